"""The EM algorithm for any family, with censored lifetimes as the missing data."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from bayescens.classical.estimators import Estimator, Fits
from bayescens.errors import InputError
from bayescens.families.piecewise import has_pieces
from bayescens.models.base import require_one_distribution
from bayescens.models.chain_rule import log_likelihood
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space
from bayescens.models.starts import has_one_peak
from bayescens.models.terms import TRUNCATION
from bayescens.numerics.elementary import log_difference
from bayescens.numerics.newton import best_on_grid, maximise
from bayescens.numerics.objective import ALL
from bayescens.samples.rows import Rows

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
#: Lifetimes are filled in where the log odds of failure lie within this of 0. The sliver beyond
#: stays censored. That is still an exact EM step, and leaves a smooth integral on a finite range.
_LOG_ODDS = 12.0
#: A survivor's lifetime is filled in only until these log odds have risen by this much, and a
#: left-censored one as far back. EM slows as the share of missing information nears 1, so heavy
#: censoring needs such a smaller augmentation (Meng and van Dyk, 1997).
_HORIZON = 2.0
#: Survivors are filled in from as early as this: one failure among the most units a row can hold.
_LEAST_LOG_ODDS = -35.0
#: Sets the M-step's first differences. The error of longer ones would shift EM's fixed point.
_SPREAD = 0.02
#: Where there are other peaks, EM starts this many standard errors from the highest.
_BESIDE = 0.1
#: The most rounds of SQUAREM, each of three EM steps.
_CYCLES = 500
#: In standard errors from Newton's peak. With large counts, rounding halts the climb further off.
_TOLERANCE, _TOLERANCE_AT_REST = 3e-6, 1e-4


class ExpectationMaximisation(Estimator):
    """Maximum likelihood by EM, sped up by SQUAREM (Varadhan and Roland, 2008)."""

    name = "maximum likelihood by EM"

    def for_refits(self) -> Estimator:
        return Estimator()

    def prepare(self, batch: Batch) -> Batch:
        require_one_distribution(batch.model, "EM")
        if batch.model.family.is_irregular:
            raise InputError(
                f"EM cannot fill in the lifetimes of {batch.model.name}, which may be infinite, "
                "be of several parts or have an unknown lower limit; use method='newton'"
            )
        if has_pieces(batch.model):
            raise InputError("EM cannot integrate over the jumps of a hazard; use method='newton'")
        return batch

    def solve(self, batch: Batch) -> Fits:
        # EM would creep for ever towards a maximum that does not exist, and its steps are too short
        # to tell when it has arrived. So Newton says whether there is one, and when EM is there.
        newton = super().solve(batch)
        space, loglik, goal = newton.space, newton.objective, newton.maximum
        active = np.flatnonzero(goal.converged)
        if not active.size:
            return newton
        point = np.where(goal.converged, _start(batch, newton), goal.point)
        path = [loglik(point, ALL)]
        longest = np.full(len(batch), 4.0)
        for _ in range(_CYCLES):
            point[:, active], longest[active] = _squarem(
                batch.take(active), space.take(active), point[:, active], longest[active]
            )
            path.append(loglik(point, ALL))
            tolerance = np.where(path[-1] > path[-2], _TOLERANCE, _TOLERANCE_AT_REST)
            arrived = goal.converged & (goal.distance(point) < tolerance)
            if not (active := active[~arrived[active]]).size:
                break
        reached = replace(goal, point=point, value=path[-1], converged=arrived)
        return replace(newton, maximum=reached, path=np.array(path))


def _start(batch: Batch, newton: Fits) -> np.ndarray:
    """Give the best point of a wide grid, or one beside Newton's peak if EM might climb another."""
    start, peaks = best_on_grid(newton.objective, newton.space.origin())[:, 0], newton.peaks
    if peaks is None or has_one_peak(batch):
        return start
    goal, climbed = peaks.best, maximise(newton.objective, start)
    astray = ~climbed.converged | peaks.is_new(climbed, np.arange(len(batch)))
    beside = goal.point + _BESIDE * goal.least_se * goal.axes[:, :, -1].T
    return np.where(astray | peaks.runner_up.converged | peaks.surpassed, beside, start)


