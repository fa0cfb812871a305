"""Competing risks, cause by cause."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayescens.classical.aalen_johansen import aalen_johansen
from bayescens.classical.censoring_model import overlapping
from bayescens.classical.nonparametric import SurvivalCurve, survival_curve
from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.first_failure import log_shares
from bayescens.families.parameters import Conditions
from bayescens.families.parts import parts_of
from bayescens.families.window import Window
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.models import Population
from bayescens.plots.canvas import finish, note, panel
from bayescens.plots.fit import probability_paper as paper
from bayescens.plots.fit.conditions import note_pooled, reference_conditions, units_at, where
from bayescens.plots.fit.fitted import late_life, note_if_only_the_prior, time_grid
from bayescens.plots.inputs import checked_times
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.labels import literal, plain, with_unit
from bayescens.plots.style import GREY, SHADE, inked, part_mark, part_stroke, shade
from bayescens.quantities import Incidence
from bayescens.samples.causes import allowed_causes, by_name
from bayescens.samples.sample import Sample
from bayescens.samples.spellings import known_as
from bayescens.support.progress import shows_progress

#: Each point of a curve is an integral, so there are fewer points than in other plots.
_TIMES = 30
#: A masked failure gets no point for a cause that is less likely than this.
_LEAST_SHARE = 0.1


class _Observed(NamedTuple):
    """The Aalen-Johansen estimate, as its rise (causes, times) at each time."""

    times: np.ndarray
    rises: np.ndarray
    #: The first entry, from which it takes the fit's own survival.
    start: float


@shows_progress("drawing")
def incidence(
    fit: FitLike,
    *,
    at: Conditions | None = None,
    times: ArrayLike | None = None,
    level: Level = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Plot each cause's cumulative incidence and its band, over the Aalen-Johansen estimate.

    An estimate has profile bands, and a posterior its median and equal-tailed bands. The fit shares
    out any masked failures among their causes. Options are as for `reliability`.
    """
    fit = as_fit(fit)
    conditions = reference_conditions(fit, at)
    intervals = Intervals.of(fit, level, credible="equal-tailed")
    if not (causes := fit.model.causes):
        raise InputError(f"this plot takes a fit of bc.CompetingRisks, not of {fit.model.name}")
    ax, distribution = panel(ax), fit.centre().at(conditions)
    observed = _observed(ax, units_at(fit.sample, conditions), distribution)
    end = observed.times[-1] if observed else late_life(distribution)
    grid = time_grid(0.0, end, fit.model.upper, _TIMES) if times is None else checked_times(times)
    curves = _curves(intervals, conditions, grid)
    note_if_only_the_prior(ax, fit)
    handles: list[Any] = []
    styles = [part_stroke(by_name(causes, fit.sample).index(cause)) for cause in causes]
    for cause, style, (middle, *ends) in zip(causes, styles, curves.swapaxes(0, 1), strict=True):
        handles += ax.plot(grid, middle, label=plain(cause), **style)
        ax.fill_between(grid, *ends, **shade(style["color"]))
    label = literal(intervals.name(Incidence, "bands"))
    handles.append(Patch(color=GREY, alpha=SHADE["alpha"], linewidth=0, label=label))
    if observed:
        note_pooled(ax, fit, conditions)
        before = _incidences(distribution, np.array([observed.start]))[0]
        heights = np.cumsum(np.column_stack([before, observed.rises]), axis=1)
        steps: dict[str, Any] = inked() | {"linewidth": 1, "label": "Aalen-Johansen"}
        for height, style in zip(heights, styles, strict=True):
            colour = {"color": style["color"]}
            ax.step(np.r_[observed.start, observed.times], height, where="post", **steps | colour)
        handles.append(Line2D([], [], **steps))
    ax.set(xlabel=with_unit("Time t", fit.sample), xlim=(0, grid[-1]))
    ax.set_ylabel(plain(f"Cumulative incidence{where(fit.model, conditions)}"))
    ax.set_ylim(bottom=0)
    return finish([ax], handles)


