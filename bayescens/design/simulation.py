"""Expectations by simulation, for plans that mix failures and the clock."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from bayescens.design.long_lives import UpperTail
from bayescens.design.outlook import Outlook
from bayescens.design.scenarios import Scenarios
from bayescens.families import Distribution
from bayescens.plans.base import Runs
from bayescens.plans.stopping import Course, FailureDrivenPlan, units_at_risk

#: The runs are averaged in this many equal groups, whose spread gives the Monte Carlo error.
GROUPS = 100

#: Runs are simulated in blocks that have about this many numbers in their failures' information.
_VALUES_AT_ONCE = 160_000


def runs_per_scenario(replicates: int, scenarios: int) -> int:
    """Share out the runs, and round up to fill equal groups."""
    return GROUPS * math.ceil(replicates / (GROUPS * scenarios))


def simulated_outlook(
    scenarios: Scenarios, plan: FailureDrivenPlan, replicates: int, rng: np.random.Generator
) -> Outlook:
    """Run the plan about `replicates` times, shared equally among the scenarios."""
    parts = [_run(scenarios, plan, size, rng) for size in _blocks(scenarios, plan, replicates)]
    information, duration, failures, cases, unresolved = (
        _group_means(np.concatenate(blocks, axis=-2)) for blocks in zip(*parts, strict=True)
    )
    duration, infinite_variance = _with_tails(duration, scenarios, [plan])
    runs = runs_per_scenario(replicates, len(scenarios)) * len(scenarios)
    return Outlook(information, duration, failures, cases, unresolved, runs, infinite_variance)


def simulated_longest(
    scenarios: Scenarios,
    plans: Sequence[FailureDrivenPlan],
    at_least: float,
    replicates: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, bool]:
    """Give the mean time until several tests have all stopped, and if its variance is infinite."""
    longest = np.array(at_least)
    for plan in plans:
        under_plan, sizes = scenarios.under(plan), _blocks(scenarios, plan, replicates)
        stops = np.concatenate([_simulate(under_plan, plan, size, rng).stop_time for size in sizes])
        longest = np.maximum(longest, stops.reshape(-1, len(scenarios)))
    return _with_tails(_group_means(longest), scenarios, plans)


def _blocks(scenarios: Scenarios, plan: FailureDrivenPlan, replicates: int) -> list[int]:
    """Cut each scenario's runs into blocks, and give their sizes."""
    each = runs_per_scenario(replicates, len(scenarios))
    values = len(scenarios) * len(plan.schedule) * max(2, len(scenarios.model.names)) ** 2
    block = max(1, _VALUES_AT_ONCE // values)
    return [min(block, each - done) for done in range(0, each, block)]


def _with_tails(
    duration: np.ndarray, scenarios: Scenarios, plans: Sequence[FailureDrivenPlan]
) -> tuple[np.ndarray, bool]:
    """Mark the durations that are infinite, and tell whether any has an infinite variance."""
    infinite_variance = False
    for plan in plans:
        if waiting := _fewest_awaited(plan):
            # A simulated mean is always finite, so the tail index decides whether the true one is.
            tail = UpperTail(scenarios.under(plan))
            duration = np.where(tail.diverges(waiting), np.inf, duration)
            infinite_variance |= bool(tail.diverges(waiting, order=2).any())
    return duration, infinite_variance


def _simulate(
    scenarios: Scenarios, plan: FailureDrivenPlan, each: int, rng: np.random.Generator
) -> Runs:
    source, shape = scenarios.distribution, (each, len(scenarios))
    *values, unit = (
        np.broadcast_to(value, shape).reshape(-1, 1) for value in (*source.values, source.unit)
    )
    return plan.run(Distribution(source.family, tuple(values), unit), math.prod(shape), rng)


def _run(
    scenarios: Scenarios, plan: FailureDrivenPlan, each: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Give the fields of an `Outlook` for single runs, with the shape (..., each, scenarios)."""
    runs, shape = _simulate(scenarios, plan, each, rng), (each, len(scenarios))

    # A plan's run lists each failure in turn, followed by its withdrawal.
    most = max(1, runs.n_failures.max())
    times, seen = (
        rows[:, : 2 * most : 2].T.reshape(most, *shape) for rows in (runs.lower, runs.count)
    )
    terms, unresolved = scenarios.failure_information(times.reshape(-1, len(scenarios)))
    return [
        (terms.reshape(*terms.shape[:2], *seen.shape) * seen).sum(axis=2),
        runs.stop_time.reshape(shape),
        seen.sum(axis=0),
        runs.case.reshape(shape) == np.arange(len(plan.cases))[:, None, None],
        (unresolved.reshape(seen.shape) * seen).sum(axis=0),
    ]


def _group_means(values: np.ndarray) -> np.ndarray:
    return values.reshape(*values.shape[:-2], GROUPS, -1, values.shape[-1]).mean(axis=-2)


def _fewest_awaited(plan: FailureDrivenPlan) -> int:
    """Give the units at risk before the last failure that must occur, or 0 if none must."""
    most = len(plan.schedule)

    def stops_after(failures: int) -> bool:
        times = np.where(np.arange(most) < failures, 0.0, np.inf)
        return math.isfinite(plan.stop(Course(times[None], plan.cases)).time[0])

    needed = bisect.bisect_left(range(most), True, key=stops_after)
    return int(units_at_risk(plan.n, plan.schedule)[needed - 1]) if needed else 0
