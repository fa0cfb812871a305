"""Each shortcut of a prediction, against the plain calculation."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import bayescens as bc
from bayescens.classical.estimate import solution_of
from bayescens.fits import as_fit
from bayescens.fits.ensemble import Ensemble
from bayescens.models import Population
from bayescens.models.homogeneous import model_of
from bayescens.predict.fleet import Cohort
from bayescens.predict.futures import Terms, futures

SCALES, WEIGHTS = np.array([8.0, 20.0]), np.array([0.3, 0.7])


def mixture(family, *values):
    model = model_of(bc.family(family)(*(value[0] for value in values)))
    return Ensemble(Population(model, values), WEIGHTS)


def as_refits(ensemble):
    """Give the same law as so many refits, whose plug-in value is the first member."""
    population = ensemble.population
    refits = population.take(np.repeat([0, 1], (5000 * WEIGHTS).astype(int)))
    return Ensemble.even(refits, plug_in=population.take([0]))


def assert_follows(counts, cdfs):
    """Compare counts with a mixture of two laws, by the Dvoretzky-Kiefer-Wolfowitz bound."""
    values = np.arange(counts.max() + 1)[:, None]
    gap = (counts <= values).mean(axis=1) - cdfs(values) @ WEIGHTS
    assert np.abs(gap).max() < 2.7 / np.sqrt(len(counts))


@pytest.mark.parametrize("units", [2, 25, 400], ids=["by failure", "by unit", "by step"])
def test_the_failures_of_each_period_are_binomial(units):
    ensemble, age, limit = mixture("gamma", np.array([2.0, 2.0]), SCALES), 4.0, 12.5
    cohorts, terms = [Cohort(units, age, {}, 2)] * 12, Terms(1.0, 12, limit, False, ())
    expected, simulated = futures(ensemble, cohorts, terms, np.random.default_rng(1))
    ages = np.minimum(age + np.maximum(np.arange(13) - 2, 0), limit)[:, None]
    life = stats.gamma(2, scale=SCALES)
    chances = -np.diff(life.sf(ages), axis=0) / life.sf(age)
    np.testing.assert_allclose(expected[:, 0], 12 * units * chances @ WEIGHTS, rtol=1e-7)
    if units == 2:  # only an estimate's failures are drawn one by one
        _, simulated = futures(as_refits(ensemble), cohorts, terms, np.random.default_rng(1))
    for counts, chance in zip(simulated[..., 0].T, chances, strict=True):
        assert_follows(counts, stats.binom(12 * units, chance).cdf)
    assert_follows(simulated.sum(axis=(1, 2)), stats.binom(12 * units, chances.sum(axis=0)).cdf)


def test_a_few_replaced_exponential_units_fail_as_a_poisson_process():
    ensemble, terms = mixture("exponential", 1 / SCALES), Terms(2.0, 5, 12.0, True, ())
    cohorts = [Cohort(3, 5.0, {}), Cohort(2, 0.0, {}, 1)]
    _, simulated = futures(ensemble, cohorts, terms, np.random.default_rng(1))
    exposures = np.array([6, 10, 10, 7, 4])
    for counts, exposure in zip(simulated[..., 0].T, exposures, strict=True):
        assert_follows(counts, stats.poisson(exposure / SCALES).cdf)
    assert_follows(simulated.sum(axis=(1, 2)), stats.poisson(exposures.sum() / SCALES).cdf)


def test_the_many_lives_of_one_distribution_are_its_quantiles():
    one = mixture("gamma", np.array([0.7, 0.7]), SCALES).take([0])
    p = np.random.default_rng(1).random((10_000, 3))
    exact = stats.gamma(0.7, scale=SCALES[0]).isf(p)
    np.testing.assert_allclose(one.time_at({}, np.log(p)), exact, rtol=1e-8)


def test_survivors_of_many_ages_get_the_roots_of_their_own_laws():
    estimate = bc.mle(bc.load("fans"), "lognormal")
    table = bc.predict.withdrawn(estimate, seed=1)
    ensemble = as_fit(estimate).ensemble(np.random.default_rng(1), reflect=True)

    def excess(log_time, age, p):
        log_ratio = ensemble.logsf({}, np.exp(log_time)) - ensemble.logsf({}, age)
        return -np.expm1(log_ratio).mean() - p

    for row in table.iloc[::6].itertuples():
        for end, p in ((row.lower, 0.025), (row.upper, 0.975)):
            root = brentq(excess, np.log(row.time), 40, (row.time, p))
            assert end == pytest.approx(np.exp(root), rel=1e-7)


def test_a_skewed_likelihood_with_costly_refits_weights_its_normal_draws():
    rng = np.random.default_rng(1)
    load = rng.integers(1, 4, 600).astype(float)
    life, age = 9 * rng.weibull(1.5, 600) / load, rng.uniform(0.1, 5, 600)
    sample = bc.Sample(np.minimum(life, age), life <= age, covariates={"load": load})
    model = bc.Regression("weibull", "load", parameters={"shape": "load"}, use={"load": 1.0})
    estimate = bc.mle(sample, model)
    ensemble, fits = as_fit(estimate).ensemble(rng), solution_of(estimate).fits
    assert ensemble.source == "draws weighted by the likelihood"
    # The slope of a log density has a mean of 0 under that density, and here an SD near 1.
    points = fits.space.locate(ensemble.population)
    for step in 1e-4 * fits.maximum.root[0].T:
        ahead, behind = (fits.objective(points + s[:, None], slice(None)) for s in (step, -step))
        assert abs((ahead - behind).mean() / 2e-4) < 0.08


def test_a_level_beyond_the_simulated_futures_is_warned_of():
    posterior = bc.fit(bc.load("fans"), "weibull", sampler="quadrature")
    bc.predict.failures(posterior, within=1000, level=0.999, seed=1)
    with pytest.warns(bc.UnstableEstimateWarning, match="fewer than 5 of the 20,000"):
        bc.predict.failures(posterior, within=1000, level=0.9999, seed=1)
