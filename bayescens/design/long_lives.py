"""The far upper tail of the lifetimes, which decides whether a test's expected duration is finite.

The first of r lifetimes has the survival function S^r. If S falls as t^-α, its moment of order k
is finite only if r α > k.
"""

import numpy as np
from scipy.special import expit, exprel, logsumexp

from bayescens.design.scenarios import Scenarios

#: The tail starts at these log odds of failure. Further out, 1 - p is too coarse for quantiles.
TAIL_START = 24.0

#: The tail index is found numerically, so a moment this close to diverging is taken to diverge.
_MARGIN = 1 + 1e-4
#: The tail starts at least this factor before the latest time, to leave room for the knots.
_ROOM = 1e20
#: The knots span this many units of log odds for a power tail, and so end before S underflows.
_SPAN = 600
#: A log S computed as log(S) loses digits before it underflows, so this much of its end is dropped.
_COARSE_END = 10
_KNOTS = np.linspace(0.0, 1.0, 400)[:, None] ** 2


def diverges(index: np.ndarray, order: int = 1) -> np.ndarray:
    """Tell where a tail of some index has an infinite moment."""
    return index <= order * _MARGIN


class UpperTail:
    """log S at knots in log time, with straight lines between them and beyond the last.

    Attributes
    ----------
    start : ndarray (N)
        The time at which the tail starts.
    index : ndarray (N)
        The α of a tail t^-α: very large for a light tail, and inf if lifetimes are bounded.
    """

    @np.errstate(all="ignore")  # knots at which a formula breaks down are left out
    def __init__(self, scenarios: Scenarios) -> None:
        distribution, latest = scenarios.distribution, scenarios.time_range[1]
        before, start = distribution.ppf(expit([[TAIL_START - 1], [TAIL_START]]))
        bounded = np.isfinite(distribution.family.upper)
        self.start = start if bounded else np.minimum(start, latest / _ROOM)
        log_span = np.fmin(_SPAN * np.log(start / before), np.log(latest / self.start))
        log_time = np.log(self.start) + log_span * _KNOTS
        hazard = -distribution.logsf(np.exp(log_time))  # cumulative

        finite = np.logical_and.accumulate(np.isfinite(hazard))
        largest = np.max(hazard, axis=0, where=finite, initial=0.0)
        last = np.maximum((finite & (hazard < largest - _COARSE_END)).sum(axis=0) - 1, 1)
        kept = np.minimum(np.arange(len(_KNOTS))[:, None], last)
        self._log_time, self._hazard = (np.take_along_axis(a, kept, 0) for a in (log_time, hazard))

        middle = last * 2 // 3, np.arange(len(last))
        index = (self._hazard[-1] - hazard[middle]) / (self._log_time[-1] - log_time[middle])
        self._bounded = bounded | np.isinf(self._hazard[-1])
        self.index = np.where(self._bounded, np.inf, index)

    def diverges(self, at_risk: np.ndarray | int) -> np.ndarray:
        """Tell where the first failure among `at_risk` units has an infinite mean."""
        return diverges(at_risk * self.index)

    @np.errstate(all="ignore")  # the cases that are undefined are replaced at the end
    def log_area(self, at_risk: int) -> np.ndarray:
        """Give the log of the integral of S^at_risk over the tail."""
        log_integrand = self._log_time - at_risk * self._hazard
        widths = np.diff(self._log_time, axis=0)
        pieces = np.maximum(log_integrand[:-1], log_integrand[1:]) + np.log(
            widths * exprel(-np.abs(np.diff(log_integrand, axis=0)))
        )
        beyond = log_integrand[-1] - np.log(at_risk * self.index - 1)
        area = np.logaddexp(logsumexp(pieces, axis=0), beyond)
        return np.select([self._bounded, self.diverges(at_risk)], [-np.inf, np.inf], area)
