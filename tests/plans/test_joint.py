"""Groups that are tested as one."""

import random
from collections import Counter

import numpy as np
import plain_life_test
import pytest
from scipy import stats

import bayescens as bc
from bayescens.plans.parsing import parse_plan

Joint = bc.plans.JointProgressive
PLAN = Joint({"A": 5, "B": 4, "C": 3}, [2, 0, 1, 2, 2])
WEIBULLS = {"A": (1.0, 1.0), "B": (3.0, 0.7), "C": (0.7, 2.0)}
MODEL = bc.Regression(
    "weibull", parameters={"shape": "group", "scale": "group"}, use={"group": "A"}
)
TRUTH = MODEL(
    {"shape": 1, "scale": 1}
    | {f"shape~group[{g}]": np.log(WEIBULLS[g][0]) for g in "BC"}
    | {f"scale~group[{g}]": np.log(WEIBULLS[g][1]) for g in "BC"}
)
PAIR = Joint({"A": 4, "B": 3}, [2, 0, 2])


def rows_of(sample):
    rows = Counter()
    for *row, count in zip(
        sample.lower, sample.upper, sample.covariates["group"], sample.count, strict=True
    ):
        rows[tuple(row)] += count
    return rows


def features(rows):
    """Give the stop, and each group's failures, their total time and its total time on test."""
    totals = np.zeros((3, 3))
    for (lower, upper, group), n in rows.items():
        totals["ABC".index(group)] += n * np.array(
            [upper == lower, lower * (upper == lower), lower]
        )
    return np.round([max(rows)[0], *totals.ravel()], 9)


def assert_alike(ours, theirs):
    for a, b in zip(*(np.array([*map(features, x)]).T for x in (ours, theirs)), strict=True):
        assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-6
        assert abs(a.mean() - b.mean()) <= 5.5 * np.hypot(stats.sem(a), stats.sem(b))


def test_simulation_matches_the_plain_test():
    rng, runs = random.Random(1), PLAN.run(TRUTH, 1000, np.random.default_rng(1))

    def lifetimes():
        return {
            g: [rng.weibullvariate(*WEIBULLS[g][::-1]) for _ in range(n)]
            for g, n in PLAN.sizes.items()
        }

    plain = [plain_life_test.joint(lifetimes(), rng, PLAN.removals) for _ in range(3000)]
    assert_alike([rows_of(runs.sample(i)) for i in range(1000)], plain)


def test_censoring_tied_lifetimes_matches_the_plain_test():
    known = {"C": [1, 2, 4], "A": [1, 1, 2, 3, 5], "B": [1, 2, 2, 3]}
    rng, other = np.random.default_rng(2), random.Random(2)
    plain = [plain_life_test.joint(known, other, PLAN.removals) for _ in range(2000)]
    assert_alike([rows_of(PLAN.censor(known, seed=rng)) for _ in range(400)], plain)


@pytest.mark.parametrize(
    "removals", [{"A": [1, 1, 0]}, {"B": "1*2, 0"}, {"A": [1, 1, 0], "B": [1, 1, 0]}]
)
def test_observe_takes_the_withdrawals_of_all_groups_or_all_but_one(removals):
    sample = PAIR.observe([40, 12, 31], group=["A", "A", "B"], removals=removals)
    expected = [(12, 12, "A"), (31, 31, "B"), (40, 40, "A")]
    expected += [(time, np.inf, group) for time in (12, 40) for group in "AB"]
    assert rows_of(sample) == Counter(expected)
    assert (sample.plan, sample.stop_time) == (parse_plan(repr(PAIR)), 40)


def test_a_joint_type_ii_test_needs_no_removals_and_fits_its_closed_form():
    sample = Joint({1: 4, 2: 3}, "0*3, 3").observe([1, 2, 3, 5], group=[1, 2, 1, 1])
    estimate = bc.mle(sample, bc.Regression("exponential", parameters={"rate": "factor(group)"}))
    rates = [estimate.estimate(bc.Hazard(1, at={"group": group})) for group in (1, 2)]
    assert rates == pytest.approx([3 / 14, 1 / 12])


