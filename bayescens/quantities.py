"""What can be estimated: a parameter, or a function of the lifetime distribution.

Each quantity is computed on a *link* scale, where it neither overflows nor meets a bound: the log
for a positive quantity and the logit for a probability.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from itertools import zip_longest
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, log_expit

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution, log_odds_of_less
from bayescens.families.parameters import Conditions, Member, Parametric
from bayescens.samples.columns import checked_conditions
from bayescens.support import checks


@dataclass(frozen=True)
class Link:
    """The way back from an unbounded scale y to a quantity q."""

    inverse: Callable[[Any], Any]
    #: log |q| as a function of y.
    log_abs: Callable[[Any], Any]
    #: log dq/dy as a function of y.
    log_derivative: Callable[[Any], Any]

    @property
    def limits(self) -> np.ndarray:
        """The least and the greatest value of q."""
        return self.inverse(np.array([-np.inf, np.inf]))

    def outside(self, values: Any) -> Any:
        """Tell which values q cannot take."""
        return (values < self.limits[0]) | (values > self.limits[1])


def _exp(y: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.exp(y)


def _same(y: Any) -> Any:
    return y


def _log_abs(y: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(np.abs(y))


def _log_expit_derivative(y: Any) -> Any:
    return log_expit(y) + log_expit(-y)


IDENTITY = Link(_same, _log_abs, np.zeros_like)
LOG = Link(_exp, _same, _same)
LOGIT = Link(expit, log_expit, _log_expit_derivative)


class Quantity:
    """A number that depends on the lifetime distribution. Call it on a distribution.

    For a model with covariates it is read at the use conditions, apart from those that its ``at``
    sets, such as ``at={"temp": 60}``. A `Steps` there is a mission profile.
    """

    link: ClassVar[Link] = LOG

    @property
    def label(self) -> str:
        """The name in tables."""
        raise NotImplementedError

    def linked(self, distribution: Member) -> Any:
        """Give the value on the link scale."""
        raise NotImplementedError

    def limits(self, model: Parametric) -> np.ndarray:
        """Give the least and the greatest value that the quantity can take."""
        return self.link.limits

    def __call__(self, distribution: Member) -> Any:
        return self.link.inverse(self.linked(distribution))

    def __str__(self) -> str:
        return self.label


class _Setting(dict[str, Any]):
    """Checked conditions, which can be part of a quantity's hash."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __str__(self) -> str:
        return ", ".join(f"{name}={checks.label(value)}" for name, value in self.items())

    @classmethod
    def of(cls, what: str, conditions: Conditions) -> Self:
        return cls(checked_conditions(what, conditions))


def conditions_at(model: Parametric, at: Conditions | None) -> Conditions:
    """Check a user's conditions, and take those that are left out from the conditions of use."""
    if not isinstance(at, _Setting):
        at = _Setting.of("at", {} if at is None else at)
    if at and not model.covariates:
        raise InputError(f"{model.name} has no covariates, so it cannot be read at {at}")
    for name in at:
        checks.choice("covariate", name, model.covariates)
    return model.completed(at)


def _law(member: Member, at: Conditions | None) -> Distribution:
    return member.at(None if at is None else conditions_at(member.parent, at))


@dataclass(frozen=True)
class _OfLife(Quantity):
    """A feature of one lifetime distribution."""

    at: Conditions | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "at", _Setting.of("at", {} if self.at is None else self.at) or None
        )

    def _label(self, name: str, argument: float | None = None) -> str:
        parts = [f"{argument:.12g}"] if argument is not None else []
        parts += [str(self.at)] if self.at else []
        return f"{name}({' | '.join(parts)})" if parts else name

    def __repr__(self) -> str:
        values = {
            own.name: getattr(self, own.name)
            for own in sorted(fields(self), key=lambda f: f.kw_only is True)
        }
        given = ", ".join(f"{name}={value!r}" for name, value in values.items() if value)
        return f"{type(self).__name__}({given})"


@dataclass(frozen=True, repr=False)
class _AtTime(_OfLife):
    t: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "t", checks.number("the mission time t", self.t, above=0))


class Reliability(_AtTime):
    """R(t), the chance of surviving past the mission time `t`, at the conditions `at`."""

    link = LOGIT

    @property
    def label(self) -> str:
        return self._label("R", self.t)

    def linked(self, distribution: Member) -> Any:
        law = _law(distribution, self.at)
        return law.logsf(self.t) - law.logcdf(self.t)


