"""The units that a forecast follows: the survivors in service, and those yet to be sold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import BayescensWarning, InputError
from bayescens.families.parameters import Conditions
from bayescens.models import Model
from bayescens.plans.base import still_running
from bayescens.quantities import conditions_at
from bayescens.samples.columns import per_row
from bayescens.samples.row_numbers import numbered
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import (
    MAX_COUNT,
    RUNNING,
    Sample,
    provenance_of,
    row_numbers_of,
)
from bayescens.samples.survivors import Survivors
from bayescens.support import checks

IN_SERVICE_WORDS = ("all", "last", "none")
_UNSEEN = (
    "right truncation leaves out units that have not failed yet, so the forecast does not count "
    "them. List them as survivors in its place, or say in_service='none' for the sales alone."
)


class Cohort(NamedTuple):
    """Like units, which have one `age` at the start of the period in which they join a forecast."""

    units: int
    age: float
    conditions: Conditions
    first_period: int = 0


def surviving_cohorts(survivors: Survivors) -> list[Cohort]:
    """List groups of survivors, which are all in service from the start."""
    return [
        Cohort(units, age, {name: values[k] for name, values in survivors.conditions.items()})
        for k, (age, units) in enumerate(zip(survivors.age, survivors.units, strict=True))
    ]


def units_in_service(
    sample: Sample, in_service: ArrayLike | str | None
) -> tuple[np.ndarray, list[BayescensWarning]]:
    """Give the units of each row that are in service, and a warning if that had to be assumed."""
    survivors = np.where(np.isinf(sample.upper), sample.count, 0)
    if in_service is None:
        return _assumed(sample, survivors)
    if isinstance(in_service, str):
        checks.choice("in_service", in_service, [*IN_SERVICE_WORDS, *sample.covariates])
        if in_service in IN_SERVICE_WORDS:
            if in_service == "last" and sample.case == RUNNING:
                return still_running(sample), []
            kept = _seen_last(sample) if in_service == "last" else in_service == "all"
            return np.where(kept, survivors, 0), []
        # A row of a table may give both failures and survivors, and then both have its value.
        in_service = np.where(survivors > 0, sample.covariates[in_service], 0)
    units = per_row("in_service", in_service, len(survivors))
    if np.asarray(in_service).dtype == bool:
        units *= survivors
    valid = (units >= 0) & (units <= survivors) & (units == np.floor(units))
    most = survivors[np.argmin(valid)]
    rule = f"it must be a whole number, and no more than the {most} survivors of that row"
    with numbered(row_numbers_of(sample)):
        checks.rows(valid, "in_service", units, rule)
    return units.astype(int), []


def _assumed(sample: Sample, survivors: np.ndarray) -> tuple[np.ndarray, list[BayescensWarning]]:
    """Count every survivor. Those left at a test's end can only be meant to run on."""
    if sample.case == RUNNING:
        return still_running(sample), []
    if sample.has_right_truncation:
        return survivors, [BayescensWarning(_UNSEEN)]
    withdraws = sample.plan is not None or provenance_of(sample).has_removals
    if not withdraws or not (early := survivors[~_seen_last(sample)].sum()):
        return survivors, []
    warning = BayescensWarning(
        f"the forecast counts all {survivors.sum():,} survivors as in service, though the test "
        f"withdrew {early:,} before its end. Say which still run with in_service= (--in-service): "
        "'all', 'last' for those on test at the end, or a count for each row."
    )
    return survivors, [warning]


def _seen_last(sample: Sample) -> np.ndarray:
    """Mark the rows that were seen last of all those under their conditions."""
    seen = np.where(sample.count > 0, last_seen(sample), 0.0)
    codes = [np.unique(values, return_inverse=True)[1] for values in sample.covariates.values()]
    group = np.unique([np.zeros_like(seen), *codes], axis=1, return_inverse=True)[1]
    end = np.zeros(len(seen))
    np.maximum.at(end, group, seen)
    return seen == end[group]


def sales_by_period(sales: ArrayLike, periods: int) -> np.ndarray:
    """Give the units sold at the start of each period. One number serves for every period."""
    units = checks.column("sales", sales)
    if np.ndim(sales) and len(units) != periods:
        raise InputError(
            f"sales has {len(units)} numbers, but there are {periods} periods; give one for each "
            "period, or a single number for them all"
        )
    whole = [checks.whole("each period's sales", x, least=0) for x in units]
    checks.whole("the total of the sales", sum(whole), least=0, most=MAX_COUNT)
    return np.broadcast_to(whole, periods)


def sold_cohorts(model: Model, sales: np.ndarray, at: Conditions | None) -> list[Cohort]:
    """List the new units of each period."""
    if not sales.any():
        if at is not None:
            raise InputError("at gives the conditions of the units in sales, but none is sold")
        return []
    conditions = conditions_at(model, at)
    for term in model.random_terms:
        if term.covariate not in conditions:
            raise InputError(
                f"sales from a new {term.covariate} cannot be forecast, since its units share an "
                f"unknown effect; name one that was seen, with at={{{term.covariate!r}: ...}}"
            )
    return [Cohort(units, 0.0, conditions, period) for period, units in enumerate(sales) if units]
