"""One suite for every built-in, wrapped and generated family, in NumPy, PyTensor and kernels."""

import itertools
import warnings
from functools import cache

import numpy as np
import pytest
from family_definitions import (
    DEFINITIONS,
    GENERATED,
    UNIT_FAMILIES,
    WRAPPED,
    exact,
    exact_slopes,
    log_tails,
    mp,
)
from numpy.testing import assert_allclose
from scipy.integrate import quad

from bayescens.families import BUILT_IN
from bayescens.families.conformance import check_family
from bayescens.families.wrapping import parse_family as family
from bayescens.kernels import kernel

#: Ordinary, small, large and mixed parameters.
PAIRS = [(2.3, 1.7), (0.05, 0.002), (200.5, 3000.25), (0.3, 400.5), (40.5, 0.03)]
PARAMETERS = {name: [pair[: len(f.names)] for pair in PAIRS] for name, f in BUILT_IN.items()}
PARAMETERS["lognormal"] = [(0.7, 1.2), (-9.0, 0.01), (14.0, 8.0)]
PARAMETERS["generalized_gamma"] = [
    (0.7, 1.2, 0.6),
    (-9.0, 0.01, -2.5),
    (14.0, 3.0, 12.0),
    (0.7, 0.5, -0.099),
    (0.7, 20.0, -0.101),
    (0.7, 0.5, 0.02),
]
PARAMETERS["inverse_gaussian"] += [(300.0, 1e-7)]
PARAMETERS["Threshold(weibull)"] = [(2.3, 1.7, 0.4), (0.3, 400.5, 1e-9), (40.5, 0.03, 25.0)]
PARAMETERS["LimitedFailure(lognormal)"] = [(0.7, 1.2, 0.6), (-9, 0.01, 1e-9), (14, 8, 1 - 2**-20)]
PARAMETERS["Threshold(LimitedFailure(loglogistic))"] = [(2.3, 1.7, 0.3, 0.4), (0.5, 90, 0.99, 2.0)]
PARAMETERS["gpuhlg"] += [(1e-14, 12.0)]
# The small pair would put most lifetimes of these two beyond floating point.
PARAMETERS["chen"][1], PARAMETERS["burr12"][1] = (0.002, 0.05), (0.2, 0.05)
PARAMETERS["lindley"] += [(1e-9,)]
PARAMETERS["uhlg"] += [(1e-14,)]
#: Ordinary, small and large values of the parameter that a generator adds.
ADDED = {
    "Exponentiated": (1.9, 0.2, 1e6),
    "Power": (1.9, 0.3, 25.0),
    "Inverse": ((), (), ()),
    "MarshallOlkin": (1.9, 1e-9, 1e12),
    "AlphaPower": (1.9, 1e-9, 1e12, 1.0, 1 + 1e-9, 0.995),
}
for name in GENERATED:
    generator, _, inner = name[:-1].partition("(")
    some = itertools.cycle(PARAMETERS.get(inner, [(2.3, 1.7)])[::3])
    PARAMETERS[name] = [tuple(np.r_[next(some), added].tolist()) for added in ADDED[generator]]
PARAMETERS["Exponentiated(Threshold(weibull))"] = [(2.3, 1.7, 0.4, 1.9), (3.0, 400.5, 1e-9, 0.2)]

#: Where the mean is finite. A family that is not listed always has one.
HAS_MEAN = {
    "inverse_weibull": lambda gamma, lam: gamma > 1,
    "inverse_nakagami": lambda nu, eta: nu > 0.5,
    "inverted_exponentiated_rayleigh": lambda delta, mu: delta > 0.5,
    "loglogistic": lambda shape, scale: shape > 1,
    "inverse_gamma": lambda shape, scale: shape > 1,
    "burr3": lambda c, k: c > 1,
    "lomax": lambda shape, scale: shape > 1,
    "burr12": lambda c, k: c * k > 1,
    "inverse_gompertz": lambda a, b: False,
    "generalized_gamma": lambda mu, sigma, q: sigma * q > -1,
    **{name: lambda *_: False for name in WRAPPED if "LimitedFailure" in name},
    "Power(lomax)": lambda shape, scale, exponent: shape * exponent > 1,
    "Inverse(lindley)": lambda theta: False,
    "Inverse(nadarajah_haghighi)": lambda shape, rate: False,
    "Inverse(generalized_exponential)": lambda shape, scale: shape > 1,
    "MarshallOlkin(inverse_weibull)": lambda gamma, lam, tilt: gamma > 1,
    "AlphaPower(burr12)": lambda c, k, base: c * k > 1,
}
WITHOUT_SCALE = ("burr3", "chen", "lindley", "burr12")
DEEP_TAILS = {
    "weibull": ((3, 1), 100, -1e6),
    "gamma": ((3, 1), 2000, -1985.490342),
    "inverse_nakagami": ((200, 1), 200**0.5, -864.2269998),
    "inverse_weibull": ((40, 1), 1e10, -921.0340372),
    "inverted_exponentiated_rayleigh": ((2, 1), 1e12, -110.5240845),
}
SHARES = np.array([1e-290, 1e-100, 1e-12, 1e-4, 0.3, 0.7, 1 - 1e-4, 1 - 1e-12])
IN_GRAPHS = ("logpdf", "logsf", "logcdf")
GENERATED_IN_PYTENSOR = ("Exponentiated(weibull)", "Power(lomax)", "AlphaPower(exponential)")
SLOW_TO_COMPILE = (*list(BUILT_IN)[18:], *list(WRAPPED)[2:], *GENERATED)


