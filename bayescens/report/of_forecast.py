"""The report of a forecast."""

from collections.abc import Iterator, Sequence

import pandas as pd

from bayescens import plots
from bayescens.decisions.judgement import Verdict
from bayescens.plots.intervals import Intervals
from bayescens.predict.counts import Forecasting
from bayescens.report import pictures, sentences, units
from bayescens.report.adequacy import adequacy_of
from bayescens.report.layout import Block, Finding, Page, Picture, Table, in_full
from bayescens.report.rounding import NUMBER, SHARE, Measure, width
from bayescens.report.verdicts import finding_of
from bayescens.support.summary import Summary

#: The page's names for some of the assumptions.
_ASSUMED = {"Forecast": "In service", "Sales": "New units", "Cost": "Cost of a failure"}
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
    fit, finding = basis.fit, _NO_FORECAST
    adequacy = adequacy_of(fit, seed)
    assumed = {_ASSUMED.get(name, name): text for name, text in basis.assumed.items()}
    if not fit.lacks_estimates:
        headline, *rest = _totals(table, basis)
        finding = Finding(headline, rest)
    judged = [finding_of(verdict, fit, is_rejected=adequacy.rejected) for verdict in verdicts]
    return Page(
        "Forecast of failures",
        [*judged, finding, *adequacy.findings()],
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
        table.attrs["notes"],
        fit.is_trusted,
    )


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
    sample, counted = basis.fit.sample, basis.assumed.get("Counted", "failures")
    span = "in the next" if sample.time_unit else "in a further time of"
    if basis.to_an_age:  # the failures in the data are not among them
        span, counted = "by the age of", f"further {counted}"
    time = Measure(sample.time_unit).exact(last["until"])
    cost = f", at a cost of about {expected['total_cost']}" if "total_cost" in expected else ""
    yield f"Expect about {expected['total']} {counted} {span} {time}{cost}."
    cost = f", and the same for a cost of {bounds['total_cost']}" if cost else ""
    yield f"There is a {SHARE.exact(basis.level)} chance of {bounds['total']} {counted}{cost}."
    yield "That allows for luck, and for what the data leave uncertain about life."
    if side == "lower":
        yield "This bound is the optimistic one: it shows how good things may be, and not how bad."
    passing, total, oldest = basis.passing
    if passing:
        yield (
            f"Of {total:,} units, {passing:,} would pass the age of "
            f"{sentences.age_in_words(oldest, sample)}, the greatest in the data. Past it the "
            "forecast rests on the model alone, and does not allow for a wrong one."
        )


def _periods(table: Summary, basis: Forecasting) -> Iterator[Block]:
    """Give the figure and the table."""
    fit, side = basis.fit, table.attrs["side"]
    if len(table) > 1:
        yield Picture("What is expected in each period, and in all", plots.forecast(table))
    else:  # one period makes no curve, so show what the forecast rests on
        intervals = Intervals(fit, fit.interval_method("log-wald"), basis.level)
        yield from pictures.leading(intervals, [])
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
    until = "By the age of" if basis.to_an_age else "Further time"
    unit = f" ({fit.sample.time_unit})" if fit.sample.time_unit else ""
    kind = "interval" if side is None else "bound"
    yield f"Each expected figure has its {SHARE.exact(basis.level)} prediction {kind} in brackets."
    yield Table([until + unit, *map(_HEADINGS.__getitem__, columns)], rows)
