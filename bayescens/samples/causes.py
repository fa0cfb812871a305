"""Causes of failure as labels: one, several if it is masked as ``"a|b"``, or none if unknown."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.samples.columns import candidates, listed
from bayescens.samples.sample import Sample
from bayescens.samples.spellings import folded, known_as
from bayescens.support import checks


def causes_in(sample: Sample) -> list[str]:
    """List the causes that a sample names, in order."""
    if sample.cause is None:
        raise InputError(
            "the sample has no causes of failure; give them with cause=, as in "
            "bc.Sample(time, event, cause=...) or bc.read_sample(path, cause='mode')"
        )
    labels = np.unique(sample.cause[sample.count > 0])
    return sorted({cause for label in labels for cause in candidates(label)})


def by_name(causes: Iterable[str], sample: Sample) -> list[str]:
    """Sort a model's causes or parts by name, with any that a sample does not name at the end."""
    named = set() if sample.cause is None else set(map(folded, causes_in(sample)))
    return sorted(causes, key=lambda cause: (folded(cause) not in named, folded(cause), cause))


def cause_labels(names: Iterable[Any]) -> list[str]:
    """Check the labels of a model's causes."""
    labels = [checks.label(name) for name in names]
    times_given = Counter(labels)
    for label in labels:
        if candidates(label) != [label] or times_given[label] > 1:
            raise InputError(
                f"a cause cannot be labelled {label!r}: a label is not empty, has no '|', and is "
                "not the same as another"
            )
        for stem in (label[:k] for k, sign in enumerate(label) if sign == "."):
            if stem in times_given:
                raise InputError(
                    f"a cause cannot be labelled {label!r} beside the cause {stem!r}, since a "
                    f"parameter's name is its cause, a dot and its own name; write {label!r} "
                    f"without the dot, as in {label.replace('.', '_')!r}"
                )
    return labels


def allowed_causes(labels: ArrayLike, causes: Sequence[str]) -> dict[str, np.ndarray]:
    """Mark, for each cause, the labels that allow it. An empty label allows them all."""
    distinct, position = np.unique(labels, return_inverse=True)
    named = [[known_as(c, causes) for c in candidates(label)] or causes for label in distinct]
    for k, row_causes in enumerate(named):
        if strangers := [cause for cause in row_causes if cause not in causes]:
            raise InputError(
                f"row {np.argmax(position == k) + 1}: the cause is {strangers[0]!r}, but the "
                f"model has only {listed(causes)}"
            )
    return {
        cause: np.array([cause in row_causes for row_causes in named])[position] for cause in causes
    }


def with_causes(sample: Sample, causes: ArrayLike | None, times: Any = None) -> Sample:
    """Give each failed unit of a plan's sample a cause, in the order of its `times` if given."""
    if causes is None:
        return sample
    failed = np.isfinite(sample.upper)
    if (labels := np.asarray(causes, dtype=object)).ndim:
        if labels.shape != (sample.n_failures,):
            raise InputError(
                f"cause has {labels.size} entries, but it needs one for each of the "
                f"{sample.n_failures} failures"
            )
        if times is not None:
            labels = labels[np.argsort(checks.column("failures", times), kind="stable")]
    rows = np.repeat(np.arange(len(failed)), np.where(failed, sample.count, 1))
    column = np.full(len(rows), "", dtype=object)
    column[failed[rows]] = labels
    units = sample.take(rows, count=np.where(failed, 1, sample.count)[rows])
    labelled = Sample.from_intervals(
        units.lower, units.upper, units.count, cause=column, covariates=units.covariates
    )
    labelled.plan, labelled.case, labelled.stop_time = sample.plan, sample.case, sample.stop_time
    return labelled
