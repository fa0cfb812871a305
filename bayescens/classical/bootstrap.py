"""The bootstrap: run the whole test again from the fitted distribution, and refit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import batched
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayescens.classical import censoring_model
from bayescens.classical.estimators import Estimator, Fits
from bayescens.classical.range_ends import at_null_end, limiting_point
from bayescens.classical.refitting import refit
from bayescens.models import Model, Population
from bayescens.models.likelihood import Batch
from bayescens.models.simulated_causes import Masking, draw_causes
from bayescens.numerics.objective import ALL
from bayescens.plans import Plan
from bayescens.plans.base import run_plan, run_without_causes
from bayescens.quantities import LOG, Quantity, QuantityLike, as_quantity, require_new_group
from bayescens.samples.rows import HasRows, Rows
from bayescens.samples.sample import Sample, now_of
from bayescens.support.bounds import end_probabilities
from bayescens.support.progress import progress_bar

METHODS = ("bootstrap-p", "bootstrap-t", "log-bootstrap-t")

#: Simulation costs a row for each failure. With more failures than this, counted in far fewer
#: rows, resampling the units serves as well, and costs no more rows than the sample has.
_MANY_FAILURES = 1000
#: Leaving out this share of the refits moves each tail's probability by a point at most.
MOST_LEFT_OUT = 0.01
#: Refits are made in batches of about this many rows in all, which bounds the memory.
_ROWS_AT_ONCE = 1_000_000
#: A study's small bootstraps share batches of this many rows, which spreads Python's overhead.
_ROWS_TOGETHER = 250_000


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """Refits of resampled tests.

    Attributes
    ----------
    replicates, failed : int
        How many refits were tried, and how many found no maximum. Those are not drawn again.
        A refit that peaks at a threshold of 0 or a share of 1 has that as its estimate.
    """

    _estimate: Fits
    _refits: Sequence[Fits]

    @property
    def replicates(self) -> int:
        return sum(len(fits.maximum.converged) for fits in self._refits)

    @property
    def failed(self) -> int:
        return sum(int((~_peaked(fits)).sum()) for fits in self._refits)

    def values(self, quantity: QuantityLike) -> np.ndarray:
        """Give a quantity's estimate from each refit that succeeded."""
        quantity = as_quantity(quantity, model := self._estimate.space.model)
        require_bootstrap_serves(quantity, model)
        linked = [f.linked(quantity)(limiting_point(f), ALL)[_peaked(f)] for f in self._refits]
        return quantity.link.inverse(np.hstack(linked))

    def _gather(self, measure: Callable[..., Any], quantity: Quantity) -> np.ndarray:
        """Give a value and its standard error (2, refits) from each refit that has both."""
        return np.hstack(
            [np.array(measure(fits, quantity))[:, fits.maximum.converged] for fits in self._refits]
        )

    def __repr__(self) -> str:
        return f"<Bootstrap: {self.replicates} refits, {self.failed} failed>"


def require_bootstrap_serves(quantity: Quantity, model: Model) -> None:
    """Refuse a quantity of a group that was seen."""
    require_new_group(quantity, model, "a bootstrap draws new groups; use the profile interval")


def _peaked(fits: Fits) -> np.ndarray:
    return fits.maximum.converged | at_null_end(fits)


def refitted(refits: Bootstrap) -> Population:
    """Give the parameters of every refit that succeeded, each with its own unit and scaling."""
    kept = [fits.take(np.flatnonzero(_peaked(fits))) for fits in refits._refits]
    parts = [fits.space.population(limiting_point(fits)) for fits in kept]
    values = tuple(map(np.hstack, zip(*(part.values for part in parts), strict=True)))
    scaling = {name: np.hstack([part.scaling[name] for part in parts]) for name in parts[0].scaling}
    return Population(parts[0].model, values, np.hstack([part.unit for part in parts]), scaling)


def left_out(refits: Bootstrap, method: str) -> int:
    """Count the refits that a method cannot use. One at an end of a range has no standard error."""
    if method == "bootstrap-p":
        return refits.failed
    return sum(int((~fits.maximum.converged).sum()) for fits in refits._refits)


def bootstrap_interval(
    refits: Bootstrap, quantity: Quantity, method: str, level: float, side: str | None = None
) -> np.ndarray:
    """Give a percentile or a studentised interval, or NaN if the refits do not support one."""
    require_bootstrap_serves(quantity, refits._estimate.space.model)
    tails, limits = end_probabilities(level, side), refits._estimate.space.limits(quantity)
    # A refit's threshold may lie past this sample's first failure, where the true one cannot. So
    # ending the interval there costs it no coverage.
    if method == "bootstrap-p":
        return np.minimum(_quantiles(refits.values(quantity), tails), limits[1])
    if method == "bootstrap-t":
        return _studentised(refits, Fits.estimate, quantity, tails)
    end = quantity.limits(refits._estimate.space.model)[1]
    if quantity.link is LOG and np.isfinite(end):
        return end * expit(_studentised(refits, partial(_logit_of_life, end), quantity, tails))
    ends = quantity.link.inverse(_studentised(refits, Fits.delta_method, quantity, tails))
    return np.minimum(ends, limits[1])


