"""Plots on which data that agree with a fit lie along a straight line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.classical.levels import Levels, described
from bayescens.classical.nonparametric import SurvivalCurve
from bayescens.families.first_failure import only
from bayescens.families.parameters import Conditions
from bayescens.plots.canvas import SQUARE, finish, note, panel
from bayescens.plots.fit import probability_paper as paper
from bayescens.plots.fit.by_cause import causes_on_paper
from bayescens.plots.fit.conditions import carried_steps, named, reference_conditions, units_at
from bayescens.plots.fit.fitted import Fit, band, population_of, steps_of
from bayescens.plots.labels import plain
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.plots.style import DASHES, GREY, INK, SHADE, mark, stroke
from bayescens.quantities import Reliability
from bayescens.samples.steps import Steps

#: More levels than this could not be told apart on one sheet.
_MOST_LEVELS = 10


def pp(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Plot the share failed by each failure time: observed against fitted.

    The observed share comes from the Kaplan-Meier or Turnbull estimate, so it allows for censoring.
    With covariates it is that of the Cox-Snell residuals.

    Parameters
    ----------
    fit : Estimate or Posterior
    ax : Axes, optional
    """
    conditions, ax = reference_conditions(fit, None), panel(ax, SQUARE)
    steps = _all_units(fit, conditions)
    times, shares = steps.plotting_positions()
    ax.set(xlabel="Fitted share failed", ylabel="Observed share failed")
    return _against_diagonal(ax, fit, steps, population_of(fit).at(conditions).cdf(times), shares)


def qq(fit: Fit, *, at: Conditions | None = None, ax: Axes | None = None) -> Figure:
    """Plot the failure times against the fitted quantiles.

    With covariates, the fit carries each time to the conditions `at`, as for `probability`.
    """
    conditions, ax = reference_conditions(fit, at), panel(ax, SQUARE)
    steps = _all_units(fit, conditions)
    times, shares = steps.plotting_positions()
    quantiles = population_of(fit).at(conditions).ppf(shares)
    log = needs_log(np.r_[times, quantiles])
    for which in "xy":
        set_scale(ax, which, log)
    ax.set(xlabel="Fitted quantile", ylabel="Observed time")
    _note_carried(ax, fit, conditions)
    return _against_diagonal(ax, fit, steps, drawable(quantiles, log), drawable(times, log))


def probability(
    fit: Fit, *, at: Conditions | None = None, level: float = 0.95, ax: Axes | None = None
) -> Figure:
    """Plot the data on probability paper that makes the fit a straight line, with its band.

    For a Weibull, lognormal or log-logistic fit it is that family's usual paper. With covariates,
    each of up to ten levels has its points and its line. With more, the fit carries every unit to
    the conditions of the band. A limited failure population levels off on the paper of its
    failing units. Competing risks are on the first cause's paper, with each cause as if alone.

    Parameters
    ----------
    fit : Estimate or Posterior
    at : dict, optional
        The conditions of the line that has the band. By default they are those of use, or without
        those, of the median unit.
    level, ax
        As for `reliability`.
    """
    conditions, ax = reference_conditions(fit, at), panel(ax)
    fitted, levels = population_of(fit), Levels.of(fit.sample, fit.model.covariates)
    law, line, shade = fitted.at(conditions), stroke(0), SHADE
    if conditions and len(levels) <= _MOST_LEVELS:
        handles, limits = _each_level(ax, fit, levels)
        line, shade = line | {"color": INK, "linewidth": 2}, shade | {"color": GREY, "alpha": 0.25}
    else:
        steps = _all_units(fit, conditions)
        times, shares = steps.plotting_positions()
        handles = paper.failures(ax, drawable(times, log=True), shares, steps.method)
        limits = paper.share_limits(shares, law.cdf(times))
        _note_carried(ax, fit, conditions)
    # Away from the data the band is wide, and leaves the paper well after the line does.
    grid = paper.times_across(law, limits, margin=0.75 if conditions else 0.0)
    if law.failing_share < 1 and not conditions:  # show the plateau for as long as it was watched
        grid = np.geomspace(min(grid[0], 0.1 * steps.end), steps.end, len(grid))
    curves, name = band(fit, [Reliability(time, at=conditions) for time in grid], level)
    on_paper = (1 - curves[1] > limits[0]) & (1 - curves[2] < limits[1])
    kept = np.convolve(on_paper | np.isnan(curves[1:]).any(axis=0), np.ones(3), "same") > 0
    grid, curves = grid[kept], curves[:, kept]
    if fit.model.causes:
        lines, limits = causes_on_paper(ax, units_at(fit.sample, conditions), law, limits, grid)
        handles += lines
    label = f"Fit at {named(conditions, fit.model.use)}" if conditions else fit.model.name
    handles += ax.plot(grid, law.cdf(grid), label=plain(label), **line)
    handles.append(ax.fill_between(grid, *(1 - curves[1:]), label=name, **shade))
    # Paper that made a profile of steps straight would bend the line of every constant level.
    stepping = any(isinstance(value, Steps) for value in conditions.values())
    ruled = fitted.baseline() if stepping else law
    if fit.model.causes:  # a limited failure population's paper would end at its share
        ruled = max((only(ruled, [c]) for c in fit.model.causes), key=lambda x: x.failing_share)
    paper.rule_paper(ax, ruled, limits)
    ax.set(xlabel="Time t", ylabel="Share failed F(t)")
    return finish([ax], handles)


def _each_level(ax: Axes, fit: Fit, levels: Levels) -> tuple[list[Any], np.ndarray]:
    """Draw each level's points and line. Give their handles, and the shares that they cover."""
    fitted = population_of(fit)
    laws = [fitted.at(conditions) for conditions, _ in levels]
    placed = [
        steps_of(own, law).plotting_positions() for (_, own), law in zip(levels, laws, strict=True)
    ]
    limits = paper.share_limits(
        np.hstack([shares for _, shares in placed]),
        np.hstack([law.cdf(times) for law, (times, _) in zip(laws, placed, strict=True)]),
    )
    handles: list[Any] = []
    for k, (conditions, own) in enumerate(levels):
        grid = paper.times_across(laws[k], limits, size=400)
        (line,) = ax.plot(grid, laws[k].cdf(grid), color=mark(k)["color"], linewidth=1.1)
        if len(placed[k][0]):
            handles += paper.points(ax, *placed[k], plain(described(conditions)), **mark(k))
        else:
            reason = "no failure placed" if own.n_failures else "no failures"
            dashes = DASHES[1 + k % (len(DASHES) - 1)]
            line.set(label=plain(f"{described(conditions)}: {reason}"), linestyle=dashes)
            handles.append(line)
    return handles, limits


def _all_units(fit: Fit, conditions: Conditions) -> SurvivalCurve:
    if conditions:
        return carried_steps(fit, conditions)
    return steps_of(fit.sample, population_of(fit).at())


def _note_carried(ax: Axes, fit: Fit, conditions: Conditions) -> None:
    if conditions:
        note(ax, f"Times are carried to {named(conditions, fit.model.use)}")


def _against_diagonal(
    ax: Axes, fit: Fit, steps: SurvivalCurve, x: np.ndarray, y: np.ndarray
) -> Figure:
    points = paper.failures(ax, x, y, steps.method)
    ends = [np.nanmin([x, y]), np.nanmax([x, y])] if len(x) else [0, 1]
    line = ax.plot(ends, ends, label=plain(fit.model.name), **stroke(0))
    return finish([ax], [*points, *line])
