"""The Birnbaum-Saunders family."""

import numpy as np
from scipy.special import ndtri

from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.numerics.special import log_ndtr, log_normal_density, log_normal_hazard
from bayescens.ops import Tensor, exp, expm1, log, log1p, softplus


class BirnbaumSaunders(Family):
    """F = Φ((√(x / scale) − √(scale / x)) / shape).

    The fatigue life of a part whose crack grows by a random amount in each cycle. The scale is the
    median. The hazard rises, and then falls to a constant.

    See Birnbaum and Saunders (1969), Journal of Applied Probability 6, 319–327.
    """

    name = "birnbaum_saunders"
    parameters = ("shape", Parameter("scale", time_power=1))

    def logpdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return _log_slope(x, shape, scale) + log_normal_density(_deviate(x, shape, scale))

    def logsf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_ndtr(-_deviate(x, shape, scale))

    def logcdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_ndtr(_deviate(x, shape, scale))

    def loghazard(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return _log_slope(x, shape, scale) + log_normal_hazard(_deviate(x, shape, scale))

    def ppf(self, p: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return scale * exp(2 * np.arcsinh(shape * ndtri(p) / 2))

    def log_mean(self, shape: Tensor, scale: Tensor) -> Tensor:
        return log(scale) + log1p(shape**2 / 2)


def _deviate(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    half = (log(x) - log(scale)) / 2
    return (expm1(half) - expm1(-half)) / shape


def _log_slope(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    """Give the log of the deviate's derivative in x."""
    y = log(x) - log(scale)
    return softplus(y) - y / 2 - log(x) - log(2 * shape)
