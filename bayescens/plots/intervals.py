"""The kind of interval that a figure, or a whole page of figures, shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescens.fits import Fit
from bayescens.fits.base import IntervalKind, Together
from bayescens.plots.labels import percent
from bayescens.quantities import Quantity
from bayescens.support.bounds import end_probabilities, is_optimistic, resolved_side

#: A plot's confidence or credible `level`. The command puts `Intervals` there, so that its figures
#: agree with its table.
type Level = float | Intervals
#: What is bounded: a quantity, or all those of one kind.
type Subject = Quantity | type[Quantity]

_SPELLING = {"hpd": "HPD", "wald": "Wald", "log-wald": "log-Wald"}


@dataclass(frozen=True)
class Intervals:
    """A fit's intervals of one method, level and side.

    The side ``"safe"`` differs between quantities, so whatever depends on the side takes one.
    """

    fit: Fit
    method: str
    level: float = 0.95
    side: str | None = None
    #: A figure for any reader names no method, and leaves the estimates to the page's text.
    is_plain: bool = False

    def __post_init__(self) -> None:
        end_probabilities(self.level, self.side_of(Quantity))  # refuses a bad level or side

    @classmethod
    def of(cls, fit: Fit, level: Level, **methods: str) -> "Intervals":
        """Take a plot's `level`. A number gives the usual method, or the fit's one of `methods`."""
        if isinstance(level, Intervals):
            return level
        return cls(fit, fit.interval_method(**methods), level)

    @property
    def kind(self) -> IntervalKind:
        """The options without the fit."""
        return IntervalKind(self.method, self.level, self.side)

    def side_of(self, subject: Subject) -> str | None:
        """Give "lower" or "upper", or None for both ends."""
        return resolved_side(self.side, subject.pessimistic)

    def is_optimistic(self, subject: Subject) -> bool:
        """Tell whether the bound shows only how good things may be."""
        return is_optimistic(self.side, subject.pessimistic)

    def name(self, subject: Subject, noun: str = "interval") -> str:
        """Give words such as "95% profile band", or "optimistic 90% upper log-Wald bound"."""
        name = self._name(self.side_of(subject), noun)
        return f"optimistic {name}" if self.is_optimistic(subject) else name

    @property
    def common_name(self) -> str:
        """The name for those of a whole table, such as "90% pessimistic log-Wald bound"."""
        return self._name("pessimistic" if self.side == "safe" else self.side, "interval")

    def _name(self, side: str | None, noun: str) -> str:
        method = _SPELLING.get(self.method, self.method)
        if self.is_plain or (side and self.fit.is_posterior):
            method = "credible" if self.fit.has_prior else "confidence"
        if side is None:
            return f"{percent(self.level)} {method} {noun}".strip()
        return f"{percent(self.level)} {side} {method} bound"

    def closed(self, subject: Subject) -> np.ndarray:
        """Mark which of the two ends are bounds, and not merely a quantity's limit."""
        side = self.side_of(subject)
        return np.array([side != "upper", side != "lower"])

    def ends(self, quantity: Quantity) -> np.ndarray:
        """Give the two ends, with NaN for one that cannot be found."""
        return self.fit.ends(quantity, self.kind)

    def band(self, quantities: Sequence[Quantity], together: Together | None = None) -> np.ndarray:
        """Give the curve, the lower end and the upper end (3, quantities), all of one kind.

        A one-sided band runs from its bound to the curve. An end may be infinite.
        """
        curve, ends = self.fit.band(quantities, self.kind, together)
        return np.vstack([curve, np.where(self.closed(quantities[0])[:, None], ends, curve)])

    def spread(self, quantity: Quantity, ends: np.ndarray | tuple[float, float]) -> float:
        """Give the width that sets the digits of an estimate and of its `ends`."""
        lower, upper = map(float, ends)
        if (side := self.side_of(quantity)) is None:
            return upper - lower
        # An open end says nothing of precision, and a bound at 50% may lie on the estimate.
        gap = abs(self.fit.estimate(quantity) - (lower if side == "lower" else upper))
        return float(np.fmax(gap, self.fit.usual_width(quantity)))
