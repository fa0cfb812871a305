"""The table within a grid: its header and data, without titles, comments or totals."""

import re
from collections.abc import Iterable
from statistics import mode

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.io.tables import summaries
from bayescens.io.tables.events import legend
from bayescens.io.tables.names import SURVIVAL, TIMES, UNITS, Kind, kind_of
from bayescens.io.tables.numbers import MISSING, is_number
from bayescens.io.tables.options import Options, option
from bayescens.io.tables.table import Column, Table, as_text, is_called, shortened

HEAD_ROWS = 200  # rows in which to look for the header

_COMMENT = r"(?:#+ .*|#|```\w*|:?[-=]{3,}:?)"
_FOOTNOTE = re.compile(r"(?i)(?:source|exported|generated|printed)\b.*|notes?\b\D*|\D+ \D+ \D+")
_UNIT = re.compile(rf"{UNITS}|[sd]|[(\[]\D*[)\]]", re.I)
_DAMAGED_VALUE = re.compile(rf"{MISSING}|#[A-Z/0]+[!?]?|=.*|.*(?<!\w)\d.*")

type Lines = dict[int, list[str]]


def find_table(grid: pd.DataFrame, separator: str | None, options: Options) -> Table:
    """Separate the data from whatever is above and below them."""
    text = grid.apply(as_text)
    text = text[(text != "").any(axis=1)]
    if text.empty:
        raise InputError("there are no data, only empty rows")
    head = _lines(text.head(HEAD_ROWS))
    if names := _pandas_names(text):
        header = text.index[0]
    else:
        header = _named_header(head, options) or _unnamed_header(head)
        names = head[header] if header else [""] * text.shape[1]

    rows = text.index[(text.index > header) & ~_comments(text, names)]
    if header and len(rows) and _is_units(list(text.loc[rows[0]]), names):
        rows = rows[1:]
    rows = rows[: _end_of_data(text, rows)]
    if rows.empty:
        raise InputError(f"there are no rows of data below row {header or text.index[0]}")
    data = text.loc[rows]
    if header and separator:
        _check_widths(grid.loc[rows], data, int(grid.loc[header].count()), separator)

    cells = grid.loc[rows]
    columns = [
        Column(" ".join(name.split()), i + 1, cells[i])
        for i, name in enumerate(names)
        if name or (data[i] != "").any()
    ]
    around = text.drop(rows)
    around = pd.concat([around.head(HEAD_ROWS), around.tail(HEAD_ROWS)])
    # A lone 0 is shown even as a header, since it may have been meant as a time.
    skipped = {
        row: " ".join(_filled(cells))
        for row, cells in _lines(around).items()
        if (row != header or cells == ["0"]) and re.search(r"\w", "".join(cells))
    }
    return Table(columns, separator, skipped)


def holds_data(grid: pd.DataFrame) -> bool:
    """Tell the top of a sheet of data from that of a sheet of notes."""
    lines = _lines(grid.apply(as_text))
    header = _named_header(lines, Options())
    return any(
        _starts_with_number(cells) or (0 < header < row and _has_number(cells))
        for row, cells in lines.items()
    )


def _pandas_names(text: pd.DataFrame) -> list[str]:
    """Give names for the columns if pandas headed them ``0``, ``,0`` or ``,0,1``."""
    first = list(text.iloc[0])
    if first == ["0"] and len(text) > 1:
        return [""]
    if len(first) < 2 or first != ["", *map(str, range(len(first) - 1))]:
        return []
    # Any other index may hold the times.
    numbered = set(text.iloc[1:, 0]) == set(map(str, range(len(text) - 1)))
    return ["index" if numbered else "", *[""] * (len(first) - 1)]


def _named_header(head: Lines, options: Options) -> int:
    """Give the row above the data with the most familiar names, or 0 if none has any."""
    keys = [key for key in options.chosen.values() if isinstance(key, str) and not key.isdigit()]
    width = mode([len(_filled(cells)) for cells in head.values() if _has_number(cells)] or [0])
    header, best, time_positions = 0, (0, 0), list[int]()
    for row, cells in head.items():
        named = sum(is_called(cell, key) for cell in cells for key in keys)
        if _has_number(cells) and not named:
            if _starts_with_number(cells) or any(is_number(cells[i]) for i in time_positions):
                break
            continue
        kinds = [kind_of(cell) for cell in cells]
        familiar = 2 * named + len(set(kinds) - {None, Kind.LABEL})
        score = (familiar, -abs(len(_filled(cells)) - width))
        # A title can happen to be a familiar name, but it does not span the table.
        if familiar and score > best and (named or len(_filled(cells)) > 1 or width <= 2):
            header, best = row, score
            time_positions = [i for i, kind in enumerate(kinds) if kind in TIMES]
    return header


