"""Every method allows for right truncation, or refuses it."""

import json

import mpmath as mp
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from calibration import calibration_p_value
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens.classical.aalen_johansen import aalen_johansen
from bayescens.classical.censoring_model import rerun
from bayescens.classical.nonparametric import nonparametric
from bayescens.classical.residuals import cox_snell
from bayescens.cli.main import main
from bayescens.families.window import Window
from bayescens.models.homogeneous import as_model
from bayescens.models.likelihood import Batch, pointwise
from bayescens.samples.rows import Rows

WEIBULL, TRUTH = stats.weibull_min(2, scale=60), bc.family("weibull")(2, 60)


def returns(n, seed, late=False):
    """Units of mixed ages, of which only those that have failed are known."""
    rng = np.random.default_rng(seed)
    life, entry = WEIBULL.rvs(n, rng), rng.uniform(0, 40, n) * late
    limit = entry + rng.uniform(20, 150, n)
    seen = (entry < life) & (life <= limit)
    return bc.Sample(life[seen], entry=entry[seen], right_truncation=limit[seen])


RETURNS = returns(90, seed=1)
#: Each kind of failure with a limit, with and without an entry, and two rows that have no limit.
MIXED = bc.Sample.from_intervals(
    [50, 30, 40, 0, 0, 80, 70, 45],
    [50, 30, 65, 55, 35, 80, np.inf, 45],
    [2, 1, 3, 1, 2, 1, 5, 1],
    entry=[0, 10, 10, 25, 0, 0, 20, 0],
    right_truncation=[90, 70, 65, 100, 50, 80, np.inf, np.inf],
)


def scipy_terms(sample, law):
    exact = sample.lower == sample.upper
    mass = np.where(exact, law.pdf(sample.lower), law.cdf(sample.upper) - law.cdf(sample.lower))
    return np.log(mass / (law.cdf(sample.right_truncation) - law.cdf(sample.entry)))


def test_each_kind_of_row_is_divided_by_the_chance_of_its_window():
    assert_allclose(pointwise(MIXED, TRUTH), scipy_terms(MIXED, WEIBULL), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-1, 1e200])
@pytest.mark.parametrize("entry", [0.0, 4.0])
def test_a_window_keeps_its_digits_in_both_tails(scale, entry):
    sample, law = bc.Sample([4.001], entry=entry, right_truncation=6), TRUTH.family(2, scale)
    with mp.workdps(500):
        start, time, end = ((mp.mpf(t) / scale) ** 2 for t in (entry, 4.001, 6))
        chance = mp.exp(-start) - mp.exp(-end)
        term = mp.log(2 * time / 4.001 * mp.exp(-time) / chance)
        median = scale * mp.sqrt(-mp.log(mp.exp(-start) - chance / 2))
        residual = -mp.log((mp.exp(-time) - mp.exp(-end)) / chance)
    assert_allclose(pointwise(sample, law), float(term), rtol=1e-9)
    assert_allclose(Window(law, entry, 6.0).lifetimes(np.array([0.5])), float(median), rtol=1e-9)
    assert_allclose(cox_snell(sample, law).lower, float(residual), rtol=1e-8)


@pytest.mark.parametrize("method", ["newton", "em"])
@pytest.mark.parametrize("sample", [RETURNS, returns(120, 2, late=True)], ids=["limit", "window"])
def test_the_mle_matches_scipy(sample, method):
    def loss(x):
        return -sample.count @ scipy_terms(sample, stats.weibull_min(x[0], scale=x[1]))

    best = optimize.minimize(loss, [2, 60], method="Nelder-Mead", options={"xatol": 1e-7})
    estimate = bc.mle(sample, "weibull", method=method)
    assert_allclose([*estimate.params.values(), estimate.loglik], [*best.x, -best.fun], rtol=1e-5)


def test_failures_that_only_grow_more_frequent_have_no_maximum():
    times = np.linspace(0.01, 1, 50) ** 0.5
    with pytest.raises(bc.NoEstimateError, match="levels off as scale grows") as raised:
        bc.mle(bc.Sample(times, right_truncation=1), "weibull")
    shape = -1 / np.log(times).mean()  # of the power law that the Weibull tends to
    assert f"reaches {stats.powerlaw(shape).logpdf(times).sum():.4f} at" in str(raised.value)


def test_an_estimate_says_when_long_lives_are_nearly_as_likely():
    times = WEIBULL.ppf(np.linspace(0.02, 0.98, 25) * WEIBULL.cdf(50))
    with pytest.warns(bc.UnstableEstimateWarning, match="has no upper end"):
        estimate = bc.mle(bc.Sample(times, right_truncation=50), "weibull")
    plateau = stats.powerlaw(-1 / np.log(times / 50).mean(), scale=50).logpdf(times).sum()
    assert 0 < estimate.loglik - plateau < stats.chi2(1).ppf(0.95) / 2
    assert estimate.interval("scale", "profile")[1] == np.inf


def test_the_share_that_never_fails_is_out_of_sight():
    with pytest.raises(bc.NoEstimateError, match="cannot show the share that never fails"):
        bc.mle(RETURNS, bc.LimitedFailure("weibull"))


