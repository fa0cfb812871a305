"""The engine for plans that withdraw units at failures.

It first works out the failures that the test would see if it never stopped. A plan's stopping rule
then picks a moment from them, with `earlier` and `later` for the papers' min and max.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution, last_failure
from bayescens.plans.base import Life, LifeOf, Plan, Runs, checked_now, failure_times
from bayescens.samples.causes import with_causes
from bayescens.samples.sample import Sample
from bayescens.support import checks


class Moment(NamedTuple):
    """A point in each run of a test."""

    time: np.ndarray
    #: The number of failures seen by then. It orders moments when failure times are tied.
    failures: np.ndarray
    case: np.ndarray


def earlier(a: Moment, b: Moment) -> Moment:
    """Choose the earlier moment, or `a` if they coincide."""
    return _choose(_precedes(b, a), b, a)


def later(a: Moment, b: Moment) -> Moment:
    """Choose the later moment, or `a` if they coincide."""
    return _choose(_precedes(a, b), b, a)


def _precedes(a: Moment, b: Moment) -> np.ndarray:
    return (a.time < b.time) | ((a.time == b.time) & (a.failures < b.failures))


def _choose(condition: np.ndarray, a: Moment, b: Moment) -> Moment:
    return Moment(*(np.where(condition, x, y) for x, y in zip(a, b, strict=True)))


@dataclass(frozen=True)
class Course:
    """The failure times of tests that never stop, with the shape (runs, failures)."""

    times: np.ndarray
    cases: tuple[str, ...]

    def failure(self, number: int, case: str) -> Moment:
        """Give the moment of a failure, counted from 1."""
        return self._moment(self.times[:, number - 1], number, case)

    def clock(self, time: float, case: str) -> Moment:
        """Give the moment at a set time. A failure at exactly that time is seen."""
        return self._moment(time, (self.times <= time).sum(axis=1), case)

    def _moment(self, time: ArrayLike, failures: ArrayLike, case: str) -> Moment:
        return Moment(*np.broadcast_arrays(time, failures, self.cases.index(case)))


class FailureDrivenPlan(Plan):
    """A plan that withdraws units at failures. A subclass gives the stopping rule."""

    #: The number of units to withdraw at each failure that the test can see.
    schedule: np.ndarray
    #: No units are withdrawn at failures after this time.
    withdraw_until: float = math.inf

    @abstractmethod
    def stop(self, course: Course) -> Moment:
        """Pick the moment at which each run stops."""

    def observe(
        self, failures: ArrayLike, *, cause: ArrayLike | None = None, now: float | None = None
    ) -> Sample:
        return self._observe(failures, self.schedule, cause, checked_now(now))

    def _observe(
        self, failures: ArrayLike, schedule: np.ndarray, cause: ArrayLike | None, now: float
    ) -> Sample:
        seen = failure_times(failures, now)
        most = len(schedule)
        if len(seen) > most:
            raise InputError(f"{self!r} allows at most {most} failures, but {len(seen)} were given")
        times = self._padded(seen)
        runs = self._until(self._finish(times, schedule), now)
        stop_time, allowed = runs.stop_time[0], runs.n_failures[0]
        if math.isinf(stop_time):
            needed = self._finish(np.where(np.isinf(times), 1e308, times), schedule).n_failures[0]
            raise InputError(
                f"{self!r} goes on until failure {needed}, but only {len(seen)} were given. For a "
                "test that is still running, give the time that it has reached as now"
            )
        if allowed < len(seen):
            raise InputError(
                f"failure {allowed + 1} is at {seen[allowed]:g}, but {self!r} stops at "
                f"{stop_time:g} ({self.cases[runs.case[0]]}) and allows only {allowed} failures"
            )
        return with_causes(runs.sample(0), cause, times=failures)

    def _padded(self, seen: np.ndarray) -> np.ndarray:
        """Give the course of one run. A failure that was not seen lies beyond every set time."""
        return np.pad(seen, (0, len(self.schedule) - len(seen)), constant_values=np.inf)[None]

    def run(self, distribution: Distribution, size: int, rng: np.random.Generator) -> Runs:
        schedule = self._further_schedule((), size, rng)
        times = self._failure_times(distribution, self.n, schedule, size, rng)
        return watched_for_ever(self._finish(times, schedule), distribution)

    def _further_schedule(
        self, made: Sequence[int], size: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Give the withdrawals that follow those `made`, for all runs or for each of `size`."""
        return self.schedule[len(made) :]

    def _failure_times(
        self,
        life: Life,
        units: int,
        schedule: np.ndarray,
        size: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the failures (size, failures) that some units would show if they never stopped."""
        waits = rng.standard_exponential((size, schedule.shape[-1]))
        hazard = cumulative_hazard(waits, units, schedule)
        if math.isfinite(self.withdraw_until):
            in_time = hazard <= -life.logsf(self.withdraw_until)
            hazard = cumulative_hazard(waits, units, schedule * in_time)
        return life.lifetimes(-np.expm1(-hazard))

    def _units_left(self, rows: Sample, now: float) -> int:
        stop = self.stop(Course(self._padded(rows.failures), self.cases))
        return int(rows.count[-1]) if stop.time[0] > now and np.isinf(rows.upper[-1]) else 0

    def _stop_times(
        self,
        rows: Sample,
        running: np.ndarray,
        life_of: LifeOf,
        size: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the failures to come among each row's `running` units, and apply the rule."""
        times = self._padded(rows.failures).repeat(size, axis=0)
        if running.any():
            failed = np.isfinite(rows.upper)
            made = np.bincount(np.cumsum(failed), (rows.count - running) * ~failed)[1:]
            schedule = self._further_schedule(made.astype(int).tolist(), size, rng)
            life = life_of(rows.take(-1))
            times[:, len(made) :] = self._failure_times(life, running.sum(), schedule, size, rng)
        return self.stop(Course(times, self.cases)).time

    def run_on(self, lifetimes: np.ndarray, ranks: np.ndarray | None = None) -> Runs:
        return self._withdraw(lifetimes, ranks, self.schedule)

    def _withdraw(
        self, lifetimes: np.ndarray, ranks: np.ndarray | None, schedule: np.ndarray
    ) -> Runs:
        order = np.argsort(lifetimes if ranks is None else ranks, kind="stable")
        gone = np.zeros(self.n, dtype=bool)
        failing = (unit for unit in order if not gone[unit])
        survivors = (unit for unit in range(self.n) if not gone[unit])
        seen = []
        for planned, unit in zip(schedule, failing, strict=False):
            gone[unit] = True
            seen.append(unit)
            if planned and lifetimes[unit] <= self.withdraw_until:
                gone[list(islice(survivors, planned))] = True
        return self._finish(lifetimes[None, seen], schedule)

    def _finish(self, times: np.ndarray, schedule: np.ndarray) -> Runs:
        """Stop each run, and list each failure, its withdrawal, and last the survivors."""
        stop = self.stop(Course(times, self.cases))
        seen = np.arange(times.shape[1]) < stop.failures[:, None]
        # Units withdrawn at the very end are listed with the survivors.
        going_on = seen & (times < stop.time[:, None]) & (times <= self.withdraw_until)
        count = np.empty((len(times), 2 * times.shape[1] + 1), dtype=np.int64)
        count[:, :-1:2] = seen
        count[:, 1::2] = schedule * going_on
        count[:, -1] = self.n - count[:, :-1].sum(axis=1)
        lower = np.column_stack([np.repeat(times, 2, axis=1), stop.time])
        upper = np.full_like(lower, np.inf)
        upper[:, :-1:2] = times
        return Runs(self, lower, upper, count, stop.time, stop.case)


def units_at_risk(n: int, removals: np.ndarray) -> np.ndarray:
    """Give the number of units on test before each failure, along the last axis."""
    leaving = removals + 1
    return n - np.cumsum(leaving, axis=-1) + leaving


def cumulative_hazard(waits: np.ndarray, n: int, removals: np.ndarray) -> np.ndarray:
    """Turn standard exponential numbers into the cumulative hazard at each failure.

    On that scale, the wait for a failure has a rate equal to the number of units at risk.
    """
    return np.cumsum(waits / units_at_risk(n, removals), axis=-1)


def watched_for_ever(runs: Runs, distribution: Distribution) -> Runs:
    """Give a finite age to the survivors of tests that wait for a failure which never comes."""
    if np.isfinite(runs.stop_time).all():
        return runs
    end = np.atleast_2d(last_failure(distribution)).max(axis=1, keepdims=True)
    return replace(runs, lower=np.where(np.isinf(runs.lower), end, runs.lower))


def check_k(k: int, m: int) -> int:
    """Check the least number of failures that a test waits for."""
    if (k := checks.whole("k", k)) >= m:
        raise InputError(f"k is {k}, but the plan allows only k < m = {m}")
    return k


def check_order(**times: float) -> tuple[float, float]:
    """Check two set times, of which the first must be the earlier."""
    first, second = (checks.number(name, time, above=0) for name, time in times.items())
    if first >= second:
        a, b = times
        raise InputError(f"{a} is {first:g} and {b} is {second:g}, but the plan needs {a} < {b}")
    return first, second
