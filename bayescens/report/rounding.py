"""Numbers for a reader, with only the digits that their uncertainty supports."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

#: A bound moves outwards, so that it never claims more than was shown.
_WAYS = {None: ROUND_HALF_EVEN, "lower": ROUND_FLOOR, "upper": ROUND_CEILING}
#: Any further digits of a double may be only the rounding of arithmetic.
_MOST_DIGITS = 13
#: A share nearer to 1 than this has no digits left in which to differ from it.
_ALL_BUT = 1e-11
_IN_FULL = range(-5, 10)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Measure(NamedTuple):
    """How one kind of number is written."""

    unit: str | None = None
    #: A share or a chance is a percentage.
    is_share: bool = False
    #: A requirement, or the like. Rounding carries no number to it or across it.
    limit: float = math.nan

    def exact(self, value: float) -> str:
        """Write a value that was given and not estimated."""
        return self._written(_decimal(value))

    def rounded(self, value: float, spread: float = math.inf, side: str | None = None) -> str:
        """Write an estimate, or the bound on one `side`.

        It has two digits, or more to show two of its `spread` or of a share's distance from 1.
        """
        if not math.isfinite(value):
            return "unknown" if math.isnan(value) else "infinite"
        if self.is_share and value > 1 - _ALL_BUT:
            return "100%" if side == "upper" else f"over {self.exact(1 - _ALL_BUT)}"
        number = _decimal(value)
        gaps = [abs(value), spread, 1 - value if self.is_share else math.inf]
        finest = min((gap for gap in gaps if 0 < gap < math.inf), default=1.0)
        for place in range(_decimal(finest).adjusted() - 1, number.adjusted() - _MOST_DIGITS, -1):
            if number == number.to_integral_value() and place < 0:  # a count has no decimals
                break
            near = number.quantize(Decimal(1).scaleb(place), _WAYS[side])
            if math.isnan(self.limit) or (float(near) - self.limit) * (value - self.limit) > 0:
                return self._written(near)
        return self._written(number)

    def bounds(self, ends: Sequence[float], side: str | None, spread: float) -> str:
        """Write "1,600 to 5,900 hours", or "at least 1,800 hours" for one `side`."""
        lower, upper = ends
        if math.isnan(lower) or math.isnan(upper):
            return "no bounds found"
        if side == "upper":
            return f"at most {self.rounded(upper, spread, side)}"
        least = self.rounded(lower, spread, "lower")
        if side == "lower" or least.startswith("over"):
            return f"at least {least.removeprefix('over ')}"
        if upper == math.inf:
            return f"{least} or more"
        least = self._replace(unit=None).rounded(lower, spread, "lower")
        return f"{least} to {self.rounded(upper, spread, 'upper')}"

    def with_bounds(
        self, value: float, ends: Sequence[float], side: str | None = None, form: str = "{} ({})"
    ) -> str:
        """Write "3,100 hours (1,600 to 5,900)", or put the two in another `form`."""
        spread = width(value, ends, side)
        bounds = self._replace(unit=None).bounds(ends, side, spread)
        return form.format(self.rounded(value, spread), bounds)

    def _written(self, number: Decimal) -> str:
        number = number.scaleb(2) if self.is_share else number
        if not number or (power := number.adjusted()) in _IN_FULL:
            text = f"{number or Decimal():,f}"
        else:
            text = f"{number.scaleb(-power):f} × 10{str(power).translate(_SUPERSCRIPTS)}"
        return f"{text}%" if self.is_share else f"{text} {self.unit or ''}".rstrip()


NUMBER, SHARE = Measure(), Measure(is_share=True)
#: A ratio or a shape must show on which side of 1 it lies.
RATIO = Measure(limit=1.0)


def width(value: float, ends: Sequence[float], side: str | None) -> float:
    """Give an interval's width, or twice the distance to a one-sided bound."""
    if side is None:
        return ends[1] - ends[0]
    return 2 * abs(value - (ends[0] if side == "lower" else ends[1]))


def _decimal(value: float) -> Decimal:
    return Decimal(f"{value:.{_MOST_DIGITS}g}").normalize()
