"""The likelihood of a model, for many samples at once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from operator import itemgetter
from typing import Self

import numpy as np

from bayescens.errors import InputError
from bayescens.families.parameters import Parameterised, Scaling, picked
from bayescens.kernels.kernel import Kernel, compiled
from bayescens.models.base import Model, Population, encoded
from bayescens.models.by_cause import merged, split_by_cause
from bayescens.models.competing_risks import INTEGRATED, reads_no_labels
from bayescens.models.grouped_rows import PASSES, GroupedRows, group_count
from bayescens.models.homogeneous import model_of
from bayescens.models.random_terms import RandomTerm, with_effects
from bayescens.models.terms import TRUNCATION, by_kind, terms_in
from bayescens.models.verification import require_time_powers
from bayescens.numerics.objective import ALL, Index, impossible_if_undefined
from bayescens.numerics.tracing import is_traced, weighted_sum
from bayescens.ops import Tensor
from bayescens.samples.rows import HasRows, Rows
from bayescens.samples.sample import Sample

#: Terms are computed in blocks of about this many, which stay in the processor's cache.
_BLOCK = 12_000
_TERMS_IN_MEMORY = 1_000_000


def pointwise(sample: Sample, population: Parameterised) -> np.ndarray:
    """Give the log-likelihood of one unit of each row. Parameters have the shape (..., 1)."""
    model, values, unit = model_of(population), population.values, population.unit
    result = np.zeros(np.broadcast_shapes(sample.lower.shape, population.shape))
    for kind, chosen, rows in by_kind(encoded(sample, model), model.upper):
        rows = rows.each(itemgetter(chosen))
        with np.errstate(all="ignore"):  # a draw far out may overflow
            columns = model.standardised(rows.conditions, unit, population.scaling)
            columns = with_effects(columns, model.random_terms, population.effects)
            rows = Rows(rows.lower / unit, rows.upper / unit, rows.count, conditions=columns)
            terms = model.log_terms(kind, rows, values)
            result[..., chosen] += terms_in(unit, kind, terms)
    return result


def total_loglik(sample: Sample, population: Population) -> np.ndarray:
    """Give the log-likelihood of a sample at each of some parameters, in bounded memory."""
    rows, column = np.flatnonzero(sample.count), population.take(None)
    step = max(1, _TERMS_IN_MEMORY // math.prod(population.shape))
    parts = (sample.take(block) for block in np.split(rows, range(step, len(rows), step)))
    return sum((pointwise(part, column) @ part.count for part in parts), np.zeros(population.shape))


@dataclass(frozen=True)
class Batch:
    """Samples made ready for one model. A single fit is a batch of one.

    Times are divided by `unit`, a typical lifetime of each sample, if the model is closed under
    scaling. That keeps parameters near 1 and nearly uncorrelated in any time unit. The likelihood
    has the effects of a random term integrated out, unless they are `given`.
    """

    model: Model
    unit: np.ndarray
    #: By kind, with the shape (rows, samples). Zero counts pad the shorter samples.
    rows: dict[str, Rows]
    #: How the model standardised its columns.
    scaling: Scaling
    #: With several random terms, effects (groups, samples) at which each is held while another is
    #: integrated out. `loglik` is then the mean of those, and good only for setting NUTS up.
    offsets: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: What `compiled` made. It holds these very rows, so no batch made from this one gets it.
    _kernel: Kernel | None = field(default=None, init=False, repr=False)

    @classmethod
    def of(cls, data: HasRows, model: Model, unit: np.ndarray | None = None) -> Self:
        """Sort rows of the shape (samples, rows) by kind."""
        whole = encoded(data, model).each(np.atleast_2d)
        is_new = unit is None
        if unit is None:
            unit = np.ones(len(whole.count))
            if model.closed_under_scaling:
                unit = _typical_time(*whole.bounds_and_count())
        scaling = model.measure(whole)
        if is_new:
            require_time_powers(model, data, unit[0], picked(scaling, 0))
        by_row = {name: values[:, None] for name, values in scaling.items()}
        whole.conditions = model.standardised(whole.conditions, unit[:, None], by_row)
        padding = cache(partial(_padding, whole, model.upper))
        rows = {}
        for kind, chosen, of_kind in by_kind(whole, model.upper):
            if (chosen == chosen[0]).all():  # as under a Type-II plan, so nothing is padded
                packed = of_kind.each(partial(_kept, chosen[0]))
            else:
                packed = _padded(of_kind, chosen, *padding())
            lower = packed.lower / unit
            upper = lower if packed.upper is packed.lower else packed.upper / unit
            rows[kind] = replace(packed, lower=lower, upper=upper)
        if model.causes and not reads_no_labels(model):  # each of these rows takes an integral
            rows |= {kind: merged(rows[kind]) for kind in INTEGRATED if kind in rows}
        return cls(model, unit, rows, scaling)

    def __len__(self) -> int:
        return len(self.unit)

    def take(self, index: np.ndarray) -> Self:
        """Pick out or repeat some of the samples."""
        rows = {kind: rows.each(itemgetter((ALL, index))) for kind, rows in self.rows.items()}
        offsets = picked(self.offsets, (ALL, index))
        return type(self)(self.model, self.unit[index], rows, picked(self.scaling, index), offsets)

    def given(self, effects: Mapping[str, np.ndarray]) -> Self:
        """Give the batch in which some random terms have known effects (groups, samples)."""
        terms = self.model.random_terms
        rows = {
            kind: replace(rows, conditions=with_effects(rows.conditions, terms, effects))
            for kind, rows in self.rows.items()
        }
        return replace(self, rows=rows, offsets={})

    def pooled(self) -> Self:
        """Give the batch in which every effect is 0."""
        return self.given(self._no_effects())

    def approximate(self) -> Self:
        """Let `loglik` be rough where there are several random terms, as `offsets` explains."""
        return replace(self, offsets=self._no_effects()) if self.model.random_terms[1:] else self

    def _no_effects(self) -> dict[str, np.ndarray]:
        terms = self.model.random_terms
        return {term.name: np.zeros((group_count(self, term), len(self))) for term in terms}

    @cached_property
    def grouped(self) -> dict[RandomTerm, GroupedRows]:
        """The rows by group, for each random term whose effects are not given."""
        terms = [
            x for x in self.model.random_terms if self.rows and x.effect_column not in self.columns
        ]
        if len(terms) > 1 and not self.offsets:
            raise InputError(
                f"{self.model.name} has {len(terms)} random terms, but this needs the effects "
                "integrated out, which can be done for one only; use bc.fit with sampler='nuts'"
            )
        others = ({k: u for k, u in self.offsets.items() if k != term.name} for term in terms)
        return {x: GroupedRows.of(self.given(u), x) for x, u in zip(terms, others, strict=True)}

    @cached_property
    def summands(self) -> list[tuple[list[int], Self]]:
        """Batches whose log-likelihoods add up to this one's, each with its parameters' axes."""
        summands = []
        for axes, model, rows, scaling in split_by_cause(self.model, self.rows, self.scaling):
            batch = type(self)(model, self.unit, rows, scaling)
            summands.append((axes, batch.compiled() if self.has_kernel else batch))
        return summands

    def gathered(self, *kinds: str) -> Rows:
        """Give the bounds and counts of some kinds, by sample and in the user's time unit."""
        empty = Rows(*np.empty((3, 0, len(self))))
        parts = [empty]
        for kind in kinds:
            if kind in TRUNCATION:
                continue  # such rows are windows, and no further units
            lower, upper, count = self.rows.get(kind, empty).bounds_and_count()
            if kind not in ("left", "interval"):
                upper = lower if kind == "exact" else np.full_like(lower, np.inf)
            parts.append(Rows(lower * (kind != "left") * self.unit, upper * self.unit, count))
        return Rows.joined(parts, axis=0).each(np.transpose)

    def units(self, *kinds: str) -> np.ndarray:
        """Count the units of some kinds in each sample."""
        counts = (self.rows[kind].count.sum(axis=0) for kind in kinds if kind in self.rows)
        return sum(counts, np.zeros(len(self)))

    @property
    def columns(self) -> list[str]:
        """The names of the encoded conditions."""
        return next((list(rows.conditions) for rows in self.rows.values()), [])

    @property
    def failures(self) -> np.ndarray:
        """The number of units that failed in each sample, at a known time or not."""
        return self.units("exact", "left", "interval")

    @cached_property
    def stacked(self) -> dict[str, Rows]:
        """The rows with the shape (rows, 1, samples), which broadcasts against many points."""
        return {kind: rows.each(itemgetter((ALL, None))) for kind, rows in self.rows.items()}

    @cached_property
    def _change_of_unit(self) -> np.ndarray:
        return self.units("exact") * terms_in(self.unit, "exact", 0.0)

    def loglik(self, values: Sequence[np.ndarray], index: Index = ALL) -> np.ndarray:
        """Give the log-likelihood at parameters (..., N) for times in `unit`."""
        if self.model.random_terms and (grouped := self.grouped):
            return np.mean([rows.loglik(values, index) for rows in grouped.values()], axis=0)
        if (is_traced(*values) or not self.has_kernel) and self.summands:
            first, *rest = (x.loglik([values[j] for j in axes], index) for axes, x in self.summands)
            return sum(rest, start=first)
        if is_traced(*values):
            total = self._change_of_unit + self.sum_terms(self.stacked.items(), values)
            return impossible_if_undefined(total)
        if len(self) == 1:
            index = ALL  # every column of the parameters shares the one sample
        if self._kernel is not None:
            return self._kernel(np.array(values), index)[0]
        constant = self._change_of_unit[index]
        params = [value.reshape(-1, len(constant)) for value in values]
        total = np.empty(params[0].shape)
        total[:] = constant
        with np.errstate(all="ignore"):  # a point where terms overflow is marked as impossible
            for kind, rows in self.stacked.items():
                rows = rows if index is ALL else rows.each(itemgetter((..., index)))
                for part, points, columns in _blocks(len(rows.count), *total.shape):
                    block = rows if part is ALL else rows.each(itemgetter((part, ALL, columns)))
                    some = [value[points, columns] for value in params]
                    total[points, columns] += self.sum_terms([(kind, block)], some)
        return impossible_if_undefined(total).reshape(values[0].shape)

    def compiled(self) -> Self:
        """Give the same batch with `loglik` as a kernel, if its model can be compiled."""
        if self.grouped:
            quick = replace(self)
            vars(quick)["grouped"] = {term: x.compiled() for term, x in self.grouped.items()}
            return quick
        kernel = compiled(lambda values: [self.loglik(values)], len(self.model.names), len(self))
        object.__setattr__(quick := replace(self), "_kernel", kernel)
        return quick

    @property
    def has_kernel(self) -> bool:
        """Whether `loglik` runs as one kernel."""
        return self._kernel is not None

    @property
    def terms(self) -> int:
        """The number of terms in each sample's likelihood, with its padding."""
        passes = max(1, PASSES * len(self.model.random_terms))
        return passes * sum(len(rows.count) for rows in self.rows.values())

    def sum_terms(self, rows: Iterable[tuple[str, Rows]], values: Sequence[Tensor]) -> Tensor:
        """Add up the terms of `stacked` rows of some kinds, each as often as its count."""
        terms = self.model.log_terms
        return weighted_sum(
            *((of_kind.count, terms(kind, of_kind, values)) for kind, of_kind in rows)
        )


