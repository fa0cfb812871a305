"""A table of what to expect from each of several plans."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescens.classical.criteria import (
    NAMED,
    Criterion,
    CriterionLike,
    Measure,
    as_criteria,
    unusable,
)
from bayescens.design.cost import Cost
from bayescens.design.evaluation import REPLICATES, Evaluator, doubts, singular_scenarios
from bayescens.design.monte_carlo import LEAST_ERROR, Measured, dominated, mean, score
from bayescens.design.outlook import Outlook
from bayescens.design.scenarios import DRAWS, Scenarios
from bayescens.errors import BayescensWarning, InputError, UnstableEstimateWarning, warn
from bayescens.fits.truth import Truth
from bayescens.plans.base import Plan, as_plan
from bayescens.support import checks
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary


class PlanTable(Summary):
    """A summary that prints each ``mcse_`` column beside its figure."""

    def _formatted(self) -> pd.DataFrame:
        shown = super()._formatted()
        for name in self.columns:
            if (errors := f"mcse_{name}") in shown:
                visible = self[errors] > LEAST_ERROR * self[name]
                shown[name] += (" ± " + shown.pop(errors)).where(visible, "")
        return shown


@shows_progress("comparing")
def compare_plans(
    plans: Mapping[Any, Plan] | Iterable[Plan],
    distribution: Truth,
    *,
    criteria: Iterable[CriterionLike] | CriterionLike = tuple(NAMED),
    cost: Mapping[str, float] | None = None,
    replicates: int = REPLICATES,
    draws: int = DRAWS,
    seed: checks.Seed = 0,
) -> Summary:
    """Tabulate the precision, duration and outcome to expect from each plan.

    Parameters
    ----------
    plans : mapping of labels to plans, or sequence of plans
        In a sequence, each is labelled as it prints.
    distribution : Distribution, Population, Estimate or Posterior
        A model called with its parameters needs plans with conditions, as from ``plan.at``. With
        the posterior of a pilot test, every figure is averaged over `draws` of it.
    criteria : sequence
        Any of ``"det"``, ``"trace"``, ``"trace-information"``, a quantity or a parameter's name
        for its variance, and ``bc.LogVariance(quantity)``.
    cost : dict, optional
        Prices per ``"unit"``, per ``"failure"`` and per unit of ``"time"``.
    replicates : int
        The number of runs for each hybrid, adaptive, random or joint plan. Others are integrated.
    draws : int
        The number of draws from a posterior, from 100 to 5,000.
    seed : int or Generator
        For those draws and for the simulated runs.

    Returns
    -------
    DataFrame
        A row for each plan, with ``n``, the criteria, the expected ``duration``, ``failures`` and
        ``cost``, and the chance ``P(case)`` of each way to stop. If anything was simulated or
        drawn, a column ``mcse_<name>`` holds each figure's Monte Carlo standard error.
    """
    labelled, seed = _labelled(plans), checks.integer_seed(seed)
    prices = None if cost is None else Cost.of(cost)
    scenarios = Scenarios.of(distribution, draws, seed, labelled.values())
    wanted = as_criteria(checks.several(criteria), scenarios.model)
    return tabulate(labelled, Evaluator(scenarios, replicates, seed), wanted, prices)


def _labelled(plans: Mapping[Any, Plan] | Iterable[Plan]) -> dict[str, Plan]:
    if isinstance(plans, Mapping):
        labelled = {str(label): as_plan(plan) for label, plan in plans.items()}
        if len(labelled) < len(plans):
            raise InputError(f"the labels {list(plans)!r} must differ when written as text")
    else:
        labelled = {repr(plan): as_plan(plan) for plan in checks.several(plans)}
    if not labelled:
        raise InputError("plans is empty, but it needs at least one plan")
    return labelled


def tabulate(
    plans: Mapping[str, Plan], evaluator: Evaluator, criteria: list[Criterion], cost: Cost | None
) -> Summary:
    """Make the table of `compare_plans` from checked arguments, and issue its warnings."""
    scenarios = evaluator.scenarios
    work = {label: evaluator.prepare(plan) for label, plan in plans.items()}
    measures = {criterion: criterion.measure(scenarios.tangent) for criterion in criteria}
    rows, notes, simulated = [], [*scenarios.warnings], {}
    for label, plan in plans.items():
        outlook = work[label]()
        scores, problems = precision(outlook, measures, label)
        effort, remarks = _effort(outlook, plan.n, cost, label)
        chances = zip(plan.cases, outlook.cases, strict=True)
        rows.append(scores | effort | {f"P({case})": mean(chance) for case, chance in chances})
        notes += [*doubts(outlook, label), *problems, *remarks]
        if outlook.runs:
            simulated[label] = outlook.runs
    for note in notes:
        warn(note)

    columns: dict[str, list[float]] = {"n": [plan.n for plan in plans.values()]}
    random = bool(simulated) or len(scenarios) > 1
    for name in dict.fromkeys(name for row in rows for name in row):
        figures = [row.get(name, Measured(math.nan, math.nan)) for row in rows]
        columns[name] = [figure.value for figure in figures]
        if random:
            columns[f"mcse_{name}"] = [figure.mcse for figure in figures]

    facts = {"Lifetimes": scenarios.description, "Method": "numerical integration"}
    if simulated:
        runs = f"{max(simulated.values()):,} simulated tests (seed {evaluator.seed})"
        others = f" for {'; '.join(simulated)}, and numerical integration for the rest"
        facts["Method"] = runs + others if len(simulated) < len(plans) else runs
    if cost is not None:
        facts["Cost"] = str(cost)
    legend = ["± is one Monte Carlo standard error."] if random else []
    table = pd.DataFrame(columns, index=pd.Index(list(plans), name="plan"))
    return PlanTable.of(table, facts, [*legend, *notes])


def precision(
    outlook: Outlook, measures: Mapping[Criterion, Measure], label: str
) -> tuple[dict[str, Measured], list[BayescensWarning]]:
    """Give each criterion by its label, and the reasons not to trust any."""
    figures, problems = {}, list[BayescensWarning]()
    for criterion, measure in measures.items():
        no_covariance = outlook.flaw and not criterion.larger_is_better
        figure = Measured(math.inf, math.nan) if no_covariance else score(measure, outlook)
        figures[criterion.label] = figure
        if not 0 < figure.value < math.inf:
            if not singular_scenarios(outlook):
                problems.append(unusable(criterion, figure.value))
        elif figure.dominated:
            advice = "Take more draws, or a criterion on the log scale such as bc.LogVariance."
            problems.append(dominated(label, criterion.label, advice))
        elif np.isnan(figure.mcse):
            figures[criterion.label] = figure._replace(mcse=math.inf)
            problems.append(dominated(label, criterion.label, "Take more replicates."))
    return figures, problems


def _effort(
    outlook: Outlook, n: int, cost: Cost | None, label: str
) -> tuple[dict[str, Measured], list[BayescensWarning]]:
    figures = {"duration": mean(outlook.duration), "failures": mean(outlook.failures)}
    if cost is not None:
        figures["cost"] = mean(cost.expected(n, outlook))
    advice = "A time limit, or more units left at the last failure, would bound it."
    if math.isinf(figures["duration"].value):
        infinite = int(np.isinf(outlook.duration).any(axis=0).sum())
        scenarios = outlook.duration.shape[1]
        where = f" for {infinite} of the {scenarios} posterior draws" if scenarios > 1 else ""
        text = f"the expected duration is infinite, as the tail is too heavy{where}."
    elif outlook.infinite_variance:
        text = "the duration has infinite variance, so its simulated mean is unreliable."
        for name in ["duration", "cost"] if cost and cost.time else ["duration"]:
            figures[name] = figures[name]._replace(mcse=math.inf)
    elif figures["duration"].dominated:
        return figures, [dominated(label, "duration", advice)]
    else:
        return figures, []
    return figures, [UnstableEstimateWarning(f"{label}: {text} {advice}")]
