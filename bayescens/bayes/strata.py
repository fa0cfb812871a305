"""Finding the groups of rows that have the same parameters at every draw."""

from collections.abc import Iterable, Mapping

import numpy as np

from bayescens.errors import InputError
from bayescens.models import Model, Population
from bayescens.models.stratified import Stratified
from bayescens.samples.sample import Sample

#: Rows agree in a parameter to within this share. A matrix product rounds equal rows differently.
_AGREEMENT = 1e-11


def strata_of(
    blocks: Iterable[list[np.ndarray]], lifetimes: Model, rows: int
) -> tuple[np.ndarray, list[str]]:
    """Number the groups of rows that agree at every draw, and name the parameters that differ.

    A block has some draws of each parameter, as (draws, rows), or as (draws, 1) for a scalar.
    """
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
    names = [name for name in lifetimes.names if name in varying]
    if names and lifetimes.random_terms:
        raise InputError(
            f"{names[0]} differs by row, beside the term {lifetimes.random_terms[0]}; write "
            "both in PyMC, or both as terms"
        )
    return strata, names


def population_of(
    lifetimes: Model, values: Mapping[str, np.ndarray], sample: Sample, strata: np.ndarray
) -> Population:
    """Join draws of the shape (chains, draws), or (chains, draws, strata) where rows differ."""
    if varying := [name for name in lifetimes.names if values[name].ndim > 2]:
        lifetimes = Stratified.of(lifetimes, sample, strata, varying)
        order = strata[lifetimes.first_rows]
        values = {**values, **{name: np.moveaxis(values[name], 2, 0)[order] for name in varying}}
    return Population(lifetimes, tuple(values[name] for name in lifetimes.names))


def agree(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Tell where two arrays differ by no more than rounding."""
    return np.isclose(a, b, rtol=_AGREEMENT, atol=0, equal_nan=True)
