import ctypes

import numpy as np
import pymc as pm
import pytest
from cases import (
    ALMOST_ALL_CENSORED,
    HEAVY_TIES,
    IER,
    MLE,
    NO_FAILURES,
    NO_MAXIMUM,
    POSTERIOR,
    WIDE_INTERVALS,
    Lomax,
    reference_model,
    reference_values,
    rescaled,
    typical,
)

import bayescens as bc
from bayescens.bayes.samplers import nutpie_pymc, nuts
from bayescens.bayes.samplers.nuts import nutpie_model
from bayescens.bayes.target import Target
from bayescens.families import BUILT_IN
from bayescens.kernels import machine
from bayescens.numerics import straightening

MIXTURE = pm.Mixture.dist([0.5, 0.5], pm.Gamma.dist([2, 6], 2))


def assert_matches_quadrature(sample, family, priors, quantities):
    sampled = bc.fit(sample, family, priors, seed=1)
    exact = bc.fit(sample, family, priors, sampler="quadrature")
    for quantity in quantities:
        assert abs(sampled.estimate(quantity) - exact.estimate(quantity)) < 4 * sampled.mcse(
            quantity
        )
    return sampled


@pytest.mark.parametrize("name", POSTERIOR)
def test_the_reference_means(name):
    posterior = bc.fit(*reference_model(name), seed=1)
    for quantity, expected in reference_values(name):
        assert abs(posterior.estimate(quantity) - expected["mean"]) < 4 * posterior.mcse(quantity)


@pytest.mark.parametrize("name", MLE)
def test_the_defaults_serve_every_sample(name):
    posterior = bc.fit(bc.load(name), MLE[name]["family"], seed=1)
    table = posterior.summary()
    assert not posterior.idata.sample_stats.diverging.any()
    assert table.r_hat.max() <= 1.01 and table.ess_bulk.min() >= 1000
    for parameter, mle in MLE[name]["params"].items():
        assert table.hpd_lower[parameter] < mle < table.hpd_upper[parameter]


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_family(name):
    truth = typical(name)
    sample = bc.plans.ProgressiveTypeII("0*80, 1*40").simulate(truth, seed=1)
    assert_matches_quadrature(
        sample, name, None, [bc.Reliability(truth.ppf(0.3)), bc.Quantile(0.1)]
    )


@pytest.mark.slow
def test_pymc_compiles_what_has_no_kernel():
    assert_matches_quadrature(ALMOST_ALL_CENSORED, "weibull", {"shape": MIXTURE}, ["shape"])


def test_a_users_family_with_intervals_and_every_kind_of_prior_bound():
    priors = {"shape": bc.priors.Uniform(0.05, 3), "scale": pm.Pareto.dist(2, 50)}
    sample = bc.Sample.from_intervals(
        [0, 30, *WIDE_INTERVALS.lower], [20, 30, *WIDE_INTERVALS.upper]
    )
    posterior = assert_matches_quadrature(sample, Lomax, priors, ["shape", bc.Reliability(100)])
    assert posterior.draws("scale").min() > 50


def test_new_data_and_new_numbers_in_the_priors_need_no_new_compilation(monkeypatch):
    def case(seed, n, shape, upper):
        sample = bc.plans.TypeII(n, n - 5).simulate(bc.family(IER)(1.5, seed**2), seed=seed)
        return sample, IER, {"delta": bc.priors.Gamma(shape, 2), "mu": bc.priors.Uniform(0, upper)}

    monkeypatch.setattr(straightening, "_NEARLY_NORMAL", np.inf)
    bc.fit(*case(1, 50, 2, 10), seed=1)
    monkeypatch.setattr(machine, "_compile", None)
    monkeypatch.setenv("BAYESCENS_CACHE", "off")
    assert_matches_quadrature(*case(3, 70, 3.5, 40), ["delta", "mu"])


def density_of_nuts(target):
    """The function that nutpie calls, and the map from its argument to working points."""
    model, to_working = nutpie_model(target, progress=False)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

    def density(z):
        z, gradient, value = np.array(z), np.empty(len(z)), np.empty(1)
        arrays = (z, gradient, value, model.user_data)
        code = signature(model.compiled_logp_func.address)(len(z), *(a.ctypes.data for a in arrays))
        return code, value[0], gradient

    return density, lambda z: to_working(z)[0]


EVERY_KIND = bc.Sample.from_intervals(
    [2, 2.5, 3, 0, 1, 4, 5], [2, 2.5, np.inf, 1.5, 4, 4, 7], [1, 2, 4, 2, 3, 1, 2],
    entry=[0, 1, 2, 0, 0, 0, 3],
)  # fmt: skip
BY_LOAD = bc.Regression("weibull", "load", use={"load": 0.5})
STRESSED = bc.plans.Groups(
    [bc.plans.TypeII(15, 12).at(load=x) for x in (1, 2, bc.Steps([0, 0.4], [1, 3]))]
).simulate(BY_LOAD({"shape": 2, "scale": 1, "load": -0.5}), seed=1)


