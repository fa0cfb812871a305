"""Cox-Snell residuals, which follow the standard exponential distribution if a fit is right."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.classical.levels import Levels
from bayescens.classical.nonparametric import nonparametric
from bayescens.classical.residuals import EXPONENTIAL
from bayescens.errors import InputError
from bayescens.families.distribution import time_at_log_survival
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.models import Population
from bayescens.plots.canvas import finish, note, panels
from bayescens.plots.fit import excess
from bayescens.plots.fit import probability_paper as paper
from bayescens.plots.fit.colours import Series, by_cause, by_level
from bayescens.plots.fit.conditions import final_values, groupings, residuals_of
from bayescens.plots.fit.covariate_axis import CovariateAxis
from bayescens.plots.fit.unit_marks import key_to, mark_units
from bayescens.plots.labels import literal, with_unit
from bayescens.plots.scales import drawable, set_scale
from bayescens.plots.style import GUIDE, stroke
from bayescens.samples.rows import Rows, last_seen
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress

#: By their number, the size of each panel.
_PANELS = {2: (4.2, 3.8), 3: (3.4, 3.4), 4: (4.2, 3.4)}
#: Ages that differ by more than this factor have a log axis.
_LOG_SPAN = 20
#: The panel goes no further than this factor below the least residual of a failure.
_BELOW_FAILURES = 30


@shows_progress("drawing")
def residuals(fit: FitLike, covariate: str | None = None) -> Figure:
    """Plot Cox-Snell residuals on probability paper, and against the fitted life or a covariate.

    A residual is the hazard that a unit gathered while it was watched. A survivor's is only a
    lower bound, so under heavy censoring the failures lie low even if the fit is right. With a
    random term, they are taken at one draw of the groups' effects.

    If failures are known only to lie in intervals, further panels show their excess over the fit,
    by age and by the fitted life or the covariate. A wrong model shows there as a trend.

    Parameters
    ----------
    fit : Estimate or Posterior
        A posterior gives the distribution at the median of its draws.
    covariate : str, optional
        Any of the sample's, even one that the model leaves out. By default each unit's fitted
        median life takes its place, unless all units are alike.
    """
    fit = as_fit(fit)
    if covariate is not None:
        if not fit.sample.covariates:
            raise InputError(f"unknown covariate {covariate!r}: the sample has no covariates")
        checks.choice("covariate", covariate, fit.sample.covariates)
    names = groupings(fit.model)
    # Residuals at the shrunk effects would scatter too little, but at drawn ones they do not.
    fitted = fit.with_drawn_effects(np.random.default_rng(0)) if names else fit.centre()
    sample, model = fit.sample, fit.model
    cox_snell = residuals_of(sample, fitted, model.covariates)
    alike = len(Levels.of(sample, model.covariates)) == 1
    differ = covariate is not None or not alike
    # The marks of units that were all inspected would be the same few bars, whatever the fit.
    has_marks = differ and not (sample.has_intervals and not len(sample.failures))
    count = 1 + has_marks + (1 + differ if sample.has_intervals else 0)
    first, *others = axes = panels(count, size=_PANELS.get(count))
    handles = _on_paper(first, cox_snell)
    if names:
        note(first, f"At one draw of the effect of each {' and '.join(names)}")
    if sample.has_intervals:
        handles += _excess_by_age(others.pop(0), sample, fitted, cox_snell, alike)
    levels = by_level(fit, sample, model.covariates if covariate is None else [covariate])
    causes = by_cause(sample, model.causes) if has_marks else {}
    for ax in others:
        x, is_factor = _across(ax, fit, fitted, covariate)
        if has_marks and ax is others[-1]:
            handles += _marks(ax, x, cox_snell, sample, causes or levels)
        else:
            excess.draw(ax, *excess.across(cox_snell, x, is_factor, {} if causes else levels))
    return finish(axes, handles + key_to(causes or ({} if covariate else levels)))


def _marks(ax: Axes, x: np.ndarray, cox_snell: Sample, sample: Sample, series: Series) -> list[Any]:
    handles = mark_units(
        ax, x, Rows(cox_snell.lower, cox_snell.upper, cox_snell.count), sample, series
    )
    for height in EXPONENTIAL.ppf([0.1, 0.5, 0.9]):
        handles.append(ax.axhline(height, label=literal("10, 50 and 90% expected below"), **GUIDE))
    ax.set_ylabel("Cox-Snell residual")
    _leave_out_early_survivors(ax, cox_snell)
    return handles


def _excess_by_age(
    ax: Axes, sample: Sample, fitted: Population, cox_snell: Sample, alike: bool
) -> list[Any]:
    """Draw the excess in each span of age at its end. Unlike units share no scale of time."""
    ends, residuals = excess.over_age(cox_snell, -fitted.at(sample.covariates).logsf(sample.entry))
    ax.set_xlabel("Fitted cumulative hazard")
    if alike and not sample.has_right_truncation:
        life = fitted.at(Levels.of(sample, fitted.model.covariates).at(0))
        ends = np.minimum(time_at_log_survival(life, -ends), last_seen(sample).max())
        ax.set_xlabel(with_unit("Time t", sample))
    set_scale(ax, "x", log := ends[-1] > _LOG_SPAN * ends[0])
    return excess.draw(ax, drawable(ends, log), residuals)


def _on_paper(ax: Axes, cox_snell: Sample) -> list[Any]:
    steps = nonparametric(cox_snell)
    values, shares = steps.plotting_positions()
    limits = paper.share_limits(shares, EXPONENTIAL.cdf(values))
    handles = paper.failures(ax, drawable(values, log=True), shares, steps.method)
    handles[0].set(marker="s", markersize=0.8 * handles[0].get_markersize())
    grid = paper.times_across(EXPONENTIAL, limits)
    handles += ax.plot(grid, EXPONENTIAL.cdf(grid), label="Standard exponential", **stroke(0))
    paper.rule_paper(ax, EXPONENTIAL, limits)
    ax.set(xlabel="Cox-Snell residual", ylabel="Share below")
    return handles


def _leave_out_early_survivors(ax: Axes, cox_snell: Sample) -> None:
    """Keep survivors that gathered next to no hazard from pressing the rest against the top."""
    failed = np.isfinite(cox_snell.upper) & (cox_snell.count > 0)
    bounds = drawable(np.r_[cox_snell.lower[failed], cox_snell.upper[failed]], log=True)
    foot = np.nanmin(bounds, initial=1.0) / _BELOW_FAILURES
    below = cox_snell.count[~failed & (cox_snell.lower > 0) & (cox_snell.lower < foot)].sum()
    if below and failed.any():
        ax.set_ylim(foot, 2 * ax.dataLim.ymax)
        note(ax, f"Survivors below the panel: {below:,}")


def _fitted_lives(ax: Axes, sample: Sample, fitted: Population) -> np.ndarray:
    set_scale(ax, "x", log=True)
    distribution = fitted.at(sample.covariates)
    whose = " of those that fail" if np.any(distribution.failing_share < 1) else ""
    ax.set_xlabel(with_unit(f"Fitted median life{whose}", sample))
    return paper.on_log_axis(ax, distribution.ppf(0.5 * distribution.failing_share), "fitted lives")


def _across(ax: Axes, fit: Fit, fitted: Population, name: str | None) -> tuple[np.ndarray, bool]:
    """Rule the x axis. Give each row's place on it, and whether those are a factor's levels."""
    if name is None:
        return _fitted_lives(ax, fit.sample, fitted), False
    values = final_values(fit.sample, name)
    known = values != "" if values.dtype.kind == "U" else np.isfinite(values)
    if not known.any():
        raise InputError(f"{name} is missing in every row, so there is nothing to plot against")
    if not known.all():
        note(ax, f"{(~known).sum():,} rows have no {name}")
    axis = CovariateAxis.of(fit.model, name, values[known])
    axis.rule(ax)
    return np.where(known, axis.places(values), np.nan), axis.is_factor
