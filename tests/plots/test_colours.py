"""A cause, a part or a group has one colour, whichever plot shows it and in whatever order."""

import warnings

import numpy as np
import pytest
from figure_cases import STRESSED, cases, estimate_of, plots_of
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.plots.intervals import Intervals


def colour(figure, words):
    """Give the one colour of the legend's entries that have some words."""
    (legend,) = figure.legends
    (shared,) = {
        to_hex(handle.get_color() if isinstance(handle, Line2D) else handle.get_edgecolor())
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        if words in text.get_text()
    }
    return shared


def colour_above(ax, x):
    """Give the one colour of the failures at some place on the x axis."""
    failures = (line for line in ax.lines if line.get_label() == "Failure")
    (shared,) = {to_hex(line.get_color()) for line in failures if x in line.get_xdata()}
    return shared


def reversed_rows(sample):
    return sample.take(np.arange(len(sample.count))[::-1])


def wald(fit):
    return Intervals(as_fit(fit), "log-wald")


def with_draws(sample, model, values):
    draws = {name: x * np.linspace(0.99, 1.01, 200)[None] for name, x in values.items()}
    with warnings.catch_warnings(action="ignore", category=bc.BayescensWarning):
        return bc.from_draws(draws, sample, model)


def test_causes():
    sample = cases()["causes"][0]
    fit = bc.mle(sample, bc.CompetingRisks("exponential"))
    model = bc.CompetingRisks({"wear": "exponential", "surge": "exponential"})
    other_order = with_draws(reversed_rows(sample), model, fit.params)
    stressed = bc.mle(sample, bc.CompetingRisks(bc.Regression("exponential", "temp")))
    figures = [
        bc.plots.incidence(other_order),
        bc.plots.probability(fit, level=wald(fit)),
        with_levels := bc.plots.probability(stressed, level=wald(stressed)),
        bc.plots.life_stress(stressed, level=wald(stressed)),
        bc.plots.residuals(other_order, "temp"),
        bc.plots.timeline(sample),
    ]
    (wear,), (surge,) = ({colour(x, cause) for x in figures} for cause in ("wear", "surge"))
    levels = [colour(with_levels, f"temp={temp}") for temp in (80, 100, 120)]
    assert len({wear, surge, *levels}) == 5
    forecast = bc.predict.forecast(other_order, 100, 2, cause="wear", seed=1)
    assert colour(bc.plots.forecast(forecast), "Expected") == wear


def test_a_cause_without_failures_moves_no_other():
    sample = cases()["causes"][0]
    rates = {"age.rate": 1e-5, "wear.rate": 1e-3, "surge.rate": 1e-3}
    model = bc.CompetingRisks(dict.fromkeys(["age", "wear", "surge"], "exponential"))
    figures = bc.plots.incidence(with_draws(sample, model, rates)), bc.plots.timeline(sample)
    assert colour(figures[0], "wear") == colour(figures[1], "wear")


def test_the_parts_of_a_mixture():
    sample, figures = cases()["mixture"][0], []
    values = {"weak.rate": 0.04, "strong.shape": 5, "strong.scale": 900}
    for parts, share in (
        ({"weak": "exponential", "strong": "weibull"}, {"weak.share": 0.25}),
        ({"strong": "weibull", "weak": "exponential"}, {"strong.share": 0.75}),
    ):
        figures.append(bc.plots.probability(with_draws(sample, bc.Mixture(parts), values | share)))
    (weak,), (strong,) = ({colour(x, part) for x in figures} for part in ("weak, ", "strong, "))
    assert weak != strong


@pytest.mark.parametrize("temp", [100, 120])
def test_the_levels_of_a_test(temp):
    expected = colour(plots_of(estimate_of("stressed"))["probability"](), f"temp={temp}")
    fit, at = bc.mle(reversed_rows(cases()["stressed"][0]), STRESSED), {"temp": temp}
    posterior = with_draws(fit.sample, STRESSED, fit.params)
    panels = bc.plots.ppc(posterior, "temp", at={"temp": [120, 100]}, replicates=2, seed=1).axes
    (replicates,) = (ax.lines[0] for ax in panels if ax.get_title("left") == f"temp={temp}")
    assert {expected} == {
        colour(bc.plots.reliability(fit, at=at, level=wald(fit)), "temp="),
        colour(bc.plots.hazard(fit, at=at, level=wald(fit)), "temp="),
        colour(bc.plots.ecdf(fit, at=at), "weibull"),
        colour(bc.plots.residuals(fit), f"temp={temp}"),
        colour_above(bc.plots.residuals(fit, "temp").axes[1], temp),
        colour_above(bc.plots.life_stress(fit, level=wald(fit)).axes[0], temp),
        to_hex(replicates.get_color()),
    }


def test_a_group_keeps_its_colour_when_one_before_it_has_no_line():
    sample = bc.Sample(
        np.arange(1, 13), np.arange(12) > 3, covariates={"lot": list("AAAABCBCBCBC")}
    )
    compared = bc.plots.probability(bc.compare_groups(sample, "exponential", "lot"))
    by_lot = bc.plots.residuals(bc.mle(sample, "exponential"), "lot").axes[1]
    assert [colour(compared, f"{lot}: ") for lot in "BC"] == [
        colour_above(by_lot, x) for x in (1, 2)
    ]
