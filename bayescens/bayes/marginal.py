"""The posterior of one quantity, for each sample of a batch: from draws, or from a grid."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, softmax

from bayescens.models import Population
from bayescens.models.space import Space
from bayescens.models.within_bounds import WithinBounds, within_bounds
from bayescens.numerics.grid import Grid
from bayescens.numerics.smoothing import SmoothQuantiles
from bayescens.numerics.transforms import Transform
from bayescens.quantities import LOG, LOGIT, Quantity, Requirement
from bayescens.support import checks
from bayescens.support.bounds import end_probabilities

INTERVALS = ("hpd", "equal-tailed")

#: Together, the nodes with less weight than this cannot move a printed digit.
_NEGLIGIBLE = 1e-14
#: A log mean nearer 0 than this has lost four digits, and is refined by expm1 and log1p.
_NEAR_ZERO = 1e-4
#: A node with a smaller log weight holds under 1e-13 of the posterior, so a NaN there is dropped.
_LOG_WEIGHTLESS = -30
#: Each part of a mixture is cut into this many slices, which places a quantile to 0.1% of its tail.
_MIXTURE_SLICES = 12_000
#: A probability is found to one part in this many.
_LEVEL_STEPS = 10**9


def with_weight(points: np.ndarray, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the points (d, K) that matter, and weights for them that add up to 1."""
    used, weights = significant(log_weights)
    return points[:, used], weights


