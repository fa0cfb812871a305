"""Failure times that run across the page, as papers print them."""

import re
from itertools import dropwhile, pairwise

import pandas as pd

from bayescens.io.tables.headers import HEAD_ROWS
from bayescens.io.tables.names import SURVIVAL
from bayescens.io.tables.numbers import is_number
from bayescens.io.tables.options import Options
from bayescens.io.tables.table import Column, Table, as_text

_MANY = 5  # more numbers than a row has in any layout


def find_list(grid: pd.DataFrame, separator: str | None, options: Options) -> Table | None:
    """Give the numbers as one column, if they cannot be the rows of a table."""
    if options.chosen or options.ignored or grid.shape[1] < _MANY or len(grid) > HEAD_ROWS:
        return None
    filled = {row: cells[as_text(cells) != ""] for row, cells in grid.iterrows()}
    lines = {row: list(as_text(cells)) for row, cells in filled.items() if len(cells)}
    rows = list(dropwhile(lambda row: not all(map(is_number, lines[row])), lines))
    if not rows or (width := len(lines[rows[0]])) < _MANY:
        return None
    titles = {row: cells for row, cells in lines.items() if row not in rows}
    # A line as wide as the numbers is their header, or more data.
    if any(len(cells) >= width - 1 or is_number(cells[0]) for cells in titles.values()):
        return None
    skipped = {int(str(row)): " ".join(cells) for row, cells in titles.items()}
    texts = [text for row in rows for text in lines[row]]
    if any(map(SURVIVAL.search, skipped.values())) or not all(map(is_number, texts)):
        return None
    if (len(rows) > 1 and not _ascend(texts)) or _may_be_pieces(texts, separator):
        return None
    cells = pd.concat([filled[row] for row in rows]).set_axis(range(1, len(texts) + 1))
    return Table([Column("", 1, cells)], separator=separator, skipped=skipped)


def _ascend(texts: list[str]) -> bool:
    """Say whether the numbers are in order from line to line, as a table's never are."""
    try:
        values = [float(text.rstrip("+").replace(",", ".")) for text in texts]
    except ValueError:
        return False
    return values == sorted(values)


def _may_be_pieces(texts: list[str], separator: str | None) -> bool:
    """Say whether the separator may have cut numbers such as ``1,200`` or ``17,88`` in two."""
    if separator not in (",", " ") or _ascend(texts):
        return False
    tail = r"\d+\+?" if separator == "," and len(texts) % 2 == 0 else r"\d{3}(?:\.\d+)?\+?"
    return any(re.fullmatch(rf"\d{{1,3}} {tail}", f"{a} {b}") for a, b in pairwise(texts))
