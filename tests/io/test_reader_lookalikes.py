"""Columns and cells that look like plain failure times and are not."""

import openpyxl
import pandas as pd
import pytest

import bayescens as bc


@pytest.mark.parametrize(
    "columns",
    [
        {"Age (months)": [14, 31, 40], "Repair time (h)": [2.5, 1.5, 0.5]},
        {"log_hours": [2.1, 2.5, 3.0]},
        {"ln(time)": [2.1, 2.5, 3.0]},
    ],
)
def test_a_doubtful_time_column_is_asked_about(columns):
    with pytest.raises(bc.InputError, match="time="):
        bc.read_sample(pd.DataFrame(columns | {"Status": ["F", "F", "S"]}))


def test_repair_times_on_their_own_are_the_lifetimes():
    frame = pd.DataFrame({"Repair time (h)": [2.5, 1.5, 0.5], "Status": ["F", "F", "S"]})
    assert list(bc.read_sample(frame).failures) == [1.5, 2.5]


def test_a_plus_that_only_the_cell_format_shows(tmp_path):
    book = openpyxl.Workbook()
    cells = [
        ("Hours", "General"),
        (100, "0.00E+00"),
        (200, "+0;-0"),
        (500, '0"+"'),
        (600, r"0.0\+"),
    ]
    for row, (value, number_format) in enumerate(cells, 1):
        book.active.cell(row, 1, value).number_format = number_format
    book.save(tmp_path / "test.xlsx")
    sample = bc.read_sample(tmp_path / "test.xlsx")
    assert (list(sample.lower), sample.n_failures) == ([100, 200, 500, 600], 2)