def test_information_and_duration_are_those_of_the_pooled_test_if_groups_are_alike():
    model = bc.Regression("exponential", parameters={"rate": "group"}, use={"group": "A"})
    truth, plan = model({"rate": 1, "rate~group[B]": 0}), Joint({"A": 9, "B": 3}, "1*6")
    # The information on a group's log rate is its expected number of failures.
    information = bc.information(plan, truth, replicates=2000)
    assert np.all(abs(information - [[6, 1.5], [1.5, 1.5]]) <= 5 * information.mcse + 1e-6)
    row = bc.compare_plans([plan], truth, replicates=2000).iloc[0]
    assert abs(row.duration - sum(1 / np.arange(2, 13, 2))) < 5 * row.mcse_duration


def test_the_duration_is_infinite_only_if_the_last_units_may_all_have_heavy_tails():
    model = bc.Regression("loglogistic", parameters={"shape": "group"}, use={"group": "A"})
    truth = model({"shape": 0.4, "scale": 1, "shape~group[B]": np.log(10)})
    plans = [Joint({"A": 2, "B": 4}, removals) for removals in ("0*3, 2", "0*4, 1")]
    with pytest.warns(bc.UnstableEstimateWarning, match="duration is infinite"):
        table = bc.compare_plans(plans, truth, criteria=[], replicates=200)
    assert np.isinf(table.duration).tolist() == [False, True]


def test_a_study_and_a_bootstrap_run_the_joint_test():
    model = bc.Regression("exponential", parameters={"rate": "group"}, use={"group": "A"})
    truth, plan = model({"rate": 1, "rate~group[B]": 0.5}), Joint({"A": 60, "B": 60}, "1*60")
    sd = np.sqrt(np.linalg.inv(bc.information(plan, truth, replicates=200))[1, 1])
    study = bc.run_study(truth, {"joint": plan}, ["mle"], replicates=400, seed=1, workers=1)
    assert study.layout(["rmse"]).iloc[1, 0] == pytest.approx(sd, rel=0.2)
    estimate = bc.mle(plan.simulate(truth, seed=1), model)
    refits = estimate.bootstrap(replicates=400, seed=1).values("rate~group[B]")
    assert refits.std() == pytest.approx(estimate.se["rate~group[B]"], rel=0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Joint({"A": 4, "B": 4}, [2, 0, 2]), "have 8 units, .* add up to 7"),
        (lambda: Joint([4, 3], [2, 0, 2]), "sizes must be a dict"),
        (lambda: Joint({"A": 7}, [2, 0, 2]), "two or more groups"),
        (lambda: Joint({"A": 4, 2: 3}, [2, 0, 2]), "all by text or all by numbers"),
        (lambda: Joint({"A": 7, "B": 0}, [2, 0, 2]), "the size of the group B"),
        (lambda: PAIR.at(group="A"), "sets the condition group itself"),
        (lambda: bc.plans.Groups([PAIR]), "groups of its own"),
        (lambda: PAIR.observe([1, 2, 3]), "needs group="),
        (lambda: PAIR.observe([1, 2], group=[*"AB"]), "until failure 3"),
        (lambda: PAIR.observe([1, 2, 3], group=[*"ABC"]), "unknown group 'C'"),
        (lambda: PAIR.observe([1, 2, 3], group=[*"ABA"]), "withdraws 2 at failure 1"),
        (lambda: PAIR.observe([1, 2, 3], group=[*"ABA"], removals=[2, 0, 2]), "dict by group"),
        (lambda: PAIR.observe([1, 2, 3], group=[*"ABA"], removals={"A": "3, 0*2"}), "for 3"),
        (lambda: PAIR.observe([1, 2, 3], group=[*"ABA"], removals={"A": "1, 0*2"}), "failure 3"),
        (lambda: PAIR.observe([1, 2, 3], group=[*"BBA"], removals={"B": "2, 0*2"}), "B has 3"),
        (lambda: PAIR.censor([1] * 7), "dict by group"),
        (lambda: PAIR.censor({"A": [1] * 4}), "B has 3 units, but 0 lifetimes"),
    ],
)
def test_a_record_that_breaks_the_plan_is_refused(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()
