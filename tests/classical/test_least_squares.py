"""Least squares, and the product of the inner spacings."""

import numpy as np
import pytest
from scipy import optimize

import bayescens as bc

PLAN = bc.plans.ProgressiveTypeII([2, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 4])
SAMPLE = PLAN.observe([0.02, 0.1, 0.13, 0.23, 0.24, 0.28, 0.3, 0.8, 0.88, 1.06, 1.47, 1.73])


@pytest.mark.parametrize(
    ("weighted", "expected"), [(False, (0.406821, 0.488746)), (True, (0.405229, 0.529061))]
)
def test_reference_values(weighted, expected):
    estimate = bc.least_squares(SAMPLE, "chen", weighted=weighted)
    assert list(estimate.params.values()) == pytest.approx(expected, abs=1e-6)
    assert "least squares" in str(estimate.summary())


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_tied_failures_take_successive_ranks_in_any_unit(unit):
    times = np.array([1.0, 2.0, 2.0, 2.0, 3.0, 5.0])
    sample = bc.Sample(unit * np.array([1, 2, 3, 5, 5]), [1, 1, 1, 1, 0], count=[1, 3, 1, 1, 3])
    shape, scale = optimize.least_squares(
        lambda x: -np.expm1(-((times / x[1]) ** x[0])) - np.arange(1, 7) / 10, [1, 3], ftol=1e-14
    ).x
    estimate = bc.least_squares(sample, "weibull")
    assert estimate.params == pytest.approx({"shape": shape, "scale": scale * unit}, rel=1e-5)


@pytest.mark.parametrize(
    "method", [pytest.param("least-squares", marks=pytest.mark.slow), "weighted-least-squares"]
)
def test_the_standard_errors_are_the_spread_of_the_estimates(method):
    plans = {"heavy": bc.plans.ProgressiveTypeII("500, 0*58, 1000")}
    methods = [bc.Method(method, intervals=["wald"])]
    study = bc.run_study(
        bc.family("lognormal")(3, 1), plans, methods, replicates=300, seed=1, workers=1
    )
    values = study.table.set_index(["measure", "quantity"]).value
    np.testing.assert_allclose(values["length"] / (2 * 1.96), values["rmse"], rtol=0.17)


def test_a_mixtures_swapped_labels_are_no_second_minimum():
    family = bc.Mixture({"weak": "weibull", "strong": "weibull"})
    truth = family(2, 1, 0.4, 5, 10)
    sample = bc.Sample(truth.ppf(np.arange(1, 60) / 60))
    assert bc.least_squares(sample, family).params == pytest.approx(truth.params, rel=1e-4)


def test_it_has_bootstraps_and_plots_but_no_profile():
    estimate = bc.least_squares(SAMPLE, "weibull")
    lower, upper = estimate.interval("shape", "log-bootstrap-t", replicates=100, seed=1)
    assert lower < estimate.params["shape"] < upper
    assert bc.plots.reliability(estimate)
    with pytest.raises(bc.InputError, match="no likelihood to profile"):
        estimate.interval("shape", "profile")
    with pytest.raises(bc.InputError, match="no likelihood to profile"):
        bc.run_study(
            estimate.distribution, {"a": PLAN}, [bc.Method("least-squares", intervals="profile")]
        )


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (bc.Sample.from_intervals([1, 2, 3], [2, 3, 3]), "exact failure times"),
        (bc.Sample([2, 3, 4], entry=[1, 0, 0]), "late entry"),
        (bc.Sample([2, 3, 4], count=[10**7, 1, 1]), "at most 1,000,000 failures"),
    ],
)
def test_samples_that_it_cannot_serve_are_refused(sample, message):
    with pytest.raises(bc.InputError, match=message):
        bc.least_squares(sample, "weibull")


@pytest.mark.parametrize("events", [[0, 0, 0], [1, 0, 0]])
def test_too_few_failures_give_no_estimate(events):
    with pytest.raises(bc.NoEstimateError):
        bc.least_squares(bc.Sample([1, 2, 3], events), "weibull")


def test_the_inner_spacings_give_el_saeeds_estimate():
    sample = bc.load("gpuhlg_simulated")
    estimate = bc.mps(sample, "gpuhlg", as_published=True)
    assert list(estimate.params.values()) == pytest.approx((0.34707, 2.10897), abs=1e-5)
    assert "as published" in estimate.method

    methods, truth = [bc.Method("mps", as_published=True)], estimate.distribution
    study = bc.run_study(truth, {"a": sample.plan}, methods, replicates=1, seed=1, workers=1)
    alone = bc.mps(study.replay("a", 0), "gpuhlg", as_published=True)
    assert study.table.value[0] == pytest.approx(alone.params["theta"])
