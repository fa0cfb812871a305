"""Each option of each message, followed on a table for which it is the true answer."""

import re
import shlex
import warnings
from math import inf

import openpyxl
import pytest
from reading_tables import rows

import bayescens as bc
from bayescens.cli.main import main
from bayescens.reading.options import OPTIONS, Ask

COMPLETE = [(12, 12, 1), (30, 30, 1), (41, 41, 1)]
CENSORED = [(12, 12, 1), (30, inf, 1), (41, 41, 1)]
COUNTED = [(12, 12, 2), (30, 30, 7), (41, 41, 1)]
PROGRESSIVE = [(12, 12, 1), (12, inf, 2), (30, 30, 1), (41, 41, 1), (41, inf, 3)]
BOUNDED = [(3, 12, 1), (5, 30, 1)]
ENTERED = [(12, 12, 1, 3), (30, 30, 1, 5)]
FOUND = [(0, 12, 2), (12, 30, 7), (30, 41, 1)]
DAYS = [(12, 12, 1), (30, 30, 1)]
FLIPPED = {0: 1, 1: 0}
DATES = "2021-01-01,2021-01-13 / 2021-01-01,2021-01-31"
SEEN = "Installed,Failed,Last seen / 2021-01-01,2021-01-13, / 2021-01-01,,2021-01-31"
OVENS = "time,oven / " + " / ".join(f"{t},{'AB'[t > 12]}" for t in range(1, 25))

