"""The table within a grid: its header and data, without titles, comments or totals."""

import re
from collections.abc import Iterable
from itertools import dropwhile, pairwise
from statistics import mode

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import vocabulary as words
from bayescens.reading.codes import legend
from bayescens.reading.options import Ask
from bayescens.reading.table import Column, Table, is_called, is_number, kind_of, matches, trimmed
from bayescens.reading.vocabulary import COMMENT, TIMES, WIDE_GAP, Kind

HEAD_ROWS = 200  # rows in which to look for the header
_MANY = 5  # more numbers than a row has in any layout

type Lines = dict[int, list[str]]


def find_table(
    grid: pd.DataFrame, separator: str | None, chosen: Iterable[str | int], header: int = 0
) -> Table:
    """Separate the data from whatever is above and below them. The `header` row may be known."""
    text = grid.apply(trimmed)
    if (text := text[(text != "").any(axis=1)]).empty:
        raise InputError("there are no data, only empty rows")
    if not header and (names := _pandas_names(text)):
        header = text.index[0]
    else:
        head = _head(text)
        header = header or _named_header(head, chosen) or _unnamed_header(head)
        names = head[header] if header else [""] * text.shape[1]

    rows = text.index[(text.index > header) & ~_comments(text, names)]
    units = {}
    if header and len(rows) and _is_units(list(text.loc[rows[0]]), names):
        units, rows = dict(zip(names, text.loc[rows[0]], strict=True)), rows[1:]
    if (rows := rows[: _end_of_data(text, rows)]).empty:
        raise InputError(f"there are no rows of data below row {header or text.index[0]}")
    cells = grid.loc[rows] if separator == " " or grid.dtypes[0] == "object" else text.loc[rows]
    if header and separator:
        width = int(grid.loc[header].count())
        ragged = separator == "\t" and (grid.loc[rows].count(axis=1) != width).any()
        if ragged and (aligned := _lined_up(names, cells)):
            (names, cells), width = aligned, len(aligned[0])
        _check_widths(grid, cells, width, separator)

    columns = [
        Column(" ".join(name.split()), i + 1, cells[i], units.get(name, ""))
        for i, name in enumerate(names)
    ]
    around = pd.concat([(rest := text.drop(rows)).head(HEAD_ROWS), rest.tail(HEAD_ROWS)])
    lines = {row: " ".join(_filled(line)) for row, line in _lines(around).items()}
    # A lone 0 is shown even as a header, since it may have been meant as a time.
    skipped = {r: t for r, t in lines.items() if (r != header or t == "0") and re.search(r"\w", t)}
    columns = [column for column in columns if column.name or (column.text != "").any()]
    return Table(columns, separator, skipped, header_row=header)


def find_list(grid: pd.DataFrame, separator: str | None) -> Table | None:
    """Give times that run across the page as one column, if they cannot be the rows of a table."""
    if grid.shape[1] < _MANY or len(grid) > HEAD_ROWS:
        return None
    lines = {row: _filled(line) for row, line in _lines(grid.apply(trimmed)).items() if any(line)}
    rows = list(dropwhile(lambda row: not all(map(is_number, lines[row])), lines))
    texts = [text for row in rows for text in lines[row]]
    if not rows or (width := len(lines[rows[0]])) < _MANY or not all(map(is_number, texts)):
        return None
    titles = {row: " ".join(line) for row, line in lines.items() if row not in rows}
    # A line as wide as the numbers is their header, or more data.
    if any(len(lines[row]) >= width - 1 or is_number(lines[row][0]) for row in titles):
        return None
    # A table's numbers are never in order from line to line, nor are the halves of 1,200 or 17,88.
    values = pd.to_numeric([text.rstrip("+ ").replace(",", ".") for text in texts], errors="coerce")
    tail = r"\d+\+?" if separator == "," and len(texts) % 2 == 0 else r"\d{3}(?:\.\d+)?\+?"
    halves = (re.fullmatch(rf"\d{{1,3}} {tail}", f"{a} {b}") for a, b in pairwise(texts))
    doubtful = len(rows) > 1 or (separator in (",", " ") and any(halves))
    if (doubtful and not all(np.diff(values) >= 0)) or words.SURVIVAL.search(str(titles)):
        return None
    cells = pd.concat([line[trimmed(line) != ""] for _, line in grid.loc[rows].iterrows()])
    file_rows = np.repeat(rows, [len(lines[row]) for row in rows])
    cells.index = range(1, len(texts) + 1)
    return Table([Column("list across the page", 1, cells)], separator, titles, file_rows)


