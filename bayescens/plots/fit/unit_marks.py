"""Each row of a sample as a mark on a logarithmic y axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayescens.plots.fit.colours import Series
from bayescens.plots.fit.probability_paper import on_log_axis, points
from bayescens.plots.labels import plain
from bayescens.plots.scales import drawable, set_scale
from bayescens.plots.spacing import Label
from bayescens.plots.style import GREY, MANY, ink
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample

#: More counts than this would run into one another.
_MOST_COUNTS = 24


def mark_units(ax: Axes, x: np.ndarray, bounds: Rows, sample: Sample, series: Series) -> list[Any]:
    """Draw a sample's rows between other bounds, with the count of units that share a mark.

    A mark's shape says what is known of its units, and its colour says which series they are in.
    """
    set_scale(ax, "y", log=True)
    # A unit withdrawn as it entered says nothing, and a missing covariate has no place.
    used = (sample.count > 0) & ~np.isnan(x)
    failed, exact = used & np.isfinite(sample.upper), sample.lower == sample.upper
    survived = used & ~failed & (sample.lower > sample.entry)
    opened = bounds.lower > 0
    handles: list[Any] = []
    for chosen, y, label, marker, colour in (
        (failed & exact, bounds.upper, "Failure", "o", ink()),
        (failed & ~exact & ~opened, bounds.upper, "Failed earlier", "v", ink()),
        (survived, bounds.lower, "Survivor", "^", GREY),
    ):
        if chosen.any():
            shown = on_log_axis(ax, y[chosen], f"marked '{label}'")
            for rows, tint in _coloured(chosen, series, colour):
                points(ax, x[rows], shown[rows[chosen]], label, marker=marker, color=tint)
            handles.append(Line2D([], [], ls="", marker=marker, c=colour, mfc="none", label=label))
    if (chosen := failed & ~exact & opened).any():
        bars: dict[str, Any] = {"marker": "_", "linewidth": 1, "label": "Failed within"}
        for rows, tint in _coloured(chosen, series, ink()):
            ends = [bounds.lower[rows], bounds.upper[rows], np.full(rows.sum(), np.nan)]
            y = drawable(np.ravel(ends, order="F"), log=True)
            ax.plot(np.repeat(x[rows], 3), y, color=tint, rasterized=chosen.sum() > MANY, **bars)
        handles.append(Line2D([], [], color=ink(), **bars))
    _count_groups(ax, x[survived], bounds.lower[survived], sample.count[survived])
    chosen = failed & ~exact
    middle = np.sqrt(np.where(opened, bounds.lower, bounds.upper)) * np.sqrt(bounds.upper)
    _count_groups(ax, x[chosen], middle[chosen], sample.count[chosen])
    return handles


def key_to(series: Series) -> list[Any]:
    """Give the entries of a legend that say which series has which colour."""
    shown = {label: style["color"] for label, (rows, style) in series.items() if rows.any()}
    return [Patch(color=colour, label=plain(label)) for label, colour in shown.items()]


def _coloured(chosen: np.ndarray, series: Series, otherwise: Any) -> list[tuple[np.ndarray, Any]]:
    """Split some rows by their colour."""
    split = [(chosen & rows, style["color"]) for rows, style in series.values()]
    rest = chosen & ~np.any([rows for rows, _ in split], axis=0)
    return [(rows, colour) for rows, colour in [(rest, otherwise), *split] if rows.any()]


def _count_groups(ax: Axes, x: np.ndarray, y: np.ndarray, count: np.ndarray) -> None:
    """Write how many units share a mark, if few marks are shared."""
    places, row = np.unique([x, y], axis=1, return_inverse=True)
    units = np.bincount(row, count)
    if len(units) <= _MOST_COUNTS:
        for place, total in zip(places.T[units > 1], units[units > 1], strict=True):
            Label(ax, f"{total:,.0f}", place, size="x-small")
