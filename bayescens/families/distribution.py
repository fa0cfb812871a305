"""A family with values for its parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families.formulas import Formulas, log_odds_at, solve_log_odds
from bayescens.families.numerical import variance
from bayescens.families.parameters import (
    LIMITS_ALLOWED,
    Conditions,
    Parameterised,
    is_user_defined,
    single,
)
from bayescens.ops import Tensor
from bayescens.support import checks

#: Below this log S, too few digits of 1 - S are left to pass to `ppf`.
_LOG_FAR_TAIL = -18.0
#: Failures beyond this upper quantile are ignored, since no simulation would show one.
_NEVER_SEEN = 1e-12
#: A wide distribution has its variance far in the upper tail, so that is cut at these log odds.
_FAR_ODDS = np.array([30.0, 100.0])
#: A formula has settled at an end of the support if it moves less than this on the way there.
_SETTLED = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Distribution[F: Formulas](Parameterised):
    """A lifetime distribution, with the methods of a frozen SciPy distribution.

    Make one by calling a family: ``bc.family("weibull")(shape=2, scale=100)``. Parameters may be
    arrays, which broadcast against the times.
    """

    family: F
    values: tuple[Any, ...]
    unit: Any = 1.0
    #: Whether a user gave the values. Other arrays of them are trial points or draws.
    stated: bool = field(default=False, kw_only=True)

    @property
    def parent(self) -> F:
        return self.family

    def at(self, conditions: Conditions | None = None) -> Self:
        return self

    def __repr__(self) -> str:
        # A family with no scale has no parameter that could show an acceleration factor.
        hidden = not self.family.closed_under_scaling and not np.ndim(self.unit) and self.unit != 1
        return f"{self.unit:.6g} * {super().__repr__()}" if hidden else super().__repr__()

    @property
    def failing_share(self) -> Any:
        """The share of the units that ever fail, which is 1 unless failure is limited."""
        return self.family.failing_share(*self.values)

    def logpdf(self, x: ArrayLike) -> Any:
        """Give the log density."""
        return self._rate(self.family.logpdf, x, -np.inf)

    def logcdf(self, x: ArrayLike) -> Any:
        """Give log F(x)."""
        with np.errstate(**LIMITS_ALLOWED):
            return self._at(self.family.logcdf, x, -np.inf, np.log(self.failing_share))

    def logsf(self, x: ArrayLike) -> Any:
        """Give log S(x)."""
        with np.errstate(**LIMITS_ALLOWED):
            return self._at(self.family.logsf, x, 0.0, np.log1p(-self.failing_share))

    def loghazard(self, x: ArrayLike) -> Any:
        """Give the log hazard rate."""
        return self._rate(self.family.loghazard, x, np.nan)

    def pdf(self, x: ArrayLike) -> Any:
        """Give the density."""
        return _exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """Give the chance of failing by time `x`."""
        return _exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Any:
        """Give the reliability: the chance of surviving past time `x`."""
        return _exp(self.logsf(x))

    def hazard(self, x: ArrayLike) -> Any:
        """Give the hazard rate f(x) / S(x)."""
        return _exp(self.loghazard(x))

    def ppf(self, p: ArrayLike) -> Any:
        """Give the time by which a share `p` of the units has failed."""
        p = _numbers("p", p)
        if (outside := (p < 0) | (p > 1)).any():
            raise InputError(f"p must lie between 0 and 1, but it is {p[outside].flat[0]:g}")
        with np.errstate(**LIMITS_ALLOWED):
            least = self.family.least_life(*self.values)
            times = self._inside(self.family.ppf, p, 1.0, least, self.family.upper) * self.unit
        return self._defined("quantiles", times, p)

    def lifetimes(self, p: ArrayLike) -> Any:
        """Turn uniform numbers `p` into lifetimes by `ppf`, kept strictly inside the support.

        A failure at 0, or at 1 for a family on (0, 1), would have no likelihood. A unit that never
        fails has an infinite life.
        """
        last = np.nextafter(self.family.upper * self.unit, 0)
        times = self._defined("lifetimes", self.ppf(p), p, always=True)
        times, share = np.clip(times, np.finfo(float).tiny, last), self.failing_share
        return np.where((share < 1) & (p >= share), np.inf, times)[()]

    def log_mean(self) -> Any:
        """Give the log of the mean life."""
        with np.errstate(**LIMITS_ALLOWED):
            log_mean = (self.family.log_mean(*self.values) + np.log(self.unit))[()]
        return self._defined("mean", log_mean)

    def mean(self) -> Any:
        """Give the mean life, which is infinite if the upper tail is too heavy."""
        return _exp(self.log_mean())

    def var(self) -> Any:
        """Give the variance of life, by integration. It is infinite if the tail is too heavy."""
        scaled = Distribution(self.family, self.values)
        with np.errstate(**LIMITS_ALLOWED):
            far = (solve_log_odds(self.family, odds, *self.values) for odds in _FAR_ODDS)
            cuts = [*self.family.landmarks(*self.values), *far, np.array(self.family.upper)]
            return (variance(scaled.logcdf, scaled.logsf, scaled.mean(), cuts) * self.unit**2)[()]

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: checks.Seed = None,
        *,
        seed: checks.Seed = None,
    ) -> Any:
        """Draw lifetimes with the shape `size`. `random_state` is SciPy's name for `seed`."""
        rng = checks.generator(random_state if seed is None else seed)
        shape = np.broadcast(*self.values, self.unit).shape
        if size is not None:
            wanted = tuple(checks.whole("size", n, least=0) for n in np.ravel(size))
            ends = zip(shape[::-1], wanted[::-1], strict=False)
            # Broadcasting a smaller size would use one random number for several lifetimes.
            if len(wanted) < len(shape) or any(have not in (1, want) for have, want in ends):
                raise InputError(
                    f"size is {size}, but it must end in the parameters' shape {shape}"
                )
            shape = wanted
        return self.lifetimes(rng.random(shape))

    def _defined(self, what: str, result: Any, given: Any = 0.0, *, always: bool = False) -> Any:
        """Refuse a NaN from a user's formulas, except where it marks a search's bad trial point."""
        if not (np.isnan(result).any() and is_user_defined(self.family)):
            return result
        undefined = np.isnan(result) & ~np.isnan(sum(self.values, given + self.unit))
        is_single = not any(map(np.ndim, (*self.values, self.unit)))
        if undefined.any() and (always or self.stated or is_single):
            first: Any = tuple(np.argwhere(undefined)[0])
            raise InputError(
                f"{select(self, undefined.shape, first)!r} has no {what}, since its formulas give "
                "NaN at these parameters. If one is 0/0 there, give its limit with ops.branch"
            )
        return result

    def _at(self, formula: Callable[..., Any], x: ArrayLike, below: float, above: float) -> Any:
        with np.errstate(**LIMITS_ALLOWED):
            scaled = _numbers("x", x) / self.unit
        return self._inside(formula, scaled, self.family.upper, below, above)

    def _rate(self, formula: Callable[..., Any], x: ArrayLike, above: float) -> Any:
        """Give a log density or log hazard, which at an end of the support is its limit there."""
        x, upper = _numbers("x", x), self.family.upper
        result = self._at(formula, x, -np.inf, above)
        if (at_end := x == 0).any():
            result = np.where(at_end, self._limit(formula, 1e-100, 1e-150), result)
        if np.isfinite(upper) and (at_end := x == upper * self.unit).any():
            limit = self._limit(formula, upper * (1 - 2.0**-50), upper * (1 - 2.0**-53))
            result = np.where(at_end, limit, result)
        return log_rate_in(self.unit, result)

    def _limit(self, formula: Callable[..., Any], near: float, nearer: float) -> Any:
        """Tell from two points whether a formula settles, rises or falls without bound."""
        with np.errstate(all="ignore"):  # a formula that overflows to NaN here counts as falling
            first, second = (formula(np.float64(x), *self.values) for x in (near, nearer))
            trend = second - first
        return np.where(np.abs(trend) < _SETTLED, second, np.where(trend > 0, np.inf, -np.inf))

    def _inside(
        self, formula: Callable[..., Any], x: np.ndarray, upper: float, below: float, above: float
    ) -> Any:
        """Apply a formula that holds on (0, upper), with its limits elsewhere."""
        low, high = x <= 0, x >= upper
        with np.errstate(**LIMITS_ALLOWED):
            if not (low.any() or high.any()):
                return np.asarray(formula(x, *self.values))[()]
            inside = formula(np.where(low | high, min(upper, 1.0) / 2, x), *self.values)
        return np.where(low, below, np.where(high, above, inside))[()]


