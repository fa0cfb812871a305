"""How many units will fail, and what that will cost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescens.classical.weibayes import withhold_estimates
from bayescens.errors import InputError, warn
from bayescens.families.parameters import Conditions
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.models import Model
from bayescens.models.facts import sample_facts
from bayescens.predict.fleet import (
    sales_by_period,
    sold_cohorts,
    surviving_cohorts,
    units_in_service,
)
from bayescens.predict.futures import Terms, futures
from bayescens.predict.prediction import Prediction, few_runs_beyond
from bayescens.quantities.conditions import cause_label, known_causes
from bayescens.samples.causes import by_name
from bayescens.samples.columns import described
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.samples.survivors import Survivors
from bayescens.support import checks
from bayescens.support.basis import with_basis
from bayescens.support.bounds import (
    describe_intervals,
    end_probabilities,
    notes_on_sides,
    resolved_side,
)
from bayescens.support.digits import shown
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

#: If a test stops at set times with fewer failures than this, the refits differ so much in their
#: own numbers of failures that no pivot holds. They are then used as they are, and not reflected.
_FEW_FAILURES = 20
_PERIODS, _MOST_PERIODS = 12, 1000
#: Replacements and causes take far longer for each age, so ages are pooled into fewer classes.
_FEW_AGE_CLASSES = 40
#: More failures are worse.
_PESSIMISTIC = "upper"
_COUNT_COLUMNS = ("expected", "lower", "upper", "total", "total_lower", "total_upper")
_COST_COLUMNS = tuple(
    f"{x}{end}" for x in ("cost", "total_cost") for end in ("", "_lower", "_upper")
)

type Cost = float | Mapping[Any, float]


class Forecasting(NamedTuple):
    """The basis of a forecast."""

    fit: Fit
    level: float
    #: What was assumed, by heading.
    assumed: dict[str, str]
    #: Whether every unit runs to one age, and not for one further time.
    to_an_age: bool
    #: The units that would grow older than any in the sample, all the units, and that age.
    passing: tuple[int, int, float]
    #: The table of a result that is not one itself.
    table: Summary | None = None


class _Failures(Prediction):
    """A prediction that can keep its basis."""


@shows_progress("predicting")
def failures(
    posterior: FitLike,
    by: float | None = None,
    *,
    within: float | None = None,
    in_service: ArrayLike | str | None = None,
    limit: float | None = None,
    sales: ArrayLike = 0,
    at: Conditions | None = None,
    replace: bool = False,
    cause: Any = None,
    cost: Cost | None = None,
    level: float = 0.95,
    side: str | None = None,
    seed: checks.Seed = None,
) -> Prediction:
    """Predict how many units will fail, or what their failures will cost.

    Parameters
    ----------
    posterior : Posterior or Estimate
        A fit of the units.
    by : float, optional
        Each unit runs on to this age. Those that are already older are left out.
    within : float, optional
        Each unit runs this much longer, whatever its age. Give this or `by`, or a `limit` alone for
        all the failures that are still to come under warranty.
    in_service : array_like or str, optional
        For each row of the sample, the number of its survivors that still run, or True for all of
        them. Or ``"all"``, ``"none"``, ``"last"`` for those on test at its end, or the name of a
        covariate that holds the numbers. By default every survivor runs, with a warning if some
        were withdrawn before a test's end.
        Of a test that is still running, only those on test run.
    limit : float, optional
        The age at which a unit's warranty ends. Later failures are not counted.
    sales : int or array_like
        New units that go into service now, or a list of those at the start of each of as many equal
        parts of `within`.
    at : dict, optional
        The conditions of the units in `sales`, as for a quantity.
    replace : bool
        Whether a new unit takes the place of each that fails, under the same conditions and for the
        rest of the first unit's warranty.
    cause : str or list, optional
        Count only the failures from these of the competing risks. The others still act.
    cost : float or dict, optional
        Of one failure, or of one from each cause. The prediction is then of the total cost.
    level : float
        Of the prediction interval.
    side : {"lower", "upper", "safe"}, optional
        Give only this bound. The other end is 0, or the most that there could be. ``"safe"`` is the
        pessimistic one, which is the upper.
    seed : int or Generator, optional
        For the simulated counts, and the bootstrap of an `Estimate`.

    Returns
    -------
    Prediction
        The expected number or cost, which for an `Estimate` is the plug-in value, and an interval
        from simulated counts.
    """
    fit = as_fit(posterior)
    if (by is None) == (within is None) and (by is not None or limit is None):
        raise InputError(
            f"by is {by} and within is {within}, but exactly one is needed: the age that every "
            "survivor runs to, or how much longer each runs"
        )
    side = resolved_side(side, _PESSIMISTIC)
    tails, limit = end_probabilities(level, side), _age("limit", limit)
    periods = len(checks.column("sales", sales)) or 1
    to_an_age = within is None
    if within is None:  # every unit runs to one age, so it is no matter when it is sold
        sales, periods = sales_by_period(sales, periods).sum(), 1
        within = limit = min(_age("by", by), limit)
    ends = period_ends(within, periods)
    outlook = _Outlook(fit, ends, in_service, limit, sales, at, replace, cause, cost)
    if not outlook.cohorts:
        return Prediction(0.0, 0, 0)
    outlook.simulate(checks.generator(seed))
    outlook.to_an_age = to_an_age
    if by is not None and by <= limit:  # that limit stands for `by`
        outlook.has_warranty = False
    table = outlook.table(ends, tails, level, side)
    total = "total" if outlook.prices is None else "total_cost"
    figures = (table[total + end].iloc[-1].item() for end in ("", "_lower", "_upper"))
    return with_basis(_Failures(*figures), outlook.basis(level)._replace(table=table))


@shows_progress("predicting")
def forecast(
    fit: FitLike,
    within: float,
    periods: int = _PERIODS,
    *,
    in_service: ArrayLike | str | None = None,
    limit: float | None = None,
    sales: ArrayLike = 0,
    at: Conditions | None = None,
    replace: bool = False,
    cause: Any = None,
    cost: Cost | None = None,
    level: float = 0.95,
    side: str | None = None,
    seed: checks.Seed = None,
) -> Summary:
    """Tabulate the failures by period, as each unit in service runs `within` longer.

    Parameters
    ----------
    fit : Posterior or Estimate
        A fit of the units.
    within : float
        How much longer each unit runs, in the time unit of the data.
    periods : int
        The number of equal parts into which that time is cut, up to 1,000.
    sales : int or array_like
        The new units that go into service at the start of every period, or a list of each period's.
    in_service, limit, at, replace, cause, cost, level, side, seed
        As for `failures`.

    Returns
    -------
    DataFrame
        For each period: the further time ``until`` which it lasts, the ``expected``
        failures in it with their ``lower`` and ``upper`` ends, and the same for their ``total``.
        With a `cost`, the ``cost`` and the ``total_cost`` follow, each with its ends.
    """
    fit, ends = as_fit(fit), period_ends(within, periods)
    side = resolved_side(side, _PESSIMISTIC)
    tails, limit = end_probabilities(level, side), _age("limit", limit)
    outlook = _Outlook(fit, ends, in_service, limit, sales, at, replace, cause, cost)
    if not outlook.cohorts:
        raise InputError(f"{_why_none(fit.sample, limit)}, so there is nothing to forecast")
    outlook.simulate(checks.generator(seed))
    return with_basis(outlook.table(ends, tails, level, side), outlook.basis(level))


def period_ends(within: float, periods: int = _PERIODS) -> np.ndarray:
    """Give 0, and the ends of equal periods that last `within` in all."""
    if (periods := checks.whole("periods", periods, least=1)) > _MOST_PERIODS:
        raise InputError(f"periods is {periods}, but a forecast has at most {_MOST_PERIODS}")
    return np.linspace(0, checks.number("within", within, above=0), periods + 1)


class _Outlook:
    """The checked options of a forecast, and after `simulate` its failures."""

    def __init__(
        self,
        fit: Fit,
        ends: np.ndarray,
        in_service: ArrayLike | str | None,
        limit: float,
        sales: ArrayLike,
        at: Conditions | None,
        replace: bool,
        cause: Any,
        cost: Cost | None,
    ) -> None:
        if replace not in (True, False):
            raise InputError(f"replace must be True or False, but it is {replace!r}")
        self.fit, self.within, model = fit, ends[-1], fit.model
        self.chosen = known_causes(model, cause_label(cause))
        apart = model.causes if self.chosen or isinstance(cost, Mapping) else ()
        self.terms = Terms(ends[1], len(ends) - 1, limit, bool(replace), apart)
        self.to_an_age, self.has_warranty = False, bool(np.isfinite(limit))
        #: What a failure from each cause adds to the count, and to the cost.
        self.counted = (
            np.isin(apart, self.chosen or apart).astype(int) if apart else np.ones(1, int)
        )
        self.prices = None if cost is None else _prices(model, cost, self.counted)

        self.sales = sales_by_period(sales, self.terms.periods)
        self.sold, self.at = sold_cohorts(model, self.sales, at), at
        self.in_service, self.warnings = units_in_service(fit.sample, in_service)
        for warning in self.warnings:
            warn(warning)
        self.survivors = Survivors.of(fit.sample, model.covariates, limit, self.in_service)
        few = [_FEW_AGE_CLASSES] if self.terms.needs_steps else []
        self.cohorts = surviving_cohorts(self.survivors.pooled(*few)) + self.sold

    def simulate(self, rng: np.random.Generator) -> None:
        """Find the expected failures, and simulate them."""
        self.ensemble = self.fit.ensemble(rng, reflect=self._suits_reflection())
        self.expected, self.simulated = futures(self.ensemble, self.cohorts, self.terms, rng)

    def _suits_reflection(self) -> bool:
        """Tell whether an estimate's refits do better if they are reflected in it."""
        sample = self.fit.sample
        if self.terms.causes:  # a reflection is of the whole life, and has no shares of causes
            return False
        # Failures that are counted in intervals have no pivot, and reflection overstates them.
        return not (sample.has_intervals or _few_failures_by_set_times(sample))

    def columns(self, values: np.ndarray, tails: np.ndarray) -> list[np.ndarray]:
        """Give each period's mean and ends, and then the total's, for each cause's `values`."""
        units = self.survivors.units.sum() + self.sales.cumsum()
        most = np.full(len(units), np.inf) if self.terms.replace else units * values.max()
        expected, each = self.expected @ values, self.simulated @ values
        columns = []
        for mean, runs in ((expected, each), (expected.cumsum(), each.cumsum(axis=1))):
            lower, upper = np.quantile(runs, tails, axis=0, method="inverted_cdf")
            columns += [mean, lower if tails[0] > 0 else 0 * lower, upper if tails[1] < 1 else most]
        return columns

    def table(self, ends: np.ndarray, tails: np.ndarray, level: float, side: str | None) -> Summary:
        """Tabulate the periods, which have these `ends`."""
        fit, ensemble = self.fit, self.ensemble
        columns = dict(zip(_COUNT_COLUMNS, self.columns(self.counted, tails), strict=True))
        if self.prices is not None:
            columns |= dict(zip(_COST_COLUMNS, self.columns(self.prices, tails), strict=True))
        index = pd.Index(np.arange(1, len(ends)), name="period")
        table = pd.DataFrame({"until": ends[1:], **columns}, index)

        facts = sample_facts(fit.sample, fit.model) | fit.facts() | self.facts()
        kind = describe_intervals(level, "prediction", side)
        facts["Intervals"] = f"{kind}, from {ensemble.source}"
        notes = [*fit.warnings, *self.warnings, *ensemble.notes, *self.beyond_the_data()]
        notes += few_runs_beyond(len(self.simulated), tails)
        summary = Summary.of(table, facts, notes)
        summary.attrs |= {"side": side, "time_unit": fit.sample.time_unit}
        if self.chosen:
            causes = by_name(fit.model.causes, fit.sample)
            summary.attrs["causes_counted"] = {cause: cause in self.chosen for cause in causes}
        if fit.lacks_estimates:
            withhold_estimates(summary)
        else:
            summary.attrs["notes"] += notes_on_sides(side, {"a number of failures": _PESSIMISTIC})
        return summary

    def basis(self, level: float) -> Forecasting:
        """Give what a report needs beside the table."""
        return Forecasting(self.fit, level, self.facts(), self.to_an_age, self.passing())

    def facts(self) -> dict[str, str]:
        """Say what is forecast."""
        terms, unit = self.terms, self.fit.sample.time_unit or ""
        units, running = self.survivors.units.sum(), self.in_service.sum()
        who = "1 survivor runs" if units == 1 else f"{units:,} survivors each run"
        span = "to the age of" if self.to_an_age else "for another"
        facts = {"Forecast": f"{who} {span} {self.within:.12g} {unit}".strip()}
        if idle := self.fit.sample.n - self.fit.sample.n_failures - running:
            facts["Forecast"] += f"; {idle:,} not in service"
        if units < running:
            why = "out of warranty" if self.has_warranty else "older already"
            facts["Forecast"] += f"; {running - units:,} {why}"
        if self.sold:
            when = (
                f"the starts of the {terms.periods} periods" if terms.periods > 1 else "the start"
            )
            under = f", under {described(self.at)}" if self.at else ""
            facts["Sales"] = f"{self.sales.sum():,} in all, at {when}{under}"
        if self.has_warranty:
            facts["Warranty"] = f"up to the age of {terms.limit:.12g} {unit}".strip()
        if terms.replace:
            cover = ", which has the rest of the first unit's warranty" if self.has_warranty else ""
            facts["Replacement"] = f"by a new unit at each failure{cover}"
        if self.chosen:
            facts["Counted"] = f"failures from {' or '.join(self.chosen)}"
        if self.prices is not None:
            sources = [f"from {cause}" for cause in terms.causes] or ["each"]
            priced = zip(self.prices, sources, self.counted, strict=True)
            facts["Cost"] = ", ".join(f"{x:,.12g} {source}" for x, source, kept in priced if kept)
        return facts

    def passing(self) -> tuple[int, int, float]:
        """Count the units that would pass the greatest age seen, and all units. Give that age."""
        sample, cohorts = self.fit.sample, surviving_cohorts(self.survivors) + self.sold
        oldest = last_seen(sample)[sample.count > 0].max()
        passing = sum(c.units for c in cohorts if self.terms.running_time(c) > oldest - c.age)
        return passing, sum(c.units for c in cohorts), oldest

    def beyond_the_data(self) -> list[str]:
        """Say how many units would grow older than any in the sample."""
        passing, units, oldest = self.passing()
        if not passing:
            return []
        return [
            f"{'Units' if self.sold else 'Survivors'} that would pass "
            f"{shown(oldest, 6, spread=self.within)}, the greatest age seen: {passing:,} of "
            f"{units:,}. From there on the forecast rests on the family alone, and the intervals "
            "do not allow for a wrong one."
        ]


