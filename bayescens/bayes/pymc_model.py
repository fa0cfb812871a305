"""The PyMC model of a censored life test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.pytensorf import rvs_in_graph

from bayescens.bayes.density import PosteriorDensity, checked_input
from bayescens.bayes.event_flags import store_event_flags
from bayescens.bayes.expansion import expand, linear_point
from bayescens.bayes.priors.joint import Priors
from bayescens.bayes.priors.pymc_effects import effect_variables
from bayescens.bayes.priors.pymc_variables import prior_variables
from bayescens.bayes.results.units import MAX_UNITS, OBSERVED, dimension, entries, variable_name
from bayescens.bayes.target import Target
from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.families.parameters import Conditions, Parameter
from bayescens.families.window import Window
from bayescens.models import Model, ModelLike, bound_model
from bayescens.models.base import encoded
from bayescens.models.random_terms import RandomTerm
from bayescens.models.symbolic import fingerprint
from bayescens.models.terms import TRUNCATION, by_kind
from bayescens.numerics.simplification import simplified
from bayescens.ops import Tensor
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.support.progress import shows_progress


@shows_progress("building the model")
def build_model(sample: Sample, family: ModelLike, priors: Priors = None) -> pm.Model:
    """Write a life test as a PyMC model, for ``pm.sample`` or any other PyMC tool.

    Parameters
    ----------
    sample : Sample
        The record of the test.
    family : str, Family or Model
        A family, such as ``"weibull"``, or a model, such as a `Regression`.
    priors : dict, optional
        As for `bc.fit`. A quantity with a prior is a variable, from which a parameter follows.

    Returns
    -------
    pymc.Model
        With a variable for each parameter and random term, and the observed ``"lifetime"``.

    Warns
    -----
    BayescensWarning
        As `observe` does.
    """
    batch, stated = checked_input(sample, family, priors)
    model = model_of(PosteriorDensity.of(batch.approximate(), stated), sample)
    _warn_of_whole_rows(sample)
    return model


def model_of(density: PosteriorDensity, sample: Sample) -> pm.Model:
    """Write the posterior of one sample as a PyMC model."""
    with pm.Model(model=None) as model:
        params = prior_variables(model, density.prior, density.space)
        if density.model.random_terms:
            params |= _effects(model, density, params)
        _observe(OBSERVED, sample, density.model, params, dimension(sample))
    texts = density.prior.describe(density.space)
    for name, text in zip(density.prior.names, texts, strict=False):
        model[variable_name(name)].tag.prior_text = text
    for potential in model.potentials:  # the factors for late entry
        potential.tag.prior_text = "\n".join(texts[len(density.prior.names) :])
    return model


def _effects(
    model: pm.Model, density: PosteriorDensity, params: dict[str, Tensor]
) -> dict[str, Tensor]:
    """Add the effects of each random term."""
    target = density if isinstance(density, Target) else Target.from_density(density)
    space, expansions = target.space.take(0), expand(target)[1]
    names = target.model.names
    point = pt.stack([space.transform(j, params).forward(params[x]) for j, x in enumerate(names)])
    return effect_variables(model, expansions, pt.stack(linear_point(space, point)), params)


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
    is log f for a failure, log S for a withdrawal and log(S(l) − S(u)) for an interval, less the
    log chance of any window of truncation. Its random draws are uncensored lifetimes within that
    window. A trace's ``constant_data`` marks the failures, as ``az.plot_ppc_censored`` needs.

    Parameters
    ----------
    name : str
        The name of the observed variable.
    sample : Sample
        The record of the test.
    family : str, Family or Model
        A family, such as ``"weibull"``, or a model, such as a `Regression`.
    dims : str, optional
        The name of the observed variable's dimension, which is added to the model if it is new.
    **params
        Each parameter of the family or model: a scalar, or a vector with an entry for each row.
        A random term such as ``(1 | lot)`` also takes ``lot``, the groups' effects in the sorted
        order of their labels.

    Warns
    -----
    BayescensWarning
        If rows stand for several units each and there are over 2,000 units. The variable then has
        one entry for each row, weighted by its count, and ArviZ takes a row for one unit.
    """
    observed = _observe(name, sample, bound_model(family, sample), params, dims)
    _warn_of_whole_rows(sample)
    return observed


def _warn_of_whole_rows(sample: Sample) -> None:
    if sample.n > MAX_UNITS and sample.count.max() > 1:
        warn(
            BayescensWarning(
                f"the sample has {sample.n:,} units, which is over {MAX_UNITS:,}, so the observed "
                "variable has one entry for each row. The posterior is right, but az.loo would "
                "leave out whole rows and ArviZ's predictive plots would count each row once. Use "
                "Posterior.loo, which leaves out units."
            )
        )


