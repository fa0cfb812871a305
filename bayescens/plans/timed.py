"""Plans that withdraw units at set times, and their engine."""

from abc import abstractmethod
from bisect import bisect_right
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution, single_distribution
from bayescens.plans.base import LifeOf, Plan, Runs, checked_now, failure_times
from bayescens.plans.notation import Removals, parse_removals
from bayescens.samples.causes import with_causes
from bayescens.samples.sample import Sample
from bayescens.support import checks


class TimedPlan(Plan):
    """A plan that withdraws min(R_j, survivors) units at time j, and the rest at the last time."""

    cases = ("last time",)

    def __init__(self, n: int, times: ArrayLike, removals: Removals) -> None:
        self.n = checks.whole("n", n)
        self.times = tuple(
            checks.number("each time", t, above=0) for t in checks.column("times", times)
        )
        self.removals = parse_removals(removals)
        if not self.times or (np.diff(self.times) <= 0).any():
            raise InputError(
                f"times is {list(self.times)}, but it must be increasing and not empty"
            )
        if len(self.removals) != len(self.times) - 1:
            raise InputError(
                f"removals has {len(self.removals)} entries, but {len(self.times)} times need "
                f"{len(self.times) - 1}: all survivors are withdrawn at the last time"
            )

    @classmethod
    def from_quantiles(
        cls, n: int, distribution: Distribution, probabilities: ArrayLike, removals: Removals
    ) -> Self:
        """Set the times to a distribution's quantiles at `probabilities` (Algarni et al., 2021)."""
        shares = checks.column("probabilities", probabilities)
        shares = np.array([checks.probability("each probability", p) for p in shares])
        return cls(n, single_distribution(distribution).ppf(shares), removals)

    def run(self, distribution: Distribution, size: int, rng: np.random.Generator) -> Runs:
        return self._run(distribution.lifetimes(rng.random((size, self.n))))

    def run_on(self, lifetimes: np.ndarray, ranks: np.ndarray | None = None) -> Runs:
        return self._run(lifetimes[None])

    def _units_left(self, rows: Sample, now: float) -> int:
        withdrawn = sum((*self.removals, self.n)[: bisect_right(self.times, now)])
        return max(self.n - rows.n_failures - withdrawn, 0)

    def _stop_times(
        self,
        rows: Sample,
        running: np.ndarray,
        life_of: LifeOf,
        size: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return np.full(size, self.times[-1])

    def _run(self, lifetimes: np.ndarray) -> Runs:
        withdrawn = np.zeros(lifetimes.shape, dtype=bool)
        for time, planned in zip(self.times, (*self.removals, self.n), strict=True):
            working = ~withdrawn & (lifetimes > time)
            withdrawn |= working & (np.cumsum(working, axis=1) <= planned)
        return self._record(np.sort(np.where(withdrawn, np.inf, lifetimes), axis=1))

    @abstractmethod
    def _record(self, failures: np.ndarray) -> Runs:
        """Write down sorted failure times, padded with inf, as this plan sees them."""

    def _failures_between(self, failures: np.ndarray) -> np.ndarray:
        by_time = np.column_stack([(failures <= time).sum(axis=1) for time in self.times])
        return np.diff(by_time, axis=1, prepend=0)

    def _finish(
        self, lower: np.ndarray, upper: np.ndarray, count: np.ndarray, failed: np.ndarray
    ) -> Runs:
        """Add the withdrawals to the failure rows. `failed` counts failures between the times."""
        size = len(failed)
        on_test, withdrawn = np.full(size, self.n), np.empty_like(failed)
        for j, planned in enumerate((*self.removals, self.n)):
            if (failed[:, j] > on_test).any():
                raise InputError(
                    f"{failed[0, j]} failures fall in the period up to {self.times[j]:g}, but "
                    f"{self!r} has at most {on_test[0]} units left on test then"
                )
            withdrawn[:, j] = np.minimum(planned, on_test - failed[:, j])
            on_test = on_test - failed[:, j] - withdrawn[:, j]
        times = np.broadcast_to(self.times, failed.shape)
        order = np.argsort(np.hstack([upper, times]), axis=1, kind="stable")
        lower, upper, count = (
            np.take_along_axis(np.hstack(pair), order, axis=1)
            for pair in ((lower, times), (upper, times + np.inf), (count, withdrawn))
        )
        return Runs(self, lower, upper, count, times[:, -1], np.zeros(size, dtype=int))


class ProgressiveTypeI(TimedPlan):
    """Test `n` units, withdraw `removals` at set `times`, and stop at the last time.

    `removals` has one entry fewer than `times`. If fewer units survive, all are withdrawn.
    """

    def observe(
        self, failures: ArrayLike, *, cause: ArrayLike | None = None, now: float | None = None
    ) -> Sample:
        now = checked_now(now)
        seen = failure_times(failures, now)
        if len(seen) and seen[-1] > self.times[-1]:
            raise InputError(
                f"a failure is at {seen[-1]:g}, but {self!r} stops at {self.times[-1]:g}"
            )
        runs = self._until(self._record(seen[None]), now)
        return with_causes(runs.sample(0), cause, times=failures)

    def _record(self, failures: np.ndarray) -> Runs:
        count = np.isfinite(failures).astype(np.int64)
        return self._finish(failures, failures, count, self._failures_between(failures))


class ProgressiveInterval(TimedPlan):
    """Like `ProgressiveTypeI`, but failures are only counted at each of the `times`.

    Its `observe` takes the number of failures found at each of those inspections.
    """

    def observe(
        self, failures: ArrayLike, *, cause: ArrayLike | None = None, now: float | None = None
    ) -> Sample:
        """Rebuild the sample from the number of failures found at each inspection.

        `cause` has a label for each failed unit, in the order of the inspections. With `now`, give
        only the inspections up to that time. The units on test are censored at the last of them.
        """
        given, now = checks.column("failures", failures), checked_now(now)
        if len(given) != (made := bisect_right(self.times, now)):
            so_far = f" up to {now:g}" if made < len(self.times) else ""
            raise InputError(
                f"{self!r} needs the number of failures at each of its {made} inspections"
                f"{so_far}, but {len(given)} values were given"
            )
        counts = [checks.whole("each number of failures", value, least=0) for value in given]
        runs = self._tally(np.array([counts + [0] * (len(self.times) - made)]))
        return with_causes(self._until(runs, now).sample(0), cause)

    def _last_look(self, now: float) -> float:
        return max((time for time in self.times if time <= now), default=0.0)

    def _record(self, failures: np.ndarray) -> Runs:
        return self._tally(self._failures_between(failures))

    def _tally(self, failed: np.ndarray) -> Runs:
        edges = np.tile((0.0, *self.times), (len(failed), 1))
        return self._finish(edges[:, :-1], edges[:, 1:], failed, failed)
