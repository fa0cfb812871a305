"""Colours and line styles. Except in trace plots, no two series differ in colour alone."""

from typing import Any

import matplotlib as mpl
from matplotlib.colors import to_rgba

#: From the palette of Okabe and Ito (2008), which suits colour-blind readers. A violet stands in
#: place of their black, since the ink and the grey are for the data and the guides.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#8A5CD0")
BLUE, VERMILION = COLOURS[:2]
#: This shows on a light ground and on a dark one.
GREY = "#808080"

# The three cycles have lengths with no common factor, so every combination comes before any repeat.
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (7, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^DXP>v"

GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 1.2, "linestyle": ":"}
SHADE: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.26, "linewidth": 0}

#: More marks than this are drawn as an image, which keeps a PDF or an SVG small.
MANY = 2000


def ink() -> Any:
    """Give the colour of the style's text, which shows on its ground."""
    return mpl.rcParams["text.color"]


def pale(strength: float = 0.15) -> tuple[float, float, float, float]:
    """Give a faint tint of the ink."""
    return to_rgba(ink(), strength)


def inked(dashes: Any = "-") -> dict[str, Any]:
    """Give the style of a line that marks the data, an estimate or an interval."""
    return {"color": ink(), "linewidth": 1.2, "linestyle": dashes, "zorder": 3}


def stroke(series: int, colour: Any = None) -> dict[str, Any]:
    """Give the style of a line, in any one `colour`. Once the styles run out, it bears a number."""
    colours = COLOURS if colour is None else [colour]
    style = {"color": _pick(colours, series), "linestyle": _pick(DASHES, series), "linewidth": 1.6}
    if series >= len(colours) * len(DASHES):
        style |= {"marker": _numeral(series), "markersize": 10, "markevery": 0.3}
    return style


def mark(series: int) -> dict[str, Any]:
    """Give the style of separate points. Once the styles run out, the marker is their number."""
    is_new = series < len(COLOURS) * len(_MARKERS)
    marker = _pick(_MARKERS, series) if is_new else _numeral(series)
    return {"color": _pick(COLOURS, series), "marker": marker, "linestyle": "none"}


def part_mark(part: int) -> dict[str, Any]:
    """Give the style of the points of a cause or a part, from the end of the palette."""
    return mark(-1 - part)


def part_stroke(part: int) -> dict[str, Any]:
    """Give the style of the line of a cause or a part. The unbroken line is for the whole."""
    return stroke(part + 1) | {"color": part_mark(part)["color"]}


def shade(colour: Any = None) -> dict[str, Any]:
    """Give the style of the band about a line of some colour."""
    return SHADE if colour in (None, BLUE) else SHADE | {"color": colour, "alpha": 0.16}


def _numeral(series: int) -> str:
    return f"${series + 1}$"


def _pick(cycle: Any, series: int) -> Any:
    return cycle[series % len(cycle)]
