"""Following the crest of a log density outwards from its peak, however it bends."""

from dataclasses import dataclass

import numpy as np

from bayescens.numerics.newton import FLAT, Maximum, maximise
from bayescens.numerics.objective import EDGE, Objective, hold, restrict

_GROWTH = 1.6
#: A crest needs only to be found to within a fraction of its width.
ROUGHLY = 0.05


@dataclass(frozen=True)
class Ridge:
    """Stations along one axis. Arrays have the shape (stations, 2, N), for the two directions.

    Station 0 is the peak. A direction that has ended repeats its last station.
    """

    #: The distance from the peak along the axis.
    distance: np.ndarray
    #: How far the log marginal density (by Laplace's method) lies below its value at the peak.
    fall: np.ndarray
    #: The other coordinates at the crest, (d - 1, stations, 2, N).
    crest: np.ndarray
    #: The least standard deviation across the ridge.
    width: np.ndarray

    def reach(self, depth: float) -> np.ndarray:
        """Give the distances (2, N) at which the density has fallen by `depth`, or a bit more."""
        last = self.distance.argmax(axis=0)[None]
        near, far = (_at(self.distance, k) for k in (np.maximum(last - 1, 0), last))
        above, below = (_at(self.fall, k) for k in (np.maximum(last - 1, 0), last))
        # Taking log(fall) as linear is exact for the steepest tails and errs outwards for others.
        with np.errstate(all="ignore"):
            share = np.log(depth / above) / np.log(below / above)
        return np.where((share > 0) & (share < 1), near + share * (far - near), far)

    def at(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Interpolate the crest (d - 1, K, N) and the width (K, N) at signed offsets (K, N)."""
        side, problem = (offsets > 0).astype(int), np.arange(offsets.shape[1])
        passed = (self.distance[:, side, problem] < np.abs(offsets)).sum(axis=0)
        outer = np.clip(passed, 1, len(self.distance) - 1)
        near, far = (self.distance[k, side, problem] for k in (outer - 1, outer))
        known = np.concatenate([self.crest, np.log(self.width)[None]])
        start, end = (known[:, k, side, problem] for k in (outer - 1, outer))
        found = start + (end - start) * (np.abs(offsets) - near) / np.maximum(far - near, 1e-300)
        return found[:-1], np.exp(found[-1])


def _at(values: np.ndarray, station: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, station, axis=0)[0]


@np.errstate(all="ignore")
def follow_ridge(f: Objective, peak: Maximum, axis: int, depth: float) -> Ridge:
    """Step away from the peak along one axis, in growing strides, maximising over the others.

    Each direction ends when the density has fallen by `depth`, or at the edge of floating point.
    """
    d, size = peak.point.shape
    sign, problem = np.repeat([-1.0, 1.0], size), np.tile(np.arange(size), 2)
    cov = peak.cov[problem]
    centre, sd = peak.point[axis, problem], np.sqrt(cov[:, axis, axis])
    room = np.maximum(EDGE - sign * centre, 0.0)
    top = peak.value[problem] + peak.log_volume[problem] - np.log(sd)
    heading = np.delete(cov[:, axis].T, axis, axis=0) * sign / sd**2

    distance, fall = np.zeros(2 * size), np.zeros(2 * size)
    width = _narrowest(peak)[problem]
    crest = np.delete(peak.point, axis, axis=0)[:, problem]
    stations = [(distance.copy(), fall.copy(), crest.copy(), width.copy())]
    # A lone coordinate has no crest to lose, so its first stride goes most of the way.
    ahead = sd * (1.5 if d > 1 else np.sqrt(min(depth, 50.0)))
    going = np.arange(2 * size)
    while going.size:
        there = np.minimum(ahead[going], room[going])
        stride, position = there - distance[going], centre[going] + sign[going] * there
        across = hold(restrict(f, problem[going]), axis, position)
        if d == 1:
            height = across(np.empty((0, len(going))), slice(None))
        else:
            found = _find_crest(across, crest[:, going], heading[:, going] * stride, width[going])
            height = found.value + found.log_volume
            heading[:, going] = (found.point - crest[:, going]) / np.maximum(stride, 1e-300)
            crest[:, going] = found.point
            width[going] = _narrowest(found)
        distance[going], fall[going] = there, top[going] - height
        stations.append((distance.copy(), fall.copy(), crest.copy(), width.copy()))
        going = going[(fall[going] < depth) & (there < room[going])]
        ahead *= _GROWTH
    distance, fall, crest, width = (
        np.stack(values, axis=-2).reshape(*values[0].shape[:-1], len(stations), 2, size)
        for values in zip(*stations, strict=True)
    )
    return Ridge(distance, fall, crest, width)


def _find_crest(f: Objective, last: np.ndarray, drift: np.ndarray, width: np.ndarray) -> Maximum:
    """Maximise from the best of a few guesses at how far the crest has drifted."""
    guesses = last[:, None] + drift[:, None] * np.array([1.0, 0.0, 0.6, 1.5])[:, None]
    best = f(guesses, slice(None)).argmax(axis=0)
    start = guesses[:, best, np.arange(len(best))]
    return maximise(f, start, tolerance=ROUGHLY, iterations=40, spread=width)


def _narrowest(maximum: Maximum) -> np.ndarray:
    return np.maximum(np.abs(maximum.curvature).max(axis=1), FLAT) ** -0.5
