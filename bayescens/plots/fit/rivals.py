"""Rival fits over their one sample."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayescens.classical.nonparametric import SurvivalCurve, nonparametric
from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.parameters import Conditions
from bayescens.families.window import Window
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.plots.canvas import finish, note, panel
from bayescens.plots.fit.colours import colour_at
from bayescens.plots.fit.conditions import named, new_groups, note_pooled, units_at
from bayescens.plots.fit.fitted import given_window, time_grid, time_span
from bayescens.plots.inputs import labelled
from bayescens.plots.labels import plain, with_unit
from bayescens.plots.scales import drawable, limit_height
from bayescens.plots.style import inked, pale, stroke
from bayescens.quantities import conditions_at
from bayescens.samples.columns import checked_conditions
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress

type Fits = FitLike | Iterable[FitLike] | Mapping[Any, FitLike]
#: A fit's distribution, and the label and style of its line.
type _Curve = tuple[Distribution, dict[str, Any]]

_MOST_BINS = 40


@shows_progress("drawing")
def histogram(
    fits: Fits, *, at: Conditions | None = None, bins: int | None = None, ax: Axes | None = None
) -> Figure:
    """Plot fitted densities over a histogram that allows for censoring.

    A bar's area is the fall of the Kaplan-Meier or Turnbull estimate across it.

    Parameters
    ----------
    fits : Estimate or Posterior, a sequence of them, or a dict from labels to them
        All must be of one sample.
    at : dict, optional
        For models with covariates, the level of the test to show.
    bins : int, optional
        The number of equal bins. By default it grows with the number of failures, or the bins are
        the intervals between inspections.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    rivals, sample, ax = _rivals(fits, at, ax)
    steps = nonparametric(sample)
    edges = _edges(sample, steps, bins)
    heights = -np.diff(steps.survival_at(edges)) / np.diff(edges)
    bars = ax.bar(
        edges[:-1],
        heights,
        np.diff(edges),
        align="edge",
        color=pale(),
        edgecolor=ax.get_facecolor(),
    )
    bars.set_label("Data" if len(sample.failures) == sample.n else f"Data ({steps.method})")
    lines = _curves(ax, rivals, steps, _density)
    limit_height(ax, [np.asarray(line.get_ydata()) for line in lines], at_least=heights.max())
    ax.set_ylabel("Density f(t)" + given_window(steps))
    return finish([ax], [bars, *lines])


@shows_progress("drawing")
def ecdf(fits: Fits, *, at: Conditions | None = None, ax: Axes | None = None) -> Figure:
    """Plot fitted distribution functions over the empirical one, which allows for censoring.

    Options are as for `histogram`.
    """
    rivals, sample, ax = _rivals(fits, at, ax)
    steps = nonparametric(sample)
    times, survival = steps.corners()
    data = ax.plot(times, 1 - survival, label=steps.method, **inked())
    lines = _curves(ax, rivals, steps, _share_failed)
    ax.set_ylabel("Share failed F(t)" + given_window(steps))
    return finish([ax], [*data, *lines])


def _density(window: Window, times: np.ndarray) -> np.ndarray:
    density = np.exp(window.distribution.logpdf(times) - window.log_chance())
    return np.where(times <= window.limit, density, np.nan)


def _share_failed(window: Window, times: np.ndarray) -> np.ndarray:
    return -np.expm1(window.logsf(times))


def of_one_sample(argument: str, fits: Fits) -> list[tuple[str, Fit]]:
    """Label one fit or several, and check that they share their sample."""
    rivals = labelled(argument, fits, as_fit, _names)
    (first, fit), *others = rivals
    for label, other in others:
        if not _same_units(fit.sample, other.sample):
            raise InputError(f"{first} and {label} are fits of different samples, but need one")
    return rivals


def _same_units(first: Sample, second: Sample) -> bool:
    """Compare two samples, but for a covariate that only one has, as to name a fit's strata."""
    unshared = list(first.covariates.keys() ^ second.covariates.keys())
    ours, theirs = (x.to_frame().drop(columns=unshared, errors="ignore") for x in (first, second))
    return ours.equals(theirs)


def _rivals(
    fits: Fits, at: Conditions | None, ax: Axes | None
) -> tuple[list[_Curve], Sample, Axes]:
    """Give each fit's distribution and the units that they describe, with a panel that says so."""
    rivals = of_one_sample("fits", fits)
    fit = rivals[0][1]
    models = [rival.model for _, rival in rivals]
    widest = max(models, key=lambda model: (len(model.required_covariates), len(model.covariates)))
    given = checked_conditions("at", {} if at is None else at)
    conditions = {name: value for model in models for name, value in model.use.items()} | given
    units = units_at(fit.sample, conditions_at(widest, conditions)) if conditions else fit.sample
    if not units or (widest.required_covariates and not conditions):
        raise InputError(
            f"this plot needs units that share one distribution, but under {widest.name} they "
            f"differ by {', '.join(widest.covariates)}; give at= one of the levels of the test"
        )
    fitted, ax = [], panel(ax)
    colour = colour_at(next(rival for _, rival in rivals if rival.model is widest), conditions)
    for series, (label, rival) in enumerate(rivals):
        if new := new_groups(rival.model, conditions):
            label += f" in a new {new}"
        style = stroke(series, colour) | {"label": plain(label)}
        fitted.append((rival.centre().at(conditions), style))
    grouped = next((rival for _, rival in rivals if rival.model.random_terms), fit)
    note_pooled(ax, grouped, conditions)
    ax.set_xlabel(with_unit("Time t", units))
    if conditions:
        note(ax, f"At {named(conditions)}")
    return fitted, units, ax


def _names(fits: list[Fit]) -> list[str]:
    names = [fit.model.name for fit in fits]
    if len(set(names)) == len(names):
        return names
    return [f"{fit.model.name}, {fit.method}" for fit in fits]


def _edges(sample: Sample, steps: SurvivalCurve, bins: int | None) -> np.ndarray:
    if bins is None:
        inspections = np.unique(steps.corners()[0])
        if sample.has_intervals and not len(sample.failures) and len(inspections) <= _MOST_BINS:
            return inspections
        bins = min(math.ceil(2.5 * max(sample.n_failures, 1) ** (1 / 3)), _MOST_BINS)
    start, end = time_span(steps)
    return np.linspace(max(start, steps.start), end, checks.whole("bins", bins) + 1)


def _curves(
    ax: Axes,
    rivals: list[_Curve],
    steps: SurvivalCurve,
    function: Callable[[Window, np.ndarray], np.ndarray],
) -> list[Line2D]:
    start, end = time_span(steps)
    start = max(start, steps.start)
    times = time_grid(
        start, end, max(distribution.family.upper for distribution, _ in rivals), size=400
    )
    lines = []
    for distribution, style in rivals:
        values = drawable(function(Window(distribution, steps.start, steps.limit), times))
        lines += ax.plot(times, values, **style)
    ax.set_xlim(start, times[-1])
    return lines
