"""The factor that the default priors take when units enter late.

Units that enter late show the hazard over the ages watched, and not how much of it came before. So
the likelihood levels off towards laws under which nearly every unit had failed before entry, such
as a Weibull whose shape and scale tend to 0 together. A prior that is flat on the logs piles up
mass there. The factor is (1 − H(entry) / H(exit))², for the cumulative hazard H at the mean ages of
entry and exit. It falls to 0 along that plateau in any family, and tends to 1 with the entry ages.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from bayescens import ops
from bayescens.families import Parameter
from bayescens.families.bounded import Bounded, PartShare, Share
from bayescens.families.new_group import Spread
from bayescens.models import Model, terms
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.fixed_model import CARRIED
from bayescens.models.likelihood import Batch
from bayescens.ops import Tensor
from bayescens.samples.rows import Rows, last_seen

#: The name of the factors among the terms of a log prior.
LATE_ENTRY = "late_entry_prior"

#: For a Weibull watched briefly, this makes the prior flat in the shape and in the log hazard, as
#: Jeffreys' prior nearly is. A power of 1 leaves some cells under 90%.
_POWER = 2
#: So many Sobol points give the log of the factor's mean to about 0.001.
_SOBOL_POINTS = 2**16
#: Each draw from the prior is chosen from among so many draws of the normal defaults.
_CANDIDATES_PER_DRAW = 10
#: A factor whose log varies by less than this is a constant, apart from rounding.
_CONSTANT = 1e-6


@dataclass(frozen=True)
class EntryFactor:
    """The factor for a model, or for one of its causes of failure."""

    #: Empty for a whole model.
    cause: str
    #: The coordinates that it reads, all with normal defaults. Other parameters have no effect.
    axes: tuple[int, ...]
    #: The names of the model's encoded conditions.
    columns: tuple[str, ...]
    #: The mean ages of entry and exit, and then each column's mean, in a batch's terms. Each is one
    #: number, or one for each sample.
    hyper: tuple[Tensor, ...]

    def log_value(self, model: Model, working: Sequence[Tensor], *hyper: Tensor) -> Tensor:
        """Give the log of the factor at a working point of the whole model."""
        part, positions = _part(model, self.cause)
        values = [
            (ops.exp(working[j]) if spec.positive else working[j])
            if j in self.axes
            else np.float64(_idle_value(spec))
            for j, spec in zip(positions, part.specs, strict=True)
        ]
        conditions = dict(zip(self.columns, hyper[2:], strict=True))
        at_entry, at_exit = (
            -part.log_terms("right", Rows(age, age, 1.0, conditions=conditions), values)
            for age in hyper[:2]
        )
        # H underflows or overflows only where it rises so steeply that the ratio is 0.
        in_range = (at_entry > 0) & (at_exit < np.inf)
        ratio = ops.where(in_range, at_entry, 0.0) / ops.where(in_range, at_exit, 1.0)
        return _POWER * ops.log1p(-ratio)

    def log_mean(self, model: Model, sigmas: Sequence[float]) -> float:
        """Give the log of the factor's mean, if its axes are normal with these SDs."""
        from scipy.stats import qmc

        cube = qmc.Sobol(len(self.axes), scramble=False).random(_SOBOL_POINTS)
        points = np.c_[sigmas] * ndtri(cube.T + 0.5 / _SOBOL_POINTS)
        return float(logsumexp(self._on_axes(model, points)) - np.log(_SOBOL_POINTS))

    def draw(
        self, model: Model, sigmas: Sequence[float], size: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw its axes from normals with these SDs times the factor, by importance resampling."""
        candidates = np.c_[sigmas] * rng.standard_normal((len(sigmas), _CANDIDATES_PER_DRAW * size))
        return rng.choice(candidates, size, p=softmax(self._on_axes(model, candidates)), axis=1)

    def describe(self, unit: float) -> str:
        """Write the factor of a single sample as a formula."""
        entry, leaving = (f"H({age * unit:.4g})" for age in self.hyper[:2])
        hazard = f"cumulative hazard of {self.cause}" if self.cause else "cumulative hazard"
        return f"times (1 - {entry} / {leaving})^{_POWER} for late entry, with H the {hazard}"

    def varies(self, model: Model) -> bool:
        """Tell whether it depends on the parameters. With a known Weibull shape it does not."""
        steps = np.eye(len(self.axes))
        values = self._on_axes(model, np.hstack([steps, -steps, -3 * steps])[..., None])
        return not np.allclose(values, values[0], rtol=0, atol=_CONSTANT)

    @np.errstate(all="ignore")  # far along the plateau, the ratio rounds to 1 or just above it
    def _on_axes(self, model: Model, points: np.ndarray) -> np.ndarray:
        working = np.zeros((len(model.names), *points.shape[1:]))
        working[list(self.axes)] = points
        values = self.log_value(model, list(working), *self.hyper)
        return np.where(np.isnan(values), -np.inf, values)


def entry_factors(batch: Batch, defaults: Sequence[int]) -> Iterator[EntryFactor]:
    """Give the factors for a batch, given the coordinates that have normal defaults.

    There is none where a prior is stated for a shape, a scale or the like, since a factor that read
    it would change that prior.
    """
    if not (late := [rows for kind, rows in batch.rows.items() if kind in terms.LATE_ENTRY]):
        return
    model, entered = batch.model, Rows.joined(late, axis=0)
    entered.conditions = {
        x: np.vstack([rows.conditions[x] for rows in late]) for x in batch.columns
    }
    units = batch.gathered("exact", "right", "left", "interval")
    total = units.count.sum(axis=1)
    ages = [
        (entered.count * entered.lower).sum(axis=0) / total,
        (units.count * last_seen(units)).sum(axis=1) / total / batch.unit,
    ]
    shares = entered.count / np.maximum(entered.count.sum(axis=0), 1)
    confined = model.bounds(batch.scaling)
    # Causes with a common parameter get one factor between them.
    by_cause = isinstance(model, CompetingRisks) and "common" not in model.to_dict()
    for cause in model.causes if by_cause else [""]:
        part, positions = _part(model, cause)
        axes = tuple(j for j in positions if j in defaults and model.names[j] not in confined)
        prefix = f"{cause}." if cause else ""
        # Known values and causes are read from columns that the conditions of use do not have.
        carried = (x for x in batch.columns if x.startswith((prefix + CARRIED, f"{prefix}|")))
        columns = tuple(dict.fromkeys([*part.reference(), *(x[len(prefix) :] for x in carried)]))
        others = (spec for j, spec in zip(positions, part.specs, strict=True) if j not in axes)
        # A coefficient has the name of its column.
        if not axes or not all(
            isinstance(x, Bounded | Spread) or x.name in columns for x in others
        ):
            continue
        # The rows hold no effects, so the factor is that of a group whose effect is 0.
        means = [(shares * entered.conditions.get(prefix + x, 0.0)).sum(axis=0) for x in columns]
        hyper = tuple(x if len(batch) > 1 else float(x[0]) for x in (*ages, *means))
        if (factor := EntryFactor(cause, axes, columns, hyper)).varies(model):
            yield factor


def _idle_value(spec: Parameter) -> float:
    """Give the value at which a parameter has no effect, or at which all parts weigh the same."""
    if isinstance(spec, PartShare):
        return spec.example(0)
    return 1.0 if isinstance(spec, Share) else 0.0


def _part(model: Model, cause: str) -> tuple[Model, list[int]]:
    """Give the model of a cause, and its parameters' positions in the whole."""
    if not (cause and isinstance(model, CompetingRisks)):
        return model, list(range(len(model.names)))
    part = model.parts[cause]
    return part, [model.names.index(f"{cause}.{name}") for name in part.names]
