"""A sheet of an xlsx workbook as a grid of cells."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from bayescens.errors import InputError
from bayescens.io.tables import summaries
from bayescens.io.tables.files import SAVE_AGAIN, check_size
from bayescens.io.tables.headers import HEAD_ROWS, holds_data
from bayescens.io.tables.options import option
from bayescens.io.tables.table import Row, check_shape, is_called, make_grid

# openpyxl has no error of its own for a damaged file. SyntaxError is the base of the XML parsers'.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(SyntaxError, LookupError, TypeError, ValueError),
)


def is_workbook(content: bytes) -> bool:
    """Recognise a workbook by its contents, since a file's extension can be wrong."""
    return content.startswith(b"PK\x03\x04")


def read_sheet(content: bytes, sheet: str | int | None) -> tuple[pd.DataFrame, str]:
    """Give the cells, indexed by row number, and the name of the sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), "the unpacked workbook")
        with warnings.catch_warnings():
            # These concern styles and extensions that would be lost on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            book = cache(partial(_open, content))
            names = [worksheet.title for worksheet in book(False).worksheets]
            name = _only_data_sheet(book, names) if sheet is None else _find_sheet(names, sheet)
            return make_grid(_rows(book, name), object), name
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"this is a damaged workbook or another kind of zip archive; {SAVE_AGAIN}"
        ) from error


def _open(content: bytes, saved_values: bool) -> Any:
    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved_values)


def _find_sheet(names: list[str], key: str | int) -> str:
    found = [name for name in names if isinstance(key, str) and is_called(name, key)]
    found += [name for position, name in enumerate(names, start=1) if str(position) == str(key)]
    if not found:
        raise InputError(f"there is no sheet {key!r}; the sheets are {', '.join(map(repr, names))}")
    return found[0]


def _only_data_sheet(book: Callable[[bool], Any], names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    heads = {name: make_grid(islice(_rows(book, name), HEAD_ROWS), object) for name in names}
    filled = [name for name in names if not heads[name].empty] or names[:1]
    candidates = [name for name in filled if holds_data(heads[name])] or filled
    if len(candidates) > 1:
        raise InputError(
            f"the data could be on any of the sheets {', '.join(map(repr, candidates))}; "
            f"choose one with {option('sheet')}"
        )
    return candidates[0]


def _rows(book: Callable[[bool], Any], name: str) -> Iterator[Row]:
    """Give the rows that are not empty, with each formula replaced by its saved value."""
    # openpyxl gives either formulas or values. Without the formulas a missing value would pass
    # for an empty cell, and the values cost a second pass, which most sheets never need.
    saved = _numbered(lambda: book(True)[name])
    for number, cells in _numbered(lambda: book(False)[name]):
        values = [_shown(cell) for cell in cells]
        if any(cell.data_type == "f" for cell in cells):
            results = next(row for at, row in saved if at == number)
            values = [_value(*pair) for pair in zip(cells, results, strict=True)]
        while values and values[-1] is None:
            values.pop()
        if values:
            yield number, values


def _numbered(open_sheet: Callable[[], Any]) -> Iterator[tuple[int, Any]]:
    worksheet = open_sheet()
    worksheet.reset_dimensions()  # some programs record too few rows, which would cut the data
    for number, cells in enumerate(worksheet.iter_rows(), start=1):
        check_shape(number, len(cells))
        yield number, cells


def _shown(cell: Any) -> Any:
    """Give a cell's value, with the + of a censored time even if only its format adds that."""
    marked = cell.data_type == "n" and re.match(r"[^;]*[0#][\\\" ]*\+", cell.number_format or "")
    return f"{cell.value}+" if marked and cell.value is not None else cell.value


def _value(cell: Any, result: Any) -> Any:
    if cell.data_type != "f":
        return _shown(cell)
    formula = str(getattr(cell.value, "text", cell.value))
    unsaved = result.value is None and result.data_type == "n"
    summary = re.fullmatch(summaries.FORMULA, formula)
    # A total stays a formula, so that it cannot pass for a lifetime.
    return formula if unsaved or (summary and summary[1] == cell.column_letter) else result.value
