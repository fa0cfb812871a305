"""A study's layout as text, CSV, Markdown or LaTeX. In each, any label stays text."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from bayescens.support import digits, journal, terminal
from bayescens.support.escaping import escaped, markdown_text, spreadsheet_text
from bayescens.support.latex import latex_text

LEGEND = "Monte Carlo standard errors are in brackets."
_FEWER = "A figure that rests on fewer replicates than others has their number in brackets."


@dataclass(frozen=True)
class Layout:
    """A study's figures, with their Monte Carlo errors and numbers of usable replicates."""

    values: pd.DataFrame
    mcse: pd.DataFrame
    counts: pd.DataFrame
    warnings: list[str]
    #: Decimal places, or None for as many digits as each figure's error supports.
    digits: int | None = None
    shows_mcse: bool = True

    def each(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Self:
        """Apply one change to the three frames."""
        values, mcse, counts = map(change, (self.values, self.mcse, self.counts))
        return replace(self, values=values, mcse=mcse, counts=counts)

    @property
    def notes(self) -> list[str]:
        """What goes below the table."""
        if self.shows_mcse:
            return [LEGEND, *self.warnings]
        some_fewer = self.counts.min(axis=None) < self.counts.max(axis=None)
        return [_FEWER, *self.warnings] if some_fewer else self.warnings

    def rows(self) -> Iterator[tuple[tuple[str, ...], list[str]]]:
        """Give each row's labels and figures."""
        most = self.counts.max(axis=None)
        frames = (frame.to_numpy(dtype=float) for frame in (self.values, self.mcse, self.counts))
        for labels, *row in zip(self.values.index, *frames, strict=True):
            yield labels, [self._figure(most, *cell) for cell in zip(*row, strict=True)]

    def _figure(self, most: float, value: float, error: float, count: float) -> str:
        """Write a figure with its error, and with its replicates if it has fewer than others."""
        if math.isnan(count):
            return ""
        error = 0.0 if error < digits.ROUNDING * abs(value) else error
        if self.digits is None:
            shown, its_error = digits.shown(value, spread=10 * error), f"{error:.2g}"
        else:
            shown, its_error = (journal.decimals(x, self.digits) for x in (value, error))
        details = [its_error] if self.shows_mcse and not math.isnan(error) else []
        if count < most:
            details.append(f"n={count:.0f}")
        shown = "-" if math.isnan(value) else shown
        return f"{shown} ({'; '.join(details)})" if details else shown


def as_csv(layout: Layout) -> str:
    """Give one header row, and three columns for each figure: its value, MCSE and replicates."""
    frames = {"": layout.values, "mcse": layout.mcse, "replicates": layout.counts}
    columns = {
        " ".join((*column, suffix)).strip(): frame[column]
        for column in layout.values.columns
        for suffix, frame in frames.items()
    }
    return frame_as_csv(pd.DataFrame(columns).reset_index())


def frame_as_csv(frame: pd.DataFrame) -> str:
    """Give any frame as CSV, without its index."""
    safe = escaped(frame, spreadsheet_text)
    return safe.to_csv(index=False, lineterminator="\n", float_format="%.12g")


def as_text(layout: Layout, width: int) -> str:
    """Give a block for each plan and quantity, with methods down, so that it fits a terminal."""
    blocks = []
    for (plan, quantity), cells in as_cells(layout).groupby(level=[0, 1], sort=False):
        labels = [f"  {method}, {variant}" for *_, method, variant in cells.index]
        columns = [terminal.Column(measure, list(cells[measure])) for measure in cells]
        heading = terminal.paragraphs([f"{plan}: {quantity}"], width)
        blocks.append(f"{heading}\n{terminal.table(labels, columns, width)}")
    below = (terminal.paragraphs([note], width) for note in layout.notes)
    return "\n\n".join([*blocks, *below]) + "\n"


def as_cells(layout: Layout) -> pd.DataFrame:
    """Give the figures as text, with only the measures across, so that they fit a page."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for block, figures in layout.rows():
        for (method, variant, measure), figure in zip(layout.values.columns, figures, strict=True):
            if figure:
                rows.setdefault((*block, method, variant), {})[measure] = figure
    measures = layout.values.columns.unique("measure")
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), measures).fillna("")


def as_markdown(layout: Layout, caption: str | None) -> str:
    """Give a pipe table."""
    down, across = layout.values.index.names, layout.values.columns
    rows = [
        list(map(markdown_text, [*down, *map(" ".join, across)])),
        ["---"] * len(down) + ["---:"] * len(across),
        *([*map(markdown_text, labels), *figures] for labels, figures in layout.rows()),
    ]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    above = [] if caption is None else [markdown_text(caption)]
    return "\n\n".join([*above, table, *map(markdown_text, layout.notes)]) + "\n"


def as_latex(layout: Layout, caption: str | None, label: str | None) -> str:
    """Give a table that needs no package, with methods and variants as spanning headings."""
    down, across = layout.values.index.names, layout.values.columns
    lines = [rf"\begin{{tabular}}{{{'l' * len(down)}{'r' * len(across)}}}", r"\hline"]
    for depth in (1, 2, 3):
        spans = itertools.groupby(column[:depth] for column in across)
        cells = [
            rf"\multicolumn{{{len(list(span))}}}{{c}}{{{latex_text(key[-1])}}}"
            for key, span in spans
        ]
        lines.append(_latex_row(down if depth == 3 else [""] * len(down), cells))
    lines.append(r"\hline")
    above: tuple[str, ...] = ()
    for labels, figures in layout.rows():
        shown = labels
        if len(down) > 2 and labels[:-1] == above[:-1]:  # n, m and the scheme head their rows
            shown = (*[""] * (len(down) - 1), labels[-1])
        if layout.digits is not None:
            figures = list(map(journal.latex_numbers, figures))
        lines.append(_latex_row(shown, figures))
        above = labels
    tabular = "\n".join([*lines, r"\hline", r"\end{tabular}", ""])
    return journal.latex_table(tabular, layout.notes, caption, label)


def _latex_row(labels: tuple[str, ...] | list[str], cells: list[str]) -> str:
    return " & ".join([*map(latex_text, labels), *cells]) + r" \\"
