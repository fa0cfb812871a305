"""One interface to an estimate or a posterior, for predictions, plots, planning and the report."""

from bayescens.bayes.approximation import ApproximateBayes
from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.estimate import REPLICATES, Estimate
from bayescens.errors import InputError
from bayescens.fits.base import Fit
from bayescens.fits.of_estimate import EstimateFit
from bayescens.fits.of_posterior import PosteriorFit

__all__ = ["EstimateFit", "Fit", "FitLike", "PosteriorFit", "as_fit"]

type FitLike = Estimate | Posterior | Fit


def as_fit(value: object, *, replicates: int = REPLICATES, seed: int | None = None) -> Fit:
    """Give the interface to a user's estimate or posterior. The options are for any bootstrap."""
    if isinstance(value, Fit):
        return value
    if isinstance(value, Estimate):
        return EstimateFit(value, replicates=replicates, seed=seed)
    if isinstance(value, Posterior):
        return PosteriorFit(value)
    if isinstance(value, ApproximateBayes):
        raise InputError(
            "bc.lindley and bc.tierney_kadane give only Bayes estimates, and no posterior to take "
            "a bound or a prediction from; call bc.fit with the same arguments"
        )
    raise InputError(
        "expected the result of a fit, such as bc.fit, bc.mle or bc.from_pymc, but this is "
        f"a {type(value).__name__}"
    )
