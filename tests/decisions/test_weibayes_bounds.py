"""`bc.weibayes`, against the chi-square formulas and in simulation."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc

B10, MEAN = bc.Quantile(0.1), bc.MeanLife()


def test_six_survivors():
    bounds = bc.weibayes(bc.Sample([2000], [0], [6]), 2)
    assert bounds.interval(B10, 0.9) == (pytest.approx(1047.94, abs=0.005), np.inf)
    assert bounds.interval(bc.Unreliability(1000), 0.9) == (0, pytest.approx(1 - 0.908518, 1e-5))
    assert bounds.interval(B10, side="upper") == (0, np.inf)
    table = bounds.summary([bc.Reliability(1000)], level=0.9)
    assert table.loc["R(1000)"].to_dict() == {"lower": pytest.approx(0.908518), "upper": 1}


def test_a_test_that_stops_at_a_time():
    bounds = bc.weibayes(bc.Sample([1000, 12520], [1, 0], [7, 1]), 1)
    assert bounds.interval(MEAN, 0.9, side="lower").lower == pytest.approx(1658.325)
    ends = 2 * 19520 / stats.chi2.ppf([0.9, 0.1], [16, 14])
    table = bounds.summary([MEAN, bc.Hazard(5)], level=0.8, side=None)
    assert table.loc["mean life"].tolist() == pytest.approx([19520 / 7, *ends])
    assert table.loc["h(5)"].tolist() == pytest.approx([7 / 19520, *1 / ends[::-1]])


@pytest.mark.parametrize(
    ("sample", "freedom"),
    [
        (bc.Sample([1, 2, 2], [1, 1, 0]), 4),
        (bc.Sample([1, 2, 1, 2], [1, 1, 0, 0]), 6),  # rounded field data may look progressive
        (bc.plans.ProgressiveTypeII([1, 1]).observe([1, 2]), 4),
        (bc.plans.TypeI(3, 2).observe([1, 2]), 6),
        (bc.Sample([1, 2, 3], [1, 1, 0], entry=[0, 1, 2]), 6),
    ],
)
def test_the_degrees_of_freedom_follow_how_the_test_stopped(sample, freedom):
    exposure = sample.count @ (sample.lower**3 - sample.entry**3)
    expected = (2 * exposure / stats.chi2.ppf(0.95, freedom)) ** (1 / 3)
    assert bc.weibayes(sample, 3).interval("scale").lower == pytest.approx(expected)


@pytest.mark.parametrize(
    ("plan", "least"), [(bc.plans.TypeII(10, 2), 0.1), (bc.plans.TypeI(10, 500), 0.0)]
)
def test_the_bound_is_seldom_too_high(plan, least):
    truth, rng, runs = bc.family("weibull")(2, 1000), np.random.default_rng(1), 500
    samples = (plan.simulate(truth, seed=rng) for _ in range(runs))
    share = np.mean([bc.weibayes(s, 2).interval(B10, 0.9).lower > B10(truth) for s in samples])
    assert least - 4 * (0.09 / runs) ** 0.5 < share < 0.1 + 4 * (0.09 / runs) ** 0.5


@pytest.mark.parametrize(
    ("sample", "shape", "message"),
    [
        (bc.Sample.from_intervals([1], [2]), 2, "exact failure times"),
        (bc.Sample([1], right_truncation=2), 2, "right truncation"),
        (bc.Sample([0], [0]), 2, "running time"),
        (bc.Sample([1]), -2, "shape must be"),
    ],
)
def test_refusals(sample, shape, message):
    with pytest.raises(bc.InputError, match=message):
        bc.weibayes(sample, shape)
