"""Tables that run across the page: failures under a heading for each time, or groups' lifetimes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import header, numerals, time_units
from bayescens.reading import vocabulary as words
from bayescens.reading.options import OPTIONS
from bayescens.reading.roles import is_serial
from bayescens.reading.table import Column, Table, is_number, kind_of, matches

#: The covariate that holds the headings of groups that stood side by side.
GROUP = "group"
#: So many rises with no fall among them are seldom chance.
_MANY_RISES = 6


@dataclass(frozen=True)
class Tallies:
    """A row for each lot, with its `size`, and the failures in each of some `periods`."""

    table: Table
    size: Column
    periods: list[Column]

    @classmethod
    def find(cls, grid: pd.DataFrame, separator: str | None, *, sure: bool = False) -> Self | None:
        """Find such a table. Unless it is `sure` to be one, its sizes need a familiar heading."""
        if not (heading := _header(grid, sure)):
            return None
        (row, names), grid = heading, grid.copy()
        grid.loc[row] = [name or cell for name, cell in zip(names, grid.loc[row], strict=True)]
        table = _without_totals(header.find_table(grid, separator, (), header=row))
        periods = [column for column in table.columns if _is_period(column.name)]
        rest = [c for c in table.columns if c not in periods and c.is_numeric and not is_monthly(c)]
        sizes = [column for column in rest if _heads_sizes(column.name)]
        if sure and not sizes:
            sizes = [column for column in rest if column.position < periods[0].position]
        if len(sizes) > 1:
            sizes = [column for column in sizes if not _numbers_the_rows(column)]
        if len(sizes) == 1:
            return cls(table, sizes[0], periods)
        if sure:
            raise InputError(
                f"row {row}: one column must give each shipment's size, under a heading such as "
                f"'Shipped', but {len(sizes)} could; write any months as in 2024-06, not as numbers"
            )
        return None

    @property
    def others(self) -> list[Column]:
        """The columns that describe the lots, or add up their rows."""
        return [c for c in self.table.columns if c is not self.size and c not in self.periods]

    @property
    def is_by_calendar(self) -> bool:
        """Whether the periods are named months, and not ages."""
        return any(words.MONTH.fullmatch(column.name) for column in self.periods)

    def by_age(self, decimal: str | None) -> tuple[Self, np.ndarray, str | None]:
        """Give the table with its earliest period first, their ages, and any unit of those."""
        headings, units = [], set()
        for column in self.periods:
            parts = words.AGE_HEADING.fullmatch(column.name)
            assert parts is not None
            number = pd.Series([parts["number"]], [self.table.header_row], dtype="string")
            headings.append(replace(column, cells=number))
            units |= {_unit(word) for word in parts.group("before", "after") if word}
        if len(units) > 1:
            raise InputError(f"the headings are in {' and '.join(sorted(units))}; use one unit")
        ages = np.concatenate(numerals.read_counts(headings, self.table.separator, decimal))
        step = 1 if ages[0] <= ages[-1] else -1
        return replace(self, periods=self.periods[::step]), ages[::step], next(iter(units), None)

    def counts(self, decimal: str | None) -> tuple[pd.Series, pd.DataFrame]:
        """Give each lot's size, and its failures (lots, periods) with NaN for an empty cell."""
        columns = [self.size, *self.periods]
        numbers = numerals.read_counts(columns, self.table.separator, decimal)
        for column, values in zip(columns, numbers, strict=True):
            wrong = values.notna() & ~((values >= 0) & (values % 1 == 0))
            column.refuse(wrong, "but it must be a whole number of units, 0 or more")
        sizes, failed = numbers[0], pd.concat(numbers[1:], axis=1, ignore_index=True)
        self.size.refuse(sizes.isna() & (failed > 0).any(axis=1), "but the row has failures")
        so_far = failed.cumsum(axis=1)
        if (excess := so_far.gt(sizes, axis=0)).any(axis=None):
            row = excess.any(axis=1).idxmax()
            total = f"which makes {so_far.loc[row][excess.loc[row]].iloc[0]:,.0f} failures in all"
            self.refuse(excess, f"{total}, but the row has only {sizes[row]:,.0f} units")
        return sizes.fillna(0), failed

    def refuse(self, wrong: pd.DataFrame, reason: str) -> None:
        """Raise an error for the first of the periods' cells that is `wrong`, if there is one."""
        if wrong.any(axis=None):
            row, period = np.argwhere(wrong.to_numpy())[0]
            self.periods[period].refuse(wrong.iloc[[row], period], reason)

    def descriptions(self, sizes: pd.Series, failed: pd.DataFrame) -> list[Column]:
        """Give the other columns that add nothing up, and refuse any that may hold failures."""
        start = min(column.position for column in (self.size, *self.periods))
        totals, kept = failed.sum(axis=1), []
        for column in self.others:
            if column.mentions(words.ROW_SUMMARY):
                continue
            known = column.headed(words.Kind.LABEL) or column.mentions(words.STRESS)
            if (numbers := column.whole) is not None and not (known or is_monthly(column)):
                if any(numbers.eq(x[numbers.index]).all() for x in (totals, sizes - totals)):
                    continue
                if column.position > start:
                    advice = "correct that, or move the column to the left of the others"
                    column.refuse(~column.missing, f"but its heading is no month or age; {advice}")
            kept.append(column)
        return kept

    def doubts(self, failed: pd.DataFrame) -> list[str]:
        """Say if the counts may be running totals."""
        steps = failed.diff(axis=1).to_numpy()
        rising = (steps[~np.isnan(steps)] >= 0).all() and (steps > 0).sum() >= _MANY_RISES
        titles = [text for row, text in self.table.skipped.items() if row < self.table.header_row]
        if not (rising or any(map(words.CUMULATIVE.search, titles))):
            return []
        return [
            "the counts may be running totals, but each was taken for the failures of its own "
            "period alone; if they are totals, replace them with their differences"
        ]


