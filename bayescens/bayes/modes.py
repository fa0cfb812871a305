"""The search for a posterior's modes.

A prior that conflicts with the data can make a mode of its own, and a mixture prior can make
several. So the search starts from each of the prior's peaks, as well as from the data and from
simpler models.
"""

import itertools
import math
from typing import Any

import numpy as np

from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.priors.laws import DEFAULTS
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import unlabelled_parts
from bayescens.models.part_search import peaks_of_parts
from bayescens.models.space import Space
from bayescens.models.starts import further_starts
from bayescens.numerics.newton import maximise
from bayescens.numerics.objective import Objective
from bayescens.numerics.peaks import Peaks, find_peaks

#: Enough for three peaks in each of three priors.
_MOST_STARTS = 27


def find_modes(
    f: Objective, batch: Batch, space: Space, prior: JointPrior, *, by_mass: bool
) -> Peaks:
    """Rank modes by their height, or `by_mass` as Laplace's method gives it."""
    origin = space.origin()
    # The Jacobian takes a density to 0 at the ends of a range, so only a height can peak there.
    null_ends = {} if by_mass else space.null_ends
    if unlabelled_parts(batch.model):
        symmetric = all(isinstance(part, DEFAULTS) for part in prior.parts)
        return peaks_of_parts(f, batch, space, symmetric=symmetric, by_mass=by_mass)
    modes = find_peaks(f, origin, further_starts(batch, space), null_ends, by_mass=by_mass)
    for peaks in _starts(prior):
        if all(peak is None for peak in peaks):
            continue
        start = space.with_values(origin, dict(zip(prior.names, peaks, strict=True)))
        start = np.where(np.isfinite(start), start, origin)
        other = maximise(f, start, iterations=60, information=modes.best.information)
        reached = np.flatnonzero(other.converged)
        modes.add(other.take(reached), reached)
    return modes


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
