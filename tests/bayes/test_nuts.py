"""Tests that share a family share a worker, so that each model is compiled once."""

import numpy as np
import pymc as pm
import pytest
from cases import (
    ALMOST_ALL_CENSORED,
    IER,
    MLE,
    NO_FAILURES,
    NO_MAXIMUM,
    PAPER_TRUTHS,
    POSTERIOR,
    WIDE_INTERVALS,
    Lomax,
    reference_model,
    reference_values,
    rescaled,
    typical,
)

import bayescens as bc
from bayescens.families import BUILT_IN
from bayescens.kernels import machine
from bayescens.numerics import straightening

SHARED = {"weibull", *PAPER_TRUTHS}


def on_worker_of(family):
    return pytest.mark.xdist_group(f"nuts-{family}")


def by_family(entries):
    return [pytest.param(name, marks=on_worker_of(e["family"])) for name, e in entries.items()]


def assert_matches_quadrature(sample, family, priors, quantities):
    sampled = bc.fit(sample, family, priors, seed=1)
    exact = bc.fit(sample, family, priors, sampler="quadrature")
    for quantity in quantities:
        assert abs(sampled.estimate(quantity) - exact.estimate(quantity)) < 4 * sampled.mcse(
            quantity
        )
    return sampled


@pytest.mark.parametrize("name", by_family(POSTERIOR))
def test_the_reference_means(name):
    posterior = bc.fit(*reference_model(name), seed=1)
    for quantity, expected in reference_values(name):
        assert abs(posterior.estimate(quantity) - expected["mean"]) < 4 * posterior.mcse(quantity)


@pytest.mark.slow
@pytest.mark.parametrize("name", by_family(MLE))
def test_the_defaults_serve_every_sample(name):
    posterior = bc.fit(bc.load(name), MLE[name]["family"], seed=1)
    table = posterior.summary()
    assert not posterior.idata.sample_stats.diverging.any()
    assert table.r_hat.max() <= 1.01 and table.ess_bulk.min() >= 1000
    for parameter, mle in MLE[name]["params"].items():
        assert table.hpd_lower[parameter] < mle < table.hpd_upper[parameter]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=on_worker_of(name) if name in SHARED else pytest.mark.slow)
        for name in BUILT_IN
    ],
)
def test_every_family(name):
    truth = typical(name)
    sample = bc.plans.ProgressiveTypeII("0*80, 1*40").simulate(truth, seed=1)
    assert_matches_quadrature(
        sample, name, None, [bc.Reliability(truth.ppf(0.3)), bc.Quantile(0.1)]
    )


@pytest.mark.slow
def test_a_users_family_with_intervals_and_every_kind_of_prior_bound():
    priors = {"shape": bc.priors.Uniform(0.05, 3), "scale": pm.Pareto.dist(2, 50)}
    sample = bc.Sample.from_intervals(
        [0, 30, *WIDE_INTERVALS.lower], [20, 30, *WIDE_INTERVALS.upper]
    )
    posterior = assert_matches_quadrature(sample, Lomax, priors, ["shape", bc.Reliability(100)])
    assert posterior.draws("scale").min() > 50


@on_worker_of(IER)
def test_new_data_and_new_numbers_in_the_priors_need_no_new_compilation():
    bc.fit(*reference_model("mechanical_3"), seed=1)
    compiled = len(machine._ENGINES)
    priors = {"delta": bc.priors.Gamma(3, 0.5), "mu": bc.priors.Gamma(4, 0.1)}
    assert_matches_quadrature(bc.load("cumin"), IER, priors, ["delta", "mu"])
    assert len(machine._ENGINES) == compiled


@on_worker_of(IER)
def test_seeds_thinning_and_saving(tmp_path):
    model = reference_model("mechanical_3")
    whole, thinned = bc.fit(*model, draws=2000, seed=5), bc.fit(*model, draws=1000, thin=2, seed=5)
    np.testing.assert_array_equal(thinned.draws("mu"), whole.draws("mu")[:, 1::2])
    assert not np.array_equal(bc.fit(*model, seed=6).draws("mu"), whole.draws("mu"))
    whole.save(tmp_path / "fit.nc")
    loaded = bc.load_posterior(tmp_path / "fit.nc")
    assert repr(loaded.summary()) == repr(whole.summary())
    assert loaded.idata.sample_stats.equals(whole.idata.sample_stats)


@on_worker_of("inverse_weibull")
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_time_unit_does_not_trouble_the_sampler(factor):
    sample = rescaled(bc.load("carbonation_progressive"), factor)
    assert_matches_quadrature(
        sample, "inverse_weibull", None, ["gamma", bc.Reliability(3 * factor)]
    )


@on_worker_of("weibull")
@pytest.mark.filterwarnings("ignore:the effective sample size")
def test_a_run_that_diverges_is_made_again_with_shorter_steps(monkeypatch):
    monkeypatch.setattr(straightening, "_NEARLY_NORMAL", np.inf)  # leave the ridge bent
    posterior = assert_matches_quadrature(ALMOST_ALL_CENSORED, "weibull", None, ["shape"])
    assert "target_accept=0.99" in posterior.summary().attrs["facts"]["Sampler"]


@on_worker_of("weibull")
def test_the_progress_bar(capsys):
    bc.fit(bc.load("mechanical_3"), "weibull", progress=True, seed=1)
    assert "/10000 [" in capsys.readouterr().err


@on_worker_of("weibull")
def test_divergences_are_reported_with_advice():
    with pytest.warns(bc.ConvergenceWarning) as caught:
        bc.fit(bc.load("mechanical_3"), "weibull", target_accept=0.05, seed=1)
    assert "diverged" in str(caught[0].message) and "target_accept" in str(caught[0].message)


@on_worker_of("weibull")
@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")
@pytest.mark.parametrize("sample", [NO_FAILURES, NO_MAXIMUM])
def test_samples_without_an_mle(sample):
    with pytest.warns(bc.UnstableEstimateWarning, match="the prior drives the result"):
        posterior = bc.fit(sample, "weibull", seed=1)
    assert 0.9 < posterior.estimate(bc.Reliability(500)) < 1


@on_worker_of(IER)
def test_nuts_in_a_study():
    truth, plans = bc.family(IER)(1.5, 1), {"even": bc.plans.ProgressiveTypeII("1*20")}
    study = bc.run_study(truth, plans, ["nuts", "quadrature"], replicates=10, seed=1, workers=1)
    means = study.layout(["mean"])
    np.testing.assert_allclose(means["nuts"], means["quadrature"], rtol=0.03)
