"""Runs of a test whose plan is unknown, censored in the way that the sample itself was."""

import numpy as np

from bayescens.classical.nonparametric import product_limit
from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.likelihood import Rows
from bayescens.sample import Sample


def inspection_edges(sample: Sample) -> np.ndarray:
    """Give the distinct intervals (2, k) that failures are counted in. They must not overlap."""
    used = sample.count > 0
    lower, upper = sample.lower[used], sample.upper[used]
    grouped = (lower < upper) & np.isfinite(upper)
    times = np.unique(np.r_[0.0, lower, upper[np.isfinite(upper)]])
    spans = np.searchsorted(times, upper[grouped]) - np.searchsorted(times, lower[grouped])
    if (spans > 1).any():
        row = np.argmax(spans > 1)
        raise InputError(
            f"the interval ({lower[grouped][row]:g}, {upper[grouped][row]:g}] holds another row's "
            "time, but a test of fit needs intervals from one schedule of inspections"
        )
    if grouped.any() and not (lower == upper).any():
        return np.array([times[:-1], times[1:]])
    return np.unique([lower[grouped], upper[grouped]], axis=1)


def rerun(sample: Sample, distribution: Distribution, size: int, rng: np.random.Generator) -> Rows:
    """Simulate tests by the conditional bootstrap (Davison and Hinkley, 1997, section 3.5).

    A censored unit keeps its censoring time. A failed unit gets one from the product-limit
    estimate of the censoring distribution, beyond its own failure.
    """
    lower, upper = (np.repeat(a, sample.count) for a in (sample.lower, sample.upper))
    censored = np.isinf(upper)
    time = np.where(censored, lower, upper)
    order = np.lexsort((censored, time))
    time, censored = time[order], censored[order]
    still_watched = product_limit(censored, np.ones(len(time)))
    drawn = np.searchsorted(-still_watched, -still_watched * rng.random((size, len(time))))
    limit = np.where(censored, time, np.append(time, np.inf)[drawn])

    lifetime = distribution.rvs((size, len(time)), seed=rng)
    failed = lifetime <= limit
    lower, upper = np.minimum(lifetime, limit), np.where(failed, lifetime, np.inf)
    starts, ends = inspection_edges(sample)
    if len(starts):
        cell = np.minimum(np.searchsorted(ends, lifetime), len(ends) - 1)
        counted = failed & (starts[cell] < lifetime) & (lifetime <= ends[cell])
        lower, upper = np.where(counted, starts[cell], lower), np.where(counted, ends[cell], upper)
    return Rows(lower, upper, np.ones(lower.shape))
