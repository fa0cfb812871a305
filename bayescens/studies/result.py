"""The result of a study."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescens.errors import WARNINGS, BayescensWarning, ConvergenceWarning, InputError
from bayescens.samples.sample import Sample
from bayescens.studies import export
from bayescens.studies.outcome import OBSERVED
from bayescens.studies.settings import Settings, Task, chunk_length
from bayescens.studies.tally import Moments, Tally
from bayescens.support import checks
from bayescens.support.files import PathLike, write_text
from bayescens.support.notebook import as_html, as_note
from bayescens.support.terminal import USUAL_WIDTH, screen_width

MEASURES = ("mean", "bias", "mab", "mse", "rmse", "length", "coverage", "risk")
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

    def layout(self, measures: Sequence[str] = _USUAL, *, values: str = "value") -> pd.DataFrame:
        """Lay the table out as the papers do: plans and quantities down, and methods across.

        `values` may also be ``"mcse"`` or ``"replicates"``.
        """
        measures = [measures] if isinstance(measures, str) else measures
        wanted = [checks.choice("measure", measure, MEASURES) for measure in measures]
        checks.choice("values", values, _COLUMNS[-3:])
        rows = self.table[self.table["measure"].isin(wanted)]
        if rows.empty:
            raise InputError(f"no method of this study has the measures {wanted}")
        down, across = ["plan", "quantity"], ["method", "variant", "measure"]
        return rows.pivot(index=down, columns=across, values=values).reindex(
            index=pd.MultiIndex.from_frame(rows[down].drop_duplicates()),
            columns=pd.MultiIndex.from_frame(rows[across].drop_duplicates()),
        )

    def to_text(self, path: PathLike | None = None, *, measures: Sequence[str] = _USUAL) -> str:
        """Give the figures as blocks that fit the terminal, or write them to `path` if given."""
        width = screen_width() if path is None else USUAL_WIDTH
        return self._export(partial(export.as_text, width=width), path, measures)

    def to_csv(self, path: PathLike | None = None, *, measures: Sequence[str] = _USUAL) -> str:
        """Give `layout` as CSV, with a column for each MCSE, and write it to `path` if given."""
        return self._export(export.as_csv, path, measures)

    def to_markdown(self, path: PathLike | None = None, *, measures: Sequence[str] = _USUAL) -> str:
        """Give `layout` as Markdown, with MCSEs in brackets, and write it to `path` if given."""
        return self._export(export.as_markdown, path, measures)

    def to_latex(self, path: PathLike | None = None, *, measures: Sequence[str] = _USUAL) -> str:
        """Give `layout` as a LaTeX tabular, with MCSEs in brackets, and write it if asked."""
        return self._export(export.as_latex, path, measures)

    def _export(self, render: Any, path: PathLike | None, measures: Sequence[str]) -> str:
        notes = [str(warning) for warning in self.warnings]
        text = render(*(self.layout(measures, values=name) for name in _COLUMNS[-3:]), notes)
        if path is not None:
            write_text(path, text)
        return text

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
        cells = export.as_cells(*(self.layout(values=name) for name in _COLUMNS[-3:]))
        notes = [*map(as_note, self.warnings), export.LEGEND]
        if len(cells) > _MOST_SHOWN:
            notes.append(f"These are {_MOST_SHOWN} of {len(cells):,} rows; layout() has them all.")
        return as_html(facts, cells.head(_MOST_SHOWN), notes)


def _rows(settings: Settings, tallies: Mapping[Task, Tally]) -> Iterator[list[Any]]:
    chunks: dict[tuple[str, ...], list[Moments]] = defaultdict(list)
    for task, tally in tallies.items():
        for variant, quantity, measure, *moments in tally.cells:
            chunks[task.plan, task.method, variant, quantity, measure].append(Moments(*moments))
    true = {quantity.label: float(quantity(settings.truth)) for quantity in settings.quantities}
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
