"""The formulas of a family, and those that follow from the two that it must give."""

import math
from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, logit

from bayescens import ops
from bayescens.families.bounded import Bounded
from bayescens.families.mean_life import quick_log_mean
from bayescens.families.numerical import (
    log_integral,
    log_mean_of_quantiles,
    log_mean_of_survival,
    time_at_log_odds,
)
from bayescens.families.parameters import Parametric
from bayescens.numerics.accuracy import is_rough
from bayescens.numerics.elementary import is_graph, log_difference
from bayescens.numerics.interpolation import at_many_points
from bayescens.ops import Tensor

#: An interval narrower than this share of its position would lose its digits in a difference of
#: S, and the midpoint rule is exact to the square of that share.
_NARROW = 1e-6
#: Where log S is nearer to 0 than this, a difference of F keeps more digits than one of S.
_EARLY = 1e-6
#: Newton's method takes about six steps. After one this short, the next would be lost in rounding.
_NEWTON_STEPS, _LAST_STEP = 40, 1e-10
#: Outside these log odds, a probability keeps too few digits of its nearer tail to pass to `ppf`.
_LEAST_ODDS, _MOST_ODDS = -700.0, 12.0
#: Below this log F, a difference from log f keeps fewer digits than a difference of log F does.
_LOG_CANCELLING = -1e7
#: The log odds of the first failures, and three at which even 1 - F keeps seven digits of S. The
#: tail is a power law if the two gaps between their log times differ by less than this share.
_ODDS, _STEADY = np.c_[[-25.0, 14.0, 17.0, 20.0]], 1e-3

#: The shares failed at which failures set in, peak and die away. Integrals are cut there.
_LANDMARKS = np.array([1e-12, 0.5, 0.9999])


class Formulas(Parametric):
    """Each formula takes the time and then the parameters in order."""

    if TYPE_CHECKING:  # each subclass names its own parameters in these
        logpdf: Callable[..., Tensor]
        logsf: Callable[..., Tensor]
        logcdf: Callable[..., Tensor]
        loghazard: Callable[..., Tensor]
        ppf: Callable[..., Tensor]
        log_mean: Callable[..., Tensor]
    else:

        def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
            """Give log S(x)."""
            return ops.log1mexp(self.logcdf(x, *params))

        def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
            """Give log F(x)."""
            return ops.log1mexp(self.logsf(x, *params))

        def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
            """Give log h(x)."""
            return self.logpdf(x, *params) - self.logsf(x, *params)

        def ppf(self, p: np.ndarray, *params: np.ndarray) -> np.ndarray:
            """Give the time by which a share `p` has failed. NumPy only."""
            return solve_log_odds(self, logit(p), *params)

        def log_mean(self, *params: np.ndarray) -> np.ndarray:
            """Give the log of the mean life, which is infinite for a heavy tail. NumPy only."""
            # Quantiles cope with more of a user's formulas, but far ones are costly to solve.
            thorough = log_mean_by_landmarks if is_rough() else numerical_log_mean
            return integrated_log_mean(self, params, thorough)

    def log_interval(self, lower: Tensor, upper: Tensor, *params: Tensor) -> Tensor:
        """Give log(S(lower) - S(upper)) without cancellation."""

        def by_density(_: Tensor, lower: Tensor, upper: Tensor, *params: Tensor) -> Tensor:
            return self.logpdf((lower + upper) / 2, *params) + ops.log(upper - lower)

        def by_cdf(_: Tensor, lower: Tensor, upper: Tensor, *params: Tensor) -> Tensor:
            return log_difference(self.logcdf(upper, *params), self.logcdf(lower, *params))

        def by_sf(log_upper: Tensor, lower: Tensor, _: Tensor, *params: Tensor) -> Tensor:
            return log_difference(self.logsf(lower, *params), log_upper)

        def wide(log_upper: Tensor, *args: Tensor) -> Tensor:
            return ops.branch(log_upper > -_EARLY, by_cdf, by_sf, log_upper, *args)

        width = (upper - lower) / _NARROW
        narrow = (width < lower) & (width < self.upper - upper)
        return ops.branch(
            narrow, by_density, wide, self.logsf(upper, *params), lower, upper, *params
        )

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        """Give the log time at some log odds of failure. Overrides reach both tails directly."""
        far = (log_odds < _LEAST_ODDS) | (log_odds > _MOST_ODDS)
        if is_graph(log_odds, *params):
            return ops.log(self.ppf(1 / (1 + ops.exp(-log_odds)), *params))
        near = np.log(self.ppf(expit(np.where(far, 0.0, log_odds)), *params))
        return solved_where(far, self, near, log_odds, params)

    def least_life(self, *params: Tensor) -> Tensor:
        """Give the age before which no unit fails."""
        return 0.0

    def _greatest_life(self, *params: Tensor) -> Tensor:
        """Give the age by which every unit has failed."""
        return self.upper

    def failing_share(self, *params: Tensor) -> Tensor:
        """Give the share of the units that ever fail."""
        return 1.0

    def kinks(self, *params: Tensor) -> list[Tensor]:
        """Give the times at which the hazard is not smooth, which no integral's rule may cross."""
        return []

    def landmarks(self, *params: np.ndarray) -> list[np.ndarray]:
        """Give the `kinks`, and the times at which failures set in, peak and die away."""
        share = self.failing_share(*params)
        return [*self.kinks(*params), *(self.ppf(p * share, *params) for p in _LANDMARKS)]

    @property
    def is_irregular(self) -> bool:
        """Whether lifetimes may be infinite, or start at an age that is not known."""
        bounded = any(isinstance(spec, Bounded) for spec in self.specs)
        return bounded or bool(self.failing_share(*self.example_values()) < 1)


