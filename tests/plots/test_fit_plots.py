import numpy as np
import pytest
import scipy.stats
from figure_reading import band_at, legend, line, rules
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import bayescens as bc
from bayescens import ops
from bayescens.models.likelihood import pointwise

CURVES = [(bc.plots.reliability, bc.Reliability), (bc.plots.hazard, bc.Hazard)]
# Of 10 units, 2 fail at 1 and 1 leaves then; 1 of 7 fails at 2; 2 leave; 2 of 4 fail at 4.
WORKED = bc.Sample([1, 1, 2, 3, 4, 5], [0, 1, 1, 0, 1, 0], [1, 2, 1, 2, 2, 2])
SURVIVAL = np.array([8 / 10, 8 / 10 * 6 / 7, 8 / 10 * 6 / 7 * 2 / 4])


class Burr12(bc.Family):
    parameters = ("c", "k", bc.Parameter("s", time_power=1))

    def logpdf(self, x, c, k, s):
        z = c * (ops.log(x) - ops.log(s))
        return ops.log(c * k / x) + z - (k + 1) * ops.softplus(z)

    def logsf(self, x, c, k, s):
        return -k * ops.softplus(c * (ops.log(x) - ops.log(s)))


def fall(estimate, *params):
    terms = pointwise(estimate.sample, estimate.family(*params))
    return estimate.loglik - terms @ estimate.sample.count


def test_kaplan_meier_steps_match_a_worked_case():
    (ax,) = bc.plots.reliability(bc.mle(WORKED, "exponential")).axes
    times, survival = line(ax, "Kaplan-Meier")
    assert times.tolist() == [0, 1, 1, 2, 2, 4, 4, 5]
    assert_allclose(survival, np.repeat([1, *SURVIVAL], 2))
    assert_allclose(line(ax, "Survivor"), [[1, 3, 5], SURVIVAL])


def test_inspections_give_the_life_table_and_its_bins():
    sample = bc.plans.ProgressiveInterval(20, [1, 3], [5]).observe([5, 6])
    estimate = bc.mle(sample, "exponential")
    times, failed = line(bc.plots.ecdf(estimate).axes[0], "Turnbull")
    assert_allclose(np.interp([1, 3], times, failed), [0.25, 1 - 0.75 * 0.4], atol=1e-6)
    bars = [bar.get_bbox().bounds for bar in bc.plots.histogram(estimate).axes[0].patches]
    assert_allclose(bars, [(0, 0, 1, 0.25), (1, 0, 2, 0.45 / 2)], atol=1e-6)


@pytest.mark.parametrize(("plot", "at"), CURVES)
@pytest.mark.parametrize(
    ("sample", "family", "times"),
    [
        (bc.load("mice_1"), "uhlg", [0.1, 0.5]),
        (bc.load("carbonation_progressive"), "inverse_weibull", [1.7, 3]),
        (bc.Sample([410, 520, 641, 700], [1, 1, 1, 0], [1, 1, 1, 1000]), "weibull", [300, 700]),
    ],
)
def test_band_of_an_estimate_is_the_profile_interval(plot, at, sample, family, times):
    estimate = bc.mle(sample, family)
    (ax,) = plot(estimate, times=times, level=0.9).axes
    assert_allclose(line(ax, family)[1], [estimate.estimate(at(t)) for t in times])
    for time in times:
        ends = estimate.interval(at(time), "profile", 0.9)
        assert_allclose(band_at(ax, time), ends, atol=2e-3 * np.ptp(ends), rtol=0)


def test_band_closes_where_an_inverse_family_has_no_failures(carbonation):
    (ax,) = bc.plots.reliability(bc.mle(carbonation, "inverse_weibull"), times=[0.5, 3]).axes
    assert band_at(ax, 0.5)[0] > 0.999


@pytest.mark.parametrize(("plot", "at"), CURVES)
def test_band_of_an_exact_posterior_is_the_hpd(plot, at, mice_posterior):
    (ax,) = plot(mice_posterior, times=[0.4, 0.8]).axes
    assert_allclose(band_at(ax, 0.4), mice_posterior.hpd(at(0.4)))
    assert line(ax, "uhlg")[1, 0] == pytest.approx(mice_posterior.estimate(at(0.4)))


@pytest.mark.parametrize(("plot", "at"), CURVES)
def test_band_from_draws_is_a_smooth_hpd(plot, at, short_chains):
    times = np.linspace(1.9, 5, 120)
    (ax,) = plot(short_chains, times=times, level=0.9).axes
    band = np.array([band_at(ax, time) for time in times])
    hpd = np.array([short_chains.hpd(at(time), 0.9) for time in times])
    draws = np.array([short_chains.draws(at(time)).ravel() for time in times])
    assert_allclose(line(ax, "inverse_weibull")[1], draws.mean(axis=1))

    held = np.mean((draws >= band[:, :1] - 1e-12) & (draws <= band[:, 1:] + 1e-12), axis=1)
    assert np.all((held >= 0.9) & (held < 0.93))
    spread = draws.std(axis=1, keepdims=True)
    # With a few hundred effective draws, an end of the HPD has an error of about 0.2 SD.
    assert np.abs((band - hpd) / spread).max() < 0.4
    kinks, raw = (np.abs(np.diff(ends, 2, axis=0) / spread[1:-1]).max() for ends in (band, hpd))
    assert kinks < raw / 2


