"""The quantile and the mean of a family that has no closed form for them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp

if TYPE_CHECKING:
    from bayescens.families.base import Family

_LOG_RANGE = 700.0
_STEP = 0.5
#: Log odds of failure. A probability can express the near ones, so they can use any `ppf`.
_NEAR = np.arange(-36.0, 24.0 + _STEP, _STEP)
_FAR = np.arange(24.0 + _STEP, 200.0, _STEP)


def numerical_ppf(family: Family, p: np.ndarray, *params: np.ndarray) -> np.ndarray:
    """Solve F(x) = p."""
    return _solve(family, logit(p), *params)


def _solve(family: Family, target: np.ndarray, *params: np.ndarray) -> np.ndarray:
    """Solve log(F(x) / S(x)) = target by bisection on the log (or logit) of time.

    Bisection needs only signs, so it is unharmed where a plainly written formula overflows.
    """
    upper = family.upper
    to_time = np.exp if math.isinf(upper) else lambda y: upper * expit(y)
    y, step = np.zeros(np.broadcast(target, *params).shape), _LOG_RANGE
    with np.errstate(all="ignore"):
        for _ in range(64):
            x = to_time(y)
            log_odds = family.logcdf(x, *params) - family.logsf(x, *params)
            step /= 2
            # A formula that gives NaN has overflowed, so the root lies nearer the middle.
            y = y + np.where(np.where(np.isnan(log_odds), y < 0, log_odds < target), step, -step)
        x = np.where(np.abs(y) < _LOG_RANGE - 1e-6, to_time(y), to_time(y * np.inf))
    return np.where(np.isnan(target), np.nan, x)


def numerical_log_mean(family: Family, *params: np.ndarray) -> np.ndarray:
    """Integrate the quantile function over the log odds."""
    columns = [value[..., None] for value in np.broadcast_arrays(*params)]
    p = expit(_NEAR)
    with np.errstate(all="ignore"):
        log_x = np.log(family.ppf(p, *columns))
        # The rounding of p next to 1 would otherwise blur the tail's slope.
        nodes = logit(p)
        result, shorter = (
            np.array(_integrate(nodes, log_x)),
            _integrate(nodes[:-8], log_x[..., :-8]),
        )
        settled = np.isclose(result, shorter, rtol=0, atol=1e-7)
        # Only an unbounded tail that has reached a steady slope shows the mean to be infinite.
        steady = ~(np.abs(_slope(nodes, log_x) / _slope(nodes[:-8], log_x[..., :-8]) - 1) > 1e-3)
        settled &= (result < np.inf) | (steady & math.isinf(family.upper))
        if not settled.all():
            far = np.log(_solve(family, _FAR, *(column[~settled] for column in columns)))
            result[~settled] = _integrate(np.append(nodes, _FAR), np.hstack([log_x[~settled], far]))
    return result


def _slope(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (values[..., -1] - values[..., -5]) / (nodes[-1] - nodes[-5])


def _integrate(nodes: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """Apply the trapezoid rule, and continue past the last node as a geometric series.

    That is exact for a power-law tail, and diverges when the mean does.
    """
    terms = log_x + log_expit(nodes) + log_expit(-nodes) + math.log(_STEP)
    decay = _STEP * _slope(nodes, terms)
    rest = np.where(decay < -1e-7, terms[..., -1] - np.log(np.expm1(-decay)), np.inf)
    rest = np.where(np.isneginf(terms[..., -1]), -np.inf, rest)
    return np.logaddexp(logsumexp(terms, axis=-1), rest)