def holds_data(grid: pd.DataFrame) -> bool:
    """Tell the top of a sheet of data from that of a sheet of notes."""
    header = _named_header(head := _head(grid.apply(trimmed)), ()) or np.inf
    return any(_has_number(_filled(head[row])[: None if row > header else 1]) for row in head)


def _head(text: pd.DataFrame) -> Lines:
    """Give the first lines. Where the data are dates alone, a number stands in for each date."""
    head = _lines(text.head(HEAD_ROWS))
    dated = {row: ["0" if words.DATE.fullmatch(c) else c for c in head[row]] for row in head}
    dates = {row: dated[row].count("0") for row in head if not _has_number(head[row])}
    mostly = sum(map(bool, dates.values())) > len(head) - len(dates)
    if not mostly or max(dates.values()) < 2:
        return head
    # The data start with the first run of dates, since a title may have a date too.
    first = min(row for row in dates if dates[row] > 1)
    title = max((row for row in dates if row < first and not dates[row]), default=0)
    return head | {row: dated[row] for row in head if row > title}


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


def _named_header(head: Lines, chosen: Iterable[str | int]) -> int:
    """Give the row above the data with the most familiar names, or 0 if none has any."""
    keys = [key for key in chosen if not str(key).isdigit()]
    width = mode([len(_filled(cells)) for cells in head.values() if _has_number(cells)] or [0])
    header, best, time_positions = 0, (0, 0), list[int]()
    for row, cells in head.items():
        named = sum(is_called(cell, key) for cell in cells for key in keys)
        if (_has_number(cells) or any(map(words.DATE.fullmatch, cells))) and not named:
            if _has_number(_filled(cells)[:1] + [cells[i] for i in time_positions]):
                break
            continue
        familiar = 2 * named + len(set(map(kind_of, cells)) - {None, Kind.LABEL})
        score = (familiar, -abs(len(_filled(cells)) - width))
        # A title can happen to be a familiar name, but it does not span the table.
        if familiar and score > best and (named or len(_filled(cells)) > 1 or width <= 2):
            header, best = row, score
            time_positions = [i for i, cell in enumerate(cells) if kind_of(cell) in TIMES]
    return header


def _unnamed_header(head: Lines) -> int:
    """Give the row of text just above the data, or 0 if the data start at once."""
    lines = {row: cells for row, cells in head.items() if not COMMENT.fullmatch(cells[0])}
    if (first := next((row for row in lines if _has_number(lines[row])), None)) is None:
        return next(iter(lines), 0)
    above = [row for row in lines if row < first]
    if len(above) > 1 and _is_units(lines[above[-1]], lines[above[-2]]):
        above.pop()
    for name, value in zip(lines[above[-1]], lines[first], strict=True) if above else ():
        if name and is_number(value) and words.DAMAGED_VALUE.fullmatch(name):
            raise InputError(Ask.HEADING(above[-1], name[:60]))
    return above[-1] if above else 0


