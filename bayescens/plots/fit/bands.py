"""Fitted reliability and hazard over time, with their uncertainty."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayescens.classical.nonparametric import SurvivalCurve, nonparametric, tally
from bayescens.families.parameters import Conditions
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.plots.canvas import finish, panel
from bayescens.plots.fit.colours import colour_at
from bayescens.plots.fit.conditions import named, new_groups, note_pooled, units_at, where
from bayescens.plots.fit.fitted import (
    late_life,
    note_if_only_the_prior,
    note_truncation,
    steps_of,
    time_grid,
    time_span,
)
from bayescens.plots.inputs import checked_times, times_inside
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.labels import literal, plain, with_unit
from bayescens.plots.scales import drawable, limit_height, set_scale
from bayescens.plots.style import ink, inked, shade, stroke
from bayescens.quantities import Hazard, Reliability, conditions_at
from bayescens.support.progress import shows_progress

#: More crosses than this would blot out the curve that they sit on.
_MOST_CROSSES = 100
#: If R(t) stays above this, an axis from 0 to 1 would press the curves against the top.
_ZOOM_ABOVE = 0.7
#: If half of the times lie within this share of the last, time has a log axis.
_CROWDED = 0.01
#: A time this share away from a jump is on one side of it in spite of rounding.
_BESIDE = 1e-9


@shows_progress("drawing")
def reliability(
    fit: FitLike,
    *,
    at: Conditions | None = None,
    times: ArrayLike | None = None,
    level: Level = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Plot the fitted reliability and its band over the Kaplan-Meier or Turnbull estimate.

    Parameters
    ----------
    fit : Estimate or Posterior
        An estimate has profile intervals. A posterior has its mean and HPD intervals.
    at : dict, optional
        For a model with covariates, the conditions that differ from those of use. The data are
        those of any units that ran under just these. Unless they name a group, the curve is for
        a unit from a new one, and the data are those of all groups.
    times : array_like, optional
        Where to evaluate the curve. By default it covers the data.
    level : float
        Of the interval at each time.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    fit = as_fit(fit)
    conditions, ax = conditions_at(fit.model, at), panel(ax)
    units = units_at(fit.sample, conditions)
    steps = steps_of(units, fit.centre().at(conditions)) if units else None
    grid = _grid(fit, conditions, steps, times)
    handles, curves = _banded_curve(ax, fit, Reliability, conditions, grid, level)
    if units and steps:
        note_pooled(ax, fit, conditions)
        if steps.limit < np.inf:
            # The share beyond the limit is so uncertain that the mean curve is far from the median.
            final = np.interp(steps.limit, *handles[0].get_data())
            steps = nonparametric(units).scaled(steps.initial, final)
            note_truncation(ax, steps)
        handles += ax.plot(*steps.corners(), label=steps.method, **inked())
        left, _, withdrawn = tally(units)
        if 0 < len(left := left[withdrawn > 0]) <= _MOST_CROSSES:
            handles += ax.plot(left, steps.survival_at(left), "+", color=ink(), label="Survivor")
    ax.set_ylabel("Reliability R(t)")
    if np.nanmin(np.r_[curves[1], steps.survival if steps else [], 1.0]) < _ZOOM_ABOVE:
        ax.set_ylim(-0.02, 1.02)
    return finish([ax], handles)


@shows_progress("drawing")
def hazard(
    fit: FitLike,
    *,
    at: Conditions | None = None,
    times: ArrayLike | None = None,
    level: Level = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Plot the fitted hazard rate and its band. Options are as for `reliability`."""
    fit = as_fit(fit)
    conditions, ax = conditions_at(fit.model, at), panel(ax)
    units = units_at(fit.sample, conditions)
    grid = _grid(fit, conditions, nonparametric(units) if units else None, times)
    handles, curves = _banded_curve(ax, fit, Hazard, conditions, grid, level)
    if ax.get_xscale() == "log":
        set_scale(ax, "y", log=True)
    else:
        limit_height(ax, list(curves[1:]))
    ax.set_ylabel(with_unit("Hazard h(t)", fit.sample, per=True))
    return finish([ax], handles)


def _grid(
    fit: Fit, conditions: Conditions, steps: SurvivalCurve | None, times: ArrayLike | None
) -> np.ndarray:
    """Cover the data, or most of the lifetimes under conditions at which no failure was seen."""
    if times is not None:
        return checked_times(times)
    life = fit.centre().at(conditions)
    if steps and (len(steps.survival) or not conditions):
        grid = time_grid(*time_span(steps), fit.family.upper)
        if len(steps.upper) and np.median(steps.upper) < _CROWDED * grid[-1]:
            grid = np.geomspace(steps.upper[0] / 2, grid[-1], len(grid))
    else:
        grid = time_grid(0.0, late_life(life), fit.family.upper)
    # A hazard that jumps is found on both sides of the jump. At a threshold it may be infinite.
    kinks = np.array(life.family.kinks(*life.values)) * life.unit
    kinks = kinks[(kinks > max(grid[0], life.ppf(0.0))) & (kinks < grid[-1])]
    return np.union1d(grid, np.outer(kinks, [1 - _BESIDE, 1 + _BESIDE]))


def _banded_curve(
    ax: Axes,
    fit: Fit,
    quantity: type[Reliability | Hazard],
    conditions: Conditions,
    times: np.ndarray,
    level: Level,
) -> tuple[list[Any], np.ndarray]:
    inside = times_inside(times, fit.family.upper)
    intervals = Intervals.of(fit, level)
    curves = drawable(intervals.band([quantity(time, at=conditions) for time in inside]))
    name = intervals.name(quantity, "band")
    note_if_only_the_prior(ax, fit)
    label = named(conditions, fit.model.use) if conditions else fit.model.name
    if new_groups(fit.model, conditions):
        label = f"A unit{where(fit.model, conditions)}"
    colour = colour_at(fit, conditions)
    line = ax.plot(inside, curves[0], label=plain(label), **stroke(0, colour))
    band = ax.fill_between(inside, *curves[1:], label=literal(name), **shade(colour))
    set_scale(ax, "x", log := np.median(inside) < _CROWDED * times[-1])
    start = inside[0] if log else times[0] if times[0] > 0.01 * times[-1] else 0
    ax.set(xlabel=with_unit("Time t", fit.sample), xlim=(start, times[-1]))
    return [*line, band], curves
