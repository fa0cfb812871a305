"""Whether the priors conflict with the data, or decide the answer in their place."""

import numpy as np
from scipy.special import chdtri, expit, softmax

from bayescens.bayes.marginal import with_weight
from bayescens.bayes.priors.laws import DEFAULTS, FlatInLog, Prior, UniformDefault, Weak
from bayescens.bayes.target import Target
from bayescens.classical.range_ends import at_null_end, describe_ends
from bayescens.errors import UnstableEstimateWarning
from bayescens.families.bounded import Share
from bayescens.models.space import Coordinate
from bayescens.support.wording import plural

#: A truth drawn from the priors gives data that conflict with them about this often.
_FALSE_ALARMS = 0.01
#: The data have said little of a parameter whose posterior SD is this share of its prior SD.
_LEAST_CONTRACTION = 0.5
#: Halving the default SDs may move this much probability, as does a shift of half a normal SD.
_MOST_MOVED = 0.2
#: The median life's lower bound rests on the defaults if halving their SDs halves the mass below
#: it, or if halving the power of the factor for late entry doubles that mass. The upper bound is
#: not checked, since with few failures it always would.
_LOWER_TAIL = 0.025
#: Enough to give those probabilities to within a tenth of their limits.
_NORMAL_DRAWS = 4000
_STATE_PRIORS = "State priors that you can defend, and try others."


def prior_warnings(
    target: Target, points: np.ndarray, log_weights: np.ndarray
) -> list[UnstableEstimateWarning]:
    """Check one sample's priors, given weighted points (d, K) of its posterior."""
    points, weights = with_weight(points, log_weights)
    warnings = (
        _conflict(target),
        _too_little_data(target) or _decided_by_defaults(target, points, weights),
    )
    return [warning for warning in warnings if warning]


def mode_warnings(target: Target) -> list[UnstableEstimateWarning]:
    """Check the priors of a method that has no draws, by the normal approximation at the mode."""
    peak = target.peak
    normal = np.random.default_rng(0).standard_normal((len(peak.point), _NORMAL_DRAWS))
    return prior_warnings(target, peak.point + peak.root[0] @ normal, np.zeros(_NORMAL_DRAWS))


def _conflict(target: Target) -> UnstableEstimateWarning | None:
    """Say so if no parameters suit both one sample's likelihood and its priors.

    At the posterior mode, each of the two lies somewhat below its own peak. Were both normal, twice
    the sum of those falls would be Box's (1980) predictive χ², with one degree of freedom for each
    prior that was stated and for each step of a random walk.
    """
    mle, names = target.mle, target.prior.names
    if not target.peak.converged[0] and not target.prior.proper:
        return None  # there is no mode to judge by
    if target.batch.failures[0] and not (mle.maximum.converged[0] or at_null_end(mle)[0]):
        return None  # the likelihood may be unbounded, and is warned of in any case
    with np.errstate(over="ignore"):  # a parameter may overflow in the user's time unit
        coordinates = target.space.coordinates(target.peak.point)
    falls = {
        name: _fall(prior, x, scan)
        for name, prior, x, scan in zip(
            names, target.prior.parts, coordinates, target.stated.scan, strict=True
        )
        if prior.proper
    }
    misfit = mle.maximum.value[0] - target.batch.loglik([x.scaled for x in coordinates])[0]
    pairs = zip(names, target.prior.parts, strict=True)
    stated = [name for name, prior in pairs if not isinstance(prior, DEFAULTS)] or names
    df = len({*stated, *target.space.steps})
    if 2 * (misfit + sum(falls.values())) <= chdtri(df, _FALSE_ALARMS):
        return None
    evidence = "no unit failed"
    if target.batch.failures[0]:
        evidence = f"the data alone give {mle.population(0)!r}"
    return UnstableEstimateWarning(
        f"the {plural('prior', len(stated))} for {' and '.join(stated)} and the data conflict: "
        f"{evidence}, and the posterior is a compromise with the prior. Check each prior's time "
        "unit and parameters (a Gamma takes a rate), widen it, or try another family."
    )


@np.errstate(all="ignore")  # the scan runs far into the prior's tails
def _fall(prior: Prior, x: Coordinate, scan: Coordinate) -> float:
    """Give how far a prior's log density at x lies below its peak.

    A vague prior is flat on the parameter or on its log, and steep on the other. So both are tried.
    """
    if isinstance(prior, Weak):
        return float(x.working[0] / prior.sigma) ** 2 / 2
    if isinstance(prior, UniformDefault | FlatInLog):
        return 0.0
    here, elsewhere = (prior.log_density(at, *prior.hyper) + 0 * at.working for at in (x, scan))
    on_value = np.nanmax(elsewhere) - here[0]
    on_working = np.nanmax(elsewhere + scan.log_jacobian) - (here + x.log_jacobian)[0]
    return max(min(on_value, on_working), 0.0)


