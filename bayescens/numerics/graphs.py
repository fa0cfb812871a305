"""Telling whether two PyTensor graphs compute the same thing.

Import this only for symbolic work, since it loads PyTensor.
"""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.graph.type import Type
from pytensor.scalar.basic import ScalarOp

_LIBRARIES = ("pytensor.", "pymc.", "bayescens.")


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
