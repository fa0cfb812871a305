"""The formulas of a family, and those that follow from the two that it must give."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from bayescens import ops
from bayescens.families.numerical import log_mean_of_quantiles, time_at_log_odds
from bayescens.families.parameters import Parametric
from bayescens.ops import Tensor

#: Newton's method takes about six steps. After one this short, the next would be lost in rounding.
_NEWTON_STEPS, _LAST_STEP = 40, 1e-10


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
            return numerical_ppf(self, p, *params)

        def log_mean(self, *params: np.ndarray) -> np.ndarray:
            """Give the log of the mean life, which is infinite for a heavy tail. NumPy only."""
            return numerical_log_mean(self, *params)


def numerical_ppf(family: Formulas, p: np.ndarray, *params: np.ndarray) -> np.ndarray:
    """Solve F(x) = p."""
    return solve_log_odds(family, logit(p), *params)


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
    return time_at_log_odds(
        lambda x: family.logcdf(x, *params) - family.logsf(x, *params), targets, family.upper
    )


def numerical_log_mean(family: Formulas, *params: np.ndarray) -> np.ndarray:
    """Integrate the quantile function."""
    return log_mean_of_quantiles(
        family.ppf, lambda *args: solve_log_odds(family, *args), params, family.upper
    )
