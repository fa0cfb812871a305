"""Chebyshev series on log-log paper that stand in for some costly, positive functions.

The last coefficients of a series show its error (Trefethen, 2013, chapter 8).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from bayescens.numerics.interpolation import rising_series
from bayescens.numerics.objective import ALL, Index

#: Each doubling of the degree keeps the earlier nodes.
_DEGREES = (8, 16, 32, 64)
#: The relative error allowed. The degree rises until at most this share of the functions miss it.
_TOLERANCE, _FEW = 1e-9, 0.05
#: The polynomials at so many points stay in the processor's cache.
_BLOCK = 4000

#: Maps x (T) and a choice of the functions to their values (T, K).
type Functions = Callable[[np.ndarray, Index], np.ndarray]


def tabulated(f: Functions, least: float, most: float) -> Callable[[np.ndarray], np.ndarray]:
    """Give a quick form of `f`. It calls `f` outside the range, and for any unsmooth function."""
    if not 0 < least < most < np.inf:
        return lambda x: f(x, ALL)
    middle, radius = (np.log(most) + np.log(least)) / 2, (np.log(most) - np.log(least)) / 2

    @np.errstate(divide="ignore", invalid="ignore")  # a function that is 0 or inf is not smooth
    def logs(z: np.ndarray) -> np.ndarray:
        return np.log(f(np.exp(middle + radius * z[0]), ALL))

    for _, series in rising_series(logs, 1, _DEGREES):
        if (is_smooth := np.abs(series[-2:]).sum(axis=0) < _TOLERANCE).mean() >= 1 - _FEW:
            break
    coefficients, unsmooth = np.where(is_smooth, series, 0.0), np.flatnonzero(~is_smooth)

    def quick(x: np.ndarray) -> np.ndarray:
        inside = (least <= x) & (x <= most)
        z = (np.log(np.where(inside, x, least)) - middle) / radius
        blocks, degree = np.array_split(z, 1 + len(z) // _BLOCK), len(coefficients) - 1
        values = np.vstack([np.exp(chebvander(block, degree) @ coefficients) for block in blocks])
        if unsmooth.size:
            values[:, unsmooth] = f(x, unsmooth)
        if not inside.all():
            values[~inside] = f(x[~inside], ALL)
        return values

    return quick
