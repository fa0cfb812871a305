"""What a referee would object to in a figure, judged by the texts that Matplotlib really draws."""

import re
from itertools import combinations
from unittest import mock

from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

#: The width of a journal's column, in inches.
COLUMN = 3.4
#: In pixels. The box of a text has a little room around its letters.
_TOUCH = 0.5
_STYLES = {
    "decimal": r"−?\d+(\.\d+)?",
    "percentage": r"\d+(\.\d+)?%",
    "power": r"\$\\mathdefault\{10\^\{-?\d+\}\}\$",
    "multiple of a power": r"\$\\mathdefault\{[\d.]+\{\\times\}10\^\{-?\d+\}\}\$",
}


def drawn_texts(figure):
    """Draw a figure, and give the box of each text that was drawn."""
    boxes, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = _inked_box(text, renderer)

    with mock.patch.object(Text, "draw", recording):
        figure.draw_without_rendering()
    return boxes


def _inked_box(text, renderer):
    """Leave out the empty lines that lift a heading above the notes."""
    box, words = text.get_window_extent(renderer).frozen(), text.get_text()
    empty = len(words) - len(words.rstrip("\n"))
    box.y0 += box.height * empty / (words.count("\n") + 1)
    return box.padded(-_TOUCH)


def faults(figure):
    """List the texts that overlap or are cut off, and the axes whose ticks cannot be read."""
    boxes = drawn_texts(figure)
    problems = [
        f"{a.get_text()!r} is over {b.get_text()!r}"
        for a, b in combinations(boxes, 2)
        if boxes[a].overlaps(boxes[b])
    ]
    problems += [
        f"{text.get_text()!r} is cut off"
        for text, box in boxes.items()
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))
    ]
    for legend in figure.legends:
        box = legend.get_window_extent()
        if box.x0 < 2 or box.x1 > figure.bbox.x1 - 2:
            problems.append("the legend reaches the edge")
        if any(box.overlaps(ax.bbox) for ax in figure.axes):
            problems.append("the legend is over a panel")
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if not isinstance(axis.get_major_locator(), FixedLocator):  # which names rows or levels
            labels = [t.get_text() for t in axis.get_ticklabels(which="both") if t in boxes]
            problems += _tick_faults(labels)
    return problems


def _tick_faults(labels):
    if len(set(labels)) < max(3, len(labels)):
        yield f"too few different ticks: {labels}"
    if not any(all(re.fullmatch(style, x) for x in labels) for style in _STYLES.values()):
        yield f"ticks of mixed styles: {labels}"


def faults_at_both_widths(figure):
    """List the faults at a figure's own size, and then in a journal's column."""
    problems = faults(figure)
    figure.set_figwidth(COLUMN)
    return problems + [f"in a column, {problem}" for problem in faults(figure)]
