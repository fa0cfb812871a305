"""The course of a life test."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from bayescens.classical.nonparametric import tally, yet_to_enter
from bayescens.plans.base import still_running
from bayescens.plans.schemes import TIME_SYMBOLS
from bayescens.plots.canvas import finish, note, panel
from bayescens.plots.fit.colours import by_cause
from bayescens.plots.labels import literal, plain, with_unit
from bayescens.plots.spacing import LINE, Label
from bayescens.plots.style import BLUE, DASHES, GREY, GUIDE, MANY, VERMILION, ink, pale
from bayescens.samples.causes import causes_in
from bayescens.samples.sample import RUNNING, Sample, as_sample

_THRESHOLDS = TIME_SYMBOLS | {"limit": "Limit"}
#: No panel on a page has room for more counts than this.
_MOST_COUNTS = 200
#: Counts whose stems are closer than this share of the axis may need a second row.
_CLOSE = 0.1
#: The axis starts at 0, unless nothing happens before this share of the test.
_LATE_START = 0.8
#: In points, from the foot of the panel to the counts: enough to clear a marker that sits on 0.
_CLEARANCE = 5


def timeline(sample: Sample, *, ax: Axes | None = None) -> Figure:
    """Plot the units left on test, with the failures, the withdrawals and the plan's set times.

    A failure within an interval is shown when it was found, at the interval's end. A unit that
    entered late is on test from its age at entry.

    Parameters
    ----------
    sample : Sample
        Real, or from ``plan.simulate``.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    times, failed, withdrawn = tally(as_sample(sample))
    withdrawn -= _at_times(times, sample.lower, still_running(sample))
    ax = panel(ax)
    if sample.has_right_truncation:
        note(ax, "Right truncation hides the units that had not failed")
    gone = np.r_[0, np.cumsum(failed + withdrawn)]
    left = sample.n - gone[1:] - yet_to_enter(sample, times)
    changes = np.unique(np.r_[0, times, sample.entry[sample.count > 0]])
    on_test = sample.n - yet_to_enter(sample, np.nextafter(changes, np.inf))
    on_test = on_test - gone[np.searchsorted(times, changes, side="right")]
    ax.step(changes, on_test, where="post", color=BLUE, label="On test")
    crowded = len(times) > MANY
    marks: dict[str, Any] = {"markersize": 2 if crowded else 5, "rasterized": crowded}
    marks |= {"zorder": 3, "clip_on": False}
    unnamed, label = failed, "Failures found" if sample.has_intervals else "Failure"
    causes = {} if sample.cause is None else by_cause(sample, causes_in(sample))
    for cause, (rows, style) in causes.items():
        unnamed = unnamed - (of_cause := _at_times(times, sample.upper, sample.count * rows))
        if (at := of_cause > 0).any():
            style |= {"mfc": "none", "label": plain(f"{label}: {cause}")}
            ax.plot(times[at], (left + withdrawn)[at], **style, **marks)
    if (at := unnamed > 0).any():
        ax.plot(times[at], (left + withdrawn)[at], "x", color=ink(), label=label, **marks)
    if (at := withdrawn > 0).any():
        ax.vlines(times[at], 0, withdrawn[at], color=VERMILION, rasterized=crowded, zorder=3)
        label = "Survivors" if sample.plan is None else "Survivors withdrawn"
        ax.plot(times[at], withdrawn[at], "^", color=VERMILION, label=label, **marks)

    stop = sample.stop_time or times[-1]
    # A set time long after the stop would squeeze the test itself, so only the legend has it.
    shown = [stop, *changes[1:2], *(t for t in _set_times(ax, sample) if t <= 2 * stop)]
    first, last = min(shown), max(shown)
    # So would a long wait before very tight lifetimes.
    start = 1.2 * first - 0.2 * last if _LATE_START * last < first < last else 0.0
    end = last + 0.06 * (last - start) or 1.0
    ax.set(
        xlabel=with_unit("Time t", sample),
        ylabel="Units",
        xlim=(start, end),
        ylim=(0, 1.08 * max(*on_test, *(left + failed + withdrawn))),
    )
    ax.locator_params(axis="y", integer=True)
    if at.any():
        _count_withdrawals(ax, times[at], withdrawn[at])
    return finish([ax])


def _at_times(times: np.ndarray, ages: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Add up the counts of some rows at each of the times."""
    return np.bincount(np.searchsorted(times, ages[count > 0]), count[count > 0], len(times))


def _set_times(ax: Axes, sample: Sample) -> list[float]:
    """Rule the plan's set times and its stop, and give the times."""
    if (plan := sample.plan) is None:
        return []
    set_times = {s: t for name, s in _THRESHOLDS.items() if (t := getattr(plan, name, None))}
    for dashes, (name, time) in zip(DASHES[1:], set_times.items(), strict=False):
        ax.axvline(
            time, label=literal(f"{name} = {time:g}"), color=GREY, linestyle=dashes, linewidth=1.2
        )
    for time in getattr(plan, "times", ()):
        ax.axvline(time, label="Set times", **GUIDE)
    label = plain(f"Stop at {sample.stop_time:g} ({sample.case})")
    if sample.case == RUNNING:
        label = f"Test still running at {sample.stop_time:g}"
    ax.axvline(sample.stop_time or 0, color=pale(), linewidth=5, zorder=0, label=label)
    return list(set_times.values())


def _count_withdrawals(ax: Axes, times: np.ndarray, counts: np.ndarray) -> None:
    """Write each count under its stem, in a strip where nothing else is drawn."""
    size = FontProperties(size="small").get_size_in_points()
    rows = 2 if np.any(np.diff(times) < _CLOSE * np.ptp(ax.get_xlim())) else 1
    offsets = [(0, -_CLEARANCE - row * LINE * size) for row in range(rows)]
    # The largest come first, so that it is the small ones that go without.
    for k in np.argsort(-counts, kind="stable")[:_MOST_COUNTS]:
        Label(ax, f"{counts[k]:.0f}", (times[k], 0), offsets, color=VERMILION, size=size)
    ax.spines["bottom"].set_position(("outward", _CLEARANCE + rows * LINE * size))
    ax.axhline(0, color=pale(), linewidth=0.8, zorder=0, clip_on=False)
