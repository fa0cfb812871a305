"""The record of a life test."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.samples.columns import (
    Covariates,
    among,
    candidates,
    checked_causes,
    checked_covariates,
    checked_time_unit,
    for_rows,
    per_row,
)
from bayescens.samples.listing import listed_rows
from bayescens.samples.spellings import warn_of_spellings
from bayescens.support import checks
from bayescens.support.notebook import as_html
from bayescens.support.wording import plural

if TYPE_CHECKING:
    import pandas as pd

MAX_COUNT = 1e15  # whole numbers stay exact as doubles
#: The `case` of a test that has not stopped yet.
RUNNING = "running"
_MOST_SHOWN = 20


class Provenance(NamedTuple):
    """What the table that a sample was read from says, beyond its rows."""

    #: Whether it has a column of the units that were withdrawn.
    has_removals: bool = False
    #: For a Nevada chart, whether its returns were taken as "intervals" or as "exact".
    returns: str = ""


_RETURNS = {
    "": "",
    "intervals": "; returns taken as intervals, within their periods",
    "exact": "; returns taken as exact, at the ends of their periods",
}


class Sample:
    """Failure and censoring times, one row for each group of units with the same fate.

    Parameters
    ----------
    time : array_like
        When the units failed or were withdrawn.
    event : array_like, optional
        1 for a failure and 0 for a survivor. By default all are failures.
    count : array_like, optional
        The number of units in each row. By default 1.
    entry : array_like, optional
        The age at which the units came under observation. By default 0.
    right_truncation : array_like, optional
        For units that are in the data only because they failed by some age, that age. By default
        it is infinite, as it must be for a survivor.
    cause : array_like, optional
        The label of each failure's cause: ``"a|b"`` if it is one of several, and empty if it is
        unknown or the units survived.
    covariates : dict or DataFrame, optional
        Numbers or labels by name, such as the stress at which the units ran. A covariate, `entry`,
        `right_truncation` and `cause` each take a value for each row, or one value for all. The
        value of a covariate that changes with age is a `Steps`. Labels are kept as given, with a
        warning if some differ only in letter case or spacing.
    time_unit : str, optional
        The unit of the times, such as ``"hours"``. It labels plots and reports, and no number
        depends on it.

    Attributes
    ----------
    lower, upper, count : ndarray
        Each row's lifetimes lie in (lower, upper]. A failure has lower = upper, and a survivor
        has upper = inf. Rows keep their order.
    entry : ndarray
        Each row's age at entry.
    cause : ndarray of str, or None
        Each row's cause, if causes were given.
    time_unit : str or None
        The unit of the times, if it is known.
    plan : Plan or None
        The censoring plan, for a sample that came from one.
    case : str or None
        Which of the plan's `cases` stopped the test, or ``"running"`` if none has yet.
    stop_time : float or None
        When the plan stopped the test, or the time that a running test has reached.

    Examples
    --------
    >>> Sample([410, 520, 641], event=[1, 1, 0], count=[1, 1, 18])
    <Sample: 20 units, 2 failures, 18 survivors>
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    cause: np.ndarray | None
    time_unit: str | None = None
    plan: Any = None
    case: str | None = None
    stop_time: float | None = None
    _row_numbers: np.ndarray | None = None
    _provenance = Provenance()

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        right_truncation: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Covariates | None = None,
        time_unit: str | None = None,
    ) -> None:
        time = checks.column("time", time)
        event = per_row("event", event, len(time))
        checks.rows(
            (event == 0) | (event == 1), "event", event, "it must be 1 (failed) or 0 (survivor)"
        )
        checks.rows(
            (event == 1) | (np.isfinite(time) & (time >= 0)),
            "the censoring time",
            time,
            "it must be finite and not negative",
        )
        _check_failures(time, event == 1)
        upper = np.where(event == 1, time, np.inf)
        self._store(time, upper, count, entry, right_truncation, cause, covariates)
        self.time_unit = checked_time_unit(time_unit)
        self._check_spellings()

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        right_truncation: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Covariates | None = None,
        time_unit: str | None = None,
    ) -> Self:
        """Make a sample from bounds on each lifetime.

        Parameters
        ----------
        lower, upper : array_like
            Equal for an exact failure. `lower` is 0 for a unit that had failed when first seen,
            and `upper` is infinite for a survivor.
        count : array_like, optional
            The number of units in each row.
        entry, right_truncation, cause, covariates, time_unit : optional
            As for `Sample`. A unit that entered late was working then, so a failure in
            (0, upper] is stored as one in (entry, upper].
        """
        lower = checks.column("lower", lower)
        upper = per_row("upper", upper, len(lower))
        _check_failures(lower, lower == upper)
        valid = np.isfinite(lower) & (lower >= 0)
        checks.rows(valid, "lower", lower, "it must be finite and not negative")
        checks.rows(
            upper >= lower, "upper", upper, "it must not be below lower (use inf for a survivor)"
        )
        sample = cls.__new__(cls)
        sample._store(lower, upper, count, entry, right_truncation, cause, covariates)
        sample.time_unit = checked_time_unit(time_unit)
        sample._check_spellings()
        return sample

    def _store(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        count: ArrayLike | None,
        entry: ArrayLike | None,
        right_truncation: ArrayLike | None,
        cause: ArrayLike | None,
        covariates: Covariates | None,
    ) -> None:
        counts = per_row("count", count, len(lower))
        whole = (counts >= 0) & (counts < MAX_COUNT) & (counts == np.floor(counts))
        checks.rows(whole, "count", counts, "it must be a whole number of units, 0 or more")
        if not counts.any():
            raise InputError("the sample has no units, but it needs at least one")
        self.entry = _ages("entry", 0.0 if entry is None else entry, len(lower))
        if entry is not None:
            lower = _lower_after_entry(lower, upper, self.entry)
        if right_truncation is not None:
            self.right_truncation = _ages("right_truncation", right_truncation, len(lower))
            _check_limits(lower, upper, self.entry, self.right_truncation)
        self.lower, self.upper, self.count = lower, upper, counts.astype(np.int64)
        for values in (self.lower, self.upper, self.count):
            values.flags.writeable = False
        self.cause = None if cause is None else checked_causes(cause, np.isfinite(upper))
        self._covariates = {} if covariates is None else checked_covariates(covariates, len(lower))

    def _check_spellings(self) -> None:
        for name, values in self.conditions.items():
            if values.dtype.kind == "U":
                labels = list(dict.fromkeys(values.tolist()))
                if name == "cause":
                    labels = [cause for label in labels for cause in candidates(label)]
                warn_of_spellings(f"the sample's {name}", labels)

    @cached_property
    def right_truncation(self) -> np.ndarray:
        """The age by which each row's units had to fail to be in the data, or else infinity."""
        return for_rows("right_truncation", np.inf, len(self.count))

    @property
    def covariates(self) -> Mapping[str, np.ndarray]:
        """Each covariate's floats, labels or `Steps`, by name. A missing value is NaN or empty."""
        return MappingProxyType(self._covariates)

    @property
    def conditions(self) -> dict[str, np.ndarray]:
        """The covariates and any ``"cause"``, as a model reads them."""
        return self._covariates | ({} if self.cause is None else {"cause": self.cause})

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
    def has_late_entry(self) -> bool:
        """Whether some unit came under observation after the age 0."""
        return bool(self.count[self.entry > 0].any())

    @property
    def has_right_truncation(self) -> bool:
        """Whether some unit is in the data only because it failed by a limit."""
        return bool(self.count[self.right_truncation < np.inf].any())

    @property
    def failures(self) -> np.ndarray:
        """The exact failure times in increasing order, one for each unit."""
        exact = self.lower == self.upper
        return np.sort(np.repeat(self.lower[exact], self.count[exact]))

    def where(self, /, **conditions: Any) -> Self:
        """Select the rows whose covariates have a given value, or one of a list of values.

        A label may be given in another letter case or spacing. The selection has no plan.

        Examples
        --------
        >>> Sample([410, 520, 95], covariates={"temp": [60, 60, 80]}).where(temp=60)
        <Sample: 2 units, 2 failures, 0 survivors>
        """
        if "cause" in conditions:
            raise InputError(
                "rows cannot be selected by cause, since dropping the failures from other causes "
                "biases a fit. Keep those units as survivors at their failure times, or fit a "
                "model of competing risks"
            )
        chosen = np.ones(len(self.count), dtype=bool)
        for name, wanted in conditions.items():
            if not self._covariates:
                raise InputError(f"unknown covariate {name!r}: the sample has no covariates")
            values = self._covariates[checks.choice("covariate", name, self._covariates)]
            present = np.unique(values[chosen & (self.count > 0)])
            chosen &= np.isin(values, among(name, wanted, present, narrowed=not chosen.all()))
        return self.take(chosen)

    def take(self, rows: ArrayLike | slice, *, count: ArrayLike | None = None) -> Self:
        """Give the rows at an index or mask, with all their columns and no plan.

        `count` replaces their counts.
        """
        index: Any = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        sample = type(self).__new__(type(self))
        sample._store(
            checks.column("lower", self.lower[index]),
            self.upper[index],
            self.count[index] if count is None else count,
            entry=self.entry[index] if self.entry.any() else None,
            right_truncation=self.right_truncation[index] if self.has_right_truncation else None,
            cause=None if self.cause is None else self.cause[index],
            covariates={name: values[index] for name, values in self._covariates.items()},
        )
        sample.time_unit, sample._provenance = self.time_unit, self._provenance
        if self._row_numbers is not None:
            sample._row_numbers = self._row_numbers[index]
        return sample

    def to_frame(self) -> pd.DataFrame:
        """Give the rows as a frame with the columns ``lower``, ``upper`` and ``count``.

        ``entry``, ``right_truncation``, ``cause`` and any covariates follow, if they were given.
        """
        import pandas as pd

        columns = {"lower": self.lower, "upper": self.upper, "count": self.count}
        if self.entry.any():
            columns["entry"] = self.entry
        if self.has_right_truncation:
            columns["right_truncation"] = self.right_truncation
        if self.cause is not None:
            columns["cause"] = self.cause
        return pd.DataFrame(columns | self._covariates)

    def describe(self) -> str:
        """Count the units, failures, survivors and any truncation in words."""
        n, failures = self.n, self.n_failures
        text = f"{n} {plural('unit', n)}, {failures} {plural('failure', failures)}, "
        text += f"{n - failures} {plural('survivor', n - failures)}"
        if late := self.count[self.entry > 0].sum():
            text += f", {late} entered late"
        if limited := self.count[self.right_truncation < np.inf].sum():
            text += f", {limited} right-truncated"
        return text + _RETURNS[self._provenance.returns]

    def __repr__(self) -> str:
        plan = f"; {self.plan!r}" if self.plan else ""
        stop = "" if self.stop_time is None else f" {how_it_ended(self)}"
        return f"<Sample: {self.describe()}{plan}{stop}>"

    def _repr_html_(self) -> str:
        import pandas as pd

        facts = {"Sample": self.describe()}
        if self.plan:
            facts["Plan"] = repr(self.plan)
        if self.stop_time is not None:
            facts["Test"] = how_it_ended(self)
        headings, columns = zip(*listed_rows(self, self.time_unit, _MOST_SHOWN), strict=True)
        notes = []
        if (rows := len(self.count)) > _MOST_SHOWN:
            notes.append(f"These are the first {_MOST_SHOWN} of the {rows:,} rows of to_frame().")
        return as_html(facts, pd.DataFrame(zip(*columns, strict=True), columns=headings), notes)


