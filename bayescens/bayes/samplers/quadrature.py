"""The exact posterior, by deterministic integration."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayescens.bayes.diagnostics.tails import improper
from bayescens.bayes.results.runs import Integral, Run
from bayescens.bayes.samplers.base import Sampler
from bayescens.bayes.target import Target
from bayescens.errors import InputError
from bayescens.models import Model
from bayescens.numerics.grid import MAX_AXES, Grid, lay_grid
from bayescens.numerics.objective import Index, restrict


@dataclass(frozen=True)
class Accuracy:
    """How hard to work. The tuples are for one, two and three parameters."""

    #: Nodes along each axis at first. They are doubled until `tolerance` is met.
    nodes: tuple[tuple[int, ...], ...]
    doublings: tuple[int, ...]
    #: The grid reaches to where the log density has fallen by this much.
    depth: float
    #: An estimate that rests on nodes deeper than this may be missing more beyond them.
    explored_depth: float
    #: For `Grid.error`, which is that of a grid with half the nodes.
    tolerance: float


EXACT = Accuracy(
    ((1025,), (129, 129), (49, 49, 49)), (3, 2, 1), depth=40.0, explored_depth=35.0, tolerance=1e-5
)
#: Good to a small share of the posterior SD, which is all that a simulation study can resolve.
FOR_A_STUDY = Accuracy(
    ((65,), (29, 19), (25, 19, 19)), (3, 2, 1), depth=18.0, explored_depth=18.0, tolerance=0.03
)
#: An improper posterior has no integral, so only the region about its mode is described.
_NEAR_THE_MODE = replace(EXACT, depth=12.0, explored_depth=7.0)

#: Grids are laid for about this many nodes at a time, which bounds the memory.
_NODES_AT_ONCE = 150_000


class Quadrature(Sampler):
    """A trapezoid grid along the posterior's ridge, refined until it settles."""

    usual_draws, usual_tune = 2000, 0
    has_chains = False

    @property
    def explored_depth(self) -> float:
        return (FOR_A_STUDY if self.for_study else EXACT).explored_depth

    def check(self, model: Model) -> None:
        if (d := len(model.names)) > MAX_AXES:
            raise InputError(
                f"quadrature serves up to {MAX_AXES} parameters, but {model.name} has {d}; "
                "use sampler='nuts'"
            )

    def run(
        self,
        target: Target,
        samples: np.ndarray,
        seed: int | np.random.Generator,
        progress: bool = False,
    ) -> Iterator[Run]:
        accuracy = FOR_A_STUDY if self.for_study else _NEAR_THE_MODE if improper(target) else EXACT
        for group, grid, errors in integrate(target, accuracy, samples):
            yield Integral(
                samples=group,
                space=target.space.take(group),
                options={},
                explored_depth=accuracy.explored_depth,
                grid=grid,
                errors=errors,
            )


def _surface_in_order(target: Target, points: np.ndarray, index: Index) -> np.ndarray:
    """Give the log density within the one labelling of the parts that a grid covers."""
    surface, order = target.surface(points, index), target.part_order
    if not order.groups:
        return surface
    wanted = order.holds(target.space, points, index) | ~target.is_in_order[index]
    return np.where(wanted, surface, -np.inf)


def integrate(
    target: Target, accuracy: Accuracy, samples: np.ndarray
) -> Iterator[tuple[np.ndarray, Grid, np.ndarray]]:
    """Yield groups of samples, each with its grid and error.

    A bent ridge may be smooth along one axis and not along another. So a hard sample tries each
    axis as the first, and then gets finer grids along the best.
    """
    d = len(target.prior.parts)
    errors = np.full((d, len(target.batch)), np.inf)

    def attempt(
        samples: np.ndarray, nodes: tuple[int, ...], axis: int, last: bool
    ) -> Generator[tuple[np.ndarray, Grid, np.ndarray], None, np.ndarray]:
        """Yield the samples that settle, and return the others."""
        step = max(1, _NODES_AT_ONCE // int(np.prod(nodes)))
        for start in range(0, len(samples), step):
            group = samples[start : start + step]
            f = restrict(partial(_surface_in_order, target), group)
            grid = lay_grid(f, target.peak.take(group), nodes, accuracy.depth, axis)
            with np.errstate(all="ignore"):  # a grid with no mass has the error NaN
                errors[axis, group] = error = np.nan_to_num(grid.error(), nan=np.inf, posinf=np.inf)
            if (done := (error <= accuracy.tolerance) | last).any():
                yield group[done], grid if done.all() else grid.take(done), error[done]
        return samples[errors[axis, samples] > accuracy.tolerance]

    coarse, doublings = accuracy.nodes[d - 1], accuracy.doublings[d - 1]
    for axis in range(d):
        samples = yield from attempt(samples, coarse, axis, last=False)
    best = errors[:, samples].argmin(axis=0)
    for axis in range(d):
        rough = samples[best == axis]
        for k in range(1, doublings + 1):
            nodes = tuple(2**k * (count - 1) + 1 for count in coarse)
            rough = yield from attempt(rough, nodes, axis, last=k == doublings)
