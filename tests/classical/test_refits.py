"""Refits start from the original fit and share batches, but must equal fits made one at a time."""

import subprocess
import sys

import numpy as np
import pytest

import bayescens as bc
from bayescens.classical import refitting
from bayescens.classical.bootstrap import bootstraps, reruns
from bayescens.classical.estimators import Estimator, MaximumSpacing
from bayescens.models.homogeneous import model_of
from bayescens.models.likelihood import Batch
from bayescens.plans.base import run_plan

WEIBULL = bc.family("weibull")
LEVELS = bc.plans.Groups([bc.plans.TypeI(8, 1.0).at(x=x) for x in (0.0, 1.0, 2.0)])
STRESSED = bc.Regression("lognormal", "x", use={"x": 0.0})({"mu": 0.5, "sigma": 1.0, "x": -0.5})
CAUSES = bc.CompetingRisks({"a": "exponential", "b": "weibull"})(
    {"a.rate": 0.5, "b.shape": 3.0, "b.scale": 1.0}
)
#: The truth, the plan, the estimator, and whether some refits have no maximum.
CASES = {
    "progressive": (bc.family("gpuhlg")(0.5, 1.5), bc.plans.ProgressiveTypeII("1*8"), Estimator, 0),
    "few failures": (WEIBULL(2, 1), bc.plans.TypeI(20, 0.3), Estimator, 1),
    "tight": (WEIBULL(300, 1e6), bc.plans.TypeII(20, 2), Estimator, 0),
    "spacings": (WEIBULL(0.3, 1), bc.plans.TypeII(20, 6), MaximumSpacing, 0),
    "regression": (STRESSED, LEVELS, Estimator, 0),
    "causes": (CAUSES, bc.plans.TypeI(12, 0.7), Estimator, 1),
    "several peaks": (bc.family("lomax")(2, 1), bc.plans.TypeII(30, 25), Estimator, 1),
}


@pytest.mark.parametrize(
    ("case", "kernels"), [*((case, "on") for case in CASES), ("few failures", "off")]
)
def test_a_study_refits_the_same_runs_to_the_same_peaks(case, kernels, monkeypatch):
    monkeypatch.setenv("BAYESCENS_KERNELS", kernels)
    monkeypatch.setattr(refitting, "_WORK_WORTH_COMPILING", 0)
    truth, plan, kind, some_fail = CASES[case]
    estimator, model = kind(), model_of(truth)
    fits = estimator.fit(Batch.of(run_plan(plan, truth, 4, np.random.default_rng(1)), model))
    together = dict(bootstraps(estimator, fits, plan, 40, np.random.default_rng(2)))
    assert list(together) == list(np.flatnonzero(fits.maximum.converged)) and len(together) > 1

    rng = np.random.default_rng(2)
    for sample, refits in together.items():
        (runs,) = reruns(plan, fits.population(sample), 40, rng)
        alone, (shared,) = estimator.fit(Batch.of(runs, model)).maximum, refits._refits
        peaked = alone.converged
        np.testing.assert_array_equal(shared.maximum.converged, peaked)
        assert refits.failed == (~peaked).sum()
        assert (alone.distance(shared.maximum.point)[peaked] < 1e-5).all()
        np.testing.assert_allclose(
            shared.maximum.curvature[peaked], alone.curvature[peaked], rtol=1e-3
        )
    assert not some_fail or any(refits.failed for refits in together.values())


def test_a_small_bootstrap_loads_no_compiler():
    code = (
        "import sys, bayescens as bc;"
        "sample = bc.plans.TypeII(40, 30).simulate(bc.family('weibull')(2, 1), seed=1);"
        "bc.mle(sample, 'weibull').interval('shape', 'bootstrap-t', seed=1);"
        "print('llvmlite' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
