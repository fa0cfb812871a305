"""Scales and limits that stay legible for values of any size."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayescens.plots.ticks import rule_ticks

#: Beyond this, and its reciprocal on a log scale, Matplotlib's own arithmetic overflows.
_LARGEST = 1e150
#: A linear axis crowds values against 0 once the top is these multiples of the median and bottom.
_OVER_MEDIAN, _OVER_BOTTOM = 6, 30
#: Times with less survival than this set no limit of a panel, as they would squeeze all the rest.
THIN_TAIL = 0.005


def drawable(values: np.ndarray, log: bool = False) -> np.ndarray:
    """Replace the values that no axis can hold by NaN, which is left undrawn."""
    least = 1 / _LARGEST if log else -_LARGEST
    return np.where((values > least) & (values < _LARGEST), values, np.nan)


def needs_log(values: np.ndarray) -> bool:
    """Whether the bulk of the values is positive, and too skewed for a linear axis."""
    values = values[np.isfinite(values)]
    if not values.size or values.min() < 0:
        return False
    low, middle, high = np.quantile(values, [0.005, 0.5, 0.995])
    return bool(high / _OVER_MEDIAN > middle and high / _OVER_BOTTOM > low)


def set_scale(ax: Axes, which: str, log: bool) -> None:
    """Make the ``"x"`` or ``"y"`` axis logarithmic, if asked."""
    if log:
        ax.set(**{f"{which}scale": "log"})
        axis = ax.xaxis if which == "x" else ax.yaxis
        rule_ticks(axis)
        axis.set_minor_locator(ticker.NullLocator())


def limit_height(ax: Axes, curves: Sequence[np.ndarray], at_least: float = 0.0) -> None:
    """Start the y axis at 0, and let a curve that diverges at either end leave the panel."""
    tops = [at_least]
    for curve in curves:
        heights = curve[np.isfinite(drawable(curve))]
        if heights.size:
            margin = len(heights) // 20
            tops.append(min(heights.max(), 1.5 * heights[margin : len(heights) - margin].max()))
    ax.set_ylim(0, 1.05 * max(tops) or 1)