@pytest.mark.parametrize(
    ("sample", "model", "priors"),
    [
        reference_model("mechanical_3"),
        (ALMOST_ALL_CENSORED, "weibull", None),  # its ridge is straightened
        (EVERY_KIND, "lognormal", {"mu": bc.priors.Normal(1, 2)}),
        (EVERY_KIND, Lomax, {"scale": bc.priors.LogNormal(1, 1)}),
        (HEAVY_TIES, "gamma", None),
        (STRESSED, BY_LOAD, None),
    ],
    ids=["gamma priors", "bent", "every kind", "own family", "incomplete gamma", "step-stress"],
)
def test_nuts_samples_the_density_of_build_model(sample, model, priors):
    target = Target.of_sample(sample, model, priors)
    density, to_working = density_of_nuts(target)
    built, specs, h = bc.build_model(sample, model, priors), target.model.specs, 1e-5
    logp = built.compile_logp(mode="FAST_COMPILE")
    names = [built.rvs_to_values[built[spec.name]].name for spec in specs]

    def as_pymc_has_it(z):
        values = target.space.parameters(to_working(z[None]))[:, 0]
        return np.log(values, out=values, where=[spec.positive for spec in specs])

    def differences(f, z):
        return np.array([f(z + step) - f(z - step) for step in h * np.eye(len(z))]) / (2 * h)

    gaps = []
    for z in np.random.default_rng(1).normal(0, 1.5, (6, len(specs))):
        code, value, gradient = density(z)
        assert code == 0
        slopes = differences(lambda z: density(z)[1], z)
        np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)
        log_jacobian = np.linalg.slogdet(differences(as_pymc_has_it, z))[1]
        gaps.append(value - log_jacobian - logp(dict(zip(names, as_pymc_has_it(z), strict=True))))
    assert np.ptp(gaps) < 1e-6


def test_a_point_where_the_density_overflows_counts_as_a_divergence():
    density, _ = density_of_nuts(Target.of_sample(*reference_model("mechanical_3")))
    assert [density(z)[0] for z in ([1e6, 1e6], [np.nan, 0.0])] == [3, 3]


def test_a_function_with_no_derivative_gets_differences_and_needs_no_pymc(monkeypatch):
    monkeypatch.setattr(nuts, "_pymc_model", None)
    priors = {bc.Quantile(0.1): bc.priors.LogNormal(2.5, 0.5)}  # this needs a gamma's quantile
    density, _ = density_of_nuts(Target.of_sample(HEAVY_TIES, "gamma", priors))
    z, steps = np.array([0.7, -1.2]), 1e-3 * np.eye(2)
    slopes = [(density(z + step)[1] - density(z - step)[1]) / 2e-3 for step in steps]
    np.testing.assert_allclose(density(z)[2], slopes, rtol=1e-4)
    assert_matches_quadrature(HEAVY_TIES, "gamma", priors, ["shape", bc.Quantile(0.1)])


def test_a_mixture_prior_has_no_kernel_and_goes_through_pymc(monkeypatch):
    monkeypatch.setattr(nutpie_pymc, "pymc_model", lambda *_: "from PyMC")
    monkeypatch.setattr(nuts, "_require_a_start", lambda *_: None)
    target = Target.of_sample(HEAVY_TIES, "weibull", {"shape": MIXTURE})
    assert nutpie_model(target, progress=False)[0] == "from PyMC"


def test_seeds_thinning_and_saving(tmp_path):
    model = reference_model("mechanical_3")
    whole, thinned = bc.fit(*model, draws=2000, seed=5), bc.fit(*model, draws=1000, thin=2, seed=5)
    np.testing.assert_array_equal(thinned.draws("mu"), whole.draws("mu")[:, 1::2])
    assert not np.array_equal(bc.fit(*model, seed=6).draws("mu"), whole.draws("mu"))
    whole.save(tmp_path / "fit.nc")
    loaded = bc.load_posterior(tmp_path / "fit.nc")
    assert repr(loaded.summary()) == repr(whole.summary())
    assert loaded.idata.sample_stats.equals(whole.idata.sample_stats)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_time_unit_does_not_trouble_the_sampler(factor):
    sample = rescaled(bc.load("carbonation_progressive"), factor)
    assert_matches_quadrature(
        sample, "inverse_weibull", None, ["gamma", bc.Reliability(3 * factor)]
    )


@pytest.mark.filterwarnings("ignore:the effective sample size")
def test_a_run_that_diverges_is_made_again_with_shorter_steps(monkeypatch):
    monkeypatch.setattr(straightening, "_NEARLY_NORMAL", np.inf)  # leave the ridge bent
    posterior = assert_matches_quadrature(ALMOST_ALL_CENSORED, "weibull", None, ["shape"])
    assert "target_accept=0.99" in posterior.summary().attrs["facts"]["Sampler"]


def test_the_progress_bar(capsys):
    bc.fit(bc.load("mechanical_3"), "weibull", progress=True, seed=1)
    assert "/10000 [" in capsys.readouterr().err


def test_divergences_are_reported_with_advice():
    with pytest.warns(bc.ConvergenceWarning) as caught:
        bc.fit(bc.load("mechanical_3"), "weibull", target_accept=0.05, seed=1)
    assert "diverged" in str(caught[0].message) and "target_accept" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")
@pytest.mark.parametrize("sample", [NO_FAILURES, NO_MAXIMUM])
def test_samples_without_an_mle(sample):
    with pytest.warns(bc.UnstableEstimateWarning, match="the prior drives the result"):
        posterior = bc.fit(sample, "weibull", seed=1)
    assert 0.9 < posterior.estimate(bc.Reliability(500)) < 1


def test_nuts_in_a_study():
    truth, plans = bc.family(IER)(1.5, 1), {"even": bc.plans.ProgressiveTypeII("1*20")}
    study = bc.run_study(truth, plans, ["nuts", "quadrature"], replicates=10, seed=1, workers=1)
    means = study.layout(["mean"])
    np.testing.assert_allclose(means["nuts"], means["quadrature"], rtol=0.03)
