"""Runs of a test whose plan is unknown, censored in the way that the sample itself was.

Runs have the shape (runs, rows). The work grows with the rows and the failures, and not with the
number of survivors in a row.
"""

import numpy as np

from bayescens.classical.nonparametric import product_limit
from bayescens.families import Distribution
from bayescens.families.distribution import last_failure, lifetimes_beyond
from bayescens.plans import ProgressiveTypeII
from bayescens.samples.rows import HasRows, Rows
from bayescens.samples.sample import Sample

#: The cumulative hazard of an inspection that every unit had. No exponential draw exceeds it.
_CERTAIN = 50.0


def rerun(
    sample: Sample, distribution: Distribution, size: int, rng: np.random.Generator
) -> HasRows:
    """Simulate tests by the conditional bootstrap (Davison and Hinkley, 1997, section 3.5).

    Units that were only ever withdrawn at failures show a Type-II plan, which is run instead.
    """
    if sample.has_late_entry:
        return _rerun_from_entry(sample, distribution, size, rng)
    if removals := _removals(sample):
        return ProgressiveTypeII(removals).run(distribution, size, rng)
    limit, count = _censoring_times(sample, size, rng)
    chance = distribution.cdf(limit)
    failures = rng.binomial(count, chance)
    run, row = (np.repeat(a, failures[failures > 0]) for a in np.nonzero(failures))
    lifetime = distribution.lifetimes(chance[run, row] * rng.random(len(run)))
    lower, upper = _recorded(sample, np.minimum(lifetime, limit[run, row]), limit[run, row], rng)
    last_seen = _last_seen(distribution, limit, count > failures)
    survivors = Rows(last_seen, np.full(limit.shape, np.inf), count - failures)
    return Rows.joined([_tallied(run, lower, upper, size), survivors])


def _rerun_from_entry(
    sample: Sample, distribution: Distribution, size: int, rng: np.random.Generator
) -> Rows:
    """Keep each unit's entry, and draw its life given that it had survived until then.

    Field data are watched through a window of calendar time. So what a failed unit borrows from
    the others is how long after entry they were withdrawn, and not at what age.
    """
    rows = sample.take(sample.count > 0)
    failed = np.isfinite(rows.upper)
    repeats = np.where(failed, rows.count, 1)
    rows, failed = rows.take(np.repeat(np.arange(len(failed)), repeats)), np.repeat(failed, repeats)
    count, last_seen = np.where(failed, 1, rows.count), np.where(failed, rows.upper, rows.lower)
    watched = last_seen - rows.entry
    order = np.lexsort((~failed, watched))
    still_watched = np.empty(len(order))
    still_watched[order] = product_limit((count * ~failed)[order], count[order])
    drawn = np.searchsorted(-still_watched[order], -still_watched * rng.random((size, len(order))))
    window = np.append(watched[order], np.inf if len(sample.failures) else watched.max())[drawn]
    limit = np.where(failed & (not _inspected_once(sample)), rows.entry + window, last_seen)

    chance = -np.expm1(distribution.logsf(limit) - distribution.logsf(rows.entry))
    failures = rng.binomial(count, np.abs(chance))  # a window of no length may round below 0
    run, row = (np.repeat(a, failures[failures > 0]) for a in np.nonzero(failures))
    entry, end = rows.entry[row], limit[run, row]
    lifetime = lifetimes_beyond(distribution, entry, chance[run, row] * rng.random(len(run)))
    lower, upper = _recorded(sample, np.minimum(lifetime, end), end, rng)
    found = _by_run(run, size, np.maximum(lower, entry), upper, np.ones(len(run)), entry)
    survivors = np.broadcast_arrays(
        _last_seen(distribution, limit, count > failures), np.inf, count - failures, rows.entry
    )
    lower, upper, count, entry = map(np.hstack, zip(found, survivors, strict=True))
    return Rows(lower, upper, count, entry)


def _last_seen(distribution: Distribution, limit: np.ndarray, any_left: np.ndarray) -> np.ndarray:
    """Give the time of each row of survivors. Those who cannot fail may be watched for ever."""
    times = np.where(any_left, limit, 0.0)
    endless = np.isinf(times)
    return np.where(endless, last_failure(distribution), times) if endless.any() else times


def rows_per_run(sample: Sample, distribution: Distribution) -> int:
    """Give about how many rows `rerun` works on for each run."""
    survivors = np.isinf(sample.upper)
    expected = sample.count[survivors] @ distribution.cdf(sample.lower[survivors])
    return len(sample.count) + 2 * sample.n_failures + int(expected)


def overlapping(sample: Sample) -> np.ndarray:
    """Mark the intervals that hold another row's time, which one schedule of inspections cannot."""
    times = _times(sample)
    spans = np.searchsorted(times, sample.upper) - np.searchsorted(times, sample.lower)
    return _grouped(sample) & (spans > 1)


def _grouped(sample: Sample) -> np.ndarray:
    return (sample.count > 0) & (sample.lower < sample.upper) & np.isfinite(sample.upper)


def _times(sample: Sample) -> np.ndarray:
    bounds = np.r_[0.0, sample.lower[sample.count > 0], sample.upper[sample.count > 0]]
    return np.unique(bounds[np.isfinite(bounds)])


