"""A model whose parameters differ among groups of rows, as in a user's hierarchical model.

Only the user's own code knows how the groups are related. But given its draws, each group, or
stratum, has its own values of the parameters, and that is all that a quantity or a forecast needs.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.parameters import Conditions, Conversion, Scaling
from bayescens.models.base import Model, Population
from bayescens.ops import Tensor
from bayescens.samples.columns import among, described, listed
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample, with_covariates
from bayescens.support import checks

#: The encoded column that holds each row's stratum. No covariate's name is empty.
_STRATUM = ""


class Stratified(Model):
    """The model `lifetimes`, with a vector for each `varying` parameter.

    A vector has an entry for each value of the sample's covariate `key`. Conditions pick rows of
    the sample by any of its covariates, and those rows must all be of one stratum.
    """

    def __init__(
        self, lifetimes: Model, sample: Sample, key: str, varying: Collection[str]
    ) -> None:
        self.lifetimes, self.sample, self.key = lifetimes, sample, key
        self.family, self.upper, self.causes = lifetimes.family, lifetimes.upper, lifetimes.causes
        self.specs, self.names, self.use = lifetimes.specs, lifetimes.names, lifetimes.use
        self.varying = tuple(name for name in lifetimes.names if name in varying)
        self.name = f"{lifetimes.name}, {' and '.join(self.varying)} by {key}"
        self.levels, self.first_rows, self.strata = np.unique(
            sample.covariates[key], return_index=True, return_inverse=True
        )
        self.labels = tuple(map(checks.label, self.levels.tolist()))
        self.coords = dict.fromkeys(self.varying, self.labels)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.key, *self.lifetimes.covariates]))

    @property
    def closed_under_scaling(self) -> bool:
        return False  # the draws stay in the user's own time unit

    def bind(self, sample: Sample) -> Model:
        raise InputError(
            f"{self.name} cannot be fitted here, since only its PyMC model knows how the values of "
            f"{self.varying[0]} are related"
        )

    def completed(self, conditions: Conditions) -> Conditions:
        free = self.lifetimes.covariates
        for name in conditions:
            checks.choice("covariate", name, [*dict.fromkeys([*self.sample.covariates, *free])])
        level = {self.key: self.levels.item(self._stratum_at(conditions))}
        given = {name: x for name, x in (level | dict(conditions)).items() if name in free}
        return {**level, **self.lifetimes.completed(given)}

    def _stratum_at(self, conditions: Conditions) -> int:
        """Give the one stratum of the rows that meet some conditions."""
        rows, free = np.ones(len(self.strata), dtype=bool), self.lifetimes.covariates
        # A covariate of the lifetimes' own terms may take a new value, so it picks rows only if
        # the others leave a choice.
        for name in sorted(conditions, key=lambda name: name in free):
            if name in free and name != self.key and not np.ptp(self.strata[rows]):
                continue
            values = self.sample.covariates[name]
            present = np.unique(values[rows])
            rows &= np.isin(values, among(name, conditions[name], present, narrowed=not rows.all()))
        strata = np.unique(self.strata[rows])
        if len(strata) > 1:
            which = f"the rows with {described(conditions)}" if conditions else "the rows"
            raise InputError(
                f"{which} do not agree in {' and '.join(self.varying)}, so say which are meant, as "
                f"in at={{{self.key!r}: {self.levels.item(strata[0])!r}}}. Choose from: "
                f"{listed(self.labels[k] for k in strata)}"
            )
        return int(strata[0])

    def encode(self, conditions: Conditions) -> dict[str, np.ndarray]:
        if self.key in conditions:
            values = np.asarray(conditions[self.key])
            if values.dtype.kind == self.levels.dtype.kind and np.isin(values, self.levels).all():
                stratum = np.searchsorted(self.levels, values)
                return self.lifetimes.encode(conditions) | {_STRATUM: stratum}
        if any(map(np.ndim, conditions.values())):
            raise InputError(
                f"{self.name} needs each row's {self.key}, one of {listed(self.labels)}"
            )
        return self.encode(self.completed(conditions))

    def reference(self) -> dict[str, np.ndarray]:
        return self.lifetimes.reference() | {_STRATUM: np.zeros((), dtype=int)}

    def measure(self, rows: Rows) -> Scaling:
        return {}

    def conversion(
        self, j: int, known: Mapping[str, Tensor], log_unit: Tensor, scaling: Scaling
    ) -> Conversion:
        return Conversion()

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        return self.lifetimes.distribution(self._in_stratum(values, conditions), conditions)

    def log_terms(self, kind: str, rows: Rows, values: Sequence[Tensor]) -> Tensor:
        return self.lifetimes.log_terms(kind, rows, self._in_stratum(values, rows.conditions))

    def _in_stratum(self, values: Sequence[Tensor], conditions: Conditions) -> list[Tensor]:
        """Give the lifetimes' parameters. The strata broadcast against the draws."""
        return [
            value[conditions[_STRATUM], *np.indices(value.shape[1:], sparse=True)]
            if name in self.varying
            else value
            for name, value in zip(self.names, values, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        strata = {"key": self.key, "varying": self.varying}
        return {"strata": strata, "lifetimes": self.lifetimes.to_dict()}

    @classmethod
    def of(
        cls, lifetimes: Model, sample: Sample, strata: np.ndarray, varying: Collection[str]
    ) -> Self:
        """Name the rows' strata, numbered from 0, by their covariates.

        Where no one covariate names them, the model's own `sample` has a new one that does.
        """
        first = np.unique(strata, return_index=True)[1]
        shared = {
            name: [checks.label(value) for value in sample.covariates[name][first].tolist()]
            for name in shared_within(sample, strata)
        }
        for name, labels in shared.items():
            if len(set(labels)) == len(first):
                return cls(lifetimes, sample, name, varying)
        joined = [", ".join(labels) for labels in zip(*shared.values(), strict=True)]
        if len(set(joined)) == len(first):
            key, column = ", ".join(shared), np.array(joined)[strata]
        else:
            key, column = "group", 1.0 + np.argsort(np.argsort(first))[strata]
        while key in sample.covariates:
            key += "_"
        return cls(lifetimes, with_covariates(sample, **{key: column}), key, varying)


class _ScalarStrata(Stratified):
    """Some strata, with a parameter for each entry, as the expected information needs."""

    def __init__(self, model: Stratified, strata: Sequence[int]) -> None:
        rows = np.isin(model.sample.covariates[model.key], model.levels[strata])
        super().__init__(model.lifetimes, model.sample.take(rows), model.key, model.varying)
        self.specs = tuple(
            replace(spec, name=name)
            for spec in model.specs
            for name in (self.entry_names(spec.name) if spec.name in self.coords else [spec.name])
        )
        self.names, self.coords = tuple(spec.name for spec in self.specs), {}

    def _in_stratum(self, values: Sequence[Tensor], conditions: Conditions) -> list[Tensor]:
        named, stratum = dict(zip(self.names, values, strict=True)), conditions[_STRATUM]
        return [
            np.select(
                [stratum == k for k in range(len(self.labels))],
                [named[f"{name}[{label}]"] for label in self.labels],
            )
            if name in self.varying
            else named[name]
            for name in self.lifetimes.names
        ]


def shared_within(sample: Sample, strata: np.ndarray) -> list[str]:
    """Name the covariates of numbers or labels that have one value in each stratum."""
    first = np.unique(strata, return_index=True)[1][strata]
    columns = sample.covariates.items()
    return [name for name, x in columns if x.dtype != object and (x == x[first]).all()]


def in_strata(population: Population, settings: Sequence[Conditions]) -> Population:
    """Keep only the entries of vectors that some conditions use, each as a parameter of its own."""
    if not isinstance(model := population.model, Stratified):
        return population
    strata = sorted({int(model.encode(conditions)[_STRATUM]) for conditions in settings})
    values = (
        value[strata] if name in model.varying else [value]
        for name, value in zip(model.names, population.values, strict=True)
    )
    return Population(_ScalarStrata(model, strata), tuple(x for each in values for x in each))


def unstratified(model: Model) -> Model:
    """Give the model that the lifetimes of any one stratum follow."""
    return model.lifetimes if isinstance(model, Stratified) else model
