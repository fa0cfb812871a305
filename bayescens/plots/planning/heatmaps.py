"""The result of a study as heat maps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.errors import InputError
from bayescens.plots.canvas import finish, panels
from bayescens.plots.inputs import Quantities, listed
from bayescens.plots.labels import literal, plain, symbol
from bayescens.plots.scales import drawable, needs_log
from bayescens.plots.spacing import ON, Label
from bayescens.plots.style import ink, pale
from bayescens.plots.ticks import rule_ticks
from bayescens.studies.outcome import OBSERVED
from bayescens.studies.result import Study, rows_of
from bayescens.support import checks

_NAMES = {
    "mab": "Mean absolute bias",
    "rab": "Relative absolute bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "length": "Interval length",
}
#: The values that a measure can take, if not just the positive ones.
_RANGES = {"coverage": (0, 1), "bias": (-np.inf, np.inf), "mean": (-np.inf, np.inf)}
#: A cell's width and height in inches.
_CELL = (1.0, 0.42)
#: The least half-ranges of the diverging colours. That of bias need only be positive. That of
#: coverage keeps mere noise about the level from taking the deepest colours.
_LEAST_BIAS, _LEAST_COVERAGE_ERROR = 1e-300, 0.05
#: The weights of red, green and blue in a colour's brightness.
_LUMA = (0.299, 0.587, 0.114)

#: Where colours diverge from, and the least distance that they span either way.
type Centre = tuple[float, float] | None


def heatmap(
    study: Study, *, measure: str = "rmse", quantities: Quantities = None, ax: Axes | None = None
) -> Figure:
    """Plot one measure of a study by plan and method, with its Monte Carlo standard error.

    Parameters
    ----------
    study : Study
        From `bc.run_study`.
    measure : {"rmse", "mse", "mab", "rab", "bias", "mean", "length", "coverage"}
        The colours of bias diverge from 0, and those of coverage from the nominal level.
    quantities : str, Quantity or sequence of them, optional
        What to draw, one to a panel. By default all that the study estimated.
    ax : Axes, optional
        Where to draw a single quantity.
    """
    if not isinstance(study, Study):
        raise InputError(f"heatmap takes the result of bc.run_study, not a {type(study).__name__}")
    table = rows_of(study, [measure])
    if quantities is None:
        quantities = table["quantity"][table["variant"] != OBSERVED].unique()
    known = list(table["quantity"].unique())
    wanted = [checks.choice("quantity", str(q), known) for q in listed("quantities", quantities)]
    parts = {name: table[table["quantity"] == name] for name in wanted}

    plans = max(part["plan"].nunique() for part in parts.values())
    methods = max(part.groupby(["method", "variant"]).ngroups for part in parts.values())
    size = (2.0 + _CELL[0] * methods, 1.8 + _CELL[1] * max(plans, 2))
    axes = panels(len(parts), ax, columns=2 if methods < 4 and len(parts) > 1 else 1, size=size)
    centres = {"bias": (0.0, _LEAST_BIAS), "coverage": (study.level, _LEAST_COVERAGE_ERROR)}
    for panel_ax, (name, part) in zip(axes, parts.items(), strict=True):
        _cells(panel_ax, part, centres.get(measure), _RANGES.get(measure, (0, np.inf)))
        title = _NAMES.get(measure, measure.capitalize())
        quantity = symbol(name, study.truth.parent)
        panel_ax.set_title(f"{title} of {quantity} {literal('(± MCSE)')}", fontsize="medium")
    return finish(axes, [])


def _cells(ax: Axes, table: pd.DataFrame, centre: Centre, possible: tuple[float, float]) -> None:
    row, plans = pd.factorize(table["plan"])
    column, methods = pd.MultiIndex.from_frame(table[["method", "variant"]]).factorize()
    values = np.full((len(plans), len(methods)), np.nan)
    values[row, column] = drawable(table["value"].to_numpy())

    image: Any = ax.imshow(values, aspect="auto", **_colouring(values, centre))
    bar: Any = ax.figure.colorbar(image, ax=ax, location="bottom", aspect=40, fraction=0.06)
    bar.outline.set_visible(False)
    rule_ticks(bar.ax.xaxis)
    bar.minorticks_off()
    # Only the bar is cut, so that equal distances from the centre keep equally deep colours.
    bar.ax.set_xlim(*np.clip(bar.ax.get_xlim(), *possible))
    dark = image.to_rgba(values)[..., :3] @ _LUMA < 0.5
    for y, x, value, mcse in zip(row, column, table["value"], table["mcse"], strict=True):
        text = f"{value:.3g}\n± {mcse:.2g}" if np.isfinite(mcse) else f"{value:.3g}"
        # A cell has the same colour in any style, unless it is empty.
        colour = ink() if np.isnan(values[y, x]) else "white" if dark[y, x] else "black"
        Label(ax, literal(text), (x, y), ON, size=8, color=colour)
    ax.set_yticks(range(len(plans)), [plain(plan, 18) for plan in plans], size="small")
    names = ["\n".join(plain(part, 13) for part in pair if part) for pair in methods]
    ax.set_xticks(range(len(methods)), names, size="small")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _colouring(values: np.ndarray, centre: Centre) -> dict[str, Any]:
    present = values[~np.isnan(values)]
    norm: colors.Normalize
    if centre is not None:
        middle, least = centre
        half_range = np.abs(present - middle).max(initial=least)
        name, norm = "RdBu", colors.CenteredNorm(middle, half_range)
    else:
        log = needs_log(present) and present.min() > 0
        name, norm = "cividis", colors.LogNorm() if log else colors.Normalize()
    return {"cmap": colormaps[name].with_extremes(bad=pale()), "norm": norm}
