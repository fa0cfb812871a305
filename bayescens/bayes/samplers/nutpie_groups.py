"""NUTS on a model with one random term, through kernels that take each group as a sample.

A group's share of the density depends on the parameters and on its own effect alone. So one call
gives every group's value and gradient, and only their sums are left to NumPy.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from bayescens import ops
from bayescens.bayes.expansion import Expansion, effect_at, linear_point
from bayescens.bayes.samplers.nutpie_numpy import Density
from bayescens.bayes.target import Target
from bayescens.kernels.kernel import compiled, with_gradient
from bayescens.models.grouped_rows import Bucket, GroupedRows
from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL
from bayescens.ops import Tensor


class LinearSpread(NamedTuple):
    """Coordinates in which an SD is a softplus, and not an exponential, as a `Straightening` is.

    Where the data allow an SD near 0, its log has a long left tail and a wall on the right, at
    which NUTS diverges. The softplus keeps the tail and turns the wall into a normal one.
    """

    axis: int
    #: The working coordinate at which the softplus is 1, about a standard error from an SD of 0.
    knee: np.float64

    @classmethod
    def of(cls, target: Target) -> Self:
        """Suit it to the mode of a model with one random term."""
        axis, peak = target.model.names.index(target.model.random_terms[0].spread), target.peak
        return cls(axis, peak.point[axis, 0] + np.log(min(peak.cov[0, axis, axis], 1.0)) / 2)

    def bend(self, point: Sequence[Tensor]) -> tuple[list[Tensor], Tensor]:
        """Give the working point, and the log Jacobian."""
        working, log_softplus = list(point), ops.log_softplus(y := point[self.axis])
        working[self.axis] = self.knee + log_softplus
        return working, -ops.softplus(-y) - log_softplus

    def straighten(self, points: np.ndarray) -> np.ndarray:
        """Invert `bend`."""
        straight, softplus = points.copy(), np.exp(points[self.axis] - self.knee)
        straight[self.axis] = softplus + ops.log1mexp(-softplus)
        return straight

    def root(self, peak: Maximum) -> np.ndarray:
        """Give a square root of the covariance at the mode."""
        return peak.root_in(self.straighten)


def grouped_density(
    target: Target,
    expansion: Expansion,
    straight: LinearSpread,
    centre: np.ndarray,
    root: np.ndarray,
) -> Callable[[], Density] | None:
    """Give what makes each chain's density, or None if the model cannot be compiled.

    Its argument is z, where centre + root z is a straightened point, and then the effects.
    """
    (rows,), d = target.batch.grouped.values(), len(centre)
    kernels = []
    for bucket in rows.buckets:
        formula = with_gradient(partial(_log_share, target, rows, bucket, expansion, straight))
        if (kernel := compiled(formula, d + 1, len(bucket.group))) is None:
            return None
        kernels.append((kernel, d + bucket.group))

    def for_one_chain() -> Density:
        calls = [(*kernel.prepared(), effects) for kernel, effects in kernels]

        @np.errstate(all="ignore")  # NUTS counts a point that overflows as a divergence
        def density(x: np.ndarray) -> tuple[float, np.ndarray]:
            point, gradient, total = (centre + root @ x[:d])[:, None], -x, np.zeros(d + 2)
            for inputs, run, outputs, effects in calls:
                inputs[:d], inputs[d] = point, x[effects]
                run()
                total += np.add.reduce(outputs, axis=1)
                gradient[effects] += outputs[-1]
            gradient[:d] = total[1:-1] @ root
            return total[0] - x[d:] @ x[d:] / 2, gradient

        return density

    return for_one_chain if kernels else None


def _log_share(
    target: Target,
    rows: GroupedRows,
    bucket: Bucket,
    expansion: Expansion,
    straight: LinearSpread,
    arguments: list[Any],
) -> Tensor:
    """Give a group's share of the log density, less that of a group with no data."""
    (point, log_jacobian), standard = straight.bend(arguments[:-1]), arguments[-1]
    values = [x.scaled for x in target.space.coordinates(point)]
    pairs = zip(expansion.slopes[bucket.group].T, linear_point(target.space, point), strict=True)
    score = expansion.score[bucket.group] - sum(slope * x for slope, x in pairs)
    information = expansion.information[bucket.group]
    effect, log_prior = effect_at(standard, rows.spread(values), information, score)
    share = bucket.batch.loglik([*values, effect]) + log_prior + standard**2 / 2
    if bucket is not rows.buckets[0]:
        return share
    of_parameters = target.log_density_with(True, lambda *_: log_jacobian, point, ALL)
    return share + of_parameters / len(bucket.group)
