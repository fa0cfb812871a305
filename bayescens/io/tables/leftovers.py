"""The check that no unused column could change the sample."""

import re

from bayescens.errors import InputError
from bayescens.io.tables import counts, events, numbers, summaries
from bayescens.io.tables.names import SURVIVAL, UNITS, Kind, kind_of
from bayescens.io.tables.options import Options, option
from bayescens.io.tables.table import Column, Roles, Table, shortened

_FATE = re.compile(r"fail|event|status|dead|death|mode|cause", re.IGNORECASE)
_OTHER_TIME = re.compile(
    r"(?i)trunc|entry|start|stop|upper|lower|(?:time|^t).?(?:2|max)|^(?:max|end)$"
)
_EVENT_KINDS = (Kind.STATUS, Kind.UNSIGNED, Kind.FAILED, Kind.CENSORED, Kind.SURVIVED)
_STOPPED = (
    r"end.of.(?:test|study|trial)|(?:test|study|trial).(?:end|stop|termin|complet|over|abort)"
    r"|time.?out|\bEOT\b|(?:still|in).(?:service|use)$|still.(?:ok|good)|^(?:stopped|terminated)$"
)
_HARMLESS = (Kind.LABEL, Kind.AGE, Kind.TIME, Kind.PERIOD, Kind.MEASURE)
_FEW = 3  # a column with no more values than this could be a code


def check_unused(table: Table, unused: list[Column], roles: Roles, options: Options) -> None:
    """Refuse to leave out a column that may say which units failed, or how many there were."""
    doubts = {}
    for column in unused:
        if not any(column.distinct):
            continue
        _check_one_unit(column)
        summaries.check_labels(
            column, first=column is table.columns[0], has_events="event" in roles
        )
        if doubt := _doubt(column, roles, options):
            doubts[column] = doubt
    if doubts:
        column, *others = doubts
        commas = table.separator == "," and len(table.columns) == 2
        raise InputError(
            f"{column} {doubts[column]}, or leave it out with {option('ignore')}"
            + f"; if a line is one number, give {option('decimal')}" * commas
            + f"; also in doubt: {shortened(', '.join(map(str, others)), 300)}" * bool(others)
        )


def _check_one_unit(column: Column) -> None:
    if 1 < len(column.distinct) < 10 and all(re.fullmatch(UNITS, t) for t in column.distinct):
        column.refuse(
            column.text != column.distinct[0],
            f"but earlier rows are in {column.distinct[0]!r}; convert the times to one unit",
        )


def _doubt(column: Column, roles: Roles, options: Options) -> str | None:
    kind = kind_of(column.name)
    fates_known = bool(roles.keys() & {"event", "failed", "removed", "upper"}) or (
        "time" in roles and numbers.has_plus(roles["time"]).any()
    )
    harmless = kind in _HARMLESS
    as_censoring = f"name it with {option('event')} or {option('removed')}"

    # Naming the events settles which column says who failed, but not how many or since when.
    if options.event is not None and (kind in _EVENT_KINDS or _is_binary(column)):
        return None
    if kind is Kind.FAILURE_NUMBER:
        return f"may number the failures or count them; for counts, name it with {option('failed')}"
    if not harmless and SURVIVAL.search(column.name):
        return f"seems to describe censoring; {as_censoring}"
    if _OTHER_TIME.search(column.name) and "time" in roles and numbers.is_numeric(column):
        return (
            "may be a bound or a late start, and lifetimes must be measured from 0; name bounds "
            f"with {option('lower')} and {option('upper')}"
        )
    if not fates_known and (_shows_fates(column) or (not harmless and _is_coded(column))):
        return f"may say which units failed; {as_censoring}"
    if harmless:
        return None
    if "failed" in roles and _exceeds_tallies(column, roles):
        return (
            "may hold numbers of units on test; list the survivors in a column named with "
            f"{option('removed')}"
        )
    counted = fates_known and ("count" in roles or {"failed", "removed"} <= roles.keys())
    if not counted and counts.may_count(column, any_size="failed" in roles):
        return f"may hold numbers of units; name it with {option('count')} or {option('removed')}"
    return None


def _exceeds_tallies(column: Column, roles: Roles) -> bool:
    """Say whether a column such as 'On test' has more units than failed or were removed."""
    values = numbers.whole_values(column) if counts.named_as_amount(column) else None
    tallies = [numbers.whole_values(roles[role]) for role in roles.keys() & {"failed", "removed"}]
    return values is not None and values.max() > sum(t.sum() for t in tallies if t is not None)


def _is_binary(column: Column) -> bool:
    return len(column.distinct) == 2 and events.codes(column) == {"0", "1"}


def _shows_fates(column: Column) -> bool:
    """Say whether the values look like censoring, whatever the heading."""
    binary = len(column.text) > 2 and _is_binary(column)
    remarks = column.text.str.contains(f"{SURVIVAL.pattern}|{_STOPPED}", case=False).any()
    return bool(binary or remarks or events.has_survival_word(column))


def _is_coded(column: Column) -> bool:
    distinct = column.distinct
    if _FATE.search(column.name) or "" in distinct:
        return len(distinct) > 1 or events.is_flag(column)
    return distinct == ["0"] or 1 < len(distinct) <= min(_FEW, max(len(column.text) - 1, 2))
