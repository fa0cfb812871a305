"""Each cause's share of an interval, held to SciPy's integrals, and the kernels that take it."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import bayescens as bc
from bayescens.classical.estimators import Estimator
from bayescens.models.likelihood import Batch, pointwise
from bayescens.plans.base import run_plan

WEIBULLS = bc.CompetingRisks("weibull")
SHOCKS = bc.CompetingRisks({"a": "exponential", "b": "weibull"})
TRUTH = SHOCKS({"a.rate": 0.003, "b.shape": 3.0, "b.scale": 250})
PLAN = bc.plans.ProgressiveInterval(80, [50, 100, 150, 200, 250, 300], [0] * 5)


def weibulls(a, b):
    return WEIBULLS({"a.shape": a[0], "a.scale": a[1], "b.shape": b[0], "b.scale": b[1]})


def log_chance(lower, upper, own, other):
    """Integrate the other Weibull's S over the cumulative hazard of the cause's own."""

    def hazard(t, shape, scale):
        return (t / scale) ** shape

    start, level = hazard(lower, *own), hazard(lower, *other)

    def integrand(gained):
        time = own[1] * (start + gained) ** (1 / own[0])
        return np.exp(-gained + level - hazard(time, *other))

    span = min(hazard(upper, *own) - start, 50)
    edges = np.r_[0, span * np.logspace(-32, 0, 33)]
    with np.errstate(over="ignore"):
        pieces = [
            integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-9)[0] for a, b in pairwise(edges)
        ]
    return np.log(sum(pieces)) - start - level


@pytest.mark.parametrize(
    ("a", "b", "lower", "upper"),
    [
        pytest.param((0.7, 450), (4, 340), 50, 100, id="ordinary"),
        pytest.param((0.3, 450), (4, 340), 0, 50, id="infinite density at 0"),
        pytest.param((0.4, 9), (0.8, 3), 0, 50, id="both infinite at 0"),
        pytest.param((1, 300), (200, 100), 98, 101, id="tight"),
        pytest.param((0.7, 450), (3, 340), 1e-3, 2000, id="wide"),
        pytest.param((2, 1), (3, 2), 40, 40.5, id="far upper tail"),
        pytest.param((2, 1e6), (9, 1e6), 1e-3, 1, id="far lower tail"),
        pytest.param((2, 10), (5, 20), 7, 7.001, id="narrow"),
    ],
)
def test_the_chance_of_a_cause_within_an_interval(a, b, lower, upper):
    sample = bc.Sample.from_intervals([lower] * 2, [upper] * 2, cause=["a", "b"])
    expected = [log_chance(lower, upper, a, b), log_chance(lower, upper, b, a)]
    assert_allclose(pointwise(sample, weibulls(a, b)), expected, rtol=0, atol=1e-7)


def test_each_draw_gets_the_rule_that_it_needs():
    shapes = np.geomspace(0.5, 40, 12)
    sample = bc.Sample.from_intervals([0, 20], [100, 110], cause=["b", "b"])
    terms = pointwise(sample, weibulls((0.7, 300), (shapes[:, None], 100)))
    ends = list(zip(sample.lower, sample.upper, strict=True))
    expected = [[log_chance(*pair, (shape, 100), (0.7, 300)) for pair in ends] for shape in shapes]
    assert_allclose(terms, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("time", [200, 3000, 1e9])
def test_incidence_at_many_draws_and_past_every_life(time):
    rng = np.random.default_rng(1)
    shape, scale = np.exp(rng.normal([[1.4], [5.8]], [[0.3], [0.1]], (2, 2000)))
    scale[0] = 1e9  # so rare a cause rests on the last units alive
    values = bc.Incidence(time, "b")(weibulls((0.7, 450), (shape, scale)))
    expected = [log_chance(0, time, (shape[k], scale[k]), (0.7, 450)) for k in range(4)]
    assert_allclose(np.log(values[:4]), expected, rtol=0, atol=1e-6)


def test_rows_that_are_alike_count_as_one():
    sample = bc.Sample.from_intervals([0, 0, 0, 5, 5], [5, 5, 5, 9, 9], cause=list("aabaa"))
    batch = Batch.of(sample, TRUTH.model, np.ones(1))
    assert batch.terms == 3
    values = [np.atleast_1d(value) for value in TRUTH.values]
    assert_allclose(batch.loglik(values), pointwise(sample, TRUTH).sum())


@pytest.mark.parametrize("sampler", ["nuts", "mh"])
def test_compiled_chains_have_the_exact_posterior(sampler, monkeypatch):
    for slow in ("nuts._pymc_model", "metropolis._scan_in_numpy"):
        monkeypatch.setattr(f"bayescens.bayes.samplers.{slow}", None)
    sample = PLAN.simulate(TRUTH, seed=1)
    model = bc.CompetingRisks({"a": "exponential", "b": bc.Fixed("weibull", scale=250)})
    exact, chains = (bc.fit(sample, model, sampler=x, seed=1) for x in ("quadrature", sampler))
    for name in chains.model.names:
        assert abs(chains.estimate(name) - exact.estimate(name)) < 4.5 * chains.mcse(name)


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_a_rule_that_is_rough_at_the_draws_is_reported(monkeypatch):
    sample, method = PLAN.simulate(TRUTH, seed=1), bc.Method("mh", draws=2000)

    def doubts():
        study = bc.run_study(TRUTH, {"plan": PLAN}, [method], replicates=3, seed=1, workers=1)
        return str(bc.fit(sample, SHOCKS, sampler="mh", seed=1).warnings), str(study.warnings)

    assert not any("inaccurate" in said for said in doubts())
    sizes = {"left": 2, "interval": 2}
    monkeypatch.setattr("bayescens.bayes.fixed_rules.least_sizes", lambda *_: sizes)
    assert all("inaccurate" in said for said in doubts())


@pytest.mark.parametrize("units", [pytest.param(12, marks=pytest.mark.slow), 80])
def test_a_batch_in_a_kernel_has_the_maxima_of_single_fits(units):
    plan = bc.plans.ProgressiveInterval(units, [100, 200, 250, 300], [0] * 3)
    batch = Batch.of(run_plan(plan, TRUTH, 24, np.random.default_rng(2)), TRUTH.model)
    together = Estimator().fit(batch).maximum
    for first in (0, 12):  # too few for a kernel
        some = np.arange(first, first + 12)
        alone = Estimator().fit(batch.take(some)).maximum
        peaked = alone.converged & (alone.curvature[:, 0] > 0.01)
        assert peaked.sum() > 6 and together.converged[some][peaked].all()
        assert (alone.distance(together.point[:, some])[peaked] < 1e-4).all()
