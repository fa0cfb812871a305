"""What a regression refuses, and in what words."""

import numpy as np
import pandas as pd
import pytest

import bayescens as bc

COLUMNS = {
    "kv": [10, 20, 30, 10, 20, 30],
    "volts": [1e4, 2e4, 3e4, 1e4, 2e4, 3e4],
    "gap": [1, 2, 3, np.nan, 5, 6],
    "from_0": [3, 2, 0, 1, 2, 3],
    "cold": [20, -300, 40, 20, 30, 40],
    "same": 7,
    "lot": list("aabbcc"),
    "lots": ["a", "", "b", "b", "a", "a"],
    "typed": ["10", "20", "30", "10", "2O", "30"],
    "shape": [1, 2, 3, 4, 5, 6],
    "ramp": bc.Steps([0, 5], [1, 2]),
    "late": bc.Steps([0, 500], [1, 2]),
}
SAMPLE = bc.Sample([4, 7, 3, 9, 6, 8], [1, 1, 1, 1, 0, 0], covariates=COLUMNS)


@pytest.mark.parametrize(
    ("life", "options", "message"),
    [
        ("temp", {}, "needs the covariate 'temp', and there is only kv, volts"),
        ("gap", {}, "row 4: gap is missing, but the term gap needs a finite number"),
        ("lots", {}, "row 2: lots is missing"),
        ("log(from_0)", {}, r"row 3: from_0 is 0, but the term log\(from_0\) needs a number above"),
        ("reciprocal(from_0)", {}, "row 3: from_0 is 0"),
        ("sqrt(cold)", {}, "row 2: cold is -300"),
        ("arrhenius(cold, C)", {}, "row 2: cold is -300.*above absolute zero"),
        ("log(typed)", {}, "row 5: typed is 2O"),
        ("log(kv) + lot + log(volts)", {}, r"log\(volts\) is collinear with log\(kv\) in"),
        ("kv", {"parameters": {"scale": "volts"}}, "scale~volts is collinear with kv"),
        ("same", {}, "the same for every unit"),
        ("late", {}, "the same for every unit"),
        ("factor(same)", {}, "same is 7 for every unit"),
        ("lot", {"use": {"lot": "d"}}, "lot is d, but the term lot needs one of its levels: a, b"),
        ("shape", {}, "name of a weibull parameter"),
        (None, {"parameters": {"shape": "ramp"}}, "only a life term can vary in time"),
        (None, {}, "needs terms"),
        ("kv * lot", {}, "cannot read the terms"),
        ("kv +", {}, "cannot read the terms 'kv \\+' from 'their end'"),
        ("print('x')", {}, "cannot read the terms"),
        ("lg(kv)", {}, "Did you mean 'log'"),
        ("arrhenius(kv)", {}, "as C, F or K"),
        ("log(kv, C)", {}, "takes one"),
        ("kv:lot + lot:kv", {}, "lot:kv is given twice"),
        (["kv"], {}, "terms are text"),
        (None, {"parameters": {"shap": "kv"}}, "Did you mean 'shape'"),
        ("kv + lot", {"use": {"kv": 5}}, "one value for each covariate of the terms: kv, lot"),
        ("log(kv)", {"use": {"kv": 0}}, "^kv is 0"),
        ("kv", {"use": {"kv": bc.Steps([0, 1], [1, 2])}}, "use must be constant"),
        ("kv", {"use": 5}, "use must be a dict"),
    ],
)
def test_a_model_that_cannot_be_fitted(life, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.mle(SAMPLE, bc.Regression("weibull", life, **options))


def test_a_bounded_family_takes_parameter_terms_only():
    with pytest.raises(bc.InputError, match=r"give parameters=\{'a': 'kv'\}"):
        bc.Regression("kumaraswamy", "kv")


def test_the_limit_on_coefficients():
    sample = bc.Sample(np.arange(1, 61), covariates={"serial": [f"s{k}" for k in range(60)]})
    with pytest.raises(
        bc.InputError, match="59 coefficients, and serial has 59, but the limit is 50"
    ):
        bc.mle(sample, bc.Regression("weibull", "serial"))


@pytest.mark.parametrize("use", [None, {"lot": "b"}])
@pytest.mark.parametrize("lots", ["aabbcc", "ccbbaa"])
def test_a_level_with_no_failure_is_named(lots, use):
    sample = bc.Sample(SAMPLE.lower, SAMPLE.upper < np.inf, covariates={"lot": list(lots)})
    model, message = (
        bc.Regression("exponential", "lot", use=use),
        f"no unit with lot = {lots[-1]} failed",
    )
    with pytest.raises(bc.NoEstimateError, match=message):
        bc.mle(sample, model)
    with pytest.warns(bc.UnstableEstimateWarning, match=message):
        bc.map_estimate(sample, model)


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        (bc.Quantile(0.1, at={"kV": 5}), "unknown covariate 'kV'"),
        (bc.Quantile(0.1, at={"kv": -5}), "kv is -5"),
        (bc.Quantile(0.1, at={"kv": "high"}), "kv is high"),
        (bc.MeanLife(at={"lot": "z"}), "lot is z, but the term lot needs one of its levels: a, b"),
        (bc.Reliability(5, cause="wear"), "has no cause 'wear'"),
    ],
)
def test_conditions_that_a_fit_cannot_be_read_at(quantity, message):
    sample = bc.Sample(SAMPLE.lower, covariates=COLUMNS)
    estimate = bc.mle(sample, bc.Regression("weibull", "log(kv) + lot", use={"kv": 5, "lot": "a"}))
    with pytest.raises(bc.InputError, match=message):
        estimate.interval(quantity)


