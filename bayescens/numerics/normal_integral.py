"""Many integrals of exp(g(z)) against the standard normal density, each with nodes of its own.

g is a log-likelihood in a random effect. It may be flat, a narrow peak far from 0, or a cliff, as
for a group with no failure. So each rule is placed about the mode of its own integrand.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import logsumexp, roots_hermitenorm, roots_legendre

#: ``g(z, which)`` gives values (K, n) at points (K, n) of the problems numbered in `which`.
type Integrand = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: ``f(x, which)`` gives a function that falls through 0, Newton's step, and whether that is last.
type _Falling = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

#: Nodes of Gauss-Hermite's rule for a near-normal integrand, and of Gauss-Legendre's on each side
#: of the mode for any other.
_HERMITE_NODES, _LEGENDRE_NODES = 13, 14
#: The sides end where the log integrand has fallen by this much.
_DEPTH = 20.0
#: The normal density underflows beyond this, and no mode is sought there.
_FURTHEST = 38.0
#: Where an integrand overflows at 0, its mode is sought from the best of these.
_TRIALS = np.array([[-8.0], [-3.0], [-1.0], [1.0], [3.0], [8.0]])
#: Differences, and a step that ends a search, are this share of the distance at stake. Newton's
#: method leaves an error of its square, so the integral is smooth enough to be differenced itself.
_SMALL = 1e-3
_ITERATIONS = 60
#: A draw is placed evenly within one of this many cells a side, which adds 0.3% to a variance.
_CELLS = 32
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class NormalIntegral:
    """The integrals of `size` problems. As a density in z, each integrand is a posterior."""

    g: Integrand
    size: int
    #: Guesses at the modes and the widths, as from like problems.
    guess: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    @np.errstate(all="ignore")  # a trial that overflows lies beyond the mode
    def peak(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each log integrand's mode, its width there and its height, or -inf if it has none."""
        start, width = np.array(self.guess or (np.zeros(self.size), np.ones(self.size)))
        finite_at, height = start.copy(), np.full(self.size, -np.inf)

        def slope(z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            h = _SMALL * width[which]
            before, here, after = self._log_integrand(np.array([z - h, z, z + h]), which)
            first = (after - before) / (2 * h)
            # The normal density alone has a curvature of 1.
            curvature = np.maximum((2 * here - before - after) / h**2, 1.0)
            finite = np.isfinite(first + curvature)
            step = np.where(finite, first / curvature, np.nan)
            rise = first * step / 2
            # On the steep side of a peak, the width at a trial says little of that at the mode.
            width[which] = np.where(rise < _DEPTH, curvature**-0.5, width[which])
            height[which[finite]], finite_at[which[finite]] = (here + rise)[finite], z[finite]
            return np.where(finite, first, finite_at[which] - z), step, rise < _SMALL**2

        opening = slope(start, np.arange(self.size))
        if (lost := np.flatnonzero(np.isneginf(height))).size:
            trials = self._log_integrand(np.repeat(_TRIALS, lost.size, axis=1), lost)
            start[lost] = finite_at[lost] = _TRIALS[trials.argmax(axis=0), 0]
            for values, again in zip(opening, slope(start[lost], lost), strict=True):
                values[lost] = again
        # With a concave g, the slope falls at least as fast as z grows.
        reach = np.clip(start + 2 * opening[0], -_FURTHEST, _FURTHEST)
        limits = np.minimum(start, reach - 1), np.maximum(start, reach + 1)
        return _root(slope, start, *limits, opening), width, height

    def log_value(self, *, near_normal: bool = False) -> np.ndarray:
        """Give the log of each integral. `near_normal` integrands need less than half the work."""
        return _log_sum(self._terms(near_normal)[1]) - _LOG_ROOT_TWO_PI

    @np.errstate(invalid="ignore")  # every term may be -inf
    def moments(self, *, near_normal: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the SD of each integrand."""
        z, terms = self._terms(near_normal)
        weights = np.exp(terms - _log_sum(terms))
        mean = (weights * z).sum(axis=0)
        return mean, np.sqrt((weights * (z - mean) ** 2).sum(axis=0))

    def _terms(self, near_normal: bool) -> tuple[np.ndarray, np.ndarray]:
        """Give the nodes (K, size), and the log of the integrand times the weight at each."""
        if near_normal:
            (mode, width, _), (nodes, log_weights) = self.peak, _hermite(_HERMITE_NODES)
            z, log_weights = mode + width * nodes, log_weights + np.log(width)
        else:
            z, log_weights = self._on_each_side(*_legendre(_LEGENDRE_NODES))
        return z, self._log_integrand(z, np.arange(self.size)) + log_weights

    def finer_log_value(self) -> np.ndarray:
        """Give `log_value` by a rule with many more nodes, to measure its error."""
        z, log_weights = self._on_each_side(*_legendre(5 * _LEGENDRE_NODES))
        terms = self._log_integrand(z, np.arange(self.size)) + log_weights
        return logsumexp(terms, axis=0) - _LOG_ROOT_TWO_PI

    @np.errstate(invalid="ignore")  # an integrand may be 0 everywhere
    def draw(self, rng: np.random.Generator, which: np.ndarray) -> np.ndarray:
        """Draw one z from each integrand in `which`. Repeats are independent, and cost little."""
        middles = (np.arange(_CELLS)[:, None] + 0.5) / _CELLS
        z, log_widths = self._on_each_side(middles, np.full(middles.shape, -np.log(_CELLS)))
        everything = np.arange(self.size)
        log_mass = self._log_integrand(z, everything) + log_widths
        shares = np.cumsum(np.exp(log_mass - _log_sum(log_mass)), axis=0)
        # With each problem's shares placed after the last one's, one search serves them all.
        joined = (np.fmin(shares[:-1], 1.0) + 2 * everything).T.ravel()
        position = np.searchsorted(joined, rng.random(len(which)) + 2 * which, side="right")
        cell = position - which * (len(z) - 1), which
        return z[cell] + np.exp(log_widths[cell]) * rng.uniform(-0.5, 0.5, len(which))

    def _on_each_side(
        self, nodes: np.ndarray, log_weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Lay a rule for (0, 1) from the mode to each end. Its nodes crowd to any cliff there."""
        reaches = [self._reach(side) for side in (-1, 1)]
        z = np.vstack([self.peak[0] + reach * nodes for reach in reaches])
        return z, np.vstack([log_weights + np.log(np.abs(reach)) for reach in reaches])

    @np.errstate(all="ignore")  # a trial that overflows lies beyond the end
    def _reach(self, side: int) -> np.ndarray:
        """Give the signed distance from the mode at which the log integrand is `_DEPTH` lower."""
        mode, width, height = self.peak

        def excess(y: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            # On logs of the distance and of the fall, normal and exponential tails are straight.
            z = mode[which] + side * np.exp(np.array([y, y + _SMALL**2]))
            fall = np.maximum(height[which] - self._log_integrand(z, which), 0.0)
            here, further = np.log(_DEPTH / fall)
            return here, here * _SMALL**2 / (here - further), np.abs(here) < _SMALL

        normal = math.log(2 * _DEPTH) / 2
        start, furthest = normal + np.log(width), np.full(self.size, math.log(_FURTHEST))
        opening = excess(start, np.arange(self.size))
        return side * np.exp(_root(excess, start, start - 10, furthest, opening))

    def _log_integrand(self, z: np.ndarray, which: np.ndarray) -> np.ndarray:
        return self.g(z, which) - z * z / 2


def _root(
    f: _Falling,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    opening: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> np.ndarray:
    """Newton's method, which bisects where a step leaves the bracket or fails to halve the last.

    `opening` is `f` at `start`. A problem whose function is NaN stops where it is.
    """
    root, x, which, last_step = start.copy(), start, np.arange(len(start)), upper - lower
    value, step, done = opening
    for _ in range(_ITERATIONS):
        lower, upper = np.where(value > 0, x, lower), np.where(value < 0, x, upper)
        newton = (x + step > lower) & (x + step < upper) & (2 * np.abs(step) < last_step)
        step = np.where(newton | (done & np.isfinite(step)), step, (lower + upper) / 2 - x)
        root[which] = x = x + step
        going = ~done & (np.abs(value) > 0) & (upper - lower > _SMALL**4)
        if not going.any():
            break
        x, which, lower, upper = x[going], which[going], lower[going], upper[going]
        last_step = np.abs(step[going])
        value, step, done = f(x, which)
    return root


@np.errstate(all="ignore")  # every term may be -inf
def _log_sum(terms: np.ndarray) -> np.ndarray:
    """SciPy's `logsumexp` over the first axis, whose checks would take longer than small sums."""
    top = terms.max(axis=0)
    return np.where(np.isfinite(top), top + np.log(np.exp(terms - top).sum(axis=0)), top)


@cache
def _hermite(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Give nodes (K, 1) and log weights for ∫ f(x) dx, where f is nearly a standard normal."""
    nodes, weights = roots_hermitenorm(size)
    return nodes[:, None], (np.log(weights) + nodes**2 / 2)[:, None]


@cache
def _legendre(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Give nodes (K, 1) and log weights on (0, 1)."""
    nodes, weights = roots_legendre(size)
    return (nodes[:, None] + 1) / 2, np.log(weights / 2)[:, None]
