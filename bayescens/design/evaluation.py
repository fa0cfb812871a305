"""The choice of a method for each plan, and the limits on size."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bayescens import plans
from bayescens.classical.criteria import invert
from bayescens.design.longest import last_failure, overlap, set_duration
from bayescens.design.outlook import Outlook, side_by_side
from bayescens.design.periods import timed_outlook
from bayescens.design.ranks import OrderStatistics
from bayescens.design.scenarios import Scenarios
from bayescens.design.simulation import (
    GROUPS,
    runs_per_scenario,
    simulated_longest,
    simulated_outlook,
)
from bayescens.errors import (
    BayescensWarning,
    ConvergenceWarning,
    InputError,
    UnstableEstimateWarning,
)
from bayescens.families.parameters import Conditions
from bayescens.models import Model
from bayescens.plans.base import Plan, conditions_by_group, conditions_of
from bayescens.plans.side_by_side import groups_of
from bayescens.plans.stopping import FailureDrivenPlan, units_at_risk
from bayescens.support import checks

REPLICATES = 10_000

MAX_UNITS = 10_000
MAX_TIMES = 1_000
MAX_RUNS = 1_000_000
MAX_SIMULATED_FAILURES = 20_000_000

#: A smaller share of unresolved failures hardly moves the information, and gets no warning.
_UNRESOLVED_SHARE = 1e-4
#: A parameter whose differences are under this share of another's has shown only rounding.
_NO_EFFECT = 1e-10

# Types are matched exactly, because a user's subclass may stop by another rule.
_TIMED = (plans.TypeI, plans.ProgressiveTypeI, plans.ProgressiveInterval)
_PROGRESSIVE_TYPE_II = (
    plans.Complete,
    plans.TypeII,
    plans.ProgressiveTypeII,
    plans.ProgressiveFirstFailure,
)


class Evaluator:
    """Works out what to expect of plans under the same scenarios."""

    def __init__(self, scenarios: Scenarios, replicates: int = REPLICATES, seed: int = 0) -> None:
        self.scenarios, self.seed = scenarios, seed
        self.replicates = checks.repetitions("replicates", replicates, least=GROUPS)
        self._order_statistics = lru_cache(maxsize=1)(
            lambda n, conditions: OrderStatistics(
                replace(scenarios, conditions=dict(conditions)), n
            )
        )

    def order_statistics(self, n: int, conditions: Conditions) -> OrderStatistics:
        """Give the integrals that all progressive Type-II plans of this size share."""
        return self._order_statistics(n, tuple(conditions.items()))

    def prepare(self, plan: Plan) -> Callable[[], Outlook]:
        """Check a plan at once, and give the work to be done for it."""
        driven = []
        for group in groups_of(plan):
            _within(MAX_UNITS, group.n, "units on test")
            if type(group) in _TIMED:
                _within(MAX_TIMES, len(_set_times(group)), "set times")
            elif isinstance(group, FailureDrivenPlan):
                driven.append(group)
            else:
                raise InputError(
                    f"cannot evaluate a {type(group).__name__}: a plan of your own must be a "
                    "FailureDrivenPlan"
                )
        if any(type(group) not in _PROGRESSIVE_TYPE_II for group in driven):
            runs = runs_per_scenario(self.replicates, len(self.scenarios)) * len(self.scenarios)
            failures = runs * sum(len(group.schedule) for group in driven)
            advice = "; ask for fewer replicates or posterior draws"
            _within(MAX_RUNS, runs, "simulated tests", advice)
            _within(MAX_SIMULATED_FAILURES, failures, "simulated failures", advice)
        return partial(self._outlook, plan)

    def _outlook(self, plan: Plan) -> Outlook:
        # A stream of its own, since the same seed has drawn the scenarios.
        rng = np.random.default_rng(self.seed).spawn(1)[0]
        parts = [self._of_group(group, rng) for group in groups_of(plan)]
        whole = self._together(plan, parts, rng) if isinstance(plan, plans.Groups) else parts[0]
        # Rounding would otherwise hide that the information is singular.
        diagonal = np.einsum("iign->in", whole.information)
        effect = np.sqrt(diagonal) * self.scenarios.tangent.step
        real = (effect >= _NO_EFFECT * effect.max(axis=0))[:, None]
        flaw = flaw_in(self.scenarios.model, conditions_by_group(plan))
        return replace(whole, information=whole.information * real * real[:, None], flaw=flaw)

    def _of_group(self, group: Any, rng: np.random.Generator) -> Outlook:
        scenarios = self.scenarios.under(group)
        if type(group) in _TIMED:
            removals = () if type(group) is plans.TypeI else group.removals
            counted = type(group) is plans.ProgressiveInterval
            return timed_outlook(scenarios, group.n, _set_times(group), removals, counted=counted)
        if type(group) in _PROGRESSIVE_TYPE_II:
            return self.order_statistics(group.n, conditions_of(group)).outlook(_at_risk(group))
        return simulated_outlook(scenarios, group, self.replicates, rng)

    def _together(
        self, plan: plans.Groups, parts: list[Outlook], rng: np.random.Generator
    ) -> Outlook:
        """Join the groups. Their duration is simulated if any of them was, and else integrated."""
        set_time = max((_set_times(g)[-1] for g in plan.plans if type(g) in _TIMED), default=0.0)
        driven: list[Any] = [group for group in plan.plans if type(group) not in _TIMED]
        infinite_variance = False
        if any(part.runs for part in parts):
            duration, infinite_variance = simulated_longest(
                self.scenarios, driven, set_time, self.replicates, rng
            )
        else:
            duration = np.full((1, len(self.scenarios)), set_time)
            durations = [set_duration(self.scenarios, set_time)] if set_time > 0 else []
            for group, part in zip(plan.plans, parts, strict=True):
                if type(group) not in _TIMED:
                    duration += part.duration
                    durations.append(last_failure(self.scenarios.under(group), _at_risk(group)))
            duration -= overlap(durations)
        whole = side_by_side(parts, duration, [1] * len(parts))
        return replace(whole, infinite_variance=infinite_variance)


def _set_times(plan: Any) -> tuple[float, ...]:
    return (plan.time,) if type(plan) is plans.TypeI else plan.times


def _at_risk(plan: Any) -> np.ndarray:
    return units_at_risk(plan.n, plan.schedule)[:, None]


def _within(limit: int, size: int, what: str, advice: str = "") -> None:
    if size > limit:
        raise InputError(f"this plan needs {size:,} {what}, but the limit is {limit:,}{advice}")


def flaw_in(model: Model, conditions: Conditions) -> str:
    """Give the model's reason why groups under these conditions cannot be fitted, if it has one."""
    try:
        model.check_design(conditions)
    except InputError as error:
        return str(error)
    return ""


