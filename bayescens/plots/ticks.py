"""The ticks of every axis of numbers: at least three, clear of one another, and in one style."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis, XAxis

from bayescens.plots.labels import width_of

FEWEST, _BEST, _MOST = 3, 5.5, 9
#: A log axis has a tick every so many decades, or else at these multiples of each power of ten.
_DECADES, _MULTIPLES = (100, 50, 20, 10, 5, 3, 2, 1), ([1, 3], [1, 2, 5])
#: A log axis whose ticks all lie in this range has them written out in full.
_IN_FULL = (1e-4, 1e5)
#: Ticks are chosen again once their axis is shorter, or longer by this factor.
_GAIN = 1.15


def rule_ticks(axis: Axis, integer: bool = False) -> None:
    """Give an axis round values that suit its length, whatever its scale and limits come to be."""
    axis.set_major_locator(RoundTicks(integer))
    axis.set_major_formatter(_Numbers(useOffset=False))


def length_of(axis: Axis) -> float:
    """Give the length of an axis in points."""
    box = axis.axes.bbox
    return 72 * (box.width if isinstance(axis, XAxis) else box.height) / axis.axes.figure.dpi


def gaps_between(axis: Axis, ticks: Any) -> np.ndarray:
    """Give the distances in points between neighbouring ticks."""
    places = np.asarray(axis.get_transform().transform(np.r_[axis.get_view_interval(), ticks]))
    return np.abs(np.diff(places[2:]) / (places[1] - places[0])) * length_of(axis)


class RoundTicks(ticker.MaxNLocator):
    """About five or six round values, or as near to that as their labels have room for."""

    axis: Axis

    def __init__(self, integer: bool = False) -> None:
        super().__init__(steps=[1, 2, 2.5, 5, 10], min_n_ticks=FEWEST, integer=integer)

    def set_params(self, **options: Any) -> None:
        super().set_params(**options)
        self._chosen_for: object = None
        self._length = math.inf

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        state, length = (
            (low, high, self.axis.majorTicks[0].label1.get_fontsize()),
            length_of(self.axis),
        )
        # New ticks change the margins, and so the length. To follow every gain would never settle.
        if state != self._chosen_for or not 0.999 <= length / self._length < _GAIN:
            self._ticks = self.choose(low, high)
            self._chosen_for, self._length = state, length
        return self._ticks

    def view_limits(self, dmin: float, dmax: float) -> tuple[float, float]:
        """Keep the limits, since to round them as a style may ask could take a log axis to 0."""
        return self.nonsingular(dmin, dmax)

    def choose(self, low: float, high: float) -> np.ndarray:
        """Give the ticks between two limits. If no set has room, it is the least crowded."""
        slack = 1e-10 * np.minimum(high - low, np.abs([low, high]))
        sets = [x[(x >= low - slack[0]) & (x <= high + slack[1])] for x in self._sets(low, high)]
        sets.sort(key=_awkwardness)
        sets = [ticks for ticks in sets if FEWEST <= len(ticks) <= _MOST] or sets[:1]
        with_room = next((ticks for ticks in sets if self._room(ticks) >= 1), None)
        return max(sets, key=self._room) if with_room is None else with_room

    def _sets(self, low: float, high: float) -> Iterator[np.ndarray]:
        if self.axis.get_scale() == "log" and low > 0:
            powers = np.arange(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
            yield from (10.0 ** powers[powers % step == 0] for step in _DECADES)
            yield from (np.outer(10.0**powers, multiples).ravel() for multiples in _MULTIPLES)
            if high > 10 * low:
                return
        for gaps in range(2, _MOST):
            self.set_params(nbins=gaps)
            yield np.asarray(self.tick_values(low, high))

    def _room(self, ticks: np.ndarray) -> float:
        """Give the least ratio of the gap between two ticks to the gap that their labels need."""
        label = self.axis.majorTicks[0].label1
        needed = 1.7 * label.get_fontproperties().get_size_in_points()
        if isinstance(self.axis, XAxis):
            texts = self.axis.get_major_formatter().format_ticks(list(ticks))
            widths = np.array([width_of(text, label.get_fontproperties()) for text in texts])
            needed = needed / 2 + (widths[:-1] + widths[1:]) / 2
        return float(np.min(gaps_between(self.axis, ticks) / needed, initial=np.inf))


def _awkwardness(ticks: np.ndarray) -> float:
    """Rank a set of ticks by their number. Steps of a quarter need a further digit."""
    in_quarters = len(ticks) > 1 and f"{ticks[1] - ticks[0]:.1e}".startswith("2.5")
    return abs(len(ticks) - _BEST) + (2 if in_quarters else 0)


class _Numbers(ticker.ScalarFormatter):
    """Decimals, with any common power of ten at the end of the axis.

    Across decades, either every label is written in full or every label has its power of ten.
    """

    _in_decades = _has_powers = _has_factors = False

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.set_powerlimits((-3, 5))

    def set_locs(self, locs: Any) -> None:
        is_log = isinstance(self.axis, Axis) and self.axis.get_scale() == "log"
        self._in_decades = is_log and len(locs) > 1 and max(locs) >= 10 * min(locs)
        if self._in_decades:
            self._has_powers = min(locs) < _IN_FULL[0] or max(locs) > _IN_FULL[1]
            self._has_factors = any(_scientific(value)[0] != "1" for value in locs)
        super().set_locs([] if self._in_decades else locs)

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not self._in_decades:
            return super().__call__(x, pos)
        if not self._has_powers:
            return f"{x:.12g}"
        digits, power = _scientific(x)
        factor = rf"{digits}{{\times}}" if self._has_factors else ""
        return rf"$\mathdefault{{{factor}10^{{{power}}}}}$"

    def get_offset(self) -> str:
        """Write 1e9 as a power. To have Matplotlib do so would make every label a slow formula."""
        if not (text := super().get_offset()).startswith("1e"):
            return text
        return rf"$\mathdefault{{{{\times}}10^{{{text[2:].replace('−', '-')}}}}}$"


def _scientific(value: float) -> tuple[str, int]:
    digits, power = f"{value:.11e}".split("e")
    return f"{float(digits):.12g}", int(power)
