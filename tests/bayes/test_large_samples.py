"""Grids over a large sample's posterior take few passes over its rows."""

import numpy as np
import pytest
from cases import ExponentiatedWeibull, typical
from scipy import stats

import bayescens as bc
from bayescens.bayes import target as target_module
from bayescens.models.likelihood import Batch
from bayescens.numerics.interpolation import Interpolant, interpolated
from bayescens.numerics.newton import Maximum


def life_test(truth, n):
    return bc.plans.TypeI(n, float(truth.ppf(0.7))).simulate(truth, seed=1)


def test_the_conjugate_posterior_of_a_large_sample():
    time = np.random.default_rng(1).exponential(50, 30_000)
    priors = {"rate": bc.priors.Gamma(2, 300)}
    posterior = bc.fit(bc.Sample(time), "exponential", priors, sampler="quadrature")
    exact = stats.gamma(2 + len(time), scale=1 / (300 + time.sum()))
    assert posterior.estimate("rate") == pytest.approx(exact.mean(), abs=1e-5 * exact.std())
    found = posterior.interval("rate", "equal-tailed")
    np.testing.assert_allclose(found, exact.interval(0.95), rtol=0, atol=1e-3 * exact.std())


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gpuhlg"])
def test_interpolating_moves_no_estimate(name, monkeypatch):
    sample, first = life_test(typical(name), 4000), bc.family(name).names[0]
    priors = {first: bc.priors.Uniform(1, 2.02)}  # it cuts into the likelihood

    def table():
        return bc.fit(sample, name, priors, sampler="quadrature").summary([bc.Quantile(0.1)])

    found = table()
    monkeypatch.setattr(target_module, "_TERMS_WORTH_INTERPOLATING", np.inf)
    exact = table()
    for column in ("mean", "sd", "median", "hpd_lower", "hpd_upper"):
        assert (abs(found[column] - exact[column]) < 1e-5 * exact["sd"]).all()


@pytest.mark.parametrize(
    ("truth", "most"),
    [
        (typical("weibull"), 1500),
        pytest.param(ExponentiatedWeibull()(2, 1.5, 1), 70_000, marks=pytest.mark.slow),
    ],
)
def test_a_whole_fit_takes_few_evaluations(truth, most, monkeypatch):
    sizes, loglik = [], Batch.loglik

    def counted(self, values, *index):
        sizes.append(values[0].size if isinstance(values[0], np.ndarray) else 0)
        return loglik(self, values, *index)

    monkeypatch.setattr(Batch, "loglik", counted)
    sample = life_test(truth, 20_000)
    posterior = bc.fit(sample, truth.family, sampler="quadrature")
    assert sum(sizes) < most  # its grid alone has 16,641 nodes, or 117,649 for three parameters
    mle = bc.mle(sample, truth.family)
    assert abs(posterior.estimate("shape") - mle.params["shape"]) < 0.1 * mle.se["shape"]


def peak(d):
    return Maximum(np.ones((d, 1)), np.zeros(1), np.full((1, d), 1e4), np.eye(d)[None], np.r_[True])


@pytest.mark.parametrize("d", [1, 2, 3])
def test_an_interpolant_holds_inside_its_box_and_is_exact_beyond(d):
    def f(x):
        return 1e4 * (x - np.exp(x - 1) - 0.1 * (x[0] - 1) * (x[-1] - 1) ** 2).sum(axis=0)

    found, points = interpolated(f, peak(d)), np.random.default_rng(1).normal(1, 0.5, (d, 9000))
    assert isinstance(found, Interpolant)
    np.testing.assert_allclose(found(points), f(points), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "flaw", [lambda x: np.abs(x - 1.03), lambda x: np.where(x > 1.05, np.inf, 0.0)]
)
def test_a_kink_or_an_edge_is_not_smoothed_over(flaw):
    def f(x):
        return -5e3 * ((x - 1) ** 2).sum(axis=0) - flaw(x[0])

    assert interpolated(f, peak(2)) is f
