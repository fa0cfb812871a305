import json

import numpy as np
import pytest
from cases import ARRHENIUS, ROOT, class_b

import bayescens as bc
from bayescens.cli.main import main

CLASS_B = [str(ROOT / "data/class_b.csv"), "--family", "lognormal"]
LIFE = ["--life", ARRHENIUS, "--use", "temp=130"]


@pytest.fixture
def fitted(capsys):
    def run(*arguments):
        assert main(["fit", *map(str, arguments), "--method", "mle", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def modes(tmp_path):
    (path := tmp_path / "modes.csv").write_text("time,mode\n1,a\n4,b\n5,a\n5.5,b\n6,a\n8,b\n")
    return [path, "--cause-column", "mode"]


def test_life_terms_and_quantities_at_other_conditions(fitted):
    result = fitted(*CLASS_B, *LIFE, "--quantity", "quantile(0.5)", "--at", "temp=150")
    assert result["params"][ARRHENIUS] == pytest.approx(0.8552581468)
    median = np.exp(10.76077395 + 0.8552581468 * 11604.518 * (1 / 423.15 - 1 / 403.15))
    assert f"{median:.3f}"[:7] in json.dumps(result)


def test_groups_of_plans_are_found_in_the_rows(fitted):
    ends = {150: 8064, 170: 5448, 190: 1680, 220: 528}
    plan = bc.plans.Groups(bc.plans.TypeI(10, end).at(temp=temp) for temp, end in ends.items())
    result = fitted(*CLASS_B, *LIFE, "--plan", repr(plan))
    assert (result["sample"]["plan"], result["sample"]["n"]) == (repr(plan), class_b().n)
    assert result["loglik"] == pytest.approx(-148.5373062)


@pytest.mark.parametrize(
    "steps",
    [
        ["--condition", "x=Steps([0, 5], [0, 1])"],
        ["--plan", "Complete(6).at(x=Steps([0, 5], [0, 1]))"],
    ],
)
def test_steps_and_causes(fitted, modes, steps):
    options = ["--family", "exponential", "--competing-risks", "--life", "x", "--use", "x=0"]
    params = fitted(*modes, *options, *steps)["params"]
    assert list(params.values()) == pytest.approx([2 / 25, np.log(0.36), 1 / 25, np.log(0.09)])


def test_a_family_for_each_cause_and_a_fixed_value(fitted, modes):
    options = ["--cause-family", "a=weibull", "--cause-family", "b=gamma", "--fixed", "shape=1"]
    assert fitted(*modes, *options)["params"] == pytest.approx(
        {"a.scale": 29.5 / 3, "b.scale": 29.5 / 3}
    )


def test_the_wrappers(fitted, tmp_path):
    (path := tmp_path / "few.csv").write_text(
        "time,event,count\n11,1,1\n12,1,1\n16,1,1\n900,0,27\n"
    )
    options = [
        "--family",
        "exponential",
        "--threshold",
        "--limited-failure",
        "--fixed",
        "threshold=10",
    ]
    assert fitted(path, *options)["params"] == pytest.approx({"rate": 1 / 3, "share": 0.1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--use", "temp=130"], "--use goes with --life"),
        (["--life", "log(volts)"], "there is no column 'volts'"),
        ([*LIFE, "--at", "temp=150"], "--at needs something to estimate"),
        ([*LIFE, "--plan", "TypeI(40, 8064)"], "give a plan for each"),
        (
            [
                *LIFE,
                "--plan",
                "Groups([TypeI(10, 8064).at(temp=150), TypeI(10, 528).at(temp=220)])",
            ],
            "pick out 20",
        ),
        (["--competing-risks"], "give --cause-column"),
    ],
)
def test_options_that_do_not_fit_together(capsys, options, message):
    assert main(["fit", *CLASS_B, *options]) == 2
    assert message in capsys.readouterr().err


def test_rival_competing_risks_are_not_said_to_pool_their_causes(capsys, modes):
    options = ["--family", "exponential", "weibull", "--json"]
    for more, pooled in ([], True), (["--competing-risks"], False):
        assert main(["compare", *map(str, modes), *options, *more]) == 0
        assert ("Pooled" in json.loads(capsys.readouterr().out)["facts"]) is pooled


def test_labels_that_look_like_numbers_stay_labels(fitted, tmp_path):
    (path := tmp_path / "builds.csv").write_text("time,build\n2,1.1\n30,1.10\n7,01\n9,beta\n")
    model = ["--family", "exponential", "--life", "build", "--use", "build=1.10"]
    result = fitted(path, *model, "--quantity", "MTTF", "--at", "build=01")
    assert result["params"]["rate"] == pytest.approx(1 / 30)
    assert result["table"][-1]["estimate"] == pytest.approx(7)
