"""The k-th least of several independent values of one distribution."""

import numpy as np
from scipy.special import betaincinv, expit

from bayescens.families.formulas import ByLogQuantile, Formulas, log_odds_at
from bayescens.numerics.special import log_beta, log_betainc, log_betaincc
from bayescens.ops import Tensor


class OrderStatistic(ByLogQuantile):
    """F₀ at the k-th least of n values is Beta(k, n − k + 1). NumPy only."""

    def __init__(self, general: Formulas, k: int, n: int) -> None:
        self.general, self._shapes = general, (float(k), n - k + 1.0)
        self.name, self.upper = general.name, general.upper
        self.specs, self.names = general.specs, general.names

    @np.errstate(invalid="ignore")  # a tail whose power is 0 may have a log of -inf
    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        tails = zip(self._shapes, (self.general.logcdf, self.general.logsf), strict=True)
        weight = sum((shape - 1) * tail(x, *params) for shape, tail in tails if shape > 1)
        return self.general.logpdf(x, *params) + weight - log_beta(*self._shapes)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return log_betaincc(*self._shapes, log_odds_at(self.general, x, *params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return log_betainc(*self._shapes, log_odds_at(self.general, x, *params))

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        failed = betaincinv(*self._shapes, expit(log_odds))
        working = betaincinv(*self._shapes[::-1], expit(-log_odds))
        return self.general._log_quantile(np.log(failed / working), *params)

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return self.general.kinks(*params)
