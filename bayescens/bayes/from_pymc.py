"""A posterior from a user's own PyMC model and its trace."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import rvs_in_graph
from pymc.util import is_transformed_name

from bayescens.bayes.from_draws import groups_of, posterior_of, require_allowed, variable_of
from bayescens.bayes.priors import pymc_dists
from bayescens.bayes.pymc_model import observation_of
from bayescens.bayes.pymc_trace import evaluated, require_own_trace
from bayescens.bayes.results.posterior import Posterior
from bayescens.bayes.results.trace import Variable
from bayescens.bayes.results.units import entries, variable_name
from bayescens.bayes.strata import agree, population_of, strata_of
from bayescens.errors import InputError
from bayescens.families.fixed import Fixed
from bayescens.models import Model, Population, as_model
from bayescens.models.homogeneous import Homogeneous
from bayescens.ops import Tensor
from bayescens.samples.sample import Sample, with_covariates
from bayescens.support.progress import shows_progress

#: The draws of the parameters that differ by row may take 2 GB.
_MOST_NUMBERS = 250_000_000


@shows_progress("checking the draws")
def from_pymc(model: pm.Model, idata: xr.DataTree) -> Posterior:
    """Make a posterior from a PyMC model and its trace.

    Each scalar in the trace is a quantity by name, such as ``"tau"`` or ``"effect[A]"``. Where the
    parameters differ by row, a quantity's ``at`` picks rows by their covariates, and those rows
    must agree. Forecasts use each row's own parameters.

    Parameters
    ----------
    model : pymc.Model
        From `build_model`, changed or not, or any model with one `observe`.
    idata : DataTree
        What ``pm.sample`` or another of PyMC's samplers gave for it.

    Raises
    ------
    InputError
        If a variable is missing or has the wrong shape, a value is impossible, or the trace is of
        another model.

    Warns
    -----
    ConvergenceWarning, UnstableEstimateWarning
        As `from_draws` does.
    """
    observed = _observed(model)
    sample, lifetimes = observation_of(observed)
    groups = groups_of(idata)
    posterior = groups["posterior"]
    posterior = posterior.drop_vars(filter(is_transformed_name, posterior))
    posterior = groups["posterior"] = _with_labels(model, posterior)
    notes = require_own_trace(model, observed, idata, groups)
    if not sample.count.all():  # the model holds nothing of a row with no units
        sample = with_covariates(sample, sample.count > 0)
    parameters = observed.owner.op.dist_params(observed.owner)
    first_units = np.unique(entries(sample)[0], return_index=True)[1]
    by_row = [x if x.type.shape == (1,) else x[first_units] for x in parameters]
    d = len(lifetimes.names)
    population = _population(model, posterior, by_row[:d], sample, lifetimes)
    if lifetimes.random_terms:
        effects = dict(_effects(model, posterior, by_row[d:], sample, lifetimes))
        population = replace(population, effects=effects)
    variables = list(_other_variables(model, posterior, population))
    return posterior_of(sample, population, variables, groups, _prior_text(model), notes)


def _observed(model: Any) -> Tensor:
    if not hasattr(model, "observed_RVs"):
        raise InputError(
            f"model must be a pm.Model, but it is a {type(model).__name__}; call "
            "bc.from_pymc(model, idata), or bc.from_draws for draws alone"
        )
    observed = [rv for rv in model.observed_RVs if observation_of(rv)]
    if len(observed) > 1:
        raise InputError(
            f"the model has the lifetimes {', '.join(rv.name for rv in observed)}, but a posterior "
            "is of one sample; join them, with a covariate that tells them apart"
        )
    if not observed:
        raise InputError(
            "the model has no lifetimes from bc.observe or bc.build_model. If you wrote the "
            "likelihood yourself, use bc.from_draws(idata, sample, family)"
        )
    return observed[0]


def _with_labels(model: pm.Model, posterior: xr.Dataset) -> xr.Dataset:
    """Give the model's labels to any axis that has only positions, which could pass for labels."""
    for name, array in posterior.items():
        dims = model.named_vars_to_dims.get(str(name), ())
        for k, (axis, dim) in enumerate(zip(array.dims[2:], dims, strict=False)):
            labels = model.coords.get(dim) or ()
            is_unnamed = axis != dim and str(axis).endswith(f"_dim_{k}")
            is_unlabelled = is_unnamed or axis not in array.coords
            if is_unlabelled and len(labels) == array.sizes[axis]:
                posterior = posterior.assign_coords({axis: list(labels)})
    return posterior


