"""What families and models share: named parameters, and how a change of time unit moves them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.numerics.transforms import IDENTITY, LOG, Affine, Transform
from bayescens.ops import Tensor
from bayescens.support import checks

#: In log space, log 0 = -inf and exp(large) = inf are right answers and need no warning.
LIMITS_ALLOWED: dict[str, Any] = {"divide": "ignore", "over": "ignore", "under": "ignore"}

#: The values of covariates by name, such as a stress, for one unit or for each of some rows.
type Conditions = Mapping[str, Any]
#: What a model measured on a batch's rows, such as a column's centre, with one value per sample.
type Scaling = Mapping[str, Tensor]


def picked(scaling: Scaling, index: Any) -> Scaling:
    """Give the scaling of some of the samples."""
    return {name: values[index] for name, values in scaling.items()}


class Conversion(Affine):
    """What `Model.conversion` gives: the step between a parameter's link and a batch's terms.

    Only a parameter that may be negative is stretched.
    """

    # The names by which users' models know its two directions.
    apply, undo = Affine.inverse, Affine.forward

    def normal(self, sd: Tensor) -> tuple[Tensor, Tensor]:
        """Give the mean and the SD of the link, if in a batch's terms they are 0 and `sd`."""
        return self.inverse(0.0), sd if self.stretch is None else sd * self.stretch

    def to_user(self, link: Transform, scaled: Tensor) -> Tensor:
        """Take a parameter's value, and not its link, from a batch's terms to the user's."""
        if link is IDENTITY:
            return self.inverse(scaled)
        return scaled if self.shift is None else link.shifted(scaled, self.shift)

    def to_batch(self, link: Transform, value: Tensor) -> Tensor:
        """Invert `to_user`."""
        if link is IDENTITY:
            return self.forward(value)
        return value if self.shift is None else link.shifted(value, -self.shift)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a family or a model.

    Parameters
    ----------
    name : str
        The name used in priors, tables and formulas.
    symbol : str, optional
        The label in plots, such as ``"λ"``.
    positive : bool
        False for a parameter that may be any real number, such as a mean of log time.
    time_power : float or str
        When all times are multiplied by c, the parameter is multiplied by c to this power (a real
        parameter is shifted by the power times log c). It is 1 for a scale, -1 for a rate and 0
        for a shape, or the name of the shape that gives the power. Stating it makes the default
        priors independent of the time unit.
    """

    name: str
    symbol: str = ""
    _: KW_ONLY
    positive: bool = True
    time_power: float | str = 0
    #: What multiplies a `time_power` that is a name, as -1 does for the rate of x^exponent.
    _multiple: float = field(default=1, repr=False)
    #: The SD of plausible values of its link, for lifetimes near 1. The default prior starts there.
    spread: ClassVar[float] = 3.0

    def checked(self, values: ArrayLike) -> Any:
        """Give a user's value, or array of values, as floats within the parameter's range."""
        suspects = np.ravel(values)
        if suspects.dtype.kind in "fiu":
            suspects = suspects[~self.allows(suspects)]
        for entry in suspects:
            checks.number(self.name, entry, above=self.limits[0])
        return np.array(values, dtype=float)[()]

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of its range, whatever the data."""
        return 0.0 if self.positive else -math.inf, math.inf

    def allows(self, value: Tensor) -> Tensor:
        """Tell which values lie within its range."""
        return (value > self.limits[0]) & (value < self.limits[1])

    def room(self, known: Mapping[str, Tensor]) -> Tensor | None:
        """Give the upper limit that the parameters before it leave, if they set one."""
        return None

    def example(self, position: int) -> float:
        """Give an ordinary value at which to try formulas. Stored signatures depend on it."""
        return 1.3 + 0.4 * position

    @property
    def link(self) -> Transform:
        """The transform from its range to the real line, on which terms and conversions act."""
        return LOG if self.positive else IDENTITY


def time_power_at(spec: Parameter, known: Mapping[str, Tensor]) -> Tensor:
    """Give a parameter's power of time, from the value of any shape that sets it."""
    if not isinstance(power := spec.time_power, str):
        return power
    return known[power] if spec._multiple == 1 else spec._multiple * known[power]


def for_power_of_time(spec: Parameter, exponent: float | str) -> Parameter:
    """Give a parameter of T^exponent as one of T. The exponent or its own power is a number."""
    if isinstance(power := spec.time_power, str):
        return replace(spec, _multiple=spec._multiple * float(exponent))
    if isinstance(exponent, str):
        return replace(spec, time_power=exponent, _multiple=power) if power else spec
    return replace(spec, time_power=power * exponent)