def _age(name: str, value: float | None) -> float:
    return np.inf if value is None else checks.number(name, value, above=0)


def _prices(model: Model, cost: Cost, counted: np.ndarray) -> np.ndarray:
    """Give the cost of a failure from each cause, which is 0 for those that are not counted."""
    if not isinstance(cost, Mapping):
        return checks.number("cost", cost, above=0) * counted
    if not model.causes:
        raise InputError(f"cost is by cause, but {model.name} has no causes; give one number")
    prices = {
        cause: 0.0 if price == 0 else checks.number(f"the cost of {cause}", price, above=0)
        for label, price in cost.items()
        for cause in known_causes(model, cause_label(label))
    }
    for cause, is_counted in zip(model.causes, counted, strict=True):
        if is_counted and cause not in prices:
            raise InputError(f"cost has no entry for {cause}; give each cause one, even if it is 0")
    return np.array([prices.get(cause, 0.0) for cause in model.causes]) * counted


def _why_none(sample: Sample, limit: float) -> str:
    if sample.n == sample.n_failures:
        return f"all {sample.n} units have failed"
    return "no unit is in service" + (f" below the age of {limit:g}" if limit < np.inf else "")


def _few_failures_by_set_times(sample: Sample) -> bool:
    """Tell whether few units failed, and some survivors left at a time that was no failure's."""
    left = sample.lower[np.isinf(sample.upper) & (sample.count > 0)]
    return sample.n_failures < _FEW_FAILURES and not np.isin(left, sample.failures).all()
