"""The Gauss rules with which a kernel shares out an interval's failures among their causes.

NumPy suits a rule to each row at each point. A kernel has one for each kind of row, and its length
grows with the nodes. So chains get the smallest rules that are accurate where the posterior lies.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.errors import ConvergenceWarning
from bayescens.models.competing_risks import INTEGRATED, RULE_SIZE
from bayescens.models.likelihood import Batch
from bayescens.numerics.newton import Maximum

_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
#: Errors of the log density: the most that is aimed for, and the mean over the draws at which a fit
#: warns. The second moves no probability by more than half a point.
_AIM, _LIMIT = 1e-3, 1e-2
#: A rule is tried at this many normal points about the mode, at each of these spreads.
_TRIALS, _SPREADS = 32, (1.0, 2.0, 4.0)
_CHECKED_DRAWS = 400


def with_fixed_rules(density: PosteriorDensity, peak: Maximum) -> Batch | None:
    """Give the batch with rules that a kernel can follow, or None if none is needed or will do."""
    batch = density.batch
    kinds = [kind for kind in INTEGRATED if kind in batch.rows]
    if not (kinds and batch.model.causes) or batch.model.random_terms:
        return None
    d = len(peak.point)
    normal = np.random.default_rng(0).standard_normal((d, _TRIALS))
    offsets = peak.root @ np.hstack([spread * normal for spread in _SPREADS])
    points = peak.point[:, None] + offsets.transpose(1, 2, 0)
    # Past the bulk of a posterior, an error matters only as much as the density there.
    weights = np.exp(np.minimum(density.log_density(points) - peak.value + d, 0.0))
    values, rows = density.space.values(points), dict(batch.rows)
    for kind in kinds:
        exact = replace(batch, rows={kind: rows[kind]}).loglik(values)
        for size in _SIZES:
            sizes = {RULE_SIZE: np.full(rows[kind].count.shape, size)}
            rows[kind] = replace(rows[kind], conditions={**rows[kind].conditions, **sizes})
            with np.errstate(invalid="ignore"):  # a point of no weight may be impossible
                errors = weights * (replace(batch, rows={kind: rows[kind]}).loglik(values) - exact)
            if not (np.abs(errors) > _AIM).any():
                break
        else:
            return None
    return replace(batch, rows=rows)


def rule_doubt(
    exact: Batch, fixed: Batch, draws: Sequence[np.ndarray]
) -> ConvergenceWarning | None:
    """Say so if the rules are inaccurate at the parameters (K) of one sample's draws."""
    some = [values[:: 1 + len(values) // _CHECKED_DRAWS] for values in draws]
    if (error := np.abs(fixed.loglik(some) - exact.loglik(some)).mean()) <= _LIMIT:
        return None
    return ConvergenceWarning(
        "the chains went where their rule for each cause's share of an interval is rough: the log "
        f"density is wrong by {error:.2g} on average. Use sampler='pymc', or narrower intervals."
    )
