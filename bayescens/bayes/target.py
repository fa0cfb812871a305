"""A posterior density with its modes, from which every sampler starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.fixed_rules import errors_at_draws, with_fixed_rules
from bayescens.bayes.modes import find_modes
from bayescens.bayes.priors.joint import JointPrior
from bayescens.models.chain_rule import log_likelihood
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import PartOrder
from bayescens.numerics.accuracy import rough_integrals
from bayescens.numerics.interpolation import interpolated
from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL, Index, Objective
from bayescens.numerics.peaks import Peaks
from bayescens.numerics.straightening import Straightening, straightening
from bayescens.numerics.tracing import is_traced
from bayescens.ops import Tensor

#: So many coordinates are tried as the lead in straightening a ridge. It is a family's own
#: parameters that curve it, and a family seldom has more.
_MOST_LEADS = 3
#: With fewer terms, a kernel covers a whole grid in a few hundredths of a second.
_TERMS_WORTH_INTERPOLATING = 2000


@dataclass(frozen=True)
class Target(PosteriorDensity):
    """A posterior density whose modes have been found."""

    #: On the working scale, ranked by their mass.
    modes: Peaks
    #: The main mode, and the curvature there. An improper posterior may have none. The one under
    #: the default priors is then given, with `converged` false, so that samplers can start.
    peak: Maximum

    @classmethod
    def of(cls, batch: Batch, stated: JointPrior, *, always_compiled: bool = False) -> Self:
        """Set the default priors, and then search for the modes."""
        return cls.from_density(PosteriorDensity.of(batch, stated, always_compiled=always_compiled))

    @classmethod
    def from_density(cls, density: PosteriorDensity) -> Self:
        """Search for the modes of a density."""
        likelihood, stated = density.likelihood, density.stated
        modes = find_modes(
            density.objective(), likelihood.quickest, density.space, stated, by_mass=True
        )
        peak = modes.best.take(np.arange(len(density.batch)))
        if (lost := np.flatnonzero(~peak.converged)).size and not density.prior.proper:
            substitute = cls.of(density.batch.take(lost), stated.with_defaults_for_improper()).peak
            substitute.value = density.log_density(substitute.point, lost)
            substitute.converged[:] = False
            peak.put(lost, substitute)
        return cls(likelihood, stated, density.prior, modes, peak)

    def take(self, index: np.ndarray) -> Self:
        """Give the target of some of the samples."""
        if np.array_equal(index, np.arange(len(self.batch))):
            return self
        compiles = self.likelihood.always_compiled
        return self.of(self.batch.take(index), self.stated, always_compiled=compiles)

    @cached_property
    def fixed_rules(self) -> Batch | None:
        """The batch as the kernels of chains take it, if its likelihood has integrals."""
        return with_fixed_rules(self, self.peak)

    def rule_errors(self, draws: np.ndarray) -> np.ndarray:
        """Give each sample's mean error in the log density, if a kernel has used fixed rules."""
        fixed = vars(self).get("fixed_rules")
        return errors_at_draws(self, fixed, draws) if fixed else np.zeros(len(self.batch))

    def log_density(self, points: Tensor, index: Index = ALL, *, jacobian: bool = True) -> Tensor:
        if is_traced(*points) and self.fixed_rules:
            return self.log_density_with(jacobian, self.fixed_rules.loglik, points, index)
        return super().log_density(points, index, jacobian=jacobian)

    @cached_property
    def part_order(self) -> PartOrder:
        """The parts of the model whose labels could swap."""
        return PartOrder.of(self.model)

    @cached_property
    def is_in_order(self) -> np.ndarray:
        """Mark the samples whose priors allow those parts their usual order."""
        order = self.part_order
        return order.holds(
            self.space, order.sorted_under(self.objective(), self.space, self.peak.point)
        )

    def surface(self, points: np.ndarray, index: Index = ALL) -> np.ndarray:
        """Give `log_density` at the many points of a grid, with few passes over a large sample."""
        if len(self.batch) > 1 or self.batch.terms < _TERMS_WORTH_INTERPOLATING:
            return self.log_density(points, index)
        # A prior may have kinks and spikes, so only the likelihood is interpolated.
        loglik = self._interpolated(points.reshape(len(points), -1)).reshape(points.shape[1:])
        return self.log_density_with(True, lambda *_: loglik, points, index)

    @cached_property
    def _interpolated(self) -> Callable[[np.ndarray], np.ndarray]:
        return interpolated(
            partial(_at, log_likelihood(self.likelihood.quickest, self.space)), self.peak
        )

    @cached_property
    def axes_by_priority(self) -> list[int]:
        """The coordinates, shapes and then scales first, as those bend ridges and stretch tails."""
        specs = self.model.specs
        return sorted(
            range(len(specs)), key=lambda j: (not specs[j].positive, specs[j].time_power != 0)
        )

    @rough_integrals()  # a poor map costs only efficiency
    def straightening(self, *, skip: int | None = None, decorrelate: bool = False) -> Straightening:
        """Give coordinates that suit a sampler. The coordinate `skip` does not lead."""
        axes = [j for j in self.axes_by_priority if j != skip]
        leads = sorted(axes[:_MOST_LEADS])
        if len(self.model.causes) > _MOST_LEADS:
            # A map straightens one cause's ridge, and the least known of the shapes bends most.
            variances = np.diagonal(self.peak.cov, axis1=1, axis2=2).mean(axis=0)
            leads = [max(axes[: len(self.model.causes)], key=variances.__getitem__)]
        if self.model.random_terms:  # each point of a ridge would take many integrals
            leads = []
        return straightening(self.objective(), self.peak, leads, decorrelate=decorrelate)


def _at(f: Objective, points: np.ndarray) -> np.ndarray:
    return f(points, ALL)
