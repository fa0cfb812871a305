import mpmath
import numpy as np
import pytest
import scipy.stats

from bayescens.numerics.derivatives import derivatives
from bayescens.numerics.grid import lay_grid
from bayescens.numerics.newton import maximise, search
from bayescens.numerics.smoothing import SmoothQuantiles
from bayescens.numerics.special import log_gammainc


@pytest.mark.parametrize("order", [2, 4])
def test_derivatives_match_mpmath(order):
    def f(x, y, z, lib=np):
        return lib.exp(x * y) * lib.sin(z) + lib.log(1 + x**2 + z**2) * y

    point, h = (0.3, -0.8, 1.1), 1e-2
    steps = h * np.eye(3)[None]
    _, slope, hessian = derivatives(lambda p, _: f(*p), np.c_[list(point)], steps, order=order)

    def exact(*axes):
        orders = [axes.count(k) for k in range(3)]
        return float(mpmath.diff(lambda *p: f(*p, lib=mpmath), point, orders))

    np.testing.assert_allclose(slope[0] / h, [exact(i) for i in range(3)], atol=h**order)
    second = [[exact(i, j) for j in range(3)] for i in range(3)]
    np.testing.assert_allclose(hessian[0] / h**2, second, atol=10 * h**order)


def test_newton_follows_curved_valleys_for_a_whole_batch():
    goals = np.linspace(-2, 2, 9)

    def rosenbrock(p, index):
        return -((goals[index] - p[0]) ** 2) - 100 * (p[1] - p[0] ** 2) ** 2

    found = maximise(rosenbrock, np.full((2, 9), -1.2))
    assert found.converged.all()
    np.testing.assert_allclose(found.point, [goals, goals**2], atol=1e-7)


@pytest.mark.parametrize(
    "surface",
    [
        lambda p, _: -np.exp(-p[0]) - p[1] ** 2,
        lambda p, _: p[0] - p[1] ** 2,
        lambda p, _: p[0] ** 2 - p[1] ** 2,
        lambda p, _: -((p[0] - p[1]) ** 2),
        lambda p, _: np.full(p.shape[1:], -np.inf),
    ],
    ids=["plateau", "slope", "saddle", "flat ridge", "impossible"],
)
def test_newton_does_not_claim_a_maximum_that_is_not_there(surface):
    assert not search(surface, np.zeros((2, 1))).converged[0]


def banana(p, _):
    """x is standard normal, y is normal about 2x² with SD 0.1, and any z about x + y with SD 3."""
    rest = -(((p[2] - p[0] - p[1]) / 3) ** 2) / 2 if len(p) == 3 else 0.0
    return -(p[0] ** 2) / 2 - ((p[1] - 2 * p[0] ** 2) / 0.1) ** 2 / 2 + rest


@pytest.mark.parametrize(("d", "volume"), [(2, 0.1), (3, 0.3)])
def test_the_grid_follows_a_thin_curved_density(d, volume):
    grid = lay_grid(banana, search(banana, np.zeros((d, 1))), (41,) * d, 30)
    assert grid.log_mass[0] == pytest.approx(np.log(volume * (2 * np.pi) ** (d / 2)), abs=1e-8)
    assert np.exp(grid.log_weights[0]) @ grid.flat(grid.points[1])[0] == pytest.approx(2)
    assert grid.error()[0] < 1e-4


def test_the_error_estimate_shows_a_grid_that_is_too_coarse():
    assert lay_grid(banana, search(banana, np.zeros((2, 1))), (7, 7), 30).error()[0] > 0.05


@pytest.mark.parametrize("mix", [(1, 0), (0, 1), (1, 0.05), (1, 1)])
def test_a_coarse_grid_gives_smooth_quantiles_in_any_direction(mix):
    def normal(p, _):
        return -(p**2).sum(axis=0) / 2

    grid = lay_grid(normal, search(normal, np.ones((2, 1))), (29, 19), 14)
    values = grid.flat(np.tensordot(mix, grid.points, 1)) / np.hypot(*mix)
    p = np.array([0.01, 0.025, 0.3, 0.5, 0.975])
    found = SmoothQuantiles(values, np.exp(grid.log_weights), grid.shape).quantile(p)
    np.testing.assert_allclose(found[0], scipy.stats.norm.ppf(p), atol=0.02)


@pytest.mark.parametrize("shape", [1e-8, 0.3, 1.5, 20.0, 99.0, 500.0])
def test_the_incomplete_gamma_of_a_large_array_matches_scipy(shape):
    x = np.geomspace(1e-2 * shape, 10 + 2 * shape, 5000)
    expected = scipy.special.gammainc(shape, x)
    np.testing.assert_allclose(
        np.exp(log_gammainc(shape, np.log(x))), expected, rtol=1e-11, atol=1e-280
    )


def test_curvatures_of_very_different_sizes_do_not_stop_the_other_searches():
    """A refit met a matrix like this one, for which LAPACK finds no eigenvalues."""
    wild = np.diag([-4.5e17, -3.5e16, 1.1e17, 1.8e20])
    wild[np.triu_indices(4, 1)] = [-6.7e279, 5.1e14, -3.8e16, -1.2e13, -4.3e13, -2.1e15]
    scales = np.geomspace(0.1, 10, 200)[:, None, None]
    information = np.vstack([scales * (wild + np.triu(wild, 1).T), [np.eye(4)]])

    def f(points, index):
        return -np.einsum("ikn,nij,jkn->kn", points, information[index], points) / 2

    maximum = maximise(f, np.zeros((4, len(information))))
    assert np.flatnonzero(maximum.converged).tolist() == [len(scales)]
