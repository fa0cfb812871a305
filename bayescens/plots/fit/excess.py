"""Deviance residuals of groups of units, which show a trend where failures are only counted.

Each is the signed root of the likelihood ratio for multiplying the fitted hazard of some units over
some ages. Under the right model it is about standard normal or smaller, for any inspections.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import minimize_scalar

from bayescens.numerics.elementary import log1mexp
from bayescens.plots.fit.colours import Series
from bayescens.plots.style import GUIDE, ink, pale
from bayescens.samples.sample import Sample

#: More distinct values than this are pooled into groups, which end at these shares. The outer
#: groups are the smaller, since that is where a wrong model strays most.
_MOST_GROUPS, _SHARES = 15, (0.04, 0.12, 0.28, 0.5, 0.72, 0.88, 0.96)
#: The multiplier of the hazard is sought between the exponentials of these.
_LOG_RATIOS = (-25, 25)


def over_age(cox_snell: Sample, at_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the cumulative hazards that end some spans of age, and the residual of each span."""
    lower, upper, count = cox_snell.lower + at_entry, cox_snell.upper + at_entry, cox_snell.count
    failed = np.isfinite(upper) & (count > 0)
    bounds = _rounded(np.r_[upper[failed], lower[failed], lower[count > 0].max()])
    weights = np.r_[count[failed], np.zeros(failed.sum() + 1)]
    watched = (bounds > _rounded(at_entry.min())) | (bounds == bounds.max())
    ends = _ends_of_groups(bounds[watched], weights[watched])
    spans = pairwise([0.0, *ends[:-1], np.inf])
    return ends, np.array([_residual(cox_snell, *(x - at_entry for x in span)) for span in spans])


def across(
    cox_snell: Sample, x: np.ndarray, is_factor: bool, series: Series
) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """Group the rows by `x`. Give each group's middle, its residual, and any colour of its rows."""
    used = ~np.isnan(x) & (cox_snell.count > 0)
    ends = np.unique(x[used]) if is_factor else _ends_of_groups(x[used], cox_snell.count[used])
    group = np.searchsorted(ends, x)
    groups = [np.flatnonzero(used & (group == k)) for k in range(len(ends))]
    colours = [
        next((style["color"] for rows, style in series.values() if rows[chosen].all()), ink())
        for chosen in groups
    ]
    residuals = [_residual(cox_snell.take(chosen), 0.0, np.inf) for chosen in groups]
    return np.array([np.median(x[chosen]) for chosen in groups]), np.array(residuals), colours


def draw(ax: Axes, x: np.ndarray, residuals: np.ndarray, colours: Any = None) -> list[Any]:
    """Draw residuals as stems over the band that holds most of them under the right model."""
    ax.axhline(0, **GUIDE)
    ax.vlines(x, 0, residuals, colors=colours or ink(), linewidth=1)
    ax.scatter(x, residuals, 22, color=colours or ink(), zorder=3)
    reach = 1.1 * np.abs(residuals).max(initial=3)
    ax.set(ylabel="Excess of failures\n(deviance residual)", ylim=(-reach, reach))
    return [ax.axhspan(-2, 2, color=pale(0.1), linewidth=0, label="Usual if the fit is right")]


def _rounded(hazards: np.ndarray) -> np.ndarray:
    """Round up past the last digits, in which two rows' hazards at one inspection may differ."""
    mantissa, exponent = np.frexp(hazards)
    return np.ldexp(np.ceil(mantissa * 1e9) / 1e9, exponent)


def _ends_of_groups(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the distinct values, or if they are many, the last of each group."""
    if len(distinct := np.unique(values)) <= _MOST_GROUPS:
        return distinct
    inner = np.quantile(values, _SHARES, weights=weights, method="inverted_cdf")
    return np.union1d(inner, distinct[-1])


def _residual(cox_snell: Sample, start: Any, stop: Any) -> float:
    """Give the residual of the part of each row's hazard that it gathers from `start` to `stop`."""
    lower, upper, count = cox_snell.lower, cox_snell.upper, cox_snell.count
    before, through = (np.clip(x, start, stop) for x in (lower, upper))
    survived = count @ (before - np.maximum(start, 0)).clip(min=0)
    exact = count @ ((lower == upper) & (start < upper) & (upper <= stop))
    met = np.isfinite(upper) & (through > before)
    inside = through[met] - before[met]
    outside = (upper[met] - lower[met] - inside).clip(min=0)

    def deviance(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        in_intervals = count[met] @ log1mexp(-outside - ratio * inside)
        return -2 * (exact * log_ratio - ratio * survived + in_intervals)

    best = minimize_scalar(deviance, bounds=_LOG_RATIOS, method="bounded")
    return float(np.sign(best.x) * np.sqrt(max(deviance(0.0) - best.fun, 0.0)))
