"""A test of fit within a budget of work, for results that include one unasked."""

import numpy as np

from bayescens.classical.censoring_model import rows_per_run
from bayescens.classical.common_shape import SIGNIFICANCE
from bayescens.classical.estimate import Estimate, solution_of
from bayescens.classical.fitting import mle
from bayescens.classical.goodness import goodness_of_fit
from bayescens.models import Model
from bayescens.models.grouped_rows import PASSES
from bayescens.models.starts import has_one_peak
from bayescens.samples.sample import Sample
from bayescens.support.summary import Summary
from bayescens.support.wording import counted

#: One statistic is chosen beforehand, since the least of four p-values would reject too often.
STATISTIC = "Anderson-Darling"
#: With fewer failures, a test finds only a gross misfit.
FEW_FAILURES = 30
#: The rows times parameters that all the refits may have.
_WORK = 3_000_000
#: Quick refits may do so many times that work, where failures are rare, as they are in the field.
_MOST_OVERRUN = 10
#: With more parameters than this, the time of a refit grows as the square of their number.
_LINEAR_UP_TO = 10
#: A refit that must look for other peaks takes about this many times as long.
_WHOLE_SEARCH = 5
#: Where refits are slow, a test may stop at these sizes. It does so if a true p-value at the level
#: of significance would give so high or so low a one with less than this chance.
_STAGES, _UNLIKELY = (99, 299), 1e-4


def why_untestable(sample: Sample, model: Model) -> str | None:
    """Say why a model could match such data whatever their true family."""
    sample, size = sample.take(sample.count > 0), len(model.names)
    if sample.n_failures <= size:
        return f"there are too few failures ({sample.n_failures}) for {counted(size, 'parameter')}"
    times = np.unique(np.r_[sample.lower, sample.upper])
    inspections = int(np.count_nonzero((times > 0) & np.isfinite(times)))
    if not (sample.lower == sample.upper).any() and not model.covariates and inspections <= size:
        return f"{counted(size, 'parameter')} can match any {counted(inspections, 'inspection')}"
    return None


def affordable_refits(estimate: Estimate) -> float:
    """Give the size of the bootstrap that the budget allows."""
    sample, batch, _, fits = solution_of(estimate)
    rows = sample.n if sample.plan else rows_per_run(sample, fits.population(0))
    passes = 1 if has_one_peak(batch) else _WHOLE_SEARCH
    size, passes = len(batch.model.names), PASSES if batch.model.random_terms else passes
    return _WORK / (passes * rows * size * max(1, size / _LINEAR_UP_TO))


def affordable_share(estimate: Estimate, refits: int) -> float:
    """Give the share of the units that can be tested with some refits, or 0 if it is too small."""
    sample, batch, _, _ = solution_of(estimate)
    if (share := affordable_refits(estimate) / refits) >= 0.5:
        return 1.0
    # Twice the failures that a test needs, so that chance does not leave a random part too few.
    failures = 2 * max(FEW_FAILURES, 3 * len(batch.model.names))
    needed = min(failures / sample.n_failures, 1.0)
    is_quick = has_one_peak(batch) and not batch.model.random_terms
    return max(share, needed) if needed <= (_MOST_OVERRUN if is_quick else 2) * share else 0.0


def affordable_fit(estimate: Estimate, refits: int, seed: int) -> Estimate | None:
    """Give the estimate, or that of a random part of a sample which is too large for some refits.

    Gives None if that part would have too few failures.
    """
    sample, share = estimate.sample, affordable_share(estimate, refits)
    if share in (0, 1):
        return estimate if share else None
    count = np.random.default_rng(seed).binomial(sample.count, share)
    return mle(sample.take(count > 0, count=count[count > 0]), estimate.model)


def staged_test(estimate: Estimate, refits: int, seed: int) -> tuple[Summary, int]:
    """Give a test of fit and its size, which is under `refits` if the verdict is plain sooner."""
    from scipy.stats import binom  # slow to import

    is_slow = not has_one_peak(solution_of(estimate).batch)
    for size in (size for size in _STAGES if is_slow and 2 * size < refits):
        table = goodness_of_fit(estimate, replicates=size, seed=seed)
        p_values = table["bootstrap_p_value"].filter([STATISTIC, "trend"])
        least, most = (1 + binom.ppf([_UNLIKELY, 1 - _UNLIKELY], size, SIGNIFICANCE)) / (1 + size)
        if not p_values.between(least, most).any():
            return table, size
    return goodness_of_fit(estimate, replicates=refits, seed=seed), refits
