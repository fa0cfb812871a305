"""The information and the duration of plans with conditions, groups and steps."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import bayescens as bc
from bayescens import ops
from bayescens.models import Model
from bayescens.models.likelihood import pointwise
from bayescens.plans import (
    AdaptiveProgressiveTypeII,
    Complete,
    Groups,
    HybridTypeI,
    ProgressiveHybridTypeII,
    ProgressiveInterval,
    ProgressiveTypeI,
    ProgressiveTypeII,
    TypeI,
    TypeII,
)
from bayescens.plans.base import run_plan

B10 = bc.LogVariance(bc.Quantile(0.1))
RATE, BETA = 0.002, -0.8
EXPONENTIAL = bc.Regression("exponential", "x", use={"x": 0})({"rate": RATE, "x": BETA})
WEIBULL = bc.Regression("weibull", "x", use={"x": 0})({"shape": 1.7, "scale": 500, "x": BETA})
STEPS = bc.Steps([0, 60, 110], [1, 2, 3])


def rate(x):
    return RATE * math.exp(-BETA * x)


def exponential_information(failures_by_level):
    """A failure at x has the hazard score (1 / rate, -x)."""
    return sum(r * np.outer([1 / RATE, -x], [1 / RATE, -x]) for x, r in failures_by_level.items())


def duration(plan, truth, **options):
    return bc.compare_plans({"plan": plan}, truth, criteria=[], **options).iloc[0]


def test_exponential_groups_have_the_closed_form():
    plan = Groups([TypeI(30, 200).at(x=1), TypeII(20, 8).at(x=2), Complete(5).at(x=3.5)])
    expected = exponential_information({1: 30 * stats.expon.cdf(200 * rate(1)), 2: 8, 3.5: 5})
    np.testing.assert_allclose(bc.information(plan, EXPONENTIAL), expected, rtol=1e-8)

    criteria = [B10, "x", "det", bc.LogVariance(bc.MeanLife(at={"x": 2}))]
    row = bc.compare_plans([plan], EXPONENTIAL, criteria=criteria).iloc[0]
    cov, at_two = np.linalg.inv(expected), np.array([-1 / RATE, 2])
    wanted = [cov[0, 0] / RATE**2, cov[1, 1], np.linalg.det(cov), at_two @ cov @ at_two]
    assert list(row.iloc[1:5]) == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize(("n", "m"), [(12, 12), (12, 5), (2000, 700)])
def test_a_step_within_the_failures_is_integrated_exactly(n, m):
    change = 0.43 / rate(1)  # about 35% have failed by then
    k = np.arange(n + 1)
    early = stats.binom.pmf(k, n, -math.expm1(-0.43)) @ np.minimum(k, m)
    plan = TypeII(n, m).at(x=bc.Steps([0, change], [1, 3]))
    expected = exponential_information({1: early, 3: m - early})
    np.testing.assert_allclose(bc.information(plan, EXPONENTIAL), expected, rtol=1e-7)

    def running(t):
        hazard = rate(1) * min(t, change) + rate(3) * max(t - change, 0)
        return stats.binom.cdf(m - 1, n, -math.expm1(-hazard))

    ends = change * np.array([0, 0.8, 1, 1.1, 30])
    mean = sum(integrate.quad(running, a, b)[0] for a, b in itertools.pairwise(ends))
    assert duration(plan, EXPONENTIAL)["duration"] == pytest.approx(mean, rel=1e-7)


def test_a_timed_step_stress_test_has_the_closed_form():
    alive = 40 * np.exp(-np.cumsum([0, 60 * rate(1), 50 * rate(2), 20 * rate(3)]))
    expected = exponential_information(dict(zip([1, 2, 3], -np.diff(alive), strict=True)))
    found = bc.information(TypeI(40, 130).at(x=STEPS), EXPONENTIAL)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


SHAPED = bc.Regression("lognormal", "x + lot", parameters={"sigma": "x"}, use={"x": 0, "lot": "a"})
UNIT = bc.Regression("kumaraswamy", parameters={"b": "x"}, use={"x": 0})
SIMULATED = {
    "progressive steps": (WEIBULL, ProgressiveTypeII("1*8").at(x=STEPS)),
    "timed steps": (WEIBULL, ProgressiveTypeI(16, [80, 110, 130], [3, 2]).at(x=STEPS)),
    "inspected steps": (WEIBULL, ProgressiveInterval(16, [50, 90, 120, 140], [1] * 3).at(x=STEPS)),
    "adaptive steps": (WEIBULL, AdaptiveProgressiveTypeII("1*8", 90).at(x=STEPS)),
    "a factor and a shape": (
        SHAPED({"mu": 6, "sigma": 0.8, "x": -0.7, "lot[b]": 0.4, "sigma~x": -0.1}),
        Groups(
            [
                HybridTypeI(12, 6, 200).at(x=1, lot="a"),
                ProgressiveHybridTypeII("1*5", 100).at(x=2, lot="b"),
                TypeII(10, 6).at(x=3, lot="a"),
                TypeI(8, 90).at(x=3, lot="b"),
            ]
        ),
    ),
    "bounded": (
        UNIT({"a": 2, "b": 1.5, "b~x": 0.6}),
        Groups([TypeII(8, 5).at(x=1), ProgressiveTypeII("1*5").at(x=2), TypeI(6, 0.4).at(x=3)]),
    ),
}


@pytest.mark.parametrize(("truth", "plan"), SIMULATED.values(), ids=SIMULATED)
def test_the_information_is_the_variance_of_the_score(truth, plan):
    runs, params = run_plan(plan, truth, 20_000, np.random.default_rng(1)), truth.params
    used = runs.count > 0
    covariates = {k: np.broadcast_to(v, used.shape)[used] for k, v in runs.conditions.items()}
    if isinstance(runs.conditions["x"], bc.Steps):
        covariates = runs.conditions
    rows = bc.Sample.from_intervals(runs.lower[used], runs.upper[used], covariates=covariates)

    def loglik(name, change):
        terms = pointwise(rows, truth.model(params | {name: params[name] * (1 + change)}))
        return np.bincount(used.nonzero()[0], runs.count[used] * terms)

    scores = np.array([(loglik(k, 1e-5) - loglik(k, -1e-5)) / 2e-5 / v for k, v in params.items()])
    products, found = scores[:, None] * scores, bc.information(plan, truth)
    error = np.hypot(products.std(axis=-1) / math.sqrt(len(runs)), found.mcse)
    assert (np.abs(found - products.mean(axis=-1)) < 4.5 * error).all()

    row = duration(plan, truth, seed=2)
    for name, values in {"duration": runs.stop_time, "failures": runs.n_failures}.items():
        error = math.hypot(stats.sem(values), row.get(f"mcse_{name}", 0))
        assert row[name] == pytest.approx(values.mean(), abs=4.5 * error + 1e-9)


def test_groups_last_as_long_as_the_longest():
    a, b, stop = 4 * rate(1), 3 * rate(2), 30.0
    first_failures = [TypeII(4, 1).at(x=1), TypeII(3, 1).at(x=2)]
    row = duration(Groups(first_failures), EXPONENTIAL)
    assert row["duration"] == pytest.approx(1 / a + 1 / b - 1 / (a + b), rel=1e-7)
    beyond = math.exp(-a * stop) / a + math.exp(-b * stop) / b - math.exp(-(a + b) * stop) / (a + b)
    row = duration(Groups([*first_failures, TypeI(5, stop).at(x=3)]), EXPONENTIAL)
    assert row["duration"] == pytest.approx(stop + beyond, rel=1e-7)
    timed = Groups([TypeI(5, 70).at(x=1), TypeI(5, 30).at(x=2)])
    assert duration(timed, EXPONENTIAL)["duration"] == pytest.approx(70, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "values"),
    [("weibull", (0.3, 10)), ("weibull", (40, 1e9)), ("inverse_weibull", (1.3, 2.0))],
)
def test_complete_groups_of_a_plain_family_are_one_complete_test(name, values):
    law = bc.family(name)(*values)
    groups = Groups([Complete(3), Complete(40), Complete(7)])
    parts, whole = bc.compare_plans([groups, Complete(50)], law).iloc[:, :6].to_numpy()
    assert parts == pytest.approx(whole, rel=1e-6)


def test_equal_simulated_groups_are_independent():
    first = HybridTypeI(1, 1, 1e9)
    row = duration(Groups([first, first]), bc.family("exponential")(1.0))
    assert row["duration"] == pytest.approx(1.5, abs=4.5 * row["mcse_duration"])
    assert row["mcse_duration"] == pytest.approx(math.sqrt(1.25 / 10_000), rel=0.35)


@pytest.mark.parametrize("other", [TypeII(5, 2), HybridTypeI(5, 3, 2.0)])
def test_one_endless_group_makes_the_duration_infinite(other):
    with pytest.warns(bc.UnstableEstimateWarning, match="duration is infinite"):
        row = duration(Groups([Complete(3), other]), bc.family("inverse_weibull")(0.8, 1.0))
    assert row["duration"] == math.inf


@pytest.mark.parametrize("family", ["weibull", "inverse_weibull"])
@pytest.mark.parametrize(
    ("size", "offset", "hour"), [(1e9, 0, 1e-9), (1e-10, 0, 1e12), (1e-4, 3e-3, 1), (1, 1e4, 3600)]
)
def test_no_unit_of_time_or_stress_matters(family, size, offset, hour):
    def figures(size, offset, hour):
        law = bc.family(family)
        values = dict(zip(law.names, law.rescale((2.0, 3.0), math.log(hour)), strict=True))
        model = bc.Regression(family, "x + y + x:y", use={"x": offset, "y": 0})
        truth = model(values | {"x": -0.5 / size, "y": -0.2, "x:y": 0.0})
        steps = bc.Steps([0, hour / 2], [offset + size, offset + 3 * size])
        groups = [TypeII(9, 6).at(x=offset + k * size, y=k % 2) for k in (1, 2, 3)]
        plan = Groups([*groups, TypeI(9, hour).at(x=steps, y=2)])
        row = bc.compare_plans([plan], truth, criteria=B10).iloc[0]
        return row[B10.label], row["duration"] / hour

    assert figures(size, offset, hour) == pytest.approx(figures(1, 0, 1), rel=1e-5)


@pytest.mark.parametrize(
    "plan",
    [
        TypeII(9, 5).at(x=2),
        TypeII(9, 5).at(x=0),
        Groups([TypeI(9, 80).at(x=2), HybridTypeI(9, 4, 80).at(x=2)]),
        TypeI(9, 50).at(x=bc.Steps([0, 60, 70], [2, 1, 3])),
    ],
)
def test_one_stress_is_singular_even_at_the_centre_of_the_others(plan):
    plans = {"one": plan, "two": Groups([TypeII(9, 5).at(x=1), TypeII(9, 5).at(x=3)])}
    with pytest.warns(bc.UnstableEstimateWarning, match="one: the information.* is singular"):
        table = bc.compare_plans(plans, WEIBULL, criteria=B10, replicates=200)
    assert list(np.isinf(table[B10.label])) == [True, False]


@pytest.mark.parametrize("size", [1e-10, 1, 1e9])
def test_singular_groups_still_add_up(size):
    truth = WEIBULL.model(WEIBULL.params | {"x": BETA / size})
    groups = [TypeII(9, 5).at(x=size), TypeI(7, 90).at(x=2.3 * size)]
    with pytest.warns(bc.UnstableEstimateWarning, match="same for every unit"):
        parts = sum(bc.information(group, truth) for group in groups)
    np.testing.assert_allclose(parts, bc.information(Groups(groups), truth), rtol=1e-6)


def test_a_pilot_posterior_averages_over_its_draws():
    pilot = Groups([TypeII(20, 15).at(x=x) for x in (1, 3)]).simulate(EXPONENTIAL, seed=1)
    posterior = bc.fit(pilot, bc.Regression("exponential", "x"), sampler="quadrature", seed=1)
    plan = Groups([TypeII(4, 1).at(x=1), TypeII(3, 1).at(x=2)])
    steps = Complete(6).at(x=bc.Steps([0, 90], [1, 2]))
    table = bc.compare_plans([plan, steps], posterior, criteria="x", draws=100, seed=3)
    low, high = (1 / posterior.distributions(100, seed=3, at={"x": x}).mean() for x in (1, 2))
    longest = 1 / (4 * low) + 1 / (3 * high) - 1 / (4 * low + 3 * high)
    early = -np.expm1(-90 * low)
    assert table["duration"].iloc[0] == pytest.approx(longest.mean(), rel=1e-6)
    assert list(table["var(x)"]) == pytest.approx([2, np.mean(1 / (6 * early * (1 - early)))])

    centre = np.average(pilot.covariates["x"], weights=pilot.count)
    information = bc.information(plan, posterior, draws=100, seed=3)
    assert information[1, 1] == pytest.approx((1 - centre) ** 2 + (2 - centre) ** 2)
    assert information.mcse[0, 0] > 0.01 * information[0, 0]


class Hazards(Model):
    def __init__(self):
        unknowns = ["rate", bc.Parameter("x", positive=False)]
        super().__init__("hazards", "exponential", unknowns, use={"x": 0.0})

    def distribution(self, values, conditions):
        return bc.Distribution(self.family, (values[0] * ops.exp(-values[1] * conditions["x"]),))


def test_a_model_of_ones_own():
    plan = Groups([TypeII(9, 4).at(x=1), TypeII(9, 6).at(x=2)])
    found = bc.information(plan, Hazards()(EXPONENTIAL.params))
    np.testing.assert_allclose(found, exponential_information({1: 4, 2: 6}), rtol=1e-8)


def test_a_model_with_likelihood_terms_of_its_own_is_refused():
    class WithCauses(Hazards):
        def log_terms(self, kind, rows, values):
            return super().log_terms(kind, rows, values) + ops.log(0.5) * (kind == "exact")

    with pytest.raises(bc.InputError, match="terms of its own"):
        bc.information(TypeII(9, 4).at(x=1), WithCauses()(EXPONENTIAL.params))


def test_an_accelerated_distribution_keeps_its_factor_without_a_scale():
    model = bc.Regression(bc.Fixed("weibull", scale=100), "x", use={"x": 0})
    law = model({"shape": 2, "x": -1}).at({"x": 1})
    assert duration(Complete(1), law)["duration"] == pytest.approx(100 / math.e * math.gamma(1.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.information(TypeII(9, 4), WEIBULL), r"plan.at\(x=...\)"),
        (lambda: bc.information(TypeII(9, 4).at(x="hot"), WEIBULL), "^x is hot"),
        (lambda: bc.information(TypeII(9, 4), WEIBULL.model), "expected a distribution"),
        (lambda: bc.information(TypeII(9, 4), WEIBULL.at({"x": STEPS})), "the whole truth"),
        (lambda: bc.information(TypeII(9, 4).at(x=1e4), WEIBULL), "beyond floating point"),
        (lambda: bc.optimal_plan(WEIBULL, 9, 4), "use bc.optimal_allocation"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()
