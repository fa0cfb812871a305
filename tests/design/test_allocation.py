"""Sharing units among levels of stress."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate

import bayescens as bc
from bayescens.design import allocation_search
from bayescens.plans import Groups, TypeI

B10 = bc.LogVariance(bc.Quantile(0.1))
TRUTH = bc.Regression("weibull", "x", use={"x": 0})({"shape": 2, "scale": 900, "x": -1})
LEVELS = [{"x": 1}, {"x": 2}, {"x": 3}]

few_failures = pytest.mark.filterwarnings("ignore:the fit needs failures")


def weibull_information(columns, shape, log_scale, time):
    """One unit's information in the coefficients of log life and in 1 / shape, by quadrature."""
    end = min(shape * (math.log(time) - log_scale), 5)

    def term(z):
        score = shape * np.append(columns, 1 + z)
        return np.outer(score, score) * math.exp(z - math.exp(z))

    return integrate.quad_vec(term, -50, end, epsrel=1e-11)[0]


def all_allocations(n, levels):
    cuts = np.array(list(itertools.combinations(range(n + levels - 1), levels - 1)))
    return np.diff(cuts, prepend=-1, append=n + levels - 1) - 1


@few_failures
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("criterion", [B10, "det", "x"])
def test_the_counts_are_those_of_brute_force(seed, criterion):
    rng = np.random.default_rng(seed)
    points, times = rng.uniform(0.5, 3, (6, 2)), rng.uniform(100, 400, 6)
    n, least = int(rng.integers(6, 15)), rng.integers(2, size=6) * (seed % 2)
    model = bc.Regression("weibull", "x + y", use={"x": 0, "y": 0})
    truth = model({"shape": 2, "scale": 900, "x": -0.7, "y": -0.3})
    levels = [{"x": x, "y": y} for x, y in points]
    best = bc.optimal_allocation(truth, levels, n, times, criterion, min_units=least)

    each = [
        weibull_information([1, *p], 2, math.log(900) - p @ [0.7, 0.3], time)
        for p, time in zip(points, times, strict=True)
    ]
    counts = all_allocations(n, 6)
    counts = counts[(counts >= least).all(axis=1) & ((counts > 0).sum(axis=1) >= 3)]
    cov = np.linalg.inv(np.tensordot(counts, each, 1))
    b10 = np.array([1, 0, 0, math.log(-math.log(0.9))])
    values = {B10: b10 @ cov @ b10, "det": np.linalg.det(cov) * 3600**2, "x": cov[:, 1, 1]}
    assert (best.counts, best.search) == (tuple(counts[values[criterion].argmin()]), "exact")
    assert best.value == pytest.approx(values[criterion].min(), rel=1e-6)


def test_an_adhesive_bond_is_best_tested_at_95_and_120_degrees():
    """In 183 days, 0.1% fail at 50 °C and 90% at 120 °C."""
    temps = np.arange(50, 121, 5)
    x = 11604.518 / (temps + 273.15) - 11604.518 / 323.15
    use, hot = math.log(183) - 0.6 * np.log(-np.log1p([-0.001, -0.9]))
    energy, term = (hot - use) / x[-1], "arrhenius(temp, C)"
    model = bc.Regression("weibull", term, use={"temp": 50})
    truth = model({"shape": 1 / 0.6, "scale": math.exp(use), term: energy})
    best = bc.optimal_allocation(truth, [{"temp": t} for t in temps], 300, 183, B10)

    low, high = (weibull_information([1, x[k]], 1 / 0.6, use + energy * x[k], 183) for k in (9, 14))
    b10 = np.array([1, 0, math.log(-math.log(0.9))])
    variances = {k: b10 @ np.linalg.solve(k * low + (300 - k) * high, b10) for k in range(1, 300)}
    k = min(variances, key=variances.get)
    assert best.plan == Groups([TypeI(k, 183).at(temp=95), TypeI(300 - k, 183).at(temp=120)])
    assert best.value == pytest.approx(variances[k], rel=1e-7)


def test_uncensored_tests_follow_elfvings_rule_for_thousands_of_units():
    """Extrapolating to 0 from 1 and 4, the shares are as 4 to 1."""
    truth = bc.Regression("exponential", "x", use={"x": 0})({"rate": 1, "x": -1})
    best = bc.optimal_allocation(truth, [{"x": x} for x in np.linspace(1, 4, 13)], 5000, 1e4, B10)
    assert (best.counts, best.search) == ((4000, *[0] * 11, 1000), "exact")
    assert best.value == pytest.approx((5 / 3) ** 2 / 5000)


