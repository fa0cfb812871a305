"""The Gompertz family."""

from bayescens.families.catalogue.from_hazard import FromHazard
from bayescens.families.parameters import Parameter
from bayescens.numerics.elementary import inverse_log_softplus
from bayescens.ops import Tensor, log, log_softplus


class Gompertz(FromHazard):
    """h = rate exp(shape x).

    The classical law of adult mortality, for units whose hazard grows exponentially with age.

    See Gompertz (1825), Philosophical Transactions of the Royal Society 115, 513–583.
    """

    name = "gompertz"
    parameters = (Parameter("shape", time_power=-1), Parameter("rate", time_power=-1))
    power_parameter = "rate"

    def loghazard(self, x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return log(rate) + shape * x

    def _log_cumulative_hazard(self, x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return (log(rate) - log(shape)) + inverse_log_softplus(log(shape) + log(x))

    def _log_time_at(self, log_h: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return log_softplus(log_h + log(shape) - log(rate)) - log(shape)
