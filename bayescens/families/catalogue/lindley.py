"""The Lindley family."""

import math

from bayescens.families.catalogue.from_hazard import FromHazard
from bayescens.families.parameters import Parameter
from bayescens.ops import Tensor, branch, exp, log, log1p, softplus, where

#: Below this log u, 1 − log(1 + u) / u loses three digits, and five terms of its series lose none.
_LOG_SMALL = -7.0
#: The start is within a factor of 1.5 of a quantile, and these steps reach its last digit.
_NEWTON_STEPS = 4


class Lindley(FromHazard):
    """S = (1 + θx / (1 + θ)) exp(−θx).

    A mixture of an exponential and a gamma of shape 2, whose hazard rises towards θ. Since θ also
    sets their shares it is no scale, and results depend on the time unit.

    See Ghitany, Atieh and Nadarajah (2008), Mathematics and Computers in Simulation 78, 493–506.
    """

    name = "lindley"
    parameters = (Parameter("theta", "θ"),)

    def loghazard(self, x: Tensor, theta: Tensor) -> Tensor:
        return log(theta) - softplus(-log(theta) - log1p(x))

    def _log_cumulative_hazard(self, x: Tensor, theta: Tensor) -> Tensor:
        log_u = log(x) - log1p(1 / theta)
        return log_u + log(_mean_rate(log_u, theta))

    def _log_time_at(self, log_h: Tensor, theta: Tensor) -> Tensor:
        # The closed form in Lambert's W cancels for early times, so Newton's method finds log u.
        log_u = log_h - log(theta + exp(-softplus((math.log(2) - log_h) / 2)))
        for _ in range(_NEWTON_STEPS):
            mean_rate, rate = _mean_rate(log_u, theta), theta + exp(-softplus(-log_u))
            step = (log_h - log_u - log(mean_rate)) * mean_rate / rate
            log_u = log_u + where(abs(log_h) < math.inf, step, 0.0)
        return log_u + log1p(1 / theta)

    def log_mean(self, theta: Tensor) -> Tensor:
        return log1p(1 / (1 + theta)) - log(theta)


def _mean_rate(log_u: Tensor, theta: Tensor) -> Tensor:
    """Give H / u, where u = θx / (1 + θ) and so H = θu + u − log(1 + u)."""

    def series(log_u: Tensor) -> Tensor:
        u = exp(log_u)
        return u * (1 / 2 - u * (1 / 3 - u * (1 / 4 - u * (1 / 5 - u / 6))))

    return theta + branch(log_u < _LOG_SMALL, series, lambda y: 1 - softplus(y) * exp(-y), log_u)
