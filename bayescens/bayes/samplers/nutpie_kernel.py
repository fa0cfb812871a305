"""A kernel in the form in which nutpie takes a compiled PyMC model.

That form is not a stable interface, so nutpie is pinned to one series of releases.
"""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import add, mul, sub
from types import SimpleNamespace
from typing import Any

import numpy as np
from nutpie.compile_pymc import CompiledPyMCModel
from scipy.linalg import block_diag

from bayescens.bayes.expansion import Expansion, effect_at, linear_point
from bayescens.bayes.target import Target
from bayescens.kernels.kernel import compiled, with_gradient
from bayescens.models.random_terms import RandomTerm
from bayescens.numerics.objective import ALL, Index
from bayescens.numerics.straightening import Straightening
from bayescens.ops import Tensor
from bayescens.samples.rows import Rows

#: Up to this many effects, of one random term or of several, are each an argument of the kernel.
#: Each row then reads them all, so there is a limit on effects times rows too. Beyond either, a
#: batch of groups is quicker for one term, and PyMC's vectors for several.
_MOST_FOR_ONE_TERM, _MOST_FOR_SEVERAL = (30, 50_000), (100, 250_000)
#: The step of a difference, in standard errors, and the most parameters that get one.
_STEP, _MOST_DIFFERENCED = 1e-4, 6


def kernel_model(
    target: Target,
    straight: Straightening,
    centre: np.ndarray,
    root: np.ndarray,
    expansions: Mapping[RandomTerm, Expansion],
) -> Any | None:
    """Give nutpie's model of z, where centre + root z is a straightened point of one sample.

    Any standardised effects follow z, term by term. It is None if there are too many of those, or
    if the density cannot be traced.
    """
    size, effects = len(centre), sum(len(x.score) for x in expansions.values())
    most_effects, most_work = _MOST_FOR_SEVERAL if len(expansions) > 1 else _MOST_FOR_ONE_TERM
    rows = sum(len(of_kind.count) for of_kind in target.batch.rows.values())
    if effects > most_effects or effects * rows > most_work:
        return None

    def log_density(point: list[Tensor]) -> Tensor:
        working, log_jacobian = straight.bend(point[:size])
        if not expansions:
            return target.log_density(working) + log_jacobian
        joint = partial(_with_effects, target, expansions, working, point[size:])
        return target.log_density_with(True, joint, working, ALL) + log_jacobian

    centre, root = np.pad(centre, (0, effects)), block_diag(root, np.eye(effects))
    d = len(centre)
    kernel = compiled(with_gradient(log_density), d, 1, one_at_a_time=True)
    if kernel is None and d <= _MOST_DIFFERENCED:
        kernel = compiled(partial(_with_differences, log_density, root), d, 1, one_at_a_time=True)
    if kernel is None:
        return None
    callbacks = kernel.callbacks(centre, root)
    return CompiledPyMCModel(
        compiled_logp_func=SimpleNamespace(address=callbacks.log_density),
        compiled_expand_func=SimpleNamespace(address=callbacks.keep),
        initial_point_func=partial(start, d),
        user_data=callbacks.argument,
        logp_func=callbacks.owner,  # the data must live as long as the model
        expand_func=None,
        shared_data={},
        shared_var_keys={},
        n_expanded=d,
        shape_info=(["standard"], [slice(0, d)], [(d,)]),
        dims={},
        _n_dim=d,
        _shapes={"standard": (d,)},
        _coords={},
    )


def _with_effects(
    target: Target,
    expansions: Mapping[RandomTerm, Expansion],
    point: list[Tensor],
    standard: list[Tensor],
    values: Sequence[Tensor],
    _: Index,
) -> Tensor:
    """Give the log density of the rows and of the standardised effects, at some parameters."""
    linear, rows = linear_point(target.space, point), target.batch.stacked
    total, effects = 0.0, list[Tensor]()
    for term, x in expansions.items():
        first, spread = len(effects), term.spread_in(target.model.names, values)
        for group, score in enumerate(x.score):
            links = x.group == group
            score = score - sum(map(mul, linear, x.slopes[group]))
            score -= sum(
                effects[k] * w for k, w in zip(x.other[links], x.weight[links], strict=True)
            )
            effect, log_prior = effect_at(
                standard[first + group], spread, x.information[group], score
            )
            effects.append(effect)
            total += log_prior
        rows = {kind: _given(of_kind, term, effects[first:]) for kind, of_kind in rows.items()}
    return total + target.batch.sum_terms(rows.items(), values)


def _given(rows: Rows, term: RandomTerm, effects: list[Tensor]) -> Rows:
    """Give each row its group's effect. A kernel cannot index, so the effects are slopes."""
    groups = rows.conditions[term.group_column]
    column = sum(effect * (groups == k) for k, effect in enumerate(effects))
    return replace(rows, conditions={**rows.conditions, term.effect_column: column})


def _with_differences(
    f: Callable[[list[Tensor]], Tensor], root: np.ndarray, point: list[Tensor]
) -> list[Tensor]:
    """Give a value and its gradient by central differences along the columns of `root`.

    Their error costs only efficiency, as `nutpie_numpy` explains.
    """
    changes = [
        f(list(map(add, point, step))) - f(list(map(sub, point, step))) for step in _STEP * root.T
    ]
    weights = np.linalg.inv(2 * _STEP * root.T)
    return [f(point), *(sum(map(mul, changes, row)) for row in weights)]


def compiled_density(model: CompiledPyMCModel, z: np.ndarray) -> tuple[float, np.ndarray]:
    """Give the log density and its gradient, by calling a compiled model as nutpie does."""
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
    value, gradient = np.full(1, np.nan), np.full(len(z), np.nan)
    arrays = (np.array(z, dtype=float), gradient, value, model.user_data)
    signature(model.compiled_logp_func.address)(len(z), *(a.ctypes.data for a in arrays))
    return float(value[0]), gradient


def start(d: int, seed: Any) -> np.ndarray:
    """Start within a standard error of the mode, as PyMC's jitter does."""
    return np.random.default_rng(seed).uniform(-1, 1, d)