class Parametric:
    """A family or a model, seen as its list of parameters."""

    name: str
    specs: tuple[Parameter, ...]
    #: The parameters' names, in order.
    names: tuple[str, ...]
    #: Lifetimes lie between 0 and this.
    upper: float = math.inf
    #: The parameter δ, if any, for which S(x) = G(x)^δ.
    power_parameter: str | None = None
    #: The conditions at which quantities are given.
    use: Conditions = MappingProxyType({})
    #: The causes of failure that it tells apart.
    causes: tuple[str, ...] = ()
    #: Its terms such as ``(1 | lot)``, each a `RandomTerm`.
    random_terms: tuple[Any, ...] = ()
    #: The labels of the entries of each parameter that is a vector. Its values have the entries on
    #: their first axis. Only draws can hold one: estimators and kernels take scalars.
    coords: Mapping[str, tuple[str, ...]] = MappingProxyType({})

    def entry_names(self, name: str) -> list[str]:
        """Name the entries of a vector, as in ``scale[A]``."""
        return [f"{name}[{label}]" for label in self.coords[name]]

    @property
    def scalar_names(self) -> list[str]:
        """The names of the parameters, with each vector's entries in its place."""
        each = (self.entry_names(name) if name in self.coords else [name] for name in self.names)
        return [scalar for names in each for scalar in names]

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the conditions by which its units differ."""
        return tuple(self.use)

    @property
    def required_covariates(self) -> tuple[str, ...]:
        """The covariates but those that name groups. Without one of those, a group is new."""
        groupings = {term.covariate for term in self.random_terms}
        return tuple(name for name in self.covariates if name not in groupings)

    def completed(self, conditions: Conditions) -> Conditions:
        """Take the covariates that some conditions leave out from the conditions of use."""
        for name in conditions:
            checks.choice("covariate", name, self.covariates)
        whole = {**self.use, **conditions}
        if missing := [name for name in self.required_covariates if name not in whole]:
            example = f"{{{missing[0]!r}: ...}}"
            raise InputError(
                f"{self.name} has no use conditions to take {missing[0]} from, so give the model "
                f"use={example}, or a quantity at={example}"
            )
        return whole

    @property
    def closed_under_scaling(self) -> bool:
        """Whether a change of the time unit leads to another member of the family."""
        return any(spec.time_power != 0 for spec in self.specs)

    @property
    def scale_parameter(self) -> str | None:
        """The parameter, if there is just one, that a change of the time unit moves."""
        scales = [spec.name for spec in self.specs if spec.time_power != 0]
        return scales[0] if len(scales) == 1 else None

    def example_values(self) -> list[np.float64]:
        """Give ordinary values of the parameters, at which to try formulas."""
        return [np.float64(spec.example(j)) for j, spec in enumerate(self.specs)]

    def specs_as_lists(self) -> list[list[Any]]:
        """Give the parameters' declarations as a stored result holds them."""
        return [[spec.name, spec.positive, spec.time_power] for spec in self.specs]

    def time_powers(self, params: Sequence[Tensor]) -> list[Tensor]:
        """Give the power of the time unit that each parameter carries."""
        known = dict(zip(self.names, params, strict=False))
        return [time_power_at(spec, known) for spec in self.specs]

    def rescale(self, params: Sequence[Tensor], log_factor: Tensor) -> tuple[Tensor, ...]:
        """Give the parameters after all times are multiplied by ``exp(log_factor)``."""
        known = dict(zip(self.names, params, strict=True))
        return tuple(
            self.conversion(j, known, log_factor, {}).to_user(spec.link, params[j])
            for j, spec in enumerate(self.specs)
        )

    @property
    def order(self) -> list[int]:
        """The parameters' positions, each after those that its `conversion` reads."""
        # Shapes come first, because one of them may be another parameter's power of time.
        return sorted(range(len(self.specs)), key=lambda j: self.specs[j].time_power != 0)

    def conversion(
        self, j: int, known: Mapping[str, Tensor], log_unit: Tensor, scaling: Scaling
    ) -> Conversion:
        """Give the way to the user's terms for parameter j, from the user's values before it."""
        if self.specs[j].time_power == 0:
            return Conversion()
        return Conversion(time_power_at(self.specs[j], known) * log_unit)

    def in_order[T](self, values: Mapping[str, T]) -> tuple[T, ...]:
        """Put one value for each parameter in order."""
        if set(values) != set(self.names):
            raise InputError(
                f"{self.name} takes the parameters {', '.join(self.names)}, "
                f"but was given {', '.join(map(str, values)) or 'none'}"
            )
        return tuple(values[name] for name in self.names)

    def checked(self, named: Mapping[str, ArrayLike]) -> tuple[Any, ...]:
        """Put a user's values in order, if each is within its range."""
        pairs = zip(self.specs, self.in_order(named), strict=True)
        values = tuple(spec.checked(value) for spec, value in pairs)
        try:
            np.broadcast_shapes(*map(np.shape, values))
        except ValueError:
            shapes = ", ".join(str(np.shape(value)) for value in values)
            raise InputError(f"the parameters' shapes {shapes} do not broadcast") from None
        known = dict(zip(self.names, values, strict=True))
        for spec, value in zip(self.specs, values, strict=True):
            if (room := spec.room(known)) is not None and np.any(value >= room):
                raise InputError(
                    f"{spec.name} and the other shares add up to {np.max(1 - room + value):g}, "
                    "but they must leave some for the last part"
                )
        return values


