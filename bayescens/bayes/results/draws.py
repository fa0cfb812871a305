"""Named draws of one posterior. Every summary, plot and forecast reads these alone."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import softmax

from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.losses import AbsoluteError, Loss, influence_of
from bayescens.bayes.marginal import Integrated, Marginal, Sampled
from bayescens.bayes.results.trace import TraceValue, Variable, scalars_by_name
from bayescens.classical.estimate import solution_of
from bayescens.classical.fitting import mle
from bayescens.errors import InputError, NoEstimateError
from bayescens.families.parameters import picked
from bayescens.models import Model, Population
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space, limits_of
from bayescens.numerics.grid import Grid
from bayescens.quantities import Derived, Quantity, QuantityLike, as_quantity, seen_groups
from bayescens.quantities.base import distinct
from bayescens.samples.sample import Sample
from bayescens.support import checks

#: A table lists a longer vector only if it is asked for by name.
MOST_LISTED_ENTRIES = 50
#: Convergence is judged on this many of a term's effects, chosen by so many batches of each chain.
_MOST_JUDGED_EFFECTS, _BATCHES = 20, 10
#: With more weight than this at a grid's edge, what lies beyond it may move a 97.5% point.
_MOST_WEIGHT_AT_EDGE = 1e-3
#: A finer grid would take many seconds for a whole curve, so the grid's draws stand in for it.
_MOST_NODES_FOR_A_CURVE = 70_000


@dataclass(frozen=True, kw_only=True)
class Draws:
    """A model's parameters at each draw of each chain, for one sample."""

    #: What a figure calls one of them.
    draw_name: ClassVar[str] = "Draw"

    sample: Sample
    #: Its values have the shape (chains, draws), after the entries of any that is a vector.
    population: Population
    #: By ArviZ's names, each (chains, draws).
    statistics: Mapping[str, np.ndarray]
    #: Any further variables of a user's trace. Their names come before those of the parameters.
    variables: tuple[Variable, ...] = ()
    _latest: dict[Quantity, Marginal] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": {}}  # a user's lambda cannot be pickled

    @property
    def model(self) -> Model:
        """The model, bound to the sample."""
        return self.population.model

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of chains, and of draws in each."""
        return self.population.shape

    @property
    def size(self) -> int:
        """The number of draws in all."""
        return math.prod(self.shape)

    def quantity(self, wanted: QuantityLike) -> Quantity:
        """Check a user's quantity, or find a scalar by its name."""
        if isinstance(wanted, Derived):  # its function may read a global that has since changed
            self._latest.clear()
        if isinstance(wanted, TraceValue):
            wanted = wanted.name
        if not (isinstance(wanted, str) and self.variables):
            return as_quantity(wanted, self.model)
        if wanted in self._scalars:
            return self._scalars[wanted]
        if entries := self._entries(wanted):
            raise InputError(f"{wanted} is a vector, so name one entry, such as {entries[0]!r}")
        # The trace and the model may number a vector of one name differently, so the trace's wins.
        is_hidden = any(v.labels and wanted.startswith(f"{v.name}[") for v in self.variables)
        is_effect = any(wanted.startswith(f"{x.name}[") for x in self.model.random_terms)
        if is_hidden or not (is_effect or wanted in self.model.scalar_names):
            names = dict.fromkeys([*self.model.names, *(v.name for v in self.variables)])
            hint = checks.suggestion(wanted, [*names, *self._scalars])
            raise InputError(
                f"unknown variable {wanted!r}.{hint} Choose from {', '.join(names)}, or an entry "
                "of a vector, as in 'effect[A]'"
            )
        return as_quantity(wanted, self.model)

    def quantities(self, wanted: Iterable[QuantityLike] | QuantityLike) -> list[Quantity]:
        """Check some quantities, each once. A vector's name stands for all its entries."""
        each: list[QuantityLike] = []
        for item in checks.several(wanted):
            each += self._entries(item) or (item,)
        return distinct(map(self.quantity, each))

    def parameters(self) -> list[Quantity]:
        """Give what a table or a figure shows by default: all but the long vectors."""
        scalars_first = sorted(self.variables, key=lambda variable: bool(variable.labels))
        short = [v.name for v in scalars_first if v.size <= MOST_LISTED_ENTRIES]
        return self.quantities([*self._scalar_parameters(), *short])

    def with_parameters(
        self, wanted: Iterable[QuantityLike] | QuantityLike | None
    ) -> list[Quantity]:
        """List the `parameters` and then any other quantities, each once."""
        others = [] if wanted is None else self.quantities(wanted)
        return distinct([*self.parameters(), *others])

    def unknowns(self) -> list[Quantity]:
        """Give every scalar by which convergence is judged."""
        sampled = [variable.name for variable in self.variables if variable.sampled]
        return self.quantities([*self._scalar_parameters(), *sampled, *self._slowest_effects()])

    def _slowest_effects(self) -> list[str]:
        """Name the effects whose batch means differ most, since an ESS of each would take long."""
        names = []
        for term in self.model.random_terms:
            effects = self.population.effects[term.name]
            batches = np.array_split(effects, min(_BATCHES, self.shape[1]), axis=2)
            means = np.hstack([batch.mean(axis=2) for batch in batches])
            order = np.argsort(-means.var(axis=1) / [draws.var() for draws in effects])
            names += [f"{term.name}[{term.labels[k]}]" for k in order[:_MOST_JUDGED_EFFECTS]]
        return names

    def _scalar_parameters(self) -> list[str]:
        names = [name for name in self.model.names if name not in self.model.coords]
        if not self.variables:
            return names
        # A user's model may hold a parameter at a known value, or use its name for a vector.
        taken = {variable.name for variable in self.variables}
        return [x for x in names if x not in taken and np.ptp(self.population.linked(x)) != 0]

    def _entries(self, name: QuantityLike) -> list[str]:
        """Name the entries of a vector. Anything else has none."""
        if not isinstance(name, str) or name in self._scalars:
            return []
        for variable in self.variables:
            if variable.name == name:
                return [scalar.name for scalar in variable.scalars()]
        for term in self.model.random_terms:
            if term.name == name:
                return term.effect_names
        return self.model.entry_names(name) if name in self.model.coords else []

    @cached_property
    def _scalars(self) -> dict[str, TraceValue]:
        return scalars_by_name(self.variables)

    def values(self, quantity: Quantity) -> np.ndarray:
        """Give a quantity's draws (chains, draws)."""
        if isinstance(quantity, TraceValue):
            return quantity.draws.copy()
        return quantity(self.population)

    def marginal(self, quantity: Quantity) -> Marginal:
        """Give the posterior of one quantity."""
        # A table asks for each several times in a row, and one may be an integral at every draw.
        if quantity not in self._latest:
            marginal = replace(self._marginal(quantity), mle=partial(self._mle_of, quantity))
            if isinstance(quantity, Derived) and np.isnan(marginal.linked).any():
                quantity(self.weighted()[0])  # which says where and why its function fails
            self._latest.clear()
            self._latest[quantity] = marginal
            return marginal
        return self._latest[quantity]

    def _mle_of(self, quantity: Quantity) -> np.ndarray:
        if isinstance(quantity, TraceValue):
            quantity = as_quantity(quantity.name, self.model)
        return np.reshape(quantity.linked(self._mle), 1)

    @cached_property
    def _mle(self) -> Population:
        try:
            return solution_of(mle(self.sample, self.model)).fits.population(0)
        except (InputError, NoEstimateError) as error:
            raise type(error)(f"a balanced loss needs the MLE, but {error}") from None

    def rough_marginal(self, quantity: Quantity) -> Marginal:
        """Give a marginal that is quick enough to find at every point of a curve."""
        return self.marginal(quantity)

    def _marginal(self, quantity: Quantity) -> Marginal:
        return self.sampled(quantity)

    def sampled(self, quantity: Quantity) -> Sampled:
        """Give a quantity at the draws themselves, even where estimates use other points."""
        if isinstance(quantity, TraceValue):
            return Sampled.of_values(quantity.draws, quantity.link)
        return Sampled.of(self.population.take(None), quantity)

    def limits(self, quantity: Quantity) -> np.ndarray:
        """Give the least and the greatest value that the sample allows a quantity."""
        return limits_of(quantity, self.model, self._scaling)

    @cached_property
    def _scaling(self) -> Mapping[str, np.ndarray]:
        if self.population.scaling or not self.model.family.is_irregular:
            return self.population.scaling
        return picked(Batch.of(self.sample, self.model).scaling, 0)

    def error(self, quantity: Quantity, loss: Loss) -> float:
        """Give the error that sampling or integration leaves in an estimate."""
        if isinstance(loss, AbsoluteError):
            return self._median_error(quantity)
        return self._mcse(influence_of(loss, self.marginal(quantity)))

    @np.errstate(all="ignore")  # an SD of 0 or infinity gives NaN, which is reported
    def sd_error(self, quantity: Quantity) -> float:
        """Give the error that sampling or integration leaves in the posterior SD."""
        marginal = self.marginal(quantity)
        values, sd = quantity.link.inverse(marginal.linked), marginal.sd_and_skewness()[0][0]
        return float(sd / 2 * self._mcse(((values - marginal.mean(values)) / sd) ** 2))

    def level_error(self, quantity: Quantity, bound: float) -> float:
        """Give the Monte Carlo error of the probability below a bound."""
        return self._mcse(1.0 * (quantity.link.inverse(self.marginal(quantity).linked) < bound))

    def _mcse(self, influence: np.ndarray) -> float:
        """Give the standard error of a mean over the points of a marginal."""
        return convergence.mcse(influence.reshape(self.shape))

    def _median_error(self, quantity: Quantity) -> float:
        values = quantity.link.inverse(self.marginal(quantity).linked)
        return convergence.mcse(values.reshape(self.shape), of="median")

    def mixing(self, quantity: Quantity) -> dict[str, float]:
        """Give a quantity's ESS and R-hat, or NaN where there are no chains."""
        return convergence.mixing(self.marginal(quantity).linked.reshape(self.shape))

    @property
    def has_chains(self) -> bool:
        """Whether the draws come from Markov chains, and not from a grid or from weights."""
        return True

    @property
    def has_r_hat(self) -> bool:
        """Whether the draws come from separate runs, which R-hat and the ESS can judge."""
        return self.has_chains

    def weighted(self) -> tuple[Population, np.ndarray]:
        """Give K sets of parameters and their log weights, up to a constant."""
        return self.numbered(np.arange(self.size)), np.zeros(self.size)

    def rests_on_the_tail(self, log_weights: np.ndarray) -> bool:
        """Tell whether new weights for the points of `weighted` fall where there are too few."""
        weights = softmax(log_weights)
        # Kish's effective size is held to the same limit as a chain's ESS.
        return bool(1 / (weights @ weights) < min(convergence.MIN_ESS, len(weights) / 10))

    def points(self) -> np.ndarray:
        """Give the values (parameters, draws) in the order of `numbered`, one for each vector."""
        return np.array([x.reshape(-1, self.size)[0] for x in self.population.values])

    def random(self, size: int, seed: checks.Seed) -> Population:
        """Pick `size` of the draws at random."""
        size, rng = checks.repetitions("size", size), checks.generator(seed)
        return self.numbered(rng.choice(self.size, size, replace=size > self.size))

    def numbered(self, numbers: np.ndarray | int) -> Population:
        """Give some draws by their numbers, counted through one chain after another."""
        return self.population.take(*np.unravel_index(numbers, self.shape))

    @cached_property
    def centre(self) -> Population:
        """The median of each parameter."""
        return self.population.each(lambda values: np.median(values, axis=(-2, -1)))


