import mpmath as mp
import numpy as np
import pytest
from scipy import special

from bayescens.kernels.kernel import compiled

RNG = np.random.default_rng(1)
TINY = np.exp(RNG.uniform(-744, 0, 200))
ANY_SIZE = np.exp(RNG.uniform(-744, 709.7, 400))
EXPONENTS = np.r_[RNG.uniform(-745, 709.7, 300), RNG.uniform(-2, 2, 300), 709.78, TINY, -TINY]
CASES = {
    np.exp: (mp.exp, EXPONENTS),
    np.expm1: (mp.expm1, EXPONENTS),
    np.log: (mp.log, np.r_[ANY_SIZE, RNG.uniform(0.5, 2, 400), 1 + 2e-16, 5e-324, 1.79e308]),
    np.log1p: (mp.log1p, np.r_[ANY_SIZE, RNG.uniform(-1, 2, 400), -TINY, 1e-16 - 1]),
    special.erfcx: (
        lambda x: mp.exp(x * x) * mp.erfc(x),
        np.r_[RNG.uniform(-1, 30, 400), np.exp(RNG.uniform(-30, 30, 100))],
    ),
}
EDGES = [0.0, 1.0, -1.0, -2.0, 710.0, -746.0, 1e300, -1e300, 1.79e308, np.inf, -np.inf, np.nan]
each_function = pytest.mark.parametrize("function", CASES, ids=lambda f: f.__name__)


def in_a_kernel(function, x):
    return compiled(lambda args: [function(*args)], 1, 1)(np.array([x]))[0]


@each_function
def test_within_a_few_units_in_the_last_place(function):
    exact, x = CASES[function]
    units = 10 if function is special.erfcx else 3
    with mp.workdps(60):
        expected = np.array([float(exact(mp.mpf(value))) for value in x])
    assert (np.abs(in_a_kernel(function, x) - expected) <= units * np.spacing(abs(expected))).all()


@each_function
def test_limits_and_nans_are_those_of_numpy(function):
    with np.errstate(all="ignore"):
        expected = function(np.array(EDGES))
    np.testing.assert_allclose(in_a_kernel(function, EDGES), expected, rtol=1e-14, atol=1e-307)
