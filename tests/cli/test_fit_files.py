"""The plot and the report that ``bayescens fit`` writes."""

import json
import re
from pathlib import Path

import matplotlib as mpl
import pytest

import bayescens as bc
from bayescens.cli.main import main


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """Fit five failures in 10,000 hours on test."""
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("Hours\n100\n200\n300\n400\n600\n")
    line = "fit a.csv --plan TypeI(17,700) --family exponential --method mle"
    return lambda more: main([*line.split(), *more.split()])


def test_the_plot_and_the_report_have_the_bound_of_the_table(fit):
    with mpl.rc_context({"svg.fonttype": "none"}):
        assert fit("--quantity B10 --level 0.9 --side lower --plot a.SVG --report a.html") == 0
    plot, page = Path("a.SVG").read_text("utf-8"), Path("a.html").read_text("utf-8")
    # B10 is -2000 log(0.9), and its bound is that times exp(-1.2816 / √5).
    for words in ("Time t (hours)", "B10 = 210.7 hours", "at least 118.8", "90% lower log-Wald"):
        assert words in plot
    assert "is 210 hours (with 90% confidence: at least 110 hours)" in page
    assert "<td>118.8</td>" in page and ">B10 = quantile(0.1)</th>" in page
    order = ["What was found", "The share failed by each age", "All estimates", "Diagnostics"]
    assert sorted(order, key=page.index) == order


def test_a_bootstrap_without_a_seed_gives_the_plot_the_printed_interval(fit, capsys):
    with mpl.rc_context({"svg.fonttype": "none"}):
        assert fit("--quantity B90 --interval bootstrap-p --replicates 50 --plot a.svg --json") == 0
    lower = json.loads(capsys.readouterr().out)["table"][-1]["lower"]
    shown = re.search(r"\(([\d.]+) to ", Path("a.svg").read_text("utf-8"))[1]
    assert float(shown) == pytest.approx(lower, rel=1e-3)


@pytest.mark.parametrize("option", ["--plot a.docx", "--plot a", "--report a.pdf"])
def test_a_wrong_suffix_is_refused_before_the_fit(fit, option, capsys, monkeypatch):
    monkeypatch.setattr(bc, "mle", None)
    assert fit(option) == 2
    assert "must end in" in capsys.readouterr().err


def test_the_unit_survives_a_condition_and_can_be_given_to_a_bundled_sample(fit, capsys):
    assert fit("--condition lot=1 --json") == 0
    assert json.loads(capsys.readouterr().out)["sample"]["time_unit"] == "hours"
    line = "fit cumin --family weibull --method mle --time-unit days --json"
    assert main(line.split()) == 0
    assert json.loads(capsys.readouterr().out)["sample"]["time_unit"] == "days"


def test_a_warning_is_printed_once_however_many_files_share_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("time,event,count\n1,1,2\n2,1,2\n4,1,1\n9,1,1\n100,0,94\n")
    line = "fit a.csv --family exponential --limited-failure --method mle --quantity B5"
    assert main([*line.split(), "--plot", "a.svg", "--report", "a.html"]) == 0
    assert capsys.readouterr().err.count("reaches the end of its range") == 1
