"""A trapezoid grid that follows a skewed, curved density.

The first axis is laid out as far as the marginal density reaches. At each of its nodes the others
are laid out in the same way, about their own conditional peak. Nodes spread out as a sinh, so long
tails cost few of them. On such a grid the trapezoid rule converges geometrically (Trefethen and
Weideman, 2014).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL, Objective
from bayescens.numerics.ridge import cross_sections

#: With more axes, a grid that is fine enough would have tens of millions of nodes.
MAX_AXES = 3


@dataclass(frozen=True)
class Grid:
    """Nodes (d, n_1, ..., n_d, N), with the log density and the log volume of each."""

    points: np.ndarray
    log_density: np.ndarray
    log_volume: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return self.log_density.shape[:-1]

    def flat(self, values: np.ndarray) -> np.ndarray:
        """Turn values at the nodes to the shape (N, nodes)."""
        return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T)

    @property
    def log_mass(self) -> np.ndarray:
        """The log of the integral."""
        return self._normalised[0]

    @property
    def log_weights(self) -> np.ndarray:
        """The log share (N, nodes) of each node."""
        return self._normalised[1]

    @cached_property
    def weights(self) -> np.ndarray:
        """The share (N, nodes) of each node."""
        return np.exp(self.log_weights)

    @cached_property
    @np.errstate(invalid="ignore")  # a grid with no mass has the weights NaN
    def _normalised(self) -> tuple[np.ndarray, np.ndarray]:
        # With very many units the log density is huge, and rounding would show in the sum.
        peak = self.log_density.reshape(-1, self.log_density.shape[-1]).max(axis=0)
        relative = self.flat(self.log_density - peak + self.log_volume)
        relative -= (heaviest := relative.max(axis=1, keepdims=True))
        log_sum = np.log(np.exp(relative).sum(axis=1, keepdims=True))
        return peak + (heaviest + log_sum)[:, 0], relative - log_sum

    def take(self, index: np.ndarray) -> Self:
        """Pick out some of the problems."""
        return type(self)(
            *(a[..., index] for a in (self.points, self.log_density, self.log_volume))
        )

    def halved(self) -> Self:
        """Give the grid of every other node."""
        d = len(self.points)
        every_other: tuple = (..., *[slice(None, None, 2)] * d, ALL)
        volume = self.log_volume[every_other] + d * np.log(2)
        return type(self)(self.points[every_other], self.log_density[every_other], volume)

    def error(self) -> np.ndarray:
        """Give how far halving the grid moves the integral, or a mean or SD in units of the SD.

        This estimates the error of the halved grid, so it overstates the error of this one. Halving
        cannot show mass that lies beyond both grids, so the mass at the boundary counts too.
        """
        coarse = self.halved()
        (mean, sd), (coarse_mean, coarse_sd) = self._moments(), coarse._moments()
        moved = np.maximum(np.abs(coarse_mean - mean), np.abs(coarse_sd - sd)) / sd
        return np.max([*moved, np.abs(coarse.log_mass - self.log_mass), self._beyond()], axis=0)

    def _beyond(self) -> np.ndarray:
        """Give the mass outside if the boundary's density went on for the grid's own length."""
        weights = self.weights.reshape(-1, *self.shape)
        ends = (weights.take([0, -1], axis) * count for axis, count in enumerate(self.shape, 1))
        return sum((end.reshape(len(end), -1).sum(axis=1) for end in ends), np.zeros(len(weights)))

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        weights = np.ascontiguousarray(self.weights.T)
        points = self.points.reshape(len(self.points), *weights.shape)
        mean = np.einsum("dkn,kn->dn", points, weights)
        return mean, np.sqrt(np.einsum("dkn,kn->dn", (points - mean[:, None]) ** 2, weights))

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw independent points (d, size) for the first problem, each from within its cell."""
        from scipy.ndimage import map_coordinates

        weights = self.weights[0]
        cells = np.unravel_index(rng.choice(len(weights), size, p=weights), self.shape)
        within = np.array(cells) + rng.uniform(-0.5, 0.5, (len(cells), size))
        return np.array(
            [map_coordinates(axis[..., 0], within, order=1, mode="nearest") for axis in self.points]
        )


def lay_grid(
    f: Objective, peak: Maximum, nodes: tuple[int, ...], depth: float, axis: int = 0
) -> Grid:
    """Cover the region where `f` is within `depth` of its peak, starting along `axis`."""
    d, size = peak.point.shape
    sections = cross_sections(f, peak, axis, nodes[0], depth)
    if sections.modes is None:
        return Grid(sections.nodes[None], f(sections.nodes[None], ALL), sections.log_widths)
    rest = lay_grid(sections.across, sections.modes, nodes[1:], depth)

    def unfolded(values: np.ndarray) -> np.ndarray:
        return np.moveaxis(values.reshape(*values.shape[:-1], nodes[0], size), -2, -1 - d)

    along_first = (ALL, *[None] * (d - 1), ALL)
    return Grid(
        np.insert(unfolded(rest.points), axis, sections.nodes[along_first], axis=0),
        unfolded(rest.log_density),
        unfolded(rest.log_volume) + sections.log_widths[along_first],
    )
