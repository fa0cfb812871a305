"""The search for the best removals."""

import itertools

import pytest

import bayescens as bc
from bayescens.families import BUILT_IN

WEIBULL = bc.family("weibull")(shape=2, scale=100)
LOG_B10 = bc.LogVariance(bc.Quantile(0.1))
CRITERIA = ["det", "trace", LOG_B10, "trace-information", bc.LogVariance(bc.Quantile(0.9))]


def all_plans(n, m):
    shares = itertools.product(range(n - m + 1), repeat=m)
    return [bc.plans.ProgressiveTypeII(removals) for removals in shares if sum(removals) == n - m]


@pytest.mark.parametrize(
    ("criterion", "removals", "value"),
    [
        ("det", (0, 10, 0, 0, 0), 154.098),
        ("trace", (9, 1, 0, 0, 0), 500.458),
        (LOG_B10, (0, 0, 0, 10, 0), 0.112766),
    ],
)
def test_reference_optima(criterion, removals, value):
    best = bc.optimal_plan(WEIBULL, 15, 5, criterion)
    assert (best.plan.removals, best.search, best.scored) == (removals, "exhaustive", 1001)
    assert best.value == pytest.approx(value, rel=1e-5)


def test_the_search_picks_the_best_row_of_the_full_table():
    prices = {"unit": 3, "failure": 2, "time": 0.5}
    table = bc.compare_plans(all_plans(9, 4), WEIBULL, cost=prices)
    plain = table.loc["ProgressiveTypeII('0*3, 5')"]

    best = bc.optimal_plan(WEIBULL, 9, 4, "trace-information")
    assert repr(best.plan) == table["trace-information"].idxmax()
    assert best.gain == pytest.approx(best.value / plain["trace-information"] - 1)

    best = bc.optimal_plan(WEIBULL, 9, 4, max_duration=100)
    assert (
        repr(best.plan) == table.query("duration <= 100")["det"].idxmin() != table["det"].idxmin()
    )
    assert best.gain == pytest.approx(1 - best.value / plain["det"])

    best = bc.optimal_plan(WEIBULL, 9, 4, cost=prices, max_cost=78)
    assert repr(best.plan) == table.query("cost <= 78")["det"].idxmin()


SMALL_CASES = [
    (family(*(1.7, 1.3, 0.5)[: len(family.names)]), *size, criterion)
    for family, size, criterion in zip(
        BUILT_IN.values(),
        itertools.cycle([(15, 5), (16, 8), (40, 4), (18, 12)]),
        itertools.cycle(CRITERIA),
    )
    if family.name != "inverse_gompertz"  # whose longest plans never end, on average
]


@pytest.mark.parametrize(("distribution", "n", "m", "criterion"), SMALL_CASES, ids=str)
def test_the_local_search_finds_the_optimum(distribution, n, m, criterion):
    free = bc.optimal_plan(distribution, n, m, criterion)
    local = bc.optimal_plan(distribution, n, m, criterion, search="local")
    assert local.value == pytest.approx(free.value, rel=1e-3)

    limit = 1.001 * free.table["duration"].mean()
    limited, local = (
        bc.optimal_plan(distribution, n, m, criterion, max_duration=limit, search=search)
        for search in ("exhaustive", "local")
    )
    # Under a limit it may stop at a plan that no small move improves, as it does for the Gompertz.
    shortfall = 3e-3 if distribution.family.name == "gompertz" else 1e-3
    assert local.value == pytest.approx(limited.value, rel=shortfall)
    assert local.duration <= limit


@pytest.mark.parametrize(
    ("distribution", "n", "m", "limit"),
    [
        (bc.family("weibull")(1.44076, 1.15352), 40, 4, 0.6399324),
        (bc.family("weibull")(0.889683, 3.30042), 40, 4, 0.9987132),
        (bc.family("inverted_exponentiated_rayleigh")(1.48431, 1.00719), 15, 5, 1.835413),
    ],
)
def test_the_local_search_escapes_false_peaks_along_a_limit(distribution, n, m, limit):
    exhaustive, local = (
        bc.optimal_plan(distribution, n, m, max_duration=limit, search=search).value
        for search in ("exhaustive", "local")
    )
    assert local == pytest.approx(exhaustive, rel=1e-3)


