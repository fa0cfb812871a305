"""The Gauss rules with which a kernel shares out an interval's failures among their causes.

NumPy suits a rule to each row at each point. A kernel has one rule for each kind of row, and grows
with its nodes. So it gets the smallest that are accurate where it will be used, and whoever uses it
checks the result against NumPy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayescens.models.competing_risks import INTEGRATED, RULE_SIZE
from bayescens.models.likelihood import Batch

_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


def needs_rules(batch: Batch) -> bool:
    """Tell whether a batch has causes in intervals, and could be compiled with fixed rules."""
    model = batch.model
    return bool(model.causes and not model.random_terms and batch.rows.keys() & INTEGRATED)


def with_rules(batch: Batch, sizes: Mapping[str, int]) -> Batch:
    """Fix the number of nodes for some kinds of row."""
    rows = dict(batch.rows)
    for kind, size in sizes.items():
        column = {RULE_SIZE: np.full(rows[kind].count.shape, size)}
        rows[kind] = replace(rows[kind], conditions={**rows[kind].conditions, **column})
    return replace(batch, rows=rows)


@np.errstate(invalid="ignore")  # a point may be impossible under both
def least_sizes(
    batch: Batch, values: Sequence[np.ndarray], tolerance: np.ndarray
) -> dict[str, int] | None:
    """Give the fewest nodes that hold the log-likelihood at some parameters, or None if none do."""
    sizes = {}
    for kind in (kind for kind in INTEGRATED if kind in batch.rows):
        of_kind = replace(batch, rows={kind: batch.rows[kind]})
        exact = of_kind.loglik(values)
        for size in _SIZES:
            errors = np.abs(with_rules(of_kind, {kind: size}).loglik(values) - exact)
            if not (errors > tolerance).any():
                sizes[kind] = size
                break
        else:
            return None
    return sizes
