"""Whether an unused column splits the units into groups with different lives.

The test is the likelihood ratio of proportional hazards with a free baseline, so it assumes no
family, and allows for intervals and for truncation on one side. The fit is the EM algorithm of
Wang, McMahan, Hudgens and Kulkarni (2016), with a cumulative hazard that jumps at set times.
"""

import numpy as np
import pandas as pd

from bayescens.reading import codes
from bayescens.reading import vocabulary as words
from bayescens.reading.table import Column, as_floats, matches
from bayescens.reading.vocabulary import Kind
from bayescens.samples.sample import Sample

_MAX_GROUPS = 20  # a column with more values labels the units, or measures something
_DEVIATE = 3.2  # one tail in 1,500, so that even ten unrelated columns seldom raise a false alarm
_STRESS_DEVIATE = 2.05  # one tail in 50, since a table has few stresses, and most of them matter
_RATIO = 1.5  # of hazards. In a large sample a smaller one is significant, but of no concern
_CUTS = 100  # quantiles of the failures, and as many of the withdrawals, at which hazards jump
_EXPOSURE = 1e-6  # keeps rounding errors from becoming rates where no unit is at risk
_STEPS = 100  # of EM. Stopping both fits early leaves their ratio all but unchanged


def splits(column: Column, sample: Sample, rows: pd.Index) -> bool:
    """Say whether a column splits a sample, whose rows came from these rows of the table."""
    stress, labels = column.mentions(words.STRESS), column.text
    outcome = column.mentions(words.OUTCOME) or column.headed(*words.TIMES) or column.has_dates
    most = _MAX_GROUPS if stress else min(_MAX_GROUPS, len(labels) - 1)
    if stress and len(column.distinct) > most and matches(labels, r"-?\d+[.,]?\d*").all():
        labels = pd.qcut(as_floats(labels.str.replace(",", ".")), 3, False, duplicates="drop")
    elif outcome or len(column.distinct) > most or codes.speaks_of_survival(column):
        return False
    group, levels = labels.loc[rows].factorize(use_na_sentinel=False)
    failed = np.isfinite(sample.upper)
    if not 1 < len(levels) <= sample.n / 2 or not sample.n_failures:
        return False
    # A column may only restate the fates, the times or the covariates.
    shares = np.bincount(group, failed) / np.bincount(group)
    times = pd.Series(np.where(failed, sample.upper, sample.lower)).groupby(group)
    fated = set(shares) == {0, 1} and not column.headed(Kind.LABEL)
    if not stress and (fated or (times.min().is_unique and times.min().equals(times.max()))):
        return False
    known = [*sample.covariates.values()]
    cells = list(pd.Series(group).groupby(known, dropna=False).nunique()) if known else []
    explained = len(cells) <= _MAX_GROUPS and set(cells) == {1}
    deviate = _STRESS_DEVIATE if stress else _DEVIATE
    if sample.has_right_truncation:
        if sample.has_late_entry or np.isinf(end := sample.right_truncation.max()):
            return False
        # Backwards in time, right truncation is late entry.
        lower, upper, entry = 2 * end - np.array(
            [sample.upper, sample.lower, sample.right_truncation]
        )
        sample = Sample.from_intervals(lower, upper, sample.count, entry=entry)
    return not explained and _differ(sample, group, failed & (sample.count > 0), deviate)


def _differ(sample: Sample, group: np.ndarray, failed: np.ndarray, deviate: float) -> bool:
    ends = (np.unique(t) for t in (sample.upper[failed], sample.lower[sample.lower < sample.upper]))
    cuts = np.unique(np.concatenate([t[:: -1 - len(t) // _CUTS] for t in ends]))
    # A row survives the jumps before `first`, and if it failed, did so at one before `last`.
    first, entered = (np.searchsorted(cuts, t, "right") for t in (sample.lower, sample.entry))
    last = np.where(failed, np.searchsorted(cuts, sample.upper) + 1, first)
    units = np.zeros((group.max() + 1, len(cuts) + 1, len(cuts) + 1))
    first = np.minimum(first, last - failed)
    entered = np.minimum(entered, first)
    np.add.at(units, (group, first, last), sample.count)
    # Late entry takes away the survival up to that age.
    np.subtract.at(units, (group, entered, entered), sample.count)
    (common, _), (separate, ratios) = _fit(units.sum(axis=0, keepdims=True)), _fit(units)
    # The ratio runs high where groups are small, and simulations bear out this correction.
    mean_square = 2 * (separate - common) * (1 / (len(units) - 1) - 1 / sample.n)
    # Wilson and Hilferty's (1931) tail of chi-square saves loading SciPy to read a file.
    variance = 2 / 9 / (len(units) - 1)
    significant = np.cbrt(mean_square) > 1 - variance + deviate * variance**0.5
    return bool(significant and ratios.max() >= _RATIO * ratios.min())


def _fit(units: np.ndarray) -> tuple[float, np.ndarray]:
    """Give the largest log-likelihood, and each group's relative hazard."""
    (group, first, last), count = units.nonzero(), units[units != 0]
    size, failed = last.max(), last > first
    jumps, ratios = np.full(size, 1 / size), np.ones(group.max() + 1)

    def beyond(jump: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.bincount(jump, weights, size + 1)[:0:-1].cumsum()[::-1]

    for _ in range(_STEPS):
        hazard, ratio = np.append(0, jumps.cumsum()), ratios[group]
        chance = np.where(failed, -np.expm1(-ratio * (hazard[last] - hazard[first])), 1)
        loglik = count @ (np.log(chance) - ratio * hazard[first])
        weights = failed * count * ratio / chance
        events = np.bincount(group, weights * (hazard[last] - hazard[first]))
        exposed = beyond(last, count * ratio) + _EXPOSURE
        jumps *= (beyond(last, weights) - beyond(first, weights)).clip(0) / exposed
        exposed = np.bincount(group, count * np.append(0, jumps.cumsum())[last]) + _EXPOSURE
        ratios = events / exposed
    return loglik, ratios
