"""The kind of interval that a figure, or a whole page of figures, shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescens.bayes.losses import AbsoluteError
from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.bootstrap import Bootstrap, bootstrap_interval
from bayescens.classical.estimate import REPLICATES, Estimate, solution_of
from bayescens.classical.intervals import FROM_FIT
from bayescens.errors import NoEstimateError
from bayescens.plots.labels import percent
from bayescens.quantities import Quantity, QuantityLike
from bayescens.support.bounds import end_probabilities, with_open_end

#: A plot's confidence or credible `level`. The command puts `Intervals` there, so that its figures
#: agree with its table.
type Level = float | Intervals

_SPELLING = {"hpd": "HPD", "wald": "Wald", "log-wald": "log-Wald"}


@dataclass(frozen=True)
class Intervals:
    """A fit's intervals of one method, level and side, with the options of its `interval`."""

    fit: Estimate | Posterior
    method: str
    level: float = 0.95
    side: str | None = None
    replicates: int = REPLICATES
    seed: int | None = None

    def __post_init__(self) -> None:
        end_probabilities(self.level, self.side)  # refuses a bad level or side

    @classmethod
    def of(cls, fit: Estimate | Posterior, level: Level, method: str = "profile") -> "Intervals":
        """Take a plot's `level`. A number gives an estimate `method`, and a posterior the HPD."""
        if isinstance(level, Intervals):
            return level
        return cls(fit, method if isinstance(fit, Estimate) else "hpd", level)

    def name(self, noun: str = "interval") -> str:
        """Give words such as "95% profile band", or "90% lower log-Wald bound"."""
        method = _SPELLING.get(self.method, self.method)
        if self.side is None:
            return f"{percent(self.level)} {method} {noun}".strip()
        kind = "credible" if isinstance(self.fit, Posterior) else method
        return f"{percent(self.level)} {self.side} {kind} bound"

    @property
    def closed(self) -> np.ndarray:
        """Mark which of the two ends are bounds, and not merely a quantity's limit."""
        return np.array([self.side != "upper", self.side != "lower"])

    def centre(self, quantity: QuantityLike) -> float:
        """Give the estimate, or the posterior median, which exists even where a mean does not."""
        if isinstance(self.fit, Posterior):
            return self.fit.estimate(quantity, AbsoluteError())
        return self.fit.estimate(quantity)

    def ends(self, quantity: Quantity) -> np.ndarray:
        """Give the two ends, with NaN for one that cannot be found."""
        if isinstance(self.fit, Posterior):
            return np.array(self.fit.interval(quantity, self.method, self.level, side=self.side))
        fits = solution_of(self.fit).fits
        if self.method in FROM_FIT:
            ends = FROM_FIT[self.method](fits, quantity, self.level, self.side)[:, 0]
        else:
            ends = bootstrap_interval(self._refits, quantity, self.method, self.level, self.side)
        return with_open_end(ends, fits.space.limits(quantity), self.side)

    def as_tabulated(self, quantity: Quantity) -> np.ndarray:
        """Give the ends as a summary has them, with its warnings. That is too slow for a band."""
        if isinstance(self.fit, Posterior):
            return self.ends(quantity)
        options: dict[str, Any] = {
            "side": self.side,
            "replicates": self.replicates,
            "seed": self.seed,
        }
        try:
            return np.array(self.fit.interval(quantity, self.method, self.level, **options))
        except NoEstimateError:  # a label then says that there are no bounds
            return np.full(2, np.nan)

    def spread(self, quantity: Quantity, ends: np.ndarray) -> float:
        """Give the width that sets the digits of an estimate and of its `ends`."""
        lower, upper = ends.tolist()
        if self.side is None:
            return upper - lower
        # An open end says nothing of precision, and a bound at 50% may lie on the estimate.
        gap = abs(self.centre(quantity) - (lower if self.side == "lower" else upper))
        return float(np.fmax(gap, self.usual_width(quantity)))

    def usual_width(self, quantity: Quantity) -> float:
        """Give about the width of a 95% interval, which sets the digits in a summary."""
        if isinstance(self.fit, Posterior):
            lower, upper = self.fit.hpd(quantity)
            return upper - lower
        return 4 * float(solution_of(self.fit).fits.estimate(quantity)[1][0])

    @property
    def region_level(self) -> float | None:
        """The level of the likelihood region whose extremes are these ends, if there is one."""
        level = 2 * self.level - 1 if self.side else self.level
        return level if self.method == "profile" and level > 0 else None

    @cached_property
    def _refits(self) -> Bootstrap:
        assert isinstance(self.fit, Estimate)
        return self.fit.bootstrap(replicates=self.replicates, seed=self.seed)
