"""How long a unit will last, alone or among others."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root
from scipy.special import betainc, betaincinv, expit, logit

from bayescens.classical.bootstrap import batch_sizes
from bayescens.errors import InputError
from bayescens.families.parameters import Conditions
from bayescens.fits import FitLike, as_fit
from bayescens.fits.ensemble import Ensemble
from bayescens.numerics.objective import Objective
from bayescens.predict.prediction import Prediction, chance_of_failing
from bayescens.quantities import conditions_at
from bayescens.samples.survivors import Survivors
from bayescens.support import checks
from bayescens.support.bounds import end_probabilities
from bayescens.support.progress import shows_progress

#: A life is sought within a factor of exp(sinh(7.1)), about 1e263, of the typical one.
_WIDEST = 7.1
#: The secant method takes about five steps. After an error this small, its next leaves none.
_SECANT_STEPS, _LAST_ERROR = 12, 1e-7
#: So many ages under the same conditions are worth a table of the ensemble.
_MANY_AGES = 8

#: Which failure is meant, and among how many units.
type _Rank = tuple[int, int]


@shows_progress("predicting")
def life(
    posterior: FitLike,
    *,
    survived: float = 0.0,
    level: float = 0.95,
    at: Conditions | None = None,
    seed: checks.Seed = None,
) -> Prediction:
    """Predict the life of a new unit, or of one from outside the sample that has `survived`.

    Parameters
    ----------
    posterior : Posterior or Estimate
        A fit of units like this one.
    survived : float
        The unit's age. For a posterior its survival is news about the parameters, so its
        reliability is E[S(t)] / E[S(survived)]. For the sample's own units see `withdrawn`.
    level : float
        Of the equal-tailed prediction interval.
    at : dict, optional
        Its conditions, as for a quantity.
    seed : int or Generator, optional
        For the bootstrap of an `Estimate`.

    Returns
    -------
    Prediction
        The predictive median, or for an `Estimate` the plug-in median, with an interval.

    Warns
    -----
    UnstableEstimateWarning
        If only the far tail of the posterior lets a unit live so long.
    """
    fit, tails, rng = as_fit(posterior), end_probabilities(level), checks.generator(seed)
    if survived != 0:
        checks.number("survived", survived, above=0, below=fit.family.upper)
    conditions = conditions_at(fit.model, at)
    if survived:
        mixture = fit.given_survival(survived, conditions, rng)
    else:
        mixture = fit.ensemble(rng, reflect=True)
    return _prediction(mixture, survived, conditions, tails)


@shows_progress("predicting")
def order(
    fit: FitLike,
    k: int,
    among: int,
    *,
    survived: float = 0.0,
    level: float = 0.95,
    at: Conditions | None = None,
    seed: checks.Seed = None,
) -> Prediction:
    """Predict the age at the k-th failure among some units of one age.

    For new units this is two-sample prediction, and for a test's survivors one-sample prediction.

    Parameters
    ----------
    fit : Posterior or Estimate
        A fit of units like these.
    k, among : int
        Which failure, and of how many units.
    survived : float
        Their age. Unlike in `life`, their survival is no news about the parameters, since the
        sample is taken to hold them.
    level, at, seed : optional
        As in `life`.

    Returns
    -------
    Prediction
        The predictive median, or for an `Estimate` the plug-in median, with an interval.
    """
    fitted, tails, rng = as_fit(fit), end_probabilities(level), checks.generator(seed)
    k, among = checks.whole("k", k, least=1), checks.whole("among", among, least=1)
    if k > among:
        raise InputError(f"k is {k}, but it cannot be more than among, which is {among}")
    if survived != 0:
        checks.number("survived", survived, above=0, below=fitted.family.upper)
    conditions = conditions_at(fitted.model, at)
    if among > 1 and (new := [x for x in fitted.model.covariates if x not in conditions]):
        raise InputError(
            f"the lives of units from one new {new[0]} are not independent; name a {new[0]} that "
            "was seen with at=, or use bc.predict.samples"
        )
    return _prediction(fitted.ensemble(rng, reflect=True), survived, conditions, tails, (k, among))


@shows_progress("predicting")
def withdrawn(posterior: FitLike, *, level: float = 0.95, seed: checks.Seed = None) -> pd.DataFrame:
    """Predict the life of a unit from each group that was withdrawn. The options are as in `life`.

    Returns
    -------
    DataFrame
        Any covariates, the withdrawal ``time``, the ``count`` of units, and the ``median``,
        ``lower`` and ``upper`` predictions of one such unit's whole life.
    """
    fit, tails = as_fit(posterior), end_probabilities(level)
    groups = Survivors.of(fit.sample, fit.model.covariates)
    mixture = fit.ensemble(checks.generator(seed), reflect=True)
    lives = pd.DataFrame(
        _of_survivors(mixture, groups, tails), columns=["median", "lower", "upper"]
    )
    described = pd.DataFrame({"time": groups.age, "count": groups.units})
    return pd.concat([pd.DataFrame(groups.conditions), described, lives], axis=1)


def _of_survivors(mixture: Ensemble, groups: Survivors, tails: np.ndarray) -> np.ndarray:
    """Give `_median_and_ends`, with one table for many ages that have the same conditions."""
    lives, alike = np.empty((len(groups.age), 3)), groups.alike()
    sizes = np.bincount(alike)
    is_oldest = np.diff(alike, append=-1) != 0
    is_direct = (sizes[alike] < _MANY_AGES) | is_oldest | (groups.age == 0)
    lives[is_direct] = _median_and_ends(mixture, groups.take(is_direct), tails)
    for label in np.flatnonzero(sizes >= _MANY_AGES):
        # The oldest has been solved directly, and shows how far the table must reach.
        reach = lives[alike == label][-1, 2]
        younger = groups.take(chosen := (alike == label) & ~is_direct)
        conditions = {name: values[0] for name, values in younger.conditions.items()}
        table = mixture.tabulated(conditions, younger.age[0], reach)
        lives[chosen] = _median_and_ends(table, younger, tails)
    return lives


def _prediction(
    mixture: Ensemble, age: float, conditions: Conditions, tails: np.ndarray, rank: _Rank = (1, 1)
) -> Prediction:
    columns = {name: np.array([value]) for name, value in conditions.items()}
    unit = Survivors(np.array([float(age)]), np.ones(1), columns)
    return Prediction(*map(float, _median_and_ends(mixture, unit, tails, rank)[0]))


def _median_and_ends(
    mixture: Ensemble, groups: Survivors, tails: np.ndarray, rank: _Rank = (1, 1)
) -> np.ndarray:
    lives, done = np.empty((len(groups.age), 3)), 0
    for size in batch_sizes(len(groups.age), len(tails) * len(mixture.weights)):
        some = groups.take(rows := slice(done, done := done + size))
        lives[rows, :1] = _quantiles(mixture.central, some, np.array([0.5]), rank)
        lives[rows, 1:] = _quantiles(mixture, some, tails, rank)
    return lives


@np.errstate(all="ignore")  # where a secant step overflows, the bracketing search takes over
def _quantiles(mixture: Ensemble, groups: Survivors, p: np.ndarray, rank: _Rank) -> np.ndarray:
    """Solve the predictive distribution function of each group's life for the probabilities.

    The unknown is the log of the further life, or the logit of its share of a bounded range.
    """
    upper, typical = mixture.population.model.upper, np.median(mixture.population.unit)
    (k, among), ages = rank, groups.age[:, None]
    conditions = {name: values[:, None] for name, values in groups.conditions.items()}
    at_age = mixture.logsf(conditions, ages)

    def time_at(y: np.ndarray, age: np.ndarray) -> np.ndarray:
        return age + (typical * np.exp(y) if np.isinf(upper) else (upper - age) * expit(y))

    def cdf(y: np.ndarray, group: np.ndarray) -> np.ndarray:
        at = {name: values[group] for name, values in conditions.items()}
        at_time = mixture.logsf(at, time_at(y[:, None], ages[group]))
        chance = chance_of_failing(at_age[group], at_time)
        return (chance if among == 1 else betainc(k, among - k + 1, chance)) @ mixture.weights

    def guess(p: np.ndarray) -> np.ndarray:
        """Solve for one likely member of the ensemble, by its own quantiles."""
        member = mixture.central.take([mixture.central.weights.argmax()])
        log_survival = member.logsf(conditions, ages) + np.log1p(-betaincinv(k, among - k + 1, p))
        further = member.time_at(conditions, log_survival) - ages
        return (
            np.log(further / typical) if np.isinf(upper) else logit(further / (upper - ages))
        ).ravel()

    group, wanted = np.repeat(np.arange(len(ages)), len(p)), np.tile(p, len(ages))
    y, beside = guess(p), guess(-np.expm1(np.exp(1) * np.log1p(-p)))
    # On Weibull paper the distribution function is nearly straight.
    y = _secant(lambda y, i: _log_hazard(cdf(y, group[i])) - _log_hazard(wanted[i]), y, beside - y)
    if (lost := np.isnan(y)).any():
        root = find_root(  # by the sinh, it spends few steps on the far ends of its range
            lambda x, group, p: cdf(np.sinh(x), group.astype(int)) - p,
            (-_WIDEST, _WIDEST),
            args=(group[lost], wanted[lost]),
            tolerances={"xatol": 1e-10},
        )
        # With no root in range, the quantile lies beyond floating point on one side.
        beyond = np.where(root.f_bracket[0] > 0, -np.inf, np.inf)
        y[lost] = np.sinh(np.where(root.success, root.x, beyond))
    return time_at(y.reshape(len(ages), -1), ages)


def _log_hazard(p: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-p))


def _secant(f: Objective, start: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Find roots, or NaN where that fails. `run` is a guess at the reciprocal of each slope."""
    roots, active = np.full(len(start), np.nan), np.flatnonzero(np.isfinite(start * run))
    x, run, step, last = start[active], run[active], None, None
    for _ in range(_SECANT_STEPS):
        if not active.size:
            break
        error = f(x, active)
        if step is not None:
            run = step / (error - last)
        step = -error * run
        x = x + step
        is_done = np.abs(error) < _LAST_ERROR
        roots[active[is_done]] = x[is_done]
        going = ~is_done & np.isfinite(x)
        active, x, step, last = (a[going] for a in (active, x, step, error))
    return roots
