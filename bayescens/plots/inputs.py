"""Checks of the arguments that several plots take."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.bayes.results.trace import TraceValue
from bayescens.errors import InputError
from bayescens.fits import Fit
from bayescens.quantities import Quantity, QuantityLike
from bayescens.support import checks

type Quantities = Iterable[QuantityLike] | QuantityLike | None

#: The most panels that the names of vectors may add to a figure.
_MOST_ENTRIES = 24


def chosen(quantities: Quantities, fit: Fit) -> list[Quantity]:
    """List the quantities to draw, each once. By default they are the scalar parameters."""
    if quantities is not None:
        given = listed("quantities", quantities)
        if len(scalars := fit.quantities(given)) >= len(given) + _MOST_ENTRIES:
            entries = [q.label for q in scalars if q.label not in given]
            raise InputError(
                f"quantities stands for {len(scalars):,} numbers, which are too many for a panel "
                f"each; name some entries, as in quantities={entries[:3]}"
            )
        return scalars
    parameters = fit.parameters()
    return [q for q in parameters if not (isinstance(q, TraceValue) and q.index)] or parameters


def labelled[T](
    name: str, values: Any, check: Callable[[Any], T], describe: Callable[[list[T]], list[str]]
) -> list[tuple[str, T]]:
    """Pair one value, or several, with labels: the keys of a dict, or else their descriptions."""
    keyed = isinstance(values, Mapping)
    items = [check(value) for value in listed(name, values.values() if keyed else values)]
    labels = list(map(str, values if keyed else describe(items)))
    return list(zip(_numbered(labels), items, strict=True))


def _numbered(labels: list[str]) -> list[str]:
    """Add its position to each label that is repeated, since a legend has one entry to a label."""
    uses = Counter(labels)
    return [f"{label} ({k})" if uses[label] > 1 else label for k, label in enumerate(labels, 1)]


def listed(name: str, values: Any) -> list[Any]:
    """List one value or several, and refuse none."""
    if not (items := checks.several(values)):
        raise InputError(f"{name} is empty, but a plot needs at least one")
    return items


def checked_times(times: ArrayLike) -> np.ndarray:
    """Sort a user's times."""
    column = checks.column("times", times)
    checks.rows(
        np.isfinite(column) & (column >= 0), "times", column, "it must be finite, 0 or more"
    )
    if len(distinct := np.unique(column)) < 2:
        raise InputError(f"times is {column.tolist()}, but a curve needs two different times")
    return distinct


def times_inside(times: np.ndarray, upper: float) -> np.ndarray:
    """Keep those of some sorted times at which a unit could fail."""
    if len(inside := times[(times > 0) & (times < upper)]) < 2:
        raise InputError(
            f"times runs from {times[0]:g} to {times[-1]:g}, but at least two must lie between 0 "
            f"and {upper:g}"
        )
    return inside
