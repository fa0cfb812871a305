"""The inspections behind a sample whose intervals overlap.

If inspections do not depend on lifetimes, a unit is seen in (l, r] with the probability
share × P(l < life ≤ r). The share is that of the units that would be inspected at l and next at r.
Its maximum likelihood estimate is the sample's share in the interval over the probability that
Turnbull's estimate gives it.
"""

from typing import NamedTuple

import numpy as np

from bayescens.classical.nonparametric import turnbull
from bayescens.samples.sample import Sample


class Periods(NamedTuple):
    """A `share` of the units is inspected at `previous`, at `lower`, and next at `upper`.

    The sample has the interval (lower, upper]. It shows no failure in the gap before that, or only
    exact ones. At every time, the shares of the intervals and gaps that hold it add up to 1.
    """

    previous: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    share: np.ndarray


def inspection_periods(sample: Sample) -> Periods:
    """Estimate the share of each interval, and join it to the intervals that end before it."""
    curve, rows = turnbull(sample), sample.take((sample.count > 0) & (sample.lower < sample.upper))
    beyond = np.where(np.isinf(rows.upper), 0.0, curve.survival_at(rows.upper))
    share = rows.count / sample.n / (curve.survival_at(rows.lower) - beyond)
    # Units are free for a new interval at time 0 and at the end of each, and take one in turn.
    # Those left over are watched until the last time observed.
    ending, starting = np.argsort(rows.upper), np.argsort(rows.lower)
    ending = ending[np.isfinite(rows.upper[ending])]
    freed, taken = np.cumsum(np.r_[1.0, share[ending]]), np.cumsum(share[starting])
    cuts = np.unique(np.r_[0.0, freed, taken[taken < freed[-1]]])
    previous = np.r_[0.0, rows.upper[ending]][np.searchsorted(freed, cuts[1:])]
    row = np.searchsorted(taken, cuts[1:])
    lower = np.r_[rows.lower[starting], max(curve.end, previous[-1])][row]
    upper = np.r_[rows.upper[starting], np.inf][row]
    # Within the tolerance of Turnbull's estimate, a unit may be taken before it is free.
    return Periods(np.minimum(previous, lower), lower, upper, np.diff(cuts))
