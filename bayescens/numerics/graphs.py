"""Telling whether two PyTensor graphs compute the same thing, and tracing one for a kernel.

Import this only for symbolic work, since it loads PyTensor.
"""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.graph.type import Type
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar.basic import ScalarOp
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import Elemwise

from bayescens.numerics.elementary import log1mexp, softplus
from bayescens.numerics.tracing import Untraceable

_LIBRARIES = ("pytensor.", "pymc.", "bayescens.")
#: On single numbers, all of these but the first give their first input.
_ON_NUMBERS = (Elemwise, CheckAndRaise, Alloc)
#: The element-wise operations that do not name a NumPy or SciPy function.
_BY_NAME = {"Softplus": softplus, "Log1mexp": log1mexp, "Second": lambda _, x: x}


class Fingerprint(NamedTuple):
    """A key for a compiled function. Graphs with equal fingerprints compute the same thing."""

    #: A hash of every operation and every bit of every constant. It is the same in every process.
    digest: str
    #: Operations that run Python objects, such as splines, which the digest cannot look into.
    opaque: tuple[Hashable, ...]


def graph_fingerprint(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Fingerprint:
    """Give the fingerprint of the function from `inputs` to `outputs`."""
    opaque: list[Hashable] = []
    return Fingerprint(_digest(inputs, outputs, opaque), tuple(opaque))


def is_from_library(op: Op) -> bool:
    """Tell an operation whose name says what it does from one that a user defined."""
    return type(op).__module__.startswith(_LIBRARIES)


def traced(output: Variable, given: Mapping[Variable, Any]) -> Any:
    """Apply a graph of single numbers to stand-ins. Its checks are taken to have passed.

    Raises
    ------
    Untraceable
        If it has an operation that is not element-wise.
    """

    @cache
    def value(variable: Variable) -> Any:
        if variable in given:
            return given[variable]
        if isinstance(variable, Constant) and np.ndim(variable.data) == 0:
            return variable.data.item()
        node = variable.owner
        if node is None or variable.type.ndim or not isinstance(node.op, _ON_NUMBERS):
            raise Untraceable(variable)
        if not isinstance(node.op, Elemwise):
            return value(node.inputs[0])
        op, args = node.op.scalar_op, [*map(value, node.inputs)]
        if (kind := type(op).__name__) == "Cast" and variable.type.dtype == "float64":
            return args[0]
        if kind in _BY_NAME:
            return _BY_NAME[kind](*args)
        name, count, _ = getattr(op, "nfunc_spec", None) or ("", 0, 0)
        library, _, name = name.rpartition(".")
        if not (function := getattr(scipy.special if library else np, name, None)):
            raise Untraceable(op)
        return function(*args) if len(args) == count else reduce(function, args)

    return value(output)


def _digest(inputs: Sequence[Variable], outputs: Sequence[Variable], opaque: list[Hashable]) -> str:
    numbers = {variable: i for i, variable in enumerate(inputs)}

    def name(variable: Variable) -> Any:
        return _plain(variable.data) if isinstance(variable, Constant) else numbers[variable]

    steps = []
    for node in toposort(outputs, blockers=inputs):
        steps.append((_operation(node.op, opaque), [*map(name, node.inputs)]))
        numbers.update({out: len(numbers) + i for i, out in enumerate(node.outputs)})
    return hashlib.sha256(repr((steps, [*map(name, outputs)])).encode()).hexdigest()


def _operation(op: Any, opaque: list[Hashable]) -> Any:
    kind = type(op).__qualname__
    if hasattr(op, "inner_outputs"):
        settings = repr(getattr(op, "info", None))  # how a loop feeds its outputs back
        return kind, settings, _digest(op.inner_inputs, op.inner_outputs, opaque)
    if is_from_library(op) and hasattr(op, "__props__"):
        props = [getattr(op, name) for name in op.__props__]
        props = [_operation(p, opaque) if isinstance(p, Op) else _plain(p) for p in props]
        if None not in props:
            return kind, props
    elif is_from_library(op) and isinstance(op, ScalarOp):
        return kind, str(op)
    opaque.append(op)
    return kind


def _plain(value: Any) -> Any:
    """Write plain data out exactly, or give None for anything else."""
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple | list | Mapping):
        parts = [*map(_plain, value.items() if isinstance(value, Mapping) else value)]
        return None if None in parts else parts
    return (
        repr(value) if isinstance(value, str | float | int | slice | type | Type | None) else None
    )
