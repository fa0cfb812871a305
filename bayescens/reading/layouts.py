"""The sample that a set of columns describes."""

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import codes, dates, numerals
from bayescens.reading.options import Ask
from bayescens.reading.roles import Roles
from bayescens.reading.table import Column, matches
from bayescens.reading.vocabulary import Fate, Kind
from bayescens.samples.row_numbers import numbered
from bayescens.samples.sample import Provenance, Sample, set_provenance, set_row_numbers

_DAY = 86_400  # seconds
_DATED = ("start", "end", "as_of")
_WINDOW = ("entry", "right_truncation")
_FORMULA = "a total or a formula with no saved value; delete it, or save it in a spreadsheet"


class Layout:
    """A table's `sample`, the table's `rows` that its rows came from, an `account` and `notes`."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.options, self.senses = roles, roles.options, dict[str, str]()
        for column in (*roles.values(), *(kept := roles.covariates).values()):
            column.refuse(numerals.typed(column).str.match("=."), _FORMULA)
        numeric = [column for column in kept.values() if numerals.is_measured(column)]
        used = [roles[role] for role in roles if role not in ("event", "cause")] + numeric
        self.mark = self.options.decimal or numerals.decimal_mark(used, roles.table.separator)
        self.notes, self.dated_window = list[str](), dict[str, pd.Series]()
        self.covariates = {
            name: numerals.read_numbers(c, self.mark, np.nan) if c in numeric else self._labels(c)
            for name, c in kept.items()
        }
        layouts = {"survivors": self._lists, "failed": self._tallies, "upper": self._bounds}
        rows = next((layouts[role] for role in layouts if role in roles), self._times)()
        self.sample, self.rows = self._assemble(rows), rows.index
        numbers, across = rows.index.to_numpy(), roles.table.file_rows
        numbers = numbers if across is None else across[numbers - 1]
        set_row_numbers(self.sample, numbers)
        set_provenance(self.sample, Provenance(has_removals="removed" in roles))
        senses = {role: f" ({sense})" for role, sense in self.senses.items() if sense}
        uses = [f"{role} from {roles[role]}{senses.get(role, '')}" for role in roles]
        uses += [f"a covariate from {column}" for column in kept.values()]
        if self.mark == ",":
            uses.append("decimal commas")
        self.account = f"rows {numbers[0]} to {numbers[-1]}: {', '.join(uses)}"

    def _numbers(self, role: str, missing: float | None = None, plus: bool = False) -> pd.Series:
        return numerals.read_numbers(self.roles[role], self.mark, missing, plus)

    def _labels(self, column: Column) -> pd.Series:
        text = column.text.mask(matches(column.text, "n/?a|nan|null"), "")
        labels, notes = codes.one_spelling(column, text)
        self.notes += notes
        return labels

    def _rows(self, lower: pd.Series, upper: pd.Series) -> pd.DataFrame:
        """Give a row for each row of the table, and after it one for any units removed then."""
        count = self._numbers("count") if "count" in self.roles else 1
        count = self._numbers("failed", 0) if "failed" in self.roles else count
        rows = pd.DataFrame({"lower": lower, "upper": upper, "count": count})
        if "removed" not in self.roles:
            return rows
        when, removed = upper.where(np.isfinite(upper), lower), self._numbers("removed", 0)
        rows = pd.concat([rows, rows.assign(lower=when, upper=np.inf, count=removed)])
        return rows[rows["count"] != 0].sort_index(kind="stable")

    def _times(self) -> pd.DataFrame:
        """Read rows that each give a time of failure or of censoring, or two dates."""
        roles, column = self.roles, self.roles.get("time") or self.roles["end"]
        if "time" in roles:
            time, running = self._numbers("time", plus=True), numerals.has_plus(column)
            self.senses["time"] = "+ = survivor" if running.any() else ""
        else:
            time, running = self._ages()
        fates = (~running).astype(int)
        if event := roles.get("event"):
            fates, self.senses["event"] = roles.fates()
            wrong = running & (fates != Fate.CENSORED) & ~event.missing
            column.refuse(wrong, f"which marks a survivor, but {event} says failed")
            event.refuse(fates == Fate.INTERVAL, "but an interval needs a lower and an upper bound")
            # Beside a date on which the unit left service, an empty mode may be an unknown one.
            if "end" in roles and self.options.events is None:
                event.refuse(event.missing & ~running, Ask.CODES(codes.mapping([""])))
        column.refuse(np.isinf(time) & (fates == Fate.LEFT), "but it must be finite")
        failed = (fates != Fate.CENSORED) & ~running
        if "removed" in roles:
            roles["removed"].refuse(~failed & (self._numbers("removed", 0) != 0), Ask.REMOVED())
        return self._rows(time.mask(fates == Fate.LEFT, 0), time.where(failed, np.inf))

    def _ages(self) -> tuple[pd.Series, pd.Series]:
        """Give each unit's age in days, and mark the survivors."""
        roles, given = self.roles, self.options.as_of
        used = [r for r in roles if r in _DATED or (r in _WINDOW and roles[r].has_dates)]
        moments = {role: dates.read_dates(roles[role], roles.table.columns) for role in used}
        for role in moments.keys() & {"start", "entry"}:
            roles[role].refuse(moments[role].isna(), "but it needs a date; fill it in")
        start, running = moments["start"], moments["end"].isna()
        last_seen = moments["as_of"] if "as_of" in moments else dates.read_as_of(given)
        end = moments["end"].fillna(last_seen)
        if "as_of" not in moments:
            roles["end"].refuse(end.isna(), Ask.AS_OF())
            roles["end"].refuse(end >= last_seen + _DAY, f"which is after the as-of date, {given}")
        roles.get("as_of", roles["end"]).refuse(end.isna(), "but a survivor needs a date here")
        roles["start"].refuse(start > end, "which is after the unit failed or was last seen")
        # A unit installed after the records began was watched from new. An empty limit is none.
        for role in moments.keys() & _WINDOW:
            self.dated_window[role] = (moments[role] - start).clip(lower=0).fillna(np.inf) / _DAY
        self.senses["end"] = "ages in days"
        if given:
            self.senses["end"] += f"; empty = survivor on {given}"
        return (end - start) / _DAY, running

    def _lists(self) -> pd.DataFrame:
        """Read a list of failure times beside a list of survivors' times."""
        failed, lasted = self._numbers("time", np.nan), self._numbers("survivors", np.nan, True)
        rows = [self._rows(failed, failed), self._rows(lasted, lasted + np.inf)]
        return pd.concat(rows).dropna().sort_index(kind="stable")

    def _bounds(self) -> pd.DataFrame:
        """Read rows that each give bounds on a lifetime."""
        lower, upper = self._numbers("lower", 0), self._numbers("upper", np.inf)
        no_lower, no_upper = self.roles["lower"].missing, np.isinf(upper)
        cause = "and there is no upper bound either; fill one in or delete the row"
        self.roles["lower"].refuse(no_lower & no_upper, cause)
        if "event" in self.roles:
            # A row that is censored on one side may give its one time as either bound, or as both.
            fates, self.senses["event"] = self.roles.fates()
            one = no_lower | no_upper | (lower == upper)
            fits_each_fate = [one, ~no_upper, one | (lower == 0), ~no_upper & (lower < upper)]
            agree = pd.Series(np.choose(fates, fits_each_fate), lower.index)
            self.roles["event"].refuse(~agree, Ask.DISAGREES())
            time, survived = upper.mask(no_upper, lower), fates == Fate.CENSORED
            lower = lower.mask(fates == Fate.LEFT, 0).mask(survived, time)
            upper = time.mask(survived, np.inf)
        return self._rows(lower, upper)

    def _tallies(self) -> pd.DataFrame:
        """Read rows that each give a number of failures, and perhaps a number removed."""
        if "lower" in self.roles:
            return self._bounds()
        role = "time" if "time" in self.roles else "upper"
        time, failed = self._numbers(role), self._numbers("failed", 0)
        # Units that differ in a covariate are different units, with inspections of their own.
        groups = time.groupby([*self.covariates.values()] or np.zeros(len(time)), dropna=False)
        if role == "time" and not self._were_inspections(groups.diff(), failed):
            self.senses["failed"] = "at exact times"
            return self._rows(time, time)
        previous = groups.shift(fill_value=0)
        # A first inspection at time 0 is a baseline, and it cannot find a failure.
        baseline = (time == 0) & (previous == 0) & (failed == 0)
        self.roles[role].refuse((time <= previous) & ~baseline, Ask.OUT_OF_ORDER())
        self.senses["failed"] = "since the previous inspection"
        return self._rows(previous, time)

    def _were_inspections(self, steps: pd.Series, failed: pd.Series) -> bool:
        """Say whether the failures were found at their times, or happened at them."""
        if self.options.inspected is not None or self.roles["time"].headed(Kind.INSPECTION):
            return self.options.inspected in (None, True)
        # Failures do not come at even steps, and only an inspection gets a row for no event.
        steps = steps[np.isfinite(steps)].to_numpy()
        regular = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], atol=0)
        idle = "removed" in self.roles and (failed + self._numbers("removed", 0) == 0).any()
        scheduled, single = bool(regular or idle), failed.max() <= 1
        if scheduled == single:  # signs of both readings, or of neither
            raise InputError(Ask.INSPECTED(self.roles["failed"]))
        return scheduled

    def _window_ages(self, role: str) -> pd.Series:
        """Give the ages at entry, or the limits of right truncation."""
        if role in self.dated_window:
            return self.dated_window[role]
        if role == "right_truncation":
            return self._numbers(role, np.inf)
        return self._numbers(role, 0 if self.roles[role].headed(Kind.TRUNCATION) else None)

    def _assemble(self, rows: pd.DataFrame) -> Sample:
        roles, index, failed, more = self.roles, rows.index, np.isfinite(rows["upper"]), {}
        if column := roles.get("cause"):
            # A row of the table may give both failures and withdrawals.
            some = pd.Series(column.cells.index.isin(index[failed]), column.cells.index)
            labels, notes = codes.read_causes(column, some, ~some & ("failed" not in roles))
            self.notes += notes
            more["cause"] = labels.loc[index].where(failed.to_numpy(), "")
        for role in roles.keys() & _WINDOW:
            more[role] = self._window_ages(role).loc[index]
        more["covariates"] = {name: column.loc[index] for name, column in self.covariates.items()}
        with numbered(index.to_numpy()):
            return Sample.from_intervals(rows["lower"], rows["upper"], rows["count"], **more)
