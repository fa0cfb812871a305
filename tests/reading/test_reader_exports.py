"""Tables as other programs and maintenance systems export them."""

from math import inf

import pytest
from reading_tables import rows

import bayescens as bc

SURPYVAL = {"events": {0: 1, 1: 0, 2: "interval"}}
REPLACED = "a,b,Type / 2021-01-01,2021-01-13,{} / 2021-01-01,2021-01-31,{}"
DATED = {"start": "a", "end": "b"}


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Failure,Censor / 12,F / 30,C", {}),
        ("Quantity,Time Failed,Time Suspended / 1,12, / 1,,30", {}),
        ("Start date,End date,Failed / 2021-01-01,2021-01-13,1 / 2021-01-01,2021-01-31,0", {}),
        ("xl,xr,c,n / 12,12,0,1 / 30,30,1,1", {"lower": 1, "upper": 2, **SURPYVAL}),
        (REPLACED.format("CM", "PM"), {**DATED, "event": 3, "events": {"CM": 1, "PM": 0}}),
    ],
)
def test_a_failure_and_a_survivor(write, table, options):
    assert rows(bc.read_sample(write(table), **options)) == [(12, 12, 1), (30, inf, 1)]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("xl,xr,c / 12,12,0 / 30,30,1", {"lower": 1, "upper": 2}, "a failure or a survivor"),
        ("x,c,tl,tr / 12,0,5,50 / 30,1,5,50", {"entry": "tl", **SURPYVAL}, "right truncation"),
        ("x,r,d / 10,20,1 / 20,19,2 / 30,15,1", {"failed": "d"}, "'r' may hold .* still on test"),
        (REPLACED.format("Corrective", "Preventive"), DATED, "'Type' may say"),
        (REPLACED.format("CM", "PM"), DATED, "'Type' may say"),
        ("Hours,Comments / 12,leak / 30,preventive replacement", {}, "'Comments' may say"),
        (
            "Hours,Failure mode / 12,Seal / 30, / 41,Operational",
            {},
            "row 4.*a failure or a survivor",
        ),
        ("Cycles / 12 / >30", {}, r"row 3.*write it as in 123\+"),
        ("Cycles / 12 / 30*", {}, r"row 3.*write it as in 123\+"),
    ],
)
def test_what_could_hide_survivors_gets_a_question(write, table, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_sample(write(table), **options)


def test_a_dated_row_without_numbers_is_not_taken_for_the_header(tmp_path):
    (path := tmp_path / "fleet.csv").write_text(
        "Tag,Install date,Failure date,site\nA,2020-01-05,2020-01-15,1\nB,2020-01-11,,2\n"
        "C,2020-01-02,2020-01-09,1\nD,2020-01-20,,x\n"
    )
    sample = bc.read_sample(path, as_of="2020-01-31")
    assert (sample.lower.tolist(), sample.n_failures) == ([10, 20, 7, 11], 2)
