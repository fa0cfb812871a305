"""Cox-Snell residuals: the hazard that each unit gathered while it was watched.

Under the true model they are a censored sample of the standard exponential distribution, whatever
the units' conditions (Cox and Snell, 1968). Under truncation, the hazard is that of a unit which is
seen. It grows without bound towards a limit, so an interval that ends there counts as censored.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import exprel

from bayescens import families
from bayescens.families.parameters import Parameterised
from bayescens.families.window import Window
from bayescens.samples.rows import HasRows, Rows

EXPONENTIAL = families.family("exponential")(1.0)

#: An interval that holds less than this share of the observed range of F counts as an exact time.
#: Its density would cost the sum of all the densities too many digits.
_NARROW = 1e-8
#: The likelihood equations can force every cumulative sum to 0. A trend below this is then only the
#: optimiser's error.
_NO_TREND = 1e-4


def cox_snell(data: HasRows, fitted: Parameterised, names: Iterable[str] | None = None) -> Rows:
    """Give the bounds (samples, rows) of the residuals. Parameters have the shape (samples).

    If the `names` of the covariates leave out a grouping, each unit counts as from a new group.
    """
    upper, count = np.atleast_2d(data.upper, data.count)
    names = fitted.parent.covariates if names is None else names
    distribution = fitted.at({name: np.atleast_2d(data.conditions[name]).T for name in names})
    window = Window(
        distribution, *(np.atleast_2d(a).T for a in (data.entry, data.right_truncation))
    )
    start, end = (np.maximum(-window.logsf(bound.T), 0.0).T for bound in (_survived(data), upper))
    # If some units never fail, the hazard has a finite limit, but a survivor is still no failure.
    return Rows(start, np.where(np.isinf(upper), np.inf, end), count)


def _survived(data: HasRows) -> np.ndarray:
    """Give the age (samples, rows) that each row's units are known to have reached.

    A failure right at its limit of truncation would have an infinite residual. Its time was
    rounded, so it is known only to have outlived the time recorded before it.
    """
    lower = np.atleast_2d(data.lower)
    if not (rounded := lower == data.right_truncation).any():
        return lower
    times = np.unique(np.append(lower, 0.0))
    return np.where(rounded, times[np.searchsorted(times, lower) - 1], lower)


def largest_trend(residuals: Rows, covariates: Iterable[np.ndarray]) -> np.ndarray:
    """Give each sample's largest excess of failures over expected ones, up to some covariate value.

    These are the cumulative martingale residuals of Lin, Wei and Ying (1993), over the root of the
    number of failures. Each covariate has one value for each row.
    """
    lower, upper, count = residuals.bounds_and_count()
    # A failure at r gives 1 − r and a survivor −r. An interval gives the mean of 1 − r within it.
    with np.errstate(invalid="ignore"):  # a row that only pads a run may be infinite
        excess = np.where(count > 0, count * (1 / exprel(upper - lower) - lower), 0.0)
    largest = np.zeros(len(count))
    for values in covariates:
        order = np.argsort(values)
        last_of_value = np.append(values[order][1:] != values[order][:-1], True)
        sums = np.cumsum(excess[:, order], axis=1)[:, last_of_value]
        largest = np.maximum(largest, np.abs(sums).max(axis=1))
    trend = largest / np.sqrt(np.maximum((count * np.isfinite(upper)).sum(axis=1), 1))
    return np.where(trend < _NO_TREND, 0.0, trend)


def on_one_schedule(residuals: Rows) -> Rows:
    """Cut intervals of residuals wherever another row has a bound, so that none overlap.

    Each interval's units are shared among its pieces by their probabilities under the fit, as in
    the non-randomised transform of Czado, Gneiting and Held (2009). Counts become fractions.
    """
    lower, upper, count = residuals.bounds_and_count()
    failed = np.isfinite(upper) & (count > 0)
    if not (failed & (lower < upper)).any():
        return residuals
    chance = np.exp(-lower) - np.exp(-upper)
    observed = -np.expm1(-np.where(failed, upper, 0.0).max(axis=1, keepdims=True))
    wide = failed & (chance > _NARROW * observed)
    density = count * wide / np.where(wide, chance, 1.0)

    bounds = np.hstack([lower, np.where(wide, upper, lower)])
    order = np.argsort(bounds, axis=1)

    def over_each_piece(values: np.ndarray) -> np.ndarray:
        changes = np.take_along_axis(np.hstack([values, -values]), order, axis=1)
        return np.cumsum(changes, axis=1)[:, :-1]

    cuts = np.take_along_axis(bounds, order, axis=1)
    covered = over_each_piece(wide.astype(int)) > 0
    shares = over_each_piece(density) * -np.diff(np.exp(-cuts), axis=1) * covered
    others = Rows(lower, np.where(failed, lower, upper), count * ~wide)
    return Rows.joined([Rows(cuts[:, :-1], cuts[:, 1:], shares), others])
