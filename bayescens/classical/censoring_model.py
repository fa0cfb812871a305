"""Runs of a test whose plan is unknown, censored in the way that the sample itself was.

Runs have the shape (runs, rows). The work grows with the rows and the failures, and not with the
number of survivors in a row.
"""

from collections.abc import Sequence

import numpy as np

from bayescens.classical.inspections import inspection_periods
from bayescens.classical.levels import Levels
from bayescens.classical.nonparametric import product_limit
from bayescens.families import Distribution
from bayescens.families.distribution import last_failure, select
from bayescens.families.parameters import Parameterised
from bayescens.families.window import Window
from bayescens.plans import ProgressiveTypeII
from bayescens.samples.rows import Rows, is_truncated, last_seen
from bayescens.samples.sample import Sample

#: A sample is split by a covariate only if that leaves this many units to a level, and at most so
#: many levels. With more, the covariate is a measurement, and marks no groups that were run apart.
_LEAST_UNITS, _MOST_LEVELS = 3, 50
#: The cumulative hazard of an inspection that every unit had. No exponential draw exceeds it.
_CERTAIN = 50.0


def rerun(
    sample: Sample,
    truth: Parameterised,
    size: int,
    rng: np.random.Generator,
    keep: Sequence[str] = (),
) -> Rows:
    """Simulate tests by the conditional bootstrap (Davison and Hinkley, 1997, section 3.5).

    Every unit keeps its conditions, and each level of a test is censored in its own way. The
    covariates that the truth reads, and those in `keep`, come back with one value for each row, the
    same in every run.
    """
    names, parts = list(dict.fromkeys([*truth.parent.covariates, *keep])), []
    differs_by_run = any(effects.ndim > 1 for effects in truth.effects.values())
    groupings = [term.covariate for term in truth.parent.random_terms]
    for conditions, level in _censored_alike(sample, names, groupings):
        # A level without failures does not show how they would have been recorded.
        recorded = level if level.n_failures else sample
        is_alike = not is_truncated(level) and len(conditions) == len(names)
        # Of the ways to rerun like units, only a Type-II plan takes new parameters for each run.
        if not is_alike or (differs_by_run and not _removals(level)):
            runs, source = _rerun_by_row(level, recorded, truth, size, rng)
        else:
            runs = _rerun_alike(level, recorded, truth.at(conditions), size, rng)
            source = np.zeros(runs.count.shape[1], dtype=int)
        parts.append((runs, level, source))
    joined = Rows.joined([runs for runs, _, _ in parts])
    if is_truncated(sample):
        joined.entry, joined.right_truncation = np.hstack(
            [(level.entry[source], level.right_truncation[source]) for _, level, source in parts]
        )
    joined.conditions = {
        name: np.hstack([level.covariates[name][source] for _, level, source in parts])
        for name in names
    }
    return joined


def _censored_alike(sample: Sample, covariates: Sequence[str], groupings: Sequence[str]) -> Levels:
    """Split a sample by as many covariates as leave few levels, those with fewest values first.

    The `groupings` of random terms may have any number of levels, if each shows a Type-II plan.
    """
    if groupings and np.isinf(sample.upper).any() and _removals(sample):
        levels = Levels.of(sample, covariates)
        if all(_removals(level) for _, level in levels):
            return levels
    # A group that failed whole does not show when it would have been withdrawn, but the others do.
    covariates = [x for x in covariates if x not in groupings or _all_have_survivors(sample, x)]
    names = sorted(covariates, key=lambda name: len(np.unique(sample.covariates[name])))
    levels, most = Levels.of(sample, ()), min(_MOST_LEVELS, sample.n / _LEAST_UNITS)
    for used in range(1, len(names) + 1):
        if len(finer := Levels.of(sample, names[:used])) > most:
            break
        levels = finer
    return levels


def _all_have_survivors(sample: Sample, grouping: str) -> bool:
    groups = Levels.of(sample, [grouping])
    return bool(groups.total(np.isinf(groups.sample.upper)).all())


def _rerun_alike(
    sample: Sample,
    recorded: Sample,
    distribution: Distribution,
    size: int,
    rng: np.random.Generator,
) -> Rows:
    """Rerun units that share one distribution, and record failures as they are in `recorded`.

    Units that were only ever withdrawn at failures show a Type-II plan, which is run instead.
    """
    if removals := _removals(sample):
        runs = ProgressiveTypeII(removals).run(distribution, size, rng)
        return Rows(runs.lower, runs.upper, runs.count)
    if overlapping(sample).any() and not _inspected_once(sample):
        return _rerun_overlapping(sample, distribution, size, rng)
    limit, count = _censoring_times(sample, size, rng)
    chance = distribution.cdf(limit)
    failures = rng.binomial(count, chance)
    run, row = _one_by_one(failures)
    lifetime = distribution.lifetimes(chance[run, row] * rng.random(len(run)))
    end = limit[run, row]
    lower, upper = _recorded(recorded, np.minimum(lifetime, end), end, rng)
    survivors = _survivors(distribution, limit, count - failures)
    return Rows.joined([_tallied(run, lower, upper, size), survivors])


