"""Under failure censoring, a location-scale family has exact prediction intervals to match."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.stats

import bayescens as bc

PLAN = bc.plans.ProgressiveTypeII("2, 0, 0, 40")
SAMPLE, TIME_ON_TEST = PLAN.observe([1, 2, 3, 4]), 3 * 1 + 2 + 3 + 41 * 4


def assert_tails(cdf, ends):
    """With 2,000 refits, a tail's probability has a standard error of at most 0.0035."""
    assert cdf(np.array(ends)) == pytest.approx([0.025, 0.975], abs=0.012)


@pytest.fixture(scope="module")
def estimate():
    return bc.mle(SAMPLE, "exponential")


def test_an_exponential_life_has_the_f_interval(estimate):
    median, *ends = bc.predict.life(estimate, survived=7, seed=1)
    assert median == pytest.approx(7 + np.log(2) * TIME_ON_TEST / 4)
    assert_tails(scipy.stats.f(2, 8, loc=7, scale=TIME_ON_TEST / 4).cdf, ends)


def test_withdrawn_units_have_it_too(estimate):
    table = bc.predict.withdrawn(estimate, seed=1)
    assert table[["time", "count"]].to_numpy().tolist() == [[1, 2], [4, 40]]
    for row in table.itertuples():
        exact = scipy.stats.f(2, 8, loc=row.time, scale=TIME_ON_TEST / 4)
        assert_tails(exact.cdf, [row.lower, row.upper])


def test_a_lognormal_regression_has_the_t_interval():
    x, y = np.array([0.0, 0, 1, 1, 2, 2]), np.array([5.1, 4.6, 4.3, 3.6, 3.2, 3.3]) - 20
    sample = bc.Sample(np.exp(y), covariates={"x": x})
    estimate = bc.mle(sample, bc.Regression("lognormal", "x"))
    median, *ends = np.log(bc.predict.life(estimate, at={"x": -1}, seed=1))
    line = scipy.stats.linregress(x + 1, y)
    spread = np.hypot(line.stderr * 2, line.intercept_stderr)  # Σ(x - mean)² is 4
    assert median == pytest.approx(line.intercept)
    assert_tails(scipy.stats.t(4, line.intercept, spread).cdf, ends)


def test_counts_after_failure_censoring_follow_the_pivot(estimate):
    found = bc.predict.failures(estimate, within=20, in_service="all", seed=1)
    assert found.estimate == pytest.approx(42 * -np.expm1(-20 * 4 / TIME_ON_TEST))
    rates = scipy.stats.gamma(4, scale=1 / TIME_ON_TEST).ppf(np.linspace(0, 1, 2001)[1::2])
    cdf = scipy.stats.binom.cdf(np.arange(43)[:, None], 42, -np.expm1(-20 * rates)).mean(axis=1)
    assert found[1:] == pytest.approx(np.searchsorted(cdf, [0.025, 0.975]), abs=2)


def test_counts_after_a_few_failures_by_a_set_time_follow_the_refits():
    sample = bc.Sample([5, 10], [1, 0], [9, 1_000_000])
    found = bc.predict.failures(bc.mle(sample, "exponential"), within=100, seed=1)
    rng = np.random.default_rng(1)
    counts = rng.poisson(10 * rng.poisson(9, 100_000))
    assert found.estimate == pytest.approx(90, rel=1e-3)
    assert_tails(scipy.stats.ecdf(counts).cdf.evaluate, found[1:])


@pytest.mark.parametrize("scale", [30, 2000])
def test_a_fleet_of_many_ages(scale):
    rng = np.random.default_rng(1)
    ages, lives = rng.uniform(0, 10, 3000), rng.exponential(scale, 3000)
    sample = bc.Sample(np.minimum(ages, lives), lives < ages)
    estimate = bc.mle(sample, bc.Fixed("weibull", shape=2))
    found, left = bc.predict.failures(estimate, within=5, seed=1), ages[lives > ages]
    law = scipy.stats.weibull_min(2, scale=estimate.params["scale"])
    chances = 1 - law.sf(left + 5) / law.sf(left)
    assert found.estimate == pytest.approx(chances.sum(), rel=1e-5)
    slope = (np.log1p(-chances) * (1 - chances)).sum()  # of the count, in the log hazard
    variance = chances @ (1 - chances) + slope**2 / sample.n_failures
    assert found.upper - found.lower == pytest.approx(3.92 * np.sqrt(variance), rel=0.2)


def test_a_limited_failure_population_can_outdo_its_fitted_share():
    truth = bc.LimitedFailure("exponential")(rate=1, share=0.3)
    estimate = bc.mle(bc.plans.TypeI(300, 2.5).simulate(truth, seed=1), truth.family)
    found = bc.predict.failures(estimate, within=1e6, seed=1)
    left, unfailed = 300 - estimate.sample.n_failures, estimate.distribution.sf(2.5)
    chance = 1 - (1 - estimate.params["share"]) / unfailed
    assert found.estimate == pytest.approx(left * chance)
    assert found.upper > scipy.stats.binom.ppf(0.975, left, chance) + 2


def test_new_tests_come_from_the_refits(estimate):
    first = [46 * sample.failures[0] for sample in bc.predict.samples(estimate, 1000, seed=1)]
    rng = np.random.default_rng(1)
    expected = rng.exponential(TIME_ON_TEST / 4 * rng.gamma(4, 1 / 4, 50_000))
    assert scipy.stats.ks_2samp(first, expected).pvalue > 1e-5


def test_arviz_takes_the_tree_of_an_estimate(estimate):
    tree = bc.predict.idata(estimate, size=30, seed=1)
    assert tree.posterior_predictive["lifetime"].shape == (1, 30, 46)
    drawn = az.plot_ppc_censored(tree, num_samples=5, extrapolation_factor=None)
    figure = drawn.viz["figure"].item()
    plt.close(figure)
    assert figure.axes[0].lines[-1].get_ydata()[0] == pytest.approx(45 / 46)


def test_a_map_estimate_says_that_its_interval_is_too_narrow():
    estimate = bc.map_estimate(SAMPLE, "exponential", {"rate": bc.priors.Gamma(2, 50)})
    with pytest.warns(bc.UnstableEstimateWarning, match="too narrow"):
        bc.predict.life(estimate, seed=1)


def test_many_failed_refits_are_reported():
    estimate = bc.mle(bc.Sample([4, 7, 10], [1, 1, 0], [1, 1, 200]), "weibull")
    with pytest.warns(bc.ConvergenceWarning, match="refits failed"):
        table = bc.predict.forecast(estimate, 5, seed=1)
    assert any("refits failed" in note for note in table.attrs["notes"])