def _logit_of_life(end: float, fits: Fits, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
    """Give the logit of a life's share of a bounded range, and its standard error."""
    log_life, se = fits.delta_method(quantity)
    share = np.exp(log_life) / end
    return logit(share), se / (1 - share)


@np.errstate(invalid="ignore", divide="ignore", over="ignore")  # a refit may be infinite
def _studentised(
    refits: Bootstrap, measure: Callable[..., Any], quantity: Quantity, tails: np.ndarray
) -> np.ndarray:
    estimate, estimate_se = measure(refits._estimate, quantity)
    values, se = refits._gather(measure, quantity)
    pivots = (values - estimate) / se
    # A refit far enough out overflows, and cannot be studentised.
    if (undefined := np.isnan(pivots)).sum() <= MOST_LEFT_OUT * len(pivots):
        pivots = pivots[~undefined]
    return estimate - _quantiles(pivots, 1 - tails) * estimate_se


@np.errstate(invalid="ignore")  # interpolating towards an infinite value gives NaN
def _quantiles(values: np.ndarray, p: np.ndarray) -> np.ndarray:
    if len(values) < 2:
        return np.full(2, np.nan)
    ends = np.quantile(values, p)
    return np.where(np.isnan(ends), np.quantile(values, p, method="higher"), ends)


def bootstrap(
    estimator: Estimator, fit: Fits, test: Plan | Sample, replicates: int, rng: np.random.Generator
) -> Bootstrap:
    """Refit new runs of the test behind a single fit: a plan, or a sample."""
    truth = fit.population(0)
    if isinstance(test, Sample) and _is_resampled(test, truth):
        sizes = batch_sizes(replicates, len(test.count))
        runs: Iterator[HasRows] = (_resampled(test, size, rng) for size in sizes)
    else:
        runs = reruns(test, truth, replicates, rng)
    refits = []
    with progress_bar(replicates, "bootstrap", "refit") as bar:
        for run in runs:
            batch = Batch.of(run, truth.model)
            refits.append(refit(estimator, batch, fit.maximum, replicates))
            bar.update(len(batch))
    return Bootstrap(fit, refits)


def bootstraps(
    estimator: Estimator, fits: Fits, plan: Plan, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[int, Bootstrap]]:
    """Give the number of each sample that has an estimate, and its `bootstrap`."""
    samples = np.flatnonzero(fits.maximum.converged).tolist()
    for group in batched(samples, max(1, _ROWS_TOGETHER // (replicates * plan.n))):
        originals, refits = fits.maximum.take(np.array(group)), []
        # Bootstraps that share a batch need only one each, so they draw in turn.
        runs = (reruns(plan, fits.population(k), replicates, rng) for k in group)
        for together in zip(*runs, strict=True):
            batch = Batch.of(_stacked(together), fits.space.model)
            fitted = refit(estimator, batch, originals, replicates * len(samples))
            refits.append(map(fitted.take, np.split(np.arange(len(batch)), len(group))))
        for k, *parts in zip(group, *refits, strict=True):
            yield k, Bootstrap(fits.take(np.array([k])), parts)


def _stacked(runs: Sequence[HasRows]) -> Rows:
    """Join batches of a plan's runs. Narrower ones repeat their last row, with a count of 0."""
    width = max(run.count.shape[1] for run in runs)

    def stack(columns: Iterable[Any], mode: Any = "edge") -> np.ndarray:
        parts = [np.broadcast_to(x, run.count.shape) for x, run in zip(columns, runs, strict=True)]
        if any(part.shape[1] < width for part in parts):
            parts = [np.pad(part, ((0, 0), (0, width - part.shape[1])), mode) for part in parts]
        return np.vstack(parts)

    lower, upper = stack(run.lower for run in runs), stack(run.upper for run in runs)
    conditions = {x: stack(run.conditions[x] for run in runs) for x in runs[0].conditions}
    return Rows(lower, upper, stack((run.count for run in runs), "constant"), conditions=conditions)


def reruns(
    test: Plan | Sample, truth: Population, replicates: int, rng: np.random.Generator, cost: int = 1
) -> Iterator[HasRows]:
    """Simulate a test in batches, which are smaller if each row will `cost` more memory.

    A sample is run under its plan, or else censored as it was. Its causes are masked as they were.
    A test that is still running is run only as far as it has got. Each run has groups with
    effects of their own.
    """
    general = replace(truth, effects={})
    if isinstance(test, Plan):
        for size in batch_sizes(replicates, cost * test.n):
            yield run_plan(test, general, size, rng)
        return
    rows = test.n if test.plan else censoring_model.rows_per_run(test, truth)
    run = (
        partial(run_without_causes, test.plan, now=now_of(test))
        if test.plan
        else partial(censoring_model.rerun, test)
    )
    masking = Masking.of(test, truth) if truth.model.causes and test.n_failures else None
    for size in batch_sizes(replicates, cost * rows):
        drawn = general.in_groups(test.covariates, size, rng)
        times = run(drawn, size, rng)
        yield draw_causes(times, drawn, rng, masking) if truth.model.causes else times


def _is_resampled(sample: Sample, truth: Population) -> bool:
    if sample.plan or truth.model.random_terms:
        return False
    return sample.n_failures > max(_MANY_FAILURES, 2 * int(np.count_nonzero(sample.count)))


def _resampled(sample: Sample, size: int, rng: np.random.Generator) -> Rows:
    """Draw the sample's units with replacement (Efron, 1981)."""
    count = rng.multinomial(sample.n, sample.count / sample.n, size)
    lower, upper, count = np.broadcast_arrays(sample.lower, sample.upper, count)
    return replace(Rows.of(sample), lower=lower, upper=upper, count=count)


def batch_sizes(replicates: int, rows: int) -> Iterator[int]:
    """Split replicates into batches of bounded size."""
    most = max(1, _ROWS_AT_ONCE // rows)
    return (min(most, replicates - done) for done in range(0, replicates, most))