def _rerun_overlapping(
    sample: Sample, distribution: Distribution, size: int, rng: np.random.Generator
) -> Rows:
    """Rerun units that were inspected at different times, with the sample's own intervals.

    Failures in the gaps between those are timed exactly, as many as in the sample. For the rest, a
    short gap becomes part of the next interval, and a long one is cut to the usual width.
    """
    previous, lower, upper, share = inspection_periods(sample)
    at_previous, at_lower = distribution.cdf(previous), distribution.cdf(lower)
    at_upper = np.where(np.isinf(upper), 1.0, distribution.cdf(upper))
    # A period of almost no length may round below 0.
    chance = share * np.abs([at_lower - at_previous, at_upper - at_lower])
    drawn = rng.multinomial(sample.n, chance.ravel() / chance.sum(), size)
    in_gap, count = np.split(drawn, 2, axis=1)

    run, row = _one_by_one(in_gap)
    lifetime = distribution.lifetimes(rng.uniform(at_previous[row], at_lower[row]))
    timed = rng.random(len(run)) * sample.n * chance[0].sum() < len(sample.failures)
    usual = _usual_width(sample)
    short = lower - previous < usual / 2
    joining = short[row] & ~timed
    np.add.at(count, (run[joining], row[joining]), 1)
    parts = _cut(previous[row], lower[row], lifetime, usual)
    start, end = np.where(timed, lifetime, parts)[:, ~joining]
    lower, upper, count = np.broadcast_arrays(np.where(short, previous, lower), upper, count)
    return Rows.joined([_tallied(run[~joining], start, end, size), Rows(lower, upper, count)])


def _rerun_by_row(
    sample: Sample, recorded: Sample, truth: Parameterised, size: int, rng: np.random.Generator
) -> tuple[Rows, np.ndarray]:
    """Draw each unit's life under its own conditions, given that it is seen.

    Field data are watched through a window of calendar time. So what a failed unit borrows from
    the others is how long after entry they were withdrawn, and not at what age. A right-truncated
    unit is watched until its limit, and always fails. Gives the runs, and the row of the sample
    that each of their rows comes from.
    """
    failed = np.isfinite(sample.upper)
    source = np.repeat(np.arange(len(failed)), np.where(failed, sample.count, 1))
    rows, failed = sample.take(source), failed[source]
    count, watched = np.where(failed, 1, rows.count), last_seen(rows) - rows.entry
    order = np.lexsort((~failed, watched))
    still_watched = np.empty(len(order))
    truncated = np.isfinite(rows.right_truncation)
    still_watched[order] = product_limit((count * ~failed)[order], (count * ~truncated)[order])
    drawn = np.searchsorted(-still_watched[order], -still_watched * rng.random((size, len(order))))
    window = np.append(watched[order], np.inf if len(sample.failures) else watched.max())[drawn]
    limit = np.where(failed & (not _inspected_once(sample)), rows.entry + window, last_seen(rows))
    limit = np.where(truncated, rows.right_truncation, limit)

    distribution = truth.at(rows.covariates)
    chance = -np.expm1(Window(distribution, rows.entry, rows.right_truncation).logsf(limit))
    failures = rng.binomial(count, np.abs(chance))  # a window of no length may round below 0
    run, row = _one_by_one(failures)
    entry, end = rows.entry[row], limit[run, row]
    shares = chance[run, row] * rng.random(len(run))
    of_failures = select(distribution, failures.shape, (run, row))
    lifetime = Window(of_failures, entry, rows.right_truncation[row]).lifetimes(shares)
    lower, upper = _recorded(recorded, np.minimum(lifetime, end), end, rng)

    # Each row gets room for the most failures that it has in any run.
    room, cell = failures.max(axis=0), run * len(count) + row
    place = (np.cumsum(room) - room)[row] + np.arange(len(cell)) - np.searchsorted(cell, cell)
    failed_rows = np.zeros((3, size, room.sum()))
    failed_rows[:, run, place] = np.maximum(lower, entry), upper, np.ones(len(run))
    survivors = _survivors(distribution, limit, count - failures)
    return Rows.joined([Rows(*failed_rows), survivors]), np.r_[np.repeat(source, room), source]


def _one_by_one(failures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the run and the row of each single failure, from their counts (runs, rows)."""
    run, row = (np.repeat(index, failures[failures > 0]) for index in np.nonzero(failures))
    return run, row


def _survivors(distribution: Distribution, limit: np.ndarray, count: np.ndarray) -> Rows:
    """Withdraw units at their limits. Those that cannot fail may be watched for ever."""
    times = np.where(count > 0, limit, 0.0)
    if (endless := np.isinf(times)).any():
        times = np.where(endless, last_failure(distribution), times)
    return Rows(times, np.full(times.shape, np.inf), count)


def rows_per_run(sample: Sample, truth: Parameterised) -> int:
    """Give about how many rows `rerun` works on for each run."""
    survivors = sample.count * np.isinf(sample.upper)
    conditions = {name: sample.covariates[name] for name in truth.parent.required_covariates}
    expected = survivors @ truth.at(conditions).cdf(sample.lower)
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

    A survivor keeps its censoring time. A failed unit gets one from the product-limit
    estimate of the censoring distribution, beyond its own failure.
    """
    time, censored = last_seen(sample), np.isinf(sample.upper)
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
    return _cut(lower, upper, lifetime, np.where(uncovered, _usual_width(sample), np.inf))


def _usual_width(sample: Sample) -> float:
    return float(np.median((sample.upper - sample.lower)[_grouped(sample)]))


def _cut(
    lower: np.ndarray, upper: np.ndarray, lifetime: np.ndarray, usual: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Cut each interval into equal parts of about a usual width, and give the lifetime's part."""
    parts = np.maximum(np.round((upper - lower) / usual), 1)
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
    position = np.arange(len(run)) - np.searchsorted(run, run)
    rows = np.zeros((3, size, position.max(initial=0) + 1))
    rows[:, run, position] = lower, upper, count
    return Rows(*rows)