class Hazard(_AtTime):
    """h(t), the hazard rate at the mission time `t`, at the conditions `at`."""

    @property
    def label(self) -> str:
        return self._label("h", self.t)

    def linked(self, distribution: Member) -> Any:
        return _law(distribution, self.at).loghazard(self.t)


class _Life(_OfLife):
    def limits(self, model: Parametric) -> np.ndarray:
        return np.array([0.0, model.upper])


@dataclass(frozen=True, repr=False)
class Quantile(_Life):
    """The time by which a share `p` of the units has failed, at the conditions `at`.

    ``Quantile(0.1)`` is the B10 life.
    """

    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "p", checks.probability("p", self.p))

    @property
    def label(self) -> str:
        return self._label("quantile", self.p)

    def linked(self, distribution: Member) -> Any:
        return _log_abs(_law(distribution, self.at).ppf(self.p))


class MeanLife(_Life):
    """The mean time to failure, at the conditions `at`."""

    @property
    def label(self) -> str:
        return self._label("mean life")

    def linked(self, distribution: Member) -> Any:
        return _law(distribution, self.at).log_mean()


@dataclass(frozen=True, repr=False)
class AccelerationFactor(_OfLife):
    """How many times as long a unit lives at the use conditions as it does `at` others.

    If the two distributions differ in more than their scale, as under steps or with terms on a
    shape, it is the ratio of their medians.
    """

    at: Conditions = field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.at:
            raise InputError("AccelerationFactor needs conditions, such as {'temp': 80}")

    @property
    def label(self) -> str:
        return self._label("acceleration")

    def linked(self, distribution: Member) -> Any:
        stressed, used = _law(distribution, self.at), distribution.at()
        if all(a is b for a, b in zip_longest(used.values, stressed.values)):
            return _log_abs(used.unit) - _log_abs(stressed.unit)
        return _log_abs(used.ppf(0.5)) - _log_abs(stressed.ppf(0.5))


@dataclass(frozen=True, kw_only=True)
class StressStrength(Quantity):
    """P(stress < strength), for independent values of one model under two sets of conditions.

    Examples
    --------
    >>> print(StressStrength(strength={"gauge": 10}, stress={"gauge": 20}))
    P(gauge=20 < gauge=10)
    """

    strength: Conditions
    stress: Conditions
    link = LOGIT

    def __post_init__(self) -> None:
        for name in ("strength", "stress"):
            object.__setattr__(self, name, _Setting.of(name, getattr(self, name)))

    @property
    def label(self) -> str:
        return f"P({self.stress or 'use'} < {self.strength or 'use'})"

    def linked(self, distribution: Member) -> Any:
        return log_odds_of_less(_law(distribution, self.stress), _law(distribution, self.strength))


@dataclass(frozen=True)
class ParameterValue(Quantity):
    """A positive parameter, as a quantity."""

    name: str

    @property
    def label(self) -> str:
        return self.name

    def linked(self, distribution: Member) -> Any:
        return distribution.linked(self.name)


class _RealParameterValue(ParameterValue):
    link = IDENTITY


type QuantityLike = str | Quantity


def as_quantity(quantity: QuantityLike, model: Parametric) -> Quantity:
    """Turn a parameter's name into a quantity, and check that the model has the quantity."""
    if isinstance(quantity, str):
        quantity = str(quantity)  # NumPy has its own kind of string
        checks.choice(f"{model.name} parameter", quantity, model.names)
        positive = model.specs[model.names.index(quantity)].positive
        return ParameterValue(quantity) if positive else _RealParameterValue(quantity)
    if not isinstance(quantity, Quantity):
        raise InputError(
            "a quantity is a parameter's name, bc.Reliability(t), bc.Hazard(t), bc.Quantile(p) "
            f"or bc.MeanLife(), but this is {quantity!r}"
        )
    if isinstance(quantity, _AtTime) and quantity.t >= model.upper:
        raise InputError(
            f"the mission time is {quantity.t:g}, but {model.name} lifetimes lie below "
            f"{model.upper:g}"
        )
    return quantity


def with_parameters(
    quantities: Iterable[QuantityLike] | QuantityLike | None, model: Parametric
) -> list[Quantity]:
    """List the model's parameters and then the other quantities, each once."""
    if isinstance(quantities, str | Quantity):
        quantities = [quantities]
    wanted = [*model.names, *(() if quantities is None else quantities)]
    return list(dict.fromkeys(as_quantity(quantity, model) for quantity in wanted))
