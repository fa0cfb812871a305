"""Plots on which data that agree with a fit lie along a straight line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from scipy.special import expit, logit

from bayescens.classical.nonparametric import SurvivalCurve
from bayescens.families import Distribution
from bayescens.plots.canvas import SQUARE, finish, note, panel
from bayescens.plots.fit.fitted import Fit, band, distribution_of, steps_of
from bayescens.plots.labels import percent, plain
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.plots.style import INK, MANY, SHADE, stroke
from bayescens.quantities import Reliability

#: Ticks of probability paper, those most wanted first.
_SHARES = (0.5, 0.1, 0.9, 0.01, 0.99, 1e-3, 0.999, 1e-4, 0.9999, 1e-5, 1e-6, 0.05, 0.95, 0.3, 0.7)
_FINER = (0.2, 0.8, 0.4, 0.6, 0.02, 0.98, 5e-3, 2e-3, 5e-4, 2e-4)
_EDGE = 1e-12


def pp(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Plot the share failed by each failure time: observed against fitted.

    The observed share comes from the Kaplan-Meier or Turnbull estimate, so it allows for censoring.

    Parameters
    ----------
    fit : Estimate or Posterior
    ax : Axes, optional
    """
    steps, ax = steps_of(fit, "this plot"), panel(ax, SQUARE)
    times, shares = steps.plotting_positions()
    ax.set(xlabel="Fitted share failed", ylabel="Observed share failed")
    return _against_diagonal(ax, fit, steps, distribution_of(fit).cdf(times), shares)


def qq(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Plot the failure times against the fitted quantiles. Options are as for `pp`."""
    steps, ax = steps_of(fit, "this plot"), panel(ax, SQUARE)
    times, shares = steps.plotting_positions()
    quantiles = distribution_of(fit).ppf(shares)
    log = needs_log(np.r_[times, quantiles])
    for which in "xy":
        set_scale(ax, which, log)
    ax.set(xlabel="Fitted quantile", ylabel="Observed time")
    return _against_diagonal(ax, fit, steps, drawable(quantiles, log), times)


def probability(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
    """Plot the data on probability paper that makes the fit a straight line, with its band.

    For a Weibull, lognormal or log-logistic fit it is that family's usual paper. A limited
    failure population levels off on the paper of its failing units. Options are as for
    `reliability`.
    """
    steps, ax = steps_of(fit, "this plot"), panel(ax)
    distribution = distribution_of(fit)
    times, shares = steps.plotting_positions()
    # The paper covers each point, and the fitted line at the point's time and at its share.
    covered = np.r_[shares, distribution.cdf(times)] if len(times) > 1 else [*shares, 0.01, 0.9]
    odds = logit(np.clip([np.min(covered), np.max(covered)], 1e-7, 1 - 1e-7))
    limits = expit(odds + np.array([-0.3, 0.3]))
    ends = np.clip(distribution.lifetimes(limits), 1e-100, 1e100)
    if distribution.failing_share < 1:  # the curve levels off, and may never reach the top
        ends = np.minimum(ends, np.array([0.1, 1.0]) * steps.end)
    grid = np.geomspace(ends[0], ends[1], 60)
    curves, name = band(fit, [Reliability(time) for time in grid], level)

    set_scale(ax, "x", log=True)
    handles: list[Any] = _points(ax, steps, times, shares)
    handles += ax.plot(grid, distribution.cdf(grid), label=plain(fit.model.name), **stroke(0))
    handles.append(ax.fill_between(grid, *(1 - curves[1:]), label=name, **SHADE))
    _rule_paper(ax, distribution, limits)
    ax.set(xlabel="Time t", ylabel="Share failed F(t)")
    return finish([ax], handles)


def _points(ax: Axes, steps: SurvivalCurve, x: np.ndarray, y: np.ndarray) -> list[Line2D]:
    if not len(x):
        note(ax, "No failure can be placed")
    crowded = len(x) > MANY
    style: dict[str, Any] = {"markersize": 2 if crowded else 4.5, "rasterized": crowded}
    return ax.plot(x, y, "o", color=INK, mfc="none", zorder=3, label=steps.method, **style)


def _against_diagonal(
    ax: Axes, fit: Fit, steps: SurvivalCurve, x: np.ndarray, y: np.ndarray
) -> Figure:
    points = _points(ax, steps, x, y)
    ends = [np.nanmin([x, y]), np.nanmax([x, y])] if len(x) else [0, 1]
    line = ax.plot(ends, ends, label=plain(fit.model.name), **stroke(0))
    return finish([ax], [*points, *line])


def _rule_paper(ax: Axes, distribution: Distribution, limits: np.ndarray) -> None:
    """Put each share at the height of the log of its fitted quantile, were all to fail."""
    failing = distribution.failing_share

    def height(share: Any) -> Any:
        return np.log(distribution.lifetimes(failing * np.clip(share, _EDGE, 1 - _EDGE)))

    def share(height: Any) -> Any:
        return distribution.cdf(np.exp(np.clip(height, -700, 700))) / failing

    ax.set_yscale("function", functions=(height, share))
    gap, ticks = np.ptp(height(limits)) / 15, list[float]()
    for tick in (*_SHARES, *_FINER):
        if limits[0] <= tick <= limits[1] and all(abs(height(ticks) - height(tick)) > gap):
            ticks.append(tick)
    ax.set_yticks(sorted(ticks), [percent(tick) for tick in sorted(ticks)])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(*limits)
    ax.grid(alpha=0.3)
