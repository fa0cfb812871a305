"""The search for the peaks of many problems, each like one that has been solved."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bayescens.numerics.newton import MANY, Maximum, maximise, search
from bayescens.numerics.objective import Expandable, Objective, restrict

#: In the known peak's standard errors: the length of a difference, the longest step, and a step so
#: short that the next would be within the tolerance of `maximise`.
_DIFFERENCE, _LONGEST_STEP, _LAST_STEP = 1e-3, 3.0, 1e-3
_ITERATIONS = 10


def search_near(f: Objective, known: Maximum, origin: np.ndarray) -> Maximum:
    """Do as `search` does from `origin`, for an objective that has one peak at most.

    Cheap steps from the `known` peaks only supply a start. `maximise` still decides what is a peak,
    and wherever it finds none the whole search is made.
    """
    rough = f.nearby if isinstance(f, Expandable) and len(origin) > MANY else f
    near = _approach(rough, known)
    result = maximise(f, near.point, iterations=_ITERATIONS, guess=near)
    if (failed := np.flatnonzero(~result.converged)).size:
        result.put(failed, search(restrict(f, failed), origin[:, failed]))
    return result


@np.errstate(all="ignore")  # a problem whose derivatives overflow is left where it is
def _approach(f: Objective, known: Maximum) -> Maximum:
    """Take Newton's steps with the fewest differences, in the known peaks' standard errors.

    Of the result, only the points and the curvature along the known axes mean anything.
    """
    d, size = known.point.shape
    offsets, weights = _stencil(d)
    points, steepening = known.point.copy(), np.ones((d, size))
    active, root = np.arange(size), known.root.transpose(1, 2, 0).copy()
    for _ in range(_ITERATIONS):
        here = points.take(active, axis=1)
        values = f(here[:, None] + offsets.T @ root, active)
        gradient, hessian = np.split(weights @ (values[1:] - values[0]), [d])
        step, is_concave = _solve(-hessian.reshape(d, d, -1), gradient)
        step = np.where(is_concave, step, gradient)
        length = np.sqrt((step**2).sum(axis=0))
        step = np.where(length < np.inf, step * np.minimum(1, _LONGEST_STEP / length), 0.0)
        points[:, active] = here + (root * step).sum(axis=1)
        steepening[:, active] = np.where(is_concave, -hessian[:: d + 1], 1.0)
        if not (going := (length > _LAST_STEP) & (length < np.inf)).any():
            break
        active, root = active[going], root.compress(going, axis=2)
    return replace(known, point=points, curvature=known.curvature * steepening.T)


def _solve(matrix: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve symmetric systems (d, d, N), and tell which are positive definite.

    For small d, elimination across the problems is many times quicker than LAPACK on each.
    """
    rows = np.concatenate([matrix, vector[:, None]], axis=1)
    is_definite = np.ones(vector.shape[1], dtype=bool)
    for j in range(len(rows)):
        is_definite &= rows[j, j] > 0
        scaled = rows[j] / rows[j, j]
        rows -= rows[:, j, None] * scaled
        rows[j] = scaled
    return rows[:, -1], is_definite


@lru_cache(maxsize=8)
def _stencil(d: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the offsets (d, K), and the weights (d + d², K - 1) of the gradient and the Hessian."""
    eye, (i, j) = np.eye(d), np.triu_indices(d, 1)
    offsets = _DIFFERENCE * np.vstack([eye, -eye, eye[i] + eye[j]])
    # Just one quadratic passes through these points, and its coefficients are the derivatives.
    squares = (offsets[:, :, None] * offsets[:, None]).reshape(-1, d * d) / 2
    return np.vstack([np.zeros(d), offsets]).T, np.linalg.pinv(np.hstack([offsets, squares]))