def _too_little_data(target: Target) -> UnstableEstimateWarning | None:
    failures, ends = target.batch.failures[0], describe_ends(target.mle, 0)
    defaults = sum(isinstance(prior, DEFAULTS) for prior in target.prior.parts)
    defaults -= len(target.space.steps)
    if not failures:
        cause = "no unit failed"
    elif at_null_end(target.mle)[0] and not target.model.no_maximum:
        return UnstableEstimateWarning(
            f"the likelihood {ends}. Only the prior keeps the estimate "
            "from that end, so read a one-sided bound, or fit the family without that parameter."
        )
    elif target.model.no_maximum or not (target.mle.maximum.converged[0] or ends):
        cause = target.model.no_maximum or "the likelihood has no maximum"
    elif failures < defaults:
        cause = (
            f"{defaults} parameters have default priors and only {failures:.0f} of the units failed"
        )
    else:
        return None
    return UnstableEstimateWarning(f"{cause}, so the prior drives the result. {_STATE_PRIORS}")


def _decided_by_defaults(
    target: Target, points: np.ndarray, weights: np.ndarray
) -> UnstableEstimateWarning | None:
    """Look for a parameter that the data leave open, or a median life that the defaults set."""
    pairs = zip(target.model.names, target.prior.parts, points, strict=True)
    standard = {
        name: x / prior.sigma
        for name, prior, x in pairs
        if isinstance(prior, Weak) and name not in target.space.steps
    }
    decided = _open_shares(target, points, weights)
    if standard:
        decided += _open_under_weak(target, standard, points, weights)
    if not decided:
        return None
    return UnstableEstimateWarning(
        f"the data say little about {' and '.join(decided)}, so the default prior drives that part "
        f"of the result. {_STATE_PRIORS}"
    )


def _open_shares(target: Target, points: np.ndarray, weights: np.ndarray) -> list[str]:
    """Name the shares whose posterior is nearly as wide as the uniform, whose variance is 1 / 12.

    A threshold is not checked, since it is the data that set its range.
    """
    return [
        spec.name
        for spec, prior, x in zip(target.model.specs, target.prior.parts, points, strict=True)
        if isinstance(spec, Share)
        and isinstance(prior, DEFAULTS)
        and 12 * np.cov(expit(x), aweights=weights, bias=True) > _LEAST_CONTRACTION**2
    ]


def _open_under_weak(
    target: Target, standard: dict[str, np.ndarray], points: np.ndarray, weights: np.ndarray
) -> list[str]:
    """Name what the normal defaults decide. `standard` has each point in units of their SDs."""
    # Parameters may run along a ridge together, so the widest direction counts.
    cov = np.cov(list(standard.values()), aweights=weights, bias=True)
    variances, directions = np.linalg.eigh(np.atleast_2d(cov))
    shares = (directions[:, variances > _LEAST_CONTRACTION**2] ** 2).sum(axis=1)
    decided = [
        name for name, share in zip(standard, shares, strict=True) if share > 0.5 / len(shares)
    ]
    # Halving an SD raises a normal density to the fourth power (Kallioinen et al., 2024).
    narrowed = softmax(np.log(weights) - 1.5 * sum(z**2 for z in standard.values()))
    with np.errstate(invalid="ignore"):  # a life that is undefined far out sorts last
        distribution = target.space.population(points).baseline()
        order = np.argsort(distribution.ppf(distribution.failing_share / 2))
    below, below_narrowed = np.cumsum(weights[order]), np.cumsum(narrowed[order])
    factors = target.prior.entry_factors
    log_factor = sum(x.log_value(target.model, list(points), *x.hyper) for x in factors)
    below_weakened = np.cumsum(softmax(np.log(weights) - log_factor / 2)[order])
    if np.abs(below_narrowed - below).max() > _MOST_MOVED:
        decided.append("the median life")
    elif np.interp(_LOWER_TAIL, below, below_narrowed) < _LOWER_TAIL / 2 or (
        factors and np.interp(_LOWER_TAIL, below, below_weakened) > 2 * _LOWER_TAIL
    ):
        decided.append("how short the median life may be")
    return decided
