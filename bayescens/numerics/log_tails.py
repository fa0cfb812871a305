"""The log of either tail of a distribution, even where the tail's probability underflows.

NumPy and kernels evaluate only the formulas that are needed. A PyTensor graph evaluates them all,
so it is kept small: it works out the lesser tail once and takes the other as its complement.
"""

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from bayescens.numerics.elementary import (
    Tensor,
    as_double,
    branch,
    exp,
    is_symbolic,
    log,
    log1mexp,
    sqrt,
    where,
    with_derivatives,
)

#: A smaller probability is near the subnormal numbers, where digits are lost.
UNDERFLOW = 1e-280
LOG_UNDERFLOW = math.log(UNDERFLOW)

#: Above this, log p has lost three digits, so it is found from the other tail.
_NEARLY_ONE = 1 - 1e-3
#: Near the cube root of machine epsilon, which balances a central difference's two errors.
_RELATIVE_STEP = 1e-5


class LogTails(ABC):
    """The distribution of a log or a logit, y. The arguments are its shapes and then y."""

    @abstractmethod
    def log_density(self, *args: Tensor) -> Tensor:
        """Give the log density at y."""

    @abstractmethod
    def scores(self, *args: Tensor) -> list[Tensor]:
        """Give the derivative of the log density in each shape."""

    @abstractmethod
    def probability(self, upper: bool, *args: Tensor) -> Tensor:
        """Give the probability above or below y, which may underflow."""

    @abstractmethod
    def log_far_ratio(self, *args: Tensor) -> Tensor:
        """Give the log of the density over the tail probability, for y far out in either tail."""

    def least_trusted(self, upper: bool, *args: Tensor) -> Tensor:
        """Give the least value of `probability` that is accurate. Below it, `log_far` is used."""
        return UNDERFLOW

    def log_far(self, log_ratio: Tensor, *args: Tensor) -> Tensor:
        """Give the log tail probability, for y far out in either tail."""
        return self.log_density(*args) - log_ratio

    def log_probability(self, upper: bool, *args: Tensor) -> Tensor:
        """Give the log of the probability above or below y."""
        if is_symbolic(*args):
            is_upper, log_lesser = self._lesser_graph(*args)
            return where(is_upper if upper else ~is_upper, log_lesser, log1mexp(log_lesser))

        def complement(_: Tensor, *args: Tensor) -> Tensor:
            return log1mexp(self._log(not upper, self.probability(not upper, *args), *args))

        p = self.probability(upper, *args)
        flipped = (p > _NEARLY_ONE) | _out_of_range(not upper, args[-1])
        return branch(flipped, complement, lambda *rest: self._log(upper, *rest), p, *args)

    def _is_far(self, upper: bool, p: Tensor, *args: Tensor) -> Tensor:
        return (p < self.least_trusted(upper, *args)) | _out_of_range(upper, args[-1])

    def _log(self, upper: bool, p: Tensor, *args: Tensor) -> Tensor:
        return branch(
            self._is_far(upper, p, *args),
            lambda _, *args: self.log_far(self.log_far_ratio(*args), *args),
            partial(self._log_near, upper),
            p,
            *args,
        )

    def _log_near(self, upper: bool, p: Tensor, *args: Tensor) -> Tensor:
        """Give log p. SciPy has no derivatives in the shapes, so a kernel takes differences."""

        def in_shape(j: int, step: Tensor) -> Tensor:
            ahead, behind = (
                self.probability(upper, *args[:j], args[j] + move, *args[j + 1 :])
                for move in (step, -step)
            )
            return log(ahead / behind) / (2 * step)

        def derivatives() -> list[Tensor]:
            ratio = exp(self.log_density(*args) - log(p))
            in_shapes = (in_shape(j, _step(shape)) for j, shape in enumerate(args[:-1]))
            return [*in_shapes, -ratio if upper else ratio]

        return with_derivatives(log(p), args, derivatives)

    def _lesser_graph(self, *args: Tensor) -> tuple[Tensor, Tensor]:
        """Tell where the upper tail is the lesser one, and give the lesser tail's log.

        PyTensor's own gradients in the shapes are series that compile slowly and fail in the
        tails. Here they are central differences, taken along an added last axis.
        """
        *shapes, y = args = tuple(map(as_double, args))
        count = len(shapes)
        signs = np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
        steps = [*map(_step, shapes)]
        moved = [shapes[j][..., None] + steps[j][..., None] * signs[j] for j in range(count)]
        moved.append(y[..., None])

        below, above = (self.probability(upper, *moved) for upper in (False, True))
        p, q = below[..., 0], above[..., 0]
        is_upper = where(abs(y) > -LOG_UNDERFLOW, y > 0, q < p)
        far = where(is_upper, self._is_far(True, q, *args), self._is_far(False, p, *args))
        # Far out, the log density is left out of the differences, since it would swamp them.
        logs = where(
            far[..., None],
            -self.log_far_ratio(*moved),
            log(where(is_upper[..., None], above, below)),
        )
        centre = logs[..., 0]
        derivatives = [
            (logs[..., 1 + j] - logs[..., 1 + count + j]) / (2 * steps[j]) + where(far, score, 0.0)
            for j, score in enumerate(self.scores(*args))
        ]
        ratio = exp(where(far, 0.0, self.log_density(*args)) - centre)
        derivatives.append(where(is_upper, -ratio, ratio))
        value = where(far, self.log_far(-centre, *args), centre)
        return is_upper, with_derivatives(value, args, lambda: derivatives)


def _step(shape: Tensor) -> Tensor:
    """Give a difference's step. The distribution narrows as the square root of a large shape."""
    return _RELATIVE_STEP * shape / sqrt(1 + shape)


def _out_of_range(upper: bool, y: Tensor) -> Tensor:
    """Tell where exp(y) nears overflow or underflow. A tiny shape has much probability there."""
    return y > -LOG_UNDERFLOW if upper else y < LOG_UNDERFLOW
