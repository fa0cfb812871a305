"""What a probability plot marks and prints, and the bands of each kind of interval."""

import numpy as np
import pytest
import scipy.stats
from figure_reading import band_at, legend, line, lines
from numpy.testing import assert_allclose

import bayescens as bc
from bayescens.fits import EstimateFit, as_fit
from bayescens.plots.fit.probability import probability_for
from bayescens.plots.intervals import Intervals

# Five failures in 10,000 hours on test: the rate is 1 / 2000, and its log has the variance 1 / 5.
SAMPLE = bc.Sample([100, 200, 300, 400, 600, 700], [1] * 5 + [0], [1] * 5 + [12], time_unit="hours")
B10 = -2000 * np.log(0.9)


@pytest.fixture(scope="module")
def estimate():
    return bc.mle(SAMPLE, "exponential")


def band_across(ax, share):
    corners = ax.collections[0].get_paths()[0].vertices
    return np.unique(corners[np.isclose(corners[:, 1], share, rtol=1e-9), 0])


@pytest.mark.parametrize(
    ("paper", "height"),
    [
        ("weibull", lambda p: np.log(-np.log1p(-p))),
        (bc.family("lognormal"), scipy.stats.norm.ppf),
        ("loglogistic", scipy.stats.logistic.ppf),
        (bc.family("gamma")(7, 1), lambda p: np.log(scipy.stats.gamma.ppf(p, 7))),
    ],
)
def test_any_familys_paper_moves_the_scale_and_nothing_else(paper, height):
    fit = bc.mle(SAMPLE, "inverse_weibull")
    usual, ax = (bc.plots.probability(fit, paper=x).axes[0] for x in (None, paper))
    shares = np.array([0.001, 0.02, 0.3, 0.5, 0.95])
    drawn, exact = ax.yaxis.get_transform().transform(shares), height(shares)
    assert_allclose((drawn - drawn[0]) / np.ptp(drawn), (exact - exact[0]) / np.ptp(exact))
    assert ax.get_ylabel().endswith(" paper")
    for label in ("Kaplan-Meier", "inverse_weibull"):
        assert_allclose(line(ax, label), line(usual, label))


def test_paper_with_a_shape_takes_it_from_the_fit(estimate):
    # The gamma nearest to an exponential is that exponential, so its line stays straight.
    (ax,) = bc.plots.probability(estimate, paper="gamma").axes
    x, y = ax.transScale.transform(line(ax, "exponential").T).T
    assert np.corrcoef(x, y)[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("paper", "message"), [("weibul", "Did you mean 'weibull'"), ("uhlg", "paper is uhlg")]
)
def test_paper_that_cannot_be_ruled_is_refused(estimate, paper, message):
    with pytest.raises(bc.InputError, match=message):
        bc.plots.probability(estimate, paper=paper)


def test_the_counts_and_estimates_stand_clear_of_the_panel(estimate):
    figure = bc.plots.probability(estimate, b_lives=10)
    (ax,) = figure.axes
    box = ax.texts[-1]
    assert {"5 failures", "12 survivors", "rate = 0.0005", "B10 = 210.7 hours"} <= set(
        box.get_text().splitlines()
    )
    figure.draw_without_rendering()
    assert ax.bbox.x1 < box.get_window_extent().x0 < box.get_window_extent().x1 < figure.bbox.x1


@pytest.mark.parametrize(("side", "z"), [(None, [-1.644854, 1.644854]), ("lower", [-1.281552, 0])])
def test_a_log_wald_band_passes_through_the_bounds_of_its_b_life(estimate, side, z):
    (ax,) = probability_for(
        Intervals(as_fit(estimate), "log-wald", 0.9, side), [bc.Quantile(0.1)]
    ).axes
    expected = B10 * np.exp(np.array(z) / np.sqrt(5))
    assert_allclose(band_across(ax, 0.1), expected, rtol=1e-5)
    assert_allclose(ax.lines[-1].get_xydata(), np.c_[expected, [0.1, 0.1]], rtol=1e-5)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_one_sided_profile_band_has_the_one_sided_deviance(estimate, side):
    (ax,) = bc.plots.probability(estimate, times=[50, 5000], level=0.9, side=side).axes
    assert line(ax, "exponential")[0, [0, -1]].tolist() == [50, 5000]
    assert ax.get_ylim()[1] > -np.expm1(-2.5)
    ratios = np.log1p(-np.array(band_at(ax, 5000))) / -2.5
    bound, fitted = ratios[::-1] if side == "lower" else ratios
    assert fitted == pytest.approx(1)
    assert 10 * (bound - 1 - np.log(bound)) == pytest.approx(1.281552**2, rel=1e-3)