def _population(
    model: pm.Model, posterior: xr.Dataset, by_row: list[Tensor], sample: Sample, lifetimes: Model
) -> Population:
    """Work out the lifetimes' parameters at every draw, once for each group of like rows."""
    strata, varying = strata_of(evaluated(model, by_row, posterior), lifetimes, len(sample.count))
    first_rows = np.unique(strata, return_index=True)[1]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    if len(varying) * len(first_rows) * math.prod(shape) > _MOST_NUMBERS:
        raise InputError(
            f"{' and '.join(varying)} has {len(first_rows):,} different values at each of "
            f"{math.prod(shape):,} draws, which would take over 2 GB; thin the trace, as with "
            "idata.sel(draw=slice(None, None, 10))"
        )
    named = zip(lifetimes.names, by_row, strict=True)
    wanted = [x[first_rows] if name in varying else x[0] for name, x in named]
    values, blocks = {}, zip(*evaluated(model, wanted, posterior), strict=True)
    for spec, value in zip(lifetimes.specs, map(np.concatenate, blocks), strict=True):
        values[spec.name] = value.reshape(*shape, *value.shape[1:])
        require_allowed(spec, values[spec.name])
    known = {name: x.flat[0] for name, x in values.items() if not np.ptp(x)}
    if isinstance(lifetimes, Homogeneous) and 0 < len(known) < len(values):
        lifetimes = as_model(Fixed(lifetimes.family, **known))
    return population_of(lifetimes, values, sample, strata)


def _effects(
    model: pm.Model, posterior: xr.Dataset, by_row: list[Tensor], sample: Sample, lifetimes: Model
) -> Iterator[tuple[str, np.ndarray]]:
    """Read the effects (groups, chains, draws) of each random term from its groups' first rows."""
    for term, effects in zip(lifetimes.random_terms, by_row, strict=True):
        groups = term.positions(sample.covariates[term.covariate])
        first_rows = np.unique(groups, return_index=True)[1]
        values = np.concatenate([x for (x,) in evaluated(model, [effects[first_rows]], posterior)])
        yield term.name, values.T.reshape(len(term.labels), posterior.sizes["chain"], -1)


def _other_variables(
    model: pm.Model, posterior: xr.Dataset, population: Population
) -> Iterator[Variable]:
    """Give the variables of the trace, but for those that are the lifetimes' own parameters."""
    parameters = dict(
        zip(map(variable_name, population.model.names), population.values, strict=True)
    )
    free: Mapping[str, Tensor] = {rv.name: rv for rv in model.free_RVs}
    effects = set(map(variable_name, population.effects))
    for name in (name for name in map(str, posterior) if name not in effects):
        array = posterior[name]
        same = name in parameters and array.shape == population.shape == parameters[name].shape
        if not (same and agree(array.to_numpy(), parameters[name]).all()):
            signed = name in free and model.rvs_to_transforms[free[name]] is None
            yield variable_of(array, sampled=name in free, signed=signed)


def _prior_text(model: pm.Model) -> list[str]:
    """Write each prior out, with its numbers where it has no other variable in their place."""
    lines = []
    for rv in model.free_RVs:
        if text := getattr(rv.tag, "prior_text", None):
            lines.append(text)
        elif rvs_in_graph(rv.owner.inputs):
            lines.append(pm.printing.str_for_dist(rv).replace("<constant>", "..."))
        else:
            lines.append(f"{rv.name} ~ {pymc_dists.describe(rv, name_vectors=True)}")
    for potential in model.potentials:
        lines.append(getattr(potential.tag, "prior_text", f"times the potential {potential.name}"))
    return lines
