import mpmath
import numpy as np
import pymc as pm
import pytest
from cases import HEAVY_TIES, rescaled

import bayescens as bc
from bayescens.priors import Gamma, LogNormal, Normal, Reciprocal, Uniform, elicit


def test_gamma_of_zeros_is_the_reciprocal():
    assert Gamma(0, 0) == Reciprocal()
    assert not Gamma(1, 0).proper


@pytest.mark.parametrize(
    "make",
    [
        lambda: Gamma(-1, 1),
        lambda: Gamma(1, np.nan),
        lambda: Normal(0, 0),
        lambda: Uniform(2, 1),
        lambda: Uniform(0, np.inf),
        lambda: bc.Linex(0),
        lambda: bc.GeneralEntropy("1"),
        lambda: bc.Reliability(-1),
        lambda: bc.Quantile(1),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(bc.InputError):
        make()


@pytest.mark.xdist_group("pymc-priors")
@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        (Gamma(2, 0.5), pm.Gamma.dist(alpha=2, beta=0.5)),
        (Gamma(4, 2), pm.Gamma.dist(mu=2, sigma=1)),
        (LogNormal(0.5, 0.25), pm.LogNormal.dist(0.5, 0.25)),
        (Normal(0, 1), pm.HalfNormal.dist(1)),
        (Normal(1, 0.5), pm.Normal.dist(1, 0.5)),
        (Uniform(1.5, 2), pm.Uniform.dist(1.5, 2)),
        (Uniform(0, 1), pm.Beta.dist(1, 1)),
    ],
    ids=lambda prior: type(prior).__name__,
)
@pytest.mark.filterwarnings("ignore:the prior for shape and the data conflict")
def test_a_pymc_prior_gives_the_same_posterior_as_ours(own, theirs):
    ours, by_pymc = (
        bc.fit(HEAVY_TIES, "weibull", {"shape": prior}, sampler="quadrature")
        for prior in (own, theirs)
    )
    assert by_pymc.estimate("shape") == pytest.approx(ours.estimate("shape"), rel=1e-6)


@pytest.mark.xdist_group("pymc-priors")
def test_a_pymc_prior_serves_the_chains():
    priors = {"shape": pm.Gamma.dist(alpha=2, beta=0.5)}
    table = bc.compare_samplers(HEAVY_TIES, "weibull", priors, samplers=["mh"], seed=1)
    assert table.error_in_mcse.abs().max() < 4


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda: pm.Poisson.dist(3), "one continuous value"),
        (lambda: pm.Gamma.dist(2, 1, shape=3), "one continuous value"),
        (lambda: pm.Gamma.dist(-2, 1), "breaks the rule"),
        (lambda: 2 * pm.Gamma.dist(2, 1), "must be a distribution"),
        (lambda: pm.Gamma.dist(pm.HalfNormal.dist(), 1), "random parameters"),
    ],
)
def test_a_pymc_prior_that_cannot_serve(prior, message):
    with pytest.raises(bc.InputError, match=message):
        bc.fit(HEAVY_TIES, "weibull", {"shape": prior()}, sampler="quadrature")


def test_elicitation_from_past_mles_and_past_samples():
    samples = [bc.Sample([t, 3 * t]) for t in (1 / 2, 1 / 4, 1 / 12)]  # the MLEs are 1, 2 and 6
    estimates = [bc.mle(sample, "exponential") for sample in samples]
    sources = [
        (samples, "exponential"),
        (estimates,),
        ([estimate.params for estimate in estimates],),
        ({"rate": [1, 2, 6]},),
    ]
    for source in sources:
        assert elicit(*source)["rate"].hyper == pytest.approx((9 / 7, 3 / 7))
    assert elicit({"mu": [-1, -3], "sigma": [1, 2]}, "lognormal")["mu"] == Normal(-2, 2**0.5)


