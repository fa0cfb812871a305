"""Families whose formulas all follow from the hazard and its integral H = −log S."""

import math
from collections.abc import Callable

from bayescens.families.base import Family
from bayescens.families.formulas import ByLogQuantile
from bayescens.ops import Tensor, exp, log_inverse_cloglog, log_softplus, where


class FromHazard(ByLogQuantile, Family):
    """A subclass gives ``loghazard``, log H, and the log time at which log H takes a value."""

    _log_cumulative_hazard: Callable[..., Tensor]
    _log_time_at: Callable[..., Tensor]

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        logsf = self.logsf(x, *params)
        # Where the hazard overflows too, the sum would be inf - inf.
        return where(logsf > -math.inf, self.loghazard(x, *params), 0.0) + logsf

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return -exp(self._log_cumulative_hazard(x, *params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return log_inverse_cloglog(self._log_cumulative_hazard(x, *params))

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        return self._log_time_at(log_softplus(log_odds), *params)
