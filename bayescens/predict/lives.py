"""How long a unit will last, alone or among others."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root
from scipy.special import betainc, expit

from bayescens.classical.bootstrap import batch_sizes
from bayescens.errors import InputError
from bayescens.families.parameters import Conditions
from bayescens.fits import FitLike, as_fit
from bayescens.fits.ensemble import Ensemble
from bayescens.predict.prediction import Prediction, chance_of_failing
from bayescens.quantities import conditions_at
from bayescens.samples.survivors import Survivors
from bayescens.support import checks
from bayescens.support.bounds import end_probabilities

#: A life is sought within a factor of exp(sinh(7.1)), about 1e263, of the typical one.
_WIDEST = 7.1

#: Which failure is meant, and among how many units.
type _Rank = tuple[int, int]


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
        _median_and_ends(mixture, groups, tails), columns=["median", "lower", "upper"]
    )
    described = pd.DataFrame({"time": groups.age, "count": groups.units})
    return pd.concat([pd.DataFrame(groups.conditions), described, lives], axis=1)


def _prediction(
    mixture: Ensemble, age: float, conditions: Conditions, tails: np.ndarray, rank: _Rank = (1, 1)
) -> Prediction:
    columns = {name: np.array([value]) for name, value in conditions.items()}
    unit = Survivors(np.array([float(age)]), np.ones(1), columns)
    return Prediction(*map(float, _median_and_ends(mixture, unit, tails, rank)[0]))


def _median_and_ends(
    mixture: Ensemble, groups: Survivors, tails: np.ndarray, rank: _Rank = (1, 1)
) -> np.ndarray:
    median = _quantiles(mixture.central, groups, np.array([0.5]), rank)
    return np.hstack([median, _quantiles(mixture, groups, tails, rank)])


def _quantiles(mixture: Ensemble, groups: Survivors, p: np.ndarray, rank: _Rank) -> np.ndarray:
    """Solve the predictive distribution function of each group's life for the probabilities."""
    upper, typical = mixture.population.model.upper, np.median(mixture.population.unit)
    quantiles, done = np.empty((len(groups.age), len(p))), 0

    def time_at(y: np.ndarray, age: np.ndarray) -> np.ndarray:
        y = np.sinh(y)  # the search then spends few steps on the far ends of its range
        return age + (typical * np.exp(y) if np.isinf(upper) else (upper - age) * expit(y))

    def excess(y: np.ndarray, group: np.ndarray, p: np.ndarray) -> np.ndarray:
        age = groups.age[group := group.astype(int)]
        conditions = {name: values[group, None] for name, values in groups.conditions.items()}
        logsf = (mixture.logsf(conditions, time[..., None]) for time in (age, time_at(y, age)))
        chance, (k, among) = chance_of_failing(*logsf), rank
        return (chance if among == 1 else betainc(k, among - k + 1, chance)) @ mixture.weights - p

    for size in batch_sizes(len(groups.age), len(p) * len(mixture.weights)):
        group = np.arange(done, done := done + size)[:, None]
        root = find_root(excess, (-_WIDEST, _WIDEST), args=(group, p), tolerances={"xatol": 1e-10})
        # With no root in range, the quantile lies beyond floating point on one side.
        beyond = np.where(root.f_bracket[0] > 0, -np.inf, np.inf)
        quantiles[group[:, 0]] = time_at(np.where(root.success, root.x, beyond), groups.age[group])
    return quantiles
