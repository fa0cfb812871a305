"""Figures and reports of a model with a random term."""

import re

import numpy as np
import pytest
from figure_reading import legend, line, lookalikes, rules
from matplotlib.figure import Figure
from scipy import integrate, stats

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.plots.intervals import Intervals

LOTS = bc.Regression("weibull", "(1 | lot)")
TRUTH = {"shape": 2.5, "scale": 1000, "sd(lot)": 0.5}
B10 = bc.Quantile(0.1)


@pytest.fixture(scope="module")
def sample():
    """Five lots with ten failures, a lot with none, and one with too few for a fit of its own."""
    plans = [bc.plans.ProgressiveTypeII("1*10").at(lot=lot) for lot in "ABCDE"]
    plans += [bc.plans.TypeI(5, 1).at(lot="Y"), bc.plans.TypeII(5, 1).at(lot="Z")]
    return bc.plans.Groups(plans).simulate(LOTS(TRUTH), seed=1)


@pytest.fixture(scope="module")
def estimate(sample):
    return bc.mle(sample, LOTS)


@pytest.fixture(scope="module")
def posterior(sample):
    return bc.fit(sample, LOTS, sampler="quadrature", draws=500, seed=1)


def quick(estimate):
    return Intervals(as_fit(estimate), "log-wald")


def by_lot(ax, start):
    """Give the x of each lot's mark, in the series whose label starts so."""
    names = {y: t.get_text() for y, t in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True)}
    (series,) = (x for x in ax.lines if x.get_label().replace("\n", " ").startswith(start))
    return {names[round(y)]: x for x, y in series.get_xydata() if not np.isnan(x)}


def in_a_lot(estimate, lot):
    shape, scale, _ = estimate.params.values()
    return stats.weibull_min(shape, scale=scale * np.exp(estimate.estimate(f"lot[{lot}]")))


def in_a_new_lot(estimate, t):
    shape, scale, sd = estimate.params.values()
    given = lambda z: np.exp(-((t / scale / np.exp(sd * z)) ** shape) - z**2 / 2)  # noqa: E731
    return integrate.quad(given, -9, 9)[0] / np.sqrt(2 * np.pi)


def scipy_b10(units):
    failed = np.isfinite(units.upper)
    times = (np.repeat(units.lower[rows], units.count[rows]) for rows in (failed, ~failed))
    data = stats.CensoredData(next(times), right=next(times))
    return stats.weibull_min(*stats.weibull_min.fit(data, 2, floc=0, scale=1000)).ppf(0.1)


def test_each_lot_alone_pooled_and_shrunk(estimate, sample):
    (ax,) = (figure := bc.plots.groups(estimate, B10)).axes
    alone = {lot: scipy_b10(sample.where(lot=lot)) for lot in "ABCDE"}
    assert by_lot(ax, "Alone") == pytest.approx(alone, rel=1e-3)
    shrunk = by_lot(ax, "Shrunk")
    assert shrunk == pytest.approx({lot: in_a_lot(estimate, lot).ppf(0.1) for lot in "ABCDEYZ"})
    assert list(shrunk.values()) == sorted(shrunk.values())
    pooled = rules(ax, "Pooled (MLE, 95% profile interval)", "x")
    assert pooled == pytest.approx([scipy_b10(sample)], rel=1e-3)
    assert in_a_new_lot(estimate, by_lot(ax, "A unit from a new lot")["New"]) == pytest.approx(0.9)
    assert (*by_lot(ax, "No failure"), *by_lot(ax, "No estimate alone")) == ("Y", "Z")
    assert lookalikes(figure) == []


def test_a_posteriors_bounds_on_given_axes(posterior):
    ax = Figure().subplots()
    bc.plots.groups(posterior, bc.Reliability(400), level=0.9, side="safe", ax=ax)
    first = next(iter(by_lot(ax, "Shrunk (90% lower credible bound)")))
    draws = posterior.draws(bc.Reliability(400, at={"lot": first}))
    bar = ax.collections[1].get_segments()[0][:, 0]
    assert bar == pytest.approx(np.quantile(draws, [0.1, 0.5]), abs=0.02)


