"""What every censoring plan offers."""

from __future__ import annotations

import copy
import inspect
import keyword
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution
from bayescens.families.parameters import Conditions, Parameterised, single
from bayescens.models.base import Population
from bayescens.models.simulated_causes import draw_causes
from bayescens.plans.notation import format_removals
from bayescens.samples.columns import checked_conditions, checked_covariates
from bayescens.samples.rows import HasRows, is_truncated, last_seen
from bayescens.samples.sample import RUNNING, Sample, now_of
from bayescens.support import checks

#: The `Runs.case` of a test that has not stopped yet.
NOT_STOPPED = -1
_CANNOT_FOLLOW = "to follow a test that is still running, your plan must be a FailureDrivenPlan"


class Life(Protocol):
    """What a plan reads of a distribution: that of new units, or of those still on test."""

    def logsf(self, x: float, /) -> Any: ...
    def lifetimes(self, p: np.ndarray, /) -> Any: ...


#: Gives the life of the units in some rows of a sample, now that they have survived.
type LifeOf = Callable[[Sample], Life]


@dataclass(frozen=True)
class Runs:
    """Many runs of one plan. Rows have the shape (runs, rows), with zero counts as padding."""

    plan: Plan
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    #: Infinite for a test that waits for a failure which never comes.
    stop_time: np.ndarray
    #: Positions in ``plan.cases``, or `NOT_STOPPED`.
    case: np.ndarray
    #: Those that differ from row to row, beside the plan's own.
    row_conditions: Conditions = field(default_factory=dict)
    #: Every unit of a plan starts new, and is seen whether it fails or not.
    entry = 0.0
    right_truncation = np.inf

    @property
    def conditions(self) -> Conditions:
        """The covariates and any causes of the rows."""
        return {**conditions_of(self.plan), **self.row_conditions}

    def __len__(self) -> int:
        return len(self.count)

    @property
    def n_failures(self) -> np.ndarray:
        """The number of failures in each run."""
        return (self.count * np.isfinite(self.upper)).sum(axis=1)

    def sample(self, index: int) -> Sample:
        """Give one run as a sample."""
        if np.isinf(self.stop_time[index]):
            raise InputError(
                f"{self.plan!r} never ends: it waits for a failure that does not come, since only "
                f"{self.n_failures[index]} of its units ever fail. Use a plan with a time limit, "
                "such as TypeI or HybridTypeI"
            )
        sample = sample_of(self, index)
        sample.plan = self.plan
        sample.case = (*self.plan.cases, RUNNING)[self.case[index]]
        sample.stop_time = float(self.stop_time[index])
        return sample


def sample_of(runs: HasRows, index: int, time_unit: str | None = None) -> Sample:
    """Give the rows of one of many runs (runs, rows) as a sample with no plan."""
    used = runs.count[index] > 0

    def column(values: Any) -> np.ndarray:
        return np.broadcast_to(values, runs.count.shape)[index, used]

    covariates = {name: column(values) for name, values in runs.conditions.items()}
    return Sample.from_intervals(
        *map(column, (runs.lower, runs.upper, runs.count)),
        entry=column(runs.entry) if np.any(runs.entry) else None,
        right_truncation=column(runs.right_truncation) if is_truncated(runs) else None,
        cause=covariates.pop("cause", None),
        covariates=covariates,
        time_unit=time_unit,
    )


