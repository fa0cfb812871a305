"""The search for a posterior's modes.

A prior that conflicts with the data can make a mode of its own, and a mixture prior can make
several. So the search starts from each of the prior's peaks, as well as from the data.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from bayescens.bayes.priors.joint import JointPrior
from bayescens.models.space import Space
from bayescens.numerics.interior import search_inside
from bayescens.numerics.newton import Maximum, maximise
from bayescens.numerics.objective import Objective

#: Enough for three peaks in each of three priors.
_MOST_STARTS = 27


class Modes(NamedTuple):
    """The best mode of each sample, and how the runner-up compares."""

    best: Maximum
    #: The runner-up's log merit less the best one's, or -inf if no other mode was found.
    rival: np.ndarray


def find_modes(f: Objective, space: Space, prior: JointPrior, *, by_mass: bool) -> Modes:
    """Rank modes by their height, or `by_mass` as Laplace's method gives it."""

    def merit(mode: Maximum) -> np.ndarray:
        return np.where(mode.converged, mode.value + by_mass * mode.log_volume, -np.inf)

    origin = space.origin()
    # The Jacobian takes a density to 0 at the ends of a range, so only a height can peak there.
    best = search_inside(f, origin, {} if by_mass else space.null_ends)
    rival = np.full(len(space.unit), -np.inf)
    for peaks in _starts(prior):
        if all(peak is None for peak in peaks):
            continue
        start = space.with_values(origin, dict(zip(prior.names, peaks, strict=True)))
        start = np.where(np.isfinite(start), start, origin)
        other = maximise(f, start, iterations=60, information=best.information)
        distinct = other.converged & ~(best.converged & (best.distance(other.point) < 1))
        # A peak does not count against a ridge that rises higher.
        better = distinct & (merit(other) > np.where(best.converged, merit(best), best.value))
        loser = np.where(better, merit(best), np.where(distinct, merit(other), -np.inf))
        rival = np.maximum(rival, loser)
        best.put(np.flatnonzero(better), other.take(better))
    with np.errstate(invalid="ignore"):  # without a mode, both merits are -inf
        return Modes(best, np.where(best.converged, rival - merit(best), -np.inf))


def tries_every_start(prior: JointPrior) -> bool:
    """Tell whether every combination of the priors' peaks is tried."""
    return math.prod(max(len(peaks), 1) for peaks in prior.peaks) <= _MOST_STARTS


def _starts(prior: JointPrior) -> list[tuple[float | None, ...]]:
    """Give combinations of the priors' peaks: all, or else one lesser peak at a time."""
    choices: list[list[Any]] = [[*peaks] if peaks else [None] for peaks in prior.peaks]
    if tries_every_start(prior):
        return list(itertools.product(*choices))
    highest = tuple(peaks[0] for peaks in choices)
    lesser = [(j, peak) for j, peaks in enumerate(choices) for peak in peaks[1:]]
    return [highest, *((*highest[:j], peak, *highest[j + 1 :]) for j, peak in lesser)]
