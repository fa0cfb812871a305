"""Confidence intervals from the curvature or the profile of a fit, as arrays (2, samples)."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from bayescens.classical.estimators import Fits
from bayescens.numerics.newton import maximise
from bayescens.numerics.objective import EDGE, Index, impossible_if_undefined
from bayescens.quantities import Quantity

_STIFFNESS = 25.0
_WIDENINGS = 22


def _critical(level: float) -> np.ndarray:
    return np.array([[-1.0], [1.0]]) * ndtri((1 + level) / 2)


@np.errstate(invalid="ignore", over="ignore")
def wald(fits: Fits, quantity: Quantity, level: float) -> np.ndarray:
    """Give the estimate plus and minus z standard errors."""
    value, se = fits.estimate(quantity)
    return value + _critical(level) * se


@np.errstate(invalid="ignore")
def log_wald(fits: Fits, quantity: Quantity, level: float) -> np.ndarray:
    """Give the Wald interval of the log (or logit), mapped back."""
    value, se = fits.delta_method(quantity)
    return quantity.link.inverse(value + _critical(level) * se)


@np.errstate(invalid="ignore", over="ignore")
def profile(fits: Fits, quantity: Quantity, level: float) -> np.ndarray:
    """Give the values at which the profile log-likelihood has fallen by χ² / 2.

    A spring pulls the quantity towards a target while the likelihood is maximised. Wherever the
    point comes to rest, it is the constrained maximum for the value that the quantity has there.
    So moving the target traces the exact profile, with no need to solve for a parameter. An end
    that the profile never reaches is the quantity's own limit. It is NaN if the other parameters
    leave floating point first.
    """
    from scipy.optimize.elementwise import find_root

    linked, maximum = fits.linked(quantity), fits.maximum
    centre, se = fits.delta_method(quantity)
    ends = np.full((2, len(centre)), np.nan)
    side, sample = np.nonzero(np.tile(np.isfinite(centre) & (se > 0), (2, 1)))
    critical = _critical(level)[side, 0]
    inside, spring = maximum.point[:, sample], _spring(fits, quantity)

    def rest(pull: np.ndarray, end: np.ndarray) -> np.ndarray:
        return spring(sample[end], critical[end] * pull, inside[:, end])

    def excess(points: np.ndarray, end: np.ndarray) -> np.ndarray:
        fall = maximum.value[sample[end]] - fits.objective(points, sample[end])
        return np.sqrt(2 * np.maximum(fall, 0.0)) / np.abs(critical[end]) - 1

    near, far = np.zeros(len(sample)), np.full(len(sample), 0.6)
    unbounded, going = np.ones(len(sample), dtype=bool), np.arange(len(sample))
    for _ in range(_WIDENINGS):
        if not going.size:
            break
        points = rest(far[going], going)
        short = excess(points, going) < 0
        unbounded[going[~short]] = False
        going = going[short]
        inside[:, going] = points[:, short]
        near[going], far[going] = far[going], 1.7 * far[going]
        # Any further, and an overflow would pass for the likelihood falling.
        going = going[np.abs(inside[:, going]).max(axis=0) < EDGE / 3]
    ran_away = np.abs(linked(inside, sample) - centre[sample]) > 50
    endless = unbounded & (ran_away | (np.abs(inside).max(axis=0) < EDGE / 3))
    ends[side[endless], sample[endless]] = critical[endless] * np.inf

    if (end := np.flatnonzero(~unbounded)).size:
        root = find_root(
            lambda pull, end: excess(rest(pull, end.astype(int)), end.astype(int)),
            (near[end], far[end]),
            args=(end,),
            tolerances={"fatol": 1e-8, "xrtol": 1e-10},
        )
        found = linked(rest(root.x, end), sample[end])
        ends[side[end], sample[end]] = np.where(np.abs(root.f_x) < 1e-4, found, np.nan)
    return quantity.link.inverse(ends)


@np.errstate(invalid="ignore", over="ignore")
def profile_curve(fits: Fits, quantity: Quantity, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Give values of a quantity, and how far the profile of a single fit has fallen at each.

    Each side is followed until it has fallen by `depth`, or for about 30 standard errors.
    """
    spring, maximum = _spring(fits, quantity), fits.maximum

    def trace(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = np.zeros(len(targets), dtype=int)
        points = spring(own, targets, maximum.point[:, own])
        return fits.linked(quantity)(points, own), maximum.value - fits.objective(points, own)

    reach = np.array([-1.1, 1.1]) * np.sqrt(2 * depth)
    while (short := (trace(reach)[1] < depth) & (np.abs(reach) < 30)).any():
        reach[short] *= 1.3
    # Targets are closest near the maximum, however far a side reaches.
    first, last = np.arcsinh(reach)
    linked, fall = trace(np.sinh(np.linspace(first, last, 61)))
    return quantity.link.inverse(linked), fall


def _spring(fits: Fits, quantity: Quantity) -> Callable[..., np.ndarray]:
    """Give a function that finds where samples' points come to rest, for targets in SEs."""
    linked = fits.linked(quantity)
    centre, se = fits.delta_method(quantity)

    def rest(sample: np.ndarray, target: np.ndarray, start: np.ndarray) -> np.ndarray:
        def sprung(points: np.ndarray, index: Index) -> np.ndarray:
            at = sample[index]
            stretch = (linked(points, at) - centre[at]) / se[at] - target[index]
            return impossible_if_undefined(fits.objective(points, at) - _STIFFNESS / 2 * stretch**2)

        return maximise(sprung, start, spread=1e-2).point

    return rest


FROM_FIT: dict[str, Callable[[Fits, Quantity, float], np.ndarray]] = {
    "wald": wald,
    "log-wald": log_wald,
    "profile": profile,
}
