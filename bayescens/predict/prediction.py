"""What all predictions share."""

from typing import NamedTuple

import numpy as np

from bayescens.errors import UnstableEstimateWarning, warn
from bayescens.support.digits import shown

#: With fewer runs beyond an end of an interval, its tail's chance is off by about half or more.
_FEW_RUNS = 5


class Prediction(NamedTuple):
    """A point prediction with an equal-tailed prediction interval."""

    estimate: float
    lower: float
    upper: float

    def __repr__(self) -> str:
        figures = (shown(value, 6, spread=self.upper - self.lower) for value in self)
        return "Prediction(estimate={}, lower={}, upper={})".format(*figures)


def few_runs_beyond(runs: int, tails: np.ndarray) -> list[Warning]:
    """Warn if too few of some simulated runs lie beyond the quantiles at the shares `tails`."""
    beyond = [runs * min(share, 1 - share) for share in tails if 0 < share < 1]
    if min(beyond) >= _FEW_RUNS:
        return []
    warning = UnstableEstimateWarning(
        f"at this level fewer than {_FEW_RUNS} of the {runs:,} simulated futures lie beyond an end "
        "of the interval, so it may be too short. Use a lower level."
    )
    warn(warning)
    return [warning]


def chance_of_failing(log_before: np.ndarray, log_after: np.ndarray) -> np.ndarray:
    """Give the chance that a survivor fails between two times, from log S at each."""
    with np.errstate(invalid="ignore"):  # S is 0 at both times only if failure is certain
        log_ratio = log_after - log_before
    return -np.expm1(np.minimum(np.nan_to_num(log_ratio, nan=-np.inf), 0.0))
