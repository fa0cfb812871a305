"""What the columns of a table mean, and when the reader must ask."""

from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading_tables import rows

import bayescens as bc
from bayescens.reading.reader import read_with_account

DATA = Path(__file__).parents[2] / "data"

COMPLETE = [(12, 12, 1), (30, 30, 1), (41, 41, 1)]
CENSORED = [(12, 12, 1), (30, inf, 1), (41, 41, 1)]
COUNTED = [(12, 12, 2), (30, inf, 7), (41, 41, 1)]
PROGRESSIVE = [(12, 12, 1), (12, inf, 2), (30, 30, 1), (41, 41, 1), (41, inf, 3)]
LEFT = [(12, 12, 1), (30, inf, 1), (0, 41, 1)]
BOUNDED = [(0, 12, 4), (12, 30, 1), (30, inf, 9)]
INSPECTED = [(0, 12, 4), (12, inf, 1), (12, 30, 2), (30, 41, 3), (41, inf, 5)]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("12 / 30 / 41", COMPLETE),
        ("strength / 12 / 30 / 41", COMPLETE),
        ("Failures / 12 / 30 / 41", COMPLETE),
        ("Unit,Cycles to failure / 1,12 / 2,30 / 3,41", COMPLETE),
        (",time / 0,12 / 1,30 / 2,41", COMPLETE),
        ("time,status / 12,F / 30,F / 41,F", COMPLETE),
        ("time,removed / 12,0 / 30,0 / 41,0", COMPLETE),
        ("12 / 30+ / 41", CENSORED),
        ("12,F / 30,S / 41,F", CENSORED),
        (",time,status / 4,12,1 / 9,30,0 / 17,41,1", CENSORED),
        ("lower upper / 120 150 / 130 180", [(120, 150, 1), (130, 180, 1)]),
        ("time,event / 12,1 / 30+,0 / 41,1", CENSORED),
        ("id,age,status / a,12,1 / b,30,0 / c,41,1", CENSORED),
        ("time,age,status / 12,61,1 / 30,48,0 / 41,55,1", CENSORED),
        ("time,verdict / 12,failed / 30,suspended / 41,failed", CENSORED),
        ("time,failed,censored / 12,1,0 / 30,0,1 / 41,1,0", CENSORED),
        ("time,failed,mode / 12,1,wear / 30,0,censored / 41,1,crack", CENSORED),
        ("No.,time,event / 1,12,1 / 2,30,0 / 3,41,1", CENSORED),
        ("n,time,event / 1,12,1 / 2,30,0 / 3,41,1", CENSORED),
        ("time,Status (0 = censored) / 12,1 / 30,0 / 41,1", CENSORED),
        ("lower,upper,event / 12,12,1 / 30,30,0 / 41,41,1", CENSORED),
        ("L,R / 12,12 / 30,Inf / 41,41", CENSORED),
        ("time,event,count / 12,1,2 / 30,0,7 / 41,1,1", COUNTED),
        ("Qty,Life [h],Suspended? / 2,12,no / 7,30,yes / 1,41,no", COUNTED),
        ("time,n / 12,2 / 30+,7 / 41,1", COUNTED),
        ("Number in State,State F or S,Time / 2,F,12 / 7,S,30 / 1,F,41", COUNTED),
        ("time,removed / 12,2 / 30,0 / 41,3", PROGRESSIVE),
        ("i,x_i,R_i / 1,12,2 / 2,30, / 3,41,3", PROGRESSIVE),
        ("mrev,No. withdrawn / 12,2 / 30,0 / 41,3", PROGRESSIVE),
        ("time,failed,removed / 12,1,2 / 30,1,0 / 41,1,3", PROGRESSIVE),
        ("time,removed / 12,1 / 30,1", [(12, 12, 1), (12, inf, 1), (30, 30, 1), (30, inf, 1)]),
        ("time,removals / 12,1 / 30,0", [(12, 12, 1), (12, inf, 1), (30, 30, 1)]),
        ("Frequency (Hz),n (rpm),R (ohm),Cycles / 9,50,3,12 / 9,50,4,30 / 9,50,3,41", COMPLETE),
        ("N (cycles),t (mm),d (mm),Time (h) / 700,2,1,12 / 300,2,1,30 / 900,3,1,41", COMPLETE),
        ("Stress (MPa),N (cycles) / 300,12 / 250,30 / 280,41", COMPLETE),
        ("T (°C),Endurance,Status / 85,12,F / 86,30,S / 84,41,F", CENSORED),
        ("t (s),Failed (Y/N),n (pcs) / 12,Y,2 / 30,N,7 / 41,Y,1", COUNTED),
        ("Year,Odometer,Status / 2019,12,F / 2020,30,S / 2018,41,F", CENSORED),
        ("Month,Hours,Status / 1,12,F / 2,30,S / 2,41,F", CENSORED),
        ("Month,n,Status / 12,2,F / 30,7,S / 41,1,F", COUNTED),
        ("Hours,Status,Odometer / 12,F,900 / 30,S,2500 / 41,F,3100", CENSORED),
        ("Unit,Hours / A,12 / B,30 / C,41 /  / N,3 / Mean,27.7 / St. dev.,14.6 / CV,0.5", COMPLETE),
        ("Nr,Zeit / 1,12 / 2,30 / 3,41 / Summe,83", COMPLETE),
        ("Unit,Hours / L,12 / M,30 / N,41 /  / MTTF,27.7", COMPLETE),
        ("Specimen,Hours / left,12 /  / right,30 / rear,41", COMPLETE),
        ("Operator,Hours / Ann,12 / Bob,30 / Max,41", COMPLETE),
        ("Unit,Hours / A1,12 / A2,30 /  / B1,41", COMPLETE),
        ("Units on test,3 / Hours,Status / 12,F / 30,S / 41,F", CENSORED),
        ('"time" "status" / "1" 12 1 / "2" 30 0 / "7" 41 1', CENSORED),
        ("time\tstatus / 1\t12\t1 / 2\t30\t0 / 3\t41\t1", CENSORED),
        (",0 / 0,12 / 1,30 / 2,41", COMPLETE),
        ("0 / 12 / 30 / 41", COMPLETE),
        (
            "Number in State,Last Inspected (hr),State F or S,State End Time (hr)"
            " / 4,0,F,12 / 1,12,F,30 / 9,30,S,30",
            BOUNDED,
        ),
        ("time,status / 12,Failed / 30,Right-censored / 41,Left-censored", LEFT),
        ("time,status / 12,F / 30,R / 41,L", LEFT),
        ("time,Type / 12,exact / 30,right / 41,left", LEFT),
        ("time,Censoring type / 12,none / 30,right / 41,left", LEFT),
        ("time,status,Side / 12,F,Left / 30,S,Right / 41,F,Left", CENSORED),
        ("lower,upper,status,n / ,12,LC,4 / 12,30,IC,1 / 30,,RC,9", BOUNDED),
        ("lower,upper,status,n / 12,,Left,4 / 12,30,Interval,1 / ,30,Right,9", BOUNDED),
        ("time,Failed / 12,x / 30, / 41,X", CENSORED),
        ("time,Suspended? / 12, / 30,yes / 41,", CENSORED),
        ("time,Cause of failure / 12,Seal / 30,Still running / 41,Unknown", CENSORED),
        ("time,Failed / 12,2 Mar 2021 / 30,- / 41,01/02/2021", CENSORED),
        ("time,Status,Number of events / 12,F,2 / 30,S,7 / 41,F,1", COUNTED),
        ("Failure time,Suspension time / 12, / ,30 / 41,", CENSORED),
        ("Unit,Failures,Suspensions / a,12, / b,,30 / c,41,", CENSORED),
        ("Failure times,Suspension times / 12,30 / 41,", CENSORED),
        ("Hours,Failure mode / 12, / 30, / 41,", COMPLETE),
        ("Specimen, Cycles, Runout / 1, 12, / 2, 30, x / 3, 41, ", CENSORED),
        ("Failure time,Suspensions / 12,2 / 30, / 41,3", PROGRESSIVE),
        (
            "Failures,Suspensions,Notes / 12,300,cracked / 41,,",
            [(12, 12, 1), (300, inf, 1), (41, 41, 1)],
        ),
        ("Megacycles,Status,foo / 12,F,0.5 / 30,S,0.7 / 41,F,0.1", CENSORED),
        ("Hours  Status / 12\tF / 30\tS / 41\tF", CENSORED),
        ("Hours Status / 12\tF / 30\tS / 41\tF", CENSORED),
        ("\tlower\tupper / 0\t\t12 / 1\t30", [(0, 12, 1), (30, inf, 1)]),
        ("lower,upper,count / 0,12,4 / 12,30,1 / 30,,9", BOUNDED),
        ("Left (h),Right (h),Freq / NA,12,4 / 12,30,1 / 30,inf,9", BOUNDED),
        ("Start,End,Frequency / *,12,4 / 12,30,1 / 30,*,9", BOUNDED),
        ("lower,upper,failed,removed / 0,12,4,1 / 12,30,2,0 / 30,41,3,5", INSPECTED),
        ("from,to,deaths,censored / 0,12,4,1 / 12,30,2,0 / 30,41,3,5", INSPECTED),
        ("Inspection time,# failed,# removed / 0,0,0 / 12,4,1 / 30,2,0 / 41,3,5", INSPECTED),
        (
            "day,failures,removed / 7,4,0 / 14,2,0 / 21,0,5",
            [(0, 7, 4), (7, 14, 2), (21, inf, 5)],
        ),
    ],
)
def test_layouts_are_recognised(write, table, expected):
    assert rows(bc.read_sample(write(table))) == expected