def log_odds_by(life: Distribution, x: ArrayLike) -> Any:
    """Give log(F(x) / S(x)), the log odds of failing by a time."""
    with np.errstate(**LIMITS_ALLOWED):
        last = np.log(share := life.failing_share) - np.log1p(-share)
        return life._at(partial(log_odds_at, life.family), x, -np.inf, last)


def _exp(log_value: Any) -> Any:
    with np.errstate(**LIMITS_ALLOWED):
        return np.exp(log_value)


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a number or an array of numbers ({error})") from None


def single_distribution(value: Any) -> Distribution:
    """Return `value` if it is one distribution with plain numbers as parameters."""
    return single(value, Distribution)


def select(distribution: Distribution, shape: tuple[int, ...], index: Any) -> Distribution:
    """Broadcast the parameters to a shape, and pick out the distributions at an index or mask."""
    arrays = (*distribution.values, distribution.unit)
    *values, unit = (np.broadcast_to(array, shape)[index] for array in arrays)
    return Distribution(distribution.family, tuple(values), unit)


def time_at_log_survival(distribution: Distribution, log_survival: np.ndarray) -> np.ndarray:
    """Give `Distribution.lifetimes` from log S, which reaches further into the upper tail."""
    times = np.array(distribution.lifetimes(-np.expm1(log_survival)))
    given = np.broadcast_arrays(log_survival, distribution.unit, *distribution.values, times)[:-1]
    if (far := (given[0] < _LOG_FAR_TAIL) & (given[0] > -np.inf)).any():
        log_survival, unit, *values = (array[far] for array in given)
        with np.errstate(**LIMITS_ALLOWED):
            times[far] = unit * solve_log_odds(distribution.family, -log_survival, *values)
    return times


def last_failure(distribution: Distribution) -> Any:
    """Give a finite time by which every unit that can fail has done so, in effect.

    A unit that survives to it stands for one that was watched for ever.
    """
    return distribution.lifetimes(distribution.failing_share * (1 - _NEVER_SEEN))


def log_rate_in(unit: Tensor, log_rate: Tensor) -> Tensor:
    """Take the log density or log hazard of T / unit to that of T, by the Jacobian of the unit."""
    return log_rate - ops.log(unit)
