"""The posterior density of a batch of samples, which every sampler explores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayescens.bayes.modes import Modes, find_modes
from bayescens.bayes.priors.joint import JointPrior, Priors
from bayescens.classical.estimators import Estimator, Fits
from bayescens.errors import InputError
from bayescens.models import Model, ModelLike, bound_model
from bayescens.models.chain_rule import LogLik, from_loglik
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space
from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL, Index, Objective, impossible_if_undefined
from bayescens.numerics.straightening import Straightening, straightening
from bayescens.numerics.tape import recorded
from bayescens.samples.sample import Sample

#: It is a family's own parameters that bend a ridge, and a family seldom has more than this.
_MOST_LEADS = 3


@dataclass(frozen=True)
class Target:
    """Samples and a prior."""

    batch: Batch
    #: The prior as it was given.
    stated: JointPrior

    @classmethod
    def of_sample(cls, sample: Sample, family: ModelLike, priors: Priors) -> "Target":
        """Check a user's sample and priors, and make them a batch of one."""
        model = bound_model(family, sample)
        target = cls(Batch.of(sample, model), JointPrior.of(priors, model))
        for name, (_, (limit,)) in model.bounds(target.batch.scaling).items():
            prior = target.stated.parts[model.names.index(name)]
            if np.isinf(limit):
                raise InputError(
                    f"no failure puts a limit on {name}; give it a value with bc.Fixed"
                )
            if prior.support[0] >= limit:
                raise InputError(
                    f"{name} must be below the first failure, {limit:g}, but its prior {prior!r} "
                    "has no such value"
                )
        return target

    @property
    def model(self) -> Model:
        """The model."""
        return self.batch.model

    @cached_property
    def prior(self) -> JointPrior:
        """The prior, with its defaults suited to these samples."""
        return self.stated.widened(self.mle.maximum) if self.stated.has_defaults else self.stated

    @cached_property
    def space(self) -> Space:
        """The working scale."""
        return Space.of(self.batch, self.stated.bounds)

    def take(self, index: np.ndarray) -> "Target":
        """Pick out some of the samples."""
        if np.array_equal(index, np.arange(len(self.batch))):
            return self  # with whatever has been worked out already
        return Target(self.batch.take(index), self.stated)

    def log_density(
        self, points: np.ndarray, index: Index = ALL, *, jacobian: bool = True
    ) -> np.ndarray:
        """Give the log posterior density of the working point, up to a constant.

        Without the `jacobian` it is the density of the parameters on their own scale.
        """
        return self._log_density(jacobian, self.batch.loglik, points, index)

    def objective(self, *, jacobian: bool = True) -> Objective:
        """Give `log_density` in the form that is quickest to maximise."""
        return from_loglik(self.batch, partial(self._log_density, jacobian))

    @np.errstate(all="ignore")  # a point where terms overflow is marked as impossible
    def _log_density(
        self, jacobian: bool, likelihood: LogLik, points: np.ndarray, index: Index
    ) -> np.ndarray:
        coordinates = self.space.coordinates(points, index)
        loglik = likelihood([x.scaled for x in coordinates], index)
        hyper = [[h[index] if np.ndim(h) else h for h in own] for own in self.prior.hyper]
        return impossible_if_undefined(
            loglik + self.prior.log_density(coordinates, jacobian=jacobian, hyper=hyper)
        )

    def for_chains(self, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Give a quicker `log_density` for points shaped like `start`, (d, chains, samples)."""

        def formula(points: Sequence[np.ndarray]) -> np.ndarray:
            coordinates = self.space.coordinates(points)
            loglik = self.batch.loglik_formula([x.scaled for x in coordinates])
            return impossible_if_undefined(
                loglik + self.prior.log_density(coordinates, jacobian=True)
            )

        with np.errstate(all="ignore"):  # recording applies each branch's usual formula everywhere
            return recorded(formula, start)

    @cached_property
    def axes_by_doubt(self) -> list[int]:
        """The coordinates, shapes and then scales first, as those bend ridges and stretch tails."""
        specs = self.model.specs
        return sorted(
            range(len(specs)), key=lambda j: (not specs[j].positive, specs[j].time_power != 0)
        )

    def straightening(self, *, skip: int | None = None, decorrelate: bool = False) -> Straightening:
        """Give coordinates that suit a sampler. The coordinate `skip` does not lead."""
        leads = sorted([j for j in self.axes_by_doubt if j != skip][:_MOST_LEADS])
        return straightening(self.objective(), self.peak, leads, decorrelate=decorrelate)

    @cached_property
    def mle(self) -> Fits:
        """The maximum likelihood fits."""
        return Estimator().fit(self.batch)

    @cached_property
    def modes(self) -> Modes:
        """The modes on the working scale, ranked by their mass."""
        return find_modes(self.objective(), self.space, self.stated, by_mass=True)

    @cached_property
    def peak(self) -> Maximum:
        """The main mode, and the curvature there.

        An improper posterior may have no mode. The one under the default priors then stands in,
        with `converged` false, so that samplers have somewhere to start.
        """
        peak = self.modes.best.take(np.arange(len(self.batch)))
        if (lost := np.flatnonzero(~peak.converged)).size and not self.prior.proper:
            tamed = Target(self.batch.take(lost), self.stated.with_defaults_for_improper()).peak
            tamed.value = self.log_density(tamed.point, lost)
            tamed.converged[:] = False
            peak.put(lost, tamed)
        return peak
