"""Answers that cannot be trusted must say so, and sound ones must not."""

import re

import numpy as np
import pymc as pm
import pytest
from cases import IER, NO_FAILURES, NO_MAXIMUM, WEARING_OUT, reference_model

import bayescens as bc
from bayescens import ops
from bayescens.families import BUILT_IN

RECIPROCAL, VAGUE = bc.priors.Reciprocal(), bc.priors.Gamma(0.001, 0.001)

pytestmark = pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")
either_way = pytest.mark.parametrize("sampler", ["mh", "quadrature"])


def fit(sample, family, prior=None, sampler="quadrature"):
    sample = bc.load(sample) if isinstance(sample, str) else sample
    priors = None if prior is None else dict.fromkeys(bc.family(family).names, prior)
    return bc.fit(sample, family, priors, sampler=sampler, draws=1000, tune=300, seed=1)


@either_way
@pytest.mark.parametrize("name", ["flood", "gpuhlg_simulated"])
def test_an_improper_posterior_gives_a_result_and_a_warning(name, sampler):
    with pytest.warns(bc.ImproperPosteriorWarning, match="as theta grows"):
        posterior = fit(name, "gpuhlg", RECIPROCAL, sampler)
    lower, upper = posterior.hpd("alpha")
    assert lower < bc.mle(posterior.sample, "gpuhlg").params["alpha"] < upper
    assert "ImproperPosteriorWarning" in repr(posterior.summary())


class Mixture(bc.Family):
    """Half of the units fail at a rate of 1, so the likelihood stays positive at any other rate."""

    parameters = ("rate",)

    def logpdf(self, x, rate):
        return ops.log((ops.exp(-x) + rate * ops.exp(-rate * x)) / 2)

    def logsf(self, x, rate):
        return ops.log((ops.exp(-x) + ops.exp(-rate * x)) / 2)


def test_a_plateau_far_below_the_peak_is_found_in_a_users_family():
    sample = bc.plans.Complete(2000).simulate(Mixture()(20), seed=1)
    with pytest.warns(bc.ImproperPosteriorWarning):
        fit(sample, Mixture, RECIPROCAL)


@pytest.mark.parametrize("sample", [NO_FAILURES, NO_MAXIMUM])
@either_way
def test_too_little_data_for_improper_priors(sample, sampler):
    with pytest.warns(bc.UnstableEstimateWarning), pytest.warns(bc.ImproperPosteriorWarning):
        fit(sample, "weibull", RECIPROCAL, sampler)


@pytest.mark.parametrize(
    "family", ["uhlg", "weibull", "gamma", "beta", "inverse_weibull", "inverse_nakagami", IER]
)
def test_improper_priors_with_a_proper_posterior_raise_nothing(family):
    assert fit("flood", family, RECIPROCAL).warnings == ()


@either_way
@pytest.mark.parametrize(
    ("name", "family", "prior", "quantity", "loss"),
    [
        ("mice_1", "uhlg", RECIPROCAL, "beta", bc.Linex(-0.5)),
        ("mechanical_1", IER, VAGUE, "mu", bc.GeneralEntropy(3)),
        ("vinyl_chloride", "inverse_weibull", None, bc.MeanLife(), bc.SquaredError()),
        ("carbonation", "inverse_weibull", None, bc.MeanLife(), bc.SquaredError()),
    ],
)
def test_an_infinite_expectation(name, family, prior, quantity, loss, sampler):
    posterior = fit(name, family, prior, sampler)
    with pytest.warns(bc.UnstableEstimateWarning, match="infinite"):
        posterior.estimate(quantity, loss)
    if loss == bc.SquaredError():
        assert "mean" in posterior.summary([quantity]).attrs["unreliable"][str(quantity)]
    else:
        with pytest.warns(bc.UnstableEstimateWarning):
            summary = posterior.summary([quantity], [loss])
        assert f"the {loss} estimate of {quantity}" in repr(summary)
        assert loss.label in summary.attrs["unreliable"][quantity]
    assert posterior.estimate(quantity, bc.AbsoluteError()) > 0


def test_a_prior_that_keeps_the_mean_life_finite_raises_nothing():
    priors = {"gamma": bc.priors.Uniform(1.5, 20)}
    posterior = bc.fit(bc.load("carbonation"), "inverse_weibull", priors, sampler="quadrature")
    assert posterior.estimate(bc.MeanLife()) == pytest.approx(
        posterior.sample.failures.mean(), rel=0.05
    )


@pytest.mark.parametrize(("c", "finite"), [(2, True), (5, False), (6, False)])
def test_the_warning_turns_on_where_the_moment_ends(c, finite):
    # The posterior is Gamma(5, 10), whose moment of order -c exists for c < 5.
    posterior = fit(bc.Sample([1.0, 2.0, 4.0]), "exponential", bc.priors.Gamma(2, 3))
    if finite:
        assert posterior.estimate("rate", bc.GeneralEntropy(c)) == pytest.approx(np.sqrt(12) / 10)
    else:
        with pytest.warns(bc.UnstableEstimateWarning):
            posterior.estimate("rate", bc.GeneralEntropy(c))


