"""Which column holds the times, which the events, and so on."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import codes, numerals
from bayescens.reading import vocabulary as words
from bayescens.reading.options import OPTIONS, TIME_ROLES, Ask, Options
from bayescens.reading.table import Column, Table, is_called, is_number, listing, matches
from bayescens.reading.vocabulary import FAILURE_KINDS, SURVIVAL_KINDS, Kind

SMALL_GROUP = 100  # some group is smaller than this in nearly any column of counts

_CLASHES = {"time": TIME_ROLES[1:], "start": ("upper", "failed"), "failed": ("event", "count")}
_CLASHES["survivors"] = ("event", "failed", "removed")


class Roles(dict[str, Column]):
    """The column in each role: as the user named it, or else found, by the surest sign first."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.warnings = table, options, list[str]()
        self.update({role: table.named(key)[0] for role, key in options.chosen.items()})
        if len({self[role] for role in self if role != "cause"}) < len(self.keys() - {"cause"}):
            raise InputError(f"one column was chosen for two purposes: {options.chosen}")
        if any(is_called(column.name, options.as_of) for column in table.columns):
            self["as_of"] = table.named(options.as_of)[0]
        self.ignored = [c for key in options.ignore for c in table.named(key, several=True)]
        kept = [(key, table.named(key)[0]) for key in options.covariates]
        self.covariates = {str(k if is_called(c.name, k) else c.name or c): c for k, c in kept}
        if not self and len(free := self.free()) == 1 and _may_be_times(free[0], self):
            self["time"] = free[0]
        steps = _lists, _times, _dates, _amounts, _flags, _remaining_times, _remaining_events
        for step in (*steps, _check):
            step(self)

    def has(self, *roles: str) -> bool:
        return not self.keys().isdisjoint(roles)

    def free(self, *headings: Kind | re.Pattern[str] | None) -> list[Column]:
        """Give the columns that nobody has accounted for, or those of them with these headings."""
        taken = [*self.values(), *self.covariates.values(), *self.ignored]
        free = [column for column in self.table.columns if column not in taken]
        return [column for column in free if not headings or column.headed(*headings)]

    def offer(self, role: str, candidates: Iterable[Column]) -> None:
        """Fill an empty role with its only candidate, and ask if there are several."""
        if len(offered := [] if role in self else list(candidates)) == 1:
            self[role] = offered[0]
        elif offered and not self.options.trusted:
            question = Ask.TWO_COLUMNS(listing(offered, " and "), role, OPTIONS[role])
            raise InputError(question + (_or_groups(self) if role == "time" else ""))

    def fates_known(self) -> bool:
        """Say whether something already tells which units failed."""
        dated = "end" in self and self["end"].headed(words.FAILURE_DATE)
        given = dated or self.has("event", "failed", "removed", "upper", "survivors")
        return given or ("time" in self and bool(numerals.has_plus(self["time"]).any()))

    def fates(self) -> tuple[pd.Series, str]:
        """Read the column of events, which may be one of causes."""
        column, events = self["event"], self.options.events
        modes = column.headed(words.FAILURE_MODE) and not codes.speaks_for_itself(column)
        return codes.read_fates(column, self.table, events, modes or column is self.get("cause"))


def _lists(roles: Roles) -> None:
    """Find a list of failure times beside a list of survivors' times."""
    failures = [roles["time"]] if "time" in roles else roles.free(words.FAILURE_LIST)
    survivors = roles.free(words.SURVIVOR_LIST)
    if (
        roles.has(*TIME_ROLES[1:], *_CLASHES["survivors"])
        or not len(failures) == len(survivors) == 1
    ):
        return
    first, second = failures[0], survivors[0]
    if not first.headed(words.FAILURE_LIST) or first.is_flag or second.is_flag:
        return
    sizes, least, doubt = second.whole, 0 if first.whole is None else first.whole.min(), False
    if sizes is not None and not (second.mentions(words.LIFE) or first.missing.any()):
        # Numbers of removals have zeros or gaps, or else they are small or below all the times.
        small, timed = sizes.max() < max(SMALL_GROUP, least), first.headed(Kind.TIME)
        counts = small and (timed or ("time" in roles and not 0 < least <= sizes.max()))
        if counts or not sizes.all() or not second.missing.is_monotonic_increasing:
            return
        doubt = small or timed
    # Where other columns describe each row, a row with two times may be a single unit.
    both, others = ~first.missing & ~second.missing, len(roles.table.columns) - len(roles.ignored)
    used = roles.keys() - {"time"} or roles.covariates or roles.free(*words.ROW_KINDS)
    if doubt or (others > 2 and both.all()) or (used and both.any()):
        raise InputError(Ask.LISTS(second))
    roles["time"], roles["survivors"] = first, second


