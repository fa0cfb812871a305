"""What mixtures and competing causes share: named parts, each with a family of its own."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families.base import Family
from bayescens.families.distribution import Distribution
from bayescens.families.formulas import Formulas
from bayescens.families.parameters import Parameter
from bayescens.families.special_case import SpecialCase
from bayescens.ops import Tensor
from bayescens.support import checks


class Parts(Family):
    """A life that is made of others. Its parameters begin with those of each part in turn."""

    def __init__(self, name: str, parts: Mapping[str, Formulas]) -> None:
        self.name, self.parts = name, dict(parts)
        self.specs = tuple(
            of_part(label, spec) for label, part in self.parts.items() for spec in part.specs
        )
        self.parameters, self.names = self.specs, tuple(spec.name for spec in self.specs)
        self.upper = min((part.upper for part in self.parts.values()), default=np.inf)

    def split(self, params: Sequence[Tensor]) -> Iterator[tuple[Formulas, Sequence[Tensor]]]:
        """Give each part's family with its own parameters."""
        for part in self.parts.values():
            values, params = params[: len(part.names)], params[len(part.names) :]
            yield part, values

    def shares(self, params: Sequence[Tensor]) -> Sequence[Tensor]:
        """Give the share of the units on which each part acts."""
        return [1.0] * len(self.parts)

    @classmethod
    def joined(cls, parts: Mapping[str, "Part"]) -> Distribution:
        """Give the life that some parts make."""
        raise NotImplementedError

    def least_life(self, *params: Tensor) -> Tensor:
        return reduce(np.minimum, (part.least_life(*values) for part, values in self.split(params)))

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return _distinct(
            time for part, values in self.split(params) for time in part.kinks(*values)
        )

    def landmarks(self, *params: np.ndarray) -> list[np.ndarray]:
        return _distinct(
            time for part, values in self.split(params) for time in part.landmarks(*values)
        )


class Part(NamedTuple):
    """One part of a mixture, or one cause of failure."""

    #: The share of the units on which it acts, which is 1 for a cause.
    share: Tensor
    #: The life of a unit on which it alone acts.
    distribution: Distribution


def parts_inside(family: Any) -> Parts | None:
    """Give the mixture or the causes that a family is or wraps, if any."""
    while family is not None and not isinstance(family, Parts):
        family = getattr(family, "general", None)
    return family


def parts_of(distribution: Distribution) -> dict[str, Part]:
    """Give the parts of a mixture or the causes of failure, by label. Any other life has none.

    Whatever wraps the whole, such as a threshold or a stress in steps, wraps each part.
    """
    if (whole := parts_inside(distribution.family)) is None:
        return {}
    inner = distribution
    while inner.family is not whole:
        inner = _unwrapped(inner)
    pairs = zip(whole.parts, whole.shares(inner.values), strict=True)
    return {label: Part(share, only(distribution, [label])) for label, share in pairs}


def only(distribution: Distribution[Any], labels: Collection[str]) -> Distribution[Any]:
    """Give the life of a unit on which only some of the parts act."""
    family, values = distribution.family, distribution.values
    if isinstance(family, Parts):
        each = zip(family.parts, family.shares(values), family.split(values), strict=True)
        kept = {
            label: Part(share, Distribution(part, tuple(params)))
            for label, share, (part, params) in each
            if label in labels
        }
        life = family.joined(kept) if len(kept) > 1 else next(iter(kept.values())).distribution
        return replace(life, unit=distribution.unit)
    inner = only(_unwrapped(distribution), labels)
    if isinstance(family, SpecialCase):
        return inner
    wrapper, size = copy.copy(family), len(family.general.names)
    wrapper.general, wrapper.specs = inner.family, (*inner.family.specs, *family.specs[size:])
    wrapper.names = tuple(spec.name for spec in wrapper.specs)
    return Distribution(wrapper, (*inner.values, *values[size:]), distribution.unit)


def _unwrapped(distribution: Distribution[Any]) -> Distribution[Any]:
    """Take off one wrapper. Its own parameters come last, unless it is a special case."""
    family, values = distribution.family, distribution.values
    inner = family.embed(*values) if isinstance(family, SpecialCase) else values
    return Distribution(family.general, inner[: len(family.general.names)], distribution.unit)


def _distinct(times: Iterable[Tensor]) -> list[Tensor]:
    """Drop repeats, since causes under one stress all have its changes."""
    kept: list[Tensor] = []
    for time in times:
        if not any(_are_equal(time, x) for x in kept):
            kept.append(time)
    return kept


def _are_equal(first: Tensor, second: Tensor) -> bool:
    return first is second if ops.is_graph(first, second) else np.array_equal(first, second)


def name_in_whole(label: str, name: str, common: Collection[str] = ()) -> str:
    """Put a part's label in front of the name of its parameter, unless that is common."""
    return name if name in common else f"{label}.{name}"


def of_part(label: str, spec: Parameter, common: Collection[str] = ()) -> Parameter:
    """Give a part's parameter as the whole knows it."""
    if isinstance(power := spec.time_power, str):
        spec = replace(spec, time_power=name_in_whole(label, power, common))
    if spec.name in common:
        return spec
    return replace(
        spec, name=f"{label}.{spec.name}", symbol=spec.symbol and f"{label}.{spec.symbol}"
    )


def common_names(common: Iterable[str] | str | None) -> tuple[str, ...]:
    """Check the form of a user's `common`."""
    names = [] if common is None else [common] if isinstance(common, str) else common
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise InputError(f"common must be a list of names, such as ['shape'], but it is {common!r}")
    return tuple(sorted(set(names)))


def joined_specs(
    parts: Mapping[str, Sequence[Parameter]], common: Collection[str]
) -> tuple[Parameter, ...]:
    """List the parts' parameters as the whole knows them: the common ones, and then the others."""
    specs = [of_part(label, spec, common) for label, part in parts.items() for spec in part]
    available = dict.fromkeys(spec.name for part in parts.values() for spec in part)
    for name in common:
        checks.choice("common parameter", name, available)
        first, *others = (spec for spec in specs if spec.name == name)
        if not others:
            raise InputError(
                f"{name} cannot be common, since only one of {', '.join(parts)} has it"
            )
        if isinstance(power := first.time_power, str) and power not in common:
            raise InputError(f"{name} cannot be common unless {power}, which sets its unit, is too")
        if any(replace(other, symbol=first.symbol) != first for other in others):
            raise InputError(f"{name} cannot be common, since its range or unit differs by part")
    distinct = {spec.name: spec for spec in specs}.values()
    return tuple(sorted(distinct, key=lambda spec: spec.name not in common))
