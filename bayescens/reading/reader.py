"""Reading a sample from a user's own file or frame."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.reading import (
    across,
    cells,
    header,
    plausibility,
    pooling,
    text_file,
    time_units,
    unused,
    warranty,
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
from bayescens.support.progress import shows_progress

type Source = str | os.PathLike[str] | pd.DataFrame | pd.Series
type Where = Mapping[str, Any]
type Reading = tuple[Sample, str, list[BayescensWarning]]  # with an account of it in one line


class _File(NamedTuple):
    """A file's cells, with what separated them, its sheet, and any encoding that was guessed."""

    grid: pd.DataFrame
    separator: str | None = None
    sheet: str = ""
    guessed: str = ""


@shows_progress("reading")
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
    side_by_side: bool = False,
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
        The columns with the number of failures in each row, and of survivors withdrawn then.
    lower, upper : str or int, optional
        The columns of bounds on each lifetime. An empty upper bound marks a survivor.
    start, end : str or int, optional
        The columns of dates on which each unit went into service and failed. Ages are in days.
    as_of : date or str, optional
        The date, or the column of dates, on which the survivors, with no `end`, were last seen.
    entry, cause : str or int, optional
        The columns of the ages at which units came under observation, and of causes of failure.
    right_truncation : str or int, optional
        The column of the ages by which units had to fail to be in the table. An empty cell is none.
    covariates, ignore : str, int or sequence of them, optional
        Columns to keep as covariates, and columns to leave out.
    events : mapping, optional
        1 (failed), 0 (survivor), "left", "right" or "interval" for each event code, as in
        ``{1: 0, 2: 1}``. The code ``""`` is an empty cell.
    inspected : bool, optional
        Whether the units in `failed` failed since the previous row's time, and not at their own.
    side_by_side : bool
        Whether each column lists the lifetimes of a group. Its heading becomes the covariate
        ``"group"``.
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
    <Sample: 3 units, 2 failures, 1 survivor>
    """
    return read_with_account(**locals())[0]


@shows_progress("reading")
def read_warranty(
    path: Source,
    *,
    exact: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Sample:
    """Read a Nevada chart: a row for each shipment, with its size and its returns in each month.

    Parameters
    ----------
    path : path or DataFrame
        A CSV, text or xlsx file. Its columns of returns are headed with calendar months, or with
        the months in service 1, 2, 3 and so on.
    exact : bool
        By default a return in a shipment's k-th month has a life in (k - 1, k]. If true, its life
        is exactly k, which gives a far higher shape from a short chart. The sample says which.
    decimal, encoding, sheet : optional
        As for `read_sample`.

    Returns
    -------
    Sample
        The returns and the survivors of each age.
    """
    return read_chart_with_account(**locals())[0]


def read_chart_with_account(path: Source, *, exact: bool = False, **given: Any) -> Reading:
    """Do as `read_warranty`."""
    if exact not in (True, False):
        raise InputError(f"exact must be True or False, but it is {exact!r}")
    options = Options(chosen={}, covariates=(), ignore=(), **given)
    with _opened(path, options) as file:
        if (tallies := across.Tallies.find(file.grid, file.separator, sure=True)) is None:
            what = f"the sheet {file.sheet!r}" if file.sheet else "this"
            raise InputError(
                f"{what} is no Nevada chart, whose header has the shipments' size and then two or "
                "more months, as in 'Month, Shipped, 2024-07, 2024-08' or 'Shipped, 1, 2'"
            )
        chart = warranty.Chart(tallies, exact=exact, decimal=options.decimal)
    account = chart.account + _listed(_asides(tallies.table, file))
    return chart.sample, account, _warned(chart.doubts)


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
        table = _from_frame(frame := pd.DataFrame(source))
        if any(column.name for column in table.columns) and across.has_periods(map(str, frame)):
            table = _read_outs(_cells_of(frame), options) or table
        return _interpret(table, options, where)
    with _opened(source, options) as file:
        table = _read_outs(file, options) or _find_table(file.grid, file.separator, options)
        return _interpret(table, options, where, file)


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


def _cells_of(frame: pd.DataFrame) -> _File:
    """Give a frame's cells as a file would have them, with its header in the row 1."""
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    frame = frame.reset_index() if named or frame.index.dtype.kind not in "iu" else frame
    lines = [list(frame.columns), *frame.to_numpy(object)]
    return _File(pd.DataFrame(lines, range(1, len(lines) + 1), dtype=object))


