"""The time unit is the one that the user or the table states, and it follows the sample."""

from pathlib import Path

import pandas as pd
import pytest

import bayescens as bc

FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Hours", "hours"),
        ("time (h)", "hours"),
        ("time_h", "hours"),
        ("HoursToFailure", "hours"),
        ("Life [min]", "minutes"),
        ("t (s)", "seconds"),
        ("Odometer (km)", "km"),
        ("kilocycles", "kilocycles"),
        ("Mrev", "Mrev"),
        ("Time (1000 h)", "1000 h"),
        ("Life (thousands of cycles)", "thousands of cycles"),
        ("time", None),
        ("time_min", None),
        ("Second failure", None),
        ("Hours (x1000)", None),
        ("Miles (000s)", None),
        ("Thousand hours", None),
        ("Life x 1000 (h)", None),
        ("Hours per day", None),
        ("Hours (days)", None),
        ("sqrt life (h)", None),
    ],
)
def test_a_heading_gives_only_the_unit_that_it_states(heading, unit):
    assert bc.read_sample(pd.DataFrame({heading: [3, 5, 9]}), time=1).time_unit == unit


def test_a_row_of_units_and_dates_give_the_unit(write):
    assert bc.read_sample(write("time,status / [weeks], / 3,F / 5,S")).time_unit == "weeks"
    assert bc.read_sample(write("hours,status / (thousands), / 3,F / 5,S")).time_unit is None
    dated = bc.read_sample(FILES / "12_install_failure_dates.csv", as_of="2030-01-01")
    assert dated.time_unit == "days"


def test_units_that_disagree_are_warned_of():
    frame = pd.DataFrame({"time (months)": [30, 50], "since (years)": [1, 2]})
    with pytest.warns(bc.BayescensWarning, match="in months, and .* in years"):
        assert bc.read_sample(frame, time=1, entry=2).time_unit is None
    with pytest.warns(bc.BayescensWarning, match="No time is converted"):
        sample = bc.read_sample(frame.iloc[:, :1], time_unit="years")
    assert (sample.time_unit, sample.lower.tolist()) == ("years", [30, 50])
    assert bc.read_sample(frame.iloc[:, :1], time_unit="Monate").time_unit == "Monate"


def test_the_unit_follows_a_selection_and_a_saved_posterior(tmp_path):
    rows = [1, 2, 4, 7, 9, 12]
    whole = bc.Sample.from_intervals(rows, rows, covariates={"lot": [1] * 5 + [2]}, time_unit="µs")
    assert whole.where(lot=1).time_unit == "µs"
    repairs = bc.fit(bc.load("repair_a"), "exponential", sampler="quadrature", draws=50, seed=1)
    repairs.save(tmp_path / "fit.nc")
    assert bc.load_posterior(tmp_path / "fit.nc").sample.time_unit == "hours"
    old = Path(__file__).parents[1] / "fixtures/posterior_v1_quadrature.nc"
    assert bc.load_posterior(old).sample.time_unit is None


@pytest.mark.parametrize("unit", [3600, " ", "h\0"])
def test_a_unit_must_be_text(unit):
    with pytest.raises(bc.InputError, match="time_unit must be printable text"):
        bc.Sample([1, 2], time_unit=unit)
