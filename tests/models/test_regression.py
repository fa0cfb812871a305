"""Regression, held to R's survreg, to SciPy's densities and to closed forms."""

import numpy as np
import pytest
from calibration import calibration_p_value
from cases import ARRHENIUS, IER, capacitors, class_b
from numpy.testing import assert_allclose
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens.bayes.target import Target
from bayescens.families import BUILT_IN
from bayescens.models.likelihood import Batch, pointwise
from bayescens.numerics.derivatives import derivatives
from bayescens.numerics.objective import Expandable
from bayescens.priors import Gamma, LogNormal, Normal, Uniform

CLASS_B = bc.Regression("lognormal", ARRHENIUS, use={"temp": 130})
PRIORS = {"mu": Normal(11, 2), "sigma": LogNormal(0, 1), ARRHENIUS: Normal(0.8, 0.3)}


def with_covariates(sample, factor=1.0, **covariates):
    bounds = sample.lower * factor, sample.upper * factor
    return bc.Sample.from_intervals(*bounds, sample.count, covariates=covariates)


def test_arrhenius_matches_survreg():
    estimate = bc.mle(class_b(), CLASS_B)
    assert_allclose(list(estimate.params.values()), [10.76077395, 0.5967874853, 0.8552581468], 1e-7)
    se = [0.3421131603, 0.5967874853 * 0.1826720308, 0.0866251439]
    assert_allclose(list(estimate.se.values()), se, 1e-6)
    assert estimate.loglik == pytest.approx(-148.5373062, abs=1e-7)
    factor = np.exp(0.8552581468 * 11604.518 * (1 / 403.15 - 1 / 493.15))
    assert estimate.estimate(bc.AccelerationFactor({"temp": 220})) == pytest.approx(factor)


def test_a_factor_and_a_product_match_survreg():
    terms = "factor(temperature) + log(voltage) + factor(temperature):log(voltage)"
    model = bc.Regression("weibull", terms, use={"temperature": 170, "voltage": 200})
    estimate = bc.mle(capacitors(), model)
    assert estimate.model.names[2::2] == (
        "factor(temperature)[180]",
        "factor(temperature)[180]:log(voltage)",
    )
    # R's product is of log(voltage / 200), which moves its factor's coefficient.
    shape, scale, hot, volts, both = estimate.params.values()
    found = [1 / shape, np.log(scale), hot + both * np.log(200), volts, both]
    assert_allclose(
        found, [0.3538141533, 7.2964237955, -0.22837118, -1.45215037, -0.27102691], 1e-6
    )
    assert_allclose(list(estimate.se.values())[3:], [0.4567620957, 0.5757653698], 1e-6)
    assert estimate.loglik == pytest.approx(-243.5181011, abs=1e-7)


def test_terms_on_a_shape_match_survregs_strata():
    use, terms = {"temperature": 180, "voltage": 200}, {"shape": "factor(temperature)"}
    estimate = bc.mle(
        capacitors(), bc.Regression("loglogistic", "log(voltage)", parameters=terms, use=use)
    )
    shape, scale, volts, hot = estimate.params.values()
    found = [1 / shape, np.exp(hot) / shape, np.log(scale), volts]
    assert_allclose(found, [0.3300422675, 0.3150542982, 7.113469931, -1.737440084], 1e-6)
    assert estimate.se["shape"] / shape == pytest.approx(0.2210389499, rel=1e-6)
    assert estimate.loglik == pytest.approx(-245.5007387, abs=1e-7)


