"""A likelihood that is worked out cause by cause, held to the sum of its rows' own terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import bayescens as bc
from bayescens.classical.bootstrap import reruns
from bayescens.classical.estimate import solution_of
from bayescens.models.likelihood import Batch, pointwise
from bayescens.models.space import Space
from bayescens.numerics.newton import maximise, search
from bayescens.numerics.ridge import follow_ridges

WEIBULLS = bc.CompetingRisks("weibull")
TRUTH = WEIBULLS(
    {f"{c}.shape": k for c, k in zip("abcd", (0.8, 1.3, 2, 3), strict=True)}
    | {f"{c}.scale": x for c, x in zip("abcd", (400, 250, 180, 140), strict=True)}
)
SAMPLE = bc.plans.TypeI(150, 120).simulate(TRUTH, seed=1)


def with_masks(sample, labels):
    cause = sample.cause.astype(object)
    cause[np.flatnonzero(sample.lower == sample.upper)[5::9][: len(labels)]] = labels
    return bc.Sample.from_intervals(sample.lower, sample.upper, sample.count, cause=list(cause))


@pytest.mark.parametrize("common", [None, ["shape"]])
def test_the_summands_add_up_to_every_kind_of_row(common):
    sample = bc.Sample.from_intervals(
        [3, 6, 7, 9, 0, 4, 2, 5, 8],
        [3, 6, 7, np.inf, 8, 9, 2, 5, 8],
        [1, 2, 1, 3, 1, 2, 1, 1, 2],
        entry=[0, 2, 0, 4, 0, 1, 0, 1, 0],
        right_truncation=[np.inf] * 7 + [20, 30],
        cause=["a", "c|b", "", "", "b", "a", "b", "c", "a"],
        covariates={"x": np.arange(9.0)},
    )
    parts = {"a": bc.Regression("weibull", "x"), "b": "weibull", "c": "lognormal"}
    batch = Batch.of(sample, model := bc.CompetingRisks(parts, common=common).bind(sample))
    assert len(batch.summands) == 4
    space = Space.of(batch)
    point = np.linspace(-0.3, 0.6, len(model.names))[:, None]
    expected = pointwise(sample, space.population_of(0, point[:, 0])) @ sample.count
    assert_allclose(batch.loglik(space.values(point)), expected)


def test_a_few_masked_rows_among_four_causes():
    sample = with_masks(SAMPLE, ["", "a|b", "c|d", ""])
    estimate = bc.mle(sample, WEIBULLS)

    def cost(logs):
        values = dict(zip(estimate.params, np.exp(logs), strict=True))
        return -pointwise(sample, WEIBULLS(values)) @ sample.count

    best = optimize.minimize(cost, np.log([TRUTH.params[x] for x in estimate.params]))
    values = np.array(list(estimate.params.values()))
    assert_allclose(values, np.exp(best.x), 1e-4)
    hessian = optimize.approx_fprime(best.x, lambda x: optimize.approx_fprime(x, cost, 1e-5), 1e-4)
    assert_allclose(estimate.cov / np.outer(values, values), np.linalg.inv(hessian), atol=1e-4)


@pytest.mark.parametrize("labels", [[], ["", "a|b"]])
def test_refits_reach_the_maxima_of_the_whole_likelihood(labels):
    estimate = bc.mle(sample := with_masks(SAMPLE, labels), WEIBULLS)
    fitted = solution_of(estimate).fits.population(0)
    (runs,) = reruns(sample, fitted, 6, np.random.default_rng(3))
    space = Space.of(batch := Batch.of(runs, estimate.model))
    whole = search(lambda x, index: batch.loglik(space.values(x, index), index), space.origin())
    refits = estimate.bootstrap(replicates=6, seed=3)
    values = [refits.values(name) for name in estimate.params]
    assert_allclose(values, space.parameters(whole.point), 1e-5)


def test_ridges_that_are_followed_together_are_those_of_a_normal_density():
    cov = 0.5 * np.outer(sd := np.array([0.1, 1, 3, 0.5]), sd) * (1 + np.eye(4))

    def log_density(points, _):
        return -np.einsum("i...,ij,j...->...", points, np.linalg.inv(cov), points) / 2

    ridges = follow_ridges(log_density, maximise(log_density, np.ones((4, 1))), [2, 0, 3], 50)
    for k, axis in enumerate([2, 0, 3]):
        distance = ridges.distance[:, 1, k]
        assert_allclose(ridges.fall[:, 1, k], (distance / sd[axis]) ** 2 / 2, atol=1e-4)
        slopes = np.delete(cov[axis], axis) / sd[axis] ** 2
        assert_allclose(ridges.modes[:, :, 1, k], np.outer(slopes, distance), atol=1e-4)
