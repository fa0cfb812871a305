"""Finding the groups of rows that have the same parameters at every draw."""

from collections.abc import Iterator

import numpy as np

from bayescens.models import Model

#: Rows agree in a parameter to within this share. A matrix product rounds equal rows differently.
_AGREEMENT = 1e-11


def strata_of(
    blocks: Iterator[list[np.ndarray]], lifetimes: Model, rows: int
) -> tuple[np.ndarray, list[str]]:
    """Number the groups of rows that agree at every draw, and name the parameters that differ."""
    strata, first_rows, varying = np.zeros(rows, dtype=int), np.zeros(1, dtype=int), set()
    for block in blocks:
        for name, values in zip(lifetimes.names, block, strict=True):
            if values.shape[1] == 1 or agree(values, values[:, :1]).all():
                continue
            varying.add(name)
            for draw in values[~agree(values, values[:, first_rows[strata]]).all(axis=1)]:
                if not agree(draw, draw[first_rows[strata]]).all():
                    order, starts = np.lexsort((draw, strata)), np.ones(rows, dtype=bool)
                    starts[1:] = np.diff(strata[order]) | ~agree(draw[order[1:]], draw[order[:-1]])
                    strata[order], first_rows = np.cumsum(starts) - 1, order[starts]
    return strata, [name for name in lifetimes.names if name in varying]


def agree(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.isclose(a, b, rtol=_AGREEMENT, atol=0, equal_nan=True)
