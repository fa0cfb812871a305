"""The record of a life test, and the values it refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest

from bayescens.errors import InputError
from bayescens.plans import TypeII
from bayescens.samples.sample import Sample, as_sample


def test_rows_keep_their_order():
    sample = Sample([9, 2, 5], event=[True, False, True], count=[2, 10, 1])
    assert sample.to_frame().to_dict("list") == {
        "lower": [9, 2, 5],
        "upper": [9, np.inf, 5],
        "count": [2, 10, 1],
    }
    assert (sample.n, sample.n_failures, sample.plan) == (13, 3, None)
    assert sample.failures.tolist() == [5, 9, 9]
    assert not sample.has_intervals


def test_intervals():
    sample = Sample.from_intervals([0, 1, 3, 4], [1, 2, 3, np.inf], [1, 2, 3, 4])
    assert (sample.n, sample.n_failures, sample.has_intervals) == (10, 6, True)
    assert sample.failures.tolist() == [3, 3, 3]
    assert not Sample.from_intervals([1, 3], [2, 3], [0, 1]).has_intervals


def test_a_unit_censored_at_zero_is_accepted():
    assert Sample([0, 1], [0, 1]).n == 2


def test_pandas_columns_are_read_by_position():
    frame = pd.DataFrame({"time": [3, 1], "event": [0, 1]}, index=[7, 5]).convert_dtypes()
    assert Sample(frame["time"], frame["event"]).upper.tolist() == [np.inf, 1]


def test_a_sample_cannot_be_changed_from_outside():
    time = np.array([1.0, 2.0])
    sample = Sample(time)
    time[0] = -1
    frame = sample.to_frame()
    frame.loc[0, "lower"] = -1
    assert sample.lower[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        sample.count[0] = 5


def test_repr():
    assert repr(Sample(4)) == "<Sample: 1 unit, 1 failure, 0 survivors>"
    assert repr(TypeII(5, 2).observe([1, 3])) == (
        "<Sample: 5 units, 2 failures, 3 survivors; TypeII(5, m=2) stopped at 3 (X_m)>"
    )


@pytest.mark.parametrize("value", [0, -2, np.nan, np.inf])
def test_an_impossible_failure_time_is_named_with_its_row_and_rule(value):
    with pytest.raises(InputError, match=f"row 2: the failure time is {value}, .* positive"):
        Sample([1, value])
    with pytest.raises(InputError, match=f"row 2: .* is {value}, but it must be"):
        Sample.from_intervals([1, value], [1, value])


@pytest.mark.parametrize("value", [0.5, -1, np.nan, np.inf])
def test_an_impossible_count_is_named_with_its_row_and_rule(value):
    with pytest.raises(InputError, match=f"row 2: count is {value}, .* whole number"):
        Sample([1, 2], count=[1, value])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sample([1, -1], [1, 0]), "row 2: the censoring time is -1"),
        (lambda: Sample([np.inf], [0]), "row 1: the censoring time is inf"),
        (lambda: Sample([1, 2], [1, 2]), "row 2: event is 2"),
        (lambda: Sample([1, None]), "row 2: the failure time is nan"),
        (lambda: Sample([1, 2], [1]), "event has 1 entries, but there are 2 rows"),
        (lambda: Sample([]), "no units"),
        (lambda: Sample([1], count=[0]), "no units"),
        (lambda: Sample([[1, 2]]), "one-dimensional"),
        (lambda: Sample(["soon"]), "sequence of numbers"),
        (lambda: Sample(np.array([1], dtype="timedelta64[D]")), "one time unit"),
        (lambda: Sample.from_intervals([2], [1]), "row 1: upper is 1"),
        (lambda: Sample.from_intervals([2], [np.nan]), "row 1: upper is nan"),
        (lambda: Sample.from_intervals([-1], [1]), "row 1: lower is -1"),
        (lambda: as_sample([1, 2]), "must be a bc.Sample, but it is a list"),
    ],
)
def test_other_impossible_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.fixture
def oven():
    return Sample(
        [9, 2, 5, 7],
        event=[1, 0, 1, 1],
        count=[2, 10, 1, 3],
        entry=[0, 1, 4, 0],
        cause=["wear", None, "wear|surge", np.nan],
        covariates={"temp": [60, 80, 80, 100], "design": ["Old", "New", "Old", "New"], "kv": 30},
    )


def test_a_plain_sample_has_no_further_columns():
    sample = Sample([3, 1])
    assert sample.entry.tolist() == [0, 0] and sample.entry.strides == (0,)
    assert (sample.has_late_entry, sample.cause, dict(sample.covariates)) == (False, None, {})


def test_entry_causes_and_covariates_stay_with_their_rows(oven):
    frame = oven.take([2, 2, 1]).to_frame()
    assert frame.to_dict("list") == {
        "lower": [5, 5, 2],
        "upper": [5, 5, np.inf],
        "count": [1, 1, 10],
        "entry": [4, 4, 1],
        "cause": ["wear|surge", "wear|surge", ""],
        "temp": [80, 80, 80],
        "design": ["Old", "Old", "New"],
        "kv": [30, 30, 30],
    }
    assert oven.describe() == "16 units, 6 failures, 10 survivors, 11 entered late"
    assert pickle.loads(pickle.dumps(oven)).to_frame().equals(oven.to_frame())


def test_further_columns_cannot_be_changed_from_outside(oven):
    for column in (oven.entry, oven.cause, *oven.covariates.values()):
        with pytest.raises(ValueError, match="read-only"):
            column[0] = column[1]
    with pytest.raises(TypeError):
        oven.covariates["temp"] = 1
    ages = np.array([1.0, 2.0])
    sample = Sample([3, 4], entry=ages, covariates={"x": ages})
    ages[0] = 9
    assert sample.entry[0] == sample.covariates["x"][0] == 1


def test_late_entry():
    assert Sample([5, 5], [1, 0], entry=5).entry.tolist() == [5, 5]
    assert not Sample([5, 6], count=[0, 1], entry=[2, 0]).has_late_entry
    sample = Sample.from_intervals([0, 0, 3], [4, 4, 6], entry=[0, 1, 3])
    assert sample.lower.tolist() == [0, 1, 3] and sample.has_late_entry


def test_causes_become_labels():
    sample = Sample([1, 2, 3, 4, 5, 6], cause=[1, 1.0, " 1", 2.5, None, pd.NA])
    assert sample.cause.tolist() == ["1", "1", "1", "2.5", "", ""]
    assert Sample([1, 2], [1, 0], cause="wear").cause.tolist() == ["wear", ""]


def test_covariates_are_floats_or_labels_and_keep_their_gaps():
    frame = pd.DataFrame(
        {"x": [1, None], "lot": ["a", None], "mixed": [1.0, "b"], "on": [True, False]}, index=[7, 5]
    )
    for given in (frame, frame.convert_dtypes(), frame.to_dict("list")):
        x, lot, mixed, on = Sample([1, 2], covariates=given).covariates.values()
        np.testing.assert_array_equal(x, [1.0, np.nan])
        assert (lot.tolist(), mixed.tolist(), on.tolist()) == (["a", ""], ["1", "b"], [1, 0])
        assert on.dtype == float


def test_where_selects_by_covariates(oven):
    assert oven.where(temp=80).lower.tolist() == [2, 5]
    assert oven.where(temp=[60, 100.0]).lower.tolist() == [9, 7]
    assert oven.where(temp=80, design="Old").cause.tolist() == ["wear|surge"]
    assert Sample([1, 2], covariates={"on": [True, False]}).where(on=False).lower.tolist() == [2]
    assert TypeII(5, 2).observe([1, 3]).where().plan is None


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"temp": 70}, "no unit has temp = 70. Choose from: 60, 80, 100"),
        ({"temp": [60, 70]}, "no unit has temp = 70"),
        ({"temp": []}, "Choose from: 60, 80, 100"),
        ({"temp": 60, "design": "New"}, "other conditions has design = New. Choose from: Old"),
        ({"tmp": 80}, "Choose from: temp, design, kv"),
        ({"cause": "wear"}, "biases a fit"),
    ],
)
def test_where_lists_what_there_is(oven, conditions, message):
    with pytest.raises(InputError, match=message):
        oven.where(**conditions)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sample([9, 3], entry=4), "row 2: the unit failed at 3 and its entry is 4"),
        (lambda: Sample([0], [0], entry=4), "row 1: the unit was a survivor at 0 and its entry"),
        (lambda: Sample.from_intervals([2], [6], entry=4), r"failed in \(2, 6\] and its entry"),
        (lambda: Sample.from_intervals([0], [4], entry=4), r"failed in \(0, 4\] and its entry"),
        (lambda: Sample([1, 2], entry=[0, -1]), "row 2: entry is -1"),
        (lambda: Sample([1, 2], entry=[0, None]), "row 2: entry is nan"),
        (lambda: Sample([1, 2], entry=[0]), "entry has 1 entries, but there are 2 rows"),
        (lambda: Sample([1, 2], [1, 0], cause=["a", "b"]), "row 2: the cause is 'b', but"),
        (lambda: Sample([1, 2], cause=["a"]), "cause has 1 entries"),
        (lambda: Sample([1, 2], cause=["a", ["a", "b"]]), "one number or text"),
        (lambda: Sample([1], covariates={"count": 1}), "cannot be named 'count'"),
        (lambda: Sample([1], covariates=pd.DataFrame([[1]])), "cannot be named 0"),
        (lambda: Sample([1], covariates=["temp"]), "a dict or a frame"),
        (lambda: Sample([1], covariates={"x": [[1, 2]]}), "one-dimensional"),
        (lambda: Sample([1], covariates={"x": np.datetime64("2020")}), "plain numbers or text"),
        (lambda: Sample([1]).where(temp=80), "has no covariates"),
    ],
)
def test_impossible_further_columns_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
