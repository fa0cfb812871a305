"""Nevada charts, read-outs across the page, and groups side by side."""

import json
import pickle
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading_tables import FILES, rows, weibull

import bayescens as bc
from bayescens.cli.main import main

inf = np.inf
RETURNS = [(0, 1, 9), (1, 2, 7), (2, 3, 5)]
CHART = [*RETURNS, (1, inf, 146), (2, inf, 134), (3, inf, 89)]
BY_AGE = "Shipped,1,2,3 / 100,3,3,5 / 140,2,4, / 150,4,,"


def by_calendar(months="June July August September", **cells):
    a, b, c, d = (f'"{month.replace("_", " ")}"' for month in months.split())
    text = f"Month,Shipped,{b},{c},{d} / {a},100,3,3,5 / {b},140,,2,4 / {c},150,,,4"
    return text.replace(cells.get("old", ""), cells.get("new", ""))


@pytest.mark.parametrize(
    ("exact", "params", "next_month", "words"),
    [
        (False, (1.39370, 15.35112), 15.4004, "intervals"),
        (True, (2.49278, 6.69505), 28.5923, "exact"),
    ],
)
def test_the_fit_and_the_next_months_returns(write, exact, params, next_month, words):
    sample = bc.read_warranty(write(by_calendar()), exact=exact)
    assert weibull(sample) == pytest.approx(params, abs=1e-5)
    table = bc.predict.forecast(bc.mle(sample, "weibull"), 1, 1, seed=1)
    assert table["total"].item() == pytest.approx(next_month, abs=1e-4)
    assert sample.time_unit == "months"
    for text in (repr(sample), table.attrs["facts"]["Sample"]):
        assert f"returns taken as {words}" in text


@pytest.mark.parametrize(
    "months",
    [
        "Nov dec JAN Feb.",
        "Nov-23 Dec-23 Jan-24 Feb-24",
        "23-Nov 23-Dec 24-Jan 24-Feb",
        "June_2024 Jul_2024 Aug._2024 Sept_2024",
        "Nov_'23 Dec_'23 Jan_'24 Feb_'24",
        "Dez_23 Jan_24 Feb_24 Mär_24",
        "juin juil. août sept.",
        "2023-11 2023-12 2024-01 2024-02",
        "11/2023 12/2023 1/2024 2/2024",
        "11.2023 12.2023 01.2024 02.2024",
        "11/23 12/23 01/24 02/24",
        "202311 202312 202401 202402",
        "2023M11 2023M12 2024M01 2024M02",
        "01/06/24 01/07/24 01/08/24 01/09/24",
        "12/1/23 1/1/24 2/1/24 3/1/24",
        "30.11.2023 31.12.2023 31.01.2024 29.02.2024",
        "2024-06-01_00:00:00 2024-07-01_00:00:00 2024-08-01_00:00:00 2024-09-01_00:00:00",
    ],
)
def test_months_as_people_write_them(write, months):
    assert rows(bc.read_warranty(write(by_calendar(months)))) == CHART


