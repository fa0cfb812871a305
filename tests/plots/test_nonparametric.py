import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import bayescens as bc
from bayescens.classical.nonparametric import kaplan_meier, turnbull

INF = np.inf


def test_kaplan_meier_with_counts_matches_scipy():
    rng = np.random.default_rng(1)
    time, event, count = rng.integers(1, 12, 60), rng.random(60) < 0.6, rng.integers(0, 4, 60)
    data = scipy.stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(~event, count))
    sample, times = bc.Sample(time, event, count), np.arange(0, 11, 0.5)
    expected = scipy.stats.ecdf(data).sf.evaluate(times)
    assert_allclose(kaplan_meier(sample).survival_at(times), expected)
    assert_allclose(turnbull(sample).survival_at(times), expected, atol=1e-6)


def test_turnbull_on_a_worked_case():
    # The cells are (0, 1] and (2, 3], and the likelihood is p (p + q) q³, so p = 1/4.
    steps = turnbull(bc.Sample.from_intervals([0, 0, 2], [1, 3, 4], [1, 1, 3]))
    assert (steps.lower.tolist(), steps.upper.tolist()) == ([0, 2], [1, 3])
    assert_allclose(steps.survival, [0.75, 0], atol=1e-6)


def test_turnbull_pools_current_status_data_that_are_out_of_order():
    # The shares failed at times 1, 2 and 3 are 2/4, 1/4 and 3/4. The first two pool to 3/8.
    sample = bc.Sample.from_intervals(
        [0, 1, 0, 2, 0, 3], [1, INF, 2, INF, 3, INF], [2, 2, 1, 3, 3, 1]
    )
    assert_allclose(1 - turnbull(sample).survival_at([1, 2, 3]), [3 / 8, 3 / 8, 3 / 4], atol=1e-6)


def test_turnbull_recovers_the_truth_from_many_overlapping_intervals():
    rng = np.random.default_rng(2)
    lifetime, offset = rng.exponential(size=20_000), rng.random(20_000)
    upper = np.ceil(lifetime - offset) + offset
    steps = turnbull(bc.Sample.from_intervals(np.maximum(upper - 1, 0), upper))
    times = np.array([0.3, 1.0, 2.0])
    assert_allclose(steps.survival_at(times), np.exp(-times), atol=0.03)


@pytest.mark.parametrize("estimator", [kaplan_meier, turnbull])
def test_without_failures_the_estimate_stays_at_one(estimator):
    times, survival = estimator(bc.Sample([3, 7], [0, 0])).corners()
    assert (times.tolist(), survival.tolist()) == ([0, 7], [1, 1])