def test_without_use_the_parameters_describe_the_mean_of_each_term():
    sample = class_b()
    estimate = bc.mle(sample, bc.Regression("lognormal", ARRHENIUS))
    x = 11604.518 / (sample.covariates["temp"] + 273.15) - 11604.518 / 403.15
    assert estimate.params["mu"] == pytest.approx(10.76077395 + 0.8552581468 * x.mean())
    assert estimate.estimate(bc.Quantile(0.5, at={"temp": 130})) == pytest.approx(
        np.exp(10.76077395)
    )
    with pytest.raises(bc.InputError, match="no use conditions to take temp from"):
        estimate.summary([bc.Quantile(0.5)])


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_family_recovers_its_truth(name):
    family, unbounded = bc.family(name), np.isinf(BUILT_IN[name].upper)
    terms = {"life": "log(x)"} if unbounded else {"parameters": {family.names[0]: "log(x)"}}
    model = bc.Regression(family, **terms, use={"x": 1})
    truth = model(
        dict(zip(model.names, [*(2.0, 1.5, 0.5)[: len(family.names)], -0.7], strict=True))
    )
    groups = [bc.plans.ProgressiveTypeII("1*50, 0*100").at(x=x) for x in (1, 2, 5)]
    sample = bc.plans.Groups(groups).simulate(truth, seed=1)
    estimate = bc.mle(sample, model)
    # Twice the gain over the truth is χ² on at most four degrees of freedom.
    assert 0 < 2 * (estimate.loglik - sample.count @ pointwise(sample, truth)) < 25
    assert abs(estimate.params[model.names[-1]] + 0.7) < 4.5 * estimate.se[model.names[-1]]


def test_every_kind_of_row_and_term_against_scipy():
    lower, upper = np.array([3.0, 9, 0, 2, 5, 7]), np.array([3.0, np.inf, 4, 6, 5, np.inf])
    entry, t, v = (
        np.array([0, 0, 0, 1, 2, 3.0]),
        np.arange(50.0, 110, 10),
        np.array([4.0, 1, 9, 2, 5, 3]),
    )
    covariates = {"t": t, "kV/mm": v, "lot": list("abcabc")}
    sample = bc.Sample.from_intervals(lower, upper, entry=entry, covariates=covariates)
    life, use = "arrhenius(t,f)+ sqrt( `kV/mm` ) : lot", {"t": 40, "kV/mm": 1, "lot": "b"}
    model = bc.Regression("gamma", life, parameters={"shape": "reciprocal(`kV/mm`)"}, use=use)
    names = [
        "arrhenius(t, F)",
        "sqrt(`kV/mm`):lot[b]",
        "sqrt(`kV/mm`):lot[c]",
        "shape~reciprocal(`kV/mm`)",
    ]
    truth = model({"shape": 2, "scale": 9} | dict(zip(names, [0.3, 0.2, -0.1, 0.5], strict=True)))
    arrhenius = 11604.518 * 1.8 * (1 / (t + 459.67) - 1 / 499.67)
    shift = 0.3 * arrhenius + np.sqrt(v) * np.tile([0, 0.2, -0.1], 2) - 0.2
    law = stats.gamma(2 * np.exp(0.5 * (1 / v - 1)), scale=9 * np.exp(shift))
    expected = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper)) / law.sf(
        entry
    )
    assert_allclose(pointwise(sample, truth), np.log(expected), 1e-10)


@pytest.mark.parametrize("family", ["weibull", "inverse_weibull", "burr3"])
def test_the_chain_rule_gives_the_derivatives_of_plain_differences(family):
    rng = np.random.default_rng(1)
    time, x = rng.lognormal(0, 0.5, 60), rng.normal(3, 1, (3, 60))
    upper = time * rng.choice([1, 1.5, np.inf], 60)
    lower = np.where(np.isfinite(upper) & (upper > time) & (rng.random(60) < 0.3), 0, time)
    sample = bc.Sample.from_intervals(
        lower,
        upper,
        rng.integers(1, 4, 60),
        entry=lower * (x[0] > 3) / 2,
        covariates=dict(zip("abc", x, strict=True)),
    )
    terms = {bc.family(family).names[-1]: "c"}
    model = bc.Regression(family, "a + b + a:b", parameters=terms, use=dict.fromkeys("abc", 2))
    f = Target.of_sample(sample, model, {"b": Uniform(-1, 1)}).objective()
    assert isinstance(f, Expandable)
    points, steps = rng.normal(0, 0.2, (6, 2)), 1e-3 * rng.standard_normal((2, 6, 6))
    index = np.zeros(2, dtype=int)
    pairs = zip(*(derivatives(g, points, steps, index) for g in (f.nearby, f.exact)), strict=True)
    for quick, plain in pairs:
        assert_allclose(quick, plain, atol=1e-5 * np.abs(plain).max())


