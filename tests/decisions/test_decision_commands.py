"""Each decision from one command."""

import json
import shlex

import pytest
from scipy import stats

from bayescens.cli.main import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.csv").write_text("hours,status,count\n2000,S,6\n")

    def printed(line):
        assert main(shlex.split(line)) == 0
        text = capsys.readouterr().out
        return json.loads(text) if "--json" in line else text

    return printed


def test_demonstrate(run):
    line = "demonstrate R(1000)>=90% --confidence 90 --family weibull --fixed shape=2 --time 2000"
    answer = run(f"{line} --failures 1 --truth weibull(2,9000) --json")
    assert answer["units"] == 10
    assert answer["chance"] == pytest.approx(stats.binom.cdf(1, 10, stats.expon.cdf(4 / 81)))
    assert "run 6 units to an age of 2000" in run(line)
    line = "demonstrate MTBF>=500 --confidence 80% --family exponential --failures 2"
    assert "total time of 1860.49" in run(f"{line} --prior rate=Gamma(3,1500)")


def test_weibayes_from_a_spreadsheet(run):
    line = "weibayes rig.csv --shape 2 --level 90 --quantity B10,MTBF --require R(1000)>=90%"
    answer = run(f"{line} --json")
    assert answer["table"][1]["lower"] == pytest.approx(1047.94, abs=0.005)
    assert answer["verdicts"][0]["bound"] == pytest.approx(0.908518)
    text = run(line)
    assert text.startswith("Shown: R(1000) >= 0.9") and "MTBF is taken as the mean life" in text


def test_sample_size(run):
    line = "sample-size weibull(1.25859,423612) --quantity B5 --time 1e5 --factor 2"
    assert run(f"{line} --side safe --json")["units"] == 52
    assert run(line).endswith(": 74\n")


@pytest.mark.parametrize("command", ["fit", "forecast --within 100 --periods 1"])
def test_require(run, command):
    line = f"{command} fans --family weibull --sampler quadrature --level 90"
    answer = run(f"{line} --require B10>=1000 --require B10>=2500 --json")
    assert [verdict["shown"] for verdict in answer["verdicts"]] == [True, False]


def test_a_requirement_is_judged_at_the_conditions_asked_for(run, tmp_path):
    rows = "".join(f"{t * (3 - kv) ** 6},{kv}\n" for t in (5, 7, 9, 12) for kv in (1, 2))
    (tmp_path / "oven.csv").write_text(f"hours,kv\n{rows}")
    line = "fit oven.csv --family weibull --life kv --use kv=1 --method mle --require median>=100"
    assert run(line).startswith("Shown: median >= 100")
    text = run(f"{line} --at kv=2 --quantity MTBF")
    assert text.startswith("Not shown") and "judged at kv=2" in text and "MTBF is taken" in text


@pytest.mark.parametrize(
    "line",
    [
        "fit fans --family weibull --require B10",
        "demonstrate B10>=5 --confidence 90 --fixed shape=2",
        "demonstrate B10>=5 --confidence 5",
        "weibayes fans --shape 0",
    ],
)
def test_bad_input_gets_one_line(line, capsys):
    assert main(line.split()) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_a_test_is_planned_from_a_table_of_past_lives(run, tmp_path):
    lives = stats.weibull_min(2, scale=4000).ppf([(k + 0.5) / 400 for k in range(400)])
    (tmp_path / "past.csv").write_text("hours,status\n" + "".join(f"{t},F\n" for t in lives))
    plan = run('demonstrate "B10>=1000" --confidence 90 --truth past.csv --json')
    assert plan["chance"] == pytest.approx(
        stats.weibull_min(2, scale=4000).sf(1000) ** 22, abs=0.01
    )
    options = "--quantity B10 --time 3000 --factor 1.3 --json"
    from_table, stated = (
        run(f"sample-size {x} {options}") for x in ("past.csv", "'weibull(2, 4000)'")
    )
    assert from_table["units"] == pytest.approx(stated["units"], rel=0.03)


def test_a_table_that_cannot_answer_points_to_the_command_that_can(tmp_path, capsys):
    (path := tmp_path / "survivors.csv").write_text("hours,status\n2000,S\n2000,S\n")
    assert main(["demonstrate", "B10>=9", "--confidence", "90", "--truth", str(path)]) == 2
    assert "no unit failed" in capsys.readouterr().err
    assert main(["fit", str(path), "--family", "exponential", "--method", "mle"]) == 2
    assert "bayescens weibayes" in capsys.readouterr().err
