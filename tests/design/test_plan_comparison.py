"""The table of plans: durations, failures, stopping cases and the average over a pilot."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bayescens as bc
from bayescens import ops

plans = bc.plans
WEIBULL = bc.family("weibull")(shape=2, scale=100)
EXPONENTIAL = bc.family("exponential")(1)
LOGLOGISTIC = bc.family("loglogistic")


def row(plan, distribution, **options):
    return bc.compare_plans([plan], distribution, **options).iloc[0]


def assert_within_error(found, name, expected):
    assert abs(found[name] - expected) < 4 * found[f"mcse_{name}"] < 0.2 * expected


class PlainLomax(bc.Family):
    """Its log S loses every digit in the far tail."""

    parameters = ("shape",)

    def logpdf(self, x, shape):
        return ops.log(shape / (1 + x) ** (shape + 1))

    def logcdf(self, x, shape):
        return ops.log(1 - (1 + x) ** -shape)


@pytest.mark.parametrize(
    ("plan", "distribution", "expected"),
    [
        (plans.ProgressiveTypeII("1*10"), EXPONENTIAL, 1.464484),
        (plans.ProgressiveFirstFailure("1*10", 4), EXPONENTIAL, 1.464484 / 4),
        (plans.Complete(2000), EXPONENTIAL, sum(1 / k for k in range(1, 2001))),
        (plans.TypeII(16, 1), WEIBULL, 25 * math.gamma(1.5)),
        (plans.TypeII(9, 4), bc.family("beta")(1, 1), 0.4),
        (plans.Complete(1), bc.family("lognormal")(0, 4), math.exp(8)),
        (
            plans.Complete(20),
            bc.family("inverse_weibull")(1.01, 1),
            20 ** (1 / 1.01) * math.gamma(1 - 1 / 1.01),
        ),
        (plans.TypeII(10, 8), LOGLOGISTIC(0.4, 1), special.beta(10.5, 0.5) / special.beta(8, 3)),
        (plans.Complete(1), bc.family(PlainLomax)(1.5), 2.0),
        (plans.TypeI(5, 3.0), LOGLOGISTIC(0.1, 1), 3.0),
    ],
)
def test_expected_duration(plan, distribution, expected):
    assert row(plan, distribution)["duration"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("plan", "distribution"),
    [
        (plans.ProgressiveTypeII("9, 0*5"), bc.family("inverse_gompertz")(1, 2)),
        (plans.TypeII(10, 9), LOGLOGISTIC(0.5, 1e6)),
        (plans.Complete(3), bc.family(PlainLomax)(1)),
        (plans.HybridTypeII(10, 9, 1.0), LOGLOGISTIC(0.5, 1)),
        (plans.AdaptiveProgressiveTypeII("5, 0*4", 1e-3), LOGLOGISTIC(0.9, 1)),
        (plans.GeneralizedProgressiveHybridTypeI("5, 0*4", 4, 1.0), LOGLOGISTIC(0.5, 1)),
    ],
    ids=repr,
)
def test_a_heavy_tail_gives_an_infinite_duration(plan, distribution):
    with pytest.warns(bc.UnstableEstimateWarning, match="duration is infinite"):
        found = row(plan, distribution, replicates=200, cost={"unit": 2})
    assert found["duration"] == math.inf
    assert found["cost"] == 2 * plan.n


def test_a_clock_or_enough_survivors_keep_the_duration_finite():
    limited = [
        plans.AdaptiveProgressiveTypeII("5, 0*4", 1.0, limit=9.0),
        plans.UnifiedProgressiveHybrid("5, 0*4", 4, 1.0, 9.0),
        plans.HybridTypeII(20, 4, 1.0),
    ]
    assert (bc.compare_plans(limited, LOGLOGISTIC(0.5, 1), replicates=200)["duration"] < 9).all()


def test_a_duration_of_infinite_variance_has_no_finite_error():
    with pytest.warns(bc.UnstableEstimateWarning, match="infinite variance"):
        found = row(plans.HybridTypeII(5, 5, 1.0), LOGLOGISTIC(1.5, 1), replicates=200)
    assert found["duration"] < found["mcse_duration"] == math.inf


def test_a_hybrid_plan_follows_the_binomial_distribution():
    found = row(
        plans.HybridTypeI(12, 6, 0.7), EXPONENTIAL, cost={"unit": 3, "failure": 2, "time": 5}
    )
    by_then = stats.binom(12, EXPONENTIAL.cdf(0.7))
    failures = by_then.sf(np.arange(6)).sum()
    duration = (by_then.sf(np.arange(6)) / (12 - np.arange(6))).sum()
    assert_within_error(found, "P(time)", by_then.cdf(5))
    assert_within_error(found, "failures", failures)
    assert_within_error(found, "duration", duration)
    assert_within_error(found, "det", 1 / failures)
    assert_within_error(found, "cost", 36 + 2 * failures + 5 * duration)
    assert found["P(time)"] + found["P(X_m)"] == pytest.approx(1)


def test_a_timed_plan_withdraws_no_more_than_survive():
    plan = plans.ProgressiveTypeI(300, [50, 80, 100, 200], [100, 88, 3])
    failures = plan.run(WEIBULL, 4000, np.random.default_rng(1)).n_failures
    assert row(plan, WEIBULL)["failures"] == pytest.approx(
        failures.mean(), abs=4 * stats.sem(failures)
    )


def test_times_beyond_the_support_add_nothing():
    beta = bc.family("beta")(2, 3)
    within = row(plans.ProgressiveInterval(9, [0.3, 0.6], [1]), beta)
    beyond = row(plans.ProgressiveInterval(9, [0.3, 0.6, 2, 3], [1, 0, 1]), beta)
    assert beyond["det"] == pytest.approx(within["det"])


def test_criteria_are_functions_of_the_information():
    plan, distribution = plans.TypeII(20, 10), bc.family("inverse_weibull")(2, 900)
    matrix = bc.information(plan, distribution)
    cov = np.linalg.inv(matrix)
    found = row(plan, distribution, criteria=["det", "trace", "trace-information", "lam"])
    expected = [np.linalg.det(cov), np.trace(cov), np.trace(matrix), cov[1, 1]]
    assert list(found.iloc[1:5]) == pytest.approx(expected)


def test_singular_information_gives_infinite_variances():
    with pytest.warns(bc.UnstableEstimateWarning, match="singular"):
        table = bc.compare_plans([plans.ProgressiveInterval(9, [80], [])], WEIBULL)
    assert table["det"].iloc[0] == table["trace"].iloc[0] == math.inf
    assert "singular" in repr(table)


def test_labels_stay_text_and_errors_print_beside_their_figures():
    hybrid = plans.HybridTypeI(9, 5, 80)
    table = bc.compare_plans({"007": plans.TypeII(9, 5), 2: hybrid}, WEIBULL, replicates=200)
    assert list(table.index) == ["007", "2"]
    assert table.loc["007", "mcse_det"] == 0 and np.isnan(table.loc["007", "P(time)"])
    assert table.loc["2", "det"] == row(hybrid, WEIBULL, replicates=200)["det"]
    lines = repr(table).splitlines()
    exact, simulated = ("".join(x for x in lines if x.startswith(row)) for row in ("007 ", "2 "))
    assert "±" in simulated and exact and "±" not in exact


def exponential_pilot(failures):
    """Give a Gamma(failures, failures) posterior for the rate."""
    priors = {"rate": bc.priors.Reciprocal()}
    return bc.fit(bc.Sample(np.ones(failures)), "exponential", priors, sampler="quadrature", seed=1)


def test_figures_are_averaged_over_a_pilot_posterior():
    candidates = [plans.TypeII(10, 4), plans.HybridTypeI(10, 4, 1e3), plans.TypeI(10, 1.0)]
    table = bc.compare_plans(candidates, exponential_pilot(20))
    for index in 0, 1:
        assert_within_error(table.iloc[index], "det", 21 / 20 / 4)
        assert_within_error(table.iloc[index], "duration", 20 / 19 * sum(1 / np.arange(7, 11)))
    assert_within_error(table.iloc[2], "failures", 10 * (1 - (20 / 21) ** 20))


def test_an_average_that_a_few_draws_dominate_is_flagged():
    # The information is m / rate², whose mean is infinite under this posterior.
    with pytest.warns(bc.UnstableEstimateWarning, match="few draws dominate") as caught:
        row(plans.TypeII(10, 4), exponential_pilot(1), criteria="trace-information")
    assert "trace-information" in str(caught[0].message)


@pytest.mark.parametrize(
    ("candidates", "options", "message"),
    [
        ([], {}, "at least one plan"),
        ("1*10", {}, "expected a plan"),
        ({1: plans.Complete(3), "1": plans.Complete(4)}, {}, "must differ"),
        ([plans.Complete(3)], {"cost": 5}, "cost must give prices"),
        ([plans.Complete(3)], {"cost": {"units": 5}}, "Did you mean 'unit'"),
        ([plans.Complete(3)], {"cost": {"time": -1}}, "time cost must be .* but it is -1"),
        ([plans.Complete(3)], {"draws": 10**6}, "the limit is 5,000"),
    ],
)
def test_bad_comparisons_are_refused(candidates, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.compare_plans(candidates, WEIBULL, **options)
