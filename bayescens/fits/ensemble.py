"""What every prediction rests on: a weighted set of the distributions that a fit allows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayescens.families.distribution import time_at_log_survival
from bayescens.families.parameters import Conditions
from bayescens.models import Population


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

    @classmethod
    def even(cls, population: Population, source: str = "", **options: Any) -> Self:
        """Give each value the same weight."""
        (size,) = population.shape
        return cls(population, np.full(size, 1 / size), source, **options)

    @property
    def central(self) -> Ensemble:
        """What gives a point prediction: a whole posterior, but an estimate alone."""
        return self if self.plug_in is None else Ensemble.even(self.plug_in)

    def logsf(self, conditions: Conditions, time: Any) -> np.ndarray:
        """Give log S (..., K) at times (..., 1).

        To reflect a refit F* in the estimate F̂ is to take F̂(F*⁻¹(F̂(t))): a truth that the estimate
        would miss just as the refit misses the estimate. For a log-location-scale family that is
        the generalised pivot of Tian, Meng, Nordman and Meeker (2022).
        """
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
            return time_at_log_survival(distribution, log_survival)
        fitted = self.reflected_in.at(conditions)
        by_refit = distribution.logsf(time_at_log_survival(fitted, log_survival))
        return time_at_log_survival(fitted, by_refit)
