"""What every quantity offers, and parameters as quantities."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescens.errors import InputError
from bayescens.families.bounded import Share
from bayescens.families.new_group import Spread
from bayescens.families.parameters import Conditions, Parameterised, Parametric
from bayescens.numerics.transforms import IDENTITY, LOG, LOGIT, Transform, log_abs_of
from bayescens.quantities.requirement import Requirement
from bayescens.support import checks
from bayescens.support.bounds import resolved_side


class Quantity:
    """A number that depends on the lifetime distribution. Call it on a distribution.

    For a model with covariates it is read at the use conditions, apart from those that its ``at``
    sets, such as ``at={"temp": 60}``. A `Steps` there is a mission profile. Under competing risks,
    ``cause`` gives the life if only that cause acted, or only those in a list or in ``"a|b"``.
    ``quantity >= value`` or ``<=`` is a requirement, for `bc.judge` and `bc.demonstration`.
    """

    #: Onto the scale, such as the log, on which it neither overflows nor meets a bound.
    link: ClassVar[Transform] = LOG
    #: Which bound is the pessimistic one, if either is so in every model.
    pessimistic: ClassVar[str | None] = None
    #: A NumPy number on the left of a comparison then leaves it to the quantity.
    __array_ufunc__ = None

    def side(self, asked: str | None) -> str | None:
        """Give the side of its bound for a user's ``side``, or None if it keeps both ends."""
        return resolved_side(asked, self.pessimistic)

    def conditions(self, model: Parametric) -> list[Conditions]:
        """Give each set of conditions at which it reads a model."""
        return [model.use]

    def check(self, model: Parametric) -> None:
        """Refuse a model that does not have the quantity."""

    @property
    def label(self) -> str:
        """The name in tables."""
        raise NotImplementedError

    def linked(self, distribution: Parameterised) -> Any:
        """Give the value on the link scale."""
        raise NotImplementedError

    def limits(self, model: Parametric) -> np.ndarray:
        """Give the least and the greatest value that the quantity can take."""
        return self.link.limits

    def __call__(self, distribution: Parameterised) -> Any:
        return self.link.inverse(self.linked(distribution))

    def __ge__(self, value: float) -> Requirement:
        return Requirement(self, "lower", value)

    def __le__(self, value: float) -> Requirement:
        return Requirement(self, "upper", value)

    # No test can tell a strict inequality from the other kind. Sorting needs its usual TypeError.
    def __gt__(self, value: float) -> Requirement:
        return self >= value if checks.is_number(value) else NotImplemented

    def __lt__(self, value: float) -> Requirement:
        return self <= value if checks.is_number(value) else NotImplemented

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class ParameterValue(Quantity):
    """A positive parameter, as a quantity."""

    name: str

    @property
    def label(self) -> str:
        return self.name

    def linked(self, distribution: Parameterised) -> Any:
        return distribution.linked(self.name)


class _RealParameterValue(ParameterValue):
    link = IDENTITY


class _ShareValue(ParameterValue):
    link = LOGIT


class SpreadValue(ParameterValue):
    """The SD of a random effect."""

    def linked(self, distribution: Parameterised) -> Any:
        return log_abs_of(distribution.linked(self.name))

    @property
    def signed(self) -> ParameterValue:
        """The same as a search sees it, on the whole line."""
        return _RealParameterValue(self.name)


@dataclass(frozen=True)
class EffectValue(ParameterValue):
    """The effect of one group of a random term."""

    link = IDENTITY
    term: Any
    position: int

    def conditions(self, model: Parametric) -> list[Conditions]:
        return [{**model.use, self.term.covariate: self.term.labels[self.position]}]

    def linked(self, distribution: Parameterised) -> Any:
        return distribution.effects[self.term.name][self.position]


@dataclass(frozen=True)
class _EntryValue(ParameterValue):
    """One entry of a parameter that is a vector."""

    vector: ParameterValue
    entry: int

    @property
    def link(self) -> Transform:  # type: ignore[override]
        return self.vector.link

    def linked(self, distribution: Parameterised) -> Any:
        return distribution.linked(self.vector.name, self.entry)


