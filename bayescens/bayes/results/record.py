"""Everything that is known of one posterior. It is plain values, so it can be stored whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.diagnostics.no_failures import default_sets_the_level
from bayescens.bayes.diagnostics.tails import Tails
from bayescens.bayes.losses import Loss, heavy_tail
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.runs import Run, Schedule
from bayescens.bayes.spacings import SPACINGS, USUAL, rows_for
from bayescens.errors import (
    BayescensWarning,
    BiasedSamplerWarning,
    ConvergenceWarning,
    ImproperPosteriorWarning,
    InputError,
    UnstableEstimateWarning,
)
from bayescens.models import Model
from bayescens.models.likelihood import Batch
from bayescens.quantities import Quantity, seen_groups
from bayescens.samples.sample import Sample

#: The groups of a user's tree that a posterior keeps. It makes those of the data itself.
KEPT_GROUPS = ("posterior", "sample_stats", "prior", "log_prior")


@dataclass(frozen=True, kw_only=True)
class Workings:
    """How `bc.fit` came by its draws. From these the posterior density can be had again."""

    #: With its defaults suited to the sample.
    prior: JointPrior
    schedule: Schedule
    seed: int
    run: Run
    #: The draws on the working scale (d, chains, draws).
    points: np.ndarray
    tails: Tails
    #: The draws (groups, chains, draws) of each random term's effects.
    effects: Mapping[str, np.ndarray]
    #: As `bc.fit` was told.
    likelihood: str = USUAL

    def named(self, sample: Sample, statistics: Mapping[str, np.ndarray]) -> Draws:
        """Give the draws as the model's parameters and effects."""
        draws = self.run.named(sample, self.points, statistics)
        return replace(draws, population=replace(draws.population, effects=self.effects))

    def density(self, sample: Sample) -> PosteriorDensity:
        """Give the density that was explored."""
        batch = Batch.of(sample, self.prior.model, self.run.space.unit)
        return PosteriorDensity.of(rows_for(self.likelihood, batch), self.prior)

    @np.errstate(all="ignore")  # a draw may overflow in the user's time unit
    def log_priors(self) -> dict[str, np.ndarray]:
        """Give each prior's log density at the draws, up to a constant."""
        return self.prior.log_terms(self.run.space.prior_coordinates(self.points))


@dataclass(frozen=True, kw_only=True)
class Record:
    """Draws, with where they came from and what the checks found."""

    draws: Draws
    #: None for draws that were made elsewhere.
    workings: Workings | None
    #: Each prior as a formula.
    prior_text: list[str]
    sampler: str
    seconds: float
    warnings: list[BayescensWarning]
    #: Notes for the summary, such as the checks that could not be made.
    notes: list[str]
    #: The parts of `seconds` spent compiling and drawing, where they are known.
    seconds_compiling: float = np.nan
    seconds_sampling: float = np.nan
    #: The datasets of a user's own ArviZ tree, by group.
    groups: Mapping[str, Any] = field(default_factory=dict)

    @property
    def sample(self) -> Sample:
        """The data."""
        return self.draws.sample

    @property
    def model(self) -> Model:
        """The model, bound to the sample."""
        return self.draws.model

    @property
    def from_spacings(self) -> bool:
        """Whether the product of spacings stood for the likelihood."""
        return self.workings is not None and self.workings.likelihood == SPACINGS

    def require_likelihood(self, user: str) -> None:
        """Refuse work that rests on the probability of the data, if the draws do not."""
        if self.from_spacings:
            raise InputError(
                f"{user} needs a true likelihood, but this posterior is from the product of "
                "spacings; fit again without likelihood='spacings'"
            )

    @property
    def converged(self) -> bool:
        """Whether the chains, or the integral, passed every check of convergence."""
        return not any(isinstance(warning, ConvergenceWarning) for warning in self.warnings)

    @property
    def is_wrong(self) -> bool:
        """Whether the draws describe no posterior, or another one, however well they converged."""
        kinds = ImproperPosteriorWarning, BiasedSamplerWarning
        return any(isinstance(warning, kinds) for warning in self.warnings)

    @property
    def lacks_estimates(self) -> bool:
        """Whether no unit failed and a default prior sets the answer, which is then no finding."""
        if self.workings is None:
            return False
        return default_sets_the_level(self.workings.prior, self.sample.n_failures)

    def describe(self) -> tuple[str, str]:
        """Say how the draws were made, and what their convergence was judged by."""
        if (workings := self.workings) is not None:
            return workings.run.describe(workings.schedule, workings.seed)
        chains, length = self.draws.shape
        return f"{chains} x {length} draws", convergence.criteria(self.draws.statistics)

    def unstable(self, quantity: Quantity, loss: Loss) -> UnstableEstimateWarning | None:
        """Say so if an estimate is infinite, or rests on a tail that the draws do not cover."""
        workings = self.workings
        if workings is None or not workings.tails.depth.size or seen_groups(quantity, self.model):
            return heavy_tail(self.draws.marginal(quantity), loss, quantity.label)
        run = workings.run
        return workings.tails.unstable(run.space, quantity, loss, run.explored_depth)
