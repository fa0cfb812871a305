"""The Burr type XII family."""

import math

from bayescens.families.catalogue.from_hazard import FromHazard
from bayescens.numerics.elementary import inverse_log_softplus
from bayescens.numerics.special import log_beta
from bayescens.ops import Tensor, log, log_softplus, softplus, where


class Burr12(FromHazard):
    """S = (1 + x^c)^−k.

    A heavy-tailed model whose hazard rises and then falls for c > 1. It has no scale, so results
    depend on the time unit. ``Power("lomax")`` is the same with one.

    See Burr (1942), Annals of Mathematical Statistics 13, 215–232.
    """

    name = "burr12"
    parameters = ("c", "k")
    power_parameter = "k"

    def loghazard(self, x: Tensor, c: Tensor, k: Tensor) -> Tensor:
        log_x = log(x)
        return (log(c) + log(k)) - log_x - softplus(-c * log_x)

    def _log_cumulative_hazard(self, x: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return log(k) + log_softplus(c * log(x))

    def _log_time_at(self, log_h: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return inverse_log_softplus(log_h - log(k)) / c

    def log_mean(self, c: Tensor, k: Tensor) -> Tensor:
        return where(k > 1 / c, log(k) + log_beta(abs(k - 1 / c), 1 + 1 / c), math.inf)
