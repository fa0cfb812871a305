"""One quantity of a posterior, made ready to draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from matplotlib.axes import Axes

from bayescens.bayes.losses import AbsoluteError, SquaredError
from bayescens.bayes.results.posterior import Posterior, record_of
from bayescens.bayes.results.record import Record
from bayescens.bayes.results.tables import density_curve
from bayescens.errors import InputError
from bayescens.fits import as_fit
from bayescens.plots import labels
from bayescens.plots.canvas import note
from bayescens.plots.inputs import Quantities, chosen
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.marks import rule_estimate, rule_interval
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.quantities import LOG, Quantity


@dataclass(frozen=True)
class Drawn:
    """A quantity's draws, estimate and interval, with the axis that suits them."""

    posterior: Posterior
    quantity: Quantity
    intervals: Intervals
    #: Whether other draws, which share the axis, need it to be logarithmic.
    shares_log_axis: bool = False

    @classmethod
    def each(cls, posterior: Posterior, quantities: Quantities, level: Level = 0.95) -> list[Self]:
        """Check a user's arguments."""
        if not isinstance(posterior, Posterior):
            raise InputError(
                f"this plot takes a posterior, such as that of bc.fit, not {posterior!r}"
            )
        intervals = Intervals.of(fit := as_fit(posterior), level)
        return [cls(posterior, q, intervals) for q in chosen(quantities, fit)]

    @property
    def record(self) -> Record:
        return record_of(self.posterior)

    @property
    def symbol(self) -> str:
        return labels.symbol(self.quantity, self.posterior.model)

    @cached_property
    def draws(self) -> np.ndarray:
        return self.posterior.draws(self.quantity)

    @cached_property
    def log(self) -> bool:
        """Whether the quantity's axis is logarithmic."""
        return self.shares_log_axis or (self.quantity.link is LOG and needs_log(self.draws))

    @cached_property
    def shown(self) -> np.ndarray:
        """The draws, with NaN for those that no axis can hold."""
        return drawable(self.draws, self.log)

    def density(self, log: bool) -> tuple[np.ndarray, np.ndarray]:
        """Give the density curve. On a log axis it is per decade, so areas are probabilities."""
        values, heights = density_curve(self.record.draws.marginal(self.quantity))
        kept = ~np.isnan(drawable(values, log))
        values, heights = values[kept], heights[kept]
        return values, drawable(heights * values * np.log(10) if log else heights)

    def bulk(self) -> np.ndarray:
        """Give the range of all but the outermost draws, or nothing if they have no range."""
        shown = self.shown[~np.isnan(self.shown)]
        if not shown.size:
            return shown
        ends = np.quantile(shown, [0.001, 0.999])
        if not self.log:
            # A long thin tail would press all the rest against one side of the panel.
            tail = min(0.025, (1 - self.intervals.level) / 2)
            low, high = np.quantile(shown, [tail, 1 - tail])
            ends = ends.clip(2 * low - high, 2 * high - low)
        return np.unique(ends)

    def name_axis(self, ax: Axes, which: str) -> None:
        """Give the ``"x"`` or ``"y"`` axis to the quantity."""
        set_scale(ax, which, self.log)
        label = labels.axis_label(self.quantity, self.posterior.model, self.posterior.sample)
        ax.set(**{f"{which}label": label})
        if lost := np.isnan(self.shown).sum():
            note(ax, f"{lost:,} of {self.shown.size:,} draws are infinite or off scale")

    def mark_mean(self, ax: Axes, which: str) -> None:
        """Rule a line on the ``"x"`` or ``"y"`` axis at the mean, or failing that the median."""
        has_mean = not self.record.unstable(self.quantity, SquaredError())
        value = self.posterior.estimate(self.quantity, None if has_mean else AbsoluteError())
        rule = ax.axvline if which == "x" else ax.axhline
        label, dashes = ("Mean", "-") if has_mean else ("Median", "-.")
        rule_estimate(rule, value, label, self.log, dashes)

    def mark_hpd(self, ax: Axes, which: str) -> None:
        """Rule lines at the ends of the HPD interval, or at a one-sided bound."""
        ends = self.intervals.ends(self.quantity)[self.intervals.closed(self.quantity)]
        rule = ax.axvline if which == "x" else ax.axhline
        label, side = self.intervals.name(self.quantity, ""), self.intervals.side_of(self.quantity)
        rule_interval(rule, ends, label, self.log, side)
