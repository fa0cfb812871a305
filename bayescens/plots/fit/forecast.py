"""The failures that are forecast for a fleet."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.errors import InputError
from bayescens.plots.canvas import finish, note, panels
from bayescens.plots.fit.fitted import ONLY_THE_PRIOR
from bayescens.plots.labels import literal, plain
from bayescens.plots.style import BLUE, part_mark, shade, stroke
from bayescens.plots.ticks import FEWEST, rule_ticks
from bayescens.support.progress import shows_progress

_COLUMNS = {"until", "expected", "lower", "upper", "total", "total_lower", "total_upper"}
_COST_COLUMNS = {"total_cost", "total_cost_lower", "total_cost_upper"}


@shows_progress("drawing")
def forecast(table: pd.DataFrame) -> Figure:
    """Plot the failures in each period and their running total, from `bc.predict.forecast`.

    If the table has costs, a third panel shows their running total.
    """
    if not (isinstance(table, pd.DataFrame) and {*table.columns} >= _COLUMNS and len(table)):
        raise InputError(
            f"forecast takes the table of bc.predict.forecast, but this {type(table).__name__} "
            "lacks its rows or columns"
        )
    has_costs = {*table.columns} >= _COST_COLUMNS
    axes = panels(3, size=(3.4, 3.2)) if has_costs else panels(2, size=(4.2, 3.4))
    each, total = axes[:2]
    until, side = table["until"].to_numpy(), table.attrs.get("side")
    # A slice of the table may start at a later period.
    first = table.index[0] if table.index.name == "period" else 1
    width = until[0] / first
    edges = np.append(until[0] - width, until)
    facts = table.attrs.get("facts", {})
    kind = facts.get("Intervals", "Prediction").partition(", from")[0]
    causes = np.flatnonzero(list(table.attrs.get("causes_counted", {}).values()))
    colour = part_mark(causes[0])["color"] if len(causes) == 1 else BLUE

    def shaded(column: str, prefix: str) -> tuple[pd.Series, pd.Series]:
        # The open end of a bound would dwarf the rest, so the shade stops at the expected number.
        middle, lower, upper = table[column], table[f"{prefix}lower"], table[f"{prefix}upper"]
        return middle if side == "upper" else lower, middle if side == "lower" else upper

    def running_total(ax: Axes, column: str) -> None:
        from_zero = [np.append(0, x) for x in (until, table[column], *shaded(column, f"{column}_"))]
        times, expected, lower, upper = (x[int(first > 1) :] for x in from_zero)
        ax.fill_between(times, lower, upper, **shade(colour))
        ax.plot(times, expected, **stroke(0, colour))

    lower, upper = shaded("expected", "")
    if side != "upper":
        kind += " interval" if side is None else " (optimistic)"
    if table.attrs.get("unreliable"):
        note(total, ONLY_THE_PRIOR)
    each.stairs(upper, edges, baseline=lower, fill=True, label=literal(kind), **shade(colour))
    each.stairs(table["expected"], edges, baseline=None, color=colour, lw=1.6, label="Expected")
    running_total(total, "total")
    if has_costs:
        running_total(axes[2], "total_cost")

    unit = f" ({plain(unit)})" if (unit := table.attrs.get("time_unit")) else ""
    counted = facts.get("Counted", "failures")
    counted = literal(counted[0].upper() + counted[1:])
    labels = f"{counted} in each period", f"{counted} in all", "Cost in all"
    for ax, label in zip(axes, labels, strict=False):
        ax.set(xlabel=f"Further running time{unit}", ylabel=label, xlim=edges[[0, -1]])
        ax.set_ylim(bottom=0)
    for ax in (each, total):
        ax.set_ylim(0, max(FEWEST - 1, ax.get_ylim()[1]))
        rule_ticks(ax.yaxis, integer=True)
    return finish(axes)