def _observe(
    name: str, sample: Sample, model: Model, params: dict[str, Tensor], dims: Any
) -> Tensor:
    row, units = entries(sample)
    if dims is not None:
        dims = _checked_dimension(dims, len(row), dimension(sample))
    rows = encoded(units, model)
    # A formula that PyTensor cannot follow is refused now, and not deep inside a sampler.
    fingerprint(model, [kind for kind, *_ in by_kind(rows, model.upper)], rows.conditions)
    effects = [_effect_by_unit(term, params, rows.conditions) for term in model.random_terms]
    params = {key: x for key, x in params.items() if all(key != t.name for t in model.random_terms)}
    values = [
        _for_units(key, value, len(sample.count), row)
        for key, value in zip(model.names, model.in_order(params), strict=True)
    ]
    observed = pm.CustomDist(
        name,
        *values,
        *effects,
        logp=partial(_logp, model, units),
        random=partial(_random, model, units),
        observed=last_seen(units),
        dims=dims,
        class_name=f"Censored_{model.family.name}",
    )
    store_event_flags(observed, np.isfinite(units.upper))
    # Each call makes a class of its own, which stays with the variable in any copy of the model.
    type(observed.owner.op).observation = sample, model
    return observed


def observation_of(variable: Tensor) -> Any:
    """Give the sample and the bound model of a variable from `observe`, or None for any other."""
    return getattr(variable.owner.op, "observation", None)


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
    if value.type.shape[0] is None:
        value = pt.specify_shape(value, rows)
    return value[0] if value.type.shape[0] == 1 else value[row]


def _effect_by_unit(term: RandomTerm, params: dict[str, Tensor], columns: Conditions) -> Tensor:
    size = len(term.labels)
    effects = pt.as_tensor(params[term.name]) if term.name in params else None
    if effects is None or effects.ndim != 1 or effects.type.shape[0] not in (None, size):
        raise InputError(
            f"{term} needs {term.name}, a vector with an effect for each of its {size} groups"
        )
    return pt.specify_shape(effects, size).astype("float64")[columns[term.group_column].astype(int)]


def _with_effects(
    model: Model, columns: Conditions, values: Sequence[Tensor]
) -> tuple[Conditions, Sequence[Tensor]]:
    """Move the units' effects, which follow the parameters, to the encoded columns."""
    d = len(model.names)
    effects = zip(model.random_terms, values[d:], strict=True)
    return {**columns, **{term.effect_column: effect for term, effect in effects}}, values[:d]


def _logp(model: Model, units: Sample, time: Tensor, *params: Tensor) -> Tensor:
    # PyMC pads a scalar parameter with a leading axis of length 1.
    params = tuple(p.squeeze() if p.type.shape == (1,) else p for p in params)
    terms, observed = pt.zeros(len(units.count)), last_seen(units)
    for kind, chosen, rows in by_kind(encoded(units, model), model.upper):
        index = np.flatnonzero(chosen)
        rows = rows.each(itemgetter(index))
        # The observed value is a row's own time. Its other end and its window are constants.
        is_observed = kind not in TRUNCATION
        lower, upper = (
            time[index] if is_observed and (end == observed[index]).all() else pt.as_tensor(end)
            for end in (rows.lower, rows.upper)
        )
        chosen_values = [p[index] if p.ndim else p for p in params]
        columns, values = _with_effects(model, rows.conditions, chosen_values)
        rows = replace(rows, lower=lower, upper=upper, conditions=columns)
        log_terms = model.log_terms(kind, rows, values)
        terms = terms[index].inc(rows.count * log_terms)
    allowed = [
        _allowed(spec, p) for p, spec in zip(params, model.specs, strict=False) if spec.positive
    ]
    # A copy of a random variable would be a new one, so the graph is kept from those upwards.
    terms, *allowed = simplified([terms, *allowed], rvs_in_graph([time, *params]))
    return check_parameters(terms, *allowed, msg=f"{model.name} parameters > 0, and a share <= 1")


def _allowed(spec: Parameter, value: Tensor) -> Tensor:
    # Most formulas need the log anyway, and the log of an exponential costs nothing.
    return abs(pt.log(value)) < np.inf if type(spec) is Parameter else spec.allows(value)


def _random(
    model: Model, units: Sample, *params: np.ndarray, rng: np.random.Generator, size: Any
) -> np.ndarray:
    shape = np.broadcast_shapes(() if size is None else tuple(size), *map(np.shape, params))
    columns, values = _with_effects(model, model.encode(units.conditions), params)
    with np.errstate(all="ignore"):  # a vague prior can draw a parameter that underflows to 0
        distribution = model.distribution(values, model.standardised(columns, 1.0, {}))
        return Window(distribution, units.entry, units.right_truncation).lifetimes(
            rng.random(shape)
        )
