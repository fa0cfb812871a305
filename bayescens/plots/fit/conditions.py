"""The conditions at which a fit with covariates is drawn, and its data as they would be there."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayescens.classical.levels import Levels
from bayescens.classical.nonparametric import SurvivalCurve, nonparametric
from bayescens.classical.residuals import cox_snell
from bayescens.families.distribution import time_at_log_survival
from bayescens.families.parameters import Conditions, Parametric
from bayescens.fits import Fit
from bayescens.models import Population
from bayescens.models.regression import MAX_COEFFICIENTS
from bayescens.models.stratified import Stratified
from bayescens.plots.canvas import note
from bayescens.plots.fit.fitted import steps_of
from bayescens.quantities import conditions_at
from bayescens.samples.columns import checked_conditions, described
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.samples.steps import as_steps, by_step
from bayescens.support import checks, digits

#: A label has room for this many covariates.
_MOST_NAMED = 4


def reference_conditions(fit: Fit, at: Conditions | None) -> dict[str, Any]:
    """Take each covariate from `at`, or else from the use conditions, or else from the data.

    From the data it is the value of the median unit, or the commonest label. A group is new unless
    `at` names it.
    """
    model, sample = fit.model, fit.sample
    given = {**known_use(model), **checked_conditions("at", {} if at is None else at)}
    for name in model.required_covariates:
        if name not in given:
            values, row = np.unique(final_values(sample, name), return_inverse=True)
            units = np.bincount(row, sample.count)
            median = np.searchsorted(np.cumsum(units), sample.n / 2)
            given[name] = values.item(units.argmax() if values.dtype.kind == "U" else median)
            if len(values) > MAX_COEFFICIENTS + 1 and values.dtype.kind == "f":
                # So many values are no factor's levels, and a round one will do.
                given[name] = float(digits.shown(values[median], 3, spread=np.ptp(values)))
    whole = conditions_at(model, given)
    return {name: whole[name] for name in model.covariates if name in whole}


def known_use(model: Parametric) -> Conditions:
    """Give the use conditions, but for a value at which a parameter by row is not known."""
    if isinstance(model, Stratified) and model.use.get(model.key) not in model.levels.tolist():
        return {name: value for name, value in model.use.items() if name != model.key}
    return model.use


def named(conditions: Conditions, use: Conditions | None = None) -> str:
    """Write conditions for a label, and say so if they are those of use."""
    text = described(dict(islice(conditions.items(), _MOST_NAMED)))
    if (rest := len(conditions) - _MOST_NAMED) > 0:
        text += f" and {rest} more"
    return f"{text} (use)" if conditions == use else text


def groupings(model: Parametric) -> list[str]:
    """Name the covariates of the random terms."""
    return list(dict.fromkeys(term.covariate for term in model.random_terms))


def new_groups(model: Parametric, conditions: Conditions) -> str:
    """Name the groupings that some conditions leave out, as in "lot and site"."""
    return " and ".join(name for name in groupings(model) if name not in conditions)


def where(model: Parametric, conditions: Conditions, preposition: str = "at") -> str:
    """Give words to end a label, such as " at temp=40 (use) in a new lot", if any are needed."""
    text = f" {preposition} {named(conditions, model.use)}" if conditions else ""
    return f"{text} in a new {new}" if (new := new_groups(model, conditions)) else text


def note_pooled(ax: Axes, fit: Fit, conditions: Conditions) -> None:
    """Say so if the data beside a new group's curve are those of all groups."""
    if new := new_groups(fit.model, conditions):
        note(ax, f"The data are those of every {new}")
        if groups_end_apart(fit):
            note(ax, "Some stopped early, so late data may stray")


def groups_end_apart(fit: Fit) -> bool:
    """Tell whether some group was no longer watched when a unit of another failed.

    If a group's test ends at one of its failures, the long-lived groups are left to stand for all.
    A nonparametric estimate from all the units then lies above a new group's reliability.
    """
    for name in groupings(fit.model):
        levels = Levels.of(fit.sample, [name])
        ages, ends = last_seen(levels.sample), np.zeros(len(levels))
        np.maximum.at(ends, levels.index, ages)
        has_survivors = levels.total(np.isinf(levels.sample.upper)) > 0
        last_failure = ages[np.isfinite(levels.sample.upper)].max(initial=0.0)
        if (ends[has_survivors] < last_failure).any():
            return True
    return False


