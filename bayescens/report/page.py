"""A fit as one self-contained HTML page."""

import base64
import io
import os
import warnings
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from bayescens import __version__, plots
from bayescens.bayes.losses import Loss
from bayescens.classical import weibayes
from bayescens.classical.estimate import REPLICATES
from bayescens.decisions.judgement import RequirementLike, Verdict, judge
from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.fits import FitLike, as_fit
from bayescens.plots.canvas import SINGLE
from bayescens.plots.fit.conditions import reference_conditions
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import b_name, percent
from bayescens.quantities import Quantile, Quantity, QuantityLike
from bayescens.report import pictures, sentences
from bayescens.report.adequacy import adequacy_of
from bayescens.report.extrapolation import beyond_the_data
from bayescens.samples.listing import listed_rows
from bayescens.support import checks
from bayescens.support.files import PathLike, check_writable, write_text
from bayescens.support.notebook import as_note, is_warning
from bayescens.support.progress import progress_bar
from bayescens.support.summary import Summary, as_text

MAX_ROWS = 200
_DPI = 130


class _Answer(NamedTuple):
    sentence: str
    #: An optimistic bound is not put in bold.
    is_bold: bool


def write_report(
    fit: FitLike,
    path: PathLike,
    quantities: Iterable[QuantityLike] | None = None,
    *,
    title: str | None = None,
    require: Iterable[RequirementLike] | RequirementLike | None = None,
    losses: Iterable[Loss] | None = None,
    method: str | None = None,
    level: float = 0.95,
    side: str | None = None,
    replicates: int = REPLICATES,
    seed: checks.Seed = 0,
) -> None:
    """Write one self-contained HTML page with a fit's conclusions, plots, tables and data.

    Parameters
    ----------
    fit : Estimate or Posterior
    path : str or Path
        Its name must end in ``.html``.
    quantities : sequence of Quantity or str, optional
        What the page is to answer. By default, the B10 life.
    title : str, optional
        By default, the model's name.
    require : Requirement, str or a sequence of them, optional
        Such as ``"B10>=1000"``. The page begins with the verdict of `bc.judge` on each, at `level`.
    losses : sequence of losses, optional
        For a posterior, further estimates for the table, such as ``[bc.Linex(0.01)]``.
    method : str, optional
        For an estimate, a method of `Estimate.interval`; by default ``"log-wald"``. A posterior has
        HPD intervals.
    level : float
        The level of every interval and band.
    side : {"lower", "upper", "safe"}, optional
        Give one-sided bounds. ``"safe"`` is the pessimistic one for each quantity.
    replicates : int
        The size of the bootstrap, if `method` is one.
    seed : int or Generator
        For that bootstrap and for the tests of fit.
    """
    seed = checks.integer_seed(seed)
    common = as_fit(fit, replicates=replicates, seed=seed)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".html":
        raise InputError(f"path is {path!r}, but it must be a file name that ends in .html")
    check_writable(path)
    intervals = Intervals(common, method or common.interval_method("log-wald"), level, side)
    asked = [] if quantities is None else common.quantities(quantities)
    if isinstance(require, str) or not isinstance(require, Iterable):
        require = [] if require is None else [require]
    verdicts = [judge(common, requirement, level) for requirement in require]
    summary = common.summary(asked, intervals.kind, losses)
    title = f"Life data analysis: {common.model.name}" if title is None else title
    write_page(
        path, intervals, summary, title=title, quantities=asked, verdicts=verdicts, seed=seed
    )


def write_page(
    path: PathLike,
    intervals: Intervals,
    summary: Summary,
    *,
    title: str,
    quantities: Iterable[QuantityLike] = (),
    verdicts: Iterable[Verdict] = (),
    seed: int = 0,
) -> None:
    """Write the report around a summary, to which the command adds how it read the data.

    Parameters
    ----------
    path : str or Path
    intervals : Intervals
        The fit, with the kind of interval that `summary` has.
    summary : Summary
        The fit's summary, whose facts and notes are shown too.
    title : str
    quantities : sequence
        Those of the summary that the user asked for. With none, the page gives the B10 life.
    verdicts : sequence of Verdict
        On any requirements.
    seed : int
        For the tests of fit.
    """
    fit = intervals.fit
    # The page is white and has a width of its own, whatever style the user's figures have.
    with (
        warnings.catch_warnings(record=True) as raised,
        matplotlib.style.context("default"),
        progress_bar(None, "drawing the report"),
    ):
        warnings.simplefilter("always", BayescensWarning)
        parts = _parts(intervals, summary, fit.quantities(quantities))
    # Each figure finds the same doubts again, and the summary has raised its own.
    distinct = {as_note(w.message): w.message for w in raised if isinstance(w.message, Warning)}
    for note, warning in distinct.items():
        if note not in summary.attrs["notes"]:
            warn(warning)
    doubts = [note for note, w in distinct.items() if isinstance(w, BayescensWarning)]
    notes = dict.fromkeys([*parts.pop("notes"), *doubts])
    cautions = list(filter(is_warning, notes))
    adequacy = adequacy_of(fit, seed)

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        **parts,
        title=title,
        verdicts=list(verdicts),
        facts=summary.attrs["facts"],
        warnings=cautions,
        untrusted=not fit.is_trusted,
        notes=[note for note in notes if note not in cautions],
        adequacy=adequacy,
        conclusion=adequacy.sentences(fit.sample.n_failures),
        tests={caption: as_text(table) for caption, table in adequacy.tables.items()},
        data=listed_rows(fit.sample, fit.sample.time_unit, MAX_ROWS),
        total_rows=len(fit.sample.count),
        version=__version__,
    )
    # A file's name can hold bytes that are not text in any encoding.
    write_text(path, page.encode(errors="replace").decode())


