"""Whether a column such as 'failed' or 'removed' holds flags or numbers of units."""

import pandas as pd

from bayescens.errors import InputError
from bayescens.io.tables import events, numbers
from bayescens.io.tables.names import Kind, kind_of
from bayescens.io.tables.options import Options, option
from bayescens.io.tables.table import Column, Roles


def counts_failures(column: Column, removed: Column | None, roles: Roles, options: Options) -> bool:
    """Say whether a column named for failures gives their number, in view of the other columns."""
    if _holds_codes(column, options):
        return False
    if options.inspected or any(kind_of(c.name) is Kind.INSPECTION for c in roles.values()):
        return True
    plural = kind_of(column.name) is Kind.FAILURES
    if "count" in roles:
        if events.is_flag(column):
            return False
    elif not events.is_flag(column):
        # Larger numbers can be codes too: 1 and 2 for alive and dead, or the causes of failure.
        if plural or removed or "upper" in roles:
            return True
        if column.name.casefold() == "failed" and events.codes(column) != {"1", "2"}:
            return True
    elif removed:
        # As flags, two zeros in a row are one censored unit. As numbers, they are no unit at all.
        if plural or "upper" in roles or not (_is_zero(column) & _is_zero(removed)).any():
            return True
    elif not (plural and _is_zero(column).any()):
        return False
    raise _ambiguous(column, "numbers of failures", "failed")


def counts_removals(column: Column, options: Options) -> bool:
    """Say whether a column named for survivors, with no events beside it, gives their number."""
    if _holds_codes(column, options):
        return False
    if kind_of(column.name) is not Kind.REMOVED:
        if events.is_flag(column):
            return False
    # With no zeros, flags would leave no failures. With no ones, both readings agree.
    elif not events.is_flag(column) or _is_zero(column).nunique() == 1:
        return True
    raise _ambiguous(column, "the number removed at each failure", "removed")


def _holds_codes(column: Column, options: Options) -> bool:
    return options.events is not None or not numbers.is_numeric(column)


def _is_zero(column: Column) -> pd.Series:
    return column.text.isin([text for text in column.distinct if events.code(text) in ("0", "")])


def _ambiguous(column: Column, amounts: str, role: str) -> InputError:
    return InputError(
        f"{column} could hold event codes or {amounts}; for codes, "
        f"{events.ask_for_mapping(column)}, and for numbers, name it with {option(role)}"
    )
