"""The check that no unused column could change the sample."""

import re

import numpy as np

from bayescens.errors import InputError
from bayescens.io.tables import events, numbers
from bayescens.io.tables.names import SURVIVAL, UNITS, Kind, kind_of
from bayescens.io.tables.options import Options, option
from bayescens.io.tables.table import Column, Roles, Table

_FATE = re.compile(r"fail|event|status|dead|death|mode|cause", re.IGNORECASE)
_OTHER_TIME = re.compile(
    r"(?i)trunc|entry|start|stop|upper|lower|(?:time|^t).?(?:2|max)|^(?:max|end)$"
)
_EVENT_KINDS = (Kind.STATUS, Kind.UNSIGNED, Kind.FAILED, Kind.CENSORED, Kind.SURVIVED)
_TOTAL = r"(?i)(?:.* )?(?:sub-?)?totals?:?"
_FEW = 3  # a column with no more values than this could be a code
_SMALL = 100  # some group is smaller than this in nearly any column of counts


def check_unused(table: Table, unused: list[Column], roles: Roles, options: Options) -> None:
    """Refuse to leave out a column that may say which units failed, or how many there were."""
    for column in unused:
        if not any(column.distinct):
            continue
        _check_one_unit(column)
        column.refuse(
            column.text.str.fullmatch(_TOTAL),
            "so the row seems to be a total; delete it, or leave this column out with "
            f"{option('ignore')}",
        )
        # Whoever names both the times and the events has looked at the other headings.
        if column.name and options.time is not None and options.event is not None:
            continue
        if options.event is not None and kind_of(column.name) in _EVENT_KINDS:
            continue
        if doubt := _doubt(column, roles, options):
            commas = table.separator == "," and len(table.columns) == 2
            raise InputError(
                f"{column} {doubt}, or leave it out with {option('ignore')}"
                + f"; if a line is one number, give {option('decimal')}" * commas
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
    harmless = kind in (Kind.LABEL, Kind.AGE, Kind.TIME)
    as_censoring = f"name it with {option('event')} or {option('removed')}"

    if not harmless and SURVIVAL.search(column.name):
        return f"seems to describe censoring; {as_censoring}"
    if _OTHER_TIME.search(column.name) and "time" in roles and numbers.is_numeric(column):
        return (
            "may be a bound or a late start, and lifetimes must be measured from 0; name bounds "
            f"with {option('lower')} and {option('upper')}"
        )
    if not fates_known and (_shows_fates(column) or (not harmless and _is_coded(column))):
        return f"may say which units failed; {as_censoring}"
    counted = fates_known and ("count" in roles or {"failed", "removed"} <= roles.keys())
    if not harmless and not counted and _could_count_units(column):
        return f"may hold numbers of units; name it with {option('count')} or {option('removed')}"
    return None


def _shows_fates(column: Column) -> bool:
    """Say whether the values look like censoring, whatever the heading."""
    binary = len(column.distinct) == 2 < len(column.text) and events.codes(column) == {"0", "1"}
    remarks = column.text.str.contains(SURVIVAL.pattern, case=False).any()
    return bool(binary or remarks or events.has_survival_word(column))


def _is_coded(column: Column) -> bool:
    distinct = column.distinct
    if _FATE.search(column.name) or "" in distinct:
        return len(distinct) > 1 or events.is_flag(column)
    return distinct == ["0"] or 1 < len(distinct) <= min(_FEW, max(len(column.text) - 1, 2))


def _could_count_units(column: Column) -> bool:
    values = numbers.whole_values(column)
    if values is None or values.min() >= _SMALL or (values == 1).all():
        return False
    serial = len(values) > 2 and values.min() <= 1 and (np.diff(np.sort(values)) == 1).all()
    # R and pandas write their row labels, gaps and all, in a first column with no name.
    labels = column.position == 1 and not column.name and len(set(values)) == len(values)
    return not (serial or labels)
