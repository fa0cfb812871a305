"""The likelihood of a batch with one random term's effects integrated out.

Given its effect, a group is a sample like any other. So the groups of all the samples are packed
into batches of their own, whose last parameter is the effect.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np

from bayescens.families import Distribution, Parameter
from bayescens.families.parameters import Conditions
from bayescens.models.base import Model
from bayescens.models.random_terms import RandomTerm
from bayescens.numerics.normal_integral import NormalIntegral
from bayescens.numerics.objective import ALL, Index
from bayescens.ops import Tensor
from bayescens.samples.rows import Rows

#: An integral takes about this many passes over its group's rows.
PASSES = 40
#: With this many timed failures, the likelihood of an effect on life is near enough to normal for
#: the quicker rule to be right to 1e-6.
_NEAR_NORMAL = 8
#: A smaller error in the log-likelihood moves no estimate by a useful share of its error.
_MOST_ERROR = 0.02
#: This many integrals are found at once.
_INTEGRALS_AT_ONCE = 10_000
#: Parameters within this share of the first point's, as in a difference, start from its modes.
_NEARBY = 0.05


class _GivenEffect(Model):
    """A model in which one term's effect is a further parameter."""

    def __init__(self, model: Model, term: RandomTerm) -> None:
        super().__init__(model.name, model.family, [*model.specs, Parameter("", positive=False)])
        self._model, self._column = model, term.effect_column

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        return self._model.distribution(values[:-1], {**conditions, self._column: values[-1]})

    def log_terms(self, kind: str, rows: Rows, values: Sequence[Tensor]) -> Tensor:
        rows = replace(rows, conditions={**rows.conditions, self._column: values[-1]})
        return self._model.log_terms(kind, rows, values[:-1])


class Bucket(NamedTuple):
    """Groups with the same kinds of row and of about one size, so that little padding is needed."""

    batch: Any
    #: The sample that each belongs to, in order, and its position among that sample's groups.
    sample: np.ndarray
    group: np.ndarray
    near_normal: bool


