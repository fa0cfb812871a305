"""Logarithms of the incomplete gamma, incomplete beta and normal integrals, far into the tails.

SciPy and PyTensor give the integrals themselves, which underflow. Where they are that small, a few
terms of a continued fraction (DLMF 8.9.1, 8.9.2 and 8.17.22) reach double precision.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
import scipy.special

from bayescens import ops
from bayescens.ops import Tensor, branch, gammaln, log, log1p

_gammainc = ops.shared("gammainc", scipy.special.gammainc)
_gammaincc = ops.shared("gammaincc", scipy.special.gammaincc)
_betainc = ops.shared("betainc", scipy.special.betainc)
_erfc = ops.shared("erfc", scipy.special.erfc)
_erfcx = ops.shared("erfcx", scipy.special.erfcx)

_UNDERFLOW = 1e-280
_NEARLY_ONE = 1 - 1e-4
_TERMS = 8


def log_beta(a: Tensor, b: Tensor) -> Tensor:
    """Compute log B(a, b)."""
    if ops.is_symbolic(a, b):
        return gammaln(a) + gammaln(b) - gammaln(a + b)
    return scipy.special.betaln(a, b)


def log_gamma_kernel(a: Tensor, log_x: Tensor) -> Tensor:
    """Compute log(x^a exp(-x) / Γ(a)), the log density of log x for a gamma variable x."""
    offset = log_x - log(a)
    return a * (offset - ops.expm1(offset)) + _stirling(a)


def _stirling(a: Tensor) -> Tensor:
    """Compute a log a - a - log Γ(a), whose terms cancel for a large shape."""
    return branch(
        a > 1e3,
        lambda a: 0.5 * log(a / (2 * math.pi)) - (1 - 1 / (30 * a * a)) / (12 * a),
        lambda a: a * log(a) - a - gammaln(a),
        a,
    )


def log_ndtr(z: Tensor) -> Tensor:
    """Compute the log of the standard normal distribution function."""
    if not ops.is_symbolic(z):
        return scipy.special.log_ndtr(z)
    return branch(
        z < 0,
        lambda z: log(_erfcx(-z / math.sqrt(2)) / 2) - z * z / 2,
        lambda z: log1p(-_erfc(z / math.sqrt(2)) / 2),
        z,
    )


def log_gammainc(a: Tensor, log_x: Tensor) -> Tensor:
    """Compute log P(a, x), the regularised lower incomplete gamma, from log x."""
    return _differenced(_log_lower_gamma, [a], log_x, log_gamma_kernel, +1)


def log_gammaincc(a: Tensor, log_x: Tensor) -> Tensor:
    """Compute log Q(a, x), the regularised upper incomplete gamma, from log x."""
    return _differenced(_log_upper_gamma, [a], log_x, log_gamma_kernel, -1)


def log_betainc(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
    """Compute log I_x(a, b), the regularised incomplete beta, from the logit of x."""
    return _differenced(_log_lower_beta, [a, b], logit, log_beta_kernel, +1)


def log_beta_kernel(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
    """Compute log(x^a (1 - x)^b / B(a, b)), the log density of the logit of a beta variable x."""
    return -a * ops.softplus(-logit) - b * ops.softplus(logit) - log_beta(a, b)


def _log_lower_gamma(a: Tensor, log_x: Tensor) -> Tensor:
    def tail(a: Tensor, log_x: Tensor) -> Tensor:
        x = ops.exp(log_x)
        terms = (
            (-(a + k // 2) * x if k % 2 else (k // 2) * x, a + k) for k in range(1, _TERMS + 1)
        )
        return log_gamma_kernel(a, log_x) - log(_continued_fraction(a, terms))

    p = _gammainc(a, ops.exp(log_x))
    # For a tiny shape, P is far from 0 even where x itself underflows.
    deep = (p < _UNDERFLOW) | (log_x < math.log(_UNDERFLOW))
    return _log_probability(p, deep, tail, lambda a, y: _gammaincc(a, ops.exp(y)), a, log_x)


def _log_upper_gamma(a: Tensor, log_x: Tensor) -> Tensor:
    def tail(a: Tensor, log_x: Tensor) -> Tensor:
        gap = ops.exp(log_x) - a
        terms = ((k * (a - k), gap + (2 * k + 1)) for k in range(1, _TERMS + 1))
        return log_gamma_kernel(a, log_x) - log(_continued_fraction(gap + 1, terms))

    q = _gammaincc(a, ops.exp(log_x))
    usual = _log_probability(
        q, q < _UNDERFLOW, tail, lambda a, y: _gammainc(a, ops.exp(y)), a, log_x
    )
    return branch(
        log_x < math.log(_UNDERFLOW),
        lambda _, a, log_x: ops.log1mexp(a * log_x - gammaln(a + 1)),
        lambda usual, *_: usual,
        usual,
        a,
        log_x,
    )


def _log_lower_beta(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
    def integral(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
        return _betainc(a, b, 1 / (1 + ops.exp(-logit)))

    def tail(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
        x = 1 / (1 + ops.exp(-logit))

        def numerator(k: int) -> Tensor:
            j = k // 2
            top = -(a + j) * (a + b + j) if k % 2 else j * (b - j)
            return top * x / ((a + k - 1) * (a + k))

        terms = ((numerator(k), 1.0) for k in range(1, _TERMS + 1))
        return log_beta_kernel(a, b, logit) - log(a * _continued_fraction(1.0, terms))

    # Next to x = 1 only 1 - x is known precisely, so the integral is taken from that end.
    p = ops.where(logit > 18.0, 1 - integral(b, a, -logit), integral(a, b, logit))
    return _log_probability(
        p, p < _UNDERFLOW, tail, lambda a, b, y: integral(b, a, -y), a, b, logit
    )


def _log_probability(
    p: Tensor,
    deep: Tensor,
    log_tail: Callable[..., Tensor],
    complement: Callable[..., Tensor],
    *args: Tensor,
) -> Tensor:
    """Take log p, using a tail formula where p is `deep` and its complement next to 1."""

    def direct(p: Tensor, *args: Tensor) -> Tensor:
        return branch(
            p > _NEARLY_ONE,
            lambda _, *args: log1p(-complement(*args)),
            lambda p, *_: log(p),
            p,
            *args,
        )

    return branch(deep, lambda _, *args: log_tail(*args), direct, p, *args)


def _continued_fraction(first: Tensor, terms: Iterable[tuple[Tensor, Tensor]]) -> Tensor:
    """Evaluate first + a1 / (b1 + a2 / (b2 + ...)) from the pairs (a, b)."""
    rest: Tensor = 0.0
    for numerator, denominator in reversed(list(terms)):
        rest = numerator / (denominator + rest)
    return first + rest


def _differenced(
    log_integral: Callable[..., Tensor],
    shapes: list[Tensor],
    y: Tensor,
    log_density: Callable[..., Tensor],
    sign: int,
) -> Tensor:
    """Evaluate ``log_integral(*shapes, y)``, and give PyTensor a gradient that holds in the tails.

    PyTensor's own gradients in the shapes are series that compile slowly and fail in the tails.
    Here they are central differences of the logarithm, and the gradient in y is exact.
    """
    if not ops.is_symbolic(*shapes, y):
        return log_integral(*shapes, y)
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad

    inputs = [pt.as_tensor(value, dtype="float64") for value in (*shapes, y)]
    *fixed_shapes, fixed_y = fixed = [disconnected_grad(value) for value in inputs]
    step, count = 1e-6, len(shapes)
    factors = 1 + step * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
    values = log_integral(
        *(shape[..., None] * factor for shape, factor in zip(fixed_shapes, factors.T, strict=True)),
        fixed_y[..., None],
    )
    slopes = [
        (values[..., 1 + j] - values[..., 1 + count + j]) / (2 * step * shape)
        for j, shape in enumerate(fixed_shapes)
    ]
    value = values[..., 0]
    slopes.append(sign * pt.exp(log_density(*fixed) - value))
    # Each added term is zero, and carries the slope of one input.
    return value + sum(
        (free - held) * pt.where(pt.isinf(value), 0.0, slope)
        for free, held, slope in zip(inputs, fixed, slopes, strict=True)
    )