def test_a_categorical_column_is_a_factor():
    sample = bc.Sample(SAMPLE.lower, covariates={"lot": pd.Categorical([1, 2, 3] * 2)})
    assert bc.mle(sample, bc.Regression("exponential", "lot")).model.names[1:] == (
        "lot[2]",
        "lot[3]",
    )


def test_acceleration_is_that_of_the_units_that_can_fail():
    model = bc.Regression(
        bc.LimitedFailure("exponential"), "v", parameters={"share": "v"}, use={"v": 0}
    )
    truth = model({"rate": 1, "share": 0.1, "v": -np.log(7), "share~v": 0.5})
    assert bc.AccelerationFactor({"v": 1})(truth) == pytest.approx(7)


def test_conditions_are_never_ignored():
    for read in (bc.mle(SAMPLE, "weibull").estimate, lambda q: q(bc.family("weibull")(2, 3))):
        with pytest.raises(bc.InputError, match="no covariates, so it cannot be read at kv=5"):
            read(bc.Reliability(5, at={"kv": 5}))


def test_a_truth_knows_its_levels_by_their_coefficients():
    truth = bc.Regression("exponential", "lot")({"rate": 1, "lot[b]": np.log(2)})
    assert [truth.at({"lot": lot}).mean() for lot in "ab"] == pytest.approx([1, 2])
    with pytest.raises(bc.InputError, match="lot is c, but"):
        bc.plans.Groups(bc.plans.Complete(3).at(lot=lot) for lot in "abc").simulate(truth)
    with pytest.raises(bc.InputError, match="describe no conditions"):
        bc.Regression("exponential", "kv")({"rate": 1, "kv": 1})


def test_a_study_refuses_a_plan_that_cannot_identify_the_model():
    truth = bc.Regression("exponential", "kv", use={"kv": 1})({"rate": 1, "kv": 1})
    with pytest.raises(bc.InputError, match="the same for every unit"):
        bc.run_study(truth, {"one level": bc.plans.Complete(9).at(kv=2)}, ["mle"])


def test_quantities_with_conditions_are_values():
    quantity = bc.Reliability(5, at={"kv": 5, "lot": "a"})
    assert {quantity, bc.Reliability(5.0, at={"lot": "a", "kv": 5.0})} == {quantity}
    assert quantity != bc.Hazard(5, at=quantity.at)
    assert (str(quantity), repr(bc.Quantile(0.1))) == ("R(5 | kv=5, lot=a)", "Quantile(p=0.1)")