class _Block(NamedTuple):
    """Some integrals, and where their results go in an array (groups, points, columns)."""

    integral: NormalIntegral
    near_normal: bool
    place: tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class GroupedRows:
    """A batch's rows by group. Methods take parameters (..., N) as `Batch.loglik` does."""

    buckets: tuple[Bucket, ...]
    samples: int
    groups: int
    #: Gives the term's SD, with either sign, from the parameters.
    spread: Callable[[Any], Tensor]

    @classmethod
    def of(cls, batch: Any, term: RandomTerm) -> Self:
        """Sort the rows of a `Batch`, in which the effects of any other term are given."""
        model, column, groups = batch.model, term.group_column, group_count(batch, term)
        listed, sizes = {}, np.zeros((len(batch.rows), len(batch) * groups), dtype=int)
        failures = np.zeros(sizes.shape[1])
        for k, (kind, rows) in enumerate(batch.rows.items()):
            row, sample = np.nonzero(rows.count)
            cell = sample * groups + rows.conditions[column][row, sample].astype(int)
            order = np.argsort(cell, kind="stable")
            listed[kind] = rows.each(itemgetter((row[order], sample[order])))
            sizes[k] = np.bincount(cell, minlength=sizes.shape[1])
            if kind == "exact":
                failures = np.bincount(cell, rows.count[row, sample], sizes.shape[1])
        on_life = not model.causes and term.parameter in (None, model.family.scale_parameter)
        on_life = on_life and not model.family.is_irregular
        cells = np.flatnonzero(sizes.sum(axis=0))
        # Each kind of row is padded by itself, so groups go by the size of each, in steps of 4.
        classes = np.where(sizes > 0, np.log2(np.maximum(sizes, 4)) // 2, 0)
        traits = [on_life & (failures >= _NEAR_NORMAL), *classes]
        _, bucket_of = np.unique(np.array(traits)[:, cells], axis=1, return_inverse=True)
        firsts, given, buckets = np.cumsum(sizes, axis=1) - sizes, _GivenEffect(model, term), []
        for number in np.unique(bucket_of):
            chosen = cells[bucket_of == number]
            packed = {
                kind: _packed(rows, firsts[k, chosen], sizes[k, chosen])
                for k, (kind, rows) in enumerate(listed.items())
                if sizes[k, chosen[0]]
            }
            sample, group = np.divmod(chosen, groups)
            part = replace(batch, model=given, unit=batch.unit[sample], rows=packed, scaling={})
            buckets.append(Bucket(part, sample, group, bool(traits[0][chosen[0]])))
        return cls(tuple(buckets), len(batch), groups, partial(term.spread_in, model.names))

    def compiled(self) -> Self:
        """Give the same with the groups' likelihoods as kernels."""
        return replace(
            self, buckets=tuple(b._replace(batch=b.batch.compiled()) for b in self.buckets)
        )

    def loglik(self, values: Sequence[np.ndarray], index: Index = ALL) -> np.ndarray:
        """Give the marginal log-likelihood."""
        total = np.zeros(self._layout(values))
        for integral, near_normal, (_, *place) in self._blocks(values, index):
            np.add.at(total, tuple(place), integral.log_value(near_normal=near_normal))
        return total.reshape(values[0].shape)

    def doubt(self, values: Sequence[np.ndarray]) -> str | None:
        """Say so if a finer rule changes `loglik` at one point of one sample."""
        errors = (
            integral.log_value(near_normal=near_normal) - integral.finer_log_value()
            for integral, near_normal, _ in self._blocks(values, ALL)
        )
        if not (error := abs(sum(error.sum() for error in errors))) > _MOST_ERROR:
            return None
        return (
            f"the integrals over the groups' effects leave an error of about {error:.1g} in the "
            "log-likelihood. Use bc.fit with sampler='nuts', which needs none."
        )

    def moments(self, values: Sequence[np.ndarray], index: Index = ALL) -> np.ndarray:
        """Give each effect's conditional mean and SD (2, groups, ..., N)."""
        result = np.zeros((2, self.groups, *self._layout(values)))
        result[1] = 1.0  # a group of which the rows say nothing
        for integral, near_normal, place in self._blocks(values, index):
            result[:, *place] = integral.moments(near_normal=near_normal)
        return result.reshape(2, self.groups, *values[0].shape) * np.abs(self.spread(values))

    def draw(self, values: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Draw each effect (groups, ..., N) from its conditional posterior."""
        z = rng.standard_normal((self.groups, *self._layout(values)))
        # Points that were resampled, or at which a chain stayed, share their integrals.
        params = np.reshape(np.broadcast_arrays(*values), (len(values), *z.shape[1:]))
        distinct, source, repeats = np.unique(
            params, axis=1, return_inverse=True, return_counts=True
        )
        by_source, ends = np.argsort(source, kind="stable"), np.cumsum(repeats)
        for integral, _, (group, point, column) in self._blocks(list(distinct), ALL):
            which, copy = _runs(ends[point], repeats[point])
            z[group[which], by_source[copy], column[which]] = integral.draw(rng, which)
        return z.reshape(self.groups, *values[0].shape) * np.abs(self.spread(values))

    def _layout(self, values: Sequence[np.ndarray]) -> tuple[int, int]:
        """Give the numbers of points and of columns. With one sample, each column is a point."""
        columns = 1 if self.samples == 1 else values[0].shape[-1]
        return values[0].size // max(columns, 1), columns

    def _blocks(self, values: Sequence[np.ndarray], index: Index) -> Iterator[_Block]:
        points, columns = self._layout(values)
        params = np.reshape(np.broadcast_arrays(*values), (len(values), points, columns))
        samples = np.arange(self.samples)[index if self.samples > 1 else ALL]
        with np.errstate(invalid="ignore"):  # a far point's parameters may be infinite
            nearby = (np.abs(params - params[:, :1]) <= _NEARBY * (np.abs(params) + 0.1)).all(
                axis=0
            )
        for bucket in self.buckets if points else ():
            first, last = (
                np.searchsorted(bucket.sample, samples, side) for side in ("left", "right")
            )
            column, cell = _runs(last, last - first)
            integral_of = partial(self._integral, bucket, params)
            start = np.array([np.zeros(len(cell)), np.ones(len(cell))])
            if (warm := nearby[1:].any(axis=0)[column]).any():
                start[:, warm] = integral_of(0, column[warm], cell[warm]).peak[:2]
            for begin in range(0, points * len(cell), _INTEGRALS_AT_ONCE):
                numbers = np.arange(begin, min(begin + _INTEGRALS_AT_ONCE, points * len(cell)))
                point, k = np.divmod(numbers, len(cell))
                guess = np.where(nearby[point, column[k]], start[:, k], [[0.0], [1.0]])
                integral = integral_of(point, column[k], cell[k], tuple(guess))
                yield _Block(
                    integral, bucket.near_normal, (bucket.group[cell[k]], point, column[k])
                )

    def _integral(
        self,
        bucket: Bucket,
        params: np.ndarray,
        point: np.ndarray | int,
        column: np.ndarray,
        cell: np.ndarray,
        guess: Any = None,
    ) -> NormalIntegral:
        chosen = params[:, point, column]

        def given(z: np.ndarray, which: np.ndarray) -> np.ndarray:
            values = np.empty((len(chosen) + 1, *z.shape))
            values[:-1] = chosen[:, None, which]
            with np.errstate(invalid="ignore", over="ignore"):  # a far SD may be infinite
                values[-1] = np.abs(self.spread(values)) * z
            return bucket.batch.loglik(values, cell[which])

        return NormalIntegral(given, len(cell), guess)


def group_count(batch: Any, term: RandomTerm) -> int:
    """Count a term's groups in a `Batch`. In a study they have no labels, and number themselves."""
    numbers = (rows.conditions[term.group_column].max() + 1 for rows in batch.rows.values())
    return int(max(len(term.labels), *numbers, 1))


def _runs(ends: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join the ranges that have these ends and lengths. Give each entry's range, and its value."""
    owner = np.repeat(np.arange(len(ends)), lengths)
    return owner, np.arange(len(owner)) + (ends - np.cumsum(lengths))[owner]


def _packed(rows: Rows, firsts: np.ndarray, sizes: np.ndarray) -> Rows:
    """Give runs of rows as columns. Each is padded with its own last row, whose term is finite."""
    offsets = np.arange(sizes.max())[:, None]
    packed = rows.each(itemgetter(firsts + np.minimum(offsets, sizes - 1)))
    return replace(packed, count=packed.count * (offsets < sizes))
