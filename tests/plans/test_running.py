"""A test that is still running is its plan, cut short."""

from collections import Counter

import numpy as np
import pytest
from cases import every_plan
from plain_life_test import rows_of
from scipy import stats

import bayescens as bc
from bayescens import plans
from bayescens.plans.base import still_running

TRUTH = bc.family("weibull")(1.5, 1)
PROGRESSIVE = plans.ProgressiveHybridTypeI("2, 1, 0, 3", time=9)


@pytest.mark.parametrize("plan", every_plan(TRUTH), ids=lambda plan: type(plan).__name__)
def test_the_record_so_far_is_the_start_of_the_whole_record(plan):
    whole, now = plan.simulate(TRUTH, seed=1), 0.7
    so_far = Counter(
        {(a, b): n for (a, b), n in rows_of(whole).items() if (a if b == np.inf else b) <= now}
    )
    if isinstance(plan, plans.ProgressiveInterval):
        seen, last_look = [so_far[0, plan.times[0]]], plan.times[0]
    else:
        seen, last_look = whole.failures[whole.failures <= now], now
    sample, running = plan.observe(seen, now=now), plan.n - so_far.total()
    assert rows_of(sample) == so_far + Counter({(last_look, np.inf): running})
    assert (sample.plan, sample.case, sample.stop_time) == (plan, "running", now)
    assert still_running(sample).sum() == running


@pytest.mark.parametrize("now", [9, 50])
def test_a_test_that_has_stopped_by_now_is_finished(now):
    sample = PROGRESSIVE.observe([1, 2], now=now)
    assert rows_of(sample) == rows_of(PROGRESSIVE.observe([1, 2]))
    assert (sample.case, sample.stop_time, still_running(sample).sum()) == ("time", 9, 0)


def test_units_withdrawn_just_now_are_not_on_test():
    sample = PROGRESSIVE.observe([1, 2], cause=["wear", "shock"], now=2)
    assert still_running(sample).tolist() == [0, 0, 0, 0, 5]
    joint = plans.JointProgressive({"A": 2, "B": 3}, [1, 2])
    sample = joint.observe([2], group=["A"], removals={"A": [1]}, now=2)
    assert sample.covariates["group"][still_running(sample) > 0].tolist() == ["B"]


def test_each_group_runs_to_its_own_stop():
    test = plans.Groups([plans.TypeII(5, 2), plans.RandomRemovals(6, 3, 0.5), plans.TypeI(4, 7)])
    sample = test.observe([[1, 5], [2], []], removals=[None, [2], None], now=5)
    assert (sample.case, still_running(sample).tolist()) == ("running", [0, 0, 0, 0, 0, 3, 4])
    done = test.observe([[1, 5], [2, 3, 4], []], removals=[None, "1*3", None], now=8)
    assert (done.case, done.stop_time) == ("last group", 7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PROGRESSIVE.observe([1, 3], now=2), "now is 2, but there is a failure at 3"),
        (lambda: PROGRESSIVE.observe([1, 10], now=11), r"stops at 9 \(time\)"),
        (lambda: PROGRESSIVE.observe([], now=0), "now must be a finite number above 0"),
        (lambda: plans.TypeII(5, 3).observe([1]), "still running"),
        (lambda: plans.ProgressiveTypeI(6, [2, 4], [3]).observe([3], now=1), "now is 1"),
        (lambda: plans.ProgressiveInterval(6, [2, 4], [3]).observe([1, 1], now=3), "up to 3"),
    ],
)
def test_a_record_that_cannot_be_is_refused(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()


def test_fits_bootstraps_and_forecasts_see_the_test_only_as_far_as_it_has_got():
    failures = np.linspace(0.05, 1, 20)
    estimate = bc.mle(plans.TypeII(60, 55).observe(failures, now=1), "exponential")
    rate = 20 / (failures.sum() + 40)
    assert estimate.params["rate"] == pytest.approx(rate)
    chance = -np.expm1(-rate)
    refits = estimate.bootstrap(replicates=1000, seed=1).values("rate")
    assert refits.std() == pytest.approx(rate / np.sqrt(60 * chance), rel=0.12)
    again = bc.predict.samples(estimate, 20, seed=1)
    assert {(sample.case, sample.lower.max()) for sample in again} == {("running", 1)}

    estimate = bc.mle(plans.ProgressiveTypeII("1*30").observe(failures, now=1), "exponential")
    expected = 20 * stats.expon.cdf(estimate.params["rate"])
    assert bc.predict.failures(estimate, within=1, seed=1).estimate == pytest.approx(expected)


@pytest.mark.parametrize(
    "sample",
    [
        plans.RandomRemovals(9, 4, (1, 2)).observe([1, 2], removals=[2, 1], now=3),
        plans.JointProgressive({"A": 4, "B": 4}, "0*3, 4").observe([1, 2], group=[*"BA"], now=3),
    ],
    ids=["random", "joint"],
)
def test_a_saved_posterior_predicts_the_same_stop(sample, tmp_path):
    posterior = bc.fit(sample, "exponential", sampler="quadrature")
    posterior.save(tmp_path / "running.nc")
    loaded = bc.load_posterior(tmp_path / "running.nc")
    assert repr(loaded.sample) == repr(sample)
    assert "still running at 3" in str(loaded.summary())
    assert bc.predict.stop_time(loaded, seed=1) == pytest.approx(
        bc.predict.stop_time(posterior, seed=1)
    )
