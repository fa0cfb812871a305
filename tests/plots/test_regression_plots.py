import io

import matplotlib as mpl
import numpy as np
import pytest
import scipy.stats
from cases import ARRHENIUS, capacitors, class_b
from figure_reading import band_at, in_order, legend, line, lines, marks, rules
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.models.likelihood import pointwise
from bayescens.plots.fit.probability import probability_for
from bayescens.plots.intervals import Intervals

MODEL = bc.Regression("weibull", "x", use={"x": 0})
TRUTH = MODEL({"shape": 2, "scale": 1, "x": -1})
STEPS = bc.Steps([0, 0.5], [0, 1])


@pytest.fixture(scope="module")
def motors():
    return bc.mle(class_b(), bc.Regression("lognormal", ARRHENIUS, use={"temp": 130}))


@pytest.fixture(scope="module")
def motor_posterior(motors):
    return bc.fit(motors.sample, motors.model, sampler="quadrature", draws=500, seed=1)


@pytest.fixture(scope="module")
def no_use():
    return bc.mle(capacitors(), bc.Regression("weibull", "temperature + log(voltage)"))


def motor_life(fit, temp):
    mu, sigma, energy = fit.params.values()
    shift = energy * 11604.518 * (1 / (temp + 273.15) - 1 / 403.15)
    return scipy.stats.lognorm(sigma, scale=np.exp(mu + shift))


def assert_straight(ax, x, y):
    across, up = ax.transScale.transform(np.column_stack([x, y])).T
    assert np.corrcoef(across, up)[0, 1] ** 2 > 1 - 1e-9


