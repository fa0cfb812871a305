"""Progressive Type-II censoring of several groups that are tested as one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.families.parameters import Conditions, Parameterised
from bayescens.plans.base import LifeOf, Plan, Runs, checked_now, conditions_by_group
from bayescens.plans.notation import Removals, recorded_removals
from bayescens.plans.progressive import ProgressiveTypeII
from bayescens.plans.stopping import cumulative_hazard, watched_for_ever
from bayescens.samples.causes import with_causes
from bayescens.samples.columns import checked_conditions, listed
from bayescens.samples.sample import Sample
from bayescens.support import checks


class JointProgressive(ProgressiveTypeII):
    """Test several groups as one: withdraw `removals` from all the survivors, and stop at X_m.

    Its samples have the covariate ``group``. For the groups to differ, give a truth or a model
    that reads it, such as ``bc.Regression("weibull", parameters={"shape": "group", "scale":
    "group"})``.

    Parameters
    ----------
    sizes : dict
        The number of units in each group, by its label.
    removals : sequence of int, or str
        As for `ProgressiveTypeII`. They and the failures must add up to all the units.

    Examples
    --------
    >>> plan = JointProgressive({"A": 4, "B": 3}, [2, 0, 2])
    >>> sample = plan.observe([12, 31, 40], group=["A", "B", "A"], removals={"A": [1, 0, 1]})
    >>> sample.where(group="B")
    <Sample: 3 units, 1 failure, 2 survivors>
    """

    def __init__(self, sizes: Mapping[Any, int], removals: Removals) -> None:
        super().__init__(removals)
        self.sizes = _checked_sizes(sizes)
        if (total := sum(self.sizes.values())) != self.n:
            raise InputError(
                f"the groups have {total} units, but the {self.m} failures and the removals add "
                f"up to {self.n}"
            )

    def at(self, /, **conditions: Any) -> Plan:
        if "group" in conditions:
            raise InputError(f"{self!r} sets the condition group itself")
        return super().at(**conditions)

    def observe(
        self,
        failures: ArrayLike,
        *,
        group: Any = None,
        removals: Mapping[Any, Removals] | None = None,
        cause: ArrayLike | None = None,
        now: float | None = None,
    ) -> Sample:
        """Rebuild the sample from the failure times and the `group` of each.

        `removals` has, by group, the number of its units withdrawn at each failure. One group may
        be left out, and makes up the planned numbers. If none leave before the stop, all may be.
        """
        pooled = super().observe(failures, now=now)  # which checks the times
        times = checks.column("failures", failures)
        if np.ndim(group) != 1 or len(group) != len(times):
            raise InputError(
                f"{self!r} needs group=, a label for each of the {len(times)} failures"
            )
        failed = np.array([*map(self._position, group)], dtype=int)
        recorded = {} if removals is None else _by_group("removals", removals)
        given = {self._position(x): recorded_removals(recorded[x], times) for x in recorded}
        leaving = self._leaving(failed[np.argsort(times, kind="stable")], given)
        runs = self._runs(self._padded(pooled.failures), leaving[None], checked_now(now))
        return with_causes(runs.sample(0), cause, times=failures)

    def _position(self, label: Any) -> int:
        labels = [*map(checks.label, self.sizes)]
        return labels.index(checks.choice("group", checks.label(label), labels))

    def _leaving(self, failed: np.ndarray, given: Mapping[int, list[int]]) -> np.ndarray:
        """List the group of each unit in the order in which they leave, and then of the rest."""
        groups, left = np.arange(len(self.sizes)), np.array([*self.sizes.values()])
        others = [j for j in groups if j not in given]
        leaving = []
        for i, (group, planned) in enumerate(zip(failed, self.removals, strict=False)):
            left[group] -= 1
            withdrawn = np.array([given[j][i] if j in given else 0 for j in groups.tolist()])
            if i == self.m - 1:
                withdrawn[others] = left[others]
            elif len(others) == 1:
                withdrawn[others] = max(planned - withdrawn.sum(), 0)
            left -= withdrawn
            if (short := np.minimum(left, withdrawn) < 0).any():
                label, size = [*self.sizes.items()][short.argmax()]
                raise InputError(
                    f"the group {checks.label(label)} has {size} units, but more than that failed "
                    f"or were withdrawn by failure {i + 1}"
                )
            if withdrawn.sum() != planned:
                raise InputError(
                    f"{self!r} withdraws {planned} at failure {i + 1}, but removals accounts for "
                    f"{withdrawn.sum()}; it needs the numbers of every group, or of all but one"
                )
            leaving += [group, *np.repeat(groups, withdrawn)]
        return np.array([*leaving, *np.repeat(groups, left)])

    def censor(self, lifetimes: Any, *, seed: checks.Seed = None) -> Sample:
        """Run the test on a dict of each group's known lifetimes. Withdrawals are random."""
        given = _by_group("lifetimes", lifetimes)
        known = {self._position(label): Sample(times).lower for label, times in given.items()}
        for j, (label, size) in enumerate(self.sizes.items()):
            if (count := len(known.get(j, ()))) != size:
                raise InputError(
                    f"the group {checks.label(label)} has {size} units, but {count} lifetimes "
                    "were given"
                )
        pooled = np.concatenate([known[j] for j in sorted(known)])
        return self._test(pooled[None], checks.generator(seed), math.inf).sample(0)

    def run(self, distribution: Parameterised, size: int, rng: np.random.Generator) -> Runs:
        return self._simulate(distribution, size, rng, math.inf)

    def run_on(self, lifetimes: np.ndarray, ranks: np.ndarray | None = None) -> Runs:
        raise InputError("a joint plan needs the group of each lifetime; give them to censor")

    def _simulate(
        self, truth: Parameterised, size: int, rng: np.random.Generator, now: float
    ) -> Runs:
        by_unit = {name: x[self._members()] for name, x in conditions_by_group(self).items()}
        distribution = truth.at(by_unit)
        lifetimes = distribution.lifetimes(rng.random((size, self.n)))
        return watched_for_ever(self._test(lifetimes, rng, now), distribution)

    def _units_left(self, rows: Sample, now: float) -> int:
        return self.n - rows.n_failures - sum(self.removals[: rows.n_failures])

    def _stop_times(
        self,
        rows: Sample,
        running: np.ndarray,
        life_of: LifeOf,
        size: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        units = rows.take(np.repeat(np.arange(len(running)), running), count=np.ones(running.sum()))
        lifetimes = life_of(units).lifetimes(rng.random((size, units.n)))
        return _leaving_order(lifetimes, self.removals[rows.n_failures :], rng)[1][:, -1]

    def _group_conditions(self) -> list[Conditions]:
        return [{**self._conditions, "group": label} for label in self.sizes]

    def _members(self) -> np.ndarray:
        """Give each unit's group, for units listed group by group."""
        return np.repeat(np.arange(len(self.sizes)), [*self.sizes.values()])

    def _test(self, lifetimes: np.ndarray, rng: np.random.Generator, now: float) -> Runs:
        """Run tests on lifetimes (runs, n), listed group by group."""
        units, times = _leaving_order(lifetimes, self.removals, rng)
        return self._runs(times, self._members()[units], now)

    def _runs(self, times: np.ndarray, leaving: np.ndarray, now: float) -> Runs:
        """List each failure and then its withdrawal, both with a row for every group.

        `leaving` (runs, n) has the group of each unit, in the order in which they leave.
        """
        size, groups = len(times), len(self.sizes)
        lower, upper = np.repeat(times, 2, axis=1), np.full((size, 2 * self.m), np.inf)
        upper[:, ::2] = times
        count = np.tile(np.ravel([(1, planned) for planned in self.removals]), (size, 1))
        pooled = Runs(self, lower, upper, count, times[:, -1], np.zeros(size, dtype=int))
        pooled = self._until(pooled, now)

        row = np.repeat(np.arange(pooled.count.size), pooled.count.ravel())
        count = np.bincount(groups * row + leaving.ravel(), minlength=groups * pooled.count.size)
        return replace(
            pooled,
            lower=np.repeat(pooled.lower, groups, axis=1),
            upper=np.repeat(pooled.upper, groups, axis=1),
            count=count.reshape(size, -1),
            row_conditions={"group": np.tile([*self.sizes], pooled.count.shape[1])},
        )


def _leaving_order(
    lifetimes: np.ndarray, removals: Sequence[int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give the units (runs, n) in the order in which they leave a test, and its failure times.

    Withdrawals are blind to lifetimes, so the ranks that they take are the same for any units,
    alike or not. They are drawn from a test of exponential units, in which the withdrawn live on.
    """
    (size, n), planned = lifetimes.shape, np.array(removals)
    failing = np.cumsum(planned + 1) - planned - 1
    at_failure = cumulative_hazard(rng.standard_exponential((size, len(planned))), n, planned)
    lives = np.repeat(at_failure, planned + 1, axis=1) + rng.standard_exponential((size, n))
    lives[:, failing] = at_failure
    by_rank = np.lexsort((rng.random((size, n)), lifetimes))  # ties are broken at random
    units = np.take_along_axis(by_rank, lives.argsort().argsort(), axis=1)
    return units, np.take_along_axis(lifetimes, units[:, failing], axis=1)


def _by_group(name: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name} must be a dict by group, as in {{'A': ..., 'B': ...}}, but it is "
            + checks.shown(value)
        )
    labels = [*map(checks.label, value)]
    if len(set(labels)) < len(labels) or not all(labels):
        raise InputError(f"each group in {name} needs a label of its own, but they are {[*value]}")
    return value


def _checked_sizes(sizes: Any) -> dict[Any, int]:
    checked = {
        checked_conditions("sizes", {"group": label})["group"]: checks.whole(
            f"the size of the group {label}", size
        )
        for label, size in _by_group("sizes", sizes).items()
    }
    if len(checked) < 2 or {*map(type, checked)} not in ({str}, {float}):
        raise InputError(
            "sizes needs two or more groups, labelled all by text or all by numbers, but it has "
            + (listed(map(repr, sizes)) or "none")
        )
    return checked
