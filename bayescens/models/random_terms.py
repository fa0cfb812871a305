"""A term such as ``(1 | lot)``, which gives each group an effect drawn from Normal(0, sd²)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescens.errors import InputError
from bayescens.families.parameters import Conditions
from bayescens.models.covariate_terms import GROUP, Variable
from bayescens.samples.columns import listed
from bayescens.samples.spellings import known_as

#: At this many groups, the default number of draws of their effects takes 640 MB.
MAX_GROUPS = 10_000


@dataclass(frozen=True)
class RandomTerm:
    """One grouping, with what its effects act on."""

    covariate: str
    #: The family's parameter that the effects move, or None if they multiply life.
    parameter: str | None
    #: What a model of several parts puts before the names, such as ``"wear."``.
    prefix: str = ""
    #: The groups, once a sample or a plan has named them.
    labels: tuple[str, ...] = ()
    #: The effects' SD, if it is known and so is no parameter.
    known_spread: float | None = None

    def __str__(self) -> str:
        return str(Variable(self.covariate, GROUP))

    @cached_property
    def name(self) -> str:
        """The name of the vector of effects."""
        return f"{self._start}{Variable(self.covariate)}"

    @cached_property
    def spread(self) -> str:
        """The name of the effects' SD."""
        return f"{self._start}sd({Variable(self.covariate)})"

    def spread_in(self, names: Sequence[str], values: Sequence[Any]) -> Any:
        """Give the effects' SD, from the values of a model's parameters."""
        if self.known_spread is None:
            return values[names.index(self.spread)]
        return np.float64(self.known_spread)

    @property
    def _start(self) -> str:
        return f"{self.prefix}{self.parameter}~" if self.parameter else self.prefix

    @cached_property
    def group_column(self) -> str:
        """The encoded column that holds the position of each row's group."""
        return f"{self.name} group"

    @cached_property
    def effect_column(self) -> str:
        """The encoded column that holds each row's effect, where that is known."""
        return f"{self.name} effect"

    @property
    def effect_names(self) -> list[str]:
        """The name of each group's effect, as in ``lot[A]``."""
        return [f"{self.name}[{label}]" for label in self.labels]

    def grouped(self, conditions: Conditions) -> Self:
        """Take the groups from a covariate's values, or forget them if it has none."""
        if self.covariate not in conditions:
            return replace(self, labels=())
        labels, _ = self._labels_in(conditions[self.covariate])
        if len(labels) > MAX_GROUPS:
            raise InputError(
                f"{self.covariate} has {len(labels):,} groups, but the limit is {MAX_GROUPS:,}"
            )
        return replace(self, labels=tuple(labels))

    def positions(self, values: Any) -> np.ndarray:
        """Give the position of each value's group. With no labels, the values number themselves."""
        labels, positions = self._labels_in(values)
        if self.labels:
            positions = np.array([self._position_of(label) for label in labels])[positions]
        return positions.reshape(np.shape(values))

    def effect_in(self, columns: Conditions) -> Any:
        """Give each row's effect, or None for a unit from a new group."""
        if self.group_column in columns and self.effect_column not in columns:
            raise InputError(
                f"the effect of a given {self.covariate} is not known here, since each test has "
                f"groups of its own. Leave {self.covariate} out, for a unit from a new group"
            )
        return columns.get(self.effect_column)

    def _position_of(self, label: str) -> int:
        if (known := known_as(label, self._positions)) not in self._positions:
            raise InputError(
                f"no unit has {self.covariate} = {label}. Choose from {listed(self.labels)}, or "
                f"leave {self.covariate} out for a unit from a new group"
            )
        return self._positions[known]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def _labels_in(self, values: Any) -> tuple[list[str], np.ndarray]:
        if (values := np.asarray(values)).dtype == object:
            raise InputError(f"{self.covariate} changes in steps, but {self} needs a fixed group")
        return Variable(self.covariate, GROUP).labels_in(values)


def with_effects(
    columns: Conditions, terms: Iterable[RandomTerm], effects: Mapping[str, np.ndarray]
) -> Conditions:
    """Add each row's effect to encoded columns, from effects (groups, ...) that broadcast."""
    for term in terms:
        if term.name in effects and term.group_column in columns:
            values, group = effects[term.name], np.asarray(columns[term.group_column], dtype=int)
            axes = max(values.ndim - 1, group.ndim)
            values = np.expand_dims(values, tuple(range(1, axes + 2 - values.ndim)))
            group = np.expand_dims(group, tuple(range(axes + 1 - group.ndim)))
            columns = {**columns, term.effect_column: np.take_along_axis(values, group, 0)[0]}
    return columns
