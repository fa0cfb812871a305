"""A walk outwards from a peak along its profiles, to find where they rise again.

Most lesser peaks of a lifetime model lie on one curved ridge with the highest, and so does any
limit that is higher still. A start at random seldom lands on that ridge, but a profile follows it.
"""

from dataclasses import dataclass, fields
from functools import partial
from typing import Self

import numpy as np

from bayescens.numerics.newton import Maximum, maximise
from bayescens.numerics.objective import EDGE, Index, Objective, derived
from bayescens.numerics.rounding import noise

#: So many coordinates are followed, those with the largest standard errors.
_MOST_AXES = 3
#: A walk ends once the profile has fallen this far, which for a normal peak is four SEs out.
_DEPTH = 8.0
#: The first step is this many SEs, but no longer than `_LONGEST_FIRST`.
_FIRST, _LONGEST_FIRST = 1.5, 1.0
#: Each step ends this many times as far from the peak as the last, and there are at most so many.
_GROWTH, _STEPS = 1.6, 14
#: A profile has levelled off if a step of this length changes it by less than `_LEVEL`.
_LONG_STEP, _LEVEL = 3.0, 1e-3
#: This far from the peak, a formula may be losing its digits. A walk ends at the first sign of
#: that, since with none left a formula is smooth again, and wrong. A noisier step does not count.
_FAR, _SOME_NOISE, _MUCH_NOISE = 8.0, 1e-8, 1e-5
#: The noise is read over this share of the least standard error.
_NOISE_STEP = 0.03
#: The profile is needed only to about this accuracy.
_ROUGHLY, _ITERATIONS = 1e-3, 25
#: The other coordinates are guessed to go on as in the last step, times each of these.
_DRIFTS = np.array([1.0, 0.0, 0.6, 0.8, 1.3])


@dataclass
class _Walks:
    """One walk for each problem, axis and direction. The walks run along each array's last axis."""

    problem: np.ndarray
    #: The axes (d, K) in a cycle, which begins with the one that is held.
    axes: np.ndarray
    peak: np.ndarray
    floor: np.ndarray
    first_stride: np.ndarray
    #: Minus the Hessian (d - 1, d - 1, K) of the other coordinates at the peak.
    information: np.ndarray
    point: np.ndarray
    height: np.ndarray
    #: How far each coordinate moved in the last step, for each unit that the held one did.
    heading: np.ndarray
    least_se: np.ndarray
    rising: np.ndarray

    @classmethod
    def of(cls, peak: Maximum, problems: np.ndarray) -> Self:
        """Set out both ways along the widest axes of each peak."""
        d, variances = len(peak.point), np.diagonal(peak.cov, axis1=1, axis2=2)
        widest = np.argsort(-variances, axis=1)[:, :_MOST_AXES]
        origin, axis = np.tile(np.indices(widest.shape)[0].ravel(), 2), np.tile(widest.ravel(), 2)
        sign, variance = np.repeat([-1.0, 1.0], widest.size), variances[origin, axis]
        axes = (np.arange(d)[:, None] + axis) % d
        return cls(
            problem=problems[origin],
            axes=axes,
            peak=peak.point[:, origin],
            floor=peak.value[origin] - _DEPTH,
            first_stride=np.minimum(_FIRST * np.sqrt(variance), _LONGEST_FIRST),
            information=peak.information[origin, axes[1:, None], axes[1:]],
            point=peak.point[:, origin],
            height=peak.value[origin],
            heading=sign * peak.cov[origin, axis].T / variance,
            least_se=peak.least_se[origin],
            rising=np.zeros(len(axis), dtype=bool),
        )

    def take(self, chosen: np.ndarray) -> Self:
        """Pick out some of the walks."""
        return type(self)(*(getattr(self, field.name)[..., chosen] for field in fields(self)))

    def advance(self, f: Objective, stride: np.ndarray) -> None:
        """Move each held coordinate on, and maximise over the others."""
        guesses = self.point[:, None] + (self.heading * stride)[:, None] * _DRIFTS[:, None]
        guesses = np.take_along_axis(guesses, self.axes[:, None], axis=0)
        position, walks = guesses[0, 0], np.arange(len(stride))
        across = derived(f, partial(self._across, position))
        values = across(guesses[1:], walks)
        others, self.height = guesses[1:, values.argmax(axis=0), walks], values.max(axis=0)
        if len(others):
            top = maximise(
                across,
                others,
                tolerance=_ROUGHLY,
                iterations=_ITERATIONS,
                spread=self.least_se,
                information=self.information.transpose(2, 0, 1),
                order=2,
            )
            others, self.height, self.least_se = top.point, top.value, top.least_se
        ahead = self._whole(position, others, walks)
        self.point, self.heading = ahead, (ahead - self.point) / stride

    def noise(self, f: Objective) -> np.ndarray:
        """Give the noise of f where a walk has gone far, and 0 elsewhere."""
        sd = np.zeros(len(self.problem))
        if (far := np.abs(self.point - self.peak).max(axis=0) > _FAR).any():
            step = _NOISE_STEP * self.least_se * self.heading / np.abs(self.heading).max(axis=0)
            sd[far] = noise(f, self.point[:, far], step[:, far], self.problem[far])
        return sd

    def _across(
        self, position: np.ndarray, f: Objective, others: np.ndarray, index: Index
    ) -> np.ndarray:
        return f(self._whole(position, others, index), self.problem[index])

    def _whole(self, position: np.ndarray, others: np.ndarray, index: Index) -> np.ndarray:
        """Put the held coordinate back among the others (d - 1, ..., K)."""
        cycle = np.concatenate([np.broadcast_to(position[index], (1, *others.shape[1:])), others])
        back = np.expand_dims(self.axes[:, index].argsort(axis=0), tuple(range(1, cycle.ndim - 1)))
        return np.take_along_axis(cycle, back, axis=0)


@np.errstate(all="ignore")  # steps go on to the edge of floating point
def rises_along_profiles(
    f: Objective, peak: Maximum, problems: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the top (d, K) of every rise on the profiles of some problems, and whose each is."""
    walks, tops = _Walks.of(peak, problems), []
    for multiple in np.diff(_GROWTH ** np.arange(_STEPS), prepend=0.0):
        point, height, stride = walks.point, walks.height, multiple * walks.first_stride
        walks.advance(f, stride)
        change, errors = walks.height - height, walks.noise(f)
        was_rising, walks.rising = walks.rising, (change > 0) & (errors < _MUCH_NOISE)
        turned = was_rising & ~walks.rising
        tops.append((point[:, turned], walks.problem[turned]))
        going = (
            (walks.height > walks.floor)
            & ((stride < _LONG_STEP) | (np.abs(change) > _LEVEL))
            & (errors < _SOME_NOISE)
            & (np.abs(walks.point).max(axis=0) < EDGE)
        )
        tops.append((walks.point[:, walks.rising & ~going], walks.problem[walks.rising & ~going]))
        walks = walks.take(going)
        if not going.any():
            break
    tops.append((walks.point[:, walks.rising], walks.problem[walks.rising]))
    points, owners = zip(*tops, strict=True)
    return np.hstack(points), np.hstack(owners)