def _times(roles: Roles) -> None:
    """Fill the roles of times that a heading settles."""
    times, lower = roles.free(Kind.TIME, Kind.INSPECTION), roles.free(Kind.LOWER)
    # Beside a lower bound, R is not a number of removals.
    upper = roles.free(Kind.UPPER) or [c for c in roles.free() if lower and is_called(c.name, "r")]
    # The time in a row that also says when the units were last inspected ends an interval.
    if not upper and any("inspect" in column.name.casefold() for column in lower):
        upper, times = times, []
    if not roles.has("time", "start", "end"):
        roles.offer("time", [] if roles.has("lower", "upper") else times)
        roles.offer("lower", lower)
        roles.offer("upper", upper)
    flags = [c for c in roles.free(words.TRUNCATED) if c.is_flag]
    ages = [c for c in roles.free(Kind.TRUNCATION) if any(map(is_number, c.distinct))]
    roles.offer("entry", (column for column in ages if column not in flags))
    limits = [c for c in roles.free(Kind.RIGHT_TRUNCATION) if not c.is_flag]
    roles.offer("right_truncation", (c for c in limits if any(map(is_number, c.distinct))))
    # 'Month' or 'Rev' is the lifetime only if no other column could be.
    if not roles.has(*TIME_ROLES) and roles.free(Kind.PERIOD):
        only = _numeric(roles.free(Kind.PERIOD, Kind.AGE, Kind.MEASURE, Kind.START, Kind.END, None))
        if len(only) == 1 and only[0].headed(Kind.PERIOD) and _may_be_times(only[0], roles):
            roles["time"] = only[0]


def _dates(roles: Roles) -> None:
    """Find dates of installation and failure, in a table that has no ages."""
    if roles.has("time", "lower", "upper"):
        return
    starts, ends = _dated(roles, words.START_DATE), _dated(roles, words.FAILURE_DATE)
    # Any other end may be a failure or not, unless a column of events says which.
    if not ends and _has_events(roles):
        ends = _dated(roles, words.END_DATE)
    numeric = [column for column in _numeric(roles.free()) if not column.is_flag]
    unfamiliar = [column for column in numeric if not column.headed(*words.ROW_KINDS)]
    only = len(unfamiliar) == 1 and _may_be_times(unfamiliar[0], roles)
    has_ages = only or any(map(_promises_life, numeric))
    if (starts and ends and not has_ages) or roles.has("start", "end"):
        roles.offer("start", starts)
        roles.offer("end", ends)


def _has_events(roles: Roles) -> bool:
    worded = any(map(codes.speaks_for_itself, roles.free()))
    return worded or roles.has("event", "removed") or bool(roles.free(*words.EVENT_KINDS))


def _undated(roles: Roles, *kinds: Kind) -> list[Column]:
    return [column for column in roles.free(*kinds) if not column.has_dates]


def _dated(roles: Roles, heading: re.Pattern[str]) -> list[Column]:
    return [column for column in roles.free(heading) if column.has_dates or column.missing.all()]


