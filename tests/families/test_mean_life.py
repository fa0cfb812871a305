"""Means that take an integral, held to closed forms, for single values and for many draws."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bayescens as bc
from bayescens.families.mean_life import quick_log_mean
from bayescens.numerics.accuracy import rough_integrals
from bayescens.numerics.interpolation import at_many_points
from bayescens.ops import exp, log, log1p


class OwnWeibull(bc.Family):
    name, parameters = "own weibull", ("shape", "scale")

    def logpdf(self, x, shape, scale):
        return log(shape / x) + shape * log(x / scale) + self.logsf(x, shape, scale)

    def logsf(self, x, shape, scale):
        return -exp(shape * (log(x) - log(scale)))


class OwnLomax(bc.Family):
    name, parameters = "own lomax", ("shape", "scale")

    def logpdf(self, x, shape, scale):
        return log(shape / scale) - (shape + 1) * log1p(x / scale)

    def logsf(self, x, shape, scale):
        return -shape * log1p(x / scale)


@pytest.mark.parametrize(
    "name", ["weibull", "lognormal", "loglogistic", "burr12", "inverse_weibull", "kumaraswamy"]
)
def test_the_quick_rule_is_right_wherever_it_settles(name):
    family, rng = bc.family(name), np.random.default_rng(1)
    values = list(np.exp(rng.uniform(-3, 3, (2, 300))))
    quick = quick_log_mean(family.logsf, values, np.ones(300) if family.upper == 1 else None)
    settled = ~np.isnan(quick)
    assert settled.mean() > 0.9
    with np.errstate(all="ignore"):
        assert_allclose(quick[settled], family.log_mean(*values)[settled], rtol=0, atol=1e-7)


@pytest.mark.parametrize("spread", [0.05, 1.5])
def test_many_draws_of_an_own_family(spread):
    shape, scale = np.exp(np.random.default_rng(1).normal([[1], [9]], spread, (2, 3000)))
    life = OwnWeibull()(shape=shape, scale=scale)
    assert_allclose(life.log_mean(), np.log(scale) + special.gammaln(1 + 1 / shape), atol=1e-7)
    hazard = np.exp(np.minimum(shape * np.log((age := 5000) / scale), 10))
    tail = special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, hazard)
    alive = (hazard < 100) & (hazard > 1e-100)
    further = bc.MeanLife(survived=age)(life)[alive]
    assert_allclose(further, (scale * tail)[alive] * np.exp(hazard[alive]), 1e-6)


def test_the_few_draws_with_no_mean_are_found():
    shape = np.exp(np.random.default_rng(1).normal(0.6, 0.2, 3000))
    shape[:4] = 0.999, 1, 1.001, 1.02
    with np.errstate(divide="ignore"):
        expected = np.where(shape > 1, 7 / (shape - 1), np.inf)
    assert_allclose(OwnLomax()(shape=shape, scale=7).mean(), expected, 1e-5)


class PlainFrechet(bc.Family):
    """Its S rounds to 0 below 1e-16."""

    name, parameters = "plain frechet", ("shape", "scale")

    def logpdf(self, x, shape, scale):
        return log(shape / x) - shape * log(x / scale) - (x / scale) ** -shape

    def logsf(self, x, shape, scale):
        return log(1 - exp(-((x / scale) ** -shape)))


@pytest.mark.parametrize("age", [0, 10])
@pytest.mark.parametrize(("context", "tolerance"), [(nullcontext, 1e-5), (rough_integrals, 0.05)])
def test_a_heavy_tail_that_its_formula_rounds_away(age, context, tolerance):
    shape = np.array([1.05, 1.2, 1.5, 3.0])
    z = (age / 7) ** -shape if age else np.inf
    beyond = 7 * special.gamma(1 - 1 / shape) * special.gammainc(1 - 1 / shape, z)
    with context():
        means = bc.MeanLife(survived=age)(PlainFrechet()(shape=[0.3, 0.9, 1, *shape], scale=7))
    assert_allclose(means, [np.inf] * 3 + [*(beyond / -np.expm1(-z) - age)], tolerance)


@pytest.mark.parametrize(("shape", "mean"), [(0.5, np.inf), (1.5, 1 + 1e-15 * 1e15 / 0.5)])
def test_a_long_tail_of_almost_no_units(shape, mean):
    def logsf(x, shape):
        return np.logaddexp(-x, np.log(1e-15) - shape * np.log1p(x / 1e15))

    (log_mean,) = quick_log_mean(logsf, [np.array([shape])], None)
    assert np.isnan(log_mean) or log_mean == pytest.approx(np.log(mean), abs=1e-7)
    assert np.isinf(log_mean) == np.isinf(mean)


@pytest.mark.parametrize(
    ("f", "most_points"),
    [
        pytest.param(lambda a, b, c: np.log(a + b) * c, 400, id="smooth"),
        pytest.param(lambda a, b, c: np.abs(a - b) * c, 4400, id="with a kink"),
    ],
)
def test_draws_share_their_work_only_where_that_is_accurate(f, most_points):
    a, b = np.exp(np.random.default_rng(1).normal(0, 0.1, (2, 2, 1000, 2))).repeat(3, axis=2)
    points = []

    def counted(*arguments):
        points.append(len(arguments[0]))
        return f(*arguments)

    assert_allclose(at_many_points(counted, a, b, -2.0), f(a, b, -2.0), rtol=0, atol=1e-7)
    assert sum(points) < most_points
