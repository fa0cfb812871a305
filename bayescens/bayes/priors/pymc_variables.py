"""Priors as the random variables of a PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none

from bayescens import ops
from bayescens.bayes.priors import laws
from bayescens.bayes.priors.joint import JointPrior, greatest
from bayescens.bayes.priors.late_entry import LATE_ENTRY
from bayescens.bayes.priors.pymc_dists import can_truncate, has_own_transform
from bayescens.bayes.priors.pymc_prior import PyMCPrior
from bayescens.bayes.results.units import variable_name
from bayescens.errors import InputError
from bayescens.families import Parameter
from bayescens.families.bounded import Share
from bayescens.families.parameters import Conversion
from bayescens.models.space import Coordinate, Space
from bayescens.ops import Tensor

#: A prior that PyMC cannot truncate at 0 is drawn from by rejection. With this share of its mass
#: above 0, the chance that none of so many candidates is positive is under 1e-17.
_LEAST_POSITIVE_SHARE, _CANDIDATES = 0.01, 4000


def prior_variables(model: pm.Model, prior: JointPrior, space: Space) -> dict[str, Tensor]:
    """Add a variable for each prior to the open model, and give the parameters by name."""
    params: dict[str, Tensor] = {}
    for j in space.order:
        spec, part = prior.specs[j], prior.parts[j]
        conversion, most = space.take(0).conversion(j, params), greatest(spec, space)
        if isinstance(part, laws.EvenShares) and conversion.shift is None:
            params[spec.name] = _share_of_the_rest(spec, part, spec.room(params))
        elif np.isfinite(most) and part.support[1] > most:
            params[spec.name] = _bounded(spec, part, conversion, most)
        else:
            params[spec.name] = _variable(model, spec, part, conversion)
    for stated in prior.quantities:
        spec = prior.model.specs[stated.axis]
        values = [params.get(name, 1.0) for name in prior.model.names]
        linked = stated.solved(prior.model, values, 1.0, {}, pt.log(params[stated.spec.name]))
        params[spec.name] = pm.Deterministic(variable_name(spec.name), spec.link.inverse(linked))
    if prior.entry_factors:
        pm.Potential(LATE_ENTRY, _log_entry_factors(prior, space, params))
    return {name: params[name] for name in prior.model.names}


def _log_entry_factors(prior: JointPrior, space: Space, params: dict[str, Tensor]) -> Tensor:
    """Give the log of the factors for late entry, scaled to leave the prior a mass of 1."""
    model, total = prior.model, pt.zeros(())
    working = [
        space.take(0).conversion(j, params).forward(spec.link.forward(params[spec.name]))
        for j, spec in enumerate(model.specs)
    ]
    for factor in prior.entry_factors:
        log_value = factor.log_value(model, working, *map(ops.as_double, factor.hyper))
        total += log_value - factor.log_mean(model, prior.sigmas(factor))
    return total


def _variable(
    model: pm.Model, spec: Parameter, prior: laws.Prior, conversion: Conversion
) -> Tensor:
    """Make a parameter's random variable."""
    name, centre = variable_name(spec.name), conversion.inverse(0.0)
    match prior:
        case laws.Weak(sigma) if not spec.positive:
            return pm.Normal(name, *conversion.normal(sigma))
        case laws.Weak(sigma) if conversion.stretch is not None:  # a step of a random walk
            return pm.LogNormal(name, *conversion.normal(sigma))
        case laws.Weak(sigma):
            # pm.LogNormal starts chains at its mean, which for an SD of 3 is 90 times its median.
            return _positive(name, centre, "LogNormal", dist=partial(_lognormal, sigma))
        case laws.Reciprocal() | laws.Gamma() if not prior.proper:
            return _positive(name, centre, "Improper", logp=partial(_improper, prior))
        case laws.Gamma(shape, rate):
            return pm.Gamma(name, alpha=shape, beta=rate)
        case laws.HalfNormal(sigma):
            return pm.HalfNormal(name, sigma)
        case laws.LogNormal(mu, sigma):
            return pm.LogNormal(name, mu, sigma)
        case laws.Normal(mu, sigma) if spec.positive:
            return pm.TruncatedNormal(name, mu, sigma, lower=0)
        case laws.Normal(mu, sigma):
            return pm.Normal(name, mu, sigma)
        case laws.LogitNormal(mu, sigma):
            return pm.LogitNormal(name, mu, sigma)
        case laws.LogUniform(lower, upper):
            return _log_uniform(name, lower, upper)
        case laws.Uniform(lower, upper):
            return pm.Uniform(name, max(lower, 0) if spec.positive else lower, upper)
        case PyMCPrior() if spec.positive and prior.support[0] < 0:
            return _truncated(name, prior, prior.support[1]) if prior.proper else pm.HalfFlat(name)
        case PyMCPrior():
            known = has_own_transform(prior.dist)
            options = {} if known else {"default_transform": _transform(*prior.support)}
            # A copy, so that one .dist() can serve several parameters.
            return model.register_rv(change_dist_size(prior.dist, ()), name, **options)
    raise InputError(f"the prior {prior!r} for {name} has no PyMC form")


