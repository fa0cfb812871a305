"""Cumulative exposure, held to closed forms and to SciPy."""

import numpy as np
import pytest
from calibration import calibration_p_value
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayescens as bc
from bayescens.models.likelihood import pointwise
from bayescens.plans.parsing import parse_plan
from bayescens.priors import Gamma, Normal

PROFILE = bc.Steps([0, 4, 9], [1, 3, 0.5])
MODEL = bc.Regression("weibull", "log(x)", use={"x": 1})
TRUTH = MODEL({"shape": 1.7, "scale": 30, "log(x)": -2})
BASE = stats.weibull_min(1.7, scale=30)


def age(t):
    """The age at use conditions under the profile, whose rates are 1, 9 and 1/4."""
    return np.interp(t, [0, 4, 9, 1e6 + 9], [0, 4, 49, 49 + 2.5e5])


def test_the_exponential_mle_has_its_closed_form():
    time, event = np.array([1.0, 4, 5, 5.5, 6, 8, 8]), [1, 1, 1, 1, 1, 1, 0]
    sample = bc.Sample(time, event, covariates={"x": bc.Steps([0, 5], [0, 1])})
    estimate = bc.mle(sample, bc.Regression("exponential", "x", use={"x": 0}))
    # The failure at 5 belongs to the first step.
    before, after = 3 / np.minimum(time, 5).sum(), 3 / np.maximum(time - 5, 0).sum()
    assert_allclose(list(estimate.params.values()), [before, np.log(before / after)], 1e-8)
    assert estimate.se["x"] == pytest.approx(np.sqrt(2 / 3), 1e-6)


def test_every_kind_of_row_against_scipy():
    lower, upper = np.array([2, 4, 6, 12, 7, 0, 3.0]), np.array([2, 4, 6, 12, np.inf, 5, 10])
    entry = np.array([0, 0, 5, 1, 0, 0, 2.0])
    sample = bc.Sample.from_intervals(lower, upper, entry=entry, covariates={"x": PROFILE})
    density = BASE.pdf(age(lower)) * [1, 1, 9, 0.25, 1, 1, 1]
    chance = np.where(lower == upper, density, BASE.sf(age(lower)) - BASE.sf(age(upper)))
    assert_allclose(pointwise(sample, TRUTH), np.log(chance / BASE.sf(age(entry))), 1e-10)


def test_rows_may_have_their_own_steps_in_several_covariates():
    covariates = {"a": [bc.Steps([0, 2], [0, 1]), 1, bc.Steps([0, 1, 3], [1, 0, 1])]}
    covariates["b"] = [bc.Steps([0, 3], [0, 1]), 1, 0]
    model = bc.Regression("exponential", "a + b + a:b", use={"a": 0, "b": 0})
    truth = model({"rate": 1, "a": -np.log(2), "b": -np.log(3), "a:b": -np.log(5)})
    sample = bc.Sample([4, 4, 4], [0, 0, 0], covariates=covariates)
    assert_allclose(pointwise(sample, truth), [-(2 + 2 + 30), -120, -(2 + 2 + 2)])


def test_quantities_under_a_mission_profile():
    at = {"x": PROFILE}
    assert bc.Reliability(12, at=at)(TRUTH) == pytest.approx(BASE.sf(49.75))
    assert bc.Hazard(6, at=at)(TRUTH) == pytest.approx(9 * BASE.pdf(22) / BASE.sf(22))
    for p in (0.01, 0.5, 0.99):
        assert age(bc.Quantile(p, at=at)(TRUTH)) == pytest.approx(BASE.ppf(p))
    mean = integrate.quad(lambda t: BASE.sf(age(t)), 0, 2000, points=[4, 9])[0]
    assert bc.MeanLife(at=at)(TRUTH) == pytest.approx(mean, 1e-6)
    heavy = bc.Regression("loglogistic", "x", use={"x": 0})({"shape": 0.8, "scale": 5, "x": -1})
    assert bc.MeanLife(at=at)(heavy) == np.inf


def test_stress_strength_under_a_mission_profile():
    quantity = bc.StressStrength(strength={"x": PROFILE}, stress={"x": 1})
    expected = integrate.quad(lambda t: BASE.pdf(t) * BASE.sf(age(t)), 0, 400, points=[4, 9])[0]
    assert quantity(TRUTH) == pytest.approx(expected, 1e-6)


def test_a_plan_runs_under_steps():
    plan = bc.plans.Complete(3000).at(x=PROFILE)
    assert parse_plan(repr(plan)) == plan
    sample = plan.simulate(TRUTH, seed=1)
    assert stats.kstest(age(sample.failures), BASE.cdf).pvalue > 1e-4
    assert sample.where(x=PROFILE).n == 3000


def test_the_fit_is_the_same_in_any_time_unit():
    sample = bc.plans.ProgressiveTypeII("1*30").at(x=PROFILE).simulate(TRUTH, seed=1)
    steps = bc.Steps(np.multiply(PROFILE.starts, 3600), PROFILE.values)
    seconds = bc.Sample(
        3600 * sample.lower, sample.upper < np.inf, sample.count, covariates={"x": steps}
    )
    found = [
        bc.fit(s, MODEL, sampler="quadrature").interval(bc.Quantile(0.1)) for s in (sample, seconds)
    ]
    assert_allclose(np.multiply(found[0], 3600), found[1], 1e-6)


@pytest.mark.parametrize("sampler", ["mh", "quadrature"])
def test_calibration_of_a_partially_accelerated_test(sampler):
    model = bc.Regression("inverse_weibull", "x", use={"x": 0})
    priors = dict(zip(model.names, [Gamma(8, 4), Gamma(6, 4), Normal(-1, 0.5)], strict=True))
    plan = bc.plans.ProgressiveHybridTypeI("1*8", time=2).at(x=bc.Steps([0, 1.1], [0, 1]))
    assert calibration_p_value(model, priors, plan, sampler, 400 if sampler == "mh" else 120) > 1e-4


@pytest.mark.slow
def test_nuts_agrees_with_quadrature():
    sample = bc.plans.ProgressiveTypeII("1*30").at(x=PROFILE).simulate(TRUTH, seed=1)
    exact, drawn = (bc.fit(sample, MODEL, sampler=s, seed=1) for s in ("quadrature", "nuts"))
    for name in ("shape", "log(x)", bc.Reliability(10)):
        assert abs(drawn.estimate(name) - exact.estimate(name)) < 4.5 * drawn.mcse(name)


@pytest.mark.parametrize(
    ("starts", "values", "message"),
    [
        ([1, 2], [1, 2], "the first must be 0"),
        ([0, 2, 2], [1, 2, 3], "must increase"),
        ([], [], "the first must be 0"),
        ([0, 2], [1], "one value for each start"),
        ([0, 2], [1, np.nan], "must be a finite number"),
        ([0, 2], ["a", "b"], "must be a sequence of numbers"),
    ],
)
def test_bad_steps(starts, values, message):
    with pytest.raises(bc.InputError, match=message):
        bc.Steps(starts, values)
