"""The Nadarajah-Haghighi family."""

from bayescens.families.catalogue.from_hazard import FromHazard
from bayescens.families.parameters import Parameter
from bayescens.numerics.elementary import inverse_log_softplus
from bayescens.ops import Tensor, log, log_softplus, softplus


class NadarajahHaghighi(FromHazard):
    """log S = 1 − (1 + rate x)^shape.

    An extension of the exponential whose density always falls, though for shape > 1 its hazard
    rises.

    See Nadarajah and Haghighi (2011), Statistics 45, 543–558.
    """

    name = "nadarajah_haghighi"
    parameters = ("shape", Parameter("rate", time_power=-1))

    def loghazard(self, x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return (log(shape) + log(rate)) + (shape - 1) * softplus(log(rate) + log(x))

    def _log_cumulative_hazard(self, x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return inverse_log_softplus(log(shape) + log_softplus(log(rate) + log(x)))

    def _log_time_at(self, log_h: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return inverse_log_softplus(log_softplus(log_h) - log(shape)) - log(rate)