def _unnamed_header(head: Lines) -> int:
    """Give the row of text just above the data, or 0 if the data start at once."""
    lines = {row: cells for row, cells in head.items() if not re.fullmatch(_COMMENT, cells[0])}
    numeric = [row for row, cells in lines.items() if _has_number(cells)]
    if not numeric:
        return next(iter(lines), 0)
    above = [row for row in lines if row < numeric[0]]
    if len(above) > 1 and _is_units(lines[above[-1]], lines[above[-2]]):
        above.pop()
    if not above:
        return 0
    header, first = lines[above[-1]], lines[numeric[0]]
    for name, value in zip(header, first, strict=True):
        if name and is_number(value) and _DAMAGED_VALUE.fullmatch(name):
            raise InputError(
                f"row {above[-1]}: {shortened(name)!r} is neither a number nor a familiar heading; "
                f"correct it, or if it is the heading, name it with {option('time')}"
            )
    return above[-1]


def _comments(text: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Mark comment lines, code fences and rules."""
    # A table drawn with bars starts in the second column.
    marked = text.iloc[:, :2].apply(lambda cells: cells.str.fullmatch(_COMMENT)).any(axis=1)
    # Beside a number, '# 3' may be a label and '---' a missing value, unless it hides a time.
    comments = [
        row
        for row, cells in _lines(text[marked]).items()
        if re.fullmatch(_COMMENT, _filled(cells)[0])
        and (not _has_number(cells) or (cells[0].startswith("#") and kind_of(names[0]) in TIMES))
    ]
    return text.index.isin(comments)


def _is_units(cells: list[str], names: list[str]) -> bool:
    """Say whether the row below the names gives their units."""
    filled = _filled(cells)
    if len(filled) > 1 and set(filled) == {"-"}:
        return True
    # Only under a time does 's' mean seconds. Elsewhere it may mean suspended.
    times = [cell for cell, name in zip(cells, names, strict=True) if kind_of(name) in TIMES]
    return any(map(_UNIT.fullmatch, times or cells)) and not re.search(r"\d", "".join(cells))


def _end_of_data(text: pd.DataFrame, rows: pd.Index) -> int:
    """Give the number of rows above the summaries and footnotes."""
    start = end = len(rows)
    while start:
        filled = _filled(text.loc[rows[start - 1]])
        if _is_footer(filled):
            end = start - 1
        elif not summaries.may_be_label(filled[0]):
            break
        start -= 1
    # 'N' or 'Max' opens a block of summaries only if it is set apart and is not a code.
    if start < end < len(rows) and summaries.follows_gap(rows)[start]:
        codes = [_filled(text.loc[rows[start]])[0], "Y", "y"]
        if not text.loc[rows[:start]].isin(codes).to_numpy().any():
            return start
    return end


def _is_footer(filled: list[str]) -> bool:
    if summaries.is_label(filled[0]) or any(re.fullmatch(summaries.FORMULA, c) for c in filled):
        return True
    # A remark such as 'the other 12 survived' is data, and must not be dropped.
    footnote = _FOOTNOTE.fullmatch(filled[0]) and not SURVIVAL.search(filled[0])
    return len(filled) == 1 and bool(footnote or legend(filled))


def _check_widths(cells: pd.DataFrame, text: pd.DataFrame, width: int, separator: str) -> None:
    """Refuse a row whose values may have slipped into the wrong columns."""
    wrong = (text.iloc[:, width:] != "").any(axis=1)
    if separator == " ":
        wrong |= cells.count(axis=1) < width
    if wrong.any():
        row = wrong.idxmax()
        advice = {
            ",": f"if commas occur within numbers, quote them or give {option('decimal')}",
            " ": "write NA in empty cells and units in the heading, or if a line is one number, "
            f"give {option('decimal')}",
        }.get(separator, "give every column a name")
        if width == 1:
            advice += "; if every number is a failure time, put one on each line"
        raise InputError(
            f"row {row}: there are {cells.loc[row].count()} cells, but the header has {width}; "
            f"{advice}"
        )


def _lines(text: pd.DataFrame) -> Lines:
    return dict(zip(text.index, text.to_numpy().tolist(), strict=True))


def _filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _starts_with_number(cells: list[str]) -> bool:
    return _has_number(_filled(cells)[:1])
