"""What priors say of a requirement, alone and after a test that has not yet been run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescens.bayes.marginal import Integrated, with_weight
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.priors.laws import DEFAULTS
from bayescens.bayes.samplers.quadrature import EXACT, integrate
from bayescens.bayes.target import Target
from bayescens.errors import InputError, NoEstimateError
from bayescens.fits.ensemble import Ensemble
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space
from bayescens.numerics.grid import MAX_AXES, Grid
from bayescens.quantities import Requirement
from bayescens.samples.sample import Sample

#: The largest `Grid.error` that leaves a probability good to about three decimals.
_MOST_ERROR = 0.01


@dataclass(frozen=True)
class Assurance:
    """A requirement and proper priors. Every posterior is found by quadrature."""

    requirement: Requirement
    prior: JointPrior

    def __post_init__(self) -> None:
        if len(self.prior.parts) > MAX_AXES:
            raise InputError(
                f"an assurance test serves up to {MAX_AXES} parameters; fix the others"
            )
        for name, part in zip(self.prior.names, self.prior.parts, strict=True):
            if isinstance(part, DEFAULTS) or not part.proper:
                raise InputError(
                    f"an assurance test needs a proper prior for {name}, or a value from bc.Fixed"
                )

    @cached_property
    def _before(self) -> tuple[Space, Grid]:
        return self._posterior(Sample([0.0], [0]))

    @property
    def prior_probability(self) -> float:
        """The probability of the requirement under the priors alone."""
        return self._probability(*self._before)

    @property
    def ensemble(self) -> Ensemble:
        """The priors as weighted sets of parameters."""
        space, grid = self._before
        nodes, weights = with_weight(grid.points.reshape(len(grid.points), -1), grid.log_weights[0])
        return Ensemble(space.population_of(0, nodes), weights)

    def after(self, units: int | None, time: float, failures: int) -> float:
        """Give the probability of the requirement, given only the number of a test's failures."""
        if units is None:  # an exponential's likelihood needs only the failures and the total time
            sample = Sample([time / (failures + 1)] * 2, [1, 0], [failures, 1])
        else:
            sample = Sample.from_intervals([0, time], [time, np.inf], [failures, units - failures])
        return self._probability(*self._posterior(sample))

    def _posterior(self, sample: Sample) -> tuple[Space, Grid]:
        target = Target.of(Batch.of(sample, self.prior.model), self.prior)
        ((_, grid, (error,)),) = integrate(target, EXACT, np.zeros(1, dtype=int))
        if not error < _MOST_ERROR:
            raise NoEstimateError(
                "these priors cannot be integrated accurately. Check that they suit the time unit "
                "of the requirement, and narrow any that is very vague"
            )
        return target.space, grid

    def _probability(self, space: Space, grid: Grid) -> float:
        return Integrated.of(space, grid, self.requirement.quantity).probability(self.requirement)
