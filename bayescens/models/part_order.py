"""The order of parts that are alike, which keeps their labels from swapping.

The likelihood is the same for every labelling of such parts. Searches and samplers are left free to
move among them, and their points are sorted afterwards: a mixture's parts by median, and causes by
how their hazard grows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any, Self

import numpy as np

from bayescens.errors import InputError
from bayescens.families.bounded import PartShare
from bayescens.families.mixture import WeightedSum
from bayescens.families.parameters import Parameterised
from bayescens.families.parts import parts_inside, parts_of
from bayescens.models.base import Model, Population
from bayescens.models.competing_risks import reads_no_labels
from bayescens.models.fixed_model import general_of
from bayescens.models.homogeneous import model_of
from bayescens.models.space import Space
from bayescens.numerics.objective import ALL, Index, Objective

#: Keys that agree to so many decimals are tied, as the spreads of two exponentials are.
_DECIMALS = 9
#: Priors name the parts in an order of their own if they favour it by this log ratio, 20 to 1.
_DECISIVE = 3.0


def unlabelled_parts(model: Model) -> tuple[str, ...]:
    """List the parts of a mixture, or the causes if no failure has a label."""
    whole = parts_inside(model.family)
    if isinstance(whole, WeightedSum):
        return tuple(whole.parts)
    return model.causes if reads_no_labels(general_of(model)) else ()


def require_supported(model: Model) -> None:
    """Refuse the terms that a mixture cannot take."""
    if model.random_terms:
        raise InputError(
            f"a mixture cannot take the random term {model.random_terms[0]}, since a group's "
            "effect could then have several modes; make the groups a factor, or use bc.observe"
        )
    shares = [spec for spec in general_of(model).specs if isinstance(spec, PartShare)]
    for name, share in product(model.names, shares):
        if name.startswith(f"{share.name}~") and not share.is_one_of_two:
            raise InputError(
                f"{share.name} can have terms in a mixture of two parts only, since more shares "
                "could then add up to over 1"
            )


def require_in_order(truth: Parameterised) -> None:
    """Refuse a truth whose parts a fit would give other labels."""
    order = PartOrder.of(model_of(truth))
    in_order, moved = order.sorted(Population(order.model, truth.values, truth.unit, truth.scaling))
    if moved:
        raise InputError(f"every fit keeps the {order.rule}, so write the truth as {in_order!r}")


@dataclass(frozen=True)
class PartOrder:
    """The groups of a model's parts within which labels could swap."""

    model: Model
    groups: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, model: Model) -> Self:
        """Find the parts that can change places, and leave the life as it is."""
        groups: list[list[str]] = []
        for label in unlabelled_parts(model):
            if alike := [group for group in groups if _can_swap(model, group[0], label)]:
                alike[0].append(label)
            else:
                groups.append([label])
        return cls(model, tuple(tuple(group) for group in groups if len(group) > 1))

    @property
    def rule(self) -> str:
        """The order in words."""
        key = "how their hazards grow" if self.model.causes else "their medians"
        return f"order of {'; '.join(map(' and '.join, self.groups))} by {key}"

    def sorted(self, population: Population) -> tuple[Population, np.ndarray]:
        """Put the parts in order, and mark the members that were out of it."""
        moved = np.zeros(population.shape, dtype=bool)
        for group in self.groups:
            ranking = self._ranking(population, group)
            moved |= (np.diff(ranking, axis=0) < 0).any(axis=0)
            population = _permuted(population, group, ranking)
        return population, moved

    def sorted_points(self, space: Space, points: np.ndarray, index: Index = ALL) -> np.ndarray:
        """Sort working points (d, ..., N). One that a prior's bounds hold out of order is kept."""
        if not self.groups:
            return points
        population, moved = self.sorted(space.population(points, index))
        located = space.take(index).locate(population)
        return np.where(moved & np.isfinite(located).all(axis=0), located, points)

    def sorted_under(
        self, f: Objective, space: Space, points: np.ndarray, index: Index = ALL
    ) -> np.ndarray:
        """Sort points (d, N), unless the priors in a log density clearly favour their own order."""
        in_order = self.sorted_points(space, points, index)
        return np.where(f(in_order, index) > f(points, index) - _DECISIVE, in_order, points)

    def holds(self, space: Space, points: np.ndarray, index: Index = ALL) -> np.ndarray:
        """Mark the working points (d, ..., N) whose parts are in order."""
        return ~self.sorted(space.population(points, index))[1]

    def relabellings(self, population: Population) -> Iterator[Population]:
        """Give a population under every labelling of its parts, beginning with its own."""
        for rankings in product(*(permutations(range(len(group))) for group in self.groups)):
            relabelled = population
            for group, ranking in zip(self.groups, rankings, strict=True):
                relabelled = _permuted(relabelled, group, ranking)
            yield relabelled

    def counterparts(self) -> Iterator[list[int]]:
        """Give the positions of each set of parameters that can change places."""
        names = self.model.names
        for group in self.groups:
            for ending in _endings(names, group[0]):
                yield [names.index(x + ending) for x in group if x + ending in names]

    @np.errstate(all="ignore")  # a point far out may have no quantiles, and then sorts last
    def _ranking(self, population: Population, group: Sequence[str]) -> np.ndarray:
        """Give the positions (parts, ...) of a group's parts, from the first in order."""
        parts, medians, spreads = parts_of(population.baseline()), [], []
        for label in group:
            life = parts[label].distribution
            low, median, high = (
                np.log(life.family.ppf(np.asarray(p * life.failing_share), *life.values))
                + np.zeros(population.shape)
                for p in (0.25, 0.5, 0.75)
            )
            medians.append(np.round(median, _DECIMALS))
            spreads.append(np.round(np.log(high - low), _DECIMALS))
        # The faster a hazard grows, the narrower are its lives on the log scale.
        growths = -np.array(spreads)
        keys: Any = (medians, growths) if self.model.causes else (growths, medians)
        return np.lexsort(keys, axis=0)  # by the last key first


