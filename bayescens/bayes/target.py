"""The posterior density of a batch of samples, which every sampler explores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayescens.bayes.modes import Modes, find_modes
from bayescens.bayes.priors.joint import JointPrior, Priors
from bayescens.classical.estimators import Estimator, Fits
from bayescens.models import Model, ModelLike, bound_model
from bayescens.models.likelihood import Batch
from bayescens.models.space import Coordinate, Space
from bayescens.numerics.interpolation import interpolated
from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL, Index, impossible_if_undefined
from bayescens.numerics.straightening import Straightening, straightening
from bayescens.numerics.tracing import is_traced
from bayescens.ops import Tensor
from bayescens.samples.sample import Sample

#: It is a family's own parameters that bend a ridge, and a family seldom has more than this.
_MOST_LEADS = 3
#: Any use of a posterior takes thousands of evaluations. With this many terms in the whole batch,
#: NumPy would take longer over them than it takes to load LLVM and compile.
_TERMS_WORTH_COMPILING = 1000
#: With fewer terms, a kernel covers a whole grid in a few hundredths of a second.
_TERMS_WORTH_INTERPOLATING = 2000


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
        return cls(Batch.of(sample, model), JointPrior.of(priors, model))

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
        return Space(self.model, self.batch.unit, self.stated.bounds)

    def take(self, index: np.ndarray) -> "Target":
        """Pick out some of the samples."""
        if np.array_equal(index, np.arange(len(self.batch))):
            return self  # with whatever has been worked out already
        return Target(self.batch.take(index), self.stated)

    @np.errstate(all="ignore")  # a point where terms overflow is marked as impossible
    def log_density(self, points: Tensor, index: Index = ALL, *, jacobian: bool = True) -> Tensor:
        """Give the log posterior density of the working point, up to a constant.

        Without the `jacobian` it is the density of the parameters on their own scale. The points
        are an array (d, ..., N), or a list of coordinates, which may be traced for a kernel.
        """
        coordinates = self.space.coordinates(points, index)
        values = [x.scaled for x in coordinates]
        loglik = self.batch.loglik(values) if is_traced(*values) else self._loglik(values, index)
        return self._with_prior(loglik, coordinates, index, jacobian=jacobian)

    def _with_prior(
        self, loglik: Tensor, coordinates: list[Coordinate], index: Index, *, jacobian: bool
    ) -> Tensor:
        # As NumPy's numbers they are data to a kernel, which then serves any prior of the kind.
        hyper = [
            [h[index] if np.ndim(h) else np.float64(h) for h in own] for own in self.prior.hyper
        ]
        return impossible_if_undefined(
            loglik + self.prior.log_density(coordinates, jacobian=jacobian, hyper=hyper)
        )

    @cached_property
    def _loglik(self) -> Callable[[Sequence[np.ndarray], Index], np.ndarray]:
        large = self.batch.terms * len(self.batch) >= _TERMS_WORTH_COMPILING
        return self.batch.compiled() if large else self.batch.loglik

    def surface(self, points: np.ndarray, index: Index = ALL) -> np.ndarray:
        """Give `log_density` for a grid, whose nodes are too many for one large sample's terms."""
        if len(self.batch) > 1 or self.batch.terms < _TERMS_WORTH_INTERPOLATING:
            return self.log_density(points, index)
        # A prior may have kinks and spikes, so it is never interpolated.
        loglik = self._interpolated(points.reshape(len(points), -1)).reshape(points.shape[1:])
        with np.errstate(all="ignore"):  # a point where terms overflow is marked as impossible
            return self._with_prior(loglik, self.space.coordinates(points), ALL, jacobian=True)

    @cached_property
    def _interpolated(self) -> Callable[[np.ndarray], np.ndarray]:
        return interpolated(partial(_loglik_at, self._loglik, self.space), self.peak)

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
        return straightening(self.log_density, self.peak, leads, decorrelate=decorrelate)

    @cached_property
    def mle(self) -> Fits:
        """The maximum likelihood fits."""
        return Estimator().fit(self.batch)

    @cached_property
    def modes(self) -> Modes:
        """The modes on the working scale, ranked by their mass."""
        return find_modes(self.log_density, self.space, self.stated, by_mass=True)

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


def _loglik_at(loglik: Callable[..., np.ndarray], space: Space, points: np.ndarray) -> np.ndarray:
    return loglik(space.values(points), ALL)
