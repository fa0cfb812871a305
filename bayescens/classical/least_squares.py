"""Least squares on the distribution function (Swain, Venkatraman and Wilson, 1988).

At the i-th failure, S(x_i) is a product of independent Beta(g_j, 1) variables for j ≤ i, where g_j
units are at risk. That gives the mean to fit, the weights, and the estimate's covariance.
"""

from dataclasses import replace
from typing import ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from bayescens.classical.estimate import Estimate
from bayescens.classical.estimators import Estimator, Fits, require_exact_times
from bayescens.classical.fitting import estimate_with
from bayescens.errors import InputError
from bayescens.models import ModelLike, bound_model
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import unlabelled_parts
from bayescens.models.part_search import peaks_of_parts
from bayescens.models.space import Space
from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL, Index, impossible_if_undefined
from bayescens.numerics.peaks import find_peaks
from bayescens.samples.sample import Sample
from bayescens.support.progress import shows_progress

#: Each failure is a term of its own, tied or not, and more would fill the memory.
_MOST_FAILURES = 1_000_000


class _Ranked(NamedTuple):
    """Arrays (failures, samples) in order of time. A weight of 0 pads the shorter samples."""

    times: np.ndarray
    #: The mean of S at each failure, and its variance over the square of that.
    mean: np.ndarray
    relative_variance: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, batch: Batch, weighted: bool) -> Self:
        shape = max(1, int(batch.failures.max())), len(batch)
        times, at_risk = np.broadcast_to(batch.unit, shape).copy(), np.ones(shape)
        lower, upper, count = batch.gathered("exact", "right").bounds_and_count()
        for k, order in enumerate(np.lexsort((upper, lower))):  # at a tie, failures come first
            failed = np.where(np.isfinite(upper[k, order]), count[k, order], 0).astype(int)
            survivors = np.cumsum((count[k, order] - failed)[::-1])[::-1]
            m = failed.sum()
            times[:m, k] = np.repeat(lower[k, order], failed)
            at_risk[:m, k] = np.repeat(survivors, failed) + np.arange(m, 0, -1)
        mean = np.exp(-np.cumsum(np.log1p(1 / at_risk), axis=0))
        relative = np.expm1(np.cumsum(np.log1p(1 / (at_risk * (at_risk + 2))), axis=0))
        used, variance = np.arange(shape[0])[:, None] < batch.failures, relative * mean**2
        weights = np.divide(1, variance if weighted else 1, np.zeros(shape), where=used)
        # A sum of squares whose mean is 1 has the scale of a log-likelihood, as the search expects.
        total = (weights * variance).sum(axis=0)
        return cls(times, mean, relative, weights / np.where(total > 0, total, 1))

    @np.errstate(all="ignore")  # a trial step may lie anywhere
    def residuals(self, space: Space, points: np.ndarray, index: Index = ALL) -> np.ndarray:
        """Give the weighted residuals (failures, ..., N) at working points (d, ..., N)."""
        pick = (ALL, *[None] * (points.ndim - 2), index)
        survival = space.population(points, index).at().sf(self.times[pick])
        weights = self.weights[pick]
        return np.where(weights > 0, np.sqrt(weights) * (survival - self.mean[pick]), 0.0)


class LeastSquares(Estimator):
    """The least sum of squares. The curvature that it reports is that of the true covariance."""

    name = "least squares"
    criterion = "negative sum of squares"
    advice = "bc.mle or bc.fit may still give an answer."
    has_profile = False
    weighted: ClassVar[bool] = False

    def prepare(self, batch: Batch) -> Batch:
        require_exact_times(batch, "least squares")
        if batch.failures.max() > _MOST_FAILURES:
            raise InputError(f"least squares takes at most {_MOST_FAILURES:,} failures; use bc.mle")
        return batch

    def solve(self, batch: Batch) -> Fits:
        space, ranked = Space.of(batch), _Ranked.of(batch, self.weighted)

        def objective(points: np.ndarray, index: Index) -> np.ndarray:
            squares = ranked.residuals(space, points, index) ** 2
            return impossible_if_undefined(-squares.sum(axis=0) / 2)

        if unlabelled_parts(batch.model):
            peaks = peaks_of_parts(objective, batch, space)
        else:
            # Away from the data the sum levels off, so the search starts from the MLE if it can.
            mle = Estimator().fit(batch).maximum
            start = np.where(mle.converged, mle.point, space.origin())
            peaks = find_peaks(objective, start, [space.origin()], space.null_ends)
        return Fits(space, _no_profile, _sandwich(ranked, space, peaks.best), peaks=peaks)

    def facts(self, batch: Batch) -> dict[str, str]:
        return {"Errors": "from the covariance of the ordered failures"}


class WeightedLeastSquares(LeastSquares):
    """The same, with each square divided by its variance."""

    name = "weighted least squares"
    weighted = True


@np.errstate(all="ignore")  # a failed fit may lie anywhere
def _sandwich(ranked: _Ranked, space: Space, best: Maximum) -> Maximum:
    """Allow for the residuals' correlation. S over its mean has uncorrelated increments."""
    slopes = best.root_in(lambda points: ranked.residuals(space, points))
    terms = slopes * (np.sqrt(ranked.weights) * ranked.mean).T[..., None]
    increments = np.diff(ranked.relative_variance, axis=0, prepend=0.0).T[..., None]
    root = np.sqrt(increments) * np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] @ best.root.mT
    converged = best.converged & np.isfinite(root).all(axis=(1, 2))
    root = np.where(converged[:, None, None], root, 0.0)
    axes, variances, _ = np.linalg.svd(root.mT @ root, hermitian=True)
    curvature = np.where(converged[:, None], 1 / variances, best.curvature)
    return replace(best, curvature=curvature, axes=axes, converged=converged)


def _no_profile(points: np.ndarray, index: Index) -> NoReturn:
    raise InputError("least squares has no likelihood to profile; use 'log-wald' or a bootstrap")


@shows_progress("fitting")
def least_squares(sample: Sample, family: ModelLike, *, weighted: bool = False) -> Estimate:
    """Fit a family by least squares: Σ (F(x_i) − E[F(X_i)])² over the ordered failures.

    The estimate has Wald and bootstrap intervals, but no profile.

    Parameters
    ----------
    sample : Sample
        The record of the test. Its failure times must be exact.
    family : str or Family
        The family that all units follow.
    weighted : bool
        Divide each square by the variance of F(X_i).

    Raises
    ------
    InputError
        If a failure time is known only to lie in an interval, or the sample is truncated.
    NoEstimateError
        If the sum has no minimum.
    """
    estimator = WeightedLeastSquares() if weighted else LeastSquares()
    return estimate_with(estimator, sample, bound_model(family, sample))
