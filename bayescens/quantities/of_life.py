"""Reliabilities, quantiles and the other features of a lifetime distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import reduce
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.special import logit

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution, log_odds_by
from bayescens.families.first_failure import log_shares_by
from bayescens.families.numerical import entropy
from bayescens.families.parameters import LIMITS_ALLOWED, Conditions, Parameterised, Parametric
from bayescens.families.remaining import remaining
from bayescens.families.threshold import Threshold
from bayescens.numerics.interpolation import at_many_points
from bayescens.numerics.transforms import IDENTITY, LOGIT, log_abs_of
from bayescens.quantities.base import Quantity
from bayescens.quantities.conditions import (
    Setting,
    cause_label,
    conditions_at,
    distribution_of,
    known_causes,
)
from bayescens.support import checks


@dataclass(frozen=True)
class OfLife(Quantity):
    """A feature of one lifetime distribution."""

    at: Conditions | None = field(default=None, kw_only=True)
    cause: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cause", cause_label(self.cause))
        object.__setattr__(self, "at", Setting.of("at", {} if self.at is None else self.at) or None)

    def conditions(self, model: Parametric) -> list[Conditions]:
        return [conditions_at(model, self.at)]

    def check(self, model: Parametric) -> None:
        self.conditions(model)
        known_causes(model, self.cause)

    def _label(self, name: str, argument: float | None = None) -> str:
        parts = [f"{argument:.12g}"] if argument is not None else []
        survived = f"survived {age:.12g}" if (age := age_survived(self)) else ""
        given = [survived, str(self.at or ""), f"only {self.cause}" if self.cause else ""]
        parts += [", ".join(filter(None, given))] if any(given) else []
        return f"{name}({' | '.join(parts)})" if parts else name

    def __repr__(self) -> str:
        values = {
            field.name: getattr(self, field.name)
            for field in sorted(fields(self), key=lambda f: f.kw_only is True)
        }
        given = ", ".join(f"{name}={value!r}" for name, value in values.items() if value)
        return f"{type(self).__name__}({given})"


@dataclass(frozen=True, repr=False)
class _OfSurvivor(OfLife):
    """A feature of the further life of a unit that has `survived` to an age."""

    survived: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (age := checks.number("survived", self.survived)) < 0:
            raise InputError(f"survived is {age:g}, but an age must be 0 or more")
        object.__setattr__(self, "survived", age)

    def check(self, model: Parametric) -> None:
        super().check(model)
        if self.survived >= model.upper:
            raise InputError(
                f"survived is {self.survived:g}, but {model.name} lifetimes lie below "
                f"{model.upper:g}"
            )

    def _life(self, distribution: Parameterised) -> Distribution:
        return remaining(distribution_of(distribution, self.at, self.cause), self.survived)


def age_survived(quantity: Quantity) -> float:
    """Give the age from which a quantity's times count."""
    return quantity.survived if isinstance(quantity, _OfSurvivor) else 0.0


@dataclass(frozen=True, repr=False)
class AtTime(OfLife):
    t: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "t", checks.number("the mission time t", self.t, above=0))

    def check(self, model: Parametric) -> None:
        super().check(model)
        if (end := age_survived(self) + self.t) >= model.upper:
            raise InputError(
                f"the mission time is {end:g}, but {model.name} lifetimes lie below {model.upper:g}"
            )


@dataclass(frozen=True, repr=False)
class Reliability(_OfSurvivor, AtTime):
    """R(t), the chance of surviving past a mission time.

    Parameters
    ----------
    t : float
        The mission time, in the unit of the sample.
    survived : float
        The unit's age. Then `t` is a further time, and this is the conditional reliability
        R(survived + t) / R(survived).
    at : dict, optional
        The values of a model's covariates, such as ``{"temp": 60}``. Those left out are as in use.
        A `Steps` is a mission profile.
    cause : str or list, optional
        Under competing risks, give the value as it would be if only these causes acted.
    """

    link = LOGIT
    pessimistic = "lower"

    @property
    def label(self) -> str:
        return self._label("R", self.t)

    def linked(self, distribution: Parameterised) -> Any:
        return -log_odds_by(self._life(distribution), self.t)


@dataclass(frozen=True, repr=False)
class Unreliability(_OfSurvivor, AtTime):
    """F(t) = 1 - R(t), the chance of failing by a mission time.

    It keeps its digits where R(t) rounds to 1.

    Parameters
    ----------
    t : float
        The mission time, in the unit of the sample.
    survived, at, cause : optional
        As for `Reliability`.
    """

    link = LOGIT
    pessimistic = "upper"

    @property
    def label(self) -> str:
        return self._label("F", self.t)

    def linked(self, distribution: Parameterised) -> Any:
        return log_odds_by(self._life(distribution), self.t)


class Hazard(AtTime):
    """h(t), the hazard rate at a mission time.

    Parameters
    ----------
    t : float
        The mission time, in the unit of the sample.
    at, cause : optional
        As for `Reliability`.
    """

    pessimistic = "upper"

    @property
    def label(self) -> str:
        return self._label("h", self.t)

    def linked(self, distribution: Parameterised) -> Any:
        return distribution_of(distribution, self.at, self.cause).loghazard(self.t)


