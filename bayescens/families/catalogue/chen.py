"""Chen's bathtub family."""

from bayescens.families.catalogue.from_hazard import FromHazard
from bayescens.families.parameters import Parameter
from bayescens.numerics.elementary import inverse_log_softplus
from bayescens.ops import Tensor, exp, log, log_softplus


class Chen(FromHazard):
    """log S = −α (exp(x^β) − 1).

    The hazard is a bathtub for β < 1, and rises otherwise. It has no scale, so results depend on
    the time unit.

    See Chen (2000), Statistics and Probability Letters 49, 155–161.
    """

    name = "chen"
    parameters = (Parameter("alpha", "α"), Parameter("beta", "β"))
    power_parameter = "alpha"

    def loghazard(self, x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        log_x = log(x)
        return (log(alpha) + log(beta)) + (beta - 1) * log_x + exp(beta * log_x)

    def _log_cumulative_hazard(self, x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return log(alpha) + inverse_log_softplus(beta * log(x))

    def _log_time_at(self, log_h: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return log_softplus(log_h - log(alpha)) / beta
