"""Priors on a quantile or a reliability, held to plain grids and to the priors themselves."""

import json

import numpy as np
import pytensor
import pytest
from cases import ALMOST_ALL_CENSORED, ARRHENIUS, IER, class_b
from numpy.testing import assert_allclose
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import optimize, stats
from scipy.special import logit, logsumexp

import bayescens as bc
from bayescens.bayes.target import Target
from bayescens.cli.main import main
from bayescens.families import BUILT_IN
from bayescens.priors import Between, Gamma, LogNormal, LogUniform, Normal, Uniform

B10, SAMPLE = bc.Quantile(0.1), ALMOST_ALL_CENSORED
PRIORS = {B10: LogUniform(500, 900), "shape": Between(2, 8)}
SHAPE = stats.lognorm(np.log(2) / stats.norm.ppf(0.975), scale=4)
NO_DATA = bc.Sample([0], [0])
REFUSING = ("lindley", "beta", "inverse_gaussian")


def loglik(shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return sum(law.logpdf(t) for t in SAMPLE.failures) + 120 * law.logsf(641)


@pytest.fixture(scope="module")
def by_hand():
    """The means of the shape and of B10, and the log evidence, by the midpoint rule on both."""
    middles = (np.arange(400) + 0.5) / 400
    b10 = 500 * 1.8**middles
    shape = np.exp(np.linspace(-1, 4, 400))[:, None]
    terms = loglik(shape, b10 / (-np.log(0.9)) ** (1 / shape)) + SHAPE.logpdf(shape) + np.log(shape)
    weights = np.exp(terms - logsumexp(terms))
    return (weights * shape).sum(), (weights * b10).sum(), logsumexp(terms) + np.log(5 / 399 / 400)


@pytest.mark.parametrize("sampler", ["quadrature", "mh", "mh-componentwise", "gibbs", "nuts"])
def test_each_sampler_gives_the_posterior_and_the_evidence(by_hand, sampler):
    posterior = bc.fit(SAMPLE, "weibull", PRIORS, sampler=sampler, seed=1)
    for quantity, mean in zip(("shape", B10), by_hand, strict=False):
        assert (
            abs(posterior.estimate(quantity) - mean) < 4.5 * posterior.mcse(quantity) + 1e-5 * mean
        )
    evidence = posterior.log_evidence
    assert abs(evidence - by_hand[2]) < 4.5 * evidence.error + 1e-5 < 0.1


@pytest.mark.slow
def test_the_mode_and_the_published_walk_carry_the_jacobian(by_hand):
    def minus_log_density(values):  # B10 is proportional to the scale, so its 1 / x is the scale's
        return np.log(values[1]) - loglik(*values) - SHAPE.logpdf(values[0])

    best = optimize.minimize(minus_log_density, [4, 1300], method="Nelder-Mead", tol=1e-9).x
    assert_allclose(list(bc.map_estimate(SAMPLE, "weibull", PRIORS).params.values()), best, 1e-5)
    options = {"sampler": "mh-componentwise", "as_published": True, "draws": 3000, "seed": 1}
    with pytest.warns(bc.ConvergenceWarning):  # it crawls along the ridge
        walked = bc.fit(SAMPLE, "weibull", PRIORS, **options)
    assert abs(walked.estimate(B10) - by_hand[1]) < 5 * walked.mcse(B10)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name not in REFUSING])
@pytest.mark.parametrize(
    ("quantity", "prior", "law"),
    [
        (B10, LogUniform(0.05, 0.4), stats.loguniform(0.05, 0.4)),
        (bc.Reliability(0.3), Uniform(0.2, 0.99), stats.uniform(0.2, 0.79)),
    ],
    ids=["quantile", "reliability"],
)
def test_with_no_data_a_quantity_follows_its_prior(name, quantity, prior, law):
    level = Target.of_sample(NO_DATA, name, {quantity: prior}).prior.quantities[0].axis
    others = {x: LogNormal(0.3, 0.3) for j, x in enumerate(bc.family(name).names) if j != level}
    options = {"sampler": "mh", "draws": 2500} if len(others) > 1 else {"sampler": "quadrature"}
    with pytest.warns(bc.BayescensWarning) as caught:
        posterior = bc.fit(NO_DATA, name, {quantity: prior, **others}, seed=1, **options)
    assert any("no unit failed" in str(warning.message) for warning in caught)
    draws = posterior.draws(quantity)[:, :: 1 if len(others) < 2 else 50].ravel()[:2000]
    assert stats.kstest(draws, law.cdf).pvalue > 1e-5


