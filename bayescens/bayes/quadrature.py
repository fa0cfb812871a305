"""The exact posterior, by deterministic integration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayescens.bayes.target import Target
from bayescens.errors import InputError
from bayescens.numerics.grid import Grid, lay_grid
from bayescens.numerics.objective import restrict


@dataclass(frozen=True)
class Accuracy:
    """How hard to work. The tuples are for one, two and three parameters."""

    #: Nodes along each axis at first. They are doubled until `tolerance` is met.
    nodes: tuple[tuple[int, ...], ...]
    doublings: tuple[int, ...]
    #: The grid reaches to where the log density has fallen by this much.
    depth: float
    #: For `Grid.error`, which is that of a grid with half the nodes.
    tolerance: float


EXACT = Accuracy(((1025,), (129, 129), (49, 49, 49)), (3, 2, 1), depth=40.0, tolerance=1e-5)
#: Good to a small share of the posterior SD, which is all that a simulation study can resolve.
BRISK = Accuracy(((65,), (29, 19), (25, 19, 19)), (3, 2, 1), depth=18.0, tolerance=0.03)

#: Grids are laid for about this many nodes at a time, which bounds the memory.
_NODES_AT_ONCE = 150_000


def check_dimension(d: int) -> None:
    """Refuse a family with too many parameters for a grid."""
    if d > len(EXACT.nodes):
        raise InputError(
            f"quadrature serves up to {len(EXACT.nodes)} parameters, but this family has {d}; "
            "use sampler='nuts'"
        )


def integrate(
    target: Target, accuracy: Accuracy, samples: np.ndarray
) -> Iterator[tuple[np.ndarray, Grid, np.ndarray]]:
    """Yield groups of samples, each with its grid and error. Hard samples get finer grids."""
    d = len(target.prior.parts)
    check_dimension(d)
    yield from _refine(target, accuracy, samples, accuracy.nodes[d - 1], accuracy.doublings[d - 1])


def _refine(
    target: Target, accuracy: Accuracy, samples: np.ndarray, nodes: tuple[int, ...], doublings: int
) -> Iterator[tuple[np.ndarray, Grid, np.ndarray]]:
    step = max(1, _NODES_AT_ONCE // int(np.prod(nodes)))
    rough: list[int] = []
    for start in range(0, len(samples), step):
        group = samples[start : start + step]
        f = restrict(target.log_density, group)
        grid = lay_grid(f, target.peak.take(group), nodes, accuracy.depth)
        with np.errstate(all="ignore"):  # a grid with no mass has the error NaN
            error = grid.error()
        done = (error <= accuracy.tolerance) | (doublings == 0)
        if done.any():
            yield group[done], grid if done.all() else grid.take(done), error[done]
        rough.extend(group[~done])
    if rough:
        finer = tuple(2 * count - 1 for count in nodes)
        yield from _refine(target, accuracy, np.array(rough), finer, doublings - 1)
