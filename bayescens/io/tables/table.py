"""Cells that remember the row in which the user sees them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.io.tables.options import ColumnKey

MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000

_BATCH = 20_000  # rows held as Python objects at one time
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}

type Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Its cells are indexed by row number, and its position counts from 1."""

    name: str
    position: int
    cells: pd.Series

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.position}"

    @cached_property
    def text(self) -> pd.Series:
        """The cells as trimmed text, empty where there is no value."""
        return as_text(self.cells)

    @cached_property
    def stored(self) -> pd.Series:
        """The cells that a workbook or a frame holds as numbers, and NaN for the others."""
        if self.cells.dtype.kind in "iuf":
            return self.cells.astype(float)
        if isinstance(self.cells.dtype, pd.StringDtype):
            return pd.Series(np.nan, self.cells.index)
        numbers = [c if isinstance(c, Real) and type(c) is not bool else np.nan for c in self.cells]
        return pd.Series(numbers, self.cells.index, dtype=float)

    @cached_property
    def distinct(self) -> list[str]:
        """The different texts, in order of appearance."""
        return self.text.unique().tolist()

    def refuse(self, wrong: pd.Series, reason: str) -> None:
        """Raise an error for the first cell that is `wrong`, if there is one."""
        if wrong.any():
            row = wrong.idxmax()
            value = f"holds {shortened(self.text[row])!r}" if self.text[row] else "is empty"
            raise InputError(f"row {row}: {self} {value}, {reason}")


type Roles = dict[str, Column]


@dataclass(frozen=True)
class Table:
    """The columns of data, the lines of text around them, and what separated the cells."""

    columns: list[Column]
    separator: str | None = None
    skipped: Mapping[int, str] = field(default_factory=dict)  # by row

    @property
    def notes(self) -> list[str]:
        """The headings and the skipped lines, any of which may explain the codes."""
        return [*(column.name for column in self.columns), *self.skipped.values()]

    def find(self, key: ColumnKey) -> list[Column]:
        """Give the columns that have this name or, failing that, this position."""
        named = [c for c in self.columns if isinstance(key, str) and is_called(c.name, key)]
        return named or [c for c in self.columns if str(c.position) == str(key)]

    def listing(self) -> str:
        """Name the columns for a message."""
        return shortened(", ".join(f"{c.position} {c.name!r}" for c in self.columns), 300)


def is_called(name: str, key: str) -> bool:
    """Compare names without regard to letter case or spacing."""
    return name.casefold().split() == key.translate(_FULL_WIDTH).casefold().split()


def as_text(cells: pd.Series) -> pd.Series:
    """Give cells as trimmed text with ASCII digits and signs."""
    text = cells.astype("string").fillna("")
    wide = text.str.contains("[\uff01-\uff5e]")
    if wide.any():
        text = text.mask(wide, text[wide].str.translate(_FULL_WIDTH))
    return text.str.strip()


def shortened(text: str, limit: int = 60) -> str:
    """Cut text that would swamp a message."""
    return text if len(text) <= limit else text[:limit] + "..."


def check_shape(rows: int, columns: int = 1) -> None:
    """Refuse more rows or cells than the limits."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"the table is beyond the limit of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; "
            "drop unused columns, or merge equal rows and add a count column"
        )


def make_grid(rows: Iterable[Row], dtype: Any) -> pd.DataFrame:
    """Gather numbered rows. Where a row is shorter than the longest, its cells are missing."""
    parts: list[pd.DataFrame] = []
    width = 0
    rows = iter(rows)
    while True:
        # One flat list, because a list for each row would keep the garbage collector busy.
        numbers, lengths, cells = [], [], list[Any]()
        for number, row in islice(rows, _BATCH):
            numbers.append(number)
            lengths.append(len(row))
            cells += row
        if not numbers:
            return pd.concat(parts).astype(dtype) if parts else pd.DataFrame()
        width = max(width, *lengths)
        check_shape(numbers[-1], width)
        block = np.full((len(numbers), width), None)
        block[np.arange(width) < np.array(lengths)[:, None]] = np.array(cells, dtype=object)
        parts.append(pd.DataFrame(block, np.array(numbers), dtype=dtype))


def from_frame(frame: pd.DataFrame) -> Table:
    """Take a frame's columns, and its index if that has a name. Rows are counted from 1."""
    check_shape(*frame.shape)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if frame.empty:
        raise InputError("the frame has no rows of data")
    parts = [*frame.items(), *((name, frame.index.get_level_values(name)) for name in levels)]
    rows = pd.RangeIndex(1, len(frame) + 1)
    return Table(
        [
            Column("" if isinstance(name, int) else str(name).strip(), i, pd.Series(c.array, rows))
            for i, (name, c) in enumerate(parts, start=1)
        ]
    )
