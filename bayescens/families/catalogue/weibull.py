"""The Weibull family."""

from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.ops import Tensor, exp, gammaln, log, log1p, log_inverse_cloglog, log_softplus


class Weibull(Family):
    """S = exp(−(x / scale)^shape).

    The standard model for lifetimes and strengths. The hazard falls for shape < 1 (early failures),
    is constant for shape = 1, and rises for shape > 1 (wear-out).

    See Weibull (1951), Journal of Applied Mechanics 18, 293–297.
    """

    name = "weibull"
    parameters = ("shape", Parameter("scale", time_power=1))

    def logpdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        log_x = log(x)
        z = shape * (log_x - log(scale))
        return log(shape) - log_x + z - exp(z)

    def logsf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return -exp(shape * (log(x) - log(scale)))

    def logcdf(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_inverse_cloglog(shape * (log(x) - log(scale)))

    def loghazard(self, x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log(shape) - log(scale) + (shape - 1) * (log(x) - log(scale))

    def ppf(self, p: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return scale * (-log1p(-p)) ** (1 / shape)

    def _log_quantile(self, log_odds: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log(scale) + log_softplus(log_odds) / shape

    def log_mean(self, shape: Tensor, scale: Tensor) -> Tensor:
        return log(scale) + gammaln(1 + 1 / shape)
