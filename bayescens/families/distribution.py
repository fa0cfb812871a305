"""A family with values for its parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens import checks
from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.families.base import Family

#: In log space, log 0 = -inf and exp(large) = inf are right answers and need no warning.
LIMITS_ALLOWED: dict[str, Any] = {"divide": "ignore", "over": "ignore", "under": "ignore"}


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """A lifetime distribution, with the methods of a frozen SciPy distribution.

    Make one by calling a family: ``bc.family("weibull")(shape=2, scale=100)``. Parameters may be
    arrays, which broadcast against the times.
    """

    family: Family
    #: The parameters for times measured in `unit`. A fit sets the unit to a typical lifetime,
    #: where no parameter overflows.
    values: tuple[Any, ...]
    unit: Any = 1.0

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        with np.errstate(**LIMITS_ALLOWED):
            values = self.family.rescale(self.values, np.log(self.unit))
        return {
            name: value if np.ndim(value) else float(value)
            for name, value in zip(self.family.names, values, strict=True)
        }

    def logpdf(self, x: ArrayLike) -> Any:
        """Give the log density."""
        return self._at(self.family.logpdf, x, -np.inf, -np.inf) - np.log(self.unit)

    def logcdf(self, x: ArrayLike) -> Any:
        """Give log F(x)."""
        return self._at(self.family.logcdf, x, -np.inf, 0.0)

    def logsf(self, x: ArrayLike) -> Any:
        """Give log S(x)."""
        return self._at(self.family.logsf, x, 0.0, -np.inf)

    def loghazard(self, x: ArrayLike) -> Any:
        """Give the log hazard rate."""
        return self._at(self.family.loghazard, x, -np.inf, np.nan) - np.log(self.unit)

    def pdf(self, x: ArrayLike) -> Any:
        """Give the density."""
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """Give the chance of failing by time `x`."""
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Any:
        """Give the reliability: the chance of surviving past time `x`."""
        return np.exp(self.logsf(x))

    def hazard(self, x: ArrayLike) -> Any:
        """Give the hazard rate f(x) / S(x)."""
        return np.exp(self.loghazard(x))

    def ppf(self, p: ArrayLike) -> Any:
        """Give the time by which a share `p` of the units has failed."""
        p = np.asarray(p, dtype=float)
        if (outside := (p < 0) | (p > 1)).any():
            raise InputError(f"p must lie between 0 and 1, but it is {p[outside].flat[0]:g}")
        return self._inside(self.family.ppf, p, 1.0, 0.0, self.family.upper) * self.unit

    def log_mean(self) -> Any:
        """Give the log of the mean life."""
        with np.errstate(**LIMITS_ALLOWED):
            return (self.family.log_mean(*self.values) + np.log(self.unit))[()]

    def mean(self) -> Any:
        """Give the mean life, which is infinite if the upper tail is too heavy."""
        return np.exp(self.log_mean())

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: checks.Seed = None,
        *,
        seed: checks.Seed = None,
    ) -> Any:
        """Draw lifetimes. `random_state` is SciPy's name for `seed`."""
        rng = checks.generator(random_state if seed is None else seed)
        shape = np.broadcast(*self.values, self.unit).shape if size is None else size
        return self.ppf(rng.random(shape))

    def _at(self, formula: Callable[..., Any], x: ArrayLike, below: float, above: float) -> Any:
        scaled = np.asarray(x, dtype=float) / self.unit
        return self._inside(formula, scaled, self.family.upper, below, above)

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

    def __repr__(self) -> str:
        params = ", ".join(
            f"{name}=<array {np.shape(value)}>" if np.ndim(value) else f"{name}={value:.6g}"
            for name, value in self.params.items()
        )
        return f"{self.family.name}({params})"


def single_distribution(value: object) -> Distribution:
    """Return `value` if it is one distribution with plain numbers as parameters."""
    if not isinstance(value, Distribution) or any(np.ndim(v) for v in value.values):
        raise InputError(
            "expected a distribution with one number for each parameter, such as "
            f"bc.family('weibull')(shape=2, scale=100), but got {value!r}"
        )
    return value
