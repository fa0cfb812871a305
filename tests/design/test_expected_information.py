"""The expected information, against published values, closed forms and the score's variance."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy.special import polygamma

import bayescens as bc
from bayescens import ops
from bayescens.families import BUILT_IN
from bayescens.models import as_model
from bayescens.models.likelihood import Batch

plans = bc.plans
WEIBULL = bc.family("weibull")(shape=2, scale=100)


def every_plan(distribution):
    early, middle, late = map(float, distribution.ppf([0.25, 0.45, 0.7]))
    removals = "3, 0, 2, 0*3, 1, 4"
    return [
        plans.Complete(12),
        plans.TypeI(18, middle),
        plans.TypeII(18, 8),
        plans.HybridTypeI(18, 8, middle),
        plans.HybridTypeII(18, 8, middle),
        plans.ProgressiveTypeII(removals),
        plans.ProgressiveHybridTypeI(removals, middle),
        plans.ProgressiveHybridTypeII(removals, late),
        plans.GeneralizedProgressiveHybridTypeI(removals, 5, middle),
        plans.GeneralizedProgressiveHybridTypeII(removals, middle, late),
        plans.UnifiedProgressiveHybrid(removals, 5, early, late),
        plans.AdaptiveProgressiveTypeII(removals, early),
        plans.ProgressiveFirstFailure(removals, 3),
        plans.UnifiedHybrid(18, 5, 8, early, middle),
        plans.RandomRemovals(18, 8, (1, 2)),
        # More removals than may survive.
        plans.ProgressiveTypeI(18, [early, middle, late], [7, 5]),
        plans.ProgressiveInterval(18, [early, middle, late], [7, 5]),
    ]


def assert_is_the_variance_of_the_score(plan, distribution, size=10_000):
    runs = plan.run(distribution, size, np.random.default_rng(7))
    batch = Batch.of(runs, as_model(distribution.family), np.ones(size))
    values = np.array(distribution.values)[:, None]
    scores = np.array(
        [
            (
                batch.loglik((values + step) * np.ones(size))
                - batch.loglik((values - step) * np.ones(size))
            )
            / (2 * step.sum())
            for step in 1e-5 * values * np.eye(len(values))[:, :, None]
        ]
    )
    products = scores[:, None] * scores
    found = bc.information(plan, distribution, replicates=2000)
    error = np.hypot(products.std(axis=-1) / np.sqrt(size), found.mcse)
    np.testing.assert_array_less(np.abs(found - products.mean(axis=-1)), 4 * error)


@pytest.mark.parametrize(
    ("removals", "entries"),
    [
        ("10, 0*9", (5.406743, -0.02651142, 0.004)),
        ("0*9, 10", (3.763814, 0.05101633, 0.004)),
        ("1*10", (4.295075, 0.02703628, 0.004)),
    ],
)
def test_reference_matrices(removals, entries):
    found = bc.information(plans.ProgressiveTypeII(removals), WEIBULL)
    np.testing.assert_allclose(found[np.triu_indices(2)], entries, rtol=1e-6)
    assert (found == found.T).all()
    assert not found.mcse.any()


def test_200_units_agree_with_the_alternating_sums_in_high_precision():
    removals = [3, 0, 1, 0] * 25
    with mpmath.workdps(120):
        rates = [mpmath.mpf(200 - i - sum(removals[:i])) for i in range(100)]
        # The cumulative hazard at each failure is a signed mixture of exponentials. For each of
        # them, the shape's score 1 + log z has a known mean, and the variance π² / 6.
        means = [1 - mpmath.euler - mpmath.log(rate) for rate in rates]
        weights, first, second = [], 0, 0
        for i, new in enumerate(rates):
            weights = [w * new / (new - old) for w, old in zip(weights, rates[:i], strict=True)]
            weights.append(1 - sum(weights))
            first += mpmath.fdot(weights, means)
            second += mpmath.fdot(weights, [mean**2 + mpmath.pi**2 / 6 for mean in means])
        expected = [[float(second / 4), float(-first / 100)], [float(-first / 100), 0.04]]
    found = bc.information(plans.ProgressiveTypeII(removals), WEIBULL)
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "params", "one_unit"),
    [
        ("exponential", [1e-9], [[1e18]]),
        ("lognormal", [20, 1e-4], [[1e8, 0], [0, 2e8]]),
        ("gamma", [0.2, 1e6], [[polygamma(1, 0.2), 1e-6], [1e-6, 0.2e-12]]),
        ("gamma", [5000, 1], [[polygamma(1, 5000), 1], [1, 5000]]),
        ("beta", [0.5, 2], np.diag(polygamma(1, [0.5, 2])) - polygamma(1, 2.5)),
    ],
)
def test_complete_samples_have_the_textbook_information(family, params, one_unit):
    found = bc.information(plans.Complete(30), bc.family(family)(*params)) / 30
    scale = np.sqrt(np.outer(np.diag(one_unit), np.diag(one_unit)))
    np.testing.assert_allclose(found / scale, one_unit / scale, atol=1e-7)


def test_timed_plans_have_the_exponential_closed_forms():
    exponential, q = bc.family("exponential")(1), 1 - np.exp(-1)
    assert bc.information(plans.TypeI(9, 1), exponential)[0, 0] == pytest.approx(9 * q)
    # Of three units, one is left after two are withdrawn only if none has failed.
    at_risk = 3 + (1 - q) ** 3
    timed = bc.information(plans.ProgressiveTypeI(3, [1, 2], [2]), exponential)
    counted = bc.information(plans.ProgressiveInterval(3, [1, 2], [2]), exponential)
    assert timed[0, 0] == pytest.approx(at_risk * q)
    assert counted[0, 0] == pytest.approx(at_risk * (1 - q) / q)


INVERSE_WEIBULL = bc.family("inverse_weibull")(2, 1.5)
PAPERS = [
    (bc.family("gpuhlg")(0.5, 1.5), plans.ProgressiveTypeII("0*49, 10")),
    (bc.family("uhlg")(0.5), plans.GeneralizedProgressiveHybridTypeI("0*29, 20", 20, 0.8)),
    (
        INVERSE_WEIBULL,
        plans.ProgressiveTypeI.from_quantiles(50, INVERSE_WEIBULL, [0.1, 0.4, 0.7], [5, 5]),
    ),
    (bc.family("inverse_nakagami")(1.5, 2.5), plans.UnifiedProgressiveHybrid("20, 0*39", 30, 1, 2)),
    (
        bc.family("inverted_exponentiated_rayleigh")(2, 1.5),
        plans.GeneralizedProgressiveHybridTypeII("1*20", 1.2, 1.6),
    ),
]


@pytest.mark.parametrize(("distribution", "plan"), PAPERS, ids=repr)
def test_the_papers_models_match_the_variance_of_the_score(distribution, plan):
    assert_is_the_variance_of_the_score(plan, distribution, size=20_000)


@pytest.mark.parametrize("plan", every_plan(WEIBULL), ids=lambda plan: type(plan).__name__)
def test_every_plan_matches_the_variance_of_the_score(plan):
    assert_is_the_variance_of_the_score(plan, WEIBULL)


@pytest.mark.parametrize("family", BUILT_IN.values(), ids=BUILT_IN)
def test_every_family_matches_the_variance_of_the_score(family):
    distribution = family(*(1.7, 0.8, -0.4)[: len(family.names)])
    assert_is_the_variance_of_the_score(plans.ProgressiveTypeII("2, 0, 3, 1"), distribution)
    # The two kinds of integral meet in a test that runs until all have failed.
    np.testing.assert_allclose(
        bc.information(plans.ProgressiveTypeI(5, [0.5, 1e30], [0]), distribution),
        bc.information(plans.Complete(5), distribution),
        rtol=1e-6,
        atol=1e-7,
    )


class PlainWeibull(bc.Family):
    """Written with no care for the tails, and with no word on the time unit."""

    parameters = ("shape", "scale")

    def logpdf(self, x, shape, scale):
        z = (x / scale) ** shape
        return ops.log(shape * z / x * ops.exp(-z))

    def logcdf(self, x, shape, scale):
        return ops.log(1 - ops.exp(-((x / scale) ** shape)))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_users_family_and_any_time_unit_give_the_same_information(unit):
    built_in, own = (bc.family(f)(2, 100 * unit) for f in ("weibull", PlainWeibull))
    change = np.outer([1, unit], [1, unit])
    for plan, scaled in zip(every_plan(WEIBULL), every_plan(built_in), strict=True):
        expected = bc.information(plan, WEIBULL, replicates=100)
        for distribution in (built_in, own):
            found = bc.information(scaled, distribution, replicates=100)
            np.testing.assert_allclose(found * change, expected, rtol=1e-6)


def test_the_stated_error_is_the_spread_over_seeds():
    plan = plans.HybridTypeI(12, 6, 80)
    found = [bc.information(plan, WEIBULL, replicates=300, seed=seed) for seed in range(100)]
    ratio = np.std(found, axis=0) / np.mean([matrix.mcse for matrix in found], axis=0)
    np.testing.assert_allclose(ratio, 1, atol=4 / np.sqrt(2 * 100))


def test_a_simulated_matrix_repeats_and_keeps_its_error_to_itself():
    plan = plans.HybridTypeI(12, 6, 80)
    found = bc.information(plan, WEIBULL)
    assert (found == bc.information(plan, WEIBULL)).all()
    assert "Monte Carlo" in repr(found) and "Monte Carlo" in str(found)
    assert (pickle.loads(pickle.dumps(found)).mcse == found.mcse).all()
    assert type(np.linalg.inv(found)) is type(2 * found) is np.ndarray
    assert found[0].mcse is None


@pytest.mark.parametrize(
    ("plan", "distribution", "warning", "message"),
    [
        (plans.ProgressiveInterval(9, [80], []), WEIBULL, bc.UnstableEstimateWarning, "singular"),
        (plans.HybridTypeI(9, 3, 1e-4), WEIBULL, bc.UnstableEstimateWarning, "simulated tests"),
        (plans.Complete(9), bc.family("exponential")(1e-170), bc.UnstableEstimateWarning, "unit"),
        (plans.Complete(9), bc.family("kumaraswamy")(2, 0.1), bc.ConvergenceWarning, "extreme"),
    ],
)
def test_a_matrix_that_cannot_be_trusted_says_so(plan, distribution, warning, message):
    with pytest.warns(warning, match=message):
        bc.information(plan, distribution)


@pytest.mark.parametrize(
    ("plan", "distribution", "options", "message"),
    [
        (plans.TypeII(10_001, 5), WEIBULL, {}, "10,001 units on test, but the limit is 10,000"),
        (plans.ProgressiveTypeI(9, range(1, 1002), "0*1000"), WEIBULL, {}, "1,001 set times"),
        (plans.HybridTypeII(5000, 9, 80), WEIBULL, {}, "fewer replicates"),
        (plans.HybridTypeI(9, 5, 80), WEIBULL, {"replicates": 10}, "at least 100"),
        ("1*10", WEIBULL, {}, "expected a plan"),
        (plans.Complete(5), "weibull", {}, "expected a distribution"),
        (plans.Complete(5), bc.family("gamma")(1e-5, 1), {}, "beyond floating point"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused(plan, distribution, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.information(plan, distribution, **options)
