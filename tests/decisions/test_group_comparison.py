"""Comparing groups, against reference values from R and closed forms for the exponential."""

import json

import numpy as np
import pytest
from cases import ROOT
from scipy import optimize, stats

import bayescens as bc
from bayescens.cli.main import main

SUPPLIERS = ROOT / "tests/reference/two_suppliers.csv"


def exponential_groups(**groups):
    """Each group is given as its failures and the time of its one survivor."""
    rows = [(t, t != end, name) for name, (*times, end) in groups.items() for t in (*times, end)]
    times, failed, labels = zip(*rows, strict=True)
    return bc.Sample(times, failed, covariates={"lot no.": labels})


def test_two_suppliers_keep_their_own_shapes():
    sample = bc.read_sample(SUPPLIERS, covariates=["Supplier"])
    result = bc.compare_groups(sample, "weibull", "Supplier")
    assert result.tests["statistic"].to_dict() == pytest.approx(
        {"any difference": 24.459, "shape": 12.125, "scale": 12.334}, abs=1e-3
    )
    assert list(result.tests["df"]) == [2, 1, 1]
    lives = [fit.estimate(bc.Quantile(0.1)) for fit in result.fits.values()]
    assert lives == pytest.approx([493.63, 303.65], abs=0.01)
    assert "may change with age. B10 for B is 0.615 times that for A" in result.verdict
    lines = [x for x in bc.plots.probability(result).axes[0].lines if x.get_linestyle() != "None"]
    for line, fit in zip(lines, result.fits.values(), strict=True):
        assert line.get_ydata() == pytest.approx(fit.distribution.cdf(line.get_xdata()))


def test_a_ratio_has_the_profile_interval_of_two_exponential_means():
    sample = exponential_groups(a=[1, 2, 4, 5, 8], b=[3, 9, 20, 28])
    result = bc.compare_groups(sample, "exponential", "lot no.", [bc.MeanLife()], level=0.9)

    def deviance(ratio):  # 4 failures in a time of 20, and 3 in 60
        profile = 7 * np.log(7 / (20 + 60 / ratio)) - 3 * np.log(ratio)
        return 2 * (4 * np.log(4 / 20) + 3 * np.log(3 / 60) - profile)

    limit = stats.chi2(1).ppf(0.9)
    ends = [optimize.brentq(lambda x: deviance(x) - limit, *span) for span in ((0.1, 4), (4, 99))]
    assert list(result.ratios.iloc[0]) == ["mean life", "b", "a", *map(pytest.approx, [4, *ends])]
    assert result.tests.loc["any difference", "statistic"] == pytest.approx(deviance(1))
    assert np.isnan(result.tests.loc["shape", "p_value"])
    assert "fewer than 10 failures" in str(result)


def test_a_group_with_no_failure_counts_in_the_test_of_the_scale():
    result = bc.compare_groups(
        exponential_groups(a=[1, 2, 4, 13], b=[80]), "exponential", "lot no."
    )
    assert list(result.fits) == ["a"] and result.ratios.empty
    assert result.tests.loc["scale", "statistic"] == pytest.approx(2 * 3 * np.log(100 / 20))
    assert result.verdict.startswith("Life differs by lot no., if the groups have one shape")
    assert "no unit failed" in result.estimates.attrs["notes"][0]


def test_the_verdict_does_not_overlook_a_third_group_in_which_nothing_failed():
    sample = exponential_groups(a=[1, 2, 4, 13], b=[2, 3, 5, 10], c=[800])
    result = bc.compare_groups(sample, "exponential", "lot no.")
    p_value = stats.chi2(2).sf(2 * 6 * np.log(840 / 40))
    assert result.verdict.startswith(
        f"Life differs by lot no., if the groups have one shape (p = {p_value:.2g})."
    )


def test_the_verdict_has_the_digits_that_tight_lifetimes_need():
    sample = exponential_groups(a=1000 + np.r_[1:8] / 10, b=1001 + np.r_[1:8] / 10)
    result = bc.compare_groups(sample, "lognormal", "lot no.", "B50")
    assert "B50 for b is 1.001 times that for a (1.000" in result.verdict


def test_groups_of_very_unlike_information_are_fitted_as_one():
    sample = bc.read_sample(SUPPLIERS, covariates=["Supplier"])
    terms = dict.fromkeys(["shape", "rate"], "Supplier")
    joint = bc.mle(sample, bc.Regression("gompertz", parameters=terms))
    apart = sum(bc.mle(sample.where(Supplier=x), "gompertz").loglik for x in "AB")
    assert joint.loglik == pytest.approx(apart, abs=1e-8)


def test_like_groups_are_not_called_alike_and_labels_stay_text():
    groups = {"<i>": [1, 2, 4, 9], "$y": [2, 3, 4, 8], "z": [1, 3, 5, 7]}
    result = bc.compare_groups(exponential_groups(**groups), "weibull", "lot no.")
    assert result.verdict.endswith("That does not prove the groups alike.")
    assert len(result.ratios) == 6 and "<i>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("family", "by", "quantities", "message"),
    [
        ("weibull", "lot", None, "unknown covariate 'lot'"),
        ("lognormal", "lot no.", ["mu"], "mu may be negative"),
        (bc.Threshold("weibull"), "lot no.", None, "no chi-square test"),
    ],
)
def test_bad_input_is_named(family, by, quantities, message):
    with pytest.raises(bc.InputError, match=message):
        bc.compare_groups(exponential_groups(a=[1, 2, 3], b=[2, 3, 4]), family, by, quantities)


def test_the_command_compares_the_groups_of_a_file(tmp_path, capsys):
    options = ["--by", "Supplier", "--family", "weibull", "--quantity", "B10,shape", "--json"]
    assert main(["compare-groups", str(SUPPLIERS), *options]) == 0
    ratios = json.loads(capsys.readouterr().out)["ratios"]["table"]
    assert [row["quantity"] for row in ratios] == ["quantile(0.1)", "shape"]
    assert ratios[0]["ratio"] == pytest.approx(303.65 / 493.63, rel=1e-4)


def test_groups_with_no_failure_at_all_are_refused():
    sample = bc.Sample([5, 6], [0, 0], [10, 12], covariates={"lot": ["A", "B"]})
    with pytest.raises(bc.NoEstimateError, match="none of the 22 units failed"):
        bc.compare_groups(sample, "weibull", "lot")