def test_a_large_fit_passes_over_its_rows_a_few_times_whatever_the_coefficients(monkeypatch):
    rng, evaluations, loglik = np.random.default_rng(1), [], Batch.loglik
    x = rng.normal(size=(500, 50))
    y = x @ rng.normal(0, 0.1, 50) + rng.normal(size=500)
    covariates = {f"x{j}": column for j, column in enumerate(x.T)}
    monkeypatch.setattr(
        Batch, "loglik", lambda self, v, *a: evaluations.append(v[0].size) or loglik(self, v, *a)
    )
    sample = bc.Sample(np.exp(y), covariates=covariates)
    estimate = bc.mle(sample, bc.Regression("lognormal", " + ".join(covariates)))
    least_squares = np.linalg.lstsq(np.column_stack([x, np.ones(500)]), y)[0]
    assert_allclose(list(estimate.params.values())[2:], least_squares[:-1], atol=1e-8)
    assert sum(evaluations) < 50


@pytest.mark.parametrize("family", ["lognormal", "weibull", "inverse_weibull", IER])
def test_the_default_posterior_is_the_same_in_any_units_and_for_any_use(family):
    sample = class_b()
    celsius, found = sample.covariates["temp"], []
    for factor, scale, temp, use, at in [
        (1, "C", celsius, {"temp": 130}, 160),
        (3600, "F", 1.8 * celsius + 32, {"temp": 70}, 320),
        (1e-4, "K", celsius + 273.15, None, 433.15),
    ]:
        model = bc.Regression(family, f"arrhenius(temp, {scale})", use=use)
        target = Target.of_sample(with_covariates(sample, factor, temp=temp), model, None)
        points = target.peak.point + np.array([[0.0, 0.3, -1], [0, 0.2, 2], [0, -1, 1]])
        density = target.log_density(points[..., None])[:, 0]
        life = bc.Quantile(0.1, at={"temp": at})(target.space.population(points)) / factor
        found.append([*(density - density[0]), *life])
    assert_allclose(found[1:], [found[0]] * 2, rtol=1e-6)


def test_the_default_priors_of_a_product_do_not_depend_on_where_a_covariate_starts():
    sample, found = capacitors(), []
    celsius, volts = sample.covariates.values()
    for temp, kv, at in [
        (celsius, volts, (150, 100)),
        (1.8 * celsius + 32, volts / 1e3, (302, 0.1)),
    ]:
        model = bc.Regression(
            "weibull", "log(kv):temp + temp + log(kv)", use={"temp": temp[0], "kv": 1}
        )
        target = Target.of_sample(with_covariates(sample, temp=temp, kv=kv), model, None)
        points = target.peak.point + np.random.default_rng(1).normal(0, 0.2, (5, 4))
        density = target.log_density(points[..., None])[:, 0]
        quantity = bc.Quantile(0.1, at=dict(zip(("temp", "kv"), at, strict=True)))
        found.append([*(density - density[0]), *quantity(target.space.population(points))])
    assert_allclose(*found, rtol=1e-6)


def test_a_product_of_covariates_far_from_zero_is_not_taken_for_collinear():
    x, y = np.random.default_rng(1).normal(size=(2, 30))
    model = bc.Regression("lognormal", "x + y + x:y")
    samples = (bc.Sample(np.arange(1, 31), covariates={"x": x + c, "y": y}) for c in (0, 1e6))
    assert_allclose(*(bc.mle(sample, model).params["x:y"] for sample in samples), 1e-6)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_profile_interval_is_the_same_in_any_unit_of_the_covariate(size):
    sample, model = class_b(), bc.Regression("weibull", "temp")
    scaled = with_covariates(sample, temp=sample.covariates["temp"] * size)
    ends = [bc.mle(s, model).interval("temp", "profile") for s in (sample, scaled)]
    assert_allclose(ends[0], np.multiply(ends[1], size), 1e-6)


