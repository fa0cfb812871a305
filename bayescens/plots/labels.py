"""The words and numbers in figures."""

import re
import textwrap
from functools import lru_cache

import matplotlib as mpl
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from bayescens.families.parameters import Parametric
from bayescens.quantities import MeanLife, Quantile, Quantity
from bayescens.samples.sample import Sample
from bayescens.support.latex import latex_text


def literal(text: str) -> str:
    """Keep Matplotlib, or LaTeX under ``text.usetex``, from reading any text as markup."""
    if mpl.rcParams["text.usetex"]:
        return "\n".join(map(latex_text, text.split("\n")))
    return text.replace("$", r"\$")


def plain(text: object, width: int = 60) -> str:
    """Wrap a user's text, and make it `literal`."""
    return literal(textwrap.fill(str(text), width))


def width_of(text: str, font: FontProperties) -> float:
    """Give the width of a text in points. That needs no renderer, and so no run of LaTeX."""
    bare = re.sub(r"\\mathdefault|[\\${}^]", "", text.replace(r"\times", "×").replace(r"\$", "S"))
    return max(_line_width(line, font.copy()) for line in bare.split("\n"))


@lru_cache(maxsize=4096)
def _line_width(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]


def wrapped(text: str, room: float, font: FontProperties) -> str:
    """Break a text to a width in points. Only a space is sure to lie outside any escape."""
    is_formula = "$" in text.replace(r"\$", "")  # as a user may write into a finished figure
    if is_formula or width_of(text, font) <= room:
        return text
    lines = text.split()[:1]
    for word in text.split()[1:]:
        if width_of(longer := f"{lines[-1]} {word}", font) <= room:
            lines[-1] = longer
        else:
            lines.append(word)
    return "\n".join(lines)


def symbol(quantity: Quantity | str, model: Parametric) -> str:
    """Give the papers' symbol for a parameter, or else the quantity's label in tables."""
    symbols = {spec.name: spec.symbol for spec in model.specs}
    return plain(symbols.get(str(quantity)) or quantity)


def with_unit(label: str, sample: Sample | None, per: bool = False) -> str:
    """Add a sample's time unit, or its reciprocal, to the label of an axis."""
    if sample is None or not sample.time_unit:
        return label
    unit = plain(sample.time_unit)
    if per:
        unit = f"1/({unit})" if " " in unit else f"1/{unit}"
    return f"{label} ({unit})"


def axis_label(quantity: Quantity, model: Parametric, sample: Sample) -> str:
    """Give a quantity's symbol, with the time unit if it is a life."""
    life = isinstance(quantity, Quantile | MeanLife)
    return with_unit(symbol(quantity, model), sample if life else None)


def percent(level: float) -> str:
    """Write 0.95 as 95%, and never use an exponent."""
    return np.format_float_positional(100 * level, 10, fractional=False, trim="-") + "%"


def b_name(share: float) -> str:
    """Write 0.1 as B10."""
    return "B" + percent(share).removesuffix("%")
