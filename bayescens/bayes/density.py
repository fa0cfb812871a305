"""The posterior density of a batch of samples, with its default priors set from their MLEs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from bayescens import ops
from bayescens.bayes.priors.joint import JointPrior, Priors
from bayescens.classical.estimators import Estimator, Fits
from bayescens.errors import InputError
from bayescens.models import Model, ModelLike, bound_model
from bayescens.models.base import require_identified
from bayescens.models.chain_rule import LogLik, from_loglik
from bayescens.models.likelihood import Batch
from bayescens.models.pieces import walk_steps
from bayescens.models.quantity_with_prior import LARGEST_LINK
from bayescens.models.space import Space
from bayescens.numerics.objective import ALL, Index, Objective, derived, impossible_if_undefined
from bayescens.ops import Tensor
from bayescens.samples.sample import Sample

#: A posterior of d parameters takes some 1,000 d² evaluations. With this many terms in the batch,
#: times d², NumPy would take about as long over them as it takes to load LLVM and compile.
_WORK_WORTH_COMPILING = 5000


def checked_input(sample: Sample, family: ModelLike, priors: Priors) -> tuple[Batch, JointPrior]:
    """Check a user's sample and priors, and give a batch of one with the prior as stated."""
    model = bound_model(family, sample)
    batch, stated = Batch.of(sample, model), JointPrior.of(priors, model)
    for name, (_, (limit,)) in model.bounds(batch.scaling).items():
        prior = stated.parts[model.names.index(name)]
        if np.isinf(limit):
            raise InputError(f"no failure puts a limit on {name}; give it a value with bc.Fixed")
        if prior.support[0] >= limit:
            raise InputError(
                f"{name} must be below the first failure, {limit:g}, but its prior {prior!r} "
                "has no such value"
            )
    return batch, replace(stated, unidentified=require_identified(model, sample, stated.informed))


@dataclass(frozen=True)
class _OnRidge(Estimator):
    """Maximum likelihood where the top is a level ridge: the point at which some axes are 0."""

    axes: list[int]

    allows_walks = True

    def objective(self, batch: Batch, space: Space) -> Objective:
        return derived(super().objective(batch, space), self._penalised)

    def _penalised(self, loglik: Objective, points: np.ndarray, index: Index) -> np.ndarray:
        return loglik(points, index) - (points[self.axes] ** 2).sum(axis=0) / 2


@dataclass(frozen=True)
class Likelihood:
    """A batch with the work on it that no prior changes, each part done once at most."""

    batch: Batch
    #: Whether even a small likelihood is compiled, which costs little once LLVM has been loaded.
    always_compiled: bool = False
    #: Coefficients that the data cannot identify. `mle` gives one of the equally good maxima.
    unidentified: Collection[str] = ()

    @property
    def is_large(self) -> bool:
        """Whether there is so much to compute that compiling pays, whatever is done."""
        work = self.batch.terms * len(self.batch) * len(self.batch.model.names) ** 2
        return work >= _WORK_WORTH_COMPILING

    @cached_property
    def quickest(self) -> Batch:
        """The batch, compiled if that pays."""
        return self.batch.compiled() if self.always_compiled or self.is_large else self.batch

    @cached_property
    def mle(self) -> Fits:
        """The maximum likelihood fits. A smoothed hazard has none, and gets a penalised fit."""
        steps = walk_steps(self.batch.model)
        penalised = {*self.unidentified, *steps, *(step.spread for step in steps.values())}
        axes = [j for j, name in enumerate(self.batch.model.names) if name in penalised]
        return (_OnRidge(axes) if axes else Estimator()).fit(self.quickest)


@dataclass(frozen=True)
class PosteriorDensity:
    """The posterior density of each sample of a batch. To evaluate it starts no search."""

    likelihood: Likelihood
    #: The prior as it was given, or as a finished fit used it.
    stated: JointPrior
    #: The same, with its defaults suited to these samples.
    prior: JointPrior

    @classmethod
    def of(cls, batch: Batch, stated: JointPrior, *, always_compiled: bool = False) -> Self:
        """Find the MLEs if a default prior needs them, and set the defaults from them."""
        likelihood = Likelihood(batch, always_compiled, stated.unidentified)
        if stated.is_suited or not stated.has_defaults:
            return cls(likelihood, stated, stated)
        return cls(likelihood, stated, stated.suited(batch, likelihood.mle.maximum))

    @classmethod
    def of_sample(cls, sample: Sample, family: ModelLike, priors: Priors) -> Self:
        """Do as `of` does, for a user's sample and priors."""
        return cls.of(*checked_input(sample, family, priors))

    @property
    def batch(self) -> Batch:
        """The samples."""
        return self.likelihood.batch

    @property
    def model(self) -> Model:
        """The model."""
        return self.batch.model

    @property
    def mle(self) -> Fits:
        """The maximum likelihood fits."""
        return self.likelihood.mle

    @cached_property
    def space(self) -> Space:
        """The working scale."""
        return self.stated.space(self.batch)

    def log_density(self, points: Tensor, index: Index = ALL, *, jacobian: bool = True) -> Tensor:
        """Give the log posterior density of the working point, up to a constant.

        Without the `jacobian` it is the density of the parameters on their own scale. The points
        are an array (d, ..., N), or a list of coordinates, which may be traced for a kernel.
        """
        return self.log_density_with(jacobian, self.likelihood.quickest.loglik, points, index)

    def objective(self, *, jacobian: bool = True) -> Objective:
        """Give `log_density` in the form that is quickest to maximise."""
        return from_loglik(self.likelihood.quickest, partial(self.log_density_with, jacobian))

    @np.errstate(all="ignore")  # a point where terms overflow is marked as impossible
    def log_density_with(
        self, jacobian: bool, likelihood: LogLik, points: Tensor, index: Index
    ) -> Tensor:
        """Give `log_density` with some form of the log-likelihood."""
        coordinates = self.space.coordinates(points, index)
        values = [x.scaled for x in coordinates]
        loglik = likelihood(values, index)
        for stated in self.space.quantities:
            loglik = ops.where(stated.size(self.model, values) < LARGEST_LINK, loglik, -np.inf)
        # As NumPy's numbers they are data to a kernel, which then serves any prior of the kind.
        hyper = [
            [h[index] if np.ndim(h) else np.float64(h) for h in of_part]
            for of_part in self.prior.hyper
        ]
        total = loglik + self.prior.log_density(coordinates, jacobian=jacobian, hyper=hyper)
        if not jacobian:
            total = total + self.space.log_jacobian_of_quantities(points, index)
        return impossible_if_undefined(total)
