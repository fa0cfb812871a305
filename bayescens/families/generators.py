"""Generators, which make a new family from any other, and the two that change its times."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families import lookup
from bayescens.families.base import Family
from bayescens.families.extension import Extension
from bayescens.families.formulas import ByLogQuantile, log_odds_at, solved_where
from bayescens.families.parameters import Parameter, for_power_of_time
from bayescens.families.parts import parts_inside
from bayescens.families.reciprocal import Reciprocal
from bayescens.ops import Tensor

#: A time is within floating point as long as its log is within this of 0.
_LOG_RANGE = 700.0
#: The log of the greatest number below 1.
_LOG_BELOW_ONE = math.log1p(-(2.0**-53))


class Generated(Parameter):
    """A parameter that a generator added."""


class Generator(ByLogQuantile, Extension):
    """Adds one parameter. Both tails come from the log odds of failure, which hold them whole."""

    _added: str
    _log_odds: Callable[..., Tensor]

    def __init__(self, family: lookup.FamilyLike) -> None:
        general = _without_parts(type(self).__name__, family)
        numbered = (f"{self._added}{k}" if k > 1 else self._added for k in count(1))
        super().__init__(general, Generated(next(x for x in numbered if x not in general.names)))

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return -ops.softplus(self._log_odds(x, *params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return -ops.softplus(-self._log_odds(x, *params))


class Power(Generator):
    """F(x) = F₀(x^exponent), where F₀ is that of a family.

    Of a Lindley it is the power Lindley, and of a Lomax it is Burr's type XII with a scale.

    Parameters
    ----------
    family : str or Family
        Any on (0, ∞) or (0, 1).

    Examples
    --------
    >>> float(Power("lomax")(shape=1, scale=3, exponent=2).sf(3).round(4))
    0.25
    """

    _added = "exponent"

    def __init__(self, family: lookup.FamilyLike) -> None:
        super().__init__(family)
        *specs, exponent = self.specs
        # A power of time cannot be a product of two parameters, so such a family keeps its unit.
        if any(isinstance(spec.time_power, str) for spec in specs):
            specs = [replace(spec, time_power=0) for spec in specs]
        self.specs = self.parameters = (
            *(for_power_of_time(spec, exponent.name) for spec in specs),
            exponent,
        )
        self.power_parameter = self.general.power_parameter

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self._log_rate(self.general.logpdf, x, *params)

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        is_early = self._log_power(x, params[-1]) < -_LOG_RANGE
        later = partial(self._log_rate, self.general.loghazard)
        return ops.branch(is_early, super().loghazard, later, x, *params)

    def _check(self, general: Family) -> None:
        if general.upper != 1:
            super()._check(general)
        _require_no_set_times("Power", general)

    def _log_power(self, x: Tensor, exponent: Tensor) -> Tensor:
        log_t = exponent * ops.log(x)
        if self.upper == 1:  # rounding must not take a lifetime to the end of its range
            return ops.where(log_t > _LOG_BELOW_ONE, _LOG_BELOW_ONE, log_t)
        return log_t

    def _log_odds(self, x: Tensor, *params: Tensor) -> Tensor:
        def within(log_t: Tensor, *params: Tensor) -> Tensor:
            return log_odds_at(self.general, ops.exp(log_t), *params)

        def beyond(log_t: Tensor, *params: Tensor) -> Tensor:
            side = ops.where(log_t < 0, -1.0, 1.0)
            log_tail = _continued(lambda y: -ops.softplus(side * within(y, *params)), log_t)
            return side * (ops.log1mexp(log_tail) - log_tail)

        log_t = self._log_power(x, params[-1])
        return ops.branch(abs(log_t) > _LOG_RANGE, beyond, within, log_t, *params[:-1])

    def _log_rate(self, rate: Callable[..., Tensor], x: Tensor, *params: Tensor) -> Tensor:
        def within(log_t: Tensor, *params: Tensor) -> Tensor:
            return rate(ops.exp(log_t), *params) + log_t

        def beyond(log_t: Tensor, *params: Tensor) -> Tensor:
            return _continued(lambda y: within(y, *params), log_t)

        log_t = self._log_power(x, params[-1])
        of_log_t = ops.branch(abs(log_t) > _LOG_RANGE, beyond, within, log_t, *params[:-1])
        return of_log_t + (ops.log(params[-1]) - ops.log(x))

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        log_t = self.general._log_quantile(log_odds, *params[:-1])
        return solved_where(abs(log_t) > _LOG_RANGE, self, log_t / params[-1], log_odds, params)


class Inverse(Reciprocal, Extension):
    """F(x) = S₀(1 / x): the reciprocal of a life that follows a family, with the same parameters.

    Parameters
    ----------
    family : str or Family
        Any on (0, ∞).

    Examples
    --------
    >>> float(Inverse("lomax")(shape=2, scale=1).cdf(1).round(4))
    0.25
    """

    def __init__(self, family: lookup.FamilyLike) -> None:
        super().__init__(_without_parts("Inverse", family))
        self.specs = tuple(for_power_of_time(spec, -1) for spec in self.specs)
        self.parameters = self.specs

    def _check(self, general: Family) -> None:
        super()._check(general)
        _require_no_set_times("Inverse", general)
        if general.failing_share(*general.example_values()) < 1:
            raise InputError(
                f"Inverse needs finite lives, but some {general.name} units never fail. Put "
                "LimitedFailure outside, as in LimitedFailure(Inverse(...))"
            )


def _continued(formula: Callable[[Tensor], Tensor], log_t: Tensor) -> Tensor:
    """Continue a function of log time in a straight line, beyond the range of floating point.

    That is exact for the log of a tail that is a power law. A lighter one has long since reached 0.
    """
    side = ops.where(log_t < 0, -1.0, 1.0)
    before, last = formula(side * (_LOG_RANGE - 1)), formula(side * _LOG_RANGE)
    rise = last - ops.where(abs(before) < math.inf, before, 0.0)
    return last + rise * (abs(log_t) - _LOG_RANGE)


def _without_parts(kind: str, family: lookup.FamilyLike) -> Family:
    if parts_inside(general := lookup.family(family)):
        raise InputError(f"{kind} cannot go around {general.name}; put it around each of the parts")
    return general


def _require_no_set_times(kind: str, general: Family) -> None:
    if general.kinks(*general.example_values()):
        raise InputError(
            f"{kind} would move the threshold or the knots of {general.name}. A threshold can go "
            f"outside, as in Threshold({kind}(...))"
        )
