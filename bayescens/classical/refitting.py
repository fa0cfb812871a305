"""Fits of simulated samples, which are many and lie near the fit that they were drawn from."""

from functools import partial

import numpy as np

from bayescens.classical.by_cause import (
    falls_apart,
    is_worth_fixed_rules,
    joined_maximum,
    part_of,
    through_fixed_rules,
)
from bayescens.classical.estimators import Estimator, Fits
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import unlabelled_parts
from bayescens.models.space import Space
from bayescens.models.starts import further_starts, has_one_peak, has_resolved_causes
from bayescens.numerics.newton import MANY, Maximum
from bayescens.numerics.objective import Expandable, restrict
from bayescens.numerics.peaks import Peaks, find_peaks
from bayescens.numerics.warm_start import search_near

#: From this many refits × rows × parameters², kernels save more time than loading LLVM takes.
_WORK_WORTH_COMPILING = 2_000_000
#: The search for several peaks is about this many times the work.
_WHOLE_SEARCH = 10


def refit(estimator: Estimator, batch: Batch, originals: Maximum, in_all: int) -> Fits:
    """Give what ``estimator.fit(batch)`` would, for samples simulated from some fits.

    The batch has as many samples from each of the `originals`, in their order. `in_all` counts the
    refits of the whole job, which decides whether compiling pays.
    """
    estimator, model = estimator.for_refits(), batch.model
    is_likelihood = estimator.has_profile and not estimator.has_prior
    if not is_likelihood or model.random_terms or unlabelled_parts(model):
        return estimator.fit(batch)
    batch = estimator.prepare(batch)
    known = originals.take(np.arange(len(batch)) * len(originals.value) // len(batch))
    solve = partial(_search, estimator, known, in_all)
    peaks = through_fixed_rules(batch, solve) if is_worth_fixed_rules(batch) else solve(batch)
    space = Space.of(batch)
    return Fits(space, estimator.objective(batch, space), peaks.best)


def _search(estimator: Estimator, known: Maximum, in_all: int, batch: Batch) -> Peaks:
    """Find each sample's highest peak, from the `known` one if it can have no other."""
    if falls_apart(batch):

        def of_cause(axes: list[int], part: Batch) -> Maximum:
            return _search(estimator, part_of(known, axes), in_all, part).best

        return Peaks.of(joined_maximum(batch, of_cause))
    one_peak, d = has_one_peak(batch), len(batch.model.names)
    work = in_all * batch.terms * d**2 * (1 if one_peak else _WHOLE_SEARCH)
    if work >= _WORK_WORTH_COMPILING and not batch.has_kernel:
        batch = batch.compiled()
    space = Space.of(batch)
    f, origin = estimator.objective(batch, space), space.origin()
    if isinstance(f, Expandable) and batch.has_kernel and d <= MANY:
        f = f.exact  # differences in a kernel are quicker than the chain rule in NumPy
    if one_peak:
        return Peaks.of(search_near(f, known, origin))
    best, is_simple = known.take(np.arange(len(batch))), has_resolved_causes(batch)
    if (some := np.flatnonzero(is_simple)).size:
        best.put(some, search_near(restrict(f, some), known.take(some), origin[:, some]))
    if (rest := np.flatnonzero(~is_simple)).size:
        # With many causes each step is costly, and the original fit saves most of them.
        start = known.point if d > MANY and batch.summands else origin
        starts = [points[:, rest] for points in further_starts(batch, space) or ()]
        best.put(rest, find_peaks(restrict(f, rest), start[:, rest], starts, space.null_ends).best)
    return Peaks.of(best)