def _curves(intervals: Intervals, conditions: Conditions, grid: np.ndarray) -> np.ndarray:
    """Give the curve and the ends of the band (3, causes, times)."""
    causes, times = intervals.fit.model.causes, grid[grid > 0]
    wanted = [Incidence(t, cause, at=conditions) for cause in causes for t in times]

    def together(population: Population) -> np.ndarray:
        return np.concatenate(_incidences(population.at(conditions), times).swapaxes(0, 1))

    curves = np.zeros((3, len(causes), len(grid)))
    curves[..., grid > 0] = intervals.band(wanted, together).reshape(3, len(causes), -1)
    return curves


def parts_on_paper(
    ax: Axes,
    fit: Fit,
    sample: Sample | None,
    distribution: Distribution,
    limits: np.ndarray,
    times: np.ndarray,
) -> tuple[list[Any], np.ndarray]:
    """Draw each cause as if it acted alone, or each part of a mixture with its share of all units.

    A `sample` adds each cause's points. Gives the handles, and limits that hold the points.
    """
    observed, handles = _observed(ax, sample, distribution), []
    order = by_name(parts := parts_of(distribution), fit.sample)
    for j, (name, (share, alone)) in enumerate(parts.items()):
        label = plain(f"{name} alone" if share == 1 else f"{name}, {100 * share:.3g}% of the units")
        marks, style = part_mark(order.index(name)), part_stroke(order.index(name))
        style["linewidth"] = 1.2
        handles += ax.plot(times, share * alone.cdf(times), label=label, **style)
        if observed:
            total = observed.rises.sum(axis=0)
            seen = observed.rises[j] > 0
            at_risk = (distribution.sf(observed.start) - np.cumsum(total) + total)[seen]
            survival, when = np.cumprod(1 - observed.rises[j, seen] / at_risk), observed.times[seen]
            steps = SurvivalCurve(label, when, when, survival, observed.times[-1])
            x, shares = steps.scaled(float(alone.sf(observed.start))).plotting_positions()
            likely = np.isin(x, observed.times[observed.rises[j] > _LEAST_SHARE * total])
            x, shares = x[likely], shares[likely]
            paper.points(ax, x, shares, "", **marks)
            limits = np.array([min([limits[0], *shares / 1.3]), limits[1]])
    return handles, limits


def _observed(ax: Axes, sample: Sample | None, distribution: Distribution) -> _Observed | None:
    if sample is None:
        return None
    if overlapping(sample).any():
        note(ax, "The intervals overlap, so the data are not shown by cause")
        return None
    causes, start = list(distribution.family.parts), float(sample.entry[sample.count > 0].min())
    limit = np.inf
    if sample.has_right_truncation:
        steps = survival_curve(sample)
        start, limit = steps.start, steps.limit
    times, by_label = aalen_johansen(sample)
    rises = np.zeros((len(causes), len(times)))
    for label, heights in by_label.items():
        allowed = np.array(list(allowed_causes(label, causes).values()))
        rise = np.diff(heights, prepend=0.0)
        shares = log_shares(distribution, times[rise > 0], times[rise > 0])[allowed]
        rises[np.ix_(allowed, rise > 0)] += softmax(shares, axis=0) * rise[rise > 0]
    if any(known_as(label, causes) not in causes for label in by_label):
        note(ax, "The fit shares out the masked failures")
    return _Observed(times, rises * np.exp(Window(distribution, start, limit).log_chance()), start)


def _incidences(distribution: Distribution, times: np.ndarray) -> np.ndarray:
    """Give every cause's incidence (times, causes, ...)."""
    incidences = np.array(
        [np.exp(log_shares(distribution, 0.0, t) + distribution.logcdf(t)) for t in times]
    )
    return np.where(np.array([distribution.cdf(t) for t in times])[:, None] > 0, incidences, 0.0)
