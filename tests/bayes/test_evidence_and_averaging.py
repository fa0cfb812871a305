"""The evidence and mixtures of fits, held to the conjugate exponential."""

import pickle

import arviz as az
import numpy as np
import pymc as pm
import pytest
from cases import HEAVY_TIES
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import gammaln

import bayescens as bc
from bayescens.priors import Between, Gamma, LogNormal, LogUniform, Normal, Uniform

FAILURES, EXPOSURE = HEAVY_TIES.n_failures, HEAVY_TIES.lower @ HEAVY_TIES.count


def exponential(prior, key="rate", **options):
    return bc.fit(
        HEAVY_TIES, "exponential", {key: prior}, **{"sampler": "quadrature", "seed": 1} | options
    )


def closed_form(a, b):
    return (
        a * np.log(b) - gammaln(a) + gammaln(a + FAILURES) - (a + FAILURES) * np.log(b + EXPOSURE)
    )


@pytest.mark.parametrize(("a", "b"), [(3, 200), (0.001, 0.001)])
def test_the_evidence_of_an_exponential_has_its_closed_form(a, b):
    evidence = exponential(Gamma(a, b)).log_evidence
    assert evidence == pytest.approx(closed_form(a, b), abs=1e-8)
    assert pickle.loads(pickle.dumps(evidence)).error == evidence.error < 1e-8


def test_the_stated_error_of_bridge_sampling_is_the_true_one():
    found = [
        exponential(Gamma(3, 200), sampler="mh", draws=2000, tune=300, seed=k).log_evidence
        for k in range(12)
    ]
    z = [(evidence - closed_form(3, 200)) / evidence.error for evidence in found]
    assert 0.3 < np.sqrt(np.mean(np.square(z))) < 2.2


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Normal(0.005, 0.01), stats.truncnorm(-0.5, np.inf, 0.005, 0.01)),
        (pm.Normal.dist(0.005, 0.01), stats.truncnorm(-0.5, np.inf, 0.005, 0.01)),
        (pm.Weibull.dist(2, 0.02), stats.weibull_min(2, scale=0.02)),
        (Uniform(-1, 0.02), stats.uniform(0, 0.02)),
        (LogUniform(0.01, 0.1), stats.loguniform(0.01, 0.1)),
        (LogNormal(-4, 1), stats.lognorm(1, scale=np.exp(-4))),
    ],
)
def test_every_kind_of_prior_is_normalised(prior, law):
    def density(rate):
        return law.pdf(rate) * np.exp(FAILURES * np.log(rate) - rate * EXPOSURE + 105)

    expected = integrate.quad(density, 0, 0.1, points=[0.01, 0.02])[0]
    assert exponential(prior).log_evidence == pytest.approx(np.log(expected) - 105, abs=1e-6)


def test_a_prior_on_a_reliability_is_normalised():
    # If R(200) is uniform, the rate is Gamma(1, 200).
    assert exponential(Uniform(0, 1), bc.Reliability(200)).log_evidence == pytest.approx(
        closed_form(1, 200)
    )
    law = stats.norm(0, np.log(9) / stats.norm.ppf(0.975))

    def density(y):
        rate = np.log1p(np.exp(-y)) / 50
        return law.pdf(y) * np.exp(FAILURES * np.log(rate) - rate * EXPOSURE + 105)

    found = exponential(Between(0.1, 0.9), bc.Reliability(50)).log_evidence
    assert found == pytest.approx(np.log(integrate.quad(density, -9, 9)[0]) - 105)


@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
def test_a_thresholds_prior_counts_beyond_the_first_failure():
    def evidence(upper):
        priors = {"rate": Gamma(2, 100), "threshold": Uniform(0, upper)}
        sample = bc.Sample([3, 4, 7, 12, 18])
        return bc.fit(
            sample, bc.Threshold("exponential"), priors, sampler="quadrature"
        ).log_evidence

    exact = 1e4 * 720 * (129.0**-6 - 144.0**-6) / 30
    assert_allclose([evidence(3), evidence(500)], np.log(exact / np.array([3, 500])), 1e-7)


def test_an_evidence_without_meaning_is_refused_or_warned_of():
    with pytest.raises(bc.InputError, match="prior for rate is improper"):
        _ = exponential(bc.priors.Reciprocal()).log_evidence
    posterior = bc.fit(HEAVY_TIES, "exponential", sampler="quadrature")
    with pytest.warns(bc.UnstableEstimateWarning, match="default prior for rate"):
        found = posterior.log_evidence
    mu = -np.log(HEAVY_TIES.failures).mean()
    assert found == pytest.approx(
        exponential(LogNormal(mu, posterior.priors["rate"].sigma)).log_evidence
    )