def _parts(intervals: Intervals, summary: Summary, asked: list[Quantity]) -> dict[str, Any]:
    """Give the sentences, the table and the figures. The sentences read the table's own numbers."""
    fit, source = intervals.fit, summary
    table, notes = as_text(summary)
    if not asked:
        at = reference_conditions(fit, None)
        asked = [Quantile(0.1, at=None if at == fit.model.use else at)]
        source = fit.summary_of(asked[0], intervals.kind)
        added, more = as_text(source)
        table, notes = pd.concat([table, added.tail(1)]).fillna(""), notes + more
    b_lives = (q for q in asked if isinstance(q, Quantile) and not q.survived)
    table = table.rename(index={q.label: f"{b_name(q.p)} = {q.label}" for q in b_lives})
    parts = {"notes": notes, "tested": list(sentences.tested(fit))}
    if intervals.fit.lacks_estimates:
        return parts | _bounds_alone(intervals, table, asked)
    return parts | _findings(intervals, table, source, asked)


def _findings(
    intervals: Intervals, table: pd.DataFrame, source: Summary, asked: list[Quantity]
) -> dict[str, Any]:
    columns = list(intervals.fit.columns)
    rows = {q: source.loc[q.label, columns].to_numpy(float) for q in asked}
    if intervals.side in ("lower", "upper"):  # the open end is only the quantity's limit
        bound, open_end = columns[1:] if intervals.side == "lower" else columns[:0:-1]
        table = table.drop(columns=open_end, errors="ignore").rename(
            columns={bound: f"{intervals.side} bound"}
        )
    drawn = {"leading": pictures.leading(intervals, asked)}
    if pictures.are_affordable(intervals):
        drawn["further"] = pictures.further(intervals, asked)
    drawn["diagnostic"] = pictures.diagnostic(intervals, asked)
    return {
        "table": table,
        "kind": intervals.common_name,
        "answers": [
            _Answer(sentences.answer(q, row[0], row[1:], intervals), not intervals.is_optimistic(q))
            for q, row in rows.items()
        ],
        "about_intervals": list(sentences.about_intervals(intervals, asked)),
        "beyond": list(beyond_the_data(intervals.fit, {q: row[0] for q, row in rows.items()})),
        "figures": {
            name: [_embedded(*figure) for figure in figures] for name, figures in drawn.items()
        },
    }


def _bounds_alone(
    intervals: Intervals, table: pd.DataFrame, asked: list[Quantity]
) -> dict[str, Any]:
    """Give the parts for a fit that lacks estimates. Its curves would show only a default prior."""
    fit = intervals.fit
    course = [_embedded("The course of the test", plots.timeline(fit.sample))]
    parts = {"beyond": [], "figures": {"leading": [], "further": course, "diagnostic": []}}
    if (bounds := weibayes.weibayes_of(fit.sample, fit.model)) is None:
        about = [weibayes.NO_ESTIMATE, weibayes.PRIOR_OR_SHAPE]
        return parts | {"table": None, "answers": [], "about_intervals": about}
    return parts | {
        "table": table[weibayes.COLUMNS],
        "kind": f"{percent(intervals.level)} Weibayes bound",
        "answers": [_Answer(sentences.weibayes_answer(q, bounds, intervals), True) for q in asked],
        "about_intervals": [weibayes.NO_ESTIMATE, weibayes.ABOUT_THE_BOUND],
    }


def _embedded(caption: str, figure: Figure) -> dict[str, object]:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    png = base64.b64encode(image.getvalue()).decode()
    return {"caption": caption, "png": png, "wide": figure.get_figwidth() > SINGLE[0]}
