import re

import numpy as np
import pytest
import scipy.integrate
import scipy.stats
from cases import HEAVY_TIES, Lomax, expanded

import bayescens as bc
from bayescens.classical.edf import anderson_darling_sf

WEIBULL = bc.family("weibull")(2, 100)


def test_the_flood_ranking():
    expected = {
        "generalized_exponential": 16.1649,
        "inverse_gamma": 16.1383,
        "gpuhlg": 15.7330,
        "beta": 14.0622,
        "weibull": 13.2640,
        "kumaraswamy": 12.8662,
    }
    table = bc.compare_families(bc.load("flood"), sorted(expected))
    assert list(table.index) == list(expected)
    assert table.loglik.to_dict() == pytest.approx(expected, abs=1e-4)
    differences = [2 * (16.1649 - loglik) for loglik in expected.values()]
    assert list(table.delta_aic) == pytest.approx(differences, abs=4e-4)
    assert list(table)[:7] == ["loglik", "aic", "aicc", "bic", "hqic", "params", "note"]
    assert re.search(" aic +delta_aic +aicc ", repr(table))


@pytest.mark.parametrize(
    ("families", "sentence"),
    [
        (["beta", "gpuhlg", "inverse_gamma"], "cannot tell apart inverse_gamma and gpuhlg: each"),
        (
            ["weibull", "beta", "gpuhlg"],
            "favour gpuhlg: no other fitted family has an AIC within 2",
        ),
    ],
)
def test_a_sentence_names_the_families_within_2_of_the_best(families, sentence):
    (note,) = bc.compare_families(bc.load("flood"), families).attrs["notes"]
    assert sentence in note


def test_one_fitted_family_gets_no_verdict():
    sample = bc.Sample([3, 5, 6, 8, 9, 13])
    assert bc.compare_families(sample, ["beta", "weibull"]).attrs["notes"] == []


@pytest.mark.parametrize("sample", [HEAVY_TIES, expanded(HEAVY_TIES)])
def test_criteria_count_units(sample):
    row = bc.compare_families(sample, ["weibull"]).loc["weibull"]
    penalties = [4, 4 + 12 / 77, 2 * np.log(80), 4 * np.log(np.log(80))]
    assert list(row[["aic", "aicc", "bic", "hqic"]]) == pytest.approx(
        200.135974 + np.array(penalties)
    )


def test_a_family_that_fails_gives_its_reason_and_the_others_are_filled():
    table = bc.compare_families(HEAVY_TIES, ["beta", "weibull", Lomax], loo=True, seed=1)
    assert "between 0 and 1" in table.note["beta"] and "no maximum" in table.note["lomax"]
    assert table.loc[["beta", "lomax"], "aic"].isna().all()
    assert table.elpd_loo["weibull"] == pytest.approx(-table.aic["weibull"] / 2, abs=1)
    assert table.note["beta"][:40] in repr(table)


def test_the_mice_statistics_and_usual_p_values():
    table = bc.goodness_of_fit(bc.mle(bc.load("mice"), "uhlg"), seed=1)
    assert list(table.statistic) == pytest.approx([0.1054, 0.5028, 0.0675, 6.9231], abs=6e-5)
    # Table 2 of Nagy et al. (2024).
    assert list(table.p_value) == pytest.approx([0.7406, 0.7426, 0.7668, 0.5449], abs=0.003)
    assert (table.bootstrap_p_value[:3] < table.p_value[:3] - 0.2).all()


@pytest.mark.parametrize("z", [0.2, 0.6, 1.5, 3.0])
def test_the_anderson_darling_tail_matches_simulation(z):
    n, size = 8, 200_000
    u = np.sort(np.random.default_rng(1).random((size, n)))
    statistic = -n - (np.log(u) + np.log1p(-u[:, ::-1])) @ np.arange(1, 2 * n, 2) / n
    assert (
        scipy.stats.binomtest((statistic > z).sum(), size, anderson_darling_sf(z, n)).pvalue > 1e-5
    )


def test_censored_statistics_are_integrals_of_the_kaplan_meier_gap():
    sample = bc.load("mechanical_3")
    estimate, units = bc.mle(sample, "weibull"), expanded(sample)
    data = scipy.stats.CensoredData.right_censored(units.lower, np.isinf(units.upper))
    u = np.linspace(0, estimate.distribution.cdf(1.55), 400_001)[1:]
    gap = scipy.stats.ecdf(data).cdf.evaluate(estimate.distribution.ppf(u)) - u
    integrals = [20 * scipy.integrate.trapezoid(gap**2 / w, u) for w in (u * (1 - u), 1)]
    table = bc.goodness_of_fit(estimate, replicates=0)
    assert list(table.statistic[:3]) == pytest.approx([np.abs(gap).max(), *integrals], rel=1e-3)
    assert table.p_value.isna().all()


def randomly_censored(rng):
    life, limit = WEIBULL.rvs(40, seed=rng), rng.uniform(0, 250, 40)
    return bc.Sample(np.minimum(life, limit), life <= limit)


def inspected(rng):
    plan = bc.plans.ProgressiveInterval(80, [30, 55, 80, 105, 130, 160], "2*5")
    return plan.simulate(WEIBULL, seed=rng)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda rng: bc.plans.ProgressiveHybridTypeI("1*20", 120).simulate(WEIBULL, seed=rng),
        randomly_censored,
        inspected,
        lambda rng: expanded(inspected(rng)),
    ],
    ids=["plan", "no plan", "inspections", "inspections without a plan"],
)
def test_bootstrap_p_values_are_uniform_when_the_family_is_right(simulate):
    rng, tests = np.random.default_rng(1), 120
    p = np.array(
        [
            bc.goodness_of_fit(bc.mle(simulate(rng), "weibull"), replicates=39, seed=rng)[
                "bootstrap_p_value"
            ]
            for _ in range(tests)
        ]
    )
    assert p.mean(axis=0) == pytest.approx(0.5125, abs=4.5 / np.sqrt(12 * tests))


def test_a_wrong_family_is_rejected_under_censoring():
    sample = bc.plans.ProgressiveTypeII("1*60").simulate(bc.family("weibull")(3, 1), seed=1)
    assert (
        bc.goodness_of_fit(bc.mle(sample, "exponential"), seed=1).bootstrap_p_value < 0.01
    ).all()
