"""Legends that lie below the panels, in as many columns as the width allows."""

import math
from typing import Any, NamedTuple, Self

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.transforms import blended_transform_factory

from bayescens.plots.labels import width_of, wrapped

#: In inches for each point of the style's font, the height of a line.
_LINE = 0.022
#: In sizes of the legend's font: the length of a handle, the gap after it, that between columns,
#: and what is kept free on the two sides together.
_HANDLE, _PAD, _GAP, _SIDES = 2.4, 0.6, 1.5, 2.5
#: A legend under a user's panel clears the ticks and the label by this many of its font's sizes,
#: which is about this many of its lines.
_CLEARANCE, _CLEARANCE_LINES = 4.4, 2.6


class _Layout(NamedTuple):
    labels: list[str]
    columns: int
    #: In inches.
    height: float

    @classmethod
    def of(cls, labels: list[str], width: float) -> Self:
        """Wrap and arrange labels for a width in inches, in the present style."""
        font = FontProperties(size="small")
        size = font.get_size_in_points()
        room, handle = 72 * width - _SIDES * size, (_HANDLE + _PAD) * size
        labels = [wrapped(label, room - handle, font) for label in labels]
        entries = [handle + width_of(label, font) + _GAP * size for label in labels]
        for rows in range(1, len(labels) + 1):
            columns = np.array_split(entries, math.ceil(len(labels) / rows))
            if sum(map(max, columns)) - _GAP * size <= room:
                break
        lines = sorted(label.count("\n") + 1 for label in labels)[-rows:]
        return cls(labels, len(columns), _LINE * mpl.rcParams["font.size"] * sum(lines))

    def draw(self, owner: Figure | Axes, handles: list[Any], **place: Any) -> Legend:
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": _HANDLE}
        style |= {"handletextpad": _PAD, "columnspacing": _GAP}
        legend = owner.legend(handles, self.labels, ncols=self.columns, **style, **place)
        for line in legend.get_lines():
            line.set(alpha=None, linewidth=max(line.get_linewidth(), 1.2))
            line.set_markersize(max(line.get_markersize(), 4.5))  # those of a crowd are mere dots
        return legend


class Below:
    """The legend of a whole figure, which is laid out again when the figure's width changes."""

    def __init__(self, figure: Figure, entries: dict[str, Any]) -> None:
        self._figure, self._entries = figure, entries
        # The figure may be resized after the style that it was made in has ended.
        prefixes = ("font.", "text.", "legend.")
        self._style = {key: mpl.rcParams[key] for key in mpl.rcParams if key.startswith(prefixes)}
        self._draw(self._fitting())

    @property
    def height(self) -> float:
        """The room that it takes, in inches."""
        return self._layout.height

    def fit(self) -> None:
        """Suit the figure's width, unless the user has removed the legend."""
        if self._legend in self._figure.legends and (layout := self._fitting()) != self._layout:
            self._legend.remove()
            self._draw(layout)

    def _fitting(self) -> _Layout:
        with mpl.rc_context(self._style):
            return _Layout.of(list(self._entries), self._figure.get_figwidth())

    def _draw(self, layout: _Layout) -> None:
        self._layout, handles = layout, list(self._entries.values())
        with mpl.rc_context(self._style):
            self._legend = layout.draw(self._figure, handles, loc="outside lower center")


def under_panel(ax: Axes, entries: dict[str, Any]) -> None:
    """Put a legend under a user's own axes, and raise their foot if it would leave the figure."""
    figure, font = ax.get_figure(root=True), mpl.rcParams["font.size"]
    assert figure is not None
    layout = _Layout.of(list(entries), ax.bbox.width / figure.dpi)
    # The anchor follows the x axis, which a plot may have set below its panel.
    along = blended_transform_factory(ax.transAxes, ax.get_xaxis_transform("tick1"))
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": along}
    layout.draw(ax, list(entries.values()), borderaxespad=_CLEARANCE, **place)
    if figure.get_layout_engine() is None and ax.figure is figure:
        box = ax.get_position()
        foot = (layout.height + _CLEARANCE_LINES * _LINE * font) / figure.get_figheight()
        if box.y0 < foot < box.y1:
            ax.set_position((box.x0, foot, box.width, box.y1 - foot))
            ax.set_in_layout(True)  # so that a later tight_layout still moves it
