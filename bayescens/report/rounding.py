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
_FINEST_SHARE = 1e-11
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

        It has two digits, or more to show two of its `spread`. A share has as many as its spread
        needs, and at least one of its distance from 0 or 1, unless that distance is negligible.
        """
        if not math.isfinite(value):
            return "unknown" if math.isnan(value) else "infinite"
        number, size = _decimal(value), abs(value)
        if self.is_share:
            edge, distance = self._negligible(spread), min(value, 1 - value)
            if distance < edge:
                return (
                    f"over {self.exact(1 - edge)}" if value > 0.5 else f"under {self.exact(edge)}"
                )
            size = 10 * distance if 0 < spread < math.inf else distance
        finest = min((gap for gap in (size, spread) if 0 < gap < math.inf), default=1.0)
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
        if math.isnan(lower) or math.isnan(upper) or (side == "upper" and upper == math.inf):
            return "no bounds found"
        least, most = self.rounded(lower, spread, "lower"), self.rounded(upper, spread, "upper")
        if side == "upper" or (side is None and most.startswith("under")):
            return f"at most {'100%' if most.startswith('over') else most.removeprefix('under ')}"
        if side == "lower" or least.startswith("over"):
            return f"at least {'0%' if least.startswith('under') else least.removeprefix('over ')}"
        if upper == math.inf:
            return f"{least} or more"
        if lower == upper:
            return self.rounded(upper)
        return f"{self._replace(unit=None).rounded(lower, spread, 'lower')} to {most}"

    def with_bounds(
        self, value: float, ends: Sequence[float], side: str | None = None, form: str = "{} ({})"
    ) -> str:
        """Write "3,100 hours (1,600 to 5,900)", or put the two in another `form`."""
        spread = width(value, ends, side)
        bounds = self._replace(unit=None).bounds(ends, side, spread)
        return form.format(self.rounded(value, spread), bounds)

    def _negligible(self, spread: float) -> float:
        """Give the distance from 0 or 1 within which an interval hides a share's digits."""
        edge = 10.0 ** (_decimal(spread).adjusted() - 2) if 0 < spread < math.inf else 0.0
        if 0 < self.limit < 1:  # "over 99.9%" must still say on which side of it a share lies
            edge = min(edge, 10.0 ** _decimal(min(self.limit, 1 - self.limit)).adjusted())
        return max(edge, _FINEST_SHARE)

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