def test_the_profile_of_a_huge_parameter_has_an_end():
    sample = bc.Sample(1e4 * np.linspace(0.95, 1.05, 8))
    estimate = bc.mle(sample, "inverse_weibull")
    log_upper = np.log(estimate.interval("lam", "profile").upper)

    def fall(gamma):
        law = stats.invweibull(gamma, scale=np.exp(log_upper / gamma))
        return estimate.loglik - law.logpdf(sample.lower).sum()

    least = optimize.minimize_scalar(fall, bounds=log_upper / np.log([1.1e4, 0.9e4])).fun
    assert 2 * least == pytest.approx(stats.chi2.ppf(0.95, 1), 1e-4)


@pytest.fixture(scope="module")
def exact():
    return bc.fit(class_b(), CLASS_B, PRIORS, sampler="quadrature", seed=1)


def test_quadrature_matches_a_plain_grid(exact):
    sample = class_b()
    x = 11604.518 / (sample.covariates["temp"] + 273.15) - 11604.518 / 403.15
    axes = np.linspace(8, 14, 61), np.exp(np.linspace(-1.5, 0.8, 31)), np.linspace(0.2, 1.6, 57)
    mu, sigma, beta = (a[..., None] for a in np.meshgrid(*axes, indexing="ij"))
    law = stats.norm(mu + beta * x, sigma)
    y, failed = np.log(sample.lower), np.isfinite(sample.upper)
    terms = np.where(failed, law.logpdf(y), law.logsf(y)).sum(axis=-1, keepdims=True)
    weights = np.exp(terms - (mu - 11) ** 2 / 8 - np.log(sigma) ** 2 / 2 - (beta - 0.8) ** 2 / 0.18)
    means = [np.average(a, weights=weights) for a in (mu, sigma, beta)]
    assert_allclose([exact.estimate(name) for name in PRIORS], means, 1e-4)


@pytest.mark.parametrize("sampler", ["mh", "mh-componentwise", "gibbs", "nuts"])
def test_each_sampler_gives_the_exact_posterior(exact, sampler):
    posterior = bc.fit(class_b(), CLASS_B, PRIORS, sampler=sampler, seed=1)
    for quantity in [*PRIORS, bc.Reliability(2000, at={"temp": 170})]:
        error = posterior.estimate(quantity) - exact.estimate(quantity)
        assert abs(error) < 4.5 * posterior.mcse(quantity)


def test_the_mode_under_stated_priors():
    estimate, sample = bc.map_estimate(class_b(), CLASS_B, PRIORS), class_b()

    def minus_log_posterior(values):
        mu, sigma, beta = values
        loglik = pointwise(sample, CLASS_B(dict(zip(PRIORS, values, strict=True)))).sum()
        prior = stats.norm.logpdf([mu, beta], [11, 0.8], [2, 0.3]).sum()
        return -loglik - prior - stats.lognorm.logpdf(sigma, 1)

    best = optimize.minimize(minus_log_posterior, [10.7, 0.6, 0.85], method="Nelder-Mead", tol=1e-9)
    assert_allclose(list(estimate.params.values()), best.x, 1e-5)


@pytest.mark.parametrize("priors", [None, {"`t/s`": Uniform(-9, 9), "shape~name": Normal(0, 1)}])
def test_the_pymc_model_has_the_density_that_the_samplers_see(priors):
    sample = capacitors()
    temp, volts = sample.covariates.values()
    sample = with_covariates(sample, **{"t/s": temp / 10, "name": volts / 100})
    terms, use = "`t/s` + name + `t/s`:name", {"t/s": 15, "name": 1}
    model = bc.Regression("weibull", terms, parameters={"shape": "name"}, use=use)
    target, built = Target.of_sample(sample, model, priors), bc.build_model(sample, model, priors)
    points = target.peak.point + np.random.default_rng(1).normal(0, 0.05, (6, 3))
    logp = remove_value_transforms(built).compile_logp(mode="FAST_COMPILE")
    names = [name.replace("/", "\N{DIVISION SLASH}") for name in target.model.names]
    found = [logp(dict(zip(names, x, strict=True))) for x in target.space.parameters(points).T]
    expected = target.log_density(points[..., None], jacobian=False)[:, 0]
    assert_allclose(np.diff(found), np.diff(expected), atol=1e-7)


