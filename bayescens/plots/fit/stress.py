"""Life against a stress."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.errors import InputError
from bayescens.families.parameters import Conditions
from bayescens.fits import FitLike, as_fit
from bayescens.models import Population
from bayescens.plots.canvas import finish, note, panel
from bayescens.plots.fit.colours import by_cause, by_level
from bayescens.plots.fit.conditions import (
    final_values,
    groupings,
    in_named_groups,
    known_use,
    named,
    new_groups,
    reference_conditions,
)
from bayescens.plots.fit.covariate_axis import CovariateAxis
from bayescens.plots.fit.fitted import note_if_only_the_prior
from bayescens.plots.fit.unit_marks import key_to, mark_units
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.labels import literal, percent, plain, with_unit
from bayescens.plots.scales import drawable
from bayescens.plots.style import GUIDE, ink, shade, stroke
from bayescens.quantities import Quantile
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample
from bayescens.samples.steps import Steps
from bayescens.support import checks
from bayescens.support.progress import shows_progress

#: The shares failed that have a line, with its dashes.
_LINES = {0.1: "--", 0.5: "-", 0.9: "-."}
#: The band is found at this many stresses.
_STRESSES = 25
#: A factor's lines reach this far to either side of each level.
_HALF_WIDTH = 0.3


@shows_progress("drawing")
def life_stress(
    fit: FitLike,
    covariate: str | None = None,
    *,
    at: Conditions | None = None,
    p: float = 0.5,
    level: Level = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Plot life against a stress, on the scale of its term, from the data to the use condition.

    The lines are the times by which 10, 50 and 90% fail. A unit that ran under steps, or at other
    values of the other covariates, is carried by the fit to the time with the same share failed.

    Parameters
    ----------
    fit : Estimate or Posterior
        Of a model with covariates.
    covariate : str, optional
        By default the model's first.
    at : dict, optional
        Where to hold the other covariates: by default at use, or without that, at the values of
        the median unit. A value of `covariate` itself extends the lines to it.
    p : float
        The share failed whose line has the band, such as 0.1 for the B10 life.
    level, ax
        As for `reliability`.
    """
    fit = as_fit(fit)
    model = fit.model
    if not model.covariates:
        raise InputError(f"life_stress needs a bc.Regression, but {model.name} has no covariates")
    name = (model.required_covariates or model.covariates)[0] if covariate is None else covariate
    if name in groupings(model):
        raise InputError(f"{name} names the groups of a random term; use bc.plots.groups")
    name, p = checks.choice("covariate", name, model.covariates), checks.probability("p", p)
    held, fitted, ax = reference_conditions(fit, at), fit.centre(), panel(ax)
    if isinstance(held[name], Steps):
        raise InputError(f"at gives {name} as {held[name]}, but its axis needs a constant value")
    fitted.at(held)  # a value that the terms cannot take is refused before it meets the data
    sample = in_named_groups(fit, held)
    stress = final_values(sample, name)
    tested = stress[sample.count > 0]
    ends = [held.pop(name), *([model.use[name]] if name in known_use(model) else [])]
    if not (axis := CovariateAxis.of(model, name, tested)).is_factor:
        axis = CovariateAxis.of(model, name, np.r_[tested, ends])
    elif axis.is_crowded:
        axis = axis.ordered_by(fitted.at(held | {name: axis.values}).ppf(p))
        note(ax, "Levels are in order of fitted life")
    axis.rule(ax)
    carried = _carried(ax, sample, fitted, held | {name: stress})
    causes = by_cause(sample, model.causes)
    series = causes or by_level(fit, sample, [name, *held])
    handles = mark_units(ax, axis.places(stress), carried, sample, series)
    axis_names_levels = (
        len(model.required_covariates) == 1 and sample.covariates[name].dtype != object
    )
    if causes or not axis_names_levels:
        handles += key_to(series)
    colour = ink() if series else None
    if axis.is_crowded:  # the units would hide the lines
        for marks in ax.lines:
            marks.set(alpha=0.3, zorder=0.9)

    values = axis.across(_STRESSES)
    distribution = fitted.at(held | {name: values})
    intervals = Intervals.of(fit, level)
    curves = intervals.band([Quantile(p, at=held | {name: x}) for x in values.tolist()])
    label = intervals.name(Quantile, "band")
    for share, dashes in sorted(({p: ":"} | _LINES).items()):
        if np.all(share >= distribution.failing_share):
            note(ax, f"The fit never reaches {percent(share)} failed")
            continue
        style: dict[str, Any] = dict(
            stroke(0, colour), linestyle=dashes, label=literal(f"{percent(share)} failed")
        )
        handles += ax.plot(*_along(axis, values, distribution.ppf(share)), **style)
    # A one-sided band ends at the line, which for a posterior is not the band's own mean.
    edges = np.where(intervals.closed(Quantile)[:, None], curves[1:], distribution.ppf(p))
    (x, lower), (_, upper) = (_along(axis, values, edge) for edge in edges)
    handles.append(
        ax.fill_between(
            x, lower, upper, label=literal(f"{label} for {percent(p)}"), **shade(colour)
        )
    )
    if name in known_use(model):
        handles.append(ax.axvline(axis.place(model.use[name]), label="Use", **GUIDE))
    note_if_only_the_prior(ax, fit)
    if sample.has_late_entry:
        note(ax, "Late entry hides some early failures")
    if sample.has_right_truncation:
        note(ax, "Right truncation hides the longer lives")
    where = plain(f" at {named(held)}", 40) if held else ""
    if new := new_groups(model, held):
        where += plain(f" in a new {new}", 40)
    ax.set_ylabel(with_unit("Life", sample) + where)
    ax.grid(alpha=0.3)
    return finish([ax], handles)


def _carried(ax: Axes, sample: Sample, fitted: Population, shown: Conditions) -> Rows:
    """Give each row's bounds as they would be at a constant stress, with the others held."""
    moved = fitted.model.required_covariates
    if all(np.all(sample.covariates[key] == shown[key]) for key in moved):
        return Rows(sample.lower, sample.upper, sample.count)
    note(ax, "The fit carries times to these conditions")
    as_tested = fitted.at({key: sample.covariates[key] for key in shown})
    as_shown = fitted.at(shown)
    lower, upper = (as_shown.ppf(as_tested.cdf(bound)) for bound in (sample.lower, sample.upper))
    return Rows(lower, np.where(np.isinf(sample.upper), np.inf, upper), sample.count)


def _along(axis: CovariateAxis, values: np.ndarray, life: np.ndarray) -> tuple[Any, Any]:
    """Give the points of a curve. For a factor of few levels, it is a short line at each."""
    life = drawable(life, log=True)
    if not axis.is_factor:
        return values, life
    if axis.is_crowded:  # they are in order, and so make a curve
        return axis.places(values), life
    sides = np.array([-_HALF_WIDTH, _HALF_WIDTH, np.nan])
    return np.add.outer(axis.places(values), sides).ravel(), np.repeat(life, len(sides))
