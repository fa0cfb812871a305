"""The inverse gamma family."""

import math

from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.numerics.special import (
    log_gamma_density,
    log_gamma_quantile,
    log_gammainc,
    log_gammaincc,
)
from bayescens.ops import Tensor, exp, log, where


class InverseGamma(Family):
    """S = P(shape, scale / x), with P the regularised lower incomplete gamma.

    The reciprocal of a gamma variable, for lifetimes whose hazard rises and then falls.

    See Glen (2011), Journal of Quality Technology 43.
    """

    name = "inverse_gamma"
    parameters = ("shape", Parameter("scale", time_power=1))

    def logpdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        log_x = log(x)
        return log_gamma_density(shape, log(scale) - log_x) - log_x

    def logsf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_gammainc(shape, log(scale) - log(x))

    def logcdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_gammaincc(shape, log(scale) - log(x))

    def ppf(self, p: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return exp(log(scale) - log_gamma_quantile(shape, p, upper=True))

    def log_mean(self, shape: Tensor, scale: Tensor) -> Tensor:
        return where(shape > 1, log(scale) - log(abs(shape - 1)), math.inf)
