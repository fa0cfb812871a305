"""Notation, removal patterns, worked cases, and data that break a plan."""

import numpy as np
import pytest
from plain_life_test import rows_of

from bayescens import plans
from bayescens.errors import InputError
from bayescens.families import family
from bayescens.plans.notation import format_removals, parse_removals

TYPE_II = plans.ProgressiveTypeII("1*3")
NAGY = plans.GeneralizedProgressiveHybridTypeI("1*4", k=2, time=5)
ELSHAHHAT = plans.GeneralizedProgressiveHybridTypeII("1, 2", t1=3, t2=6)
UNIFIED = plans.UnifiedProgressiveHybrid("1*4", k=2, t1=3, t2=6)
TIMED = plans.ProgressiveTypeI(6, [2, 4], [3])
HYBRID = plans.UnifiedHybrid(8, k=2, m=4, t1=3, t2=6)
RANDOM = plans.RandomRemovals(8, 3, p=0.4)
INTERVAL = plans.ProgressiveInterval(6, [2, 4], [3])


@pytest.mark.parametrize(
    ("given", "removals"),
    [
        ("10, 0*3", (10, 0, 0, 0)),
        (" (2 * 2,1) ", (2, 2, 1)),
        ("[0*0, 4]", (4,)),
        ("", ()),
        (np.array([1.0, 0.0]), (1, 0)),
        (range(3), (0, 1, 2)),
    ],
)
def test_notation(given, removals):
    assert parse_removals(given) == removals
    assert parse_removals(format_removals(removals)) == removals


@pytest.mark.parametrize(
    "given",
    [
        *("1,,2", "-1", "1.5", "2*", "1 2", "0*99999999999", "9" * 20),
        *(3, None, np.array(3), {1, 2}, {1: 2}, b"12", [1, -1], [0.5], [True], [[1]], [np.nan]),
    ],
)
def test_bad_removals_are_refused(given):
    with pytest.raises(InputError, match="removal"):
        plans.ProgressiveTypeII(given)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (plans.remove_first, "7, 0*4"),
        (plans.remove_last, "0*4, 7"),
        (plans.remove_middle, "0*2, 7, 0*2"),
        (plans.remove_ends, "4, 0*3, 3"),
        (plans.remove_evenly, "2*2, 1*3"),
    ],
)
def test_patterns(pattern, text):
    assert format_removals(pattern(12, 5)) == text
    assert (pattern(4, 1), pattern(2, 2)) == ((3,), (0, 0))
    with pytest.raises(InputError, match="at most 3 failures"):
        pattern(3, 4)


@pytest.mark.parametrize(
    ("plan", "failures", "case", "withdrawn"),
    [
        (NAGY, [1, 2, 3, 4], "X_m", {1: 1, 2: 1, 3: 1, 4: 1}),
        (NAGY, [1, 2, 5], "time", {1: 1, 2: 1, 5: 3}),
        (NAGY, [6, 7], "X_k", {7: 6}),
        (ELSHAHHAT, [1, 2, 3], "t1", {1: 1, 3: 1}),
        (ELSHAHHAT, [1, 3, 3], "t1", {1: 1, 3: 1}),
        (ELSHAHHAT, [1, 4], "X_m", {1: 1, 4: 2}),
        (ELSHAHHAT, [], "t2", {6: 5}),
        (UNIFIED, [4, 5], "X_k", {4: 1, 5: 5}),
        (UNIFIED, [4], "t2", {4: 1, 6: 6}),
        (HYBRID, [1, 1, 2, 2, 3], "t1", {3: 3}),
        (HYBRID, [1, 2, 3, 4], "X_m", {4: 4}),
        (HYBRID, [1, 2, 3], "t2", {6: 5}),
        (HYBRID, [1, 7], "X_k", {7: 6}),
        (plans.TypeI(3, 2), [2, 2], "time", {2: 1}),
        (plans.ProgressiveFirstFailure("1, 2", 3), [1, 2], "X_m", {1: 5, 2: 8}),
        (TIMED, [1, 1, 2, 2], "last time", {2: 2}),
    ],
)
def test_worked_cases(plan, failures, case, withdrawn):
    sample = plan.observe(failures)
    assert (sample.case, sample.failures.tolist()) == (case, failures)
    assert {t: n for (t, upper), n in rows_of(sample).items() if upper == np.inf} == withdrawn


def test_random_removals_go_with_their_failures_in_any_order():
    sample = RANDOM.observe([3, 1, 2], removals=[2, 3, 0])
    assert rows_of(sample) == rows_of(plans.ProgressiveTypeII([3, 0, 2]).observe([1, 2, 3]))
    assert RANDOM.estimate_p([3, 0, 2]) == 3 / (5 + 2)


