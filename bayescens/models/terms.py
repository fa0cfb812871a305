"""The kinds of row, and what a unit of each kind adds to the log-likelihood."""

from collections.abc import Callable, Iterator

import numpy as np

from bayescens.families.distribution import log_rate_in
from bayescens.ops import Tensor
from bayescens.samples.rows import HasRows, Rows, is_truncated

#: What one unit adds to the log-likelihood, as ``term(family, lower, upper, *params)``. Each kind
#: is kept apart, so that none evaluates another's formula where it would overflow.
TERMS: dict[str, Callable[..., Tensor]] = {
    "exact": lambda family, lower, upper, *params: family.logpdf(lower, *params),
    "right": lambda family, lower, upper, *params: family.logsf(lower, *params),
    "left": lambda family, lower, upper, *params: family.logcdf(upper, *params),
    "interval": lambda family, *args: family.log_interval(*args),
    "entry": lambda family, lower, upper, *params: -family.logsf(lower, *params),
    "limit": lambda family, lower, upper, *params: -family.logcdf(upper, *params),
    "window": lambda family, *args: -family.log_interval(*args),
}
#: The kinds that divide by the chance of a window of ages: those that start at an age of entry,
#: those that end at a limit of right truncation, and all of them.
LATE_ENTRY, RIGHT_TRUNCATION = ("entry", "window"), ("limit", "window")
TRUNCATION = ("entry", "limit", "window")


def terms_in(unit: Tensor, kind: str, terms: Tensor) -> Tensor:
    """Take terms for times divided by `unit` to those for the times. Only a density changes."""
    return log_rate_in(unit, terms) if kind == "exact" else terms


def informative(rows: HasRows, end: float) -> np.ndarray:
    """Mark the rows that have a term. One that spans every lifetime beyond its entry has none."""
    return (rows.count > 0) & ((rows.upper < end) | (rows.lower > rows.entry))


def by_kind(rows: Rows, end: float) -> Iterator[tuple[str, np.ndarray, Rows]]:
    """Give each kind that occurs, a mask of its rows, and all rows with the bounds of its term.

    Lifetimes lie below `end`. A unit that could be seen only within a window of ages has a second
    term, which divides by the chance of that window.
    """
    exact, started, ended = rows.lower == rows.upper, rows.lower > 0, rows.upper < end
    used = informative(rows, end)
    # A term that needs one time gets it as both bounds, which saves copying the other.
    kinds = [
        ("exact", exact, rows.lower, rows.lower),
        ("right", ~exact & ~ended, rows.lower, rows.lower),
        ("left", ~exact & ~started & ended, rows.lower, rows.upper),
        ("interval", ~exact & started & ended, rows.lower, rows.upper),
    ]
    if is_truncated(rows):
        entry, limit, _ = np.broadcast_arrays(rows.entry, rows.right_truncation, rows.lower)
        late, limited = entry > 0, limit < end
        kinds += [
            ("entry", late & ~limited, entry, entry),
            ("limit", ~late & limited, limit, limit),
            ("window", late & limited, entry, limit),
        ]
    for kind, chosen, lower, upper in kinds:
        if (chosen := chosen & used).any():
            yield kind, chosen, Rows(lower, upper, rows.count, conditions=rows.conditions)
