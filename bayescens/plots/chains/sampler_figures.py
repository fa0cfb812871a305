"""Figures of a comparison of samplers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.bayes.results.posterior import Posterior, record_of
from bayescens.errors import InputError
from bayescens.plots.canvas import finish, heading, panels
from bayescens.plots.chains.density_panels import frame, window
from bayescens.plots.chains.drawn import Drawn
from bayescens.plots.inputs import Quantities
from bayescens.plots.labels import plain, symbol
from bayescens.plots.scales import set_scale
from bayescens.plots.style import ink, mark, pale, stroke
from bayescens.selection.sampler_comparison import EXACT, SamplerComparison, reference_label
from bayescens.support.progress import shows_progress

_ROW_PANEL = (3.6, 2.3)


@shows_progress("drawing")
def sampler_densities(
    comparison: SamplerComparison, *, quantities: Quantities = None, ax: Axes | None = None
) -> Figure:
    """Plot each sampler's density over the exact posterior, or over that of the long NUTS run.

    Parameters
    ----------
    comparison : DataFrame
        From `bc.compare_samplers`.
    quantities, ax
        As for `trace`.
    """
    reference, samplers = _split(comparison)
    name = "Exact" if reference.sampler == EXACT else "Long NUTS run"
    each = Drawn.each(reference, quantities)
    axes = panels(len(each), ax)
    for panel_ax, truth in zip(axes, each, strict=True):
        values, heights = truth.density(truth.log)
        handles: list[object] = [panel_ax.fill_between(values, heights, color=pale(), label=name)]
        curves, ranges = [(values, heights)], [truth.bulk()]
        for series, (label, posterior) in enumerate(samplers.items()):
            drawn = Drawn.each(posterior, truth.quantity, truth.intervals.level)[0]
            values, heights = drawn.density(truth.log)
            handles += panel_ax.plot(values, heights, label=plain(label), **stroke(series))
            curves.append((values, heights))
            ranges.append(drawn.bulk())
        frame(panel_ax, truth, curves, window(truth, np.concatenate(ranges), margin=0.05))
    return finish(axes, handles)


@shows_progress("drawing")
def sampler_efficiency(comparison: SamplerComparison) -> Figure:
    """Plot the effective draws per draw and per second, from `bc.compare_samplers`.

    A hollow mark counts only the time spent sampling. ADVI has no effective draws to show.
    """
    reference, samplers = _split(comparison)
    first = reference.model.names[0]
    sizes = np.array([posterior.draws(first).size for posterior in samplers.values()])
    by_quantity = comparison[comparison["sampler"].isin(samplers)].groupby("quantity", sort=False)
    axes = panels(2, size=(3.8, 1.2 + len(samplers) * max(0.4, 0.12 * len(by_quantity))))
    # Each quantity has its own line within a sampler's row, so that equal values stay apart.
    offsets = np.linspace(-0.35, 0.35, len(by_quantity) + 2)[1:-1]
    rows, handles = np.arange(len(samplers)), []
    for series, (name, table) in enumerate(by_quantity):
        style: dict[str, Any] = dict(mark(series), label=symbol(name, reference.model))
        handles += axes[0].plot(table["ess"] / sizes, rows + offsets[series], **style)
        axes[1].plot(table["ess_per_second"], rows + offsets[series], **style)
        sampling = table["ess"] / table["seconds_sampling"]
        axes[1].plot(sampling, rows + offsets[series], fillstyle="none", **mark(series))
    hollow: dict[str, Any] = mark(0) | {"color": ink(), "fillstyle": "none"}
    handles += axes[1].plot([], [], label="Per second of sampling alone", **hollow)
    for ax, unit in zip(axes, ("draw", "second"), strict=True):
        rates = ax.dataLim.intervalx
        if rates[1] > 30 * rates[0] > 0:
            set_scale(ax, "x", log=True)
        elif np.isfinite(rates[1]):
            ax.set_xlim(0, 1.08 * rates[1])
        ax.set(xlabel=f"Effective draws per {unit}", ylim=(len(rows) - 0.5, -0.5))
        ax.set_yticks(rows, [plain(label, 24) for label in samplers])
        for row in rows[1:]:
            ax.axhline(row - 0.5, color=pale(), linewidth=0.8)
    return finish(axes, handles)


def by_sampler(
    comparison: SamplerComparison,
    draw: Callable[[Axes, Drawn], None],
    quantities: Quantities,
    ax: Axes | None,
    level: float = 0.95,
) -> Figure:
    """Give each sampler that has chains a row of panels, with one scale down each column."""
    reference, samplers = _split(comparison)
    chosen = [drawn.quantity for drawn in Drawn.each(reference, quantities)]
    rows = {
        label: Drawn.each(posterior, chosen, level)
        for label, posterior in samplers.items()
        if record_of(posterior).draws.has_chains
    }
    if not rows:
        raise InputError(
            f"this plot needs chains, but there are none in {', '.join(map(str, samplers))}; "
            "use sampler_densities"
        )
    axes = panels(len(rows) * len(chosen), ax, columns=len(chosen), size=_ROW_PANEL)
    for j in range(len(chosen)):
        column, log = axes[j :: len(chosen)], any(each[j].log for each in rows.values())
        for panel, (label, each) in zip(column, rows.items(), strict=True):
            draw(panel, replace(each[j], shares_log_axis=log))
            heading(panel, str(label))
        limits = [panel.get_ylim() for panel in column]
        for panel in column:
            panel.set_ylim(np.min(limits), np.max(limits))
    return finish(axes)


def _split(comparison: SamplerComparison) -> tuple[Posterior, dict[str, Posterior]]:
    """Give the reference, and the others by label."""
    if not isinstance(comparison, SamplerComparison):
        raise InputError(
            "this plot takes the whole result of bc.compare_samplers, not a "
            f"{type(comparison).__name__}"
        )
    samplers = dict(comparison.posteriors)
    label = reference_label(next(iter(samplers.values())).model)
    reference = samplers.pop(label)
    if not samplers:
        raise InputError(f"the comparison holds only {label}, but this plot needs a sampler too")
    return reference, samplers