def _amounts(roles: Roles) -> None:
    """Fill the roles of events and of numbers of units that a heading settles."""
    # A plain 'failed' or 'status' says more than a 'result' beside it.
    plainer = roles.free(Kind.STATUS, Kind.N_FAILED, *FAILURE_KINDS, Kind.CENSORED)
    roles.offer("event", roles.free(Kind.STATUS if plainer else Kind.UNSIGNED))
    roles.offer("count", roles.free(Kind.COUNT))
    tallies = [*roles.free(Kind.N_FAILED), *filter(_surely_counts, roles.free(Kind.FAILURE_NUMBER))]
    flags = [roles["event"]] if "event" in roles else roles.free(Kind.FAILED)
    # A 'number of events' that is never 0, even in censored rows, counts the units of either fate.
    sizes = [c for c in roles.free(Kind.N_FAILED) if c.whole is not None and c.whole.all()]
    if sizes and len(flags) == 1 and flags[0].is_flag and len(flags[0].codes) > 1:
        roles.offer("count", sizes)
    elif not roles.options.trusted:
        roles.offer("failed", tallies)
    _offer_removals(roles, Kind.N_REMOVED)
    if roles.has(*TIME_ROLES):
        roles.offer("count", filter(_surely_counts, roles.free(Kind.NUMBER)))
    # Start and end are also the ends of a spell in service, but those come without counts.
    starts, ends = _undated(roles, Kind.START), _undated(roles, Kind.END)
    counted = roles.has("count", "failed") or not all(c.is_flag for c in roles.free(*FAILURE_KINDS))
    if starts and ends and counted and not roles.has("event", *TIME_ROLES):
        roles.offer("lower", starts)
        roles.offer("upper", ends)


def _offer_removals(roles: Roles, *kinds: Kind) -> None:
    """Where the events were named, pass over an R or a 'removed' that cannot count removals."""
    if (candidates := _undated(roles, *kinds)) and roles.options.trusted:
        survived = (roles.fates()[0] == words.Fate.CENSORED) & ("upper" not in roles)
        candidates = [c for c in candidates if c.whole is not None and not c.whole[survived].any()]
    roles.offer("removed", [column for column in candidates if not _is_at_risk(column, roles)])


def _is_at_risk(column: Column, roles: Roles) -> bool:
    """Recognise SurPyval's x, r and d, in which r is the number at risk."""
    xrd = [other.name for other in roles.table.columns] == ["x", "r", "d"]
    return xrd and column.whole is not None and bool((np.diff(column.whole) < 0).all())


def _surely_counts(column: Column) -> bool:
    """Say whether a heading such as 'n' or 'Failure #' stands over the sizes of groups."""
    if column.whole is None or words.ORDINAL.search(column.name) or is_serial(column.whole):
        return False
    # Serial numbers with gaps only rise, and numbers at risk only fall.
    steps = np.diff(column.whole)
    return not (len(steps) and ((steps > 0).all() or (steps < 0).all()))


def is_serial(numbers: pd.Series) -> bool:
    """Say whether the numbers are 1 to n, or 0 to n - 1, in any order."""
    return bool(len(numbers) > 2 and numbers.min() <= 1 and (np.diff(np.sort(numbers)) == 1).all())


def _flags(roles: Roles) -> None:
    """Decide whether columns such as 'failed' and 'removed' hold flags or numbers of units."""
    # Beside words such as F and C, in a table with no other times, 'Failure' holds the times.
    if not roles.has(*TIME_ROLES) and _numeric(roles.free()) == roles.free(*FAILURE_KINDS):
        worded = any(map(codes.speaks_for_itself, roles.table.columns))
        if worded and not all(column.is_flag for column in roles.free(*FAILURE_KINDS)):
            return
    if roles.free(*FAILURE_KINDS) and "failed" not in roles and "event" not in roles.options.chosen:
        rival = [roles.pop("event")] if "event" in roles else []
        roles.offer("event", rival + roles.free(*FAILURE_KINDS))
        _settle(roles, "failed", _counts_failures(roles["event"], roles))
    if roles.has("event", "failed"):
        # Beside numbers of failures 'censored' is a number too, but beside events it is a flag.
        kinds = [Kind.REMOVED, Kind.CENSORED] if "failed" in roles else [Kind.REMOVED]
        _offer_removals(roles, *kinds)
    elif "removed" not in roles and (candidates := _undated(roles, *SURVIVAL_KINDS)):
        roles.offer("event", candidates)
        _settle(roles, "removed", _counts_removals(candidates[0]))