@contextmanager
def _opened(source: Source, options: Options) -> Iterator[_File]:
    """Give a file's cells, and put its name in any error from the work on them."""
    if isinstance(source, pd.DataFrame):
        yield _cells_of(source)
        return
    if not isinstance(source, str | os.PathLike):
        cause = f"source must be a path or a pandas frame, but it is a {type(source).__name__}"
        raise InputError(f"{cause}; for arrays use bc.Sample(time, event)")
    guessed = ""
    try:
        content = cells.read_bytes(os.path.expanduser(source))
        if content.startswith(b"PK\x03\x04"):  # a file's extension can be wrong
            grid, sheet = workbook.read_sheet(content, options.sheet)
            yield _File(grid, sheet=sheet)
            return
        if options.sheet is not None:
            raise InputError("this is a text file, so it has no sheet to choose")
        if not (encoding := options.encoding or text_file.evident_encoding(content)):
            encoding = guessed = text_file.guess_encoding(content)
        yield _File(*text_file.read_text(content, encoding, options.decimal), guessed=guessed)
    except InputError as error:
        message = f"{os.fspath(source)}: {error}"
        if guessed and not str(error).isascii():
            message += f". Also, {Ask.GUESSED_ENCODING(guessed, 'that text')}"
        raise InputError(message) from error.__cause__


def _read_outs(file: _File, options: Options) -> Table | None:
    """Give the rows of a table with read-outs across the page, if this is one."""
    if options.chosen or options.side_by_side:
        return None
    if (tallies := across.Tallies.find(file.grid, file.separator)) is None:
        return None
    if warranty.is_chart(tallies, options.decimal):
        raise InputError(
            "this seems to be a Nevada chart, with a row for each shipment and a column of returns "
            "for each month; read it with bc.read_warranty (--warranty)"
        )
    return across.read_outs(tallies, options.decimal)


def _find_table(grid: pd.DataFrame, separator: str | None, options: Options) -> Table:
    named = options.chosen or options.ignore or options.covariates or options.side_by_side
    table = None if named else header.find_list(grid, separator)
    return table or header.find_table(grid, separator, options.chosen.values())


def _interpret(table: Table, options: Options, where: Where, file: _File | None = None) -> Reading:
    """Make the sample of a table, which may have come from a file."""
    if options.side_by_side:
        table = across.side_by_side(table, options.ignore)
        options = replace(options, covariates=[across.GROUP, *options.covariates], ignore=())
    roles = Roles(table, options)
    doubts = roles.warnings + unused.check_columns(roles, [table.named(name)[0] for name in where])
    with numbered(table.file_rows):
        layout = Layout(roles)
    sample, rows, whole = layout.sample, layout.rows, layout.sample.covariates
    unused.check_lines(table, sample)
    sample.time_unit, clashes = time_units.time_unit(roles, options.time_unit)
    doubts += layout.notes + clashes + plausibility.check_sample(layout)
    if file and file.guessed and (accented := _beyond_ascii(sample)):
        doubts.append(Ask.GUESSED_ENCODING(file.guessed, shortened(", ".join(map(repr, accented)))))
    if where:
        numbers = {n: [*map(code, np.ravel(where[n]))] for n in where if whole[n].dtype == float}
        sample = sample.where(**{**where, **numbers})
        where = {n: [*map(checks.label, np.unique(sample.covariates[n]))] for n in where}
        rows = rows[np.all([np.isin(whole[n], sample.covariates[n]) for n in where], axis=0)]
    doubts += [Ask.GROUPS(c) for c in roles.free() if pooling.splits(c, sample, rows)]
    parts = {
        "only the rows with": [f"{n} = {' or '.join(where[n])}" for n in where],
        "unused": [str(column) for column in roles.free() + roles.ignored],
    }
    account = layout.account + _listed(parts | (_asides(table, file) if file else {}))
    return sample, account, _warned([*table.doubts, *doubts])


def _asides(table: Table, file: _File) -> dict[str, list[str]]:
    """Give what an account says of a table's file."""
    lines = [repr(shortened(line, 50)) for line in table.skipped.values()]
    return {
        "skipped": lines if len(lines) < 6 else [*lines[:2], f"{len(lines) - 4} more", *lines[-2:]],
        "sheet": [repr(file.sheet)] if file.sheet else [],
        "encoding guessed to be": [file.guessed] if file.guessed else [],
    }


def _listed(parts: Mapping[str, list[str]]) -> str:
    return "".join(f"; {name} {', '.join(parts[name])}" for name in parts if parts[name])


def _warned(doubts: list[str]) -> list[BayescensWarning]:
    for warning in (warnings := list(map(BayescensWarning, dict.fromkeys(doubts)))):
        warn(warning)
    return warnings


def _beyond_ascii(sample: Sample) -> list[str]:
    """Give the names and labels in a sample that another encoding would have changed."""
    columns = [values for values in sample.conditions.values() if values.dtype.kind == "U"]
    texts = dict.fromkeys(chain(sample.covariates, *(values.tolist() for values in columns)))
    return [text for text in texts if not text.isascii()]
