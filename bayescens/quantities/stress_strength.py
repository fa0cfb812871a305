"""The chance that a strength exceeds a stress, when both follow one model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution
from bayescens.families.numerical import log_expectation, log_integral
from bayescens.families.order_statistic import OrderStatistic
from bayescens.families.parameters import LIMITS_ALLOWED, Conditions, Parameterised, Parametric
from bayescens.numerics.transforms import LOGIT
from bayescens.quantities.base import Quantity
from bayescens.quantities.conditions import (
    Setting,
    cause_label,
    conditions_at,
    distribution_of,
    known_causes,
)
from bayescens.support import checks

#: Under a common shape the widths are equal. If rounding chose between the two integrals, their
#: difference would be noise in which no profile's search could settle.
_NEARLY_AS_NARROW = 1.1


@dataclass(frozen=True, kw_only=True)
class StressStrength(Quantity):
    """P(stress < strength), for independent values of one model under two sets of conditions.

    Parameters
    ----------
    strength, stress : dict
        The values of the model's covariates for each. Those left out are as in use.
    system : (int, int), optional
        With (s, k), the chance that at least s of k independent strengths exceed one common stress.
        This is the multicomponent model of Bhattacharyya and Johnson (1974).
    cause : str or list, optional
        Under competing risks, give the value as it would be if only these causes acted.

    Examples
    --------
    >>> print(StressStrength(strength={"gauge": 10}, stress={"gauge": 20}))
    P(gauge=20 < gauge=10)
    """

    strength: Conditions
    stress: Conditions
    system: tuple[int, int] = (1, 1)
    cause: Any = None
    link = LOGIT
    pessimistic = "lower"

    def __post_init__(self) -> None:
        object.__setattr__(self, "cause", cause_label(self.cause))
        object.__setattr__(self, "system", _checked_system(self.system))
        for name in ("strength", "stress"):
            object.__setattr__(self, name, Setting.of(name, getattr(self, name)))

    def conditions(self, model: Parametric) -> list[Conditions]:
        return [conditions_at(model, at) for at in (self.stress, self.strength)]

    def check(self, model: Parametric) -> None:
        self.conditions(model)
        known_causes(model, self.cause)

    @property
    def label(self) -> str:
        only = f" | only {self.cause}" if self.cause else ""
        some = "" if self.system == (1, 1) else "{} of {} at ".format(*self.system)
        return f"P({self.stress or 'use'} < {some}{self.strength or 'use'}{only})"

    def linked(self, distribution: Parameterised) -> Any:
        stress, strength = (
            distribution_of(distribution, at, self.cause) for at in (self.stress, self.strength)
        )
        if np.any(stress.failing_share < 1) or np.any(strength.failing_share < 1):
            name = stress.family.name
            raise InputError(f"{name} has infinite values, which cannot be put in order")
        if self.system != (1, 1):  # it holds as long as its s-th strongest member does
            s, k = self.system
            strength = replace(strength, family=OrderStatistic(strength.family, k - s + 1, k))
        return _log_odds_of_less(stress, strength)


def _checked_system(system: Any) -> tuple[int, int]:
    match (1, 1) if system is None else system:
        case (s, k) if checks.whole("s", s, least=1) <= checks.whole("k", k, least=1):
            return int(s), int(k)
    raise InputError(f"system is {system!r}, but it must be (s, k), with s at most k, as in (2, 4)")


def _log_odds_of_less(first: Distribution, second: Distribution) -> Any:
    """Give the log odds that a value from `first` is less than one from `second`.

    The integral runs over the quantiles of the narrower, along which the other's F is smooth. It
    holds for probabilities down to about 1e-15 from either end.
    """
    if first.family.kinks(*first.values) or second.family.kinks(*second.values):
        return _log_odds_across_kinks(first, second)

    def over(narrow: Distribution, wide: Distribution) -> Any:
        def both_tails(p: float) -> np.ndarray:
            x = narrow.ppf(p)
            return np.array([wide.logsf(x), wide.logcdf(x)])

        return np.subtract(*log_expectation(both_tails))

    with np.errstate(invalid="ignore", **LIMITS_ALLOWED):  # a quartile may be 0 or inf
        spread, other = (np.log(life.ppf(0.75) / life.ppf(0.25)) for life in (first, second))
    narrower = spread < _NEARLY_AS_NARROW * other
    if narrower.all():
        return over(first, second)
    reverse = -over(second, first)
    return np.where(narrower, over(first, second), reverse) if narrower.any() else reverse


@np.errstate(**LIMITS_ALLOWED)
def _log_odds_across_kinks(first: Distribution, second: Distribution) -> Any:
    def both_tails(x: np.ndarray) -> np.ndarray:
        return np.array([second.logsf(x), second.logcdf(x)]) + first.logpdf(x)

    cuts = [t * life.unit for life in (first, second) for t in life.family.landmarks(*life.values)]
    return np.subtract(*log_integral(both_tails, 0.0, min(first.family.upper, 1e300), cuts))
