"""Tests of fit through Turnbull's estimate, and the inspections that their bootstrap simulates."""

import numpy as np
import pytest
import scipy.integrate
import scipy.stats
from cases import WIDE_INTERVALS
from numpy.testing import assert_allclose

import bayescens as bc
from bayescens.classical.censoring_model import rerun
from bayescens.classical.edf import edf_statistics, on_turnbull_intervals

INF, WEIBULL = np.inf, bc.family("weibull")(2, 1)
SAMPLE = bc.Sample.from_intervals(
    [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 5, 6, 4.5, 7, 2, 5, 8, 9, 9],
    [2, 3, 1.5, 4, 2.5, 5, 3.5, 6, 4, 7, 8, 6.5, 10, 4.5, 9, INF, INF, INF, INF, INF],
    [2, 1, 1, 3, 1, 2, 2, 1, 2, 3, 1, 2, 1, 1, 2, 1, 2, 1, 2, 1],
)
#: From R's survival: survreg's shape and scale, and survfit's estimate at the end of each interval
#: in which it falls. Its EM stops about 0.002 short of the maximum.
R_FIT = (1.61505675, 5.85505383)
R_STARTS, R_ENDS = [1, 3, 4.5, 5, 6, 7, 8, 9], [1.5, 3.5, 4.5, 6, 6.5, 8, 9, 10]
R_SURVIVAL = [0.8050, 0.5479, 0.4655, 0.4023, 0.2541, 0.2327, 0.1524, 0.0]


def test_the_statistics_are_integrals_of_the_gap_to_turnbulls_estimate():
    starts, ends = np.array(R_STARTS), np.array(R_ENDS)
    lower, upper = SAMPLE.lower[:, None], SAMPLE.upper[:, None]
    holds = (lower <= starts) & (ends <= upper) & ((lower < ends) | (lower == upper))
    mass = np.full(8, 1 / 8)
    for _ in range(3000):
        mass *= (SAMPLE.count / 32 / (holds @ mass)) @ holds
    assert_allclose(1 - mass.cumsum(), R_SURVIVAL, atol=0.003)

    # Seven units are censored, and three are known to have run until 9.
    law = scipy.stats.weibull_min(R_FIT[0], scale=R_FIT[1])
    u = np.linspace(0, law.cdf(9), 400_001)[1:]
    corners = law.cdf(np.column_stack([starts, ends]).ravel())
    gap = np.interp(u, corners, np.repeat(np.r_[0, mass.cumsum()], 2)[1:-1]) - u
    integrals = [32 * scipy.integrate.trapezoid(gap**2 / w, u) for w in (u * (1 - u), 1)]
    table = bc.goodness_of_fit(bc.mle(SAMPLE, "weibull"), replicates=0)
    assert_allclose(table.statistic[:3], [np.abs(gap).max(), *integrals], rtol=2e-4)
    assert table.p_value.isna().all() and "Turnbull" in table.attrs["notes"][0]


def test_under_one_schedule_they_are_those_of_the_life_table():
    plan = bc.plans.ProgressiveInterval(200, [0.3, 0.6, 0.9, 1.2], "5*3")
    runs = plan.run(WEIBULL, 5, np.random.default_rng(1))
    found = edf_statistics(on_turnbull_intervals(runs), WEIBULL, 6)
    assert_allclose(found, edf_statistics(runs, WEIBULL, 6), rtol=1e-4)


def test_one_late_failure_does_not_swamp_the_statistics():
    lower, upper = [0, 1, 2, 3, 4, 4.5], [2, 3, 4, INF, INF, 5]
    sample = bc.Sample.from_intervals(lower, upper, [3, 3, 3, 40, 40, 1])
    assert bc.goodness_of_fit(bc.mle(sample, "weibull"), replicates=0).statistic.iloc[0] < 0.1


def on_two_schedules(life):
    period = np.resize([0.25, 0.4], len(life))
    passed = np.minimum(life // period, 6)
    upper = np.where(passed < 6, (passed + 1) * period, INF)
    return bc.Sample.from_intervals(passed * period, upper)


def test_reruns_keep_each_schedule_and_follow_the_distribution_given():
    rng, other = np.random.default_rng(1), scipy.stats.expon()
    runs = rerun(
        on_two_schedules(WEIBULL.rvs(20_000, seed=rng)), bc.family("exponential")(1), 2, rng
    )
    for lower, upper in [(0, 0.25), (0, 0.4), (0.5, 0.75), (0.4, 0.8), (1.5, INF), (0.5, 0.8)]:
        share = runs.count[(runs.lower == lower) & (runs.upper == upper)].sum() / 40_000
        expected = (other.cdf(upper) - other.cdf(lower)) / 2 * (upper - lower != 0.8 - 0.5)
        assert share == pytest.approx(expected, abs=0.015)  # four standard errors of the largest


def test_reruns_time_as_many_failures_as_the_sample_did():
    rng = np.random.default_rng(1)
    life = WEIBULL.rvs(400, seed=rng)
    seen = on_two_schedules(life[100:])
    sample = bc.Sample.from_intervals(np.r_[life[:100], seen.lower], np.r_[life[:100], seen.upper])
    runs = rerun(sample, WEIBULL, 100, rng)
    assert (runs.count.sum(axis=1) == 400).all()
    timed = int(runs.count[runs.lower == runs.upper].sum())
    assert scipy.stats.binomtest(timed, 40_000, 0.25).pvalue > 1e-5


def test_p_values_are_uniform_when_the_family_is_right():
    rng, tests = np.random.default_rng(1), 60
    fits = (bc.mle(on_two_schedules(WEIBULL.rvs(400, seed=rng)), "weibull") for _ in range(tests))
    p = [bc.goodness_of_fit(fit, replicates=9, seed=rng).bootstrap_p_value for fit in fits]
    assert np.mean(p, axis=0) == pytest.approx(0.55, abs=4 / np.sqrt(12 * tests))


def test_a_wrong_family_is_rejected():
    fit = bc.mle(on_two_schedules(WEIBULL.rvs(150, seed=1)), "exponential")
    assert (bc.goodness_of_fit(fit, replicates=99, seed=1).bootstrap_p_value <= 0.02).all()


@pytest.mark.filterwarnings("ignore:.*refits failed")
def test_six_wide_intervals_give_no_evidence():
    table = bc.goodness_of_fit(bc.mle(WIDE_INTERVALS, "weibull"), replicates=49, seed=1)
    assert (table.bootstrap_p_value > 0.1).all()
