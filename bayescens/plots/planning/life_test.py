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
from bayescens.plots.labels import literal, plain, with_unit
from bayescens.plots.style import BLUE, DASHES, GREY, GUIDE, MANY, VERMILION, ink, pale
from bayescens.samples.sample import RUNNING, Sample, as_sample

_THRESHOLDS = TIME_SYMBOLS | {"limit": "Limit"}
_COUNT_ROWS = 2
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
    running = still_running(sample)
    withdrawn -= np.bincount(
        np.searchsorted(times, sample.lower[running > 0]), running[running > 0], len(times)
    )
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
    if (at := failed > 0).any():
        label = "Failures found" if sample.has_intervals else "Failure"
        ax.plot(times[at], (left + withdrawn)[at], "x", color=ink(), label=label, **marks)
    if (at := withdrawn > 0).any():
        ax.vlines(times[at], 0, withdrawn[at], color=VERMILION, rasterized=crowded, zorder=3)
        ax.plot(times[at], withdrawn[at], "^", color=VERMILION, label="Units withdrawn", **marks)

    stop = sample.stop_time or times[-1]
    # A set time long after the stop would squeeze the test itself, so only the legend has it.
    end = 1.06 * max([stop, *(t for t in _set_times(ax, sample) if t <= 2 * stop)]) or 1.0
    ax.set(
        xlabel=with_unit("Time t", sample),
        ylabel="Units",
        xlim=(0, end),
        ylim=(0, 1.08 * max(*on_test, *(left + failed + withdrawn))),
    )
    ax.locator_params(axis="y", integer=True)
    if at.any():
        _count_withdrawals(ax, times[at], withdrawn[at])
    return finish([ax])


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
        label = f"Still running at {sample.stop_time:g}"
    ax.axvline(sample.stop_time or 0, color=pale(), linewidth=5, zorder=0, label=label)
    return list(set_times.values())


def _count_withdrawals(ax: Axes, times: np.ndarray, counts: np.ndarray) -> None:
    """Write each count under its stem, in a strip where nothing else is drawn."""
    size = FontProperties(size="small").get_size_in_points()
    pitch = 1.2 * size
    places = times / ax.get_xlim()[1] * ax.bbox.width * 72 / ax.figure.dpi
    # A digit is about 0.64 of the font's size wide, and the rest parts it from a neighbour.
    halves = size * (0.32 * np.ceil(np.log10(counts + 1)) + 0.2)
    spans = np.column_stack([places - halves, places + halves]).tolist()
    rows: dict[int, int] = {}
    # The largest come first, so that it is the small ones that go without.
    for k in np.argsort(-counts, kind="stable")[:MANY]:
        rows = _stack({j: spans[j] for j in [*rows, k]}) or rows
    style: dict[str, Any] = {"color": VERMILION, "size": size, "ha": "center", "va": "top"}
    for j, row in rows.items():
        offset = (0, -_CLEARANCE - row * pitch)
        ax.annotate(f"{counts[j]:.0f}", (times[j], 0), offset, textcoords="offset points", **style)
    ax.spines["bottom"].set_position(("outward", _CLEARANCE + pitch * (1 + max(rows.values()))))
    ax.axhline(0, color=pale(), linewidth=0.8, zorder=0, clip_on=False)
    if lost := len(counts) - len(rows):
        note(ax, f"No room for {lost:,} of {len(counts):,} counts")


def _stack(spans: dict[int, list[float]]) -> dict[int, int] | None:
    """Give each span the first row with room for it, or None if they do not all fit."""
    reached, rows = [-np.inf] * _COUNT_ROWS, {}
    for key, (left, right) in sorted(spans.items(), key=lambda item: item[1]):
        row = next((row for row, end in enumerate(reached) if end < left), None)
        if row is None:
            return None
        rows[key], reached[row] = row, right
    return rows
