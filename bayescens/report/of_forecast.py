"""The report of a forecast."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from bayescens import plots
from bayescens.decisions.judgement import Verdict
from bayescens.plots.intervals import Intervals
from bayescens.predict.counts import Forecasting
from bayescens.report import pictures, sentences, units
from bayescens.report.adequacy import adequacy_of
from bayescens.report.layout import (
    Block,
    Finding,
    Page,
    Picture,
    Table,
    in_full,
)
from bayescens.report.rounding import NUMBER, SHARE, Measure, width
from bayescens.report.verdicts import finding_of
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.support.summary import Summary

#: The table's facts that say what was assumed, with the page's names for them.
_ASSUMED = {
    "Forecast": "In service",
    "Sales": "New units",
    "Warranty": "Warranty",
    "Replacement": "Replacement",
    "Counted": "Counted",
    "Cost": "Cost of a failure",
}
_HEADINGS = {
    "expected": "Failures",
    "total": "Failures so far",
    "cost": "Cost",
    "total_cost": "Cost so far",
}
#: With more periods, the plain table has only the totals, at no more times than this.
_MOST_PERIODS = 36
_NO_FORECAST = Finding(
    "No forecast can be given.",
    ["No unit has failed, so any figure would come from a default prior, and not from the data."],
    is_adverse=True,
)


def forecast_page(
    table: Summary, basis: Forecasting, verdicts: Sequence[Verdict], seed: int
) -> Page:
    """Make the page of a forecast, which begins with the `verdicts` on its fit."""
    fit, facts, notes = basis.fit, table.attrs["facts"], table.attrs["notes"]
    adequacy = adequacy_of(fit, seed)
    assumed = {heading: facts[name] for name, heading in _ASSUMED.items() if name in facts}
    if "Warranty" not in assumed:  # the limit was only the age that every unit runs to
        assumed["In service"] = facts["Forecast"].replace("out of warranty", "older already")
    finding = _NO_FORECAST
    if not fit.lacks_estimates:
        headline, *rest = _totals(table, basis)
        finding = Finding(headline, [*rest, *_beyond(notes, fit.sample)])
    return Page(
        "Forecast of failures",
        [*(finding_of(verdict, fit) for verdict in verdicts), finding, *adequacy.findings()],
        {
            "What the data were": units.described(fit.sample, fit.model),
            "What is assumed": [assumed, " ".join(sentences.about_the_model(fit))],
            "The forecast": [] if fit.lacks_estimates else list(_periods(table, basis)),
            "Does the model fit?": [adequacy.conclusion(fit.sample.n_failures)],
        },
        {
            "The forecast in full": in_full(table),
            "Diagnostics": adequacy.details(),
            "Data": units.listed(fit.sample),
        },
        notes,
        fit.is_trusted,
    )


def _is_to_an_age(table: Summary) -> bool:
    """Tell whether every unit runs to one age, and not for one further time."""
    return " to the age of " in table.attrs["facts"]["Forecast"]


def _figures(row: pd.Series, column: str) -> tuple[float, list[float]]:
    prefix = "" if column == "expected" else f"{column}_"
    return row[column], [row[f"{prefix}lower"], row[f"{prefix}upper"]]


def _totals(table: Summary, basis: Forecasting) -> Iterator[str]:
    """Give a headline with the expected totals, and then their bounds."""
    side, last = table.attrs["side"], table.iloc[-1]
    expected, bounds = {}, {}
    for column in table.columns.intersection(["total", "total_cost"]):
        value, ends = _figures(last, column)
        spread = width(value, ends, side)
        expected[column] = NUMBER.rounded(value, spread)
        bounds[column] = NUMBER.bounds(ends, side, spread)
    counted = table.attrs["facts"].get("Counted", "failures")
    time = Measure(basis.fit.sample.time_unit).exact(last["until"])
    if _is_to_an_age(table):
        span = f"by the age of {time}"
    else:
        span = (
            f"in the next {time}" if basis.fit.sample.time_unit else f"in a further time of {time}"
        )
    cost = f", at a cost of about {expected['total_cost']}" if "total_cost" in expected else ""
    yield f"Expect about {expected['total']} {counted} {span}{cost}."
    cost = f", and the same for a cost of {bounds['total_cost']}" if cost else ""
    yield f"There is a {SHARE.exact(basis.level)} chance of {bounds['total']} {counted}{cost}."
    yield "That allows for luck, and for what the data leave uncertain about life."
    if side == "lower":
        yield "This bound is the optimistic one: it shows how good things may be, and not how bad."


def _beyond(notes: list[str], sample: Sample) -> Iterator[str]:
    """Reword the note on the units that would outgrow the data."""
    if counts := re.search(r"the greatest age seen: ([\d,]+) of ([\d,]+)", " ".join(notes)):
        oldest = sentences.age_in_words(last_seen(sample)[sample.count > 0].max(), sample)
        yield (
            "Nothing allows for a wrong model, on which the forecast rests past the age of "
            f"{oldest}, the greatest in the data. Of {counts[2]} units, {counts[1]} would pass it."
        )


def _periods(table: Summary, basis: Forecasting) -> Iterator[Block]:
    """Give the figure and the table."""
    fit, side = basis.fit, table.attrs["side"]
    if len(table) > 1:
        yield Picture("What is expected in each period, and in all", plots.forecast(table))
    else:  # one period makes no curve, so show what the forecast rests on
        yield from pictures.leading(
            Intervals(fit, fit.interval_method("log-wald"), basis.level), []
        )
    stride = -(-len(table) // _MOST_PERIODS)
    columns = [x for x in _HEADINGS if x in table and (stride == 1 or x.startswith("total"))]
    if len(table) == 1:
        columns = [x for x in columns if not x.startswith("total")]
    rows = [
        [
            NUMBER.exact(float(f"{row['until']:.6g}")),
            *(NUMBER.with_bounds(*_figures(row, column), side) for column in columns),
        ]
        for _, row in table.iloc[::-stride].iloc[::-1].iterrows()
    ]
    until = "By the age of" if _is_to_an_age(table) else "Further time"
    unit = f" ({fit.sample.time_unit})" if fit.sample.time_unit else ""
    kind = "interval" if side is None else "bound"
    yield f"Each expected figure has its {SHARE.exact(basis.level)} prediction {kind} in brackets."
    yield Table([until + unit, *map(_HEADINGS.__getitem__, columns)], rows)
