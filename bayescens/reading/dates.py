"""Dates in cells, with no guess at the order of day and month."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import vocabulary as words
from bayescens.reading.table import Column, matches

_ORDERS = ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d")
_FORMATS = ("%Y %m %d", "%Y %b %d", "%y %m %d", *(f"{o} %{y}" for o in _ORDERS for y in "Yy"))
_MONTH_FORMATS = ("%b %Y", "%b %y", "%Y %b", "%y %b", "%Y %m", "%m %Y", "%m %y", "%b")
_ISO = "write every date as in 2024-03-25"


def read_dates(column: Column, others: Iterable[Column]) -> pd.Series:
    """Give dates in seconds, or NaN. Other columns may settle the order of day and month."""
    text = column.distinct
    text = text[~matches(text, f"{words.MISSING.pattern}|\\D*(?:{words.STOPPED.pattern})\\D*")]
    column.refuse(matches(text, words.NEVER), "which seems to stand for no date; leave it empty")
    readings = _readings(text)
    unread = readings[readings.count().idxmax()].isna()
    column.refuse(unread, f"which is not a date, or not written as the others are; {_ISO}")
    readings = readings.dropna(axis=1)
    possible = agreed = set(readings)
    for other in (other for other in others if len(possible) > 1 and other.has_dates):
        fitting = _readings(other.distinct[matches(other.distinct, words.DATE)]).dropna(axis=1)
        # A column that is written in quite another way says nothing about this one.
        agreed = agreed & (possible & set(fitting) or possible)
    readings = readings[list(agreed or possible)]
    doubt = f"which could be day-first or month-first, or start with its year; {_ISO}"
    column.refuse(readings.min(axis=1) < readings.max(axis=1), doubt)
    return column.text.map(readings.iloc[:, 0].set_axis(text)).astype(float)


def read_as_of(as_of: object) -> float:
    """Read the user's own date, which need not be written as the table's are."""
    with suppress(InputError):
        return read_dates(Column("", 1, pd.Series([str(as_of)])), ()).iloc[0]
    rule = "as_of must be a date written as in 2024-03-25, or the name of a column of dates"
    raise InputError(f"{rule}, but it is {as_of!r}")


def month_readings(text: pd.Series) -> dict[str, np.ndarray]:
    """Number some months or dates by the month, in each format that fits them all."""
    text = text.str.replace(f"(?i)(?:{words.CLOCK})$", "", regex=True)
    for name, spellings in words.MONTH_NAMES.items():
        text = text.str.replace(f"(?i)(?<![a-z])(?:{spellings})(?![a-z])", f" {name} ", regex=True)
    text = text.str.replace(r"^(\d{4})[Mm_]?(\d\d)$", r"\1 \2", regex=True)
    text = text.str.replace("['’]", " ", regex=True).str.strip(" .").reset_index(drop=True)
    months = {}
    for form, seconds in _readings(text, _FORMATS + _MONTH_FORMATS).dropna(axis=1).items():
        number = seconds.to_numpy().astype("M8[s]").astype("M8[M]").astype(int)
        if lacks_year(form):  # the months run forwards or backwards, whichever takes less time
            steps = min(np.diff(number) % 12, -(-np.diff(number) % 12), key=lambda x: abs(x.sum()))
            number = np.cumsum([number[0], *steps])
        months[form] = number
    return months


def lacks_year(form: str) -> bool:
    return "%y" not in form.lower()


def _readings(text: pd.Series, formats: Iterable[str] = _FORMATS) -> pd.DataFrame:
    """Read dates in each format, with NaN where it does not fit."""
    parts = text.str.extract(f"(?is)^(.*?)({words.CLOCK})?$")
    day = parts[0].str.replace(r"(?i)sept\b", "Sep", regex=True)
    day = day.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", regex=True)
    day = day.str.replace("[-/., ]+", " ", regex=True)
    clock = _seconds("1970-01-01 " + parts[1].fillna("00:00").str.lstrip(" Tt,"), "mixed")
    return pd.DataFrame({form: _seconds(day, form) + clock for form in formats})


def _seconds(text: pd.Series, form: str) -> pd.Series:
    moments = pd.to_datetime(text, format=form, errors="coerce", utc=True)
    return (moments - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds()
