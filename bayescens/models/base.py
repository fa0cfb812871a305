"""A model owns the unknowns, and says which distribution each row follows."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayescens import families
from bayescens.errors import InputError
from bayescens.families import Distribution, Family, FamilyLike, Parameter
from bayescens.families.bounded import Bounds, ThresholdParameter
from bayescens.families.conformance import signature
from bayescens.families.parameters import (
    LIMITS_ALLOWED,
    Conditions,
    Parameterised,
    Parametric,
    Scaling,
    as_specs,
)
from bayescens.models.random_terms import RandomTerm, with_effects
from bayescens.models.terms import TERMS, terms_in
from bayescens.ops import Tensor
from bayescens.samples.rows import HasRows, Rows
from bayescens.samples.sample import Sample
from bayescens.samples.spellings import known_as

#: A threshold stays this share short of the first failure. Any nearer, rounding would turn their
#: difference to noise and then to 0, and a sampler would meet a cliff.
_GAP = 1e-12


class Predictor(NamedTuple):
    """Coefficients that act only through their sum over the columns of the same names."""

    #: The sum is added to this parameter or its log, or if it is None, to the log of life.
    parameter: str | None
    #: Each with the number that multiplies its part of the sum.
    coefficients: Mapping[str, float]
    #: With no parameter, a column that the model adds to the sum, which then does not act on life.
    offset: str | None = None


class Unidentified(NamedTuple):
    """Coefficients of which one must be known, or have a proper prior, for a fit to be made."""

    names: list[str]
    reason: str


class Model(Parametric, ABC):
    """The unknowns of a life test. Estimators, samplers, studies and plots see only this.

    A subclass writes `distribution` with `bayescens.ops`. Call a model with a dict of values to
    get a truth to simulate from.

    Parameters
    ----------
    name : str
        The name in tables and messages.
    family : str or Family
        The lifetime law that every row follows, each with its own parameters.
    parameters : sequence of str or Parameter
        The unknowns, each one number.
    use : dict, optional
        Each covariate that the model reads, with the value at which quantities are given.
    """

    #: Why the likelihood has no single maximum, if `bind` can tell that from the sample.
    no_maximum: str | None = None
    random_terms: tuple[RandomTerm, ...] = ()

    def __init__(
        self,
        name: str,
        family: FamilyLike,
        parameters: Sequence[str | Parameter],
        use: Conditions | None = None,
    ) -> None:
        self.name, self.use = name, dict(use or {})
        self.family: Family = families.family(family)
        self.upper, self.specs = self.family.upper, as_specs(parameters)
        self.names = tuple(spec.name for spec in self.specs)
        if not 0 < len(self.names) == len(set(self.names)):
            raise InputError(f"model {name} must list its parameters, each once: {self.names}")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The unknowns."""
        return self.specs

    def bind(self, sample: Sample) -> Model:
        """Give the model with whatever it takes from a sample, such as a factor's levels, fixed."""
        return self

    def grouped(self, conditions: Conditions) -> Model:
        """Give the model with the groups of its random terms taken from some conditions."""
        return self

    def encode(self, conditions: Conditions) -> dict[str, np.ndarray]:
        """Turn covariates and causes into the columns of numbers that `distribution` reads."""
        return {name: self._numbers(name, conditions) for name in self.use}

    def check_design(self, conditions: Conditions) -> None:
        """Refuse the conditions of a plan's groups, if no test under them could be fitted."""
        for term in self.random_terms:
            self.covariate(term.covariate, conditions)
        never = np.full(np.broadcast(*conditions.values(), [0]).shape, np.inf)
        require_identified(self, Rows(never, never, np.ones(never.shape), conditions=conditions))

    def unidentified(self, rows: Rows, known: Collection[str]) -> Unidentified | None:
        """Find a coefficient that encoded rows say nothing of, even if some others are known."""
        return None

    def reference(self) -> dict[str, np.ndarray]:
        """Give the encoded conditions that the family's own parameters describe."""
        return self.encode(self.use)

    def measure(self, rows: Rows) -> Scaling:
        """Give what `standardised` and `bounds` need to know of each sample's encoded rows."""
        thresholds = [spec.name for spec in self.specs if isinstance(spec, ThresholdParameter)]
        return {f"{name} limit": earliest_failure(rows) for name in thresholds}

    def bounds(self, scaling: Scaling) -> dict[str, Bounds]:
        """Give the limits that each sample puts on parameters, in the user's time unit.

        A model that puts a prefix on its parts' names and scalings alike passes their bounds on.
        """
        limits = {name: scaling.get(f"{name} limit") for name in self.names}
        return {
            name: Bounds(0.0, end * (1 - _GAP)) for name, end in limits.items() if end is not None
        }

    def standardised(self, columns: Conditions, unit: Tensor, scaling: Scaling) -> Conditions:
        """Bring encoded columns to a batch's terms. `conversion` undoes the effect of that."""
        return columns

    def predictors(self, columns: Sequence[str]) -> list[Predictor]:
        """List every way in which the parameters act, if all are linear, for quick derivatives."""
        return []

    @abstractmethod
    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        """Give the distribution under encoded conditions, which broadcast against the values.

        Its ``unit`` multiplies every lifetime, so it can carry an acceleration factor.
        """

    def log_terms(self, kind: str, rows: Rows, values: Sequence[Tensor]) -> Tensor:
        """Give what one unit of each row adds to the log-likelihood, for rows of one kind.

        This is the only place where the likelihood is put together. NumPy, the PyMC model and
        NUTS each add it up over the kinds that `terms.by_kind` gives.
        """
        distribution = self.distribution(values, rows.conditions)
        if isinstance(distribution.unit, float) and distribution.unit == 1:
            return TERMS[kind](distribution.family, rows.lower, rows.upper, *distribution.values)
        lower = rows.lower / distribution.unit
        upper = lower if rows.upper is rows.lower else rows.upper / distribution.unit
        terms = TERMS[kind](distribution.family, lower, upper, *distribution.values)
        return terms_in(distribution.unit, kind, terms)

    def start(self) -> Sequence[float]:
        """Give the working point from which searches start."""
        return [0.0] * len(self.names)

    def to_dict(self) -> dict[str, Any]:
        """Give plain values by which a stored result knows the model again."""
        specs = self.specs_as_lists()
        use = {name: str(value) for name, value in self.use.items()}
        return {"model": self.name, "specs": specs, "use": use, "law": signature(self.family)}

    def __call__(self, values: Mapping[str, ArrayLike]) -> Population:
        """Give the population with these parameters, by name."""
        if not isinstance(values, Mapping):
            raise InputError(f"{self.name} takes a dict of its parameters, not {values!r}")
        model = copy.copy(self.named(values).grouped({}))
        model.no_maximum = None  # that was about one sample
        return Population(model, model.checked(values))

    def named(self, names: Collection[str]) -> Model:
        """Give the model with parameters of these names, if only a sample would settle them."""
        return self

    def doubts(self, sample: Sample, fitted: Population) -> Iterable[str]:
        """Give any reasons of the model's own not to trust a fit."""
        return ()

    def covariate(self, name: str, conditions: Conditions) -> np.ndarray:
        """Give the values of a covariate that the model needs."""
        if name not in conditions:
            others = f", and there is only {', '.join(conditions)}" if conditions else ""
            raise InputError(
                f"{self.name} needs the covariate {name!r}{others}: give it to the sample with "
                f"covariates=, or to the plan with plan.at({name}=...)"
            )
        return np.asarray(conditions[name])

    def _numbers(self, name: str, conditions: Conditions) -> np.ndarray:
        values = self.covariate(name, conditions)
        usable = (
            np.isfinite(values) if values.dtype.kind in "biuf" else np.zeros(values.shape, bool)
        )
        if not usable.all():
            row = int(np.argmin(usable))
            raise InputError(
                f"row {row + 1}: {name} is {values.item(row)!r}, but {self.name} needs a "
                "finite number"
            )
        return values.astype(float)

    def __repr__(self) -> str:
        return f"<model {self.name}({', '.join(self.names)})>"


