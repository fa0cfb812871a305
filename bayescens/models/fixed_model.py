"""A model with some of its parameters known, which is what `Fixed` makes of any model."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.bounded import Bounds
from bayescens.families.fixed import Fixed, free_specs, holding, known_values, named_with
from bayescens.families.parameters import Conditions, Conversion, Scaling
from bayescens.models.base import Model, Population, Unidentified, encoded
from bayescens.models.homogeneous import Homogeneous
from bayescens.models.pieces import empty_piece
from bayescens.ops import Tensor, is_graph
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample
from bayescens.support import checks

#: A known value is in the user's terms, and a batch has terms of its own. So each row carries its
#: sample's time unit and scaling, in columns whose names start with this.
CARRIED = "#"
_ONES, _LOG_UNIT, _SCALING = (CARRIED + name for name in ("ones", "log unit", "scaling "))


class FixedModel(Model):
    """Borrows everything from `general`, with the `known` values put among the free ones."""

    def __init__(self, general: Model, known: Mapping[str, float]) -> None:
        self.known = {name: checks.number(name, value) for name, value in known.items()}
        self._wrap(general, settled=False)

    def _wrap(self, general: Model, *, settled: bool = True) -> FixedModel:
        """Take on a general model. Until it is `settled`, a factor's levels have no names."""
        present = {x: v for x, v in self.known.items() if settled or x in general.names}
        if present or not self.known:
            known_values(general, present)
        self.general, self.name = general, named_with(general.name, self.known)
        self.family, self.upper, self.use = general.family, general.upper, general.use
        self.causes = general.causes
        self.random_terms = tuple(
            replace(term, known_spread=self.known.get(term.spread)) for term in general.random_terms
        )
        self.specs = tuple(free_specs(general, self.known))
        self.names = tuple(spec.name for spec in self.specs)
        self.power_parameter = (
            None if general.power_parameter in self.known else general.power_parameter
        )
        return self

    def bind(self, sample: Sample) -> Model:
        general = self.general.bind(sample)
        model = copy.copy(self)._wrap(general)
        model.no_maximum = empty_piece(model, sample)
        scaling = general.measure(encoded(sample, general).each(np.atleast_2d))
        for name, (_, (most,)) in general.bounds(scaling).items():
            if model.known.get(name, -np.inf) >= most:
                raise InputError(
                    f"{name} is fixed at {model.known[name]:g}, but it must be below the first "
                    f"failure, {most:g}"
                )
        return model

    def named(self, names: Collection[str]) -> Model:
        return copy.copy(self)._wrap(self.general.named([*names, *self.known]))

    def grouped(self, conditions: Conditions) -> Model:
        return copy.copy(self)._wrap(self.general.grouped(conditions))

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.general.covariates

    @property
    def closed_under_scaling(self) -> bool:
        scales = (spec.name for spec in self.general.specs if spec.time_power != 0)
        return self.general.closed_under_scaling and not self.known.keys() & scales

    def completed(self, conditions: Conditions) -> Conditions:
        return self.general.completed(conditions)

    def encode(self, conditions: Conditions) -> dict[str, np.ndarray]:
        return self.general.encode(conditions) | {_ONES: np.ones(())}

    def reference(self) -> dict[str, np.ndarray]:
        return self.general.reference() | {_ONES: np.ones(())}

    def unidentified(self, rows: Rows, known: Collection[str]) -> Unidentified | None:
        return self.general.unidentified(rows, {*known, *self.known})

    def measure(self, rows: Rows) -> Scaling:
        return self.general.measure(rows)

    def bounds(self, scaling: Scaling) -> dict[str, Bounds]:
        return {x: ends for x, ends in self.general.bounds(scaling).items() if x in self.names}

    def standardised(self, columns: Conditions, unit: Tensor, scaling: Scaling) -> Conditions:
        carried = {_LOG_UNIT: np.log(unit)} | {_SCALING + x: value for x, value in scaling.items()}
        by_row = {name: value * columns[_ONES] for name, value in carried.items()}
        return {**self.general.standardised(columns, unit, scaling), **by_row}

    @property
    def order(self) -> list[int]:
        names = (self.general.names[j] for j in self.general.order)
        return [self.names.index(name) for name in names if name in self.names]

    def conversion(
        self, j: int, known: Mapping[str, Tensor], log_unit: Tensor, scaling: Scaling
    ) -> Conversion:
        position = self.general.names.index(self.names[j])
        return self.general.conversion(position, {**known, **self.known}, log_unit, scaling)

    def start(self) -> Sequence[float]:
        pairs = zip(self.general.names, self.general.start(), strict=True)
        return [start for name, start in pairs if name in self.names]

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        whole = self._for_rows(values, conditions)
        if not is_graph(*values):
            # A quantity that known values settle still needs a value for each draw or point.
            zeros, pairs = (
                np.zeros(np.shape(values[0])),
                zip(self.general.names, whole, strict=True),
            )
            whole = tuple(x + zeros if name in self.known else x for name, x in pairs)
        return self.general.distribution(whole, conditions)

    def log_terms(self, kind: str, rows: Rows, values: Sequence[Tensor]) -> Tensor:
        return self.general.log_terms(kind, rows, self._for_rows(values, rows.conditions))

    def doubts(self, sample: Sample, fitted: Population) -> Iterable[str]:
        values = self._with_known(fitted.values, np.log(fitted.unit), fitted.scaling)
        return self.general.doubts(sample, replace(fitted, model=self.general, values=values))

    def to_dict(self) -> dict[str, Any]:
        return {"general": self.general.to_dict(), "known": self.known}

    def _for_rows(self, values: Sequence[Tensor], columns: Conditions) -> tuple[Tensor, ...]:
        scaling = {x.removeprefix(_SCALING): columns[x] for x in columns if x.startswith(_SCALING)}
        return self._with_known(values, columns.get(_LOG_UNIT, 0.0), scaling)

    def _with_known(
        self, values: Sequence[Tensor], log_unit: Tensor, scaling: Scaling
    ) -> tuple[Tensor, ...]:
        """Give all of the general model's parameters in a batch's terms."""
        scaled, in_users_terms = dict(zip(self.names, values, strict=True)), dict[str, Tensor]()
        for j in self.general.order:
            if len(scaled) == len(self.general.names):
                break
            spec = self.general.specs[j]
            conversion = self.general.conversion(j, in_users_terms, log_unit, scaling)
            if spec.name in self.known:
                in_users_terms[spec.name] = np.float64(self.known[spec.name])
                scaled[spec.name] = conversion.to_batch(spec.link, in_users_terms[spec.name])
            else:
                in_users_terms[spec.name] = conversion.to_user(spec.link, scaled[spec.name])
        return self.general.in_order(scaled)


@holding.register
def _(model: Model, values: Mapping[str, float]) -> Model:
    if isinstance(model, Homogeneous):
        return Homogeneous(Fixed(model.family, **values))
    if isinstance(model, FixedModel):
        return FixedModel(model.general, {**model.known, **values})
    return FixedModel(model, values)


def general_of(model: Model) -> Model:
    """Give a model without its known values."""
    return model.general if isinstance(model, FixedModel) else model