def is_user_defined(item: object) -> bool:
    """Tell whether a family or a model, or any that it is made of, was written by a user."""
    if isinstance(item, dict):
        return any(map(is_user_defined, item.values()))
    if not isinstance(item, Parametric):
        return False
    return not type(item).__module__.startswith("bayescens.") or is_user_defined(vars(item))


def as_specs(declared: Sequence[str | Parameter] | str | Parameter) -> tuple[Parameter, ...]:
    """Make each plain name a positive parameter."""
    listed = [declared] if isinstance(declared, str | Parameter) else declared
    return tuple(Parameter(p) if isinstance(p, str) else p for p in listed)


class Parameterised(ABC):
    """A family or a model with values for its parameters: a truth, an estimate or some draws."""

    #: The parameters for times measured in `unit`, and for columns standardised by `scaling`. A
    #: fit sets those to suit its sample, so that no parameter overflows.
    values: tuple[Any, ...]
    unit: Any
    scaling: Scaling = MappingProxyType({})
    #: The effects (groups, ...) of each random term by its name, where they are known.
    effects: Mapping[str, np.ndarray] = MappingProxyType({})

    @property
    @abstractmethod
    def parent(self) -> Parametric:
        """The family or the model."""

    @abstractmethod
    def at(self, conditions: Conditions | None = None) -> Any:
        """Give the `Distribution` of a lifetime under some conditions, by default those of use."""

    def baseline(self) -> Any:
        """Give the `Distribution` that the family's own parameters describe."""
        return self.at()

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        known = self._converted[0]
        return {
            name: known[name] if np.ndim(known[name]) else float(known[name])
            for name in self.parent.names
        }

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast, without the entries of a vector."""
        pairs = zip(self.parent.names, map(np.shape, self.values), strict=True)
        return np.broadcast_shapes(
            *(x[1:] if name in self.parent.coords else x for name, x in pairs)
        )

    def linked(self, name: str, entry: int | None = None) -> Any:
        """Give a parameter on the scale of its link, which holds even where it overflows."""
        j, conversions = self.parent.names.index(name), self._converted[1]
        value = self.values[j] if entry is None else self.values[j][entry]
        with np.errstate(**LIMITS_ALLOWED):
            return conversions[name].inverse(self.parent.specs[j].link.forward(value))

    @cached_property
    def _converted(self) -> tuple[dict[str, Any], dict[str, Conversion]]:
        parent, known, conversions = self.parent, dict[str, Any](), {}
        with np.errstate(**LIMITS_ALLOWED):
            for j in parent.order:
                spec = parent.specs[j]
                conversion = parent.conversion(j, known, np.log(self.unit), self.scaling)
                conversions[spec.name] = conversion
                known[spec.name] = conversion.to_user(spec.link, self.values[j])
        return known, conversions

    def __repr__(self) -> str:
        params = ", ".join(
            f"{name}=<array {np.shape(value)}>" if np.ndim(value) else f"{name}={value:.6g}"
            for name, value in self.params.items()
        )
        return f"{self.parent.name}({params})"


def single[T](value: T, kind: type = Parameterised) -> T:
    """Return `value` if it is one member, of this kind, with plain numbers as parameters."""
    if not (isinstance(value, Parameterised) and isinstance(value, kind)) or any(
        np.ndim(v) for v in (*value.values, value.unit)
    ):
        raise InputError(
            "expected a distribution with one number for each parameter, such as "
            f"bc.family('weibull')(shape=2, scale=100), but got {value!r}"
        )
    return value