def test_times_from_quantiles():
    plan = plans.ProgressiveTypeI.from_quantiles(9, family("exponential")(1), [0.5, 0.75], [2])
    assert plan.times == pytest.approx(np.log([2, 4]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TYPE_II.observe([1, 2, 3, 4]), "at most 3 failures, but 4 were given"),
        (lambda: TYPE_II.observe([1, 2]), "until failure 3, but only 2"),
        (lambda: NAGY.observe([1]), "until failure 2, but only 1"),
        (lambda: plans.HybridTypeII(9, 3, 5).observe([]), "until failure 3, but only 0"),
        (lambda: NAGY.observe([1, 2, 6]), r"failure 3 is at 6, .* stops at 5 \(time\)"),
        (lambda: ELSHAHHAT.observe([1, 4, 5]), r"stops at 4 \(X_m\) and allows only 2"),
        (lambda: UNIFIED.observe([1, 7]), r"stops at 6 \(t2\)"),
        (lambda: HYBRID.observe([7]), "until failure 2, but only 1"),
        (lambda: plans.UnifiedHybrid(8, 4, 4, 1, 2), "only k < m = 4"),
        (lambda: RANDOM.observe([1, 2, 3]), "needs removals="),
        (lambda: RANDOM.observe([1, 2, 3], removals=[2, 3]), "one for each of the 3 failures"),
        (lambda: RANDOM.observe([1, 2, 3], removals=[2, 1, 1]), "add up to 4, .* n - m = 5"),
        (lambda: RANDOM.observe([1], removals=[6], now=2), "add up to 6, .* n - m = 5"),
        (lambda: RANDOM.observe([1, 2, 3, 4], removals="0*3, 5"), "stops at failure 3"),
        (lambda: RANDOM.observe([1, 2], removals=[2, 1]), "until failure 3, but only 2"),
        (lambda: plans.RandomRemovals(8, 3, 1.5), "from 0 to 1"),
        (lambda: plans.RandomRemovals(8, 3, (1, 2, 3)), "from 0 to 1"),
        (lambda: plans.RandomRemovals(8, 3, (1, 0)), "the beta's b must be"),
        (lambda: TIMED.observe([5]), "a failure is at 5, .* stops at 4"),
        (lambda: TIMED.observe([1, 3, 3, 3]), "3 failures .* at most 2 units left"),
        (lambda: INTERVAL.observe([7, 0]), "7 failures .* at most 6 units left"),
        (lambda: INTERVAL.observe([1]), "each of its 2 inspections"),
        (lambda: INTERVAL.observe([1, 0.5]), "whole number"),
        (lambda: TYPE_II.observe([1, 0, 2]), "row 2: the failure time is 0"),
        (lambda: TYPE_II.censor([1, 2]), "tests 6 units, but 2 lifetimes"),
        (lambda: TYPE_II.simulate(family("weibull")), "expected a distribution"),
        (lambda: TYPE_II.simulate(family("uhlg")([1, 2])), "one number for each parameter"),
        (lambda: TYPE_II.simulate(family("uhlg")(1), seed=-1), "seed must be"),
        (lambda: plans.GeneralizedProgressiveHybridTypeI("1*4", 4, 1), "only k < m = 4"),
        (lambda: plans.UnifiedProgressiveHybrid("1*4", 5, 1, 2), "only k < m = 4"),
        (lambda: plans.UnifiedProgressiveHybrid("1*4", 2, 2, 2), "needs t1 < t2"),
        (lambda: plans.GeneralizedProgressiveHybridTypeII("1*4", 3, 2), "needs t1 < t2"),
        (lambda: plans.AdaptiveProgressiveTypeII("1*4", 3, limit=2), "needs time < limit"),
        (lambda: plans.ProgressiveTypeII(""), "removals is empty"),
        (lambda: plans.TypeII(3, 4), "at most 3 failures"),
        (lambda: plans.TypeI(3, np.inf), "time must be a finite number above 0"),
        (lambda: plans.Complete(0), "n must be a whole number"),
        (lambda: plans.ProgressiveFirstFailure("1", 0), "group_size must be"),
        (lambda: plans.ProgressiveTypeI(5, [2, 2], [1]), "must be increasing"),
        (lambda: plans.ProgressiveTypeI(5, [1, 2], [1, 1]), "2 times need 1"),
    ],
)
def test_input_that_breaks_the_plan_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
