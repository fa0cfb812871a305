"""A user's own family gets what it leaves out, and is refused if its formulas disagree."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families import Family, Parameter, family
from bayescens.plans import AdaptiveProgressiveTypeII


class Lomax(Family):
    parameters = ("shape", Parameter("scale", time_power=1))
    power_parameter = "shape"

    def logpdf(self, x, shape, scale):
        return ops.log(shape / scale) - (shape + 1) * ops.log1p(x / scale)

    def logsf(self, x, shape, scale):
        return -shape * ops.log1p(x / scale)


class NumPyLomax(Lomax):
    def logpdf(self, x, shape, scale):
        return np.log(shape / scale) - (shape + 1) * np.log(1 + x / scale)

    def logsf(self, x, shape, scale):
        return -shape * np.log1p(x / scale)


class Power(Family):
    parameters = "k"
    upper = 5.0

    def logpdf(self, x, k):
        return ops.log(k / x) + self.logcdf(x, k)

    def logcdf(self, x, k):
        return k * ops.log(x / 5)


def bare(name):
    """Give a built-in family with only its density and its reliability."""
    full = family(name)
    formulas = {method: staticmethod(getattr(full, method)) for method in ("logpdf", "logsf")}
    return family(type("Bare", (Family,), {"parameters": full.specs, **formulas}))


@pytest.mark.parametrize(
    ("kind", "params", "frozen"),
    [
        (Lomax, (3, 2e6), stats.lomax(3, scale=2e6)),
        (Lomax, (1.001, 2), stats.lomax(1.001, scale=2)),
        (Lomax, (1, 2), stats.lomax(1, scale=2)),
        (NumPyLomax, (0.5, 1e-6), stats.lomax(0.5, scale=1e-6)),
        (Power, (2.5,), stats.powerlaw(2.5, scale=5)),
    ],
)
def test_derived_methods_match_scipy(kind, params, frozen):
    distribution, p = family(kind)(*params), np.array([1e-30, 0.1, 0.5, 1 - 1e-4])
    x = frozen.ppf(p)
    assert_allclose(distribution.ppf(p), x, rtol=1e-10)
    assert_allclose(distribution.cdf(x), p, rtol=1e-10)
    assert_allclose(distribution.sf(x), frozen.sf(x), rtol=1e-10)
    assert_allclose(distribution.hazard(x), frozen.pdf(x) / frozen.sf(x), rtol=1e-10)
    assert distribution.mean() == pytest.approx(frozen.mean(), rel=1e-6)
    assert np.isnan(distribution.ppf(np.nan))


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("lognormal", (1.0, [0.01, 1, 5, 9])),
        ("weibull", ([[0.04], [0.3], [50]], [1e-6, 1e6])),
        ("loglogistic", ([0.02, 0.99, 1, 1.01, 30], 2.0)),
        ("inverse_weibull", ([0.5, 1, 1.1], 2.0)),
    ],
)
def test_derived_mean_matches_the_closed_form(name, params):
    assert_allclose(bare(name)(*params).mean(), family(name)(*params).mean(), rtol=1e-6)


@pytest.mark.parametrize("kind", [Lomax, NumPyLomax])
def test_formulas_serve_pytensor(kind):
    import pytensor.tensor as pt

    x, shape, scale = np.array([0.5, 4.0]), pt.dscalar(), pt.dscalar()
    found = family(kind)
    total = (found.logpdf(x, shape, scale) + found.logcdf(x, shape, scale)).sum()
    gradient = pt.grad(total, scale).eval({shape: 3.0, scale: 2.0}, mode="FAST_COMPILE")
    ahead, behind = (stats.lomax(3, scale=2 + h) for h in (1e-6, -1e-6))
    change = ahead.logpdf(x) + ahead.logcdf(x) - behind.logpdf(x) - behind.logcdf(x)
    assert gradient == pytest.approx(change.sum() / 2e-6, rel=1e-7)


def test_serves_a_plan_as_a_class_or_an_instance():
    plan = AdaptiveProgressiveTypeII("2*5", time=0.5)
    assert family(Lomax) == family(Lomax())
    assert plan.simulate(family(Lomax)(2, 3), seed=1).n_failures == 5
    assert repr(family(Lomax)) == "<family Lomax(shape, scale)>"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"logpdf": lambda _, x, a, s: -(a + 1) * ops.log1p(x / s)}, "logpdf must be the log"),
        ({"logsf": lambda _, x, a, s: -a * ops.log1p(x / s) - 1}, "F must rise from 0 to 1"),
        ({"logsf": lambda _, x, a, s: (1 + x / s) ** -a}, "F must rise from 0 to 1"),
        ({"logcdf": lambda _, x, a, s: -ops.log1p(s / x)}, "F must rise|S must equal"),
        ({"ppf": lambda _, p, a, s: s * p}, "invert ppf"),
        ({"loghazard": lambda _, x, a, s: ops.log(a / x)}, "loghazard must be"),
        ({"log_mean": lambda _, a, s: s / (a - 1)}, "log_mean must be"),
        ({"logsf": lambda _, x, a, s: -a * math.log1p(x / s)}, "use bayescens.ops"),
        ({"logpdf": lambda _, x, a: -a * x}, r"must take \(x, shape, scale\)"),
        ({"parameters": ("shape", Parameter("scale", time_power=-1))}, "time_power must keep"),
        ({"parameters": ("shape", Parameter("scale", time_power="k"))}, "each time_power"),
        ({"parameters": ("shape", "shape")}, "each once"),
        ({"parameters": ()}, "list its parameters"),
        ({"power_parameter": "scale"}, "must be a power of S"),
        ({"power_parameter": "k"}, "name one of its parameters"),
        ({"upper": 1.0}, "both an upper limit and a time_power"),
        ({"upper": 0.0}, "upper limit above 0"),
        ({"logsf": Family.logsf}, "must define logsf or logcdf"),
    ],
)
def test_a_faulty_family_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        family(type("Faulty", (Lomax,), changes))


def test_a_family_without_a_density_is_refused():
    with pytest.raises(InputError, match="must define logpdf"):
        family(type("Faulty", (Family,), {"parameters": "k", "logsf": lambda _, x, k: -k * x}))
