"""The figures of a report, in the order of its sections."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import batched

import numpy as np

from bayescens import plots
from bayescens.plots.fit.conditions import groupings, groups_end_apart, reference_conditions
from bayescens.plots.fit.forest import coefficients_of
from bayescens.plots.fit.probability import probability_for
from bayescens.plots.inputs import chosen
from bayescens.plots.intervals import Intervals
from bayescens.quantities import Quantile, Quantity
from bayescens.quantities.of_life import OfLife
from bayescens.report.layout import Picture
from bayescens.report.model_words import where

#: A large model gets panels for only this many parameters, other quantities and stresses.
_MOST_PARAMETERS, _MOST_QUANTITIES, _MOST_STRESSES = 4, 2, 3
#: With more parameters, a profile or bootstrap band takes many seconds.
_MOST_FOR_SLOW_BANDS = 10
_QUICK = ("wald", "log-wald", "hpd")
#: The most groups whose intervals are profiles.
_MOST_PROFILED = 12
#: More strata than this would not fit side by side.
_MOST_STRATA = 50


def are_affordable(intervals: Intervals) -> bool:
    """Tell whether there is time for more bands than that of the probability plot."""
    return intervals.method in _QUICK or len(intervals.fit.model.names) <= _MOST_FOR_SLOW_BANDS


def leading(intervals: Intervals, quantities: list[Quantity]) -> Iterator[Picture]:
    """Give the probability plot, and that of each grouping."""
    intervals = replace(intervals, is_plain=True)
    caption = "The share failed by each age. Where the model fits, the points follow its line"
    if groups_end_apart(intervals.fit):
        caption += ". Some groups stopped early, so late points may stray"
    yield Picture(caption, probability_for(intervals, quantities))
    names = groupings(intervals.fit.model)
    quantity = next((q for q in quantities if isinstance(q, OfLife)), Quantile(0.1))
    at = {name: value for name, value in (quantity.at or {}).items() if name not in names}
    for name in names:
        caption, level = f"Each {name} that was seen, and a new one", intervals
        size = len(np.unique(intervals.fit.sample.covariates[name]))
        # A bootstrap draws new groups, and a profile for each of many groups takes minutes.
        if not (level.method in _QUICK or (level.method == "profile" and size <= _MOST_PROFILED)):
            caption += f", with log-Wald in place of {level.method} intervals"
            level = replace(level, method="log-wald")
        figure = plots.groups(intervals.fit, replace(quantity, at=at), by=name, level=level)
        yield Picture(caption, figure)


def further(intervals: Intervals, quantities: list[Quantity]) -> Iterator[Picture]:
    """Give the other plots of the fitted life."""
    fit = intervals.fit
    model, at = fit.model, reference_conditions(fit, None)
    group = where(model, {})
    p = next((q.p for q in quantities if isinstance(q, Quantile)), 0.5)
    for name in model.required_covariates[:_MOST_STRESSES]:
        if len(np.unique(fit.sample.covariates[name])) > _MOST_STRATA and model.coords:
            continue
        yield Picture(
            f"Life against {name}{group}", plots.life_stress(fit, name, p=p, level=intervals)
        )
    if model.causes:
        yield Picture(
            f"The share failed from each cause{group}", plots.incidence(fit, level=intervals)
        )
    yield Picture(f"Reliability{group}", plots.reliability(fit, at=at, level=intervals))
    yield Picture(f"Hazard rate{group}", plots.hazard(fit, at=at, level=intervals))
    if not at:
        yield Picture("The course of the test", plots.timeline(fit.sample))
    elif coefficients_of(fit):
        yield Picture("Coefficients", plots.coefficients(fit, level=intervals))


def diagnostic(intervals: Intervals, quantities: list[Quantity]) -> Iterator[Picture]:
    """Give the residuals, and the chains or profiles from which the intervals come."""
    fit, parameters = intervals.fit, chosen(None, intervals.fit)
    if fit.model.covariates:
        yield Picture(
            "Residuals: a good fit follows the line, and shows no trend", plots.residuals(fit)
        )
    others = [quantity for quantity in quantities if quantity not in parameters]
    shown = [*parameters[:_MOST_PARAMETERS], *others[:_MOST_QUANTITIES]]
    total = len(parameters) + len(others)
    some = f" of {len(shown)} of the {total} estimates" if len(shown) < total else ""
    if intervals.method == "hpd":
        for pair in batched(shown, 2):  # more would not be legible on one printed page
            figure = plots.diagnostics(fit.result, quantities=list(pair), level=intervals)
            yield Picture(f"The posterior{some}: {' and '.join(map(str, pair))}", figure)
    elif intervals.method == "profile" and are_affordable(intervals):
        yield Picture(f"Profiles{some}", plots.profile(fit, quantities=shown, level=intervals))
