"""A hazard that is constant between knots."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families.base import Family
from bayescens.families.new_group import Spread
from bayescens.families.parameters import Parameter, Parametric
from bayescens.ops import Tensor
from bayescens.support import checks

#: The name of the SD of a step of the random walk.
WALK_SPREAD = "sd(rate)"
#: As many as a regression has coefficients, and for the same reason.
MAX_KNOTS = 50
#: A search starts with neighbouring rates that may differ by about a half.
_FIRST_SPREAD = 0.5


@dataclass(frozen=True, kw_only=True)
class Rate(Parameter):
    """The hazard within one piece.

    It has no `time_power`, since the knots hold in the user's unit only and so times are never
    rescaled. The working scale measures it against the last knot, which serves the same end.
    """

    knots: tuple[float, ...]
    smooth: bool


class Piecewise(Family):
    """The hazard is ``rate[0]`` up to the first knot, then ``rate[1]``, and so on for ever.

    A failure at a knot belongs to the piece that ends there.

    Parameters
    ----------
    knots : array_like
        Up to 50 increasing times above 0, in your own time unit.
    smooth : bool
        Give the log rates a random walk in log time for their prior. Its parameter ``sd(rate)`` is
        the SD of an average step. Only `bc.fit` can fit that.

    Examples
    --------
    >>> Piecewise([10, 50])(0.1, 0.01, 0.2).hazard([10, 30, 99]).round(2).tolist()
    [0.1, 0.01, 0.2]
    """

    def __init__(self, knots: ArrayLike, *, smooth: bool = False) -> None:
        if not isinstance(smooth, bool | np.bool_):
            raise InputError(f"smooth must be True or False, but it is {smooth!r}")
        self.knots, self.smooth = _checked_knots(knots), bool(smooth)
        listed = ", ".join(f"{knot:.6g}" for knot in self.knots)
        self.name = f"Piecewise([{listed}], smooth=True)" if smooth else f"Piecewise([{listed}])"
        rates = (Rate(x, knots=self.knots, smooth=self.smooth) for x in rate_names(self.knots))
        self.specs = self.parameters = (*rates, *([Spread(WALK_SPREAD)] if smooth else []))
        self.names = tuple(spec.name for spec in self.specs)

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.loghazard(x, *params) + self.logsf(x, *params)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return -sum(
            rate * ops.where(x < start, 0.0, ops.where(x > end, end, x) - start)
            for start, end, rate in self._pieces(params)
        )

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        log_rate = ops.log(params[0])
        for knot, rate in zip(self.knots, params[1:], strict=False):
            log_rate = ops.where(x > knot, ops.log(rate), log_rate)
        return log_rate

    def ppf(self, p: Tensor, *params: Tensor) -> Tensor:
        pairs = zip(self._pieces(params), self._hazards_before(params), strict=True)
        return sum(
            np.clip((-np.log1p(-p) - before) / rate, 0.0, end - start)
            for (start, end, rate), before in pairs
        )

    def log_mean(self, *params: Tensor) -> Tensor:
        total = -np.inf
        pairs = zip(self._pieces(params), self._hazards_before(params), strict=True)
        for (start, end, rate), before in pairs:
            lived = 1 / rate if math.isinf(end) else (end - start) * exprel(rate * (start - end))
            total = np.logaddexp(total, np.log(lived) - before)
        return total

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return list(self.knots)

    def typical_logs(self) -> list[float]:
        return [0.0 if isinstance(spec, Rate) else _FIRST_SPREAD for spec in self.specs]

    def _pieces(self, params: Sequence[Tensor]) -> list[tuple[float, float, Tensor]]:
        return [(*span, rate) for span, rate in zip(spans(self.knots), params, strict=False)]

    def _hazards_before(self, params: Sequence[Tensor]) -> Iterator[Tensor]:
        """Give the cumulative hazard at the start of each piece."""
        within = (rate * (end - start) for start, end, rate in self._pieces(params)[:-1])
        return accumulate(within, initial=0.0)


def rate_names(knots: Sequence[float]) -> list[str]:
    """Name the rate of each piece."""
    return [f"rate[{k}]" for k in range(len(knots) + 1)]


def spans(knots: Sequence[float]) -> list[tuple[float, float]]:
    """Give the start and the end of each piece."""
    return list(pairwise([0.0, *knots, math.inf]))


def has_pieces(parent: Parametric) -> bool:
    """Tell whether a family or a model has a piecewise hazard to estimate."""
    return any(isinstance(spec, Rate) for spec in parent.specs)


def _checked_knots(given: Any) -> tuple[float, ...]:
    if checks.is_number(given):
        raise InputError(f"knots must be a list of times, such as [{given}], but it is {given}")
    knots = tuple(checks.number("each knot", x, above=0) for x in checks.column("knots", given))
    if not 0 < len(knots) <= MAX_KNOTS:
        raise InputError(f"Piecewise takes 1 to {MAX_KNOTS} knots, but was given {len(knots)}")
    for earlier, later in pairwise(knots):
        if later <= earlier:
            raise InputError(f"the knots must increase, but {later:.12g} follows {earlier:.12g}")
    return knots
