"""Whether draws that were made elsewhere can be those of a posterior of this sample."""

import numpy as np
from scipy.special import chdtri

from bayescens.bayes.results.draws import Draws
from bayescens.classical.estimators import Estimator
from bayescens.errors import InputError, UnstableEstimateWarning
from bayescens.models.likelihood import Batch, total_loglik
from bayescens.models.pieces import walk_steps
from bayescens.models.verification import outermost

#: The likelihood is found at up to this many draws, evenly spaced, within a budget of terms.
_MOST_DRAWS, _LEAST_DRAWS, _TERMS = 1000, 20, 2_000_000
#: Most of a posterior lies outside the likelihood region of this level only under a strong prior.
_OUTSIDE = 1e-3


def misfit_warning(draws: Draws) -> UnstableEstimateWarning | None:
    """Say so if the data have no say in the draws, or speak against most of them.

    Raises
    ------
    InputError
        If the sample is impossible at a draw.
    """
    sample, model = draws.sample, draws.model
    size = int(np.clip(_TERMS // len(sample.count), _LEAST_DRAWS, _MOST_DRAWS))
    # A threshold is impossible first at its greatest draw, so each parameter's extremes are tried.
    extremes = outermost(draws.points())
    numbers = np.union1d(np.linspace(0, draws.size - 1, size, dtype=int), extremes)
    loglik = total_loglik(sample, draws.numbered(numbers))
    if not (possible := np.isfinite(loglik)).all():
        number = numbers[np.argmin(possible)]
        chain, draw = np.unravel_index(number, draws.shape)
        raise InputError(
            f"the sample is impossible under draw {draw} of chain {chain}, "
            f"{draws.numbered(number)!r}, so these cannot be draws of its posterior"
        )
    if cause := "no unit failed" if not sample.n_failures else model.no_maximum:
        return UnstableEstimateWarning(f"{cause}, so the prior drives the result.")
    if model.coords:
        return None  # only the user's own model could give a maximum to compare with
    if walk_steps(model):
        return None  # a smoothed hazard has no maximum
    mle = Estimator().fit(Batch.of(sample, model))
    shortfall = mle.maximum.value[0] - np.median(loglik)
    if not (mle.maximum.converged[0] and 2 * shortfall > chdtri(len(model.names), _OUTSIDE)):
        return None
    return UnstableEstimateWarning(
        f"the draws and the data conflict: the data alone give {mle.population(0)!r}, whose "
        f"log-likelihood is {shortfall:.4g} above that of a typical draw. Check that the draws "
        "are for this sample, family and time unit, that they are no rough approximation such as "
        "ADVI gives, and that the priors suit the data."
    )
