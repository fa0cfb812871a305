"""The likelihood of competing risks as a sum, with a term for each cause and one for the rest.

To one cause, a failure at a known time from another is a withdrawal (Crowder, 2001). Only the rows
that are masked, lie in intervals or are right-truncated need every cause's parameters at once.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayescens.families.parameters import Scaling
from bayescens.models.base import Model
from bayescens.models.competing_risks import CompetingRisks, axes_of, flag_of, of_cause
from bayescens.models.homogeneous import Homogeneous, known_threshold
from bayescens.models.regression import Regression
from bayescens.samples.rows import Rows

_SEPARABLE = ("exact", "right", "entry")


class Summand(NamedTuple):
    """A model of some of the parameters, with rows (rows, samples) by kind."""

    axes: list[int]
    model: Model
    rows: dict[str, Rows]
    scaling: Scaling


def split_by_cause(model: Model, rows: Mapping[str, Rows], scaling: Scaling) -> list[Summand]:
    """Give each cause's summand and then any rest, or nothing if no failure can be split off."""
    if type(model) is not CompetingRisks or "exact" not in rows or model.random_terms:
        return []
    for part in model.parts.values():
        # A subclass may have any likelihood, and no row can pad a cause that has yet to begin.
        if type(part) not in (Homogeneous, Regression) or known_threshold(part.family):
            return []
    exact = rows["exact"]
    flags = {cause: exact.conditions[flag_of(cause)] > 0 for cause in model.causes}
    is_masked = (sum(flags.values()) > 1) & (exact.count > 0)
    if not (count := np.where(is_masked, 0.0, exact.count)).any():
        return []
    outlived = _joined([exact, *([rows["right"]] if "right" in rows else [])])
    summands = []
    for cause, part in model.parts.items():
        counts = np.vstack([count * ~flags[cause], outlived.count[len(count) :]])
        seen = {"right": replace(outlived, count=counts)}
        seen |= {"entry": rows["entry"]} if "entry" in rows else {}
        seen |= {"exact": replace(exact, count=count * flags[cause])}
        seen = {k: replace(x, conditions=of_cause(cause, x.conditions)) for k, x in seen.items()}
        seen["exact"] = _counted(seen["exact"])
        summands.append(Summand(axes_of(cause, model), part, seen, of_cause(cause, scaling)))
    rest = {kind: x for kind, x in rows.items() if kind not in _SEPARABLE}
    if is_masked.any():
        rest["exact"] = _counted(replace(exact, count=exact.count - count))
    if rest:
        summands.append(Summand(list(range(len(model.names))), model, rest, scaling))
    return summands


def merged(rows: Rows) -> Rows:
    """Make one row of those in a sample that are alike."""
    keys = np.array([rows.lower, rows.upper, *rows.conditions.values()])
    order = np.lexsort(keys, axis=0)
    keys, rows = np.take_along_axis(keys, order[None], axis=1), _taken(rows, order)
    is_new = np.insert((keys[:, 1:] != keys[:, :-1]).any(axis=0), 0, True, axis=0)
    row, sample = np.indices(order.shape)
    count = np.zeros(order.shape)
    np.add.at(count, (np.maximum.accumulate(row * is_new), sample), rows.count)
    return _counted(replace(rows, count=count))


def _taken(rows: Rows, index: np.ndarray) -> Rows:
    return rows.each(partial(np.take_along_axis, indices=index, axis=0))


def _joined(parts: list[Rows]) -> Rows:
    """Put rows that each have one time one after another."""
    times, _, count = Rows.joined(parts, axis=0).bounds_and_count()
    columns = {x: np.vstack([part.conditions[x] for part in parts]) for x in parts[0].conditions}
    return Rows(times, times, count, conditions=columns)


def _counted(rows: Rows) -> Rows:
    """Keep the rows that have units. A sample with fewer is padded with copies of its first."""
    counted = rows.count > 0
    order = np.argsort(~counted, axis=0, kind="stable")[: max(counted.sum(axis=0).max(), 1)]
    is_kept = np.take_along_axis(counted, order, axis=0)
    kept = _taken(rows, np.where(is_kept, order, order[0]))
    return replace(kept, count=kept.count * is_kept)
