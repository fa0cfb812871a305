"""Thresholds and shares: parameters with a bounded range, at one end of which they do nothing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.families.parameters import Parameter, Parametric
from bayescens.numerics.transforms import LOGIT, Interval, Transform
from bayescens.ops import Tensor

#: What `Model.bounds` gives for a parameter: its limits in the user's time unit.
Bounds = Interval


class Bounded(Parameter):
    """A parameter that a fit confines on both sides, and moves by its logit between them."""

    #: The end, -1 or 1, that the parameter can take and at which it has no effect.
    null_end: ClassVar[int]
    #: Its range, and what a fit at `null_end` says, in words.
    rule: ClassVar[str]
    null_meaning: ClassVar[str]

    def checked(self, values: ArrayLike) -> Any:
        numbers = Parameter(self.name, positive=False).checked(values)
        if not np.all(allowed := self.allows(numbers)):
            value = np.ravel(numbers)[np.argmin(allowed)]
            raise InputError(f"{self.name} must be {self.rule}, but it is {value:.12g}")
        return numbers

    def example(self, position: int) -> float:
        return 0.25


class Share(Bounded):
    """A share of the units. Terms and conversions act on its logit."""

    null_end, rule = 1, "above 0 and at most 1"
    null_meaning = "the data give no sign that any unit is immune to failure"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, 1.0

    def allows(self, value: Tensor) -> Tensor:
        return (value > 0) & (value <= 1)

    @property
    def link(self) -> Transform:
        return LOGIT


@dataclass(frozen=True, kw_only=True)
class PartShare(Share):
    """The share of one part of a mixture. At either end, some other parameters do nothing."""

    #: The names of the unknown shares before it, and the number of them after it.
    earlier: tuple[str, ...] = ()
    later: int = 1
    #: What the known shares leave for all of these.
    available: float = 1.0

    rule = "above 0 and below 1"

    def allows(self, value: Tensor) -> Tensor:
        return (value > 0) & (value < 1)

    def example(self, position: int) -> float:
        return self.available / (len(self.earlier) + 1 + self.later)

    @property
    def is_one_of_two(self) -> bool:
        """Whether there is just one other part, so that this share may be anything up to 1."""
        return not self.earlier and self.later == 1 and self.available == 1

    def room(self, known: Mapping[str, Tensor]) -> Tensor | None:
        taken = [known[name] for name in self.earlier if name in known]
        return self.available - sum(taken) if taken or self.available < 1 else None


class ThresholdParameter(Bounded):
    """A threshold: the least possible life. A fit holds it below each sample's first failure.

    The likelihood may be unbounded there, so that end is never an estimate.
    """

    null_end, rule = -1, "0 or more"
    null_meaning = "the data give no sign of a time before which no unit fails"

    def allows(self, value: Tensor) -> Tensor:
        return (value >= 0) & (value < math.inf)


def has_threshold(parent: Parametric) -> bool:
    """Tell whether a family or a model has a threshold to estimate."""
    return any(isinstance(spec, ThresholdParameter) for spec in parent.specs)
