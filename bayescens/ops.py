"""Operations that work on NumPy arrays, on PyTensor variables and in compiled kernels.

A formula written with these and with plain arithmetic serves every estimator and sampler, and the
PyMC model. PyTensor is never imported unless an argument already comes from it.
"""

import math
from collections.abc import Callable

import scipy.special

from bayescens.numerics import special
from bayescens.numerics.elementary import LOG_EPSILON as LOG_EPSILON
from bayescens.numerics.elementary import Tensor as Tensor
from bayescens.numerics.elementary import as_double as as_double
from bayescens.numerics.elementary import (
    branch,
    cloglog,
    exp,
    expm1,
    gammaln,
    is_graph,
    log,
    log1mexp,
    log1p,
    log_inverse_cloglog,
    log_softplus,
    logaddexp,
    softplus,
    sqrt,
    where,
)
from bayescens.numerics.elementary import is_symbolic as is_symbolic
from bayescens.numerics.special import log_ndtr

__all__ = [
    "betainc",
    "branch",
    "cloglog",
    "exp",
    "expm1",
    "gammainc",
    "gammaincc",
    "gammaln",
    "log",
    "log1mexp",
    "log1p",
    "log_betainc",
    "log_betaincc",
    "log_gammainc",
    "log_gammaincc",
    "log_inverse_cloglog",
    "log_ndtr",
    "log_softplus",
    "logaddexp",
    "softplus",
    "sqrt",
    "where",
]


def __dir__() -> list[str]:
    return __all__


# The graphs of the next three go through their logs, whose gradients hold in the tails.


def gammainc(a: Tensor, x: Tensor) -> Tensor:
    """Compute P(a, x), the regularised lower incomplete gamma."""
    return exp(log_gammainc(a, x)) if is_graph(a, x) else scipy.special.gammainc(a, x)


def gammaincc(a: Tensor, x: Tensor) -> Tensor:
    """Compute Q(a, x) = 1 - P(a, x)."""
    return exp(log_gammaincc(a, x)) if is_graph(a, x) else scipy.special.gammaincc(a, x)


def betainc(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
    """Compute I_x(a, b), the regularised incomplete beta."""
    return exp(log_betainc(a, b, x)) if is_graph(a, b, x) else scipy.special.betainc(a, b, x)


def log_gammainc(a: Tensor, x: Tensor) -> Tensor:
    """Compute log P(a, x), even where P underflows."""
    return _log_tail(special.log_gammainc, False, math.inf, a, x)


def log_gammaincc(a: Tensor, x: Tensor) -> Tensor:
    """Compute log Q(a, x), even where Q underflows."""
    return _log_tail(special.log_gammaincc, True, math.inf, a, x)


def log_betainc(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
    """Compute log I_x(a, b), even where it underflows."""
    return _log_tail(special.log_betainc, False, 1.0, a, b, x)


def log_betaincc(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
    """Compute log(1 - I_x(a, b)), even where it underflows."""
    return _log_tail(special.log_betaincc, True, 1.0, a, b, x)


def _log_tail(formula: Callable[..., Tensor], upper: bool, end: float, *args: Tensor) -> Tensor:
    """Apply a formula of the shapes and then x inside (0, end), and give its limits elsewhere."""
    *shapes, x = args
    at_zero, at_end = (0.0, -math.inf) if upper else (-math.inf, 0.0)

    def inside(x: Tensor, *shapes: Tensor) -> Tensor:
        return formula(*shapes, log(x) - log1p(-x) if end == 1 else log(x))

    return branch(
        (x <= 0) | (x >= end), lambda x, *_: where(x <= 0, at_zero, at_end), inside, x, *shapes
    )
