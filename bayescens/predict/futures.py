"""The failures of cohorts in each period: their expected numbers, and simulated ones.

Time is cut into steps, and numbers of units move through them, so a million units cost no more
than a hundred. A unit that fails is replaced at the middle of its step, and the new unit's life is
rounded to a whole number of steps. The error of that is of the second order in the step. Where
failures are few, it is quicker to simulate the time of each, and that needs no steps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import batched, groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bayescens.errors import InputError
from bayescens.families.distribution import select
from bayescens.families.first_failure import log_shares
from bayescens.families.parameters import Conditions
from bayescens.families.parts import only
from bayescens.fits.ensemble import Ensemble
from bayescens.predict.fleet import Cohort
from bayescens.predict.prediction import chance_of_failing

#: The future is simulated between these numbers of times, within a budget of binomial draws.
_LEAST_RUNS, _MOST_RUNS, _BUDGET = 2000, 20_000, 20_000_000
#: Replacements and causes need a cohort's running time to be cut into about so many steps.
_LEAST_STEPS, _MOST_STEPS = 64, 1000
#: The steps are halved while a replacement has a greater chance of failing in one of them.
_COARSE = 0.1
#: The causes' shares of a step are those of its cumulative hazard. They are integrated instead
#: where that hazard, times the chance of failing in the step, is above this.
_STEEP = 0.02
#: These bound the memory: the cohorts whose failures are drawn together, and those failures.
_COHORTS_AT_ONCE, _MOST_FAILURES = 50, 2_000_000
#: The cost of drawing one failure's time, in steps, and the fewest steps worth a table of log S.
_STEPS_PER_FAILURE, _MANY_STEPS = 8, 130
#: For up to this many units, a uniform draw for each is quicker than a binomial one in each step.
_FEW_UNITS = 30


@dataclass(frozen=True)
class Terms:
    """Which failures count, and what follows them."""

    #: The length of each period, and their number.
    width: float
    periods: int
    #: No failure counts after this age of a unit, or of the first unit that it replaces.
    limit: float
    replace: bool
    #: The causes that are counted apart, if any.
    causes: tuple[str, ...]

    @property
    def needs_steps(self) -> bool:
        """Whether a period must be cut further."""
        return self.replace or bool(self.causes)

    @property
    def steps(self) -> int:
        """About how many steps a cohort is followed through."""
        return _LEAST_STEPS if self.needs_steps else self.periods

    def running_time(self, cohort: Cohort) -> float:
        """Give how long a cohort's failures count."""
        return min(self.limit - cohort.age, self.width * (self.periods - cohort.first_period))


