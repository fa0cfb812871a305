"""Reading back what a figure shows."""

import numpy as np


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def line(ax, label):
    """Give the x and y of the one line with this label."""
    (points,) = lines(ax, label)
    return points.T


def rules(ax, label, axis):
    """Give the places on the "x" or "y" axis of the straight lines with this label."""
    return [points[0, "xy".index(axis)] for points in lines(ax, label)]


def band_at(ax, time):
    """Give the lower and upper edge of the band at one of its times."""
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], time, rtol=1e-12, atol=0), 1]
    return heights.min(), heights.max()


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]
