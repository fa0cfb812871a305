"""A report calls an optimistic bound that, and its words agree with its figure."""

import re

import numpy as np
import pytest

import bayescens as bc
from bayescens.cli.main import main
from bayescens.fits import as_fit
from bayescens.plots.fit.paper_band import PaperBand
from bayescens.plots.intervals import Intervals
from bayescens.report import pictures
from bayescens.report.sentences import about_the_method

FIT = bc.mle(bc.load("fans"), "weibull")
FAILED, SURVIVING = bc.Unreliability(1000), bc.Reliability(1000)
WARNED = "Read these warnings before you use the numbers."


def bold(page):
    return re.findall(r'<p class="strong">(.*)</p>', page.partition('id="details"')[0])


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "are_affordable", lambda intervals: False)

    def written(data, options):
        path = tmp_path / "fit.html"
        assert main(["fit", data, *f"--family weibull {options} --report".split(), str(path)]) == 0
        return path.read_text(encoding="utf-8")

    return written


def test_an_optimistic_bound_is_named_and_is_not_bold(report):
    page = report("fans", "--method mle --quantity F(1000),R(1000) --side lower")
    assert "(optimistic bound, with 95% confidence: at least 1.2%" in page
    (answer,) = bold(page)
    assert answer.startswith("The reliability at 1,000")


def test_the_safe_side_gives_each_quantity_its_own_bound(report):
    page = report("fans", "--method mle --quantity F(1000),R(1000),shape --side safe")
    failed, surviving, shape = bold(page)
    assert "with 95% confidence: at most 7.5%" in failed
    assert "with 95% confidence: at least 92.5%" in surviving
    assert "95% confidence interval: 0.64 to 1.8" in shape
    assert "optimistic" not in page


@pytest.mark.parametrize("side", ["lower", "upper", "safe"])
@pytest.mark.parametrize(
    "asked", [[FAILED], [FAILED, SURVIVING], [FAILED, bc.Quantile(0.1)], [SURVIVING]]
)
def test_the_words_say_where_the_band_lies(side, asked):
    intervals = Intervals(as_fit(FIT), "log-wald", side=side)
    drawn = PaperBand.of(intervals, {}, asked, np.array([500.0, 1000.0]))
    if drawn.on_life:
        more_fail = (drawn.ends.min(axis=0) < 0.99 * drawn.times).all()
    else:
        more_fail = (drawn.ends.max(axis=0) > 1.01 * drawn.shares).all()
    words = " ".join(about_the_method(intervals, asked))
    assert ("pessimistic bound, which is an upper bound on the share failed" in words) == more_fail
    assert ("optimistic" in drawn.label) != more_fail
    assert more_fail or side != "safe"


@pytest.mark.parametrize("method", ["profile", "hpd"])
def test_safe_bands_lie_below_the_reliability_and_above_the_hazard(method):
    fit = FIT if method == "profile" else bc.fit(FIT.sample, "weibull", sampler="quadrature")
    intervals = Intervals(as_fit(fit), method, side="safe")
    for quantity, row, side in ((SURVIVING, 1, "lower"), (bc.Hazard(1000), 2, "upper")):
        curves, name = intervals.band([quantity]), intervals.name(quantity, "band")
        bound = getattr(fit.interval(quantity, method, side=side), side)
        assert curves[row] == pytest.approx(bound, rel=1e-3)
        assert curves[3 - row] == curves[0]
        assert name.startswith(f"95% {side}")


@pytest.mark.filterwarnings("ignore::bayescens.errors.UnstableEstimateWarning")
def test_with_no_failure_the_report_gives_a_bound_or_asks_for_a_prior(report, tmp_path):
    (data := tmp_path / "six.csv").write_text("hours,status\n" + "2000,suspended\n" * 6)
    page = report(str(data), "--sampler quadrature --level 90 --fixed shape=2")
    assert bold(page) == [WARNED, "The B10 life is at least 1,000 hours, with 90% confidence."]
    assert "The share failed by each age" not in page
    page = report(str(data), "--sampler quadrature")
    assert bold(page) == [WARNED]
    assert "State priors that you can defend, for the scale" in page


@pytest.mark.filterwarnings("ignore::bayescens.errors.UnstableEstimateWarning")
def test_with_no_failure_a_plot_quotes_no_estimate():
    fit = bc.fit(bc.Sample([2000], [0], [6]), bc.Fixed("weibull", shape=2), sampler="quadrature")
    (ax,) = bc.plots.probability(fit, b_lives=10).axes
    assert not any("B10" in text.get_text() or "scale =" in text.get_text() for text in ax.texts)
    for panel in (ax, bc.plots.reliability(fit).axes[0]):
        assert "default prior" in panel.get_title("right").replace("\n", " ")