def test_a_posterior_bound_is_that_of_the_conjugate_gamma():
    priors = {"rate": bc.priors.Gamma(2, 3000)}
    posterior = bc.fit(SAMPLE, "exponential", priors, sampler="quadrature", draws=50, seed=1)
    figure = bc.plots.probability(posterior, b_lives=[10], side="lower")
    bound, median = -np.log(0.9) / scipy.stats.gamma(7, scale=1 / 13_000).ppf([0.95, 0.5])
    ((dot,),) = lines(figure.axes[0], "B-life and its 95% lower credible bound")
    assert_allclose(dot, [median, 0.1], rtol=1e-3)
    assert band_across(figure.axes[0], 0.1)[0] == pytest.approx(bound, rel=1e-3)


def test_a_bootstrap_band_rests_on_the_refits_of_the_table(estimate):
    kind = Intervals(EstimateFit(estimate, replicates=100, seed=2), "bootstrap-p")
    (ax,) = bc.plots.reliability(estimate, times=[100, 500], level=kind).axes
    rates = estimate.bootstrap(replicates=100, seed=2).values("rate")
    assert_allclose(band_at(ax, 500), np.quantile(np.exp(-500 * rates), [0.025, 0.975]))


def test_rivals_share_the_paper_whatever_their_unit_is_called(estimate):
    unnamed = bc.Sample.from_intervals(SAMPLE.lower, SAMPLE.upper, SAMPLE.count)
    rival = bc.mle(unnamed, "lognormal")
    figure = bc.plots.probability([estimate, rival])
    assert legend(figure) == ["Kaplan-Meier", "exponential", "lognormal", "95% profile band"]
    times, shares = line(figure.axes[0], "lognormal")
    assert_allclose(shares, scipy.stats.norm(*rival.params.values()).cdf(np.log(times)))


@pytest.mark.parametrize("units", [3e4, 1e7, 1e10])
def test_paper_has_ticks_however_few_fail(units):
    sample = bc.Sample([300, 450, 700, 800], [1, 1, 1, 0], [1, 1, 1, units])
    (ax,) = bc.plots.probability(bc.mle(sample, "exponential")).axes
    labels = [float(label.get_text().removesuffix("%")) for label in ax.get_yticklabels()]
    assert len(labels) >= 4
    assert_allclose(labels, 100 * ax.get_yticks())
    assert ax.get_ylim()[0] < 0.5 / units < 2.5 / units < ax.get_ylim()[1]


def test_every_time_axis_names_the_unit(estimate):
    for name in ("reliability", "hazard", "histogram", "ecdf", "qq", "probability"):
        assert getattr(bc.plots, name)(estimate).axes[0].get_xlabel().endswith(" (hours)"), name
    assert bc.plots.timeline(SAMPLE).axes[0].get_xlabel() == "Time t (hours)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"b_lives": [10, 100]}, "b_lives"),
        ({"side": "left"}, "side"),
        ({"times": [0, 5]}, "two must lie"),
    ],
)
def test_bad_options_are_refused(estimate, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.plots.probability(estimate, **options)


def test_tight_lifetimes_keep_their_digits_on_the_axis_and_in_the_box():
    fit = bc.mle(bc.Sample(1000 + np.array([1, 3, 4, 5, 7]) / 1000), "weibull")
    figure = bc.plots.probability(fit)
    figure.draw_without_rendering()
    (ax,) = figure.axes
    ticks = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert ticks == pytest.approx(ax.get_xticks(), abs=1e-7)
    assert "scale = 1000.005" in ax.texts[-1].get_text()
