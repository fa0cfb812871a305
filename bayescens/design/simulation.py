"""Expectations by simulation, for plans that mix failures and the clock."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from bayescens.design.long_lives import UpperTail, diverges
from bayescens.design.outlook import Outlook
from bayescens.design.scenarios import Scenarios
from bayescens.plans import JointProgressive
from bayescens.plans.base import Runs, run_without_causes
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
        sizes = _blocks(scenarios, plan, replicates)
        stops = np.concatenate([_simulate(scenarios, plan, size, rng).stop_time for size in sizes])
        longest = np.maximum(longest, stops.reshape(-1, len(scenarios)))
    return _with_tails(_group_means(longest), scenarios, plans)


def _blocks(scenarios: Scenarios, plan: FailureDrivenPlan, replicates: int) -> list[int]:
    """Cut each scenario's runs into blocks, and give their sizes."""
    each = runs_per_scenario(replicates, len(scenarios))
    rows = plan.n if isinstance(plan, JointProgressive) else len(plan.schedule)
    values = len(scenarios) * rows * max(2, len(scenarios.model.names)) ** 2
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
            index = _heaviest_tail(scenarios, plan, waiting)
            duration = np.where(diverges(index), np.inf, duration)
            infinite_variance |= bool(diverges(index, order=2).any())
    return duration, infinite_variance


def _heaviest_tail(scenarios: Scenarios, plan: FailureDrivenPlan, waiting: int) -> np.ndarray:
    """Give the tail index of the first failure among the `waiting` units of heaviest tail."""
    indices = np.array([UpperTail(group).index for group in scenarios.by_group(plan)])
    sizes = np.array([*plan.sizes.values()] if isinstance(plan, JointProgressive) else [plan.n])
    taken = np.diff(
        np.minimum(sizes[indices.argsort(axis=0)].cumsum(axis=0), waiting), axis=0, prepend=0
    )
    return (taken * np.where(taken > 0, np.sort(indices, axis=0), 0)).sum(axis=0)


def _simulate(
    scenarios: Scenarios, plan: FailureDrivenPlan, each: int, rng: np.random.Generator
) -> Runs:
    scenario = np.tile(np.arange(len(scenarios)), each)[:, None]
    truths = scenarios.tangent.population.each(lambda x: np.take(x, scenario, axis=-1, mode="wrap"))
    return run_without_causes(plan, truths, len(scenario), rng)


def _run(
    scenarios: Scenarios, plan: FailureDrivenPlan, each: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Give the fields of an `Outlook` for single runs, with the shape (..., each, scenarios)."""
    runs, shape = _simulate(scenarios, plan, each, rng), (each, len(scenarios))

    # A plan's run lists each failure in turn, followed by its withdrawal, both for every group.
    groups = scenarios.by_group(plan)
    stride = 2 * len(groups)
    most = max(1, runs.n_failures.max())
    information, unresolved = [], []
    for j, group in enumerate(groups):
        times, seen = (
            rows[:, j : stride * most : stride].T.reshape(most, *shape)
            for rows in (runs.lower, runs.count)
        )
        terms, marked = group.failure_information(times.reshape(-1, len(scenarios)))
        information.append((terms.reshape(*terms.shape[:2], *seen.shape) * seen).sum(axis=2))
        unresolved.append((marked.reshape(seen.shape) * seen).sum(axis=0))
    return [
        np.sum(information, axis=0),
        runs.stop_time.reshape(shape),
        runs.n_failures.reshape(shape),
        runs.case.reshape(shape) == np.arange(len(plan.cases))[:, None, None],
        np.sum(unresolved, axis=0),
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