def is_monthly(column: Column) -> bool:
    """Say whether most of a column's cells are months or dates."""
    return bool(2 * matches(column.text, words.MONTH).sum() > (~column.missing).sum())


def _unit(word: str) -> str:
    if re.fullmatch("m|mos?|mis", word := word.lower()):
        return "months"
    return time_units.spelled_out(word) or f"{word.removesuffix('s')}s"


def _is_period(name: str) -> bool:
    return bool(words.MONTH.fullmatch(name) or words.AGE_HEADING.fullmatch(name))


def has_periods(row: Iterable[str]) -> bool:
    """Tell a row of months, or of ages, from a row of data or the header of any other table."""
    cells = list(row)
    periods = [cell for cell in cells if _is_period(cell)]
    alike = len({bool(words.MONTH.fullmatch(cell)) for cell in periods}) == 1
    others = (kind_of(cell) for cell in cells if cell not in periods)
    return len(periods) > 1 and alike and words.Kind.TIME not in others


def _header(grid: pd.DataFrame, sure: bool) -> tuple[int, list[str]] | None:
    """Give the number and the names of the first row that heads sizes and periods."""
    head, above, unfamiliar = grid.head(header.HEAD_ROWS), [""] * grid.shape[1], None
    for row, line in zip(head.index, head.to_numpy(object, na_value=""), strict=True):
        cells = [" ".join(str(cell).split()) for cell in line]
        # Some headings may stand a row higher, beside one such as 'Returns' that spans the periods.
        names = [cell or higher for cell, higher in zip(cells, above, strict=True)]
        # Plain numbers that each stand below a name or another number are data.
        if (
            not sure
            and sum(is_number(a) and bool(b) for a, b in zip(cells, above, strict=True)) > 1
        ):
            return None
        if has_periods(cells):
            if any(map(_heads_sizes, names)):
                return row, names
            if sure and not unfamiliar and not _is_period(cells[0]):
                unfamiliar = row, names
        above = cells if any(cells) else above
    return unfamiliar


def _heads_sizes(name: str) -> bool:
    if re.search(r"\d|%", name) or words.RETURNS.search(name):
        return False
    named = words.LOT_SIZE.search(name) or words.SAMPLE_SIZE.search(name)
    return bool(named) or kind_of(name) in (words.Kind.COUNT, words.Kind.NUMBER)


def _numbers_the_rows(column: Column) -> bool:
    return column.whole is not None and is_serial(column.whole)


def _without_totals(table: Table) -> Table:
    """Leave out the rows that are labelled as totals, and a last one that adds up the others."""
    text = pd.concat([column.text for column in table.columns], axis=1, ignore_index=True)
    totals = text.apply(matches, pattern=words.TOTAL).any(axis=1)
    if len(rows := text.index[~totals]) > 2 and not matches(text.loc[rows[-1]], words.MONTH).any():
        numbers = [c.whole.reindex(rows) for c in table.columns if c.whole is not None]
        sums = [x.iloc[-1] == x.iloc[:-1].sum() for x in numbers if pd.notna(x.iloc[-1])]
        totals[rows[-1]] = len(sums) > 2 and all(sums)
    if totals.all():
        raise InputError(f"there are only totals below row {table.header_row}")
    skipped = {row: " ".join(filter(None, text.loc[row])) for row in text.index[totals]}
    columns = [replace(column, cells=column.cells[~totals]) for column in table.columns]
    return replace(table, columns=columns, skipped={**table.skipped, **skipped})


