"""A table that prints with its context and its warnings."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from itertools import takewhile
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescens.support import digits, journal, terminal
from bayescens.support.escaping import escaped, if_text, markdown_text, spreadsheet_text
from bayescens.support.files import write_text
from bayescens.support.latex import latex_text
from bayescens.support.notebook import as_html, as_note, is_warning, without_repeats

_ENDS = (("lower", "upper"), ("hpd_lower", "hpd_upper"), ("q1", "q3"))
#: The columns that describe a simulation, not the result.
_MONTE_CARLO = r"^(mcse|ess_|r_hat$)"
_USUAL_DECIMALS = 4
#: An MCSE below this share of an interval's width is printed as 0. Only quadrature is so accurate.
_NEGLIGIBLE = 1e-5


def _export(name: str, escape: Callable[[str], str] | None = None, /, **defaults: Any) -> Any:
    """Make one of pandas' writers withhold what the screen does, and `escape` what it would not."""

    @wraps(getattr(pd.DataFrame, name))
    def export(summary: "Summary", *args: Any, **options: Any) -> Any:
        table = reliable(summary)
        if escape and options.get("escape") is not False:
            table, options = escaped(table, escape), _for_escaped_labels(options, escape)
        return getattr(table, name)(*args, **defaults | options)

    return export


def _for_escaped_labels(options: dict[str, Any], escape: Callable[[str], str]) -> dict[str, Any]:
    """Give a writer's options for a frame whose text is escaped already."""
    options, label = dict(options), if_text(escape)
    if options.get("columns") is not None:
        options["columns"] = list(map(label, options["columns"]))
    if isinstance(formatters := options.get("formatters"), Mapping):
        options["formatters"] = {label(column): write for column, write in formatters.items()}
    if "escape" in options:
        options["escape"] = False
    return options


class Summary(pd.DataFrame):
    """A pandas frame with facts printed above it and notes below.

    ``.attrs["facts"]`` and ``.attrs["notes"]`` hold them. ``.attrs["unreliable"]``, if it is there,
    lists for each row the columns that are printed as a dash. Every method that writes text or a
    file leaves those out too. A slice is a plain frame.
    """

    #: Has pandas pickle what `with_basis` adds.
    _metadata = ["_basis"]  # noqa: RUF012

    _to_latex = _export("to_latex", latex_text, na_rep="-", escape=False)
    to_markdown = _export("to_markdown", markdown_text)
    to_html = _export("to_html", na_rep="-")
    to_string = _export("to_string", na_rep="-")
    to_csv = _export("to_csv", spreadsheet_text)
    to_excel = _export("to_excel", spreadsheet_text)
    to_clipboard = _export("to_clipboard", spreadsheet_text)
    to_json = _export("to_json")
    to_xml = _export("to_xml")
    to_feather = _export("to_feather")
    to_hdf = _export("to_hdf")
    to_orc = _export("to_orc")
    to_parquet = _export("to_parquet")
    to_sql = _export("to_sql")
    to_stata = _export("to_stata")

    def to_latex(
        self,
        buf: Any = None,
        *,
        digits: int | None = None,
        mcse: bool = True,
        symbols: journal.Symbols = False,
        **options: Any,
    ) -> Any:
        """Write LaTeX as pandas does, or a table like a `Study`'s if any of its options is given.

        For pandas, a ``caption`` with a backslash, $, ~ or a brace is LaTeX, and any other is text.
        """
        caption = options.get("caption")
        if digits is None and mcse and not symbols:
            if isinstance(caption, str) and not re.search(r"[\\$~{]", caption):
                options["caption"] = latex_text(caption)
            return self._to_latex(buf, **options)
        table = reliable(self).drop(columns=[] if mcse else self.filter(regex=_MONTE_CARLO).columns)
        places = journal.checked_digits(_USUAL_DECIMALS if digits is None else digits)
        options.setdefault(
            "float_format", lambda x: journal.latex_numbers(journal.decimals(x, places))
        )
        sizes = table.columns.intersection(["ess_bulk", "ess_tail"])
        table[sizes] = table[sizes].map(lambda size: _cell("ess", size, math.inf))
        if symbols:
            named = journal.symbols_from(symbols, self.attrs.get("symbols", {}))
            table = table.rename(index=named, columns=journal.heading).rename_axis(index=None)
        tabular = Summary.of(table, {})._to_latex(**options | {"caption": None, "label": None})
        tabular = re.sub(r"^\\(top|mid|bottom)rule$", r"\\hline", tabular, flags=re.MULTILINE)
        doubts = list(filter(is_warning, self._notes()))
        text = journal.latex_table(tabular, doubts, caption, options.get("label"))
        if hasattr(buf, "write"):
            buf.write(text)
        elif buf is not None:
            write_text(buf, text)
        return text

    @property
    def style(self) -> Any:
        """The ``Styler`` of pandas, without the figures that the screen withholds."""
        return reliable(self).style

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        facts: Mapping[str, str],
        notes: Iterable[str | Warning] = (),
        symbols: Mapping[str, str] | None = None,
    ) -> Self:
        """Wrap a table. A warning among the notes is shown with its kind."""
        summary = cls(table)
        summary.attrs = {"facts": dict(facts), "notes": list(dict.fromkeys(map(as_note, notes)))}
        summary.attrs |= {"symbols": dict(symbols)} if symbols else {}
        return summary

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return pd.DataFrame

    def _formatted(self) -> pd.DataFrame:
        table, spreads = reliable(self), self._spreads()
        # Quadrature has no ESS, no R-hat and seldom any error, so those columns would be idle.
        empty = [
            name
            for name in ("ess_bulk", "ess_tail", "r_hat")
            if name in self and self[name].isna().all()
        ]
        if "mcse" in (numbers := table.select_dtypes("number")):
            least = np.fmax(
                _NEGLIGIBLE * np.nan_to_num(spreads, posinf=0),
                digits.ROUNDING * numbers.iloc[:, 0].abs(),
            )
            table["mcse"] = table["mcse"].mask(table["mcse"] < least, 0.0)
            if not table["mcse"].any():
                empty.append("mcse")
        cells = {
            name: [_cell(name, x, spread) for x, spread in zip(table[name], spreads, strict=True)]
            for name in self
            if name not in ("note", *empty)
        }
        return pd.DataFrame(cells, self.index)

    def _spreads(self) -> list[float]:
        """Give the width of each row's interval, or its standard error, if it has one."""
        table = self.select_dtypes("number")  # a user may have turned a column into text
        spreads = [table[b] - table[a] for a, b in _ENDS if a in table and b in table]
        spreads += [4 * table[name] for name in ("sd", "se") if name in table]
        return list(pd.concat(spreads, axis=1).min(axis=1)) if spreads else [math.inf] * len(self)

    def _notes(self) -> list[str]:
        """List the notes. Those in a ``note`` column are too long for a cell, and join them."""
        by_row = self["note"].items() if "note" in self else ()
        return [*(f"{row}: {note}" for row, note in by_row if note), *self.attrs.get("notes", [])]

    def __repr__(self) -> str:
        return printed(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(printed(self, in_a_cell=True))

    def _repr_html_(self) -> str:
        return as_html(self.attrs.get("facts", {}), self._formatted(), self._notes())

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name != "of"]


