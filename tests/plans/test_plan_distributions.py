"""Every plan agrees in distribution with a plain unit-by-unit simulation."""

import random
from collections import Counter
from functools import cache

import numpy as np
import plain_life_test
import pytest
from plain_life_test import rows_of
from scipy import stats

from bayescens import plans
from bayescens.families import family

REMOVALS = [2, 0, 1, 2, 2]
TIMED = {"n": 12, "times": [0.4, 0.9, 1.5], "removals": [2, 4]}
#: The times are set so that every case is common for lifetimes from `TRUTH`.
SETTINGS = [
    ("Complete", {"n": 12}),
    ("TypeI", {"n": 12, "time": 0.4}),
    ("TypeII", {"n": 12, "m": 5}),
    ("HybridTypeI", {"n": 12, "m": 5, "time": 0.65}),
    ("HybridTypeII", {"n": 12, "m": 5, "time": 0.65}),
    ("ProgressiveTypeII", {"removals": REMOVALS}),
    ("ProgressiveHybridTypeI", {"removals": REMOVALS, "time": 0.85}),
    ("ProgressiveHybridTypeII", {"removals": REMOVALS, "time": 0.95}),
    ("GeneralizedProgressiveHybridTypeI", {"removals": REMOVALS, "k": 4, "time": 0.65}),
    (
        "GeneralizedProgressiveHybridTypeI",
        {"removals": REMOVALS, "k": 4, "time": 0.65, "withdraw_after_time": True},
    ),
    ("GeneralizedProgressiveHybridTypeII", {"removals": REMOVALS, "t1": 0.8, "t2": 1.1}),
    ("UnifiedProgressiveHybrid", {"removals": REMOVALS, "k": 4, "t1": 0.65, "t2": 0.85}),
    ("AdaptiveProgressiveTypeII", {"removals": REMOVALS, "time": 0.6}),
    ("AdaptiveProgressiveTypeII", {"removals": REMOVALS, "time": 0.6, "limit": 0.9}),
    ("ProgressiveFirstFailure", {"removals": [1, 0, 2], "group_size": 2}),
    ("ProgressiveTypeI", TIMED),
    ("ProgressiveInterval", TIMED),
    ("UnifiedHybrid", {"n": 12, "k": 5, "m": 6, "t1": 0.6, "t2": 0.75}),
    ("RandomRemovals", {"n": 12, "m": 5, "p": 0.3}),
    ("RandomRemovals", {"n": 12, "m": 5, "p": (0.5, 1.0)}),
]
TRUTH = family("weibull")(shape=1.5, scale=1)
TIED = [0.2, 0.2, 0.2, 0.5, 0.5, 0.5, 0.5, 0.7, 1.0, 1.0, 1.2, 1.2]
#: The file makes about 750 comparisons, so a sound plan fails on fewer than 1 seed in 1,000.
LEVEL = 1e-6

every_plan = pytest.mark.parametrize(
    "index", range(len(SETTINGS)), ids=[kind for kind, _ in SETTINGS]
)


def build(index):
    kind, settings = SETTINGS[index]
    return getattr(plans, kind)(**settings)


def features(rows, stop_time):
    failed = [(upper, n) for (_, upper), n in rows.items() if upper < np.inf]
    withdrawn = [(lower, n) for (lower, upper), n in rows.items() if upper == np.inf]
    totals = [
        stop_time,
        sum(n for _, n in failed),
        sum(t * n for t, n in failed),
        sum(t * n for t, n in withdrawn),
        rows[stop_time, np.inf],
    ]
    return np.round(totals, 9)  # equal sums must not differ by their order of addition


def summarise(results):
    cases = np.array([case for _, _, case in results])
    return cases, np.array([features(rows, stop_time) for rows, stop_time, _ in results])


def of_samples(samples):
    return summarise([(rows_of(s), s.stop_time, s.case) for s in samples])


def draw(rng):
    return [rng.weibullvariate(1, 1.5) for _ in range(12)]


@cache
def plain(index):
    rng = random.Random(index)
    return summarise([plain_life_test.run(*SETTINGS[index], draw(rng), rng) for _ in range(2500)])


def assert_same_distribution(found, expected, cases):
    assert set(found[0]) == set(expected[0]) == set(cases)
    table = [[np.sum(side[0] == case) for case in cases] for side in (found, expected)]
    assert np.min(table) >= 30
    assert stats.chi2_contingency(table).pvalue > LEVEL
    for case in cases:
        ours, theirs = (values[labels == case] for labels, values in (found, expected))
        for a, b in zip(ours.T, theirs.T, strict=True):
            assert stats.ks_2samp(a, b, method="asymp").pvalue > LEVEL, case
            error = np.sqrt(np.var(np.append(a, b)) * (1 / len(a) + 1 / len(b)))
            assert abs(a.mean() - b.mean()) <= 5.5 * error + 1e-9, case


def test_all_plans_are_covered():
    classes = {name for name in plans.__all__ if name[0].isupper()} - {"Plan", "Groups"}
    assert {kind for kind, _ in SETTINGS} == classes - {"JointProgressive"}  # it has its own file


@every_plan
def test_simulation_and_censoring_match_the_plain_test(index):
    plan, rng = build(index), np.random.default_rng(index)
    runs = plan.run(TRUTH, 2000, rng)
    assert_same_distribution(of_samples(map(runs.sample, range(2000))), plain(index), plan.cases)
    censored = [plan.censor(np.sort(x), seed=rng) for x in rng.weibull(1.5, (700, 12))]
    assert_same_distribution(of_samples(censored), plain(index), plan.cases)


@every_plan
def test_simulate_is_a_batch_of_one(index):
    plan = build(index)
    batch = plan.run(TRUTH, 1, np.random.default_rng(3))
    assert rows_of(plan.simulate(TRUTH, seed=3)) == rows_of(batch.sample(0))
    assert batch.n_failures.tolist() == [batch.sample(0).n_failures]


@pytest.mark.parametrize("index", [5, 7, 12, 14, 15], ids=lambda index: SETTINGS[index][0])
def test_censoring_tied_lifetimes_matches_the_plain_test(index):
    plan, rng, other = build(index), np.random.default_rng(index), random.Random(index)
    found = of_samples(plan.censor(TIED, seed=rng) for _ in range(1000))
    expected = summarise([plain_life_test.run(*SETTINGS[index], TIED, other) for _ in range(2000)])
    assert_same_distribution(found, expected, plan.cases)


def test_a_tied_survivor_is_as_likely_to_be_withdrawn_as_any_other():
    plan, rng = plans.ProgressiveTypeII([1, 0]), np.random.default_rng(1)
    ends = Counter(plan.censor([1, 1, 2], seed=rng).stop_time for _ in range(1000))
    assert stats.binomtest(ends[2.0], 1000).pvalue > LEVEL


@every_plan
def test_each_run_may_have_its_own_parameters(index):
    plan, scales = build(index), np.array([[0.5], [1.0], [2.0]])
    together = plan.run(family("weibull")(1.5, scales), 3, np.random.default_rng(2))
    for row, scale in enumerate(scales[:, 0]):
        alone = plan.run(family("weibull")(1.5, scale), 3, np.random.default_rng(2))
        assert together.count[row].tolist() == alone.count[row].tolist()
        np.testing.assert_allclose(together.lower[row], alone.lower[row])


def test_expected_duration_of_an_exponential_test():
    runs = plans.ProgressiveTypeII("1*10").run(
        family("exponential")(1), 100_000, np.random.default_rng(1)
    )
    assert runs.stop_time.mean() == pytest.approx(1.464484, abs=5 * stats.sem(runs.stop_time))