def _removals(sample: Sample) -> list[int]:
    """Give the number withdrawn at each failure, or nothing if any left at other times."""
    withdrawn = np.isinf(sample.upper) & (sample.count > 0) & (sample.lower > 0)
    failures, times = sample.failures, sample.lower[withdrawn]
    if sample.has_intervals or not np.isin(times, failures).all():
        return []
    last = np.searchsorted(failures, times, side="right") - 1
    return np.bincount(last, sample.count[withdrawn], len(failures)).astype(int).tolist()


def _inspected_once(sample: Sample) -> bool:
    """Tell current-status data: each unit was seen once, at its own time, failed or not."""
    failed = np.isfinite(sample.upper) & (sample.count > 0)
    return bool(overlapping(sample).any() and (sample.lower == sample.entry)[failed].all())


def _censoring_times(
    sample: Sample, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give the times (runs, rows) until which units are watched, and how many share each.

    A censored unit keeps its censoring time. A failed unit gets one from the product-limit
    estimate of the censoring distribution, beyond its own failure.
    """
    censored = np.isinf(sample.upper)
    time = np.where(censored, sample.lower, sample.upper)
    order = np.lexsort((censored, time))
    order = order[sample.count[order] > 0]
    time, censored, count = time[order], censored[order], sample.count[order]
    if _inspected_once(sample):
        return np.tile(time, (size, 1)), np.tile(count, (size, 1))
    still_watched = product_limit(count * censored, count)
    at_failure = np.repeat(still_watched[~censored], count[~censored])
    drawn = np.searchsorted(-still_watched, -at_failure * rng.random((size, len(at_failure))))
    # The failed units join the censored rows, or one more row for those never withdrawn.
    rows = np.append(np.flatnonzero(censored), len(time))
    cell = np.searchsorted(rows, drawn) + len(rows) * np.arange(size)[:, None]
    joining = np.bincount(cell.ravel(), minlength=size * len(rows)).reshape(size, -1)
    # If failures were found only at inspections, nothing is seen after the last of them.
    end = np.inf if len(sample.failures) else time[-1]
    limit = np.tile(np.append(time[censored], end), (size, 1))
    return limit, np.append(count[censored], 0) + joining


def _recorded(
    sample: Sample, lifetime: np.ndarray, limit: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give the bounds that the sample's inspections would have put on some failures.

    A unit is inspected at each of the sample's times with the share, among the intervals that
    reach that time, of those that start or end there. Under one schedule that share is 1.
    """
    if not sample.has_intervals:
        return lifetime, lifetime
    if _inspected_once(sample):
        return np.zeros_like(limit), limit
    times, grouped = _times(sample), _grouped(sample)
    opened, closed = (
        np.bincount(np.searchsorted(times, bound[grouped]), sample.count[grouped], len(times))
        for bound in (sample.lower, sample.upper)
    )
    covering = np.cumsum(opened - closed)  # the intervals over the period after each time
    passing = covering - opened
    hazard = np.full(len(times), _CERTAIN)
    hazard[passing > 0] = np.log1p((opened + closed)[passing > 0] / passing[passing > 0])
    total = np.cumsum(hazard)

    period = np.searchsorted(times, lifetime) - 1
    back, ahead = rng.standard_exponential((2, len(lifetime)))
    lower = times[np.searchsorted(total, total[period] - back)]
    upper = np.append(times, np.inf)[np.searchsorted(total, total[period] + ahead)]
    upper, uncovered = np.minimum(upper, limit), covering[period] == 0
    if len(exact := sample.failures):
        # Failures are timed where no interval lies, and elsewhere as often as in the sample.
        among = (passing[np.searchsorted(times, exact)] > 0).sum()
        share = among / (among + sample.count[grouped].sum())
        timed = uncovered | (rng.random(len(lifetime)) < share)
        return np.where(timed, lifetime, lower), np.where(timed, lifetime, upper)
    # Inspections that found no failure left no row, so gaps are cut into periods of a usual width.
    usual = np.median((sample.upper - sample.lower)[grouped])
    parts = np.where(uncovered, np.maximum(np.round((upper - lower) / usual), 1), 1)
    width = (upper - lower) / parts
    part = np.minimum((lifetime - lower) // width, parts - 1)
    return lower + part * width, np.where(part < parts - 1, lower + (part + 1) * width, upper)


def _tallied(run: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: int) -> Rows:
    """Sort failures, listed in order of their runs, into rows. Equal intervals share a row."""
    count = np.ones(len(run), dtype=int)
    if (lower < upper).any():
        order = np.lexsort((upper, lower, run))
        keys = np.array([run, lower, upper])[:, order]
        first = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        run, lower, upper = (a[order[first]] for a in (run, lower, upper))
        count = np.diff(first, append=len(order))
    lower, upper, count = _by_run(run, size, lower, upper, count)
    return Rows(lower, upper, count)


def _by_run(run: np.ndarray, size: int, *columns: np.ndarray) -> list[np.ndarray]:
    """Lay values that are listed in order of their runs out as (runs, rows), padded with zeros."""
    position = np.arange(len(run)) - np.searchsorted(run, run)
    rows = np.zeros((len(columns), size, position.max(initial=0) + 1))
    rows[:, run, position] = columns
    return list(rows)
