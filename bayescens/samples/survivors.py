"""The units of a sample that had not failed when they were last seen."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple, Self

import numpy as np

from bayescens.samples.rows import is_truncated
from bayescens.samples.sample import Sample

#: Pooling cuts the ages at this many equal steps of their rank, and as many of their range.
_AGE_CLASSES = 250
#: Each set of conditions has classes of its own. So with more sets than this, as of lots, it has
#: fewer, whose error is still of the order of a thousandth.
_MANY_CONDITIONS, _FEWER_AGE_CLASSES = 50, 20


class Survivors(NamedTuple):
    """Groups of like units, in order of their conditions and then of age."""

    age: np.ndarray
    units: np.ndarray
    conditions: dict[str, np.ndarray]

    @classmethod
    def of(
        cls,
        sample: Sample,
        covariates: Iterable[str],
        younger_than: float = np.inf,
        count: np.ndarray | None = None,
    ) -> Self:
        """Gather the survivors, or a `count` of each row's, by their age and `covariates`."""
        count = sample.count if count is None else count
        rows = np.isinf(sample.upper) & (count > 0) & (sample.lower < younger_than)
        conditions = {name: sample.covariates[name][rows] for name in covariates}
        each = cls(sample.lower[rows], count[rows], conditions)
        first, group = each._groups(each.age)
        return each._merged(first, group, each.age[first])

    def pooled(self, classes: int = _AGE_CLASSES) -> Self:
        """Merge neighbouring ages at their mean, if there are many. Its error is second-order."""
        ages, rank = np.unique(self.age, return_inverse=True)
        if len(ages) <= 2 * classes:
            return self
        shares = rank / len(ages), (self.age - ages[0]) / np.ptp(ages)
        if self.alike()[-1] >= _MANY_CONDITIONS:
            classes = _FEWER_AGE_CLASSES
        first, group = self._groups(*(np.floor(classes * share) for share in shares))
        mean = np.bincount(group, self.units * self.age) / np.bincount(group, self.units)
        return self._merged(first, group, mean)

    def alike(self) -> np.ndarray:
        """Number the sets of conditions from 0, and give each group's."""
        return self._groups(np.zeros_like(self.age))[1]

    def take(self, index: np.ndarray | slice) -> Self:
        """Pick out some of the groups."""
        conditions = {name: values[index] for name, values in self.conditions.items()}
        return type(self)(self.age[index], self.units[index], conditions)

    def _groups(self, *keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        codes = [np.unique(x, return_inverse=True)[1] for x in (*self.conditions.values(), *keys)]
        return np.unique(codes, axis=1, return_index=True, return_inverse=True)[1:]

    def _merged(self, first: np.ndarray, group: np.ndarray, age: np.ndarray) -> Self:
        units = np.bincount(group, self.units, len(first)).astype(int)
        return type(self)(age, units, {name: x[first] for name, x in self.conditions.items()})


def with_pooled_ages(sample: Sample, covariates: Collection[str]) -> Sample:
    """Give a sample whose survivors are `Survivors.pooled`, and which is quicker to run again."""
    each = Survivors.of(sample, covariates)
    if sample.plan or is_truncated(sample) or (kept := each.pooled()) is each:
        return sample
    failed, size = sample.take(np.flatnonzero(np.isfinite(sample.upper))), len(kept.age)
    return Sample.from_intervals(
        np.append(failed.lower, kept.age),
        np.append(failed.upper, np.full(size, np.inf)),
        np.append(failed.count, kept.units),
        cause=None if failed.cause is None else np.append(failed.cause, [""] * size),
        covariates={x: np.append(failed.covariates[x], kept.conditions[x]) for x in covariates},
    )
