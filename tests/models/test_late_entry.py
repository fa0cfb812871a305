"""Every method allows for late entry, or refuses it."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from cases import IER, ROOT, typical
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayescens as bc
from bayescens.classical.censoring_model import rerun
from bayescens.classical.nonparametric import nonparametric, truncated_turnbull
from bayescens.families import BUILT_IN
from bayescens.families.window import Window
from bayescens.models.likelihood import pointwise

WEIBULL = stats.weibull_min(3, scale=80)


def field_data(n, seed, window=15.0):
    """Units of mixed ages, of which those still working are watched for a while."""
    rng = np.random.default_rng(seed)
    life, entry = WEIBULL.rvs(n, rng), rng.uniform(20, 90, n)
    life, entry = life[life > entry], entry[life > entry]
    return bc.Sample(np.minimum(life, entry + window), life <= entry + window, entry=entry)


FIELD = field_data(150, seed=1)
#: A failure, a survivor, an interval, a left-censored unit, a new unit, and two that leave at once.
MIXED = bc.Sample.from_intervals(
    [50, 70, 40, 0, 30, 60, 45],
    [50, np.inf, 65, 55, 30, np.inf, 45],
    [2, 5, 3, 1, 1, 4, 1],
    entry=[20, 35, 10, 25, 0, 60, 45],
)


def scipy_terms(sample, law):
    exact = sample.lower == sample.upper
    mass = np.where(exact, law.pdf(sample.lower), law.sf(sample.lower) - law.sf(sample.upper))
    return np.log(mass / law.sf(sample.entry))


def test_each_kind_of_row_is_conditioned_on_its_entry():
    found = pointwise(MIXED, bc.family("weibull")(3, 80))
    assert_allclose(found, scipy_terms(MIXED, WEIBULL), atol=1e-12)


@pytest.mark.parametrize("sample", [FIELD, MIXED], ids=["field", "mixed"])
@pytest.mark.parametrize("method", ["newton", "em"])
def test_the_mle_matches_scipy(sample, method):
    def cost(x):
        return -sample.count @ scipy_terms(sample, stats.weibull_min(x[0], scale=x[1]))

    best = optimize.minimize(cost, [3, 70], method="Nelder-Mead", options={"xatol": 1e-8})
    estimate = bc.mle(sample, "weibull", method=method)
    assert list(estimate.params.values()) == pytest.approx(best.x, rel=1e-5)
    assert estimate.loglik == pytest.approx(-best.fun, abs=1e-8)


def test_an_exponential_forgets_its_age():
    fresh = bc.Sample(FIELD.lower - FIELD.entry, np.isfinite(FIELD.upper))
    late, new = (bc.mle(sample, "exponential") for sample in (FIELD, fresh))
    assert late.interval("rate", "profile") == pytest.approx(new.interval("rate", "profile"))
    priors, exposure = {"rate": bc.priors.Gamma(2, 30)}, fresh.lower.sum()
    exact = (2 + FIELD.n_failures) / (30 + exposure)
    for sampler in ("quadrature", "gibbs"):
        posterior = bc.fit(FIELD, "exponential", priors, sampler=sampler, draws=2000, seed=1)
        assert posterior.estimate("rate") == pytest.approx(
            exact, abs=4 * posterior.mcse("rate") + 1e-12
        )


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_family_recovers_its_truth(name):
    truth, rng = typical(name), np.random.default_rng(1)
    life, entry = truth.rvs(4000, seed=rng), truth.ppf(rng.uniform(0, 0.7, 4000))
    estimate = bc.mle(bc.Sample(life[life > entry], entry=entry[life > entry]), name)
    for key, value in truth.params.items():
        assert abs(estimate.params[key] - value) < 4.5 * estimate.se[key]


@pytest.mark.parametrize(
    "sampler", ["mh", "mh-componentwise", "gibbs", pytest.param("nuts", marks=pytest.mark.slow)]
)
def test_every_sampler_agrees_with_quadrature(sampler):
    priors = {"delta": bc.priors.Gamma(2, 0.2)}
    table = bc.compare_samplers(
        FIELD, IER, priors, samplers=[sampler], quantities=[bc.Reliability(60)], seed=1
    )
    assert table.error_in_mcse.abs().max() < 4
    assert ("delta (Gibbs)" in table.posteriors[sampler].acceptance) == (sampler == "gibbs")


def test_the_pymc_model_conditions_its_density_and_its_draws():
    with pm.Model():
        observed = bc.observe("life", MIXED, "weibull", shape=3.0, scale=np.full(7, 80.0))
    times = np.repeat(np.where(np.isinf(MIXED.upper), MIXED.lower, MIXED.upper), MIXED.count)
    expected = np.repeat(scipy_terms(MIXED, WEIBULL), MIXED.count)
    assert_allclose(pm.logp(observed, times).eval(mode="FAST_COMPILE"), expected, atol=1e-12)
    draws = pm.draw(observed, 300, random_seed=1, mode="FAST_COMPILE")
    shares = WEIBULL.sf(draws) / WEIBULL.sf(np.repeat(MIXED.entry, MIXED.count))
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 1e-4


def test_a_life_can_be_drawn_far_beyond_the_usual_ones():
    law = bc.family("exponential")(1.0)
    assert_allclose(Window(law, 500.0).lifetimes(np.array([0.5])), 500 + np.log(2))


@pytest.fixture(scope="module")
def posterior():
    return bc.fit(FIELD, "weibull", sampler="quadrature", draws=1000, seed=1)


def test_loo_uses_the_conditional_terms(posterior):
    shape, scale = (posterior.draws(name)[..., None] for name in ("shape", "scale"))
    terms = scipy_terms(FIELD, stats.weibull_min(shape, scale=scale))
    assert_allclose(posterior.idata["log_likelihood"]["lifetime"], terms, rtol=1e-9)
    assert posterior.loo().elpd == pytest.approx(az.loo(posterior.idata).elpd)
    left_at_once = bc.fit(MIXED, "exponential", sampler="quadrature", draws=500, seed=1)
    assert left_at_once.loo().n_data_points == MIXED.n - 4


def test_predictions(posterior):
    lives = bc.predict.idata(posterior, seed=1)["posterior_predictive"]["lifetime"].to_numpy()
    assert (lives > FIELD.entry).all()
    ages, laws = FIELD.lower[np.isinf(FIELD.upper), None], posterior.distributions(4000, seed=1)
    expected = (1 - laws.sf(np.maximum(ages, 90)) / laws.sf(ages)).sum(axis=0).mean()
    assert bc.predict.failures(posterior, by=90, seed=1).estimate == pytest.approx(
        expected, rel=0.01
    )


def test_the_bootstrap_keeps_each_units_entry_and_window():
    runs = rerun(FIELD, bc.family("weibull")(3, 80), 2000, np.random.default_rng(1))
    assert_allclose((runs.count * runs.entry).sum(axis=1), FIELD.entry.sum())
    assert (runs.lower - runs.entry)[runs.count > 0].max() < 15 + 1e-9
    failures = (runs.count * np.isfinite(runs.upper)).sum(axis=1)
    expected = (1 - WEIBULL.sf(FIELD.entry + 15) / WEIBULL.sf(FIELD.entry)).sum()
    assert abs(failures.mean() - expected) < 4 * failures.std() / np.sqrt(2000)


@pytest.mark.parametrize("inspected", [False, True])
def test_the_bootstrap_agrees_with_the_information(inspected):
    sample = field_data(1500, seed=2)
    if inspected:
        failed, lower = np.isfinite(sample.upper), np.maximum(sample.lower // 4 * 4, sample.entry)
        upper = np.where(failed, np.minimum(lower // 4 * 4 + 4, sample.entry + 15), np.inf)
        sample = bc.Sample.from_intervals(
            np.where(failed, lower, sample.lower), upper, entry=sample.entry
        )
    estimate = bc.mle(sample, "weibull")
    shapes = estimate.bootstrap(replicates=400, seed=1).values("shape")
    assert abs(shapes.mean() - estimate.params["shape"]) < 0.25 * estimate.se["shape"]
    assert shapes.std() == pytest.approx(estimate.se["shape"], rel=0.15)


def test_kaplan_meier_counts_only_the_units_at_risk():
    # At risk: 2 at the time 3, 3 at 5 (the unit that enters then is not), and 2 at 8.
    sample = bc.Sample([3, 5, 6, 8, 9], [1, 1, 0, 1, 0], entry=[1, 2, 4, 4, 5])
    for curve in (nonparametric(sample), truncated_turnbull(sample)):
        assert_allclose(curve.survival, [1 / 2, 1 / 3, 1 / 6], rtol=1e-6)


def test_turnbulls_estimate_is_the_life_table_for_common_inspections():
    sample = bc.Sample.from_intervals(
        [0, 10, 10, 20, 20], [10, 20, 20, np.inf, np.inf], [2, 3, 4, 5, 6], entry=[0, 0, 10, 0, 10]
    )
    assert_allclose(nonparametric(sample).survival, [0.8, 0.8 * 11 / 18], rtol=1e-6)


def test_turnbulls_estimate_maximises_the_likelihood():
    lower, upper = np.array([0, 1, 0, 2, 3, 3, 1.0]), np.array([1, 3, 2, 3, np.inf, np.inf, 2])
    count, entry = np.array([3, 4, 2, 3, 5, 2, 2]), np.array([0, 1, 0, 2, 1, 0, 0.0])

    def cost(hazards):
        survival = np.r_[1, np.cumprod(1 - hazards), 0]
        start, end, entered = (
            survival[np.minimum(t, 4).astype(int)] for t in (lower, upper, entry)
        )
        return -count @ np.log((start - end) / entered)

    best = optimize.minimize(cost, [0.3] * 3, bounds=[(0.01, 0.99)] * 3, tol=1e-13).x
    curve = nonparametric(bc.Sample.from_intervals(lower, upper, count, entry=entry))
    assert_allclose(curve.survival, np.cumprod(1 - best), rtol=1e-4)


def test_an_estimate_that_dies_out_early_says_so():
    with pytest.warns(bc.UnstableEstimateWarning, match="falls to 0 at 3"):
        nonparametric(bc.Sample([3, 8, 9], entry=[1, 5, 5]))


def test_the_plots_lay_a_true_model_over_its_data():
    sample = field_data(20_000, seed=3, window=40.0)
    estimate = bc.mle(sample.take(sample.entry > 50), "weibull")
    points = bc.plots.pp(estimate).axes[0].lines[0]
    assert np.abs(points.get_xdata() - points.get_ydata()).max() < 0.06
    data, fitted = bc.plots.ecdf(estimate).axes[0].lines
    gap = np.interp(fitted.get_xdata(), *data.get_data()) - fitted.get_ydata()
    assert np.abs(gap).max() < 0.06
    on_test = bc.plots.timeline(MIXED).axes[0].lines[0]
    counts = dict(zip(*on_test.get_data(), strict=True))
    assert [counts[t] for t in (0, 10, 20, 35, 50, 70)] == [1, 4, 6, 11, 9, 0]


def test_mps_refuses_it():
    with pytest.raises(bc.InputError, match="cannot allow for late entry"):
        bc.mps(FIELD, "weibull")


def test_channing_house():
    # Hyde (1980), as in R's boot package. R and SciPy each gave these values.
    entry, time, event = np.loadtxt(
        ROOT / "tests/reference/channing.csv", delimiter=",", skiprows=1
    ).T
    with pytest.raises(bc.InputError, match="cannot leave before it enters"):
        bc.Sample(time, event, entry=entry)
    used = time > entry
    estimate = bc.mle(bc.Sample(time[used], event[used], entry=entry[used]), "weibull")
    assert list(estimate.params.values()) == pytest.approx([8.89957, 1044.814], rel=1e-6)
    assert estimate.loglik == pytest.approx(-1079.51151, abs=1e-5)


def all_entered_late():
    """The likelihood of these levels off as a shape goes to 0, a little below its peak."""
    rng = np.random.default_rng(1)
    life, entry = rng.weibull(3, 150)[30:], rng.uniform(0.3, 0.9, 120)
    life, entry = life[life > entry], entry[life > entry]
    return bc.Sample(np.minimum(life, entry + 0.3), life <= entry + 0.3, entry=entry)


def test_a_lower_bound_that_rests_on_the_default_prior_says_so():
    with pytest.warns(bc.UnstableEstimateWarning, match="how short the median life may be"):
        bc.fit(field_data(60, seed=1), "weibull", sampler="quadrature")
    assert not bc.fit(field_data(1000, seed=1), "weibull", sampler="quadrature").warnings


def test_chains_that_miss_a_low_plateau_do_not_pass_as_converged():
    vague = {"shape": bc.priors.LogNormal(0, 10), "scale": bc.priors.LogNormal(0, 5)}
    with pytest.warns(bc.BayescensWarning):
        posterior = bc.fit(
            all_entered_late(), "generalized_exponential", vague, sampler="mh", seed=1
        )
    assert not posterior.converged
