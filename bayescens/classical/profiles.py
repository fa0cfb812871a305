"""The profile log-likelihood of any quantity, traced by a quadratic penalty.

The penalty pulls the quantity towards a target while the likelihood is maximised (Nocedal and
Wright, 2006, section 17.1). Wherever the search ends, it is at the constrained maximum for the
value that the quantity has there. So moving the target traces the exact profile, with no need to
solve for a parameter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescens.classical.estimators import Fits
from bayescens.classical.range_ends import ran_to_a_failure
from bayescens.models.within_bounds import WithinBounds
from bayescens.numerics.interior import END
from bayescens.numerics.newton import MANY, maximise
from bayescens.numerics.objective import (
    EDGE,
    Index,
    Objective,
    derived,
    hold,
    impossible_if_undefined,
    restrict,
)
from bayescens.quantities import IDENTITY, FailingShare, ParameterValue, Quantile, Quantity
from bayescens.quantities.curves import at_times, times_along_a_curve

#: The penalty's curvature, as a multiple of the profile's own at its peak.
_STIFFNESS = 25.0
#: The search for an end moves the target out this many times, to 40,000 times the Wald distance.
_WIDENINGS = 22
#: A search that ends this far out on the working scale without a peak is on an endless ridge.
_FAR = 50.0
#: Where a coordinate is held along such a ridge, and the weights that take a quadratic in its
#: reciprocal to infinity (Richardson extrapolation), then those of a line through the first two.
_HELD_AT = (640.0, 320.0, 160.0)
_QUADRATIC, _LINEAR = np.array([8, -6, 1]) / 3, np.array([2.0, -1.0, 0.0])
#: The two must agree this well, in log-likelihood and in standard errors of the quantity.
_AGREEMENT = 2e-3
#: A quantile this near to the share that ever fails grows too steeply for a search to follow.
_NEAR_THE_SHARE = 0.01
#: Stands for the fall where a profile has no local maximum. It is beyond that of any usual level.
_VANISHED = 50.0


def root_deviance(fall: np.ndarray, greatest_fall: float = np.inf) -> np.ndarray:
    """Turn a fall in log-likelihood into standard errors. A rise counts as no fall."""
    return np.sqrt(2 * np.clip(fall, 0.0, greatest_fall))


class Traced(NamedTuple):
    """Points on a profile."""

    point: np.ndarray
    #: The quantity on its link scale, and how far the profile lies below its peak there.
    value: np.ndarray
    fall: np.ndarray
    #: The parameters were about to leave floating point, so the true fall may be smaller.
    stuck: np.ndarray


class Profile:
    """The profiles of one quantity for each fit of a batch, or of each of several for one fit."""

    def __init__(self, fits: Fits, quantity: Quantity, *others: Quantity) -> None:
        quantities = (quantity, *others)
        self.centre, self.se = np.hstack([fits.delta_method(q) for q in quantities])
        heading = fits.maximum.root @ np.vstack([fits.gradient(q) for q in quantities])[:, :, None]
        self._linked = _each_linked(fits, quantities) if others else fits.linked(quantity)
        self._fits = fits.take(np.zeros(len(quantities), dtype=int)) if others else fits
        # The parameter's own profile may be followed to its limit, which is then its bound.
        self.own_limit = isinstance(quantity, WithinBounds)
        information = fits.maximum.information
        gradient = information @ heading
        #: The move (d, N) along the profile for one standard error, near the peak.
        with np.errstate(divide="ignore", invalid="ignore"):  # a known quantity has no error
            self.heading = heading[:, :, 0].T / self.se
        #: What counts as far for the quantity. A coefficient has its covariate's unit.
        self.far = _FAR * (
            np.linalg.norm(gradient, axis=(1, 2))
            if quantity.link is IDENTITY
            else np.ones_like(self.se)
        )
        self._information = None
        if len(fits.maximum.point) > MANY:
            pull = gradient / self.se[:, None, None]
            self._information = information + _STIFFNESS * pull * pull.mT

    @np.errstate(divide="ignore", invalid="ignore")  # the quantity may not have moved
    def target_near(self, sample: np.ndarray, points: np.ndarray, z: float) -> np.ndarray:
        """Give the targets that would hold points still, if they were `z` out along the profile."""
        moved = (self._linked(points, sample) - self.centre[sample]) / self.se[sample]
        return moved + z**2 / (_STIFFNESS * moved)

    def trace(
        self, sample: np.ndarray, target: np.ndarray, start: np.ndarray, tolerance: float = 1e-11
    ) -> Traced:
        """Find the points for targets in standard errors. A sample may be named more than once."""

        def with_penalty(f: Objective, points: np.ndarray, index: Index) -> np.ndarray:
            at = sample[index]
            miss = (self._linked(points, at) - self.centre[at]) / self.se[at] - target[index]
            value = f(points, at) - _STIFFNESS / 2 * miss**2
            return impossible_if_undefined(value)

        penalised, start = derived(self._fits.objective, with_penalty), start.copy()
        spread = np.full(len(sample), 1e-2)
        for axis in self._fits.space.spread_axes:
            # By symmetry there is no slope at an SD of 0, so a search could never leave it.
            se = np.linalg.norm(self._fits.maximum.root[sample, axis], axis=1)
            start[axis] = np.maximum(np.abs(start[axis]), np.minimum(se, 1.0) / 2)
            # With tight lifetimes the SD is tiny, and the first differences must not span 0.
            spread = np.minimum(spread, se)
        information = None if self._information is None else self._information[sample]
        maximum = maximise(
            penalised, start, tolerance=tolerance, spread=spread, information=information
        )
        distance = np.where(maximum.converged, 0.0, np.abs(maximum.point).max(axis=0))
        value, fall = self._read(maximum.point, sample)
        if not self.own_limit:
            fall[ran_to_a_failure(self._fits, maximum.point)] = _VANISHED
        traced = Traced(maximum.point, value, fall, stuck=distance > EDGE / 3)
        if len(start) > 1 and (far := distance > _FAR).any():
            runaway = np.abs(maximum.point).argmax(axis=0)
            for axis in np.unique(runaway[far]):
                self._take_limit(penalised, traced, sample, far & (runaway == axis), axis)
        return traced

    def _read(self, points: np.ndarray, sample: np.ndarray) -> np.ndarray:
        fall = self._fits.maximum.value[sample] - self._fits.objective(points, sample)
        return np.array([self._linked(points, sample), fall])

    def _take_limit(
        self, penalised: Objective, traced: Traced, sample: np.ndarray, far: np.ndarray, axis: int
    ) -> None:
        """Move points on a ridge to its limit, where the coordinate `axis` is infinite.

        A flat S is such a limit. The likelihood nears it only as 1 / log(scale), so no number in
        floating point comes close enough, and where a search stops depends on rounding.
        """
        which = np.flatnonzero(far)
        point, readings = traced.point[:, which], []
        sign, trusted = np.sign(point[axis]), np.ones(len(which), dtype=bool)
        for distance in _HELD_AT:
            held = hold(restrict(penalised, which), axis, sign * distance)
            maximum = maximise(held, np.delete(point, axis, axis=0), spread=1e-2)
            point = np.insert(maximum.point, axis, sign * distance, axis=0)
            readings.append(self._read(point, sample[which]))
            trusted &= maximum.converged
        limit, rougher = np.tensordot([_QUADRATIC, _LINEAR], readings, axes=1)
        error = np.abs(limit - rougher)
        trusted &= np.maximum(error[0] / self.se[sample[which]], error[1]) < _AGREEMENT
        traced.value[which[trusted]], traced.fall[which[trusted]] = limit[:, trusted]
        traced.stuck[which[trusted]] = False


def _each_linked(fits: Fits, quantities: Sequence[Quantity]) -> Objective:
    """Give the function of a single fit's working point whose problem k is the k-th quantity."""
    times = times_along_a_curve(quantities)

    def value(points: np.ndarray, index: Index) -> np.ndarray:
        owner = np.arange(len(quantities))[index]
        if times is not None:
            return fits.linked(at_times(quantities[0], times[owner]))(points, np.zeros_like(owner))
        values = np.empty(points.shape[1:])
        for k in np.unique(owner):
            mine = np.flatnonzero(owner == k)
            values[..., mine] = fits.linked(quantities[k])(points[..., mine], np.zeros_like(mine))
        return values

    return value


