"""A family's quantile as a PyTensor graph. Import this only for symbolic work."""

from typing import Any

import numpy as np
from pytensor.gradient import disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import broadcast_arrays

from bayescens import ops
from bayescens.families.formulas import Formulas
from bayescens.ops import Tensor


class _Solved(Op):
    """The family's own `ppf`, run by NumPy, and taken for a constant in a gradient."""

    __props__ = ("family",)

    def __init__(self, family: Formulas) -> None:
        self.family = family

    def make_node(self, *inputs: Any) -> Apply:
        arrays = broadcast_arrays(*inputs)
        return Apply(self, arrays, [arrays[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        with np.errstate(all="ignore"):  # a sampler may try any values
            outputs[0][0] = np.asarray(self.family.ppf(*inputs), dtype=float)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False]] * len(node.inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [disconnected_type() for _ in inputs]


def log_quantile(family: Formulas, p: Tensor, *params: Tensor) -> Tensor:
    """Give the log of a quantile, with its gradient."""
    try:
        quantile = family.ppf(p, *params)
    except (TypeError, ValueError, AttributeError, NotImplementedError):
        quantile = None  # it calls SciPy, or searches
    if quantile is not None and (ops.is_symbolic(quantile) or np.result_type(quantile).kind == "f"):
        return ops.log(quantile)
    # A Newton step from the root moves nothing, but has the root's derivatives.
    x = _Solved(family)(*map(ops.as_double, (p, *params)))
    log_f, log_s = family.logcdf(x, *params), family.logsf(x, *params)
    slope = ops.exp(ops.log(x) + family.logpdf(x, *params) - log_f - log_s)
    return ops.log(x) - (log_f - log_s - ops.log(p) + ops.log1p(-p)) / slope
