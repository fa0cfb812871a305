"""A plan's expected information, duration and failures, and their Monte Carlo errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescens.classical.criteria import Measure

#: A relative error below this is only rounding, and is not printed.
ROUNDING = 1e-8

#: An average is not to be trusted if the largest 1% of its terms make up more than this share.
_DOMINANT = 0.2


@dataclass(frozen=True)
class Outlook:
    """Expected values with the shape (..., groups, scenarios).

    A simulation gives the mean of each of many equal groups of runs. An integral is one group.
    """

    #: (d, d, ...), on the working scale.
    information: np.ndarray
    duration: np.ndarray
    failures: np.ndarray
    #: The chance of each of the plan's stopping cases, along the first axis.
    cases: np.ndarray
    #: The number of failures that `Scenarios.failure_information` could not resolve.
    unresolved: np.ndarray
    #: The number of simulated tests, or 0 for an integral.
    runs: int = 0
    #: Whether the simulated durations have an infinite variance.
    infinite_variance: bool = False
    #: Why no test under these conditions can be fitted, if the model can tell that.
    flaw: str = ""


def side_by_side(
    parts: Sequence[Outlook], duration: np.ndarray, copies: Sequence[float] | np.ndarray
) -> Outlook:
    """Add up independent tests, each run in some copies, which all together last `duration`."""
    information, failures, unresolved = (
        np.asarray(sum(k * getattr(part, name) for k, part in zip(copies, parts, strict=True)))
        for name in ("information", "failures", "unresolved")
    )
    cases, runs = np.ones((1, *duration.shape)), max(part.runs for part in parts)
    return Outlook(information, duration, failures, cases, unresolved, runs)


class Figure(NamedTuple):
    """A number for a table."""

    value: float
    #: The Monte Carlo standard error, which is 0 if nothing was simulated or drawn.
    mcse: float
    #: Whether a few draws make up much of the value, so that `mcse` understates the error.
    dominated: bool = False


def mean(values: np.ndarray) -> Figure:
    """Average values (groups, scenarios) that are not negative."""
    terms = values.mean(axis=0) if values.shape[1] > 1 else values[:, 0]
    largest = float(terms.max())
    if (terms == largest).all():
        return Figure(largest, 0.0)
    if not np.isfinite(largest):
        return Figure(largest, np.nan)
    terms = np.sort(terms) / largest  # so that the squares cannot overflow
    dominated = terms[-(len(terms) // 100) :].sum() > _DOMINANT * terms.sum()
    error = terms.std(ddof=1) / np.sqrt(len(terms))
    return Figure(largest * float(terms.mean()), largest * float(error), bool(dominated))


def of_mean(
    f: Callable[[np.ndarray], np.ndarray], groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply `f` to the mean of the groups (..., groups, 1), and give the jackknife's error too."""
    size = groups.shape[-2]
    total = groups.sum(axis=-2, keepdims=True)
    value = f(total / size)[..., 0, 0]
    if size == 1:
        return value, np.zeros_like(value)
    scale = np.where(value == 0, 1.0, np.abs(value))
    with np.errstate(invalid="ignore"):  # an infinite value has no error
        spread = (f((total - groups) / (size - 1))[..., 0] / scale[..., None]).std(axis=-1)
    return value, scale * spread * np.sqrt(size - 1)


def score(measure: Measure, outlook: Outlook) -> Figure:
    """Give a criterion of the expected information, averaged over the scenarios."""

    @np.errstate(over="ignore")  # callers explain an infinite criterion
    def criterion(information: np.ndarray) -> np.ndarray:
        return np.exp(measure(information))

    if outlook.information.shape[-1] > 1:
        # Each scenario has runs of its own, so their spread includes the simulation's error.
        return mean(criterion(outlook.information.mean(axis=-2, keepdims=True)))
    value, error = of_mean(criterion, outlook.information)
    return Figure(float(value), float(error))