def test_each_level_has_its_points_and_line_on_one_paper(motors):
    figure = bc.plots.probability(motors)
    (ax,) = figure.axes
    assert legend(figure)[:4] == ["temp=150: no failures", "temp=170", "temp=190", "temp=220"]
    times, shares = line(ax, "temp=170")
    assert_allclose(times, motors.sample.where(temp=170).failures)
    assert_allclose(shares, (np.arange(7) + 0.5) / 10)
    for label, temp in (("temp=150: no failures", 150), ("Fit at temp=130 (use)", 130)):
        times, shares = line(ax, label)
        assert_allclose(shares, motor_life(motors, temp).cdf(times), rtol=1e-6)
        assert_straight(ax, times, shares)
    time = times[len(times) // 2]
    ends = 1 - np.array(motors.interval(bc.Reliability(time), "profile"))[::-1]
    assert_allclose(band_at(ax, time), ends, atol=0.003)


def test_a_b_life_away_from_use_names_its_own_conditions(motors):
    (ax,) = bc.plots.probability(motors, at={"temp": 190}, b_lives=10).axes
    assert f"at temp=190:\nB10 = {motor_life(motors, 190).ppf(0.1):.4g}" in ax.texts[-1].get_text()


def test_units_at_many_levels_are_carried_to_the_use_condition():
    x = np.linspace(1, 2, 30)
    life = TRUTH.at({"x": x}).rvs(seed=1)
    estimate = bc.mle(bc.Sample(life, covariates={"x": x}), MODEL)
    carried = np.sort(life * np.exp(-estimate.params["x"] * x))
    (paper,), (qq,) = bc.plots.probability(estimate).axes, bc.plots.qq(estimate).axes
    assert_allclose(line(paper, "Kaplan-Meier"), [carried, (np.arange(30) + 0.5) / 30])
    assert_allclose(line(qq, "Kaplan-Meier")[1], carried)
    assert "carried to x=0" in paper.get_title("right")


def test_life_against_temperature_is_straight_and_reaches_the_use_condition(motors):
    (ax,) = bc.plots.life_stress(motors, p=0.1).axes
    for share in (10, 50, 90):
        temp, life = line(ax, f"{share}% failed")
        assert_allclose(life, motor_life(motors, temp).ppf(share / 100), rtol=1e-6)
        assert_straight(ax, temp, life)
    assert (temp[0], temp[-1], rules(ax, "Use", "x")) == (130, 220, [130])
    assert_allclose(band_at(ax, 130), motors.interval(bc.Quantile(0.1), "profile"), rtol=0.01)
    assert len(marks(ax, "Failure")[0]) == 17 and len(marks(ax, "Survivor")[0]) == 23
    assert sorted(int(text.get_text()) for text in ax.texts) == [3, 5, 5, 10]


def test_other_covariates_are_held_and_the_data_carried_there(no_use):
    (ax,) = bc.plots.life_stress(no_use, "voltage", at={"temperature": 150, "voltage": 100}).axes
    sample, failed = no_use.sample, np.isfinite(no_use.sample.upper)
    factor = np.exp(no_use.params["temperature"] * (150 - sample.covariates["temperature"]))
    assert_allclose(line(ax, "Failure")[1], (sample.lower * factor)[failed])
    volts, life = line(ax, "50% failed")
    at = {"temperature": 150, "voltage": 100}
    assert (volts[0], life[0]) == pytest.approx((100, no_use.estimate(bc.Quantile(0.5, at=at))))


def test_a_unit_under_steps_is_shown_at_its_last_stress():
    estimate = bc.mle(bc.plans.TypeII(30, 30).at(x=STEPS).simulate(TRUTH, seed=1), MODEL)
    stress, life = line(bc.plots.life_stress(estimate).axes[0], "Failure")
    times = estimate.sample.lower
    assert_allclose(stress, times > 0.5)
    assert_allclose(life, times + stress * 0.5 * np.expm1(estimate.params["x"]))
    (ax,) = bc.plots.reliability(estimate, at={"x": STEPS}).axes
    assert_allclose(np.unique(line(ax, "Kaplan-Meier")[0])[1:], times)


def test_residuals_are_cumulative_hazards(motors):
    sample, temp = motors.sample, motors.sample.covariates["temp"]
    law, failed = motor_life(motors, temp), np.isfinite(sample.upper)
    for covariate, x in ((None, law.median()), ("temp", temp)):
        paper, against = bc.plots.residuals(motors, covariate).axes
        expected = np.array([x, -law.logsf(sample.lower)])
        assert_allclose(marks(against, "Failure"), in_order(expected[:, failed]), rtol=1e-6)
        assert_allclose(marks(against, "Survivor"), in_order(expected[:, ~failed]), rtol=1e-6)
    assert_allclose(line(paper, "Kaplan-Meier")[0], np.unique(expected[1, failed]), rtol=1e-6)


def test_intervals_are_drawn_between_their_bounds():
    rows = [0, 1, 2, 0, 1, 2], [1, 2, np.inf] * 2, [2, 5, 9, 8, 6, 1]
    estimate = bc.mle(bc.Sample.from_intervals(*rows, covariates={"x": [1] * 3 + [2] * 3}), MODEL)
    (ax,) = bc.plots.life_stress(estimate).axes
    assert_allclose(marks(ax, "Failed earlier"), [[1, 2], [1, 1]])
    assert_allclose(np.vstack(lines(ax, "Failed within"))[:, 1], [1, 2, np.nan] * 2)
    assert "Turnbull" in legend(bc.plots.residuals(estimate))


def test_coefficients_are_scaled_by_the_range_of_their_terms(no_use):
    (ax,) = bc.plots.coefficients(no_use, level=0.9).axes
    for row, (name, span) in enumerate({"temperature": 10, "log(voltage)": np.log(1.75)}.items()):
        assert line(ax, "Estimate")[0, row] == pytest.approx(span * no_use.params[name])
        ends = span * np.array(no_use.interval(name, "wald", 0.9))
        assert_allclose(ax.collections[0].get_segments()[row][:, 0], ends)
        assert ax.texts[row].get_text().startswith(f"{no_use.params[name]:.4g} (")


def test_a_posterior_has_its_own_intervals(motor_posterior):
    (ax,) = bc.plots.life_stress(motor_posterior).axes
    assert_allclose(band_at(ax, 130), motor_posterior.hpd(bc.Quantile(0.5)), rtol=0.1)
    lower, upper = bc.plots.coefficients(motor_posterior).axes[0].collections[0].get_segments()[0]
    span = 11604.518 * (1 / 423.15 - 1 / 493.15)
    assert_allclose([lower[0], upper[0]], span * np.array(motor_posterior.hpd(ARRHENIUS)))


def test_curves_at_a_level_lie_over_its_own_data(motors):
    (ax,) = bc.plots.reliability(motors, at={"temp": 190}).axes
    times, fitted = line(ax, "temp=190")
    assert_allclose(fitted, motor_life(motors, 190).sf(times), rtol=1e-6)
    assert line(ax, "Kaplan-Meier")[1, -1] == pytest.approx(0.5)
    assert not lines(bc.plots.reliability(motors, times=[1e4, 2e4]).axes[0], "Kaplan-Meier")
    times, failed = line(bc.plots.ecdf(motors, at={"temp": 190}).axes[0], motors.model.name)
    assert_allclose(failed, motor_life(motors, 190).cdf(times), rtol=1e-6)


def test_contours_of_a_regression_are_of_the_parameters_at_use(motors):
    (ax,) = bc.plots.contours(motors).axes
    assert ax.get_ylabel() == ARRHENIUS
    mu, energy = ax.collections[0].get_paths()[2].vertices[0]

    def fall(sigma):
        point = motors.model({"mu": mu, "sigma": sigma, ARRHENIUS: energy})
        return motors.loglik - pointwise(motors.sample, point).sum()

    assert minimize_scalar(fall, bounds=(0.1, 5)).fun == pytest.approx(-np.log(0.05), rel=0.01)


def test_contours_refuse_a_parameter_that_profiling_would_move(motors):
    with pytest.raises(bc.InputError, match="moves with arrhenius"):
        bc.plots.contours(motors, parameters=("mu", "sigma"))


def test_the_prior_at_use_has_the_spread_of_the_coefficients_prior(motors):
    # The default prior of mu is set at the failures' stress, so a wide slope widens it at use.
    priors = {ARRHENIUS: bc.priors.Normal(0, 100)}
    posterior = bc.fit(motors.sample, motors.model, priors, sampler="quadrature", draws=500, seed=1)
    (ax,) = bc.plots.prior_posterior(posterior, quantities="mu").axes
    kelvins = motors.sample.covariates["temp"][np.isfinite(motors.sample.upper)] + 273.15
    spread = 100 * 11604.518 * (1 / 403.15 - np.mean(1 / kelvins))
    heights = ax.patches[0].get_data().values
    assert heights.mean() == pytest.approx(scipy.stats.norm(0, spread).pdf(0), rel=0.2)


def test_labels_of_covariates_and_levels_stay_text():
    name, level = r"$\oops$", r"$\bad$"
    sample = bc.Sample(np.arange(1, 13), covariates={name: [level, "b"] * 6})
    estimate = bc.mle(sample, bc.Regression("exponential", f"`{name}`", use={name: level}))
    for plot in ("probability", "life_stress", "coefficients", "reliability", "qq", "ecdf"):
        with mpl.rc_context({"svg.fonttype": "none"}):
            getattr(bc.plots, plot)(estimate).savefig(svg := io.StringIO(), format="svg")
        assert name in svg.getvalue()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("reliability", {}, "no use conditions"),
        ("histogram", {}, "one of the levels"),
        ("ecdf", {"at": {"temperature": 1, "voltage": 1}}, "one of the levels"),
        ("probability", {"at": {"volts": 1}}, "Did you mean 'voltage'"),
        ("life_stress", {"covariate": "volts"}, "Did you mean 'voltage'"),
        ("life_stress", {"at": {"voltage": 0}}, "above 0"),
        ("life_stress", {"at": {"temperature": STEPS}}, "constant value"),
        ("residuals", {"covariate": "volts"}, "Did you mean 'voltage'"),
    ],
)
def test_what_cannot_be_drawn_is_refused(no_use, name, options, message):
    with pytest.raises(bc.InputError, match=message):
        getattr(bc.plots, name)(no_use, **options)


