"""The gamma family."""

from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.numerics.special import (
    log_gamma_density,
    log_gamma_hazard,
    log_gamma_quantile,
    log_gammainc,
    log_gammaincc,
)
from bayescens.ops import Tensor, exp, log


class Gamma(Family):
    """F = P(shape, x / scale), with P the regularised lower incomplete gamma.

    For a whole-number shape it is the time to that many random shocks, or the life of a standby
    system. The hazard rises (shape > 1) or falls (shape < 1) towards 1 / scale.

    See Lawless (2003), Statistical Models and Methods for Lifetime Data.
    """

    name = "gamma"
    parameters = ("shape", Parameter("scale", time_power=1))

    def logpdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        log_x = log(x)
        return log_gamma_density(shape, log_x - log(scale)) - log_x

    def logsf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_gammaincc(shape, log(x) - log(scale))

    def logcdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_gammainc(shape, log(x) - log(scale))

    def loghazard(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        log_x = log(x)
        return log_gamma_hazard(shape, log_x - log(scale)) - log_x

    def ppf(self, p: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return exp(log(scale) + log_gamma_quantile(shape, p))

    def log_mean(self, shape: Tensor, scale: Tensor) -> Tensor:
        return log(shape) + log(scale)
