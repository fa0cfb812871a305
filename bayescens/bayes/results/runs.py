"""What a sampler returns for a batch: chains or weighted grids, on the working scale."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.marginal import Integrated, Marginal, Sampled
from bayescens.bayes.results.draws import Draws, GridDraws
from bayescens.bayes.target import Target
from bayescens.errors import ConvergenceWarning
from bayescens.models import Population
from bayescens.models.space import Space
from bayescens.numerics.grid import Grid
from bayescens.quantities import Quantity
from bayescens.samples.sample import Sample

#: Errors of integration, in posterior SDs. A single fit warns above the first. A study needs less
#: accuracy, and drops a replicate only above the second.
_INTEGRATION_LIMIT, _ROUGHEST_GRID = 1e-3, 0.1
#: In posterior SDs. The size of a smaller error is of no interest, and is often mere rounding.
_NEGLIGIBLE = 1e-4
#: This mean error in the log density moves no probability by more than half a point.
_RULE_LIMIT = 1e-2


@dataclass(frozen=True)
class Schedule:
    """How long to run: `tune` steps are discarded, and then every `thin`-th of the rest is kept."""

    draws: int
    tune: int
    chains: int
    thin: int = 1

    @property
    def steps(self) -> int:
        """The length of each chain."""
        return self.tune + self.draws * self.thin

    @property
    def kept(self) -> slice:
        """The steps after burn-in that are kept."""
        return slice(self.thin - 1, None, self.thin)

    def thinned(self, statistics: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Thin statistics (chains, steps after burn-in), without hiding a divergence."""
        thinned = {name: values[:, self.kept] for name, values in statistics.items()}
        if "diverging" in statistics:
            by_draw = statistics["diverging"].reshape(self.chains, self.draws, -1)
            thinned["diverging"] = by_draw.any(axis=2)
        return thinned


