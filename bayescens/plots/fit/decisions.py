"""The figures that go with a comparison of groups and with a replacement age."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayescens.decisions.groups import GroupComparison
from bayescens.decisions.replacement import CostRate, Replacement
from bayescens.errors import InputError
from bayescens.families import Distribution, FamilyLike
from bayescens.fits import Fit, as_fit
from bayescens.plots.canvas import finish, note, panel
from bayescens.plots.fit.fitted import steps_of
from bayescens.plots.fit.paper_band import PaperBand
from bayescens.plots.fit.probability_paper import (
    points,
    rule_paper,
    share_limits,
    straight_on,
    times_across,
)
from bayescens.plots.inputs import times_inside
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import literal, percent, plain, with_unit
from bayescens.plots.style import GUIDE, SHADE, ink, inked, mark, shade, stroke
from bayescens.samples.columns import listed
from bayescens.support import digits
from bayescens.support.progress import shows_progress

#: More bands than this would hide one another.
_MOST_BANDS = 4
#: The cost rate is infinite at an age of 0, so the axis stops at this multiple of its least value.
_HEADROOM = 2.5


def groups_on_paper(
    comparison: GroupComparison,
    level: float,
    paper: FamilyLike | Distribution | None = None,
    ax: Axes | None = None,
    *,
    is_plain: bool = False,
) -> Figure:
    """Draw each group's points, line and band on one sheet of probability paper."""
    if not (fits := comparison.fits):
        raise InputError(f"no {comparison.by} can be fitted alone, so there is no line to draw")
    lives = [fit.distribution for fit in fits.values()]
    placed = [steps_of(fit.sample, fit.distribution).plotting_positions() for fit in fits.values()]
    on_lines = [life.cdf(times) for life, (times, _) in zip(lives, placed, strict=True)]
    limits = share_limits(np.hstack([shares for _, shares in placed]), np.hstack(on_lines))
    ax, handles = panel(ax), list[Any]()
    # A group keeps its colour even if one before it has no line.
    numbers = [list(comparison.samples).index(label) for label in fits]
    for k, (label, fit), life, marks in zip(numbers, fits.items(), lives, placed, strict=True):
        values = ", ".join(f"{name} {digits.shown(x, 3)}" for name, x in fit.params.items())
        handles += points(ax, *marks, plain(label if is_plain else f"{label}: {values}"), **mark(k))
        ax.plot(times := times_across(life, limits), life.cdf(times), **stroke(k))
    rule_paper(ax, lives[0] if paper is None else straight_on(paper, lives[0]), limits)
    ax.set_xlim(ax.get_xlim())
    for k, fit in zip(numbers, fits.values() if len(fits) <= _MOST_BANDS else (), strict=False):
        # The band of a group with few failures may cross the whole sheet, however steep its line.
        across = times_inside(np.geomspace(*ax.get_xlim(), 20), fit.family.upper)
        times = np.union1d(across, times_across(fit.distribution, limits, 45, margin=0.5))
        band = PaperBand.of(Intervals(as_fit(fit), "profile", level, None, is_plain), {}, (), times)
        band.draw(ax, shade(mark(k)["color"]))
        handles.append(Patch(label=literal(band.label), **shade(ink())))
    if left_out := [label for label in comparison.samples if label not in fits]:
        note(ax, f"Too few failures for a line: {listed(left_out)}")
    sample = next(iter(fits.values())).sample
    ax.set(
        xlabel=with_unit("Time t", sample), ylabel=plain(f"Share failed F(t), by {comparison.by}")
    )
    return finish([ax], handles)


@shows_progress("drawing")
def cost_rate(replacement: Replacement, *, ax: Axes | None = None) -> Figure:
    """Plot the cost for each unit of time against the age of planned replacement.

    Parameters
    ----------
    replacement : Replacement
        From `bc.replacement_age`. A fit gives a band, at the same level as the age's interval.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    if not isinstance(replacement, Replacement):
        raise InputError(
            f"cost_rate takes the result of bc.replacement_age, not a {type(replacement).__name__}"
        )
    source, policy, age = replacement.source, replacement.policy, replacement.age
    cycle = policy.cycle(source.centre() if isinstance(source, Fit) else source)
    late = float(cycle.life.ppf(0.95 * cycle.life.failing_share))
    end = late if math.isinf(age) else max(1.25 * age, min(late, 3 * age))
    ages = np.linspace(0, min(end, cycle.ages[-1]), 81)[1:]
    rates = [CostRate(policy.planned, policy.unplanned, x, at=policy.at) for x in ages]

    def together(population: Any) -> np.ndarray:
        shared = policy.cycle(population)
        return np.array([rate.within(shared) for rate in rates])

    ax, sample = panel(ax), source.sample if isinstance(source, Fit) else None
    if isinstance(source, Fit):
        intervals = Intervals.of(source, replacement.level, credible="equal-tailed")
        curve, *ends = intervals.band(rates, together)
        ax.fill_between(ages, *ends, label=literal(intervals.name(CostRate, "band")), **SHADE)
    else:
        curve = together(source)
    ax.plot(ages, curve, label="Cost rate", **stroke(0))
    ax.axhline(replacement.run_to_failure, label="Run to failure", **GUIDE)
    if math.isfinite(age):
        ax.axvline(age, label=f"Best age, {digits.shown(age)}", **inked("--"))
    if replacement.lower < ages[-1]:
        span = [replacement.lower, min(replacement.upper, ages[-1])]
        label = literal(f"{percent(replacement.level)} interval for the best age")
        ax.plot(span, [0, 0], label=label, clip_on=False, color=ink(), linewidth=4, zorder=3)
    top = max(_HEADROOM * curve.min(), 1.15 * replacement.run_to_failure)
    ax.set(xlim=(0, ages[-1]), ylim=(0, top), xlabel=with_unit("Age at replacement", sample))
    ax.set_ylabel(with_unit("Cost rate", sample, per=True))
    return finish([ax])