def _squarem(
    batch: Batch, space: Space, start: np.ndarray, longest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take two EM steps and extrapolate them, unless that lowers the likelihood."""
    first = _em_step(batch, space, start)
    second = _em_step(batch, space, first)
    step, second_difference = first - start, second - 2 * first + start
    ratio = np.linalg.norm(step, axis=0) / np.maximum(
        np.linalg.norm(second_difference, axis=0), 1e-300
    )
    length = np.clip(ratio, 1.0, longest)
    leap = _em_step(batch, space, start + 2 * length * step + length**2 * second_difference)
    plain, ahead = log_likelihood(batch, space)(np.stack([second, leap], axis=1), ALL)
    gained = ahead >= plain
    return np.where(gained, leap, second), np.maximum(np.where(gained, 4, 0.25) * length, 2.0)


def _em_step(batch: Batch, space: Space, point: np.ndarray) -> np.ndarray:
    completed = Batch.of(_completed(batch, space, point), batch.model, batch.unit)
    # The windows of truncation are known, so their terms need no filling in.
    windows = {kind: rows for kind, rows in batch.rows.items() if kind in TRUNCATION}
    completed = replace(completed, rows=completed.rows | windows)
    return maximise(log_likelihood(completed, space), point, iterations=30, spread=_SPREAD).point


@np.errstate(all="ignore")  # an extrapolated point may lie anywhere, and is then rejected
def _completed(batch: Batch, space: Space, point: np.ndarray) -> Rows:
    """The E-step: share each censored unit out over Gauss nodes of its conditional lifetime."""
    distribution = space.population(point).at()
    lower, upper, count = (
        a.T for a in batch.gathered("right", "left", "interval").bounds_and_count()
    )

    def log_odds(time: np.ndarray | float) -> np.ndarray:
        return distribution.logcdf(time) - distribution.logsf(time)

    def log_chance(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        chance = log_difference(distribution.logsf(start), distribution.logsf(end))
        return np.where(start < end, chance, -np.inf)

    # Next to an upper limit, times are too coarse in floating point to be filled in.
    top = np.minimum(_LOG_ODDS, log_odds(batch.model.upper * (1 - 1e-7)))
    at_lower, at_upper = log_odds(lower), log_odds(upper)
    survivor = upper >= batch.model.upper
    bottom = np.where(survivor, _LEAST_LOG_ODDS, -_LOG_ODDS)
    low, high = np.clip(at_lower, bottom, top), np.clip(at_upper, bottom, top)
    low = np.where(lower > 0, low, np.maximum(low, high - _HORIZON))
    high = np.where(survivor, np.minimum(high, low + _HORIZON), high)
    nodes = (low + high) / 2 + (high - low) / 2 * _NODES[:, None, None]
    times = distribution.ppf(expit(nodes))
    log_shares = np.log((high - low) / 2 * _WEIGHTS[:, None, None])
    first = np.where(low == at_lower, lower, np.clip(distribution.ppf(expit(low)), lower, upper))
    last = np.where(high == at_upper, upper, np.clip(distribution.ppf(expit(high)), lower, upper))
    parts = [
        (times, times, log_shares + log_expit(nodes) + log_expit(-nodes)),
        (lower, first, log_chance(lower, first)),
        (last, upper, log_chance(last, upper)),
    ]
    whole = log_chance(lower, upper)
    filled = [
        Rows(*(a.reshape(-1, len(batch)).T for a in (start, end, count * np.exp(share - whole))))
        for start, end, share in parts
    ]
    return Rows.joined([batch.gathered("exact"), *filled])
