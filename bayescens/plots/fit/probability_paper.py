"""Probability paper, on which a distribution is a straight line."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator
from scipy.special import expit, logit

from bayescens.classical.fitting import mle
from bayescens.errors import InputError, NoEstimateError
from bayescens.families import Distribution, FamilyLike, family
from bayescens.families.distribution import single_distribution
from bayescens.plots.canvas import note
from bayescens.plots.labels import literal, percent
from bayescens.plots.scales import drawable, set_scale
from bayescens.plots.style import MANY, ink
from bayescens.plots.ticks import FEWEST, RoundTicks, gaps_between, length_of
from bayescens.samples.sample import Sample

#: Ticks of probability paper, those most wanted first.
_DECADES = 10.0 ** -np.arange(2, 13)
_SHARES = (
    *(0.5, 0.1, 0.9, 0.01, 0.99, 1e-3, 0.999, 1e-4, 0.9999, *_DECADES, 0.05, 0.95, 0.3, 0.7),
    *(0.2, 0.8, 0.4, 0.6, 0.02, 0.98, *(5 * _DECADES), *(2 * _DECADES)),
)
#: Ticks keep apart by at least the paper's height over this number.
_MOST_TICKS = 15
#: These are added to paper that would have fewer than `_FEW_TICKS`.
_FINER, _FEW_TICKS = np.outer([3, 7, 1.5, 4], np.r_[0.1, _DECADES]).ravel(), 4
#: Shares are kept this far from 0 and 1, which lie at no finite height.
_EDGE = 1e-15
#: The paper follows a fitted line down to this share, and further only for the sake of the data.
_LEAST_FITTED = 1e-7
#: Another family is matched to a fit at the quantiles of these shares.
_MATCHED = np.linspace(0.01, 0.99, 50)


def points(ax: Axes, x: np.ndarray, y: np.ndarray, label: str, **style: Any) -> list[Line2D]:
    """Draw open marks, which are small in a crowd."""
    crowded = len(x) > MANY
    usual: dict[str, Any] = {
        "marker": "o",
        "color": ink(),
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
    covered = np.r_[shares, fitted, [0.01, 0.9] if len(shares) < 2 else []]
    least = min(_LEAST_FITTED, shares[shares > 0].min(initial=1.0) / 10)
    odds = logit(np.clip([covered.min(), covered.max()], least, 1 - _LEAST_FITTED))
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


def past_the_edge(ax: Axes, times: np.ndarray) -> np.ndarray:
    """Put bounds that a log axis cannot hold, such as 0 and inf, well outside the panel."""
    left, right = ax.get_xlim()
    return np.clip(times, left / 1e3, right * 1e3)


def on_log_axis(ax: Axes, values: np.ndarray, what: str) -> np.ndarray:
    """Give the values that a log axis can hold, and say how many it cannot."""
    shown = drawable(values, log=True)
    if lost := np.isnan(shown).sum():
        note(ax, f"{lost:,} {what} off scale")
    return shown


def straight_on(paper: FamilyLike | Distribution, fitted: Distribution) -> Distribution:
    """Give the distribution that rules a user's `paper`: of a family, the nearest to a fit."""
    if isinstance(paper, Distribution):
        return single_distribution(paper)
    if (wanted := family(paper)) == fitted.family:
        return fitted
    # The data would not do, since they may have few failures or come from many stresses.
    lives = np.clip(fitted.lifetimes(fitted.failing_share * _MATCHED), 1e-100, 1e100)
    try:
        return mle(Sample(lives), wanted).distribution
    except (InputError, NoEstimateError) as error:
        raise InputError(
            f"paper is {wanted.name}, but no member of that family is nearest to this fit; choose "
            "another family, or give a distribution with its parameters"
        ) from error


def rule_paper(ax: Axes, distribution: Distribution, limits: np.ndarray) -> None:
    """Set the scales on which a distribution is straight, and their ticks.

    Time is logarithmic, and each share is at the height of the log of its quantile. If some units
    never fail, that is the quantile among those that do.
    """
    failing = distribution.failing_share

    def height(share: Any) -> Any:
        return np.log(distribution.lifetimes(failing * np.clip(share, _EDGE, 1 - _EDGE)))

    def share(height: Any) -> Any:
        return distribution.cdf(np.exp(np.clip(height, -700, 700))) / failing

    set_scale(ax, "x", log=True)
    ax.set_yscale("function", functions=(height, share))
    ax.yaxis.set_major_locator(_ShareTicks())
    ax.yaxis.set_major_formatter(FuncFormatter(partial(_share_label, literal("%"))))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(*limits)
    ax.xaxis.set_minor_locator(LogLocator(subs="all", numticks=12))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.3)
    ax.grid(which="minor", axis="x", alpha=0.12)


class _ShareTicks(RoundTicks):
    """The usual shares of probability paper, or on a narrow strip of it, any round ones."""

    def choose(self, low: float, high: float) -> np.ndarray:
        size = self.axis.majorTicks[0].label1.get_fontproperties().get_size_in_points()
        gap, ticks = max(length_of(self.axis) / _MOST_TICKS, 1.4 * size), list[float]()
        shares = [share for share in _SHARES if low <= share <= high]
        finer = [share for share in _FINER if low <= share <= high]
        ordered = np.unique([low, *shares, *finer])
        heights = dict(zip(ordered, np.cumsum([0, *gaps_between(self.axis, ordered)]), strict=True))
        for rank, share in enumerate([*shares, *finer]):
            is_wanted = rank < len(shares) or len(ticks) < _FEW_TICKS
            if is_wanted and all(abs(heights[share] - heights[tick]) > gap for tick in ticks):
                ticks.append(share)
        return np.sort(ticks) if len(ticks) >= FEWEST else super().choose(low, high)


def _share_label(sign: str, share: float, _: int | None) -> str:
    return percent(share).replace("%", sign)