def _named(population: Population) -> dict[str, Any]:
    """Give the values by name, with those that a mixture's last share takes from the others."""
    model = population.model
    named = dict(zip(model.names, population.values, strict=True))
    if isinstance(whole := parts_inside(model.family), WeightedSum):
        first, *_, last = (f"{label}.share" for label in whole.parts)
        for ending in _endings(model.names, first, "~"):
            named[last + ending] = -named[first + ending]
        if shares := [spec for spec in model.specs if isinstance(spec, PartShare)]:
            named[last] = shares[0].available - sum(named[spec.name] for spec in shares)
    return named


def _endings(names: Sequence[str], start: str, separator: str = ".") -> list[str]:
    return sorted(x.removeprefix(start) for x in names if x.startswith(start + separator))


def _permuted(population: Population, group: Sequence[str], ranking: Any) -> Population:
    """Give each of a group's labels to the part at that place in a ranking."""
    named = _named(population)
    for ending in _endings(list(named), group[0]):
        values = [named[label + ending] for label in group]
        pairs = zip(group, ranking, strict=True)
        named |= {label + ending: np.choose(position, values) for label, position in pairs}
    return replace(population, values=tuple(named[name] for name in population.model.names))


def _can_swap(model: Model, first: str, second: str) -> bool:
    """Try a swap, which judges fixed values, common parameters and users' families alike."""
    example = Population(model, tuple(model.example_values()))
    endings = [_endings(list(_named(example)), label) for label in (first, second)]
    if not endings[0] or endings[0] != endings[1]:
        return False
    life, swapped = example.baseline(), _permuted(example, (first, second), (1, 0)).baseline()
    times = life.ppf(life.failing_share * np.array([0.05, 0.5, 0.95]))
    return np.allclose(life.logpdf(times), swapped.logpdf(times), rtol=0, atol=1e-9)
