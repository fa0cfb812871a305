"""The lifetimes that a test is planned for: one truth, or draws from a pilot posterior."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from bayescens.bayes.results.posterior import Posterior, record_of
from bayescens.classical.criteria import Tangent
from bayescens.classical.estimate import Estimate
from bayescens.design.working_scale import pieces, tangent_at
from bayescens.errors import BayescensWarning, InputError
from bayescens.families.distribution import Distribution
from bayescens.families.exposure import CumulativeExposure
from bayescens.families.parameters import Conditions, single
from bayescens.fits.truth import Truth, as_truth
from bayescens.models import Model, Population
from bayescens.models.fixed_model import general_of
from bayescens.models.homogeneous import model_of
from bayescens.models.pieces import knots_of, require_no_walk
from bayescens.models.stratified import in_strata, unstratified
from bayescens.plans.base import Plan, as_plan, conditions_of, group_conditions
from bayescens.support import checks

DRAWS = 500
MAX_DRAWS = 5_000

#: Times stay within this factor of the unit, short of overflow and underflow.
_RANGE = 1e280
#: A time this share below a finite end of the support is a few doubles away from it.
_END_GAP = 1e-15
_TIMES_AT_ONCE = 5_000


def model_in(source: Truth) -> Model:
    """Give the model of a truth or a pilot fit, if a test can be planned for it."""
    if isinstance(source, Estimate | Posterior):
        model = source.model
    elif isinstance(single(source).parent, CumulativeExposure):
        raise InputError("to plan a step-stress test, give the whole truth and plan.at(Steps)")
    else:
        model = model_of(source)
    if terms := unstratified(model).random_terms:
        raise InputError(
            f"cannot plan for {model.name}: units of one {terms[0].covariate} are not independent, "
            "so their information does not add up. Compare the plans with bc.run_study"
        )
    if type(general_of(unstratified(model))).log_terms is not Model.log_terms:
        raise InputError(
            f"cannot plan for {model.name}: its likelihood has terms of its own, so a test may "
            "show more than the lifetimes; measure its precision with bc.run_study"
        )
    require_no_walk(model, "expected information")
    if model.family.is_irregular:
        raise InputError(
            f"cannot plan for {model.name}: expected information is not offered for an unknown "
            "threshold, a mixture or units that never fail. Compare the plans with bc.run_study"
        )
    return model


@dataclass(frozen=True)
class Scenarios:
    """N sets of a model's parameters. Arrays have the scenarios on their last axis."""

    tangent: Tangent
    #: What they stand for, to head a table.
    description: str
    #: The pilot's own warnings, which hold for any plan that rests on it.
    warnings: tuple[BayescensWarning, ...] = ()
    #: Those of the group of units in hand.
    conditions: Conditions = field(default_factory=dict)

    @classmethod
    def of(cls, source: Truth, draws: int, seed: int, plans: Iterable[Plan]) -> Self:
        """Take one truth, or `draws` from a posterior, on a working scale that suits the plans."""
        if (draws := checks.whole("draws", draws, least=100)) > MAX_DRAWS:
            raise InputError(f"draws is {draws:,}, but the limit is {MAX_DRAWS:,}")
        model = model_in(source)
        settings = [conditions for plan in plans for conditions in group_conditions(as_plan(plan))]
        if isinstance(source, Posterior):
            text = f"{draws:,} draws from a {model.name} posterior (seed {seed})"
            drawn = in_strata(record_of(source).draws.random(draws, seed), settings)
            return cls(tangent_at(drawn, settings, text), text, source.warnings)
        truth = as_truth(source)
        return cls(tangent_at(truth, settings, text := repr(truth)), text)

    def under(self, plan: Plan) -> Self:
        """Give the scenarios under the conditions of one group."""
        return replace(self, conditions=conditions_of(plan))

    def by_group(self, plan: Plan) -> list[Self]:
        """Give the scenarios under the conditions of each of a plan's groups."""
        return [replace(self, conditions=conditions) for conditions in group_conditions(plan)]

    def __len__(self) -> int:
        return len(self.tangent.space.unit)

    @property
    def model(self) -> Model:
        """The model that the parameters belong to."""
        return self.tangent.space.model

    @cached_property
    def distribution(self) -> Distribution:
        """The distributions, with parameters that broadcast to the shape (N)."""
        return self.tangent.population.at(self.conditions)

    @cached_property
    def changes(self) -> np.ndarray:
        """The times of any knots and steps of a stress. The hazard and its gradient jump there."""
        return np.union1d(pieces(self.model, self.conditions)[0], knots_of(self.model.family))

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
        scores = np.hstack([self.tangent.gradient(partial(self._log_hazard, b)) for b in blocks])
        defined = np.isfinite(scores).all(axis=0)
        scores = np.where(defined, scores, 0.0)
        return scores[:, None] * scores, (held != times) | ~defined

    @np.errstate(all="ignore")  # the caller marks what is not finite as unresolved
    def _log_hazard(self, times: np.ndarray, population: Population) -> np.ndarray:
        return population.at(self.conditions).loghazard(times)
