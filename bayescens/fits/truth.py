"""An estimate as the truth for which a test is planned."""

from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.estimate import Estimate, solution_of
from bayescens.classical.weibayes import STATE_PRIORS
from bayescens.errors import InputError, warn
from bayescens.families.parameters import Parameterised

#: What a test can be planned for.
type Truth = Parameterised | Estimate | Posterior


def as_truth(source: Parameterised | Estimate) -> Parameterised:
    """Take an estimate's parameters as certain, and repeat its warnings."""
    if not isinstance(source, Estimate):
        return source
    if solution_of(source).lacks_estimates:
        raise InputError(
            f"no unit failed, so this estimate is only a default prior's. {STATE_PRIORS}"
        )
    for warning in source.warnings:
        warn(warning)
    return source.model(source.params)
