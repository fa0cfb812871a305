"""The pair that every interval is."""

from typing import NamedTuple


class Interval(NamedTuple):
    """A ``(lower, upper)`` pair."""

    lower: float
    upper: float

    def __repr__(self) -> str:
        return f"({self.lower:.6g}, {self.upper:.6g})"
