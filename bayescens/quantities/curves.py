"""Quantities that differ only in their mission time, which one call can give together."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from bayescens.quantities.base import Quantity
from bayescens.quantities.of_life import Hazard, Reliability, Unreliability


def times_along_a_curve(quantities: Sequence[Quantity]) -> np.ndarray | None:
    """Give the times of points on one curve of R(t), F(t) or h(t), or None for any others."""
    kind, settings = type(quantities[0]), vars(quantities[0]) | {"t": None}
    is_curve = kind in (Reliability, Unreliability, Hazard) and all(
        type(q) is kind and vars(q) | {"t": None} == settings for q in quantities
    )
    return np.array([vars(q)["t"] for q in quantities]) if is_curve else None


def at_times(quantity: Quantity, times: np.ndarray) -> Quantity:
    """Give such a quantity at an array of times, which broadcasts against the parameters."""
    moved = copy(quantity)
    vars(moved)["t"] = times
    return moved
