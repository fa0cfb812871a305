"""The life of a unit from a group whose random effect is not known."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayescens import ops
from bayescens.families.formulas import Formulas, log_odds_at
from bayescens.families.parameters import Parameter
from bayescens.numerics.normal_integral import NormalIntegral
from bayescens.numerics.objective import impossible_if_undefined
from bayescens.numerics.transforms import IDENTITY, Transform

#: The integrals of this many points are found at once, which stay in the processor's cache.
_POINTS_AT_ONCE = 4000
#: The groups that are this many SDs to either side show whether there is a mean life.
_EXTREME_GROUP = 8.0
#: A mean has settled if the log of such a group's part in it is below this.
_LOG_NEGLIGIBLE = -12.0


class Spread(Parameter):
    """The SD of a random effect, which may be 0.

    The likelihood is the same at sd and −sd. So a search moves over the whole line, where a
    maximum at 0 is a peak like any other. Any prior confines it to the positive half.
    """

    spread = 1.0

    @property
    def link(self) -> Transform:
        return IDENTITY

    def allows(self, value: ops.Tensor) -> ops.Tensor:
        return (value >= 0) & (value < np.inf)


class NewGroup(Formulas):
    """S(t) = E[S(t | u)] for u ~ Normal(0, sd²), in NumPy only.

    The parameters are those of `general`, and then sd. The effect u is added to the log of life, or
    moves the parameter at `position` as a regression's terms do.
    """

    def __init__(self, general: Formulas, position: int | None) -> None:
        self.general, self.position = general, position
        self.name, self.upper = f"{general.name} in a new group", general.upper
        target = "" if position is None else f"{general.names[position]}~"
        self.specs = (*general.specs, Spread(f"{target}sd"))
        self.names = tuple(spec.name for spec in self.specs)

    def logpdf(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        def density(log_factor: np.ndarray, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
            return self.general.logpdf(x * np.exp(-log_factor), *params) - log_factor

        return self._log_average(density, x, *params)

    def logsf(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        early, nearer_tail = self._nearer_tail(x, *params)
        return np.where(early, ops.log1mexp(nearer_tail), nearer_tail)

    def logcdf(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        early, nearer_tail = self._nearer_tail(x, *params)
        return np.where(early, nearer_tail, ops.log1mexp(nearer_tail))

    def _nearer_tail(self, x: np.ndarray, *params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give log F before the typical group's median, and log S after it, with which is which."""

        def average(formula: Callable[..., np.ndarray], *arguments: np.ndarray) -> np.ndarray:
            return self._log_average(
                lambda log_factor, x, *params: formula(x * np.exp(-log_factor), *params), *arguments
            )

        with np.errstate(all="ignore"):  # a far draw's parameters may overflow
            early = np.broadcast_arrays(self.general.logsf(x, *params[:-1]), params[-1])[0] > -0.7
        tails = (partial(average, formula) for formula in (self.general.logcdf, self.general.logsf))
        return early, ops.branch(early, *tails, x, *params)

    def log_mean(self, *params: np.ndarray) -> np.ndarray:
        typical = self.general.log_mean(*params[:-1])
        if self.position is None:
            return typical + params[-1] ** 2 / 2
        average = self._log_average(lambda _, *values: self.general.log_mean(*values), *params)
        return np.where(self._diverges(-1, params) | self._diverges(1, params), np.inf, average)

    @np.errstate(invalid="ignore")  # the groups' own means may be infinite
    def _diverges(self, side: int, params: tuple[np.ndarray, ...]) -> np.ndarray:
        """Tell whether the extreme groups on one side leave their mixture no mean life."""
        typical, inner, middle, outer = (
            self.general.log_mean(*self._in_group(side * z, params)[1])
            for z in (0.0, _EXTREME_GROUP - 2, _EXTREME_GROUP - 1, _EXTREME_GROUP)
        )
        # A log mean that bends up faster than the log density bends down outgrows it in the end.
        matters = outer - _EXTREME_GROUP**2 / 2 > typical + _LOG_NEGLIGIBLE
        return ~(outer < np.inf) | (matters & (outer - 2 * middle + inner > 1))

    def failing_share(self, *params: np.ndarray) -> np.ndarray:
        typical = self.general.failing_share(*params[:-1])
        if self.position is None or np.all(typical == 1):
            return typical

        def log_share(_: np.ndarray, *values: np.ndarray) -> np.ndarray:
            return np.log(self.general.failing_share(*values))

        return np.exp(self._log_average(log_share, *params))

    def least_life(self, *params: np.ndarray) -> np.ndarray | float:
        return 0.0 if self.position is None else self.general.least_life(*params[:-1])

    def kinks(self, *params: np.ndarray) -> list[np.ndarray]:
        return [] if self.position is None else self.general.kinks(*params[:-1])

    def _in_group(self, z: np.ndarray | float, params: list | tuple) -> tuple[np.ndarray, list]:
        """Give the log of the factor on life, and the parameters, z SDs from the typical group."""
        *values, sd = params
        if (j := self.position) is None:
            return sd * z, values
        values[j] = self.general.specs[j].link.shifted(values[j], sd * z)
        return np.zeros_like(sd * z), values

    def _log_average(
        self, formula: Callable[..., np.ndarray], *arguments: np.ndarray
    ) -> np.ndarray:
        """Average exp(formula(log factor on life, *arguments)). The parameters come last."""
        arrays = np.broadcast_arrays(*arguments)
        first = len(arguments) - len(self.names)

        @np.errstate(all="ignore")  # a group far out may overflow
        def given(flat: list[np.ndarray], z: np.ndarray, which: np.ndarray) -> np.ndarray:
            chosen = [x[which] for x in flat]
            log_factor, values = self._in_group(z, chosen[first:])
            return impossible_if_undefined(formula(log_factor, *chosen[:first], *values))

        result = np.empty(arrays[0].size)
        for start in range(0, result.size, _POINTS_AT_ONCE):
            block = slice(start, start + _POINTS_AT_ONCE)
            flat = [x.flat[block] for x in arrays]
            result[block] = NormalIntegral(partial(given, flat), len(flat[0])).log_value()
        return result.reshape(arrays[0].shape)


@log_odds_at.register
def _from_one_integral(family: NewGroup, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
    early, nearer_tail = family._nearer_tail(x, *params)
    return np.where(early, 1, -1) * (nearer_tail - ops.log1mexp(nearer_tail))
