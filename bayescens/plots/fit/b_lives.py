"""B-lives on probability paper: the times by which given percentages fail."""

from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayescens.families.parameters import Conditions
from bayescens.plots.canvas import note
from bayescens.plots.fit.conditions import where
from bayescens.plots.fit.probability_paper import past_the_edge
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import b_name, literal, plain
from bayescens.plots.scales import drawable
from bayescens.plots.spacing import Label
from bayescens.plots.style import ink
from bayescens.quantities import Quantile, conditions_at
from bayescens.support import checks

#: A bound further than this factor from its B-life runs off the paper, or it would crowd the data.
_FARTHEST = 100.0


class BLife(NamedTuple):
    """A B-life with its interval."""

    name: str
    share: float
    value: float
    ends: np.ndarray
    #: The width that sets their digits.
    spread: float

    @property
    def is_drawable(self) -> bool:
        """Whether a log axis can hold it."""
        return not np.isnan(drawable(np.array(self.value), log=True))

    @property
    def near_bounds(self) -> np.ndarray:
        """The bounds that are to be on the paper."""
        return self.ends[
            (self.ends > self.value / _FARTHEST) & (self.ends < self.value * _FARTHEST)
        ]

    @classmethod
    def of(cls, intervals: Intervals, quantity: Quantile, conditions: Conditions) -> Self:
        """Estimate one. Its name says how it differs from the line at `conditions`."""
        name = b_name(quantity.p) + (f", only {quantity.cause}" if quantity.cause else "")
        if (at := conditions_at(intervals.fit.model, quantity.at)) != conditions:
            name += where(intervals.fit.model, at).replace(" (use)", "")
        ends = intervals.fit.interval(quantity, intervals.kind)
        return cls(
            name,
            quantity.p,
            intervals.fit.estimate(quantity),
            ends,
            intervals.spread(quantity, ends),
        )


def b_life_quantities(percentages: ArrayLike, conditions: Conditions) -> list[Quantile]:
    """Check a user's percentages."""
    checked = (
        checks.number("each percentage in b_lives", x, above=0, below=100)
        for x in checks.column("b_lives", percentages).tolist()
    )
    return [Quantile(x / 100, at=conditions) for x in dict.fromkeys(checked)]


def mark_b_lives(ax: Axes, lives: list[BLife], intervals: Intervals) -> list[Any]:
    """Draw each B-life as a named dot on a bar to its bounds, and fix the limits of time."""
    style: dict[str, Any] = {"color": ink(), "linewidth": 1, "zorder": 4}
    handles, bars = [], []
    for life in lives:
        name, share, value, ends, _ = life
        if not life.is_drawable:
            note(ax, f"{name} is {'infinite' if value == np.inf else 'off scale'}")
            continue
        ax.plot(life.near_bounds, [share] * len(life.near_bounds), "|", markersize=9, **style)
        label = literal(f"B-life and its {intervals.name(Quantile)}")
        handles += ax.plot(value, share, "D-", markersize=5, label=label, **style)
        Label(ax, plain(name, 40), (value, share), size="small", zorder=5)
        bars.append((np.where(intervals.closed(Quantile), ends, value), [share, share]))
    ax.set_xlim(ax.get_xlim())
    for ends, shares in bars:
        ax.plot(past_the_edge(ax, ends), shares, **style)
    return handles
