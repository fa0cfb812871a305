"""The best progressive Type-II plan for a given number of units and failures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayescens.classical.criteria import Criterion, CriterionLike, as_criterion
from bayescens.design.comparison import tabulate
from bayescens.design.cost import Cost
from bayescens.design.evaluation import Evaluator
from bayescens.design.gain import Tabulated, describe_gain, gain_over, require_ranking
from bayescens.design.outlook import Outlook
from bayescens.design.scenarios import DRAWS, Scenarios, model_in
from bayescens.design.search import Search, count_plans
from bayescens.errors import InputError
from bayescens.fits.truth import Truth
from bayescens.plans import ProgressiveTypeII, TypeII
from bayescens.plans.patterns import check_sizes
from bayescens.plans.stopping import units_at_risk
from bayescens.support import checks
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

SEARCHES = ("auto", "exhaustive", "local")

MAX_SEARCH_UNITS = 300
MAX_EXHAUSTIVE = 2_000_000
AUTO_EXHAUSTIVE = 200_000

#: Plans are scored in blocks of about this many numbers, to bound the memory.
_VALUES_AT_ONCE = 200_000


@dataclass(frozen=True, repr=False, eq=False)
class OptimalPlan(Tabulated):
    """The result of `bc.optimal_plan`.

    Attributes
    ----------
    plan : ProgressiveTypeII
    criterion : str
        The criterion's label.
    value, mcse : float
        The plan's criterion, and its Monte Carlo error, which is 0 unless a posterior was given.
    gain, gain_mcse : float
        The share by which `value` is better than under Type-II censoring, and its error.
    duration : float
        The expected duration.
    search : {"exhaustive", "local"}
        Only an exhaustive search proves that no plan is better.
    scored : int
        The number of plans that were tried.
    table : DataFrame
        This plan and Type-II censoring side by side, as `bc.compare_plans` gives them.
    """

    plan: ProgressiveTypeII
    criterion: str
    value: float
    mcse: float
    gain: float
    gain_mcse: float
    duration: float
    search: str
    scored: int
    table: Summary


@shows_progress("planning")
def optimal_plan(
    distribution: Truth,
    n: int,
    m: int,
    criterion: CriterionLike = "det",
    *,
    max_duration: float | None = None,
    max_cost: float | None = None,
    cost: Mapping[str, float] | None = None,
    search: str = "auto",
    draws: int = DRAWS,
    seed: checks.Seed = 0,
) -> OptimalPlan:
    """Find the removals that make a test of `n` units with `m` failures most precise.

    Parameters
    ----------
    distribution : Distribution, Estimate or Posterior
        With the posterior of a pilot test, the criterion is averaged over `draws` of it.
    n, m : int
        The numbers of units, at most 300, and of failures.
    criterion : str, Quantity or LogVariance
        ``"det"`` or ``"trace"`` of the covariance, ``"trace-information"`` (the only one to be
        maximised), a quantity or a parameter's name for its variance, or
        ``bc.LogVariance(quantity)``.
    max_duration, max_cost : float, optional
        Limits on the expected duration and the expected cost. A single test may exceed them.
    cost : dict, optional
        Prices per ``"unit"``, per ``"failure"`` and per unit of ``"time"``.
    search : {"auto", "exhaustive", "local"}
        ``"auto"`` is exhaustive for up to 200,000 plans.
    draws : int
        The number of draws from a posterior, from 100 to 5,000.
    seed : int or Generator
        For those draws and for the starts of a local search.

    Raises
    ------
    InputError
        If no plan keeps within the limits, or none gives the criterion a finite value.
    """
    n, m = check_sizes(n, m)
    search = _choose_search(search, n, m)
    limits = _Limits.of(max_duration, max_cost, cost)
    seed = checks.integer_seed(seed)
    if (model := model_in(distribution)).covariates:
        raise InputError(
            f"optimal_plan is for units that share one distribution, but under {model.name} they "
            f"differ by {', '.join(model.covariates)}; use bc.optimal_allocation or "
            "bc.compare_plans"
        )
    evaluator = Evaluator(Scenarios.of(distribution, draws, seed, [TypeII(n, m)]), seed=seed)
    criterion = as_criterion(criterion, model)
    scorer = _Scorer(evaluator, n, criterion, limits)

    plain = evaluator.prepare(TypeII(n, m))()
    limits.require_attainable(n, plain)
    require_ranking(criterion, scorer.measure, plain)
    searcher = Search(scorer, n, m, block=_VALUES_AT_ONCE // (n + 4 * len(evaluator.scenarios)))
    if search == "exhaustive":
        searcher.exhaustive()
    else:
        searcher.local(np.random.default_rng(seed))
    plan = ProgressiveTypeII(searcher.best.tolist())

    table = tabulate(
        {"optimal": plan, "Type-II": TypeII(n, m)}, evaluator, [criterion], limits.cost
    )
    gain, gain_mcse = gain_over(criterion, scorer.measure, evaluator.prepare(plan)(), plain)
    table.attrs["facts"] |= {
        "Search": _describe(search, searcher.scored, n, m) + str(limits),
        "Plan": repr(plan),
        "Gain": describe_gain(criterion, gain, gain_mcse, "under Type-II censoring"),
    }
    row = table.loc["optimal"]
    return OptimalPlan(
        plan=plan,
        criterion=criterion.label,
        value=float(row[criterion.label]),
        mcse=float(row.get(f"mcse_{criterion}", 0.0)),
        gain=gain,
        gain_mcse=gain_mcse,
        duration=float(row["duration"]),
        search=search,
        scored=searcher.scored,
        table=table,
    )


def _choose_search(search: str, n: int, m: int) -> str:
    checks.choice("search", search, SEARCHES)
    if n > MAX_SEARCH_UNITS:
        raise InputError(
            f"n is {n:,}, but a search allows at most {MAX_SEARCH_UNITS} units; "
            "bc.compare_plans takes larger plans"
        )
    plans = count_plans(n, m)
    if search == "exhaustive" and plans > MAX_EXHAUSTIVE:
        raise InputError(
            f"n = {n} and m = {m} give {_count(plans)} plans, but an exhaustive search allows at "
            f"most {MAX_EXHAUSTIVE:,}; use search='local'"
        )
    if search == "auto":
        return "exhaustive" if plans <= AUTO_EXHAUSTIVE else "local"
    return search


def _count(plans: int) -> str:
    return f"{plans:,}" if plans < 10**9 else f"{plans:.2g}"


def _describe(search: str, scored: int, n: int, m: int) -> str:
    if search == "exhaustive":
        return f"exhaustive, over all {scored:,} plans"
    return f"local (not proved optimal), over {scored:,} of {_count(count_plans(n, m))} plans"


@dataclass(frozen=True)
class _Limits:
    cost: Cost | None
    #: The most that is allowed of the expected "duration" or "cost".
    bounds: dict[str, float]

    @classmethod
    def of(
        cls, max_duration: float | None, max_cost: float | None, cost: Mapping[str, float] | None
    ) -> _Limits:
        if max_cost is not None and cost is None:
            raise InputError(
                f"max_cost is {max_cost!r}, but no cost gives the prices per unit, failure or time"
            )
        bounds = {
            name: checks.number(f"max_{name}", bound, above=0)
            for name, bound in {"duration": max_duration, "cost": max_cost}.items()
            if bound is not None
        }
        return cls(None if cost is None else Cost.of(cost), bounds)

    def _expected(self, name: str, n: int, outlook: Outlook) -> np.ndarray:
        values = (
            self.cost.expected(n, outlook) if self.cost and name == "cost" else outlook.duration
        )
        return values.mean(axis=-1)

    def allow(self, n: int, outlook: Outlook) -> np.ndarray:
        """Tell which plans keep within the limits."""
        kept = [self._expected(name, n, outlook) <= most for name, most in self.bounds.items()]
        return np.all(kept, axis=0)

    def require_attainable(self, n: int, type_ii: Outlook) -> None:
        """Refuse a limit that is broken even by Type-II censoring, which ends soonest."""
        for name, most in self.bounds.items():
            if (least := self._expected(name, n, type_ii)[0]) > most:
                raise InputError(
                    f"max_{name} is {most:g}, but the least expected {name} for this n and m is "
                    f"{least:.6g}, under Type-II censoring"
                )

    def __str__(self) -> str:
        return "".join(f"; expected {name} at most {most:g}" for name, most in self.bounds.items())


class _Scorer:
    """Scores removal vectors for a `Search`."""

    def __init__(self, evaluator: Evaluator, n: int, criterion: Criterion, limits: _Limits) -> None:
        self._n, self._limits = n, limits
        self.measure = criterion.measure(evaluator.scenarios.tangent)
        self._sign = -1 if criterion.larger_is_better else 1
        self._outlook = evaluator.order_statistics(n, {}).outlook

    def __call__(self, removals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outlook = self._outlook(units_at_risk(self._n, removals).T)
        loss = self._sign * logsumexp(self.measure(outlook.information), axis=-1)
        allowed = self._limits.allow(self._n, outlook)
        return np.where(allowed, loss, np.inf), outlook.duration.mean(axis=-1)
