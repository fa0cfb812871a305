"""A family that is another family with one more parameter."""

import math

from bayescens.errors import InputError
from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.ops import Tensor


class Extension(Family):
    """Has the parameters of `general` and then one of its own."""

    def __init__(self, general: Family, added: Parameter) -> None:
        kind = type(self).__name__
        if math.isfinite(general.upper):
            raise InputError(
                f"{kind} needs a family on (0, inf), but {general.name} lifetimes lie below "
                f"{general.upper:g}"
            )
        if added.name in general.names:
            raise InputError(f"{kind} adds {added.name}, but {general.name} has one already")
        self.general, self.name = general, f"{kind}({general.name})"
        self.specs = self.parameters = (*general.specs, added)
        self.names = (*general.names, added.name)

    def least_life(self, *params: Tensor) -> Tensor:
        return self.general.least_life(*params[:-1])

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return self.general.kinks(*params[:-1])

    def failing_share(self, *params: Tensor) -> Tensor:
        return self.general.failing_share(*params[:-1])

    def typical_logs(self) -> list[float]:
        return [*self.general.typical_logs(), 0.0]
