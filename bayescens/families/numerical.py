"""The quantile and the mean of a family that has no closed form for them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, logit, logsumexp

if TYPE_CHECKING:
    from bayescens.families.base import Family

_LOG_RANGE = 700.0


def numerical_ppf(family: Family, p: np.ndarray, *params: np.ndarray) -> np.ndarray:
    """Solve F(x) = p by bisection on the log (or logit) of time.

    Bisection needs only signs, so it is unharmed where a plainly written formula overflows.
    """
    upper = family.upper
    to_time = np.exp if math.isinf(upper) else lambda y: upper * expit(y)
    shape = np.broadcast(p, *params).shape
    target, y, step = logit(p), np.zeros(shape), _LOG_RANGE
    with np.errstate(all="ignore"):
        for _ in range(64):
            x = to_time(y)
            log_odds = family.logcdf(x, *params) - family.logsf(x, *params)
            step /= 2
            # A formula that gives NaN has overflowed, so the root lies nearer the middle.
            y = y + np.where(np.where(np.isnan(log_odds), y < 0, log_odds < target), step, -step)
        return np.where(np.abs(y) < _LOG_RANGE - 1e-6, to_time(y), to_time(y * np.inf))


def numerical_log_mean(family: Family, *params: np.ndarray) -> np.ndarray:
    """Integrate the quantile function over the log odds by the trapezoid rule.

    Beyond the last node the integrand is continued as a geometric series. That is exact for a
    power-law tail, and diverges when the mean does.
    """
    step = 0.5
    log_odds = np.arange(-36.0, 24.0 + step, step)
    p = expit(log_odds)
    quantiles = family.ppf(p, *(np.asarray(value)[..., None] for value in params))
    with np.errstate(all="ignore"):
        terms = np.log(quantiles) + np.log(step * p * expit(-log_odds))
        decay = (terms[..., -1] - terms[..., -5]) / 4
        rest = np.where(decay < -1e-5, terms[..., -1] - np.log(np.expm1(-decay)), np.inf)
        rest = np.where(np.isneginf(terms[..., -1]), -np.inf, rest)
        return np.logaddexp(logsumexp(terms, axis=-1), rest)
