"""The counts and estimates that stand beside a probability plot."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from bayescens.families.parameters import Conditions
from bayescens.models.stratified import unstratified
from bayescens.plots.canvas import Figure, optional
from bayescens.plots.fit.b_lives import BLife
from bayescens.plots.fit.conditions import groupings, named, where
from bayescens.plots.inputs import chosen
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import plain
from bayescens.quantities import Quantile
from bayescens.samples.sample import Sample
from bayescens.support import digits
from bayescens.support.wording import counted

_MOST_PARAMETERS = 8
#: In characters.
_WIDTH = 34
#: In inches: the height of a line of the box, and of what lies below the panel.
_LINE, _BELOW = 0.165, 0.8


def write_results(
    ax: Axes, each: list[tuple[str, Intervals]], lives: list[list[BLife]], conditions: Conditions
) -> None:
    """Write the counts, and each fit's parameters and B-lives, to the right of the panel."""
    blocks = [_counts(each[0][1].fit.sample)]
    for (label, intervals), marked in zip(each, lives, strict=True):
        name = textwrap.shorten(label, 3 * _WIDTH, placeholder=" ...")
        blocks.append([name, *_estimates(intervals, marked, conditions)])
    text = "\n\n".join("\n".join(plain(line, _WIDTH) for line in block) for block in blocks)
    box = ax.annotate(
        text,
        (1, 1),
        (10, 0),
        "axes fraction",
        "offset points",
        size="small",
        va="top",
        linespacing=1.35,
    )
    optional(box)
    figure = ax.get_figure(root=True)
    if isinstance(figure, Figure) and len(figure.axes) == 1:
        figure.set_figheight(max(figure.get_figheight(), _LINE * text.count("\n") + _BELOW))


def _counts(sample: Sample) -> list[str]:
    lines = [
        counted(sample.n_failures, "failure"),
        counted(sample.n - sample.n_failures, "survivor"),
    ]
    if within := sample.count[(sample.lower < sample.upper) & np.isfinite(sample.upper)].sum():
        lines[0] += f" ({within:,} in intervals)"
    if late := sample.count[sample.entry > 0].sum():
        lines.append(f"{late:,} entered late")
    if limited := sample.count[sample.right_truncation < np.inf].sum():
        lines.append(f"{limited:,} right-truncated")
    return lines


def _estimates(intervals: Intervals, lives: list[BLife], conditions: Conditions) -> list[str]:
    fit = intervals.fit
    if fit.lacks_estimates:
        return ["no estimates"]
    parameters = chosen(None, fit)
    lines = ["posterior medians" if fit.is_posterior else f"by {fit.method}"]
    if unstratified(fit.model).required_covariates:
        lines.append(
            f"at {named(fit.model.use)}" if fit.model.use else "at each term's mean or first level"
        )
    if names := groupings(fit.model):
        lines.append(f"in a {' and '.join(names)} whose effect is 0")
    for parameter in parameters[:_MOST_PARAMETERS]:
        figure = digits.shown(fit.estimate(parameter), spread=fit.usual_width(parameter))
        lines.append(f"{parameter} = {figure}")
    if len(parameters) > _MOST_PARAMETERS:
        lines.append(f"and {len(parameters) - _MOST_PARAMETERS} more")
    if lives and (conditions != fit.model.use or names):
        lines.append(f"{where(fit.model, conditions).strip()}:")
    for name, _, value, ends, spread in lives:
        life, lower, upper = (digits.shown(x, spread=spread) for x in (value, *ends.tolist()))
        by_side = {None: f"{lower} to {upper}", "lower": f"at least {lower}"}
        bounds = by_side.get(intervals.side_of(Quantile), f"at most {upper}")
        lines.append(f"{name} = {life} {fit.sample.time_unit or ''}".rstrip())
        lines.append(f"    ({'no bounds found' if np.isnan(ends).any() else bounds})")
    return lines
