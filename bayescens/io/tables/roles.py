"""Which column holds the times, which the events, and so on."""

from collections import defaultdict

from bayescens.errors import InputError
from bayescens.io.tables import counts, events, flags, numbers
from bayescens.io.tables.names import LOGARITHM, SURVIVAL, Kind, kind_of
from bayescens.io.tables.options import ColumnKey, Options, option
from bayescens.io.tables.table import Column, Roles, Table

_PLAIN_ROLES = {
    Kind.TIME: "time",
    Kind.INSPECTION: "time",
    Kind.LOWER: "lower",
    Kind.UPPER: "upper",
    Kind.COUNT: "count",
    Kind.STATUS: "event",
    Kind.UNSIGNED: "event",
    Kind.N_FAILED: "failed",
    Kind.N_REMOVED: "removed",
}
_TIME_ROLES = {"time", "lower", "upper"}
_CALENDAR_YEAR = r"(?:19|20)\d\d(?:\.0)?"
_FAILURE_KINDS = (Kind.FAILED, Kind.FAILURES)
_SURVIVAL_KINDS = (Kind.CENSORED, Kind.SURVIVED, Kind.REMOVED)


def assign(table: Table, options: Options) -> tuple[Roles, list[Column]]:
    """Give the column for each role, and the columns that nobody has accounted for."""
    roles = {role: _chosen(table, key) for role, key in options.chosen.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"one column was chosen for two purposes: {options.chosen}")
    ignored = [column for key in options.ignored for column in _matching(table, key)]

    def free() -> list[Column]:
        return [c for c in table.columns if c not in roles.values() and c not in ignored]

    if len(free()) == 1 and not roles and _could_be_failure_times(free()[0]):
        return {"time": free()[0]}, []
    _assign_by_name(roles, free())
    _assign_failures(roles, free(), options)
    _assign_survivors(roles, free(), options)
    _assign_by_contents(roles, free())
    if not roles.keys() & _TIME_ROLES:
        raise _which_columns(table)
    return roles, free()


def _matching(table: Table, key: ColumnKey) -> list[Column]:
    if found := table.find(key):
        return found
    raise InputError(f"there is no column {key!r}; the columns are {table.listing()}")


def _chosen(table: Table, key: ColumnKey) -> Column:
    column, *others = _matching(table, key)
    if others:
        raise InputError(
            f"columns {column.position} and {others[0].position} are both called {key!r}; "
            "choose one by its position"
        )
    return column


def _only(role: str, candidates: list[Column]) -> Column:
    if len(candidates) > 1:
        listed = " and ".join(f"{c.position} {c.name!r}" for c in candidates)
        raise InputError(
            f"columns {listed} could each be the {role} column; choose one with {option(role)}"
        )
    return candidates[0]


def _of_kind(columns: list[Column], *kinds: Kind | None) -> list[Column]:
    return [column for column in columns if kind_of(column.name) in kinds]


def _could_be_failure_times(column: Column) -> bool:
    kind = kind_of(column.name)
    if LOGARITHM.search(column.name):
        return False
    if kind is Kind.PERIOD:
        return not _is_calendar(column)
    plausible = (None, Kind.TIME, Kind.AGE, Kind.MEASURE, Kind.LABEL, *_FAILURE_KINDS)
    return kind in plausible and (kind is Kind.TIME or not SURVIVAL.search(column.name))


def _is_calendar(column: Column) -> bool:
    named = kind_of(column.name) is Kind.PERIOD and column.name[0] in "Yy"
    return named and bool(column.text.str.fullmatch(_CALENDAR_YEAR).any())


def _unexplained_numbers(free: list[Column]) -> list[Column]:
    named = [c for c in free if kind_of(c.name) is not Kind.LABEL and not _is_calendar(c)]
    return [column for column in named if numbers.is_numeric(column)]


