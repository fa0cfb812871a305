"""Reading back what a figure shows."""

from itertools import combinations

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def line(ax, label):
    """Give the x and y of the one line with this label."""
    (points,) = lines(ax, label)
    return points.T


def marks(ax, label):
    """Give the x and y of all marks with this label, whatever their colour, in sorted order."""
    return in_order(np.vstack(lines(ax, label)).T)


def in_order(points):
    return np.asarray(points)[:, np.lexsort(points)]


def rules(ax, label, axis):
    """Give the places on the "x" or "y" axis of the straight lines with this label."""
    return [points[0, "xy".index(axis)] for points in lines(ax, label)]


def band_at(ax, time):
    """Give the lower and upper edge of the band at one of its times."""
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], time, rtol=1e-12, atol=0), 1]
    return heights.min(), heights.max()


def lookalikes(figure):
    """Give the pairs of legend entries that differ at most in width, opacity or a slight tint."""

    def look(handle):
        if not isinstance(handle, Line2D):
            filled = handle.get_fill()
            return filled, to_rgb(handle.get_facecolor() if filled else handle.get_edgecolor())
        # Matplotlib's public getter calls every custom pattern "--".
        dashes = handle.get_linestyle() != "None" and repr(handle._unscaled_dash_pattern)
        return (dashes, handle.get_marker().replace("None", "")), to_rgb(handle.get_color())

    return [
        (first.get_text(), second.get_text())
        for each in figure.legends
        for (first, (form, colour)), (second, (other_form, other_colour)) in combinations(
            zip(each.get_texts(), map(look, each.legend_handles), strict=True), 2
        )
        if form == other_form and np.linalg.norm(np.subtract(colour, other_colour)) < 0.2
    ]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]
