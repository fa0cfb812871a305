"""The spread of bootstrap refits."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.classical.bootstrap import bootstrap_interval
from bayescens.classical.estimate import REPLICATES, Estimate, report_refits
from bayescens.errors import InputError
from bayescens.fits import as_fit
from bayescens.plots.canvas import finish, note, panels
from bayescens.plots.inputs import Quantities, chosen
from bayescens.plots.labels import axis_label, percent
from bayescens.plots.marks import rule_estimate, rule_interval
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.plots.style import BLUE
from bayescens.quantities import LOG, seen_groups
from bayescens.support import checks
from bayescens.support.progress import shows_progress

_MOST_BINS = 36


@shows_progress("drawing")
def bootstrap(
    estimate: Estimate,
    *,
    quantities: Quantities = None,
    level: float = 0.95,
    replicates: int = REPLICATES,
    seed: checks.Seed = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot histograms of bootstrap refits, with the estimate and the percentile interval.

    Parameters
    ----------
    estimate : Estimate
        A classical fit, such as that of `bc.mle`.
    quantities, level, ax
        As for `trace`.
    replicates, seed
        As for `Estimate.interval`, which gives the same interval for the same seed.
    """
    if not isinstance(estimate, Estimate):
        raise InputError(f"this plot takes a classical fit such as bc.mle, not {estimate!r}")
    wanted, level = chosen(quantities, as_fit(estimate)), checks.probability("level", level)
    if seen := [q for q in wanted if seen_groups(q, estimate.model)]:
        raise InputError(f"a bootstrap draws new groups, so it says nothing of {seen[0]}")
    axes = panels(len(wanted), ax)
    refits = estimate.bootstrap(replicates=replicates, seed=seed)
    report_refits(refits.failed, refits.replicates)
    for panel_ax, quantity in zip(axes, wanted, strict=True):
        values = refits.values(quantity)
        log = quantity.link is LOG and needs_log(values)
        values = values[~np.isnan(drawable(values, log))]
        if lost := refits.replicates - len(values):
            note(panel_ax, f"{lost:,} of {refits.replicates:,} refits failed or are infinite")
        set_scale(panel_ax, "x", log)
        bins = min(1 + math.isqrt(len(values)), _MOST_BINS)
        edges = np.histogram_bin_edges(np.log(values) if log else values, bins)
        counts, edges = np.histogram(values, np.exp(edges) if log else edges)
        panel_ax.stairs(counts, edges, fill=True, label="Refits", color=BLUE, alpha=0.45)
        rule_estimate(panel_ax.axvline, estimate.estimate(quantity), "Estimate", log)
        ends = bootstrap_interval(refits, quantity, "bootstrap-p", level)
        rule_interval(panel_ax.axvline, ends, f"{percent(level)} bootstrap-p", log)
        panel_ax.set(xlabel=axis_label(quantity, estimate.model, estimate.sample), ylabel="Refits")
        panel_ax.locator_params(axis="y", steps=[1, 2, 5, 10], integer=True)
    return finish(axes)
