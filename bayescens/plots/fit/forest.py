"""A forest plot of a model's coefficients."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.bayes.results.trace import TraceValue
from bayescens.errors import InputError
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.models.base import encoded
from bayescens.models.design_matrix import in_step
from bayescens.plots.canvas import finish, optional, panels
from bayescens.plots.intervals import Intervals, Level
from bayescens.plots.labels import literal, plain
from bayescens.plots.scales import drawable
from bayescens.plots.style import BLUE, GUIDE, ink, pale
from bayescens.quantities import ParameterValue, Quantity
from bayescens.support import digits
from bayescens.support.progress import shows_progress

#: In inches: the figure's width, the height of a line of text, and that of all but the rows.
_WIDTH, _LINE, _FRAME = 7.5, 0.23, 1.0
#: The height in inches of each further panel's axis, and the width of a label in characters.
_AXIS, _LABEL = 0.35, 36


@shows_progress("drawing")
def coefficients(fit: FitLike, *, level: Level = 0.95, ax: Axes | None = None) -> Figure:
    """Plot each coefficient with its interval, as the effect of its term over the data's range.

    That puts terms in any units on one axis. The numbers beside it are the coefficients themselves.
    For a random term, see `groups`.

    Parameters
    ----------
    fit : Estimate or Posterior
        An estimate has Wald intervals. A posterior has its medians and HPD intervals. For a model
        of your own, the other variables of its trace stand for the coefficients, a panel each.
    level : float
        Of the intervals.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    fit = as_fit(fit)
    model, intervals = fit.model, Intervals.of(fit, level, confidence="wald")
    if not (quantities := coefficients_of(fit)):
        if model.random_terms:
            raise InputError(f"{model.name} has no coefficients; use bc.plots.groups")
        raise InputError(f"coefficients needs a bc.Regression, but {model.name} has none")
    # The variables of a user's trace each have their own unit, and so their own axis.
    groups: dict[str, list[Quantity]] = {}
    for quantity in quantities:
        is_apart = isinstance(quantity, TraceValue) and ax is None
        groups.setdefault(quantity.label.partition("[")[0] if is_apart else "", []).append(quantity)
    lines = 1 + max(plain(q.label, _LABEL).count("\n") for q in quantities)
    heights = [_LINE * lines * (len(group) + 1) for group in groups.values()]
    size = (_WIDTH, (_FRAME + _AXIS * (len(groups) - 1) + sum(heights)) / len(groups))
    axes = panels(len(groups), ax, columns=1, size=size)
    if len(axes) > 1:
        grid = axes[0].figure.add_gridspec(len(axes), 1, height_ratios=heights)
        for row, panel_ax in enumerate(axes):
            panel_ax.set_subplotspec(grid[row])
    for panel_ax, (variable, group) in zip(axes, groups.items(), strict=True):
        _forest(panel_ax, intervals, group, variable)
    return finish(axes)


def _forest(ax: Axes, intervals: Intervals, quantities: list[Quantity], variable: str) -> None:
    """Draw a row for each of the coefficients, or for each entry of a trace's `variable`."""
    fit, names = intervals.fit, [quantity.label for quantity in quantities]
    rows = np.array([(fit.estimate(q), *intervals.ends(q)) for q in quantities])
    centre = "Median" if fit.is_posterior else "Estimate"
    y, ranges = np.arange(len(names)), _ranges(fit, names)
    drawn = np.where(np.r_[True, intervals.closed(ParameterValue)][:, None], rows.T, rows[:, 0])
    effect, lower, upper = drawable(drawn * (1.0 if ranges is None else ranges))
    rule_rows(ax, [plain(name, _LABEL) for name in names])
    ax.plot(effect, y, "o", color=ink(), markersize=4.5, zorder=3, label=centre)
    ax.hlines(y, lower, upper, color=BLUE, label=literal(intervals.name(ParameterValue)))
    if variable:  # 0 may be of no interest, and far from the interval
        ax.set_xlim(ax.get_xlim())
    else:
        ax.set_xlabel(
            literal("Coefficient" if ranges is None else "Coefficient × range of its term")
        )
    ax.axvline(0, **GUIDE)
    beside: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "size": "small", "va": "center"}
    for row, numbers in enumerate(rows):
        spread = intervals.spread(quantities[row], numbers[1:])
        text = "{} ({}, {})".format(*(digits.shown(x, spread=spread) for x in numbers))
        optional(ax.annotate(text, (1.02, row), annotation_clip=False, **beside))


def rule_rows(ax: Axes, labels: list[str], step: int = 1) -> None:
    """Name every `step`-th row from the top down. If that is all of them, shade every other."""
    for row in range(1, len(labels), 2) if step == 1 else ():
        ax.axhspan(row - 0.5, row + 0.5, color=pale(0.05), linewidth=0)
    ax.set_yticks(range(0, len(labels), step), labels[::step], size="small")
    ax.set_ylim(len(labels) - 0.5, -0.5)


def coefficients_of(fit: Fit) -> list[Quantity]:
    """Give the parameters that are neither the family's nor the SD of a random term."""
    others = {*fit.model.family.names, *(term.spread for term in fit.model.random_terms)}
    return [q for q in fit.parameters() if q.label not in others]


def _ranges(fit: Fit, names: list[str]) -> np.ndarray | None:
    """Give the range of each coefficient's column over all steps, if the model has such columns."""
    columns, used = encoded(fit.sample, fit.model).conditions, fit.sample.count > 0
    if not all(name in columns for name in names):
        return None
    steps = ([in_step(name, k) for k in range(len(columns))] for name in names)
    return np.array(
        [np.ptp([columns[key][used] for key in step if key in columns]) for step in steps]
    )
