"""The generators in which F is a function of a family's F₀, called a distortion."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from bayescens.families.base import Family
from bayescens.families.formulas import log_odds_at, log_odds_of, log_reversed_hazard
from bayescens.families.generators import Generator
from bayescens.numerics.elementary import inverse_log_softplus
from bayescens.ops import (
    Tensor,
    branch,
    exp,
    expm1,
    log,
    log1mexp,
    log_softplus,
    logaddexp,
    softplus,
    where,
)

#: Below this log S₀, the hazard is that of S₀ whatever the added parameter.
_LOG_SETTLED = -1000.0
#: Within this of 0, log((exp(z) − 1) / z) loses two digits, and three terms of its series none.
_SERIES_LIMIT = 0.01


class _Distortion(Generator):
    """A subclass gives ``logpdf``, and the way from the log odds of F₀ to those of F and back."""

    _forward: Callable[..., Tensor]
    _backward: Callable[..., Tensor]

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        return branch(
            self.general.logsf(x, *params[:-1]) < _LOG_SETTLED,
            lambda x, *params: self.general.loghazard(x, *params[:-1]),
            super().loghazard,
            x,
            *params,
        )

    @np.errstate(divide="ignore")  # the odds are infinite where every unit fails
    def failing_share(self, *params: Tensor) -> Tensor:
        if np.all((share := super().failing_share(*params)) == 1):
            return share
        return expit(self._forward(log_odds_of(share), params[-1]))

    def _check(self, general: Family) -> None:
        """Allow any range of lifetimes."""

    def _log_odds(self, x: Tensor, *params: Tensor) -> Tensor:
        y = log_odds_at(self.general, x, *params[:-1])
        # Before a threshold F₀ is 0, which must be kept out of the gradient.
        return branch(y <= -math.inf, lambda *_: -math.inf, self._forward, y, params[-1])

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        return self.general._log_quantile(self._backward(log_odds, params[-1]), *params[:-1])


class Exponentiated(_Distortion):
    """F = F₀^power, where F₀ is that of a family.

    For a whole-number power it is the life of that many units in parallel. Of a Weibull, it is the
    exponentiated Weibull of Mudholkar and Srivastava (1993), whose hazard may be a bathtub.

    Parameters
    ----------
    family : str or Family
        Any family, built in or your own.

    Examples
    --------
    >>> float(Exponentiated("lomax")(shape=1, scale=3, power=2).cdf(3).round(4))
    0.25
    """

    _added = "power"

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        def possible(log_f: Tensor, x: Tensor, power: Tensor, *params: Tensor) -> Tensor:
            return log(power) + log_reversed_hazard(self.general, x, *params) + power * log_f

        *values, power = params
        log_f = self.general.logcdf(x, *values)
        return branch(log_f <= -math.inf, lambda *_: -math.inf, possible, log_f, x, power, *values)

    def _forward(self, y: Tensor, power: Tensor) -> Tensor:
        return -inverse_log_softplus(log_softplus(-y) + log(power))

    def _backward(self, y: Tensor, power: Tensor) -> Tensor:
        return self._forward(y, 1 / power)


class MarshallOlkin(_Distortion):
    """S = tilt S₀ / (1 − (1 − tilt) S₀), where S₀ is that of a family.

    The tilt multiplies the odds of survival at every age. See Marshall and Olkin (1997),
    Biometrika 84, 641–652.

    Parameters
    ----------
    family : str or Family
        Any family, built in or your own.

    Examples
    --------
    >>> float(MarshallOlkin("lomax")(shape=1, scale=3, tilt=4).sf(3).round(4))
    0.8
    """

    _added = "tilt"

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        *values, tilt = params
        log_f, log_s = self.general.logcdf(x, *values), self.general.logsf(x, *values)
        return self.general.logpdf(x, *values) + log(tilt) - 2 * logaddexp(log_f, log(tilt) + log_s)

    def _forward(self, y: Tensor, tilt: Tensor) -> Tensor:
        return y - log(tilt)

    def _backward(self, y: Tensor, tilt: Tensor) -> Tensor:
        return y + log(tilt)


class AlphaPower(_Distortion):
    """F = (base^F₀ − 1) / (base − 1), where F₀ is that of a family.

    It passes smoothly through F₀ itself at base = 1. See Mahdavi and Kundu (2017), Communications
    in Statistics: Theory and Methods 46, 6543–6557, who call the base α.

    Parameters
    ----------
    family : str or Family
        Any family, built in or your own.

    Examples
    --------
    >>> AlphaPower("lomax")(shape=1, scale=3, base=[1, 9]).cdf(3).round(4).tolist()
    [0.5, 0.25]
    """

    _added = "base"

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        *values, base = params
        log_raised = -log(base) * expm1(self.general.logsf(x, *values))
        return self.general.logpdf(x, *values) + log_raised - _log_exprel(log(base))

    def _forward(self, y: Tensor, base: Tensor) -> Tensor:
        return y + _log_odds_ratio(log(base) * exp(-softplus(-y)), log(base))

    def _backward(self, y: Tensor, base: Tensor) -> Tensor:
        log_raised = logaddexp(-softplus(y), log(base) - softplus(-y))  # base^F₀ = S + base F
        return y - _log_odds_ratio(log_raised, log(base))


def _log_odds_ratio(log_raised: Tensor, log_base: Tensor) -> Tensor:
    """Give the log of an alpha power's odds of failure over those of F₀, from log base^F₀."""
    return _log_exprel(log_raised) - _log_exprel(log_raised - log_base) - log_base


def _log_exprel(z: Tensor) -> Tensor:
    """Compute log((exp(z) − 1) / z), which is 0 at z = 0."""
    return branch(
        abs(z) < _SERIES_LIMIT,
        lambda z: z * (1 / 2 + z * (1 / 24 - z * z / 2880)),
        lambda z: where(z > 0, z, 0.0) + log1mexp(-abs(z)) - log(abs(z)),
        z,
    )
