"""The cumulative incidence of each cause, with no family assumed."""

import numpy as np

from bayescens.classical.censoring_model import overlapping
from bayescens.classical.nonparametric import product_limit, survival_curve, tally, yet_to_enter
from bayescens.errors import InputError
from bayescens.samples.columns import candidates
from bayescens.samples.sample import Sample


def aalen_johansen(sample: Sample) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Give the times at which units left, and each label's incidence then.

    See Aalen and Johansen (1978). A masked or unknown cause is a label of its own. A failure found
    at an inspection counts from then, and under truncation the incidence is that of a unit which
    has reached the earliest age at entry, and fails by the latest limit.
    """
    if (crossed := overlapping(sample)).any():
        row = np.argmax(crossed)
        raise InputError(
            f"the interval ({sample.lower[row]:g}, {sample.upper[row]:g}] holds another row's "
            "time, but the Aalen-Johansen estimate needs intervals from one schedule of inspections"
        )
    times, failed, withdrawn = tally(sample)
    if sample.has_right_truncation:
        survival = survival_curve(sample).survival_at(times)
    else:
        survival = product_limit(failed, failed + withdrawn, yet_to_enter(sample, times))
    per_failure = -np.diff(survival, prepend=1.0) / np.maximum(failed, 1)
    rows = np.flatnonzero(np.isfinite(sample.upper) & (sample.count > 0))
    given = np.broadcast_to(sample.conditions.get("cause", ""), sample.count.shape)[rows]
    distinct, position = np.unique(given, return_inverse=True)
    labels = np.array(["|".join(sorted(candidates(label))) for label in distinct])[position]
    when = np.searchsorted(times, sample.upper[rows])
    return times, {
        str(label): np.cumsum(
            per_failure * np.bincount(when, sample.count[rows] * (labels == label), len(times))
        )
        for label in np.unique(labels)
    }
