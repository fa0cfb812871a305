"""Exact expectations for progressive Type-II plans.

Imagine that withdrawn units go on living, so that all n lifetimes end. The test sees some of these
order statistics, and which ranks it sees does not depend on the distribution. So an expectation is
Σ P(rank k is seen) E[g(X_k:n)]. The integrals are done once for all plans, and every weight is
positive, whereas the usual formula has alternating sums that cancel. For both representations, see
Balakrishnan and Cramer (2014).
"""

import math

import numpy as np
from scipy.special import betaln, expit, log_expit

from bayescens.design.long_lives import TAIL_START, UpperTail
from bayescens.design.outlook import Outlook
from bayescens.design.scenarios import Scenarios
from bayescens.families import Distribution

#: Only the last ranks get a tail term. For earlier ones, S^living at its start underflows.
_RANKS_IN_TAIL = 48
_RANKS_AT_ONCE = 500
#: Eight points integrate a rank's density over four steps of the grid to about 1e-9.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def rank_chances(at_risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the chances (plans, n) that each rank is seen, and that it ends the test.

    `at_risk` (m, plans) is the number of units on test before each failure, so it starts with n.
    """
    (m, size), n = at_risk.shape, int(at_risk[0, 0])
    at_risk = np.ascontiguousarray(at_risk, dtype=float)
    seen, ends = np.zeros((2, n, size))
    count = np.zeros((m + 1, size))  # the distribution of the number of failures seen so far
    count[0] = 1.0
    for ended in range(n):
        least, most = max(0, ended - (n - m)), min(ended + 1, m)
        # The next lifetime to end is equally likely to be that of any living unit.
        flow = at_risk[least:most] / (n - ended)
        flow *= count[least:most]
        count[least:most] -= flow
        count[least + 1 : most + 1] += flow
        seen[ended] = flow.sum(axis=0)
        if most == m:
            ends[ended] = flow[-1]
    return seen.T, ends.T


def log_odds_grid(n: int, steps: float = 1) -> np.ndarray:
    """Give rising log odds of failure, up to the tail, at a multiple of the step for n ranks."""
    # The log odds of the middle rank have a standard deviation of 2 / √n.
    step = steps * min(0.25, 1.5 / math.sqrt(n))
    return np.arange(TAIL_START, -TAIL_START - math.log(n) - step, -step)[::-1]


def log_odds_of(distribution: Distribution, times: np.ndarray) -> np.ndarray:
    """Give the log odds of failing by some times."""
    return distribution.logcdf(times) - distribution.logsf(times)


def gauss_legendre(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give nodes and weights (rows, N) for an integrand that is smooth between sorted edges."""
    halves, size = np.diff(edges, axis=0)[:, None] / 2, edges.shape[1]
    nodes = edges[:-1, None] + halves * (1 + _NODES[:, None])
    return nodes.reshape(-1, size), (halves * _WEIGHTS[:, None]).reshape(-1, size)


def _rule(scenarios: Scenarios, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Give log odds and their weights, as one column for all scenarios or one for each."""
    if not len(scenarios.changes):
        edges = log_odds_grid(n)[:, None]
        return (edges[:-1] + edges[1:]) / 2, np.diff(edges, axis=0)
    # The trapezoid rule is poor across a jump, so each piece gets a rule of its own.
    edges = np.repeat(log_odds_grid(n, 4)[:, None], len(scenarios), axis=1)
    jumps = log_odds_of(scenarios.distribution, scenarios.changes[:, None])
    return gauss_legendre(np.sort(np.vstack([edges, np.clip(jumps, edges[0], edges[-1])]), axis=0))


def _weighted(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum values (..., nodes, N) with weights (ranks, nodes, 1 or N)."""
    if weights.shape[-1] == 1:
        return weights[..., 0] @ values
    return np.einsum("rkn,...kn->...rn", weights, values)


class OrderStatistics:
    """Expectations at each of n ordered lifetimes, by integration over the log odds."""

    def __init__(self, scenarios: Scenarios, n: int) -> None:
        self.n, self._tail = n, UpperTail(scenarios)
        log_odds, widths = _rule(scenarios, n)
        times = scenarios.distribution.ppf(expit(log_odds))
        terms, unresolved = scenarios.failure_information(times)
        times = np.minimum(times, self._tail.start)

        parts, block = [], math.ceil(_RANKS_AT_ONCE / log_odds.shape[1])
        below, above = log_expit(log_odds), log_expit(-log_odds)
        for first in range(0, n, block):
            ranks = np.arange(first, min(first + block, n))[:, None, None] + 1
            later = n + 1 - ranks
            weights = widths * np.exp(ranks * below + later * above - betaln(ranks, later))
            parts.append([_weighted(weights, values) for values in (terms, unresolved, times)])
        self._information, self._unresolved, self._times = (
            np.concatenate(blocks, axis=-2) for blocks in zip(*parts, strict=True)
        )
        for living in range(1, min(n, _RANKS_IN_TAIL) + 1):
            self._times[-living] += self._time_in_tail(living)

    def _time_in_tail(self, living: int) -> np.ndarray:
        """Give the tail's part of the mean time of the first failure among the last `living`.

        An infinite part is given as 0, since 0 × inf would spoil plans that never see this rank.
        """
        # Out here, P(the failure is later than t) = C(n, living) S(t)^living.
        at_start = np.log(self._tail.start) + living * log_expit(-TAIL_START)
        log_part = np.logaddexp(at_start, self._tail.log_area(living))
        log_part += math.log(math.comb(self.n, living))
        return np.where(self._tail.diverges(living), 0.0, np.exp(log_part))

    def outlook(self, at_risk: np.ndarray) -> Outlook:
        """Work out plans given as for `rank_chances`. Each plan is one group of the result."""
        seen, ends = rank_chances(at_risk)
        duration = np.where(self._tail.diverges(at_risk[-1, :, None]), np.inf, ends @ self._times)
        return Outlook(
            information=seen @ self._information,
            duration=duration,
            failures=np.broadcast_to(float(len(at_risk)), duration.shape),
            cases=np.broadcast_to(1.0, (1, *duration.shape)),
            unresolved=seen @ self._unresolved,
        )