class ByLogQuantile(Formulas):
    """A subclass gives ``_log_quantile``, from which `ppf` follows."""

    def ppf(self, p: Tensor, *params: Tensor) -> Tensor:
        return ops.exp(self._log_quantile(log_odds_of(p), *params))


@np.errstate(all="ignore")  # a quantile beyond floating point keeps its start
def log_concave_ppf(family: Formulas, p: np.ndarray, start: Tensor, *params: Tensor) -> np.ndarray:
    """Solve F(x) = p by Newton's method on the log of the nearer tail, from log x = `start`.

    If the density of log x is log-concave then so are its tails, and every step after the first
    closes in on the root from one side.
    """
    early, y = p < 0.5, start
    target = np.where(early, np.log(p), np.log1p(-p))
    for _ in range(_NEWTON_STEPS):
        x = np.exp(y)
        log_tail = ops.branch(early, family.logcdf, family.logsf, x, *params)
        step = (target - log_tail) * np.exp(log_tail - family.logpdf(x, *params) - y)
        step = np.where(np.isfinite(step), step, 0.0)
        y = y + np.where(early, step, -step)
        if (np.abs(step) < _LAST_STEP).all():
            break
    return np.exp(y)


def solve_log_odds(family: Formulas, target: np.ndarray, *params: np.ndarray) -> np.ndarray:
    """Solve log(F(x) / S(x)) = target, which reaches further into the tails than a probability."""
    targets = np.broadcast_arrays(target, *params)[0]
    return time_at_log_odds(lambda x: log_odds_at(family, x, *params), targets, family.upper)


@singledispatch
def log_odds_at(family: Formulas, x: Tensor, *params: Tensor) -> Tensor:
    """Give log(F(x) / S(x))."""
    return family.logcdf(x, *params) - family.logsf(x, *params)