def _comments(text: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Mark comment lines, code fences and rules."""
    # A table drawn with bars starts in the second column.
    marked = text.iloc[:, :2].apply(matches, pattern=COMMENT).any(axis=1)
    # Beside a number, '# 3' may be a label and '---' a missing value, unless it hides a time.
    lines = {r: c for r, c in _lines(text[marked]).items() if COMMENT.fullmatch(_filled(c)[0])}
    hiding = [row for row in lines if lines[row][0].startswith("#") and kind_of(names[0]) in TIMES]
    return text.index.isin(hiding + [row for row in lines if not _has_number(lines[row])])


def _is_units(cells: list[str], names: list[str]) -> bool:
    """Say whether the row below the names gives their units."""
    # Only under a time does 's' mean seconds. Elsewhere it may mean suspended.
    times = [cell for cell, name in zip(cells, names, strict=True) if kind_of(name) in TIMES]
    units, line = any(map(words.UNIT_CELL.fullmatch, times or cells)), "".join(cells)
    return (units and not re.search(r"\d", line)) or (set(cells) <= {"-", ""} and len(cells) > 1)


def _end_of_data(text: pd.DataFrame, rows: pd.Index) -> int:
    """Give the number of rows above the summaries and footnotes."""
    start = end = len(rows)
    while start:
        first, *rest = filled = _filled(text.loc[rows[start - 1]])
        # A remark such as 'the other 12 survived' is data, and must not be dropped.
        footnote = words.FOOTNOTE.fullmatch(first) and not words.SURVIVAL.search(first)
        summary = words.SUMMARY.fullmatch(first) or any(map(words.TOTAL_FORMULA.fullmatch, filled))
        if summary or (not rest and (footnote or legend(filled))):
            end = start - 1
        elif not words.POSSIBLE_SUMMARY.fullmatch(first):
            break
        start -= 1
    # 'N' or 'Max' opens a block of summaries only if it is set apart and is not a code.
    if start < end < len(rows) and follows_gap(rows)[start]:
        codes = [_filled(text.loc[rows[start]])[0], "Y", "y"]
        return end if text.loc[rows[:start]].isin(codes).to_numpy().any() else start
    return end


def follows_gap(rows: pd.Index) -> np.ndarray:
    """Mark the rows that an empty row sets apart, in a file that may be double-spaced."""
    steps = np.diff(rows)
    return np.append(False, steps > steps.min(initial=rows[-1]))


def _lined_up(names: list[str], text: pd.DataFrame) -> tuple[list[str], pd.DataFrame] | None:
    """Give the names and cells of a table whose tabs and spaces only line it up for the eye."""
    filled, unnamed = (text != "").to_numpy(bool), [not name for name in names]
    # A first column that is full and has no name holds row labels.
    if not filled[:, unnamed].any() or (filled[:, 0].all() and unnamed[0]):
        return None
    spaced = [part for name in _filled(names) for part in WIDE_GAP.split(name)]
    if len(spaced) == 1 and not kind_of(spaced[0]) and all(map(kind_of, spaced[0].split())):
        spaced = spaced[0].split()
    for headings in (_filled(names), spaced):
        if (filled.sum(axis=1) == len(headings)).all():
            cells = text.to_numpy()[filled].reshape(len(text), -1)
            return headings, pd.DataFrame(cells, text.index, dtype="string")
    return None


def _check_widths(grid: pd.DataFrame, cells: pd.DataFrame, width: int, separator: str) -> None:
    """Refuse a row whose values may have slipped into the wrong columns."""
    wrong = (cells.iloc[:, width:].fillna("") != "").any(axis=1)
    wrong |= separator == " " and cells.count(axis=1) < width
    if wrong.any():
        row = wrong.idxmax()
        advice = {",": Ask.COMMAS(), " ": Ask.SPACES()}.get(separator, "give every column a name")
        if width == 1:
            advice += "; if every number is a failure time, put one on each line"
        cause = f"there are {grid.loc[row].count()} cells, but the header has {width}"
        raise InputError(f"row {row}: {cause}; {advice}")


def _lines(text: pd.DataFrame) -> Lines:
    return dict(zip(text.index, text.to_numpy().tolist(), strict=True))


def _filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))
