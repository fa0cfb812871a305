"""A comparison says when even its best family does not fit."""

import re
import shlex

import numpy as np
from scipy import stats

import bayescens as bc
from bayescens.classical import affordable_test
from bayescens.cli.main import main

RIVALS = ["weibull", "lognormal", "gamma"]


def evenly(n, shape, scale):
    return stats.weibull_min(shape, scale=scale).ppf((np.arange(n) + 0.5) / n)


DOGLEG = bc.Sample(np.r_[evenly(15, 2, 10), evenly(85, 4, 100)])


def notes(sample, families=RIVALS):
    return " ".join(bc.compare_families(sample, families).attrs["notes"])


def test_a_dogleg_favours_no_family_and_each_suggestion_does_better():
    said = notes(DOGLEG)
    assert "Even weibull" in said and "favour" not in said
    calls = re.findall(r": (bc\.\w+\(.*?\)), or", said)
    assert len(calls) == 3
    table = bc.compare_families(DOGLEG, ["weibull", *(eval(call) for call in calls)])
    assert table["aic"]["weibull"] > table["aic"].min() + 10
    assert table["aic"].notna().all()
    assert "does not fit" not in " ".join(table.attrs["notes"])


def test_a_family_that_fits_is_favoured():
    assert "favour weibull" in notes(bc.Sample(evenly(200, 4, 100)))


def test_a_fleet_with_rare_failures_is_tested_or_else_said_not_to_be(monkeypatch):
    failures = np.r_[evenly(20, 2, 10), evenly(20, 8, 900)]
    fleet = bc.Sample(np.r_[failures, np.linspace(1000, 1500, 1960)], np.arange(2000) < 40)
    monkeypatch.setattr(affordable_test, "_WORK", 150_000)  # a fifth of the units, with 8 failures
    assert "does not fit" in notes(fleet, ["weibull", "lognormal"])
    monkeypatch.setattr(affordable_test, "_WORK", 15_000)
    assert "was not tested" in notes(fleet, ["weibull", "lognormal"])


def test_rounding_is_named_as_a_possible_reason():
    assert "give them as intervals" in notes(bc.Sample(np.ceil(evenly(300, 1, 2))))


def test_a_regression_points_to_its_terms():
    load = np.repeat([1.0, 2.0, 3.0], 30)
    sample = bc.Sample(np.tile(evenly(30, 8, 100), 3) * (load - 1.9) ** 2, covariates={"x": load})
    said = notes(sample, bc.Regression("weibull", "x"))
    assert "check_model" in said and "Mixture" not in said


def test_the_command_says_so_too_and_fit_takes_the_options_that_it_gives(tmp_path, capsys):
    np.savetxt(path := str(tmp_path / "lives.csv"), DOGLEG.lower, header="hours", comments="")
    assert main(["compare", path, "--family", *RIVALS]) == 0
    suggested = re.findall(r", or (--.*?)\.(?: |$)", " ".join(capsys.readouterr().out.split()))
    assert len(suggested) == 3
    for options in suggested:
        assert main(["fit", path, "--method", "mle", *shlex.split(options)]) == 0
