"""The record of a life test, and the values it refuses."""

import numpy as np
import pandas as pd
import pytest

from bayescens.errors import InputError
from bayescens.plans import TypeII
from bayescens.sample import Sample, as_sample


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
    assert repr(Sample(4)) == "<Sample: 1 unit, 1 failure, 0 withdrawn>"
    assert repr(TypeII(5, 2).observe([1, 3])) == (
        "<Sample: 5 units, 2 failures, 3 withdrawn; TypeII(5, m=2) stopped at 3 (X_m)>"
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