@pytest.mark.parametrize(
    "table",
    [
        BY_AGE,
        "Qty;Month 1;Month 2;Month 3 / 150;4 / 140;2;4 / 100;3;3;5",
        "Lot,Sold,MIS 1,MIS 2,MIS 3,Total / A,100,3,3,5,11 / B,140,2,4,-,6 / C,150,4,-,-,4",
        f"{BY_AGE} / 390,9,7,5",
        "Built,Units,1,2,3,4 / Aug,150,4,,, / Jul,140,2,4,, / Jun,100,3,3,5, / Total,390,9,7,5,0",
        "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,*,2,4 / 150,*,*,4",
        ",,Jul,Aug,Sep, / Jun,100,3,3,5,11 / Jul,140,0,2,4,6 / Aug,150,0,0,4,4 / ,390,3,5,13,21",
        "Month,Shipped,Returns,, / ,,Jul,Aug,Sep / Jun,100,3,3,5 / Jul,140,,2,4 / Aug,150,,,4",
        "Sep,Aug,Jul,Shipped,Month / 4,,,150,Aug / 4,2,,140,Jul / 5,3,3,100,Jun",
        "Month,Shipped,Jun,Jul,Aug / Jun,100,3,3,5 / Jul,140,,2,4 / Aug,150,,,4",
        "Month,Sold,Jun,Jul,Aug,Sep / Jun,100,,3,3,5 / Jul,140,,,2,4 / Aug,150,,,,4",
        "Month,Sold,Jul,Aug,Sep,Left / Jun,100,3,3,5,89 / Jul,90,,2,1,87 / Jul,50,,0,3,47 / "
        "Q total,240,3,5,9,223 / Aug,150,,,4,146",
    ],
)
def test_layouts_of_one_chart(write, table):
    assert rows(bc.read_warranty(write(table))) == CHART


@pytest.mark.parametrize(
    "table",
    [
        'Month,Shipped,Jul,Aug,Sep / Jun,"1,200",3,,5 / Aug,150,,,4 / Sep,70,,,',
        "Month;Shipped;Jul;Aug;Sep / Jun;1.200;3;;5 / Jul;0;;; / Aug;150;;;4 / Sep;70;;;",
        "Month,Shipped,1,2,3 / Jun,1200,3,,5 / Jul,,,, / Aug,150,4,, / Sep,70,,,",
        "Shipped,1,2,3 / 1200,3,0,5 / 150,4,, / 70,,,",
    ],
)
def test_gaps_between_shipments_and_empty_cells(write, table):
    expected = [(0, 1, 7), (2, 3, 5), (0, inf, 70), (1, inf, 146), (3, inf, 1192)]
    assert rows(bc.read_warranty(write(table))) == expected


def test_a_shipment_whose_returns_add_up_the_others_is_no_total(write):
    sample = bc.read_warranty(write("Shipped,1,2,3 / 90,1,0,0 / 80,0,0, / 70,1,,"))
    assert rows(sample) == [(0, 1, 2), (1, inf, 69), (2, inf, 80), (3, inf, 89)]


