"""Following the ridge of a log density outwards from its mode, however it bends.

The ridge is the path of the conditional mode as one coordinate moves. Laplace's method on each
cross-section gives that coordinate's marginal density (Tierney and Kadane, 1986).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescens.numerics.newton import FLAT, Maximum, maximise
from bayescens.numerics.objective import ALL, EDGE, Index, Objective, derived, hold, restrict

#: Each step ends this many times as far from the mode as the last, so a long tail takes few.
_GROWTH = 1.6
#: A conditional mode is needed only to a quarter of its SD. This is the square of that.
_ROUGHLY = 0.05
#: Nodes are spaced about evenly within this many SDs of a mode, and ever more widely beyond.
CORE = 2.5
#: A step that lands this many times deeper than was asked for has gone over a cliff.
_CLIFF = 100.0
#: These halvings place a cliff to a billionth of the step that crossed it.
_BISECTIONS = 30


@dataclass(frozen=True)
class Ridge:
    """Steps along one axis. Arrays have the shape (steps, 2, N), for the two directions.

    Step 0 is the mode. A direction that has ended repeats its last step.
    """

    #: The distance from the mode along the axis.
    distance: np.ndarray
    #: How far the log marginal density lies below its value at the mode.
    fall: np.ndarray
    #: The conditional mode of the other coordinates, (d - 1, steps, 2, N).
    modes: np.ndarray
    #: The least conditional standard deviation.
    width: np.ndarray

    def last_step(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the distances and the falls (2, 2, N) at the two ends of each side's last step."""
        last = self.distance.argmax(axis=0)
        ends = np.stack([np.maximum(last - 1, 0), last])
        return np.take_along_axis(self.distance, ends, 0), np.take_along_axis(self.fall, ends, 0)

    def extent(self, depth: float) -> np.ndarray:
        """Give the distances (2, N) at which the density has fallen by `depth`, or a bit more."""
        (near, far), (above, below) = self.last_step()
        # Taking log(fall) as linear is exact for the steepest tails and errs outwards for others.
        with np.errstate(all="ignore"):
            share = np.log(depth / above) / np.log(below / above)
        return np.where((share > 0) & (share < 1), near + share * (far - near), far)

    def guesses(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Guess the conditional mode (d - 1, 3, K, N) and width (K, N) at signed offsets (K, N).

        The guesses are an interpolation and, in case that is over a cliff, the steps beside it.
        """
        side, problem = (offsets > 0).astype(int), np.arange(offsets.shape[1])
        passed = (self.distance[:, side, problem] < np.abs(offsets)).sum(axis=0)
        outer = np.clip(passed, 1, len(self.distance) - 1)
        near, far = (self.distance[k, side, problem] for k in (outer - 1, outer))
        known = np.concatenate([self.modes, np.log(self.width)[None]])
        start, end = (known[:, k, side, problem] for k in (outer - 1, outer))
        interpolated = start + (end - start) * (np.abs(offsets) - near) / np.maximum(
            far - near, 1e-300
        )
        return np.stack([interpolated, start, end], axis=1)[:-1], np.exp(interpolated[-1])


@np.errstate(all="ignore")  # steps go on to the edge of floating point
def follow_ridge(f: Objective, peak: Maximum, axis: int, depth: float) -> Ridge:
    """Step away from the mode along one axis, maximising over the others.

    Each direction ends when the density has fallen by `depth`, or at the edge of floating point.
    """
    d, size = peak.point.shape
    sign, problem = np.repeat([-1.0, 1.0], size), np.tile(np.arange(size), 2)
    cov = peak.cov[problem]
    centre, sd = peak.point[axis, problem], np.sqrt(cov[:, axis, axis])
    room = np.maximum(EDGE - sign * centre, 0.0)
    top = peak.value[problem] + peak.log_volume[problem] - np.log(sd)
    heading = np.delete(cov[:, axis].T, axis, axis=0) * sign / sd**2

    information = _conditional_information(peak, axis)
    distance, fall = np.zeros(2 * size), np.zeros(2 * size)
    width = _narrowest(peak)[problem]
    modes = np.delete(peak.point, axis, axis=0)[:, problem]
    steps = [(distance.copy(), fall.copy(), modes.copy(), width.copy())]
    # With one coordinate there is no conditional mode to track, so the first step can be long.
    ahead = sd * (1.5 if d > 1 else np.sqrt(min(depth, 50.0)))
    going = np.arange(2 * size)
    while going.size:
        there = np.minimum(ahead[going], room[going])
        stride, position = there - distance[going], centre[going] + sign[going] * there
        across = hold(restrict(f, problem[going]), axis, position)
        if d == 1:
            height = across(np.empty((0, len(going))), ALL)
        else:
            drifts = (heading[:, going] * stride)[:, None] * np.array([[1.0], [0.0], [0.6], [1.5]])
            guesses = _best(across, modes[:, None, going] + drifts)[:, None]
            maximum = _conditional_modes(across, guesses, width[going], information[problem[going]])
            height = maximum.value + maximum.log_volume
            heading[:, going] = (maximum.point - modes[:, going]) / np.maximum(stride, 1e-300)
            modes[:, going] = maximum.point
            width[going] = _narrowest(maximum)
        distance[going], fall[going] = there, top[going] - height
        steps.append((distance.copy(), fall.copy(), modes.copy(), width.copy()))
        going = going[(fall[going] < depth) & (there < room[going])]
        ahead *= _GROWTH
    distance, fall, modes, width = (
        np.stack(values, axis=-2).reshape(*values[0].shape[:-1], len(steps), 2, size)
        for values in zip(*steps, strict=True)
    )
    return Ridge(distance, fall, modes, width)


def follow_ridges(f: Objective, peak: Maximum, axes: Sequence[int], depth: float) -> Ridge:
    """Follow one problem's ridges along several axes at once, each as a problem of the result."""
    # Each problem has its own axis first, and then the others in their order.
    orders = np.array([[axis, *np.delete(np.arange(len(peak.point)), axis)] for axis in axes])
    back = orders.argsort(axis=1).T

    def reordered(f: Objective, points: np.ndarray, index: Index) -> np.ndarray:
        positions = np.expand_dims(back[:, index], tuple(range(1, points.ndim - 1)))
        return f(np.take_along_axis(points, positions, axis=0), index)

    first = np.zeros(len(axes), dtype=int)
    peaks = replace(peak.take(first), point=peak.point[orders.T, 0], axes=peak.axes[0, orders])
    return follow_ridge(derived(restrict(f, first), reordered), peaks, 0, depth)


@dataclass(frozen=True)
class Sections:
    """Cross-sections of a density at the nodes ``centre + scale sinh(t)``, with t evenly spaced."""

    #: The function of the other coordinates, with one problem for each node of each problem.
    across: Objective
    #: Its maxima, or None if there is no other coordinate.
    modes: Maximum | None
    centre: np.ndarray  # (N)
    scale: np.ndarray  # (N)
    t: np.ndarray  # (nodes, N)
    #: The positions (nodes, N) along the axis.
    nodes: np.ndarray

    @property
    def log_widths(self) -> np.ndarray:
        """The log of the length of the axis that each node stands for."""
        return np.log(np.maximum(self.scale * (self.t[1] - self.t[0]) * np.cosh(self.t), 1e-300))


def cross_sections(f: Objective, peak: Maximum, axis: int, count: int, depth: float) -> Sections:
    """Cut across one axis `count` times, as far as its marginal density is within `depth`."""
    d, size = peak.point.shape
    ridge = follow_ridge(f, peak, axis, depth)
    centre, scale = peak.point[axis], CORE * np.sqrt(peak.cov[:, axis, axis])
    extent = ridge.extent(depth)
    if d == 1:
        scale = _resolve_cliffs(f, peak, ridge, depth, extent, scale)
    left, right = np.arcsinh(extent / scale)
    t = np.arange(count)[:, None] * ((left + right) / (count - 1)) - left
    nodes = centre + (offsets := scale * np.sinh(t))
    across = hold(restrict(f, np.tile(np.arange(size), count)), axis, nodes.ravel())
    if d == 1:
        return Sections(across, None, centre, scale, t, nodes)
    guesses, widths = ridge.guesses(offsets)
    information = np.tile(_conditional_information(peak, axis), (count, 1, 1))
    modes = _conditional_modes(across, guesses.reshape(d - 1, 3, -1), widths.ravel(), information)
    return Sections(across, modes, centre, scale, t, nodes)


def _resolve_cliffs(
    f: Objective, peak: Maximum, ridge: Ridge, depth: float, extent: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Pull `extent` in to the foot of any cliff, and give a scale that crowds the nodes there.

    Survivors alone make such a density: it is the prior on one side of a line, and 0 on the other.
    """
    distances, falls = ridge.last_step()
    side, problem = np.nonzero((falls[1] > _CLIFF * depth) & (falls[0] < depth / _CLIFF))
    if not side.size:
        return scale
    near, far = distances[:, side, problem]
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        height = f(peak.point[:, problem] + (2 * side - 1) * middle, problem)
        inside = height > peak.value[problem] - depth
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    extent[side, problem] = far
    scale = scale.copy()
    np.minimum.at(scale, problem, far / CORE)
    return scale


def _conditional_modes(
    f: Objective, guesses: np.ndarray, width: np.ndarray, information: np.ndarray
) -> Maximum:
    """Maximise each problem roughly from its first guess (d, guesses, N), or else from the best."""
    maximum = maximise(
        f, guesses[:, 0], tolerance=_ROUGHLY, iterations=40, spread=width, information=information
    )
    # A rough search takes its last step on trust, and beside a cliff that step goes over the edge.
    fell = maximum.converged & (f(maximum.point, ALL) < maximum.value - 1)
    if (again := np.flatnonzero(fell | (~maximum.converged & (guesses.shape[1] > 1)))).size:
        f = restrict(f, again)
        start = _best(f, guesses[..., again])
        maximum.put(
            again,
            maximise(f, start, iterations=60, spread=width[again], information=information[again]),
        )
    return maximum


def _best(f: Objective, guesses: np.ndarray) -> np.ndarray:
    return guesses[:, f(guesses, ALL).argmax(axis=0), np.arange(guesses.shape[2])]


def _conditional_information(peak: Maximum, axis: int) -> np.ndarray:
    return np.delete(np.delete(peak.information, axis, axis=1), axis, axis=2)


def _narrowest(maximum: Maximum) -> np.ndarray:
    return np.maximum(np.abs(maximum.curvature).max(axis=1), FLAT) ** -0.5