#: A question, a table that raises it, each answer in turn, and the sample that the table means.
#: An answer is options or a corrected table, and the first options are given before any question.
CASES = [
    (
        Ask.ENCODING,
        "Größe / 12 / 30 / 41",
        [{"encoding": "ascii"}, {"encoding": "utf-8"}],
        COMPLETE,
    ),
    (
        Ask.NOT_TEXT,
        "12".encode("utf-16-be"),
        [{"encoding": "ascii"}, {"encoding": "utf-16-be"}],
        COMPLETE[:1],
    ),
    (
        Ask.GUESSED_ENCODING,
        "time,mode\n12,aşınma".encode("cp1254"),
        [{"cause": "mode"}, {"encoding": "cp1254"}],
        [(12, 12, 1, "aşınma")],
    ),
    (Ask.SHEET, {"a": [5], "b": [12, 30, 41]}, [{}, {"sheet": "b"}], COMPLETE),
    (Ask.HEADING, "Lot 7 / 12 / 30 / 41", [{}, {"time": "Lot 7"}], COMPLETE),
    (Ask.COMMAS, "1,5 / 2,7", [{}, {"decimal": ","}], [(1.5, 1.5, 1), (2.7, 2.7, 1)]),
    (
        Ask.SPACES,
        "time / 1 200 / 950 / 1 300",
        [{}, {"decimal": "."}],
        [(t, t, 1) for t in (1200, 950, 1300)],
    ),
    (Ask.TWO_COLUMNS, "time,life / 9,12 / 8,30 / 7,41", [{}, {"time": "life"}], COMPLETE),
    (
        Ask.NO_HEADER,
        "12,0 / 30,1 / 41,0",
        [{}, {"time": 1}, {"event": 2, "events": FLIPPED}],
        CENSORED,
    ),
    (Ask.NO_HEADER, "3,12 / 5,30", [{}, {"lower": 1, "upper": 2}], BOUNDED),
    (
        Ask.NO_TIMES,
        "a,b / 12,1.5 / 30,2.5 / 41,3.5",
        [{}, {"time": "a"}],
        COMPLETE,
    ),
    (Ask.NO_TIMES, "a,b / 3,12 / 5,30", [{}, {"lower": "a", "upper": "b"}], BOUNDED),
    (Ask.NO_TIMES, "start,stop / 3,12 / 5,30", [{}, {"time": 2}, {"entry": 1}], ENTERED),
    (
        Ask.OR_GROUPS,
        "Old,New / 12,30 / 41,",
        [{}, {"side_by_side": True}],
        [(12, 12, 1, "Old"), (41, 41, 1, "Old"), (30, 30, 1, "New")],
    ),
    (Ask.RIGHT_TRUNCATION, "x,tr / 12,50", [{}, {"right_truncation": "tr"}], [(12, 12, 1, 50)]),
    (Ask.RIGHT_TRUNCATION, "x,tr / 12,50", [{}, {"ignore": "tr"}], [(12, 12, 1)]),
    (Ask.NO_LIFETIMES, "id,kV / a,12 / b,30 / c,41", [{}, {"time": "kV"}], COMPLETE),
    (Ask.DATES, f"In,Out / {DATES}", [{}, {"start": "In", "end": "Out"}], DAYS),
    (
        Ask.OR_AGES,
        "In,Out,y,z / " + DATES.replace(" / ", ",5,1.5 / ") + ",5,1.5",
        [{}, {"time": "y"}],
        [(5, 5, 1)] * 2,
    ),
    (Ask.GUESSED, f"y,In,Out / 12,{DATES.replace(' / ', ' / 30,')}", [{}, {"time": "y"}], DAYS),
    (
        Ask.GUESSED,
        f"y,In,Out / 1.5,{DATES.replace(' / ', ' / 2.5,')}",
        [{}, {"start": 2, "end": 3}],
        DAYS,
    ),
    (Ask.CUMULATIVE, "time,cum. failures / 12,1 / 30,2 / 41,3", [{}, {"ignore": 2}], COMPLETE),
    (
        Ask.CUMULATIVE,
        "inspection,Cumulative failures / 12,2 / 30,9 / 41,10",
        [{}, "inspection,failures / 12,2 / 30,7 / 41,1"],
        FOUND,
    ),
    (
        Ask.LISTS,
        "Failures,Suspensions / 12,30 / 41,",
        [{}, "Failures,Survivor times / 12,30 / 41,"],
        CENSORED,
    ),
    (Ask.LISTS, "Failures,Suspensions / 12,2", [{}, {"removed": 2}, {"time": 1}], PROGRESSIVE[:2]),
    (
        Ask.CODES_OR_NUMBERS,
        "time,failed / 12,2 / 30,1 / 41,2",
        [{}, {"events": {1: 0, 2: 1}}],
        CENSORED,
    ),
    (
        Ask.CODES_OR_NUMBERS,
        "time,event / 12,2 / 30,7 / 41,1",
        [{}, {"failed": 2}, {"inspected": False}],
        COUNTED,
    ),
    (Ask.CODES_OR_NUMBERS, "time,censored / 12,2 / 30,0 / 41,3", [{}, {"removed": 2}], PROGRESSIVE),
    (Ask.NEEDS, "lower,b / 3,12 / 5,30", [{}, {"upper": "b"}], BOUNDED),
    (Ask.NEEDS, f"In,Out / {DATES}", [{"start": "In"}, {"end": "Out"}], DAYS),
    (Ask.NEEDS, "time,y / 12,0 / 30,1 / 41,0", [{"events": FLIPPED}, {"event": "y"}], CENSORED),
    (
        Ask.CLASH,
        "inspection,n failed,count / 12,2,9 / 30,7,9 / 41,1,9",
        [{}, {"ignore": "count"}],
        FOUND,
    ),
    (Ask.FATES, "time,flag / 12,0 / 30,1 / 41,0", [{}, {"event": 2, "events": FLIPPED}], CENSORED),
    (Ask.FATES, "time,flag / 12,0 / 30,1 / 41,0", [{}, {"ignore": 2}], COMPLETE),
    (Ask.FATES, "time,Failed on / 12,2021-01-13 / 30,2021-01-31", [{}, {"event": 2}], DAYS),
    (
        Ask.OR_CAUSES,
        "time,why / 12,rod / 30,",
        [{}, {"cause": 2}],
        [(12, 12, 1, "rod"), (30, inf, 1, "")],
    ),
    (
        Ask.OR_REMOVALS,
        "time,out / 12,1 / 30,0",
        [{}, {"removed": 2}],
        [(12, 12, 1), (12, inf, 1), (30, 30, 1)],
    ),
    (Ask.COUNTS, "time,k / 12,2 / 30,7 / 41,1", [{}, {"count": "k"}], COUNTED),
    (Ask.COUNTS, "time,k / 12,2 / 30,0 / 41,3", [{}, {"removed": "k"}], PROGRESSIVE),
    (Ask.COUNTS, "time,k / 12,2 / 30,7 / 41,1", [{}, {"ignore": "k"}], COMPLETE),
    (Ask.COUNTS, "time,status,k / 12,F,3 / 30,F,5", [{}, {"covariates": "k"}], ENTERED),
    (Ask.WHICH_FAILURE, "Failure #,time / 1,12 / 2,30 / 3,41", [{}, {"ignore": 1}], COMPLETE),
    (Ask.WHICH_FAILURE, "Failure #,inspection / 2,12 / 7,30", [{}, {"failed": 1}], FOUND[:2]),
    (
        Ask.ON_TEST,
        "inspection,failures,at risk / 12,2,18 / 30,7,11",
        [{}, "inspection,failures,at risk,removed / 12,2,18, / 30,7,11,11", {"ignore": 3}],
        [*FOUND[:2], (30, inf, 11)],
    ),
    (
        Ask.LOTS,
        "time,Sold,Returns / 12,120,2 / 30,150,7",
        [{}, "lower,upper,failed,removed / 0,12,2,118 / 0,30,7,143"],
        [(0, 12, 2), (12, inf, 118), (0, 30, 7), (30, inf, 143)],
    ),
    (Ask.LOTS, "time,count,Built / 12,2,2019 / 30,7,2017", [{}, {"ignore": 3}], COUNTED[:2]),
    (Ask.REPAIRS, "Serial,time / A,12 / A,30 / B,41", [{}, {"ignore": 1}], COMPLETE),
    (
        Ask.REPAIRS,
        "Serial,time / A,12 / A,42 / B,41",
        [{}, "time / 12 / 30 / 41"],
        COMPLETE,
    ),
    (Ask.ENTRY, "entry,time / 3,12 / 5,30", [{}, {"entry": 1}], ENTERED),
    (Ask.ENTRY, "entry,time / 3,12 / 5,30", [{}, {"ignore": 1}], DAYS),
    (Ask.BOUND, "time,time2 / 3,12 / 5,30", [{}, {"lower": 1, "upper": 2}], BOUNDED),
    (Ask.BOUND, "start,time / 3,12 / 5,30", [{}, {"entry": 1}], ENTERED),
    (Ask.BOUND, "start,time / 3,12 / 5,30", [{}, {"ignore": 1}], DAYS),
    (Ask.LAST_SEEN, SEEN, [{}, {"as_of": "Last seen"}], CENSORED[:2]),
    (Ask.LAST_SEEN, SEEN, [{}, {"ignore": 3}, {"as_of": "2021-01-31"}], CENSORED[:2]),
    (Ask.LAST_SEEN, SEEN.replace("Last seen", "Removed"), [{}, {"as_of": "removed"}], CENSORED[:2]),
    (Ask.SUMMARY, "Rig,time / A,12 / Max,30 / C,41", [{}, {"ignore": 1}], COMPLETE),
    (Ask.GROUPS, OVENS, [{}, {"ignore": "oven"}], [(t, t, 1) for t in range(1, 25)]),
    (Ask.GROUPS, OVENS, [{}, {"covariates": 2}], [(t, t, 1, "AB"[t > 12]) for t in range(1, 25)]),
    (Ask.CODES, "time,cens / 12,0 / 30,1 / 41,0", [{}, {"events": FLIPPED}], CENSORED),
    (
        Ask.MAPPING,
        "time,status / 12,a / 30,b",
        [{}, {"events": {"a": "left", "b": 0}}],
        [(0, 12, 1), (30, inf, 1)],
    ),
    (
        Ask.MAPPING,
        "lower,upper,status / 3,12,a / 5,30,a",
        [{}, {"events": {"a": "interval"}}],
        BOUNDED,
    ),
    (
        Ask.UNMAPPED,
        "time,cens / 12,0 / 30,1 / 41,0",
        [{"events": {0: 1}}, {"events": FLIPPED}],
        CENSORED,
    ),
    (Ask.MARK, "time;event / 1.234;1", [{}, {"decimal": ","}], [(1234, 1234, 1)]),
    (Ask.WRONG_MARK, "time;event / 1,5;1", [{"decimal": "."}, {"decimal": ","}], [(1.5, 1.5, 1)]),
    (Ask.DATE_AS_TIME, f"In,Failure time / {DATES}", [{}, {"start": 1, "end": 2}], DAYS),
    (Ask.AS_OF, f"Installed,Failed / {DATES[:-10]}", [{}, {"as_of": "2021-01-31"}], CENSORED[:2]),
    (
        Ask.DISAGREES,
        "lower,upper,status / 3,12,1 / 12,30,0",
        [{}, {"failed": 3}],
        [(3, 12, 1), (12, 30, 0)],
    ),
    (Ask.REMOVED, "time,status,removed / 12,1,0 / 30,0,1 / 41,1,0", [{}, {"ignore": 3}], CENSORED),
    (
        Ask.REMOVED,
        "time,status,removed / 12,1,0 / 30,0,4",
        [{}, {"failed": 2}],
        [(12, 12, 1), (30, inf, 4)],
    ),
    (Ask.INSPECTED, "time,failures / 12,2 / 30,7 / 41,1", [{}, {"inspected": True}], FOUND),
    (Ask.INSPECTED, "time,failures / 12,2 / 30,7 / 41,1", [{}, {"inspected": False}], COUNTED),
    (
        Ask.OUT_OF_ORDER,
        "temp,inspection,failures / 60,12,2 / 60,30,7 / 80,12,5",
        [{}, {"covariates": "temp"}],
        [(0, 12, 2, 60), (12, 30, 7, 60), (0, 12, 5, 80)],
    ),
]


