"""Progressive Type-II censoring in which the removals are left to chance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.plans.base import Runs, checked_now
from bayescens.plans.notation import Removals, parse_removals, recorded_removals
from bayescens.plans.patterns import check_sizes, remove_first, remove_last
from bayescens.plans.stopping import Course, FailureDrivenPlan, Moment
from bayescens.samples.sample import Sample
from bayescens.support import checks


class RandomRemovals(FailureDrivenPlan):
    """Test `n` units until `m` have failed, and withdraw a binomial number at each failure.

    Of the n − m units that the test can spare, each one that is left goes with the chance `p` at
    each failure before the last.

    Parameters
    ----------
    n, m : int
        The numbers of units and of failures.
    p : float, or a pair of floats
        From 0 to 1, or the (a, b) of a beta distribution from which each test draws its own.

    Examples
    --------
    >>> RandomRemovals(8, 3, p=0.4).observe([12, 31, 40], removals=[2, 1, 2]).count.tolist()
    [1, 2, 1, 1, 1, 2]
    """

    cases = ("X_m",)

    def __init__(self, n: int, m: int, p: float | tuple[float, float]) -> None:
        self.n, self.m = check_sizes(n, m)
        self.p = _checked_chance(p)
        # The quickest withdrawals that can happen, which decide if the mean duration is finite.
        quickest = remove_last if self.p == 0 else remove_first
        self.schedule = np.array(quickest(self.n, self.m))

    def stop(self, course: Course) -> Moment:
        return course.failure(self.m, "X_m")

    def observe(
        self,
        failures: ArrayLike,
        *,
        removals: Removals | None = None,
        cause: ArrayLike | None = None,
        now: float | None = None,
    ) -> Sample:
        """Rebuild the sample from the failure times and the number withdrawn at each of them."""
        if removals is None:
            raise InputError(f"{self!r} needs removals=, the number withdrawn at each failure")
        made = self._checked(recorded_removals(removals, failures))
        return self._observe(
            failures, np.pad(made, (0, self.m - len(made))), cause, checked_now(now)
        )

    def estimate_p(self, removals: Removals) -> float:
        """Give the MLE of p from a test's removals, or NaN if it left none to chance."""
        withdrawn, kept = self._trials(self._checked(parse_removals(removals)))
        return withdrawn / (withdrawn + kept) if withdrawn + kept else np.nan

    def _checked(self, removals: Sequence[int]) -> np.ndarray:
        spare, total = self.n - self.m, sum(removals)
        if len(removals) > self.m:
            raise InputError(f"{self!r} stops at failure {self.m}, but {len(removals)} were given")
        if total > spare or (len(removals) == self.m and total < spare):
            raise InputError(
                f"the removals add up to {total}, but {self!r} withdraws n - m = {spare} units in "
                "all, with the survivors at the last failure"
            )
        return np.array(removals, dtype=np.int64)

    def _trials(self, made: Sequence[int] | np.ndarray) -> tuple[int, int]:
        """Count the times that a spare unit was withdrawn, and kept, before the last failure."""
        by_chance = np.array(made[: self.m - 1], dtype=np.int64)
        return int(by_chance.sum()), int((self.n - self.m - by_chance.cumsum()).sum())

    def _further_schedule(
        self, made: Sequence[int], size: int, rng: np.random.Generator
    ) -> np.ndarray:
        withdrawn, kept = self._trials(made)
        p: float | np.ndarray
        if isinstance(self.p, tuple):
            p = rng.beta(self.p[0] + withdrawn, self.p[1] + kept, size)
        else:
            p = self.p
        spare = np.full(size, self.n - self.m - withdrawn)
        schedule = np.zeros((size, self.m - len(made)), dtype=np.int64)
        for i in range(schedule.shape[1] - 1):
            schedule[:, i] = rng.binomial(spare, p)
            spare -= schedule[:, i]
        return schedule

    def run_on(self, lifetimes: np.ndarray, ranks: np.ndarray | None = None) -> Runs:
        return self._run_on(lifetimes, ranks, checks.generator(None))

    def _run_on(
        self, lifetimes: np.ndarray, ranks: np.ndarray | None, rng: np.random.Generator
    ) -> Runs:
        return self._withdraw(lifetimes, ranks, self._further_schedule((), 1, rng)[0])


def _checked_chance(p: Any) -> float | tuple[float, float]:
    if isinstance(p, tuple | list | np.ndarray) and np.shape(np.array(p, dtype=object)) == (2,):
        a = checks.number("the beta's a", p[0], above=0)
        return a, checks.number("the beta's b", p[1], above=0)
    if checks.is_number(p) and 0 <= p <= 1:
        return float(p)
    raise InputError(
        f"p must be a number from 0 to 1, or the (a, b) of a beta, but it is {checks.shown(p)}"
    )
