"""Plots on which data that agree with a fit lie along a straight line."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.classical.nonparametric import SurvivalCurve
from bayescens.families.parameters import Conditions
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.plots.canvas import SQUARE, finish, panel
from bayescens.plots.fit import probability_paper as paper
from bayescens.plots.fit.conditions import (
    all_units,
    note_carried,
    note_pooled,
    reference_conditions,
    where,
)
from bayescens.plots.labels import plain, with_unit
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.plots.style import stroke
from bayescens.support.progress import shows_progress


@shows_progress("drawing")
def pp(fit: FitLike, *, ax: Axes | None = None) -> Figure:
    """Plot the share failed by each failure time: observed against fitted.

    The observed share comes from the Kaplan-Meier or Turnbull estimate, so it allows for censoring.
    With covariates it is that of the Cox-Snell residuals.

    Parameters
    ----------
    fit : Estimate or Posterior
        A posterior gives the distribution at the median of its draws.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    fit = as_fit(fit)
    conditions, ax = reference_conditions(fit, None), panel(ax, SQUARE)
    steps = all_units(fit, conditions)
    times, shares = steps.plotting_positions()
    ax.set(xlabel="Fitted share failed", ylabel="Observed share failed")
    fitted = fit.centre().at(conditions).cdf(times)
    return _against_diagonal(ax, fit, conditions, steps, fitted, shares)


@shows_progress("drawing")
def qq(fit: FitLike, *, at: Conditions | None = None, ax: Axes | None = None) -> Figure:
    """Plot the failure times against the fitted quantiles.

    With covariates, the fit carries each time to the conditions `at`, as for `probability`.
    """
    fit = as_fit(fit)
    conditions, ax = reference_conditions(fit, at), panel(ax, SQUARE)
    steps = all_units(fit, conditions)
    times, shares = steps.plotting_positions()
    quantiles = fit.centre().at(conditions).ppf(shares)
    log = needs_log(np.r_[times, quantiles])
    for which in "xy":
        set_scale(ax, which, log)
    ax.set_xlabel(with_unit("Fitted quantile", fit.sample))
    ax.set_ylabel(with_unit("Observed time", fit.sample))
    note_carried(ax, fit, conditions)
    x, y = drawable(quantiles, log), drawable(times, log)
    return _against_diagonal(ax, fit, conditions, steps, x, y)


def _against_diagonal(
    ax: Axes, fit: Fit, conditions: Conditions, steps: SurvivalCurve, x: np.ndarray, y: np.ndarray
) -> Figure:
    points = paper.failures(ax, x, y, steps.method)
    ends = [np.nanmin([x, y]), np.nanmax([x, y])] if len(x) else [0, 1]
    note_pooled(ax, fit, conditions)
    label = f"Fit{where(fit.model, conditions)}" if fit.model.random_terms else fit.model.name
    line = ax.plot(ends, ends, label=plain(label), **stroke(0))
    return finish([ax], [*points, *line])
