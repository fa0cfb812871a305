"""The posterior mode as a point estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayescens.bayes.density import PosteriorDensity, checked_input
from bayescens.bayes.diagnostics.no_failures import default_sets_the_level
from bayescens.bayes.diagnostics.prior_checks import mode_warnings
from bayescens.bayes.modes import find_modes
from bayescens.bayes.priors.joint import JointPrior, Priors
from bayescens.bayes.target import Target
from bayescens.classical.estimate import Estimate
from bayescens.classical.estimators import Estimator, Fits
from bayescens.classical.fitting import estimate_with
from bayescens.errors import BayescensWarning
from bayescens.models import ModelLike
from bayescens.models.likelihood import Batch
from bayescens.samples.sample import Sample
from bayescens.support.progress import shows_progress


@dataclass(frozen=True)
class PosteriorMode(Estimator):
    """The mode on the parameters' own scale, with no Jacobian."""

    prior: JointPrior

    name = "maximum a posteriori"
    criterion = "posterior density"
    advice = "It may peak at a bound of a prior; bc.fit gives estimates that need no mode."
    has_prior = True

    def solve(self, batch: Batch) -> Fits:
        density = PosteriorDensity.of(batch, self.prior)
        objective = density.objective(jacobian=False)
        modes = find_modes(objective, batch, density.space, self.prior, by_mass=False)
        return Fits(density.space, objective, modes.best, peaks=modes)

    def facts(self, batch: Batch) -> dict[str, str]:
        density = PosteriorDensity.of(batch, self.prior)
        return {"Priors": "\n".join(density.prior.describe(density.space))}

    def lacks_estimates(self, batch: Batch) -> bool:
        return default_sets_the_level(self.prior, batch.failures[0])

    def warnings(self, batch: Batch) -> Sequence[BayescensWarning]:
        return mode_warnings(Target.of(batch, self.prior))


@shows_progress("fitting")
def map_estimate(sample: Sample, family: ModelLike, priors: Priors = None) -> Estimate:
    """Find the posterior mode on the parameters' own scale.

    Standard errors and profiles come from the log posterior in place of the log-likelihood.

    Parameters
    ----------
    sample : Sample
        The record of the test.
    family : str, Family or Model
        A family, such as ``"weibull"``, or a model, such as a `Regression`.
    priors : dict, optional
        As for `bc.fit`. Parameters left out get a weak default.

    Raises
    ------
    NoEstimateError
        If the density has no maximum inside the range of the parameters.
    """
    batch, stated = checked_input(sample, family, priors)
    return estimate_with(PosteriorMode(stated), sample, batch.model)
