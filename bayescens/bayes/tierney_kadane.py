"""A posterior expectation as the ratio of two Laplace approximations (Tierney and Kadane, 1986).

Both are taken on the parameters' own scale, as the papers do.
"""

from functools import cached_property, partial

import numpy as np

from bayescens.bayes.approximation import ApproximateBayes, Approximator
from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.diagnostics.tails import Tails
from bayescens.bayes.losses import Loss, SmoothLoss, SquaredError
from bayescens.bayes.map_estimate import PosteriorMode
from bayescens.bayes.priors.joint import Priors
from bayescens.bayes.target import Target
from bayescens.models import ModelLike
from bayescens.models.pieces import require_no_walk
from bayescens.numerics.newton import maximise
from bayescens.numerics.objective import ALL, Index, Objective, impossible_if_undefined
from bayescens.quantities import IDENTITY, Quantity
from bayescens.samples.sample import Sample
from bayescens.support.progress import shows_progress

#: The argument of a cumulant generating function, times its variable's standard error.
_TILT = 0.01
#: An expectation is in doubt if it rests on where the log density is this far below its peak.
_DEPTH = 12.0


class LaplaceRatio(Approximator):
    """The approximation for each sample of a batch. It gives NaN where there is no mode."""

    name = "Tierney and Kadane's approximation"
    centre_name = "mode"
    breakdown = "its integrand has no maximum"

    def __init__(self, density: PosteriorDensity) -> None:
        require_no_walk(density.model, self.name)
        estimator = PosteriorMode(density.stated)
        super().__init__(density, estimator, estimator.solve(density.batch))

    def _log_integral(self, tilt: Objective, power: np.ndarray | float) -> np.ndarray:
        """Give Laplace's log integral of the density times exp(power tilt), up to a constant."""
        mode = self.centre.maximum
        root, powers = mode.root, np.broadcast_to(power, mode.value.shape)

        def working(z: np.ndarray, index: Index) -> np.ndarray:
            moves = np.einsum("ndk,k...n->...dn", root[index], z)
            return np.moveaxis(mode.point[:, index] + moves, -2, 0)

        def tilted(density: Objective, z: np.ndarray, index: Index) -> np.ndarray:
            points = working(z, index)
            return impossible_if_undefined(
                density(points, index) + powers[index] * tilt(points, index)
            )

        # In whitened coordinates every integral takes the same differences, whose errors cancel.
        z = np.zeros_like(mode.point)
        for _ in range(2):  # the second search measures the curvature at the very peak
            z = (peak := maximise(partial(tilted, self.centre.objective), z, spread=1.0)).point
        # The Jacobian in this density takes the volume from the working scale to the parameters'.
        height = tilted(self.density.log_density, z, ALL)
        return np.where(peak.converged & mode.converged, height + peak.log_volume, np.nan)

    @cached_property
    def _log_evidence(self) -> np.ndarray:
        return self._log_integral(lambda points, index: points[0], 0.0)

    def _estimate(self, quantity: Quantity, loss: SmoothLoss) -> np.ndarray:
        linked, mode = self.centre.linked(quantity), self.centre.maximum
        has_no_log = isinstance(loss, SquaredError) and quantity.link is IDENTITY

        def terms(points: np.ndarray, index: Index = ALL) -> np.ndarray:
            values = linked(points, index)
            return values if has_no_log else loss.log_terms(quantity.link, values)

        def tilt(points: np.ndarray, index: Index) -> np.ndarray:
            return terms(points, index) - at_mode[index]

        at_mode = terms(mode.point)
        power = _TILT / np.linalg.norm(mode.root_in(lambda x: terms(x)[None])[:, 0], axis=1)
        if has_no_log:
            return at_mode + self._cumulants(tilt, power)[0]
        log_mean = self._log_integral(tilt, 1.0) - self._log_evidence
        if (power > 1).any():  # the terms vary so little that rounding may swamp that difference
            mean, variance = self._cumulants(tilt, power)
            log_mean = np.where((power > 1) & np.isfinite(mean), mean + variance / 2, log_mean)
        return loss.invert(at_mode + log_mean)

    def _cumulants(self, tilt: Objective, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a mean and a variance, from log E[exp(±s tilt)] (Tierney, Kass and Kadane, 1989)."""
        above, below = (self._log_integral(tilt, x) - self._log_evidence for x in (s, -s))
        return (above - below) / (2 * s), (above + below) / s**2

    @cached_property
    def _tails(self) -> Tails:
        return Tails.probe(Target.from_density(self.density))

    def doubt(self, quantity: Quantity, loss: Loss, value: float) -> str | None:
        if quantity.link.outside(value):
            return f"{self.name} puts {quantity} at {value:.6g}, outside its range. {self.advice}"
        warning = self._tails.unstable(self.density.space, quantity, loss, _DEPTH)
        return None if warning is None else str(warning)


@shows_progress("fitting")
def tierney_kadane(sample: Sample, family: ModelLike, priors: Priors = None) -> ApproximateBayes:
    """Approximate Bayes estimates by Tierney and Kadane's (1986) ratio of Laplace approximations.

    The arguments and the result are those of `bc.lindley`.

    Raises
    ------
    NoEstimateError
        If the posterior density has no maximum inside the range of the parameters.
    """
    return ApproximateBayes(
        LaplaceRatio(PosteriorDensity.of_sample(sample, family, priors)), sample
    )
