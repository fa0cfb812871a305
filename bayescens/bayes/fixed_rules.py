"""Fixed rules for causes in intervals, suited to a posterior and checked at its draws."""

from collections.abc import Sequence

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.errors import ConvergenceWarning
from bayescens.models.fixed_rules import least_sizes, needs_rules, with_rules
from bayescens.models.likelihood import Batch
from bayescens.numerics.newton import Maximum

#: Errors of the log density: the most that is aimed for, and the mean over the draws at which a fit
#: warns. The second moves no probability by more than half a point.
_AIM, _LIMIT = 1e-3, 1e-2
#: A rule is tried at this many normal points about the mode, at each of these spreads.
_TRIALS, _SPREADS = 32, (1.0, 2.0, 4.0)
_CHECKED_DRAWS = 400


def with_fixed_rules(density: PosteriorDensity, peak: Maximum) -> Batch | None:
    """Give the batch with rules that a kernel can follow, or None if none is needed or will do."""
    if not needs_rules(density.batch):
        return None
    d = len(peak.point)
    normal = np.random.default_rng(0).standard_normal((d, _TRIALS))
    offsets = peak.root @ np.hstack([spread * normal for spread in _SPREADS])
    points = peak.point[:, None] + offsets.transpose(1, 2, 0)
    # Past the bulk of a posterior, an error matters only as much as the density there.
    with np.errstate(over="ignore", invalid="ignore"):  # a point may be impossible
        tolerance = _AIM * np.exp(np.maximum(peak.value - density.log_density(points) - d, 0.0))
    sizes = least_sizes(density.batch, density.space.values(points), tolerance)
    return with_rules(density.batch, sizes) if sizes else None


def rule_doubt(
    exact: Batch, fixed: Batch, draws: Sequence[np.ndarray]
) -> ConvergenceWarning | None:
    """Say so if the rules are inaccurate at the parameters (K) of one sample's draws."""
    some = [values[:: 1 + len(values) // _CHECKED_DRAWS] for values in draws]
    if (error := np.abs(fixed.loglik(some) - exact.loglik(some)).mean()) <= _LIMIT:
        return None
    return ConvergenceWarning(
        "the integrals that divide an interval's failures among their causes are inaccurate at "
        f"these draws: the log density is wrong by {error:.2g} on average. Use sampler='pymc', or "
        "narrower intervals."
    )
