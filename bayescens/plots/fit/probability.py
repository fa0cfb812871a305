"""A sample and its fits on probability paper."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from bayescens.classical.levels import Levels
from bayescens.decisions.groups import GroupComparison
from bayescens.errors import InputError
from bayescens.families import Distribution, FamilyLike, family
from bayescens.families.parameters import Conditions
from bayescens.families.parts import only, parts_of
from bayescens.families.piecewise import has_pieces
from bayescens.fits import Fit
from bayescens.models.competing_risks import reads_no_labels
from bayescens.models.fixed_model import general_of
from bayescens.plots.canvas import finish, note, panel
from bayescens.plots.fit.b_lives import BLife, b_life_quantities, mark_b_lives
from bayescens.plots.fit.by_cause import parts_on_paper
from bayescens.plots.fit.colours import MOST_LEVELS, colour_at, level_number
from bayescens.plots.fit.conditions import (
    all_units,
    in_named_groups,
    new_groups,
    note_carried,
    note_pooled,
    reference_conditions,
    units_at,
    where,
)
from bayescens.plots.fit.decisions import groups_on_paper
from bayescens.plots.fit.fitted import note_if_only_the_prior, note_truncation, steps_of
from bayescens.plots.fit.paper_band import PaperBand
from bayescens.plots.fit.probability_paper import (
    failures,
    points,
    rule_paper,
    share_limits,
    straight_on,
    times_across,
)
from bayescens.plots.fit.results_box import write_results
from bayescens.plots.fit.rivals import Fits, of_one_sample
from bayescens.plots.inputs import checked_times, times_inside
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import plain, with_unit
from bayescens.plots.scales import drawable
from bayescens.plots.style import DASHES, GUIDE, ink, mark, shade, stroke
from bayescens.quantities import Quantile, Quantity, Reliability, Unreliability
from bayescens.samples.columns import described
from bayescens.samples.steps import Steps
from bayescens.support.progress import shows_progress

#: Of more quantities than this, only those at the conditions of the line are marked.
_MOST_MARKED = 3
_SIZE = (8.2, 4.8)
#: A band is found at about this many points.
_POINTS = 60
#: Every Weibull is straight on the paper of this one.
_WEIBULL_PAPER = family("weibull")(1.0, 1.0)


@shows_progress("drawing")
def probability(
    fit: Fits | GroupComparison,
    *,
    at: Conditions | None = None,
    times: ArrayLike | None = None,
    b_lives: ArrayLike = (),
    level: float = 0.95,
    side: str | None = None,
    paper: FamilyLike | Distribution | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the data on probability paper that makes the fit a straight line, with its band.

    For a Weibull, lognormal or log-logistic fit it is that family's usual paper. The parameters and
    the counts of failures and survivors stand beside it. With covariates, each of up to ten
    levels has its points and its line. With more, the fit carries every unit to the conditions of
    the band. A limited failure population levels off on the paper of its failing units. Competing
    risks are on one cause's paper, with each cause as if alone. A mixture, causes without labels
    and a piecewise hazard are on Weibull paper, where the bend shows, with each part's line.

    Parameters
    ----------
    fit : Estimate or Posterior, a sequence of them, or a dict from labels to them
        All must be of one sample. The paper, the band and the marks are those of the first. The
        result of `bc.compare_groups` gives a line and a band for each group.
    at : dict, optional
        The conditions of the line that has the band. By default they are those of use, or without
        those, of the median unit. Unless they name a group, the line is for a new one.
    times : array_like, optional
        The line runs from the least of these to the greatest. By default it crosses the paper.
    b_lives : float or sequence of float, optional
        Percentages failed whose lives to mark, such as ``[1, 10]`` for B1 and B10.
    side : {"lower", "upper", "safe"}, optional
        Show only this bound on life. ``"safe"`` is the pessimistic one, which is the lower.
    level : float
        Of the band and the marks: profile intervals for an estimate, and HPD for a posterior.
    paper : str, Family or Distribution, optional
        Use this family's paper, such as ``"weibull"``, whatever was fitted. Where the paper depends
        on a shape, as the gamma's does, it is that of the member nearest to the fit, or else of the
        distribution that you give.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    """
    if isinstance(fit, GroupComparison):
        if at or side or times is not None or np.size(b_lives):
            raise InputError("a comparison of groups takes only level, paper and ax")
        return groups_on_paper(fit, level, paper, ax)
    fits = of_one_sample("fit", fit)
    conditions = reference_conditions(fits[0][1], at)
    each = [(label, replace(Intervals.of(rival, level), side=side)) for label, rival in fits]
    return sheet(each, conditions, b_life_quantities(b_lives, conditions), times, ax, paper)