def singular_scenarios(outlook: Outlook) -> int:
    """Count the scenarios in which the information has no inverse."""
    singular = np.isinf(invert(outlook.information.mean(axis=-2))[1])
    return singular.size if outlook.flaw else int(singular.sum())


def doubts(outlook: Outlook, label: str) -> list[BayescensWarning]:
    """List the reasons not to trust a plan's information."""
    warnings: list[BayescensWarning] = []
    if singular := singular_scenarios(outlook):
        scenarios = outlook.information.shape[-1]
        where = f" for {singular} of the {scenarios} posterior draws" if scenarios > 1 else ""
        seen = " in the simulated tests" if outlook.runs > 0 else ""
        why = f" Under this plan, {outlook.flaw}." if outlook.flaw else ""
        warnings.append(
            UnstableEstimateWarning(
                f"{label}: the information{seen} is singular{where}. The test cannot tell all the "
                "parameters apart, so the covariance does not exist and variances are given as inf."
                + why
            )
        )
    unresolved, failures = outlook.unresolved.sum(), outlook.failures.sum()
    if unresolved > _UNRESOLVED_SHARE * failures:
        warnings.append(
            ConvergenceWarning(
                f"{label}: {100 * unresolved / failures:.2g}% of the failures come at times too "
                "extreme for floating point or for the family's formulas, so their part of the "
                "information is only approximate."
            )
        )
    return warnings