@dataclass(frozen=True, kw_only=True)
class GridDraws(Draws):
    """Independent draws from a grid. Estimates and intervals use the grid's own weights.

    Only the draws have random effects, so they serve for whatever reads those.
    """

    draw_name = "Independent draw"

    space: Space
    grid: Grid
    #: A node further than this below the peak in log density is at the grid's edge.
    explored_depth: float

    @property
    def has_chains(self) -> bool:
        return False

    def _marginal(self, quantity: Quantity) -> Marginal:
        if seen_groups(quantity, self.model):
            return self.sampled(quantity)
        return Integrated.of(self.space, self.grid, quantity)

    def rough_marginal(self, quantity: Quantity) -> Marginal:
        if self.grid.log_weights.size > _MOST_NODES_FOR_A_CURVE or self.model.random_terms:
            return self.sampled(quantity)
        return self.marginal(quantity)

    def error(self, quantity: Quantity, loss: Loss) -> float:
        if seen_groups(quantity, self.model):
            return super().error(quantity, loss)
        fine = self.marginal(quantity)
        coarse = replace(Integrated.of(self.space, self.grid.halved(), quantity), mle=fine.mle)
        return abs(float(loss.estimate(fine)[0]) - float(loss.estimate(coarse)[0]))

    def sd_error(self, quantity: Quantity) -> float:
        if seen_groups(quantity, self.model):
            return super().sd_error(quantity)
        both = self.marginal(quantity), Integrated.of(self.space, self.grid.halved(), quantity)
        fine, coarse = (float(marginal.sd_and_skewness()[0][0]) for marginal in both)
        return abs(fine - coarse)

    def level_error(self, quantity: Quantity, bound: float) -> float:
        if seen_groups(quantity, self.model):
            return super().level_error(quantity, bound)
        return 0.0

    def mixing(self, quantity: Quantity) -> dict[str, float]:
        return dict.fromkeys(("ess_bulk", "ess_tail", "r_hat"), np.nan)

    def weighted(self) -> tuple[Population, np.ndarray]:
        if self.model.random_terms:
            return super().weighted()
        nodes = self.grid.points.reshape(len(self.grid.points), -1)
        return self.space.population_of(0, nodes), self.grid.log_weights[0]

    def rests_on_the_tail(self, log_weights: np.ndarray) -> bool:
        if self.model.random_terms:
            return super().rests_on_the_tail(log_weights)
        depth = self.grid.log_density.max() - self.grid.log_density.ravel()
        return bool(softmax(log_weights)[depth > self.explored_depth].sum() > _MOST_WEIGHT_AT_EDGE)