def solved_where(
    doubtful: Tensor, family: Formulas, log_time: Tensor, log_odds: Tensor, params: Sequence[Tensor]
) -> Tensor:
    """Replace the doubtful ones among some log quantiles by a search, which a graph cannot make."""
    if is_graph(log_time):
        return log_time
    return ops.branch(
        doubtful,
        lambda _, *args: np.log(solve_log_odds(family, *args)),
        lambda log_time, *_: log_time,
        log_time,
        log_odds,
        *params,
    )


def log_reversed_hazard(family: Formulas, x: Tensor, *params: Tensor) -> Tensor:
    """Give log(f / F). Where the logs are so large that they cancel, it is the slope of log F."""

    def by_slope(log_f: Tensor, x: Tensor, *params: Tensor) -> Tensor:
        span = x - family.least_life(*params)
        rise = log_f - family.logcdf(x - _NARROW * span, *params)
        # If log F overflows within the step, its own size stands in for the rise.
        return ops.log(ops.where(rise < math.inf, rise, -log_f)) - (
            ops.log(span) + math.log(_NARROW)
        )

    def plain(log_f: Tensor, x: Tensor, *params: Tensor) -> Tensor:
        return family.logpdf(x, *params) - log_f

    log_f = family.logcdf(x, *params)
    return ops.branch(log_f < _LOG_CANCELLING, by_slope, plain, log_f, x, *params)


def log_odds_of(p: Tensor) -> Tensor:
    """Give log(p / (1 - p))."""
    return ops.log(p) - ops.log1p(-p)


def log_mean_by_landmarks(family: Formulas, *params: np.ndarray) -> np.ndarray:
    """Integrate S in pieces, which kinks and several scales do not harm."""
    cuts = family.landmarks(*params)
    return log_mean_of_survival(lambda x: family.logsf(x, *params), cuts, family.upper)


def integrated_log_mean(
    family: Formulas,
    params: Sequence[np.ndarray],
    thorough: Callable[..., np.ndarray] = log_mean_by_landmarks,
) -> np.ndarray:
    """Give the log mean by a quick rule, and by a `thorough` one where that does not settle."""

    def at(*params: np.ndarray) -> np.ndarray:
        if family.kinks(*params):
            return _with_whole_tail(log_mean_by_landmarks, family, *params)
        end = np.broadcast_to(family._greatest_life(*params), params[0].shape)
        result = quick_log_mean(family.logsf, params, end if family.upper < math.inf else None)
        if (unsettled := np.isnan(result)).any():
            result[unsettled] = _with_whole_tail(thorough, family, *(x[unsettled] for x in params))
        return result

    return at_many_points(at, *params)


@np.errstate(all="ignore")  # far quantiles may be infinite
def _with_whole_tail(
    log_mean: Callable[..., np.ndarray], family: Formulas, *params: np.ndarray
) -> np.ndarray:
    """Give `log_mean`, but continue a power-law tail that a formula such as 1 - F rounds to 0."""
    result = np.array(log_mean(family, *params))
    first, early, middle, late = np.log(solve_log_odds(family, _ODDS, *params))
    power = (_ODDS[-1] - _ODDS[-2]) / (late - middle)
    is_power_law = np.abs((middle - early) / (late - middle) - 1) < _STEADY
    is_cut = is_power_law & ~(family.logsf(np.exp(late + 100 / power), *params) > -np.inf)
    if family.upper == math.inf and is_cut.any():
        first, late, power, *values = (x[is_cut] for x in (first, late, power, *params))
        start, end, cuts = np.exp(first), np.exp(late), family.landmarks(*values)
        within = log_integral(lambda x: family.logsf(x, *values), start, end, cuts)
        rest = np.where(power > 1 + 1e-6, late - _ODDS[-1] - np.log(power - 1), np.inf)
        result[is_cut] = np.logaddexp.reduce([first, within, rest])
    return result


def numerical_log_mean(family: Formulas, *params: np.ndarray) -> np.ndarray:
    """Integrate the quantile function."""
    return log_mean_of_quantiles(
        family.ppf, lambda *args: solve_log_odds(family, *args), params, family.upper
    )
