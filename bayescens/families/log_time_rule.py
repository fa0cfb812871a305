"""Gauss-Legendre rules for the densities of failures within an interval of ages.

A density is smooth on the log of time, even where it is infinite at 0. Over a short interval the
nodes are Gauss's own on that scale. Over a long one they thin out towards the start, since a
density of log time dies away there as an exponential of unknown rate.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from bayescens import ops
from bayescens.ops import Tensor

#: An interval from 0 is taken to start at this share of its end.
_EARLIEST = 1e-30
#: The nodes thin out beyond this distance from the end, in log time.
_EVEN_SPAN = 1.0


class LogTimeRule(NamedTuple):
    """Nodes and weights on (0, 1), and the weights (2, nodes) of a function's last coefficients."""

    nodes: np.ndarray
    weights: np.ndarray
    last_coefficients: np.ndarray

    def sum_and_error(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add up weighted terms along the first axis, and estimate the error of that.

        Legendre coefficients fall geometrically, and the rule is exact to twice its own degree.
        """
        size, total = len(terms), terms.sum(axis=0)
        last = np.abs(self.last_coefficients @ terms.reshape(size, -1)).sum(axis=0)
        roughness = np.where(total > 0, last.reshape(total.shape) / total, 0.0)
        return total, total * roughness ** (2 * size / (size - 2))


@cache
def log_time_rule(size: int) -> LogTimeRule:
    """Give the rule with so many nodes."""
    nodes, weights = leggauss(size)
    return LogTimeRule((nodes + 1) / 2, weights / 2, legvander(nodes, size - 1).T[-2:])


def placed(nodes: Tensor, weights: Tensor, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
    """Take nodes and weights on (0, 1) to times within an interval, and their log weights."""
    span = ops.log1p((end - start) / np.maximum(start, _EARLIEST * end))
    stretch = ops.log1p(span / _EVEN_SPAN)
    back = _EVEN_SPAN * ops.expm1(stretch * nodes)
    log_weights = ops.log(_EVEN_SPAN * stretch * weights) + stretch * nodes + ops.log(end) - back
    return end * ops.exp(-back), log_weights
