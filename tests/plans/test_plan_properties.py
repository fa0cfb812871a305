"""What holds for any plan and any lifetimes, tied or not."""

import inspect
import pickle
import random

import numpy as np
import plain_life_test
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_life_test import rows_of

from bayescens import plans
from bayescens.families import family

OTHERS = ("Plan", "Groups", "JointProgressive")
KINDS = [name for name in plans.__all__ if name[0].isupper() and name not in OTHERS]
#: Stopping times and lifetimes share this grid, so that they often coincide.
GRID = st.sampled_from([0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
TRUTHS = [
    family("weibull")(1.5, 1),
    family("uhlg")(0.5),
    # These two give lifetimes that round to an end of the support.
    family("kumaraswamy")(0.002, 0.02),
    family("inverse_weibull")(0.002, 1),
]

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)


def draw_arguments(draw, kind):
    names = inspect.signature(getattr(plans, kind)).parameters
    times = sorted(draw(st.sets(GRID, min_size=2, max_size=4)))
    if "times" in names:
        times = times[draw(st.integers(0, 1)) :]
        removals = [draw(st.integers(0, 5)) for _ in times[1:]]
    else:
        removals = draw(st.lists(st.integers(0, 3), min_size=1 + ("k" in names), max_size=5))
    options = {
        "n": lambda: draw(st.integers(1 + ("k" in names), 10)),
        "m": lambda: draw(st.integers(arguments.get("k", 0) + 1, arguments["n"])),
        "k": lambda: draw(st.integers(1, arguments.get("n", len(removals)) - 1)),
        "p": lambda: draw(st.sampled_from([0, 0.3, 1, (2.0, 3.0)])),
        "removals": lambda: removals,
        "times": lambda: times,
        "time": lambda: times[0],
        "t1": lambda: times[0],
        "t2": lambda: times[1],
        "limit": lambda: draw(st.sampled_from([None, times[1]])),
        "group_size": lambda: draw(st.integers(1, 3)),
        "withdraw_after_time": lambda: draw(st.booleans()),
    }
    arguments = {}
    for name in names:
        arguments[name] = options[name]()
    return arguments


def observe(plan, rows):
    """Give the plan what a tester would have written down."""
    if isinstance(plan, plans.ProgressiveInterval):
        periods = zip((0.0, *plan.times), plan.times, strict=False)
        return plan.observe([rows[period] for period in periods])
    failures = [lower for lower, upper in rows.elements() if lower == upper][::-1]
    if isinstance(plan, plans.RandomRemovals):
        removals = [rows[x, np.inf] * (x not in failures[:i]) for i, x in enumerate(failures)]
        return plan.observe(failures, removals=removals)
    return plan.observe(failures)


@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(data=st.data(), seed=st.integers(0, 2**32))
def test_units_are_conserved_and_observe_rebuilds_the_sample(kind, data, seed):
    arguments = draw_arguments(data.draw, kind)
    plan = getattr(plans, kind)(**arguments)
    lifetimes = data.draw(st.lists(GRID, min_size=plan.n, max_size=plan.n))
    samples = [plan.simulate(truth, seed=seed) for truth in TRUTHS]
    for sample in (*samples, plan.censor(lifetimes, seed=seed)):
        assert (sample.n, sample.plan) == (plan.n, plan)
        assert sample.lower.max() <= sample.stop_time
        again = observe(plan, rows_of(sample))
        assert (again.case, again.stop_time) == (sample.case, sample.stop_time)
        assert rows_of(again) == rows_of(sample)
        # Random removals at tied failures may have been shared among them in any way.
        for column in () if kind == "RandomRemovals" else ("lower", "upper", "count"):
            assert np.array_equal(getattr(again, column), getattr(sample, column))

    # Lifetimes are tied with the stopping times here, but a tie with each other would leave it
    # open which of them stopped the test.
    distinct = [x + 1e-3 * lifetimes[:i].count(x) for i, x in enumerate(lifetimes)]
    rows, stop_time, _ = plain_life_test.run(kind, arguments, distinct, random.Random(seed))
    rebuilt = observe(plan, rows)
    assert (rows_of(rebuilt), rebuilt.stop_time) == (rows, stop_time)

    assert eval(repr(plan), vars(plans).copy()) == plan
    assert {plan: 1}[pickle.loads(pickle.dumps(plan))] == 1
