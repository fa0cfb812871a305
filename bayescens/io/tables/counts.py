"""Whether a column of whole numbers counts units, or only numbers the rows."""

import re

import numpy as np

from bayescens.io.tables import numbers
from bayescens.io.tables.names import Kind, kind_of
from bayescens.io.tables.table import Column

_ORDINAL = re.compile(r"(?i)(?:#|no|nr)\.?")
_AMOUNT = re.compile(
    r"(?i)size|weight|count(?!r)|qty|quantity|freq|units|samples|population|surviv|tested"
    r"|(?:on|in|under).test|(?:number|no\.?|#).of|^(?:n|w|wt|number|total)(?![a-z])"
)
_SMALL = 100  # some group is smaller than this in nearly any column of counts


def named_as_amount(column: Column) -> bool:
    """Say whether a heading that settles no role still hints at numbers of units."""
    return bool(_AMOUNT.search(column.name))


def surely_counts(column: Column) -> bool:
    """Say whether a heading such as 'n' or 'Failure #' stands over the sizes of groups."""
    values = numbers.whole_values(column)
    if values is None or _ORDINAL.fullmatch(column.name) or _is_serial(values):
        return False
    # Serial numbers with gaps only rise, and numbers at risk only fall.
    steps = np.diff(values)
    return not (len(steps) and ((steps > 0).all() or (steps < 0).all()))


def may_count(column: Column, *, any_size: bool) -> bool:
    """Say whether an unused column could hold numbers of units."""
    values = numbers.whole_values(column)
    if values is None or (values == 1).all():
        return False
    # R and pandas write their row labels, gaps and all, in a first column with no name.
    if column.position == 1 and not column.name and len(set(values)) == len(values):
        return False
    if named_as_amount(column):
        in_order = _is_serial(values) and (np.diff(values) == 1).all()
        return not (in_order and kind_of(column.name) is Kind.NUMBER)
    return not _is_serial(values) and bool(any_size or values.min() < _SMALL)


def _is_serial(values: np.ndarray) -> bool:
    """Say whether the values are 1 to n, or 0 to n - 1, in any order."""
    return bool(len(values) > 2 and values.min() <= 1 and (np.diff(np.sort(values)) == 1).all())
