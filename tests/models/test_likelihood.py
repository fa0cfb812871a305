import mpmath
import numpy as np
import pytest
import scipy.stats
from cases import every_plan, typical

import bayescens as bc
from bayescens.models import as_model
from bayescens.models.likelihood import Batch, pointwise
from bayescens.models.space import Space
from bayescens.plans.base import run_plan

MIXED = bc.Sample.from_intervals(
    [2, 3, 0, 1, 0, 5], [2, np.inf, 1.5, 4, np.inf, 5], [1, 4, 2, 3, 7, 0]
)


def loglik(batch, distribution):
    values = distribution.family.rescale(distribution.values, -np.log(batch.unit))
    return batch.loglik([np.broadcast_to(value, len(batch)) for value in values])


def test_each_kind_of_row_adds_its_own_term():
    ours, peer = bc.family("weibull")(1.7, 3), scipy.stats.weibull_min(1.7, scale=3)
    terms = np.log([peer.pdf(2), peer.sf(3), peer.cdf(1.5), peer.cdf(4) - peer.cdf(1), 1, 1])
    np.testing.assert_allclose(pointwise(MIXED, ours), terms)
    assert loglik(Batch.of(MIXED, as_model(ours.family)), ours)[0] == pytest.approx(
        MIXED.count @ terms
    )


@pytest.mark.parametrize(
    "bounds", [(100, 101), (1e-120, 2e-120), (1e-3, 1e3), (1, 1 + 1e-13), (1, 1 + 1e-5)]
)
def test_intervals_in_the_tails_and_narrow_ones_keep_their_precision(bounds):
    with mpmath.workdps(500):
        lower, upper = (mpmath.exp(-(mpmath.mpf(x) ** 3)) for x in bounds)
        exact = float(mpmath.log(lower - upper))
    sample = bc.Sample.from_intervals(*([x] for x in bounds))
    assert pointwise(sample, bc.family("weibull")(3, 1))[0] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("name", ["inverse_nakagami", "gpuhlg"])
def test_padding_leaves_each_sample_of_a_batch_as_it_is(name):
    truth = typical(name)
    for plan in every_plan(truth):
        runs = plan.run(truth, 400, np.random.default_rng(1))
        together = loglik(Batch.of(runs, as_model(truth.family)), truth)
        for i in (0, 150, 399):
            sample = runs.sample(i)
            assert together[i] == pytest.approx(sample.count @ pointwise(sample, truth))


@pytest.mark.parametrize(("shape", "threshold"), [(2, 0.5), (300, 0)])
def test_padding_has_a_finite_term_at_every_stress(shape, threshold):
    family = bc.Fixed(bc.Threshold("weibull"), threshold=threshold)
    model = bc.Regression(family, "x", use={"x": 0})
    truth = model({"shape": shape, "scale": 1, "x": -4})
    for stresses in ([0, 2], [2, 0]):
        tests = (bc.plans.TypeI(4, (1 + threshold) * np.exp(-4 * x)).at(x=x) for x in stresses)
        runs = run_plan(bc.plans.Groups(tests), truth, 50, np.random.default_rng(1))
        space = Space.of(batch := Batch.of(runs, model))
        peer = scipy.stats.weibull_min(shape, threshold)
        for i, found in enumerate(batch.loglik(space.values(space.locate(truth)))):
            sample = runs.sample(i)
            rate = np.exp(4 * sample.covariates["x"])
            age, failed = sample.lower * rate, np.isfinite(sample.upper)
            terms = np.where(failed, peer.logpdf(age) + np.log(rate), peer.logsf(age))
            assert found == pytest.approx(sample.count @ terms)


def test_a_long_sample_is_summed_in_blocks():
    truth = bc.family("lognormal")(0.3, 2)
    times = truth.rvs(60_001, seed=1)
    exact = scipy.stats.lognorm(2, scale=np.exp(0.3)).logpdf(times).sum()
    assert loglik(Batch.of(bc.Sample(times), as_model(truth.family)), truth)[0] == pytest.approx(
        exact
    )


@pytest.mark.parametrize("fit", [bc.mle, bc.mps, bc.fit, bc.lindley, bc.map_estimate])
@pytest.mark.parametrize("event", [0, 1])
def test_a_unit_family_refuses_a_time_of_one(fit, event):
    with pytest.raises(bc.InputError, match=r"row 2: the time is 1, but .* between 0 and 1"):
        fit(bc.Sample([0.5, 1.0, 0.2], [1, event, 1]), "uhlg")


def test_an_interval_past_the_end_of_a_unit_family_is_a_survivor():
    truth = typical("beta")
    assert pointwise(bc.Sample.from_intervals([0.6], [2]), truth)[0] == truth.logsf(0.6)
