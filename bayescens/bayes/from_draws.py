"""A posterior from draws that were made elsewhere."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayescens.bayes.diagnostics.checks import review
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.posterior import Posterior
from bayescens.bayes.results.record import KEPT_GROUPS, Record
from bayescens.bayes.results.trace import Variable
from bayescens.bayes.results.units import variable_name
from bayescens.bayes.strata import population_of, strata_of
from bayescens.errors import InputError, warn
from bayescens.families import Parameter
from bayescens.models import Model, ModelLike, Population, bound_model
from bayescens.models.part_order import PartOrder
from bayescens.models.random_terms import RandomTerm
from bayescens.models.stratified import Stratified
from bayescens.samples.columns import listed
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress

#: Split R-hat needs this many draws in each chain.
_LEAST_DRAWS = 8


@shows_progress("checking the draws")
def from_draws(draws: Any, sample: Sample, family: ModelLike) -> Posterior:
    """Make a posterior from the draws of any sampler, such as Stan, JAGS or your own.

    Parameters
    ----------
    draws : dict, Dataset or DataTree
        An array of the shape (chains, draws) for each parameter, by name and in the sample's time
        unit. Each scalar of any other array is a quantity by name. A tree's ``sample_stats`` give
        its divergences. A random term needs its effects, as ``lot`` (chains, draws, lots).
        A vector ``rate`` serves for ``rate[0]`` onwards, and a vector ``shape`` that is labelled
        by cause or part for ``wear.shape`` and the like. A parameter that differs among the
        sample's rows has the shape (chains, draws, rows), and is read as in `from_pymc`.
    sample : Sample
        The data that were fitted.
    family : str, Family or Model
        What was fitted.

    Warns
    -----
    ConvergenceWarning, UnstableEstimateWarning
        If the chains have not converged, or the draws do not suit the sample. The summary names
        the checks that draws alone do not allow.

    Examples
    --------
    >>> import numpy as np
    >>> sample = bc.Sample([2.0, 3.0, 5.0])
    >>> rates = np.random.default_rng(1).gamma(3, 1 / 10, (4, 2000))
    >>> round(from_draws({"rate": rates}, sample, "exponential").estimate("rate"), 1)
    0.3
    """
    model, groups = bound_model(family, sample), groups_of(draws)
    posterior = groups["posterior"]
    arrays = _arrays_for(model, posterior)
    effects = {term.name: _effects(term, arrays[term.name]) for term in model.random_terms}
    population = replace(_population(model, arrays, sample), effects=effects)
    used = {array.name for array in arrays.values()}
    others = [variable_of(array) for name, array in posterior.items() if name not in used]
    return posterior_of(sample, population, [*_vectors(population), *others], groups, ["not known"])


def _arrays_for(model: Model, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """Find the draws of each parameter and random term, as a variable or an entry of a vector."""
    names = [*model.names, *(term.name for term in model.random_terms)]
    arrays: dict[str, xr.DataArray] = {}
    for vector in (array for array in posterior.values() if array.ndim == 3):
        labels = [checks.label(label) for label in vector[vector.dims[2]].to_index()]
        entries = [f"{vector.name}[{label}]" for label in labels]
        # With an entry to spare, a vector is numbered or defined otherwise than the parameters.
        if not set(entries) <= set(names):
            entries = [f"{label}.{vector.name}" for label in labels]
        arrays |= {name: vector[:, :, k] for k, name in enumerate(entries) if name in names}
    for name in names:
        if (spelling := name if name in posterior else variable_name(name)) in posterior:
            arrays[name] = posterior[spelling]
    if missing := [name for name in names if name not in arrays]:
        raise InputError(
            f"{model.name} needs draws of {listed(missing)}, but there are only those of "
            f"{listed(map(str, posterior))}. In PyMC, record a parameter that follows from others "
            "with pm.Deterministic. Give a known one with bc.Fixed"
        )
    return arrays


def _population(model: Model, arrays: Mapping[str, xr.DataArray], sample: Sample) -> Population:
    """Check the parameters' draws. Of those given by row, keep one row of each stratum."""
    rows, by_row = len(sample.count), {}
    for spec in model.specs:
        value = _numbers(arrays[spec.name])
        if value.shape[2:] not in ((), (rows,)):
            raise InputError(
                f"{spec.name} has the shape {value.shape}, but it must be (chains, draws), or "
                f"(chains, draws, {rows}) with an entry for each row of the sample"
            )
        require_allowed(spec, value)
        by_row[spec.name] = np.atleast_3d(value)
    chains = map(list, zip(*by_row.values(), strict=True))
    strata, varying = strata_of(chains, model, rows)
    first_rows = np.unique(strata, return_index=True)[1]
    values = {
        name: value.take(first_rows if name in varying else 0, axis=2)
        for name, value in by_row.items()
    }
    return population_of(model, values, sample, strata)


