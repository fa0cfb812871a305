"""The check of a posterior's fit, and the ArviZ tools that need more than the draws."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from cases import HEAVY_TIES
from scipy import stats

import bayescens as bc
from bayescens.bayes.diagnostics.calibration import calibration_test

TRUTH = bc.family("weibull")(2.5, 100)
HEAVY = bc.plans.ProgressiveTypeII("9*60")


def entered_late(seed):
    rng = np.random.default_rng(seed)
    life, entry = TRUTH.rvs(80, rng), rng.uniform(0, 90, 80)
    life, entry = life[life > entry], entry[life > entry]
    return bc.Sample(np.minimum(life, entry + 30), life < entry + 30, entry=entry)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda seed: bc.plans.ProgressiveTypeII("30, 0*4, 60").simulate(TRUTH, seed=seed),
        lambda seed: bc.plans.AdaptiveProgressiveTypeII("5*20", 40, limit=70).simulate(
            TRUTH, seed=seed
        ),
        lambda seed: bc.plans.ProgressiveInterval(90, [30, 50, 70], [20, 20]).simulate(
            TRUTH, seed=seed
        ),
        entered_late,
    ],
)
def test_the_p_value_is_uniform_at_the_truth(simulate):
    rng = np.random.default_rng(1)
    p_values = [calibration_test(simulate(seed), TRUTH, rng)[1] for seed in range(400)]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_the_true_model_passes_and_a_wrong_one_fails_under_heavy_censoring(seed):
    sample = HEAVY.simulate(TRUTH, seed=seed)
    right, wrong = (
        bc.fit(sample, family, sampler="quadrature", seed=1).calibration(seed=1)["p_value"].item()
        for family in ("weibull", "exponential")
    )
    assert wrong < 0.001 < 0.05 < right


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_takes_a_plain_fit():
    sample = bc.plans.Complete(40).simulate(TRUTH, seed=1)
    tree = bc.fit(sample, "weibull", sampler="quadrature", draws=250, seed=1).idata
    assert (az.psense_summary(tree)["prior"] < 0.05).all()
    assert az.plot_prior_posterior(tree).viz["figure"].item().axes
    with bc.build_model(sample, "weibull"):
        pm.sample_posterior_predictive(
            tree, extend_inferencedata=True, random_seed=1, progressbar=False
        )
    expected = bc.mle(sample, "weibull").distribution.cdf(sample.lower)
    np.testing.assert_allclose(az.loo_pit(tree)["lifetime"], expected, atol=0.08)


def test_the_prior_group_has_draws_of_the_priors():
    priors = {bc.Quantile(0.1): bc.priors.Gamma(9, 1), "shape": bc.priors.Uniform(1, 3)}
    tree = bc.fit(HEAVY_TIES, "weibull", priors, sampler="quadrature", seed=1).idata
    shape, scale = (tree["prior"][name].to_numpy().ravel() for name in ("shape", "scale"))
    b10 = stats.weibull_min(shape, scale=scale).ppf(0.1)
    assert stats.kstest(b10, stats.gamma(9).cdf).pvalue > 1e-4
    gap = tree["log_prior"]["quantile(0.1)"] - stats.gamma(9).logpdf(
        tree["posterior"]["quantile(0.1)"]
    )
    assert np.ptp(gap.to_numpy()) < 1e-9


def test_observe_names_its_dimension():
    with pm.Model(coords={"short": range(3)}) as model:
        bc.observe("life", HEAVY_TIES, "exponential", dims="motor", rate=0.1)
        with pytest.raises(bc.InputError, match=r"has 3 entries, but .* which makes 80"):
            bc.observe("other", HEAVY_TIES, "exponential", dims="short", rate=0.1)
    assert (model.named_vars_to_dims["life"], len(model.coords["motor"])) == (("motor",), 80)
