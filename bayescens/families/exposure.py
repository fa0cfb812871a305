"""The life of a unit whose stress changes in steps."""

from collections.abc import Sequence

import numpy as np

from bayescens import ops
from bayescens.families.formulas import Formulas, integrated_log_mean
from bayescens.families.parameters import Parameter
from bayescens.ops import Tensor


class CumulativeExposure(Formulas):
    """S(t) = S₀(u(t)), where the age u grows at a steady rate within each step.

    The parameters are those of the family S₀, then the starts of the steps after the first, and
    then for every step the log of the factor by which it multiplies life.

    See Nelson (1980), IEEE Transactions on Reliability 29, 103–108.
    """

    def __init__(self, family: Formulas, steps: int) -> None:
        self.general = family
        self.name = f"{family.name} in {steps} steps" if steps > 1 else family.name
        self.upper = family.upper
        self.specs = (
            *family.specs,
            *(Parameter(f"start {k + 1}", time_power=1) for k in range(1, steps)),
            *(Parameter(f"log factor {k + 1}", positive=False) for k in range(steps)),
        )
        self.names = tuple(spec.name for spec in self.specs)

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        age, log_factor = self._age(x, params)
        return self.general.logpdf(age, *self._family_params(params)) - log_factor

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logsf(self._age(x, params)[0], *self._family_params(params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logcdf(self._age(x, params)[0], *self._family_params(params))

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        age, log_factor = self._age(x, params)
        return self.general.loghazard(age, *self._family_params(params)) - log_factor

    def ppf(self, p: np.ndarray, *params: np.ndarray) -> np.ndarray:
        return self._time_at(self.general.ppf(p, *self._family_params(params)), params)

    def least_life(self, *params: Tensor) -> Tensor:
        return self._time_at(self.general.least_life(*self._family_params(params)), params)

    def kinks(self, *params: Tensor) -> list[Tensor]:
        ages = self.general.kinks(*self._family_params(params))
        return [*self.starts(params), *(self._time_at(age, params) for age in ages)]

    def _time_at(self, age: Tensor, params: Sequence[Tensor]) -> Tensor:
        time = 0.0
        for start, aged, log_factor in self._steps(params):
            time = ops.where(age <= aged, time, start + (age - aged) * ops.exp(log_factor))
        return time

    def log_mean(self, *params: np.ndarray) -> np.ndarray:
        return integrated_log_mean(self, params)

    def failing_share(self, *params: Tensor) -> Tensor:
        return self.general.failing_share(*self._family_params(params))

    def starts(self, params: Sequence[Tensor]) -> Sequence[Tensor]:
        """Pick out the starts of the steps after the first."""
        rest = params[len(self.general.names) :]
        return rest[: len(rest) // 2]

    def _family_params(self, params: Sequence[Tensor]) -> Sequence[Tensor]:
        return params[: len(self.general.names)]

    def _steps(self, params: Sequence[Tensor]) -> list[tuple[Tensor, Tensor, Tensor]]:
        """Give each step's start, the age reached by then, and its log factor."""
        starts = self.starts(params)
        log_factors = params[-1 - len(starts) :]
        steps = [(0.0, 0.0, log_factors[0])]
        for start, log_factor in zip(starts, log_factors[1:], strict=True):
            last, aged, before = steps[-1]
            steps.append((start, aged + (start - last) * ops.exp(-before), log_factor))
        return steps

    def _age(self, x: Tensor, params: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Give u(x), and the log factor then. A time at a change belongs to the earlier step."""
        current, *later = self._steps(params)
        for step in later:
            pairs = zip(step, current, strict=True)
            start, aged, log_factor = (ops.where(x > step[0], new, old) for new, old in pairs)
            current = start, aged, log_factor
        start, aged, log_factor = current
        return aged + (x - start) * ops.exp(-log_factor), log_factor
