"""The inverse Gompertz family."""

import numpy as np

from bayescens.families.catalogue.gompertz import Gompertz
from bayescens.families.parameters import Parameter
from bayescens.families.reciprocal import Reciprocal
from bayescens.ops import Tensor


class InverseGompertz(Reciprocal):
    """F = exp(−(a / b)(exp(b / x) − 1)).

    The reciprocal of a Gompertz variable, for lifetimes whose hazard rises and then falls. The mean
    life is infinite.

    See El-Morshedy, El-Faheem and El-Dawoody (2020), PLoS ONE, doi:10.1371/journal.pone.0241970,
    who generalise it.
    """

    name = "inverse_gompertz"
    parameters = (Parameter("a", time_power=1), Parameter("b", time_power=1))
    general = Gompertz()

    def log_mean(self, a: Tensor, b: Tensor) -> Tensor:
        return np.full(np.broadcast(a, b).shape, np.inf)  # S falls only as a / x

    def _of_general(self, params: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        return params[::-1]  # a is the Gompertz's rate, and b its shape
