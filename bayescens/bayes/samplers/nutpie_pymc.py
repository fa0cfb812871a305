"""NUTS through PyMC, for a density that has no kernel, as with a mixture prior or large groupings.

It adds up the same terms as `build_model`. But its data, the priors' numbers and the time unit are
all inputs, so it is compiled once in a process for each model and kinds of prior.
"""

import pickle
import threading
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from bayescens.bayes.expansion import Expansion, effect_at, linear_point
from bayescens.bayes.priors.pymc_effects import score_at
from bayescens.bayes.samplers.walk_scale import Bends
from bayescens.bayes.target import Target
from bayescens.models.likelihood import Batch
from bayescens.models.random_terms import RandomTerm
from bayescens.models.space import Space
from bayescens.models.symbolic import fingerprint
from bayescens.numerics.straightening import Straightening
from bayescens.numerics.transforms import Interval
from bayescens.ops import Tensor
from bayescens.samples.rows import Rows
from bayescens.support.progress import progress_bar

_COMPILED: dict[Hashable, Any] = {}
#: PyTensor cannot compile on two threads at once, as a Dask worker might ask it to.
_COMPILING = threading.Lock()


def pymc_model(
    target: Target,
    straight: Straightening | Bends,
    centre: np.ndarray,
    root: np.ndarray,
    expansions: Mapping[RandomTerm, Expansion],
    progress: bool,
) -> Any:
    """Give nutpie's model of z, where centre + root z is a straightened point of one sample.

    Any standardised effects follow z, term by term.
    """
    rows, columns = _rows(target.batch), target.batch.columns
    data = {"centre": centre, "root": root} | _data(target, straight, rows)
    for k, expansion in enumerate(expansions.values()):
        data |= {f"{name}_{k}": values for name, values in expansion._asdict().items()}
    sizes = {term: len(x.score) for term, x in expansions.items()}
    priors = tuple(prior.kind for prior in target.prior.parts)
    priors += tuple((factor.cause, factor.axes) for factor in target.prior.entry_factors)
    key = (fingerprint(target.model, rows, columns), priors, target.prior.quantities, *data)
    key += tuple((term.name, size) for term, size in sizes.items())
    # The map of a smoothed hazard is no input, so it is compiled anew for each sample.
    bends = straight if isinstance(straight, Bends) else Bends([])
    key += (pickle.dumps(bends),)
    with _COMPILING:
        if key not in _COMPILED:
            with progress_bar(None, "compiling the model", shown=progress):
                model = _model(target, data, list(rows), sizes, bends)
                _COMPILED[key] = nutpie.compile_pymc_model(model)
    used = {variable.name: data[variable.name] for variable in _COMPILED[key].shared_var_keys}
    return _COMPILED[key].with_data(**used)


def _rows(batch: Batch) -> dict[str, Rows]:
    """Give the rows by kind, with empty kinds added so that one model serves many samples."""
    empty = np.empty((0, 1))
    kinds = ["exact", "right"]
    # Interval terms are slow to compile, so only a sample that has them pays for them.
    if batch.units("left", "interval").any():
        kinds += ["left", "interval"]
    none = Rows(empty, empty, empty, conditions=dict.fromkeys(batch.columns, empty))
    return dict.fromkeys(kinds, none) | batch.rows


def _data(target: Target, straight: Any, rows: dict[str, Rows]) -> dict[str, np.ndarray]:
    """Name each input. Users' names go by position, since PyMC restricts what a name may hold."""
    data = {"unit": target.batch.unit[0]}
    data |= {f"scaling_{i}": values[0] for i, values in enumerate(target.batch.scaling.values())}
    # Like interval terms, a map is slow to compile.
    if isinstance(straight, Straightening) and not straight.is_identity:
        data |= {name: values[..., 0].copy() for name, values in straight._asdict().items()}
    groups = {term.group_column for term in target.model.random_terms}
    for kind, of_kind in rows.items():
        columns = (x.astype(int) if name in groups else x for name, x in of_kind.conditions.items())
        arrays = (*of_kind.bounds_and_count(), *columns)
        data |= {f"{kind}_{i}": values[:, 0] for i, values in enumerate(arrays)}
    for j, hyper in enumerate(target.prior.hyper):
        data |= {f"prior_{j}_{i}": np.float64(value) for i, value in enumerate(hyper)}
    for j, name in enumerate(target.prior.names):
        ends = target.prior.bounds.get(name, Interval())._asdict().items()
        data |= {f"{side}_{j}": np.float64(end) for side, end in ends if end is not None}
    return data


def _model(
    target: Target,
    values: dict[str, np.ndarray],
    kinds: list[str],
    sizes: Mapping[RandomTerm, int],
    bends: Bends,
) -> pm.Model:
    model, prior, columns = target.model, target.prior, target.batch.columns
    with pm.Model(model=None, check_bounds=False) as built:
        data = {name: pm.Data(name, value) for name, value in values.items()}
        # Only the rows change in number, and known sizes make the compiled code quicker.
        for name in {"centre", "root", *Straightening._fields} & data.keys():
            data[name] = pt.specify_shape(data[name], values[name].shape)
        standard = pm.Flat("standard", shape=(d := len(model.names)) + sum(sizes.values()))
        point = data["centre"] + (data["root"] * standard[:d]).sum(axis=1)
        if "lead" in data:
            bends = Bends([Straightening(*map(data.get, Straightening._fields))])
        if bends.maps:
            point, log_jacobian = bends.bend([point[j] for j in range(len(model.names))])
            pm.Potential("jacobian", log_jacobian)
        bounds = {
            name: Interval(*(data.get(f"{side}_{j}") for side in Interval._fields))
            for j, name in enumerate(prior.names)
            if name in prior.bounds
        }
        scaling = {name: data[f"scaling_{i}"] for i, name in enumerate(target.batch.scaling)}
        space = Space(model, data["unit"], bounds, scaling, prior.quantities)
        coordinates = space.coordinates(point)
        hyper = [[data[f"prior_{j}_{i}"] for i in range(len(h))] for j, h in enumerate(prior.hyper)]
        pm.Potential("prior", prior.log_density(coordinates, jacobian=True, hyper=hyper))
        effects, start = dict[str, Tensor](), d
        linear = pt.stack(linear_point(space, point))
        for k, (term, size) in enumerate(sizes.items()):
            expansion = Expansion(*(data[f"{name}_{k}"] for name in Expansion._fields))
            effects[term.name], log_prior = effect_at(
                standard[start : (start := start + size)],
                term.spread_in(model.names, [x.value for x in coordinates]),
                pt.specify_shape(expansion.information, size),
                pt.specify_shape(score_at(expansion, linear, list(effects.values())), size),
            )
            pm.Potential(f"effects_{k}", log_prior.sum())
        for kind in kinds:
            lower, upper, count, *rest = (data[f"{kind}_{i}"] for i in range(3 + len(columns)))
            given = dict(zip(columns, rest, strict=True))
            given |= {x.effect_column: effects[x.name][given[x.group_column]] for x in sizes}
            rows = Rows(lower, upper, count, conditions=given)
            terms = model.log_terms(kind, rows, [x.scaled for x in coordinates])
            pm.Potential(kind, pt.sum(count * terms))
    return built
