"""What can be estimated: a parameter, or a function of the lifetime distribution.

Each quantity is computed on a *link* scale, where it neither overflows nor meets a bound: the log
for a positive quantity and the logit for a probability.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import reduce
from itertools import zip_longest
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, log_expit, logit

from bayescens.errors import InputError
from bayescens.families.bounded import Share
from bayescens.families.distribution import Distribution, log_odds_of_less
from bayescens.families.first_failure import log_shares, only
from bayescens.families.parameters import Conditions, Member, Parametric
from bayescens.samples.causes import candidates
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
    sets, such as ``at={"temp": 60}``. A `Steps` there is a mission profile. Under competing risks,
    ``cause`` gives the life if only that cause acted, or only those in a list or in ``"a|b"``.
    """

    link: ClassVar[Link] = LOG

    def check(self, model: Parametric) -> None:
        """Refuse a model that does not have the quantity."""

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


def _causes(cause: Any) -> str | None:
    """Write one cause, or several, as a label."""
    if cause is None:
        return None
    several = cause if isinstance(cause, list | tuple | set | frozenset) else [cause]
    if not (named := sorted({name for label in several for name in candidates(label)})):
        raise InputError(f"cause is {cause!r}, but it must name at least one cause of failure")
    return "|".join(named)


def _known_causes(model: Parametric, label: str | None) -> list[str]:
    if label and not model.causes:
        raise InputError(
            f"{model.name} has no cause {label!r}; fit bc.CompetingRisks to tell causes apart"
        )
    return [checks.choice("cause", name, model.causes) for name in candidates(label or "")]


def _law(member: Member, at: Conditions | None, cause: str | None = None) -> Distribution:
    law = member.at(None if at is None else conditions_at(member.parent, at))
    return law if cause is None else only(law, _known_causes(member.parent, cause))


@dataclass(frozen=True)
class _OfLife(Quantity):
    """A feature of one lifetime distribution."""

    at: Conditions | None = field(default=None, kw_only=True)
    cause: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cause", _causes(self.cause))
        object.__setattr__(
            self, "at", _Setting.of("at", {} if self.at is None else self.at) or None
        )

    def check(self, model: Parametric) -> None:
        conditions_at(model, self.at)
        _known_causes(model, self.cause)

    def _label(self, name: str, argument: float | None = None) -> str:
        parts = [f"{argument:.12g}"] if argument is not None else []
        given = [str(self.at or ""), f"only {self.cause}" if self.cause else ""]
        parts += [", ".join(filter(None, given))] if any(given) else []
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

    def check(self, model: Parametric) -> None:
        super().check(model)
        if self.t >= model.upper:
            raise InputError(
                f"the mission time is {self.t:g}, but {model.name} lifetimes lie below "
                f"{model.upper:g}"
            )


class Reliability(_AtTime):
    """R(t), the chance of surviving past the mission time `t`, at the conditions `at`."""

    link = LOGIT

    @property
    def label(self) -> str:
        return self._label("R", self.t)

    def linked(self, distribution: Member) -> Any:
        law = _law(distribution, self.at, self.cause)
        return law.logsf(self.t) - law.logcdf(self.t)


class Hazard(_AtTime):
    """h(t), the hazard rate at the mission time `t`, at the conditions `at`."""

    @property
    def label(self) -> str:
        return self._label("h", self.t)

    def linked(self, distribution: Member) -> Any:
        return _law(distribution, self.at, self.cause).loghazard(self.t)


class Incidence(_AtTime):
    """The chance of failing from `cause` by the time `t`, while the other causes act too."""

    link = LOGIT

    def __init__(self, t: float, cause: Any, *, at: Conditions | None = None) -> None:
        super().__init__(t, at=at, cause="" if cause is None else cause)

    @property
    def label(self) -> str:
        return f"incidence({self.t:.12g}, {self.cause}{f' | {self.at}' if self.at else ''})"

    def linked(self, distribution: Member) -> Any:
        law, model = _law(distribution, self.at), distribution.parent
        chosen = np.isin(model.causes, _known_causes(model, self.cause))
        each = log_shares(law, 0.0, self.t) + (failed := law.logcdf(self.t))
        each = np.where(failed > -np.inf, each, -np.inf)  # no share is defined if nothing can fail
        rest = reduce(np.logaddexp, each[~chosen], law.logsf(self.t))
        return reduce(np.logaddexp, each[chosen]) - rest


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
        return _log_abs(_law(distribution, self.at, self.cause).ppf(self.p))


class MeanLife(_Life):
    """The mean time to failure, at the conditions `at`."""

    @property
    def label(self) -> str:
        return self._label("mean life")

    def linked(self, distribution: Member) -> Any:
        return _law(distribution, self.at, self.cause).log_mean()


class FailingShare(_OfLife):
    """The share of the units that ever fail, at the conditions `at`."""

    link = LOGIT

    def linked(self, distribution: Member) -> Any:
        return logit(_law(distribution, self.at, self.cause).failing_share)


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

    def check(self, model: Parametric) -> None:
        super().check(model)
        model.completed({})

    @property
    def label(self) -> str:
        return self._label("acceleration")

    def linked(self, distribution: Member) -> Any:
        stressed, used = (
            _law(distribution, self.at, self.cause),
            _law(distribution, None, self.cause),
        )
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
    cause: Any = None
    link = LOGIT

    def __post_init__(self) -> None:
        object.__setattr__(self, "cause", _causes(self.cause))
        for name in ("strength", "stress"):
            object.__setattr__(self, name, _Setting.of(name, getattr(self, name)))

    def check(self, model: Parametric) -> None:
        for at in (self.stress, self.strength):
            conditions_at(model, at)
        _known_causes(model, self.cause)

    @property
    def label(self) -> str:
        only = f" | only {self.cause}" if self.cause else ""
        return f"P({self.stress or 'use'} < {self.strength or 'use'}{only})"

    def linked(self, distribution: Member) -> Any:
        laws = (_law(distribution, at, self.cause) for at in (self.stress, self.strength))
        return log_odds_of_less(*laws)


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


class _ShareValue(ParameterValue):
    link = LOGIT


type QuantityLike = str | Quantity


def as_quantity(quantity: QuantityLike, model: Parametric) -> Quantity:
    """Turn a parameter's name into a quantity, and check that the model has the quantity."""
    if isinstance(quantity, str):
        quantity = str(quantity)  # NumPy has its own kind of string
        checks.choice(f"{model.name} parameter", quantity, model.names)
        if isinstance(spec := model.specs[model.names.index(quantity)], Share):
            return _ShareValue(quantity)
        return ParameterValue(quantity) if spec.positive else _RealParameterValue(quantity)
    if not isinstance(quantity, Quantity):
        raise InputError(
            "a quantity is a parameter's name, bc.Reliability(t), bc.Hazard(t), bc.Quantile(p) "
            f"or bc.MeanLife(), but this is {quantity!r}"
        )
    quantity.check(model)
    return quantity


def with_parameters(
    quantities: Iterable[QuantityLike] | QuantityLike | None, model: Parametric
) -> list[Quantity]:
    """List the model's parameters and then the other quantities, each once."""
    if isinstance(quantities, str | Quantity):
        quantities = [quantities]
    wanted = [*model.names, *(() if quantities is None else quantities)]
    return list(dict.fromkeys(as_quantity(quantity, model) for quantity in wanted))
