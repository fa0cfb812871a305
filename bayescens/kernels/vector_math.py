"""exp, log and their kin in arithmetic alone, so that they run on whole vectors.

A C library takes one number at a time. These are within a few units in the last place
everywhere, with the usual limits, subnormals and NaNs. The reductions of exp and log are those of
Cody and Waite (1980).
"""

import math
import struct
import sys
from collections.abc import Callable, Sequence
from typing import Any

from bayescens.numerics.elementary import where
from bayescens.numerics.tracing import Node, multiply_add

#: log 2 in two parts, of which the first has so few bits that a multiple of it is exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
#: A double has this many bits of fraction, and its exponent is stored with this added.
_FRACTION_BITS, _BIAS = 52, 1023
#: Adding this rounds to a whole number, and leaves that number, with the bias, in the low bits.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS + _BIAS
#: Within the first of these exp is a normal number, and beyond the second it is 0 or infinite.
_LOG_IN_RANGE, _LOG_OUT_OF_RANGE = 708.0, 746.0
#: Taylor's series of (expm1(r) − r) / r² for |r| ≤ log(2) / 2, and of (2 artanh(s) − 2s) / s³ in s²
#: for |s| ≤ 0.172. The first term left out is under 3e-17 of the function.
_EXPM1_SERIES = [1 / math.factorial(k) for k in range(2, 14)]
_ARTANH_SERIES = [2 / k for k in range(3, 21, 2)]
#: (1 + 2x) erfcx(x) in powers of (x − 4) / (x + 4), as `mpmath.chebyfit` gives it, to 5e-17.
_ERFCX_CENTRE = 4.0
# fmt: off
_ERFCX_SERIES = [
    1.2329951186255526, -0.1396211168405625, 0.015379652102610162, 0.0680970542546862,
    -0.10103906603585294, 0.09373283499865172, -0.06633036582050367, 0.0371675155318432,
    -0.01619773397992426, 0.005031970032548695, -0.0007577737141838885, -0.00019925700412184812,
    0.00015062311785162067, -2.4398117942079984e-05, -1.1225140354449629e-05, 5.707239573693316e-06,
    2.9805960553224094e-07, -8.218020654813745e-07, 7.111912428013234e-08, 1.068344292674979e-07,
    -1.635738398213717e-08, -1.2544825403877473e-08, 1.5712153638342643e-09, 9.655408225523027e-10,
]
# fmt: on


def _on_bits(x: Node, instruction: str, operand: int) -> Node:
    return x.graph.apply("bits", x, detail=(instruction, operand))


def _bits_of(value: float) -> int:
    return struct.unpack("q", struct.pack("d", value))[0]


def _polynomial(x: Node, coefficients: Sequence[Any]) -> Any:
    """Use Estrin's scheme, whose products do not wait for one another as Horner's do."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
    odd_one = coefficients[len(coefficients) // 2 * 2 :]
    return _polynomial(x * x, [*(multiply_add(x, high, low) for low, high in pairs), *odd_one])


def _reduced(x: Node) -> tuple[Node, Node]:
    """Write exp(x) as (1 + p) 2^k, and give p and k + `_ROUNDER`."""
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = multiply_add(k, -_LOG_2_LOW, multiply_add(k, -_LOG_2_HIGH, x))
    return multiply_add(r * r, _polynomial(r, _EXPM1_SERIES), r), rounded


def _power_of_2(rounded: Node) -> Node:
    return _on_bits(rounded, "shl", _FRACTION_BITS)


def _extreme_exp(x: Node) -> Node:
    """Give exp(x) where 2^k is out of range, and must be applied in two halves."""
    p, rounded = _reduced(
        where(abs(x) > _LOG_OUT_OF_RANGE, where(x > 0, _LOG_OUT_OF_RANGE, -_LOG_OUT_OF_RANGE), x)
    )
    half = multiply_add(rounded - _ROUNDER, 0.5, _ROUNDER)
    first = _power_of_2(half)
    return multiply_add(p, first, first) * _power_of_2(rounded - half + _ROUNDER)


def exp(x: Node) -> Node:
    p, rounded = _reduced(x)
    power = _power_of_2(rounded)
    return where(abs(x) > _LOG_IN_RANGE, _extreme_exp(x), multiply_add(p, power, power))


def expm1(x: Node) -> Node:
    p, rounded = _reduced(x)
    power = _power_of_2(rounded)
    return where(abs(x) > _LOG_IN_RANGE, _extreme_exp(x) - 1, multiply_add(p, power, power - 1))


def _split(x: Node) -> tuple[Node, Node]:
    """Write a positive normal number as (1 + f) 2^k, with 1 + f between √½ and √2."""
    least = _bits_of(math.sqrt(0.5))
    moved = _on_bits(x, "add", _bits_of(1.0) - least)
    fraction = _on_bits(_on_bits(moved, "and", 2**_FRACTION_BITS - 1), "add", least)
    whole = 2.0**_FRACTION_BITS
    biased = _on_bits(_on_bits(moved, "lshr", _FRACTION_BITS), "or", _bits_of(whole))
    return fraction - 1, biased - (whole + _BIAS)


def _log_of_parts(f: Node, k: Node) -> Node:
    """Give log((1 + f) 2^k), from log(1 + f) = 2 artanh(f / (2 + f))."""
    s = f / (2 + f)
    rest = multiply_add(s * s, _polynomial(s * s, _ARTANH_SERIES), -f)
    return multiply_add(k, math.log(2), multiply_add(s, rest, f))


def _log_or(x: Node, usual: Node) -> Node:
    """Give log x where x is not a positive normal number, and `usual` elsewhere."""
    f, k = _split(x * 2.0**_FRACTION_BITS)
    limit = where(x == 0, -math.inf, where(x < 0, math.nan, x))
    rare = where((x > 0) & (x < 1), _log_of_parts(f, k - _FRACTION_BITS), limit)
    return where((x < sys.float_info.min) | (x - x != 0), rare, usual)


def log(x: Node) -> Node:
    return _log_or(x, _log_of_parts(*_split(x)))


def log1p(x: Node) -> Node:
    f, k = _split(1 + x)
    return _log_or(1 + x, _log_of_parts(where(k == 0, x, f), k))


def erfcx(x: Node) -> Node:
    """Give exp(x²) erfc(x), by the change of variable of Shepherd and Laframboise (1981)."""
    size = abs(x)
    t = 1 - 2 * _ERFCX_CENTRE / (size + _ERFCX_CENTRE)
    above = _polynomial(t, _ERFCX_SERIES) * 0.5 / (size + 0.5)
    return where(x < 0, 2 * exp(x * x) - above, above)


FUNCTIONS: dict[str, Callable[[Node], Node]] = {
    f.__name__: f for f in (exp, expm1, log, log1p, erfcx)
}
