"""The distributions that a test is planned for: one, or draws from a pilot posterior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.criteria import Tangent
from bayescens.errors import BayescensWarning, InputError
from bayescens.families.distribution import Distribution, single_distribution
from bayescens.models import Population
from bayescens.models.homogeneous import model_of
from bayescens.models.space import Space
from bayescens.support import checks

DRAWS = 500
MAX_DRAWS = 5_000

_QUARTILES = np.array([[0.25], [0.5], [0.75]])
#: Times stay within this factor of the unit, short of overflow and underflow.
_RANGE = 1e280
#: A time this share below a finite end of the support is a few doubles away from it.
_END_GAP = 1e-15
#: A differencing step starts at this, and is cut until it moves log S at the quartiles by less than
#: the limit. Fourth-order differences then have an error of about the limit's fourth power.
_FIRST_STEP, _MAX_CHANGE = 2.0**-11, 2e-3
_TIMES_AT_ONCE = 5_000


@dataclass(frozen=True)
class Scenarios:
    """N distributions of one family. Arrays have the scenarios on their last axis."""

    tangent: Tangent
    #: What they stand for, to head a table.
    description: str
    #: The pilot's own warnings, which hold for any plan that rests on it.
    warnings: tuple[BayescensWarning, ...] = ()

    @classmethod
    def of(cls, source: Distribution | Posterior, draws: int = DRAWS, seed: int = 0) -> Self:
        """Take one distribution, or `draws` of them from a posterior."""
        if (draws := checks.whole("draws", draws, least=100)) > MAX_DRAWS:
            raise InputError(f"draws is {draws:,}, but the limit is {MAX_DRAWS:,}")
        if isinstance(source, Posterior):
            drawn = source.distributions(draws, seed=seed)
            text = f"{draws:,} draws from a {drawn.family.name} posterior (seed {seed})"
            return cls(_tangent(drawn, text), text, source.warnings)
        text = repr(single := single_distribution(source))
        return cls(_tangent(single, text), text)

    def __len__(self) -> int:
        return len(self.tangent.space.unit)

    @property
    def distribution(self) -> Distribution:
        """The distributions, with parameters of the shape (N)."""
        return self.tangent.population.at()

    @cached_property
    def time_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The earliest and latest times that are distinct from the ends of the support."""
        unit, upper = self.distribution.unit, self.distribution.family.upper
        latest = np.minimum(np.minimum(unit, 1) * _RANGE, upper * (1 - _END_GAP))
        return np.maximum(unit, 1) / _RANGE, latest

    def failure_information(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the information (d, d, rows, N) that a failure at each time (rows, N) brings.

        That is s sᵀ, with s the gradient of the log hazard. Its expected sum over the failures
        that are seen is the whole information of any plan: withdrawals need no term of their own.
        See Efron and Johnstone, "Fisher's information in terms of the hazard rate".

        Also marks the unresolved times. One outside `time_range` gets the term at the end of the
        range, and one where the family's formulas break down gets none.
        """
        held = np.clip(times, *self.time_range)
        blocks = np.array_split(held, min(len(held), 1 + held.size // _TIMES_AT_ONCE))
        scores = np.hstack([self.tangent.gradient(partial(_log_hazard, b)) for b in blocks])
        defined = np.isfinite(scores).all(axis=0)
        scores = np.where(defined, scores, 0.0)
        return scores[:, None] * scores, (held != times) | ~defined


@np.errstate(all="ignore")  # the caller marks what is not finite as unresolved
def _log_hazard(times: np.ndarray, population: Population) -> np.ndarray:
    return population.at().loghazard(times)


def _tangent(distribution: Distribution, description: str) -> Tangent:
    """Move to the working scale, with time in units of the median life."""
    if distribution.family.is_irregular:
        raise InputError(
            f"cannot plan for {description}: expected information is not offered for an unknown "
            "threshold or for units that never fail. Compare the plans with bc.run_study"
        )
    family, quartiles = distribution.family, distribution.ppf(_QUARTILES)
    median = quartiles[1]
    space = Space(
        model_of(distribution), median if family.closed_under_scaling else np.ones_like(median), {}
    )
    point = space.locate(distribution)
    if not (np.isfinite(point).all() and (median > 0).all() and (median < family.upper).all()):
        raise InputError(
            f"cannot plan for {description}: the lifetimes are beyond floating point, or too "
            f"near the end of their range (median lives from {median.min():g} to {median.max():g})"
        )
    return Tangent(space, point, _steps(space, point, quartiles))


def _steps(space: Space, point: np.ndarray, quartiles: np.ndarray) -> np.ndarray:
    """Choose differencing steps (d, N) that move the distribution little, however narrow it is."""

    def log_survival(points: np.ndarray) -> np.ndarray:
        return space.population(points[:, :, None]).at().logsf(quartiles)

    here, steps = log_survival(point[:, None]), np.full(point.shape, _FIRST_STEP)
    for _ in range(20):
        moved = log_survival(point[:, None] + np.eye(len(point))[:, :, None] * steps)
        too_long = ~(np.abs(moved - here) < _MAX_CHANGE).all(axis=1)
        if not too_long.any():
            break
        steps[too_long] /= 8
    return steps
