"""Two savings in a PyTensor graph that one would make by hand, and that PyTensor does not.

A function of ``scale[group]`` is worked out once for each group, and not for each row. The log of
a scale that was written as an exponential is its exponent.

Import this only for symbolic work, since it loads PyTensor.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor import scalar
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.shape import SpecifyShape

from bayescens.numerics.elementary import Tensor


class _Repeated(NamedTuple):
    """The vector ``values[picks]``, which has each of the values at least once."""

    values: Tensor
    picks: np.ndarray


def simplified(outputs: list[Tensor], inputs: Iterable[Tensor]) -> list[Tensor]:
    """Give graphs with the same values as `outputs`. What leads to `inputs` is left as it is."""
    replaced: dict[Tensor, Tensor] = {}
    repeated: dict[Tensor, _Repeated] = {}
    for node in toposort(outputs, blockers=inputs):
        arguments = [replaced.get(x, x) for x in node.inputs]
        if (vector := _as_repeated(node, arguments, repeated)) is not None:
            results = [vector.values[vector.picks]]
            repeated[results[0]] = vector
        else:
            results = _applied(node, arguments)
        replaced.update(zip(node.outputs, results, strict=True))
    return [replaced.get(x, x) for x in outputs]


def _as_repeated(
    node: Apply, arguments: list[Tensor], repeated: dict[Tensor, _Repeated]
) -> _Repeated | None:
    """Write a node's result as a few values and an index, if its entries are known to repeat."""
    if _is_indexing(node) and isinstance(arguments[1], Constant):
        values, index = arguments[0], arguments[1].data
        if (inner := repeated.get(values)) is not None:
            values, index = inner.values, inner.picks[index]
        # A value that no row uses is dropped, since a NaN in it would spoil the gradient.
        used, index = np.unique(index, return_inverse=True)
        is_saving = inner is not None or len(used) < len(index)
        return _Repeated(values[used], index) if is_saving else None
    vectors = [x for x in arguments if getattr(x.type, "shape", None) != (1,)]
    if _operation(node) is None or not vectors or any(x not in repeated for x in vectors):
        return None
    index = repeated[vectors[0]].picks
    if not all(np.array_equal(repeated[x].picks, index) for x in vectors):
        return None
    (values,) = _applied(node, [repeated[x].values if x in repeated else x for x in arguments])
    return _Repeated(values, index)


def _applied(node: Apply, arguments: list[Tensor]) -> list[Tensor]:
    is_log = _operation(node) == scalar.log
    if is_log and (exponent := _exponent(arguments[0], or_multiple=True)) is not None:
        return [exponent]
    return node.outputs if arguments == node.inputs else node.op.make_node(*arguments).outputs


def _exponent(x: Tensor, *, or_multiple: bool = False) -> Tensor | None:
    """Give log(x) if x is made of exponentials alone, `or_multiple` of such by any one factor.

    With two other factors, each might be negative and have no log.
    """
    if (node := x.owner) is None or not node.inputs:
        return None
    operation, (first, *others) = _operation(node), node.inputs
    if operation == scalar.exp:
        return first.astype(x.dtype)
    is_copy = operation == scalar.identity or isinstance(node.op, DimShuffle | SpecifyShape)
    if is_copy or _is_indexing(node):
        exponent = _exponent(first, or_multiple=or_multiple)
        return None if exponent is None else node.op(exponent, *others)
    if operation not in (scalar.mul, scalar.true_div) or len(others) != 1:
        return None
    exponents = [_exponent(factor) for factor in node.inputs]
    if sum(y is not None for y in exponents) < (1 if or_multiple else 2):
        return None
    left, right = (
        pt.log(factor.astype(x.dtype)) if y is None else y
        for factor, y in zip(node.inputs, exponents, strict=True)
    )
    return left + right if operation == scalar.mul else left - right


def _operation(node: Apply) -> Any:
    """Give the scalar operation of an element-wise node with one result."""
    return node.op.scalar_op if isinstance(node.op, Elemwise) and node.nout == 1 else None


def _is_indexing(node: Apply) -> bool:
    """Tell whether a node picks entries of a vector by a vector of integers."""
    # PyTensor has had two operations for this, whose names start alike.
    if not type(node.op).__name__.startswith("AdvancedSubtensor") or node.nin != 2:
        return False
    vector, index = (x.type for x in node.inputs)
    return vector.ndim == node.out.ndim == getattr(index, "ndim", 0) == 1 and index.dtype != "bool"
