"""The command gives what the calls do, for the estimators and losses of the literature."""

import json

import pytest

import bayescens as bc
from bayescens.cli.main import main

SAMPLE = bc.load("gpuhlg_simulated")
FIT = ["fit", "gpuhlg_simulated", "--family", "gpuhlg"]
PRIORS = {"theta": bc.priors.Gamma(2, 4), "alpha": bc.priors.Gamma(3, 2)}
STATED = "--prior theta=Gamma(2,4) --prior alpha=Gamma(3,2) --loss balanced(linex(2),0.3)"
LOSS = bc.Balanced(bc.Linex(2), 0.3)


def spacings():
    return bc.fit(SAMPLE, "gpuhlg", PRIORS, sampler="quadrature", likelihood="spacings")


@pytest.mark.parametrize(
    ("options", "column", "expected"),
    [
        (
            "--method least-squares",
            "estimate",
            lambda: bc.least_squares(SAMPLE, "gpuhlg").estimate("alpha"),
        ),
        (
            "--method weighted-least-squares",
            "estimate",
            lambda: bc.least_squares(SAMPLE, "gpuhlg", weighted=True).estimate("alpha"),
        ),
        ("--method mps --as-published", "estimate", lambda: 2.10897),
        (
            f"--method lindley {STATED}",
            LOSS.label,
            lambda: bc.lindley(SAMPLE, "gpuhlg", PRIORS).estimate("alpha", LOSS),
        ),
        (
            f"--method tierney-kadane {STATED}",
            LOSS.label,
            lambda: bc.tierney_kadane(SAMPLE, "gpuhlg", PRIORS).estimate("alpha", LOSS),
        ),
        (
            f"--sampler quadrature --likelihood spacings --risks {STATED}",
            f"{LOSS} risk",
            lambda: spacings().risk("alpha", LOSS),
        ),
    ],
)
def test_each_method(options, column, expected, capsys):
    assert main([*FIT, *options.split(), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["table"]
    (row,) = [row for row in rows if row["quantity"] == "alpha"]
    assert row[column] == pytest.approx(expected(), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method mle --likelihood spacings", "--likelihood goes with --method bayes"),
        ("--method mle --as-published", "--as-published goes with --method bayes or mps"),
        ("--method lindley --plot a.png", "--plot goes with"),
        ("--method least-squares --interval profile", "no likelihood to profile"),
    ],
)
def test_options_of_another_method_are_refused(options, message, capsys):
    assert main([*FIT, *options.split()]) != 0
    assert message in " ".join(capsys.readouterr().err.split())
