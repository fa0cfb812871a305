"""Logarithms of the incomplete gamma, incomplete beta and normal integrals, far into the tails.

SciPy and PyTensor give the integrals themselves, which underflow. Where they are that small, a few
terms of a continued fraction reach double precision. To derive it, let M_k be the integral of
(t − x)^k times the density over the tail. Integration by parts gives a three-term recurrence in k,
and the ratios M_k / M_(k−1) then form the fraction.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.special

from bayescens.numerics.elementary import (
    Tensor,
    branch,
    exp,
    expm1,
    gammaln,
    is_graph,
    is_symbolic,
    log,
    log1p,
    shared,
    softplus,
    where,
    with_derivatives,
)
from bayescens.numerics.log_tails import LOG_UNDERFLOW, UNDERFLOW, LogTails
from bayescens.numerics.tracing import is_traced, multiply_add

#: The terms of the series that leave out under 1e-16 of its sum, and up to which x they do.
_SERIES_LIMITS = {19: 1.0, 30: 4.0, 42: 8.0, 61: 16.0}
#: NumPy sums as many terms for every x, so beyond these it is quicker to ask SciPy.
_NUMPY_TERMS = 30
#: A smaller probability loses more than two digits if it is found as 1 - p.
_LEAST_COMPLEMENT = 0.01
#: The series' leading factor is the exp of terms that grow with the shape, as does their rounding.
_SERIES_MAX_SHAPE = 100
#: On a smaller array, the overhead of the series' NumPy calls outweighs the saving.
_SERIES_MIN_SIZE = 1000
#: Below this x, SciPy takes up to 30 times as long over Q as over P, which tells from this size.
_SCIPY_IS_SLOW, _COMPLEMENT_MIN_SIZE = 1.1, 100
#: Beyond this shape, the first term left out of Stirling's series, 1 / (1260 a⁵), is under 1e-18.
_STIRLING_SHAPE = 1e3
#: For a huge shape, SciPy cuts its series short from 4.5 standard deviations below the mean, where
#: P is just under this.
_HUGE_SHAPE, _LEAST_P_AT_HUGE_SHAPE = 1e6, 4e-6


def _batched_gammainc(a: Tensor, x: Tensor) -> Tensor:
    """Compute P(a, x). In bulk, its power series is several times quicker than SciPy."""
    if not is_traced(a, x) and np.size(x) < _SERIES_MIN_SIZE:
        return scipy.special.gammainc(a, x)
    terms = max(_SERIES_LIMITS) if is_traced(a, x) else _NUMPY_TERMS
    with np.errstate(all="ignore"):  # the series is replaced wherever it does not hold
        series = _gamma_series(a, x, terms)
    return branch(
        ~((x <= _SERIES_LIMITS[terms]) & (a < _SERIES_MAX_SHAPE)),
        lambda _, a, x: scipy.special.gammainc(a, x),
        lambda series, *_: series,
        series,
        a,
        x,
    )


def _batched_gammaincc(a: Tensor, x: Tensor) -> Tensor:
    """Compute Q(a, x). In bulk, it comes from the series for P where it can."""

    def from_p(a: Tensor, x: Tensor) -> Tensor:
        q = 1 - _batched_gammainc(a, x)
        return branch(
            q < _LEAST_COMPLEMENT,
            lambda _, a, x: scipy.special.gammaincc(a, x),
            lambda q, *_: q,
            q,
            a,
            x,
        )

    if is_traced(a, x):
        return from_p(a, x)
    if np.size(x) < _COMPLEMENT_MIN_SIZE:
        return scipy.special.gammaincc(a, x)
    return branch(x < _SCIPY_IS_SLOW, from_p, scipy.special.gammaincc, a, x)


def _gamma_series(a: Tensor, x: Tensor, terms: int) -> Tensor:
    """Sum the series for P(a, x), 6.5.29 of Abramowitz and Stegun (1964).

    Over a common denominator it is a polynomial in x, whose coefficients all rows share.
    """
    total, coefficient = 0.0 * x, 1.0
    for k in range(terms, 0, -1):
        if k < terms and k in _SERIES_LIMITS and is_traced(total):
            total = where(x > _SERIES_LIMITS[k], total, 0.0)  # so a kernel may skip the later terms
        total, coefficient = multiply_add(total, x, coefficient), coefficient * (a + k)
    log_factor = a * np.log(x) - x - scipy.special.gammaln(a + 1)
    return multiply_add(total, x, coefficient) * (1 / coefficient) * np.exp(log_factor)


_gammainc = shared("gammainc", _batched_gammainc)
_gammaincc = shared("gammaincc", _batched_gammaincc)
_betainc = shared("betainc", scipy.special.betainc)
_digamma = shared("digamma", scipy.special.digamma)
_expit = shared("expit", scipy.special.expit)
_erfc = shared("erfc", scipy.special.erfc)
_erfcx = shared("erfcx", scipy.special.erfcx)

_TERMS = 4  # of a continued fraction, which is used only far out, where it converges quickly
#: Beyond this argument, so many terms of the Mills ratio's series are exact to 1e-13.
_MILLS_FAR, _MILLS_TERMS = 20.0, 8
#: Over a shorter half-width, two terms of its Taylor series lose less than a difference does.
_MILLS_CLOSE = 1e-3
_LOG_HUGE = 708.0  # exp of this, times _TERMS, is still finite


def log_gamma_density(a: Tensor, log_x: Tensor) -> Tensor:
    """Compute log(x^a exp(-x) / Γ(a)), the log density of log x for a gamma variable x."""
    offset = log_x - log(a)
    value = a * (offset - expm1(offset)) + _stirling(a)
    # Differentiating the form above would add and subtract x in the derivative in a.
    return with_derivatives(value, (a, log_x), lambda: [*_GAMMA.scores(a, log_x), a - exp(log_x)])


def _stirling(a: Tensor) -> Tensor:
    """Compute a log a - a - log Γ(a), whose terms cancel for a large shape.

    There it is Stirling's series, 6.1.41 of Abramowitz and Stegun (1964).
    """
    return branch(
        a > _STIRLING_SHAPE,
        lambda a: 0.5 * log(a / (2 * math.pi)) - (1 - 1 / (30 * a * a)) / (12 * a),
        lambda a: a * log(a) - a - gammaln(a),
        a,
    )


def log_gammainc(a: Tensor, log_x: Tensor) -> Tensor:
    """Compute log P(a, x), the regularised lower incomplete gamma, from log x."""
    return _GAMMA.log_probability(False, a, log_x)


def log_gammaincc(a: Tensor, log_x: Tensor) -> Tensor:
    """Compute log Q(a, x), the regularised upper incomplete gamma, from log x."""
    return _GAMMA.log_probability(True, a, log_x)


def log_gamma_hazard(a: Tensor, log_x: Tensor, *, reverse: bool = False) -> Tensor:
    """Compute the log hazard rate of log x for a gamma variable x, or with `reverse` of -log x."""
    log_q = _GAMMA.log_probability(not reverse, a, log_x)
    return branch(
        log_q < LOG_UNDERFLOW,
        lambda _, a, log_x: _GAMMA.log_far_ratio(a, log_x) + _excess(log_x),
        lambda log_q, a, log_x: log_gamma_density(a, log_x) - log_q,
        log_q,
        a,
        log_x,
    )


def log_gamma_quantile(a: Tensor, p: Tensor, *, upper: bool = False) -> Tensor:
    """Compute the log of the x at which P(a, x) = p, or Q(a, x) = p if `upper`. NumPy only."""
    x = scipy.special.gammainccinv(a, p) if upper else scipy.special.gammaincinv(a, p)
    return branch(
        x < UNDERFLOW,
        lambda _, a, p: ((log1p(-p) if upper else log(p)) + gammaln(a + 1)) / a,
        lambda x, *_: log(x),
        x,
        a,
        p,
    )


def log_beta(a: Tensor, b: Tensor) -> Tensor:
    """Compute log B(a, b)."""
    if is_symbolic(a, b):
        return gammaln(a) + gammaln(b) - gammaln(a + b)
    return scipy.special.betaln(a, b)


def log_betainc(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
    """Compute log I_x(a, b), the regularised incomplete beta, from the logit of x."""
    return _BETA.log_probability(False, a, b, logit)


def log_betaincc(a: Tensor, b: Tensor, logit: Tensor) -> Tensor:
    """Compute log(1 - I_x(a, b)) from the logit of x."""
    return _BETA.log_probability(True, a, b, logit)


def log_ndtr(z: Tensor) -> Tensor:
    """Compute the log of the standard normal distribution function."""
    if not is_graph(z):
        return scipy.special.log_ndtr(z)
    return branch(
        z < 0,
        lambda z: log(_erfcx(-z / math.sqrt(2)) / 2) - z * z / 2,
        lambda z: log1p(-_erfc(z / math.sqrt(2)) / 2),
        z,
    )


def log_normal_density(z: Tensor) -> Tensor:
    """Compute the log density of a standard normal variable."""
    return -0.5 * (z * z + math.log(2 * math.pi))


def log_normal_hazard(z: Tensor) -> Tensor:
    """Compute the log hazard rate of a standard normal variable."""
    return branch(
        z > 0,
        lambda z: 0.5 * math.log(2 / math.pi) - log(_erfcx(z / math.sqrt(2))),
        lambda z: log_normal_density(z) - log_ndtr(-z),
        z,
    )


def mills_ratio(z: Tensor) -> Tensor:
    """Compute M(z) = Φ(-z) / φ(z), which overflows below z = -37."""
    return math.sqrt(math.pi / 2) * _erfcx(z / math.sqrt(2))


def log_mills_difference(z: Tensor, r: Tensor) -> Tensor:
    """Compute log(M(z) - M(z + 2r)) for r > 0, without cancellation."""

    def far(z: Tensor, r: Tensor) -> Tensor:
        # Each term of the asymptotic series of M (Abramowitz and Stegun, 26.2.12) gives a
        # difference of powers, from which the factor 2r is taken out.
        u, v = 1 / z, 1 / (z + 2 * r)
        total = powers = last = factor = 1.0
        for k in range(1, _MILLS_TERMS):
            powers, last = powers * u * u + last * v * (u + v), last * v * v
            factor *= 1 - 2 * k
            total = total + factor * powers
        return log(2 * r) + log(u) + log(v) + log(total)

    def close(z: Tensor, r: Tensor) -> Tensor:
        middle = z + r
        fall = 1 - middle * mills_ratio(middle)
        return log(2 * r) + log(fall + r * r * ((middle * middle + 3) * fall - 1) / 6)

    def plain(z: Tensor, r: Tensor) -> Tensor:
        return log(mills_ratio(z) - mills_ratio(z + 2 * r))

    return branch(
        z > _MILLS_FAR, far, lambda z, r: branch(r < _MILLS_CLOSE, close, plain, z, r), z, r
    )


class _GammaTails(LogTails):
    """The log of a gamma variable with shape a."""

    def log_density(self, *args: Tensor) -> Tensor:
        return log_gamma_density(*args)

    def scores(self, *args: Tensor) -> list[Tensor]:
        a, y = args
        return [y - _digamma(a)]

    def probability(self, upper: bool, *args: Tensor) -> Tensor:
        a, y = args
        return (_gammaincc if upper else _gammainc)(a, exp(y))

    def log_far_ratio(self, *args: Tensor) -> Tensor:
        a, y = args
        x = exp(where(y > _LOG_HUGE, _LOG_HUGE, y))
        return _log_fraction(a - x, 1.0, lambda k: k * x)

    def least_trusted(self, upper: bool, *args: Tensor) -> Tensor:
        return (
            UNDERFLOW if upper else where(args[0] > _HUGE_SHAPE, _LEAST_P_AT_HUGE_SHAPE, UNDERFLOW)
        )

    def log_far(self, log_ratio: Tensor, *args: Tensor) -> Tensor:
        a, y = args
        # For a tiny shape the result is next to 0, and the general form would cancel.
        return where(y < LOG_UNDERFLOW, a * y - gammaln(a + 1), super().log_far(log_ratio, a, y))


def _excess(log_x: Tensor) -> Tensor:
    """Give how far log x lies above `_LOG_HUGE`, at which the continued fraction caps it."""
    return where(log_x > _LOG_HUGE, log_x - _LOG_HUGE, 0.0)


class _BetaTails(LogTails):
    """The logit of a beta variable with shapes a and b."""

    def log_density(self, *args: Tensor) -> Tensor:
        a, b, y = args
        return -a * softplus(-y) - b * softplus(y) - log_beta(a, b)

    def scores(self, *args: Tensor) -> list[Tensor]:
        a, b, y = args
        return [_digamma(a + b) - _digamma(s) - softplus(side) for s, side in ((a, -y), (b, y))]

    def probability(self, upper: bool, *args: Tensor) -> Tensor:
        a, b, y = args
        if upper:
            a, b, y = b, a, -y
        # Next to 1, x is rounded and only 1 - x is known precisely.
        if not is_graph(*args):
            return branch(
                y > 0,
                lambda a, b, y: scipy.special.betaincc(b, a, _expit(-y)),
                lambda a, b, y: _betainc(a, b, _expit(y)),
                a,
                b,
                y,
            )
        # PyTensor has no complement, and SciPy's is too slow for a kernel. A subtraction loses less
        # where the density is above 1.
        steep = (y > 0) & (self.log_density(*args) + y > 0)
        return where(steep, 1 - _betainc(b, a, _expit(-y)), _betainc(a, b, _expit(y)))

    def log_far_ratio(self, *args: Tensor) -> Tensor:
        a, b, y = args
        x, rest = _expit(y), _expit(-y)
        return _log_fraction(a * rest - b * x, rest - x, lambda k: k * (a + b + (k - 1)) * x * rest)


def _log_fraction(first: Tensor, step: Tensor, numerator: Callable[[int], Tensor]) -> Tensor:
    """Compute log |first + n(1) / (first + step + n(2) / (first + 2 step + ...))|."""
    value = first + _TERMS * step
    for k in range(_TERMS, 0, -1):
        value = first + (k - 1) * step + numerator(k) / value
    return log(abs(value))


_GAMMA = _GammaTails()
_BETA = _BetaTails()
