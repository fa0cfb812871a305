"""The result of a study."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescens.errors import WARNINGS, BayescensWarning, ConvergenceWarning, InputError
from bayescens.plans.schemes import scheme_columns
from bayescens.quantities import QuantityLike
from bayescens.samples.sample import Sample
from bayescens.studies import export
from bayescens.studies.outcome import OBSERVED
from bayescens.studies.settings import Settings, Task, chunk_length
from bayescens.studies.tally import Moments, Tally
from bayescens.support import checks, journal
from bayescens.support.files import PathLike, write_text
from bayescens.support.notebook import as_html, as_note
from bayescens.support.terminal import USUAL_WIDTH, screen_width

MEASURES = ("mean", "bias", "mab", "rab", "mse", "rmse", "length", "coverage", "risk")
_COLUMNS = ["plan", "method", "variant", "quantity", "measure", "value", "mcse", "replicates"]
_USUAL = ("mean", "rmse", "length", "coverage")
_MOST_SHOWN = 40


class Study:
    """The result of `bc.run_study`.

    Attributes
    ----------
    table : DataFrame
        One row for each plan, method, variant (the loss or the kind of interval), quantity and
        measure, with its ``value``, its ``mcse`` and the number of usable ``replicates``.
    failures : DataFrame
        The ``plan``, ``method``, ``replicate`` and ``reason`` of each replicate that failed.
    warnings : tuple of Warning
        The reasons to doubt a method's figures, which every export but CSV repeats.
    truth, plans, level, replicates, seed
        The settings.
    """

    def __init__(
        self,
        settings: Settings,
        done: Mapping[Task, Tally],
        *,
        doubts: Sequence[BayescensWarning] = (),
    ) -> None:
        self._settings = settings
        self.truth, self.plans, self.level = settings.truth, settings.plans, settings.level
        self.replicates, self.seed = settings.replicates, settings.seed
        tallies = {task: done[task] for task in settings.tasks()}
        self.table = pd.DataFrame(_rows(settings, tallies), columns=_COLUMNS)
        self.failures = pd.DataFrame(
            [
                [*task[:2], *failure]
                for task, tally in tallies.items()
                for failure in tally.failures
            ],
            columns=["plan", "method", "replicate", "reason"],
        )
        self.warnings = (*doubts, *_warnings(settings, tallies))

    def replay(self, plan: str, replicate: int) -> Sample:
        """Give the sample of one replicate again. Replicates are counted from 0."""
        plan = checks.choice("plan", str(plan), self.plans)
        if (replicate := checks.whole("replicate", replicate, least=0)) >= self.replicates:
            raise InputError(f"replicate is {replicate}, but the last is {self.replicates - 1}")
        chunk, position = divmod(replicate, chunk_length(self.plans[plan]))
        return self._settings.simulate(plan, chunk).sample(position)

    def layout(
        self,
        measures: Sequence[str] = _USUAL,
        *,
        values: str = "value",
        quantities: Iterable[QuantityLike] | None = None,
        methods: Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """Lay the table out as the papers do: plans and quantities down, and methods across.

        `values` may also be ``"mcse"`` or ``"replicates"``. The `quantities` and the `methods`, by
        their labels, pick a part of the table.
        """
        checks.choice("values", values, _COLUMNS[-3:])
        rows = rows_of(self, checks.several(measures))
        for column, chosen in (("quantity", quantities), ("method", methods)):
            if chosen is not None:
                present = list(rows[column].unique())
                labels = [checks.choice(column, str(x), present) for x in checks.several(chosen)]
                rows = rows[rows[column].isin(labels)]
        down, across = ["plan", "quantity"], ["method", "variant", "measure"]
        return rows.pivot(index=down, columns=across, values=values).reindex(
            index=pd.MultiIndex.from_frame(rows[down].drop_duplicates()),
            columns=pd.MultiIndex.from_frame(rows[across].drop_duplicates()),
        )

    def to_text(
        self, path: PathLike | None = None, *, measures: Sequence[str] = _USUAL, **options: Any
    ) -> str:
        """Give the figures as blocks that fit the terminal, or write them to `path` if given.

        The options are those of `to_latex`, up to `symbols`.
        """
        width = screen_width() if path is None else USUAL_WIDTH
        figures = self._figures(measures, schemes=False, **options)
        return _written(path, export.as_text(figures, width))

    def to_csv(
        self, path: PathLike | None = None, *, measures: Sequence[str] = _USUAL, **options: Any
    ) -> str:
        """Give `layout` as CSV, with all digits and each MCSE, and write it to `path` if given.

        The options are those of `to_latex` that choose and name the rows and columns.
        """
        figures = self._figures(measures, digits=None, mcse=True, **options)
        return _written(path, export.as_csv(figures))

    def to_markdown(
        self,
        path: PathLike | None = None,
        *,
        measures: Sequence[str] = _USUAL,
        caption: str | None = None,
        **options: Any,
    ) -> str:
        """Give `layout` as Markdown, with the options of `to_latex`, and write it if asked."""
        return _written(path, export.as_markdown(self._figures(measures, **options), caption))

    def to_latex(
        self,
        path: PathLike | None = None,
        *,
        measures: Sequence[str] = _USUAL,
        quantities: Iterable[QuantityLike] | None = None,
        methods: Iterable[str] | None = None,
        digits: int | None = None,
        mcse: bool = True,
        symbols: journal.Symbols = False,
        schemes: bool = False,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """Give `layout` as LaTeX that needs no package, and write it to `path` if given.

        Parameters
        ----------
        measures, quantities, methods : sequence, optional
            As for `layout`. Choose few enough to fit a page.
        digits : int, optional
            Decimal places. By default, each figure has as many as its error supports.
        mcse : bool
            Give Monte Carlo standard errors in brackets.
        symbols : bool or dict
            Use the parameters' own symbols, and headings such as MSE. A dict adds symbols by name.
        schemes : bool
            Give n, m and the scheme in place of each plan's label.
        caption, label : str, optional
            Make a numbered table. The caption is plain text, in which Greek letters may stand.
        """
        figures = self._figures(measures, quantities, methods, digits, mcse, symbols, schemes)
        return _written(path, export.as_latex(figures, caption, label))

    def _figures(
        self,
        measures: Sequence[str] = _USUAL,
        quantities: Iterable[QuantityLike] | None = None,
        methods: Iterable[str] | None = None,
        digits: int | None = None,
        mcse: bool = True,
        symbols: journal.Symbols = False,
        schemes: bool = False,
    ) -> export.Layout:
        values, errors, counts = (
            self.layout(measures, values=name, quantities=quantities, methods=methods)
            for name in _COLUMNS[-3:]
        )
        notes = [str(warning) for warning in self.warnings]
        layout = export.Layout(values, errors, counts, notes, journal.checked_digits(digits), mcse)
        down, across = values.index, values.columns
        if schemes:
            columns = scheme_columns(self.plans)
            labels = [(*columns[plan], quantity) for plan, quantity in down]
            down = pd.MultiIndex.from_tuples(labels, names=["n", "m", "scheme", "quantity"])
        if symbols:
            named = journal.symbols_from(symbols, journal.symbols_of(self.truth.parent))
            rows = [(*row[:-1], named.get(row[-1], row[-1])) for row in down]
            down = pd.MultiIndex.from_tuples(rows, names=list(map(journal.heading, down.names)))
            headings = [tuple(map(journal.heading, column)) for column in across]
            across = pd.MultiIndex.from_tuples(headings, names=across.names)
        return layout.each(lambda frame: frame.set_axis(down).set_axis(across, axis=1))

    def __repr__(self) -> str:
        settings = self._settings
        return (
            f"<Study of {self.truth!r}: {len(self.plans)} plans, {len(settings.methods)} methods, "
            f"{self.replicates} replicates, {len(self.failures)} failed fits>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "Truth": repr(self.truth),
            "Replicates": f"{self.replicates} for each plan; seed {self.seed}",
            "Intervals": f"{100 * self.level:g}%",
        }
        cells = export.as_cells(self._figures())
        notes = [*map(as_note, self.warnings), export.LEGEND]
        if len(cells) > _MOST_SHOWN:
            notes.append(f"These are {_MOST_SHOWN} of {len(cells):,} rows; layout() has them all.")
        return as_html(facts, cells.head(_MOST_SHOWN), notes)


def rows_of(study: Study, measures: Sequence[str]) -> pd.DataFrame:
    """Give the rows of some measures. Relative absolute bias is the MAB over the true size."""
    wanted, table = [checks.choice("measure", x, MEASURES) for x in measures], study.table
    if "rab" in wanted:
        relative = table[table["measure"] == "mab"].assign(measure="rab")
        size = relative["quantity"].map(_true_values(study._settings)).abs()
        relative[["value", "mcse"]] = relative[["value", "mcse"]].div(size.where(size > 0), axis=0)
        table = pd.concat([table, relative]).sort_index(kind="stable")
    if (rows := table[table["measure"].isin(wanted)]).empty:
        raise InputError(
            f"no method of this study has the measure {' or '.join(map(repr, wanted))}"
        )
    return rows


def _written(path: PathLike | None, text: str) -> str:
    if path is not None:
        write_text(path, text)
    return text


def _true_values(settings: Settings) -> dict[str, float]:
    return {quantity.label: float(quantity(settings.truth)) for quantity in settings.quantities}


def _rows(settings: Settings, tallies: Mapping[Task, Tally]) -> Iterator[list[Any]]:
    chunks: dict[tuple[str, ...], list[Moments]] = defaultdict(list)
    for task, tally in tallies.items():
        for variant, quantity, measure, *moments in tally.cells:
            chunks[task.plan, task.method, variant, quantity, measure].append(Moments(*moments))
    true = _true_values(settings)
    for (*cell, measure), parts in chunks.items():
        pooled, (variant, quantity) = Moments.pooled(parts), cell[2:]
        yield [*cell, measure, pooled.mean, pooled.mcse, pooled.n]
        if measure == "mean" and variant != OBSERVED:
            yield [*cell, "bias", pooled.mean - true[quantity], pooled.mcse, pooled.n]
        if measure == "mse":
            rmse = float(np.sqrt(pooled.mean))
            yield [*cell, "rmse", rmse, pooled.mcse / (2 * rmse) if rmse else 0.0, pooled.n]


def _warnings(settings: Settings, tallies: Mapping[Task, Tally]) -> Iterator[BayescensWarning]:
    tried = settings.replicates * len(settings.plans)
    for method in settings.methods:
        of_method = {task: tally for task, tally in tallies.items() if task.method == method}
        if failed := sum(len(tally.failures) for tally in of_method.values()):
            # A replicate may lack only one figure, such as an interval, and count in the others.
            sizes = ([Moments(*cell[3:]).n for cell in t.cells] for t in of_method.values())
            most = sum(max(of_task, default=0) for of_task in sizes)
            how = ", and its figures rest on the others"
            if most > tried - failed:
                how = " for some or all of its figures, and each rests on those that gave it"
            first = next(reason for tally in of_method.values() for _, reason in tally.failures)
            example = f" The first: {first}" if settings.methods[method].function else ""
            yield ConvergenceWarning(
                f"{method}: {failed} of {tried} replicates failed{how}. See the study's failures, "
                f"and replay them.{example}"
            )
        for trouble, count in sum(
            (Counter(t.counts) for t in of_method.values()), Counter()
        ).items():
            yield ConvergenceWarning(f"{method}: {count} {trouble}.")
        doubts = dict.fromkeys(
            tuple(doubt) for tally in of_method.values() for doubt in tally.doubts
        )
        yield from (WARNINGS[kind](f"{method}: {text}") for kind, text in doubts)
