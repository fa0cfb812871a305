"""The batched log density that the optimisers and integrators work on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

#: Which of a batch's problems are meant. A problem may be named more than once.
type Index = np.ndarray | slice

#: ``f(points, index)`` maps points of the shape (d, ..., N) to values of the shape (..., N), where
#: the last axis runs over the problems in `index`. A point that is impossible gives -inf.
type Objective = Callable[[np.ndarray, Index], np.ndarray]

ALL = slice(None)

#: exp() of a coordinate beyond this is about to overflow or underflow.
EDGE = 690.0


@dataclass(frozen=True)
class Expandable:
    """An objective with a quicker form for taking differences."""

    exact: Objective
    #: For points (d, K, N) near the first of the K, it agrees with `exact` to second order.
    nearby: Objective

    def __call__(self, points: np.ndarray, index: Index) -> np.ndarray:
        return self.exact(points, index)


def derived(f: Objective, formula: Callable[[Objective, np.ndarray, Index], Any]) -> Objective:
    """Give the objective ``formula(f, points, index)``, and keep any quicker form of `f`."""
    if isinstance(f, Expandable):
        return Expandable(partial(formula, f.exact), partial(formula, f.nearby))
    return partial(formula, f)


def restrict(f: Objective, problems: np.ndarray) -> Objective:
    """Renumber the problems, so that problem i is ``problems[i]`` of `f`."""
    return derived(f, partial(_restricted, problems))


def _restricted(problems: np.ndarray, f: Objective, points: np.ndarray, index: Index) -> np.ndarray:
    return f(points, problems[index])


def hold(f: Objective, axis: int, values: np.ndarray) -> Objective:
    """Hold one coordinate at a value for each problem, leaving a function of the others."""

    def held(f: Objective, points: np.ndarray, index: Index) -> np.ndarray:
        fixed = np.broadcast_to(values[index], (1, *points.shape[1:]))
        return f(np.concatenate([points[:axis], fixed, points[axis:]]), index)

    return derived(f, held)


def impossible_if_undefined(values: np.ndarray) -> np.ndarray:
    """Give -inf where a log density is NaN or +inf, which happens only when terms overflow."""
    return np.where(values < np.inf, values, -np.inf)