@either_way
def test_no_failures(sampler):
    with pytest.warns(bc.UnstableEstimateWarning, match="no unit failed, so the prior drives"):
        posterior = fit(NO_FAILURES, "exponential", bc.priors.Gamma(2, 5000), sampler)
    assert abs(posterior.estimate("rate") - 2 / 20_000) < 4 * posterior.mcse("rate") + 1e-12


def test_a_loss_that_would_overflow_gives_a_number():
    posterior = bc.fit(*reference_model("cumin_1"), sampler="mh", draws=500, tune=200, seed=1)
    draws = posterior.draws("mu")
    for loss, extreme in [(bc.Linex(1e3), draws.min()), (bc.GeneralEntropy(-1e4), draws.max())]:
        with pytest.warns(bc.UnstableEstimateWarning):
            assert posterior.estimate("mu", loss) == pytest.approx(extreme, rel=1e-3)


def regular(distribution, n=20):
    return bc.Sample(distribution.ppf((np.arange(n) + 0.5) / n))


@pytest.mark.parametrize("spread", [0.2, 0.02])
@pytest.mark.parametrize("family", [f for f in WEARING_OUT if len(BUILT_IN[f].names) == 2])
def test_the_default_priors_yield_to_lifetimes_that_are_close_together(family, spread):
    median = {"burr3": 5.0}.get(family, 0.4)
    sample = regular(bc.family("lognormal")(np.log(median), spread))
    quantity = bc.Reliability(median * np.exp(-spread))
    posterior, mle = fit(sample, family), bc.mle(sample, family)
    assert posterior.estimate(quantity) == pytest.approx(mle.estimate(quantity), abs=0.04)
    for name, value in mle.params.items():
        assert posterior.hpd(name).upper > value


@either_way
def test_a_prior_that_conflicts_with_the_data_makes_the_main_mode(sampler):
    sample, priors = regular(bc.family("weibull")(2, 100)), {"scale": bc.priors.Normal(5000, 500)}
    with pytest.warns(bc.UnstableEstimateWarning, match="conflict"):
        posterior = bc.fit(sample, "weibull", priors, sampler=sampler, draws=2000, tune=500, seed=1)
        mode = bc.map_estimate(sample, "weibull", priors)
    shape, scale = np.meshgrid(np.geomspace(0.05, 6, 400), np.linspace(20, 8000, 2000))
    log_density = (
        bc.family("weibull")(shape[..., None], scale[..., None]).logpdf(sample.lower).sum(axis=2)
    )
    log_density -= (np.log(shape) / 3) ** 2 / 2 + ((scale - 5000) / 500) ** 2 / 2
    expected = np.average(scale, weights=np.exp(log_density - log_density.max()))
    assert posterior.estimate("scale") == pytest.approx(
        expected, abs=4 * posterior.mcse("scale") + 1
    )
    assert mode.params["scale"] == pytest.approx(expected, rel=0.03)


def test_two_modes_are_reported():
    two_peaks = pm.Mixture.dist([0.5, 0.5], [pm.Normal.dist(80, 1), pm.Normal.dist(125, 1)])
    with pytest.warns(bc.ConvergenceWarning, match="more than one mode"):
        bc.fit(
            regular(bc.family("weibull")(2, 100)),
            "weibull",
            {"scale": two_peaks},
            sampler="quadrature",
        )


def test_an_infinite_variance_is_noted():
    # The posterior of the mean life is inverse gamma with shape 2.
    posterior = fit(bc.Sample([30, 70, 100], [1, 1, 0], [1, 1, 20]), "exponential", RECIPROCAL)
    summary = posterior.summary([bc.MeanLife()])
    assert summary.attrs["unreliable"] == {"mean life": ["sd", "mcse"]}
    assert re.search(r"mean life +2100 +- +1251 ", repr(summary))  # 2100 / 1.678 is the median


@pytest.mark.parametrize(
    ("life", "sampler", "advice"),
    [
        ("temp", "nuts", "Try more draws, or sampler='quadrature'."),
        ("factor(temp)", "nuts", "Try more draws."),
        ("temp", "mh", "Try more draws, or sampler='nuts' or 'quadrature'."),
        ("factor(temp)", "mh", "Try more draws, or sampler='nuts'."),
    ],
)
def test_advice_names_only_samplers_that_serve_the_model(life, sampler, advice):
    sample, model = bc.load("class_b").where(temp=[170, 190, 220]), bc.Regression("weibull", life)
    with pytest.warns(bc.BayescensWarning) as raised:
        bc.fit(sample, model, sampler=sampler, draws=50, tune=500, seed=1)
    assert any(str(warning.message).endswith(advice) for warning in raised)