def test_draws_from_the_priors_follow_them():
    target = Target.of_sample(class_b(), CLASS_B, {"mu": Normal(11, 2)})
    drawn = target.prior.draw(target.space, 4000, np.random.default_rng(1)).params
    sd = float(target.prior.describe(target.space)[2].split("sigma=")[1].split(")")[0])
    assert stats.kstest(drawn["mu"], stats.norm(11, 2).cdf).pvalue > 1e-4
    assert stats.kstest(drawn[ARRHENIUS], stats.norm(0, sd).cdf).pvalue > 1e-4


@pytest.mark.parametrize("sampler", ["mh", "gibbs"])
def test_calibration_under_groups_of_progressive_plans(sampler):
    model = bc.Regression(IER, "log(kv)", use={"kv": 1})
    priors = dict(zip(model.names, [Gamma(4, 3), Gamma(4, 4), Normal(-1, 0.5)], strict=True))
    plan = bc.plans.Groups(
        [
            bc.plans.ProgressiveHybridTypeI("2, 0*4", time=1.0).at(kv=2),
            bc.plans.ProgressiveTypeII("1*4").at(kv=4),
        ]
    )
    assert calibration_p_value(model, priors, plan, sampler, 400) > 1e-4


def test_stress_strength_under_a_common_shape_has_the_standard_error_of_its_closed_form():
    model = bc.Regression("weibull", "x", use={"x": 0})
    plan = bc.plans.Groups(bc.plans.TypeII(15, 8).at(x=x) for x in (0, 1))
    fit = bc.mle(plan.simulate(model({"shape": 2, "scale": 10, "x": 1}), seed=2), model)
    shape, _, beta = fit.params.values()
    gradient = np.array([beta, 0, shape])
    half_width = stats.norm.ppf(0.975) * np.sqrt(gradient @ fit.cov @ gradient)
    ends = stats.logistic.cdf(shape * beta + np.array([-half_width, half_width]))
    assert_allclose(fit.interval(bc.StressStrength(strength={"x": 1}, stress={})), ends, 1e-6)


def test_stress_strength_has_its_closed_forms():
    quantity = bc.StressStrength(strength={"x": 1}, stress={})
    for beta in (0.3, -2.0, 6.0):
        weibull = bc.Regression("weibull", "x", use={"x": 0})({"shape": 3, "scale": 7, "x": beta})
        assert quantity.linked(weibull) == pytest.approx(3 * beta, rel=1e-5)
    model = bc.Regression("lognormal", "x", parameters={"sigma": "x"}, use={"x": 0})
    ratio = np.array([-5.0, 0.1, 5.0])
    lognormal = model({"mu": 1, "sigma": 0.2, "x": 0.8, "sigma~x": ratio})
    z = 0.8 / np.hypot(0.2, 0.2 * np.exp(ratio))
    assert_allclose(quantity.linked(lognormal), stats.norm.logcdf(z) - stats.norm.logsf(z), 1e-6)


def test_predictions_follow_each_units_own_conditions(exact):
    drawn = exact.draws("mu").ravel(), exact.draws("sigma").ravel(), exact.draws(ARRHENIUS).ravel()

    def survival(time, temp):
        shift = drawn[2] * 11604.518 * (1 / (temp + 273.15) - 1 / 403.15)
        return stats.norm.sf(np.log(time), drawn[0] + shift, drawn[1])

    life = bc.predict.life(exact, at={"temp": 190})
    assert_allclose([survival(t, 190).mean() for t in life], [0.5, 0.975, 0.025], atol=0.006)
    table = bc.predict.withdrawn(exact)
    assert table[["temp", "time", "count"]].to_numpy().tolist() == [
        [150, 8064, 10],
        [170, 5448, 3],
        [190, 1680, 5],
        [220, 528, 5],
    ]
    expected = 0.0
    for temp, time, count, median in table.iloc[:, :4].to_numpy():
        assert (survival(median, temp) / survival(time, temp)).mean() == pytest.approx(
            0.5, abs=0.01
        )
        expected += count * (1 - survival(9000, temp) / survival(time, temp)).mean()
    assert bc.predict.failures(exact, by=9000, seed=1).estimate == pytest.approx(expected, rel=0.01)


