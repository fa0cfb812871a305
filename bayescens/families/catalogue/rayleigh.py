"""The Rayleigh family."""

import math

from bayescens.families.catalogue.weibull import Weibull
from bayescens.families.parameters import Parameter
from bayescens.families.special_case import SpecialCase
from bayescens.ops import Tensor


class Rayleigh(SpecialCase):
    """log S = −x² / (2 scale²).

    The Weibull with a shape of 2, whose hazard rises in proportion to age.

    See Johnson, Kotz and Balakrishnan (1994), Continuous Univariate Distributions, chapter 18.
    """

    name = "rayleigh"
    parameters = (Parameter("scale", time_power=1),)
    general = Weibull()

    def embed(self, scale: Tensor) -> tuple[Tensor, ...]:
        return 2.0, math.sqrt(2) * scale
