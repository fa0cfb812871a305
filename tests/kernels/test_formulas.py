"""A kernel computes what NumPy does, or is not made at all."""

import math
import operator
import pickle
import re

import numpy as np
import pymc as pm
import pytest
import scipy.stats
from cases import ROOT, ExponentiatedWeibull, LogLinear, Lomax, every_plan, typical
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import bayescens as bc
from bayescens import ops
from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.priors.joint import JointPrior
from bayescens.families import BUILT_IN
from bayescens.kernels.kernel import compiled, with_gradient
from bayescens.models import as_model
from bayescens.models.likelihood import Batch
from bayescens.numerics.tracing import look_up

TRUTHS = [*map(typical, BUILT_IN), Lomax()(2, 3), ExponentiatedWeibull()(2, 1.5, 1)]


def assert_same_density(target, spread=(0.3, 4.0), **layout):
    d, size = len(target.model.names), len(target.batch)
    kernel = compiled(lambda point: [target.log_density(point)], d, size, **layout)
    plain = PosteriorDensity.of(target.batch, target.prior)
    vars(plain.likelihood)["quickest"] = target.batch
    points = np.random.default_rng(1).normal(size=(d, 5, len(spread), size)) * np.c_[list(spread)]
    assert_allclose(kernel(points)[0], plain.log_density(points), rtol=1e-7)


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: truth.family.name)
def test_a_compiled_posterior_equals_the_plain_one(truth):
    rng, model = np.random.default_rng(1), as_model(truth.family)
    stated = [bc.priors.Uniform(0.1, 50), bc.priors.Gamma(2, 1)]
    prior = JointPrior.of(dict(zip(model.names, stated, strict=False)), model)
    plans = {bc.plans.ProgressiveTypeII("1*9"): True, every_plan(truth)[-1]: False}
    for plan, one_at_a_time in plans.items():
        target = PosteriorDensity.of(Batch.of(plan.run(truth, 6, rng), model), prior)
        assert_same_density(target, one_at_a_time=one_at_a_time)


@pytest.mark.parametrize("rows", [1, 7, 8, 30, 1003])
@pytest.mark.parametrize("own", [False, True])
def test_covariates_and_late_entry_with_any_number_of_rows(rows, own):
    rng = np.random.default_rng(rows)
    time, columns = 50 * rng.weibull(2, rows + 6), rng.normal(5, 2, (2, rows + 6))
    sample = bc.Sample(
        time,
        np.arange(rows + 6) >= 6,
        entry=time * rng.choice([0, 0.5], rows + 6),
        covariates=dict(zip("ab", columns, strict=True)),
    )
    model = bc.Regression("lognormal", "a + b + a:b", parameters={"sigma": "b"})
    target = PosteriorDensity.of_sample(sample, LogLinear("weibull", "ab") if own else model, None)
    assert_same_density(target, [0.2])


@pytest.mark.parametrize("plan", [bc.plans.TypeI(30, 1.5), bc.plans.TypeI(400, 1.5)], ids=repr)
@pytest.mark.parametrize("index", [slice(None), [3], [4, 4, 0], [1, 2] * 9, []])
def test_each_column_gets_its_own_sample(plan, index):
    rng, truth = np.random.default_rng(1), typical("weibull")
    batch = Batch.of(plan.run(truth, 11, rng), as_model("weibull"))
    index = index if isinstance(index, slice) else np.array(index, dtype=int)
    values = rng.uniform(1, 2, (2, 3, len(batch.unit[index])))
    expected = batch.loglik(values, index) if values.size else values[0]
    quick = batch.compiled()
    for copy in (quick, pickle.loads(pickle.dumps(quick))):
        assert_allclose(copy.loglik(values, index), expected, rtol=1e-12)


def test_part_of_a_compiled_batch_does_not_keep_the_data_of_the_whole():
    runs = bc.plans.TypeII(9, 6).run(typical("weibull"), 4, np.random.default_rng(1))
    batch, order, values = Batch.of(runs, as_model("weibull")), np.arange(4)[::-1], np.ones((2, 4))
    assert_allclose(batch.compiled().take(order).loglik(values), batch.loglik(values)[order])


def accumulate(x, y):
    total = x + 1
    total += y
    total *= x
    return total