@pytest.mark.parametrize(
    "name",
    ["TIME", "Time (h)", "time_h", "Time/s", "Time in hours", "FailureTime", "Hours to failure"],
)
def test_times_are_found_under_their_usual_names(write, name):
    table = f"width,{name},event / 0.5,12,1 / 0.7,30,0 / 0.6,41,1"
    assert rows(bc.read_sample(write(table))) == CENSORED


@pytest.mark.parametrize(
    ("name", "failed", "censored"),
    [
        ("event", "1.0", "0.0"),
        ("status", "TRUE", "FALSE"),
        ("Failed?", "Yes", "No"),
        ("failed", "T", "F"),
        ("failed", "F", "S"),
        ("status", "f", "c"),
        ("state", "Failed", "Right-censored"),
        ("result", "fail", "pass"),
        ("censored", "0", "1"),
        ("is_censored", "False", "True"),
        ("censored", "F", "T"),
        ("censored", "F", "C"),
        ("survived", "n", "y"),
        ("removed", "no", "yes"),
    ],
)
def test_event_codes_take_their_sense_from_the_heading(write, name, failed, censored):
    table = f"time,{name} / 12,{failed} / 30,{censored} / 41,{failed}"
    assert rows(bc.read_sample(write(table))) == CENSORED


@pytest.mark.parametrize(
    ("table", "asked", "answer", "expected"),
    [
        ("time,status / 12,2 / 30,1 / 41,2", "row 2.*--events 1=.,2=", {1: 0, 2: 1}, CENSORED),
        ("time,failed / 12,2 / 30,1 / 41,2", "codes or numbers", {"1": 0, "2": 1}, CENSORED),
        ("time,event / 12,1 / 30,0 / 41,2", "--events", {0: 0, 1: 1, 2: 1}, CENSORED),
        ("time,cens / 12,1 / 30,0 / 41,1", "a failure or a survivor", {0: 0, 1: 1}, CENSORED),
        ("time,result / 12,0 / 30,1 / 41,0", "--events", {0: 1, 1: 0}, CENSORED),
        ("time,status (1=censored) / 12,0 / 30,1 / 41,0", "--events", {0: 1, 1: 0}, CENSORED),
        ("# 0 = failed / time,status / 12,0 / 30,1 / 41,0", "row 3", {0: 1, 1: 0}, CENSORED),
        ("time,failed / 12,F / 30,F / 41,F", "--events", {"F": 1}, COMPLETE),
        ("time,removed / 12,0 / 30,1 / 41,0", "--removed-column", {0: 1, 1: 0}, CENSORED),
        ("time,status / 12, / 30,x / 41,", "row 2.*is empty", {"": 1, "x": 0}, CENSORED),
        ("time,status / 12,F / 30, / 41,F", "blank=", {None: "right", "F": "failed"}, CENSORED),
        ("time,status / 12,Dead / 30,Left / 41,Dead", "row 3", {"left": 0}, CENSORED),
        ("time,Failure / 12,Left / 30,Right / 41,Left", "row 2", {"left": 1, "right": 1}, COMPLETE),
        ("time,c / 12,0 / 30,1 / 41,-1", "0=.,1=.,-1=", {0: 1, 1: 0, -1: "left"}, LEFT),
        ("time,Failure mode / 12,C / 30, / 41,A", "row 2", {"C": 1, "": 0}, CENSORED),
        (
            "time,Failure mode / 12,Rod / 30,Planned swap / 41,",
            "row 3",
            {"planned swap": 0, "": 1},
            CENSORED,
        ),
        ("time,Failure mode / 12,Rod / 30,Running / 41,", "row 4", {"": 1}, CENSORED),
    ],
)
def test_ambiguous_codes_need_a_mapping(write, table, asked, answer, expected):
    with pytest.raises(bc.InputError, match=asked):
        bc.read_sample(write(table))
    assert rows(bc.read_sample(write(table), events=answer)) == expected


