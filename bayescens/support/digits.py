"""Numbers as text, with enough digits to tell them from 1 and from their neighbours."""

import math

#: A double has no more digits than this to show.
_MOST_DIGITS = 16
#: An error below this share of its figure is only the rounding of a long sum.
ROUNDING = 1e-13


def shown(value: float, digits: int = 4, *, spread: float = math.inf) -> str:
    """Write a value with at least `digits` significant digits.

    It gets more if two digits of its `spread`, such as a standard error or an interval's width,
    would not show. So does a reliability with many nines, for two digits of its distance from 1.

    Examples
    --------
    >>> shown(0.9999847), shown(1000.024, spread=0.013), shown(123456.7)
    ('0.999985', '1000.024', '123457')
    """
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    magnitude = math.floor(math.log10(abs(value)))
    for gap in (spread, 1 - value):
        if 0 < gap < math.inf:
            digits = max(digits, magnitude - math.floor(math.log10(gap)) + 2)
    if 0 < magnitude < 10:  # lifetimes read better in full than with an exponent
        digits = max(digits, len(str(round(abs(value)))))
    return f"{value:.{min(digits, _MOST_DIGITS)}g}"
