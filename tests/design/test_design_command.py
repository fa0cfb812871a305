"""``bayescens design``."""

import argparse
import json
import math

import pytest

import bayescens as bc
from bayescens.cli import design

WEIBULL = "weibull(shape=2, scale=100)"


@pytest.fixture
def command(capsys):
    def run(*arguments):
        parser = argparse.ArgumentParser()
        design.add_arguments(parser)
        design.run(parser.parse_args(arguments))
        return capsys.readouterr().out

    return run


def test_a_search_prints_the_plan_and_its_gain(command):
    printed = command(WEIBULL, "-n15", "-m5")
    assert "ProgressiveTypeII('0, 10, 0*3')" in printed
    assert "lower than under Type-II" in printed


def test_a_search_as_json(command):
    found = json.loads(command(WEIBULL, "-n15", "-m5", "--criterion=log:quantile(0.1)", "--json"))
    assert (found["removals"], found["search"]) == ([0, 0, 0, 10, 0], "exhaustive")
    assert found["value"] == pytest.approx(0.112766, rel=1e-5)


def test_costs_limit_the_search(command):
    costs = "--unit-cost=2", "--time-cost=1", "--max-cost=110"
    optimal, plain = json.loads(command(WEIBULL, "-n15", "-m5", *costs, "--json"))["table"]
    assert plain["cost"] < optimal["cost"] <= 110
    assert optimal["cost"] == pytest.approx(30 + optimal["duration"])


def test_a_comparison_is_that_of_the_library(command):
    plans = [bc.plans.TypeII(9, 5), bc.plans.HybridTypeI(9, 5, 80)]
    options = "--criterion=R(50)", "--criterion=shape", "--replicates=200", "--seed=3", "--json"
    rows = json.loads(command(WEIBULL, *(f"--plan={plan!r}" for plan in plans), *options))["table"]
    table = bc.compare_plans(
        plans, bc.family("weibull")(2, 100), criteria=bc.Reliability(50), replicates=200, seed=3
    )
    assert [row["plan"] for row in rows] == list(table.index)
    assert [row["var(R(50))"] for row in rows] == pytest.approx(list(table["var(R(50))"]))
    assert rows[1]["mcse_var(shape)"] > 0


def test_a_saved_posterior_stands_in_for_the_distribution(command, tmp_path):
    posterior = bc.fit(bc.load("carbonation"), "weibull", sampler="quadrature", seed=1)
    posterior.save(path := tmp_path / "pilot (1).nc")
    found = json.loads(command(str(path), "-n8", "-m3", "--json"))
    assert found["value"] == pytest.approx(bc.optimal_plan(posterior, 8, 3).value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([WEIBULL, "-n9"], "both -n and -m"),
        ([WEIBULL, "--plan=Complete(3)", "--max-cost=3"], "--max-cost belongs to a search"),
        ([WEIBULL, "-n9", "-m3", "--criterion=det", "--criterion=trace"], "one --criterion"),
        ([WEIBULL, "-n9", "-m3", "--criterion=dett"], "Did you mean 'det'"),
        ([WEIBULL, "-n9", "-m3", "--replicates=500"], "goes with --plan"),
        (["weibull", "-n9", "-m3"], "neither a file nor a distribution"),
    ],
)
def test_bad_commands_are_refused(command, arguments, message):
    with pytest.raises(bc.InputError, match=message):
        command(*arguments)


REGRESSION = "Regression('exponential', 'log(kv)', use={'kv': 1})({'rate': 0.01, 'log(kv)': -2})"


def test_a_regression_with_groups_and_steps(command):
    groups = "--plan=Groups([TypeII(9, 4).at(kv=2), TypeII(9, 4).at(kv=4)])"
    steps = "--plan=TypeI(9, 50).at(kv=Steps([0, 20], [2, 4]))"
    criteria = "--criterion=log(kv)", "--criterion=log:quantile(0.1, at={'kv': 2})"
    row, _ = json.loads(command(REGRESSION, groups, steps, *criteria, "--json"))["table"]
    assert row["var(log(kv))"] == pytest.approx(0.5 / math.log(2) ** 2)
    assert row["var(log quantile(0.1 | kv=2))"] == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ("Regression('weibull', 'kv', use={'kv': 1})", "needs a dict of values"),
        ("Regression('weibull', 'kv', use={'kv': 1})(shape=2)", "needs a dict of values"),
        (REGRESSION.replace("0.01", "open('made', 'w')"), "must be plain numbers"),
        (REGRESSION.replace("0.01", "'fast'"), "rate must be a finite number"),
        (REGRESSION.replace("Regression", "eval"), "cannot read|unknown"),
    ],
)
def test_a_regression_is_parsed_and_never_run(command, truth, message):
    with pytest.raises(bc.InputError, match=message):
        command(truth, "--plan=TypeII(9, 4).at(kv=2)")
