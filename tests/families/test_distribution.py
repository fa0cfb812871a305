"""Distributions behave as SciPy's frozen ones do."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bayescens.errors import InputError
from bayescens.families import BUILT_IN, Distribution, family

WEIBULL = family("weibull")
IN_SCIPY = [
    ("weibull", (2.5, 3), stats.weibull_min(2.5, scale=3)),
    ("weibull", (0.5, 3), stats.weibull_min(0.5, scale=3)),
    ("weibull", (1, 3), stats.expon(scale=3)),
    ("exponential", (4,), stats.expon(scale=0.25)),
    ("lognormal", (-1, 0.5), stats.lognorm(0.5, scale=np.exp(-1))),
    ("loglogistic", (3, 2), stats.fisk(3, scale=2)),
    ("gamma", (2.5, 3), stats.gamma(2.5, scale=3)),
    ("gamma", (1, 3), stats.expon(scale=3)),
    ("inverse_gamma", (2.5, 3), stats.invgamma(2.5, scale=3)),
    ("generalized_exponential", (2.5, 3), stats.exponweib(2.5, 1, scale=3)),
    ("beta", (2, 3), stats.beta(2, 3)),
    ("beta", (0.5, 0.7), stats.beta(0.5, 0.7)),
    ("kumaraswamy", (1, 3), stats.beta(1, 3)),
    ("kumaraswamy", (3, 1), stats.beta(3, 1)),
    ("burr3", (3, 2), stats.burr(3, 2)),
    ("inverse_weibull", (3, 8), stats.invweibull(3, scale=2)),
    ("inverse_rayleigh", (4,), stats.invweibull(2, scale=2)),
    ("inverted_exponentiated_rayleigh", (1, 4), stats.invweibull(2, scale=2)),
    ("inverse_nakagami", (1, 0.25), stats.invweibull(2, scale=2)),
    ("uhlg", (2,), stats.uniform()),
    ("gpuhlg", (2, 3), stats.powerlaw(3)),
]


def ordinary(name):
    return family(name)(*(2.5, 1.5, -0.3)[: len(family(name).names)])


@pytest.mark.parametrize(("name", "params", "frozen"), IN_SCIPY)
def test_matches_scipy_inside_outside_and_at_the_ends_of_the_support(name, params, frozen):
    distribution, p = family(name)(*params), [0, 0.01, 0.4, 0.99, 1]
    x = [-1, 0, *frozen.ppf(p[1:-1]), 1, 1.5, np.nan]
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        with np.errstate(divide="ignore"):  # SciPy's own, at the ends
            expected = getattr(frozen, method)(x)
        assert_allclose(getattr(distribution, method)(x), expected, 1e-9, 1e-12, err_msg=method)
    assert_allclose(distribution.ppf(p), frozen.ppf(p), rtol=1e-10)
    assert distribution.mean() == pytest.approx(frozen.mean(), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "params", "reciprocal"),
    [
        ("inverse_nakagami", (0.3, 4), stats.nakagami(0.3, scale=2)),
        ("inverse_maxwell", (8,), stats.maxwell(scale=2)),
        ("inverse_gompertz", (3, 2), stats.gompertz(1.5, scale=0.5)),
        ("inverted_exponentiated_rayleigh", (3, 4), stats.exponweib(3, 2, scale=0.5)),
    ],
)
def test_an_inverse_family_is_the_reciprocal_of_scipys(name, params, reciprocal):
    x = np.array([0.5, 1, 7])
    assert_allclose(family(name)(*params).sf(x), reciprocal.cdf(1 / x), rtol=1e-12)


@pytest.mark.parametrize("name", BUILT_IN)
def test_shapes_limits_and_nan(name):
    distribution = ordinary(name)
    for method in ("pdf", "logpdf", "cdf", "sf", "hazard", "ppf"):
        function = getattr(distribution, method)
        assert isinstance(function(0.5), float)
        assert isinstance(function(0), float)
        assert function(np.full((2, 3), 0.5)).shape == (2, 3)
        assert function([]).shape == (0,)
        assert np.isnan(function(np.nan))
    assert distribution.sf([-np.inf, np.inf]).tolist() == [1, 0]
    assert distribution.pdf([-np.inf, np.inf]).tolist() == [0, 0]
    assert isinstance(distribution.mean(), float)


@pytest.mark.parametrize("name", BUILT_IN)
def test_draws_follow_the_distribution(name):
    distribution = ordinary(name)
    assert stats.kstest(distribution.rvs(5000, seed=1), distribution.cdf).pvalue > 1e-5


def test_hazard_at_the_ends_is_its_limit():
    assert_allclose(WEIBULL([0.5, 1, 2], 4).hazard(0), [np.inf, 0.25, 0])
    assert_allclose(family("uhlg")(0.5).hazard([-1, 0, 1, 2]), [0, 4, np.inf, np.nan])


def test_draws_stay_inside_the_support():
    x = family("beta")(0.001, 0.001).rvs(1000, seed=1)
    assert ((x > 0) & (x < 1)).all()
    assert np.isfinite(family("inverse_gamma")(0.001, 1).rvs(1000, seed=1)).all()


def test_seeds_and_sizes():
    single, several = WEIBULL(2, 3), WEIBULL([2, 2, 2], 3)
    assert isinstance(single.rvs(), float)
    assert_array_equal(single.rvs(4, seed=5), single.rvs(4, np.random.default_rng(5)))
    assert len(set(several.rvs(seed=1))) == 3
    assert several.rvs((5, 3)).shape == (5, 3)
    for size in (1, (5, 1), 2, -1, 2.5):
        with pytest.raises(InputError, match="size"):
            several.rvs(size)


def test_a_unit_changes_nothing_but_the_stored_values():
    plain, scaled = WEIBULL(1, 300), Distribution(WEIBULL, (1.0, 3.0), unit=100.0)
    assert scaled.params == pytest.approx(plain.params)
    for method in ("pdf", "sf", "hazard", "ppf"):
        assert_allclose(getattr(scaled, method)([0, 0.4]), getattr(plain, method)([0, 0.4]))
    assert scaled.mean() == pytest.approx(300)


def test_keeps_its_own_copy_and_survives_pickling():
    shape = np.array([1.0, 2.0])
    distribution = WEIBULL(shape, scale=100)
    shape[0] = -1
    assert pickle.loads(pickle.dumps(distribution)).params["shape"].tolist() == [1, 2]
    assert repr(distribution) == "weibull(shape=<array (2,)>, scale=100)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: family("weibul"), "Did you mean 'weibull'"),
        (lambda: family(stats.gamma), "must be a name or a bc.Family"),
        (lambda: WEIBULL(shape=2), "takes the parameters shape, scale"),
        (lambda: WEIBULL(2, shape=2), "one value for each"),
        (lambda: WEIBULL(1, 2, 3), "one value for each"),
        (lambda: WEIBULL(0, 1), "shape must be a finite number above 0, but it is 0"),
        (lambda: WEIBULL(1, [1, np.nan]), "scale must be .* nan"),
        (lambda: WEIBULL("2", 1), "shape must be"),
        (lambda: WEIBULL([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: family("lognormal")(np.inf, 1), "mu must be a finite number"),
        (lambda: WEIBULL(1, 1).ppf([0.5, 95]), "between 0 and 1, but it is 95"),
        (lambda: WEIBULL(1, 1).sf("soon"), "x must be a number"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
