"""A family that is another family changed in some way, often with one more parameter."""

import math

from bayescens.errors import InputError
from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.ops import Tensor


class Extension(Family):
    """Has the parameters of `general` and then any of its own."""

    def __init__(self, general: Family, *added: Parameter) -> None:
        self._check(general)
        kind = type(self).__name__
        for spec in added:
            if spec.name in general.names:
                raise InputError(f"{kind} adds {spec.name}, but {general.name} has one already")
        self.general, self.name, self.upper = general, f"{kind}({general.name})", general.upper
        self.specs = self.parameters = (*general.specs, *added)
        self.names = tuple(spec.name for spec in self.specs)

    def least_life(self, *params: Tensor) -> Tensor:
        return self.general.least_life(*params[: len(self.general.specs)])

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return self.general.kinks(*params[: len(self.general.specs)])

    def failing_share(self, *params: Tensor) -> Tensor:
        return self.general.failing_share(*params[: len(self.general.specs)])

    def typical_logs(self) -> list[float]:
        return [*self.general.typical_logs(), *(0.0 for _ in self.specs[len(self.general.specs) :])]

    def _check(self, general: Family) -> None:
        if math.isfinite(general.upper):
            raise InputError(
                f"{type(self).__name__} needs a family on (0, inf), but {general.name} lifetimes "
                f"lie below {general.upper:g}"
            )