def probability_for(intervals: Intervals, quantities: Sequence[Quantity]) -> Figure:
    """Plot one fit with the intervals of a table, and mark the B-lives among its quantities."""
    fit = intervals.fit
    shown = [q for q in quantities if isinstance(q, Quantile | Reliability | Unreliability)]
    shown = [q for q in shown if not q.survived]  # the paper shows the lives of new units
    conditions = reference_conditions(fit, shown[0].at if shown else None)
    if len(shown) > _MOST_MARKED:  # their labels would cover one another
        shown = [q for q in shown if q.at == shown[0].at]
    return sheet([("Fit" if intervals.is_plain else fit.model.name, intervals)], conditions, shown)


def sheet(
    each: list[tuple[str, Intervals]],
    conditions: Conditions,
    quantities: Sequence[Quantity] = (),
    times: ArrayLike | None = None,
    ax: Axes | None = None,
    paper: FamilyLike | Distribution | None = None,
) -> Figure:
    """Draw the data, each labelled fit's line at `conditions`, and the first's band and marks."""
    (name, intervals), *rivals = each
    fit = intervals.fit
    straight = _straightened(fit, conditions)
    parts = parts_of(fit.centre().at(conditions))
    is_labelled = bool(fit.model.causes) and not reads_no_labels(general_of(fit.model))
    bends = bool(parts) or has_pieces(fit.model)
    if paper is None and bends and not is_labelled:
        paper = _WEIBULL_PAPER
    if paper is not None:
        straight = straight_on(paper, straight)
    ax = panel(ax, _SIZE)
    for label, rival in rivals:
        if set(rival.fit.model.required_covariates) != set(fit.model.required_covariates):
            raise InputError(f"{name} and {label} have different covariates, but need the same")
    wanted = [q for q in dict.fromkeys(quantities) if isinstance(q, Quantile)]
    lives = [
        [] if compared.fit.lacks_estimates else [BLife.of(compared, q, conditions) for q in wanted]
        for _, compared in each
    ]
    note_if_only_the_prior(ax, fit)
    distribution, colour = fit.centre().at(conditions), colour_at(fit, conditions)
    line = stroke(0, colour)
    given = None if times is None else times_inside(checked_times(times), fit.family.upper)
    marked = [life for life in lives[0] if life.is_drawable]
    # The paper must reach these shares, whatever the data.
    reach = [
        *(life.share for life in marked),
        *(() if given is None else distribution.cdf(given[[0, -1]])),
    ]

    levels = Levels.of(in_named_groups(fit, conditions), list(conditions))
    has_terms = bool(fit.model.required_covariates)
    note_pooled(ax, fit, conditions)
    if has_terms and len(levels) <= MOST_LEVELS:
        handles, limits = _each_level(ax, [compared.fit for _, compared in each], levels, reach)
        line |= {"linewidth": 2}
    else:
        steps = all_units(fit, conditions)
        failed, shares = steps.plotting_positions()
        handles = failures(ax, drawable(failed, log=True), shares, steps.method)
        limits = share_limits(shares, np.r_[distribution.cdf(failed), reach])
        note_carried(ax, fit, conditions)
        note_truncation(ax, steps)
    # Away from the data the band is wide, and leaves the paper well after the line does.
    grid = times_across(distribution, limits, margin=0.75 if has_terms else 0.0)
    if given is not None:
        grid = np.union1d(given, np.geomspace(given[0], given[-1], _POINTS))
    else:
        span = [*grid[[0, -1]], *(time for life in marked for time in life.near_bounds)]
        if (
            distribution.failing_share < 1 and not has_terms
        ):  # show the plateau while it was watched
            span += [0.1 * steps.end, steps.end]
        grid = np.geomspace(min(span), min(max(span), fit.family.upper * (1 - 1e-9)), _POINTS)
        crossings = distribution.ppf([life.share for life in marked])  # the band is exact at these
        if bends:
            crossings = np.append(crossings, _around_bends(distribution, limits))
        grid = np.union1d(grid, crossings[(crossings > grid[0]) & (crossings < grid[-1])])
    band = PaperBand.of(intervals, conditions, quantities, grid)
    if given is None:
        uncut, band = band.times_on_paper(limits), band.until_it_turns(limits)
        if len(grid := band.times_on_paper(limits)) < len(uncut):
            note(ax, "The band is cut where it turns back")

    if parts:
        units = units_at(fit.sample, conditions) if is_labelled else None
        lines, limits = parts_on_paper(ax, fit, units, distribution, limits, grid)
        handles += lines
    label = "Fit" if fit.model.covariates and not rivals else name
    label += where(fit.model, conditions)
    handles += ax.plot(grid, distribution.cdf(grid), label=plain(label), **line)
    for k, (label, rival) in enumerate(rivals, 1):
        style = stroke(k + len(parts), ink() if has_terms else colour)
        if not (has_terms or colour):
            style["color"] = mark(k)["color"]
        curve = rival.fit.centre().at(conditions).cdf(grid)
        read = {key: x for key, x in conditions.items() if key in rival.fit.model.covariates}
        handles += ax.plot(grid, curve, label=plain(label + where(rival.fit.model, read)), **style)
    if not has_terms and (marked or given is not None) and 0 < steps.end < grid[-1]:
        handles.append(ax.axvline(steps.end, label="End of the data", **GUIDE))
    rule_paper(ax, straight, limits)
    marks = mark_b_lives(ax, lives[0], intervals)
    handles += [band.draw(ax, shade(colour)), *marks]
    which = "" if paper is None else f", on {straight.family.name} paper"
    ax.set(xlabel=with_unit("Time t", fit.sample), ylabel=plain(f"Share failed F(t){which}"))
    if not intervals.is_plain:
        write_results(ax, each, lives, conditions)
    return finish([ax], handles)


