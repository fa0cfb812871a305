"""Tracing a PyTensor graph, such as the density of a PyMC prior, so that a kernel can hold it.

Import this only for symbolic work, since it loads PyTensor.
"""

from collections.abc import Mapping
from functools import cache, reduce
from typing import Any

import numpy as np
import scipy.special
from pytensor.graph.basic import Constant, Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import Elemwise

from bayescens.numerics.elementary import log1mexp, softplus
from bayescens.numerics.tracing import Untraceable

#: On single numbers, all of these but the first give their first input.
_ON_NUMBERS = (Elemwise, CheckAndRaise, Alloc)
#: The element-wise operations that do not name a NumPy or SciPy function.
_BY_NAME = {"Softplus": softplus, "Log1mexp": log1mexp, "Second": lambda _, x: x}


def traced(output: Variable, given: Mapping[Variable, Any]) -> Any:
    """Apply a graph of single numbers to placeholders. Its checks are taken to have passed.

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
