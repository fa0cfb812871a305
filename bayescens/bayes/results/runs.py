"""What a sampler returns: draws or a weighted grid, behind one interface."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.losses import Loss, SmoothLoss
from bayescens.bayes.marginal import Integrated, Marginal, Sampled
from bayescens.bayes.target import Target
from bayescens.errors import ConvergenceWarning
from bayescens.models import Population
from bayescens.models.space import Space
from bayescens.numerics.grid import Grid
from bayescens.quantities import Quantity, with_parameters

#: Errors of integration, in posterior SDs. A single fit warns above the first. A study needs less
#: accuracy, and drops a replicate only above the second.
_INTEGRATION_LIMIT, _ROUGHEST_GRID = 1e-3, 0.1
#: In posterior SDs. The size of a smaller error is of no interest, and is often mere rounding.
_NEGLIGIBLE = 1e-4
#: With more weight than this at a grid's edge, what lies beyond it may move a 97.5% point.
_MOST_WEIGHT_AT_EDGE = 1e-3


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


class Troubles(NamedTuple):
    """Masks of samples by what went wrong: those that have no result, and those in doubt."""

    failed: dict[str, np.ndarray]
    doubtful: dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Run(ABC):
    """The posteriors of some samples of a batch. Most methods are for a run of one sample."""

    #: Which of the batch's samples these are, and their working scale.
    samples: np.ndarray
    space: Space
    #: The sampler's options that were set, or that it chose.
    options: dict[str, Any]
    #: Estimates are sound only if they rest on points within this of the peak in log density.
    explored_depth: float
    _latest: dict[Quantity, Marginal] = field(default_factory=dict, init=False, repr=False)

    def marginal(self, quantity: Quantity) -> Marginal:
        """Give the posterior of one quantity, for each sample."""
        # A table asks for each several times in a row, and one may be an integral at every draw.
        if (found := self._latest.get(quantity)) is None:
            self._latest.clear()
            found = self._latest[quantity] = self._marginal(quantity)
        return found

    @abstractmethod
    def _marginal(self, quantity: Quantity) -> Marginal: ...

    @abstractmethod
    def troubles(self) -> Troubles:
        """Judge each sample quickly, as a study must."""

    @abstractmethod
    def warnings(self) -> list[ConvergenceWarning]:
        """Judge the run in full, and say what to try."""

    @abstractmethod
    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the working points (d, K) and their log weights, up to a constant."""

    @abstractmethod
    def rests_on_the_tail(self, weights: np.ndarray) -> bool:
        """Tell whether new weights for the `points` fall where there are too few of them."""

    @abstractmethod
    def error(self, quantity: Quantity, loss: Loss) -> float:
        """Give the error that sampling or integration leaves in an estimate."""

    @abstractmethod
    def mixing(self, quantity: Quantity) -> dict[str, float]:
        """Give a quantity's ESS and R-hat, or NaN where there are no chains."""

    @abstractmethod
    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        """Say how the run was made, and what its convergence was judged by."""

    @abstractmethod
    def trace(
        self, target: Target, schedule: Schedule, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Give working draws (d, chains, draws) and their statistics, as ArviZ needs them."""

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

    @property
    def acceptance(self) -> dict[str, float]:
        return {step: float(rates.mean()) for step, rates in self.rates.items()}

    def _marginal(self, quantity: Quantity) -> Marginal:
        return Sampled.of(self._population, quantity)

    @cached_property
    def _population(self) -> Population:
        return self.space.population(self.draws)

    def troubles(self) -> Troubles:
        if not self.rates:
            return Troubles({}, {"had divergences": self.statistics["diverging"].any(axis=(0, 1))})
        stuck = np.min(list(self.rates.values()), axis=(0, 1)) == 0
        unmixed = convergence.roughly_unmixed(self.draws)
        return Troubles(
            {"a chain never moved after burn-in": stuck}, {"had chains that mixed badly": unmixed}
        )

    def warnings(self) -> list[ConvergenceWarning]:
        by_parameter = {q.label: self.mixing(q) for q in with_parameters(None, self.space.model)}
        divergences = int(np.sum(self.statistics.get("diverging", 0)))
        return convergence.convergence_warnings(by_parameter, divergences, self.acceptance)

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.draws.reshape(len(self.draws), -1)
        return points, np.zeros(points.shape[1])

    def rests_on_the_tail(self, weights: np.ndarray) -> bool:
        # Kish's effective size is held to the same limit as a chain's ESS.
        return bool(1 / (weights @ weights) < min(convergence.MIN_ESS, len(weights) / 10))

    def error(self, quantity: Quantity, loss: Loss) -> float:
        marginal, shape = self.marginal(quantity), self.draws.shape[1:3]
        if isinstance(loss, SmoothLoss):
            return convergence.mcse(loss.influence(marginal).reshape(shape))
        return convergence.mcse(quantity.link.inverse(marginal.linked).reshape(shape), of="median")

    def mixing(self, quantity: Quantity) -> dict[str, float]:
        return convergence.mixing(self.marginal(quantity).linked.reshape(self.draws.shape[1:3]))

    def describe(self, schedule: Schedule, seed: int) -> tuple[str, str]:
        details = [f"{schedule.chains} x {schedule.draws} draws after {schedule.tune} of burn-in"]
        details += [f"thinned by {schedule.thin}"] * (schedule.thin > 1)
        details += [f"{name}={value}" for name, value in self.options.items()]
        checked = f"R-hat <= {convergence.MAX_R_HAT}, ESS >= {convergence.MIN_ESS}"
        checked += ", no divergences" * ("diverging" in self.statistics)
        return ", ".join([*details, f"seed {seed}"]), checked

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

    def _marginal(self, quantity: Quantity) -> Marginal:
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

    def rests_on_the_tail(self, weights: np.ndarray) -> bool:
        depth = self.grid.log_density.max() - self.grid.log_density.ravel()
        return bool(weights[depth > self.explored_depth].sum() > _MOST_WEIGHT_AT_EDGE)

    def error(self, quantity: Quantity, loss: Loss) -> float:
        coarse = Integrated.of(self.space, self.grid.halved(), quantity)
        return abs(
            float(loss.estimate(self.marginal(quantity))[0]) - float(loss.estimate(coarse)[0])
        )

    def mixing(self, quantity: Quantity) -> dict[str, float]:
        return dict.fromkeys(("ess_bulk", "ess_tail", "r_hat"), np.nan)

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
