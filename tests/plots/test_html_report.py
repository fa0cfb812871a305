import base64
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from cases import ARRHENIUS, class_b
from matplotlib.text import Text

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.plots.fit.probability import probability_for
from bayescens.plots.intervals import Intervals

NASTY = '<script>alert(1)</script> "&amp; {{ 7 * 7 }} $x^$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_report_of_a_posterior_is_whole_and_self_contained(tmp_path, short_chains):
    summary = short_chains.summary()
    bc.write_report(short_chains, tmp_path / "fit.html")
    page = Page(tmp_path / "fit.html")
    facts, notes = summary.attrs["facts"], summary.attrs["notes"]
    assert "ConvergenceWarning" in notes[0]
    assert {facts["Plan"], facts["Priors"], *notes, "survived"} <= set(page.texts)
    assert f"{summary.loc['gamma', 'mean']:.4g}" in page.texts
    assert len(page.links) == page.tags.count("figure") >= 5
    assert page.texts.index("Do not rely on the numbers on this page.") < page.texts.index(
        "What was tested"
    )
    plain = "".join(page.texts).partition("Details for the analyst")[0]
    assert "The computation did not settle" in plain
    assert not re.search("Warning|R-hat|r_hat|ESS|mcse|hpd|HPD|inverse_weibull", plain)
    given = float(re.search(r"10% fail, is ([\d.]+)", plain)[1])
    assert given == pytest.approx(short_chains.estimate(bc.Quantile(0.1), bc.AbsoluteError()), 0.05)
    for link in page.links:
        assert base64.b64decode(link.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")


def test_users_text_stays_text_and_long_data_are_cut(tmp_path):
    class Own(type(bc.family("exponential"))):
        name = NASTY

    estimate = bc.mle(bc.Sample(np.arange(1, 301), time_unit=NASTY), Own)
    path = tmp_path / "fit.html"
    bc.write_report(estimate, path, title=NASTY + "\udcff")
    page = Page(path)
    assert "script" not in page.tags
    assert page.texts.count(NASTY + "?") == 2  # the title and the heading
    assert {NASTY, f"time ({NASTY})"} <= set(page.texts)
    assert any("first 200 of 300 rows" in text for text in page.texts)
    assert page.tags.count("tr") == 3 + 201 + 5  # the estimates, the data and the tests


def test_report_of_a_regression_has_its_checks_plots_and_columns(tmp_path):
    rows = class_b()
    cause = np.where(np.isfinite(rows.upper), "<i>wear", "")
    covariates = {"temp": rows.covariates["temp"], NASTY: "<b>"}
    sample = bc.Sample.from_intervals(rows.lower, rows.upper, cause=cause, covariates=covariates)
    estimate = bc.mle(sample, bc.Regression("lognormal", ARRHENIUS))
    bc.write_report(estimate, tmp_path / "fit.html")
    page = Page(tmp_path / "fit.html")
    assert {"life terms", "6.679", "Life against temp", "Coefficients", NASTY} <= set(page.texts)
    assert [page.texts.count(text) for text in ("<i>wear", "<b>", "220")] == [17 + 1, 40, 10]
    assert not {"script", "i", "b"} & set(page.tags)


def test_options_reach_the_sentences_and_the_table(tmp_path):
    estimate, b1 = bc.mle(bc.load("fans"), "weibull"), bc.Quantile(0.01)
    bc.write_report(estimate, tmp_path / "a.html", b1, method="profile", level=0.9, side="safe")
    bound = estimate.interval(b1, "profile", 0.9, side="lower").lower
    text = "".join(Page(tmp_path / "a.html").texts)
    assert f"(with 90% confidence: at least {int(bound)} hours)" in text
    assert "90% profile, pessimistic bound" in text


def test_report_of_outside_draws_has_the_estimate_under_a_loss(tmp_path):
    sample, loss = bc.Sample([2.0, 3.0, 5.0, 4.0, 6.0]), bc.Linex(10)
    rates = np.random.default_rng(1).gamma(5, 1 / 20, (4, 1000))
    posterior = bc.from_draws({"rate": rates}, sample, "exponential")
    bc.write_report(posterior, tmp_path / "a.html", ["rate"], losses=[loss])
    expected = -np.log(np.exp(-10 * rates).mean()) / 10
    assert {loss.label, f"{expected:.4g}"} <= set(Page(tmp_path / "a.html").texts)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("data.csv", {}, "ends in .html"),
        ("missing/a.html", {}, "its folder does not exist"),
        ("a.html", {"losses": [bc.Linex(1)]}, "losses need a posterior"),
        ("a.html", {"method": "hpd"}, "interval method"),
        ("a.html", {"side": "left"}, "side"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, name, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.write_report(bc.mle(bc.load("fans"), "weibull"), tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_a_posterior_refuses_a_classical_interval(tmp_path, short_chains):
    with pytest.raises(bc.InputError, match="has only 'hpd'"):
        bc.write_report(short_chains, tmp_path / "a.html", method="profile")


def test_b_lives_at_many_conditions_are_marked_only_on_the_line():
    fit = as_fit(bc.mle(class_b(), bc.Regression("lognormal", ARRHENIUS)))
    lives = [bc.Quantile(0.1, at={"temp": temp}) for temp in (150, 170, 190, 220)]

    def names_the_second(quantities):
        figure = probability_for(Intervals(fit, "log-wald"), quantities)
        return any("B10 at temp=170" in text.get_text() for text in figure.findobj(Text))

    assert names_the_second(lives[:2]) and not names_the_second(lives)


def test_a_b_life_may_be_asked_for_by_its_name(tmp_path):
    bc.write_report(bc.mle(bc.load("fans"), "weibull"), tmp_path / "fans.html", ["B1", "shape"])
    assert "B1 = quantile(0.01)" in (tmp_path / "fans.html").read_text(encoding="utf-8")
