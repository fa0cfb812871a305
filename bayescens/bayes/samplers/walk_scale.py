"""The scale on which NUTS moves the steps of a smoothed hazard, which has no funnel.

On the working scale a step is divided by the walk's SD, which mixes badly where the data say much
of it. Along the axes of their information the steps are independent, as groups are. So each is
measured from its conditional mean in units of its conditional SD, just as `bayes.expansion` does.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from bayescens import ops
from bayescens.bayes.expansion import conditional_moments
from bayescens.bayes.samplers.nutpie_groups import LinearSpread
from bayescens.bayes.target import Target
from bayescens.numerics.interior import maximise_holding
from bayescens.numerics.newton import Maximum, maximise
from bayescens.numerics.objective import ALL, Index
from bayescens.numerics.transforms import Interval
from bayescens.ops import Tensor

#: The expansion is made this many times, each at the SD that the last one found most probable.
_EXPANSIONS = 3
#: That SD is sought at these distances on the working scale, which is its log by default.
_OFFSETS = np.linspace(-6.0, 3.0, 181)


class WalkScale(NamedTuple):
    """A map to the working scale for one walk, from a quadratic log-likelihood in its steps."""

    steps: list[int]
    axis: int
    #: From the working coordinate at `axis` to the SD.
    transform: Interval
    #: The axes as columns, with the information and the score along each.
    rotation: np.ndarray
    information: np.ndarray
    score: np.ndarray
    #: How the other coordinates follow the steps' distance from `centre` along each axis.
    slopes: dict[int, np.ndarray]
    centre: np.ndarray

    @classmethod
    def at(cls, target: Target, spread: str, peak: Maximum) -> Self:
        """Expand about a peak that was found with the walk's SD held."""
        names, point, information = target.model.names, peak.point[:, 0], peak.information[0]
        steps = [names.index(x) for x, step in target.space.steps.items() if step.spread == spread]
        axis, transform = names.index(spread), target.space.confined[spread]
        others = [j for j in range(len(names)) if j != axis and j not in steps]
        coupling = information[np.ix_(others, steps)]
        slopes = -np.linalg.pinv(information[np.ix_(others, others)]) @ coupling
        precision, rotation = np.linalg.eigh(
            information[np.ix_(steps, steps)] + coupling.T @ slopes
        )
        # The prior has a precision of 1, and at the peak its slope cancels that of the likelihood.
        precision, sd = np.maximum(precision, 1.0), transform.inverse(point[axis])
        rotated = rotation.T @ point[steps]
        return cls(
            steps,
            axis,
            transform,
            rotation,
            information=(precision - 1) / sd**2,
            score=precision * rotated / sd,
            slopes=dict(zip(others, slopes @ rotation / sd, strict=True)),
            centre=rotated * sd,
        )

    def bend(self, point: Sequence[Tensor]) -> tuple[list[Tensor], Tensor]:
        """Give the working point, and the log Jacobian."""
        working, spread = list(point), self.transform.inverse(point[self.axis])
        rotated, log_jacobian = [], 0.0
        for j, information, score in zip(self.steps, self.information, self.score, strict=True):
            mean, sd = conditional_moments(spread, information, score)
            rotated.append(mean + sd * point[j])
            log_jacobian += ops.log(sd)
        for j, row in zip(self.steps, self.rotation, strict=True):
            working[j] = _dot(row, rotated)
        moves = [spread * z - centre for z, centre in zip(rotated, self.centre, strict=True)]
        for j, row in self.slopes.items():
            working[j] = point[j] + _dot(row, moves)
        return working, log_jacobian


class Bends(NamedTuple):
    """Maps that are applied one after another."""

    maps: list[Any]

    def bend(self, point: Sequence[Tensor]) -> tuple[list[Tensor], Tensor]:
        """Give the working point, and the log Jacobian."""
        working, total = list(point), 0.0
        for one in self.maps:
            working, log_jacobian = one.bend(working)
            total += log_jacobian
        return working, total


def without_funnels(target: Target, inner: Sequence[Any] = ()) -> tuple[Bends, Maximum]:
    """Give the map for all the walks of one sample and any `inner` maps, and the peak under it."""
    spreads = list(dict.fromkeys(step.spread for step in target.space.steps.values()))
    axes = [target.model.names.index(spread) for spread in spreads]
    point, held = target.peak.point, np.full_like(target.peak.point, np.nan)
    for _ in range(_EXPANSIONS):
        held[axes] = point[axes]
        peak = maximise_holding(target.objective(), point, held)
        walks = Bends([WalkScale.at(target, spread, peak) for spread in spreads])
        start, linear = peak.point.copy(), []
        start[[j for walk in walks.maps for j in walk.steps]] = 0.0
        for axis, walk in zip(axes, walks.maps, strict=True):
            start[axis], se = _most_probable(target, walks, start, axis)
            if walk.transform.upper is None:  # or else the coordinate is a logit, with no wall
                linear.append(LinearSpread(axis, start[axis, 0] + np.log(min(se, 1.0))))
        point = np.array(walks.bend(list(start))[0])
    bends = Bends([*inner, *linear, *walks.maps])
    for one in (*inner, *linear):
        start = one.straighten(start)
    return bends, maximise(lambda points, index: _density(target, bends, points, index), start)


def _most_probable(target: Target, walks: Bends, start: np.ndarray, axis: int) -> tuple[Any, float]:
    """Give the mode and the SD of a walk's spread, as Laplace's method has them."""
    line = np.repeat(start[:, None], len(_OFFSETS), axis=1)
    line[axis] += _OFFSETS[:, None]
    heights = _density(target, walks, line, ALL)[:, 0]
    variance = np.cov(_OFFSETS, aweights=np.exp(heights - heights.max()), bias=True)
    return line[axis, heights.argmax()], max(float(np.sqrt(variance)), _OFFSETS[1] - _OFFSETS[0])


@np.errstate(all="ignore")  # a point where terms overflow is marked as impossible
def _density(target: Target, bends: Bends, points: Any, index: Index) -> np.ndarray:
    working, log_jacobian = bends.bend(points)
    return target.log_density(np.array(working), index) + log_jacobian


def _dot(weights: np.ndarray, values: Sequence[Tensor]) -> Tensor:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