def as_sample(value: object) -> Sample:
    """Return `value` if it is a sample."""
    if not isinstance(value, Sample):
        raise InputError(
            f"sample must be a bc.Sample, but it is a {type(value).__name__}; make one with "
            "bc.Sample(time, event), plan.observe(failures), bc.load or bc.read_sample"
        )
    return value


def how_it_ended(sample: Sample) -> str:
    """Say when and why a sample's plan stopped the test, or that it has not."""
    if sample.case == RUNNING:
        return f"still running at {sample.stop_time:g}"
    return f"stopped at {sample.stop_time:g} ({sample.case})"


def now_of(sample: Sample) -> float:
    """Give the time that a running test has reached, or inf for any other sample."""
    return sample.stop_time if sample.case == RUNNING and sample.stop_time else np.inf


def with_covariates(sample: Sample, rows: Any = slice(None), /, **added: Any) -> Sample:
    """Give some rows of a sample, with further covariates and the same plan."""
    extended = sample.take(rows)
    extended._covariates |= checked_covariates(added, len(extended.count))
    extended.plan, extended.case, extended.stop_time = sample.plan, sample.case, sample.stop_time
    return extended


def row_numbers_of(sample: Sample) -> np.ndarray | None:
    """Give each row's number in the file or frame that a sample was read from, if it was."""
    return sample._row_numbers