def _settle(roles: Roles, role: str, counts: bool | None) -> None:
    """Move the column of events to `role` if it counts units, and ask if that is unknown."""
    if counts is not False and roles.options.events is None and roles["event"].is_numeric:
        column = roles[role] = roles.pop("event")
        if counts is None:
            mapping = codes.mapping(column.codes)
            raise InputError(Ask.CODES_OR_NUMBERS(column, mapping, role, OPTIONS[role]))


def _counts_removals(column: Column) -> bool | None:
    """Give True for numbers of units, False for flags, and None if it could hold either."""
    if not column.headed(Kind.REMOVED):
        return False if column.is_flag else None
    # With no zeros, flags would leave no failures. With no ones, both readings agree.
    return None if column.is_flag and _is_zero(column).nunique() > 1 else True


def _counts_failures(column: Column, roles: Roles) -> bool | None:
    if roles.options.inspected or any(c.headed(Kind.INSPECTION) for c in roles.values()):
        return True
    removed = roles.get("removed", next(iter(roles.free(*SURVIVAL_KINDS)), None))
    plural, bounded = column.headed(Kind.FAILURES), "upper" in roles
    if "count" in roles:
        return False if column.is_flag else None
    if not column.is_flag:
        # Larger numbers can be codes too: 1 and 2 for alive and dead, or the causes of failure.
        bare = is_called(column.name, "failed") and column.codes != {"1", "2"}
        return plural or bounded or bare or bool(removed) or None
    if removed:
        # As flags, two zeros in a row are one survivor. As numbers, they are no unit at all.
        return plural or bounded or not (_is_zero(column) & _is_zero(removed)).any() or None
    return None if plural and _is_zero(column).any() else False


def _is_zero(column: Column) -> pd.Series:
    return matches(column.text, r"|[-+]?0+(?:[.,]0*)?(?:e[-+]?\d+)?")


def _remaining_times(roles: Roles) -> None:
    """Take the only column that is fit for the times, once words such as F and S are set aside."""
    if not roles.has("event", "failed", "survivors"):
        worded = [column for column in roles.free() if codes.speaks_for_itself(column)]
        roles.offer("event", worded if len(worded) == 1 else [])
    if not roles.has(*TIME_ROLES):
        # A heading that speaks of life outweighs those that speak of something else.
        rivals = [c for c in _numeric(roles.free()) if _promises_life(c) or not is_not_life(c)]
        clear = all(_promises_life(column) and not column.headed(Kind.AGE) for column in rivals)
        candidates = rivals if clear and rivals else _numeric(roles.free())
        candidates = _numeric(roles.free(words.SCALED_UNIT)) or candidates
        if len(candidates) == 1 and _may_be_times(candidates[0], roles):
            roles["time"] = candidates[0]
            if _is_log(roles) and not _promises_life(candidates[0]):
                roles.warnings.append(Ask.GUESSED(candidates[0]))


def _remaining_events(roles: Roles) -> None:
    """Find the events in a column headed c, or in the gaps among causes or dates of failure."""
    flags = [c for c in roles.free(words.BARE_FLAG) if c.codes <= {"-1", "0", "1", "2"}]
    if roles.has("lower") and not roles.has("event", "failed") and (upper := roles.get("upper")):
        # Equal bounds are a failure, unless they have codes that differ.
        equal = roles["lower"].text == upper.text
        roles.offer("event", [column for column in flags if column.text[equal].nunique() > 1])
    if roles.has(*TIME_ROLES) and not roles.fates_known():
        cause, time = roles.get("cause"), roles.get("time")
        # Dates or modes of failure mark the survivors by their gaps. A log of repairs has none.
        modes = [c for c in roles.free(words.FAILURE_MODE) if not c.missing.all()]
        marks = [*_dated(roles, words.FAILURE_DATE), *([cause] if cause else modes)]
        marks = marks[:1] if all(c.missing.equals(marks[0].missing) for c in marks) else marks
        gapped = [c for c in marks if cause or c.missing.any() or codes.speaks_of_survival(c)]
        repairs = not cause and time and words.NOT_LIFE.search(time.name)
        roles.offer("event", flags or ([] if repairs else gapped))


