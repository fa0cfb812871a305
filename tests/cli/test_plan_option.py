"""``--plan`` for the plans that record more than failure times, and ``--now``."""

import json

import pytest

import bayescens as bc
from bayescens.cli.main import main

JOINT = "JointProgressive({'A': 4, 'B': 3}, [2, 0, 2])"
RANDOM = "RandomRemovals(8, 3, 0.4)"
JOINT_ROWS = "time,event,group\n31,1,B\n12,1,A\n12,0,A\n12,0,B\n"


@pytest.fixture
def fit(tmp_path, capsys):
    def run(text, *arguments, status=0):
        (path := tmp_path / "test.csv").write_text(text)
        options = ["--family", "exponential", "--sampler", "quadrature", "--seed", "1"]
        assert main(["fit", str(path), *options, *arguments]) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return run


@pytest.mark.parametrize(
    ("text", "plan", "now", "expected"),
    [
        ("time,removed\n12,2\n31,1\n40,2\n", RANDOM, None, (8, "X_m", 40)),
        ("time,removed\n12,2\n31,1\n", RANDOM, 35, (8, "running", 35)),
        (JOINT_ROWS + "40,1,A\n40,0,A\n40,0,B\n", JOINT, None, (7, "X_m", 40)),
        (JOINT_ROWS, JOINT, 35, (7, "running", 35)),
        (JOINT_ROWS + "35,0,A\n35,0,A\n35,0,B\n", JOINT, 35, (7, "running", 35)),
        ("time\n12\n31\n", "UnifiedHybrid(8, 1, 3, 20, 33)", 35, (8, "t2", 33)),
    ],
)
def test_the_file_is_the_plans_record(fit, text, plan, now, expected):
    result = json.loads(fit(text, "--plan", plan, "--json", *(["--now", str(now)] if now else [])))
    assert tuple(result["sample"][name] for name in ("n", "case", "stop_time")) == expected
    assert ("predicted_stop" in result) == (expected[1] == "running")


def test_a_running_test_is_told_when_it_will_stop(fit):
    arguments = "time\n12\n31\n", "--plan", "HybridTypeI(8, 5, 90)", "--now", "35"
    sample = bc.plans.HybridTypeI(8, 5, 90).observe([12, 31], now=35)
    stop = bc.predict.stop_time(bc.fit(sample, "exponential", sampler="quadrature"), seed=1)
    assert json.loads(fit(*arguments, "--json"))["predicted_stop"] == pytest.approx(stop._asdict())
    assert f"prediction interval {stop.lower:.4g} to 90" in fit(*arguments)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("time\n12\n", ["--now", "35"], "--now needs the --plan"),
        ("time\n12\n", ["--plan", "TypeII(8, 3)", "--now", "5"], "there is a failure at 12"),
        ("time,event\n12,1\n20,0\n", ["--plan", "TypeII(8, 3)", "--now", "35"], "withdrawn at 20"),
        ("time\n12\n31\n40\n", ["--plan", RANDOM], "the removals add up to 0"),
        (JOINT_ROWS + "35,0,A\n" * 3, ["--plan", JOINT, "--now", "35"], "group A"),
    ],
)
def test_a_file_that_breaks_the_plan_is_refused(fit, text, arguments, message):
    assert message in fit(text, *arguments, status=2)
