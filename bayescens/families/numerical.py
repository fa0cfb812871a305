"""Quantiles and integrals of a distribution that has no closed form for them."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp

from bayescens.numerics.accuracy import is_rough
from bayescens.numerics.elementary import log_softplus

#: Times are sought within exp(±700), about the range of floating point.
_LOG_RANGE = 700.0
#: Most roots take under ten steps, and bisection alone would take about fifty.
_ITERATIONS = 200
#: After a secant step this short, the next would be lost in rounding. So is a bracket this narrow.
_LAST_STEP, _ROUNDING = 1e-10, 2e-15
#: Log times at which to seek the range where a formula is defined.
_TRIAL_LOGS = [0.0, *(sign * 2.0**k for k in range(9) for sign in (-1, 1))]
#: A formula that turns to NaN beyond these log odds has overflowed, or passed its last lifetime.
_FAR_ODDS = 9.0
#: The trapezoid rule's step in log odds, at which it is exact to about 1e-12.
_STEP = 0.5
#: Log odds of failure. A probability can express the near ones, so they can use any `ppf`.
_NEAR = np.arange(-36.0, 24.0 + _STEP, _STEP)
_FAR = np.arange(24.0 + _STEP, 200.0, _STEP)
#: All the log odds that a probability can express, in steps that are exact to about 1e-9.
_WHOLE = np.linspace(-36.0, 36.0, 97)
#: Logits within a piece of an integral. They resolve any scale near its ends to about 1e-7.
_FINE = np.linspace(-25.0, 25.0, 201)
_NODES_AT_ONCE = 50_000
#: The near nodes suffice if leaving out the last few moves the log mean by less than this.
_SETTLED = 1e-7
#: A tail is a power law once its slope changes by less than this share over those nodes.
_STEADY = 1e-3
#: A central difference in the power of a density, which is then exact to about 1e-9.
_POWER_STEP = 1e-5


def time_at_log_odds(
    log_odds: Callable[[np.ndarray], np.ndarray], target: np.ndarray, upper: float
) -> np.ndarray:
    """Solve ``log_odds(x) = target`` on the log of time, or its logit below `upper`.

    The log cumulative hazard is nearly straight there, which suits the secant method. Where that
    leaves the bracket or stalls, bisection takes over, as in Brent's (1973) method. It needs only
    signs, so it is unharmed where a plainly written formula overflows in a far tail. The result is
    NaN if a formula that is NaN anywhere else hides the root.
    """
    to_time = np.exp if math.isinf(upper) else lambda y: upper * expit(y)
    y, least, most = (np.full(target.shape, x) for x in (0.0, -_LOG_RANGE, _LOG_RANGE))
    anchor, met_nan, done = None, np.zeros(target.shape, dtype=bool), np.isnan(target)
    with np.errstate(all="ignore"):
        aim, last_miss, steps = log_softplus(target), None, [np.inf, np.inf]
        for _ in range(_ITERATIONS):
            value = log_odds(to_time(y))
            below, miss = value < target, log_softplus(value) - aim
            if (undefined := np.isnan(value)).any():
                if anchor is None:
                    anchor = _where_defined(lambda y: log_odds(to_time(y)), y.shape)
                below, met_nan = np.where(undefined, y < anchor, below), met_nan | undefined
            least, most = np.where(below, y, least), np.where(below, most, y)
            step = -miss if last_miss is None else steps[1] * miss / (last_miss - miss)
            is_last = (np.abs(miss) < _LAST_STEP) & (np.abs(step) < _LAST_STEP)
            is_sound = (
                (least < y + step) & (y + step < most) & (np.abs(step) < np.abs(steps[0]) / 2)
            )
            if (astray := ~(is_sound | is_last | done)).any():
                # Halving on this scale finds the order of magnitude first.
                middle = np.sinh((np.arcsinh(least) + np.arcsinh(most)) / 2)
                step = np.where(astray, middle - y, step)
                is_last |= astray & (most - least < _ROUNDING * (1 + np.abs(y)))
            y, done = np.where(done, y, y + step), done | is_last
            if done.all():
                break
            last_miss, steps = miss, [steps[1], step]
        x = np.where(np.abs(y) < _LOG_RANGE - 1e-6, to_time(y), to_time(y * np.inf))
        if met_nan.any():
            before, after = (log_odds(to_time(y + shift)) for shift in (-1e-9, 1e-9))
            is_root = (before < target + 1e-6) & (after > target - 1e-6)
            is_far = np.where(target > 0, before > _FAR_ODDS, after < -_FAR_ODDS)
            x = np.where(met_nan & ~is_root & ~is_far, np.nan, x)
    return np.where(np.isnan(target), np.nan, x)


def _where_defined(f: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Give the log time nearest 0 at which a formula is not NaN, or NaN if there is none."""
    anchor = np.full(shape, np.nan)
    for trial in _TRIAL_LOGS:
        anchor = np.where(np.isnan(anchor) & ~np.isnan(f(np.full(shape, trial))), trial, anchor)
        if not np.isnan(anchor).any():
            break
    return anchor


