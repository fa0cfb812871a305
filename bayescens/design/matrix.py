"""The expected information of a plan, on the parameters' own scale."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescens.design.evaluation import REPLICATES, Evaluator, doubts
from bayescens.design.monte_carlo import dominated, mean, of_mean
from bayescens.design.scenarios import DRAWS, Scenarios
from bayescens.errors import UnstableEstimateWarning, warn
from bayescens.fits.truth import Truth
from bayescens.plans.base import Plan
from bayescens.support import checks
from bayescens.support.progress import shows_progress


class Information(np.ndarray):
    """An information matrix that carries its Monte Carlo error. Arithmetic gives plain arrays."""

    #: The standard error of each entry: zeros for an integral, and None for a slice or a copy.
    mcse: np.ndarray | None = None

    @classmethod
    def of(cls, matrix: np.ndarray, mcse: np.ndarray | None) -> Information:
        """Attach the error to a matrix."""
        result = matrix.view(cls)
        result.mcse = mcse
        return result

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (np.asarray(self), self.mcse)

    def __repr__(self) -> str:
        return self._with_error(repr(np.asarray(self)))

    def __str__(self) -> str:
        return self._with_error(str(np.asarray(self)))

    def _with_error(self, text: str) -> str:
        if self.mcse is None or not self.mcse.any():
            return text
        errors = np.array2string(self.mcse, formatter={"float_kind": "{:.2g}".format})
        return f"{text}\nsimulated, with Monte Carlo standard errors\n{errors}"


@shows_progress("planning")
def information(
    plan: Plan,
    distribution: Truth,
    *,
    replicates: int = REPLICATES,
    draws: int = DRAWS,
    seed: checks.Seed = 0,
) -> Information:
    """Give the expected Fisher information of a test, as a matrix in parameter order.

    Parameters
    ----------
    plan : Plan
        The test that is to be run.
    distribution : Distribution, Population, Estimate or Posterior
        A model called with its parameters needs a plan with conditions, as from ``plan.at``. For
        the posterior of a pilot test, the matrix is averaged over `draws` of it.
    replicates : int
        The number of runs of a hybrid, adaptive, random or joint plan. All others are integrated.
    draws, seed
        As for `bc.compare_plans`.

    Returns
    -------
    ndarray
        Its ``.mcse`` is the Monte Carlo standard error of each entry, or zeros for an integral.

    Warns
    -----
    UnstableEstimateWarning
        If the matrix is singular, or beyond floating point in this time unit.
    """
    seed = checks.integer_seed(seed)
    scenarios = Scenarios.of(distribution, draws, seed, [plan])
    outlook = Evaluator(scenarios, replicates, seed).prepare(plan)()
    factors, vectors = scenarios.tangent.inverse_jacobian
    largest = factors.max(axis=1, keepdims=True)
    vectors = vectors * np.exp(factors - largest)
    terms = np.einsum("ian,ijgn,jbn->abgn", vectors, outlook.information, vectors, optimize=True)
    if len(scenarios) > 1:
        # Each draw has runs of its own, so their spread includes the simulation's error.
        terms = terms.mean(axis=-2)[..., None]
    matrix, mcse = of_mean(np.asarray, terms)
    with np.errstate(over="ignore"):  # warned of below
        scale = np.exp(largest + largest.T)
    problems = [*scenarios.warnings, *doubts(outlook, repr(plan))]
    if len(scenarios) > 1 and any(mean(terms[j, j]).dominated for j in range(len(terms))):
        advice = "Compare plans by a criterion on the log scale, such as bc.LogVariance."
        problems.append(dominated(repr(plan), "the information", advice))
    if not ((scale > 0) & (scale < np.inf)).all():
        text = "the information is beyond floating point in this time unit; use another."
        problems.append(UnstableEstimateWarning(text))
    for problem in problems:
        warn(problem)
    with np.errstate(all="ignore"):  # a scale of 0 or inf has been warned of
        return Information.of((matrix + matrix.T) / 2 * scale, np.where(mcse, mcse * scale, 0.0))