def futures(
    ensemble: Ensemble, cohorts: Sequence[Cohort], terms: Terms, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give the failures that are expected (periods, causes), and simulated (runs, periods, causes).

    Each run has one set of parameters for all cohorts. Causes that are not told apart count as one.
    """
    draws = _LEAST_STEPS**2 if terms.needs_steps else terms.periods
    runs = min(max(_BUDGET // (draws * len(cohorts)), _LEAST_RUNS), _MOST_RUNS)
    picked = ensemble.picks(runs, rng)
    expected = np.zeros((terms.periods, len(terms.causes) or 1))
    simulated = np.zeros((len(picked), *expected.shape), dtype=int, order="F")
    sets = groupby(cohorts, lambda cohort: cohort.conditions)
    for alike in (some for _, each in sets for some in batched(each, _COHORTS_AT_ONCE)):
        few = _one_by_one(ensemble, alike, terms, picked, rng)
        is_read = few is None or ensemble.central is ensemble
        quick = _tabulated(ensemble, alike, terms) if is_read else ensemble
        central = quick.central
        for cohort in alike:
            steps = _steps(central, cohort, terms)
            mean = np.tensordot(central.weights, _expected(steps), 1)
            steps.add_to(expected, cohort.units * mean)
            if few is None:
                steps = steps if central is quick else _steps(quick, cohort, terms)
                steps.add_to(simulated, _simulated(steps, cohort.units, picked, rng))
        if few is not None:
            simulated += few
    return expected, simulated


def _tabulated(ensemble: Ensemble, cohorts: Sequence[Cohort], terms: Terms) -> Ensemble:
    """Tabulate log S over the ages of like cohorts, if they have enough steps to repay it."""
    earliest = min(cohort.age or terms.width for cohort in cohorts)
    latest = max(cohort.age + terms.running_time(cohort) for cohort in cohorts)
    if len(cohorts) * terms.steps < _MANY_STEPS:
        return ensemble
    return ensemble.tabulated(cohorts[0].conditions, earliest, latest)


def _one_by_one(
    ensemble: Ensemble,
    cohorts: Sequence[Cohort],
    terms: Terms,
    picked: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Simulate like cohorts' failures (runs, periods, 1), or give None if steps are quicker."""
    # A posterior's chances in each period are needed anyway, for its expected failures.
    if terms.causes or (not terms.replace and (terms.periods == 1 or ensemble.plug_in is None)):
        return None
    conditions = cohorts[0].conditions
    columns = ((c.units, c.age, terms.running_time(c), c.first_period) for c in cohorts)
    units, age, span, first_period = map(np.array, zip(*columns, strict=True))
    used, picked = np.unique(picked, return_inverse=True)
    ensemble = ensemble.take(used)
    at_start, at_end = (ensemble.logsf(conditions, time[:, None]) for time in (age, age + span))
    chance = chance_of_failing(at_start, at_end)
    # A replacement that outlasts the whole span is the last, which bounds their mean number.
    log_lasting = ensemble.logsf(conditions, span.max()) if terms.replace else np.zeros(len(used))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        most = (units @ chance / np.exp(log_lasting))[picked].mean()
    worth = len(cohorts) * terms.steps / _STEPS_PER_FAILURE
    is_few = most <= min(worth, _MOST_FAILURES / len(picked))
    if not (is_few and np.isfinite(at_start + at_end).all()):
        return None

    failures = rng.binomial(units[:, None], chance[:, picked])
    cohort, run = (np.repeat(index, failures.ravel()) for index in np.indices(failures.shape))
    cell = cohort * len(used) + picked[run]
    log_survival = at_start.take(cell) + np.log1p(-chance.take(cell) * rng.random(len(run)))
    time = ensemble.take(picked[run]).time_at(conditions, log_survival) - age[cohort]
    counts = np.zeros(len(picked) * terms.periods, dtype=int)
    while run.size:
        # Rounding must not take a failure out of the time in which it is known to lie.
        waited = np.clip(time, 0, span[cohort] * (1 - 1e-12)) / terms.width
        np.add.at(counts, run * terms.periods + first_period[cohort] + waited.astype(int), 1)
        if not terms.replace:
            break
        log_survival = -rng.standard_exponential(len(run))
        again = log_survival > log_lasting[picked[run]]  # only these need a time
        cohort, run, time = cohort[again], run[again], time[again]
        time += ensemble.take(picked[run]).time_at(conditions, log_survival[again])
        cohort, run, time = (x[time < span[cohort]] for x in (cohort, run, time))
    return counts.reshape(-1, terms.periods, 1)


class _Steps(NamedTuple):
    """A cohort's chances in each step, under each of K sets of parameters."""

    #: The period that each step lies in.
    period: np.ndarray
    #: Log S (K, steps + 1) at the ends of the steps, and the causes' shares (K, steps, causes).
    logsf: np.ndarray
    shares: np.ndarray
    #: The chance (K, steps, causes) that a replacement fails 0, 1, ... steps after it is fitted.
    lives: np.ndarray | None
    #: The share of the last step that comes before the limit.
    last_share: float

    def add_to(self, by_period: np.ndarray, by_step: np.ndarray) -> None:
        """Add failures (..., steps, causes) to those of the periods."""
        periods, firsts = np.unique(self.period, return_index=True)
        if len(periods) < len(self.period):
            by_step = np.add.reduceat(by_step, firsts, axis=-2)
        by_period[..., periods[0] : periods[-1] + 1, :] += by_step


def _steps(ensemble: Ensemble, cohort: Cohort, terms: Terms) -> _Steps:
    """Cut a cohort's periods into equal steps that are short enough."""
    span, conditions = terms.running_time(cohort), cohort.conditions
    per_period = math.ceil(_LEAST_STEPS * terms.width / span) if terms.needs_steps else 1
    while True:
        length, lives = terms.width / per_period, None
        count = max(math.ceil(round(span / length, 9)), 1)
        if not terms.replace:
            break
        rounded = np.append(0.0, length * (np.arange(count) + 0.5))
        lives = _failing_in_each(*_chances(ensemble, conditions, rounded, terms.causes))
        if _is_fine(lives.sum(axis=2), ensemble.weights):
            break
        if count > _MOST_STEPS:
            raise InputError(
                f"replacements cannot be followed for {span:g}, since under this fit their lives "
                "may be too short or too alike for so long a time; forecast a shorter one"
            )
        per_period *= 2
    ages = cohort.age + np.minimum(length * np.arange(count + 1), span)
    period = cohort.first_period + np.arange(count) // min(per_period, count)
    logsf, shares = _chances(ensemble, conditions, ages, terms.causes)
    return _Steps(period, logsf, shares, lives, min(span / length - (count - 1), 1.0))


def _is_fine(lives: np.ndarray, weights: np.ndarray) -> bool:
    """Tell whether rounded lives (K, steps) are spread over enough steps.

    The first may hold far more than the others, since early failures crowd into it however short it
    is. But if it held everything, there would be no end to the replacements within one step.
    """
    return bool(weights @ lives[:, 1:].max(axis=1) <= _COARSE and lives[:, 0].max() < 0.9)


def _chances(
    ensemble: Ensemble, conditions: Conditions, ages: np.ndarray, causes: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Give log S (K, ages), and each cause's share (K, steps, causes) of the failures between."""
    logsf = ensemble.logsf(conditions, ages[:, None]).T
    if not causes:
        return logsf, np.ones((len(logsf), len(ages) - 1, 1))
    life = ensemble.population.at(conditions)
    # A step in which no unit can fail, or none is left, has no shares, and needs none.
    with np.errstate(invalid="ignore", over="ignore"):
        each = np.stack([only(life, [cause]).logsf(ages[:, None]) for cause in causes], axis=2)
        hazards = -np.diff(each, axis=0)
        shares = hazards / hazards.sum(axis=2, keepdims=True)
        steep = _failing_in_each(logsf, np.ones(1))[..., 0].T * hazards.sum(axis=2) > _STEEP
    if steep.any():
        step = np.nonzero(steep)[0]
        integrated = log_shares(select(life, steep.shape, steep), ages[step], ages[step + 1])
        shares[steep] = np.exp(integrated).T
    defined = (shares >= 0).all(axis=2, keepdims=True)
    return logsf, np.where(defined, shares, 1 / len(causes)).swapaxes(0, 1)


def _failed_by_each(logsf: np.ndarray) -> np.ndarray:
    """Give the chance (K, steps) that a unit which works at the start fails by each step's end."""
    # Rounding must not let it fall with time.
    return np.maximum.accumulate(chance_of_failing(logsf[:, :1], logsf[:, 1:]), axis=1)


def _failing_in_each(logsf: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give the chance (K, steps, causes) of each failure, for a unit that works at the start."""
    return np.diff(_failed_by_each(logsf), prepend=0)[..., None] * shares


def _expected(steps: _Steps) -> np.ndarray:
    """Give the mean failures (K, steps, causes) of one unit and of any replacements for it."""
    failed = _failing_in_each(steps.logsf, steps.shares)
    if steps.lives is None:
        return failed
    if len(failed) == 1:  # as one linear system, the equation needs no loop
        lag = np.subtract.outer(*[np.arange(len(steps.period))] * 2)
        renewal = np.where(lag[..., None] >= 0, steps.lives[0, lag], 0.0)
        renewal[-1] *= steps.last_share
        system = np.eye(len(lag)) - renewal.sum(axis=2)
        return failed + solve_triangular(system, failed[0].sum(axis=1), lower=True) @ renewal
    # The sums of the renewal equation run several times faster with the sets of parameters last.
    failed, lives = (np.moveaxis(x, 0, -1).copy() for x in (failed, steps.lives))
    fitted = np.zeros_like(failed[:, 0])
    for step in range(len(failed)):
        share = steps.last_share if step == len(failed) - 1 else 1.0
        failed[step] += share * np.einsum("ik,ick->ck", fitted[:step], lives[step:0:-1])
        # Replacements that fail within this same step add a geometric series.
        fitted[step] = failed[step].sum(axis=0) / (1 - share * lives[0].sum(axis=0))
        failed[step] += share * fitted[step] * lives[0]
    return np.moveaxis(failed, -1, 0)


def _simulated(
    steps: _Steps, units: int, picked: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Simulate the failures (runs, steps, causes), under the parameters picked for each run."""
    if units <= _FEW_UNITS and steps.lives is None and steps.shares.shape[2] == 1:
        by_then = _failed_by_each(steps.logsf).T.take(picked, axis=1)
        has_failed = rng.random((units, 1, len(picked))) < by_then
        so_far = has_failed.view(np.int8).sum(axis=0, dtype=np.int8)
        return np.diff(so_far, axis=0, prepend=np.int8(0)).T[..., None]
    failed = np.zeros((len(picked), *steps.shares.shape[1:]), dtype=int)
    running = np.full(len(picked), units)
    for step, chance in enumerate(chance_of_failing(steps.logsf[:, :-1], steps.logsf[:, 1:]).T):
        first = rng.binomial(running, chance[picked])
        running -= first
        if failed.shape[2] == 1:
            failed[:, step, 0] += first
        else:
            failed[:, step] += rng.multinomial(first, steps.shares[picked, step])
        if steps.lives is not None:
            _replace(failed, step, steps, picked, rng)
    return failed


def _replace(
    failed: np.ndarray, step: int, steps: _Steps, picked: np.ndarray, rng: np.random.Generator
) -> None:
    """Replace the units that fail in a step, and add the new units' own failures to `failed`."""
    assert steps.lives is not None
    fitted = failed[:, step].sum(axis=1)
    while (runs := np.flatnonzero(fitted)).size:
        lives = steps.lives[picked[runs], : len(steps.period) - step]
        lives[:, -1] *= steps.last_share
        chances = lives.reshape(len(runs), -1)
        # Those that last come first, since a multinomial draw stops once it has placed every unit.
        lasting = np.maximum(1 - chances.sum(axis=1), 0)
        fates = rng.multinomial(fitted[runs], np.column_stack([lasting, chances]))
        again = fates[:, 1:].reshape(lives.shape)
        failed[runs, step:] += again
        fitted[runs] = again[:, 0].sum(axis=1)
