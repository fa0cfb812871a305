"""Exact expectations for plans that act at set times, summed over the periods between them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, gammaln

from bayescens.design.outlook import NEGLIGIBLE_CHANCE, Outlook
from bayescens.design.scenarios import Scenarios
from bayescens.families import Distribution

# The trapezoid rule over the log odds of a period's failures. It converges exponentially despite
# the integrand's singularities at either end of the support (Trefethen and Weideman, 2014).
_STEP = 0.5
_LOG_ODDS = np.arange(-28.0, 22.0, _STEP)[:, None]
_SHARES = expit(_LOG_ODDS)
_WEIGHTS = _STEP * (_SHARES * expit(-_LOG_ODDS))[:, 0]


def timed_outlook(
    scenarios: Scenarios, n: int, times: Sequence[float], removals: Sequence[int], *, counted: bool
) -> Outlook:
    """Work out a plan whose failures are timed exactly, or only `counted` at the times."""
    if not counted:
        # A change of stress starts a new period, at which nothing is withdrawn.
        planned = dict(zip(times, removals, strict=False))
        times = sorted({*times, *scenarios.changes[scenarios.changes < times[-1]].tolist()})
        removals = [planned.get(time, 0) for time in times[:-1]]
    edges = np.array([0.0, *times])[:, None]
    hazards = _hazards(scenarios.distribution, edges)
    at_risk = np.column_stack([expected_at_risk(n, removals, column) for column in hazards.T])
    failures = at_risk * -np.expm1(-hazards)
    if counted:
        information = at_risk * _count_information(scenarios, edges, hazards)
        unresolved = np.zeros_like(failures)
    else:
        information, unresolved = (failures * x for x in _time_information(scenarios, edges))
    ones = np.ones((1, len(scenarios)))
    return Outlook(
        information=information.sum(axis=-2, keepdims=True),
        duration=times[-1] * ones,
        failures=failures.sum(axis=0, keepdims=True),
        cases=ones[None],
        unresolved=unresolved.sum(axis=0, keepdims=True),
    )


def _hazards(distribution: Distribution, edges: np.ndarray) -> np.ndarray:
    """Give the cumulative hazard of each period, which is inf once no unit can be alive."""
    log_survival = distribution.logsf(edges)
    with np.errstate(invalid="ignore"):  # inf - inf is replaced below
        hazards = log_survival[:-1] - log_survival[1:]
    return np.where(np.isneginf(log_survival[1:]), np.inf, hazards)


def expected_at_risk(n: int, removals: Sequence[int], hazards: np.ndarray) -> np.ndarray:
    """Give the expected number of units on test at the start of each period.

    Only min(R, survivors) can be withdrawn, so the whole distribution of the number is followed.
    """
    units, chances, expected = np.array([n]), np.array([1.0]), [float(n)]
    for planned, hazard in zip(removals, hazards[:-1], strict=True):
        survivors, chances = _thinned(units, chances, hazard)
        chances = np.bincount(np.maximum(survivors - planned, 0), chances)
        units = np.flatnonzero(chances > NEGLIGIBLE_CHANCE)
        chances = chances[units]
        expected.append(float(units @ chances))
    return np.array(expected)


def _thinned(
    units: np.ndarray, chances: np.ndarray, hazard: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the distribution of the survivors of a random number of units: a binomial mixture."""
    if hazard <= 0 or math.isinf(hazard):
        return units * (hazard <= 0), chances
    # By Hoeffding's inequality, counts further from the mean have a chance below exp(-50).
    share, radius = math.exp(-hazard), 5 * math.sqrt(units[-1])
    least, most = max(0, units[0] * share - radius), min(units[-1], units[-1] * share + radius)
    survivors = np.arange(int(least), int(most) + 1)
    failed = units[:, None] - survivors
    log_factorial = gammaln(np.arange(units[-1] + 1) + 1)
    log_ways = log_factorial[units, None] - log_factorial[survivors] - log_factorial[abs(failed)]
    log_chance = log_ways - hazard * survivors + math.log(-math.expm1(-hazard)) * failed
    return survivors, chances @ np.exp(np.where(failed >= 0, log_chance, -np.inf))


def _time_information(scenarios: Scenarios, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean information of a failure in each period, and the share that is unresolved."""
    failed = scenarios.distribution.cdf(edges)
    means = []
    for before, during in zip(failed[:-1], np.diff(failed, axis=0), strict=True):
        times = scenarios.distribution.ppf(before + during * _SHARES)
        means.append([_WEIGHTS @ values for values in scenarios.failure_information(times)])
    information, unresolved = (np.stack(parts, axis=-2) for parts in zip(*means, strict=True))
    return information, unresolved


def _count_information(scenarios: Scenarios, edges: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    """Give the information in whether one unit survives each period: ∇H ∇Hᵀ / (exp(H) − 1)."""
    gradient = scenarios.tangent.gradient(
        lambda moved: np.diff(moved.at(scenarios.conditions).logsf(edges), axis=-2)
    )
    with np.errstate(all="ignore"):  # a certain outcome carries no information, and is masked
        odds = np.expm1(hazards)
        scores = np.where((odds > 0) & (odds < np.inf), gradient / np.sqrt(odds), 0.0)
    return scores[:, None] * scores
