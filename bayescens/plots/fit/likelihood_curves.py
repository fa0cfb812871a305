"""The likelihood about its maximum."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import chdtri, ndtri

from bayescens.classical.estimate import Estimate, solution_of
from bayescens.classical.profiles import profile_curve, root_deviance
from bayescens.classical.surface import likelihood_surface
from bayescens.errors import InputError
from bayescens.fits import FitLike, as_fit
from bayescens.plots.canvas import finish, note, panel, panels
from bayescens.plots.coordinates import dependence
from bayescens.plots.inputs import Quantities, chosen
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.labels import axis_label, literal, percent, plain, symbol
from bayescens.plots.marks import rule_estimate, rule_interval
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.plots.style import BLUE, DASHES, GUIDE, ink, stroke
from bayescens.quantities import LOG, SpreadValue
from bayescens.support import checks
from bayescens.support.bounds import end_probabilities
from bayescens.support.progress import shows_progress

_REGIONS = (0.5, 0.8, 0.95, 0.99)
#: A one-sided bound at 50% lies at the peak, but its panel still needs a height.
_LEAST_CUTOFF = 0.1


@shows_progress("drawing")
def profile(
    fit: FitLike, *, quantities: Quantities = None, level: Level = 0.95, ax: Axes | None = None
) -> Figure:
    """Plot profile log-likelihoods, with the intervals that they give.

    Parameters
    ----------
    fit : Estimate or Posterior
        For MPS or MAP, the profile is of what they maximise. For a posterior, it is of the
        likelihood, which must have a maximum.
    quantities, level, ax
        As for `trace`.
    """
    estimate = as_fit(fit).maximised(allow_prior=True)
    intervals = Intervals.of(fit := as_fit(estimate), level)
    fits = solution_of(estimate).fits
    wanted = chosen(quantities, fit)
    axes = panels(len(wanted), ax)
    for panel_ax, quantity in zip(axes, wanted, strict=True):
        side, closed = intervals.side_of(quantity), intervals.closed(quantity)
        cutoff = ndtri(end_probabilities(intervals.level, side)[closed][0]) ** 2 / 2
        depth = 1.8 * max(cutoff, _LEAST_CUTOFF)
        panel_ax.set(xlabel=axis_label(quantity, fit.model, fit.sample), ylim=(-depth, depth / 18))
        panel_ax.set_ylabel(plain(f"Relative log {solution_of(estimate).estimator.criterion}", 24))
        # The SD of a random effect may be 0, where only its signed form has a standard error.
        traced = quantity.signed if isinstance(quantity, SpreadValue) else quantity
        if not fits.serving(quantity).delta_method(traced)[1][0] > 0:
            note(panel_ax, f"No profile: the estimate is {estimate.estimate(quantity):g}")
            continue
        values, fall = profile_curve(fits.serving(quantity), traced, depth)
        if traced is not quantity:
            values = np.where(values >= 0, values, np.nan)
            panel_ax.set_xlim(0, 1.05 * np.nanmax(values[fall < depth]))
        # Keep one point past the foot of the panel on either side.
        in_view = np.convolve(fall < depth, np.ones(3), "same") > 0
        values, fall = values[in_view], fall[in_view]
        log = traced.link is LOG and needs_log(values)
        set_scale(panel_ax, "x", log)
        panel_ax.plot(drawable(values, log), -fall, label="Profile", **stroke(0))
        panel_ax.axhline(-cutoff, **GUIDE)
        rule_estimate(panel_ax.axvline, estimate.estimate(quantity), "Maximum", log)
        label = intervals.name(quantity) if side else f"{percent(intervals.level)} interval"
        rule_interval(panel_ax.axvline, intervals.ends(quantity)[closed], label, log, side)
    return finish(axes)


@shows_progress("drawing")
def contours(
    fit: FitLike, *, parameters: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Plot the likelihood's contours that bound 50, 80, 95 and 99% confidence regions.

    A family with one parameter has no contours, and gets its `profile`.

    Parameters
    ----------
    fit : Estimate or Posterior
        As for `profile`.
    parameters : pair of str, optional
        Those on the x and y axes, by default the first two that can be drawn. Any others are
        profiled out.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    estimate = as_fit(fit).maximised(allow_prior=True)
    model = estimate.model
    if len(model.names) == 1 and parameters is None:
        return profile(estimate, ax=ax)
    shown, ax = _positions(estimate, parameters), panel(ax)
    radii = np.sqrt(chdtri(2, 1 - np.array(_REGIONS)))
    grid, fall = likelihood_surface(solution_of(estimate).fits, shown, radii[-1] ** 2 / 2)
    # This is nearly a cone, so contours interpolated on a coarse grid are still in place.
    radius = root_deviance(fall, 1e4)
    names = [model.names[j] for j in shown]
    logs = [needs_log(values[radius < radii[-1]]) for values in grid]
    x, y = map(drawable, grid, logs)
    radius = np.ma.masked_where(np.isnan(x + y), radius)

    styles = DASHES[: len(radii)]
    lines = ax.contour(x, y, radius, radii, colors=BLUE, linestyles=styles, linewidths=1.4)
    best = [estimate.params[name] for name in names]
    handles = ax.plot(*best, "+", color=ink(), markersize=9, label="Maximum")
    handles += [
        Line2D([], [], color=BLUE, linestyle=style, label=literal(percent(region)))
        for region, style in zip(_REGIONS, styles, strict=True)
    ]
    # The grid reaches well past the contours, which alone should set the limits.
    ax.use_sticky_edges, ax.ignore_existing_data_limits = False, True
    ax.update_datalim(np.vstack([best, *(path.vertices for path in lines.get_paths())]))
    for which, name, log in zip("xy", names, logs, strict=True):
        set_scale(ax, which, log)
        ax.set(**{f"{which}label": symbol(name, model)})
    ax.autoscale()
    # Below 0, the likelihood of a random effect's SD is only the mirror image.
    for which, j in zip("xy", shown, strict=True):
        if j in solution_of(estimate).fits.space.spread_axes:
            lower, upper = getattr(ax, f"get_{which}lim")()
            ax.set(**{f"{which}lim": (max(lower, 0.0), upper)})
    return finish([ax], handles)


def _positions(estimate: Estimate, parameters: Sequence[str] | None) -> tuple[int, int]:
    model, fits = estimate.model, solution_of(estimate).fits
    moves = dependence(fits.space, fits.maximum.point)

    def hidden(pair: Sequence[int]) -> list[str]:
        """Name the parameters that would move one of a pair as they are profiled out."""
        return [
            model.names[j] for j in np.flatnonzero(moves[list(pair)].any(axis=0)) if j not in pair
        ]

    names = parameters
    if names is None:
        sound = (pair for pair in combinations(range(len(moves)), 2) if not hidden(pair))
        names = [model.names[j] for j in next(sound, (0, 1))]
    if not isinstance(names, list | tuple) or len(names) != 2 or names[0] == names[1]:
        raise InputError(f"parameters is {parameters!r}, but it must be two different names")
    x, y = (
        model.names.index(checks.choice(f"{model.name} parameter", name, model.names))
        for name in names
    )
    for spec in (model.specs[x], model.specs[y]):
        # Its working coordinate would then not hold it still while that shape is profiled out.
        if isinstance(spec.time_power, str) and spec.time_power not in names:
            raise InputError(
                f"the unit of {spec.name} depends on {spec.time_power}, so its contours must be "
                f"against that: use parameters=({spec.time_power!r}, {spec.name!r})"
            )
    if others := hidden((x, y)):
        raise InputError(
            f"contours of {names[0]} and {names[1]} cannot be drawn, since one of them moves with "
            f"{others[0]}. Choose among the shapes and the coefficients, or use bc.plots.profile"
        )
    return x, y