def in_named_groups(fit: Fit, conditions: Conditions) -> Sample:
    """Give the units of any groups that some conditions name, and otherwise the whole sample."""
    chosen = {name: conditions[name] for name in groupings(fit.model) if name in conditions}
    return fit.sample.where(**chosen) if chosen else fit.sample


def final_values(sample: Sample, covariate: str) -> np.ndarray:
    """Give a covariate's value in each row. For steps, it is that of the last step reached."""
    starts, steps = by_step({covariate: sample.covariates[covariate]})
    values = steps[0].get(covariate, sample.covariates[covariate])
    for start, step in zip(starts, steps[1:], strict=True):
        values = np.where(last_seen(sample) > start, step[covariate], values)
    return values


def rows_at(sample: Sample, conditions: Conditions) -> np.ndarray:
    """Mark the rows whose units ran under just these conditions."""
    chosen = sample.count > 0
    for name, value in conditions.items():
        values = sample.covariates[name]
        if values.dtype == object:
            chosen &= values == as_steps(value)
        else:
            chosen &= values == (checks.label(value) if values.dtype.kind == "U" else value)
    return chosen


def units_at(sample: Sample, conditions: Conditions) -> Sample | None:
    """Give the units that ran under just these conditions, if any did."""
    return sample.take(chosen) if (chosen := rows_at(sample, conditions)).any() else None


def residuals_of(sample: Sample, fitted: Population, covariates: Iterable[str]) -> Sample:
    """Give the Cox-Snell residuals, given some covariates, as a sample with the same rows."""
    rows, limits = cox_snell(sample, fitted, covariates), np.finfo(float)
    # A residual that underflows or overflows must still be a time. No axis will show it.
    lower, upper = np.minimum(rows.lower[0], limits.max), np.maximum(rows.upper[0], limits.tiny)
    lower = np.where(sample.lower == sample.upper, np.maximum(lower, limits.tiny), lower)
    return Sample.from_intervals(lower, upper, sample.count)


def all_units(fit: Fit, conditions: Conditions) -> SurvivalCurve:
    """Give the nonparametric estimate from all units, each carried to some conditions by the fit.

    A unit is carried to the time at which it would have gathered the same hazard there. It
    keeps its group's effect, and if the conditions name a group, only that group's units count.
    """
    sample, distribution = in_named_groups(fit, conditions), fit.centre().at(conditions)
    if not fit.model.required_covariates:
        return steps_of(sample, distribution)
    if sample.has_right_truncation:
        return steps_of(_carried(sample, fit.centre(), conditions), distribution)
    steps = nonparametric(residuals_of(sample, fit.centre(), conditions))
    lower, upper, end = (
        distribution.ppf(-np.expm1(-residual)) for residual in (steps.lower, steps.upper, steps.end)
    )
    return replace(steps, lower=lower, upper=upper, end=end)


def _carried(sample: Sample, fitted: Population, conditions: Conditions) -> Sample:
    """Carry units to some conditions with their windows. Residuals would reach past the limits."""
    as_tested = fitted.at({name: sample.covariates[name] for name in conditions})
    ages = np.array([sample.lower, sample.upper, sample.entry, sample.right_truncation])
    carried = time_at_log_survival(fitted.at(conditions), as_tested.logsf(ages))
    lower, upper, entry, limit = np.where((ages > 0) & (ages < np.inf), carried, ages)
    return Sample.from_intervals(lower, upper, sample.count, entry=entry, right_truncation=limit)


def note_carried(ax: Axes, fit: Fit, conditions: Conditions) -> None:
    """Say where `all_units` has carried the times, if anywhere."""
    if fit.model.required_covariates:
        note(ax, f"Times are carried to {named(conditions, fit.model.use)}")
