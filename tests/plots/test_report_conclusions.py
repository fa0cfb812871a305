"""The report's sentences on the fit and on extrapolation, for samples whose answer is known."""

import numpy as np
import pytest
import scipy.stats
from cases import ARRHENIUS, class_b

import bayescens as bc
from bayescens.classical import affordable_test
from bayescens.fits import as_fit
from bayescens.plots.intervals import Intervals
from bayescens.report import adequacy
from bayescens.report.extrapolation import beyond_the_data
from bayescens.report.sentences import answer, name_of
from bayescens.report.units import tested as what_was_tested

WEAR = scipy.stats.weibull_min(3, scale=100)


def conclusion(sample, family):
    return " ".join(
        adequacy.adequacy_of(as_fit(bc.mle(sample, family)), 1).sentences(sample.n_failures)
    )


def beyond(fit, quantity):
    return " ".join(beyond_the_data(as_fit(fit), {quantity: fit.estimate(quantity)}))


@pytest.mark.parametrize(
    ("n", "family", "words"),
    [
        (60, "weibull", "no evidence against the distribution"),
        (60, "exponential", "the data speak against the distribution (p = 0.001)"),
        (6, "weibull", "a test cannot tell"),
        (2, "weibull", "too few failures (2) for 2 parameters"),
    ],
)
def test_the_verdict_on_evenly_spread_weibull_lives(n, family, words):
    assert words in conclusion(bc.Sample(WEAR.ppf((np.arange(n) + 0.5) / n)), family)


def test_no_verdict_is_given_where_no_test_can_tell():
    two_looks = bc.Sample.from_intervals([0, 1, 2], [1, 2, np.inf], [40, 30, 30])
    assert "can match any 2 inspections" in conclusion(two_looks, "weibull")
    late = bc.Sample([3, 4, 5, 7, 9], entry=1)
    assert conclusion(late, "exponential").startswith("With only 5 failures, a test cannot tell")


def test_a_large_sample_is_tested_in_part_and_the_page_says_so(monkeypatch):
    monkeypatch.setattr(affordable_test, "_WORK", 60_000)
    said = conclusion(bc.Sample(WEAR.rvs(5000, random_state=1)), "exponential")
    assert "speak against the distribution" in said and "units at random" in said


@pytest.mark.parametrize(
    ("quantity", "words"),
    [
        (bc.Quantile(0.02), "lie within"),
        (bc.Reliability(450), "lie within"),
        (
            bc.Quantile(0.1),
            "past 500 h; and in the share failed, as the data reach only about 4.0%",
        ),
        (bc.Reliability(501), "past 500 h"),
        (bc.Hazard(50), "no failure was seen before 100 h"),
        (bc.MeanLife(), "only about 4.0%"),
    ],
)
def test_extrapolation_in_time_and_share(quantity, words):
    sample = bc.Sample([100, 200, 300, 400, 500], [1, 1, 1, 1, 0], [1, 1, 1, 1, 96], time_unit="h")
    assert words in beyond(bc.mle(sample, "weibull"), quantity)


def test_extrapolation_in_stress():
    motors = bc.mle(class_b(), bc.Regression("lognormal", ARRHENIUS, use={"temp": 130}))
    assert "in temp, as units ran only at 150 °C to 220 °C" in beyond(motors, bc.Quantile(0.1))
    assert "failed only at 170 °C to 220 °C" in beyond(motors, bc.Quantile(0.1, at={"temp": 160}))
    assert "lie within" in beyond(motors, bc.Quantile(0.3, at={"temp": 190}))


def test_refits_that_failed_qualify_the_conclusion():
    three = bc.Sample([120, 800, 900, 1000], [1, 1, 1, 0], [1, 1, 1, 5000])
    fit = bc.mle(three, "weibull")
    remarks = (adequacy.adequacy_of(as_fit(fit), seed).remarks for seed in range(5))
    assert any("The p-value may be biased" in " ".join(said) for said in remarks)


def test_tight_lifetimes_keep_their_digits():
    sample = bc.Sample([999.961, 999.98, 1000.002, 1000.013], [1, 1, 1, 0], time_unit="h")
    fit = bc.mle(sample, "weibull")
    assert name_of(bc.Reliability(1000.005), fit) == "the reliability at 1,000.005 h"
    assert "up to an age of 1,000.013 h" in next(what_was_tested(sample, fit.model))
    assert "before 999.961 h" in beyond(fit, bc.Reliability(999.95))


def test_failures_before_the_first_inspection_are_not_denied():
    sample = bc.Sample.from_intervals([0, 10, 20, 30], [10, 20, 30, np.inf], [5, 9, 8, 20])
    said = beyond(bc.mle(sample, "weibull"), bc.Reliability(5))
    assert "the first failures were found only at 10" in said


def test_an_incidence_is_named_as_a_share_under_all_causes():
    sample = bc.Sample([1, 2, 3, 4], cause=["seal", "rod", "seal", "rod"])
    fit = bc.mle(sample, bc.CompetingRisks("exponential"))
    assert name_of(bc.Incidence(2, "seal"), fit) == "the share failed from seal by 2"


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_one_sided_bound_on_tight_lifetimes_is_told_from_its_estimate(side):
    logs = np.log(times := 1000 + np.array([-0.039, -0.02, 0.002, 0.013, 0.024]))
    fit, median = bc.mle(bc.Sample(times), "lognormal"), bc.Quantile(0.5)
    z = scipy.stats.norm.ppf(0.05 if side == "lower" else 0.95)
    value, bound = np.exp(logs.mean() + np.array([0, z]) * logs.std() / np.sqrt(5))
    intervals = Intervals(as_fit(fit), "log-wald", side=side)
    said = answer(median, fit.estimate(median), intervals.ends(median), intervals)
    outwards = (np.floor if side == "lower" else np.ceil)(1000 * bound) / 1000
    assert f"is {value:,.3f} (" in said and said.endswith(f" {outwards:,.3f}).")
    (ax,) = bc.plots.probability(fit, b_lives=50, side=side).axes
    assert f"B50 = {value:.3f}" in ax.texts[-1].get_text()


def test_a_step_in_which_no_unit_failed_lies_beyond_the_failures():
    steps = bc.Steps([0, 10, 20], [60, 90, 110])
    sample = bc.Sample([12, 15, 19, 21, 22, 24, 25], covariates={"temp": steps})
    fit = bc.mle(sample, bc.Regression("exponential", "temp", use={"temp": 60}))
    assert "units failed only at 90 to 110" in beyond(fit, bc.Reliability(20))
    assert "in temp" not in beyond(fit, bc.Reliability(5, at={"temp": 100}))


def test_the_family_is_not_blamed_for_a_wrong_prior():
    sample = bc.Sample(WEAR.ppf((np.arange(40) + 0.5) / 40))
    with pytest.warns(bc.UnstableEstimateWarning, match="conflict"):
        fit = bc.map_estimate(sample, "weibull", {"shape": bc.priors.Between(0.95, 1.05)})
    said = " ".join(adequacy.adequacy_of(as_fit(fit), 1).sentences(40))
    assert "no evidence against the distribution" in said and "not the priors" in said


def test_ages_at_which_no_unit_was_at_risk_are_named():
    def said(entry):
        sample = bc.Sample([5, 8, 30, 35, 40], [1, 0, 1, 1, 0], entry=[0, 0, entry, 20, 25])
        return beyond(bc.mle(sample, "exponential"), bc.Reliability(15))

    assert "No unit was watched between the ages of 8 and 20" in said(22)
    assert "No unit was watched" not in said(8)