@np.errstate(invalid="ignore", over="ignore")  # trial points may lie anywhere
def profile_ends(fits: Fits, quantity: Quantity, critical: np.ndarray) -> np.ndarray:
    """Give the link-scale values (ends, samples) at which the signed root deviance is `critical`.

    An end that the profile never reaches is infinite. It is NaN if the other parameters leave
    floating point first.
    """
    from scipy.optimize.elementwise import find_root

    profile = Profile(fits, quantity)
    ends = np.full((len(critical), len(profile.se)), np.nan)
    known = np.isfinite(profile.centre) & (profile.se > 0)
    side, sample = np.nonzero(np.broadcast_to(known, ends.shape))
    z, start = critical[side], fits.maximum.point[:, sample]
    peak_distance = np.abs(start).max(axis=0)

    def trace(pull: np.ndarray, end: np.ndarray) -> Traced:
        return profile.trace(sample[end], z[end] * pull, start[:, end])

    def excess(traced: Traced, end: np.ndarray) -> np.ndarray:
        return root_deviance(traced.fall) / np.abs(z[end]) - 1

    near, far = np.zeros(len(sample)), np.full(len(sample), 0.6)
    bracketed, going = np.zeros(len(sample), dtype=bool), np.arange(len(sample))
    endless = np.zeros(len(sample), dtype=bool)
    near_excess, far_excess = np.full((2, len(sample)), -1.0)
    for _ in range(_WIDENINGS):
        if not going.size:
            break
        traced = trace(far[going], going)
        far_excess[going] = excess(traced, going)
        short = far_excess[going] < 0
        bracketed[going[~short]] = True
        ran_away = np.abs(traced.value - profile.centre[sample[going]]) > profile.far[sample[going]]
        endless[going] = short & (ran_away | ~traced.stuck)
        travel = np.abs(traced.point).max(axis=0) - peak_distance[going]
        # A search that starts far out on a ridge could not find its way back.
        nearby = short & (travel < _FAR)
        start[:, going[nearby]] = traced.point[:, nearby]
        # Any further, and an overflow would pass for the likelihood falling.
        extreme = travel > EDGE / 3
        if not isinstance(quantity, ParameterValue):  # whose log is never exponentiated
            extreme |= np.sign(z[going]) * traced.value > EDGE / 2
        at_limit = profile.own_limit & (np.abs(traced.value) > END)
        going = going[short & ~traced.stuck & ~(ran_away & extreme) & ~at_limit]
        near[going], far[going] = far[going], 1.7 * far[going]
        near_excess[going] = far_excess[going]
    ends[side[endless], sample[endless]] = z[endless] * np.inf

    def excess_at(pull: np.ndarray, end: np.ndarray) -> np.ndarray:
        end = end.astype(int)
        for pulls, excesses in ((near, near_excess), (far, far_excess)):
            if np.array_equal(pull, pulls[end]):  # the root finder asks for its bracket again
                return excesses[end]
        return excess(trace(pull, end), end)

    if (end := np.flatnonzero(bracketed)).size:
        root = find_root(
            excess_at,
            (near[end], far[end]),
            args=(end,),
            tolerances={"fatol": 1e-8, "xrtol": 1e-10},
        )
        traced = trace(root.x, end)
        solved = (np.abs(root.f_x) < 1e-4) & ~traced.stuck
        ends[side[end], sample[end]] = np.where(solved, traced.value, np.nan)
    return ends


