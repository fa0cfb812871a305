"""Lindley's approximation to posterior expectations, about the MLE on the parameters' own scale.

In coordinates z where the inverse information is the identity, with ρ the log prior and L the
log-likelihood, E[g] ≈ g + ½ Σ g_ii + Σ g_i (ρ_i + ½ Σ_j L_ijj). All third derivatives are kept.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayescens.bayes.approximation import ApproximateBayes, Approximator
from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.losses import Linex, Loss, SmoothLoss, SquaredError, unbalanced
from bayescens.bayes.priors.joint import Priors
from bayescens.classical.estimators import Estimator
from bayescens.errors import NoEstimateError
from bayescens.models import ModelLike, Population
from bayescens.models.pieces import require_no_walk
from bayescens.numerics.derivatives import along_steps
from bayescens.numerics.objective import ALL
from bayescens.quantities import Quantity
from bayescens.samples.sample import Sample
from bayescens.support.progress import shows_progress

#: The differencing step in standard errors. Third derivatives would lose too much to a smaller one.
_STEP = 0.02
#: No step moves a working coordinate by more than this, however wide the standard errors are.
_MAX_MOVE = 0.01


class Expansion(Approximator):
    """The expansion for each sample of a batch. It gives NaN where there is no MLE."""

    name = "Lindley's approximation"
    centre_name = "mle"
    breakdown = "the expectation comes out negative or infinite, or the prior excludes the MLE"

    @np.errstate(all="ignore")  # samples with no MLE go through every step, and end as NaN
    def __init__(self, density: PosteriorDensity) -> None:
        require_no_walk(density.model, self.name)
        if reason := next(iter(density.stated.unidentified.values()), None):
            raise NoEstimateError(f"{self.name} needs an MLE, but {reason}. Use bc.fit.")
        super().__init__(density, Estimator(), mle := density.mle)
        self._mle = mle.space.parameters(mle.maximum.point)
        self._root = mle.maximum.root_in(mle.space.parameters)
        self._step = np.minimum(_STEP, _MAX_MOVE / np.abs(mle.maximum.root).max(axis=(1, 2)))
        self._step /= np.maximum(1, np.abs(np.log(density.batch.unit)))

        def loglik(population: Population) -> np.ndarray:
            return mle.objective(mle.space.locate(population), ALL)

        def log_prior(population: Population) -> np.ndarray:
            coordinates = density.space.coordinates(points := density.space.locate(population))
            total = density.prior.log_density(coordinates, jacobian=False)
            total = total + density.space.log_jacobian_of_quantities(points)
            return total + 0 * sum(x.working for x in coordinates)  # NaN outside the bounds

        def laplacian(points: np.ndarray) -> np.ndarray:
            about = np.moveaxis(points, 1, 0)
            return np.array([self._gradient_and_laplacian(loglik, point)[2] for point in about])

        third = along_steps(laplacian, self._mle, self._root * self._step[:, None, None])[1]
        prior_gradient = self._gradient_and_laplacian(log_prior, self._mle)[1]
        # The coefficients of g_i, which are also the shift of the posterior mean from the MLE.
        self._shift = prior_gradient + third / self._step[:, None] / 2
        self._shift[~mle.maximum.converged] = np.nan

    def _gradient_and_laplacian(
        self, g: Callable[[Population], np.ndarray], point: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, first, second = along_steps(
            lambda points: g(Population(self.density.model, tuple(points))),
            point,
            self._root * self._step[:, None, None],
        )
        return value, first / self._step[:, None], second.sum(axis=1) / self._step**2

    def _estimate(self, quantity: Quantity, loss: SmoothLoss) -> np.ndarray:
        """Approximate the Bayes estimate. It is NaN where E[φ(q)] comes out negative."""
        is_mean, link = isinstance(loss, SquaredError), quantity.link
        terms = link.inverse if is_mean else partial(loss.log_terms, link)
        value, gradient, laplacian = self._gradient_and_laplacian(
            lambda population: terms(quantity.linked(population)), self._mle
        )
        if is_mean:
            return value + laplacian / 2 + (gradient * self._shift).sum(axis=1)
        # With φ = exp(t), the terms are taken relative to φ at the MLE, so nothing overflows.
        change = laplacian / 2 + (gradient * (self._shift + gradient / 2)).sum(axis=1)
        return loss.invert(value + np.log1p(change))

    def doubt(self, quantity: Quantity, loss: Loss, value: float) -> str | None:
        mle, se = (float(x[0]) for x in self.centre.estimate(quantity))
        # The series for exp(−c q) is cut short, so it hides a shift of c se² / 2 if that is large.
        if isinstance(linex := unbalanced(loss), Linex) and abs(linex.c) * se > 2:
            return (
                f"{linex} loss is too steep for {self.name}, since {quantity} has a standard error "
                f"of {se:.2g}. {self.advice}"
            )
        if not (abs(value - mle) > se or quantity.link.outside(value)):
            return None
        return (
            f"{self.name} moves {quantity} from {mle:.4g} (standard error {se:.2g}) to "
            f"{value:.4g}, too far for an expansion to be trusted. {self.advice}"
        )


@shows_progress("fitting")
def lindley(sample: Sample, family: ModelLike, priors: Priors = None) -> ApproximateBayes:
    """Expand the posterior about the MLE, by Lindley's (1980) approximation.

    Parameters
    ----------
    sample : Sample
        The record of the test.
    family : str, Family or Model
        A family, such as ``"weibull"``, or a model, such as a `Regression`.
    priors : dict, optional
        As for `bc.fit`. Parameters left out get a weak default.

    Returns
    -------
    ApproximateBayes
        Its ``estimate(quantity, loss=None)`` approximates the Bayes estimate under squared-error
        (the default), LINEX or general-entropy loss, or a balanced one. It also has a
        ``summary`` and a bootstrap ``interval``.

    Raises
    ------
    NoEstimateError
        If there is no MLE.
    """
    return ApproximateBayes(Expansion(PosteriorDensity.of_sample(sample, family, priors)), sample)
