"""The report of a fit."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayescens import plots
from bayescens.classical import weibayes
from bayescens.decisions.judgement import Verdict
from bayescens.plots.fit.conditions import reference_conditions
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import b_name
from bayescens.quantities import Quantile, Quantity, QuantityLike
from bayescens.report import meaning, pictures, sentences, units
from bayescens.report.adequacy import adequacy_of
from bayescens.report.extrapolation import beyond_the_data
from bayescens.report.layout import Block, Emphasis, Page, Picture, Table, remarks, table_of
from bayescens.report.verdicts import finding_of
from bayescens.support.summary import Summary, as_text

_NO_ESTIMATE = "No unit failed, so the data show only that lives are long. No estimate is given."
_TOO_SLOW = (
    'With so many parameters, bands of this kind would take minutes each. Use method="log-wald", '
    "or --interval log-wald, for these plots."
)


def fit_page(
    intervals: Intervals,
    summary: Summary,
    asked: list[Quantity],
    verdicts: Sequence[Verdict],
    seed: int,
) -> Page:
    """Make the page around a fit's summary, which has a row for each of the quantities `asked`.

    With none, the page gives the B10 life. The `seed` is for the tests of fit.
    """
    fit, tables = intervals.fit, [summary]
    cells, notes = as_text(summary)
    if not asked:
        at = reference_conditions(fit, None)
        asked = [Quantile(0.1, at=None if at == fit.model.use else at)]
        tables.append(fit.summary_of(asked[0], intervals.kind))
        added, more = as_text(tables[1])
        cells, notes = pd.concat([cells, added.tail(1)]).fillna(""), [*dict.fromkeys(notes + more)]
    b_lives = (q for q in asked if isinstance(q, Quantile) and not q.survived)
    cells = cells.rename(index={q.label: f"{b_name(q.p)} = {q.label}" for q in b_lives})
    adequacy = adequacy_of(fit, seed)
    judged = [verdict.requirement.quantity for verdict in verdicts]
    page = Page(
        "Life data analysis",
        [
            *(finding_of(x, fit, is_rejected=adequacy.rejected) for x in verdicts),
            *adequacy.findings(),
        ],
        {
            "What was found": [],
            "Beyond the data": [],
            "What was tested": units.described(fit.sample, fit.model),
            "The model": [" ".join(sentences.about_the_model(fit))],
            "Does the model fit?": [adequacy.conclusion(fit.sample.n_failures)],
        },
        {
            "All estimates": [summary.attrs["facts"], table_of(cells), *remarks(notes)],
            "More plots": [],
            "Diagnostics": adequacy.details(),
            "Data": units.listed(fit.sample),
        },
        notes,
        fit.is_trusted,
        {q.label: sentences.name_of(q, fit) for q in (*asked, *judged) if "(" in q.label},
    )
    if fit.lacks_estimates:  # its curves would show only a default prior
        unjudged = [quantity for quantity in asked if quantity not in judged]
        page.sections["What was found"] += _bounds_alone(intervals, unjudged)
        timeline = plots.timeline(fit.sample)
        page.details["More plots"].append(Picture("The course of the test", timeline))
    else:
        _add_estimates(page, intervals, tables, asked, judged)
        page.details["All estimates"] += [verdict.sentence for verdict in verdicts]
    return page


def _add_estimates(
    page: Page,
    intervals: Intervals,
    tables: list[Summary],
    asked: list[Quantity],
    judged: list[Quantity],
) -> None:
    """Add the sentences and the figures. The sentences read the tables' own numbers."""
    fit, sections, details = intervals.fit, page.sections, page.details
    findings, interval = sections["What was found"], sentences.interval_name(intervals)
    rows = {x: t.loc[x, list(fit.columns)].to_numpy(float) for t in tables for x in t.index}

    def two_sided(wanted: QuantityLike) -> np.ndarray:
        (quantity,) = fit.quantities([wanted])
        if quantity.label in rows and intervals.side_of(quantity) is None:
            return rows[quantity.label]
        ends = fit.ends(quantity, intervals.kind._replace(side=None))
        return np.array([fit.estimate(quantity), *ends])

    # A verdict has a bound of its own, which a second one would seem to contradict.
    for quantity in (q for q in asked if q not in judged):
        value, *ends = rows[quantity.label]
        text = sentences.answer(quantity, value, np.array(ends), intervals)
        findings.append(text if intervals.is_optimistic(quantity) else Emphasis(text))
    findings += meaning.on_ageing(fit, two_sided, interval)
    findings.append(" ".join(sentences.about_intervals(intervals, bool(judged))))
    if figures := list(meaning.key_figures(fit, two_sided)):
        sections["The model"] += [Table(["", f"Estimate ({interval})"], figures)]
    estimates = {q: rows[q.label][0] for q in asked} | {q: fit.estimate(q) for q in judged}
    sections["Beyond the data"] += [" ".join(beyond_the_data(fit, estimates))]
    sections["Does the model fit?"] += pictures.leading(intervals, asked)

    details["All estimates"] += [" ".join(sentences.about_the_method(intervals, asked))]
    is_affordable = pictures.are_affordable(intervals)
    details["More plots"] += pictures.further(intervals, asked) if is_affordable else [_TOO_SLOW]
    details["Diagnostics"] += pictures.diagnostic(intervals, asked)


def _bounds_alone(intervals: Intervals, asked: list[Quantity]) -> Iterator[Block]:
    """Give what survivors alone show."""
    fit = intervals.fit
    if (bounds := weibayes.weibayes_of(fit.sample, fit.model)) is None:
        yield f"{_NO_ESTIMATE} {weibayes.PRIOR_OR_SHAPE}"
        return
    for quantity in asked:
        yield Emphasis(sentences.weibayes_answer(quantity, bounds, intervals))
    yield f"{_NO_ESTIMATE} {weibayes.ABOUT_THE_BOUND}"