def save(path, table):
    if isinstance(table, dict):
        book = openpyxl.Workbook()
        for name, times in table.items():
            sheet = book.create_sheet(name)
            for time in times:
                sheet.append([time])
        book.save(path)
    else:
        path.write_bytes(table if isinstance(table, bytes) else table.replace(" / ", "\n").encode())


def read(path, options):
    """Give the sample if it comes without a question or a warning, and else the message."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", bc.BayescensWarning)
        try:
            return bc.read_sample(path, **options)
        except (bc.InputError, bc.BayescensWarning) as question:
            return str(question)


def spellings(answer):
    """Give the words that offer each option of an answer."""
    names = ("exact" if value is False else name for name, value in answer.items())
    return [OPTIONS[name].split(" (")[1].rstrip(")") for name in names]


@pytest.mark.parametrize(
    ("question", "table", "answers", "expected"), CASES, ids=[c[0].name for c in CASES]
)
def test_advice_leads_to_the_right_sample(tmp_path, question, table, answers, expected):
    save(path := tmp_path / "life.csv", table)
    options = dict(answers[0])
    wording = re.escape(question(*["\0"] * 4).replace("'\\x00'", "\0")).replace("\0", ".*")
    assert re.search(wording, read(path, options))
    for answer in answers[1:]:
        message = read(path, options)
        assert isinstance(message, str)
        if isinstance(answer, str):
            save(path, answer)
        else:
            assert all(flag in message for flag in spellings(answer))
            options |= answer
    assert rows(read(path, options)) == expected


@pytest.mark.parametrize("question", Ask, ids=lambda question: question.name)
def test_every_option_of_every_question_is_followed(question):
    answers = [a for c in CASES if c[0] is question for a in c[2][1:] if isinstance(a, dict)]
    followed = {flag for answer in answers for flag in spellings(answer)}
    assert followed and followed >= set(re.findall(r"\((--[a-z-]+)\)", question(*[""] * 4)))


@pytest.mark.parametrize("failed", ["-1", "a, b", "it's gone", "t=5", "$HOME", ""])
def test_the_codes_in_a_question_can_be_pasted_into_a_command(write, capsys, failed):
    path = write(f'time,status / 12,"{failed}" / 30,z / 41,"{failed}"')
    command = ["fit", str(path), "--family", "exponential", "--method", "mle"]
    assert main(command) == 2
    flag = re.search(r"\((--events .*)\) with", capsys.readouterr().err)[1]
    assert main([*command, *shlex.split(flag.replace("z=?", "z=0").replace("?", "1"))]) == 0
    assert "3 units, 2 failures" in capsys.readouterr().out
