"""Figures, panels and legends, made without pyplot and so without any global state."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from bayescens.errors import InputError
from bayescens.plots import legends
from bayescens.plots.labels import plain
from bayescens.plots.spacing import fit_margins, place_labels
from bayescens.plots.style import GREY
from bayescens.plots.ticks import RoundTicks, rule_ticks

#: Widths and heights in inches.
SINGLE, SQUARE, PANEL = (6.0, 4.2), (4.6, 4.8), (3.4, 2.6)
#: In inches: a figure narrower than the first has no room beside its panel, and panels are not set
#: side by side if that would make them narrower than the second.
_NARROW, _LEAST_PANEL = 5.0, 2.6
#: A panel that is made narrow keeps at least this share of its height. Named rows keep all of it.
_LOWER = 0.72
_OPTIONAL = "optional"
_NOTE: dict[str, Any] = {"fontsize": "small", "color": GREY}
_NO_ROOM = "Some labels have no room"


class Figure(matplotlib.figure.Figure):
    """A Matplotlib figure that adapts to its width, and that Jupyter displays without pyplot."""

    _panels: Sequence[Axes] = ()
    _legend: legends.Below | None = None

    def complete(self, panels: Sequence[Axes], entries: dict[str, Any]) -> None:
        """Add the legend, and take the width of a style that asks for narrow figures."""
        self._panels = panels
        if entries:
            self._legend = legends.Below(self, entries)
            self.set_figheight(self.get_figheight() + self._legend.height)
        if (width := _greatest_width()) < self.get_figwidth():
            self.set_figwidth(width)

    def set_size_inches(self, w: Any, h: Any = None, forward: bool = True) -> None:
        """Set the size, and fit the legend to the width."""
        before = self.get_figwidth()
        super().set_size_inches(w, h, forward)
        if self.get_figwidth() != before:
            _show_optional(self._panels, self.get_figwidth())
            if self._legend:
                self._legend.fit()

    def set_figwidth(self, val: float, forward: bool = True) -> None:
        """Set the width, stack panels that no longer fit in a row, and set the height to suit."""
        height = self.get_figheight() - self._legend_height()
        shrink = val / self.get_figwidth() if val < _NARROW else 1.0
        super().set_figwidth(val, forward)
        if self._panels and (place := self._panels[0].get_subplotspec()):
            rows, columns = place.get_gridspec().get_geometry()
            if shrink < 1 and isinstance(self._panels[0].yaxis.get_major_locator(), RoundTicks):
                height = max(max(shrink, _LOWER) * height, min(height, rows * PANEL[1]))
            if (fewer := max(1, int(val / _LEAST_PANEL))) < columns:
                grid = self.add_gridspec(math.ceil(len(self._panels) / fewer), fewer)
                for position, ax in enumerate(self._panels):
                    ax.set_subplotspec(grid[position])
                height *= grid.nrows / rows
        self.set_figheight(height + self._legend_height(), forward)

    def _legend_height(self) -> float:
        return self._legend.height if self._legend else 0.0

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class _Layout(ConstrainedLayoutEngine):
    """Matplotlib's layout, after which the words are fitted to the sizes that the panels have."""

    def execute(self, fig: Any) -> None:
        for _ in range(3):  # wrapped words take more room, which may leave too little for others
            super().execute(fig)
            if not sum(_fit_words(ax) for ax in fig._panels if ax in fig.axes):
                break


def _fit_words(ax: Axes) -> bool:
    """Keep a panel's words apart, and tell whether that changed what lies around the panel."""
    changed, before = fit_margins(ax), (ax.get_title(), notes := ax.get_title("right"))
    have_room = place_labels(ax)
    if have_room and _NO_ROOM in notes:
        ax.set_title(notes.replace(_NO_ROOM, "").strip(), loc="right", **_NOTE)
    if not have_room and _NO_ROOM not in notes:
        note(ax, _NO_ROOM)
    if title := ax.get_title().rstrip():
        ax.title.set_text(_above_notes(ax, title))
    return changed or before != (ax.get_title(), ax.get_title("right"))


def _greatest_width() -> float:
    """Give the width of a style that asks for narrow figures, as a journal's does, or else inf."""
    width = mpl.rcParams["figure.figsize"][0]
    return width if width < _NARROW else math.inf


def panel(ax: Axes | None, size: tuple[float, float] = SINGLE) -> Axes:
    """Give the user's axes, or those of a new figure."""
    if ax is None:
        return panels(1, size=size)[0]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, but it is a {type(ax).__name__}")
    for axis in (ax.xaxis, ax.yaxis):
        if axis.isDefault_majloc and axis.isDefault_majfmt:
            rule_ticks(axis)
    return ax


def panels(
    count: int,
    ax: Axes | None = None,
    *,
    columns: int | None = None,
    size: tuple[float, float] | None = None,
) -> list[Axes]:
    """Give `count` panels in reading order. The user's axes can stand in for a single one."""
    if ax is not None:
        if count != 1:
            raise InputError(f"ax holds one panel, but this plot has {count}; pick one quantity")
        return [panel(ax)]
    columns = columns or (2 if count == 4 else min(count, 3))
    rows, (width, height) = math.ceil(count / columns), size or (PANEL if count > 1 else SINGLE)
    figure = Figure(figsize=(columns * width, rows * height), layout=_Layout())
    made = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for new in made:
        new.spines[["top", "right"]].set_visible(False)
    return [panel(new) for new in made]


def note(ax: Axes, text: str) -> None:
    """Say above a panel what is missing from it, under any earlier note."""
    notes = filter(None, [ax.get_title("right"), plain(text, 42)])
    ax.set_title("\n".join(notes), loc="right", **_NOTE)


def heading(ax: Axes, text: str) -> None:
    """Name one of several panels, above the notes that it has so far."""
    ax.set_title(_above_notes(ax, plain(text, 30)), loc="left", fontsize="medium")


def _above_notes(ax: Axes, title: str) -> str:
    return title + "\n" * len(ax.get_title("right").splitlines())


def optional(text: Text) -> None:
    """Mark numbers beside a panel, which a narrow figure leaves out so that the panel has room."""
    text.set_gid(_OPTIONAL)


def finish(axes: Sequence[Axes], handles: Sequence[Any] | None = None) -> matplotlib.figure.Figure:
    """Put one legend under the panels, where it can cover nothing, and give their figure."""
    figure = axes[0].get_figure(root=True)
    assert figure is not None
    if handles is None:
        handles = [handle for ax in axes for handle in ax.get_legend_handles_labels()[0]]
    entries = {handle.get_label(): handle for handle in handles}
    if isinstance(figure, Figure) and not figure.legends:
        figure.complete(axes, entries)
    else:  # in a figure that the user laid out, the legend keeps to its own panel
        _show_optional(axes, figure.get_figwidth())
        _fit_words(axes[0])
        if entries:
            legends.under_panel(axes[0], entries)
    return figure


def _show_optional(axes: Sequence[Axes], width: float) -> None:
    for text in (text for ax in axes for text in ax.texts if text.get_gid() == _OPTIONAL):
        text.set_visible(width >= _NARROW)
