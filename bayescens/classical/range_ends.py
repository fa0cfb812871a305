"""What it means when a fit runs to an end of a parameter's range."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import logit

from bayescens.classical.estimators import Fits
from bayescens.errors import UnstableEstimateWarning, warn
from bayescens.families.bounded import Bounded
from bayescens.families.parts import parts_inside
from bayescens.numerics.interior import END, ends_reached
from bayescens.numerics.newton import maximise
from bayescens.numerics.objective import ALL, Index, Objective, derived, hold
from bayescens.quantities import Quantile, Quantity, Unreliability
from bayescens.quantities.conditions import distribution_of
from bayescens.samples.sample import Sample

#: With fewer failures before a quantile, a threshold leaves its 95% Wald interval covering 70 to
#: 85% in small samples.
_FEW_FAILURES = 5
#: A threshold's profile is read in these steps of its logit. A rise counts if it is well above the
#: error of a search.
_STEP, _RISE = 0.25, 1e-3
#: One unit of that logit past the profile's lowest point costs this much log-likelihood.
_PENALTY = 10.0


def at_null_end(fits: Fits) -> np.ndarray:
    """Mark the fits that peak where a parameter has no effect, as at a share of 1."""
    ends, null = ends_reached(fits.maximum), np.zeros((len(fits.maximum.point), 1))
    for axis, end in fits.space.null_ends.items():
        null[axis] = end
    return ends.any(axis=0) & ((ends == 0) | (ends == null)).all(axis=0)


def ran_to_a_failure(fits: Fits, points: np.ndarray) -> np.ndarray:
    """Mark the searches that lost the interior maximum, and followed a threshold to its limit."""
    return (points[fits.space.singular_axes] > END).any(axis=0)


def short_of_the_first_failure(fits: Fits, axis: int, depth: float) -> Fits:
    """Penalise the thresholds beyond which a single fit's likelihood rises to the first failure.

    What is left of a likelihood region is the part about the interior maximum. A warning says so
    if the profile does not fall by `depth` before it rises, since the two parts are then joined.
    """
    peak, falls = fits.maximum.point, [0.0]
    ticks, others = np.arange(peak[axis, 0], END, _STEP), np.delete(peak, axis, axis=0)
    for tick in ticks[1:]:
        maximum = maximise(hold(fits.objective, axis, np.array([tick])), others)
        others = maximum.point
        falls.append(fits.maximum.value[0] - maximum.value[0])
        if not -_RISE <= falls[-1] < depth:
            break
    if max(falls) < depth and falls[-1] < max(falls) - _RISE:
        warn(
            UnstableEstimateWarning(
                f"the likelihood does not rule out any {fits.space.model.names[axis]} up to the "
                "first failure, and rises again there. The profile band leaves that rise out, so "
                "it may be too narrow. Try bc.fit."
            )
        )
    lowest = ticks[np.argmax(falls)]

    def penalised(f: Objective, points: np.ndarray, index: Index) -> np.ndarray:
        # A cube keeps the second derivatives continuous for Newton's method.
        return f(points, index) - _PENALTY * np.maximum(points[axis] - lowest, 0.0) ** 3

    return replace(fits, objective=derived(fits.objective, penalised))


def limiting_point(fits: Fits) -> np.ndarray:
    """Give the working points, with each coordinate that runs to an end taken all the way."""
    ends = ends_reached(fits.maximum)
    return np.where(ends, np.copysign(np.inf, ends), fits.maximum.point)


def infinite_nearby(fits: Fits, quantity: Quantity, z: float) -> bool:
    """Tell whether a quantity turns infinite within z standard errors of a bounded parameter."""
    if not (axes := list(fits.space.null_ends)):
        return False
    here, *nearby = values_nearby(fits, quantity, z, axes)
    return bool(np.isfinite(here) and np.isinf(nearby).any())


def values_nearby(fits: Fits, quantity: Quantity, z: float, axes: list[int] | slice) -> np.ndarray:
    """Give a quantity at the fit, and z standard errors to each side along some parameters."""
    maximum = fits.maximum
    moves = z * maximum.cov[0][:, axes] / np.sqrt(np.diag(maximum.cov[0])[axes])
    points = maximum.point + np.hstack([0 * maximum.point, moves, -moves])
    return fits.linked(quantity)(points, ALL)


def rests_on_a_threshold(fits: Fits, quantity: Quantity, sample: Sample) -> bool:
    """Tell whether a quantile lies between a fitted threshold and the first few failures."""
    if not (fits.space.singular_axes and isinstance(quantity, Quantile)):
        return False
    distribution = distribution_of(fits.population(0), quantity.at, quantity.cause)
    onset, life = distribution.ppf(0.0), quantity.survived + quantity(fits.population(0))
    return bool(onset > 0 and sample.count[sample.upper <= life].sum() < _FEW_FAILURES)


def beside_a_plateau(fits: Fits, quantity: Quantity, ends: np.ndarray, z: float) -> bool:
    """Tell whether a mixture's quantile may lie far outside its Wald interval, in another part.

    Between the parts F(t) is nearly level, which the slope at the estimate cannot show. So F(t) is
    tested at two and three times each end's distance, where it should be far from the share `p`.
    """
    model = fits.space.model
    if model.causes or not (isinstance(quantity, Quantile) and parts_inside(model.family)):
        return False
    life, options = quantity(fits.population(0)), {"at": quantity.at, "cause": quantity.cause}
    for end, multiple in product(ends[(ends > 0) & (ends < np.inf)], (2, 3)):
        if 0 < (time := life * (end / life) ** multiple) < np.inf:
            share = Unreliability(time, survived=quantity.survived, **options)
            (log_odds,), (se,) = fits.delta_method(share)
            if abs(log_odds - logit(quantity.p)) < abs(z) * se:
                return True
    return False


def describe_ends(fits: Fits, sample: int) -> str | None:
    """Say which ends one sample's objective runs to, to follow the words "the likelihood"."""
    ends, parts = ends_reached(fits.maximum)[:, sample], []
    for spec, end in zip(fits.space.model.specs, ends, strict=True):
        if end and isinstance(spec, Bounded):
            limit = spec.limits[int(end > 0)]
            if end == spec.null_end:
                parts.append(f"is highest at {spec.name} = {limit:g}, so {spec.null_meaning}")
            else:
                towards = f"{limit:g}" if np.isfinite(limit) else "the first failure"
                parts.append(f"rises all the way as {spec.name} nears {towards}")
    return ", and ".join(parts) or None