def _around_bends(distribution: Distribution, limits: np.ndarray) -> np.ndarray:
    """Give times at even heights and at kinks, so that a steep line keeps its corners."""
    shares = expit(np.linspace(logit(limits[0]), logit(limits[1]), _POINTS // 2))
    kinks = np.multiply(distribution.family.kinks(*distribution.values), distribution.unit)
    return np.append(distribution.ppf(shares), kinks)


def _straightened(fit: Fit, conditions: Conditions) -> Distribution:
    """Give the distribution whose line is to be straight."""
    # Paper that made a profile of steps straight would bend the line of every constant level.
    stepping = any(isinstance(value, Steps) for value in conditions.values())
    # A new group's lives follow no member of the family, and so curve on its usual paper.
    typical = stepping or new_groups(fit.model, conditions)
    distribution = fit.centre().baseline() if typical else fit.centre().at(conditions)
    # A limited failure population's paper would end at its share.
    causes = [only(distribution, [cause]) for cause in fit.model.causes]
    return max(causes, key=lambda part: part.failing_share, default=distribution)


def _each_level(
    ax: Axes, fits: list[Fit], levels: Levels, reach: list[float]
) -> tuple[list[Any], np.ndarray]:
    """Draw each level's points and lines. Give their handles, and the shares that they cover."""
    fitted, *rivals = (fit.centre() for fit in fits)
    distributions = [fitted.at(conditions) for conditions, _ in levels]
    placed = [
        steps_of(units, distribution).plotting_positions()
        for (_, units), distribution in zip(levels, distributions, strict=True)
    ]
    on_lines = [
        distribution.cdf(x) for distribution, (x, _) in zip(distributions, placed, strict=True)
    ]
    limits = share_limits(
        np.hstack([shares for _, shares in placed]), np.hstack([reach, *on_lines])
    )
    handles: list[Any] = []
    for k, (conditions, units) in enumerate(levels):
        grid = times_across(distributions[k], limits, size=400)
        marks = mark(level_number(fits[0], conditions) or 0)
        thin: dict[str, Any] = {"color": marks["color"], "linewidth": 1.1}
        (line,) = ax.plot(grid, distributions[k].cdf(grid), **thin)
        for j, rival in enumerate(rivals, 1 + len(parts_of(distributions[k]))):
            ax.plot(grid, rival.at(conditions).cdf(grid), **stroke(j) | thin)
        if len(placed[k][0]):
            handles += points(ax, *placed[k], plain(described(conditions)), **marks)
        else:
            reason = "no failure placed" if units.n_failures else "no failures"
            # Among rivals, the dashes tell the fits apart.
            dashes = "-" if rivals else DASHES[1 + k % (len(DASHES) - 1)]
            line.set(label=plain(f"{described(conditions)}: {reason}"), linestyle=dashes)
            # The level's mark shows only in the legend, where the colours may have run out.
            line.set(marker=marks["marker"], markevery=[], mfc="none", markersize=4.5)
            handles.append(line)
    return handles, limits