def each(names):
    # A group stays on one worker, which then compiles the family once.
    marked = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
    return pytest.mark.parametrize("name", marked)


def representable(name, x):
    return (x > 1e-300) & (x < (1 if name in UNIT_FAMILIES else 1e300))


@cache
def points(name):
    """Give rows (x, *params) from the middle out to where log F or log S reaches -1e100."""
    rows = []
    for params in PARAMETERS[name]:
        distribution = family(name)(*params)
        x = distribution.ppf(SHARES * distribution.failing_share)
        if name in UNIT_FAMILIES:
            x = np.append(x, [1e-200, 1e-20, 0.9, 1 - 1e-6, 1 - 1e-15])
        else:
            x = np.append(x, max(x[5], 1e-200) * np.array([1e-60, 1e-12, 1e-2, 8, 1e3, 1e12, 1e60]))
        x = x[representable(name, x)]
        x = x[distribution.logcdf(x) + distribution.logsf(x) > -1e100]
        if (
            "Threshold" in name or name in WRAPPED
        ):  # the definition's own differences need room, and F must still move
            x = x[(x > 1.000001 * distribution.ppf(0))]
            x = x[distribution.logpdf(x) + np.log(x) - distribution.logcdf(x) > -40]
        assert len(x) >= 5
        rows += [(value, *params) for value in x]
    return np.array(rows)


@cache
def truth(name):
    values = [exact(name, x, params) for x, *params in points(name)]
    return {method: np.array([float(v[method]) for v in values]) for method in values[0]}


@cache
def true_slopes(name):
    return [
        [exact_slopes(name, x, params, j) for j in range(len(params))]
        for x, *params in points(name)
    ]


def assert_accurate(method, found, expected):
    # log f and log h pass through 0, while log F and log S must keep their digits next to it.
    floor = 1e-300 if method in ("logsf", "logcdf") else 1e-9
    assert_allclose(found, expected, rtol=1e-9, atol=floor, err_msg=method)


