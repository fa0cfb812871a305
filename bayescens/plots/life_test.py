"""The course of a life test."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.classical.nonparametric import tally
from bayescens.plots.canvas import finish, panel
from bayescens.plots.style import BLUE, DASHES, GREY, GUIDE, INK, MANY, PALE, VERMILION
from bayescens.sample import Sample, as_sample

#: The papers' symbols for a plan's set times, by the name of the plan's argument.
_THRESHOLDS = {"time": "T", "t1": "T₁", "t2": "T₂", "limit": "Limit"}


def timeline(sample: Sample, *, ax: Axes | None = None) -> Figure:
    """Plot the units left on test, with the failures, the withdrawals and the plan's set times.

    A failure within an interval is shown when it was found, at the interval's end.

    Parameters
    ----------
    sample : Sample
        Real, or from ``plan.simulate``.
    ax : Axes, optional
    """
    times, failed, withdrawn = tally(as_sample(sample))
    ax = panel(ax)
    left = sample.n - np.cumsum(failed + withdrawn)
    ax.step(np.r_[0, times], np.r_[sample.n, left], where="post", color=BLUE, label="On test")
    crowded = len(times) > MANY
    marks: dict[str, Any] = {"markersize": 2 if crowded else 5, "rasterized": crowded}
    marks |= {"zorder": 3, "clip_on": False}
    if (at := failed > 0).any():
        label = "Failures found" if sample.has_intervals else "Failure"
        ax.plot(times[at], (left + withdrawn)[at], "x", color=INK, label=label, **marks)
    if (at := withdrawn > 0).any():
        ax.vlines(times[at], 0, withdrawn[at], color=VERMILION, rasterized=crowded, zorder=3)
        ax.plot(times[at], withdrawn[at], "^", color=VERMILION, label="Units withdrawn", **marks)

    stop = sample.stop_time or times[-1]
    # A set time long after the stop would squeeze the test itself, so only the legend has it.
    end = 1.06 * max([stop, *(t for t in _set_times(ax, sample) if t <= 2 * stop)]) or 1.0
    if not crowded:
        _count_withdrawals(ax, times[at], withdrawn[at], gap=end / 30)
    ax.set(xlabel="Time t", ylabel="Units", xlim=(0, end), ylim=(0, 1.08 * sample.n))
    ax.locator_params(axis="y", integer=True)
    return finish([ax])


def _set_times(ax: Axes, sample: Sample) -> list[float]:
    """Rule the plan's set times and its stop, and give the times."""
    if (plan := sample.plan) is None:
        return []
    found = {s: t for name, s in _THRESHOLDS.items() if (t := getattr(plan, name, None))}
    for dashes, (name, time) in zip(DASHES[1:], found.items(), strict=False):
        ax.axvline(time, label=f"{name} = {time:g}", color=GREY, linestyle=dashes, linewidth=1.2)
    for time in getattr(plan, "times", ()):
        ax.axvline(time, label="Set times", **GUIDE)
    label = f"Stop at {sample.stop_time:g} ({sample.case})"
    ax.axvline(sample.stop_time or 0, color=PALE, linewidth=5, zorder=0, label=label)
    return list(found.values())


def _count_withdrawals(ax: Axes, times: np.ndarray, counts: np.ndarray, gap: float) -> None:
    """Write the number beside each withdrawal that has room for it."""
    room = np.diff(times, append=np.inf) / gap
    for time, count, space in zip(times, counts, room, strict=True):
        if space > 0.4 + 0.4 * len(text := f"{count:.0f}"):
            place: dict[str, Any] = {"xytext": (4, 1), "textcoords": "offset points"}
            ax.annotate(text, (time, count), color=VERMILION, fontsize="small", **place)
