"""A polynomial that stands in for a costly function about a peak.

The log-likelihood of a large sample is nearly quadratic for many standard errors around its peak.
So its values at some hundreds of Chebyshev points give it everywhere there, to about its own
rounding, and the last coefficients show the error (Trefethen, 2013, chapters 3 and 8).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from bayescens.numerics.newton import Maximum

#: The boxes that are tried, in standard errors either way. A normal density falls by 700 within 38
#: of them and a ridge is followed 1.6 times as far. The smaller box holds a fall of 60.
_HALF_WIDTHS = (64.0, 11.0)
#: The degrees that are tried, by the number of coordinates. Each doubling keeps the earlier points.
_DEGREES = {1: (8, 16, 32, 64), 2: (8, 16, 32), 3: (8, 16)}
#: The error allowed in a log density, which is a tenth of what quadrature aims for, and the
#: share of the function's size that its own rounding may add.
_TOLERANCE, _ROUNDING = 1e-6, 1e-14
#: Errors fall geometrically with the degree. A box is given up if that promises no less than this.
_HOPELESS = 1e-3
#: The polynomial is evaluated at this many points at a time, which bounds the memory.
_AT_ONCE = 4096

#: Maps points (d, K) to values (K).
type Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Interpolant:
    """A Chebyshev series within the box ``centre + axes [-1, 1]^d``, and `f` itself outside it."""

    f: Function
    centre: np.ndarray
    axes: np.ndarray
    coefficients: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):  # such a point is outside
            z = np.linalg.inv(self.axes) @ (points - self.centre)
        inside, values = (np.abs(z) <= 1).all(axis=0), np.empty(z.shape[1])
        for some in np.array_split(np.flatnonzero(inside), 1 + len(values) // _AT_ONCE):
            first, *others = chebvander(z[:, some], len(self.coefficients) - 1)
            partial = np.tensordot(first, self.coefficients, 1)
            for basis in others:
                partial = np.einsum("kj,kj...->k...", basis, partial)
            values[some] = partial
        if not inside.all():
            values[~inside] = self.f(points[:, ~inside])
        return values


def interpolated(f: Function, peak: Maximum) -> Function:
    """Give an `Interpolant` about the peak of one problem, or `f` if none is accurate enough."""
    d = len(peak.point)
    if d not in _DEGREES or not peak.converged[0]:
        return f
    # A grid is laid one coordinate after another, so a triangular root gives a box of its shape.
    root = np.linalg.qr(peak.root[0].T, mode="r").T
    for half_width in _HALF_WIDTHS:
        axes, values = half_width * root, np.empty((0,) * d)
        for degree in _DEGREES[d]:
            nodes = np.cos(np.linspace(0, np.pi, degree + 1))
            points = peak.point + axes @ np.reshape(
                np.meshgrid(*[nodes] * d, indexing="ij"), (d, -1)
            )
            coarse, values = values, np.full((degree + 1,) * d, np.nan)
            if coarse.size:
                values[(slice(None, None, 2),) * d] = coarse
            new = np.isnan(values)
            values[new] = f(points[:, new.ravel()])
            if not np.isfinite(values).all():
                break
            coefficients, size = _coefficients(values, nodes), np.abs(values).max()
            last = np.indices(values.shape).max(axis=0) >= degree - 1
            error, spread = np.abs(coefficients[last]).sum(), np.ptp(values)
            if error < _TOLERANCE + _ROUNDING * size:
                return Interpolant(f, peak.point, axes, coefficients)
            if spread * (error / spread) ** (_DEGREES[d][-1] / degree) > _HOPELESS:
                break
    return f


def _coefficients(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Transform one axis at a time. The level is set aside, so as not to add its rounding."""
    inverse, level = np.linalg.inv(chebvander(nodes, len(nodes) - 1)), values.max()
    coefficients = values - level
    for _ in range(values.ndim):
        coefficients = np.tensordot(coefficients, inverse, (0, 1))
    coefficients.flat[0] += level
    return coefficients
