"""`bc.sample_size`, and an estimate as the truth of any plan."""

import math

import pytest
from scipy import stats

import bayescens as bc

B5 = bc.Quantile(0.05)
TRUTH = bc.family("weibull")(shape=1.25859, scale=423612)


def test_the_reference_values():
    assert bc.sample_size(TRUTH, B5, 100_000, 2, side="lower") == 52
    assert bc.sample_size(TRUTH, "B5", 100_000, 2) == 74


def test_an_exponential_has_closed_forms():
    truth, failing = bc.family("exponential")(rate=0.01), -math.expm1(-0.5)
    for_the_rate = (stats.norm.ppf(0.95) / math.log(1.1)) ** 2 / failing
    assert bc.sample_size(truth, "rate", 50, 1.1, level=0.9, side="safe") == math.ceil(for_the_rate)
    for_the_odds = for_the_rate * (0.5 / failing) ** 2
    assert bc.sample_size(truth, "R(50)", 50, 1.1, side="safe") == math.ceil(for_the_odds)


def test_too_few_failures_are_warned_of():
    with pytest.warns(bc.UnstableEstimateWarning, match="too few"):
        bc.sample_size(TRUTH, B5, 100_000, 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TRUTH, B5, 1e5, 0.5), "factor must be"),
        ((TRUTH, B5, -1, 2), "time must be"),
        ((bc.family("lognormal")(0, 1), "mu", 1, 2), "positive quantity"),
        (("weibull", B5, 1, 2), "expected a distribution"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(bc.InputError, match=message):
        bc.sample_size(*arguments)


def test_an_estimate_stands_for_its_parameters():
    estimate, plan = bc.mle(bc.load("fans"), "weibull"), bc.plans.TypeII(10, 5)

    def answers(truth):
        study = bc.run_study(truth, {"a": plan}, ["mle"], replicates=5, seed=1, workers=1)
        return [
            bc.sample_size(truth, B5, 5000, 2),
            *bc.information(plan, truth).ravel(),
            *bc.compare_plans([plan], truth).iloc[0],
            bc.optimal_plan(truth, 6, 3).value,
            *study.table.select_dtypes("number").dropna(axis=1).to_numpy().ravel(),
        ]

    assert answers(estimate) == pytest.approx(answers(bc.family("weibull")(**estimate.params)))


def test_an_estimate_of_a_regression_plans_an_allocation():
    model, levels = bc.Regression("weibull", "kv", use={"kv": 1}), [{"kv": 2}, {"kv": 3}]
    plan = bc.plans.Groups([bc.plans.TypeII(20, 10).at(**level) for level in levels])
    estimate = bc.mle(plan.simulate(model({"shape": 2, "scale": 99, "kv": -1}), seed=1), model)
    ours, stated = (
        bc.optimal_allocation(truth, levels, 30, 30.0)
        for truth in (estimate, model(estimate.params))
    )
    assert ours.value == pytest.approx(stated.value)
    with pytest.raises(bc.InputError, match="differ by kv"):
        bc.sample_size(estimate, B5, 30, 2)