def _blocks(rows: int, points: int, columns: int) -> list[tuple[slice, slice, slice]]:
    """Cut an array of terms into blocks whose last long axis suits NumPy's inner loop."""
    if rows * points * columns <= 2 * _BLOCK:
        return [(ALL, ALL, ALL)]
    row_step = min(rows, _BLOCK if columns == 1 else _BLOCK // 50)
    column_step = min(columns, _BLOCK // row_step)
    point_step = 1 if row_step > 500 else max(1, _BLOCK // (row_step * column_step))

    def cuts(length: int, step: int) -> list[slice]:
        step = math.ceil(length / math.ceil(length / step))
        return [slice(start, start + step) for start in range(0, length, step)]

    return [
        (r, p, c)
        for r in cuts(rows, row_step)
        for c in cuts(columns, column_step)
        for p in cuts(points, point_step)
    ]


def _padding(rows: Rows, end: float) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Give a time and conditions (samples, 1) at which every kind of row has a finite term.

    A count of 0 does not cancel an infinite term, as before a threshold. So each sample is padded
    with its own first failure, or with its last withdrawal if no unit failed.
    """
    used = rows.count > 0
    failures = np.where(used & (rows.upper < end), rows.upper, np.inf)
    any_failed = np.isfinite(failures).any(axis=1, keepdims=True)
    times = np.where(any_failed, failures, np.where(used, rows.lower, 0.0))
    row = np.where(any_failed, times, -times).argmin(axis=1, keepdims=True)
    pick = partial(np.take_along_axis, indices=row, axis=1)
    return pick(times), {name: pick(values) for name, values in rows.conditions.items()}


def _kept(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give the same rows of every sample, as (rows, samples)."""
    return np.ascontiguousarray(values.T[chosen], dtype=float)


def _padded(
    rows: Rows, chosen: np.ndarray, time: np.ndarray, conditions: dict[str, np.ndarray]
) -> Rows:
    """Give the chosen rows (rows, samples), filled out with rows that have a count of 0."""
    one_time = rows.upper is rows.lower
    lower = _pack(rows.lower, chosen, time if one_time else time / 2)
    return Rows(
        lower,
        lower if one_time else _pack(rows.upper, chosen, time),
        _pack(rows.count, chosen, 0.0),
        conditions={k: _pack(v, chosen, conditions[k]) for k, v in rows.conditions.items()},
    )


def _pack(values: np.ndarray, chosen: np.ndarray, padding: np.ndarray | float) -> np.ndarray:
    """Move each sample's chosen rows to the front, and turn the array to (rows, samples)."""
    lengths = chosen.sum(axis=1)
    packed = np.empty((lengths.max(), len(values)))
    packed.T[:] = padding
    packed.T[np.arange(len(packed)) < lengths[:, None]] = values[chosen]
    return packed


def _typical_time(lower: np.ndarray, upper: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Give the geometric mean of the failure times, or of the censoring times if none failed."""
    failed = np.isfinite(upper)
    time = np.where(failed, lower / 2 + upper / 2, lower)
    weight = count * ((time > 0) & (time < np.inf))
    weight = weight * (failed | ~(failed * weight).any(axis=1, keepdims=True))
    total = np.maximum(weight.sum(axis=1), 1)
    return np.exp((weight * np.log(np.where(weight > 0, time, 1.0))).sum(axis=1) / total)
