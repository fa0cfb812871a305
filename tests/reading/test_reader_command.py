"""The reader's options on the command line."""

import argparse
import json
import shlex

import pytest
from reading_tables import published, rows

import bayescens as bc
from bayescens.cli import data
from bayescens.cli.main import main

OVEN = "time,Temp,entry age,mode / 12,80,0,a / 30,80.0,2,b / 41,60,0,a / 55,40,0,a"


def read(path, line):
    data.add_arguments(parser := argparse.ArgumentParser())
    return data.read(parser.parse_args([str(path), *shlex.split(line)]))[0]


def test_the_flags_do_as_the_keywords_do(write):
    path = write(OVEN)
    found = read(path, "--entry-column 3 --cause-column mode --covariate-column temp")
    assert rows(found) == rows(bc.read_sample(path, entry=3, cause="mode", covariates=["temp"]))
    found = read(published(12), "--start-column 2 --end-column 3 --as-of 2023-02-11")
    assert found.lower.tolist() == [422, 1096, 862, 571]


@pytest.mark.parametrize("codes", ["a=left,blank=0", "a=left,=right", "A = left, empty = 0"])
def test_events_take_kinds_and_an_empty_cell(write, codes):
    found = read(write("time,status / 12,a / 30,"), f"--events '{codes}'")
    assert rows(found) == [(0, 12, 1), (30, float("inf"), 1)]


@pytest.mark.parametrize(
    ("line", "times"),
    [
        ("--where temp=80", [12, 30]),
        ("--where temp=80.0 --covariate-column TEMP", [12, 30]),
        ("--where temp=80 --where temp=40", [12, 30, 55]),
        ("--where temp=80 --where TEMP=40", [12, 30, 55]),
    ],
)
def test_where_selects_rows(write, line, times):
    assert read(write(OVEN), f"{line} --ignore-column 3 --cause-column 4").lower.tolist() == times


def test_a_plan_keeps_the_covariates_that_all_units_share(write):
    line = "--where temp=80 --plan 'TypeII(5, 2)' --ignore-column 3 --ignore-column 4"
    sample = read(write(OVEN), line)
    assert (sample.n, sample.plan, sample.stop_time) == (5, bc.plans.TypeII(5, 2).at(temp=80), 30)
    assert sample.covariates["temp"].tolist() == [80] * 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--plan 'Complete(4)' --entry-column 3 --ignore-column 4", "entered late"),
        ("--plan 'Complete(4)' --ignore-column 3 --ignore-column 4 --covariate-column 2", "'Temp'"),
        ("--where temp=70 --entry-column 3 --cause-column 4", "Choose from: 40, 60, 80"),
        ("--where mode=a --entry-column 3 --cause-column 4", "biases a fit"),
        ("--where tmp=80", "no column 'tmp'"),
        ("--where temp", "--where has"),
        ("--events a=1,b", "--events has"),
        ("--events a=1,a=0", "--events has"),
        ("--events 'a=?'", "must map"),
    ],
)
def test_what_cannot_be_kept_is_refused(write, line, message):
    with pytest.raises(bc.InputError, match=message):
        read(write(OVEN), line)


@pytest.mark.parametrize(
    ("number", "line"), [(3, "Event=Failed"), (10, "'Failure Mode=Seal'"), (14, "Mode=Seal")]
)
def test_rows_cannot_be_selected_by_their_fate(number, line):
    with pytest.raises(bc.InputError, match="biases a fit"):
        read(published(number), f"--where {line}")


def test_a_selection_is_fitted_without_a_warning(capsys):
    line = "--family exponential --method mle --where celsius=100 --json"
    assert main(["fit", str(published(3)), *line.split()]) == 0
    out, err = capsys.readouterr()
    assert "only the rows with celsius = 100" in json.loads(out)["sample"]["read"]
    assert (json.loads(out)["sample"]["n"], err) == (5, "")


@pytest.mark.parametrize("line", ["fit --method mle", "compare"])
def test_the_warning_about_groups_reaches_the_result_and_standard_error(capsys, line):
    assert main([*line.split(), str(published(3)), "--family", "exponential", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "'Celsius' splits" in json.loads(out)["notes"][0] and "'Celsius' splits" in err


def test_a_report_has_the_warning_and_takes_a_sample_with_covariates(write, tmp_path):
    lines = published(3).read_text().splitlines()
    path = write(" / ".join([f"{lines[0]},volts", *(f"{line},5" for line in lines[1:])]))
    line = "--family exponential --method mle --where volts=5 --report"
    assert main(["fit", str(path), *line.split(), str(tmp_path / "fit.html")]) == 0
    assert "<li>Column &#39;Celsius&#39; splits" in (tmp_path / "fit.html").read_text("utf-8")
