"""``--plan``: rebuild a sample by its plan, which must account for every row that it has."""

from collections import Counter
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.plans import Groups, JointProgressive, Plan, ProgressiveInterval, RandomRemovals
from bayescens.plans.base import checked_now, conditions_of, group_conditions, still_running
from bayescens.plans.side_by_side import groups_of
from bayescens.samples.row_numbers import NO_ROW
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample, row_numbers_of, set_row_numbers
from bayescens.support import checks


def under(plan: Plan, sample: Sample, now: float | None = None) -> Sample:
    """Add the plan's withdrawals to a list of failures, or check those that the sample has."""
    if sample.has_late_entry:
        raise InputError(
            "a plan starts every unit at the age 0, but some entered late; omit --plan"
        )
    if sample.has_right_truncation:
        raise InputError("a plan counts every unit, but these are right-truncated; omit --plan")
    plan = plan.at(**_shared(plan, sample))
    parts = [_rows_of(group, sample) for group in groups_of(plan)]
    if (matched := sum(part.n for part in parts)) != sample.n:
        raise InputError(
            f"the data have {sample.n} units, but the conditions of the plan's groups pick out "
            f"{matched}; each unit must belong to one group"
        )
    only_failures = sample.n == sample.n_failures
    each = [
        _observed(group, rows, only_failures, now)
        for group, rows in zip(groups_of(plan), parts, strict=True)
    ]
    record = each[0]
    if isinstance(plan, Groups):
        record = {name: [group.get(name) for group in each] for name in set().union(*each)}
    planned = plan.observe(**record, now=now)
    planned.time_unit = sample.time_unit
    if (numbers := row_numbers_of(sample)) is not None:
        set_row_numbers(planned, _row_numbers(planned, sample, numbers))
    return planned


def _row_numbers(planned: Sample, sample: Sample, numbers: np.ndarray) -> np.ndarray:
    """Find each of a plan's rows among those that were read, which the plan has put in order."""

    def contents(rows: Sample) -> list[tuple[Any, ...]]:
        conditions = (rows.conditions[name].tolist() for name in sample.conditions)
        return list(zip(rows.lower, rows.upper, *conditions, strict=True))

    first = dict(zip(reversed(contents(sample)), reversed(numbers), strict=True))
    return np.array([first.get(row, NO_ROW) for row in contents(planned)])


def _shared(plan: Plan, sample: Sample) -> dict[str, Any]:
    """Give the covariates that the plan does not set, which all units must then share."""
    by_plan = group_conditions(plan)[0]
    others = {name: values for name, values in sample.covariates.items() if name not in by_plan}
    for name, values in others.items():
        if not (values == values[0]).all():
            raise InputError(
                f"a plan describes one group of units, but they differ in {name!r}; choose a group "
                f'with --where, give a plan for each as in "Groups([TypeII(20, 8).at({name}=...), '
                '...])", or omit --plan'
            )
    return {name: values[0] for name, values in others.items()}


def _rows_of(group: Plan, sample: Sample) -> Sample:
    return sample.where(**{k: v for k, v in conditions_of(group).items() if k in sample.covariates})


def _observed(plan: Plan, sample: Sample, only_failures: bool, now: float | None) -> dict[str, Any]:
    """Give the arguments of `observe`, if the plan allows the rows."""
    record = _record(plan, sample, checked_now(now))
    rebuilt = plan.observe(**record, now=now)
    # A record of a running test need not list the units that are still on test.
    count = rebuilt.count - still_running(rebuilt) if sample.n < plan.n else rebuilt.count
    observed, planned = _tally(sample, sample.count), _tally(rebuilt, count)
    for lower, upper in observed if only_failures else observed | planned:
        if observed[lower, upper] != planned[lower, upper]:
            fate = f"withdrawn at {lower:g}" if upper == np.inf else f"in ({lower:g}, {upper:g}]"
            raise InputError(
                f"the data have {observed[lower, upper]} units {fate}, but {plan!r} allows "
                f"{planned[lower, upper]}"
            )
    return record


def _record(plan: Plan, sample: Sample, now: float) -> dict[str, Any]:
    """Write down a sample as the plan's `observe` takes it."""
    failures, failed = sample.failures, np.isfinite(sample.upper)
    record: dict[str, Any] = {"failures": failures}
    if sample.cause is not None:
        record["cause"] = _by_unit(sample, failed, sample.cause)
    if isinstance(plan, ProgressiveInterval):
        record["failures"] = [sample.count[sample.upper == t].sum() for t in plan.times if t <= now]
    elif isinstance(plan, RandomRemovals):
        units, last_of_a_tie = _tally(sample, sample.count), np.diff(failures, append=np.inf) > 0
        record["removals"] = np.where(last_of_a_tie, [units[t, np.inf] for t in failures], 0)
    elif isinstance(plan, JointProgressive):
        if "group" not in sample.covariates:
            raise InputError(f"{plan!r} needs each unit's group, in a column named group")
        group = sample.covariates["group"]
        for label, size in plan.sizes.items():
            if (listed := sample.count[group == label].sum()) > size:
                raise InputError(
                    f"the data have {listed} units in the group {checks.label(label)}, but "
                    f"{plan!r} allows {size}"
                )
        record["group"] = _by_unit(sample, failed, group)
        if not failed.all():
            withdrawn = np.split(_by_unit(sample, ~failed, group), np.cumsum(plan.removals))
            record["removals"] = {
                label: [np.sum(units == label) for units in withdrawn[: len(failures)]]
                for label in np.unique(group).tolist()
            }
    return record


def _by_unit(sample: Sample, rows: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Give a column's value for each unit of some rows, in order of time."""
    order = np.argsort(last_seen(sample), kind="stable")
    return np.repeat(column[order], (sample.count * rows)[order])


def _tally(sample: Sample, counts: np.ndarray) -> Counter[tuple[float, float]]:
    units: Counter[tuple[float, float]] = Counter()
    for lower, upper, count in zip(sample.lower, sample.upper, counts, strict=True):
        units[lower, upper] += count
    return units
