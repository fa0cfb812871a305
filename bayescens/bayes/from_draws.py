"""A posterior from draws that were made elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayescens.bayes.diagnostics.checks import review
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.posterior import Posterior
from bayescens.bayes.results.record import KEPT_GROUPS, Record
from bayescens.bayes.results.trace import Variable
from bayescens.bayes.results.units import variable_name
from bayescens.errors import InputError, warn
from bayescens.families import Parameter
from bayescens.models import ModelLike, Population, bound_model
from bayescens.models.part_order import PartOrder
from bayescens.models.random_terms import RandomTerm
from bayescens.models.stratified import Stratified
from bayescens.samples.columns import listed
from bayescens.samples.sample import Sample
from bayescens.support import checks

#: Split R-hat needs this many draws in each chain.
_LEAST_DRAWS = 8


def from_draws(draws: Any, sample: Sample, family: ModelLike) -> Posterior:
    """Make a posterior from the draws of any sampler, such as Stan, JAGS or your own.

    Parameters
    ----------
    draws : dict, Dataset or DataTree
        An array of the shape (chains, draws) for each parameter, by name and in the sample's time
        unit. Each scalar of any other array is a quantity by name. A tree's ``sample_stats`` give
        its divergences. A random term needs its effects, as ``lot`` (chains, draws, lots).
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
    wanted = [*model.names, *(term.name for term in model.random_terms)]
    names = [name if name in posterior else variable_name(name) for name in wanted]
    if missing := [name for name in names if name not in posterior]:
        raise InputError(
            f"{model.name} needs draws of {listed(missing)}, but there are only those of "
            f"{listed(map(str, posterior))}"
        )
    values = tuple(_numbers(posterior[name]).copy() for name in names[: len(model.names)])
    for spec, value in zip(model.specs, values, strict=True):
        if value.ndim > 2:
            raise InputError(
                f"{spec.name} has the shape {value.shape}, but it must be (chains, draws). Where "
                "parameters differ by row, use bc.observe and bc.from_pymc"
            )
        require_allowed(spec, value)
    others = [variable_of(posterior[name]) for name in posterior if name not in names]
    terms = zip(model.random_terms, names[len(model.names) :], strict=True)
    effects = {term.name: _effects(term, posterior[name]) for term, name in terms}
    population = Population(model, values, effects=effects)
    return posterior_of(sample, population, others, groups, ["not known"])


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
    if not isinstance(population.model, Stratified):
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
