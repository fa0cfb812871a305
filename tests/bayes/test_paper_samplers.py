import arviz as az
import numpy as np
import pytest
import scipy.stats
from calibration import calibration_p_value
from cases import (
    ALMOST_ALL_CENSORED,
    IER,
    PAPER_TRUTHS,
    POSTERIOR,
    WIDE_INTERVALS,
    reference_model,
    reference_values,
)

import bayescens as bc
from bayescens.bayes.samplers import metropolis, papers
from bayescens.models import as_model

NAMES = ("mh", "mh-componentwise", "gibbs")

# Accuracy is judged in MCSE units, which allow for a chain that mixes slowly.
slow_mixing_allowed = pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")


@slow_mixing_allowed
@pytest.mark.parametrize("sampler", NAMES)
@pytest.mark.parametrize("name", POSTERIOR)
def test_the_reference_means(name, sampler):
    posterior = bc.fit(
        *reference_model(name), sampler=sampler, chains=16, draws=2000, tune=600, seed=1
    )
    for quantity, expected in reference_values(name):
        assert abs(posterior.estimate(quantity) - expected["mean"]) < 4 * posterior.mcse(quantity)
        assert posterior.mcse(quantity) < 0.06 * expected["sd"]


def test_the_published_walk_gives_the_biased_flood_means():
    with pytest.warns(bc.BiasedSamplerWarning, match="Jacobian"):
        posterior = bc.fit(*reference_model("flood"), sampler="mh", as_published=True, seed=1)
    for name, biased in {"theta": 0.011157, "alpha": 6.4400}.items():
        assert abs(posterior.estimate(name) - biased) < 4 * posterior.mcse(name)
    assert posterior.hpd("alpha").lower > 3.9  # the true HPD starts at 3.37
    assert any(isinstance(w, bc.BiasedSamplerWarning) for w in posterior.warnings)


def test_the_published_gibbs_step_samples_the_posterior_times_its_proposal():
    sample, family, priors = reference_model("cumin_1")
    with pytest.warns(bc.BiasedSamplerWarning, match="Hastings ratio"):
        printed = bc.fit(
            sample, family, priors, sampler="gibbs", as_published=True, draws=3000, seed=1
        )
    mle = bc.mle(sample, family)
    mu = bc.fit(sample, family, priors, sampler="quadrature", draws=50_000, seed=1).draws("mu")
    weights = scipy.stats.norm.pdf(mu, mle.params["mu"], mle.se["mu"])
    expected = np.sqrt(np.cov(mu.ravel(), aweights=weights.ravel()))
    assert printed.draws("mu").std() == pytest.approx(expected, rel=0.1)
    assert expected < 0.75 * mu.std()


def test_the_published_componentwise_step_is_right_and_does_not_warn():
    posterior = bc.fit(
        *reference_model("mice_1"), sampler="mh-componentwise", as_published=True, seed=1
    )
    assert abs(posterior.estimate("beta") - 2.85797) < 4 * posterior.mcse("beta")


@slow_mixing_allowed
def test_gibbs_draws_the_conjugate_parameter_exactly():
    sample = bc.Sample([100, 200, 400, 500], [1, 1, 1, 0], [1, 1, 1, 3])
    priors = {"rate": bc.priors.Gamma(2, 300)}
    posterior = bc.fit(sample, "exponential", priors, sampler="gibbs", draws=1000, tune=0, seed=1)
    assert posterior.acceptance == {"rate (Gibbs)": 1.0}
    draws = posterior.draws("rate").ravel()
    assert scipy.stats.kstest(draws, scipy.stats.gamma(5, scale=1 / 2500).cdf).pvalue > 1e-5
    by_walk = bc.fit(
        WIDE_INTERVALS, "exponential", priors, sampler="gibbs", draws=50, tune=0, seed=1
    )
    assert list(by_walk.acceptance) == ["rate"]


@slow_mixing_allowed
@pytest.mark.parametrize("sampler", [*NAMES, "quadrature"])
def test_the_same_seed_gives_the_same_draws(sampler):
    first, again, other = (
        bc.fit(*reference_model("mechanical_3"), sampler=sampler, draws=100, tune=100, seed=seed)
        for seed in (np.random.default_rng(1), np.random.default_rng(1), None)
    )
    np.testing.assert_array_equal(first.draws("mu"), again.draws("mu"))
    assert not np.array_equal(first.draws("mu"), other.draws("mu"))
    repeated = bc.fit(
        *reference_model("mechanical_3"), sampler=sampler, draws=100, tune=100, seed=other.seed
    )
    np.testing.assert_array_equal(other.draws("mu"), repeated.draws("mu"))


