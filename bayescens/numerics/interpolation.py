"""A polynomial that stands in for a costly function, about a peak or among a posterior's draws.

The log-likelihood of a large sample is nearly quadratic for many standard errors around its peak.
So its values at some hundreds of Chebyshev points give it everywhere there, to about its own
rounding, and the last coefficients show the error (Trefethen, 2013, chapters 3 and 8).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from bayescens.numerics.accuracy import is_rough
from bayescens.numerics.newton import Maximum

#: The boxes that are tried, in standard errors either way. A normal density falls by 700 within 38
#: of them and a ridge is followed 1.6 times as far. The smaller box holds a fall of 60.
_HALF_WIDTHS = (64.0, 11.0)
#: The degrees that are tried, by the number of coordinates. Each doubling keeps the earlier points.
_DEGREES = {1: (8, 16, 32, 64), 2: (8, 16, 32), 3: (8, 16)}
#: The error allowed in a log density, which is a tenth of what quadrature aims for, and the
#: share of the function's size that its own rounding may add.
_TOLERANCE, _ROUNDING = 1e-6, 1e-14
#: Errors fall geometrically with the degree. A box is given up if that promises no less than this
#: many times the error allowed.
_HOPELESS = 1000.0
#: The error allowed in a quantity at draws, on its link scale.
_TOLERANCE_AT_DRAWS = 1e-7
#: Fewer draws are all worked out, and a series needs this many draws for each of its own points.
_MANY_POINTS, _LEAST_SAVING = 500, 4
#: Draws that differ by less than this in some direction differ there only by rounding.
_CONSTANT = 1e-10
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
    boxes = (half_width * root for half_width in _HALF_WIDTHS)
    series = (_series(f, peak.point, axes, _DEGREES[d], _TOLERANCE) for axes in boxes)
    return next(filter(None, series), f)


def at_many_points(f: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
    """Give ``f(*arguments)`` for a smooth and costly `f` that acts on each element of flat arrays.

    The arguments may be a posterior's draws. Those that a chain repeats are worked out once. If
    they are many and vary in few directions, an interpolant serves wherever it is accurate.
    """
    arrays = np.array(np.broadcast_arrays(*arguments), dtype=float)
    if arrays[0].size < _MANY_POINTS or is_rough():  # a tail's probes span too much for a series
        return f(*arrays.reshape(len(arrays), -1)).reshape(arrays.shape[1:])
    longest = int(np.argmax(arrays.shape[1:]))
    chains = np.moveaxis(arrays, 1 + longest, -1)
    points = chains.reshape(len(arrays), -1)
    is_new = np.append(True, (points[:, 1:] != points[:, :-1]).any(axis=0))
    values = _from_a_series(f, points.compress(is_new, axis=1))[np.cumsum(is_new) - 1]
    return np.moveaxis(values.reshape(chains.shape[1:]), -1, longest)


def _from_a_series(f: Callable[..., np.ndarray], points: np.ndarray) -> np.ndarray:
    """Interpolate within the box about the points' principal axes, or else call `f`."""
    if not np.isfinite(points).all():
        return f(*points)
    is_positive, linked = (points > 0).all(axis=1), points.copy()
    linked[is_positive] = np.log(points[is_positive])
    origin = linked.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh((linked - origin) @ (linked - origin).T)[1]
    turned = directions.T @ (linked - origin)
    varies = np.ptp(turned, axis=1) > _CONSTANT
    directions, turned = directions[:, varies], turned[varies]

    def at_turned(z: np.ndarray) -> np.ndarray:
        nodes = origin + directions @ z
        nodes[is_positive] = np.exp(nodes[is_positive])
        return f(*nodes)

    d, size = turned.shape
    if degrees := [n for n in _DEGREES.get(d, ()) if _LEAST_SAVING * (n + 1) ** d < size]:
        low, high = turned.min(axis=1), turned.max(axis=1)
        box = (low + high)[:, None] / 2, np.diag(high - low) / 2
        if series := _series(at_turned, *box, degrees, _TOLERANCE_AT_DRAWS):
            return series(turned)
    return f(*points)


def _series(
    f: Function, centre: np.ndarray, axes: np.ndarray, degrees: Sequence[int], tolerance: float
) -> Interpolant | None:
    """Give the series of the first degree that is accurate within a box, if any is."""
    for values, coefficients in rising_series(lambda z: f(centre + axes @ z), len(centre), degrees):
        if not np.isfinite(values).all():
            break
        degree, spread = len(values) - 1, np.ptp(values)
        error = np.abs(coefficients[np.indices(values.shape).max(axis=0) >= degree - 1]).sum()
        if error < tolerance + _ROUNDING * np.abs(values).max():
            return Interpolant(f, centre, axes, coefficients)
        if spread * (error / spread) ** (degrees[-1] / degree) > _HOPELESS * tolerance:
            break
    return None


def rising_series(
    f: Function, d: int, degrees: Sequence[int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Give the values on [-1, 1]^d and the Chebyshev coefficients, for degrees that double.

    `f` may give several functions (K, ...), whose axes then come last in both.
    """
    values = np.empty(0)
    for degree in degrees:
        nodes, index = chebpts2(degree + 1), np.indices((degree + 1,) * d)
        is_new = (index % 2).any(axis=0) | (degree == degrees[0])
        known, new = values, f(nodes[index[:, is_new]])
        values = np.empty(is_new.shape + new.shape[1:])
        values[is_new], values[~is_new] = new, known.reshape(-1, *new.shape[1:])
        # The level is set aside, so as not to add its rounding.
        inverse, level = np.linalg.inv(chebvander(nodes, degree)), values.max(axis=tuple(range(d)))
        with np.errstate(invalid="ignore"):  # a value may be infinite
            coefficients = values - level
            for _ in range(d):
                coefficients = np.tensordot(inverse, coefficients, (1, d - 1))
            coefficients[(0,) * d] += level
        yield values, coefficients
