"""Reading a sample from a user's own file or frame."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.reading import (
    cells,
    header,
    plausibility,
    pooling,
    text_file,
    time_units,
    unused,
    workbook,
)
from bayescens.reading.layouts import Layout
from bayescens.reading.options import ROLES, Ask, Options
from bayescens.reading.roles import Roles
from bayescens.reading.table import Column, Table, code, is_called, shortened
from bayescens.samples.columns import checked_time_unit
from bayescens.samples.row_numbers import numbered
from bayescens.samples.sample import Sample
from bayescens.support import checks

type Source = str | os.PathLike[str] | pd.DataFrame | pd.Series
type Where = Mapping[str, Any]
type Reading = tuple[Sample, str, list[BayescensWarning]]  # with an account of it in one line


def read_sample(
    source: Source,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    count: str | int | None = None,
    removed: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    failed: str | int | None = None,
    entry: str | int | None = None,
    right_truncation: str | int | None = None,
    cause: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    as_of: date | str | None = None,
    covariates: str | int | Sequence[str | int] | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    events: Mapping[Any, int | str] | None = None,
    inspected: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    time_unit: str | None = None,
) -> Sample:
    """Read a sample from a CSV, TSV, text or xlsx file, or from a pandas frame.

    Columns are found by their usual names, or chosen by name or by position, counted from 1. A
    table that could be read in two ways raises an `InputError` that names the option to settle it.
    A column that is left out but may matter, such as a stress, gives a `BayescensWarning`. So do
    labels that differ only in letter case or spacing, which are taken as one.

    Parameters
    ----------
    source : path or DataFrame
        The table. A file's format is found from its contents.
    time, event, count : str or int, optional
        The columns of times (``123+`` is censored), of codes that say whether the units in a row
        failed, and of their number.
    failed, removed : str or int, optional
        The columns with the number of failures in each row, and of working units withdrawn then.
    lower, upper : str or int, optional
        The columns of bounds on each lifetime. An empty upper bound marks a survivor.
    start, end : str or int, optional
        The columns of dates on which each unit went into service and failed. Ages are in days.
    as_of : date or str, optional
        The date, or the column of dates, on which the units with no `end` were still running.
    entry, cause : str or int, optional
        The columns of the ages at which units came under observation, and of causes of failure.
    right_truncation : str or int, optional
        The column of the ages by which units had to fail to be in the table. An empty cell is none.
    covariates, ignore : str, int or sequence of them, optional
        Columns to keep as covariates, and columns to leave out.
    events : mapping, optional
        1 (failed), 0 (censored), "left", "right" or "interval" for each event code, as in
        ``{1: 0, 2: 1}``. The code ``""`` is an empty cell.
    inspected : bool, optional
        Whether the units in `failed` failed since the previous row's time, and not at their own.
    decimal, encoding : str, optional
        The decimal mark, for numbers such as ``1,234``, and the encoding of a text file.
    sheet : str or int, optional
        The name or position of a workbook's sheet.
    time_unit : str, optional
        The name of the times' unit, for plots and reports. By default it is the one that the
        heading or a row of units states, if any. No time is converted.

    Examples
    --------
    >>> read_sample(pd.DataFrame({"Time (h)": [410, 520, 641], "Status": ["F", "F", "S"]}))
    <Sample: 3 units, 2 failures, 1 withdrawn>
    """
    return read_with_account(**locals())[0]


def read_with_account(source: Source, where: Where | None = None, **given: Any) -> Reading:
    """Do as `read_sample`. `where` selects rows by columns that need not be named as covariates."""
    chosen = {role: key for role in ROLES if (key := given.pop(role, None)) is not None}
    if isinstance(given.get("covariates"), Mapping | pd.DataFrame):
        raise InputError("covariates must name columns of the table, as in ['temp']")
    kept, ignored = _as_list(given.pop("covariates", None)), _as_list(given.pop("ignore", None))
    # A column that is both kept and selected by must have one spelling.
    where = {next((k for k in kept if is_called(n, k)), n): v for n, v in (where or {}).items()}
    given["time_unit"] = checked_time_unit(given.get("time_unit"))
    options = Options(chosen=chosen, covariates=[*kept, *where], ignore=ignored, **given)
    if isinstance(source, pd.DataFrame | pd.Series):
        return _interpret(_from_frame(pd.DataFrame(source)), options, where)
    if not isinstance(source, str | os.PathLike):
        cause = f"source must be a path or a pandas frame, but it is a {type(source).__name__}"
        raise InputError(f"{cause}; for arrays use bc.Sample(time, event)")
    try:
        return _read_file(os.path.expanduser(source), options, where)
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from error.__cause__


def _as_list(keys: Any) -> list[Any]:
    return [] if keys is None else list(keys) if is_list_like(keys) else [keys]


def _from_frame(frame: pd.DataFrame) -> Table:
    """Take a frame's columns, and its index if that has a name. Rows are counted from 1."""
    cells.check_size("the frame", rows=len(frame), columns=frame.shape[1])
    if frame.empty:
        raise InputError("the frame has no rows of data")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    parts = [*frame.items(), *((name, frame.index.get_level_values(name)) for name in levels)]
    names = ["" if isinstance(name, int) else str(name).strip() for name, _ in parts]
    series = [pd.Series(part.array, pd.RangeIndex(1, len(frame) + 1)) for _, part in parts]
    return Table([Column(name, i + 1, series[i]) for i, name in enumerate(names)], None, {})