def test_an_average_by_evidence_is_the_posterior_under_a_mixed_prior():
    hypers = [(30, 1000), (40, 4000)]
    mixed = bc.average([exponential(Gamma(*hyper)) for hyper in hypers], weights="evidence")
    weights = np.exp([closed_form(*hyper) for hyper in hypers])
    weights /= weights.sum()
    assert mixed.weights.to_dict() == pytest.approx(
        dict(zip(["exponential", "exponential (2)"], weights, strict=True))
    )
    laws = [stats.gamma(a + FAILURES, scale=1 / (b + EXPOSURE)) for a, b in hypers]

    def quantile(p):
        return optimize.brentq(lambda x: weights @ [law.cdf(x) for law in laws] - p, 1e-9, 1)

    assert mixed.estimate("rate") == pytest.approx(weights @ [law.mean() for law in laws])
    assert_allclose(
        mixed.interval("rate", "equal-tailed"), [quantile(0.025), quantile(0.975)], 1e-3
    )
    bound = mixed.interval(bc.Quantile(0.1), side="lower")
    assert bound == pytest.approx((-np.log(0.9) / quantile(0.95), np.inf), 1e-3)
    shortest = min(quantile(p + 0.95) - quantile(p) for p in np.linspace(0.001, 0.049, 49))
    row = mixed.summary("rate").loc["rate"]
    assert row["hpd_upper"] - row["hpd_lower"] == pytest.approx(shortest, 2e-3)
    assert row["median"] == pytest.approx(quantile(0.5), 1e-3)


@pytest.fixture(scope="module")
def rivals():
    sample = bc.plans.TypeII(60, 40).simulate(bc.family("loglogistic")(3, 100), seed=3)
    names = ("weibull", "inverse_weibull", "exponential")
    return {name: bc.fit(sample, name, sampler="quadrature", draws=500, seed=1) for name in names}


@pytest.mark.filterwarnings("ignore:LOO is unreliable", "ignore:Estimated shape parameter")
def test_stacking_gives_the_mixture_that_predicts_best(rivals):
    mixed = bc.average(rivals)
    scores = np.exp([posterior.loo().elpd_i for posterior in rivals.values()])
    grid = np.random.default_rng(1).dirichlet([0.3] * 3, 5000)
    assert np.log(mixed.weights @ scores).sum() > np.log(grid @ scores).sum(axis=1).max() - 1e-3
    each = [posterior.estimate(bc.Reliability(50)) for posterior in rivals.values()]
    assert mixed.estimate(bc.Reliability(50)) == pytest.approx(mixed.weights @ each)
    with pytest.warns(bc.UnstableEstimateWarning, match="mean life cannot be trusted"):
        mixed.estimate(bc.MeanLife())


def test_what_cannot_be_averaged(rivals):
    weibull = rivals["weibull"]
    for posteriors, message in [
        ([weibull], "two or more"),
        ([weibull, exponential(Gamma(1, 9))], "same sample"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            bc.average(posteriors)
    gamma = bc.fit(weibull.sample, "gamma", sampler="quadrature", draws=500, seed=1)
    with pytest.raises(bc.InputError, match="shape means something else"):
        bc.average([weibull, gamma]).estimate("shape")


@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
def test_fits_are_averaged_only_where_they_read_the_same_data_at_the_same_conditions():
    def fit(model, cause="a", x=(1, 2, 3)):
        sample = bc.Sample([3, 5, 9], cause=[cause, "b", "a"], covariates={"x": x})
        return bc.fit(sample, model, sampler="quadrature")

    near, far = (bc.Regression("exponential", "x", use={"x": x}) for x in (0, -5))
    mixed = bc.average([fit(near), fit(far)], "evidence")
    for quantity in (bc.AccelerationFactor({"x": 3}), bc.Quantile(0.1), "rate"):
        with pytest.raises(bc.InputError, match="at different conditions"):
            mixed.interval(quantity)
    odds = bc.StressStrength(strength={"x": 3}, stress={"x": 1})
    assert mixed.estimate(odds) == pytest.approx(fit(near).estimate(odds))
    risks = bc.CompetingRisks("exponential")
    for name, pair in {
        "x": [fit(near), fit(near, x=[1, 2, 4])],
        "cause": [fit(risks), fit(risks, "")],
    }.items():
        with pytest.raises(bc.InputError, match=f"{name} differs"):
            bc.average(pair)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::bayescens.UnstableEstimateWarning")
@pytest.mark.parametrize(
    ("prior", "diagnosis"),
    [
        (Gamma(1, 1), "the data decide"),
        (Gamma(30, 8000), "prior and data both matter"),
        (Gamma(4000, 270_000), "the prior decides"),
    ],
)
def test_sensitivity_is_arvizs_and_tells_who_decides(prior, diagnosis):
    posterior = exponential(prior)
    table = posterior.sensitivity([bc.Reliability(10)])
    assert table["diagnosis"].tolist() == [diagnosis] * 2
    theirs = az.psense_summary(posterior.idata, round_to=8).loc["rate"]
    assert_allclose(table.loc["rate"][:2].tolist(), theirs[:2].tolist(), atol=1e-6)


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_a_term_of_a_shape_is_not_averaged_over_families():
    sample = bc.Sample([3, 5, 9, 4, 6, 7], covariates={"x": [0, 0, 0, 1, 1, 1]})
    models = (bc.Regression(name, parameters={"shape": "x"}) for name in ("weibull", "gamma"))
    fits = [bc.fit(sample, model, sampler="mh", draws=200, tune=100, seed=1) for model in models]
    with pytest.raises(bc.InputError, match="shape~x means something else"):
        bc.average(fits, "evidence").estimate("shape~x")


def test_a_power_of_a_flat_prior_moves_nothing():
    row = exponential(bc.priors.Uniform(0, 1)).sensitivity().loc["rate"]
    assert row["prior"] < 1e-4 < row["likelihood"]