def test_of_very_many_lots_the_extremes_are_among_those_shown(monkeypatch, estimate):
    monkeypatch.setattr("bayescens.plots.fit.groups._MOST_ROWS", 3)
    (ax,) = bc.plots.groups(estimate).axes
    ranked = sorted("ABCDEYZ", key=lambda lot: estimate.estimate(f"lot[{lot}]"))
    assert list(by_lot(ax, "Shrunk")) == ranked[::3]
    assert "3 of the 7 groups" in ax.get_title("right")


def test_a_curve_is_for_a_new_lot_beside_all_the_data(estimate, sample):
    (ax,) = bc.plots.reliability(estimate, times=[300, 900], level=quick(estimate)).axes
    expected = [in_a_new_lot(estimate, t) for t in (300, 900)]
    assert line(ax, "A unit in a new lot")[1] == pytest.approx(expected, rel=1e-5)
    assert "every lot" in ax.get_title("right")
    assert "stopped early" in ax.get_title("right")
    for at, units in ((None, sample), ({"lot": "B"}, sample.where(lot="B"))):
        _, times = line(bc.plots.qq(estimate, at=at).axes[0], "Kaplan-Meier")
        assert times == pytest.approx(np.sort(units.failures))


def test_carried_units_keep_their_lots_effect():
    model = bc.Regression("weibull", "x + (1 | lot)", use={"x": 0})
    plan = bc.plans.Groups(bc.plans.TypeII(5, 5).at(lot=k, x=x) for k in range(5) for x in (1, 2))
    sample = plan.simulate(model(TRUTH | {"x": -0.5}), seed=1)
    estimate = bc.mle(sample, model)
    carried = sample.lower * np.exp(-estimate.params["x"] * sample.covariates["x"])
    _, times = line(bc.plots.qq(estimate).axes[0], "Kaplan-Meier")
    assert times == pytest.approx(np.sort(carried), rel=1e-5)
    figure = bc.plots.life_stress(estimate, level=quick(estimate))
    assert figure.axes[0].get_ylabel() == "Life in a new lot"


def test_residuals_by_lot_follow_the_standard_exponential(estimate):
    paper, by = bc.plots.residuals(estimate, "lot").axes
    assert [label.get_text() for label in by.get_xticklabels()] == list("ABCDEYZ")
    residuals, shares = line(paper, "Kaplan-Meier")
    assert shares == pytest.approx(stats.expon.cdf(residuals), abs=0.2)


def test_the_prior_of_a_seen_lot_is_drawn(posterior):
    figure = bc.plots.prior_posterior(
        posterior, quantities=["lot[A]", bc.Reliability(400, at={"lot": "A"})]
    )
    assert "Prior" in legend(figure)
    assert [ax.get_title("right") for ax in figure.axes if "prior" in ax.get_title("right")] == []


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("groups", {"quantity": "shape"}, "one that each group has"),
        ("groups", {"quantity": bc.Quantile(0.1, at={"lot": "A"})}, "leave lot out"),
        ("groups", {"by": "site"}, "unknown grouping"),
        ("life_stress", {}, "use bc.plots.groups"),
        ("coefficients", {}, "use bc.plots.groups"),
        ("probability", {"at": {"lot": "Q"}}, "Q"),
        ("bootstrap", {"quantities": "lot[A]"}, "draws new groups"),
    ],
)
def test_refusals(estimate, name, options, message):
    with pytest.raises(bc.InputError, match=message):
        getattr(bc.plots, name)(estimate, **options)


def test_groups_needs_a_random_term(weibull_estimate):
    with pytest.raises(bc.InputError, match=r"such as \(1 \| lot\)"):
        bc.plots.groups(weibull_estimate)


@pytest.mark.slow
def test_the_report_names_the_lot_and_does_not_blame_the_spread(estimate, tmp_path):
    bc.write_report(
        estimate, path := tmp_path / "lots.html", [B10, bc.Quantile(0.1, at={"lot": "A"})]
    )
    page = re.sub(r"\s+", " ", path.read_text())
    assert "The B10 life in a new lot, by which" in page
    assert "The B10 life at lot A, by which" in page
    assert "Each lot that was seen, and a new one" in page
    assert "The groups by lot differ" in page
    assert "groups alike (p" not in page
