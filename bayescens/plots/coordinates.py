"""How the parameters that a plot shows rest on the coordinates in which a fit moves."""

import numpy as np

from bayescens.models.space import Space


def dependence(space: Space, point: np.ndarray) -> np.ndarray:
    """Mark (parameters, coordinates) which coordinates move each parameter, near a point (d, 1).

    A regression's scale at the use conditions, for one, moves with every coefficient.
    """
    moved = space.parameters((point + np.eye(len(point)))[..., None])[..., 0]
    return ~np.isclose(moved, space.parameters(point), rtol=1e-9, atol=0)
