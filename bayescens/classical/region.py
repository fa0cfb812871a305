"""The boundary of a likelihood region.

A quantity's least and greatest values on the boundary are its profile interval. So one boundary
gives the intervals at every time of a curve. Log-Wald intervals would be as quick, but they widen
to (0, 1) in the thin left tail of an inverse family.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from bayescens.classical.estimators import Fits
from bayescens.classical.profiles import Profile, root_deviance
from bayescens.classical.range_ends import short_of_the_first_failure
from bayescens.models import Population
from bayescens.numerics.objective import ALL
from bayescens.quantities import Quantile, Quantity
from bayescens.quantities.conditions import distribution_of
from bayescens.quantities.of_life import AtTime

#: In standard errors. A ray that has not left the region by then ends there.
_FARTHEST = 60.0
#: A curved region is looked at from this many points on the way to each of its ends.
_VIEWPOINTS = 5
#: Quantities whose gradients lie within this angle share a profile, and lose 0.2% of their width.
_SHARED = np.cos(np.radians(3.5))
#: A profile is moved up to this many times, until its signed root deviance is within this share of
#: the critical value. A ray does the rest, with an error of about the square of that share.
_CORRECTIONS, _NEAR_ENOUGH = 12, 0.03
#: The root deviance is taken to grow as a power of the profile's target, between these.
_POWERS = (0.25, 1.0)
#: Where no ray serves, the profile itself is brought this near.
_WITHOUT_A_RAY = 2e-3
#: A ray that meets the boundary this many times as far out as a parabola would is no good start.
_MOST_STRETCH = 2.0
#: The squared distance in standard errors from which a profile's search takes its last step.
_ROUGHLY = 1e-4
#: The quantiles whose profiles give a band near a fitted threshold.
_EARLY_SHARES = (1e-4, 1e-3, 0.004, 0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.22, 0.3)


def boundary(fits: Fits, quantities: Sequence[Quantity], level: float) -> Population:
    """Give parameters at which a single fit's objective has fallen by χ²₁ / 2.

    The extremes of each quantity are among them.
    """
    z, peak = ndtri((1 + level) / 2), fits.maximum.point
    for axis in fits.space.singular_axes:
        fits = short_of_the_first_failure(fits, axis, z**2 / 2)
    if len(peak) <= 2:
        return fits.space.population(_whole_boundary(fits, z))
    # Rays would have to grow exponentially in number, so only the quantities' own ends are sought.
    followed = _in_distinct_directions(fits, quantities)
    # Before a fitted threshold a curve is flat, with no gradient to follow, and just after it all
    # gradients point one way. There the band comes from the ends of early quantiles.
    if fits.space.singular_axes:
        followed += _early_quantiles(fits, quantities)
    return fits.space.population(np.hstack([peak, _ends(fits, followed, z)]) if followed else peak)


def _in_distinct_directions(fits: Fits, quantities: Sequence[Quantity]) -> list[Quantity]:
    gradients = np.vstack([fits.gradient(quantity) for quantity in quantities])
    with np.errstate(invalid="ignore", over="ignore"):  # far in a tail there may be no gradient
        directions = gradients / np.linalg.norm(gradients, axis=1, keepdims=True)
    chosen: list[int] = []
    for k in np.flatnonzero(np.isfinite(directions).all(axis=1)).tolist():
        if not (directions[chosen] @ directions[k] > _SHARED).any():
            chosen.append(k)
    return [quantities[k] for k in chosen]


def _early_quantiles(fits: Fits, quantities: Sequence[Quantity]) -> Iterator[Quantity]:
    """Give the early quantiles of each life that the quantities follow through time."""
    for at, cause in dict.fromkeys((q.at, q.cause) for q in quantities if isinstance(q, AtTime)):
        share = distribution_of(fits.population(0), at, cause).failing_share
        yield from (Quantile(share * p, at=at, cause=cause) for p in _EARLY_SHARES)


def _ends(fits: Fits, quantities: Sequence[Quantity], z: float) -> np.ndarray:
    """Give the points (d, 2 K) of the boundary at which each quantity is least and greatest."""
    profile, peak = Profile(fits, *quantities), fits.maximum.point
    owner, signs = np.repeat(np.arange(len(quantities)), 2), np.tile([-1, 1], len(quantities))
    # Each search starts on the boundary, in the direction of the end of its Wald interval.
    points, lengths = _cast(fits, peak, signs * profile.heading[:, owner], z)
    target = profile.target_near(owner, points, z)
    is_usable = (lengths < _MOST_STRETCH * z) & (signs * target > 0) & np.isfinite(target)
    target, points = np.where(is_usable, target, signs * z), np.where(is_usable, points, peak)

    def correct(going: np.ndarray, tolerance: float) -> None:
        move, last = np.zeros((2, len(owner)))
        for _ in range(_CORRECTIONS):
            if not going.size:
                break
            traced = profile.trace(owner[going], target[going], points[:, going], _ROUGHLY)
            points[:, going] = traced.point
            miss = np.log(np.clip(root_deviance(traced.fall) / z, 0.5, 2.0))
            power = np.clip((miss - last[going]) / move[going], *_POWERS) if move.any() else 1.0
            last[going], move[going] = miss, np.clip(-miss / power, -np.log(2), np.log(2))
            target[going] *= np.exp(move[going])
            going = going[(np.abs(miss) > tolerance) & ~traced.stuck]

    correct(np.arange(len(owner)), _NEAR_ENOUGH)
    ends, lengths = _cast(fits, peak, (points - peak) / z, z)
    # A ray may leave a curved region far from the point that it was aimed at.
    near = np.abs(_root_deviance_at(fits, points) / z - 1) < _NEAR_ENOUGH
    astray = near & (np.abs(lengths / z - 1) > 2 * _NEAR_ENOUGH)
    ends[:, astray] = points[:, astray]
    correct(np.flatnonzero(astray), _WITHOUT_A_RAY)
    nearer = astray & (np.abs(_root_deviance_at(fits, points) / z - 1) < _WITHOUT_A_RAY)
    return np.where(nearer, points, ends)


def _whole_boundary(fits: Fits, z: float) -> np.ndarray:
    peak = fits.maximum.point
    angles = np.radians(np.arange(0, 360, 3 if len(peak) == 2 else 180))
    rays = fits.maximum.root[0] @ np.array([np.cos(angles), np.sin(angles)])[: len(peak)]
    points, lengths = _cast(fits, peak, rays, z)
    pieces = [points]
    if np.ptp(lengths) > 0.1 * z:
        # A curved region hides its ends from the centre, so look again from near each end so far.
        ends = np.arange(2 * len(peak))
        axes, signs = ends // 2, np.where(ends % 2, 1, -1)[:, None]
        origins, seen = peak, np.repeat(points[:, None], len(ends), axis=1)
        for _ in range(_VIEWPOINTS):
            origins = 0.2 * origins + 0.8 * seen[:, ends, (signs * seen[axes, ends]).argmax(axis=1)]
            starts = np.repeat(origins, len(angles), axis=1)
            seen = _cast(fits, starts, np.tile(rays, len(ends)), z)[0].reshape(seen.shape)
            is_inside = ~np.isnan(seen).any(axis=(0, 2))
            pieces.append(seen[:, is_inside].reshape(len(peak), -1))
    return np.hstack(pieces)


def _cast(
    fits: Fits, origin: np.ndarray, rays: np.ndarray, z: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the points at which rays from `origin` meet the boundary, and how far they went."""
    from scipy.optimize.elementwise import find_root  # slow to import

    origin = np.broadcast_to(origin, rays.shape)

    def excess(length: np.ndarray, ray: np.ndarray) -> np.ndarray:
        # The root of the fall is nearly linear in the length, which suits the root finder.
        ray = ray.astype(int)
        return _root_deviance_at(fits, origin[:, ray] + length * rays[:, ray]) - z

    ray = np.arange(rays.shape[1])
    root = find_root(excess, (0.0, _FARTHEST), args=(ray,), tolerances={"fatol": 1e-5})
    # With no root, either the whole ray is inside the region or its origin is not.
    lengths = np.where(root.success, root.x, np.where(root.f_bracket[0] < 0, _FARTHEST, np.nan))
    return origin + lengths * rays, lengths


def _root_deviance_at(fits: Fits, points: np.ndarray) -> np.ndarray:
    fall = fits.maximum.value - fits.objective(points[..., None], ALL)[:, 0]
    return root_deviance(fall, _FARTHEST**2)
