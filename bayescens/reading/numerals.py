"""Numbers in cells, with no guess where their marks could mean two things."""

import re
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from bayescens.reading import vocabulary as words
from bayescens.reading.options import Ask
from bayescens.reading.table import Column, as_floats, is_number, matches


def typed(column: Column) -> pd.Series:
    """Give the text of the cells that a workbook or a frame does not hold as numbers."""
    if (cells := column.cells).dtype.kind in "iuf":
        return pd.Series("", cells.index[cells.isna()], dtype="string")
    if isinstance(cells.dtype, pd.StringDtype):
        return column.text
    return column.text[[not isinstance(c, Real) or type(c) is bool or c != c for c in cells]]


def decimal_mark(columns: list[Column], separator: str | None) -> str:
    """Find the decimal mark from the numbers that can be read in only one way."""
    proof, doubts = dict[str, tuple[Column, pd.Series]](), []
    for column in columns:
        text = typed(column).loc[lambda text: text.str.contains("[.,]")]
        point, comma = (matches(text, words.NUMBERS[mark]) for mark in ".,")
        for mark, only in ((".", point & ~comma), (",", comma & ~point)):
            if only.any():
                proof.setdefault(mark, (column, only))
        doubts.append((column, text[point & comma]))
    if len(proof) == 2:
        cause = f"with a decimal comma, but row {proof['.'][1].idxmax()} has a decimal point"
        proof[","][0].refuse(proof[","][1], f"{cause}; use one decimal mark throughout")
    if proof:
        return next(iter(proof))
    for column, text in doubts:
        # Semicolons come with decimal commas, and 950 beside 1.234 suggests 1234.
        hundreds = len(text) and separator != "," and matches(column.text, r"[1-9]\d\d\+?").any()
        column.refuse(text.str.contains(",") | bool(separator == ";" or hundreds), Ask.MARK())
    return "."


def is_measured(column: Column) -> bool:
    """Say whether a covariate is numbers. Lots may be 7 and 7A, but a stress of 7A is a slip."""
    stress = column.mentions(words.STRESS) and column.is_numeric
    return stress or bool((column.missing | matches(column.text, words.NUMBER)).all())


def has_plus(column: Column) -> pd.Series:
    """Mark the cells such as ``123+``."""
    plus = typed(column).str.endswith("+").astype(bool)
    return plus.reindex(column.cells.index, fill_value=False)


def read_numbers(column: Column, mark: str, missing: float | None, plus: bool = False) -> pd.Series:
    """Give a column's numbers. An empty cell needs a `missing` value, and ``123+`` needs `plus`."""
    valid = matches(text := typed(column), words.NUMBERS[mark])
    if not plus:
        column.refuse(valid & text.str.endswith("+"), "but only a time can be marked with a plus")
    infinite, empty = matches(rest := text[~valid], words.INFINITE), matches(rest, words.MISSING)
    if (unread := ~infinite & ~(empty & (missing is not None))).any():
        column.refuse(unread, _why_unread(rest[unread.idxmax()], mark))
    if (digits := text[valid]).str.contains(words.GROUPING[mark]).any():
        digits = digits.str.replace(words.GROUPING[mark], "", regex=True)
    stored = column.cells[~column.cells.index.isin(text.index)]
    values = pd.Series(stored.to_numpy(), stored.index, dtype=float).reindex(column.cells.index)
    values.loc[digits.index] = as_floats(digits.str.replace(mark, ".")).to_numpy()
    values.loc[rest.index] = np.where(infinite, np.inf, np.array(missing, float))
    return values


def read_counts(columns: list[Column], separator: str | None, mark: str | None) -> list[pd.Series]:
    """Give numbers that are written alike and are nearly always whole, with NaN for none."""
    filled = pd.concat([column.text[~column.missing] for column in columns])
    marked = filled[filled.str.contains("[.,]")]
    # Beside 950 and 3, both 1,200 and 1.200 are thousands.
    if mark is None and len(marked) < len(filled):
        grouped = {".": r"[1-9]\d{0,2}(?:,\d{3})+", ",": r"[1-9]\d{0,2}(?:\.\d{3})+"}
        mark = next((m for m in grouped if matches(marked, grouped[m]).all()), None)
    mark = mark or decimal_mark(columns, separator)
    return [read_numbers(column, mark, np.nan) for column in columns]


def rough_numbers(column: Column, mark: str) -> pd.Series:
    """Give an unused column's numbers, without any units, and 0 where a cell holds none."""
    text = column.text.str.replace(f"(?i) ?(?:{words.UNITS})$", "", regex=True)
    readable = {m: matches(text, words.NUMBERS[m]) for m in (mark, ".", ",")}
    mark = max(readable, key=lambda m: readable[m].sum())
    return read_numbers(replace(column, cells=text.where(readable[mark], "")), mark, 0, plus=True)


def _why_unread(text: str, mark: str) -> str:
    if words.MISSING.fullmatch(text):
        return "but it needs a number; fill it in or delete the row"
    if words.DATE.match(text) or re.match(r"[0-9]+(?::[0-9]{2}| days\b)", text):
        return Ask.DATE_AS_TIME()
    if text.startswith((">", "≥")) or text.endswith("*"):
        return "which is not a plain number; if the unit is a survivor, write it as in 123+"
    other = "which is not a plain number; keep units in the heading, and remarks in another column"
    return Ask.WRONG_MARK(mark) if is_number(text) else other