@dataclass(frozen=True, eq=False, repr=False)
class Population(Parameterised):
    """A model with values for its parameters, which may be arrays."""

    model: Model
    values: tuple[Any, ...]
    unit: Any = 1.0
    scaling: Scaling = field(default_factory=dict)
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def parent(self) -> Model:
        return self.model

    def at(self, conditions: Conditions | None = None) -> Distribution:
        whole = self.model.completed({}) if conditions is None else conditions
        return self._distribution(self.model.encode(whole))

    def baseline(self) -> Distribution:
        return self._distribution(self.model.reference())

    def each(self, change: Callable[[np.ndarray], Any]) -> Population:
        """Apply one change to every array of values, and of units that differ among them."""

        def changed(x: Any) -> Any:
            return change(x) if np.ndim(x) else x

        values = tuple(map(changed, self.values))
        scaling = {name: changed(x) for name, x in self.scaling.items()}
        effects = {name: changed(x) for name, x in self.effects.items()}
        return Population(self.model, values, changed(self.unit), scaling, effects)

    def take(self, *index: Any) -> Population:
        """Index the last axes of the values. With None, they broadcast against a sample's rows."""
        return self.each(lambda values: values[..., *index][()])

    def in_groups(self, conditions: Conditions, size: int, rng: np.random.Generator) -> Population:
        """Give effects (groups, size, 1) to the groups of `size` tests. Known ones are kept."""
        if not self.model.random_terms:
            return self
        model, effects = self.model.grouped(conditions), {}
        for seen, term in zip(self.model.random_terms, model.random_terms, strict=True):
            spread = np.abs(term.spread_in(model.names, self.values))
            effects[term.name] = spread * rng.standard_normal((len(term.labels), size, 1))
            if term.name in self.effects:
                known = dict(zip(seen.labels, self.effects[term.name], strict=True))
                for position, label in enumerate(term.labels):
                    if (label := known_as(label, known)) in known:
                        effects[term.name][position] = known[label]
        return replace(self, model=model, effects=effects)

    def _distribution(self, columns: Conditions) -> Distribution:
        with np.errstate(**LIMITS_ALLOWED):
            columns = self.model.standardised(columns, self.unit, self.scaling)
            columns = with_effects(columns, self.model.random_terms, self.effects)
            distribution = self.model.distribution(self.values, columns)
            return replace(distribution, unit=distribution.unit * self.unit)