def test_elicitation_takes_levels_and_causes_from_the_past_samples():
    labels = ["a", "b"] * 2
    past = [
        bc.Sample(times, cause=labels, covariates={"lot": labels})
        for times in ([1, 2, 3, 6], [2, 1, 6, 3])
    ]
    by_lot = elicit(past, bc.Regression("exponential", "lot"))
    assert by_lot["lot[b]"].hyper == pytest.approx((0, 2**0.5 * np.log(2)), abs=1e-6)
    past[1] = bc.Sample([2, 4, 6, 12], cause=labels)
    by_cause = elicit(past, bc.CompetingRisks("exponential"))
    assert by_cause["b.rate"].hyper == pytest.approx((4.5, 36))


def test_elicitation_by_simulation():
    # The MLE of n lifetimes is inverse gamma, with mean² / variance = n − 2.
    prior = elicit(bc.family("exponential")(2), plan=30, replicates=20_000, seed=1)["rate"]
    assert prior.shape == pytest.approx(28, rel=0.07)
    assert prior.shape / prior.rate == pytest.approx(2 * 30 / 29, rel=0.007)


@pytest.mark.parametrize("past", [{"rate": [1.0]}, {"rate": [1, -1]}, [HEAVY_TIES] * 2, [], 3])
def test_elicitation_refuses_what_it_cannot_match(past):
    with pytest.raises(bc.InputError):
        elicit(past)


def test_lindley_on_vinyl_chloride():
    priors = dict.fromkeys(["gamma", "lam"], Gamma(2, 2))
    approximation = bc.lindley(bc.load("vinyl_chloride"), "inverse_weibull", priors)
    assert [approximation.estimate(name) for name in priors] == pytest.approx(
        [0.870011, 0.674050], abs=1e-6
    )


@pytest.mark.parametrize(
    ("quantity", "loss", "g", "back"),
    [
        ("rate", None, lambda r: r, lambda e: e),
        (
            bc.Reliability(10),
            bc.Linex(2),
            lambda r: mpmath.exp(-2 * mpmath.exp(-10 * r)),
            lambda e: -np.log(e) / 2,
        ),
        (bc.MeanLife(), bc.GeneralEntropy(0.5), lambda r: r**0.5, lambda e: e**-2),
    ],
)
def test_lindley_matches_the_formula_for_any_quantity_and_loss(quantity, loss, g, back):
    failures, exposure, shape, rate = 20, 1320, 3, 100
    mle = mpmath.mpf(failures) / exposure
    variance = mle**2 / failures
    drift = (shape - 1) / mle - rate + failures / mle**3 * variance
    expected = g(mle) + variance * (mpmath.diff(g, mle, 2) / 2 + mpmath.diff(g, mle) * drift)
    approximation = bc.lindley(HEAVY_TIES, "exponential", {"rate": Gamma(shape, rate)})
    assert approximation.estimate(quantity, loss) == pytest.approx(back(float(expected)), rel=1e-6)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_lindley_holds_in_any_time_unit(factor):
    plain, scaled = (bc.lindley(rescaled(HEAVY_TIES, f), "weibull") for f in (1, factor))
    assert scaled.estimate("scale") == pytest.approx(factor * plain.estimate("scale"), rel=1e-5)


@pytest.mark.filterwarnings("ignore:the prior for rate and the data conflict")
def test_lindley_says_when_it_breaks_down():
    approximation = bc.lindley(HEAVY_TIES, "exponential", {"rate": Gamma(2, 5000)})
    with pytest.warns(bc.UnstableEstimateWarning, match="too far"):
        approximation.estimate("rate")
    with pytest.raises(bc.NoEstimateError, match="breaks down"):
        approximation.estimate("rate", bc.GeneralEntropy(-2))
    with pytest.raises(bc.InputError, match="smooth loss"):
        approximation.estimate("rate", bc.AbsoluteError())
    with pytest.raises(bc.NoEstimateError, match="prior excludes the MLE"):
        bc.lindley(HEAVY_TIES, "exponential", {"rate": Uniform(1, 2)}).estimate("rate")
