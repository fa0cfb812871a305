"""Each group's quantity fitted alone, pooled and shrunk."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.classical.fitting import mle
from bayescens.classical.levels import Levels
from bayescens.errors import InputError, NoEstimateError, silenced
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.models import Model
from bayescens.models.pooled import without_random_terms
from bayescens.plots.canvas import finish, note, optional, panel
from bayescens.plots.fit.conditions import groupings, named, reference_conditions
from bayescens.plots.fit.fitted import note_if_only_the_prior
from bayescens.plots.fit.forest import rule_rows
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.labels import axis_label, b_name, literal, plain, with_unit
from bayescens.plots.scales import drawable, set_scale
from bayescens.plots.style import GREY, ink, pale
from bayescens.quantities import LOG, Quantile, Quantity
from bayescens.quantities.of_life import OfLife
from bayescens.samples.columns import listed
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress

#: Only this many groups have a row, and with more than the second, only some rows have a name.
_MOST_ROWS, _MOST_NAMED = 200, 30
#: In inches: the figure's width, the height of a row, and that of all but the rows.
_WIDTH, _ROW, _FRAME = 7.5, 0.27, 1.3
#: The axis reaches this many times its usual span to either side, for a group that lies far out.
#: On a log axis, that is at least the second.
_FARTHEST, _LEAST_REACH = 0.75, 1.0


class _Row(NamedTuple):
    """An estimate and the two ends of its interval, which are NaN if there is none."""

    numbers: Any = (np.nan, np.nan, np.nan)
    is_doubtful: bool = False


@shows_progress("drawing")
def groups(
    fit: FitLike,
    quantity: Quantity | None = None,
    *,
    by: str | None = None,
    level: Level = 0.95,
    side: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot a quantity for each group of a random term: fitted alone, pooled, and shrunk by the fit.

    The groups are in order of their shrunk estimates, below that of a unit from a new group. Of
    more than 200, those at evenly spaced ranks are shown. Alone and pooled, the model has no
    random terms and is fitted by maximum likelihood, with profile intervals. Past 30 groups, those
    alone have no intervals.

    Parameters
    ----------
    fit : Estimate or Posterior
        Of a model with a term such as ``(1 | lot)``. An estimate has log-Wald intervals. A
        posterior has its medians and HPD intervals.
    quantity : Quantity, optional
        Such as ``bc.Reliability(500)``, with no group in its ``at``. By default, the B10 life.
    by : str, optional
        The grouping, if the model has several. By default, the first.
    level : float
        Of the intervals.
    side : {"lower", "upper", "safe"}, optional
        Show only this bound. ``"safe"`` is the pessimistic one.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    fit = as_fit(fit)
    quantity = _checked(fit, Quantile(0.1) if quantity is None else quantity)
    names = groupings(fit.model)
    by = names[0] if by is None else checks.choice("grouping", by, names)
    intervals = Intervals.of(fit, level, confidence="log-wald")
    intervals = replace(intervals, side=side or intervals.side)

    levels = Levels.of(fit.sample, [by])
    in_group = [
        replace(quantity, at={**(quantity.at or {}), **levels.at(k)}) for k in range(len(levels))
    ]
    centre = fit.centre()
    order = np.argsort([q(centre) for q in in_group], kind="stable")
    order = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_ROWS)).round().astype(int)]
    shrunk = np.array([_numbers(intervals, in_group[k]) for k in order])
    shrunk = shrunk[ranks := np.argsort(shrunk[:, 0], kind="stable")]
    samples = [levels.sample.take(levels.index == k) for k in order[ranks]]
    labels = [checks.label(levels.at(k)[by]) for k in order[ranks]]

    model = without_random_terms(fit.model)
    # Among many rows, the long intervals of the groups alone would hide all else.
    bounds = intervals if len(labels) <= _MOST_NAMED else None
    alone = [_by_likelihood(units, model, quantity, bounds) for units in samples]
    pooled = _by_likelihood(fit.sample, model, quantity, intervals)
    new = _numbers(intervals, quantity)

    ax = panel(ax, (_WIDTH, _FRAME + _ROW * (1 + min(len(labels), _MOST_NAMED))))
    separate = np.array([row.numbers for row in alone])
    _rule_values(ax, fit, quantity, np.r_[shrunk.ravel(), new, pooled.numbers], separate[:, 0])
    top = _rule_groups(ax, by, labels, samples)
    y, size = np.arange(len(labels)), min(1.0, math.cbrt(_MOST_NAMED / len(labels)))
    kind, profile = (x.name(quantity) for x in (intervals, _profile(fit, intervals)))
    alone_label = f"Alone (MLE, {profile})" if bounds else "Alone (MLE)"
    # The rows are named, and any colour would be taken for that of one group in the other plots.
    handles = [
        *_bars(ax, y - 0.17, separate, alone_label, size, GREY, "o", "none"),
        *_bars(ax, y + 0.17, shrunk, f"Shrunk ({kind})", size, ink(), "o"),
        *_pooled(ax, pooled, f"Pooled (MLE, {profile})"),
        *_bars(ax, np.array([top]), new[None], f"A unit from a new {by}", 1.0, ink(), "D"),
        *_without_a_point(ax, separate[:, 0], samples, size),
    ]
    if len(labels) < len(levels):
        note(ax, f"{len(labels)} of the {len(levels):,} groups, evenly spaced in rank")
    rows = zip([*labels, "all groups pooled"], [*alone, pooled], strict=True)
    if doubtful := [label for label, row in rows if row.is_doubtful]:
        note(ax, f"bc.mle warns about {listed(doubtful)}")
    if any(centre.params.get(x.spread) == 0 for x in fit.model.random_terms if x.covariate == by):
        note(ax, "The spread is estimated as 0, so the shrunk intervals may be too short")
    note_if_only_the_prior(ax, fit)
    return finish([ax], handles)


def _checked(fit: Fit, quantity: Any) -> OfLife:
    """Give the quantity for a new group, with all its other conditions."""
    if not (names := groupings(fit.model)):
        raise InputError(
            f"groups needs a bc.Regression with a term such as (1 | lot), but {fit.model.name} "
            "has none"
        )
    if not isinstance(quantity, OfLife):
        raise InputError(
            f"quantity is {quantity!r}, but it must be one that each group has, such as "
            "bc.Quantile(0.1), bc.Reliability(t) or bc.MeanLife()"
        )
    if given := [name for name in names if name in (quantity.at or {})]:
        raise InputError(f"this plot shows every group, so leave {given[0]} out of {quantity}")
    quantity = replace(quantity, at=reference_conditions(fit, quantity.at))
    quantity.check(fit.model)
    return quantity


def _numbers(intervals: Intervals, quantity: Quantity) -> np.ndarray:
    """Give the estimate and the ends. An open end is put at the estimate."""
    estimate = intervals.fit.estimate(quantity)
    return np.r_[estimate, np.where(intervals.closed(quantity), intervals.ends(quantity), estimate)]


def _profile(estimate: FitLike, intervals: Intervals) -> Intervals:
    return replace(intervals, fit=as_fit(estimate), method="profile")


def _by_likelihood(
    units: Sample, model: Model, quantity: Quantity, intervals: Intervals | None
) -> _Row:
    """Fit some units by themselves. The figure names those whose fit has a warning."""
    try:
        with silenced():
            estimate = mle(units, model)
        quantity.check(estimate.model)
        if intervals is None:
            return _Row(np.full(3, estimate.estimate(quantity)), bool(estimate.warnings))
        return _Row(_numbers(_profile(estimate, intervals), quantity), bool(estimate.warnings))
    except (InputError, NoEstimateError):  # as where all of a group's units ran at one stress
        return _Row()


def _rule_values(
    ax: Axes, fit: Fit, quantity: OfLife, shared: np.ndarray, alone: np.ndarray
) -> None:
    """Cover the `shared` estimates and intervals, and the estimates alone that lie near them."""
    set_scale(ax, "x", log := quantity.link is LOG)
    scale = ax.xaxis.get_transform()
    shared, alone = (scale.transform(drawable(x, log)) for x in (shared, alone))
    if np.isfinite(shared).any():
        least, most = np.nanmin(shared), np.nanmax(shared)
        reach = max(_FARTHEST * (most - least), _LEAST_REACH if log else 0.0)
        covered = np.r_[least, most, alone[(alone > least - reach) & (alone < most + reach)]]
        margin = 0.1 * np.ptp(covered) or 0.1
        ends = scale.inverted().transform([covered.min() - margin, covered.max() + margin])
        ax.set_xlim(*np.clip(ends, *quantity.link.limits))
    bare = replace(quantity, at=None)
    label = axis_label(bare, fit.model, fit.sample)
    if isinstance(bare, Quantile) and bare == Quantile(bare.p):
        label = with_unit(literal(f"{b_name(bare.p)} life"), fit.sample)
    ax.set_xlabel(
        label + (plain(f" at {named(quantity.at, fit.model.use)}") if quantity.at else "")
    )


def _rule_groups(ax: Axes, by: str, labels: list[str], samples: list[Sample]) -> float:
    """Name the rows, with their counts beside them, and give the height of the new group's."""
    step = math.ceil(len(labels) / _MOST_NAMED)
    rule_rows(ax, names := [plain(label, 24) for label in labels], step)
    top = -1.0 * step
    ax.set_yticks([top, *ax.get_yticks()], ["New", *names[::step]], size="small")
    ax.axhline(top / 2, color=pale(0.4), linewidth=0.6)
    ax.set(ylim=(len(labels) - 1 + step / 2, 1.5 * top), ylabel=plain(by))
    if step > 1:
        note(ax, f"One row in {step} is named")
        return top
    beside: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "size": "small", "va": "center"}
    for row, units in enumerate(samples):
        text = f"{units.n_failures:,} of {units.n:,} failed"
        optional(ax.annotate(text, (1.03, row), annotation_clip=False, **beside))
    return top


