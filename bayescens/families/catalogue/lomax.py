"""The Lomax family."""

import math

from bayescens.families.catalogue.from_hazard import FromHazard
from bayescens.families.parameters import Parameter
from bayescens.numerics.elementary import inverse_log_softplus
from bayescens.ops import Tensor, log, log_softplus, softplus, where


class Lomax(FromHazard):
    """S = (1 + x / scale)^−shape.

    Also called Pareto's second kind. It is the life of exponential units whose rates vary as a
    gamma, so its hazard falls.

    See Lomax (1954), Journal of the American Statistical Association 49, 847–852.
    """

    name = "lomax"
    parameters = ("shape", Parameter("scale", time_power=1))
    power_parameter = "shape"

    def loghazard(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return (log(shape) - log(scale)) - softplus(log(x) - log(scale))

    def _log_cumulative_hazard(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log(shape) + log_softplus(log(x) - log(scale))

    def _log_time_at(self, log_h: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log(scale) + inverse_log_softplus(log_h - log(shape))

    def log_mean(self, shape: Tensor, scale: Tensor) -> Tensor:
        return where(shape > 1, log(scale) - log(abs(shape - 1)), math.inf)