def _vectors(population: Population) -> Iterator[Variable]:
    """Give the parameters that differ by stratum, so that each entry is listed and checked."""
    model = population.model
    for spec, value in zip(model.specs, population.values, strict=True):
        if labels := model.coords.get(spec.name):
            yield Variable(
                spec.name, np.moveaxis(value, 0, 2), (labels,), spec.positive, sampled=True
            )


def _effects(term: RandomTerm, array: xr.DataArray) -> np.ndarray:
    """Give effects (groups, chains, draws). Labels that are not a plain count set their order."""
    variable, size = variable_of(array), len(term.labels)
    if variable.draws.shape[2:] != (size,):
        raise InputError(
            f"{term.name} has the shape {array.shape}, but it must be (chains, draws, {size})"
        )
    effects = np.moveaxis(variable.draws, 2, 0)
    if np.array_equal(array[array.dims[2]], range(size)):  # as labels of text never are
        return effects
    positions = term.positions(variable.labels[0])
    if (missing := np.setdiff1d(range(size), positions)).size:
        raise InputError(
            f"{term.name} repeats a label, and has no effect for {term.labels[missing[0]]}"
        )
    return effects[np.argsort(positions)]


def groups_of(draws: Any) -> dict[str, xr.Dataset]:
    """Give copies of a user's groups. The posterior's arrays start with the chain and the draw."""
    if isinstance(draws, xr.DataTree) and "posterior" in draws.children:
        groups = {name: draws[name].to_dataset() for name in KEPT_GROUPS if name in draws.children}
    elif isinstance(draws, xr.DataTree) and draws.data_vars:
        groups = {"posterior": draws.to_dataset()}
    elif isinstance(draws, xr.DataTree):
        raise InputError(
            "the tree has no posterior group, as pm.sample gives; its groups are "
            f"{listed(draws.children) or 'none'}"
        )
    elif isinstance(draws, xr.Dataset):
        groups = {"posterior": draws}
    elif isinstance(draws, Mapping):
        groups = {"posterior": _dataset(draws)}
    else:
        raise InputError(
            "the draws must be a dict of arrays, a Dataset, or a DataTree with a posterior group, "
            f"as pm.sample gives, but this {type(draws).__name__} is none of those"
        )
    if not (posterior := groups["posterior"]):
        raise InputError("there are no draws, but each parameter needs some")
    for name, values in posterior.items():
        if not {"chain", "draw"} <= set(values.dims):
            raise InputError(
                f"{name} has the dimensions {values.dims}, but it needs 'chain' and 'draw'"
            )
        if not values.size:
            raise InputError(f"{name} has the shape {values.shape}, so it holds no draws")
    if (length := posterior.sizes.get("draw", 0)) < _LEAST_DRAWS:
        raise InputError(
            f"each chain has {length} draws, but it needs at least {_LEAST_DRAWS}; an array's "
            "shape is (chains, draws)"
        )
    groups["posterior"] = posterior.transpose("chain", "draw", ...)
    for name in groups.keys() & {"sample_stats", "log_prior"}:
        # SMC records its stages as Python objects, which no file can hold.
        objects = [key for key, values in groups[name].items() if values.dtype == object]
        groups[name] = _at_the_same_draws(name, groups[name].drop_vars(objects), posterior)
    return {name: group.copy(deep=True) for name, group in groups.items()}


