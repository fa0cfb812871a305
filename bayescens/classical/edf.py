"""Distances between fitted distributions and the product-limit estimates of their samples.

With u = F(t), each statistic is a functional of D(u) = F̂ − u up to the last time observed. D is
linear between the rows: F̂ is constant there, or is spread evenly over an inspection interval. For
a complete sample the statistics are the textbook ones. Koziol and Green (1976) put the
product-limit estimate into the Cramér-von Mises statistic in this way.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from bayescens.classical.nonparametric import product_limit, turnbull
from bayescens.families import Distribution
from bayescens.samples.rows import HasRows, Rows

STATISTICS = ("Kolmogorov-Smirnov", "Anderson-Darling", "Cramér-von Mises", "chi-square")

#: A smaller coefficient is 0 but for rounding, and must not multiply an infinite log.
_ROUNDING = 1e-9


def edf_statistics(data: HasRows, fitted: Distribution, bins: int) -> np.ndarray:
    """Give the four statistics (4, samples). Parameters have the shape (samples)."""
    time, estimate, grouped = _knots(data)
    n = np.atleast_2d(data.count).sum(axis=1)
    with np.errstate(invalid="ignore"):  # a formula may give NaN at extreme parameters
        log_u, log_rest = fitted.logcdf(time), fitted.logsf(time)
    u = np.exp(log_u)
    width = np.diff(u, axis=0)
    rise = np.where(grouped[1:], np.diff(estimate, axis=0), 0.0)
    left = estimate[:-1] - u[:-1]
    right = left + rise - width

    kolmogorov = np.maximum(np.abs(left), np.abs(right)).max(axis=0)
    cramer = n * (width * (left**2 + left * right + right**2)).sum(axis=0) / 3

    # On a segment, ∫ D² / (u(1 − u)) du has a closed form in D's extrapolations to u = 0 and 1.
    with np.errstate(divide="ignore", invalid="ignore"):  # segments of no length are masked
        gain = np.where(width > 0, rise / width, 0.0)  # dF̂/du
        at_0, at_1 = estimate[:-1] - gain * u[:-1], estimate[:-1] + gain * (1 - u[:-1]) - 1
        pieces = -((gain - 1) ** 2) * width
        for height, log in ((at_0, log_u), (at_1, -log_rest)):
            counts = (np.abs(height) > _ROUNDING) & (log[1:] > log[:-1])
            pieces += np.where(counts, height**2 * np.diff(log, axis=0), 0.0)
        anderson = n * pieces.sum(axis=0)

    # Bins are equally likely up to the last time observed. The survivors make one more bin.
    edges = u[-1] * np.arange(bins + 1)[:, None] / bins
    inner = []
    for edge in edges[1:-1]:
        k = np.minimum((u[1:] <= edge).sum(axis=0, keepdims=True), len(width) - 1)
        start, rate, origin = (np.take_along_axis(a, k, axis=0)[0] for a in (estimate, gain, u))
        inner.append(start + rate * (edge - origin))
    observed = np.diff([estimate[0], *inner, estimate[-1]], axis=0, append=1.0)
    expected = np.diff(edges, axis=0, append=1.0)
    with np.errstate(divide="ignore", invalid="ignore"):  # empty bins are masked
        terms = np.where(expected > 0, (observed - expected) ** 2 / expected, 0.0)
    return np.array([kolmogorov, anderson, cramer, n * terms.sum(axis=0)])


def on_turnbull_intervals(data: HasRows) -> Rows:
    """Give rows (samples, rows) that do not overlap, and whose life table is Turnbull's estimate.

    The units are shared among the intervals in which that estimate falls, so counts become
    fractions. The rest survive to the end of the comparison.
    """
    samples = zip(*(np.atleast_2d(a) for a in (data.lower, data.upper, data.count)), strict=True)
    each = [_turnbull_rows(Rows(*sample)) for sample in samples]
    rows = np.zeros((3, len(each), max(table.shape[1] for table in each)))
    for i, table in enumerate(each):
        rows[:, i, : table.shape[1]] = table
    return Rows(*rows)


def _turnbull_rows(sample: Rows) -> np.ndarray:
    """Give the bounds and counts (3, rows) of one sample's estimate.

    Under heavy censoring its end rests on a few units: it falls to 0 whenever the last unit
    inspected had failed, which would swamp any misfit. So with c survivors, it is followed
    only as long as √c units are known to have been running.
    """
    curve, (lower, upper, count) = turnbull(sample), sample.bounds_and_count()
    end = curve.end
    if censored := count[np.isinf(upper) & (lower > 0)].sum():
        latest = np.argsort(-lower)
        end = lower[latest][np.searchsorted(np.cumsum(count[latest]), np.sqrt(censored))]
    kept = curve.upper <= end
    units = -count.sum() * np.diff(curve.survival[kept], prepend=1.0, append=0.0)
    return np.array([np.r_[curve.lower[kept], end], np.r_[curve.upper[kept], np.inf], units])


def _knots(data: HasRows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the times (knots, samples), F̂ there, and whether each ends an inspection interval."""
    lower, upper, count = (np.atleast_2d(a) for a in (data.lower, data.upper, data.count))
    failed = np.isfinite(upper)
    grouped = failed & (lower < upper)
    time, failures = np.where(failed, upper, lower), count * failed
    last = np.where(count > 0, time, 0.0).max(axis=1, keepdims=True)
    # Knots without units: the start of each interval, and the two ends of the time axis.
    bare = np.hstack([lower[:, grouped.any(axis=0)], 0 * last, last + np.inf])
    time = np.hstack([time, bare])
    count, failures, grouped = (
        np.pad(a, ((0, 0), (0, bare.shape[1]))) for a in (count, failures, grouped)
    )
    order = np.lexsort((failures == 0, time), axis=1)
    time, count, failures, grouped = (
        np.take_along_axis(a, order, axis=1) for a in (time, count, failures, grouped)
    )
    survival = product_limit(failures, count)
    # Tied rows all take the value after the last of them.
    untied = np.append(time[:, 1:] != time[:, :-1], np.ones_like(last, dtype=bool), axis=1)
    survival = np.maximum.accumulate(np.where(untied, survival, 0.0)[:, ::-1], axis=1)[:, ::-1]
    # Past the last time, F̂ is known only if it has reached 1.
    time = np.where(survival[:, -1:] > 0, np.minimum(time, last), time)
    return time.T, 1 - survival.T, grouped.T


def anderson_darling_sf(z: float, n: int) -> float:
    """Give the null tail probability, by the fit of Marsaglia and Marsaglia (2004).

    SciPy has no such function for a fully specified distribution.
    """
    if z < 2:
        series = polyval(z, [2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691])
        limit = math.exp(-1.2337141 / z) / math.sqrt(z) * series
    else:
        series = polyval(z, [1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146])
        limit = math.exp(-math.exp(series))
    knee = 0.01265 + 0.1757 / n
    if limit > 0.8:
        fix = polyval(limit, [-130.2137, 745.2337, -1705.091, 1950.646, -1116.360, 255.7844])
    elif limit > knee:
        t = (limit - knee) / (0.8 - knee)
        fix = polyval(t, [-0.00022633, 6.54034, -14.6538, 14.458, -8.259, 1.91864])
        fix *= 0.04213 + 0.01365 / n
    else:
        t = limit / knee
        fix = math.sqrt(t) * (1 - t) * (49 * t - 102) * (0.0037 / n**2 + 0.00078 / n + 0.00006)
    return float(1 - limit - fix / n)
