"""The further life of a unit that has survived to some age."""

import numpy as np

from bayescens import ops
from bayescens.families.distribution import Distribution
from bayescens.families.formulas import ByLogQuantile, Formulas, integrated_log_mean
from bayescens.families.parameters import Parameter
from bayescens.ops import Tensor

#: A further time below this share of the age would lose its digits when added to that. Over so
#: short a time, the hazard at its middle stands for the whole.
_SHORT = 1e-6


class Remaining(ByLogQuantile):
    """S(x) = S₀(age + x) / S₀(age). The parameters are those of S₀, and then the age.

    It has only what the quantities of a survivor need, in NumPy.
    """

    def __init__(self, general: Formulas) -> None:
        self.general, self.name, self.upper = general, general.name, general.upper
        self.specs = (*general.specs, Parameter("age survived", time_power=1))
        self.names = tuple(spec.name for spec in self.specs)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return -np.exp(self._log_cumulative_hazard(x, *params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return ops.log_inverse_cloglog(self._log_cumulative_hazard(x, *params))

    def log_mean(self, *params: Tensor) -> Tensor:
        return integrated_log_mean(self, params)

    def kinks(self, *params: Tensor) -> list[Tensor]:
        *values, age = params
        return [np.maximum(time - age, 0.0) for time in self.general.kinks(*values)]

    def landmarks(self, *params: Tensor) -> list[Tensor]:
        *values, age = params
        later = (np.maximum(time - age, 0.0) for time in self.general.landmarks(*values))
        return [*super().landmarks(*params), *later, self._greatest_life(*params)]

    def _greatest_life(self, *params: Tensor) -> Tensor:
        return self.upper - params[-1]

    @np.errstate(divide="ignore", invalid="ignore")  # where all units fail, no division is needed
    def failing_share(self, *params: Tensor) -> Tensor:
        *values, age = params
        life = Distribution(self.general, tuple(values))
        if np.all(life.failing_share == 1):
            return life.failing_share
        return -np.expm1(np.log1p(-life.failing_share) - life.logsf(age))

    @np.errstate(invalid="ignore")  # log S may overflow at both ages, and the unit then fails
    def _log_cumulative_hazard(self, x: Tensor, *params: Tensor) -> Tensor:
        def short(x: Tensor, age: Tensor, *values: Tensor) -> Tensor:
            return np.log(x) + self.general.loghazard(age + x / 2, *values)

        def level(before: Tensor, _: Tensor, end: Tensor, age: Tensor, *values: Tensor) -> Tensor:
            return ops.cloglog(self.general.log_interval(age, end, *values) - before)

        def long(x: Tensor, age: Tensor, *values: Tensor) -> Tensor:
            life = Distribution(self.general, values)
            before = life.logsf(age)
            gained = np.where(before == -np.inf, np.inf, before - life.logsf(age + x))
            # S is level between the parts of a mixture, and a difference of log S loses its digits.
            is_level = gained < _SHORT * np.minimum(-before, 1.0)
            args = before, gained, age + x, age, *values
            return ops.branch(is_level, level, lambda _, gained, *__: np.log(gained), *args)

        *values, age = params
        return ops.branch(self._is_short(x, age), short, long, x, age, *values)

    @np.errstate(invalid="ignore")  # each of the two ways may fail where the other is taken
    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        *values, age = params
        log_gained = ops.log_softplus(log_odds)
        log_survival = self.general.logsf(age, *values) - np.exp(log_gained)
        at_odds = ops.log1mexp(log_survival) - log_survival
        long = np.exp(self.general._log_quantile(at_odds, *values)) - age
        rough = np.exp(log_gained - self.general.loghazard(age, *values))
        is_short = self._is_short(rough, age)
        short = log_gained - self.general.loghazard(age + np.where(is_short, rough / 2, 0), *values)
        return np.where(is_short, short, np.log(np.maximum(long, 0.0)))

    def _is_short(self, x: Tensor, age: Tensor) -> Tensor:
        return x < _SHORT * np.minimum(age, self.upper - age)


def remaining(life: Distribution, age: float) -> Distribution:
    """Give the further life of a unit that has survived to an age."""
    if not age:
        return life
    return Distribution(Remaining(life.family), (*life.values, age / life.unit), life.unit)
