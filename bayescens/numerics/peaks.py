"""The search for the highest peak of an objective that may have several.

A peak is a regular maximum: the slope vanishes there, and the curvature is clear of rounding
noise. The search keeps the highest, the runner-up, and the highest point that is no peak.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescens.numerics.interior import END, ends_reached, search_inside
from bayescens.numerics.newton import Maximum, maximise
from bayescens.numerics.objective import Objective, restrict
from bayescens.numerics.profile_walk import rises_along_profiles
from bayescens.numerics.rounding import flattest_step, is_clear_of_noise, noise

#: Two searches have found the same peak if they end within this many standard errors.
_SAME_PEAK = 0.2
#: A later peak takes an earlier one's place only if it is higher by this, so that a tie is settled
#: alike on any machine.
_TIE = 1e-6
#: A point that is no peak counts as higher if it is so by this much, and by so many SDs of noise.
_HIGHER, _NOISE_SDS = 1e-3, 5.0
#: Further climbs stop at this squared distance in SEs, and only those at a new peak are finished.
_ROUGHLY, _ITERATIONS = 1e-4, 60


@dataclass
class Peaks:
    """What a search found for each problem."""

    #: The highest peak. Where there is none, `converged` is false and it is where the search ended.
    best: Maximum
    #: The next peak, where `converged` is true.
    runner_up: Maximum
    #: The highest point reached that is no peak, as on a ridge. Its value is -inf if there is none.
    ridge: Maximum
    #: Whether peaks are ranked by their mass, as Laplace's method gives it, and not their height.
    by_mass: bool = False

    @classmethod
    def of(cls, first: Maximum, *, by_mass: bool = False) -> Self:
        """Begin with the result of one search."""
        size = len(first.value)
        none = replace(first, value=np.full(size, -np.inf), converged=np.zeros(size, dtype=bool))
        return cls(first, none.take(np.arange(size)), none.take(np.arange(size)), by_mass)

    @property
    @np.errstate(invalid="ignore")  # without a peak, both merits are -inf
    def lead(self) -> np.ndarray:
        """How far the best peak's log merit exceeds the runner-up's, or inf if there is none."""
        lead = self._merit(self.best) - self._merit(self.runner_up)
        return np.where(self.runner_up.converged, lead, np.inf)

    @property
    def surpassed(self) -> np.ndarray:
        """Whether a point that is no peak lies higher than the best peak."""
        return self.best.converged & (self.ridge.value > self.best.value + _HIGHER)

    def add(self, ends: Maximum, problems: np.ndarray) -> None:
        """Rank the ends of further searches among these. A problem may have several."""
        waiting = np.arange(len(problems))
        while waiting.size:
            turn = np.unique(problems[waiting], return_index=True)[1]
            self._add_one_each(ends.take(waiting[turn]), problems[waiting[turn]])
            waiting = np.delete(waiting, turn)

    def is_new(self, ends: Maximum, problems: np.ndarray) -> np.ndarray:
        """Mark the searches that converged elsewhere than at their problem's best peak."""
        best = self.best.take(problems)
        with np.errstate(invalid="ignore", over="ignore"):  # a failed search may end anywhere
            apart = np.maximum(best.distance(ends.point), ends.distance(best.point))
        return ends.converged & ~(best.converged & (apart < _SAME_PEAK))

    def _add_one_each(self, ends: Maximum, problems: np.ndarray) -> None:
        best, new = self.best.take(problems), self.is_new(ends, problems)
        merit = self._merit(ends)
        # Where the first search found no peak, one that is below its ridge does not count.
        wins = new & (merit > np.where(best.converged, self._merit(best) + _TIE, best.value - _TIE))
        second = new & ~wins & best.converged & (merit > self._merit(self.runner_up)[problems])
        higher = ~ends.converged & (ends.value > self.ridge.value[problems])
        self.runner_up.put(problems[wins], best.take(wins))
        self.runner_up.put(problems[second], ends.take(second))
        self.best.put(problems[wins], ends.take(wins))
        self.ridge.put(problems[higher], ends.take(higher))

    def _merit(self, peak: Maximum) -> np.ndarray:
        merit = peak.value + peak.log_volume if self.by_mass else peak.value
        return np.where(peak.converged, merit, -np.inf)


def find_peaks(
    f: Objective,
    start: np.ndarray,
    further_starts: Sequence[np.ndarray] | None,
    null_ends: Mapping[int, int],
    *,
    by_mass: bool = False,
) -> Peaks:
    """Search from `start`, then from further starts (d, N), and then along the best one's profiles.

    `further_starts` is None for an accurate objective that is known to have one peak at most. For
    `null_ends`, see `search_inside`.
    """
    peaks = Peaks.of(search_inside(f, start, null_ends), by_mass=by_mass)
    if further_starts is None:
        return peaks
    # A fit that was left at an end of a range has had its whole profile read already.
    problems = np.flatnonzero(~ends_reached(peaks.best).any(axis=0))
    peaks.best.converged = is_clear_of_noise(f, peaks.best, np.arange(start.shape[1]))
    if further_starts:
        starts = np.hstack([further[:, problems] for further in further_starts])
        _climb(peaks, f, starts, np.tile(problems, len(further_starts)), null_ends)
    problems = np.flatnonzero(peaks.best.converged)
    while problems.size:
        best = peaks.best.take(problems)
        _climb(peaks, f, *rises_along_profiles(f, best, problems), null_ends)
        problems = problems[peaks.best.value[problems] > best.value]
    return peaks


def _climb(
    peaks: Peaks,
    f: Objective,
    starts: np.ndarray,
    problems: np.ndarray,
    null_ends: Mapping[int, int],
) -> None:
    """Climb from starts (d, K), each for its own problem, and add what is found to `peaks`."""
    if not problems.size:
        return
    ends = maximise(
        restrict(f, problems), starts, tolerance=_ROUGHLY, iterations=_ITERATIONS, order=2
    )
    above = ends.value > peaks.best.value[problems] + _HIGHER
    if not (kept := np.flatnonzero(peaks.is_new(ends, problems) | above)).size:
        return
    ends, problems = ends.take(kept), problems[kept]
    finished = maximise(
        restrict(f, problems), ends.point, iterations=_ITERATIONS, spread=ends.least_se
    )
    finished.converged = is_clear_of_noise(f, finished, problems)
    # Further along a plateau the noise only grows, so a point that is no peak stays where it was.
    ends.converged[:] = False
    ends.value -= _NOISE_SDS * noise(f, ends.point, flattest_step(ends), problems)
    ends.put(np.flatnonzero(finished.converged), finished.take(finished.converged))
    # A threshold's likelihood may be unbounded at its end, which is no rival to a peak inside.
    inside = (np.abs(finished.point[list(null_ends)]) < END).all(axis=0)
    peaks.add(ends.take(inside), problems[inside])