def test_the_result_agrees_with_a_comparison_and_prints():
    levels = [*LEVELS, {"x": bc.Steps([0, 50], [1, 3])}]
    best = bc.optimal_allocation(TRUTH, levels, 200, 150, B10, min_units=20)
    equal = Groups(TypeI(50, 150).at(**level) for level in levels)
    ours, theirs = (
        row for _, row in bc.compare_plans([best.plan, equal], TRUTH, criteria=B10).iterrows()
    )
    assert (min(best.counts), sum(best.counts)) == (20, 200)
    assert best.value == pytest.approx(ours[B10.label])
    assert best.gain == pytest.approx(1 - best.value / theirs[B10.label])
    assert best.table["failures"].sum() == pytest.approx(ours["failures"])
    for text in (f"{B10} is {best.value:.4g}", "at least 20 at each level", "x=Steps([0, 50]"):
        assert text in repr(best)


def test_a_pilot_posterior():
    pilot = Groups(TypeI(30, 300).at(**level) for level in LEVELS).simulate(TRUTH, seed=1)
    model = bc.Regression("exponential", "x", use={"x": 0})
    posterior = bc.fit(pilot, model, sampler="quadrature", seed=1)
    best = bc.optimal_allocation(posterior, LEVELS, 40, 200, B10, draws=100)
    x = np.array([1, 2, 3])
    failing = np.array([posterior.distributions(100, seed=0, at=at).cdf(200) for at in LEVELS])
    counts = all_allocations(40, 3)
    counts = counts[counts.max(axis=1) < 40]
    s0, s1, s2 = (counts * x**power @ failing for power in range(3))
    variances = s2 / (s0 * s2 - s1**2)
    own = variances[pick := variances.mean(axis=1).argmin()]
    assert best.counts == tuple(counts[pick])
    assert (best.value, best.mcse) == pytest.approx((own.mean(), own.std(ddof=1) / 10))


@few_failures
def test_an_optimum_that_needs_few_levels_can_still_be_fitted(monkeypatch):
    """The lot's effect needs only two levels, but the model needs five."""
    monkeypatch.setattr(allocation_search, "_MOST_BRANCHINGS", 3)
    model = bc.Regression("lognormal", "a + b + lot + a:b", use={"a": 0, "b": 0, "lot": "new"})
    truth = model({"mu": 5, "sigma": 1, "a": -0.5, "b": -0.3, "lot[old]": -0.4, "a:b": 0.01})
    grid = itertools.product((1, 2, 3), (1, 2, 3), ("new", "old"))
    levels = [{"a": a, "b": b, "lot": lot} for a, b, lot in grid]
    best = bc.optimal_allocation(truth, levels, 30, 60, "lot[old]")
    assert best.search == "local"
    assert "not proved optimal" in repr(best)
    assert bc.compare_plans([best.plan], truth)["det"].iloc[0] < math.inf
    with pytest.raises(bc.InputError, match="n is 4, which is too few"):
        bc.optimal_allocation(truth, levels, 4, 60, "lot[old]")


def test_a_needed_level_that_may_see_no_failure_is_warned_of():
    with pytest.warns(bc.UnstableEstimateWarning, match="needs failures at x=1, but the chance"):
        bc.optimal_allocation(TRUTH, LEVELS[::2], 12, 100, B10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"truth": TRUTH.at()}, "no covariates"),
        ({"truth": TRUTH.model}, "expected a distribution"),
        ({"levels": []}, "list of conditions"),
        ({"levels": [1, 2]}, "list of conditions"),
        ({"levels": {"x": [1, 2]}}, "list of conditions"),
        ({"levels": [{"x": 1}, {"X": 2}]}, "unknown covariate 'X'"),
        ({"levels": [{"x": 1}, {}]}, "needs a value for x"),
        ({"levels": [{"x": 1}, {"x": math.nan}]}, "finite number"),
        ({"levels": [{"x": 2}, {"x": 2}]}, "cannot identify the model: the term x is the same"),
        ({"levels": LEVELS * 40}, "at most 100"),
        ({"n": 1}, "too few"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**9}, "at most 100,000"),
        ({"time": [100, 200]}, "time has 2 values"),
        ({"time": math.inf}, "time must be a finite number above 0"),
        ({"time": "100"}, "time must be a finite number above 0"),
        ({"time": 1e-200}, "singular"),
        ({"min_units": 20}, "60 units in all, but n is 50"),
        ({"min_units": -1}, "at least 0"),
        ({"min_units": [50, 0, 0]}, "while keeping to min_units"),
        ({"criterion": "B10"}, "unknown criterion"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(bc.InputError, match=message):
        bc.optimal_allocation(**{"truth": TRUTH, "levels": LEVELS, "n": 50, "time": 200} | change)
