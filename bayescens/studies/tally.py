"""A task's results, reduced to the few numbers that the table needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from bayescens.studies import bayes_methods, function_methods, point_methods
from bayescens.studies.fit_checks import check_fits
from bayescens.studies.method import BAYES
from bayescens.studies.outcome import ESTIMATE, OBSERVED
from bayescens.studies.settings import Settings, Task


class Moments(NamedTuple):
    """The number of usable values, their mean, and their sum of squared deviations."""

    n: int
    mean: float
    squares: float

    @classmethod
    @np.errstate(invalid="ignore", over="ignore")  # an estimate may be infinite
    def of(cls, values: np.ndarray) -> Moments:
        """Summarise values. An infinite one makes the mean infinite, as it should."""
        if not len(values):
            return cls(0, np.nan, np.nan)
        mean = values.mean()
        return cls(len(values), float(mean), float(((values - mean) ** 2).sum()))

    @classmethod
    @np.errstate(invalid="ignore", over="ignore")  # an estimate may be infinite
    def pooled(cls, parts: list[Moments]) -> Moments:
        """Combine chunks."""
        if not (parts := [part for part in parts if part.n]):
            return cls.of(np.empty(0))
        n, means, squares = np.array(parts).T
        mean = (n * means).sum() / n.sum()
        return cls(int(n.sum()), float(mean), float((squares + n * (means - mean) ** 2).sum()))

    @property
    def mcse(self) -> float:
        """The Monte Carlo standard error of the mean."""
        return float(np.sqrt(self.squares / (self.n - 1) / self.n)) if self.n > 1 else np.nan


@dataclass(frozen=True)
class Tally:
    """Plain lists, so that a checkpoint can hold them as JSON."""

    #: Each is [variant, quantity, measure, *moments].
    cells: list[list]
    #: Each is [replicate, reason].
    failures: list[list]
    counts: dict[str, int]
    #: Each is [the kind of warning, its text].
    doubts: list[list[str]]


def run_task(settings: Settings, task: Task) -> Tally:
    """Simulate a chunk, apply a method to it, and measure the results against the truth."""
    # The matrices are tiny, so BLAS threads would only take cores from other workers, and could
    # make the rounding depend on the machine's load.
    with _thread_pools().limit(limits=1):
        return _run_task(settings, task)


_thread_pools = cache(ThreadpoolController)


def _run_task(settings: Settings, task: Task) -> Tally:
    truth, span = settings.truth, settings.span(task.plan, task.chunk)
    runs = settings.simulate(task.plan, task.chunk)
    job, rng = settings.job(task.plan, task.method, runs), settings.generator(*task)
    bayesian = job.recipe.name in BAYES
    if job.recipe.function is None:
        outcome = (bayes_methods if bayesian else point_methods).evaluate(job, rng)
    else:
        outcome = function_methods.evaluate(job, runs, rng)
    if not outcome.values and task.chunk == 0:  # a function that always fails keeps its column
        outcome.values = {(ESTIMATE, q.label): job.unknown() for q in job.quantities}
    outcome.count("tests never ended, and count as if watched for ever", np.isinf(runs.stop_time))
    true = {quantity.label: quantity(truth) for quantity in settings.quantities}
    cells, reasons = [], dict(outcome.reasons)
    for (variant, quantity), values in outcome.values.items():
        failed = np.isnan(np.atleast_2d(values)).any(axis=0)
        for sample in np.flatnonzero(failed).tolist():
            reasons.setdefault(sample, f"{variant} of {quantity} is undefined")
        measures = _measures(values[..., ~failed], None if variant == OBSERVED else true[quantity])
        if (risks := outcome.risks.get((variant, quantity))) is not None:
            measures.append(("risk", risks[~failed]))
        cells += [[variant, quantity, name, *Moments.of(scores)] for name, scores in measures]
    doubts = bayes_methods.doubts(job) if bayesian and task.chunk == 0 else []
    examples = [*outcome.examples, *check_fits(settings.model, runs, outcome)]
    if task.chunk == 0:  # every chunk adds to the counts, and one example explains them
        doubts += examples
    return Tally(
        cells,
        [[span[sample], reason] for sample, reason in sorted(reasons.items())],
        dict(+outcome.counts),
        [[type(doubt).__name__, str(doubt)] for doubt in doubts],
    )


@np.errstate(invalid="ignore", over="ignore")  # an estimate may be infinite
def _measures(values: np.ndarray, true: float | None) -> list[tuple[str, np.ndarray]]:
    """Score each replicate. Bias and RMSE follow from the mean and the MSE."""
    if values.ndim == 2:
        lower, upper = values
        return [("length", upper - lower), ("coverage", 1.0 * ((lower <= true) & (true <= upper)))]
    if true is None:
        return [("mean", values)]
    return [("mean", values), ("mab", np.abs(values - true)), ("mse", (values - true) ** 2)]
