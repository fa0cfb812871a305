"""The PyMC model of a censored life test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none

from bayescens.bayes.priors import laws
from bayescens.bayes.priors.joint import Priors, greatest
from bayescens.bayes.priors.pymc_dists import can_truncate, has_own_transform
from bayescens.bayes.priors.pymc_prior import PyMCPrior
from bayescens.bayes.results.units import (
    OBSERVED,
    dimension,
    entries,
    observed_times,
    variable_name,
)
from bayescens.bayes.target import Target
from bayescens.errors import InputError
from bayescens.families import Parameter
from bayescens.families.bounded import Share
from bayescens.families.distribution import lifetimes_beyond
from bayescens.families.parameters import Conversion
from bayescens.models import Model, ModelLike, Population, bound_model
from bayescens.models.base import encoded
from bayescens.models.stand_in import StandIn
from bayescens.models.symbolic import fingerprint
from bayescens.models.terms import by_kind
from bayescens.ops import Tensor
from bayescens.samples.sample import Sample

#: A prior that PyMC cannot truncate at 0 is drawn from by rejection. With this share of its mass
#: above 0, the chance that none of so many candidates is positive is under 1e-17.
_LEAST_POSITIVE_SHARE, _CANDIDATES = 0.01, 4000


def build_model(sample: Sample, family: ModelLike, priors: Priors = None) -> pm.Model:
    """Write a life test as a PyMC model, for ``pm.sample`` or any other PyMC tool.

    Parameters
    ----------
    sample : Sample
    family : str, Family or Model
    priors : dict, optional
        From parameter name to prior. Parameters left out get the default.

    Returns
    -------
    pymc.Model
        With one variable for each parameter, and the observed variable ``"lifetime"``.
    """
    target = Target.of_sample(sample, family, priors)
    space = target.space.take(0)
    with pm.Model(model=None) as model:
        params: dict[str, Tensor] = {}
        for j in target.model.order:
            spec, prior = target.prior.specs[j], target.prior.parts[j]
            conversion, most = space.conversion(j, params), greatest(spec, target.space)
            if np.isfinite(most) and prior.support[1] > most:
                params[spec.name] = _bounded(spec, prior, conversion, most)
            else:
                params[spec.name] = _variable(model, spec, prior, conversion)
        for stand_in in target.prior.stand_ins:
            name = target.model.names[stand_in.axis]
            params[name] = pm.Deterministic(
                variable_name(name), _solved(stand_in, target.model, params)
            )
        params = {name: params[name] for name in target.model.names}
        _observe(OBSERVED, sample, target.model, params, dimension(sample))
    return model


def _solved(stand_in: StandIn, model: Model, params: dict[str, Tensor]) -> Tensor:
    """Give the parameter whose place a quantity has taken."""
    values = [params.get(name, 1.0) for name in model.names]
    linked = stand_in.solved(model, values, 1.0, {}, pt.log(params[stand_in.spec.name]))
    return pt.exp(linked) if model.specs[stand_in.axis].positive else linked


def observe(
    name: str,
    sample: Sample,
    family: ModelLike,
    *,
    dims: str | Sequence[str] | None = None,
    **params: Tensor,
) -> Tensor:
    """Add the censored likelihood to the PyMC model that is open.

    The observed variable has one entry for each unit, so LOO leaves out units. Its log-probability
    is log f for a failure, log S for a withdrawal and log(S(l) − S(u)) for an interval, less
    log S(entry) under late entry. Its random draws are uncensored lifetimes beyond the entry. Past
    `MAX_UNITS` it has one entry for each row instead, weighted by the count.

    Parameters
    ----------
    name : str
    sample : Sample
    family : str, Family or Model
    dims : str, optional
        The name of the observed variable's dimension, which is added to the model if it is new.
    **params
        Each parameter of the family or model: a scalar, or a vector with an entry for each row.
    """
    return _observe(name, sample, bound_model(family, sample), params, dims)


def _observe(
    name: str, sample: Sample, model: Model, params: dict[str, Tensor], dims: Any
) -> Tensor:
    row, units = entries(sample)
    if dims is not None:
        dims = _checked_dimension(dims, len(row), dimension(sample))
    rows = encoded(units, model)
    # A formula that PyTensor cannot follow is refused now, and not deep inside a sampler.
    fingerprint(model, [kind for kind, *_ in by_kind(rows, model.upper)], rows.conditions)
    values = [
        _for_units(key, value, len(sample.count), row)
        for key, value in zip(model.names, model.in_order(params), strict=True)
    ]
    return pm.CustomDist(
        name,
        *values,
        logp=partial(_logp, model, units),
        random=partial(_random, model, units),
        observed=observed_times(units),
        dims=dims,
        class_name=f"Censored_{model.family.name}",
    )


def _checked_dimension(dims: Any, length: int, entry: str) -> str:
    names, model = np.ravel(dims).tolist(), pm.modelcontext(None)
    if len(names) != 1 or not isinstance(name := names[0], str):
        raise InputError(f"dims is {dims!r}, but it must name one dimension")
    if name not in model.coords:
        model.add_coord(name, np.arange(length))
    if (known := model.coords[name]) is not None and len(known) != length:
        raise InputError(
            f"the dimension {name!r} has {len(known)} entries, but the observed variable has one "
            f"for each {entry} of the sample, which makes {length}"
        )
    return name


def _for_units(name: str, value: Tensor, rows: int, row: np.ndarray) -> Tensor:
    value = pt.as_tensor(value).astype("float64")
    if value.ndim == 0:
        return value
    if value.ndim > 1 or value.type.shape[0] not in (None, 1, rows):
        raise InputError(
            f"{name} has the shape {value.type.shape}, but it must be a scalar or have one entry "
            f"for each of the sample's {rows} rows"
        )
    return value[0] if value.type.shape[0] == 1 else pt.specify_shape(value, rows)[row]


def _logp(model: Model, units: Sample, time: Tensor, *params: Tensor) -> Tensor:
    # PyMC pads a scalar parameter with a leading axis of length 1.
    params = tuple(p.squeeze() if p.type.shape == (1,) else p for p in params)
    terms, observed = pt.zeros(len(units.count)), observed_times(units)
    for kind, chosen, rows in by_kind(encoded(units, model), model.upper):
        index = np.flatnonzero(chosen)
        rows = rows.each(itemgetter(index))
        # The observed value is a row's own time. Its other end and its entry are constants.
        lower, upper = (
            time[index] if kind != "entry" and (end == observed[index]).all() else pt.as_tensor(end)
            for end in (rows.lower, rows.upper)
        )
        values = [p[index] if p.ndim else p for p in params]
        own = model.log_terms(kind, replace(rows, lower=lower, upper=upper), values)
        terms = terms[index].inc(rows.count * own)
    allowed = [spec.allows(p) for p, spec in zip(params, model.specs, strict=True) if spec.positive]
    return check_parameters(terms, *allowed, msg=f"{model.name} parameters > 0, and a share <= 1")


def _random(
    model: Model, units: Sample, *params: np.ndarray, rng: np.random.Generator, size: Any
) -> np.ndarray:
    shape = np.broadcast_shapes(() if size is None else tuple(size), *map(np.shape, params))
    with np.errstate(invalid="ignore"):  # a vague prior can draw a parameter that underflows to 0
        distribution = Population(model, params).at(units.conditions)
        return lifetimes_beyond(distribution, units.entry, rng.random(shape))


def _variable(
    model: pm.Model, spec: Parameter, prior: laws.Prior, conversion: Conversion
) -> Tensor:
    """Make a parameter's random variable."""
    name, centre = variable_name(spec.name), conversion.apply(0.0)
    match prior:
        case laws.Weak(sigma) if not spec.positive:
            return pm.Normal(name, *conversion.normal(sigma))
        case laws.Weak(sigma):
            # pm.LogNormal starts chains at its mean, which is 90 times its median here.
            return _positive(name, centre, "LogNormal", dist=partial(_lognormal, sigma))
        case laws.Reciprocal() | laws.Gamma() if not prior.proper:
            return _positive(name, centre, "Improper", logp=partial(_improper, prior))
        case laws.Gamma(shape, rate):
            return pm.Gamma(name, alpha=shape, beta=rate)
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
        case laws.Even() if isinstance(spec, Share) and conversion.shift is not None:
            return pm.CustomDist(
                name,
                conversion.shift,
                dist=lambda centre, size: pt.sigmoid(pm.Logistic.dist(centre, 1.0, size=size)),
                default_transform=transforms.logodds,
                class_name="LogitLogistic",
            )
        case laws.Even():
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
    law = getattr(pm, type(prior).__name__).dist(*prior.hyper)
    return pm.Truncated(name, law, lower=0.0, upper=most, initval=most / 2)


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
    transform, cut = _interval(max(prior.support[0], 0.0), most), most < prior.support[1]
    if can_truncate(prior.dist):
        upper = most if cut else None
        return pm.Truncated(name, prior.dist, lower=0, upper=upper, default_transform=transform)

    def inside(x: Tensor) -> Tensor:
        return (x > 0) & (x < most)

    draws = prior.rvs(_CANDIDATES, np.random.default_rng(0))
    if np.mean(inside(draws)) < _LEAST_POSITIVE_SHARE:
        below = f" and below {most:g}" * cut
        raise InputError(
            f"{name} must be positive{below}, but its prior {prior!r} has under "
            f"{_LEAST_POSITIVE_SHARE:.0%} of its mass above 0{below}; give a prior on such values"
        )
    typical = np.quantile(draws[inside(draws)], 0.5, method="nearest")

    def first_positive(size: Tensor) -> Tensor:
        shape = () if rv_size_is_none(size) else tuple(size)
        candidates = change_dist_size(prior.dist, (_CANDIDATES, *shape))
        return pt.take_along_axis(candidates, pt.argmax(inside(candidates), 0, keepdims=True), 0)[0]

    return pm.CustomDist(
        name,
        dist=first_positive,
        logp=lambda x: pt.where(inside(x), prior.logp(x, *prior.hyper), -np.inf),
        support_point=lambda rv, size: pt.full_like(rv, typical),
        default_transform=transform,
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
