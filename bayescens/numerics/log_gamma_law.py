"""The standardised log-gamma distribution of Prentice (1974), which is the normal at q = 0.

It is that of w = log(q² G) / q, for a gamma variable G with the shape 1 / q². Its tails are
incomplete gammas, whose shape is infinite at q = 0. Near there they come from Temme's uniform
expansion about the normal, in the form of Gil, Segura and Temme (2012), which is smooth in q.
"""

import math
from collections.abc import Sequence

from bayescens.numerics.elementary import (
    Tensor,
    branch,
    exp,
    expm1,
    gammaln,
    is_symbolic,
    log,
    log1p,
    sqrt,
    where,
)
from bayescens.numerics.special import (
    log_gamma_hazard,
    log_gammainc,
    log_gammaincc,
    log_ndtr,
    log_normal_hazard,
)

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
#: Within these limits on |q| and |q w|, the terms below leave a relative error of about 1e-11.
_SMALL_Q, _SMALL_QW = 0.1, 0.5
#: The Taylor coefficients of η / (λ − 1) after the first, where η² / 2 = λ − 1 − log λ.
_TEMME = (
    *(-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600),
    *(-281 / 151559100, 163879 / 197522841600, -5221 / 29554024500),
)
#: Below this |t|, exp(t) − 1 − t loses two digits, and six terms of its series lose none.
_SERIES_LIMIT = 0.01
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 8))
#: Stirling's series in 1 / a, which is exact to 1e-17 where q is small.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260)


def log_density(w: Tensor, q: Tensor) -> Tensor:
    """Compute the log density of w."""
    return -_half_deviance(w, q) - (_stirling_error(q * q) + _LOG_ROOT_2PI)


def log_survival(w: Tensor, q: Tensor) -> Tensor:
    """Compute the log probability above w. That below w is ``log_survival(-w, -q)``."""

    def expansion(w: Tensor, q: Tensor) -> Tensor:
        z, log_correction = _temme(w, q)
        return log_ndtr(-z) + log_correction

    def exact(w: Tensor, q: Tensor) -> Tensor:
        args = _gamma_arguments(w, q)
        if is_symbolic(*args):  # the graphs of the two tails share all of their work
            return where(q > 0, log_gammaincc(*args), log_gammainc(*args))
        return branch(q < 0, log_gammainc, log_gammaincc, *args)

    return branch(_nearly_normal(w, q), expansion, exact, w, q)


def log_hazard(w: Tensor, q: Tensor) -> Tensor:
    """Compute the log hazard rate of w."""

    def expansion(w: Tensor, q: Tensor) -> Tensor:
        z, log_correction = _temme(w, q)
        return log_normal_hazard(z) - log_correction - _stirling_error(q * q)

    def exact(w: Tensor, q: Tensor) -> Tensor:
        return log(abs(q)) + branch(
            q < 0,
            lambda *args: log_gamma_hazard(*args, reverse=True),
            log_gamma_hazard,
            *_gamma_arguments(w, q),
        )

    return branch(_nearly_normal(w, q), expansion, exact, w, q)


def log_mean_exp(s: Tensor, q: Tensor) -> Tensor:
    """Compute log E[exp(s w)] for s > 0, which is infinite unless s q > −1."""

    def finite(s: Tensor, q: Tensor) -> Tensor:
        r = s * q
        w = branch(r == 0, lambda s, _: s, lambda s, r: s * (log1p(r) / r), s, r)
        errors = _stirling_error(q * q / (1 + r)) - _stirling_error(q * q)
        return (1 + r) * _half_deviance(-w, q) - log1p(r) / 2 + errors

    return branch(s * q <= -1, lambda s, _: s + math.inf, finite, s, q)


def _nearly_normal(w: Tensor, q: Tensor) -> Tensor:
    return (abs(q) < _SMALL_Q) & (abs(q * w) < _SMALL_QW)


def _gamma_arguments(w: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
    """Give the gamma variable's shape and its log."""
    return 1 / (q * q), q * w - 2 * log(abs(q))


def _temme(w: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
    """Give a normal deviate z, and the log of the probability above w over Φ(−z)."""
    z = w * sqrt(2 * _half_deviance(1.0, q * w))
    terms: list[Tensor] = list(_TEMME)
    for k in range(len(terms) - 3, -1, -1):
        terms[k] = terms[k] + (k + 2) * (q * q) * terms[k + 2]
    series = _polynomial(q * z, terms) / (1 + q * q * terms[1])
    return z, log1p(q * series * exp(log_normal_hazard(z)))


def _half_deviance(w: Tensor, q: Tensor) -> Tensor:
    """Compute (exp(q w) − 1 − q w) / q², which is w² / 2 at q = 0."""
    return branch(
        abs(q * w) < _SERIES_LIMIT,
        lambda w, q: w * w * _polynomial(q * w, _EXP_SERIES),
        lambda w, q: (expm1(q * w) - q * w) / q / q,
        w,
        q,
    )


def _stirling_error(v: Tensor) -> Tensor:
    """Compute log Γ(a) less Stirling's formula for it, at a = 1 / v."""
    return branch(
        v < _SMALL_Q**2,
        lambda v: v * _polynomial(v * v, _STIRLING),
        lambda v: gammaln(1 / v) + (1 / v - 0.5) * log(v) + 1 / v - _LOG_ROOT_2PI,
        v,
    )


def _polynomial(x: Tensor, coefficients: Sequence[Tensor]) -> Tensor:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
