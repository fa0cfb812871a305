"""Predictions from a posterior. They allow for the spread of lifetimes and of the parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root
from scipy.special import expit, softmax

from bayescens.bayes.marginal import with_weight
from bayescens.bayes.results.posterior import Posterior, random_draws, record_of
from bayescens.bayes.results.units import MAX_UNITS, OBSERVED, entries
from bayescens.classical.bootstrap import batch_sizes
from bayescens.errors import InputError, UnstableEstimateWarning, warn
from bayescens.families import Distribution
from bayescens.families.distribution import lifetimes_beyond
from bayescens.families.parameters import Conditions
from bayescens.models import Population
from bayescens.numerics.objective import impossible_if_undefined
from bayescens.plans import Groups, Plan
from bayescens.plans.base import as_plan, run_plan
from bayescens.quantities import conditions_at
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.digits import shown

if TYPE_CHECKING:
    import xarray as xr


class Prediction(NamedTuple):
    """A point prediction with an equal-tailed prediction interval."""

    estimate: float
    lower: float
    upper: float

    def __repr__(self) -> str:
        figures = (shown(value, 6, spread=self.upper - self.lower) for value in self)
        return "Prediction(estimate={}, lower={}, upper={})".format(*figures)


def life(
    posterior: Posterior,
    *,
    survived: float = 0.0,
    level: float = 0.95,
    at: Conditions | None = None,
) -> Prediction:
    """Predict the life of a new unit, or of one that has `survived` to some age.

    The unit is not one of the sample's, for which see `withdrawn`. So its survival is news about
    the parameters, and its reliability is E[S(t)] / E[S(survived)]. The estimate is the predictive
    median, which exists even when the mean does not. `at` sets its conditions, as for a quantity.

    Warns
    -----
    UnstableEstimateWarning
        If only the far tail of the posterior lets a unit live so long.
    """
    if survived != 0:
        checks.number("survived", survived, above=0, below=posterior.family.upper)
    conditions, ages = conditions_at(posterior.model, at), np.array([float(survived)])
    support, weights = _support(posterior, survived, conditions)
    columns = {name: np.array([value]) for name, value in conditions.items()}
    return Prediction(*map(float, _quantiles(support, weights, ages, columns, level)[0]))


def withdrawn(posterior: Posterior, *, level: float = 0.95) -> pd.DataFrame:
    """Predict the life of a unit from each group that was withdrawn.

    Returns
    -------
    DataFrame
        Any covariates, the withdrawal ``time``, the ``count`` of units, and the ``median``,
        ``lower`` and ``upper`` predictions of one such unit's whole life.
    """
    times, counts, conditions = _withdrawals(posterior)
    median, lower, upper = _quantiles(*_support(posterior), times, conditions, level).T
    found = {"time": times, "count": counts, "median": median, "lower": lower, "upper": upper}
    return pd.concat([pd.DataFrame(conditions), pd.DataFrame(found)], axis=1)


def failures(
    posterior: Posterior, by: float, *, level: float = 0.95, seed: checks.Seed = None
) -> Prediction:
    """Predict how many of the withdrawn units fail `by` a given time.

    The estimate is the predictive mean. The interval comes from 20,000 simulated counts, and
    holds at least `level`.
    """
    by, tails = checks.number("by", by, above=0), _probabilities(level)[1:]
    times, counts, conditions = _withdrawals(posterior)
    rng = checks.generator(seed)
    (support, weights), drawn = _support(posterior), random_draws(posterior, 20_000, rng)
    expected, simulated = 0.0, np.zeros(20_000, dtype=int)
    for k in np.flatnonzero(times < by):
        own = {name: values[k] for name, values in conditions.items()}
        expected += counts[k] * weights @ _chance_of_failing(support.at(own), times[k], by)
        simulated += rng.binomial(counts[k], _chance_of_failing(drawn.at(own), times[k], by))
    lower, upper = np.quantile(simulated, tails, method="inverted_cdf")
    return Prediction(float(expected), int(lower), int(upper))


def samples(
    posterior: Posterior, size: int, *, plan: Plan | None = None, seed: checks.Seed = None
) -> list[Sample]:
    """Run the sample's plan, or another, `size` times, each time with new parameters."""
    if plan is None and posterior.sample.plan is None:
        raise InputError("the sample has no plan to run again; pass one as plan=")
    plan, rng = as_plan(plan or posterior.sample.plan), checks.generator(seed)
    runs = run_plan(plan, _column_of_draws(posterior, size, rng), size, rng)
    return [runs.sample(i) for i in range(size)]