def _dataset(arrays: Mapping[Any, Any]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name, given in arrays.items():
        if isinstance(given, xr.DataArray):
            variables[str(name)] = given
            continue
        try:
            values = np.ma.asarray(given, dtype=float).filled(np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"the draws of {name} must be an array of numbers ({error})") from None
        if values.ndim < 2:
            raise InputError(
                f"{name} has the shape {values.shape}, but it must be (chains, draws). For one "
                "chain x, give x[None]"
            )
        # Read the wrong way round, chains that have not mixed would pass every check.
        if values.shape[0] > values.shape[1]:
            raise InputError(
                f"{name} has the shape {values.shape}, but it must be (chains, draws), so "
                "transpose it. If there really are more chains than draws, give a DataArray with "
                "the dimensions 'chain' and 'draw'"
            )
        dims = [
            "chain",
            "draw",
            *(f"{variable_name(str(name))}_dim_{k}" for k in range(values.ndim - 2)),
        ]
        variables[str(name)] = xr.DataArray(values, dims=dims)
    try:
        dataset = xr.Dataset(
            dict(zip(variables, xr.align(*variables.values(), join="exact"), strict=True))
        )
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in variables.items())
        raise InputError(f"the arrays must have the same chains and draws: {shapes}") from None
    return dataset.assign_coords({dim: dataset[dim] for dim in dataset.dims})


def _at_the_same_draws(name: str, group: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    """Keep the draws that the posterior has, which a user may have thinned."""
    try:
        kept = group.sel({dim: posterior[dim] for dim in ("chain", "draw") if dim in group.dims})
    except (KeyError, IndexError):
        raise InputError(f"the group {name} lacks some of the posterior's draws") from None
    return kept.transpose("chain", "draw", ..., missing_dims="ignore")


def require_allowed(spec: Parameter, values: np.ndarray) -> None:
    """Refuse the first draw of a parameter (chains, draws, ...) that lies outside its range."""
    if not (allowed := spec.allows(values)).all():
        chain, draw, *_ = index = np.unravel_index(np.argmin(allowed), values.shape)
        try:
            spec.checked(values[index])
        except InputError as error:
            raise InputError(f"draw {draw} of chain {chain} is impossible: {error}") from None


def _numbers(array: xr.DataArray) -> np.ndarray:
    if array.dtype.kind not in "biuf":
        raise InputError(f"the draws of {array.name} must be numbers, but they are {array.dtype}")
    return array.to_numpy().astype(float, copy=False)


def variable_of(array: xr.DataArray, *, sampled: bool = True, signed: bool = False) -> Variable:
    """Take a variable of a trace. It counts as positive if its draws are, unless it is `signed`."""
    draws = _numbers(array)
    if sampled:
        require_allowed(Parameter(str(array.name), positive=False), draws)
    labels = tuple(tuple(map(checks.label, array[dim].to_index())) for dim in array.dims[2:])
    return Variable(str(array.name), draws, labels, bool((draws > 0).all()) and not signed, sampled)


def posterior_of(
    sample: Sample,
    population: Population,
    variables: list[Variable],
    groups: Mapping[str, xr.Dataset],
    prior_text: list[str],
    notes: list[str] | None = None,
) -> Posterior:
    """Check a user's draws, and issue any warnings."""
    statistics = {
        str(name): values.to_numpy()
        for name, values in groups.get("sample_stats", {}).items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
    notes = list(notes or [])
    if isinstance(population.model, Stratified):
        sample = population.model.sample
    else:
        order = PartOrder.of(population.model)
        population, moved = order.sorted(population)
        if moved.any():
            notes.append(
                f"{moved.mean():.0%} of the draws were relabelled, to keep the {order.rule}. The "
                "trace itself is as it was given."
            )
    draws = Draws(
        sample=sample, population=population, statistics=statistics, variables=tuple(variables)
    )
    checked, about = review(draws), groups["posterior"].attrs
    record = Record(
        draws=draws,
        workings=None,
        prior_text=prior_text,
        sampler=str(about.get("inference_library", "your own sampler")),
        seconds=float(about.get("sampling_time", np.nan)),
        warnings=checked.warnings,
        notes=[*checked.notes, *notes],
        groups=groups,
    )
    for warning in record.warnings:
        warn(warning)
    return Posterior(record)
