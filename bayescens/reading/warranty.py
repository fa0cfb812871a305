"""Nevada charts: a row for each shipment, and a column of returns for each month."""

from itertools import product

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import dates
from bayescens.reading import vocabulary as words
from bayescens.reading.across import Tallies, is_monthly
from bayescens.reading.table import Column, shortened
from bayescens.samples.sample import Provenance, Sample, set_provenance

_NUMBER_THEM = "or head the columns with the ages 1, 2, 3 and so on"


def is_chart(tallies: Tallies, decimal: str | None) -> bool:
    """Tell shipments and their returns from a test's lots and its read-outs."""
    if tallies.is_by_calendar:
        return True
    _, ages, unit = tallies.by_age(decimal)
    shipments = unit in (None, "months") or tallies.size.mentions(words.LOT_SIZE)
    return shipments and np.array_equal(ages, np.arange(len(ages)) + 1)


class Chart:
    """A chart's `sample`, with an `account` of how it was read, and any `doubts`."""

    def __init__(self, tallies: Tallies, *, exact: bool, decimal: str | None) -> None:
        tallies, self.unit = (
            (tallies, "months") if tallies.is_by_calendar else _numbered(tallies, decimal)
        )
        self.tallies = tallies
        self.sizes, self.returns = tallies.counts(decimal)
        self.doubts = tallies.doubts(self.returns)
        #: A month in which nothing was shipped may have a row, with no date in it.
        self.shipped = self.sizes > 0
        if not self.shipped.any():
            raise InputError(f"{tallies.size} holds no shipment")
        dated = list(filter(is_monthly, tallies.descriptions(self.sizes, self.returns)))
        if len(dated) > 1:
            raise InputError(f"{dated[0]} and {dated[1]} could each date the shipments; keep one")
        self.labels = dated[0] if dated else None
        layout, self.age = self._by_calendar() if tallies.is_by_calendar else self._by_age()
        self.sample = self._sample(exact)

        rows, periods = self.sizes.index, tallies.periods
        self.account = (
            f"rows {rows[0]} to {rows[-1]}: a Nevada chart {layout}, with {self.shipped.sum()} "
            f"shipments from {tallies.size} and returns from {periods[0]} to {periods[-1].name!r}"
        )
        if unused := [str(column) for column in tallies.others if column is not self.labels]:
            self.account += f"; unused {', '.join(unused)}"

    def _by_calendar(self) -> tuple[str, np.ndarray]:
        """Give the layout in words, and the age (shipments, columns) at the end of each cell."""
        returns, filled = self.returns, self.returns.notna()
        if self.labels is None:
            raise InputError(f"no column gives each shipment's month; add one, {_NUMBER_THEM}")
        columns, shipments = self._months(self.labels)
        age = columns - shipments[:, None]
        first = pd.Series(age.min(axis=1), returns.index)
        self.labels.refuse(
            self.shipped & (first > 1),
            "but the chart has no column for the month after it; add every month since, with 0 "
            "for no returns, and write the months with their years",
        )
        late = self.shipped & (age.max(axis=1) < 0)
        early = (returns > 0) & (age < 0)
        self.tallies.refuse(early, "but that month is before the units were shipped")
        self.labels.refuse(late, "which is after the last month of returns; delete the row")

        layout, own_month = "by calendar month", age == 0
        if self._counts_own_month(own_month, age, first):
            layout, age = f"{layout}, in which a shipment's own month is its first", age + 1
        if not (used := filled.any().to_numpy())[columns.argmax()]:
            self.doubts.append(
                f"{self.tallies.periods[columns.argmax()]} is empty, and so was taken for a month "
                "that is still to come; write 0 for a month with no returns"
            )
            age = np.where(columns > columns[used].max(initial=0), 0, age)
        if ((returns == 0) & (age > 0)).any(axis=None):
            self._doubt_empty_cells(age)
        return layout, age

    def _months(self, labels: Column) -> tuple[np.ndarray, np.ndarray]:
        """Number the columns' months and the shipments', in the one way that makes a chart."""
        names, row = [column.name for column in self.tallies.periods], self.tallies.table.header_row
        readings = dates.month_readings(pd.Series(names, dtype="string"))
        across = {form: x for form, x in readings.items() if {*np.diff(x)} in ({1}, {-1})}
        if not across:
            raise InputError(
                f"row {row}: the headings {names[0]!r} to {names[-1]!r} must be months that follow "
                f"one another, with none left out; write them as in 2024-07, {_NUMBER_THEM}"
            )
        down = self._shipment_months(labels)
        charts = {}
        for (form, columns), (other, shipments) in product(across.items(), down.items()):
            lead = columns.min() - shipments[self.shipped].min()
            lead = lead % 12 if dates.lacks_year(form) or dates.lacks_year(other) else lead
            numbers = columns - columns.min(), shipments - shipments[self.shipped].min() - lead
            charts[tuple(np.hstack(numbers))] = (lead not in (0, 1), form != other), numbers
        best = min(rank for rank, _ in charts.values())
        likeliest = [numbers for rank, numbers in charts.values() if rank == best]
        if len(likeliest) > 1 and not best[0]:
            raise InputError(
                f"the dates in {labels} can be read in two ways; write them as 2024-07"
            )
        return likeliest[0]

    def _shipment_months(self, labels: Column) -> dict[str, np.ndarray]:
        """Give each reading of the shipments' months. Rows with no units take the first one's."""
        text = labels.text[self.shipped]
        if not (readings := dates.month_readings(text)):
            unlike = ~text.map(lambda cell: bool(words.MONTH.fullmatch(cell))).astype(bool)
            labels.refuse(unlike, "but it needs the shipment's month, as in 2024-06")
            raise InputError(f"the months in {labels} must all be written alike, as in 2024-06")
        position = np.maximum(self.shipped.cumsum().to_numpy() - 1, 0)
        return {form: months[position] for form, months in readings.items()}

    def _counts_own_month(self, own_month: np.ndarray, age: np.ndarray, first: pd.Series) -> bool:
        """Tell whether the returns of a shipment's own month are recorded."""
        returns, shipped = self.returns, self.shipped.to_numpy()[:, None]
        filled, own_month = returns.notna().to_numpy(), own_month & shipped
        in_own_month, reason = (returns > 0) & own_month, "in the month of the shipment itself, but"
        if (first[self.shipped] == 1).any():
            self.tallies.refuse(in_own_month, f"{reason} the first shipment has no such column")
            return False
        if in_own_month.any(axis=None):
            if not filled[own_month].all() and filled[(age > 0) & shipped].all():
                self.tallies.refuse(in_own_month, f"{reason} other shipments have no count then")
            return True
        zeros = filled[own_month].any()
        if zeros and not filled[(age < 0) & shipped].any():
            return True
        if zeros or not filled[(age > 0) & shipped].all():
            self.doubts.append(
                "no shipment has a return in its own month, so the month after it was taken for "
                "its first; if its own month is the first, write 0 there and empty earlier cells"
            )
        return False

    def _by_age(self) -> tuple[str, np.ndarray]:
        """Do as `_by_calendar`, for numbered columns. The empty cells show how the chart runs."""
        numbers = np.arange(len(self.tallies.periods)) + 1
        filled, shipped = self.returns.notna().to_numpy(), self.shipped.to_numpy()
        first, last = filled.argmax(axis=1), (filled * numbers).max(axis=1)
        used = filled.any(axis=1)
        # By the calendar, all rows end in one column, and some start later than others.
        if (last[used] == last.max()).all() and first.any() and filled[:, 0].any():
            layout, age = "by numbered calendar month", numbers - first[:, None]
            age = np.where(used[:, None] & (numbers <= last.max()), age, 0)
        elif (reached := self._ages_from_labels(last)) is not None:
            age = np.where(numbers <= reached[:, None], numbers, 0)
            self._doubt_empty_cells(np.where(numbers > last[:, None], age, 0))
            layout, filled = "by age", np.ones_like(filled)
        else:
            layout, age = "by age", np.where(numbers <= last[:, None], numbers, 0)
        advice = "so this shipment's age is in doubt; write 0 for a month with no returns"
        self.tallies.refuse(pd.DataFrame(~filled & (age > 0), self.sizes.index), advice)
        if self.labels is None or layout != "by age":
            self._doubt_the_order(age.max(axis=1)[shipped], len(numbers))
        counts = self.returns[shipped].to_numpy()
        if len(counts) > 1 and not np.isnan(counts).any() and not counts[:, [0, -1]].all():
            self.doubts.append(
                "no cell is empty, so every shipment was taken to have run through every column; "
                "if some zeros stand for months that a shipment has not had, empty those cells"
            )
        return layout, age

    def _ages_from_labels(self, last: np.ndarray) -> np.ndarray | None:
        """Give the shipments' ages from their months, if those can be read in only one way."""
        if self.labels is None or self.unit != "months":
            return None
        distinct = self.labels.text[self.shipped].nunique()
        readings = self._shipment_months(self.labels).values()
        ages = {tuple((x + last).max() - x) for x in readings if len(set(x)) == distinct}
        if len(ages) == 1:
            return np.array(ages.pop())
        self.labels = None
        return None

    def _doubt_empty_cells(self, age: np.ndarray) -> None:
        empty = self.returns.isna().to_numpy() & (age > 0) & self.shipped.to_numpy()[:, None]
        if empty.any():
            row, column = np.argwhere(empty)[0]
            self.doubts.append(
                f"row {self.sizes.index[row]}: {self.tallies.periods[column]} is empty, though the "
                f"shipment was in service then; such cells ({empty.sum()} in all) were taken as 0"
            )

    def _doubt_the_order(self, ages: np.ndarray, oldest: int) -> None:
        """Doubt ages that only the empty cells give, unless they fall or rise in turn."""
        steps = np.diff(ages)[(ages[1:] < oldest) | (ages[:-1] < oldest)]
        # A month with no shipment looks like an empty cell for 0, unless zeros are written.
        may_skip = (self.returns == 0).any(axis=None)
        if set(np.sign(steps) if may_skip else steps) not in (set(), {1}, {-1}):
            self.doubts.append(
                f"the filled cells give the shipments the ages {', '.join(map(str, ages))}; "
                "if that is wrong, write 0 for each month with no returns"
            )

    def _sample(self, exact: bool) -> Sample:
        """Add up the returns and the survivors of each age."""
        age, returns = np.maximum(self.age, 0).astype(int), self.returns.fillna(0).to_numpy()
        failed = np.bincount(age.ravel(), returns.ravel())
        survived = np.bincount(age.max(axis=1), self.sizes - returns.sum(axis=1))
        ages = np.arange(len(failed))
        lower = np.append(ages if exact else ages - 1, ages)
        upper, count = np.append(ages, ages + np.inf), np.append(failed, survived)
        rows = (column[count > 0] for column in (lower, upper, count))
        sample = Sample.from_intervals(*rows, time_unit=self.unit)
        set_provenance(sample, Provenance(returns="exact" if exact else "intervals"))
        return sample


def _numbered(tallies: Tallies, decimal: str | None) -> tuple[Tallies, str]:
    """Put numbered columns in order, and give their unit."""
    tallies, numbers, unit = tallies.by_age(decimal)
    if not np.array_equal(numbers, np.arange(len(numbers)) + 1):
        headings = shortened(", ".join(column.name for column in tallies.periods))
        raise InputError(
            f"row {tallies.table.header_row}: the columns of returns are headed {headings}; write "
            f"their months as in 2024-07, {_NUMBER_THEM}"
        )
    return tallies, unit or "months"
