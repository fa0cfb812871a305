"""The ``at`` and the ``cause`` that say which of a model's lifetimes a quantity is about."""

from __future__ import annotations

from typing import Any, Self

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution
from bayescens.families.parameters import Conditions, Parameterised, Parametric
from bayescens.families.parts import only
from bayescens.samples.columns import candidates, checked_conditions, described
from bayescens.samples.spellings import respelled
from bayescens.support import checks


class Setting(dict[str, Any]):
    """The values of some covariates, checked and hashable, as a quantity holds them."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __str__(self) -> str:
        return described(self)

    @classmethod
    def of(cls, what: str, conditions: Conditions) -> Self:
        """Check the argument called `what`."""
        return cls(checked_conditions(what, conditions))


def conditions_at(model: Parametric, at: Conditions | None) -> Conditions:
    """Check a user's conditions, and take those that are left out from the conditions of use."""
    if not isinstance(at, Setting):
        at = Setting.of("at", {} if at is None else at)
    if at and not model.covariates:
        raise InputError(f"{model.name} has no covariates, so it cannot be read at {at}")
    return model.completed(at)


def cause_label(cause: Any) -> str | None:
    """Write one cause, or several, as a label."""
    if cause is None:
        return None
    several = cause if isinstance(cause, list | tuple | set | frozenset) else [cause]
    if not (named := sorted({name for label in several for name in candidates(label)})):
        raise InputError(f"cause is {cause!r}, but it must name at least one cause of failure")
    return "|".join(named)


def known_causes(model: Parametric, label: str | None) -> list[str]:
    """Give the causes that a label names, if the model has them."""
    if label and not model.causes:
        raise InputError(
            f"{model.name} has no cause {label!r}; fit bc.CompetingRisks to tell causes apart"
        )
    names = [respelled("the cause", name, model.causes) for name in candidates(label or "")]
    return [checks.choice("cause", name, model.causes) for name in dict.fromkeys(names)]


def distribution_of(
    population: Parameterised, at: Conditions | None, cause: str | None = None
) -> Distribution:
    """Give the life at some conditions, on which only some causes act."""
    distribution = population.at(None if at is None else conditions_at(population.parent, at))
    if cause is None:
        return distribution
    return only(distribution, known_causes(population.parent, cause))
