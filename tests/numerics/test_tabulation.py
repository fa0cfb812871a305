"""A table gives the values of the functions that it stands for, smooth or not."""

import numpy as np
import pytest
from scipy.special import gammainc

from bayescens.numerics.tabulation import tabulated

SHAPES = np.linspace(0.5, 5, 60)
X = np.geomspace(0.01, 100, 1000)


def functions(x, index):
    """Sixty smooth functions, one with a kink, and one that starts at 0."""
    x = x[:, None]
    return np.hstack([gammainc(SHAPES, x), np.maximum(x, 1.3), np.maximum(x - 0.7, 0)])[:, index]


@pytest.mark.parametrize("ends", [(0.1, 5.0), (0.0, 5.0), (0.1, np.inf), (2.0, 2.0)])
def test_the_values_hold_inside_and_outside_any_range(ends):
    np.testing.assert_allclose(tabulated(functions, *ends)(X), functions(X, slice(None)), rtol=1e-8)


def test_only_the_unsmooth_functions_are_called_again():
    asked = []
    table = tabulated(lambda x, index: asked.append(index) or functions(x, index), 0.1, 5.0)
    asked.clear()
    table(np.array([0.2, 4.0]))
    np.testing.assert_array_equal(asked, [[60, 61]])