@cache
def in_pytensor(name):
    """Compile values and gradients as a model's are, and give them by method at given rows."""
    import pytensor
    import pytensor.tensor as pt
    from pymc.pytensorf import rewrite_pregrad
    from pytensor.graph import rewrite_graph

    x, *params = inputs = [pt.dvector() for _ in range(1 + len(family(name).names))]
    values = rewrite_pregrad([getattr(family(name), method)(x, *params) for method in IN_GRAPHS])
    values = rewrite_graph(values, include=["canonicalize", "stabilize"])  # as nutpie does
    outputs = [
        part
        for value in values
        for part in (value, *pt.grad(None, params, known_grads={value: pt.ones_like(x)}))
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode")
        function = pytensor.function(inputs, outputs, mode="NUMBA")

    def evaluate(rows):
        results = np.reshape(function(*np.array(rows.T, order="C")), (3, -1, len(rows)))
        return {method: (r[0], r[1:].T) for method, r in zip(IN_GRAPHS, results, strict=True)}

    return evaluate


@cache
def in_kernels(name):
    """Do the same with kernels, whose lanes then hold rows that take different branches."""

    def one(method):
        formula = kernel.with_gradient(lambda args: getattr(family(name), method)(*args))
        return kernel.compiled(formula, 1 + len(family(name).names), 1)

    kernels = {method: one(method) for method in IN_GRAPHS}

    def evaluate(rows):
        results = {method: kernels[method](rows.T) for method in IN_GRAPHS}
        return {method: (r[0], r[2:].T) for method, r in results.items()}

    return evaluate


def each_compiled(names):
    """Give each family with each back end. PyTensor is slow to compile some."""
    cases = []
    for name, compiled in itertools.product(names, (in_pytensor, in_kernels)):
        if compiled is in_pytensor and name in GENERATED and name not in GENERATED_IN_PYTENSOR:
            continue
        slow = [pytest.mark.slow] * (compiled is in_pytensor and name in SLOW_TO_COMPILE)
        cases.append(pytest.param(name, compiled, marks=[pytest.mark.xdist_group(name), *slow]))
    return pytest.mark.parametrize(("name", "compiled"), cases)


def test_every_family_has_an_independent_definition():
    assert list(BUILT_IN) == list(DEFINITIONS)
    assert len(BUILT_IN) == 28


@each([*BUILT_IN, *WRAPPED, *GENERATED])
class TestEveryFamily:
    def test_passes_the_check_that_a_users_family_must_pass(self, name):
        assert check_family(family(name)) is None

    def test_logs_match_mpmath_far_into_both_tails(self, name):
        x, *params = points(name).T
        for method, expected in truth(name).items():
            assert_accurate(method, getattr(family(name)(*params), method)(x), expected)

    def test_one_value_at_a_time_matches_the_array(self, name):
        for row, (x, *params) in list(enumerate(points(name)))[::3]:
            for method, expected in truth(name).items():
                assert_accurate(method, getattr(family(name)(*params), method)(x), expected[row])

    def test_density_is_the_slope_of_the_distribution_function(self, name):
        distribution = family(name)(*PARAMETERS[name][0])
        x = distribution.ppf(np.array([0.01, 0.2, 0.5, 0.9]) * distribution.failing_share)
        slope = (distribution.cdf(x * (1 + 1e-6)) - distribution.cdf(x * (1 - 1e-6))) / (2e-6 * x)
        assert_allclose(distribution.pdf(x), slope, rtol=1e-7)
        assert_allclose(distribution.hazard(x), slope / distribution.sf(x), rtol=1e-7)

    def test_quantiles_bracket_their_share(self, name):
        top = 1 - 1e-15 if name in UNIT_FAMILIES else 1e300
        for params in PARAMETERS[name]:
            distribution = family(name)(*params)
            # Next to a share that is not 1, F has no digits left to tell quantiles apart.
            p = SHARES if (share := distribution.failing_share) == 1 else share * SHARES[:-2]
            x, target = distribution.ppf(p), np.log(p) - np.log1p(-p)
            assert (x[1:] >= x[:-1]).all()
            # Where a quantile is out of the range of doubles, only one side can be checked.
            for side, inside in ((-1, x > 1e-300), (1, x < top)):
                near = np.clip(x[inside], 1e-300, top) * (1 + side * 1e-9)
                log_odds = distribution.logcdf(near) - distribution.logsf(near)
                assert (side * (log_odds - target[inside]) > 0).all(), params

    def test_mean_is_the_integral_of_the_reliability(self, name):
        for params in PARAMETERS[name]:
            distribution = family(name)(*params)
            if not HAS_MEAN.get(name, lambda *_: True)(*params):
                assert distribution.mean() == np.inf
                continue
            log_mean = distribution.log_mean()
            end = 0.0 if name in UNIT_FAMILIES else log_mean + 200
            knots = np.log(np.maximum(distribution.ppf(SHARES[2:]), 1e-300))
            share, _ = quad(
                lambda y, d=distribution, m=log_mean: np.exp(d.logsf(np.exp(y)) + y - m),
                log_mean - 30,
                end,
                points=knots[(knots > log_mean - 30) & (knots < end - 1e-9)],
                limit=200,
            )
            assert share == pytest.approx(1, rel=1e-6), params

    def test_time_powers_follow_a_change_of_unit(self, name):
        found = family(name)
        assert found.closed_under_scaling == (
            name not in UNIT_FAMILIES and not any(x in name for x in WITHOUT_SCALE)
        )
        params = PARAMETERS[name][0]
        x = found(*params).ppf(np.array([0.01, 0.5, 0.99]) * found(*params).failing_share)
        for factor in (1e-6, 1e6) if found.closed_under_scaling else ():
            rescaled = found(*found.rescale(params, np.log(factor)))
            assert_allclose(rescaled.logsf(factor * x), found(*params).logsf(x), rtol=1e-11)

    def test_extreme_input_gives_neither_nan_nor_a_warning(self, name):
        found = family(name)
        sizes = np.array([1e-100, 1e-20, 1e-3, 1.0, 1e3, 1e20, 1e100])
        allowed = (sizes[spec.allows(sizes)] for spec in found.specs)
        distribution = found(*(axis[..., None] for axis in np.ix_(*allowed)))
        x = np.array([5e-324, 1e-300, 1e-30, 0.5, 1 - 1e-16, 2.0, 1e30, 1e300, 1.7e308])
        x = x[x < found.upper]
        assert (distribution.logsf(x) <= 0).all()
        assert (distribution.logcdf(x) <= 0).all()
        assert_allclose(distribution.sf(x) + distribution.cdf(x), 1, rtol=1e-9)
        for values in (distribution.pdf(x), distribution.hazard(x), distribution.mean()):
            assert (values >= 0).all()


@each_compiled([*BUILT_IN, *WRAPPED, *GENERATED])
class TestEveryGraph:
    def test_compiled_logs_match_mpmath_and_numpy(self, name, compiled):
        x, *params = points(name).T
        for method, (values, _) in compiled(name)(points(name)).items():
            assert_accurate(method, values, truth(name)[method])
            assert_accurate(method, values, getattr(family(name)(*params), method)(x))

    def test_gradients_are_finite_and_match_mpmath(self, name, compiled):
        results = compiled(name)(points(name))
        assert all(np.isfinite(gradient).all() for _, gradient in results.values())
        for row, (x, *params) in enumerate(points(name)):
            slopes = true_slopes(name)[row]
            for method, (values, gradient) in results.items():
                expected = [float(slope[method]) for slope in slopes]
                size = 1.0 if method == "logpdf" else min(1.0, abs(values[row]))
                assert_allclose(
                    gradient[row] * params,
                    expected,
                    rtol=1e-6,
                    atol=1e-7 * size + 1e-280,
                    err_msg=f"{method} at {x}, {params}",
                )


@each_compiled(DEEP_TAILS)
def test_deep_tails_in_every_back_end(name, compiled):
    params, x, expected = DEEP_TAILS[name]
    assert float(log_tails(name, x, params)[1]) == pytest.approx(expected, rel=1e-9)
    assert family(name)(*params).logsf(x) == pytest.approx(expected, rel=1e-9)
    values, gradient = compiled(name)(np.array([[x, *params]], dtype=float))["logsf"]
    assert values[0] == pytest.approx(expected, rel=1e-9)
    slopes = [float(exact_slopes(name, x, params, j)["logsf"]) for j in range(2)]
    assert_allclose(gradient[0] * params, slopes, rtol=1e-6)


@pytest.mark.parametrize("q", [0.0, 1e-12, -1e-5, 0.004])
class TestNearTheLognormal:
    x = np.exp([-30.0, -0.4, 2.0, 200.0])

    def tails(self, q):
        return np.array([log_tails("generalized_gamma", x, (0, 1, q)) for x in self.x]).T

    def test_the_generalized_gamma_keeps_its_digits(self, q):
        distribution, x = family("generalized_gamma")(0, 1, q), self.x
        for method, expected in zip(("logcdf", "logsf"), self.tails(q), strict=True):
            assert_accurate(method, getattr(distribution, method)(x), expected.astype(float))
        assert_allclose(distribution.ppf(distribution.cdf(x[:3])), x[:3], rtol=1e-11)
        assert distribution.log_mean() == pytest.approx(0.5 - 2 * q / 3, abs=q * q + 1e-15)

    @each_compiled(["generalized_gamma"])
    def test_so_does_its_gradient_in_q(self, name, compiled, q):
        results = compiled(name)(np.column_stack([self.x, np.tile([0.0, 1.0, q], (4, 1))]))
        step = mp.mpf(1e-9)
        slopes = (self.tails(q + step) - self.tails(q - step)) / (2 * step)
        for method, expected in zip(("logcdf", "logsf"), slopes, strict=True):
            assert_allclose(results[method][1][:, 2], expected.astype(float), rtol=1e-6)


@each_compiled(["gamma"])
@pytest.mark.parametrize("shape", [1e5, 1e8])
def test_gamma_with_a_huge_shape(name, shape, compiled):
    x = shape + np.sqrt(shape) * np.array([-40.0, -8.0, -5.0, -1.0])
    rows = np.column_stack([x, np.full(4, shape), np.ones(4)])

    def log_lower(x):  # mpmath's own series needs too many terms here
        width = shape / (shape - x + mp.sqrt(shape))
        rest = mp.quad(lambda t: mp.exp((shape - 1) * mp.log1p(-t / x) + t), [0, width, 60 * width])
        return float((shape - 1) * mp.log(x) - x - mp.loggamma(shape) + mp.log(rest))

    expected = [log_lower(mp.mpf(value)) for value in x]
    assert_allclose(family(name)(shape, 1).logcdf(x), expected, rtol=1e-6)
    assert_allclose(compiled(name)(rows)["logcdf"][0], expected, rtol=1e-6)