@pytest.mark.parametrize(
    ("table", "asked", "answer", "expected"),
    [
        ("12,1 / 30,0 / 41,1", "no header", {"time": 1, "event": 2}, CENSORED),
        ("12 2 / 30 0 / 41 3", "no header", {"time": "1", "removed": "2"}, PROGRESSIVE),
        ("a,b / 12,1.5 / 30,2.5 / 41,3.5", "--time-column", {"time": "A"}, COMPLETE),
        ("time,time / 9,12 / 8,30 / 7,41", "1 'time' and 2 'time'", {"time": 2}, COMPLETE),
        ("time,flag / 12,1 / 30,0 / 41,1", "'flag' may say", {"event": "flag"}, CENSORED),
        ("time,flag / 12,1 / 30,0 / 41,1", "--ignore-column", {"ignore": "flag"}, COMPLETE),
        ("time,notes / 12, / 30,still running / 41,", "may say", {"ignore": [2]}, COMPLETE),
        ("time,cause / 12,wear / 30, / 41,crack", "may say", {"ignore": "cause"}, COMPLETE),
        ("time,censored / 12,2 / 30,0 / 41,3", "--removed-column", {"removed": 2}, PROGRESSIVE),
        ("time,taken / 12,2 / 30,0 / 41,3", "numbers of units", {"removed": 2}, PROGRESSIVE),
        ("time,event,k / 12,1,2 / 30,0,7 / 41,1,1", "--count-column", {"count": "k"}, COUNTED),
        ("time,event,n / 12,1,9 / 30,0,5 / 41,1,2", "--count-column", {"ignore": "n"}, CENSORED),
        ("t (mm),Nf / 2.5,12 / 2.1,30 / 1.9,41", "--time-column", {"time": "Nf"}, COMPLETE),
        ("Rev,Hours in field / 1,12 / 2,30 / 4,41", "--time-column", {"ignore": 1}, COMPLETE),
        ("Failure #,time / 1,12 / 2,30 / 3,41", "--failed-column", {"ignore": 1}, COMPLETE),
        ("Number,time / 3,12 / 1,30 / 2,41", "--count-column", {"ignore": 1}, COMPLETE),
        (",0,1 / 0,12,1 / 1,30,0 / 2,41,1", "--time-column", {"time": 2, "event": 3}, CENSORED),
        (
            "time,status,Weight / 12,F,100 / 30,S,300",
            "--count-column",
            {"count": "Weight"},
            [(12, 12, 100), (30, inf, 300)],
        ),
        ("start,time / 3,12 / 5,30 / 1,41", "late start", {"ignore": "start"}, COMPLETE),
        ("min,max / 12,12 / 30,30 / 41,41", "bound", {"lower": 1, "upper": 2}, COMPLETE),
        ("start,end / 12,12 / 30, / 41,41", "--lower-column", {"lower": 1, "upper": 2}, CENSORED),
        (
            "time,status,censored / 12,1,0 / 30,0,1 / 41,1,0",
            "'censored' may say",
            {"event": "censored"},
            CENSORED,
        ),
        (
            "time,failed,removed / 12,4,1 / 30,2,0 / 41,3,5",
            "--inspected",
            {"inspected": True},
            INSPECTED,
        ),
        (
            "time,failures,suspensions / 12,2,0 / 30,0,7 / 41,1,0",
            "--no-inspected",
            {"inspected": False},
            COUNTED,
        ),
    ],
)
def test_ambiguous_columns_need_an_option(write, table, asked, answer, expected):
    with pytest.raises(bc.InputError, match=asked):
        bc.read_sample(write(table))
    assert rows(bc.read_sample(write(table), **answer)) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Rig A /  / time / 12 /  / -3", "row 6: the failure time is -3"),
        ("time,removed / 12,2 / 30,1 / 41,1.5", "row 4: count is 1.5"),
        ("time,event / 12,1 / ,0", "row 3: column 'time' is empty"),
        ("time,event / 12,1 / 30+,1", "row 3.*a survivor, but column 'event' says failed"),
        ("time,status / 12,T / 30,F / 41,S", "row 3.*'F'"),
        ("time,event,count / 12,1,2+", "row 2.*only a time"),
        ("time,status,removed / 12,1,0 / 30,0,4", "row 3.*in a survivor's row"),
        ("lower,upper / 12,30 / 41,30", "row 3: upper is 30"),
        ("lower,upper,count / 12,30,1 / ,,4", "row 3.*no upper bound either"),
        ("lower,upper,event / 0,12,1 / 12,30,0", "row 3.*does not agree"),
        ("inspection,failed / 30,2 / 12,3", "row 3.*later than the one before"),
        ("time,number failed,count / 12,2,10 / 30,3,10", "cannot be combined"),
        (
            "inspection,failed,survived / 12,2,8 / 30,3,5",
            "'survived' may hold numbers of units still",
        ),
        ("time,Failures (cumulative) / 12,2 / 30,5", "running totals"),
        ("time,unit / 12,hours / 30,days", "row 3.*one unit"),
        ("Failure time,Censoring time / 12,30 / 41,50", "'Censoring time' may say"),
        ("id,Failure time,Suspension time / a,12,30 / b,41,50", "'Suspension time' could hold"),
        ("time,event / 12,Interval / 30,Right", "row 2.*a lower and an upper bound"),
        ("lower,upper,event / 5,12,Left / 30,30,Right", "row 2.*does not agree"),
        ("lower,upper,event / 12,12,Interval / 30,30,Right", "row 2.*does not agree"),
        ("hours,truntime,truntype / 12,5,Left / 30,50,Right", "row 3.*right truncation"),
        ("hours,Right truncation / 12,50 / 70,50", "row 3.*right truncation"),
        ("hours,truntime / 12,5 / 30,50", "row 3.*cannot leave before it enters"),
        ("lower,upper,entry / 12,20,5 / 30,,8", "late start"),
        ("Hours,Failure date / 12,2021-03-02 / 30,9999-12-31 / 41,", "row 3"),
        ("Duration,Failure date / 12,2021-03-02 / 30,2021-05-02", "may say"),
        ("Repair time,Failure mode / 12,Seal / 30, / 41,Rod", "no column holds lifetimes"),
        ("Failures,Qty,Suspensions / 120,2,500 / 340,1,", "times of survivors"),
        ("Installed,Removed / 2021-01-01,2021-01-13", "--start-column"),
        ("time,status,Event no / 12,F,2 / 30,S,1 / 41,F,3 / 50,S,1", "cannot be combined"),
        ("Hours,Failure date,Failure mode / 12,2021-03-02, / 30,,Rod", "could each be"),
        ("Failure time,Suspensions / 120,500 / 340,", "times of survivors or their numbers"),
        ("Hours,Failure date / 12, / 30,", "row 2.*is empty"),
        ("Tag,Install Date,Failure Date / a,43835,44257", "--start-column"),
        ("Hours,Current state / 12,Up / 30,Down / 41,Up", "may say"),
        ("Hours,Status,Fans per rig / 12,F,2 / 30,S,7", "numbers of units"),
        ("Suspension times / 12 / 30", "--time-column"),
        ("S,N / 300,12000 / 250,41000 / 280,9000", "--time-column"),
        ("lower / 12 / 30", "--upper-column"),
        ("time,event / ,s / 12,f", "row 2: column 'time' is empty"),
        ("time,Censored (0=yes) / 12,1 / 30,0", "--events"),
        ("time,Machine failed / 12,yes / 30,no / 41,yes", "may say"),
        ("time,test / 12,1 / 30,0 / 41,1", "may say"),
        ("Hours,Failures,Sample size / 168,0,231 / 336,1,231 / 504,2,230", "list the survivors"),
        ("Hours,Failures,Good / 168,2,498 / 336,5,493 / 504,9,484", "numbers of units"),
        ("Hours,On test,Failures,Removed / 7,500,2,1 / 14,497,5,0 / 21,492,9,0", "survivors"),
        ("Unit,Hours / A,12 / B,30 / Mean,21 / C,41", "row 4.*summary"),
        ("Unit,Hours,Failed / A,12,1 / B,30,0 / Max,30,1", "row 4.*summary"),
        ("Unit,Hours / 1,12 / 2,30 / Keskiarvo,21", "row 4.*summary"),
        ("Unit,Hours / left,12 / right,30 /  / Spread,18", "row 5.*summary"),
        ("Hours,Reason / 12,seal / 30,end of test / 41,motor / 50,belt", "'Reason' may say"),
        ("Units on test,20 /  / Hours / 12 / 30", "row 1.*only 2 units"),
        ("50 units on test / Hours,Failures / 7,2 / 14,5 / 21,9", "row 1.*only 16 units"),
        ("The other 7 were suspended / Hours / 12 / 30", "row 1.*only failures"),
        ("Hours / 12 / 30 / The other seven units had not yet broken", "row 4"),
        ("time,event / 1,200,1 / 2,300,0", "row 2: there are 3 cells"),
        ("9.5 2.5 7.5 1.5 3.5 / 4.5 8.5 6.5 5.5 0.5", "put one on each line"),
        ("1,200, 1,500, 2,300", "put one on each line"),
        ("time,Group size / 12,3 / 30,8", "--count-column|--removed-column"),
    ],
)
def test_bad_tables_are_refused_in_one_line(write, table, message):
    with pytest.raises(bc.InputError, match=message) as caught:
        bc.read_sample(write(table))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "age"}, "no column 'age'; the columns are 1 'time', 2 'event'"),
        ({"time": 0}, "no column 0"),
        ({"time": 1, "count": 1}, "two purposes"),
        ({"events": {1: 1}}, "row 3.*no meaning"),
        ({"events": {1: 2}}, "must map"),
        ({"decimal": ";"}, "decimal must be"),
        ({"inspected": "yes"}, "inspected must be"),
        ({"sheet": 1}, "text file"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_bad_options_are_refused(write, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_sample(write("time,event / 12,1 / 30,0"), **options)


@pytest.mark.parametrize(
    ("name", "message"), [("Number of fans", "numbers of units"), ("entry", "late start")]
)
def test_once_the_times_and_events_are_named_a_doubt_is_only_a_warning(write, name, message):
    path = write(f"Hours,Status,{name},smoker / 12,F,2,1 / 30,S,7,0 / 41,F,1,0")
    with pytest.raises(bc.InputError, match=message):
        bc.read_sample(path)
    with pytest.warns(bc.BayescensWarning, match=message):
        sample, account, _ = read_with_account(path, time="Hours", event="Status")
    assert rows(sample) == CENSORED
    assert account.endswith(f"unused column {name!r}, column 'smoker'")
    assert rows(bc.read_sample(path, time="Hours", event="Status", ignore=name)) == CENSORED


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2.5 3.5 4.5 5.5 6.5 7.5",
        "7,5; 2,5; 3,5; 4,5; 5,5; 6,5; 1,5",
        "Bearing lives / 1.5, 2.5, 3.5, 4.5, 5.5, / 6.5, 7.5",
    ],
)
def test_a_list_across_the_page_is_failure_times(write, text):
    assert sorted(rows(bc.read_sample(write(text)))) == [(t, t, 1) for t in np.arange(1.5, 8)]


