"""Keeping the words of a panel clear of one another, at whatever size the panel comes to have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from bayescens.plots.labels import width_of, wrapped
from bayescens.plots.ticks import gaps_between, length_of

#: Offsets in points from a mark to the corner of its label, and those of a cell's label.
AROUND = ((4, -4), (-4, 4), (4, 4), (-4, -4))
ON = ((0, 0),)
#: In points, half the width and the height of what is kept clear around a mark.
_MARK = (20, 2)
#: The height of a line, as a multiple of the font's size.
LINE = 1.2
#: In points, the smallest font for the names along an axis.
_SMALLEST = 5.0
#: The share of an axis that its label may fill, since a screen's letters are a little wider.
_FILL = 0.98


class Label(Annotation):
    """Words at a point, which take the first of some offsets at which no earlier label lies."""

    def __init__(
        self, ax: Axes, text: str, xy: Any, offsets: Sequence[Any] = AROUND, **style: Any
    ) -> None:
        super().__init__(text, xy, offsets[0], textcoords="offset points", clip_on=False, **style)
        self.offsets, self._scale, self._lacks_room = offsets, 1.0, False
        ax.add_artist(self)

    def is_wanted(self, ax: Axes) -> bool:
        """Tell whether it is to be shown, since a user may hide it or move the limits past it."""
        in_view = ax.bbox.padded(1).contains(*ax.transData.transform(self.xy))
        return in_view and (self.get_visible() or self._lacks_room)

    def hide(self) -> None:
        """Leave it out until there is room."""
        self._lacks_room = True
        self.set_visible(False)

    def mark(self, ax: Axes) -> Bbox:
        """Give the box that is kept clear for the mark which it names, with any bar."""
        return Bbox(_in_points(ax, ax.transData.transform(self.xy)) + np.outer([-1, 1], _MARK))

    def place(self, ax: Axes, taken: list[Bbox], scale: float) -> bool:
        """Take a place that is free, with the font at some scale, or else hide."""
        size = self.get_fontproperties().get_size_in_points() * scale / self._scale
        self.set_fontsize(size)
        self._scale = scale
        width, height = _width(self), _height(self)
        x, y = _in_points(ax, ax.transData.transform(self.xy))
        panel = Bbox(_in_points(ax, ax.bbox.get_points()))
        for dx, dy in self.offsets:
            across, up = int(np.sign(dx)), int(np.sign(dy))
            left, foot = x + dx + (across - 1) * width / 2, y + dy + (up - 1) * height / 2
            box = Bbox.from_bounds(left, foot, width, height)
            is_inside = panel.contains(*box.min) and panel.contains(*box.max)
            may_leave = dy and not dx  # as the counts under an axis do
            if (is_inside or may_leave) and not box.padded(size / 3, -0.1).count_overlaps(taken):
                self.xyann = dx, dy
                self.set(ha=("center", "left", "right")[across], va=("center", "bottom", "top")[up])
                self.set_visible(True)
                self._lacks_room = False
                taken.append(box)
                return True
        self.hide()
        return False


def place_labels(ax: Axes) -> bool:
    """Place a panel's labels, in a smaller font if need be, and tell whether all have room."""
    labels = [text for text in ax.texts if isinstance(text, Label) and text.is_wanted(ax)]

    def all_have_room(scale: float) -> bool:
        taken = [label.mark(ax) for label in labels if label.offsets is AROUND]
        return sum(label.place(ax, taken, scale) for label in labels) == len(labels)

    if any(map(all_have_room, (1.0, 0.85, 0.7))):
        return True
    all_have_room(1.0)  # some must go without, so the rest may as well have their full size
    for label in labels:
        if label.offsets is ON:  # it would spill into the cells beside it
            label.hide()
    return False


def fit_margins(ax: Axes) -> bool:
    """Wrap the labels of the axes, part those of the ticks, and tell whether anything changed."""
    across, up = (_FILL * length_of(axis) for axis in (ax.xaxis, ax.yaxis))
    changes = [_part_ticks(ax.xaxis), _part_ticks(ax.yaxis)]
    # A common power of ten stands at the end of the label's own line.
    offset = ax.xaxis.get_major_formatter().get_offset()
    power = width_of(offset, ax.xaxis.label.get_fontproperties())
    changes += [_wrap(ax.xaxis.label, across - 2.5 * power), _wrap(ax.yaxis.label, up)]
    return any([*changes, _wrap(ax.title, across)])


def _width(text: Text) -> float:
    return width_of(text.get_text(), text.get_fontproperties())


def _height(text: Text) -> float:
    return LINE * text.get_fontproperties().get_size_in_points() * (text.get_text().count("\n") + 1)


def _in_points(ax: Axes, pixels: np.ndarray) -> np.ndarray:
    return pixels * 72 / ax.figure.dpi


def _wrap(text: Text, room: float) -> bool:
    before = text.get_text()
    text.set_text(wrapped(before, room, text.get_fontproperties()))
    return text.get_text() != before


def _part_ticks(axis: Axis) -> bool:
    """Set crowded labels upright along the x axis, and make them smaller if that is not enough."""
    if len(labels := axis.get_majorticklabels()) < 2:
        return False
    gaps = gaps_between(axis, axis.get_majorticklocs())
    size, changed = labels[0].get_fontproperties().get_size_in_points(), False
    if isinstance(axis, XAxis) and not labels[0].get_rotation():
        if _crowding([_width(label) + size / 3 for label in labels], gaps) <= 1:
            return False
        axis.set_tick_params(labelrotation=90)
        changed = True
    if (crowding := _crowding(list(map(_height, labels)), gaps)) > 1.01 and size > _SMALLEST:
        axis.set_tick_params(labelsize=max(size / crowding, _SMALLEST))
        changed = True
    return changed


def _crowding(extents: list[float], gaps: np.ndarray) -> float:
    return float(np.max(np.add(extents[:-1], extents[1:]) / 2 / gaps))
