"""The band about a line on probability paper."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes

from bayescens.families.parameters import Conditions
from bayescens.families.parts import parts_of
from bayescens.plots.canvas import note
from bayescens.plots.fit.conditions import new_groups
from bayescens.plots.fit.probability_paper import past_the_edge
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import literal
from bayescens.quantities import Quantile, Quantity, Reliability, Unreliability


def bounded_kind(quantities: Sequence[Quantity]) -> type[Reliability | Unreliability]:
    """Give the kind of quantity whose side the band takes. A bound on life lies as one on R(t)."""
    kinds = set(map(type, quantities)) & {Quantile, Reliability, Unreliability}
    return Unreliability if kinds == {Unreliability} else Reliability


class PaperBand(NamedTuple):
    """Bounds (2, points) on the life or on the share failed, at each point of a line."""

    label: str
    times: np.ndarray
    shares: np.ndarray
    ends: np.ndarray
    on_life: bool

    @classmethod
    def of(
        cls,
        intervals: Intervals,
        conditions: Conditions,
        quantities: Sequence[Quantity],
        times: np.ndarray,
    ) -> Self:
        """Find the band that agrees with the intervals of some quantities.

        Profile bounds on life and on R(t) trace one band, but log-Wald or HPD bounds do not. So
        the band is on life if a B-life is marked, unless the line may level off, as where some
        units never fail or in a mixture: bounds on life cannot show how uncertain a plateau is.
        """
        fit, kinds = intervals.fit, set(map(type, quantities))
        shares = (fitted := fit.centre().at(conditions)).cdf(times)
        kind = bounded_kind(quantities)
        closed, inside = intervals.closed(kind)[:, None], (shares > 0) & (shares < 1)
        differ = Quantile in kinds and intervals.method != "profile"
        # A new group's quantile is the root of an integral, too slow to find at every draw.
        is_slow = bool(new_groups(fit.model, conditions)) and intervals.method == "hpd"
        is_mixture = bool(parts_of(fitted)) and not fit.model.causes
        levels_off = fitted.failing_share < 1 or is_mixture
        if differ and inside.any() and not (levels_off or is_slow):
            times, shares = times[inside], shares[inside]
            curves = intervals.band([Quantile(p, at=conditions) for p in shares])
            name = intervals.name(Quantile, "band")
            return cls(f"{name} on life", times, shares, np.where(closed, curves[1:], times), True)
        failed = kind is Unreliability
        curves = intervals.band([kind(time, at=conditions) for time in times])
        name = intervals.name(kind, "band")
        if intervals.side or differ:
            name += " on F(t)" if failed else " on R(t)"
        ends = np.where(closed, curves[1:] if failed else 1 - curves[1:], shares)
        return cls(name, times, shares, ends, False)

    def until_it_turns(self, limits: np.ndarray) -> Self:
        """Cut a band on the share failed where it turns back, once its line is off the paper.

        Far in a tail, Wald bounds on R(t) widen faster than the line moves, and cover the sheet.
        """
        if self.on_life:
            return self
        highest = np.nan_to_num(self.ends.min(axis=0), nan=-np.inf).argmax()
        lowest = np.nan_to_num(self.ends.max(axis=0), nan=np.inf).argmin()
        on_paper = np.searchsorted(self.shares, limits) + np.array([-1, 0])
        kept = slice(max(0, min(lowest, on_paper[0])), max(highest, on_paper[1]) + 1)
        return self._replace(
            times=self.times[kept], shares=self.shares[kept], ends=self.ends[:, kept]
        )

    def times_on_paper(self, limits: np.ndarray) -> np.ndarray:
        """Give the times at which the line or the band lies between two shares, and one beyond."""
        if self.on_life:
            seen = self.ends[:, (self.shares >= limits[0]) & (self.shares <= limits[1])]
            off = (self.times < seen.min(initial=np.inf)) | (self.times > seen.max(initial=0))
            off &= (self.shares < limits[0]) | (self.shares > limits[1])
        else:
            off = (self.ends.max(axis=0) <= limits[0]) | (self.ends.min(axis=0) >= limits[1])
        return self.times[np.convolve(~off, np.ones(3), "same") > 0]

    def draw(self, ax: Axes, style: dict[str, Any]) -> Any:
        """Shade the band on paper whose limits are fixed, and give its handle."""
        if np.isnan(self.ends).any():
            note(ax, "The band is left out where it has no bounds")
        if self.on_life:
            ends = past_the_edge(ax, self.ends)
            return ax.fill_betweenx(self.shares, *ends, label=literal(self.label), **style)
        return ax.fill_between(self.times, *self.ends, label=literal(self.label), **style)