def _bounded(spec: Parameter, prior: laws.Prior, conversion: Conversion, most: float) -> Tensor:
    """Make the variable of a parameter that must lie below `most`, which its prior does not."""
    name = variable_name(spec.name)
    match prior:
        case laws.FlatInLog():
            return _flat_in_log(name, prior, conversion.inverse(0.0))
        case laws.UniformDefault() if isinstance(spec, Share) and conversion.shift is not None:
            return pm.CustomDist(
                name,
                conversion.shift,
                dist=lambda centre, size: pt.sigmoid(pm.Logistic.dist(centre, 1.0, size=size)),
                default_transform=transforms.logodds,
                class_name="LogitLogistic",
            )
        case laws.UniformDefault():
            return pm.Uniform(name, 0.0, most)
        case laws.LogUniform(lower, _):
            return _log_uniform(name, lower, most)
        case laws.Uniform(lower, _):
            return pm.Uniform(name, max(lower, 0.0), most)
        case PyMCPrior() if prior.proper:
            return _truncated(name, prior, most)
        case PyMCPrior():
            return pm.Uniform(name, 0.0, most)
        case laws.Reciprocal() | laws.Gamma() if not prior.proper:
            return pm.CustomDist(
                name,
                logp=partial(_improper, prior),
                support_point=lambda rv, size: pt.full_like(rv, most / 2),
                default_transform=_interval(0.0, most),
                class_name="Improper",
            )
    unbounded = getattr(pm, type(prior).__name__).dist(*prior.hyper)
    return _cut(name, unbounded, 0.0, most, most / 2)


def _share_of_the_rest(spec: Parameter, prior: laws.EvenShares, room: Tensor | None) -> Tensor:
    """Make a part's share, within the room that any earlier shares leave."""
    if room is None:
        return pm.Beta(variable_name(spec.name), 1.0, prior.later)
    return pm.CustomDist(
        variable_name(spec.name),
        room,
        dist=lambda room, size: room * pm.Beta.dist(1.0, prior.later, size=size),
        default_transform=transforms.Interval(bounds_fn=lambda size, room, *_: (0.0, room)),
        class_name="ShareOfTheRest",
    )


def _flat_in_log(name: str, prior: laws.FlatInLog, shift: Tensor) -> Tensor:
    """Make a share that has its default prior once `shift` is taken from its logit."""

    def log_density(share: Tensor, shift: Tensor) -> Tensor:
        logit = pm.math.logit(share)
        x = Coordinate(logit - shift, None, share, None, pt.log(share) + pt.log1p(-share))
        density = prior.log_density(x, *prior.hyper) - prior.log_mass(0.0, 1.0)
        return pt.where((share > 0) & (share < 1), density, -np.inf)

    def draw(shift: Tensor, size: Tensor) -> Tensor:
        at_centre = prior.quantile(pm.Uniform.dist(size=size))
        return pt.sigmoid(pm.math.logit(at_centre) + shift)

    return pm.CustomDist(
        name,
        ops.as_double(shift),
        dist=draw,
        logp=log_density,
        support_point=lambda rv, size, shift: pt.full_like(rv, pt.sigmoid(shift)),
        default_transform=transforms.logodds,
        class_name="FlatInLog",
    )