class Plan(ABC):
    """A rule for withdrawing units from a life test and for stopping it.

    Attributes
    ----------
    n : int
        The number of units put on test.
    cases : tuple of str
        What can stop the test. A sample's `case` is one of these.
    """

    n: int
    cases: tuple[str, ...]
    _conditions: Conditions = MappingProxyType({})

    def at(self, /, **conditions: Any) -> Plan:
        """Give the plan run under some conditions, which become covariates of its samples.

        Each is a number, a label or a `bc.Steps`.

        Examples
        --------
        >>> bc.plans.TypeII(20, 8).at(kv=30)
        TypeII(20, m=8).at(kv=30.0)
        """
        plan = copy.copy(self)
        plan._conditions = {**self._conditions, **checked_conditions("conditions", conditions)}
        return plan

    @abstractmethod
    def observe(
        self, failures: ArrayLike, *, cause: ArrayLike | None = None, now: float | None = None
    ) -> Sample:
        """Rebuild the whole sample, withdrawals included, from the observed failure times.

        `cause` has a label for each failure, in the same order. `now` is the time that a test has
        reached, if it may still be running. The units on test are then censored at that time.
        """

    def simulate(self, distribution: Parameterised, *, seed: checks.Seed = None) -> Sample:
        """Run the test on units whose lifetimes follow `distribution`, or a model's truth."""
        return run_plan(self, single(distribution), 1, checks.generator(seed)).sample(0)

    def censor(self, lifetimes: ArrayLike, *, seed: checks.Seed = None) -> Sample:
        """Run the test on n known lifetimes. The units to withdraw are chosen at random."""
        known = Sample(lifetimes).lower
        if len(known) != self.n:
            raise InputError(
                f"{self!r} tests {self.n} units, but {len(known)} lifetimes were given"
            )
        rng = checks.generator(seed)
        ranks = rng.permutation(self.n)
        return self._run_on(np.sort(known)[ranks], ranks, rng).sample(0)

    @abstractmethod
    def run(self, distribution: Distribution, size: int, rng: np.random.Generator) -> Runs:
        """Simulate `size` tests at once. Parameters are numbers or have the shape (size, 1)."""

    @abstractmethod
    def run_on(self, lifetimes: np.ndarray, ranks: np.ndarray | None = None) -> Runs:
        """Run one test on lifetimes in random order. Each withdrawal takes the first survivors.

        `ranks` gives the order of failure. Tied lifetimes need it to be random: if the first of
        them always failed first, the others would be withdrawn too seldom.
        """

    def _run_on(
        self, lifetimes: np.ndarray, ranks: np.ndarray | None, rng: np.random.Generator
    ) -> Runs:
        """Do as `run_on`, with a generator for a plan that leaves more to chance."""
        return self.run_on(lifetimes, ranks)

    def _simulate(
        self, truth: Parameterised, size: int, rng: np.random.Generator, now: float
    ) -> Runs:
        """Run `size` tests of a truth under the plan's conditions, up to a time at most."""
        return self._until(self.run(truth.at(self._conditions), size, rng), now)

    def _until(self, runs: Runs, now: float) -> Runs:
        """Give runs as they stand at a time, with the units still on test in a last row."""
        if math.isinf(now):
            return runs
        to_come = last_seen(runs) > now
        # The survivors of a test that never ends are listed at an age that only stands for inf.
        oldest = np.isinf(runs.upper) & (runs.lower == runs.lower.max(axis=1, keepdims=True))
        to_come |= oldest & np.isinf(runs.stop_time)[:, None]
        return Runs(
            self,
            np.pad(runs.lower, ((0, 0), (0, 1)), constant_values=self._last_look(now)),
            np.pad(runs.upper, ((0, 0), (0, 1)), constant_values=np.inf),
            np.column_stack([runs.count * ~to_come, (runs.count * to_come).sum(axis=1)]),
            np.minimum(runs.stop_time, now),
            np.where(runs.stop_time > now, NOT_STOPPED, runs.case),
        )

    def _last_look(self, now: float) -> float:
        """Give the latest time at which the units on test are known to have worked."""
        return now

    def _units_left(self, rows: Sample, now: float) -> int:
        """Count the units on test at `now`, from the rows of a test that has got so far."""
        raise InputError(_CANNOT_FOLLOW)

    def _stop_times(
        self,
        rows: Sample,
        running: np.ndarray,
        life_of: LifeOf,
        size: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Run the rest of a test, whose rows have `running` units on test, and give its stops."""
        raise InputError(_CANNOT_FOLLOW)

    def _side_by_side(self) -> list[Plan]:
        """Give the plans that make up the test, each with its own stop."""
        return [self]

    def _group_conditions(self) -> list[Conditions]:
        """Give the conditions of each group of like units."""
        return [self._conditions]

    def _arguments(self) -> dict[str, Any]:
        """Give the arguments that rebuild the plan, leaving out those at their default."""
        parameters = inspect.signature(type(self)).parameters.values()
        values = {p.name: getattr(self, p.name) for p in parameters}
        return {p.name: values[p.name] for p in parameters if values[p.name] != p.default}

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and other._arguments() == self._arguments()
            and dict(other._conditions) == dict(self._conditions)
        )

    def __hash__(self) -> int:
        return hash((type(self), self.n))

    def __repr__(self) -> str:
        parts = []
        for position, (name, value) in enumerate(self._arguments().items()):
            if isinstance(value, tuple):
                value = format_removals(value) if name == "removals" else list(value)
            parts.append(f"{name}={value!r}" if position else repr(value))
        text = f"{type(self).__name__}({', '.join(parts)})"
        if not self._conditions:
            return text
        if all(name.isidentifier() and not keyword.iskeyword(name) for name in self._conditions):
            return f"{text}.at({', '.join(f'{k}={v!r}' for k, v in self._conditions.items())})"
        return f"{text}.at(**{self._conditions!r})"


def conditions_of(plan: Plan) -> Conditions:
    """Give the conditions that `Plan.at` has set."""
    return plan._conditions


def arguments_of(plan: Plan) -> dict[str, Any]:
    """Give the arguments that rebuild a plan."""
    return plan._arguments()


def group_conditions(plan: Plan) -> list[Conditions]:
    """Give the conditions of each of a plan's groups of like units."""
    return plan._group_conditions()


def conditions_by_group(plan: Plan) -> dict[str, np.ndarray]:
    """Give each condition's column, with one row for each of a plan's groups."""
    each = group_conditions(plan)
    return checked_covariates(
        {name: [conditions[name] for conditions in each] for name in each[0]}, len(each)
    )


def run_plan(
    plan: Plan, truth: Parameterised, size: int, rng: np.random.Generator, now: float = math.inf
) -> Runs:
    """Simulate `size` tests of a distribution or a population, under the plan's conditions."""
    if isinstance(truth, Population) and truth.model.random_terms:
        truth = truth.in_groups(conditions_by_group(plan), size, rng)
    runs = run_without_causes(plan, truth, size, rng, now)
    if not truth.parent.causes:
        return runs
    rows = draw_causes(runs, truth, rng)
    return Runs(plan, *rows.bounds_and_count(), runs.stop_time, runs.case, rows.conditions)


def run_without_causes(
    plan: Plan, truth: Parameterised, size: int, rng: np.random.Generator, now: float = math.inf
) -> Runs:
    """Simulate the times alone. Tests that would go on past `now` are given as they stand then."""
    return plan._simulate(truth, size, rng, now)


def replay(plan: Plan, lifetimes: np.ndarray, rng: np.random.Generator, now: float) -> Runs:
    """Run one test on lifetimes in random order, up to a time at most."""
    return plan._until(plan._run_on(lifetimes, None, rng), now)


def still_running(sample: Sample) -> np.ndarray:
    """Count the units of each row that are still on test. Only a running test has any."""
    if sample.case != RUNNING:
        return np.zeros_like(sample.count)
    return np.concatenate([running for _, _, running in _progress(sample)])


def stop_times(sample: Sample, life_of: LifeOf, size: int, rng: np.random.Generator) -> np.ndarray:
    """Run the rest of a test `size` times, and give the times at which it stops."""
    each = [
        plan._stop_times(rows, running, life_of, size, rng)
        for plan, rows, running in _progress(sample)
    ]
    return np.max(each, axis=0)


def _progress(sample: Sample) -> Iterator[tuple[Plan, Sample, np.ndarray]]:
    """Give each plan that runs side by side, its rows, and the units of each still on test.

    The plans' rows follow one another, and in each the units on test come last. So a sample, even
    one that was saved, shows the whole state of its test.
    """
    listed, start = np.cumsum(sample.count), 0
    for plan in sample.plan._side_by_side():
        rows = sample.take((start < listed) & (listed <= start + plan.n))
        gone = plan.n - plan._units_left(rows, now_of(sample))
        yield plan, rows, np.clip(np.cumsum(rows.count) - gone, 0, rows.count)
        start += plan.n


def as_plan(value: object) -> Plan:
    """Return `value` if it is a plan."""
    if not isinstance(value, Plan):
        raise InputError(
            f"expected a plan such as bc.plans.ProgressiveTypeII('1*10'), but got {value!r}"
        )
    return value


def checked_now(now: float | None) -> float:
    """Give the time that a test has reached, which is infinite if it is known to have stopped."""
    return math.inf if now is None else checks.number("now", now, above=0)


def failure_times(failures: ArrayLike, now: float) -> np.ndarray:
    """Check and sort the failure times that were observed by `now`. There may be none."""
    times = checks.column("failures", failures)
    seen = Sample(times).failures if len(times) else times
    if (seen > now).any():
        raise InputError(
            f"now is {now:.12g}, but there is a failure at {seen[-1]:.12g}. Both are times from "
            "the start of the test"
        )
    return seen