def _numeric(columns: list[Column]) -> list[Column]:
    return [c for c in columns if not c.headed(Kind.LABEL) and c.is_numeric and not _is_year(c)]


def _is_year(column: Column) -> bool:
    named = column.headed(Kind.PERIOD) and column.name[0] in "Yy"
    return named and bool(matches(column.text, r"(?:19|20)\d\d(?:\.0)?").any())


def _promises_life(column: Column) -> bool:
    return column.mentions(words.LIFE) and not words.NOT_LIFE.search(column.name)


def is_not_life(column: Column) -> bool:
    """Say whether a heading speaks of something other than life, such as a cost or a stress."""
    return bool(words.NOT_LIFE.search(column.name)) or column.mentions(words.ATTRIBUTE)


def _may_be_times(column: Column, roles: Roles) -> bool:
    """Say whether the only column that is left may be taken for the lifetimes."""
    survival = not column.headed(Kind.TIME) and words.SURVIVAL.search(column.name)
    unfit = survival or words.LOGARITHM.search(column.name) or _is_year(column)
    if unfit or not column.headed(None, *words.HARMLESS_KINDS, *FAILURE_KINDS):
        return False
    if _promises_life(column) or len(roles.table.columns) == 1:
        return True
    coded = _has_events(roles) or numerals.has_plus(column).any()
    if is_not_life(column):
        # Repair times are the subject of a table of numbers or events, but not of a log.
        studied = coded or all(other.is_numeric for other in roles.free())
        return column.headed(Kind.PERIOD) and studied and not _is_log(roles)
    return coded or not _dated(roles, words.FAILURE_DATE)


def _is_log(roles: Roles) -> bool:
    """Say whether a table has dates and no events, or two dates. Its numbers are seldom ages."""
    dated = sum(column.has_dates for column in roles.free())
    return dated > 1 or (dated == 1 and not _has_events(roles))


def _check(roles: Roles) -> None:
    """Refuse roles that make no layout."""
    if not roles.has(*TIME_ROLES):
        raise InputError(_where_are_the_times(roles))
    for role, rivals in _CLASHES.items():
        if role in roles and (rival := next(filter(roles.has, rivals), None)):
            raise InputError(Ask.CLASH(role, roles[role], rival, roles[rival]))
    options, removals = roles.options, "upper" in roles and "count" not in roles
    needs = {
        "upper": roles.get("lower"),
        "lower": "failed" not in roles and roles.get("upper"),
        "end": roles.get("start"),
        "start": roles.get("end") or (options.as_of is not None and "an as-of date"),
        "failed": (removals and roles.get("removed")) or (options.inspected and "inspections"),
        "event": options.events is not None and "event codes",
    }
    for role, needed_by in needs.items():
        if needed_by and role not in roles:
            raise InputError(Ask.NEEDS(needed_by, role, OPTIONS[role]))


def _where_are_the_times(roles: Roles) -> str:
    columns, numeric = roles.table.columns, _numeric(roles.free())
    if not any(column.name for column in columns):
        commas = f"; {Ask.COMMAS()}" if roles.table.separator == "," else ""
        return Ask.NO_HEADER(columns[0].cells.index[0], len(columns)) + commas
    unfit = all(map(is_not_life, numeric))
    if len(dated := [c for c in roles.free() if c.has_dates or "date" in c.name.lower()]) > 1:
        return Ask.DATES(listing(dated, " and "), "" if unfit else Ask.OR_AGES())
    if numeric and unfit:
        return Ask.NO_LIFETIMES(listing(columns)) + _or_groups(roles)
    return Ask.NO_TIMES(listing(columns)) + _or_groups(roles)


def _or_groups(roles: Roles) -> str:
    """Offer to read columns that hold nothing but numbers as groups side by side."""
    listed = [c for c in roles.free() if c.is_numeric and not c.is_flag]
    return Ask.OR_GROUPS() if len(listed) > 1 and listed == roles.free() and not roles else ""