def read_outs(tallies: Tallies, decimal: str | None) -> Table:
    """List the failures found at each read-out, and then the survivors of the last, in rows."""
    tallies, times, unit = tallies.by_age(decimal)
    sizes, failed = tallies.counts(decimal)
    for column, previous, time in zip(tallies.periods[1:], times, times[1:], strict=False):
        if time <= previous:
            cause = f"the read-out at {column.name!r} must be later than the one before it"
            raise InputError(f"row {tallies.table.header_row}: {cause}")
    tallies.refuse((failed > 0) & (times <= 0), "but no unit can fail by the time 0")
    # A lot's test may end early, so empty cells may follow its last read-out, but not come before.
    made = failed.notna().iloc[:, ::-1].cummax(axis=1).iloc[:, ::-1]
    advice = "but the lot's failures then are needed; write 0 if there was none"
    tallies.refuse(failed.isna() & (made | (failed.columns == 0)), advice)
    doubts = tallies.doubts(failed)
    last, survivors = times[made.sum(axis=1) - 1], sizes - failed.sum(axis=1)
    if (early := ~made.iloc[:, -1] & (survivors > 0)).any():
        doubts.append(
            f"row {early.idxmax()}: the empty cells were taken to mean that this lot's test had "
            "ended; write 0 for a read-out that found no failure"
        )
    edges = np.tile(np.append(0.0, times), (len(sizes), 1))
    count = np.column_stack([failed.fillna(0), survivors])
    lower, upper = np.column_stack([edges[:, :-1], last]), np.roll(edges, -1, axis=1)
    upper[:, -1] = np.inf
    rows, suffix = sizes.index.to_numpy()[np.nonzero(count)[0]], f" ({unit})" if unit else ""
    listed = {f"lower{suffix}": lower, f"upper{suffix}": upper, "count": count}
    made_columns = {name: values[count > 0] for name, values in listed.items()}
    kept = tallies.descriptions(sizes, failed)
    return _lengthened(tallies.table, rows, kept, made_columns, doubts)


def side_by_side(table: Table, ignore: Sequence[str | int]) -> Table:
    """List the lifetimes of groups that each have a column, with the heading as their `GROUP`."""
    ignored = [column for key in ignore for column in table.named(key, several=True)]
    columns = [c for c in table.columns if c not in ignored and not c.missing.all()]
    doubts, advice = [], f"leave out a column that is no group's with {OPTIONS['ignore']}"
    for column in columns:
        lifetimes = column.missing | matches(column.text, words.NUMBER)
        column.refuse(~lifetimes, f"but it must be a lifetime; {advice}")
        if column.is_flag or _numbers_the_rows(column):
            raise InputError(f"{column} seems to hold codes or to number the rows; {advice}")
        if (gaps := column.missing & ~column.missing[::-1].cummin()[::-1]).any():
            doubts.append(f"row {gaps.idxmax()}: {column} has a gap, which was taken for no unit")
    names = [column.name for column in columns]
    if not all(names) or len(set(names)) < len(names) or any(map(is_number, names)):
        raise InputError(f"each group's column needs a name of its own, but they are {names}")
    cells = [column.cells[~column.missing] for column in columns]
    times, group = pd.concat(cells), np.repeat(names, list(map(len, cells)))
    units = {time_units.stated_unit(column) for column in columns} - {None}
    if len(units) > 1:
        raise InputError(f"the groups' times are in {sorted(units, key=str)}; use one unit")
    name = f"time ({units.pop()})" if units else "time"
    listed = {name: times.array, GROUP: group}
    return _lengthened(table, times.index.to_numpy(), [], listed, doubts)


def _lengthened(
    table: Table, rows: np.ndarray, kept: list[Column], new: dict[str, Any], doubts: list[str]
) -> Table:
    """Make a table with new columns, each of whose rows comes from one of the file's `rows`."""
    index = pd.RangeIndex(1, len(rows) + 1)
    columns = [replace(c, cells=c.cells.loc[rows].set_axis(index)) for c in kept]
    first = table.columns[-1].position + 1
    columns += [Column(n, i, pd.Series(new[n], index)) for i, n in enumerate(new, start=first)]
    return replace(table, columns=columns, file_rows=rows, doubts=doubts)