def _within(ax: Axes, values: np.ndarray) -> np.ndarray:
    """Bring values that are off the axis, such as 0 and inf, to its ends."""
    return np.clip(values, *ax.get_xlim())


def _bars(
    ax: Axes,
    y: np.ndarray,
    rows: np.ndarray,
    label: str,
    size: float,
    colour: str,
    marker: str,
    fill: str | None = None,
) -> list[Any]:
    """Draw estimates and their intervals (rows, 3) at some heights."""
    if np.isnan(rows[:, 0]).all():
        return []
    if lacking := (np.isnan(rows).any(axis=1) & ~np.isnan(rows[:, 0])).sum():
        note(ax, f"{label.partition(' (')[0]}: {lacking} with no bounds found")
    ax.hlines(y, *_within(ax, rows[:, 1:].T), color=colour, linewidth=(0.8 if fill else 1.6) * size)
    style: dict[str, Any] = {"color": colour, "mfc": fill, "markersize": 5 * size, "mew": size}
    points = drawable(rows[:, 0], ax.get_xscale() == "log")
    return ax.plot(points, y, marker, zorder=3, label=plain(label), **style)


def _pooled(ax: Axes, pooled: _Row, label: str) -> list[Any]:
    estimate, lower, upper = _within(ax, pooled.numbers)
    if np.isnan(estimate):
        note(ax, "All groups pooled have no MLE")
        return []
    ax.axvspan(lower, upper, color=GREY, alpha=0.15, linewidth=0)
    return [ax.axvline(estimate, color=GREY, linestyle="--", lw=1.2, label=plain(label))]


def _without_a_point(ax: Axes, alone: np.ndarray, samples: list[Sample], size: float) -> list[Any]:
    """Mark, at the edges, the groups whose estimate alone is missing or off the axis."""
    failed = np.array([units.n_failures > 0 for units in samples])
    least, most = ax.get_xlim()
    kinds = (
        ("No failure", ~failed, "x", 1.0),
        ("No estimate alone", failed & np.isnan(alone), "s", 1.0),
        ("Alone, above the axis", alone > most, ">", 1.0),
        ("Alone, below the axis", alone < least, "<", 0.0),
    )
    style: dict[str, Any] = {"color": GREY, "mfc": "none", "markersize": 6 * size, "mew": size}
    style |= {"transform": ax.get_yaxis_transform(), "clip_on": False, "zorder": 4}
    handles = []
    for label, chosen, marker, edge in kinds:
        if len(rows := np.flatnonzero(chosen)):
            handles += ax.plot(np.full(len(rows), edge), rows - 0.17, marker, label=label, **style)
    return handles