def significant(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the weights that matter, and give those so that they add up to 1."""
    used = (weights := softmax(log_weights)) > _NEGLIGIBLE
    return used, weights[used] / weights[used].sum()


@dataclass(frozen=True)
class Marginal(ABC):
    """Values (samples, points) on the quantity's link scale, with the log weight of each."""

    link: Transform
    linked: np.ndarray
    log_weights: np.ndarray
    #: Gives the quantity's MLE (samples) on the link scale. Only a balanced loss asks for it.
    mle: Callable[[], np.ndarray] | None = field(default=None, kw_only=True)

    def row(self, k: int) -> Self:
        """Give the marginal of one of the samples."""
        if len(self.linked) == 1:
            return self
        log_weights, mle = np.broadcast_to(self.log_weights, self.linked.shape)[[k]], self.mle
        single = None if mle is None else lambda: mle()[[k]]
        return replace(self, linked=self.linked[[k]], log_weights=log_weights, mle=single)

    @np.errstate(all="ignore")  # terms may be infinite, and the expectation 0 or inf
    def log_mean_exp(self, terms: np.ndarray) -> np.ndarray:
        """Give log E[exp(terms)], without overflow and without losing a result near 0."""
        weighted = np.where(self.log_weights > -np.inf, terms + self.log_weights, -np.inf)
        top = weighted.max(axis=1, keepdims=True)
        top = np.where(np.isfinite(top), top, 0.0)
        result = top + np.log(np.exp(weighted - top).sum(axis=1, keepdims=True))
        if (small := np.abs(result) < _NEAR_ZERO).any():
            refined = result + np.log1p(self.mean(np.expm1(terms - result)))[:, None]
            result = np.where(small & np.isfinite(refined), refined, result)
        return result[:, 0]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Give E[values]."""
        weights = np.exp(self.log_weights)
        with np.errstate(invalid="ignore", over="ignore"):  # values may be infinite
            return np.where(weights > 0, weights * values, 0.0).sum(axis=1)

    @np.errstate(all="ignore")  # deviations may be 0 or infinite
    def sd_and_skewness(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the standard deviation and the skewness on the quantity's own scale."""
        values = self.link.inverse(self.linked)
        if self.link is LOGIT:  # near 1, only the distance from 1 keeps its digits
            values = np.where(self.mean(values)[:, None] > 0.5, -expit(-self.linked), values)
        deviation = values - self.mean(values)[:, None]
        log_size = np.log(np.abs(deviation))
        log_sd = self.log_mean_exp(2 * log_size) / 2
        cubes = np.sign(deviation) * np.exp(3 * (log_size - log_sd[:, None]))
        return np.where(np.isinf(self.mean(values)), np.inf, np.exp(log_sd)), self.mean(cubes)

    @abstractmethod
    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Give quantiles (samples, len(p)) on the quantity's own scale."""

    def _candidates(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the ends (samples, candidates) of intervals that each hold `level`."""
        below = np.linspace(0, 1 - level, 201)
        return self.quantile(below), self.quantile(below + level)

    def interval(self, method: str, level: float, side: str | None = None) -> np.ndarray:
        """Give credible intervals (2, samples). The caller sets a bound's open end."""
        tails = end_probabilities(level, side)
        if checks.choice("interval method", method, INTERVALS) == "hpd" and side is None:
            return self.hpd(level)
        return self.quantile(tails).T

    def probability(self, requirement: Requirement) -> float:
        """Give one sample's probability of a requirement: the level whose bound just meets it.

        A grid's quantiles are smoothed, so this is more accurate than a sum of its weights.
        """

        def is_unmet(step: int) -> bool:
            level = (step + 0.5) / _LEVEL_STEPS
            below = 1 - level if requirement.side == "lower" else level
            return not requirement.is_met_by(self.quantile(np.array([below]))[0, 0])

        return bisect_left(range(_LEVEL_STEPS), True, key=is_unmet) / _LEVEL_STEPS

    def hpd(self, level: float) -> np.ndarray:
        """Give the shortest interval (2, samples) on the quantity's scale (Chen and Shao, 1999)."""
        lower, upper = self._candidates(level)
        with np.errstate(invalid="ignore"):  # both ends may be infinite
            width = np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf)
        # Of intervals that all reach infinity, the one that starts last is the shortest.
        shortest = np.where(np.isposinf(upper[:, 0]), -1, width.argmin(axis=1))
        return np.array([end[np.arange(len(end)), shortest] for end in (lower, upper)])


class Sampled(Marginal):
    """Equally weighted draws. The HPD is the one that ``az.hdi`` gives, for a whole batch."""

    @classmethod
    def of(cls, population: Population, quantity: Quantity) -> "Sampled":
        """Evaluate a quantity at draws of the shape (..., samples)."""
        with np.errstate(invalid="ignore"):  # a formula may give NaN at an extreme draw
            linked = quantity.linked(population)
        linked = np.ascontiguousarray(linked.reshape(-1, linked.shape[-1]).T)
        return cls(quantity.link, linked, np.full((1, 1), -np.log(linked.shape[1])))

    @classmethod
    def of_values(cls, values: np.ndarray, link: Transform) -> "Sampled":
        """Take the draws of one quantity, whose link is the log or the identity."""
        linked = np.log(values) if link is LOG else values
        return cls(link, linked.reshape(1, -1), np.full((1, 1), -np.log(linked.size)))

    @cached_property
    def _sorted(self) -> np.ndarray:
        ordered = np.sort(self.linked, axis=1)
        ordered[np.isnan(ordered[:, -1])] = np.nan
        return ordered

    def quantile(self, p: np.ndarray) -> np.ndarray:
        position = np.asarray(p) * (self.linked.shape[1] - 1)
        below, above = (
            self.link.inverse(self._sorted[:, rounded(position).astype(int)])
            for rounded in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):  # both neighbours may be infinite
            return np.where(below == above, below, below + (above - below) * (position % 1))

    def _candidates(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        span = int(level * self.linked.shape[1])
        outside = self.linked.shape[1] - span
        # Only the two tails need sorting.
        lowest, highest = _least(self.linked, outside), -_least(-self.linked, outside)[:, ::-1]
        undefined = np.where(np.isnan(self.linked).any(axis=1, keepdims=True), np.nan, 0.0)
        return self.link.inverse(lowest + undefined), self.link.inverse(highest + undefined)


def _least(values: np.ndarray, count: int) -> np.ndarray:
    """Give the least values of each row in order, sorting little more than those."""
    # Every 16th value gives a cutoff that nearly always has at least `count` values under it.
    thinned = np.sort(values[:, ::16], axis=1)
    cutoffs = thinned[:, min(count // 10 + 8, thinned.shape[1] - 1)]
    eligible = (row[row <= limit] for row, limit in zip(values, cutoffs, strict=True))
    pairs = zip(eligible, values, strict=True)
    return np.array([np.sort(some if len(some) >= count else row)[:count] for some, row in pairs])


@dataclass(frozen=True)
class Integrated(Marginal):
    """The weighted nodes of a grid."""

    shape: tuple[int, ...]
    #: For a parameter that the data bound, the limits (samples, 1) and the logits below them.
    bounded: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, space: Space, grid: Grid, quantity: Quantity) -> "Integrated":
        """Evaluate a quantity at the nodes."""
        with np.errstate(invalid="ignore"):  # a formula may give NaN at a far node
            linked = grid.flat(quantity.linked(space.population(grid.points)))
        dropped = np.isnan(linked) & (grid.log_weights < _LOG_WEIGHTLESS)
        log_weights = np.where(dropped, -np.inf, grid.log_weights)
        bounded = None
        if isinstance(logit := within_bounds(space, quantity), WithinBounds):
            bounded = logit.limit[:, None], grid.flat(logit.linked(space.population(grid.points)))
        return cls(quantity.link, np.where(dropped, 0.0, linked), log_weights, grid.shape, bounded)

    def row(self, k: int) -> Self:
        bounded = self.bounded and (self.bounded[0][[k]], self.bounded[1][[k]])
        return self if len(self.linked) == 1 else replace(super().row(k), bounded=bounded)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        smoothed = self._smooth.quantile(np.asarray(p, dtype=float))
        if self.bounded:
            return self.bounded[0] * expit(smoothed)
        with np.errstate(over="ignore"):  # infinite log odds are a probability of 0 or 1
            return self.link.inverse(2 * np.sinh(smoothed) if self.link is LOGIT else smoothed)

    def _candidates(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        below = np.linspace(0, 1 - level, 4 * max(self.shape) + 1)
        lower, upper = np.split(self.quantile(np.r_[below, below + level]), 2, axis=1)
        return lower, upper

    def density(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the quantiles at `p`, and the density there, on the quantity's own scale."""
        p = np.asarray(p, dtype=float)
        half = np.minimum(p, 1 - p) / 20
        with np.errstate(divide="ignore", invalid="ignore"):  # quantiles may be equal or infinite
            return self.quantile(p), 2 * half / (self.quantile(p + half) - self.quantile(p - half))

    @cached_property
    def _smooth(self) -> SmoothQuantiles:
        # The log odds of surviving can run into the thousands, and would crowd the rest together.
        values = np.arcsinh(self.linked / 2) if self.link is LOGIT else self.linked
        if self.bounded:  # on the log, the density would end in a step
            values = self.bounded[1]
        return SmoothQuantiles(values, np.exp(self.log_weights), self.shape)


@dataclass(frozen=True)
class Weighted(Marginal):
    """Scattered points of one sample, each with a weight."""

    #: Values in order on the quantity's own scale, and the probability below each.
    table: tuple[np.ndarray, np.ndarray]

    @staticmethod
    def of_proposals(
        population: Population, log_weights: np.ndarray, quantity: Quantity
    ) -> "Weighted":
        """Evaluate a quantity at K points, whose weights add up to 1."""
        with np.errstate(invalid="ignore"):  # a formula may give NaN at an extreme draw
            return Weighted.of_values(quantity.link, quantity.linked(population), log_weights)

    @staticmethod
    def of_values(link: Transform, linked: np.ndarray, log_weights: np.ndarray) -> "Weighted":
        """Take K values on the link scale."""
        table = _table(link.inverse(linked), np.exp(log_weights))
        return Weighted(link, linked[None], log_weights[None], table)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        values, below = self.table
        return np.interp(p, below, values)[None]

    def equally_weighted(self) -> np.ndarray:
        """Give as many values on the link scale, each as often as its weight asks."""
        order, size = self.linked[0].argsort(), self.linked.size
        below = np.cumsum(np.exp(self.log_weights[0, order]))[:-1]
        return self.linked[0, order[np.searchsorted(below, (np.arange(size) + 0.5) / size)]]


def _table(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(values)
    return values[order], np.cumsum(weights[order]) - weights[order] / 2


@dataclass(frozen=True)
class WithPoint(Marginal):
    """Another marginal, with a share of the probability moved to one point. That comes last."""

    rest: Marginal
    share: float

    @classmethod
    @np.errstate(divide="ignore")  # the share may be 0
    def of(cls, rest: Marginal, point: np.ndarray, share: float) -> "WithPoint":
        """Add a point (samples) on the link scale."""
        scaled = np.broadcast_to(rest.log_weights + np.log1p(-share), rest.linked.shape)
        log_weights = np.column_stack([scaled, np.full(len(point), np.log(share))])
        return cls(rest.link, np.column_stack([rest.linked, point]), log_weights, rest, share)

    def row(self, k: int) -> "WithPoint":
        return self.of(self.rest.row(k), self.linked[[k], -1], self.share)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        def of_rest(p: np.ndarray) -> np.ndarray:
            inside = self.rest.quantile(np.clip(p, 0, 1))
            return np.select([p <= 0, p >= 1], [-np.inf, np.inf], inside)

        lower, upper = (of_rest((p - below) / (1 - self.share)) for below in (self.share, 0))
        return np.clip(self.link.inverse(self.linked[:, -1:]), lower, upper)


class Mixture(Weighted):
    """Several marginals of one sample, each with a weight."""

    @classmethod
    def of(cls, parts: Sequence[Marginal], weights: np.ndarray) -> "Mixture":
        """Pool the points for expectations, and each part's own quantiles for intervals."""
        pairs = list(zip(parts, np.log(weights), strict=True))
        log_weights = [np.broadcast_to(x.log_weights + w, x.linked.shape) for x, w in pairs]
        edges = expit(np.r_[-np.inf, np.linspace(-12, 12, _MIXTURE_SLICES - 1), np.inf])
        values = np.concatenate([part.quantile((edges[1:] + edges[:-1]) / 2)[0] for part in parts])
        table = _table(values, np.outer(weights, np.diff(edges)).ravel())
        return cls(
            parts[0].link, np.hstack([x.linked for x in parts]), np.hstack(log_weights), table
        )
