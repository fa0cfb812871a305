"""The model that a family stands for: all units share one of its distributions."""

import copy
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from bayescens import families
from bayescens.families import Distribution, Family, FamilyLike
from bayescens.families.bounded import ThresholdParameter
from bayescens.families.conformance import signature
from bayescens.families.limited_failure import LimitedFailure
from bayescens.families.mixture import Mixture, common_in
from bayescens.families.parameters import Conditions, Parameterised
from bayescens.families.piecewise import Piecewise
from bayescens.families.redundancy import interchangeable
from bayescens.families.wrapping import unwrapped
from bayescens.models.base import Model, Population, Unidentified
from bayescens.models.pieces import empty_piece, knots_of, unwatched_pieces
from bayescens.ops import Tensor
from bayescens.samples.row_numbers import numbered
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample, as_sample, row_numbers_of
from bayescens.support import checks

type ModelLike = FamilyLike | Model


class Homogeneous(Model):
    """The family's own parameters are the unknowns, and covariates and causes are pooled."""

    def __init__(self, family: FamilyLike) -> None:
        self.family, self.use = families.family(family), {}
        self.name, self.specs, self.names = self.family.name, self.family.specs, self.family.names
        self.upper, self.power_parameter = self.family.upper, self.family.power_parameter

    def bind(self, sample: Sample) -> Model:
        knots_of(self.family)  # for its refusal
        known = known_threshold(self.family)
        checks.rows(
            (sample.upper > known) | (sample.count == 0),
            "the time",
            sample.upper,
            f"no {self.name} unit fails until after {known:g}",
        )
        model = copy.copy(self)
        model.no_maximum = empty_piece(self, sample)
        is_all_truncated = np.isfinite(sample.right_truncation[sample.count > 0]).all()
        if is_all_truncated and isinstance(self.family, LimitedFailure):
            model.no_maximum = "right-truncated data cannot show the share that never fails"
        return model

    def doubts(self, sample: Sample, fitted: Population) -> Iterator[str]:
        return unwatched_pieces(self.family, sample)

    def unidentified(self, rows: Rows, known: Collection[str]) -> Unidentified | None:
        if not (names := interchangeable(self.family, known)):
            return None
        others = " and ".join(names[1:])
        return Unidentified(names, f"in {self.name}, {names[0]} only repeats the work of {others}")

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        return Distribution(self.family, tuple(values))

    def start(self) -> Sequence[float]:
        return self.family.typical_logs()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Homogeneous) and other.family == self.family

    def __hash__(self) -> int:
        return hash(self.family)

    def to_dict(self) -> dict[str, Any]:
        family, wrappers = unwrapped(self.family)
        described = {"wrappers": wrappers} if wrappers else {}
        if isinstance(family, Mixture):
            each: dict[str, Any] = family.general.parts
            parts = {label: Homogeneous(part).to_dict() for label, part in each.items()}
            is_users = any(part["own"] for part in parts.values()) or None
            mixture = {"parts": parts, "common": common_in(family)}
            return {"family": family.name, "own": is_users, **mixture, **described}
        if type(family) is Piecewise:
            pieces = {"knots": list(family.knots), "smooth": family.smooth}
            return {"family": family.name, "own": None, "pieces": pieces, **described}
        definition = (
            None if families.is_built_in(family) else [family.specs_as_lists(), signature(family)]
        )
        return {"family": family.name, "own": definition, **described}


def known_threshold(family: Family) -> float:
    """Give the age that no failure may precede. A threshold that is to be estimated counts as 0."""
    return family.least_life(
        *(float(not isinstance(spec, ThresholdParameter)) for spec in family.specs)
    )


def as_model(value: ModelLike) -> Model:
    """Let a family, or its name, stand for the model in which all units are alike."""
    return value if isinstance(value, Model) else Homogeneous(value)


def model_of(population: Parameterised) -> Model:
    """Give the model of a distribution or a population."""
    parent: Any = population.parent
    return as_model(parent)


def bound_model(value: ModelLike, sample: Sample) -> Model:
    """Check a user's model and sample against each other, and give the model made ready for it."""
    model, numbers = as_model(value), row_numbers_of(as_sample(sample))
    with numbered(numbers):
        model = model.bind(sample)
        checks.rows(
            (sample.lower < model.upper) | (sample.count == 0),
            "the time",
            sample.lower,
            f"{model.name} lifetimes must lie between 0 and {model.upper:g}",
        )
        if numbers is not None:  # a user's model may first look at the rows here
            model.encode(sample.conditions)
    return model