FORMULAS = {
    "powers": lambda x, y: x**2 + x**-1 + abs(x) ** 1.5 + 2**y + np.square(y),
    "any power": lambda x, y: x**y,
    "odd power": lambda x, y: x**5,
    "extremes": lambda x, y: np.maximum(x, y) - 2 * np.minimum(x, 0.5),
    "logaddexp": np.logaddexp,
    "conditions": lambda x, y: (
        (x > y) * 3 + ((x <= 1) & ~(y == 0) | (x != x)) + ((x < 0) ^ (y >= 1))
    ),
    "sum of conditions": lambda x, y: 1.0 * ((x > 0) + (y > 0)),
    "product of conditions": lambda x, y: 1.0 * ((x > 0) * (x < 2) + (x > 0.1)),
    "choice of conditions": lambda x, y: 1.0 * (np.where(x > y, x > 0, y > 0) + (x > 0.1)),
    "functions of conditions": lambda x, y: 1.0 * (np.maximum(x > 0, y > 0) + abs(x > 1) * True),
    "square of a condition": lambda x, y: 1.0 * (np.square(x > 0) + (y > 0)),
    "count of conditions": lambda x, y: 1 * (x > 0) + (y > 0) + (x > 1),
    "clip": lambda x, y: np.clip(x, -0.5, y),
    "number as condition": lambda x, y: np.where(x, y, np.isfinite(y)),
    "C library": lambda x, y: np.arctan(x) + np.tanh(y) + np.arcsinh(x),
    "SciPy": lambda x, y: special.gammaln(x) + special.expit(y) + special.i0e(y),
    "erfc": lambda x, y: special.erfc(x),
    "normal quantile": lambda x, y: special.ndtri(x) * special.expit(y),
    "in place": accumulate,
}
EDGES = [0.0, 0.3, 1.0, 2.0, -0.7, -3.0, 20.0, np.inf, -np.inf, np.nan]


@pytest.mark.parametrize("name", FORMULAS)
def test_numpy_functions_keep_their_meaning(name):
    points = np.array(np.meshgrid(EDGES, EDGES))
    with np.errstate(all="ignore"):
        expected = FORMULAS[name](*points.copy())
    kernel = compiled(lambda args: [FORMULAS[name](*args)], 2, 1)
    assert_allclose(kernel(points)[0], expected, rtol=1e-13)


@pytest.mark.parametrize(
    "name", ["powers", "any power", "extremes", "logaddexp", "erfc", "normal quantile"]
)
def test_gradients_match_differences(name):
    f, point, h = FORMULAS[name], np.array([0.7, 1.3]), 1e-6
    found = compiled(with_gradient(lambda args: f(*args)), 2, 1)(point[:, None])[1:, 0]
    expected = [(f(*point + step) - f(*point - step)) / (2 * h) for step in h * np.eye(2)]
    assert_allclose(found, expected, rtol=1e-7)


def functions_in_the_manual(library):
    manual = (ROOT / "docs/reference/kernels.md").read_text(encoding="utf-8")
    (row,) = re.findall(rf"^\| `{library.__name__}` \|(.*)", manual, re.MULTILINE)
    return [getattr(library, name) for name in re.findall(r"`(\w+)`", row)]


@pytest.mark.parametrize(
    "function",
    functions_in_the_manual(np) + functions_in_the_manual(special),
    ids=lambda function: function.__name__,
)
@np.errstate(all="ignore")
def test_each_function_in_the_manual_has_its_value_and_gradient(function):
    kernel = compiled(with_gradient(lambda args: function(*args)), function.nin, 1)
    edges = np.array(np.meshgrid(*[EDGES] * function.nin))
    assert_allclose(kernel(edges)[0], function(*edges), rtol=1e-13)

    points = np.array([[-1.6, -0.4, 0.3, 1.7], [0.9, 2.0, 1.2, 0.6]])[: function.nin]
    points = points[:, np.isfinite(function(*points + 1e-3))]
    steps = 1e-6 * np.eye(function.nin)[..., None]
    slopes = [(1.0 * function(*points + h) - function(*points - h)) / 2e-6 for h in steps]
    assert_allclose(kernel(points)[1:], slopes, rtol=1e-6, atol=1e-9)


def test_an_arm_that_is_not_chosen_spoils_neither_the_value_nor_the_gradient():
    def f(args):
        (x,), shared = args, ops.exp(args[0])
        return ops.where(x < 1, shared, 0.0) + ops.where(x < 2, shared, ops.log(x - 1))

    found = compiled(with_gradient(f), 1, 1)(np.array([[0.0, 1.0, 1001.0]]))
    assert_allclose(found, [[2, math.e, math.log(1000)], [2, math.e, 1e-3]])


def test_data_are_taken_as_they_are_when_they_are_used():
    def formula(args):
        data = np.array([1.0, 2.0])
        first = args[0] * data
        data += 10
        return [first, args[0] * data]

    assert_array_equal(compiled(formula, 1, 2)(np.ones((1, 2))), [[1, 2], [11, 12]])


def test_a_table_is_never_read_beyond_its_ends():
    table = np.array([[10.0, 11], [20, 21], [30, 31]])
    kernel = compiled(lambda args: [look_up(table, *args)], 1, 2)
    assert_array_equal(kernel(np.array([[[0.0, 2], [1, 1]]])), [[[10, 31], [20, 21]]])
    assert np.isin(kernel(np.array([[[3, -1], [1e18, np.nan]]])), table).all()