def test_causes_share_one_window():
    sample = bc.Sample([20, 50], cause=["a", "b"], entry=[0, 10], right_truncation=[60, 80])
    fitted = bc.CompetingRisks("exponential")({"a.rate": 0.01, "b.rate": 0.03})
    expected = scipy_terms(sample, stats.expon(scale=25)) + np.log([0.25, 0.75])
    assert_allclose(pointwise(sample, fitted), expected)


def test_a_lot_is_truncated_given_its_effect():
    part = RETURNS.take(slice(12))
    lot = np.arange(12) % 2
    sample = bc.Sample(part.lower, right_truncation=part.right_truncation, covariates={"lot": lot})

    def integrand(u, rows):
        terms = scipy_terms(sample, stats.weibull_min(2, scale=60 * np.exp(u)))
        return np.exp(terms[rows].sum()) * stats.norm.pdf(u, scale=0.3)

    areas = [integrate.quad(integrand, -2, 2, (lot == k,), epsabs=0)[0] for k in (0, 1)]
    batch = Batch.of(sample, bc.Regression("weibull", "(1 | lot)").bind(sample), np.ones(1))
    loglik = batch.loglik([np.array([x]) for x in (2.0, 60.0, 0.3)])
    assert_allclose(loglik, np.log(areas).sum(), atol=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"right_truncation": [9, 6]}, "row 2: the unit failed at 7 and its right truncation is 6"),
        ({"right_truncation": 9, "event": [1, 0]}, "row 2: the unit was a survivor.*need no limit"),
        ({"right_truncation": [9, np.nan]}, "row 2.*right_truncation"),
        ({"right_truncation": [5, 9], "entry": 5}, "row 1.*above 0 and any age at entry"),
        ({"right_truncation": [9, 9, 9]}, "3 entries"),
    ],
)
def test_an_impossible_limit_is_refused(given, message):
    with pytest.raises(bc.InputError, match=message):
        bc.Sample([5, 7], **given)


@pytest.mark.parametrize("method", [bc.mps, bc.least_squares, lambda x, _: bc.weibayes(x, 2)])
def test_a_method_that_cannot_allow_for_it_refuses(method):
    with pytest.raises(bc.InputError, match=r"right.truncat"):
        method(RETURNS, "weibull")


def test_the_nonparametric_estimate_is_lynden_bells():
    times, limits = np.sort(RETURNS.lower), RETURNS.right_truncation
    at_risk = np.array([((RETURNS.lower <= t) & (t <= limits)).sum() for t in times])
    cdf = np.append(np.cumprod((1 - 1 / at_risk)[:0:-1])[::-1], 1.0)
    assert_allclose(1 - nonparametric(RETURNS).survival, cdf, atol=1e-5)


def test_the_nonparametric_estimate_recovers_the_law_within_windows():
    steps, times = nonparametric(returns(4000, 3, late=True)), np.array([20.0, 50.0, 90.0])
    assert_allclose(steps.survival_at(times), WEIBULL.sf(times), atol=0.035)


def test_units_that_nothing_links_to_the_rest_are_left_out_of_the_estimate():
    with pytest.warns(bc.UnstableEstimateWarning, match="leaves out those 1"):
        steps = nonparametric(bc.Sample([1, 5, 6], right_truncation=[2, 8, 8]))
    assert (steps.start, steps.limit) == (2, 8)
    assert_allclose(steps.survival, [0.5, 0])


def test_each_cause_shares_the_weight_of_its_failures():
    sample = bc.Sample([1, 2, 3], cause=["a", "a", "b"], right_truncation=[2, 4, 4])
    incidence = aalen_johansen(sample)[1]
    assert_allclose([incidence["a"][-1], incidence["b"][-1]], [0.5, 0.5], atol=1e-5)