def test_the_account_quotes_skipped_lines(write):
    _, account, _ = read_with_account(write("Fan test / Unit,Hours / 1,12 / 2,30 / Mean,21"))
    assert account.endswith("; skipped 'Fan test', 'Mean 21'")


def test_the_account_gives_the_sense_and_the_unused_columns(write):
    _, account, _ = read_with_account(write("id,Hours,Censored / a,12,0 / b,30,1"))
    assert account == (
        "rows 2 to 3: time from column 'Hours', event from column 'Censored' (0 = failed, "
        "1 = survivor); unused column 'id'"
    )


@pytest.mark.parametrize("path", sorted(DATA.glob("*.csv")), ids=lambda path: path.stem)
def test_bundled_files_keep_their_rows(path):
    table = pd.read_csv(path)
    covariates = table.iloc[:, 3:]
    expected = bc.Sample(table["time"], table["event"], table["count"], covariates=covariates)
    assert rows(bc.read_sample(path, covariates=list(covariates))) == rows(expected)


def test_a_samples_own_frame_comes_back_exactly(tmp_path):
    sample = bc.Sample.from_intervals([7 / 3, 0, 1.234, 0], [7 / 3, 1e-7, inf, inf], [2, 0, 5, 1])
    sample.to_frame().to_csv(tmp_path / "frame.csv")
    assert rows(bc.read_sample(sample.to_frame())) == rows(sample)
    assert rows(bc.read_sample(tmp_path / "frame.csv")) == rows(sample)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"time": [12, 30, 41], "censored": [False, True, False]}, index=[7, 7, 2]),
        pd.DataFrame({"time": [12, 30, 41], "status": pd.Categorical(list("FSF"))}),
        pd.DataFrame({"time": [12, 30, 41], "event": [1.0, 0.0, 1.0]}).set_index("time"),
        pd.DataFrame({"lower": [12, 30, 41], "upper": pd.array([12, None, 41], dtype="Int64")}),
        pd.Series([12, "30+", 41.0]),
        pd.Series(["12", "30+", "41"], dtype="category"),
    ],
)
def test_frames_are_read_like_files(frame):
    assert rows(bc.read_sample(frame)) == CENSORED


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"time": [12, None]}), "row 2: column 'time' is empty"),
        (pd.DataFrame({"time": pd.to_timedelta([12, 30], unit="h")}), "plain number in one unit"),
        (pd.DataFrame({"time": pd.to_datetime(["2024-03-01"])}), "a date"),
        (pd.DataFrame({"time": [True, False]}), "not a plain number"),
        (pd.DataFrame(), "no rows"),
        ([12, 30], "path or a pandas frame"),
    ],
)
def test_bad_frames_are_refused(source, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_sample(source)