class Incidence(AtTime):
    """The chance of failing from one cause by a mission time, while the other causes act too.

    Parameters
    ----------
    t : float
        The mission time, in the unit of the sample.
    cause : str or list
        The cause of failure, or several whose chances are added.
    at : dict, optional
        The values of a model's covariates, such as ``{"temp": 60}``. Those left out are as in use.
    """

    link = LOGIT
    pessimistic = "upper"

    def __init__(self, t: float, cause: Any, *, at: Conditions | None = None) -> None:
        super().__init__(t, at=at, cause="" if cause is None else cause)

    @property
    def label(self) -> str:
        return f"incidence({self.t:.12g}, {self.cause}{f' | {self.at}' if self.at else ''})"

    def linked(self, distribution: Parameterised) -> Any:
        life, model = distribution_of(distribution, self.at), distribution.parent
        chosen = np.isin(model.causes, known_causes(model, self.cause))

        def log_odds(life: Distribution) -> np.ndarray:
            each = log_shares_by(life, self.t) + (failed := life.logcdf(self.t))
            each = np.where(failed > -np.inf, each, -np.inf)  # if nothing can fail, shares are NaN
            rest = reduce(np.logaddexp, each[~chosen], life.logsf(self.t))
            return reduce(np.logaddexp, each[chosen]) - rest

        return _at_each(log_odds, life)


class _Life(_OfSurvivor):
    pessimistic = "lower"

    def limits(self, model: Parametric) -> np.ndarray:
        return np.array([0.0, model.upper - self.survived])


@dataclass(frozen=True, repr=False)
class Quantile(_Life):
    """The time by which a share of the units has failed.

    Parameters
    ----------
    p : float
        The share, between 0 and 1. ``Quantile(0.1)`` is the B10 life.
    survived : float
        The units' age. Then this is the further time by which that share of them has failed.
    at, cause : optional
        As for `Reliability`.
    """

    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "p", checks.probability("p", self.p))

    @property
    def label(self) -> str:
        return self._label("quantile", self.p)

    def linked(self, distribution: Parameterised) -> Any:
        return log_abs_of(self._life(distribution).ppf(self.p))


class MeanLife(_Life):
    """The mean time to failure, which is infinite if the upper tail is too heavy.

    Parameters
    ----------
    survived : float
        The unit's age. Then this is the further time, called the mean residual life.
    at, cause : optional
        As for `Reliability`.
    """

    @property
    def label(self) -> str:
        return self._label("mean life")

    def linked(self, distribution: Parameterised) -> Any:
        return self._life(distribution).log_mean()


class Entropy(OfLife):
    """Shannon's differential entropy, −∫ f log f, in nats.

    It may be negative, and rises by log c when all times are multiplied by c.

    Parameters
    ----------
    at, cause : optional
        As for `Reliability`.
    """

    link = IDENTITY

    @property
    def label(self) -> str:
        return self._label("entropy")

    @np.errstate(**LIMITS_ALLOWED)
    def linked(self, distribution: Parameterised) -> Any:
        life = distribution_of(distribution, self.at, self.cause)
        if np.any(life.failing_share < 1):
            raise InputError(f"{life.family.name} has no entropy, since some units never fail")
        if isinstance(life.family, Threshold):  # it moves nothing, but would blur the first lives
            life = Distribution(life.family.general, life.values[:-1], life.unit)

        def of_scaled(life: Distribution) -> np.ndarray:
            return entropy(life.logpdf, life.family.landmarks(*life.values), life.family.upper)

        return _at_each(of_scaled, Distribution(life.family, life.values)) + np.log(life.unit)


#: The quantities that may take an integral, and whose values are therefore worth keeping.
INTEGRALS = (MeanLife, Incidence, Entropy)


def _at_each(integral: Callable[[Distribution], np.ndarray], life: Distribution) -> Any:
    """Work out an integral for each of a distribution's parameters, which may be many draws."""

    def at(unit: np.ndarray, *values: np.ndarray) -> np.ndarray:
        return integral(Distribution(life.family, values, unit))

    return at_many_points(at, life.unit, *life.values)[()]


class FailingShare(_OfSurvivor):
    """The share of the units that ever fail, at the conditions `at`."""

    link = LOGIT
    pessimistic = "upper"

    def linked(self, distribution: Parameterised) -> Any:
        return logit(self._life(distribution).failing_share)


@dataclass(frozen=True, repr=False)
class AccelerationFactor(OfLife):
    """How many times as long a unit lives at the use conditions as it does `at` others.

    If the two distributions differ in more than their scale, as under steps or with terms on a
    shape, it is the ratio of their medians, among the units that can fail.

    Parameters
    ----------
    at : dict
        The conditions of the test, such as ``{"temp": 80}``. Those left out are as in use.
    cause : str or list, optional
        Under competing risks, give the value as it would be if only these causes acted.
    """

    at: Conditions = field()
    # With a smaller factor, each hour of the test stands for fewer hours of use.
    pessimistic = "lower"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.at:
            raise InputError("AccelerationFactor needs conditions, such as {'temp': 80}")

    def conditions(self, model: Parametric) -> list[Conditions]:
        return [conditions_at(model, at) for at in (self.at, None)]

    @property
    def label(self) -> str:
        return self._label("acceleration")

    def linked(self, distribution: Parameterised) -> Any:
        stressed, used = (distribution_of(distribution, at, self.cause) for at in (self.at, None))
        if all(a is b for a, b in zip_longest(used.values, stressed.values)):
            return log_abs_of(used.unit) - log_abs_of(stressed.unit)
        first, second = (log_abs_of(life.ppf(life.failing_share / 2)) for life in (used, stressed))
        return first - second