def _cut(name: str, dist: Tensor, least: float, most: float, start: float) -> Tensor:
    """Truncate a distribution. PyMC's own start may lie on a limit, or even beyond one."""
    upper = most if np.isfinite(most) else None
    return pm.CustomDist(
        name,
        dist=lambda size: pm.Truncated.dist(dist, lower=least, upper=upper, size=size),
        support_point=lambda rv, size: pt.full_like(rv, start),
        default_transform=_interval(least, most),
        class_name="Truncated",
    )


def _log_uniform(name: str, lower: float, upper: float) -> Tensor:
    return pm.CustomDist(
        name,
        dist=lambda size: pt.exp(pm.Uniform.dist(np.log(lower), np.log(upper), size=size)),
        support_point=lambda rv, size: pt.full_like(rv, np.sqrt(lower * upper)),
        default_transform=_interval(lower, upper),
        class_name="LogUniform",
    )


def _improper(prior: laws.Prior, x: Tensor, *_: Tensor) -> Tensor:
    shape, rate = prior.hyper or (0.0, 0.0)
    return (shape - 1) * pt.log(x) - rate * x


def _transform(lower: float, upper: float) -> Any:
    """Give PyMC's usual transform for a support."""
    usual = {(-np.inf, np.inf): None, (0, np.inf): transforms.log, (0, 1): transforms.logodds}
    return usual[lower, upper] if (lower, upper) in usual else _interval(lower, upper)


def _interval(lower: float, upper: float) -> Any:
    return transforms.Interval(*(end if np.isfinite(end) else None for end in (lower, upper)))


def _truncated(name: str, prior: PyMCPrior, most: float) -> Tensor:
    """Truncate a prior to (0, most). If PyMC cannot, the density is right up to a constant."""
    least = max(prior.support[0], 0.0)

    def inside(x: Tensor) -> Tensor:
        return (x > 0) & (x < most)

    draws = prior.rvs(_CANDIDATES, np.random.default_rng(0))
    start = (least + most) / 2 if np.isfinite(most) else 1.0
    if inside(draws).any():
        start = np.quantile(draws[inside(draws)], 0.5, method="nearest")
    if can_truncate(prior.dist):
        return _cut(name, prior.dist, least, most, start)
    if np.mean(inside(draws)) < _LEAST_POSITIVE_SHARE:
        below = f" and below {most:g}" if most < prior.support[1] else ""
        raise InputError(
            f"{name} must be positive{below}, but its prior {prior!r} has under "
            f"{_LEAST_POSITIVE_SHARE:.0%} of its mass above 0{below}; give a prior on such values"
        )

    def first_positive(size: Tensor) -> Tensor:
        shape = () if rv_size_is_none(size) else tuple(size)
        candidates = change_dist_size(prior.dist, (_CANDIDATES, *shape))
        return pt.take_along_axis(candidates, pt.argmax(inside(candidates), 0, keepdims=True), 0)[0]

    return pm.CustomDist(
        name,
        dist=first_positive,
        logp=lambda x: pt.where(inside(x), prior.logp(x, *prior.hyper), -np.inf),
        support_point=lambda rv, size: pt.full_like(rv, start),
        default_transform=_interval(least, most),
        class_name="AboveZero",
    )


def _lognormal(sigma: float, centre: Tensor, size: Tensor) -> Tensor:
    return pm.LogNormal.dist(centre, sigma, size=size)


def _positive(name: str, centre: Tensor, label: str, **definition: Any) -> Tensor:
    return pm.CustomDist(
        name,
        pt.as_tensor(centre).astype("float64"),
        support_point=lambda rv, size, centre: pt.exp(centre),
        default_transform=transforms.log,
        class_name=label,
        **definition,
    )