@pytest.mark.parametrize(
    "formula",
    [
        scipy.stats.norm.logpdf,
        math.exp,
        np.cumsum,
        np.nextafter,
        lambda x: x if x > 0 else -x,
        lambda x: x % 2,
        lambda x: ~(1 * (x > 0)),
        lambda x: np.exp(x > 0),
        lambda x: (x > 0) - (x > 1),
        lambda x: x[::-1],
        lambda x: x.sum(),
        lambda x: operator.setitem(x, 0, 1.0),
        lambda x: x * 1j,
        lambda x: x * np.ones(5),
        lambda x: x * np.ones((4, 3)),
        np.frompyfunc(math.exp, 1, 1),
    ],
)
def test_a_formula_that_cannot_be_followed_has_no_kernel(formula):
    count = getattr(formula, "nin", 1)
    assert compiled(lambda args: [formula(*args)], count, 3) is None


def test_a_function_with_no_known_derivative_has_a_kernel_only_for_its_value():
    assert compiled(lambda args: [special.i0(*args)], 1, 1) is not None
    assert compiled(with_gradient(lambda args: special.i0(*args)), 1, 1) is None


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("Gamma", (2, 1)),
        ("Weibull", (2, 4)),
        ("HalfCauchy", (1,)),
        ("Beta", (2, 3)),
        ("StudentT", (3,)),
    ],
)
def test_pymcs_own_distributions_are_compiled_as_priors(name, numbers):
    priors = {"shape": getattr(pm, name).dist(*numbers)}
    target = PosteriorDensity.of_sample(bc.load("mechanical_3"), "weibull", priors)
    points, h = np.array([np.linspace(-12, 2, 9), np.zeros(9)]), np.array([[1e-5], [0]])
    value, slope, _ = compiled(with_gradient(target.log_density), 2, 1)(points)
    # Before PyTensor 3.4, a constant such as log(2) is worked out in single precision.
    assert_allclose(value, target.log_density(points), rtol=1e-12, atol=1e-8)
    expected = (target.log_density(points + h) - target.log_density(points - h)) / 2e-5
    assert_allclose(slope, expected, rtol=1e-6)


class ByScipy(Lomax):
    def logpdf(self, x, shape, scale):
        return scipy.stats.lomax.logpdf(x, shape, scale=scale)


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
@pytest.mark.parametrize("sampler", ["gibbs", "quadrature"])
def test_a_large_job_with_such_a_formula_runs_in_numpy(sampler):
    sample = bc.plans.TypeII(2500, 2200).simulate(Lomax()(2, 3), seed=1)
    priors = {"shape": bc.priors.Gamma(2, 1)}
    options = {"sampler": sampler, "draws": 50, "tune": 50, "chains": 2, "seed": 1}
    plain, quick = (bc.fit(sample, family, priors, **options) for family in (ByScipy, Lomax))
    assert plain.estimate("shape") == pytest.approx(quick.estimate("shape"), rel=1e-6)


CAUSES = bc.Sample.from_intervals(
    [2, 3, 4, 5, 6, 0, 3, 7.5],
    [2, 3, 4, 5, np.inf, 2.5, 6, 7.5],
    cause=["a", "b", "a|b", "a", "", "b", "", "b"],
)


RISKS = bc.CompetingRisks({"a": "weibull", "b": "lognormal"})


def test_an_integral_over_each_interval_has_no_kernel():
    target = PosteriorDensity.of_sample(CAUSES, RISKS, None)
    assert compiled(lambda point: [target.log_density(point)], 4, 1) is None


@pytest.mark.parametrize(
    "model",
    [RISKS, bc.Threshold("weibull"), bc.LimitedFailure("gamma"), bc.Fixed("weibull", shape=2)],
    ids=lambda model: model.name,
)
def test_other_models_have_kernels_with_gradients(model):
    sample = CAUSES.take(np.array([0, 1, 2, 3, 4, 7])) if model is RISKS else CAUSES
    target = PosteriorDensity.of_sample(sample, model, None)
    point, h = np.full((d := len(target.model.names), 1), 0.2), 1e-5
    kernel = compiled(with_gradient(target.log_density), d, 1, one_at_a_time=True)
    ahead, behind = (target.log_density(point + step * np.eye(d)) for step in (h, -h))
    expected = [*target.log_density(point), *(ahead - behind) / (2 * h)]
    assert_allclose(kernel(point)[:, 0], expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("function", "point"),
    [(ops.gammainc, [2.5, 1.0]), (ops.gammaincc, [0.3, 9.0]), (ops.betainc, [2.0, 3.5, 0.3])],
)
def test_the_probabilities_of_ops_have_gradients(function, point):
    found = compiled(with_gradient(lambda args: function(*args)), len(point), 1)(np.c_[point])
    steps = 1e-6 * np.eye(len(point))
    slopes = [(function(*point + step) - function(*point - step)) / 2e-6 for step in steps]
    assert_allclose(found[:, 0], [function(*point), *slopes], rtol=1e-6)
