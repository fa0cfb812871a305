"""A simplified graph has the values and gradients of the same formula in NumPy, for less work."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.traversal import ancestors
from scipy.differentiate import jacobian

from bayescens.numerics.simplification import simplified

GROUP = np.array([3, 0, 0, 3, 1, 3, -1, 0])  # the third value is not used
OTHER, SOME = np.array([0, 0, 1, 1, 3, 3, 0, 1]), np.array([1, 2, 4, 5])
TIME = np.linspace(0.5, 4.0, 8)
POINT = np.array([0.3, 1.2, 0.0, 0.7])

FORMULAS = {
    "by group": lambda f, a: f.log(a[GROUP]) * f.sqrt(a[GROUP] + 1) * TIME,
    "indexed twice": lambda f, a: f.log(TIME[SOME] / f.exp(a)[GROUP][SOME]),
    "one row": lambda f, a: f.log(a[GROUP][SOME[:1]] * a[GROUP]),
    "two groupings": lambda f, a: f.log(a[GROUP] + a[OTHER]),
    "a multiple": lambda f, a: f.log((3 * f.exp(a[GROUP] * TIME) * f.exp(a[0]))[SOME]),
    "two negative factors": lambda f, a: f.log(-2 * f.exp(a[GROUP] * TIME) * -TIME),
    "a mask": lambda f, a: f.log(f.exp(a)[np.array([True, True, False, True])]),
}


def evaluated(graph, a):
    return pytensor.function([a], graph, mode=pytensor.Mode("py", None))(POINT)


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=list(FORMULAS))
def test_values_and_gradients_are_kept(formula):
    a = pt.dvector()
    (graph,) = simplified([formula(pt, a)], [a])
    value, gradient = evaluated([graph, pt.grad(graph.sum(), a)], a)
    np.testing.assert_allclose(value, formula(np, POINT), rtol=1e-13)

    def total(points):
        return np.apply_along_axis(lambda x: formula(np, x).sum(), 0, points)

    np.testing.assert_allclose(gradient, jacobian(total, POINT, initial_step=0.01).df, atol=1e-8)


def sizes_of(operation, graph, a):
    nodes = [x for x in ancestors([graph]) if x.owner]
    chosen = [x for x in nodes if getattr(x.owner.op, "scalar_op", None) == operation]
    return [x.size for x in evaluated(chosen, a)] if chosen else []


def test_a_log_is_taken_once_for_each_group_and_never_of_an_exponential():
    a = pt.dvector()
    grouped, exponential = simplified([pt.log(a[GROUP]), pt.log(pt.exp(a[0] * TIME)[SOME])], [a])
    assert sizes_of(pytensor.scalar.log, grouped, a) == [4]  # -1 and 3 count as two
    assert sizes_of(pytensor.scalar.log, exponential, a) == []