def idata(posterior: Posterior, *, size: int = 500, seed: checks.Seed = None) -> xr.DataTree:
    """Give a copy of ``posterior.idata`` with predictive draws, for ``az.plot_ppc_censored``.

    The group ``posterior_predictive`` has `size` sets of uncensored lifetimes, because that is
    what ArviZ holds against the Kaplan-Meier curve. Each lies beyond its unit's entry. ArviZ's
    curve does not allow for that, so under late entry use `bc.plots.reliability`. If the sample has
    a single plan, the group ``replicated_tests`` has the ``lower`` and ``upper`` bounds that it
    records of those lifetimes.
    """
    import xarray as xr

    sample, rng = posterior.sample, checks.generator(seed)
    if sample.n > MAX_UNITS:
        raise InputError(
            f"the sample has {sample.n:,} units, but ArviZ takes no counts, so at most "
            f"{MAX_UNITS:,} are expanded; use bc.predict.samples"
        )
    units = entries(sample)[1]
    drawn = _column_of_draws(posterior, size, rng).at(units.conditions)
    lifetimes = lifetimes_beyond(drawn, units.entry, rng.random((sample.n, size)).T)
    tree = posterior.idata.copy()

    def group(**variables: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {name: (("chain", "draw", "unit"), values[None]) for name, values in variables.items()},
            coords={"chain": [0], "draw": np.arange(size), "unit": np.arange(sample.n)},
        )

    tree["posterior_predictive"] = group(**{OBSERVED: lifetimes})
    if sample.plan is not None and not isinstance(sample.plan, Groups):
        runs = [sample.plan.run_on(units) for units in lifetimes]
        tree["replicated_tests"] = group(
            lower=np.array([np.repeat(run.lower[0], run.count[0]) for run in runs]),
            upper=np.array([np.repeat(run.upper[0], run.count[0]) for run in runs]),
        )
    return tree


def _column_of_draws(posterior: Posterior, size: int, rng: np.random.Generator) -> Population:
    """Pick draws at random, with the shape (size, 1) that broadcasts against a test's units."""
    drawn = random_draws(posterior, size, rng)
    return replace(drawn, values=tuple(value[:, None] for value in drawn.values))


def _withdrawals(posterior: Posterior) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Give the time, the count and the covariates of each group of like survivors."""
    sample = posterior.sample
    rows = np.flatnonzero(np.isinf(sample.upper) & (sample.count > 0))
    conditions = {name: sample.covariates[name][rows] for name in posterior.model.covariates}
    keys = [
        np.unique(x, return_inverse=True)[1] for x in (*conditions.values(), sample.lower[rows])
    ]
    _, first, group = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    counts = np.bincount(group, sample.count[rows], len(first)).astype(int)
    return sample.lower[rows][first], counts, {name: x[first] for name, x in conditions.items()}


def _probabilities(level: float) -> np.ndarray:
    level = checks.probability("level", level)
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def _support(
    posterior: Posterior, outlived: float = 0.0, conditions: Conditions | None = None
) -> tuple[Population, np.ndarray]:
    """Give the draws or the grid nodes, weighted for one more unit that has `outlived` an age."""
    record = record_of(posterior)
    points, log_weights = record.run.points()
    if outlived:
        with np.errstate(invalid="ignore"):  # a far node's parameters may overflow
            law = record.population(points).at(conditions)
            log_survival = impossible_if_undefined(law.logsf(outlived))
        log_weights = log_weights + log_survival
        if np.isneginf(log_weights).all():
            raise InputError(f"survived is {outlived:g}, but the fit lets no unit live that long")
    if outlived and record.run.rests_on_the_tail(softmax(log_weights)):
        warn(
            UnstableEstimateWarning(
                f"survival to {outlived:g} is so unlikely under this fit that the prediction rests "
                "on its far tail. Add the unit to the sample as a survivor, fit again, and use "
                "bc.predict.withdrawn."
            )
        )
    points, weights = with_weight(points, log_weights)
    return record.population(points), weights


def _chance_of_failing(distribution: Distribution, age: Any, time: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # S is 0 at both ages only if failure is certain
        log_ratio = distribution.logsf(time) - distribution.logsf(age)
    return -np.expm1(np.minimum(np.nan_to_num(log_ratio, nan=-np.inf), 0.0))


def _quantiles(
    support: Population, weights: np.ndarray, ages: np.ndarray, conditions: Conditions, level: float
) -> np.ndarray:
    """Solve the predictive distribution function for the median and the ends, in each group."""
    upper = support.model.upper
    p, found, done = _probabilities(level), np.empty((len(ages), 3)), 0

    def time_at(y: np.ndarray, age: np.ndarray) -> np.ndarray:
        return age + (support.unit * np.exp(y) if np.isinf(upper) else (upper - age) * expit(y))

    def excess(y: np.ndarray, group: np.ndarray, p: np.ndarray) -> np.ndarray:
        age = ages[group := group.astype(int)]
        law = support.at({name: values[group, None] for name, values in conditions.items()})
        return _chance_of_failing(law, age[..., None], time_at(y, age)[..., None]) @ weights - p

    for size in batch_sizes(len(ages), 3 * len(weights)):
        group = np.arange(done, done := done + size)[:, None]
        root = find_root(excess, (-600.0, 600.0), args=(group, p), tolerances={"xatol": 1e-9})
        # With no root in range, the quantile lies beyond floating point on one side.
        beyond = np.where(root.f_bracket[0] > 0, -np.inf, np.inf)
        found[group[:, 0]] = time_at(np.where(root.success, root.x, beyond), ages[group])
    return found