def _assign_by_name(roles: Roles, free: list[Column]) -> None:
    """Fill the roles that a name settles."""
    found = defaultdict(list)
    for column in free:
        if (kind := kind_of(column.name)) in _PLAIN_ROLES:
            found[_PLAIN_ROLES[kind]].append(column)
    found["failed"] += filter(counts.surely_counts, _of_kind(free, Kind.FAILURE_NUMBER))
    # A plain 'failed' or 'status' says more than a 'result' beside it.
    if _of_kind(free, Kind.STATUS, Kind.N_FAILED, *_FAILURE_KINDS, Kind.CENSORED):
        found["event"] = _of_kind(free, Kind.STATUS)
    # Beside a lower bound, R is not a number of removals.
    if found["lower"] and not found["upper"] and "upper" not in roles:
        found["upper"] = [c for c in found["removed"] if c.name.casefold() == "r"]
        found["removed"] = [c for c in found["removed"] if c not in found["upper"]]
    # The time in a row that also says when the units were last inspected ends an interval.
    if not found["upper"] and any("inspect" in c.name.casefold() for c in found["lower"]):
        found["upper"], found["time"] = found["time"], []
    if roles.keys() & {"lower", "upper"}:
        found["time"] = []
    elif "time" in roles:
        found["lower"] = found["upper"] = []
    for role, candidates in found.items():
        if candidates and role not in roles:
            roles[role] = _only(role, candidates)

    # 'Month' or 'Rev' is the lifetime only if no other column could be.
    if not roles.keys() & _TIME_ROLES and _of_kind(free, Kind.PERIOD):
        rivals = _of_kind(free, Kind.PERIOD, Kind.AGE, Kind.MEASURE, Kind.START, Kind.END, None)
        if len(only := _unexplained_numbers(rivals)) == 1 and _of_kind(only, Kind.PERIOD):
            roles["time"] = only[0]

    numbered = [c for c in _of_kind(free, Kind.NUMBER) if counts.surely_counts(c)]
    if numbered and "count" not in roles and roles.keys() & _TIME_ROLES:
        roles["count"] = _only("count", numbered)

    # Start and end are also the ends of a spell in service, but those come without counts.
    starts, ends = _of_kind(free, Kind.START), _of_kind(free, Kind.END)
    tallies = [c for c in _of_kind(free, *_FAILURE_KINDS) if not events.is_flag(c)]
    counted = (tallies or roles.keys() & {"count", "failed"}) and "event" not in roles
    if starts and ends and counted and not roles.keys() & _TIME_ROLES:
        roles["lower"], roles["upper"] = _only("lower", starts), _only("upper", ends)


def _assign_failures(roles: Roles, free: list[Column], options: Options) -> None:
    candidates = _of_kind(free, *_FAILURE_KINDS)
    if not candidates or "failed" in roles or options.event is not None:
        return
    column = _only("event", [roles["event"], *candidates] if "event" in roles else candidates)
    removed = roles.get("removed", next(iter(_of_kind(free, *_SURVIVAL_KINDS)), None))
    tallied = flags.counts_failures(column, removed, roles, options)
    roles["failed" if tallied else "event"] = column


def _assign_survivors(roles: Roles, free: list[Column], options: Options) -> None:
    if "removed" in roles:
        return
    if roles.keys() & {"event", "failed"}:
        # Beside numbers of failures 'censored' is a number too, but beside events it is a flag.
        kinds = [Kind.REMOVED, Kind.CENSORED] if "failed" in roles else [Kind.REMOVED]
        if candidates := _of_kind(free, *kinds):
            roles["removed"] = _only("removed", candidates)
    elif candidates := _of_kind(free, *_SURVIVAL_KINDS):
        column = _only("event", candidates)
        roles["removed" if flags.counts_removals(column, options) else "event"] = column


def _assign_by_contents(roles: Roles, free: list[Column]) -> None:
    """Fill the roles for which only one column is fit."""
    worded = [column for column in free if events.speaks_for_itself(column)]
    if len(worded) == 1 and not roles.keys() & {"event", "failed"}:
        roles["event"] = worded[0]
    if not roles.keys() & _TIME_ROLES:
        numeric = _unexplained_numbers(free)
        if len(numeric) == 1 and _could_be_failure_times(numeric[0]):
            roles["time"] = numeric[0]


def _which_columns(table: Table) -> InputError:
    ask = (
        f"say which columns to use with {option('time')} and {option('event')} or "
        f"{option('removed')}, or with {option('lower')} and {option('upper')}"
    )
    if any(column.name for column in table.columns):
        return InputError(f"the times cannot be found among the columns {table.listing()}; {ask}")
    first = table.columns[0].cells.index[0]
    commas = f"; if a line is one number, give {option('decimal')}" * (table.separator == ",")
    return InputError(
        f"row {first}: there are {len(table.columns)} columns and no header; if every number is a "
        f"failure time, put one on each line; if this is a table, by position {ask}{commas}"
    )
