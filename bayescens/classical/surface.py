"""The likelihood over a grid of two parameters."""

import numpy as np

from bayescens.classical.estimators import Fits
from bayescens.classical.range_ends import ran_to_a_failure
from bayescens.numerics.newton import MANY, maximise
from bayescens.numerics.objective import hold, restrict

#: A side of the grid is moved out by this factor, at most this many times.
_GROWTH, _WIDENINGS = 1.4, 6
#: The grid goes this factor past the outermost contour, so that the contour closes inside it.
_MARGIN = 1.2
#: A squared distance in standard errors. It leaves an error in the profile too small to be drawn.
_TOLERANCE = 1e-4


def likelihood_surface(
    fits: Fits, shown: tuple[int, int], depth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give two parameters (2, k, k) of a single fit, and the drop in log-likelihood (k, k).

    The grid follows the fit's own ellipse, so it resolves a narrow ridge, and each side is moved
    out until the drop along it exceeds `depth`. Any other parameters are profiled out.
    """
    maximum = fits.maximum
    cov = maximum.cov[0][:, shown]
    # This carries standard normal pairs to working points, with the rest at their conditional mode.
    stretch = cov @ np.linalg.inv(np.linalg.cholesky(cov[shown, :])).T

    def evaluate(extent: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        steps = np.linspace(-1, 1, nodes)
        # Nodes are closest near the maximum, however far a side has been moved.
        spread = np.sinh(np.arcsinh(extent[:, (steps > 0).astype(int)] / 2) * steps) * 2
        points = maximum.point + stretch @ np.reshape(np.meshgrid(*spread, indexing="ij"), (2, -1))
        with np.errstate(invalid="ignore"):  # the likelihood may overflow at far corners
            points, value = _profile(fits, points, shown)
            return points, (maximum.value - value).reshape(nodes, nodes)

    nodes = 61 if len(maximum.point) <= MANY else 25  # each node is a search over the others
    extent = np.full((2, 2), _MARGIN * np.sqrt(2 * depth))
    for _ in range(_WIDENINGS):
        drop = np.nan_to_num(evaluate(extent, nodes // 3 + 1)[1], nan=np.inf)
        edges = np.array([drop[[0, -1]].min(axis=1), drop[:, [0, -1]].min(axis=0)])
        if (edges > _MARGIN * depth).all():
            break
        extent[edges <= _MARGIN * depth] *= _GROWTH
    points, drop = evaluate(extent, nodes)
    return fits.space.parameters(points)[shown, :].reshape(2, *drop.shape), drop


def _profile(
    fits: Fits, points: np.ndarray, shown: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise over the coordinates that are not shown, and give the points and their values."""
    objective = restrict(fits.objective, np.zeros(points.shape[1], dtype=int))
    others = np.setdiff1d(np.arange(len(points)), shown)
    if not others.size:
        return points, objective(points, np.arange(points.shape[1]))
    for axis in sorted(shown, reverse=True):
        objective = hold(objective, axis, points[axis])
    information = fits.maximum.information[:, others][:, :, others]
    best = maximise(
        objective, points[others], tolerance=_TOLERANCE, iterations=25, information=information
    )
    points = points.copy()
    points[others] = best.point
    return points, np.where(ran_to_a_failure(fits, points), np.nan, best.value)
