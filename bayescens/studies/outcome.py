"""What a study asks of one method on a batch of samples, and what comes back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayescens.classical.estimators import Estimator, Fits
from bayescens.classical.fitting import why_no_estimate
from bayescens.errors import BayescensWarning
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space
from bayescens.numerics.newton import Maximum
from bayescens.plans import Plan
from bayescens.quantities import Quantity
from bayescens.studies.method import Recipe

#: The variants that are neither a loss nor an interval.
ESTIMATE, OBSERVED = "estimate", "observed"


@dataclass(frozen=True)
class Job:
    """A method, what to estimate with it, and the samples."""

    recipe: Recipe
    quantities: Sequence[Quantity]
    level: float
    plan: Plan
    batch: Batch

    def unknown(self, *shape: int) -> np.ndarray:
        """Give an array for results, in which every sample has failed so far."""
        return np.full((*shape, len(self.batch)), np.nan)

    def why_unfitted(self, estimator: Estimator, fits: Fits) -> dict[int, str]:
        """Give the reason for each sample that has no estimate."""
        failed = np.flatnonzero(~fits.maximum.converged).tolist()
        return {i: why_no_estimate(estimator, self.batch, fits, i) for i in failed}


@dataclass
class Outcome:
    """What a method found for each sample. NaN marks a sample for which it failed."""

    #: By variant and quantity. Estimates have the shape (samples), and intervals (2, samples).
    values: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    #: The posterior risks of some of those estimates.
    risks: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    #: Why a sample failed.
    reasons: dict[int, str] = field(default_factory=dict)
    #: Lesser troubles, such as bootstrap refits that failed.
    counts: Counter[str] = field(default_factory=Counter)
    #: Warnings that explain those counts.
    examples: list[BayescensWarning] = field(default_factory=list)
    #: The estimates or the posterior modes, on their working scale.
    fitted: tuple[Space, Maximum] | None = None

    def count(self, trouble: str, cases: np.ndarray | int) -> None:
        """Add to the count of a trouble."""
        self.counts[trouble] += int(np.sum(cases))

    def fail(self, samples: np.ndarray, reason: str) -> None:
        """Withdraw every result of some samples."""
        self.reasons |= dict.fromkeys(samples.tolist(), reason)
        for values in self.values.values():
            values[..., samples] = np.nan
