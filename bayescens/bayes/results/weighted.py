"""Independent draws from another density, with their importance ratios to the posterior.

Importance sampling weights them by the Pareto-smoothed ratios (Vehtari et al., 2024). ADVI leaves
them as they are, and the ratios judge it (Yao et al., 2018).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import softmax

from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.diagnostics.convergence import MAX_PARETO_K, MIN_ESS
from bayescens.bayes.marginal import Marginal, Sampled, Weighted, significant
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.runs import Run, Schedule, Troubles
from bayescens.bayes.target import Target
from bayescens.errors import ConvergenceWarning
from bayescens.models import Population
from bayescens.quantities import Quantity
from bayescens.samples.sample import Sample

#: An approximation is in doubt if reweighting moves a mean or an SD by more than this many SDs.
#: Beyond it, an end of a 95% interval may be out by a third of an SD.
_MOST_SHIFT = 0.1
#: Raw ratios are all but equal if they are worth this share of the draws.
_EVEN_SHARE = 0.95
#: The error of a median is read from the quantiles this far to either side of it.
_NEAR_THE_MEDIAN = 0.05


@dataclass(frozen=True, kw_only=True)
class WeightedDraws(Draws):
    """Draws resampled from weighted proposals. Estimates and intervals use the weights."""

    draw_name = "Resampled draw"

    #: The proposals (K), and log weights for them that add up to 1.
    proposals: Population
    log_weights: np.ndarray

    @property
    def has_chains(self) -> bool:
        return False

    def _marginal(self, quantity: Quantity) -> Marginal:
        return Weighted.of_proposals(self.proposals, self.log_weights, quantity)

    def rough_marginal(self, quantity: Quantity) -> Marginal:
        return self.sampled(quantity)

    def weighted(self) -> tuple[Population, np.ndarray]:
        return self.proposals, self.log_weights

    @np.errstate(all="ignore")  # infinite draws give NaN, which is reported
    def _mcse(self, influence: np.ndarray) -> float:
        weights, values = np.exp(self.log_weights), influence.ravel()
        return float(np.hypot.reduce(weights * (values - weights @ values)))

    def _median_error(self, quantity: Quantity) -> float:
        ends = self.marginal(quantity).quantile(0.5 + _NEAR_THE_MEDIAN * np.array([-1, 1]))[0]
        slope = (float(ends[1]) - float(ends[0])) / (2 * _NEAR_THE_MEDIAN)
        return slope * self._mcse(self._ranks(quantity) < 0.5)

    def mixing(self, quantity: Quantity) -> dict[str, float]:
        weights = np.exp(self.log_weights)

        def sd(values: np.ndarray) -> float:
            return float(np.sqrt(weights @ (values - weights @ values) ** 2))

        sizes = convergence.effective_sizes(self._ranks(quantity), sd, self._mcse)
        return sizes | {"r_hat": np.nan}

    def _ranks(self, quantity: Quantity) -> np.ndarray:
        """Give the share of the posterior below each proposal."""
        order = self.marginal(quantity).linked[0].argsort()
        weights = np.exp(self.log_weights[order])
        return (np.cumsum(weights) - weights / 2)[order.argsort()]


@dataclass(frozen=True, kw_only=True)
class ApproximateDraws(Draws):
    """Independent draws from an approximation. No number of them is an ESS of the posterior."""

    draw_name = "Independent draw"

    @property
    def has_chains(self) -> bool:
        return False

    def mixing(self, quantity: Quantity) -> dict[str, float]:
        return dict.fromkeys(("ess_bulk", "ess_tail", "r_hat"), np.nan)


@dataclass(frozen=True, kw_only=True)
class ImportanceSample(Run):
    """The weighted proposals for one sample."""

    #: Working points (d, chains, draws).
    proposals: np.ndarray
    #: The log of the posterior density over the proposal's (chains, draws), up to a constant.
    log_ratios: np.ndarray

    @cached_property
    def _smoothed(self) -> tuple[np.ndarray, float]:
        return convergence.pareto_smoothed(self.log_ratios.ravel())

    @property
    def pareto_k(self) -> float:
        """The shape of the ratios' upper tail."""
        return self._smoothed[1]

    @cached_property
    def _weighted(self) -> tuple[np.ndarray, np.ndarray]:
        """The proposals (d, K) whose weight matters, and their log weights."""
        used, weights = significant(self._smoothed[0])
        return self.proposals.reshape(len(self.proposals), -1)[:, used], np.log(weights)

    @property
    def _has_heavy_tail(self) -> bool:
        return self.pareto_k > MAX_PARETO_K

    @property
    def _effective_size(self) -> float:
        return float(1 / np.exp(2 * self._weighted[1]).sum())

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        return self._weighted

    def with_points(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        return replace(self, proposals=change(self.proposals))

    def marginal(self, quantity: Quantity) -> Marginal:
        points, log_weights = self._weighted
        return Weighted.of_proposals(self.space.population_of(0, points), log_weights, quantity)

    def resampled(self, seed: int) -> np.ndarray:
        """Give equally weighted points, by systematic resampling.

        Copies stay side by side, so that ArviZ and bridge sampling count them as autocorrelation.
        """
        (points, log_weights), size = self._weighted, self.log_ratios.size
        positions = (np.arange(size) + np.random.default_rng(seed).random()) / size
        picks = np.searchsorted(np.cumsum(np.exp(log_weights))[:-1], positions)
        return points[:, picks].reshape(self.proposals.shape)

    def trace(
        self, target: Target, schedule: Schedule, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        points = self.resampled(seed)
        return points, {"lp": target.surface(points[..., None])[..., 0]}

    def named(
        self, sample: Sample, points: np.ndarray, statistics: Mapping[str, np.ndarray]
    ) -> Draws:
        if self.space.model.random_terms:  # only the resampled points are given effects
            return super().named(sample, points, statistics)
        return WeightedDraws(
            sample=sample,
            population=self.space.population_of(0, points),
            statistics=statistics,
            proposals=self.space.population_of(0, self._weighted[0]),
            log_weights=self._weighted[1],
        )

    def troubles(self) -> Troubles:
        heavy = np.array([self._has_heavy_tail])
        return Troubles({}, {f"had a Pareto k above {MAX_PARETO_K}": heavy})

    def warnings(self) -> list[ConvergenceWarning]:
        if self._has_heavy_tail:
            message = (
                f"the Pareto k of the importance ratios is {self.pareto_k:.2f}, above "
                f"{MAX_PARETO_K}: the draws miss part of the posterior, so neither the estimates "
                "nor their errors can be trusted. Try sampler='nuts'."
            )
        elif self._effective_size < MIN_ESS:
            message = (
                f"the importance weights are worth {self._effective_size:.0f} draws, not at least "
                f"{MIN_ESS}. Try more draws, or sampler='nuts'."
            )
        else:
            return []
        return [ConvergenceWarning(message)]

    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        size = f"{self.log_ratios.size} proposals, Pareto k {self.pareto_k:.2f}, seed {seed}"
        return size, f"Pareto k <= {MAX_PARETO_K}, ESS >= {MIN_ESS}"


@dataclass(frozen=True, kw_only=True)
class Approximation(ImportanceSample):
    """Draws from a variational approximation. The weights serve only to judge it."""

    @property
    def _has_heavy_tail(self) -> bool:
        # The Pareto k ignores scale, so it can be large where the ratios are all but equal.
        weights = softmax(self.log_ratios)
        are_even = 1 / np.sum(weights**2) >= _EVEN_SHARE * weights.size
        return super()._has_heavy_tail and not are_even

    def marginal(self, quantity: Quantity) -> Marginal:
        return Sampled.of(self.space.population(self.proposals[..., None]), quantity)

    def trace(
        self, target: Target, schedule: Schedule, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return self.proposals, {"lp": target.surface(self.proposals[..., None])[..., 0]}

    def named(
        self, sample: Sample, points: np.ndarray, statistics: Mapping[str, np.ndarray]
    ) -> Draws:
        population = self.space.population_of(0, points)
        return ApproximateDraws(sample=sample, population=population, statistics=statistics)

    def warnings(self) -> list[ConvergenceWarning]:
        warnings, (shift, subject) = super().warnings(), self._greatest_shift()
        if not shift <= _MOST_SHIFT:
            message = (
                f"ADVI's approximation is poor: reweighting its draws to the posterior moves "
                f"{subject} by {shift:.2g} SDs, more than {_MOST_SHIFT}. Try sampler='nuts'."
            )
            warnings.append(ConvergenceWarning(message))
        return warnings

    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        details = (
            f"{self.log_ratios.size} draws after {schedule.tune} steps, Pareto k "
            f"{self.pareto_k:.2f}, seed {seed}"
        )
        ratios = f"Pareto k <= {MAX_PARETO_K}" if self.pareto_k <= MAX_PARETO_K else "even ratios"
        return details, f"{ratios}, reweighting moves under {_MOST_SHIFT} SD"

    def _greatest_shift(self) -> tuple[float, str]:
        """Give the most that reweighting moves a mean or an SD, in SDs, and name that figure.

        The parameters are taken on their link scales, where both exist. So is the combination of
        them whose SD moves most, since a wrong correlation misleads about every derived quantity.
        """
        names, (points, log_weights) = self.space.model.names, self._weighted

        def linked(points: np.ndarray) -> np.ndarray:
            population = self.space.population_of(0, points.reshape(len(points), -1))
            return np.array([population.linked(name) for name in names])

        plain, weights = linked(self.proposals), np.exp(log_weights)
        mean, sd = plain.mean(axis=1, keepdims=True), plain.std(axis=1, keepdims=True)
        standard = (linked(points) - mean) / sd
        before = np.atleast_2d(np.cov((plain - mean) / sd, ddof=0))
        after = np.atleast_2d(np.cov(standard, aweights=weights, ddof=0))
        stretches = np.sqrt(np.abs(np.linalg.eigvals(np.linalg.solve(before, after))))
        shifts = [*np.abs(standard @ weights), *np.abs(np.sqrt(after.diagonal()) - 1)]
        subjects = [f"the {figure} of {name}" for figure in ("mean", "SD") for name in names]
        if max(shifts) <= _MOST_SHIFT:
            shifts.append(np.abs(stretches - 1).max())
            subjects.append("the SD of a combination of the parameters")
        worst = int(np.argmax(shifts))
        return float(shifts[worst]), subjects[worst]
