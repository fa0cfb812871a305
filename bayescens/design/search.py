"""Searches over the ways to share n - m removals among m failures.

They know nothing of lifetimes. Candidates are rows of removals (plans, m).
"""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

#: Maps candidates to their losses, which are inf where a limit is broken, and their durations.
type Scorer = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

#: Losses are logs, and those this close are equal within the error of integration.
TIE = 1e-7

_RANDOM_STARTS = 3
#: A search ends after the second of these over m steps with no gain, and never fewer than the
#: first. A long plan gets fewer, as it has many neighbours that differ little.
_LEAST_PATIENCE, _PATIENCE = 3, 240


def count_plans(n: int, m: int) -> int:
    """Count the removal vectors."""
    return math.comb(n - 1, m - 1)


class Search:
    """The best candidate seen so far. Of equally precise plans, that is the quickest.

    The scorer is given at most `block` candidates at once.
    """

    def __init__(self, scorer: Scorer, n: int, m: int, *, block: int) -> None:
        self._scorer, self._n, self._m, self._block = scorer, n, m, block
        self.best = np.array([*[0] * (m - 1), n - m])
        self.scored = 0
        self._least = self._loss = self._duration = math.inf
        self._known: dict[bytes, float] = {}

    def exhaustive(self) -> None:
        """Score every candidate."""
        # A plan is a choice of places for the m - 1 later failures in a row of n units.
        choices = itertools.combinations(range(1, self._n), self._m - 1)
        for places in itertools.batched(choices, self._block):
            self._score(np.diff(np.array(places, dtype=int), prepend=0, append=self._n) - 1)

    def local(self, rng: np.random.Generator) -> None:
        """Run a best-first search from several starts."""
        m, spare = self._m, self._n - self._m
        # Optimal plans tend to withdraw everything at one or two failures.
        eye = np.eye(m, dtype=np.int16)
        self._best_first(spare * eye[-1:])
        self._best_first(spare * eye)
        for places in rng.integers(m, size=(_RANDOM_STARTS, 3)):
            self._best_first(np.bincount(rng.choice(places, spare), minlength=m)[None])

        # The last removal governs the duration, so under a limit each value has a local optimum.
        untried = set(range(spare + 1))
        while near := untried.intersection(range(self.best[-1] - 1, self.best[-1] + 2)):
            untried.remove(last := min(near))
            self._best_first((spare - last) * eye + last * eye[-1], last=last)

    def _best_first(self, candidates: np.ndarray, *, last: int | None = None) -> None:
        """Score the neighbours of the best plan not yet expanded, until the loss stops falling.

        Unlike a plain descent, this goes on through slightly worse plans. Along a limit on
        duration or cost, that is often the only way to a better one. `last` holds R_m fixed.
        """
        frontier: list[tuple[float, bytes]] = []
        seen: set[bytes] = set()
        patience = max(_LEAST_PATIENCE, _PATIENCE // self._m)
        least, idle = math.inf, 0
        while idle < patience:
            if last is not None:
                candidates = candidates[candidates[:, -1] == last]
            for key, loss in self._cached_losses(candidates).items():
                if key not in seen:
                    seen.add(key)
                    heapq.heappush(frontier, (loss, key))
            if not frontier:
                return
            loss, key = heapq.heappop(frontier)
            least, idle = (loss, 0) if loss < least - TIE else (least, idle + 1)
            candidates = neighbours(np.frombuffer(key, dtype=np.int16))

    def _cached_losses(self, candidates: np.ndarray) -> dict[bytes, float]:
        """Give the losses of candidates by their bytes, scoring only those that are new."""
        rows = {plan.tobytes(): row for row, plan in enumerate(candidates.astype(np.int16))}
        for keys in itertools.batched((key for key in rows if key not in self._known), self._block):
            losses = self._score(candidates[[rows[key] for key in keys]])
            self._known.update(zip(keys, losses.tolist(), strict=True))
        return {key: self._known[key] for key in rows}

    def _score(self, candidates: np.ndarray) -> np.ndarray:
        loss, duration = self._scorer(candidates)
        self.scored += len(candidates)
        self._least = min(self._least, loss.min())
        if (tied := np.flatnonzero(np.isfinite(loss) & (loss <= self._least + TIE))).size:
            pick = tied[duration[tied].argmin()]
            if self._loss > self._least + TIE or duration[pick] < self._duration:
                self.best, self._loss, self._duration = candidates[pick], loss[pick], duration[pick]
        return loss


def neighbours(plan: np.ndarray) -> np.ndarray:
    """List the counts themselves, then each move of 1, 2, 4, ... or all of one count to another."""
    eye = np.eye(len(plan), dtype=plan.dtype)
    moves = [plan[None]]
    for source in np.flatnonzero(plan):
        available = int(plan[source])
        amounts = {available, *(2**k for k in range(available.bit_length()))}
        moves += [plan + amount * (eye - eye[source]) for amount in sorted(amounts)]
    return np.vstack(moves)