def test_a_large_search_is_local_and_says_so():
    best = bc.optimal_plan(WEIBULL, 100, 50)
    assert (best.search, best.plan.n, best.plan.m) == ("local", 100, 50)
    assert "not proved optimal" in repr(best) and repr(best.plan) in repr(best)
    patterns = bc.plans.remove_first, bc.plans.remove_middle, bc.plans.remove_evenly
    rivals = [bc.plans.ProgressiveTypeII(pattern(100, 50)) for pattern in patterns]
    assert best.value < bc.compare_plans(rivals, WEIBULL)["det"].min()


@pytest.mark.parametrize("search", ["exhaustive", "local"])
@pytest.mark.parametrize(("n", "m"), [(12, 4), (5, 5), (5, 1), (1, 1)])
def test_of_equally_precise_plans_the_quickest_wins(n, m, search):
    best = bc.optimal_plan(bc.family("exponential")(2), n, m, search=search)
    assert best.plan.removals == bc.plans.remove_last(n, m)
    assert (best.value, best.gain) == pytest.approx((4 / m, 0))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_best_plan_does_not_depend_on_the_time_unit(unit):
    usual, scaled = (
        bc.optimal_plan(
            bc.family("inverse_weibull")(8, c**8), 12, 5, bc.Reliability(c), max_duration=1.2 * c
        )
        for c in (1, unit)
    )
    assert scaled.plan == usual.plan
    assert scaled.value == pytest.approx(usual.value)


def test_a_limit_rules_out_plans_of_infinite_duration():
    heavy = bc.family("loglogistic")(0.8, 1)
    with pytest.warns(bc.UnstableEstimateWarning, match="duration is infinite"):
        assert bc.optimal_plan(heavy, 10, 5, "shape").plan.removals[-1] == 0
    assert bc.optimal_plan(heavy, 10, 5, "shape", max_duration=1e9).plan.removals[-1] > 0


def test_a_pilot_posterior_is_averaged_over():
    pilot = bc.plans.TypeII(30, 20).simulate(WEIBULL, seed=1)
    posterior = bc.fit(pilot, "weibull", sampler="quadrature", seed=1)
    best = bc.optimal_plan(posterior, 8, 3, bc.Reliability(50))
    table = bc.compare_plans(all_plans(8, 3), posterior, criteria=bc.Reliability(50))
    assert repr(best.plan) == table[best.criterion].idxmin()
    assert best.value == pytest.approx(table[best.criterion].min())
    assert 0 < best.mcse < 0.05 * best.value
    assert "500 draws" in repr(best)


class Redundant(bc.Family):
    """An exponential whose rate is the product of two parameters."""

    parameters = ("a", "b")

    def logpdf(self, x, a, b):
        return bc.ops.log(a * b) - a * b * x

    def logsf(self, x, a, b):
        return -a * b * x


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((WEIBULL, 5, 6), {}, "at most 5 failures"),
        ((WEIBULL, 10**9, 10**8), {}, "at most 300 units"),
        ((WEIBULL, 100, 50), {"search": "exhaustive"}, "at most 2,000,000"),
        ((WEIBULL, 9, 4), {"search": "greedy"}, "unknown search"),
        ((WEIBULL, 9, 4), {"max_duration": 10}, "least expected duration"),
        ((WEIBULL, 9, 4), {"max_duration": -1}, "max_duration must be"),
        ((WEIBULL, 9, 4), {"max_cost": 10}, "no cost gives the prices"),
        ((WEIBULL, 9, 4), {"max_cost": 10, "cost": {"unit": 2}}, "least expected cost .* is 18"),
        ((bc.family(Redundant)(2, 3), 9, 4), {}, "singular"),
        ((bc.family("loglogistic")(0.8, 1), 9, 4, bc.MeanLife()), {}, "not finite"),
    ],
)
def test_impossible_searches_are_refused(arguments, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.optimal_plan(*arguments, **options)