def set_row_numbers(sample: Sample, numbers: np.ndarray | None) -> None:
    """Record the numbers by which messages are to name a sample's rows."""
    sample._row_numbers = numbers


def provenance_of(sample: Sample) -> Provenance:
    """Give what the table that a sample was read from says of it."""
    return sample._provenance


def set_provenance(sample: Sample, provenance: Provenance) -> None:
    """Record what a table says of its sample."""
    sample._provenance = provenance


def _check_failures(time: np.ndarray, failed: np.ndarray) -> None:
    valid = ~failed | (np.isfinite(time) & (time > 0))
    checks.rows(valid, "the failure time", time, "it must be positive and finite")


def _ages(name: str, given: ArrayLike, length: int) -> np.ndarray:
    """Give a column of ages from one for each row, or one for all."""
    ages = checks.column(name, given)
    return for_rows(name, ages if np.ndim(given) else ages[0], length)


def _fate(lower: float, upper: float) -> str:
    if lower == upper:
        return f"failed at {lower:.12g}"
    if np.isinf(upper):
        return f"was a survivor at {lower:.12g}"
    return f"failed in ({lower:.12g}, {upper:.12g}]"


def _check_limits(
    lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, limit: np.ndarray
) -> None:
    """Check that every row with a limit of right truncation had failed by then."""
    rule = "it must be above 0 and any age at entry (use inf for a unit with no limit)"
    checks.rows(limit > entry, "right_truncation", limit, rule)
    if (late := upper > limit).any():
        row = int(np.argmax(late))
        advice = "Both are ages, counted from the start of its life"
        if np.isinf(upper[row]):
            advice = (
                "If the data hold the survivors too, they are censored and need no limit. If this "
                "unit is known to have failed by its limit, give it as an interval that ends there"
            )
        raise InputError(
            f"row {row + 1}: the unit {_fate(lower[row], upper[row])} and its right truncation is "
            f"{limit[row]:.12g}, but such a unit is seen only if it fails by then. {advice}"
        )


def _lower_after_entry(lower: np.ndarray, upper: np.ndarray, entry: np.ndarray) -> np.ndarray:
    """Check that no row leaves before it enters, and start left-censored rows at their entry."""
    valid = np.isfinite(entry) & (entry >= 0)
    checks.rows(valid, "entry", entry, "it must be finite and not negative")
    left_censored = (lower == 0) & np.isfinite(upper)
    early = np.where(left_censored, upper <= entry, lower < entry)
    if early.any():
        row = int(np.argmax(early))
        raise InputError(
            f"row {row + 1}: the unit {_fate(lower[row], upper[row])} and its entry is "
            f"{entry[row]:.12g}, but a unit cannot leave before it enters. Both are ages, counted "
            "from the start of its life"
        )
    return np.where(left_censored, entry, lower)
