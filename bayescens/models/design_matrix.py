"""The columns of a regression as a fit sees them: centred, of unit spread, and not collinear.

Under step-stress a row has columns for each step. Those of the first step are named as their
coefficients, and a column that never changes has no others.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from bayescens.families.parameters import Conditions, Scaling
from bayescens.models.base import Unidentified
from bayescens.models.covariate_terms import Column
from bayescens.ops import Tensor
from bayescens.samples.rows import Rows, last_seen

#: A column is collinear if the others leave less than this share of its spread unexplained.
_COLLINEAR = 1e-9
#: A spread under this share of a column's size is only rounding.
_CONSTANT = 1e-12


def in_step(name: str, step: int) -> str:
    """Name a column in a step, counted from 0. No coefficient has such a name."""
    return f"{name} @{step}" if step else name


def start_of(step: int) -> str:
    """Name the column that says when a step starts."""
    return f"@{step}"


def starts_in(columns: Conditions) -> list[Tensor]:
    """Give the starts of the steps after the first."""
    return [columns[key] for key in takewhile(columns.__contains__, map(start_of, count(1)))]


def value_in(columns: Conditions, name: str, step: int) -> Tensor:
    """Give a column's values during a step."""
    return columns.get(in_step(name, step), columns[name])


class Exposures(NamedTuple):
    """Each step of each row as a row of its own, along the last axis."""

    columns: dict[str, np.ndarray]
    #: How many units reached the step, and how many failed in it.
    units: np.ndarray
    failures: np.ndarray

    @classmethod
    def of(cls, rows: Rows, names: Sequence[str]) -> "Exposures":
        """Spread out rows whose conditions are encoded."""
        failed = np.isfinite(rows.upper)
        if not (starts := starts_in(rows.conditions)):
            return cls({n: rows.conditions[n] for n in names}, rows.count, rows.count * failed)
        reached = [rows.count, *(rows.count * (last_seen(rows) > start) for start in starts)]
        steps = range(len(reached))
        return cls(
            {n: np.hstack([value_in(rows.conditions, n, k) for k in steps]) for n in names},
            np.hstack(reached),
            np.hstack(list(-np.diff(reached, axis=0, append=0) * failed)),
        )

    def mean(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Average over the units, or with other weights."""
        weights = self.units if weights is None else weights
        return np.einsum("...r,...r->...", values, weights) / weights.sum(axis=-1)

    def deviations(self, values: np.ndarray) -> np.ndarray:
        """Take away the mean over the units."""
        return values - self.mean(values)[..., None]


def measure(
    columns: Sequence[Column], exposures: Exposures, centred: Collection[str | None]
) -> Scaling:
    """Give the centre and the spread of each column, for each sample of a batch.

    The centre is that of the failures, where a test says most and where the family's parameters
    are least tied to the coefficients. A product also loses what its own factors explain of it.
    So the standardised columns are the same in any units of the covariates, and for any `use`.
    A column whose target is not `centred` has a centre of 0.
    """
    any_failed = exposures.failures.any(axis=-1, keepdims=True)
    weights = np.where(any_failed, exposures.failures, exposures.units)
    scaling: dict[str, np.ndarray] = {}
    deviations: dict[Column, np.ndarray] = {}
    for column in simplest_first(columns):
        name, values = column.name, exposures.columns[column.name]
        movable = column.parameter in centred
        scaling[f"centre of {name}"] = exposures.mean(values, weights) * movable
        rest = exposures.deviations(values)
        if factors := [other for other in deviations if other.is_part_of(column)]:
            basis = np.array([deviations[other] for other in factors])
            gram = np.moveaxis(exposures.mean(basis[:, None] * basis), -1, 0)
            shares = np.einsum("nij,jn->in", np.linalg.pinv(gram), exposures.mean(basis * rest))
            rest = rest - np.einsum("in,inr->nr", shares, basis)
            scaling |= {f"{f.name} in {name}": q for f, q in zip(factors, shares, strict=True)}
        spread = np.sqrt(exposures.mean(rest**2))
        # A resampled test may have lost a level. Its fit then fails, and says so.
        varies = spread > _CONSTANT * np.abs(values).max(axis=-1)
        scaling[f"spread of {name}"] = spread = np.where(varies, spread, 1.0)
        if any(column.is_part_of(other) for other in columns):
            deviations[column] = rest / spread[:, None]
    return scaling


def simplest_first(columns: Sequence[Column]) -> list[Column]:
    """Put each product after its factors."""
    return sorted(columns, key=lambda column: len(column.parts))


def standardise(columns: Sequence[Column], values: Conditions, scaling: Scaling) -> dict[str, Any]:
    """Centre and scale the columns of every step."""
    standardised = dict(values)
    for column in simplest_first(columns):
        name = column.name
        shares = _present(scaling, {other.name: f"{other.name} in {name}" for other in columns})
        for step in range(1 + len(starts_in(values))):
            if (key := in_step(name, step)) in values:
                rest = values[key] - scaling[f"centre of {name}"]
                for factor, share in shares.items():
                    rest = rest - share * value_in(standardised, factor, step)
                standardised[key] = rest / scaling[f"spread of {name}"]
    return standardised


def coefficient_conversion(
    name: str, known: Mapping[str, Tensor], scaling: Scaling
) -> tuple[Tensor, Tensor]:
    """Give the shift and the stretch that undo `standardise` for a coefficient."""
    spread = scaling[f"spread of {name}"]
    shares = _present(scaling, {other: f"{name} in {other}" for other in known})
    moved = sum(share * known[product] for product, share in shares.items())
    return (-moved / spread if shares else None), 1 / spread


def at_centre(columns: Sequence[Column], known: Mapping[str, Tensor], scaling: Scaling) -> Tensor:
    """Give the sum of some columns times their coefficients, at the centre of the data."""
    return sum(known[column.name] * scaling[f"centre of {column.name}"] for column in columns)


def _present(scaling: Scaling, keys: Mapping[str, str]) -> dict[str, Tensor]:
    return {name: scaling[key] for name, key in keys.items() if key in scaling}


def dependence(names: Sequence[str], exposures: Exposures) -> Unidentified | None:
    """Find columns of one sample whose coefficients the data cannot tell apart."""
    used = exposures.units > 0
    for name in names:
        values = exposures.columns[name][used]
        if np.ptp(values) <= _CONSTANT * np.abs(values).max():
            return Unidentified(
                [name],
                f"the term {name} is the same for every unit, so its effect cannot be estimated",
            )
    weighted = np.array([exposures.deviations(exposures.columns[name]) for name in names])
    weighted *= np.sqrt(exposures.units)
    weighted /= np.linalg.norm(weighted, axis=1, keepdims=True)
    # With fewer rows than columns, the last columns have nothing left of their own.
    triangle = np.pad(np.linalg.qr(weighted.T, mode="r"), ((0, len(names)), (0, 0)))
    for j in range(1, len(names)):
        if abs(triangle[j, j]) < _COLLINEAR:
            shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j]))
            others = [names[k] for k in np.flatnonzero(shares > _COLLINEAR**0.5).tolist()]
            return Unidentified(
                [names[j], *others],
                f"the term {names[j]} is collinear with {' and '.join(others)} in this sample, so "
                "their effects cannot be told apart",
            )
    return None
