"""What every prediction rests on: a weighted set of the distributions that a fit allows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayescens.families.distribution import Distribution, time_at_log_survival
from bayescens.families.parameters import Conditions
from bayescens.models import Population
from bayescens.numerics.objective import Index
from bayescens.numerics.tabulation import tabulated

#: Refits have a Monte Carlo error that more runs cannot lessen, so each is run only this often.
#: In all there are enough runs to give a 2.5% tail a standard error of 0.2 points.
_RUNS_PER_REFIT, _ENOUGH_RUNS = 3, 6000
#: This many quantiles are read from a table, which spans this ratio of cumulative hazards.
_MANY_LIVES, _RANGE_OF_HAZARDS = 20_000, 30


@dataclass(frozen=True)
class Ensemble:
    """A mixture over K values of the parameters."""

    population: Population
    weights: np.ndarray
    #: Where the values come from, in words.
    source: str = ""
    #: For refits, the estimate itself, with values of the shape (1). Under a random term it is
    #: repeated, each time with another draw of the effects.
    plug_in: Population | None = None
    #: If given, each distribution is reflected in this one, as `logsf` explains.
    reflected_in: Population | None = None
    notes: list[str | Warning] = field(default_factory=list)
    #: What `tabulated` made: the cumulative hazards (T, K) at times (T).
    table: Callable[[np.ndarray], np.ndarray] | None = None

    @classmethod
    def even(cls, population: Population, source: str = "", **options: Any) -> Self:
        """Give each value the same weight."""
        (size,) = population.shape
        return cls(population, np.full(size, 1 / size), source, **options)

    @property
    def central(self) -> Ensemble:
        """What gives a point prediction: a whole posterior, but an estimate alone."""
        return self if self.plug_in is None else Ensemble.even(self.plug_in)

    def take(self, index: Any) -> Ensemble:
        """Pick out or repeat some of the values. Their weights no longer add up to 1."""
        population, weights = self.population.take(index), self.weights[index]
        return replace(self, population=population, weights=weights, table=None)

    def picks(self, runs: int, rng: np.random.Generator) -> np.ndarray:
        """Pick values for at most so many runs, each as often as its weight says, to within one."""
        if self.plug_in is not None:
            runs = min(runs, max(_RUNS_PER_REFIT * len(self.weights), _ENOUGH_RUNS))
        return np.searchsorted(self.weights.cumsum()[:-1], (np.arange(runs) + rng.random()) / runs)

    def tabulated(self, conditions: Conditions, earliest: float, latest: float) -> Ensemble:
        """Give an ensemble for these conditions alone, whose `logsf` is quick between two times."""

        def hazards(times: np.ndarray, index: Index) -> np.ndarray:
            return -self.take(index).logsf(conditions, times[:, None])

        return replace(self, table=tabulated(hazards, earliest, latest))

    def logsf(self, conditions: Conditions, time: Any) -> np.ndarray:
        """Give log S (..., K) at times (..., 1).

        To reflect a refit F* in the estimate F̂ is to take F̂(F*⁻¹(F̂(t))): a truth that the estimate
        would miss just as the refit misses the estimate. For a log-location-scale family that is
        the generalised pivot of Tian, Meng, Nordman and Meeker (2022).
        """
        if self.table is not None:
            return -self.table(np.ravel(time)).reshape(*np.shape(time)[:-1], -1)
        distribution = self.population.at(conditions)
        with np.errstate(invalid="ignore"):  # a far node's parameters may overflow
            if self.reflected_in is None:
                return distribution.logsf(time)
            fitted = self.reflected_in.at(conditions)
            return fitted.logsf(time_at_log_survival(distribution, fitted.logsf(time)))

    def time_at(self, conditions: Conditions, log_survival: np.ndarray) -> np.ndarray:
        """Invert `logsf`."""
        distribution = self.population.at(conditions)
        if self.reflected_in is None:
            return _time_at(distribution, log_survival)
        fitted = self.reflected_in.at(conditions)
        by_refit = distribution.logsf(_time_at(fitted, log_survival))
        return _time_at(fitted, by_refit)


def _time_at(distribution: Distribution, log_survival: np.ndarray) -> np.ndarray:
    """Give `time_at_log_survival`. A table serves the many lives of a single distribution."""
    is_single = np.broadcast(*distribution.values, distribution.unit).size == 1
    if not is_single or np.size(log_survival) < _MANY_LIVES:
        return time_at_log_survival(distribution, log_survival)

    def times(hazards: np.ndarray, _: Index) -> np.ndarray:
        return time_at_log_survival(distribution, -hazards[:, None])

    most = -log_survival.min()
    table = tabulated(times, most / _RANGE_OF_HAZARDS, most)
    return table(-log_survival.ravel()).reshape(log_survival.shape)