class Troubles(NamedTuple):
    """Masks of samples by what went wrong: those that have no result, and those in doubt."""

    failed: dict[str, np.ndarray]
    doubtful: dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Run(ABC):
    """The posteriors of some samples of a batch. Only `marginal` and `troubles` serve several."""

    #: Which of the batch's samples these are, and their working scale.
    samples: np.ndarray
    space: Space
    #: The sampler's options that were set, or that it chose.
    options: dict[str, Any]
    #: Estimates are sound only if they rest on points within this of the peak in log density.
    explored_depth: float
    #: For one sample, any random effects (groups, chains, draws) that were sampled with the rest.
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)

    @abstractmethod
    def marginal(self, quantity: Quantity) -> Marginal:
        """Give the posterior of one quantity, for each sample."""

    @abstractmethod
    def troubles(self) -> Troubles:
        """Judge each sample quickly, as a study must."""

    @abstractmethod
    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the working points (d, K) and their log weights, up to a constant."""

    @abstractmethod
    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        """Say how the run was made, and what its convergence was judged by."""

    @abstractmethod
    def trace(
        self, target: Target, schedule: Schedule, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Give working draws (d, chains, draws) and their statistics, as ArviZ needs them."""

    def named(
        self, sample: Sample, points: np.ndarray, statistics: Mapping[str, np.ndarray]
    ) -> Draws:
        """Give what `trace` gave as the model's parameters."""
        population = self.space.population_of(0, points)
        return Draws(sample=sample, population=population, statistics=statistics)

    def with_points(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Move every working point to one of the same density. A grid's nodes stay."""
        return self

    def warnings(self) -> list[ConvergenceWarning]:
        """Judge what the draws alone do not show of the run's convergence."""
        return []

    @property
    def acceptance(self) -> dict[str, float]:
        """The acceptance rate of each Metropolis-Hastings step after burn-in."""
        return {}

    @property
    def integration_error(self) -> float | None:
        """For a grid, its error in posterior SDs."""
        return None


@dataclass(frozen=True, kw_only=True)
class Chains(Run):
    """Draws from Markov chains."""

    #: Working points (d, chains, draws, samples).
    draws: np.ndarray
    #: By ArviZ's names, each (chains, draws, samples).
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    #: The acceptance rates (chains, samples) of each step.
    rates: dict[str, np.ndarray] = field(default_factory=dict)
    #: For each sample, the mean error in the log density from a kernel's fixed Gauss rules.
    rule_errors: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @property
    def acceptance(self) -> dict[str, float]:
        return {step: float(rates.mean()) for step, rates in self.rates.items()}

    def marginal(self, quantity: Quantity) -> Marginal:
        return Sampled.of(self._population, quantity)

    def with_points(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        return replace(self, draws=change(self.draws))

    @cached_property
    def _population(self) -> Population:
        return self.space.population(self.draws)

    def troubles(self) -> Troubles:
        doubtful = {"had inaccurate integrals over intervals": ~(self.rule_errors <= _RULE_LIMIT)}
        if not self.rates:
            doubtful["had divergences"] = self.statistics["diverging"].any(axis=(0, 1))
            return Troubles({}, doubtful)
        stuck = np.min(list(self.rates.values()), axis=(0, 1)) == 0
        doubtful["had chains that mixed badly"] = convergence.roughly_unmixed(self.draws)
        return Troubles({"a chain never moved after burn-in": stuck}, doubtful)

    def warnings(self) -> list[ConvergenceWarning]:
        if (error := self.rule_errors[0]) <= _RULE_LIMIT:
            return []
        message = (
            "the integrals that divide an interval's failures among their causes are inaccurate "
            f"at these draws: the log density is wrong by {error:.2g} on average. Use "
            "sampler='pymc', or narrower intervals."
        )
        return [ConvergenceWarning(message)]

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.draws.reshape(len(self.draws), -1)
        return points, np.zeros(points.shape[1])

    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        details = [f"{schedule.chains} x {schedule.draws} draws after {schedule.tune} of burn-in"]
        if schedule.thin > 1:
            details.append(f"thinned by {schedule.thin}")
        details += [f"{name}={value}" for name, value in self.options.items()]
        return ", ".join([*details, f"seed {seed}"]), convergence.criteria(self.statistics)

    def trace(
        self, target: Target, schedule: Schedule, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        statistics = {name: values[..., 0] for name, values in self.statistics.items()}
        if self.rates:  # a study has no use for these, so the chains do not keep them
            statistics["lp"] = target.surface(self.draws)[..., 0]
            by_chain = np.mean(list(self.rates.values()), axis=0)
            statistics["acceptance_rate"] = np.repeat(by_chain, schedule.draws, axis=1)
        return self.draws[..., 0], statistics


@dataclass(frozen=True, kw_only=True)
class Integral(Run):
    """The weighted nodes of a grid."""

    grid: Grid
    #: `Grid.error` for each sample.
    errors: np.ndarray

    @property
    def integration_error(self) -> float:
        return float(self.errors[0])

    def marginal(self, quantity: Quantity) -> Marginal:
        return Integrated.of(self.space, self.grid, quantity)

    def troubles(self) -> Troubles:
        return Troubles({"quadrature did not settle": ~(self.errors < _ROUGHEST_GRID)}, {})

    def warnings(self) -> list[ConvergenceWarning]:
        if self.integration_error <= _INTEGRATION_LIMIT:
            return []
        message = (
            f"quadrature did not settle: its error estimate is {self.integration_error:.2g} "
            "posterior SDs. Try tighter priors, and compare with sampler='nuts'."
        )
        return [ConvergenceWarning(message)]

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        return self.grid.points.reshape(len(self.grid.points), -1), self.grid.log_weights[0]

    def named(
        self, sample: Sample, points: np.ndarray, statistics: Mapping[str, np.ndarray]
    ) -> Draws:
        return GridDraws(
            sample=sample,
            population=self.space.population_of(0, points),
            statistics=statistics,
            space=self.space,
            grid=self.grid,
            explored_depth=self.explored_depth,
        )

    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        nodes = " x ".join(map(str, self.grid.shape))
        error = self.integration_error
        size = f"below {_NEGLIGIBLE:g}" if error < _NEGLIGIBLE else f"{error:.1g}"
        return f"{nodes} nodes", f"error estimate {size} SD"

    def trace(
        self, target: Target, schedule: Schedule, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        shape = (schedule.chains, schedule.draws)
        points = self.grid.draw(schedule.chains * schedule.draws, np.random.default_rng(seed))
        log_density = target.surface(points[..., None])
        return points.reshape(-1, *shape), {"lp": log_density.reshape(shape)}
