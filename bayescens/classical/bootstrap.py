"""The bootstrap: run the whole test again from the fitted distribution, and refit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescens.classical.estimators import Estimator, Fits
from bayescens.likelihood import Batch
from bayescens.plans import Plan
from bayescens.quantities import Quantity, QuantityLike, as_quantity

METHODS = ("bootstrap-p", "bootstrap-t")

#: Refits are made in batches of about this many rows in all, which bounds the memory.
_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """Refits of resampled tests.

    Attributes
    ----------
    replicates, failed : int
        How many refits were tried, and how many found no maximum. Those are not drawn again.
    """

    _estimate: Fits
    _refits: Sequence[Fits]

    @property
    def replicates(self) -> int:
        return sum(len(fits.maximum.converged) for fits in self._refits)

    @property
    def failed(self) -> int:
        return sum(int((~fits.maximum.converged).sum()) for fits in self._refits)

    def values(self, quantity: QuantityLike) -> np.ndarray:
        """Give a quantity's estimate from each refit that succeeded."""
        return self._with_se(as_quantity(quantity, self._estimate.space.family))[0]

    def _with_se(self, quantity: Quantity) -> np.ndarray:
        return np.hstack(
            [np.array(fits.estimate(quantity))[:, fits.maximum.converged] for fits in self._refits]
        )

    def __repr__(self) -> str:
        return f"<Bootstrap: {self.replicates} refits, {self.failed} failed>"


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def bootstrap_interval(
    refits: Bootstrap, quantity: Quantity, method: str, level: float
) -> np.ndarray:
    """Give a percentile or a studentised interval, or NaN if the refits do not support one."""
    values, se = refits._with_se(quantity)
    tails = np.array([1 - level, 1 + level]) / 2
    if len(values) < 2:
        return np.full(2, np.nan)
    if method == "bootstrap-p":
        ends = np.quantile(values, tails)
        # Interpolating towards an infinite estimate gives NaN.
        return np.where(np.isnan(ends), np.quantile(values, tails, method="higher"), ends)
    estimate, estimate_se = refits._estimate.estimate(quantity)
    return estimate - np.quantile((values - estimate) / se, tails[::-1]) * estimate_se


def bootstrap(
    estimator: Estimator,
    batch: Batch,
    fit: Fits,
    plan: Plan | None,
    replicates: int,
    rng: np.random.Generator,
) -> Bootstrap:
    """Resample a batch of one: by its plan, or with random weights if it has none."""
    estimator = estimator.for_refits()
    if plan is not None:
        truth = fit.distribution(0)
        runs = (plan.run(truth, size, rng) for size in batch_sizes(replicates, plan.n))
        return Bootstrap(fit, [estimator.fit(Batch.of(run, batch.family)) for run in runs])
    prepared = estimator.prepare(batch)
    sizes = batch_sizes(replicates, sum(len(rows.count) for rows in prepared.rows.values()))
    return Bootstrap(fit, [estimator.solve(_reweighted(prepared, size, rng)) for size in sizes])


def batch_sizes(replicates: int, rows: int) -> Iterator[int]:
    """Split replicates into batches of bounded size."""
    most = max(1, _ROWS_AT_ONCE // rows)
    return (min(most, replicates - done) for done in range(0, replicates, most))


def _reweighted(batch: Batch, size: int, rng: np.random.Generator) -> Batch:
    """Give every unit a Dirichlet weight, so that no resample loses all its failures."""
    copies = batch.take(np.zeros(size, dtype=int))
    weights = {kind: rng.standard_gamma(rows.count) for kind, rows in copies.rows.items()}
    scale = batch.units(*batch.rows) / sum(weight.sum(axis=0) for weight in weights.values())
    rows = {kind: rows._replace(count=weights[kind] * scale) for kind, rows in copies.rows.items()}
    return replace(copies, rows=rows)