def _read_file(path: str, options: Options, where: Where) -> Reading:
    content = cells.read_bytes(path)
    if content.startswith(b"PK\x03\x04"):  # a file's extension can be wrong
        grid, sheet = workbook.read_sheet(content, options.sheet)
        return _interpret(_find_table(grid, None, options), options, where, sheet=sheet)
    if options.sheet is not None:
        raise InputError("this is a text file, so it has no sheet to choose")
    known = options.encoding or text_file.evident_encoding(content)
    encoding = known or text_file.guess_encoding(content)
    try:
        table = _find_table(*text_file.read_text(content, encoding, options.decimal), options)
        return _interpret(table, options, where, guessed="" if known else encoding)
    except InputError as error:
        if known or str(error).isascii():
            raise
        raise InputError(f"{error}. Also, {Ask.GUESSED_ENCODING(encoding, 'that text')}") from None


def _find_table(grid: pd.DataFrame, separator: str | None, options: Options) -> Table:
    named = options.chosen or options.ignore or options.covariates
    table = None if named else header.find_list(grid, separator)
    return table or header.find_table(grid, separator, options.chosen.values())


def _interpret(
    table: Table, options: Options, where: Where, *, sheet: str = "", guessed: str = ""
) -> Reading:
    """Make the sample of a table, which may have come from a sheet or in a guessed encoding."""
    roles = Roles(table, options)
    doubts = roles.warnings + unused.check_columns(roles, [roles.named(name)[0] for name in where])
    with numbered(table.file_rows):
        layout = Layout(roles)
    sample, rows, whole = layout.sample, layout.rows, layout.sample.covariates
    unused.check_lines(table, sample)
    sample.time_unit, clashes = time_units.time_unit(roles, options.time_unit)
    doubts += layout.notes + clashes + plausibility.check_sample(layout)
    if guessed and (accented := _beyond_ascii(sample)):
        doubts.append(Ask.GUESSED_ENCODING(guessed, shortened(", ".join(map(repr, accented)))))
    if where:
        numbers = {n: [*map(code, np.ravel(where[n]))] for n in where if whole[n].dtype == float}
        sample = sample.where(**{**where, **numbers})
        where = {n: [*map(checks.label, np.unique(sample.covariates[n]))] for n in where}
        rows = rows[np.all([np.isin(whole[n], sample.covariates[n]) for n in where], axis=0)]
    doubts += [Ask.GROUPS(c) for c in roles.free() if pooling.splits(c, sample, rows)]
    for warning in (warnings := list(map(BayescensWarning, dict.fromkeys(doubts)))):
        warn(warning)
    lines = [repr(shortened(line, 50)) for line in table.skipped.values()]
    parts = {
        "only the rows with": [f"{n} = {' or '.join(where[n])}" for n in where],
        "unused": [str(column) for column in roles.free() + roles.ignored],
        "skipped": lines if len(lines) < 6 else [*lines[:2], f"{len(lines) - 4} more", *lines[-2:]],
        "sheet": [repr(sheet)] if sheet else [],
        "encoding guessed to be": [guessed] if guessed else [],
    }
    more = "".join(f"; {name} {', '.join(parts[name])}" for name in parts if parts[name])
    return sample, layout.account + more, warnings


def _beyond_ascii(sample: Sample) -> list[str]:
    """Give the names and labels in a sample that another encoding would have changed."""
    columns = [values for values in sample.conditions.values() if values.dtype.kind == "U"]
    texts = dict.fromkeys(chain(sample.covariates, *(values.tolist() for values in columns)))
    return [text for text in texts if not text.isascii()]
