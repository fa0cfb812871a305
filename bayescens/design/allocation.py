"""The best way to share the units of an accelerated test among given conditions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayescens.classical.criteria import Criterion, CriterionLike, as_criterion, invert
from bayescens.design.allocation_search import best_shares, evenly
from bayescens.design.comparison import precision
from bayescens.design.evaluation import Evaluator, doubts, flaw_in
from bayescens.design.gain import Tabulated, describe_gain, gain_over, require_ranking
from bayescens.design.monte_carlo import LEAST_ERROR
from bayescens.design.outlook import Outlook, side_by_side
from bayescens.design.scenarios import DRAWS, Scenarios, model_in
from bayescens.errors import BayescensWarning, InputError, UnstableEstimateWarning, warn
from bayescens.families.parameters import Conditions
from bayescens.fits.truth import Truth
from bayescens.plans import Groups, Plan, TypeI
from bayescens.plans.base import conditions_by_group, conditions_of
from bayescens.samples.columns import checked_conditions, described
from bayescens.support import checks
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

MAX_ALLOCATED = 100_000
MAX_LEVELS = 100

#: A level that the fit needs is warned of if it has a greater chance of seeing no failure.
_RISK = 0.05
#: An imaginary step gives a derivative with no subtraction, so it can be this short.
_COMPLEX_STEP = 1e-30
#: Candidates are scored in blocks of about this many numbers, to bound the memory.
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Tabulated):
    """The result of `bc.optimal_allocation`.

    Attributes
    ----------
    counts : tuple of int
        The number of units at each level, in the order given.
    plan : Groups
        A Type-I test at each level that has units.
    criterion : str
        The criterion's label.
    value, mcse : float
        The plan's criterion, and its Monte Carlo error, which is 0 unless a posterior was given.
    gain, gain_mcse : float
        The share by which `value` is better than with equal shares, and its error.
    search : {"exact", "local"}
        Only an exact search proves that no allocation is better.
    table : DataFrame
        Each level's time, units, expected failures and chance of seeing none.
    """

    counts: tuple[int, ...]
    plan: Groups
    criterion: str
    value: float
    mcse: float
    gain: float
    gain_mcse: float
    search: str
    table: Summary


@shows_progress("planning")
def optimal_allocation(
    truth: Truth,
    levels: Sequence[Conditions],
    n: int,
    time: float | Sequence[float],
    criterion: CriterionLike = "det",
    *,
    min_units: int | Sequence[int] = 0,
    draws: int = DRAWS,
    seed: checks.Seed = 0,
) -> Allocation:
    """Share `n` units among levels of stress, so that Type-I tests there are most precise.

    Parameters
    ----------
    truth : Population, Estimate or Posterior
        A model called with its parameters. With the posterior of a pilot test, the criterion is
        averaged over `draws` of it.
    levels : sequence of dict
        At most 100 conditions, such as ``[{"temp": 60}, {"temp": 80}]``.
    n : int
        The number of units in all, at most 100,000.
    time : float or sequence of float
        When the test stops, at every level or at each.
    criterion : str, Quantity or LogVariance
        As for `bc.optimal_plan`. ``bc.LogVariance(bc.Quantile(0.1))`` is for B10 at use.
    min_units : int or sequence of int
        The least number of units at every level, or at each. Without it, the best plan often uses
        too few levels to check the life law.
    draws : int
        The number of draws from a posterior, from 100 to 5,000.
    seed : int or Generator
        For those draws.

    Raises
    ------
    InputError
        If no allocation can tell the parameters apart, or give the criterion a finite value.
    """
    n = checks.whole("n", n, most=MAX_ALLOCATED)
    levels = _checked_levels(truth, levels)
    times = [checks.number("time", t, above=0) for t in _for_each("time", time, len(levels))]
    wanted = _for_each("min_units", min_units, len(levels))
    least = np.array([checks.whole("min_units", units, least=0, most=n) for units in wanted])
    if least.sum() > n:
        raise InputError(f"min_units asks for {least.sum():,} units in all, but n is {n:,}")

    def tests(counts: Iterable[int]) -> Groups:
        each = zip(counts, times, levels, strict=True)
        return Groups(TypeI(count, stop).at(**level) for count, stop, level in each if count)

    one_each = tests([1] * len(levels))
    scenarios = Scenarios.of(truth, draws, checks.integer_seed(seed), [one_each])
    if flaw := flaw_in(scenarios.model, conditions_by_group(one_each)):
        raise InputError(f"these levels cannot identify the model: {flaw}")
    criterion = as_criterion(criterion, scenarios.model)
    loss = _Loss(scenarios, one_each.plans, criterion)
    require_ranking(criterion, loss.measure, loss.outlook(np.ones(len(levels))), invertible=True)

    if (shares := best_shares(loss, n, least)) is None:
        constraint = " while keeping to min_units" if least.any() else ""
        raise InputError(
            f"n is {n}, which is too few to put units at enough levels to tell the parameters "
            f"apart{constraint}"
        )
    counts, gap = shares
    best, plan = loss.outlook(counts), tests(counts.tolist())
    figures, problems = precision(best, {criterion: loss.measure}, "the allocation")
    value, mcse, _ = figures[criterion.label]
    error = f" ± {mcse:.2g}" if mcse > LEAST_ERROR * value else ""
    facts = {
        "Lifetimes": scenarios.description,
        "Method": "numerical integration",
        "Search": _describe(gap, least),
        "Value": f"{criterion} is {value:.4g}{error}",
    }
    gain = math.nan, math.nan
    if math.isfinite(loss((equal := evenly(n, least))[None])[0]):
        gain = gain_over(criterion, loss.measure, best, loss.outlook(equal))
        facts["Gain"] = describe_gain(criterion, *gain, "with equal shares")

    table = _by_level(loss, one_each.plans, counts).assign(time=times)
    notes = [*scenarios.warnings, *doubts(best, "the allocation"), *problems]
    notes += _thin_levels(loss, counts, table)
    for note in notes:
        warn(note)
    summary = Summary.of(table[["time", "units", "failures", "P(none)"]], facts, notes)
    search = "local" if gap else "exact"
    return Allocation(
        tuple(counts.tolist()), plan, criterion.label, value, mcse, *gain, search, summary
    )


def _checked_levels(truth: Truth, levels: Any) -> list[Conditions]:
    if not (model := model_in(truth)).covariates:
        raise InputError(
            f"{model.name} has no covariates, so every level is alike; call a bc.Regression with "
            "its parameters to get a truth"
        )
    example = f"[{{{model.covariates[0]!r}: ...}}, ...]"
    listed = list(levels) if isinstance(levels, Iterable) else []
    if not listed or not all(isinstance(level, Mapping) for level in listed):
        raise InputError(f"levels must be a list of conditions, as in {example}, not {levels!r}")
    checks.whole("the number of levels", len(listed), most=MAX_LEVELS)
    for level in listed:
        for name in level:
            checks.choice("covariate", name, model.covariates)
        if missing := [name for name in model.covariates if name not in level]:
            raise InputError(f"the level {level!r} needs a value for {missing[0]}")
    return [checked_conditions("each level", level) for level in listed]


def _for_each(name: str, value: Any, levels: int) -> list[Any]:
    if np.ndim(values := np.asarray(value, dtype=object)) == 0:
        return [values.item()] * levels
    if len(values) != levels:
        raise InputError(
            f"{name} has {len(values)} values, but it needs one, or one for each of {levels} levels"
        )
    return list(values)


class _Loss:
    """The log of the mean criterion, which is convex in the counts since information adds up."""

    def __init__(self, scenarios: Scenarios, units: list[Plan], criterion: Criterion) -> None:
        evaluator = Evaluator(scenarios)
        #: What to expect of one unit at each level.
        self.units = [evaluator.prepare(unit)() for unit in units]
        self.measure = criterion.measure(scenarios.tangent)
        self._each = np.concatenate([unit.information for unit in self.units], axis=-2)
        self._sign = -1 if criterion.larger_is_better else 1
        self._model, self._conditions = scenarios.model, conditions_by_group(Groups(units))
        self._identifies = cache(self._check_levels)

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        blocks = 1 + len(counts) * self._each[:, :, 0].size // _VALUES_AT_ONCE
        return np.concatenate([self._losses(block) for block in np.array_split(counts, blocks)])

    def _losses(self, counts: np.ndarray) -> np.ndarray:
        information = counts @ self._each
        regular = np.isfinite(invert(information)[1]).all(axis=-1)
        regular[regular] = [self._identifies(tuple(used)) for used in counts[regular] > 0]
        return np.where(regular, self._sign * logsumexp(self.measure(information), axis=-1), np.inf)

    def _check_levels(self, used: tuple[bool, ...]) -> bool:
        chosen = {name: values[list(used)] for name, values in self._conditions.items()}
        return not flaw_in(self._model, chosen)

    def tangent(self, counts: np.ndarray) -> tuple[float, np.ndarray]:
        """Differentiate by a complex step (Squire and Trapp, 1998)."""
        moved = self.measure(counts[None] @ self._each + 1j * _COMPLEX_STEP * self._each)
        if not np.isfinite(moved).all():
            return math.inf, np.zeros(len(counts))
        gradient = moved.imag @ softmax(moved[0].real) / _COMPLEX_STEP
        return self._sign * float(np.logaddexp.reduce(moved[0].real)), self._sign * gradient

    def outlook(self, counts: np.ndarray) -> Outlook:
        """Give what to expect of an allocation."""
        used = np.flatnonzero(counts)
        longest = np.max([self.units[k].duration for k in used], axis=0)
        return side_by_side([self.units[k] for k in used], longest, counts[used])


def _describe(gap: float, least: np.ndarray) -> str:
    text = "exact, by branch and bound"
    if gap:
        text = f"local (not proved optimal), and within {100 * np.expm1(gap):.2g}% of the best"
    if np.ptp(least):
        return f"{text}; at least {', '.join(map(str, least))} units"
    return f"{text}; at least {least[0]} at each level" if least[0] else text


def _by_level(loss: _Loss, units: list[Plan], counts: np.ndarray) -> pd.DataFrame:
    failing = np.vstack([unit.failures for unit in loss.units])
    labels = [described(conditions_of(unit)) for unit in units]
    columns = {
        "units": counts,
        "failures": counts * failing.mean(axis=1),
        "P(none)": np.where(counts, ((1 - failing) ** counts[:, None]).mean(axis=1), np.nan),
    }
    return pd.DataFrame(columns, index=pd.Index(labels, name="level"))


def _thin_levels(loss: _Loss, counts: np.ndarray, table: pd.DataFrame) -> list[BayescensWarning]:
    """Warn of each level that the fit cannot do without, and that may well see no failure."""
    needed = np.isinf(loss(counts * (1 - np.eye(len(counts)))))
    return [
        UnstableEstimateWarning(
            f"the fit needs failures at {level}, but the chance of none there is {chance:.0%}. "
            "The criterion is a large-sample figure, so raise min_units or check the plan with "
            "bc.run_study."
        )
        for level, chance in table["P(none)"][needed].items()
        if chance > _RISK
    ]
