"""Probability paper, on which a distribution is a straight line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from scipy.special import expit, logit

from bayescens.families import Distribution
from bayescens.plots.canvas import note
from bayescens.plots.labels import percent
from bayescens.plots.scales import drawable, set_scale
from bayescens.plots.style import INK, MANY

#: Ticks of probability paper, those most wanted first.
_SHARES = (0.5, 0.1, 0.9, 0.01, 0.99, 1e-3, 0.999, 1e-4, 0.9999, 1e-5, 1e-6, 0.05, 0.95, 0.3, 0.7)
_FINER = (0.2, 0.8, 0.4, 0.6, 0.02, 0.98, 5e-3, 2e-3, 5e-4, 2e-4)
_EDGE = 1e-12


def points(ax: Axes, x: np.ndarray, y: np.ndarray, label: str, **style: Any) -> list[Line2D]:
    """Draw open marks, which are small in a crowd."""
    crowded = len(x) > MANY
    usual: dict[str, Any] = {
        "marker": "o",
        "color": INK,
        "linestyle": "none",
        "markersize": 2 if crowded else 4.5,
    }
    return ax.plot(x, y, mfc="none", zorder=3, rasterized=crowded, label=label, **usual | style)


def failures(ax: Axes, x: np.ndarray, y: np.ndarray, label: str) -> list[Line2D]:
    """Draw plotting positions, or say that there are none."""
    if not len(x):
        note(ax, "No failure can be placed")
    return points(ax, x, y, label)


def share_limits(shares: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Give limits that cover each point, and the fitted line at the point's time."""
    covered = np.r_[shares, fitted] if len(shares) > 1 else [*shares, 0.01, 0.9]
    odds = logit(np.clip([np.min(covered), np.max(covered)], 1e-7, 1 - 1e-7))
    return expit(odds + np.array([-0.3, 0.3]))


def times_across(
    distribution: Distribution, limits: np.ndarray, size: int = 60, margin: float = 0.0
) -> np.ndarray:
    """Give times over which a line crosses the paper, and a share of that span on either side."""
    if (failing := distribution.failing_share) < 1:  # the line levels off, maybe short of the top
        limits = np.minimum(limits, failing * np.array([0.5, 0.999]))
    first, last = np.clip(distribution.lifetimes(limits), 1e-100, 1e100)
    beyond = (last / first) ** margin
    last = min(last * beyond, (last + distribution.family.upper) / 2)
    return np.geomspace(first / beyond, last, size)


def on_log_axis(ax: Axes, values: np.ndarray, what: str) -> np.ndarray:
    """Give the values that a log axis can hold, and say how many it cannot."""
    shown = drawable(values, log=True)
    if lost := np.isnan(shown).sum():
        note(ax, f"{lost:,} {what} off scale")
    return shown


def rule_paper(ax: Axes, distribution: Distribution, limits: np.ndarray) -> None:
    """On log time, put each share at the height of the log of its quantile, were all to fail."""
    failing = distribution.failing_share

    def height(share: Any) -> Any:
        return np.log(distribution.lifetimes(failing * np.clip(share, _EDGE, 1 - _EDGE)))

    def share(height: Any) -> Any:
        return distribution.cdf(np.exp(np.clip(height, -700, 700))) / failing

    set_scale(ax, "x", log=True)
    ax.set_yscale("function", functions=(height, share))
    gap, ticks = np.ptp(height(limits)) / 15, list[float]()
    for tick in (*_SHARES, *_FINER):
        if limits[0] <= tick <= limits[1] and all(abs(height(ticks) - height(tick)) > gap):
            ticks.append(tick)
    ax.set_yticks(sorted(ticks), [percent(tick) for tick in sorted(ticks)])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(*limits)
    ax.grid(alpha=0.3)
