"""Causes for simulated failures.

No plan looks at a failure's cause. So a test is run on the whole life first, and each failure then
gets a cause with the chance that it has at that time or in that interval.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from bayescens.families.distribution import select
from bayescens.families.first_failure import log_shares
from bayescens.families.parameters import Parameterised
from bayescens.samples.causes import allowed_causes
from bayescens.samples.rows import HasRows, Rows
from bayescens.samples.sample import Sample


class Masking(NamedTuple):
    """The labels that a failure may be given, and the chance (causes, labels) of each."""

    labels: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, sample: Sample, fitted: Parameterised) -> Self:
        """Mask each cause as often as the fit finds it masked in the sample."""
        failed = sample.take(np.isfinite(sample.upper) & (sample.count > 0))
        given = np.broadcast_to(failed.conditions.get("cause", ""), failed.count.shape)
        allowed = np.array(list(allowed_causes(given, fitted.parent.causes).values()))
        shares = log_shares(fitted.at(failed.conditions), failed.lower, failed.upper)
        units = softmax(np.where(allowed, shares, -np.inf), axis=0) * failed.count
        labels, position = np.unique(given, return_inverse=True)
        totals = np.array([np.bincount(position, weights) for weights in units])
        # A cause with no failure, which only a prior can fit, takes the labels of the others.
        totals = np.where(totals.any(axis=1, keepdims=True), totals, totals.sum(axis=0))
        return cls(labels, totals / totals.sum(axis=1, keepdims=True))


def draw_causes(
    runs: HasRows, truth: Parameterised, rng: np.random.Generator, masking: Masking | None = None
) -> Rows:
    """Give runs (runs, rows) their causes. A row of several failures becomes one per label."""
    causes = truth.parent.causes
    labels, chances = masking or Masking(np.array(causes), np.eye(len(causes)))
    failed = np.isfinite(runs.upper) & (runs.count > 0)
    rows = Rows.of(runs)
    distribution = select(truth.at(runs.conditions), failed.shape, failed)
    shares = softmax(log_shares(distribution, rows.lower[failed], rows.upper[failed]), axis=0)
    counts = np.zeros((*failed.shape, len(labels)), dtype=np.int64)
    by_label = np.minimum(shares.T @ chances, 1.0)  # the sum for a lone label may round upwards
    counts[failed] = rng.multinomial(rows.count[failed].astype(np.int64), by_label)
    rows = rows.each(lambda column: np.broadcast_to(column, failed.shape))
    if (rows.count[failed] == 1).all():
        cause = np.where(failed, labels[counts.argmax(axis=2)], "")
    else:
        counts[..., 0] = np.where(failed, counts[..., 0], rows.count)
        cause = np.where(failed[..., None], labels, "").reshape(len(failed), -1)
        rows = rows.each(lambda column: np.repeat(column, len(labels), axis=1))
        rows.count = counts.reshape(len(failed), -1)
    return replace(rows, conditions={**rows.conditions, "cause": cause})
