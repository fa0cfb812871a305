"""A plan's expected information, duration and failures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

#: An outcome with a smaller chance is dropped, as it would be lost in rounding the total.
NEGLIGIBLE_CHANCE = 1e-18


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
