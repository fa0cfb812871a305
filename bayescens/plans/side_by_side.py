"""Plans that run side by side, each under its own conditions."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.families.parameters import Conditions, Parameterised
from bayescens.plans.base import (
    NOT_STOPPED,
    Plan,
    Runs,
    as_plan,
    conditions_by_group,
    conditions_of,
    group_conditions,
    run_without_causes,
)
from bayescens.samples.rows import Rows
from bayescens.samples.sample import RUNNING, Sample
from bayescens.support import checks


class Groups(Plan):
    """Run several `plans` side by side, such as one at each stress. Each stops by its own rule.

    Give each its conditions with `Plan.at`. All must set the same covariates.

    Examples
    --------
    >>> test = Groups([bc.plans.TypeII(5, 2).at(kv=30), bc.plans.TypeI(5, 60).at(kv=40)])
    >>> test.observe([[310, 420], [12, 35, 41]]).where(kv=40)
    <Sample: 5 units, 3 failures, 2 survivors>
    """

    cases = ("last group",)

    def __init__(self, plans: Iterable[Plan]) -> None:
        if not isinstance(plans, Iterable) or not (listed := [as_plan(plan) for plan in plans]):
            raise InputError(f"Groups needs a list of plans, but was given {plans!r}")
        self.plans: list[Plan] = [part for plan in listed for part in groups_of(plan)]
        self.n = sum(plan.n for plan in self.plans)
        first = self.plans[0]
        for plan in self.plans:
            if len(group_conditions(plan)) > 1:
                raise InputError(f"{plan!r} has groups of its own, so it cannot be one of Groups")
            if _kinds(conditions_of(plan)) != _kinds(conditions_of(first)):
                raise InputError(
                    f"the groups {first!r} and {plan!r} must set the same conditions, each always "
                    "as a number or always as a label"
                )

    def at(self, /, **conditions: Any) -> "Groups":
        """Give the groups with some conditions set for them all."""
        return Groups(plan.at(**conditions) for plan in self.plans)

    def observe(
        self, failures: Any, *, cause: Any = None, removals: Any = None, now: float | None = None
    ) -> Sample:
        """Rebuild the whole sample from a list of the failures, and any causes, of each group.

        `removals` has those of each `RandomRemovals`, and None for other groups. All groups are
        taken to have started together, so they share `now`.
        """
        lists = {"cause": cause, "removals": removals}
        lists = {name: self._by_group(name, x) for name, x in lists.items() if x is not None}
        samples = []
        for j, times in enumerate(self._by_group("failures", failures)):
            options = {"now": now} | {name: entries[j] for name, entries in lists.items()}
            given = {name: value for name, value in options.items() if value is not None}
            samples.append(checks.call(self.plans[j].observe, times, **given))
        rows = [Rows(s.lower, s.upper, s.count).each(np.atleast_2d) for s in samples]
        runs = self._joined(
            rows, np.array([[s.stop_time] for s in samples]), [[s.case == RUNNING] for s in samples]
        )
        if cause is not None:
            causes = np.concatenate([sample.conditions["cause"] for sample in samples])
            runs = replace(runs, row_conditions={**runs.row_conditions, "cause": causes})
        return runs.sample(0)

    def _by_group(self, name: str, given: Any) -> list[Any]:
        lists = list(given) if isinstance(given, Iterable) else []
        # Removals may also be text or None, and each plan checks its own.
        if len(lists) != len(self.plans) or (name != "removals" and not all(map(np.ndim, lists))):
            raise InputError(
                f"there are {len(self.plans)} groups, so {name} must be {len(self.plans)} lists, "
                f"but it is {given!r}"
            )
        return lists

    def run(self, distribution: Parameterised, size: int, rng: np.random.Generator) -> Runs:
        return self._simulate(distribution, size, rng, math.inf)

    def run_on(self, lifetimes: np.ndarray, ranks: np.ndarray | None = None) -> Runs:
        raise InputError("known lifetimes cannot be shared among groups; use each group's own plan")

    def _simulate(
        self, truth: Parameterised, size: int, rng: np.random.Generator, now: float
    ) -> Runs:
        truth.at(conditions_by_group(self))  # together, they may show a level that the truth lacks
        runs = [run_without_causes(plan, truth, size, rng, now) for plan in self.plans]
        rows = [Rows(run.lower, run.upper, run.count) for run in runs]
        running = [run.case == NOT_STOPPED for run in runs]
        return self._joined(rows, [run.stop_time for run in runs], running)

    def _side_by_side(self) -> list[Plan]:
        return self.plans

    def _group_conditions(self) -> list[Conditions]:
        return [conditions_of(plan) for plan in self.plans]

    def _joined(self, parts: list[Rows], stop_times: Any, running: Any) -> Runs:
        """Put the groups' rows together. The other arguments have the shape (groups, runs)."""
        lengths, stop = [part.count.shape[1] for part in parts], np.max(stop_times, axis=0)
        conditions = {k: np.repeat(v, lengths) for k, v in conditions_by_group(self).items()}
        case = np.where(np.any(running, axis=0), NOT_STOPPED, 0)
        return Runs(self, *Rows.joined(parts).bounds_and_count(), stop, case, conditions)


def groups_of(plan: Plan) -> list[Plan]:
    """Give the plans that run side by side, or the one plan."""
    return plan._side_by_side()


def _kinds(conditions: Conditions) -> dict[str, bool]:
    return {name: isinstance(value, str) for name, value in conditions.items()}