type QuantityLike = str | Quantity


def as_quantity(quantity: QuantityLike, model: Parametric) -> Quantity:
    """Turn a parameter's name into a quantity, and check that the model has the quantity."""
    if isinstance(quantity, str):
        name = str(quantity)  # NumPy has its own kind of string
        for vector in model.coords:
            if name in (entries := model.entry_names(vector)):
                return _EntryValue(name, _parameter(vector, model), entries.index(name))
        for term in model.random_terms:
            if name.startswith(f"{term.name}[") and name.endswith("]") and term.labels:
                position = int(term.positions(name[len(term.name) + 1 : -1]))
                return EffectValue(f"{term.name}[{term.labels[position]}]", term, position)
        return _parameter(checks.choice(f"{model.name} parameter", name, model.scalar_names), model)
    if not isinstance(quantity, Quantity):
        raise InputError(
            "a quantity is a parameter's name, bc.Reliability(t), bc.Unreliability(t), "
            f"bc.Hazard(t), bc.Quantile(p), bc.MeanLife(), bc.Derived(name, function) or the like, "
            f"but this is {quantity!r}"
        )
    quantity.check(model)
    return quantity


def _parameter(name: str, model: Parametric) -> ParameterValue:
    if isinstance(spec := model.specs[model.names.index(name)], Share):
        return _ShareValue(name)
    if isinstance(spec, Spread):
        return SpreadValue(name)
    return ParameterValue(name) if spec.positive else _RealParameterValue(name)


def with_parameters(
    quantities: Iterable[QuantityLike] | QuantityLike | None, model: Parametric
) -> list[Quantity]:
    """List the model's parameters and then the other quantities, each once."""
    others = [] if quantities is None else checks.several(quantities)
    return as_quantities([*model.names, *others], model)


def as_quantities(wanted: Iterable[QuantityLike], model: Parametric) -> list[Quantity]:
    """Check some quantities, each once. A random term's name stands for all its effects."""
    effects = {term.name: term.effect_names for term in model.random_terms}
    each = (x for q in wanted for x in (isinstance(q, str) and effects.get(q)) or [q])
    return distinct(as_quantity(quantity, model) for quantity in each)


def distinct(quantities: Iterable[Quantity]) -> list[Quantity]:
    """List each quantity once. Tables know them by their labels, which must then differ."""
    by_label: dict[str, Quantity] = {}
    for quantity in quantities:
        if by_label.setdefault(quantity.label, quantity) != quantity:
            raise InputError(f"two different quantities are named {quantity}; rename one of them")
    return list(by_label.values())


def seen_groups(quantity: Quantity, model: Parametric) -> set[tuple[str, str]]:
    """Give the covariate and the label of each group whose effect a quantity reads."""
    if not model.random_terms:
        return set()
    return {
        (term.covariate, checks.label(conditions[term.covariate]))
        for conditions in quantity.conditions(model)
        for term in model.random_terms
        if term.covariate in conditions
    }


def require_new_group(quantity: Quantity, model: Parametric, reason: str) -> None:
    """Refuse a quantity that reads the effect of a group which was seen."""
    if seen_groups(quantity, model):
        raise InputError(f"{quantity} needs the effect of a given group, but {reason}")


def notes_on_groups(quantities: Iterable[Quantity], model: Parametric) -> list[str]:
    """Say which group a table's rows describe."""
    if not (names := list(dict.fromkeys(term.covariate for term in model.random_terms))):
        return []
    groups = " and ".join(names)
    note = f"The family's parameters describe a {groups} whose effect is 0."
    of_life = (q for q in quantities if not isinstance(q, ParameterValue))
    if any(len(seen_groups(q, model)) < len(names) for q in of_life):
        note += f" A quantity that names no {' or no '.join(names)} is for a unit from a new one."
    return [note]