def test_reruns_keep_each_window_and_follow_the_law_within_it():
    runs = rerun(MIXED.take([0, 1, 5, 6, 7]), TRUTH, 300, np.random.default_rng(1))
    limited = (runs.count > 0) & np.isfinite(runs.right_truncation)
    assert_array_equal((runs.count * limited).sum(axis=1), 4)
    time, entry, limit = (
        WEIBULL.cdf(np.broadcast_to(ages, limited.shape)[limited])
        for ages in (runs.upper, runs.entry, runs.right_truncation)
    )
    assert stats.kstest((time - entry) / (limit - entry), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("family", ["weibull", "inverse_rayleigh"])
def test_the_test_of_fit_rejects_only_a_wrong_family(family):
    limit = np.tile([50.0, 90.0, 150.0], 30)
    times = WEIBULL.ppf((np.arange(90) + 0.5) / 90 * WEIBULL.cdf(limit))
    estimate = bc.mle(bc.Sample(times, right_truncation=limit), family)
    p_values = bc.goodness_of_fit(estimate, replicates=99, seed=1).bootstrap_p_value
    assert (p_values["Anderson-Darling"] < 0.05) == (family != "weibull")


def test_a_failure_rounded_to_its_limit_has_a_finite_residual():
    residuals = cox_snell(bc.Sample([30, 50], right_truncation=50), TRUTH)
    assert_allclose(residuals.lower, -np.log1p(-WEIBULL.cdf(30) / WEIBULL.cdf(50)))
    assert residuals.upper[0, 1] == np.inf


@pytest.mark.parametrize("sampler", ["gibbs", pytest.param("nuts", marks=pytest.mark.slow)])
def test_samplers_agree_with_quadrature(sampler):
    priors = {"rate": bc.priors.Gamma(4, 200)}
    times = stats.truncexpon(2, scale=50).ppf(np.linspace(0.02, 0.98, 30))
    sample = bc.Sample(times, right_truncation=100)
    table = bc.compare_samplers(sample, "exponential", priors, samplers=[sampler], seed=1)
    assert table.error_in_mcse.abs().max() < 4


@pytest.mark.parametrize(
    ("sampler", "size"), [("mh", 400), pytest.param("nuts", 100, marks=pytest.mark.slow)]
)
def test_simulation_based_calibration(sampler, size):
    priors = {"shape": bc.priors.LogNormal(0.5, 0.3), "scale": bc.priors.LogNormal(4, 0.6)}
    rng, entry, limit = np.random.default_rng(2), np.tile([0.0, 10.0], 8), np.linspace(30, 120, 16)

    def within_windows(truth):
        law = stats.weibull_min(truth.params["shape"], scale=truth.params["scale"])
        times = law.ppf(rng.uniform(law.cdf(entry), law.cdf(limit)))
        return Rows(times, times, np.ones(times.shape), entry, {}, limit)

    model = as_model("weibull")
    assert calibration_p_value(model, priors, within_windows, sampler, size) > 1e-3


@pytest.mark.slow
def test_pymc_has_the_same_terms_and_draws_within_the_windows():
    with pm.Model() as model:
        observed = bc.observe("life", MIXED, "weibull", shape=2.0, scale=60.0)
    terms = model.compile_logp(sum=False)({})[0]
    assert_allclose(terms, np.repeat(scipy_terms(MIXED, WEIBULL), MIXED.count))
    draws = pm.draw(observed, 50, random_seed=1)
    assert (draws <= np.repeat(MIXED.right_truncation, MIXED.count)).all()


@pytest.mark.slow
def test_a_posterior_keeps_the_limits_in_its_file_its_draws_and_its_plot(tmp_path):
    bc.fit(RETURNS, "weibull", sampler="quadrature").save(tmp_path / "fit.nc")
    posterior = bc.load_posterior(tmp_path / "fit.nc")
    assert posterior.sample.to_frame().equals(RETURNS.to_frame())
    (again,) = bc.predict.samples(posterior, 1, seed=1)
    assert_array_equal(np.sort(again.right_truncation), np.sort(RETURNS.right_truncation))
    lives = bc.predict.idata(posterior, size=20, seed=1).posterior_predictive["lifetime"]
    assert (lives.values <= RETURNS.right_truncation).all()
    assert posterior.calibration(seed=1).p_value.item() > 0.05
    ax = bc.plots.probability(posterior).axes[0]
    times, shares = ax.lines[0].get_data()
    steps = nonparametric(RETURNS).plotting_positions()
    assert_allclose(times, steps[0])
    assert_allclose(shares, steps[1] * posterior.estimate(bc.Unreliability(150)), rtol=0.1)


@pytest.mark.parametrize("heading", ["right_truncation", "Right truncation (h)", "rtrunc"])
def test_the_reader_knows_a_limit_by_its_heading(heading):
    sample = bc.read_sample(pd.DataFrame({"hours": [5, 7], heading: [9, None]}))
    assert_array_equal(sample.right_truncation, [9, np.inf])


@pytest.mark.parametrize("heading", ["Truncation limit", "upper truncation bound"])
def test_the_reader_asks_about_a_heading_that_may_be_a_limit(heading):
    frame = pd.DataFrame({"hours": [5, 7], "status": [1, 1], heading: [9, 8]})
    with pytest.raises(bc.InputError, match="right_truncation="):
        bc.read_sample(frame, time="hours", event="status")
    assert_array_equal(bc.read_sample(frame, right_truncation=heading).right_truncation, [9, 8])


def test_a_limit_may_be_a_date():
    dates = {"installed": ["2020-01-01"], "failed": ["2020-01-11"], "closed": ["2020-01-31"]}
    options = {"start": "installed", "end": "failed", "right_truncation": "closed"}
    assert bc.read_sample(pd.DataFrame(dates), **options).right_truncation == [30]


def test_the_command_keeps_the_limits_beside_a_condition(tmp_path, capsys):
    path = tmp_path / "returns.csv"
    pd.DataFrame({"hours": RETURNS.lower, "age": RETURNS.right_truncation}).to_csv(
        path, index=False
    )
    options = ["--right-truncation-column", "age", "--condition", "temp=80", "--method", "mle"]
    assert main(["fit", str(path), "--family", "weibull", *options, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sample"]["n_right_truncated"] == RETURNS.n
