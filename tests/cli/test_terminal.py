"""What the commands print: to the terminal's width, with help that a newcomer can follow."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
import textwrap
from collections import Counter

import pandas as pd
import pytest

import bayescens as bc
from bayescens.cli.main import COMMANDS, main
from bayescens.families import BUILT_IN
from bayescens.support import terminal
from bayescens.support.summary import Summary, as_text


@pytest.fixture
def shown(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, width=100):
        monkeypatch.setenv("COLUMNS", str(width))
        try:
            assert main(shlex.split(line)) == 0
        except SystemExit as stop:  # the way that help ends
            assert stop.code == 0
        return capsys.readouterr().out

    settings = re.search(r"study.toml:\n(.*?)\n\n", run("study --help"), re.S)[1]
    (tmp_path / "study.toml").write_text(textwrap.dedent(settings))
    return run


@pytest.mark.parametrize(
    "line",
    [
        "fit mice_1 --family weibull --sampler quadrature --quantity B10,MTTF --loss ae --time 0.1",
        "compare cumin_1 --family beta weibull inverted_exponentiated_rayleigh",
        "study study.toml --workers 1 --replicates 20",
        "design 'weibull(2, 9)' --plan \"ProgressiveHybridTypeI('5, 0*9', 8)\" "
        "--plan 'TypeII(9, 5)' --replicates 200",
        "families",
    ],
    ids=lambda line: line.split()[0],
)
def test_output_fits_and_loses_nothing(shown, line):
    def words(text):
        return Counter(re.findall(r"[^\s(]+", text))

    unbroken = words(shown(line, 500))
    for width in (80, 40):
        text = shown(line, width)
        assert max(map(len, text.splitlines())) <= width
        assert unbroken - words(text) == Counter()


def test_each_figure_stays_in_its_row_and_under_its_heading():
    columns = [
        terminal.Column("mean", ["1.5", "22.25"]),
        terminal.Column("lower", ["1", "20"]),
        terminal.Column("upper", ["2", ""]),
        terminal.Column("why", ["a few words that need more than a line", ""], is_text=True),
    ]
    assert terminal.table(["a", "b\n"], columns[:3], 23).splitlines() == [
        "      mean",
        "a      1.5",
        "b\\n  22.25",
        "",
        "     lower  upper",
        "a        1      2",
        "b\\n     20",
    ]
    assert terminal.table(["a", "a very long label"], columns[::3], 40).splitlines() == [
        "    mean  why",
        "a    1.5  a few words that need more",
        "          than a line",
        "a very long label",
        "   22.25",
    ]


def test_the_width_without_a_terminal_is_fixed(monkeypatch):
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((61, 24)))
    monkeypatch.setattr(sys, "stdout", screen := io.StringIO())
    monkeypatch.delenv("COLUMNS")
    assert terminal.screen_width() == 100
    screen.isatty = lambda: True
    assert terminal.screen_width() == 61


def test_a_study_writes_the_same_file_from_any_terminal(monkeypatch, tmp_path):
    truth, plans = bc.family("exponential")(1), {"few": bc.plans.TypeII(9, 5)}
    study = bc.run_study(truth, plans, ["mle"], replicates=9, seed=1, workers=1)
    usual = study.to_text()
    monkeypatch.setenv("COLUMNS", "40")
    assert study.to_text(tmp_path / "study.txt") == usual != study.to_text()


def test_rounding_error_is_kept_in_the_frame_and_left_out_of_print():
    table = bc.fit(bc.load("mice"), "weibull", sampler="quadrature").summary([bc.Reliability(0.5)])
    assert table.mcse.max() < 1e-9 and not re.search(r"mcse|\de-\d", repr(table))
    rows = {
        "mean": [1, 1, 1e-20, 1],
        "sd": [1, 1, 1e-20, 1e-20],
        "mcse": [0.01, 2e-9, 1e-22, 2e-16],
    }
    table = Summary.of(pd.DataFrame(rows, dtype=float), {})
    assert list(as_text(table)[0].mcse) == ["0.01", "0", "1e-22", "0"]
    assert list(table.mcse) == rows["mcse"]


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_fits_and_its_examples_run_as_printed(shown, name):
    assert max(map(len, shown(f"{name} --help", 80).splitlines())) <= 80
    text = shown(f"{name} --help", 50).replace("\\\n", "")
    examples = re.findall(r"^  bayescens (.*)", text, re.M)
    assert examples and all(line.startswith(name) for line in examples)
    for line in examples:
        assert shown(line + " --workers 1" * (name == "study"))


def test_help_imports_nothing_heavy():
    code = (
        "import contextlib, sys\nfrom bayescens.cli.main import main\n"
        "with contextlib.suppress(SystemExit):\n    main(['fit', '--help'])\n"
        "sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_listings(shown):
    def rows(name, key):
        return {row.pop(key): row for row in json.loads(shown(f"{name} --json"))["table"]}

    families = rows("families", "family")
    assert families.keys() == BUILT_IN.keys()
    assert families["weibull"] == {"parameters": "shape, scale", "lifetimes": "above 0"}
    assert families["beta"]["lifetimes"] == "0 to 1"
    assert rows("samples", "sample")["mice_1"].items() >= {"units": 39, "failures": 18}.items()
    assert rows("plans", "plan")["TypeII"] == {"arguments": "n, m"}