def test_histogram_of_a_complete_sample_is_the_usual_one():
    sample = bc.load("vinyl_chloride")
    rivals = [bc.mle(sample, "weibull"), bc.mps(sample, "weibull")]
    figure = bc.plots.histogram(rivals, bins=7)
    expected, _ = np.histogram(sample.failures, 7, (0, sample.failures[-1]), density=True)
    assert_allclose([bar.get_height() for bar in figure.axes[0].patches], expected, atol=1e-12)
    times, heights = line(figure.axes[0], "weibull, maximum product of spacings")
    assert_allclose(heights, rivals[1].distribution.pdf(times))


def test_pp_and_qq_allow_for_censoring():
    estimate = bc.mle(WORKED, "weibull")
    shares = 1 - (SURVIVAL + np.r_[1, SURVIVAL[:-1]]) / 2
    pp, qq = (line(plot(estimate).axes[0], "Kaplan-Meier") for plot in (bc.plots.pp, bc.plots.qq))
    assert_allclose(pp, [estimate.distribution.cdf([1, 2, 4]), shares])
    assert_allclose(qq, [estimate.distribution.ppf(shares), [1, 2, 4]])


def test_probability_paper_of_a_weibull_fit_is_weibull_paper(weibull_estimate):
    (ax,) = bc.plots.probability(weibull_estimate).axes
    times, shares = line(ax, "weibull")
    x, y = ax.transData.transform(np.column_stack([times, shares])).T
    assert np.corrcoef([x, y, np.log(-np.log1p(-shares))]).min() > 1 - 1e-9


def test_profile_matches_a_direct_maximisation(weibull_estimate):
    (ax,) = bc.plots.profile(weibull_estimate, quantities="shape").axes
    for shape, height in line(ax, "Profile").T[::10]:
        best = minimize_scalar(lambda s, k=shape: fall(weibull_estimate, k, s), bounds=(2, 6))
        assert -height == pytest.approx(best.fun, abs=1e-6)
    assert_allclose(rules(ax, "95% interval", "x"), weibull_estimate.interval("shape", "profile"))


def test_contours_lie_at_the_chi_square_levels(weibull_estimate):
    (ax,) = bc.plots.contours(weibull_estimate, parameters=("scale", "shape")).axes
    for path, level in zip(ax.collections[0].get_paths(), [0.5, 0.8, 0.95, 0.99], strict=True):
        scale, shape = path.vertices.T[..., None]
        depth = scipy.stats.chi2.ppf(level, 2) / 2
        assert_allclose(fall(weibull_estimate, shape, scale), depth, rtol=0.02)
        assert_allclose(path.vertices[0], path.vertices[-1])


def test_a_third_parameter_is_profiled_out_of_contours_and_bands():
    estimate = bc.mle(bc.Sample(Burr12()(3, 1, 10).rvs(120, seed=2)), Burr12)
    (ax,) = bc.plots.contours(estimate).axes
    for c, k in ax.collections[0].get_paths()[0].vertices[::15]:
        best = minimize_scalar(lambda s, c=c, k=k: fall(estimate, c, k, s), bounds=(3, 40))
        assert best.fun == pytest.approx(np.log(2), rel=0.03)
    (ax,) = bc.plots.reliability(estimate, times=[5, 20]).axes
    assert_allclose(band_at(ax, 5), estimate.interval(bc.Reliability(5), "profile"), atol=1e-3)


def test_contours_of_one_parameter_are_its_profile(mice_posterior):
    assert legend(bc.plots.contours(mice_posterior)) == ["Profile", "Maximum", "95% interval"]


def test_bootstrap_lines_are_the_percentile_interval(weibull_estimate):
    (ax,) = bc.plots.bootstrap(weibull_estimate, quantities="shape", replicates=100, seed=3).axes
    ends = weibull_estimate.interval("shape", "bootstrap-p", replicates=100, seed=3)
    assert_allclose(rules(ax, "95% bootstrap-p", "x"), ends)
    assert ax.patches[0].get_data().values.sum() == 100


@pytest.mark.parametrize(
    ("sample", "family"),
    [
        (bc.Sample([100], [0], [20]), "exponential"),
        (bc.Sample([5e-6, 5e-6], [1, 0], [1000, 10**9]), "exponential"),
        (bc.Sample(1e6 * np.array([0.6, 0.7, 0.9, 1.4])), "inverse_rayleigh"),
        (bc.Sample.from_intervals([0, 0.2, 0.5], [0.2, 0.5, 1], [4, 8, 5]), "uhlg"),
    ],
    ids=["no failures", "tiny and tied", "huge", "up to 1"],
)
@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
def test_awkward_samples_keep_the_fit_in_view(sample, family):
    posterior = bc.fit(sample, family, sampler="quadrature", draws=50, seed=1)
    for name in ["reliability", "hazard", "histogram", "ecdf", "pp", "qq", "probability"]:
        (ax,) = getattr(bc.plots, name)(posterior).axes
        (left, right), (bottom, top), (x, y) = ax.get_xlim(), ax.get_ylim(), line(ax, family)
        assert np.mean((left <= x) & (x <= right) & (bottom <= y) & (y <= top)) > 0.8, name
