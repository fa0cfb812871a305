"""Rows as plain arrays: those of one sample, or of many runs of a test side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np


class HasRows(Protocol):
    """A sample, or many runs of a plan. The last axis runs over the rows."""

    @property
    def lower(self) -> np.ndarray: ...
    @property
    def upper(self) -> np.ndarray: ...
    @property
    def count(self) -> np.ndarray: ...
    @property
    def entry(self) -> Any: ...
    @property
    def right_truncation(self) -> Any: ...
    @property
    def conditions(self) -> Mapping[str, Any]: ...


@dataclass(slots=True)  # not frozen, since that would slow the likelihood's inner loop
class Rows:
    """Bounds on lifetimes, with the number of units within each pair, in NumPy or PyTensor."""

    lower: Any
    upper: Any
    count: Any
    #: Each row's age at entry, or one age for all.
    entry: Any = 0.0
    #: Each row's covariates and cause, by name.
    conditions: Mapping[str, Any] = field(default_factory=dict)
    #: The age by which each row's units had to fail to be seen at all, or one age for all.
    right_truncation: Any = np.inf

    @classmethod
    def of(cls, data: HasRows) -> Self:
        """Take every column of a sample, or of some runs."""
        columns = data.lower, data.upper, data.count, data.entry, data.conditions
        return cls(*columns, data.right_truncation)

    @classmethod
    def joined(cls, parts: Sequence[Self], axis: int = 1) -> Self:
        """Put the bounds and counts of several sets of rows one after another."""
        columns = zip(*(part.bounds_and_count() for part in parts), strict=True)
        lower, upper, count = (np.concatenate(arrays, axis) for arrays in columns)
        return cls(lower, upper, count)

    def bounds_and_count(self) -> tuple[Any, Any, Any]:
        """Give `lower`, `upper` and `count`."""
        return self.lower, self.upper, self.count

    def each(self, change: Callable[[Any], Any]) -> Self:
        """Apply one change, such as an index, to every column."""
        lower = change(self.lower)
        upper = lower if self.upper is self.lower else change(self.upper)
        entry, limit = (
            age if isinstance(age, float) else change(age)
            for age in (self.entry, self.right_truncation)
        )
        conditions = {name: change(values) for name, values in self.conditions.items()}
        return type(self)(lower, upper, change(self.count), entry, conditions, limit)


def is_truncated(rows: HasRows) -> bool:
    """Tell whether some units could be seen only within a window of ages, at either end."""
    return bool(((rows.count > 0) & ((rows.entry > 0) | (rows.right_truncation < np.inf))).any())


def last_seen(rows: HasRows) -> np.ndarray:
    """Give when each row's units failed, were found to have failed, or were withdrawn."""
    return np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