@pytest.mark.parametrize("plot", [bc.plots.life_stress, bc.plots.coefficients])
def test_a_family_alone_has_no_terms_to_plot(weibull_estimate, plot):
    with pytest.raises(bc.InputError, match=r"needs a bc\.Regression"):
        plot(weibull_estimate)


def test_survivors_of_a_limited_failure_population_are_not_drawn_as_failures():
    model = bc.Regression(bc.LimitedFailure("weibull"), "x", use={"x": 0})
    plan = bc.plans.Groups(bc.plans.TypeI(60, 5).at(x=x) for x in (0, 1))
    sample = plan.simulate(model({"shape": 2, "scale": 1, "share": 0.3, "x": -1}), seed=1)
    fit, failures = bc.mle(sample, model), sample.n_failures
    # Every survivor outlasts the failures, so the steps are of equal height.
    shares = (np.arange(failures) + 0.5) / sample.n
    assert_allclose(line(bc.plots.pp(fit).axes[0], "Kaplan-Meier")[1], shares)
    on_paper, against_life = bc.plots.residuals(fit).axes
    assert_allclose(line(on_paper, "Kaplan-Meier")[1], shares)
    shape, scale, _, slope = fit.params.values()
    medians = scipy.stats.weibull_min(shape, scale=scale * np.exp([slope, 0])).median()
    assert_allclose(np.unique(marks(against_life, "Failure")[0]), medians)
    figure = bc.plots.life_stress(fit, p=0.1)
    assert "50% failed" not in legend(figure)
    assert "never reaches 50% failed" in figure.axes[0].get_title("right")


def test_a_wald_band_does_not_come_back_to_cover_the_paper():
    plan = bc.plans.Groups(bc.plans.Complete(15).at(x=x) for x in (1, 2))
    fit = bc.mle(plan.simulate(TRUTH, seed=1), MODEL)
    (ax,) = probability_for(Intervals(as_fit(fit), "log-wald"), []).axes
    times, shares = ax.collections[0].get_paths()[0].vertices.T
    assert shares[times == times.max()].min() > 0.1
    assert "cut where it turns back" in ax.get_title("right")
    assert line(ax, "Fit at x=0 (use)")[1].max() > ax.get_ylim()[1]