@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("weibull", PRIORS),
        ("gamma", {B10: Between(500, 900)}),
        ("lognormal", {bc.Reliability(500): Between(0.9, 0.999), "sigma": Gamma(2, 4)}),
        ("gamma", {bc.Unreliability(1): Between(1e-21, 1e-19)}),
        (IER, {B10: Gamma(9, 0.01), "mu": LogNormal(14, 1)}),
    ],
)
@pytest.mark.slow
def test_the_pymc_model_has_the_same_density_and_gradient(family, priors):
    target, built = Target.of_sample(SAMPLE, family, priors), bc.build_model(SAMPLE, family, priors)
    natural, names = remove_value_transforms(built), target.prior.names
    inputs = [natural.rvs_to_values[natural[name]] for name in names]
    logp = natural.logp()
    f = pytensor.function(inputs, [logp, *pytensor.grad(logp, inputs)], mode="FAST_COMPILE")
    points = target.peak.point + np.array([[0.0, 0.05, -0.1], [0.0, 0.02, 0.03]])
    own = target.space.prior_coordinates(points)
    found = np.array([f(*values) for values in np.transpose([x.value for x in own])])
    expected = target.log_density(points[..., None])[:, 0] - sum(x.log_jacobian for x in own)
    assert_allclose(np.diff(found[:, 0]), np.diff(expected), atol=1e-7)
    at = np.array([x.value[2] for x in own])
    slopes = [(f(*at * (1 + h))[0] - f(*at * (1 - h))[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert_allclose(found[2, 1:] * at, slopes, atol=1e-4, rtol=1e-5)


def test_a_regression_and_a_cause_take_one_at_the_use_conditions():
    rng, model = np.random.default_rng(1), bc.Regression("weibull", ARRHENIUS, use={"temp": 130})
    risks = bc.CompetingRisks({"a": model, "b": "lognormal"})
    hot = class_b()
    labels = np.where(hot.upper < np.inf, np.resize(["a", "b"], 40), "")
    sample = bc.Sample(hot.lower, hot.upper < np.inf, cause=labels, covariates=hot.covariates)
    first, second = bc.Quantile(0.1, cause="a"), bc.Reliability(900, cause="b")
    for fitted, quantities in ((model, [B10]), (risks, [first, second])):
        priors = dict(
            zip(quantities, [Between(1e4, 4e4), Between(0.5, 0.9, mass=0.8)], strict=False)
        )
        spreads = {
            name: Normal(1, 0.1) for name in fitted.names if name.endswith(("shape", "sigma", ")"))
        }
        target = Target.of_sample(sample, fitted, priors | spreads)
        drawn = target.prior.draw(target.space, 2000, rng)
        z = np.log(quantities[0](drawn) / 2e4) / np.log(2) * stats.norm.ppf(0.975)
        assert stats.kstest(z, "norm").pvalue > 1e-4
    z = (logit(second(drawn)) / np.log(3) - 1) * stats.norm.ppf(0.9)
    assert stats.kstest(z, "norm").pvalue > 1e-4


def test_a_range_for_a_value_that_may_be_negative():
    (prior, _) = Target.of_sample(SAMPLE, "lognormal", {"mu": Between(-2, 8, 0.9)}).prior.parts
    assert_allclose(stats.norm(prior.mu, prior.sigma).interval(0.9), [-2, 8])


def test_a_saved_fit_keeps_its_quantity(tmp_path):
    priors = {bc.Reliability(500): Between(0.9, 0.999), "shape": LogUniform(1, 20)}
    posterior = bc.fit(SAMPLE, "weibull", priors, sampler="mh", seed=1)
    posterior.save(tmp_path / "fit.nc")
    loaded = bc.load_posterior(tmp_path / "fit.nc")
    assert loaded.summary([B10]).equals(posterior.summary([B10]))
    assert loaded.priors == posterior.priors
    assert loaded.log_evidence == pytest.approx(posterior.log_evidence)
    assert "R(500) ~ Between(lower=0.9, upper=0.999" in loaded.summary().attrs["facts"]["Priors"]


@pytest.mark.filterwarnings("ignore:.*estimate of scale")
def test_a_study_and_the_command_take_one(by_hand, tmp_path, capsys):
    (path := tmp_path / "test.csv").write_text(SAMPLE.to_frame().to_csv(index=False))
    options = ["--prior", "b10=LogUniform(500, 900)", "--prior", "shape=Between(2, upper=8)"]
    assert (
        main(
            ["fit", str(path), "--family", "weibull", *options, "--sampler", "quadrature", "--json"]
        )
        == 0
    )
    assert f"{by_hand[0]:.6f}"[:5] in json.dumps(json.loads(capsys.readouterr().out))
    truth, plans = bc.family("weibull")(4, 1300), {"short": bc.plans.TypeII(20, 4)}
    priors = {B10: Uniform(800, 801), "shape": Gamma(40, 10)}
    study = bc.run_study(
        truth,
        plans,
        ["quadrature"],
        priors=priors,
        quantities=[B10],
        replicates=9,
        seed=1,
        workers=1,
    )
    mean = study.table.query("measure == 'mean' and quantity == 'quantile(0.1)'")["value"]
    assert 800 < mean.item() < 801


@pytest.mark.parametrize(
    ("family", "priors", "message"),
    [
        *((name, {B10: Uniform(0.1, 0.2)}, "no one parameter of") for name in REFUSING),
        (bc.Threshold("weibull"), {B10: Uniform(1, 2)}, "no one parameter of"),
        (bc.Threshold("exponential"), {bc.Reliability(1): Uniform(0, 1)}, "no one parameter of"),
        (bc.Threshold("inverse_weibull"), {B10: Uniform(1, 2)}, "no one parameter of"),
        (bc.LimitedFailure("weibull"), {bc.Reliability(1): Uniform(0, 1)}, "no one parameter of"),
        (bc.Fixed("weibull", scale=3), {B10: Uniform(1, 2)}, "no one parameter of"),
        (bc.CompetingRisks({"a": "weibull", "b": "gamma"}), {B10: Uniform(1, 2)}, "name one cause"),
        ("weibull", {B10: Uniform(1, 2), "scale": Gamma(2, 1)}, "takes the place of that on scale"),
        ("weibull", {B10: Uniform(1, 2), bc.Quantile(0.5): Uniform(3, 4)}, "only one can have"),
        ("weibull", {bc.MeanLife(): Uniform(1, 2)}, "cannot be put on mean life"),
        ("weibull", {bc.Reliability(1): Between(0.5, 1)}, "above 0 and below 1, but it is 1"),
        ("weibull", {bc.Reliability(1): Uniform(2, 3)}, r"R\(1\) must be below 1"),
        ("kumaraswamy", {B10: Uniform(2, 3)}, "must be below 1"),
        ("weibull", {"shape": Between(0, 3)}, "for shape must be a finite number above 0"),
    ],
)
def test_a_prior_that_cannot_serve(family, priors, message):
    with pytest.raises(bc.InputError, match=message):
        bc.fit(bc.Sample([0.2, 0.5, 0.6]), family, priors, sampler="mh")


def test_the_plot_of_the_priors_shows_the_stated_range():
    priors = {bc.Reliability(100): Between(0.6, 0.9), "shape": Between(1, 3)}
    (ax,) = bc.plots.prior_reliability(None, "weibull", priors, times=[50, 100]).axes
    corners = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(corners[corners[:, 0] == 100, 1]), [0.6, 0.9], atol=0.02)
    assert bc.plots.prior_reliability(SAMPLE, "weibull").axes[0].get_xlim()[1] > 641
    with pytest.raises(bc.InputError, match="default prior for shape is set by a sample"):
        bc.plots.prior_reliability(None, "weibull")


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
@pytest.mark.parametrize("sampler", ["quadrature", "mh"])
def test_survivors_alone_and_a_shape_at_which_the_scale_overflows(sampler):
    survivors = bc.Sample([2000], [0], [6])
    posterior = bc.fit(survivors, "weibull", {B10: LogNormal(8, 1)}, sampler=sampler, seed=1)
    assert any("left out, where the scale" in str(warning) for warning in posterior.warnings)
    # In terms of B10 the likelihood needs no scale. The part left out moves the median by 1%.
    log_shape, log_b10 = np.linspace(-20, 20, 401)[:, None], np.linspace(2, 14, 1201)
    power = np.exp(np.minimum(np.exp(log_shape) * (np.log(2000) - log_b10), 50))
    density = stats.norm.pdf(log_shape, 0, 3) * stats.norm.pdf(log_b10, 8, 1) * 0.9 ** (6 * power)
    mass = density.sum(axis=0) / density.sum()
    median = np.exp(np.interp(0.5, mass.cumsum() - mass / 2, log_b10))
    error = 4.5 * posterior.mcse(B10, bc.AbsoluteError()) + 0.015 * median
    assert posterior.estimate(B10, bc.AbsoluteError()) == pytest.approx(median, abs=error)
    assert np.isfinite(posterior.draws(B10)).all()
