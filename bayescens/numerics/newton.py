"""Newton's method with a trust region, for many small maximisations at once.

The method and its BFGS variant follow Nocedal and Wright (2006, chapters 4 and 6).
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from bayescens.numerics.derivatives import along_steps, derivatives
from bayescens.numerics.objective import EDGE, Expandable, Objective, restrict

#: Less curvature than this, a standard error of 100 on the log scale, is a plateau and no peak.
FLAT = 1e-4
#: Beyond this distance from the origin, the standard error allowed grows in proportion to it.
_FAR_OUT = 50.0
#: The relative error that rounding may leave in an objective.
_ROUNDING = 1e-11

#: With more coordinates than this, a Hessian's 2d² evaluations are avoided wherever they can be.
MANY = 6

#: Differences change f by about this much, which balances rounding against the higher derivatives.
_CHANGE = 1e-3
#: Along a flat direction they are no longer than this, over which a log parameter acts linearly.
_LONGEST_DIFFERENCE = 0.02
#: The first step may change a parameter sevenfold. A search is stuck once steps are mere rounding.
_FIRST_RADIUS, _LEAST_RADIUS = 2.0, 1e-13
#: On a plateau, a search ends when the next step promises a smaller rise than this.
_LEVELLED_OFF = 1e-9
#: An expansion's slope is a little wrong, which may stall a search within this squared distance.
_STALLED = 1e-4
#: Offsets of the starts that are tried when a search fails: factors from 3 to 20,000 either way.
_TICKS = (0, -1, 1, -2.5, 2.5, -5, 5, -10, 10)
#: The delta method's differences are this long, or this share of a standard error if that is less.
_DELTA_STEP, _DELTA_SHARE = 1e-4, 0.01
#: LAPACK may find no eigenvalues if a matrix's entries differ by more than this factor. The small
#: ones are then far below its rounding, and are dropped.
_WIDEST_RANGE = 1e100


@dataclass
class Maximum:
    """Where each search ended. It is a maximum only where `converged` is true."""

    point: np.ndarray  # (d, N)
    value: np.ndarray  # (N)
    curvature: np.ndarray  # (N, d), the eigenvalues of minus the Hessian
    axes: np.ndarray  # (N, d, d), their eigenvectors as columns
    converged: np.ndarray  # (N)

    @property
    def root(self) -> np.ndarray:
        """A square root L of the covariance L Lᵀ. A flat direction gets a large, finite spread."""
        return self.axes / np.sqrt(self._precision)[:, None, :]

    @property
    def cov(self) -> np.ndarray:
        """The inverse of minus the Hessian."""
        root = self.root
        return root @ root.mT

    @property
    def information(self) -> np.ndarray:
        """Minus the Hessian (N, d, d)."""
        return (self.axes * self.curvature[:, None, :]) @ self.axes.mT

    @property
    def log_volume(self) -> np.ndarray:
        """The log determinant of `root`."""
        return -0.5 * np.log(self._precision).sum(axis=1)

    @property
    def least_se(self) -> np.ndarray:
        """The standard error along the steepest axis, or 1 if that is less."""
        return np.abs(self.curvature).max(axis=1, initial=1.0) ** -0.5

    @property
    def _precision(self) -> np.ndarray:
        return np.maximum(np.abs(self.curvature), np.where(self.converged, 0.0, FLAT)[:, None])

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Give how far points (d, N) lie from these, in standard errors."""
        along = np.einsum("dn,ndk->nk", points - self.point, self.axes)
        return np.sqrt((np.abs(self.curvature) * along**2).sum(axis=1))

    def root_in(self, transform: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Carry `root` over to k functions (k, ..., N) of the point, by the delta method."""
        # With tight lifetimes a function varies as fast as the density, so steps shrink with it.
        shares = np.minimum(_DELTA_STEP * np.sqrt(self._precision), _DELTA_SHARE)
        gradients = along_steps(transform, self.point, self.root * shares[:, None, :])[1]
        return (gradients / shares).swapaxes(0, 1)

    def cov_in(self, transform: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Carry `cov` over to other coordinates."""
        root = self.root_in(transform)
        return root @ root.mT

    def take(self, index: np.ndarray) -> Self:
        """Pick out some of the problems."""
        rest = (getattr(self, field.name)[index] for field in fields(self)[1:])
        return type(self)(self.point[:, index], *rest)

    def put(self, index: np.ndarray, other: Self) -> None:
        """Replace some of the problems."""
        self.point[:, index] = other.point
        for field in fields(self)[1:]:
            getattr(self, field.name)[index] = getattr(other, field.name)


@np.errstate(all="ignore")  # a trial step that overflows is found out and shortened
def maximise(
    f: Objective,
    start: np.ndarray,
    *,
    tolerance: float = 1e-11,
    iterations: int = 200,
    spread: np.ndarray | float = 0.1,
    information: np.ndarray | None = None,
    guess: Maximum | None = None,
    order: int = 4,
) -> Maximum:
    """Climb from each start.

    A search has converged when the surface curves down in every direction and the squared distance
    to the peak, in standard errors, is below `tolerance`. On a ridge that only levels off, that
    distance falls together with the curvature, so such a search never converges. `spread` is a
    guess at the standard errors, and sets the first differencing step. A `guess` at the peaks sets
    it along each of their axes instead.

    `information` (N, d, d) is a guess at minus the Hessian. Past `MANY` coordinates it is then only
    updated, so the point found is as accurate but its curvature is approximate.

    Differences of `order` 2 take half the evaluations, and serve a search that need only be rough.
    """
    d, size = start.shape
    index = np.arange(size)
    axes = np.tile(np.eye(d), (size, 1, 1))
    curvature = np.broadcast_to(np.reshape(spread, (-1, 1)) ** -2.0, (size, d))
    if updating := information is not None and d > MANY:
        curvature, axes = np.linalg.eigh(np.broadcast_to(information, (size, d, d)))
    here = Maximum(np.array(start, dtype=float), np.zeros(size), curvature, axes, index < 0)
    no_gradient = np.zeros((size, d)) if updating else None
    here, gradient = _measure(f, here.point, index, guess or here, no_gradient, order)
    result = here.take(index)
    radius, stalled = np.full(size, _FIRST_RADIUS), np.zeros(size, dtype=bool)
    for remaining in range(iterations, -1, -1):
        newton = gradient / np.maximum(np.abs(here.curvature), 1e-300)
        step = np.minimum(np.maximum(newton, -radius[:, None]), radius[:, None])
        trial = here.point + (here.axes @ step[:, :, None])[:, :, 0].T
        distance = (gradient * newton).sum(axis=1)
        if not (peaked := here.curvature[:, 0] > FLAT).all():
            peaked |= here.curvature[:, 0] > _least_curvature(here)
        here.converged = peaked & (distance < tolerance)
        stalled[index] = peaked & (tolerance <= distance) & (distance < _STALLED)
        going = (
            (distance >= np.where(peaked, tolerance, max(tolerance, _LEVELLED_OFF)))
            & (radius > _LEAST_RADIUS)
            & (np.abs(here.point).max(axis=0) < EDGE)
            & (remaining > 0)
        )
        if not going.all():
            here.point = np.where(here.converged, trial, here.point)
            here.value = here.value + np.where(here.converged, distance / 2, 0.0)
            result.put(index[~going], here.take(~going))
            if not going.any():
                break
            here, trial = here.take(going), trial[:, going]
            index, gradient, step, radius = (a[going] for a in (index, gradient, step, radius))

        there, new_gradient = _measure(f, trial, index, here, gradient if updating else None, order)
        rounding = _ROUNDING * (1 + np.abs(here.value))
        better = (there.value >= here.value - rounding) & np.isfinite(new_gradient).all(axis=1)
        length = np.abs(step).max(axis=1)
        radius = np.where(better, np.maximum(radius, 2 * length), length / 4)
        if not better.all():
            there.put(~better, here.take(~better))
            new_gradient[~better] = gradient[~better]
        here, gradient = there, new_gradient
    if isinstance(f, Expandable) and stalled.any():
        near, exact = result.take(stalled), restrict(f.exact, np.flatnonzero(stalled))
        result.put(stalled, maximise(exact, near.point, tolerance=tolerance, spread=near.least_se))
    return result


def _least_curvature(here: Maximum) -> np.ndarray:
    """Give the curvature that a peak far from the origin needs, well above that of rounding.

    Where a parameter is exp(250), its log is itself a kind of scale, known only to a factor.
    """
    distance = np.maximum(np.abs(here.point).max(axis=0) / _FAR_OUT, 1.0)
    noise = _ROUNDING * (1 + np.abs(here.value)) / _LONGEST_DIFFERENCE**2
    return np.maximum(FLAT / distance**2, noise)


def difference_steps(at: Maximum) -> np.ndarray:
    """Give the lengths (N, d) of the differences along the axes of the curvature."""
    # Where f is so large that its rounding would show, the differences must be larger too.
    change = np.maximum(_CHANGE, 1e-7 * np.abs(at.value))[:, None]
    return np.minimum(np.sqrt(change / np.abs(at.curvature)), _LONGEST_DIFFERENCE)


def _measure(
    f: Objective,
    point: np.ndarray,
    index: np.ndarray,
    last: Maximum,
    last_gradient: np.ndarray | None,
    order: int,
) -> tuple[Maximum, np.ndarray]:
    """Give the curvature at a point, and the gradient along its own axes (NaN on overflow).

    Given `last_gradient`, only the Hessian's diagonal is measured, and BFGS supplies the rest.
    """
    f = f.nearby if isinstance(f, Expandable) else f
    h = difference_steps(last)
    steps = last.axes * h[:, None, :]
    if last_gradient is None:
        value, gradient, hessian = derivatives(f, point, steps, index, order)
        information = hessian / (-h[:, :, None] * h[:, None, :])
    else:
        value, gradient, second = along_steps(lambda points: f(points, index), point, steps)
        moved = np.einsum("dn,ndk->nk", point - last.point, last.axes)
        information = _bfgs(np.abs(second) / h**2, moved, last_gradient - gradient / h)
    gradient = gradient / h
    if not (np.abs(information) < _WIDEST_RANGE).all():
        largest = np.abs(information).max(axis=(1, 2))
        information[np.abs(information) < largest[:, None, None] / _WIDEST_RANGE] = 0.0
        broken = ~np.isfinite(largest)
        information[broken], gradient[broken] = 0.0, np.nan
    if len(point) == 1:
        curvature, axes = information[:, 0], last.axes
    else:
        curvature, turn = np.linalg.eigh(information)
        axes, gradient = last.axes @ turn, (gradient[:, None, :] @ turn)[:, 0]
    return Maximum(point, value, curvature, axes, np.zeros(len(value), dtype=bool)), gradient


def _bfgs(diagonal: np.ndarray, moved: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """Correct a diagonal information matrix so that it explains a fall in the gradient."""
    information = diagonal[:, :, None] * np.eye(diagonal.shape[1])
    usable = ((moved * fall).sum(axis=1) > 0)[:, None, None]
    for sign, change in ((1, fall), (-1, diagonal * moved)):
        outer = change[:, :, None] * change[:, None] / (moved * change).sum(axis=1)[:, None, None]
        information += sign * np.where(usable, outer, 0.0)
    return information


def best_on_grid(f: Objective, centre: np.ndarray, count: int = 1) -> np.ndarray:
    """Give `count` high points (d, count, N) of a coarse, wide grid about each centre."""
    d, size = centre.shape
    if d > 3:  # the whole grid is too large, so it is searched along one axis at a time
        orders = (np.roll(np.arange(d), -(k * d // count)) for k in range(count))
        return np.stack([_best_axis_by_axis(f, centre, order) for order in orders], axis=1)
    points = centre[:, None] + np.array(list(itertools.product(_TICKS, repeat=d))).T[:, :, None]
    order = np.argsort(-f(points, np.arange(size)), axis=0, kind="stable")
    return np.take_along_axis(points, order[None, :count], axis=1)


def _best_axis_by_axis(f: Objective, centre: np.ndarray, axes: np.ndarray) -> np.ndarray:
    best, problems = centre, np.arange(centre.shape[1])
    for axis in (*axes, *axes):
        points = np.repeat(best[:, None], len(_TICKS), axis=1)
        points[axis] = centre[axis] + np.array(_TICKS)[:, None]
        best = points[:, f(points, problems).argmax(axis=0), problems]
    return best


def search(f: Objective, start: np.ndarray) -> Maximum:
    """Maximise from `start`, and where that fails, from the best points of a wide grid."""
    result = maximise(f, start, iterations=60)
    failed = np.flatnonzero(~result.converged)
    if failed.size:
        starts = best_on_grid(restrict(f, failed), start[:, failed], count=2)
        starts = np.concatenate([starts, result.point[:, None, failed]], axis=1)
        tries = maximise(
            restrict(f, np.tile(failed, 3)), starts.reshape(len(start), -1), iterations=400
        )
        # A peak wins a near tie, but not against a ridge that rises clearly higher.
        merit = (tries.value + 1e-6 * tries.converged).reshape(3, -1)
        result.put(failed, tries.take(merit.argmax(axis=0) * failed.size + np.arange(failed.size)))
    return result
