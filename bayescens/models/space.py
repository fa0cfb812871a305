"""The working scale, on which every estimator and sampler moves.

A working coordinate is a transform of a parameter. That is its link (the log, the logit of a share,
or the identity), followed by the model's affine conversion to a batch's standardised times and
covariates. Where a prior or the data confine the parameter, it is the transform of that interval.
A piecewise rate is measured against the last knot, or if smoothed, by the step that leads to it.
Each transform reads only the parameters before it in `order`, so the Jacobian is triangular.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayescens import ops
from bayescens.families import Parameter
from bayescens.families.bounded import Bounded, PartShare
from bayescens.families.parameters import Conversion, Parameterised, Scaling, picked
from bayescens.families.piecewise import Rate, has_pieces
from bayescens.models.base import Model, Population
from bayescens.models.likelihood import Batch
from bayescens.models.pieces import Step, walk_steps
from bayescens.models.quantity_with_prior import QuantityWithPrior, specs_with
from bayescens.numerics.objective import ALL, Index
from bayescens.numerics.transforms import Composition, Interval, Transform
from bayescens.ops import Tensor
from bayescens.quantities import ParameterValue, Quantity

#: A central difference with this step on the working scale is good to about 1e-9.
_STEP = 1e-4


class Coordinate(NamedTuple):
    """One parameter at a working point."""

    working: Tensor
    #: For the batch's rows, whose times and covariates are standardised.
    scaled: Tensor
    #: In the user's terms, and its log, which holds even where the value overflows.
    value: Tensor
    log_value: Tensor
    #: log |d value / d working|. The matrix is triangular, so these add up to its log determinant.
    log_jacobian: Tensor


@dataclass(frozen=True)
class Space:
    """The map from working points to parameters, in NumPy or PyTensor."""

    model: Model
    #: One for each sample of a batch.
    unit: Tensor
    #: By parameter name, for those that a prior confines.
    bounds: dict[str, Interval]
    scaling: Scaling = field(default_factory=dict)
    #: Each takes a parameter's coordinate, all but its `scaled`, which is solved for the parameter.
    quantities: tuple[QuantityWithPrior, ...] = ()

    @classmethod
    def of(
        cls,
        batch: Batch,
        bounds: dict[str, Interval] | None = None,
        quantities: tuple[QuantityWithPrior, ...] = (),
    ) -> Self:
        """Give the working scale of a batch."""
        return cls(batch.model, batch.unit, bounds or {}, batch.scaling, quantities)

    @cached_property
    def specs(self) -> tuple[Parameter, ...]:
        """What each coordinate stands for."""
        return specs_with(self.model, self.quantities)

    def take(self, index: Index | int) -> Self:
        """Pick out some of the samples."""
        if index is ALL:
            return self
        taken = replace(self, unit=self.unit[index], scaling=picked(self.scaling, index))
        # A search picks samples at every step, and these facts are the same for them all.
        vars(taken).update(
            specs=self.specs, steps=self.steps, order=self.order, _is_plain=self._is_plain
        )
        return taken

    @cached_property
    def _is_plain(self) -> bool:
        """Whether each coordinate is just the link of a parameter in the batch's terms."""
        has_rooms = any(isinstance(x, PartShare) and not x.is_one_of_two for x in self.specs)
        return not (self.confined or self.quantities or has_pieces(self.model) or has_rooms)

    def conversion(self, j: int, known: Mapping[str, Tensor]) -> Conversion:
        """Give the way from coordinate j to the user's terms, from the user's values before it."""
        if not isinstance(spec := self.specs[j], Rate):
            return self._from_batch(j, known)
        if step := self.steps.get(spec.name):
            return Conversion(ops.log(known[step.previous]), step.size * known[step.spread])
        shift = self._from_batch(j, known).shift
        return Conversion((0.0 if shift is None else shift) - math.log(spec.knots[-1]))

    def _from_batch(self, j: int, known: Mapping[str, Tensor]) -> Conversion:
        if (spec := self.specs[j]) is not self.model.specs[j]:
            return Conversion(self._log_unit if spec.time_power else None)
        return self.model.conversion(j, known, self._log_unit, self.scaling)

    @cached_property
    def steps(self) -> dict[str, Step]:
        """The steps of any random walks, by the parameter that each leads to."""
        return walk_steps(self.model)

    @cached_property
    def order(self) -> list[int]:
        """The coordinates, each after those that its transform reads."""
        spreads = {step.spread for step in self.steps.values()}
        return sorted(self.model.order, key=lambda j: self.model.names[j] not in spreads)

    @cached_property
    def _log_unit(self) -> Tensor:
        return ops.log(self.unit)

    @cached_property
    def confined(self) -> dict[str, Interval]:
        """The bounds of each parameter that its prior or its samples confine."""
        intervals = dict(self.bounds)
        for name, (least, most) in self.model.bounds(self.scaling).items():
            lower, upper = intervals.get(name, Interval())
            intervals[name] = Interval(
                least if lower is None else ops.where(lower > least, lower, least),
                most if upper is None else ops.where(upper < most, upper, most),
            )
        return intervals

    def transform(self, j: int, known: Mapping[str, Tensor]) -> Transform:
        """Give the transform from parameter j to its coordinate, from the values before it."""
        spec = self.specs[j]
        if (interval := self._interval(spec, known)) is not None:
            return interval
        conversion = self.conversion(j, known)
        if conversion.shift is None and conversion.stretch is None:
            return spec.link
        return Composition(spec.link, conversion)

    def _interval(self, spec: Parameter, known: Mapping[str, Tensor]) -> Interval | None:
        """Give a parameter's bounds, if it is confined or the shares before it leave less room."""
        interval = self.confined.get(spec.name)
        if (room := spec.room(known)) is None:
            return interval
        lower, upper = interval or (0.0, None)
        return Interval(lower, room if upper is None else ops.where(upper < room, upper, room))

    @property
    def null_ends(self) -> dict[int, int]:
        """Each bounded axis, with the end at which its parameter has no effect."""
        specs = ((j, x) for j, x in enumerate(self.model.specs) if not isinstance(x, PartShare))
        return {j: spec.null_end for j, spec in specs if isinstance(spec, Bounded)}

    @property
    def singular_axes(self) -> list[int]:
        """The axes that end at a failure, where the likelihood may be unbounded."""
        return [self.model.names.index(name) for name in self.model.bounds(self.scaling)]

    @property
    def spread_axes(self) -> list[int]:
        """The axes that are the SD of a random effect, with either sign."""
        spreads = (term.spread for term in self.model.random_terms if term.known_spread is None)
        return [self.model.names.index(name) for name in spreads if name not in self.bounds]

    def limits(self, quantity: Quantity) -> np.ndarray:
        """Give the least and the greatest value that the first sample allows a quantity."""
        return limits_of(quantity, self.model, picked(self.scaling, 0))

    def coordinates(self, points: Tensor, index: Index = ALL) -> list[Coordinate]:
        """Expand working points of the shape (d, ..., N)."""
        space = self.take(index)
        coordinates = space.prior_coordinates(points)
        for stated in self.quantities:
            j, values = stated.axis, [x.scaled for x in coordinates]
            linked = stated.solved(
                self.model, values, space.unit, space.scaling, coordinates[j].log_value
            )
            scaled = self.model.specs[j].link.inverse(linked)
            coordinates[j] = coordinates[j]._replace(scaled=scaled)
        return coordinates

    def prior_coordinates(self, points: Tensor) -> list[Coordinate]:
        """Give `coordinates` as the priors see them, with no parameter solved from a quantity."""
        coordinates, known = {}, dict[str, Tensor]()
        for j in self.order:
            coordinates[j] = self._coordinate(j, points[j], known)
            known[self.specs[j].name] = coordinates[j].value
        return [coordinates[j] for j in range(len(coordinates))]

    def _coordinate(self, j: int, working: Tensor, known: Mapping[str, Tensor]) -> Coordinate:
        spec, transform = self.specs[j], self.transform(j, known)
        value, log_value, log_jacobian = transform.preimage(working)
        if transform is spec.link:
            scaled = value
        elif isinstance(transform, Interval) or isinstance(spec, Rate):
            scaled = self._from_batch(j, known).to_batch(spec.link, value)
        else:
            scaled = spec.link.preimage(working).value
        return Coordinate(working, scaled, value, log_value, log_jacobian)

    @np.errstate(all="ignore")  # far out, a parameter is 0, inf or NaN
    def log_jacobian_of_quantities(self, points: np.ndarray, index: Index = ALL) -> Tensor:
        """Give log |d quantities / d parameters|, which takes a prior to the model's own terms."""
        total: Tensor = 0.0
        for j in (stated.axis for stated in self.quantities):
            spec, step = self.model.specs[j], _STEP * (np.arange(len(points)) == j)
            ahead, behind = (self.population((points.T + s).T, index) for s in (step, -step))
            ends = ahead.linked(spec.name), behind.linked(spec.name)
            log_slope = np.log(np.abs(ends[0] - ends[1]) / (2 * _STEP))
            total += self.coordinates(points, index)[j].log_jacobian - log_slope
            total -= spec.positive * (ends[0] + ends[1]) / 2
        return total

    @np.errstate(all="ignore")  # far out, a parameter is 0, inf or NaN
    def values(self, points: np.ndarray, index: Index = ALL) -> tuple[np.ndarray, ...]:
        """Give the parameters for the batch's rows."""
        if self._is_plain:
            return tuple(spec.link.preimage(points[j]).value for j, spec in enumerate(self.specs))
        return tuple(coordinate.scaled for coordinate in self.coordinates(points, index))

    @np.errstate(all="ignore")  # far out, a parameter is 0, inf or NaN
    def parameters(self, points: np.ndarray) -> np.ndarray:
        """Give the parameters (d, ..., N) in the user's terms."""
        return np.array(np.broadcast_arrays(*self.population(points).params.values()))

    def population(self, points: np.ndarray, index: Index = ALL) -> Population:
        """Give the model with its parameters at working points."""
        space = self.take(index)
        return Population(self.model, space.values(points), space.unit, space.scaling)

    def population_of(self, sample: int, points: np.ndarray) -> Population:
        """Give the model at working points (d, ...) of one sample, with no axis for the samples."""
        return self.population(points[..., None], np.array([sample])).take(0)

    @np.errstate(all="ignore")  # far out, a parameter is 0, inf or NaN
    def locate(self, population: Parameterised) -> np.ndarray:
        """Give the working points of parameters: NaN where they break the bounds."""
        known = population.params
        values = [(known[name], population.linked(name)) for name in self.model.names]
        for stated in self.quantities:
            linked = stated.quantity.linked(population)
            values[stated.axis] = stated.quantity.link.inverse(linked), linked
        points = [self._working(j, *pair, known) for j, pair in enumerate(values)]
        return np.stack(np.broadcast_arrays(*points, self.unit)[:-1])

    @np.errstate(all="ignore")  # far out, a parameter is 0, inf or NaN
    def with_values(self, points: np.ndarray, given: Mapping[str, Tensor]) -> np.ndarray:
        """Set some parameters to users' values, and keep the others' working coordinates."""
        points, known = points.copy(), dict[str, Tensor]()
        for j in self.order:
            spec = self.specs[j]
            if (value := given.get(spec.name)) is not None:
                points[j] = self._working(j, value, spec.link.forward(value), known)
            known[spec.name] = self.transform(j, known).inverse(points[j])
        return points

    def _working(
        self, j: int, value: Tensor, linked: Tensor, known: Mapping[str, Tensor]
    ) -> Tensor:
        if (interval := self._interval(self.specs[j], known)) is not None:
            return interval.forward(value)
        return self.conversion(j, known).forward(linked)  # the value itself may have overflowed

    def origin(self) -> np.ndarray:
        """Give each sample the model's start, such as parameters of 1, if that is allowed."""
        start = np.repeat(np.array(self.model.start())[:, None], len(self.unit), axis=1)
        if not (self.bounds or self.quantities):
            return start
        located = self.locate(replace(self, bounds={}, quantities=()).population(start))
        return np.where(np.isfinite(located), located, 0.0)


def limits_of(quantity: Quantity, model: Model, scaling: Scaling) -> np.ndarray:
    """Give the least and the greatest value that a sample of this scaling allows a quantity."""
    name = quantity.name if isinstance(quantity, ParameterValue) else ""
    bounds = model.bounds(scaling)
    return np.array(bounds[name]) if name in bounds else quantity.limits(model)