@np.errstate(invalid="ignore", over="ignore")  # trial points may lie anywhere
def profile_curve(fits: Fits, quantity: Quantity, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Give values of a quantity, and how far the profile of a single fit has fallen at each.

    Each side is followed until it has fallen by `depth`, or for about 30 standard errors.
    """
    profile = Profile(fits, quantity)

    def trace(targets: np.ndarray) -> Traced:
        sample_index = np.zeros(len(targets), dtype=int)
        return profile.trace(sample_index, targets, fits.maximum.point[:, sample_index])

    extent = np.array([-1.1, 1.1]) * np.sqrt(2 * depth)
    while (short := (trace(extent).fall < depth) & (np.abs(extent) < 30)).any():
        extent[short] *= 1.3
    # Targets are closest near the maximum, however far a side reaches.
    first, last = np.arcsinh(extent)
    traced = trace(np.sinh(np.linspace(first, last, 61)))
    values = quantity.link.inverse(traced.value)
    if isinstance(quantity, Quantile) and fits.space.model.family.is_irregular:
        share = FailingShare(at=quantity.at, cause=quantity.cause, survived=quantity.survived)
        failing = share(fits.space.population(traced.point))
        values[failing < quantity.p * (1 + _NEAR_THE_SHARE)] = np.nan
    return values, traced.fall