def test_families_are_compared_under_the_same_terms():
    rivals = [bc.Regression(name, ARRHENIUS) for name in ("lognormal", "exponential")]
    table = bc.compare_families(class_b(), [*rivals, "lognormal"], loo=True, seed=1)
    best = table.loc[f"lognormal ~ {ARRHENIUS}"]
    assert best["aic"] == pytest.approx(2 * 148.5373062 + 6)
    assert best["elpd_loo"] == pytest.approx(-best["aic"] / 2, abs=1.5)
    assert table.index[-1] == "lognormal"


@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")
def test_a_saved_fit_needs_no_use_conditions(tmp_path):
    model, wanted = bc.Regression("lognormal", ARRHENIUS), [bc.Quantile(0.1, at={"temp": 130})]
    posterior = bc.fit(class_b(), model, sampler="mh", draws=300, seed=1)
    posterior.save(tmp_path / "fit.nc")
    assert bc.load_posterior(tmp_path / "fit.nc").summary(wanted).equals(posterior.summary(wanted))


@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")
def test_a_saved_fit_comes_back_with_its_terms_levels_and_steps(tmp_path):
    model = bc.Regression("weibull", "log(`kV/mm`) + lot", use={"kV/mm": 1, "lot": "b"})
    truth = model({"shape": 2, "scale": 100, "log(`kV/mm`)": -1, "lot[b]": 0.5})
    settings = [{"kV/mm": bc.Steps([0, 20.5], [2, 4]), "lot": "a"}, {"kV/mm": 3, "lot": "b"}]
    plan = bc.plans.Groups(bc.plans.TypeII(20, 15).at(**own) for own in settings)
    posterior = bc.fit(plan.simulate(truth, seed=1), model, sampler="mh", draws=300, seed=1)
    posterior.save(tmp_path / "fit.nc")
    loaded, wanted = bc.load_posterior(tmp_path / "fit.nc"), [bc.Quantile(0.1, at={"lot": "a"})]
    assert loaded.summary(wanted).equals(posterior.summary(wanted))
    assert loaded.sample.to_frame().equals(posterior.sample.to_frame())
    assert loaded.sample.plan == plan
    with pytest.raises(bc.InputError, match="formulas differ"):
        bc.load_posterior(
            tmp_path / "fit.nc", family=bc.Regression("weibull", "log(`kV/mm`) + lot")
        )


def test_an_exponential_posterior_has_its_closed_form():
    # Under these flat priors each lot's rate is Gamma(failures, time on test).
    sample = bc.Sample(
        [3, 5, 9, 1, 2, 2, 4], [1, 1, 1, 1, 1, 1, 0], covariates={"lot": list("aaabbbb")}
    )
    priors = {"rate": bc.priors.Reciprocal(), "lot[b]": Normal(0, 1e4)}
    posterior = bc.fit(sample, bc.Regression("exponential", "lot"), priors, sampler="quadrature")
    for lot, exposure in (("a", 17), ("b", 9)):
        law, hazard = stats.gamma(3, scale=1 / exposure), bc.Hazard(1, at={"lot": lot})
        assert_allclose(posterior.interval(hazard, "equal-tailed"), law.interval(0.95), 2e-3)
        mean = integrate.quad(lambda rate, law=law: np.exp(-2 * rate) * law.pdf(rate), 0, 20)[0]
        assert posterior.estimate(bc.Reliability(2, at={"lot": lot})) == pytest.approx(mean, 1e-5)
