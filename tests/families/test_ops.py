"""The operations that NumPy and PyTensor share."""

import subprocess
import sys

import numpy as np
import pytest
from family_definitions import log_one_minus_exp, mp
from numpy.testing import assert_allclose

from bayescens import ops
from bayescens.families.parameters import LIMITS_ALLOWED

NEGATIVE = -np.array([1e-310, 1e-200, 1e-17, 1e-3, 0.69, 0.7, 5, 36.9, 37.1, 699, 701, 1e5])
REAL = np.concatenate([NEGATIVE, -NEGATIVE])
CASES = {
    "softplus": (REAL, lambda x: mp.log1p(mp.exp(x))),
    "log_softplus": (REAL, lambda x: mp.log(mp.log1p(mp.exp(x)))),
    "log1mexp": (NEGATIVE, log_one_minus_exp),
    "cloglog": (NEGATIVE, lambda x: mp.log(-log_one_minus_exp(x))),
    "log_inverse_cloglog": (REAL, lambda x: log_one_minus_exp(-mp.exp(min(x, 100)))),
}


def evaluate(graph, inputs=None):
    return graph.eval(inputs, mode="FAST_COMPILE")


@pytest.mark.parametrize("name", CASES)
def test_numpy_matches_mpmath_on_both_sides_of_every_switch(name):
    x, definition = CASES[name]
    expected = [float(definition(mp.mpf(value))) for value in x]
    with np.errstate(**LIMITS_ALLOWED):
        assert_allclose(getattr(ops, name)(x), expected, rtol=1e-13)
        assert_allclose([getattr(ops, name)(float(value)) for value in x], expected, rtol=1e-13)


def test_limits():
    with np.errstate(**LIMITS_ALLOWED):
        assert ops.log1mexp(np.array([0.0, -0.0, -np.inf])).tolist() == [-np.inf, -np.inf, 0]
        assert ops.softplus(np.array([-np.inf, np.inf])).tolist() == [0, np.inf]
        assert ops.log_inverse_cloglog(np.array([-np.inf, np.inf])).tolist() == [-np.inf, 0]


def test_logaddexp_and_its_gradient_hold_at_ties_and_infinities():
    import pytensor.tensor as pt

    a, b = np.array([[0.0, -2000, 900, -np.inf, -np.inf], [0, -2001, -900, 3, -np.inf]])
    expected = [np.log(2), -2000 + np.log1p(np.exp(-1)), 900, 3, -np.inf]
    assert_allclose(ops.logaddexp(a, b), expected, rtol=1e-15)
    x, y = pt.dvectors(2)
    graph = ops.logaddexp(x, y)
    with np.errstate(all="ignore"):  # a graph evaluates the formulas that it does not choose
        value, *slopes = evaluate(pt.stack([graph, *pt.grad(graph.sum(), [x, y])]), {x: a, y: b})
    assert_allclose(value, expected, rtol=1e-15)
    assert_allclose(slopes[0][:4], [0.5, 1 / (1 + np.exp(-1)), 1, 0], rtol=1e-15)
    assert_allclose(slopes[0] + slopes[1], 1, rtol=1e-15)


def test_branch_broadcasts_and_evaluates_each_formula_only_where_chosen():
    x, k = np.array([-4.0, 9.0]), np.array([[1.0], [2.0]])
    result = ops.branch(x < 0, lambda x, k: k * np.sqrt(-x), lambda x, k: k * np.sqrt(x), x, k)
    assert result.tolist() == [[2, 3], [4, 6]]


def test_branch_keeps_an_overflow_out_of_the_gradient():
    import pytensor.tensor as pt

    x = pt.dvector()
    gradient = pt.grad(ops.branch(x > 100, lambda x: 2 * x, ops.exp, x).sum(), x)
    assert evaluate(gradient, {x: [0.0, 1e4]}).tolist() == [1, 2]


@pytest.mark.parametrize("dtype", ["int8", "float32"])
def test_narrow_constants_are_computed_in_double_precision(dtype):
    import pytensor.tensor as pt

    assert evaluate(ops.log(pt.constant(3, dtype=dtype))) == pytest.approx(np.log(3), rel=1e-15)


def test_numpy_work_never_imports_pytensor():
    code = (
        "import sys; from bayescens.families import BUILT_IN\n"
        "for f in BUILT_IN.values(): f(*[2.0] * len(f.names)).hazard(0.5)\n"
        "print('pytensor' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def gamma_tail(upper):
    return lambda a, x: mp.gammainc(a, *((x, mp.inf) if upper else (0, x)), regularized=True)


def beta_tail(a, b, x):
    return mp.betainc(a, b, 0, x, regularized=True)


GAMMA_POINTS = [(2.5, 1.0), (0.3, 4.0), (30.0, 1e-20), (3.0, 2000.0)]
BETA_POINTS = [(2.0, 3.5, 0.3), (0.4, 0.7, 0.9), (40.0, 2.0, 1e-20), (2.0, 900.0, 0.75)]
SPECIAL = {
    "gammainc": (GAMMA_POINTS[:2], gamma_tail(False)),
    "gammaincc": (GAMMA_POINTS[:2], gamma_tail(True)),
    "betainc": (BETA_POINTS[:2], beta_tail),
    "log_gammainc": (GAMMA_POINTS, lambda *args: mp.log(gamma_tail(False)(*args))),
    "log_gammaincc": (GAMMA_POINTS, lambda *args: mp.log(gamma_tail(True)(*args))),
    "log_betainc": (BETA_POINTS, lambda *args: mp.log(beta_tail(*args))),
    "log_betaincc": (BETA_POINTS, lambda a, b, x: mp.log(beta_tail(b, a, 1 - x))),
    "log_ndtr": ([(-60.0,), (0.3,), (5.0,)], lambda z: mp.log(mp.ncdf(z))),
}


@pytest.mark.parametrize("name", SPECIAL)
def test_special_functions_and_their_gradients_match_mpmath(name):
    import pytensor.tensor as pt

    (points, definition), function = SPECIAL[name], getattr(ops, name)
    expected = [float(definition(*map(mp.mpf, point))) for point in points]
    columns = np.transpose(points)
    assert_allclose(function(*columns), expected, rtol=1e-10, atol=1e-40)
    assert_allclose([function(*point) for point in points], expected, rtol=1e-10, atol=1e-40)

    inputs = [pt.dvector() for _ in columns]
    graph = function(*inputs)
    outputs = pt.stack([graph, *pt.grad(graph.sum(), inputs)])
    with np.errstate(all="ignore"):  # a graph evaluates the formulas that it does not choose
        value, *gradient = evaluate(outputs, dict(zip(inputs, columns, strict=True)))
    assert_allclose(value, expected, rtol=1e-10, atol=1e-40)
    for j, found in enumerate(gradient):
        step = np.eye(len(columns))[j] * mp.mpf("1e-12")
        changes = [definition(*p * (1 + step)) - definition(*p * (1 - step)) for p in columns.T]
        assert_allclose(found * columns[j], np.array(changes, float) / 2e-12, rtol=1e-6, atol=1e-30)


def test_special_functions_at_the_ends_of_their_range():
    ends, limits = np.array([0.0, np.inf]), [-np.inf, 0.0]
    assert ops.log_gammainc(2, ends).tolist() == limits
    assert ops.log_gammaincc(2, ends).tolist() == limits[::-1]
    assert ops.log_betainc(2, 3, np.array([0, 1])).tolist() == limits
    assert ops.log_betaincc(2, 3, np.array([0, 1])).tolist() == limits[::-1]