def log_mean_of_quantiles(
    ppf: Callable[..., np.ndarray],
    at_log_odds: Callable[..., np.ndarray],
    params: Sequence[np.ndarray],
    upper: float,
) -> np.ndarray:
    """Integrate a quantile function over the log odds. `at_log_odds` serves the far tail."""
    columns = [value[..., None] for value in np.broadcast_arrays(*params)]
    p = expit(_NEAR)
    # The rounding of p next to 1 would otherwise blur the tail's slope.
    nodes = logit(p)
    with np.errstate(all="ignore"):  # far quantiles may be 0 or inf
        log_x = np.log(ppf(p, *columns))
        result = np.array(_integrate(nodes, log_x))
        shorter = nodes[:-8], log_x[..., :-8]
        settled = np.isclose(result, _integrate(*shorter), rtol=0, atol=_SETTLED)
        # Only an unbounded tail that has reached a steady slope shows the mean to be infinite.
        steady = ~(np.abs(_slope(nodes, log_x) / _slope(*shorter) - 1) > _STEADY)
        settled &= (result < np.inf) | (steady & math.isinf(upper))
        if not settled.all():
            far = np.log(at_log_odds(_FAR, *(column[~settled] for column in columns)))
            result[~settled] = _integrate(np.append(nodes, _FAR), np.hstack([log_x[~settled], far]))
    return result


def log_expectation(log_f: Callable[[float], np.ndarray]) -> np.ndarray:
    """Give log ∫ f(p) dp over (0, 1) for a bounded f, by the trapezoid rule on the log odds."""
    total = np.array(-np.inf)
    with np.errstate(divide="ignore", over="ignore"):  # far quantiles may be 0 or inf
        for node in _WHOLE:
            total = np.logaddexp(total, log_f(expit(node)) + log_expit(node) + log_expit(-node))
    return total + math.log(_WHOLE[1] - _WHOLE[0])


@np.errstate(all="ignore")  # the outermost nodes reach the edge of floating point
def log_integral(
    log_f: Callable[[np.ndarray], np.ndarray], start: Any, end: Any, cuts: Sequence[np.ndarray]
) -> np.ndarray:
    """Give log ∫ f(x) dx, where f may change at any rate near the `cuts`.

    Each piece has the trapezoid rule on the logit of its log time, whose nodes crowd to both ends.
    `log_f` maps times (nodes, ...) to values, before which it may put more axes.
    """
    first, last, *inner = np.broadcast_arrays(*map(np.log, (start, end, *cuts)))
    first = np.maximum(first, -_LOG_RANGE)
    edges = np.sort([first, *(np.clip(cut, first, last) for cut in inner), last], axis=0)
    logits = _FINE[::4] if is_rough() else _FINE
    total, step = np.array(-np.inf), logits[1] - logits[0]
    count = min(len(logits), 1 + len(logits) * first.size // _NODES_AT_ONCE)
    blocks = np.array_split(logits, count)
    pieces = [(left, right) for left, right in pairwise(edges) if (left != right).any()]
    for (left, right), block in product(pieces or [(first, last)], blocks):
        nodes = block.reshape(-1, *[1] * first.ndim)
        y = left + (right - left) * expit(nodes)
        terms = log_f(np.exp(y)) + y + log_expit(nodes) + log_expit(-nodes)
        # A density that is 0 times inf has underflowed, since its S falls faster than h grows.
        terms = np.where(np.isnan(terms) & ~np.isnan(y), -np.inf, terms)
        piece = logsumexp(terms, axis=-1 - first.ndim) + np.log(step * (right - left))
        total = np.logaddexp(total, np.where(right == left, -np.inf, piece))
    return total


@np.errstate(all="ignore")  # S may be 0 long before the last time
def log_mean_of_survival(
    logsf: Callable[[Any], np.ndarray], cuts: Sequence[np.ndarray], upper: float
) -> np.ndarray:
    """Give log ∫ S(x) dx. Far out S is taken as a power law, whose integral may be infinite."""
    if upper < math.inf:
        return log_integral(logsf, 0.0, upper, cuts)
    before, last = (logsf(np.exp(y)) + y for y in (_LOG_RANGE / 2 - 1, _LOG_RANGE / 2))
    rest = np.where(before - last > 1e-9, last - np.log(before - last), np.inf)
    within = log_integral(logsf, 0.0, np.exp(_LOG_RANGE / 2), cuts)
    return np.logaddexp(within, np.where(last > -np.inf, rest, -np.inf))


@np.errstate(all="ignore")  # an infinite mean makes every distance from it undefined
def variance(
    logcdf: Callable[[Any], np.ndarray],
    logsf: Callable[[Any], np.ndarray],
    mean: np.ndarray,
    cuts: Sequence[np.ndarray],
) -> np.ndarray:
    """Integrate twice the distance from the mean, times the tail beyond it. Nothing cancels."""
    below = log_integral(lambda x: np.log(np.maximum(mean - x, 0.0)) + logcdf(x), 0.0, mean, cuts)
    later = [np.maximum(cut - mean, 0.0) for cut in cuts]
    above = log_mean_of_survival(lambda x: np.log(x) + logsf(mean + x), later, math.inf)
    return np.where(mean == np.inf, np.inf, 2 * np.exp(np.logaddexp(below, above)))


def entropy(logpdf: Callable[[Any], np.ndarray], cuts: Sequence[np.ndarray], upper: float) -> Any:
    """Give −∫ f log f as the slope of −log ∫ f^a at a = 1, whose integrands are all positive."""

    def powers(x: np.ndarray) -> np.ndarray:
        # A node may round to an end of the support, where the density may be infinite.
        log_f = np.where(x < upper, logpdf(x), -np.inf)
        return np.multiply.outer([1 - _POWER_STEP, 1 + _POWER_STEP], log_f)

    lesser, greater = log_integral(powers, 0.0, min(upper, np.exp(_LOG_RANGE)), cuts)
    return (lesser - greater) / (2 * _POWER_STEP)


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