def _cell(column: str, value: Any, spread: float) -> str:
    if not isinstance(value, float):
        return "-" if value is None or value is pd.NA else str(value)
    if pd.isna(value):
        return "-"
    if column.startswith("ess"):
        return f"{value:.0f}"
    if column == "r_hat":
        return f"{value:.3f}"
    if column.startswith(("mcse", "error", "sd_error", "seconds")):
        return f"{value:.2g}"
    if column in ("loglik", "aic", "delta_aic", "aicc", "bic", "hqic", "elpd_loo"):
        return f"{value:.3f}"
    return digits.shown(value, spread=math.inf if column == "skewness" else spread)


def printed(
    summary: Summary, aliases: Mapping[str, str] | None = None, *, in_a_cell: bool = False
) -> str:
    """Lay a summary out for the screen. `aliases` gives rows the names that a user called them."""
    (shown, notes), width = as_text(summary), terminal.screen_width()
    text = summary.select_dtypes(exclude=["number", "bool"]).columns
    if isinstance(shown.index, pd.RangeIndex):  # the leading columns of text name the rows
        naming = list(takewhile(text.__contains__, shown))
        sizes = [max(map(len, shown[name]), default=0) for name in naming]
        labels = ["  ".join(map(str.ljust, row, sizes)) for row in shown[naming].to_numpy()]
        shown = shown.drop(columns=naming)
    else:
        labels = [str(row) for row in shown.index]
    known = aliases or {}
    labels = [f"{known[label]} = {label}" if label in known else label for label in labels]
    columns = [terminal.Column(str(name), list(shown[name]), name in text) for name in shown]
    parts = (
        terminal.definitions(summary.attrs.get("facts", {}), width),
        terminal.table(labels, columns, width),
        terminal.paragraphs(without_repeats(notes) if in_a_cell else notes, width),
    )
    return "\n\n".join(filter(None, parts))


def as_text(summary: Summary) -> tuple[pd.DataFrame, list[str]]:
    """Give a summary's cells and notes as they are printed, for another medium."""
    return summary._formatted(), summary._notes()


def reliable(summary: Summary) -> pd.DataFrame:
    """Give the table with NaN for each figure that cannot be trusted."""
    table = summary.copy()
    for row, columns in summary.attrs.get("unreliable", {}).items():
        if row in table.index:
            table.loc[row, table.columns.intersection(columns)] = math.nan
    return table
