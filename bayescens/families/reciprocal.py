"""The formulas of 1 / T, from those of T."""

from bayescens import ops
from bayescens.families.base import Family
from bayescens.families.formulas import ByLogQuantile
from bayescens.ops import Tensor

#: The reciprocal of a smaller time would overflow.
_LEAST_TIME = 1e-308


class Reciprocal(ByLogQuantile, Family):
    """F(x) = S₀(1 / x), where S₀ is that of `general`."""

    general: Family

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        t = _reciprocal(x)
        return self.general.logpdf(t, *self._of_general(params)) + 2 * ops.log(t)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logcdf(_reciprocal(x), *self._of_general(params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logsf(_reciprocal(x), *self._of_general(params))

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        return -self.general._log_quantile(-log_odds, *self._of_general(params))

    def _of_general(self, params: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        return params


def _reciprocal(x: Tensor) -> Tensor:
    return 1 / ops.where(x < _LEAST_TIME, _LEAST_TIME, x)
