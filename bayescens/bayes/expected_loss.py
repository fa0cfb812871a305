"""The least expected loss, found numerically, for a loss that has no formula for its estimate."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from bayescens.bayes.marginal import Marginal, significant

#: Gives the loss of estimates against truths, on the quantity's own scale.
type Cost = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: The search starts from the best of these quantiles.
_STARTS = expit(np.linspace(-8, 8, 17))
#: Slices of the posterior that place a quantile to about 0.001 SD.
_SLICES = expit(np.r_[-np.inf, np.linspace(-12, 12, 7999), np.inf])
#: A loss's slopes are differences over this share of the interquartile range, which spans a kink.
_STEP = 0.1


@np.errstate(all="ignore")  # a loss may overflow far from its minimum
def minimiser(cost: Cost, marginal: Marginal) -> float:
    """Give one sample's Bayes estimate, or NaN if its expected loss has no minimum."""
    from scipy.optimize import elementwise  # slow to import

    link = marginal.link
    starts = np.unique(link.forward(marginal.quantile(_STARTS)[0]))
    if not (starts := starts[np.isfinite(starts)]).size:
        return np.nan
    centre, spread = np.median(starts), np.ptp(starts) or 1.0
    # Over a grid's own nodes, a loss with a kink would have its minimum at one of them.
    if _has_kink(cost, *link.inverse(centre + spread * np.array([0, -1e-3, 1e-3, -2e-3, 2e-3]))):
        truths, weights = marginal.quantile((_SLICES[1:] + _SLICES[:-1]) / 2)[0], np.diff(_SLICES)
    else:
        used, weights = significant(np.broadcast_to(marginal.log_weights, marginal.linked.shape))
        truths = link.inverse(marginal.linked[used])

    def risk(z: np.ndarray) -> np.ndarray:
        estimates = link.inverse(centre + spread * z)
        return np.reshape([weights @ cost(x, truths) for x in np.ravel(estimates)], np.shape(z))

    tried = (starts - centre) / spread
    best = tried[np.nan_to_num(risk(tried), nan=np.inf).argmin()]
    bracket = elementwise.bracket_minimum(risk, best, xl0=best - 0.05, xr0=best + 0.05, maxiter=8)
    least = elementwise.find_minimum(risk, bracket.bracket, tolerances={"xatol": 1e-8})
    # A loss that falls for ever levels off, in floating point, at an end of the range.
    if not (bracket.success and least.success and least.f_x < min(bracket.f_bracket[::2])):
        return np.nan
    return float(link.inverse(centre + spread * least.x))


def _has_kink(cost: Cost, truth: float, *estimates: float) -> bool:
    """Double a small error. That raises a smooth loss fourfold, and one with a kink twofold."""
    rises = cost(np.array(estimates), np.array(truth)) - cost(np.array(truth), np.array(truth))
    return bool(rises[2:].sum() <= 3 * rises[:2].sum())


@np.errstate(all="ignore")  # NaN is reported
def influence(cost: Cost, marginal: Marginal, estimate: np.ndarray) -> np.ndarray:
    """Give values whose mean has the estimate's Monte Carlo error, as for any M-estimate."""
    link = marginal.link
    step = _STEP * np.diff(link.forward(marginal.quantile(np.array([0.25, 0.75]))))
    linked, truths = link.forward(estimate)[:, None], link.inverse(marginal.linked)
    below, at, above = (cost(link.inverse(linked + k * step), truths) for k in (-1, 0, 1))
    shift = step * (below - above) / (2 * marginal.mean(below - 2 * at + above)[:, None])
    return shift * np.exp(link.log_derivative(linked))
