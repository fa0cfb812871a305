"""Numbers as people write them, with either decimal mark and with grouped thousands."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayescens.io.tables.options import option
from bayescens.io.tables.table import Column

_GAPS = " \u00a0\u2009\u202f'’"
_GROUPING = {".": f"[,{_GAPS}]", ",": f"[.{_GAPS}]"}
_MARK_NAMES = {".": "point", ",": "comma"}
_PATTERNS = {
    mark: (
        rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?(?: ?\+)?"
    )
    for mark, grouping in _GROUPING.items()
}
_EITHER = f"(?:{_PATTERNS['.']}|{_PATTERNS[',']})"
_GROUPED = f"[1-9][0-9]{{0,2}}(?:[.,{_GAPS}][0-9]{{3}})+"
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}|[0-9]+:[0-9]{2}|[0-9]+ days\b"
_INFINITE = r"(?i)\+?(?:inf|infinity|∞)"
MISSING = r"(?i)(?:|na|n/a|nan|null|none|[-–—.*])"


def is_number(text: str, mark: str | None = None) -> bool:
    """Say whether text is a number, or a number and a plus, under one decimal mark or either."""
    return re.fullmatch(_PATTERNS[mark] if mark else _EITHER, text.strip()) is not None


def is_numeric(column: Column) -> bool:
    """Say whether most of a column's values are numbers."""
    filled = column.text[column.text != ""]
    return bool(2 * filled.str.fullmatch(_EITHER).sum() > len(filled))


def whole_values(column: Column) -> np.ndarray | None:
    """Give a column's values if all could be numbers of units, however they are punctuated."""
    text = column.text[~column.text.str.fullmatch(MISSING)]
    if text.empty or not text.str.fullmatch(_EITHER).all():
        return None
    text = text.mask(text.str.fullmatch(_GROUPED), text.str.replace("[^0-9]", "", regex=True))
    values = pd.to_numeric(text.str.replace(",", ".").to_numpy(object), errors="coerce")
    whole = np.isfinite(values) & (values >= 0) & (values == np.floor(values))
    return values if whole.all() else None


def decimal_mark(columns: Iterable[Column], separator: str | None) -> str:
    """Find the decimal mark from the numbers that can be read in only one way."""
    proof: dict[str, tuple[Column, pd.Series]] = {}
    doubts = []
    for column in columns:
        text = _typed(column)
        text = text[text.str.contains("[.,]")]
        point, comma = (text.str.fullmatch(_PATTERNS[mark]) for mark in ".,")
        for mark, only in ((".", point & ~comma), (",", comma & ~point)):
            if only.any():
                proof.setdefault(mark, (column, only))
        doubts.append((column, text[point & comma]))
    if len(proof) == 2:
        (_, points), (column, commas) = proof["."], proof[","]
        column.refuse(
            commas,
            f"with a decimal comma, but row {points.idxmax()} has a decimal point; "
            "use one decimal mark throughout",
        )
    if proof:
        return next(iter(proof))
    for column, text in doubts:
        column.refuse(
            text.str.contains(",") | _points_may_group(column, separator),
            "where the mark could be a decimal mark or separate thousands; give the decimal mark "
            f"with {option('decimal')}",
        )
    return "."


def _points_may_group(column: Column, separator: str | None) -> bool:
    """Say whether there is reason to doubt that 1.234 is a little more than 1."""
    # Semicolons come with decimal commas, and 950 beside 1.234 suggests 1234.
    return separator == ";" or (
        separator != "," and bool(column.text.str.fullmatch(r"[1-9][0-9]{2}\+?").any())
    )


def has_plus(column: Column) -> pd.Series:
    """Mark the cells such as ``123+``."""
    return _typed(column).str.endswith("+").reindex(column.cells.index, fill_value=False)


def parse(
    column: Column, mark: str, *, missing: float | None = None, plus: bool = False
) -> pd.Series:
    """Give a column's numbers.

    Parameters
    ----------
    column : Column
    mark : {".", ","}
        The decimal mark.
    missing : float, optional
        The value of an empty or NA cell, which is otherwise refused.
    plus : bool
        Whether a number may be followed by a plus.
    """
    values = column.stored.copy()
    text = _typed(column)
    valid = text.str.fullmatch(_PATTERNS[mark])
    if not plus:
        column.refuse(valid & text.str.endswith("+"), "but only a time can be marked with a plus")
    digits = text[valid].str.rstrip(" +").str.replace(_GROUPING[mark], "", regex=True)
    values.loc[digits.index] = digits.str.replace(mark, ".").to_numpy(object).astype(float)

    rest = text[~valid]
    values.loc[rest.index[rest.str.fullmatch(_INFINITE)]] = np.inf
    if missing is not None:
        values.loc[rest.index[rest.str.fullmatch(MISSING)]] = missing
    unread = values.isna()
    if unread.any():
        column.refuse(unread, _why_unread(text[unread.idxmax()], mark))
    return values


def _typed(column: Column) -> pd.Series:
    """Give the text of the cells that are not stored as numbers."""
    typed = column.stored.isna()
    return column.text[typed] if typed.any() else pd.Series([], [], dtype="string")


def _why_unread(text: str, mark: str) -> str:
    if re.fullmatch(MISSING, text):
        return "but it needs a number; fill it in or delete the row"
    if text.startswith("="):
        return "a total or a formula with no saved value; delete it, or save it in a spreadsheet"
    if re.match(_DATE, text):
        return "a date or a clock time; give the time on test as a plain number in one unit"
    if is_number(text):
        return f"which does not fit a decimal {_MARK_NAMES[mark]}; check {option('decimal')}"
    return "which is not a plain number; keep units in the heading, and remarks in their own column"
