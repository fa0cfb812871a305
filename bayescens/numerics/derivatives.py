"""Central differences (Abramowitz and Stegun, 1964, 25.3), in one batched call.

The columns of `steps` (N, d, k) are the differencing steps, and derivatives are those of
z -> f(point + steps z) at 0. Steps along the axes of the curvature keep the result accurate however
strongly the coordinates are correlated.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bayescens.numerics.objective import ALL, Index, Objective

#: By the order of the error: the offsets, and the weights of the first and second derivatives.
_RULES = {
    2: (np.array([-1.0, 1.0]), np.array([[-0.5, 0.5], [1.0, 1.0]])),
    4: (np.array([-2.0, -1.0, 1.0, 2.0]), np.array([[1, -8, 8, -1], [-1, 16, 16, -1]]) / 12),
}


def along_steps(
    f: Callable[[np.ndarray], np.ndarray], point: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the value (..., N), and the first and second derivatives (..., N, k) along each step.

    `f` maps points (d, K, N) to values (..., K, N), so it may be several functions at once.
    """
    (d, size), (offsets, weights) = point.shape, _RULES[4]
    moves = steps.transpose(1, 2, 0)[:, :, None] * offsets[:, None]
    values = f(
        np.concatenate([point[:, None], point[:, None] + moves.reshape(d, -1, size)], axis=1)
    )
    with np.errstate(invalid="ignore", over="ignore"):  # callers test for finite results
        changes = values[..., 1:, :] - values[..., :1, :]
        both = weights @ changes.reshape(*values.shape[:-2], -1, len(offsets), size)
    return values[..., 0, :], both[..., 0, :].mT, both[..., 1, :].mT


def derivatives(
    f: Objective, point: np.ndarray, steps: np.ndarray, index: Index = ALL, order: int = 4
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the value (N), gradient (N, d) and Hessian (N, d, d)."""
    d = len(point)
    offsets, weights = stencil(d, order)
    values = f(point[:, None] + (steps @ offsets).transpose(1, 2, 0), index)
    with np.errstate(invalid="ignore", over="ignore"):  # callers test for finite results
        differences = (values[1:] - values[0]).T @ weights
    return values[0], differences[:, :d], differences[:, d:].reshape(-1, d, d)


@lru_cache(maxsize=16)
def stencil(d: int, order: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Give the offsets (d, K), and the weights (K - 1, d + d²) of the gradient and the Hessian."""
    eye, (i, j), (along, rule) = np.eye(d), np.triu_indices(d, 1), _RULES[order]
    lines = np.vstack([eye, eye[i] + eye[j]])
    diagonal, mixed = np.arange(d), np.arange(d, len(lines))
    weights = np.zeros((len(lines), len(along), 1 + d, d))
    weights[diagonal, :, 0, diagonal], weights[diagonal, :, 1 + diagonal, diagonal] = rule
    # The curvature along e_i + e_j is H_ii + 2 H_ij + H_jj.
    for line, share in ((mixed, 0.5), (i, -0.5), (j, -0.5)):
        weights[line, :, 1 + i, j] = weights[line, :, 1 + j, i] = share * rule[1]
    offsets = (lines[:, None] * along[:, None]).reshape(-1, d)
    return np.vstack([np.zeros(d), offsets]).T, weights.reshape(len(offsets), -1)
