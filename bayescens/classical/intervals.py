"""Confidence intervals from the curvature or the profile of a fit, as arrays (2, samples).

With `side`, each gives a one-sided bound, and the caller sets the open end.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from bayescens.classical.estimators import Fits
from bayescens.classical.profiles import profile_ends, root_deviance
from bayescens.classical.spreads import without_spread
from bayescens.families.bounded import Share
from bayescens.models.within_bounds import within_bounds
from bayescens.numerics.objective import ALL
from bayescens.quantities import FailingShare, Quantile, Quantity, SpreadValue
from bayescens.support.bounds import end_probabilities

#: Within this many standard errors of its peak, a profile is a parabola and its fall is rounding.
_AT_THE_PEAK = 1e-3
#: A quantity that changes by less than this share of itself has only been rounded.
_ROUNDING = 1e-13


@np.errstate(invalid="ignore", over="ignore")  # a failed fit or an open end gives NaN or inf
def wald(fits: Fits, quantity: Quantity, level: float, side: str | None = None) -> np.ndarray:
    """Give the estimate plus and minus z standard errors."""
    value, se = fits.estimate(quantity)
    return value + ndtri(end_probabilities(level, side))[:, None] * se


@np.errstate(invalid="ignore")  # a failed fit or an open end gives NaN or inf
def log_wald(fits: Fits, quantity: Quantity, level: float, side: str | None = None) -> np.ndarray:
    """Give the Wald interval of the log (or logit), mapped back."""
    quantity = within_bounds(fits.space, quantity)
    value, se = fits.delta_method(quantity)
    return quantity.link.inverse(value + ndtri(end_probabilities(level, side))[:, None] * se)


def profile(fits: Fits, quantity: Quantity, level: float, side: str | None = None) -> np.ndarray:
    """Give the values at which the profile log-likelihood has fallen by z² / 2.

    An end that the profile never reaches is the quantity's own limit. It is NaN if the other
    parameters leave floating point first.
    """
    z, quantity = ndtri(end_probabilities(level, side)), within_bounds(fits.space, quantity)
    traced = np.isfinite(z) & (np.abs(z) > _AT_THE_PEAK)
    ends = np.empty((2, len(fits.maximum.value)))
    if not traced.all():
        ends[:] = log_wald(fits, quantity, level, side)
    if isinstance(quantity, SpreadValue) and fits.space.spread_axes:
        ends[traced] = [_end_of_spread(fits, quantity, critical) for critical in z[traced]]
    else:
        ends[traced] = quantity.link.inverse(profile_ends(fits, quantity, z[traced]))
    if isinstance(quantity, Quantile) and any(isinstance(s, Share) for s in fits.space.model.specs):
        # The quantile is infinite wherever fewer units than that ever fail.
        share = FailingShare(at=quantity.at, cause=quantity.cause, survived=quantity.survived)
        fewest = profile(fits, share, level, "lower" if side else None)[0]
        ends[1, fewest <= quantity.p] = np.inf
    if (settled := _is_settled(fits, quantity)).any():
        ends[:, settled] = log_wald(fits, quantity, level, side)[:, settled]
    return ends


def _is_settled(fits: Fits, quantity: Quantity) -> np.ndarray:
    """Mark the fits in which known values alone give a quantity, which then has no profile."""
    f, point = fits.linked(quantity), fits.maximum.point
    # Unequal steps move even a ratio of two parameters.
    here, there = f(point, ALL), f(point + np.sqrt(1 + np.arange(len(point)))[:, None], ALL)
    return np.abs(there - here) < _ROUNDING * np.abs(here)


def _end_of_spread(fits: Fits, spread: SpreadValue, critical: float) -> np.ndarray:
    """Give an end for the SD of a random effect, whose log has no standard error at 0."""
    if critical > 0:
        return np.abs(profile_ends(fits, spread.signed, np.array([critical]))[0])
    peak = fits.maximum
    fall = peak.value - without_spread(fits.space, fits.objective, peak.point).value
    ends = np.where(peak.converged, 0.0, np.nan)
    if (above := np.flatnonzero(peak.converged & (root_deviance(fall) > -critical))).size:
        ends[above] = np.exp(profile_ends(fits.take(above), spread, np.array([critical]))[0])
    return ends


FROM_FIT: dict[str, Callable[..., np.ndarray]] = {
    "wald": wald,
    "log-wald": log_wald,
    "profile": profile,
}
