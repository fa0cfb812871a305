"""A band's profiles are traced all at once, and must agree with the intervals one at a time."""

import numpy as np
import pytest

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.fits.base import IntervalKind

MODEL = bc.Regression("weibull", "x", use={"x": 0})
PLAN = bc.plans.Groups(bc.plans.TypeII(12, 5).at(x=x) for x in (1, 2))
SAMPLE = PLAN.simulate(MODEL({"shape": 2, "scale": 100, "x": -0.5}), seed=1)
TIMES = (5, 30, 120)


@pytest.mark.parametrize(
    "quantities",
    [
        [bc.Reliability(t) for t in TIMES],
        [bc.Unreliability(t, survived=20, at={"x": 0.5}) for t in TIMES],
        [bc.Hazard(t) for t in TIMES],
        [bc.Reliability(t, at={"x": x}) for x, t in enumerate(TIMES[::-1])],
        [bc.Quantile(0.1, at={"x": x}) for x in (0, 1.5, 3)],
    ],
    ids=["R(t)", "survivors", "h(t)", "other conditions", "B10"],
)
def test_a_band_joins_the_profile_intervals(quantities):
    estimate, link = bc.mle(SAMPLE, MODEL), quantities[0].link
    band = link.forward(as_fit(estimate).band(quantities, IntervalKind("profile"))[1].T)
    exact = link.forward(np.array([estimate.interval(q, "profile") for q in quantities]))
    assert (np.abs(band - exact) < 0.003 * np.diff(exact)).all()
