"""Coverage of the 95% percentile bootstrap for a Weibull shape, with and without the plan.

Each test has about five failures. Random censoring has no plan, so there the rival is a bootstrap
that knows the true law of the censoring times. Arguments: ``[tests] [replicates]``.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np

import bayescens as bc
from bayescens.families import Distribution
from bayescens.plans.base import Plan, Runs

TRUTH = bc.family("weibull")(shape=2, scale=1)


class RandomCensoring(Plan):
    """Watch each of `n` units for a time that is uniform up to `longest`."""

    cases = ("last unit",)

    def __init__(self, n: int, longest: float) -> None:
        self.n, self.longest = n, longest

    def run(self, distribution: Distribution, size: int, rng: np.random.Generator) -> Runs:
        life = distribution.rvs((size, self.n), seed=rng)
        time = np.minimum(life, rng.uniform(0, self.longest, life.shape))
        upper, count = np.where(time == life, time, np.inf), np.ones(life.shape, dtype=int)
        return Runs(self, time, upper, count, time.max(axis=1), np.zeros(size, dtype=int))

    def observe(self, *_: object) -> bc.Sample:
        raise NotImplementedError("the failures do not tell when the other units were censored")

    run_on: Callable[..., Runs] = observe


PLANS = (
    bc.plans.TypeI(300, 0.13),
    bc.plans.TypeI(20, 0.54),
    bc.plans.TypeII(300, 5),
    bc.plans.TypeII(20, 5),
    bc.plans.ProgressiveTypeII("3*5"),
    bc.plans.HybridTypeI(50, 6, 0.35),
    RandomCensoring(40, 0.65),
)


def coverage(plan: Plan, tests: int, replicates: int) -> np.ndarray:
    """Tell (tests with an MLE, 2) whether the intervals with and without the plan cover."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(tests):
        sample = plan.simulate(TRUTH, seed=rng)
        bare = bc.Sample.from_intervals(sample.lower, sample.upper, sample.count)
        try:
            ends = [
                bc.mle(s, "weibull").interval(
                    "shape", "bootstrap-p", replicates=replicates, seed=rng
                )
                for s in (sample, bare)
            ]
        except bc.NoEstimateError:
            continue
        covered.append([lower <= TRUTH.params["shape"] <= upper for lower, upper in ends])
    return np.array(covered, dtype=float)


def main(tests: int = 500, replicates: int = 200) -> None:
    # With five failures expected, some refits have none.
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    for plan in PLANS:
        covered = 100 * coverage(plan, tests, replicates)
        (planned, bare), gap = covered.mean(axis=0), np.diff(covered)
        print(
            f"{plan!r}: {planned:.1f}% with the plan, {bare:.1f}% without; difference "
            f"{gap.mean():+.1f} ± {gap.std() / len(gap) ** 0.5:.1f} over {len(gap)} tests",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
