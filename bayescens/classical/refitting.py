"""Fits of simulated samples, which are many and lie near the fit that they were drawn from."""

import numpy as np

from bayescens.classical.estimators import Estimator, Fits
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import unlabelled_parts
from bayescens.models.space import Space
from bayescens.models.starts import further_starts, has_one_peak
from bayescens.numerics.newton import MANY, Maximum
from bayescens.numerics.objective import Expandable
from bayescens.numerics.peaks import find_peaks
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
    one_peak, d = has_one_peak(batch), len(model.names)
    if in_all * batch.terms * d**2 * (1 if one_peak else _WHOLE_SEARCH) >= _WORK_WORTH_COMPILING:
        batch = batch.compiled()
    space = Space.of(batch)
    f = estimator.objective(batch, space)
    if isinstance(f, Expandable) and batch.has_kernel and d <= MANY:
        f = f.exact  # differences in a kernel are quicker than the chain rule in NumPy
    if one_peak:
        known = originals.take(np.arange(len(batch)) * len(originals.value) // len(batch))
        return Fits(space, f, search_near(f, known, space.origin()))
    peaks = find_peaks(f, space.origin(), further_starts(batch, space), space.null_ends)
    return Fits(space, f, peaks.best)
