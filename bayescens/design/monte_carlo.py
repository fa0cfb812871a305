"""Averages over simulated tests and posterior draws, with their Monte Carlo errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayescens.classical.criteria import Measure
from bayescens.design.outlook import Outlook
from bayescens.errors import BayescensWarning, UnstableEstimateWarning

#: A relative error below this is only rounding, and is not printed.
LEAST_ERROR = 1e-8

#: An average is not to be trusted if the largest 1% of its terms make up more than this share.
_DOMINANT = 0.2


class Measured(NamedTuple):
    """A number with its error."""

    value: float
    #: The Monte Carlo standard error, which is 0 if nothing was simulated or drawn.
    mcse: float
    #: Whether a few draws make up much of the value, so that `mcse` understates the error.
    dominated: bool = False


def mean(values: np.ndarray) -> Measured:
    """Average values (groups, scenarios) that are not negative."""
    terms = values.mean(axis=0) if values.shape[1] > 1 else values[:, 0]
    largest = float(terms.max())
    if (terms == largest).all():
        return Measured(largest, 0.0)
    if not np.isfinite(largest):
        return Measured(largest, np.nan)
    terms = np.sort(terms) / largest  # so that the squares cannot overflow
    dominated = terms[-(len(terms) // 100) :].sum() > _DOMINANT * terms.sum()
    error = terms.std(ddof=1) / np.sqrt(len(terms))
    return Measured(largest * float(terms.mean()), largest * float(error), bool(dominated))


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


def score(measure: Measure, outlook: Outlook) -> Measured:
    """Give a criterion of the expected information, averaged over the scenarios."""

    @np.errstate(over="ignore")  # callers explain an infinite criterion
    def criterion(information: np.ndarray) -> np.ndarray:
        return np.exp(measure(information))

    if outlook.information.shape[-1] > 1:
        # Each scenario has runs of its own, so their spread includes the simulation's error.
        return mean(criterion(outlook.information.mean(axis=-2, keepdims=True)))
    value, error = of_mean(criterion, outlook.information)
    return Measured(float(value), float(error))


def dominated(label: str, name: str, advice: str) -> BayescensWarning:
    """Say that an average rests on a few draws."""
    return UnstableEstimateWarning(
        f"{label}: a few draws dominate the average of {name}, so neither it nor its Monte Carlo "
        f"error can be trusted. {advice}"
    )
