"""The generalized power unit half-logistic geometric family of El-Saeed et al. (2023)."""

from bayescens.families.base import Family, Parameter
from bayescens.ops import Tensor, exp, expm1, log, softplus


class GPUHLG(Family):
    """S = θ(1 − x^α) / (2x^α + θ(1 − x^α)) on (0, 1)."""

    name = "gpuhlg"
    parameters = (Parameter("theta", "θ"), Parameter("alpha", "α"))
    upper = 1.0

    def logpdf(self, x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
        log_x = log(x)
        log_power = alpha * log_x
        half_denominator = exp(log_power) - (theta / 2) * expm1(log_power)
        return (log(alpha) + log(theta / 2)) + (log_power - log_x) - 2 * log(half_denominator)

    def logsf(self, x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
        return -softplus(_log_odds(x, theta, alpha))

    def logcdf(self, x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
        return -softplus(-_log_odds(x, theta, alpha))

    def ppf(self, p: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
        return exp(-softplus(log(2 * (1 - p)) - log(theta) - log(p)) / alpha)


def _log_odds(x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
    log_power = alpha * log(x)
    return log_power - log((-theta / 2) * expm1(log_power))
