"""The Burr type III family."""

import math

from bayescens.families.catalogue.burr12 import Burr12
from bayescens.families.reciprocal import Reciprocal
from bayescens.numerics.special import log_beta
from bayescens.ops import Tensor, log, where


class Burr3(Reciprocal):
    """F = (1 + x^−c)^−k.

    A heavy-tailed model for strengths such as fracture toughness, and for incomes, where it is
    named after Dagum. It has no scale, so results depend on the time unit.

    See Burr (1942), Annals of Mathematical Statistics 13, 215–232.
    """

    name = "burr3"
    parameters = ("c", "k")
    general = Burr12()

    def log_mean(self, c: Tensor, k: Tensor) -> Tensor:
        return where(c > 1, log(k) + log_beta(k + 1 / c, abs(1 - 1 / c)), math.inf)