@slow_mixing_allowed
@pytest.mark.filterwarnings("ignore::bayescens.BiasedSamplerWarning")
@pytest.mark.parametrize("as_published", [False, True])
@pytest.mark.parametrize("sampler", NAMES)
@pytest.mark.parametrize(
    "case", [reference_model("cumin_1"), (ALMOST_ALL_CENSORED, "weibull", None)], ids=["δ", "bent"]
)
def test_the_compiled_step_and_numpy_take_the_same_walk(case, sampler, as_published, monkeypatch):
    kernels, compile_step = [], metropolis.compiled

    def noted(*args):
        kernels.append(compile_step(*args))
        return kernels[-1]

    def walk(least_steps):
        monkeypatch.setattr(papers, "_STEPS_WORTH_COMPILING", least_steps)
        options = {"draws": 40, "tune": 70, "thin": 3, "chains": 3, "as_published": as_published}
        return bc.fit(*case, sampler=sampler, seed=1, **options)

    monkeypatch.setattr(metropolis, "compiled", noted)
    plain, compiled = walk(np.inf), walk(0)
    assert len(kernels) == 1 and kernels[0] is not None
    assert compiled.acceptance == plain.acceptance
    for name in plain.idata.posterior:
        np.testing.assert_allclose(compiled.draws(name), plain.draws(name), rtol=1e-6)


@slow_mixing_allowed
def test_thinning_keeps_every_so_many_steps_of_the_same_chain():
    model, options = reference_model("mice_1"), {"sampler": "mh", "tune": 100, "seed": 1}
    whole, thinned = (
        bc.fit(*model, draws=300, **options),
        bc.fit(*model, draws=100, thin=3, **options),
    )
    np.testing.assert_array_equal(thinned.draws("beta"), whole.draws("beta")[:, 2::3])
    moved = (np.diff(whole.draws("beta")) != 0).mean()
    assert whole.acceptance["beta"] == pytest.approx(moved, abs=0.01)


@slow_mixing_allowed
@pytest.mark.parametrize("scale", [0.5, 2.0, 10.0])
def test_a_users_proposal_scale_is_kept(scale):
    sample = bc.Sample([1.0, 2.0], count=[500, 500])
    posterior = bc.fit(
        sample, "exponential", sampler="mh", proposal_scale=scale, chains=20, draws=1000, seed=1
    )
    # The acceptance rate of a normal walk on a normal target.
    assert posterior.acceptance["rate"] == pytest.approx(2 / np.pi * np.arctan(2 / scale), abs=0.02)


def test_chains_start_apart_so_that_a_stuck_run_is_caught():
    with pytest.warns(bc.ConvergenceWarning, match="Try more") as caught:
        posterior = bc.fit(
            *reference_model("flood"), sampler="mh", proposal_scale=0.01, draws=500, tune=0, seed=1
        )
    assert "R-hat" in str(caught[0].message) and "effective sample size" in str(caught[1].message)
    assert "a larger proposal_scale" in str(caught[0].message)
    assert not posterior.converged
    assert posterior.draws("alpha")[:, 0].std() > 0.5
    assert float(az.rhat(posterior.idata)["alpha"]) > 1.5


PAPER_PLANS = {
    "gpuhlg": bc.plans.ProgressiveTypeII("2, 0*4, 2"),
    "uhlg": bc.plans.GeneralizedProgressiveHybridTypeI("1*5", k=3, time=0.3),
    "inverse_weibull": bc.plans.ProgressiveTypeI(10, [1.0, 2.5], [2]),
    "inverse_nakagami": bc.plans.UnifiedProgressiveHybrid("3, 0*6", k=4, t1=0.8, t2=2),
    IER: bc.plans.GeneralizedProgressiveHybridTypeII("1*5", t1=0.8, t2=1.5),
}


def paper_calibration(name, sampler, **options):
    model = as_model(name)
    priors = [bc.priors.Gamma(4, 4 / value) for value in PAPER_TRUTHS[name]]
    named = dict(zip(model.names, priors, strict=True))
    return calibration_p_value(model, named, PAPER_PLANS[name], sampler, **options)


@pytest.mark.parametrize("sampler", [*NAMES, "quadrature"])
@pytest.mark.parametrize("name", PAPER_PLANS)
def test_calibration_passes(name, sampler):
    assert paper_calibration(name, sampler) > 1e-4


@pytest.mark.parametrize("name", PAPER_PLANS)
def test_calibration_fails_without_the_jacobian(name):
    assert paper_calibration(name, "mh", as_published=True) < 1e-4