def test_more_than_a_year_of_months_without_years(write):
    months = pd.date_range("2023-06", periods=15, freq="MS").strftime("%b")
    lines = [f"{months[i]},100,{',' * i}{','.join('1' * (14 - i))}" for i in range(14)]
    sample = bc.read_warranty(write(" / ".join([f",Shipped,{','.join(months[1:])}", *lines])))
    ages = range(1, 15)
    assert rows(sample) == [(k - 1, k, 15 - k) for k in ages] + [(k, inf, 100 - k) for k in ages]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (by_calendar(old="140,,2,4", new="5,,2,4"), "row 3: column 'September' holds '4', .* 6 f"),
        (by_calendar(old="150,,,4", new="150,1,,4"), "row 4: column 'July' .* before the units"),
        (by_calendar(old="140,,2", new="140,1,2"), "row 3: column 'July' .* shipment itself"),
        (by_calendar(old="3,3,5", new="3,2.5,5"), "row 2: column 'August' .* whole number"),
        (by_calendar(old="3,3,5", new="3,-3,5"), "row 2: column 'August' .* whole number"),
        (by_calendar(old="140", new=""), "row 3: column 'Shipped' is empty"),
        (by_calendar("Jun Jul Aug Oct"), "months that follow one another"),
        (by_calendar("May Jul Aug Sep"), "row 2: column 'Month' .* no column for the month after"),
        (by_calendar("Jun-23 Jul-24 Aug-24 Sep-24"), "no column for the month after"),
        (by_calendar("Jun Jul Aug Spet"), "row 2: column 'Spet' .* no month or age"),
        (by_calendar("2024-06-03 2024-06-10 2024-06-17 2024-06-24"), "follow one another"),
        (by_calendar() + " / December,50,,,", "row 5: .* after the last month"),
        ("Shipped,Jul,Aug / 100,3,3 / 140,,2", "no column gives each shipment's month"),
        ("Shipped,0,1,2 / 100,3,3,5 / 140,2,4,", "are headed 0, 1, 2"),
        ("Shipped,1,2,3 / 100,3,,5 / 140,2,4, / 150,4,,", "row 2: column '2' is empty"),
        ("time,status / 12,1 / 30,0", "no Nevada chart"),
    ],
)
def test_a_wrong_chart_is_refused(write, table, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_warranty(write(table))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Shipped,1,2,3 / 100,3,3,5 / 140,2,4,0 / 150,4,0,0", "no cell is empty"),
        ("Shipped,1,2,3 / 100,3,3,5 / 140,0,2,4 / 150,0,0,4", "no cell is empty"),
        ("Shipped,1,2,3 / 100,3,3,5 / 140,2,, / 150,4,,", "the ages 3, 1, 1"),
        ("Lot,Shipped,1,2,3 / Jun,100,3,3,5 / Jul,140,2,, / Aug,150,4,,", "row 3: .* taken as 0"),
        ("Shipped,1,2,3 / 100,3,3,5 / 150,4,,", "the ages 3, 1"),
        (",Sold,Jun,Jul,Aug / Jun,100,,,3 / Jul,140,,,2", "return in its own month"),
        (f"Cumulative returns / {BY_AGE}", "running totals"),
        ("Sold,1,2,3,4 / 90,1,3,4,8 / 90,2,4,5, / 90,1,2,, / 90,1,,,", "running totals"),
        (",Sold,Jul,Aug,Sep / Jun,100,3,3, / Jul,140,,2,", "'Sep' is empty, .* still to come"),
        (",Sold,Jun,Jul,Aug / Jun,100,0,3,3 / Jul,140,0,0,2", "return in its own month"),
        (",Sold,Jul,Aug,Sep / Jun,100,0,,5 / Jul,140,,2,4", "row 2: column 'Aug' is empty"),
    ],
)
def test_a_chart_in_doubt_warns(write, table, message):
    with pytest.warns(bc.BayescensWarning, match=message):
        bc.read_warranty(write(table))


@pytest.mark.parametrize("table", [by_calendar(), BY_AGE])
def test_read_sample_points_to_read_warranty(write, table):
    frame = pd.read_csv(path := write(table))
    assert rows(bc.read_warranty(frame)) == CHART
    for source in (path, frame):
        with pytest.raises(bc.InputError, match=r"bc.read_warranty \(--warranty\)"):
            bc.read_sample(source)


