import json
import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from cases import IER, MLE, POSTERIOR

import bayescens as bc
from bayescens.cli.main import main

SETTINGS = """
seed = 3
replicates = 20
losses = ["ge(0.5)"]
quantities = ["R(50)"]
methods = [
  "quadrature",
  { name = "mle", intervals = ["profile"], criteria = ["log:quantile(0.1)"] },
]
priors.shape = "Gamma(4, 2)"
plans.even = "ProgressiveTypeII('1*10')"

[[study]]
name = "steep"
truth = "weibull(shape=2, scale=100)"

[[study]]
name = "other"
truth = "weibull(1, 100)"
methods = ["mps"]
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "failures.csv": "time\n" + "\n".join(map(str, bc.load("mechanical_3").failures)),
        "events.csv": "Hours;Status\n410;1\n520,5;1\n641;2\n700;1\n",
        "censored.csv": "time,event\n1,1\n2,1\n5,0\n",
        "negative.csv": "time\n3\n-1\n",
        "study.toml": SETTINGS,
        "typo.toml": SETTINGS.replace("replicates", "replicate"),
        "broken.toml": "seed = ",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


def as_json(command, line):
    status, out, _ = command(line + " --json")
    assert status == 0
    return json.loads(out, parse_constant=pytest.fail)


def test_a_bayesian_fit_from_failures_and_a_plan(command):
    found = as_json(
        command,
        f"""fit failures.csv --family {IER} --plan "{MLE["mechanical_3"]["plan"]}" --time 1
        --prior 'delta=Gamma(7.5, 5)' --prior 'mu=gamma(5, rate=5)' --loss 'linex(0.5)'
        --sampler quadrature --seed 4 --save fit.nc""",
    )
    assert (found["converged"], found["seed"], found["sample"]["n"]) == (True, 4, 20)
    for row, expected in zip(
        found["table"], POSTERIOR["mechanical_3"]["values"].values(), strict=True
    ):
        assert (row["mean"], row["LINEX(0.5)"]) == pytest.approx(
            (expected["mean"], expected["linex(0.5)"]), rel=1e-5
        )
    assert bc.load_posterior("fit.nc").estimate("delta") == found["table"][0]["mean"]


@pytest.mark.parametrize(
    ("method", "expected"),
    [("mle", 0.00537479), ("em", 0.00537479), ("mps", 0.0116180)],
)
def test_classical_methods(command, method, expected):
    found = as_json(command, f"fit flood --family gpuhlg --method {method} --interval profile")
    assert found["params"]["theta"] == pytest.approx(expected, rel=1e-5)
    assert found["facts"]["Intervals"] == "95% profile"


def test_it_prints_what_it_understood(command):
    status, out, err = command("fit events.csv --family weibull --method map --events 1=1,2=0")
    assert (status, err) == (0, "")
    for part in ("'Hours'", "'Status'", "4 units, 3 failures, 1 survivor", "(default)"):
        assert part in out


def test_warnings_reach_both_the_result_and_standard_error(command):
    status, out, err = command(
        "fit vinyl_chloride --family inverse_weibull --sampler quadrature --quantity mean "
        "--loss ge(-2) --json"
    )
    found = json.loads(out)
    assert status == 0 and found["table"][-1]["GE(-2)"] is None
    assert "is infinite" in found["notes"][0] and err.startswith("bayescens: warning: the GE")


def test_a_report(command, tmp_path):
    assert command("fit mice_1 --family uhlg --method mle --report out.html")[0] == 0
    assert "2.695" in (tmp_path / "out.html").read_text()


def test_compare(command):
    found = as_json(command, "compare cumin --family beta,weibull inverse_gamma")
    assert [row["family"] for row in found["table"]] == ["inverse_gamma", "weibull", "beta"]
    assert found["table"][2]["aic"] is None and "between 0 and 1" in found["table"][2]["note"]


def test_a_study_is_the_one_that_the_library_runs(command, tmp_path):
    found = as_json(command, "study study.toml --workers 1 --output results")
    expected = bc.run_study(
        bc.family("weibull")(2, 100),
        {"even": bc.plans.ProgressiveTypeII("1*10")},
        [
            "quadrature",
            bc.Method("mle", intervals=["profile"], criteria=[bc.LogVariance(bc.Quantile(0.1))]),
        ],
        priors={"shape": bc.priors.Gamma(4, 2)},
        quantities=[bc.Reliability(50)],
        losses=[bc.GeneralEntropy(0.5)],
        replicates=20,
        seed=3,
        workers=1,
    ).table
    assert pd.DataFrame(found["steep"]["table"]).equals(expected)
    assert {row["method"] for row in found["other"]["table"]} == {"mps"}
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results/steep.long.csv"), expected)
    status, _, err = command("study study.toml --output results --seed 4")
    assert status == 2 and "seed was 3 and is now 4" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: command"),
        ("fit flood", "--family --cause-family --part is required"),
        ("fit flood --family weibul", "Did you mean 'weibull'"),
        ("fit floods --family weibull", "Did you mean 'flood'"),
        ("fit absent.csv --family weibull", "absent.csv"),
        ("fit negative.csv --family weibull", "row 3"),
        ("fit events.csv --family weibull", "--events"),
        ("fit cumin --family beta", "between 0 and 1"),
        ("fit flood --family beta --time 2", "mission time is 2"),
        ("fit flood --family beta --time x", "invalid float"),
        ("fit flood --family beta --prior 'a=Gamma(1)'", "missing a required argument: 'rate'"),
        ("fit flood --family beta --prior 'Gamma(1, 1)'", "--prior has"),
        ("fit flood --family beta --prior 'c=Gamma(1, 1)'", "parameter 'c'"),
        ("fit flood --family beta --loss 'linex(0)'", "positive or negative"),
        ("fit flood --family beta --level 100", "--level must be"),
        ("fit flood --family beta --quantity B100", "failed in B100 must be"),
        ("fit flood --family beta --quantity MTF", "Did you mean 'MTTF'"),
        ("fit flood --family beta --prior a=Gamma(1,1) --prior A=Gamma(2,1)", "twice for a"),
        ("fit flood --family beta --seed -1", "seed must be"),
        ("fit flood --family beta --method mle --draws 9", "--draws goes with --method bayes"),
        ("fit flood --family beta --plan 'TypeII(30, 9)'", "allows at most 9 failures"),
        ("fit flood --family beta --plan 'Complete(20'", "cannot read the plan"),
        ("fit flood --family beta --save no/such/folder.nc", "folder does not exist"),
        ("fit censored.csv --family weibull --plan 'TypeII(3, 2)'", "1 units withdrawn at 5"),
        ("fit censored.csv --family weibull --report censored.csv", "would overwrite the data"),
        ("fit flood --family burr3 --method mle", "has no maximum"),
        ("study absent.toml", "cannot read absent.toml"),
        ("study broken.toml", "cannot read broken.toml"),
        ("study typo.toml", "Did you mean 'replicates'"),
        ("study study.toml --only step", "Did you mean 'steep'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert len(err.splitlines()) == 1 and message in err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_progress_bar_shows_on_a_terminal_only():
    import pty
    import termios

    # Without its delay, the bar shows however quick the machine is.
    at_once = "import bayescens.support.progress as p; p.DELAY = 0; import bayescens.__main__"
    line = [sys.executable, "-c", at_once, *shlex.split("fit mice --family uhlg --sampler mh")]
    assert subprocess.run(line, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(line, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert b"/10000 [" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
