"""Elementary functions that work on NumPy arrays, PyTensor variables and traced formulas.

PyTensor is never imported unless an argument already comes from it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special

from bayescens.numerics.tracing import is_traced, with_known_derivatives

#: A number, a NumPy array, a PyTensor variable, or a node of a formula that is being traced.
type Tensor = Any

#: Below this, exp(x) is lost when added to 1.
LOG_EPSILON = -37.0
#: Outside these bounds on x, expm1(-x) or its reciprocal is about to overflow.
_FAR_BELOW_ZERO, _JUST_BELOW_ZERO = -700.0, -1e-300
#: Above this, exp(-exp(x)) is 0 in double precision.
_LOG_HAZARD_LIMIT = 7.0


def is_symbolic(*values: Tensor) -> bool:
    """Tell whether any value is a PyTensor variable."""
    return any(hasattr(value, "owner") for value in values)


def is_graph(*values: Tensor) -> bool:
    """Tell whether any value is part of a graph, which may be differentiated."""
    return is_traced(*values) or is_symbolic(*values)


def shared(name: str, numeric: Callable[..., Tensor], result: str = "") -> Callable[..., Tensor]:
    """Pair a NumPy function with the PyTensor function called `name`."""

    def operation(*args: Tensor) -> Tensor:
        for arg in args:
            if hasattr(arg, "owner"):
                import pytensor.tensor as pt

                return getattr(pt, name)(*map(as_double, args))
        return numeric(*args)

    operation.__name__ = operation.__qualname__ = name
    operation.__doc__ = f"Compute {result or name}."
    return operation


def as_double(value: Tensor) -> Tensor:
    """Make a PyTensor variable in double precision. A condition stays a condition."""
    import pytensor.tensor as pt

    # PyTensor would store a constant such as 2 or 1.5 in a narrow type and compute in it.
    tensor = pt.as_tensor(value)
    return tensor if tensor.dtype == "bool" else tensor.astype("float64")


exp = shared("exp", np.exp, "the exponential")
expm1 = shared("expm1", np.expm1, "exp(x) - 1")
log = shared("log", np.log, "the natural log")
log1p = shared("log1p", np.log1p, "log(1 + x)")
sqrt = shared("sqrt", np.sqrt, "the square root")
where = shared("where", np.where, "the second argument where the first holds, and else the third")
gammaln = shared("gammaln", scipy.special.gammaln, "log Γ(x)")


def branch(
    condition: Tensor, rare: Callable[..., Tensor], usual: Callable[..., Tensor], *args: Tensor
) -> Tensor:
    """Give ``rare(*args)`` where the condition holds and ``usual(*args)`` elsewhere.

    Unlike `where`, an overflow in the formula that is not chosen spoils neither the value nor
    its gradient.
    """
    if is_symbolic(condition, *args):
        # Where a formula is not chosen it is given 0.5, at which it should be finite.
        return where(
            condition,
            rare(*(where(condition, arg, 0.5) for arg in args)),
            usual(*(where(condition, 0.5, arg) for arg in args)),
        )
    if is_traced(condition, *args):  # a kernel runs an arm only if it is needed
        return np.where(condition, rare(*args), usual(*args))
    if not np.count_nonzero(condition):
        return usual(*args)
    condition, *arrays = np.broadcast_arrays(condition, *args)
    result = np.empty(condition.shape)
    for mask, formula in ((condition, rare), (~condition, usual)):
        if np.count_nonzero(mask):
            result[mask] = formula(*(array[mask] for array in arrays))
    return result


def with_derivatives(
    value: Tensor, inputs: Sequence[Tensor], derivatives: Callable[[], Sequence[Tensor]]
) -> Tensor:
    """Give `value`. If it is differentiated, `derivatives()` stand in for those of its formula."""
    if is_symbolic(value):
        from bayescens.numerics.known_derivatives import attach

        return attach(value, [*map(as_double, inputs)], [*map(as_double, derivatives())])
    return with_known_derivatives(value, inputs, derivatives()) if is_traced(value) else value


def _softplus(x: Tensor) -> Tensor:
    return branch(x > -LOG_EPSILON, lambda x: x, lambda x: np.log1p(np.exp(x)), x)


def _log1mexp(x: Tensor) -> Tensor:
    # Mächler (2012) switches formulas at -log 2. This one is accurate on both sides of it.
    value = branch(
        (x < _FAR_BELOW_ZERO) | (x > _JUST_BELOW_ZERO),
        lambda x: np.where(x < -1.0, -np.exp(x), np.log(-x)),
        lambda x: -np.log1p(1.0 / np.expm1(-x)),
        x,
    )
    # The chain rule would square expm1(-x), which overflows long before the derivative does.
    return with_derivatives(value, [x], lambda: [-1 / np.expm1(-x)])


softplus = shared("softplus", _softplus, "log(1 + exp(x))")
log1mexp = shared("log1mexp", _log1mexp, "log(1 - exp(x)) for x <= 0, as log F from log S")


def logaddexp(a: Tensor, b: Tensor) -> Tensor:
    """Compute log(exp(a) + exp(b))."""
    if not is_symbolic(a, b):
        return np.logaddexp(a, b)
    # PyTensor's own is stable only after a rewrite, and its gradient is not.
    larger, smaller = where(a < b, b, a), where(a < b, a, b)
    return larger + softplus(where(abs(larger) < np.inf, smaller - larger, -np.inf))


def log_difference(larger: Tensor, smaller: Tensor) -> Tensor:
    """Compute log(exp(larger) - exp(smaller))."""
    return larger + log1mexp(smaller - larger)


def log_softplus(x: Tensor) -> Tensor:
    """Compute log(log(1 + exp(x)))."""
    return branch(x < LOG_EPSILON, lambda x: x, lambda x: log(softplus(x)), x)


def inverse_log_softplus(x: Tensor) -> Tensor:
    """Compute log(exp(exp(x)) - 1)."""
    return exp(x) + log_inverse_cloglog(x)


def cloglog(log_p: Tensor) -> Tensor:
    """Compute log(-log(1 - p)) from log p."""
    return branch(log_p < LOG_EPSILON, lambda x: x, lambda x: log(-log1mexp(x)), log_p)


def log_inverse_cloglog(x: Tensor) -> Tensor:
    """Compute log(1 - exp(-exp(x))): log F from the log cumulative hazard."""
    return branch(x < LOG_EPSILON, lambda x: x, _log_inverse_cloglog, x)


def _log_inverse_cloglog(x: Tensor) -> Tensor:
    if is_graph(x):  # an overflow of exp(x) would make the gradient NaN
        return branch(x > _LOG_HAZARD_LIMIT, lambda x: 0.0 * x, lambda x: log1mexp(-exp(x)), x)
    return -np.log1p(1.0 / np.expm1(np.exp(x)))
