"""Rows of totals, means and the like, which must not pass for units."""

import re

import numpy as np
import pandas as pd

from bayescens.io.tables.options import option
from bayescens.io.tables.table import Column

FORMULA = (
    r"=(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.A-Z]*)"
    r"\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?[A-Z]+\$?\d+\)"
)

_TOTAL = r"(?:.* )?(?:sub-?)?totals?"
_STATISTIC = (
    r"(?:grand |sub-?)?totals?|sum|mean|average|avg|median|count|variance|mt[tb]f|[bl]10 life"
    r"|st(?:d|andard)?\W*(?:dev(?:iation)?|err(?:or)?)|sample size"
    r"|summe|gesamt|mittelwert|durchschnitt|standardabweichung|somme|moyenne|suma|promedio"
)
_SHORT = r"min(?:imum)?|max(?:imum)?|std|s\.?d|range"
_LABEL = rf"(?i)(?:{_STATISTIC})\b\D*"
# These also name people, settings and specimens.
_POSSIBLE_LABEL = rf"(?i)(?:{_SHORT})\b\D*|(?:n|cv|se|var)\W*"


def is_label(text: str) -> bool:
    """Say whether the first cell of a row marks it as a summary."""
    return re.fullmatch(_LABEL, text) is not None


def may_be_label(text: str) -> bool:
    """Say whether the first cell of a row would mark it as a summary among other summaries."""
    return re.fullmatch(_POSSIBLE_LABEL, text) is not None


def follows_gap(rows: pd.Index) -> np.ndarray:
    """Mark the rows that an empty row sets apart, in a file that may be double-spaced."""
    steps = np.diff(rows)
    return np.append(False, steps > steps.min(initial=rows[-1]))


def check_labels(column: Column, *, first: bool, has_events: bool) -> None:
    """Refuse a row that an unused column labels as a summary."""
    text = column.text
    # A label that recurs is a category, and further right 'total loss of oil' is a remark.
    pattern = _LABEL if first else rf"(?i)(?:{_STATISTIC})\W*"
    if first and not re.search(r"(?i)name|operator", column.name):
        pattern += rf"|(?:{_SHORT})\W*"
    labelled = text.str.fullmatch(pattern)
    wrong = labelled & ~text.where(labelled).duplicated(keep=False)
    wrong |= text.str.fullmatch(rf"(?i){_TOTAL}:?")
    # An unfamiliar label is no reason to doubt a row that has an event code.
    if first and not has_events:
        wrong |= _odd_ending(text)
    column.refuse(
        wrong,
        "so the row seems to be a total or another summary; delete it, or if it is data, leave "
        f"this column out with {option('ignore')}",
    )


def _odd_ending(text: pd.Series) -> np.ndarray:
    """Mark last rows with words of their own, below numbered rows or below an empty row."""
    worded = text.str.contains("[^0-9 ]{3}") & ~text.str.contains("[0-9]")
    own = (worded & ~text.duplicated(keep=False)).to_numpy(bool)
    ending = np.logical_and.accumulate(own[::-1])[::-1]
    if worded[~ending].any() or ending.all():
        ending &= follows_gap(text.index)
    # Summaries do not outnumber the rows that they summarise.
    return ending & (2 * ending.argmax() >= len(text))
