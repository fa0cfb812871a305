"""Fixed rules for causes in intervals, suited to a posterior and checked at its draws."""

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.models.fixed_rules import least_sizes, needs_rules, with_rules
from bayescens.models.likelihood import Batch
from bayescens.numerics.newton import Maximum

#: The error allowed in the log density.
_AIM = 1e-3
#: A rule is tried at this many normal points about the mode, at each of these spreads.
_TRIALS, _SPREADS = 32, (1.0, 2.0, 4.0)
#: The draws at which the rules are checked: for a whole batch, and at least for each sample.
_CHECKED_IN_ALL, _LEAST_CHECKED = 400, 25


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


def errors_at_draws(density: PosteriorDensity, fixed: Batch, draws: np.ndarray) -> np.ndarray:
    """Give each sample's mean error in the log density, at working points (d, ..., samples)."""
    points = draws.reshape(len(draws), -1, len(fixed))
    checked = max(_CHECKED_IN_ALL // len(fixed), _LEAST_CHECKED)
    values = density.space.values(points[:, :: 1 + points.shape[1] // checked])
    return np.abs(fixed.loglik(values) - density.batch.loglik(values)).mean(axis=0)
