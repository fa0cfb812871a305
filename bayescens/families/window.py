"""The lifetimes of units that are seen only if they fail within a window of ages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.families.distribution import Distribution, select, time_at_log_survival
from bayescens.families.formulas import solve_log_odds
from bayescens.numerics.elementary import log1mexp

#: Where log F is below this, log S nears the end of floating point, and no longer tells F.
_LOG_FAR_TAIL = -500.0


@dataclass(frozen=True)
class Window:
    """A distribution, given survival to `entry` and failure by `limit`. All three broadcast.

    With an infinite limit, units that never fail are seen too.
    """

    distribution: Distribution
    entry: Any = 0.0
    limit: Any = np.inf

    def log_chance(self) -> np.ndarray:
        """Give the log of the share of all units that the window holds."""
        return np.add(*self._beyond(self.entry))

    def logsf(self, time: ArrayLike) -> np.ndarray:
        """Give the log of the share of the units seen that outlive a time."""
        tail, share = self._beyond(np.maximum(time, self.entry))
        tail_at_entry, share_at_entry = self._beyond(self.entry)
        return (tail - tail_at_entry) + (share - share_at_entry)

    def lifetimes(self, p: np.ndarray) -> np.ndarray:
        """Turn uniform numbers into the lifetimes of units that are seen, to simulate with."""
        whole, limited = self.distribution, np.isfinite(self.limit)
        if not (np.any(self.entry) or limited.any()):
            return whole.lifetimes(p)
        at_entry = whole.logsf(self.entry)
        failing = np.exp(self.log_chance() - at_entry) if limited.any() else 1.0
        times = time_at_log_survival(whole, at_entry + np.log1p(-p * failing))
        if (far := np.broadcast_to(whole.logcdf(self.limit) < _LOG_FAR_TAIL, times.shape)).any():
            log_cdf = np.logaddexp(whole.logcdf(self.entry), np.log(p) + self.log_chance())
            early = select(whole, times.shape, far)
            times[far] = early.unit * solve_log_odds(early.family, log_cdf[far], *early.values)
        return np.clip(times, self.entry, self.limit)  # rounding must not leave the window

    def _beyond(self, time: ArrayLike) -> tuple[Any, Any]:
        """Give the logs of a tail that holds (time, limit], and of the share of it that is that.

        The tail is the lower one for an early limit, so neither loses its digits.
        """
        whole, limited = self.distribution, np.isfinite(self.limit)
        log_sf = whole.logsf(time)
        if not limited.any():
            return log_sf, 0.0
        log_cdf = whole.logcdf(self.limit)
        early = limited & (log_cdf < np.log(0.5))
        with np.errstate(divide="ignore", invalid="ignore"):  # only in values that are not used
            rest = np.where(early, whole.logcdf(time) - log_cdf, whole.logsf(self.limit) - log_sf)
            share = np.where(time < self.limit, log1mexp(rest), -np.inf)
        return np.where(early, log_cdf, log_sf), np.where(limited, share, 0.0)
