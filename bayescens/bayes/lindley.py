"""Lindley's approximation to posterior expectations, about the MLE on the parameters' own scale.

In coordinates z where the inverse information is the identity, with ρ the log prior and L the
log-likelihood, E[g] ≈ g + ½ Σ g_ii + Σ g_i (ρ_i + ½ Σ_j L_ijj). All third derivatives are kept.
"""

from collections.abc import Callable

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.diagnostics.prior_checks import mode_warnings
from bayescens.bayes.diagnostics.tails import improper
from bayescens.bayes.losses import Loss, SmoothLoss, SquaredError, checked_pair
from bayescens.bayes.priors.joint import Priors
from bayescens.bayes.target import Target
from bayescens.classical.estimators import Estimator
from bayescens.classical.fitting import why_no_estimate
from bayescens.errors import InputError, NoEstimateError, UnstableEstimateWarning, warn
from bayescens.models import ModelLike, Population
from bayescens.models.pieces import require_no_walk
from bayescens.models.verification import doubts_about
from bayescens.numerics.derivatives import along_steps
from bayescens.numerics.grid import MAX_AXES
from bayescens.numerics.objective import ALL
from bayescens.quantities import Quantity, QuantityLike, require_new_group
from bayescens.samples.sample import Sample

#: The differencing step in standard errors. Third derivatives would lose too much to a smaller one.
_STEP = 0.02
#: No step moves a working coordinate by more than this, however wide the standard errors are.
_MAX_MOVE = 0.01


class Expansion:
    """The expansion for each sample of a batch. It gives NaN where there is no MLE."""

    @np.errstate(all="ignore")  # samples with no MLE go through every step, and end as NaN
    def __init__(self, density: PosteriorDensity) -> None:
        require_no_walk(density.model, "Lindley's approximation")
        self.density, mle = density, density.mle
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

    @np.errstate(all="ignore")  # callers test for finite results
    def estimate(self, quantity: Quantity, loss: SmoothLoss) -> np.ndarray:
        """Approximate the Bayes estimate. It is NaN where E[φ(q)] comes out negative."""
        if isinstance(loss, SquaredError):
            value, gradient, laplacian = self._gradient_and_laplacian(quantity, self._mle)
            return value + laplacian / 2 + (gradient * self._shift).sum(axis=1)
        # With φ = exp(t), the terms are taken relative to φ at the MLE, so nothing overflows.
        value, gradient, laplacian = self._gradient_and_laplacian(
            lambda population: loss.log_terms(quantity.link, quantity.linked(population)),
            self._mle,
        )
        change = laplacian / 2 + (gradient * (self._shift + gradient / 2)).sum(axis=1)
        return loss.invert(value + np.log1p(change))


class Lindley:
    """Approximate Bayes estimates, from `bc.lindley`."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self.model = expansion.density.model
        self.family = self.model.family

    def estimate(self, quantity: QuantityLike, loss: Loss | None = None) -> float:
        """Approximate the Bayes estimate under a smooth loss, squared error by default.

        Warns
        -----
        UnstableEstimateWarning
            If the correction to the MLE exceeds its standard error, or leaves the quantity's range.
        """
        quantity, loss = checked_pair(quantity, loss, self.model)
        if not isinstance(loss, SmoothLoss):
            raise InputError(f"Lindley's approximation needs a smooth loss, and {loss} is not one")
        require_new_group(quantity, self.model, "Lindley's expansion has no effects; use bc.fit")
        value = float(self._expansion.estimate(quantity, loss)[0])
        advice = "Use bc.fit with sampler='quadrature' for the exact value."
        if len(self.model.names) > MAX_AXES:
            advice = "Use bc.fit."
        if not np.isfinite(value):
            raise NoEstimateError(
                f"Lindley's approximation to the {loss} estimate of {quantity} breaks down: the "
                "expectation comes out negative or infinite, or the prior excludes the MLE. "
                + advice
            )
        mle, se = (float(x[0]) for x in self._expansion.density.mle.estimate(quantity))
        if abs(value - mle) > se or quantity.link.outside(value):
            warn(
                UnstableEstimateWarning(
                    f"Lindley's approximation moves {quantity} from {mle:.4g} (standard error "
                    f"{se:.2g}) to {value:.4g}, too far for an expansion to be trusted. {advice}"
                )
            )
        return value

    def __repr__(self) -> str:
        return f"<Lindley's approximation for {self.model.name}>"


def lindley(sample: Sample, family: ModelLike, priors: Priors = None) -> Lindley:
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
    Lindley
        Its ``estimate(quantity, loss=None)`` approximates the Bayes estimate under squared-error
        (the default), LINEX or general-entropy loss.

    Raises
    ------
    NoEstimateError
        If there is no MLE.
    """
    density = PosteriorDensity.of_sample(sample, family, priors)
    if not density.mle.maximum.converged[0]:
        raise NoEstimateError(why_no_estimate(Estimator(), density.batch, density.mle, 0))
    doubts = map(UnstableEstimateWarning, doubts_about(sample, density.mle.population(0)))
    target = Target.from_density(density)
    for warning in filter(None, (improper(target), *mode_warnings(target), *doubts)):
        warn(warning)
    return Lindley(Expansion(density))