def earliest_failure(rows: HasRows) -> np.ndarray:
    """Give the earliest time by which a unit of each sample is known to have failed, or inf."""
    return np.where(rows.count > 0, rows.upper, np.inf).min(axis=-1)


def encoded(data: HasRows, model: Model) -> Rows:
    """Give rows with the columns that a model reads, and no others."""
    columns = {
        name: np.broadcast_to(values, data.lower.shape)
        for name, values in model.encode(data.conditions).items()
    }
    return replace(Rows.of(data), conditions=columns)


def require_identified(
    model: Model, data: HasRows, with_priors: Collection[str] = ()
) -> dict[str, str]:
    """Refuse an unidentified coefficient with no prior. Give those with priors, and the reasons."""
    rows, resting = encoded(data, model), dict[str, str]()
    while flaw := model.unidentified(rows, resting):
        if not (stated := [name for name in flaw.names if name in with_priors]):
            raise InputError(
                f"{flaw.reason}. Leave it out, give {flaw.names[0]} a known value with bc.Fixed, "
                "or give it a proper prior in bc.fit"
            )
        resting[stated[0]] = flaw.reason
    return resting


def require_one_distribution(model: Model, method: str) -> None:
    """Refuse a model whose units differ, for a method that needs them all alike."""
    if model.causes:
        raise InputError(
            f"{method} cannot use the causes of failure; fit one family to all of them"
        )
    if model.covariates:
        raise InputError(
            f"{method} needs units that share one distribution, but under {model.name} they "
            f"differ by {', '.join(model.covariates)}; fit a family to sample.where(...) instead"
        )
