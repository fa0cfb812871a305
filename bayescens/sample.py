"""The record of a life test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayescens import checks
from bayescens.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MAX_COUNT = 1e15  # whole numbers stay exact as doubles


class Sample:
    """Failure and censoring times, one row for each group of units with the same fate.

    Parameters
    ----------
    time : array_like
        When the units failed or were withdrawn.
    event : array_like, optional
        1 for a failure and 0 for a unit that was still working. By default all are failures.
    count : array_like, optional
        The number of units in each row. By default 1.

    Attributes
    ----------
    lower, upper, count : ndarray
        Each row's lifetimes lie in (lower, upper]. A failure has lower = upper, and a survivor
        has upper = inf. Rows keep their order.
    plan : Plan or None
        The censoring plan, for a sample that came from one.
    case : str or None
        Which of the plan's `cases` stopped the test.
    stop_time : float or None
        When the plan stopped the test.

    Examples
    --------
    >>> Sample([410, 520, 641], event=[1, 1, 0], count=[1, 1, 18])
    <Sample: 20 units, 2 failures, 18 withdrawn>
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    plan: Any = None
    case: str | None = None
    stop_time: float | None = None

    def __init__(
        self, time: ArrayLike, event: ArrayLike | None = None, count: ArrayLike | None = None
    ) -> None:
        time = checks.column("time", time)
        event = _per_row("event", event, len(time))
        checks.rows(
            (event == 0) | (event == 1), "event", event, "it must be 1 (failed) or 0 (censored)"
        )
        checks.rows(
            (event == 1) | (np.isfinite(time) & (time >= 0)),
            "the censoring time",
            time,
            "it must be finite and not negative",
        )
        _check_failures(time, event == 1)
        self._store(time, np.where(event == 1, time, np.inf), count)

    @classmethod
    def from_intervals(
        cls, lower: ArrayLike, upper: ArrayLike, count: ArrayLike | None = None
    ) -> Self:
        """Make a sample from bounds on each lifetime.

        Parameters
        ----------
        lower, upper : array_like
            Equal for an exact failure. `lower` is 0 for a unit that had failed when first seen,
            and `upper` is infinite for a survivor.
        count : array_like, optional
            The number of units in each row.
        """
        lower = checks.column("lower", lower)
        upper = _per_row("upper", upper, len(lower))
        _check_failures(lower, lower == upper)
        valid = np.isfinite(lower) & (lower >= 0)
        checks.rows(valid, "lower", lower, "it must be finite and not negative")
        checks.rows(
            upper >= lower, "upper", upper, "it must not be below lower (use inf for a survivor)"
        )
        sample = cls.__new__(cls)
        sample._store(lower, upper, count)
        return sample

    def _store(self, lower: np.ndarray, upper: np.ndarray, count: ArrayLike | None) -> None:
        counts = _per_row("count", count, len(lower))
        whole = (counts >= 0) & (counts < MAX_COUNT) & (counts == np.floor(counts))
        checks.rows(whole, "count", counts, "it must be a whole number of units, 0 or more")
        if not counts.any():
            raise InputError("the sample has no units, but it needs at least one")
        self.lower, self.upper, self.count = lower, upper, counts.astype(np.int64)
        for values in (self.lower, self.upper, self.count):
            values.flags.writeable = False

    @property
    def n(self) -> int:
        """The number of units on test."""
        return int(self.count.sum())

    @property
    def n_failures(self) -> int:
        """The number of units that failed, at a known time or within an interval."""
        return int(self.count[np.isfinite(self.upper)].sum())

    @property
    def has_intervals(self) -> bool:
        """Whether some failure is known only to lie in an interval."""
        return bool(((self.lower < self.upper) & np.isfinite(self.upper) & (self.count > 0)).any())

    @property
    def failures(self) -> np.ndarray:
        """The exact failure times in increasing order, one for each unit."""
        exact = self.lower == self.upper
        return np.sort(np.repeat(self.lower[exact], self.count[exact]))

    def to_frame(self) -> pd.DataFrame:
        """Give the rows as a frame with the columns ``lower``, ``upper`` and ``count``."""
        import pandas as pd

        return pd.DataFrame({"lower": self.lower, "upper": self.upper, "count": self.count})

    def describe(self) -> str:
        """Count the units, failures and withdrawals in words."""
        n, failures = self.n, self.n_failures
        return (
            f"{n} unit{'s' * (n != 1)}, {failures} failure{'s' * (failures != 1)}, "
            f"{n - failures} withdrawn"
        )

    def __repr__(self) -> str:
        plan = f"; {self.plan!r}" if self.plan else ""
        stop = "" if self.stop_time is None else f" stopped at {self.stop_time:g} ({self.case})"
        return f"<Sample: {self.describe()}{plan}{stop}>"


def as_sample(value: object) -> Sample:
    """Return `value` if it is a sample."""
    if not isinstance(value, Sample):
        raise InputError(
            f"sample must be a bc.Sample, but it is a {type(value).__name__}; make one with "
            "bc.Sample(time, event), plan.observe(failures), bc.load or bc.read_sample"
        )
    return value


def _check_failures(time: np.ndarray, failed: np.ndarray) -> None:
    valid = ~failed | (np.isfinite(time) & (time > 0))
    checks.rows(valid, "the failure time", time, "it must be positive and finite")


def _per_row(name: str, values: ArrayLike | None, length: int) -> np.ndarray:
    if values is None:
        return np.ones(length)
    column = checks.column(name, values)
    if len(column) != length:
        raise InputError(f"{name} has {len(column)} entries, but there are {length} rows")
    return column