def test_one_command_goes_from_a_workbook_to_a_forecast(tmp_path, capsys):
    book, months = openpyxl.Workbook(), [datetime(2024, month, 1) for month in (6, 7, 8, 9)]
    for line in [
        ["Returns of the pump"],
        [None, "Units shipped", *months[1:], "Total"],
        [months[0], 100, 3, 3, 5, "=SUM(C3:E3)"],
        [months[1], 140, None, 2, 4, "=SUM(C4:E4)"],
        [months[2], 150, None, None, 4, "=SUM(C5:E5)"],
        [None, "=SUM(B3:B5)", "=SUM(C3:C5)", "=SUM(D3:D5)", "=SUM(E3:E5)"],
    ]:
        book.active.append(line)
    book.save(path := tmp_path / "returns.xlsx")
    options = "--family weibull --method mle --within 1 --periods 1 --limit 3 --sales 160 --cost 50"
    assert main(["forecast", str(path), "--warranty", "--exact", "--json", *options.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    surviving = np.exp(-((np.arange(4) / 6.69505) ** 2.49278))
    expected = 50 * (1 - surviving[1:] / surviving[:-1]) @ [160, 146, 134]
    assert printed["table"][0]["total_cost"] == pytest.approx(expected, rel=1e-4)
    assert printed["sample"]["returns"] == "exact"


def test_other_commands_read_a_chart(write, command, capsys):
    status, printed = command(path := write(BY_AGE), "--warranty")
    assert status == 0 and "a Nevada chart by age" in printed and "taken as intervals" in printed
    assert main(["compare", str(path), "--warranty", "--family", "weibull,lognormal"]) == 0
    assert "taken as intervals" in " ".join(capsys.readouterr().out.split())
    assert "goes with --warranty" in command(path, "--exact")[1]
    assert "takes only" in command(path, "--warranty", "--time-column", "1")[1]


@pytest.mark.slow
def test_a_saved_posterior_remembers_its_table(write, tmp_path):
    chart = bc.read_warranty(write(BY_AGE), exact=True)
    removals = bc.read_sample(write("time,removed / 12,4 / 30,0 / 41,6"))
    fits = [bc.fit(sample, "exponential", sampler="quadrature") for sample in (chart, removals)]
    for i, fit in enumerate(fits):
        fit.save(tmp_path / f"{i}.nc")
    assert "taken as exact" in repr(
        pickle.loads(pickle.dumps(bc.load_posterior(tmp_path / "0.nc").sample))
    )
    with pytest.warns(bc.BayescensWarning, match="all 10 survivors .* withdrew 4"):
        bc.predict.failures(bc.load_posterior(tmp_path / "1.nc"), within=1)


def test_read_outs_across_the_page():
    sample = bc.read_sample(FILES / "read_outs_across.csv", covariates=["Temp", "RH"])
    assert (sample.n, sample.n_failures, sample.time_unit) == (227, 134, "hours")
    mildest = [(168, 336, 1), (500, 750, 2), (1000, 1500, 7), (1500, 2000, 5), (2000, inf, 62)]
    assert [row[:3] for row in rows(sample.where(Temp=85))] == mildest
    with pytest.warns(bc.BayescensWarning, match="'Temp' splits the units"):
        bc.read_sample(pd.read_csv(FILES / "read_outs_across.csv"))


def test_read_outs_that_end_early(write):
    with pytest.warns(bc.BayescensWarning, match="row 3: .* test had ended"):
        sample = bc.read_sample(write("n,0 h,24 h,96 h,Failures / 9,0,1,2,3 / 5,0,1,,1"))
    assert rows(sample) == [(0, 24, 1), (24, 96, 2), (96, inf, 6), (0, 24, 1), (24, inf, 4)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("n,24 h,96 h / 9,1,2 / 5,4,2", "row 3: column '96 h' .* only 5 units"),
        ("n,24 h,96 h / 9,,2", "row 2: column '24 h' is empty"),
        ("n,0 h,96 h / 9,1,2", "row 2: column '0 h' .* by the time 0"),
        ("n,24 h,4 days / 9,1,2", "in days and hours"),
        ("n,24 h,96 h,48 h / 9,1,2,1", "'48 h' must be later"),
        ("n,24 h,Pulled,96 h / 9,1,4,2", "column 'Pulled' .* no month or age"),
    ],
)
def test_wrong_read_outs_are_refused(write, table, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_sample(write(table))


def test_groups_side_by_side(write, command):
    path = write("Old (h),New (h) / 2,15 / 9,32+ / ,61")
    assert "--side-by-side" in command(path)[1]
    assert command(path, "--side-by-side", "--life", "group")[0] == 0
    sample = bc.read_sample(path, side_by_side=True)
    assert sample.time_unit == "hours"
    assert rows(sample.where(group="New (h)")) == [
        (lower, upper, 1, "New (h)") for lower, upper in [(15, 15), (32, inf), (61, 61)]
    ]
    path = write("No,A,B / 1,2,15 / 2,9,-32 / 3,7,61")
    for options, message in [({}, "'No' seems to"), ({"ignore": "No"}, "row 3: the failure time")]:
        with pytest.raises(bc.InputError, match=message):
            bc.read_sample(path, side_by_side=True, **options)
