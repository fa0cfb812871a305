"""Size and power of the tests of fit when intervals overlap and the plan is unknown.

A Weibull is fitted each time. Usage: ``goodness_of_fit.py [tests] [replicates]``.
"""

import sys
import warnings

import numpy as np

import bayescens as bc

TRUTHS = {
    "Weibull": bc.family("weibull")(2, 1),
    "log-logistic": bc.family("loglogistic")(2.5, 0.8),
}


def inspected(life: np.ndarray, visits: np.ndarray) -> bc.Sample:
    """Bound each lifetime by its own row of inspection times."""
    before = visits < life[:, None]
    lower, upper = np.where(before, visits, 0), np.where(before, np.inf, visits)
    return bc.Sample.from_intervals(lower.max(axis=1), upper.min(axis=1))


def own_times(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Inspect each unit eight times, at random gaps."""
    return inspected(life, rng.uniform(0.1, 0.5, (len(life), 8)).cumsum(axis=1))


def missed(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Follow one schedule, of which each unit misses 30%."""
    return inspected(life, np.arange(1, 11) / 4 * (rng.random((len(life), 10)) > 0.3))


def two_schedules(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Inspect half of the units every 0.25, and the others every 0.4."""
    return inspected(life, np.resize([0.25, 0.4], len(life))[:, None] * np.arange(1, 7))


def once(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Inspect each unit once."""
    return inspected(life, rng.uniform(0.1, 2.5, (len(life), 1)))


def half_exact(life: np.ndarray, rng: np.random.Generator, share: float = 0.5) -> bc.Sample:
    """Time a share of the failures exactly."""
    seen = own_times(life, rng)
    timed = (rng.random(len(life)) < share) & np.isfinite(seen.upper)
    return bc.Sample.from_intervals(*np.where(timed, life, [seen.lower, seen.upper]))


def few_exact(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Time one failure in twenty."""
    return half_exact(life, rng, 0.05)


def late_start(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Time failures exactly from each unit's first inspection until its withdrawal."""
    first, last = rng.uniform([0.1, 1], [1, 3], (len(life), 2)).T
    lower = np.where(life < first, 0, np.minimum(life, last))
    return bc.Sample.from_intervals(lower, np.where(life > last, np.inf, np.maximum(life, first)))


def early_end(life: np.ndarray, rng: np.random.Generator) -> bc.Sample:
    """Inspect each unit three times, by when about a fifth have failed."""
    return inspected(life, rng.uniform(0.05, 0.25, (len(life), 3)).cumsum(axis=1))


DESIGNS = [
    (own_times, 30),
    *(
        (design, 100)
        for design in (
            own_times,
            missed,
            two_schedules,
            half_exact,
            few_exact,
            late_start,
            early_end,
        )
    ),
    (once, 200),
    (own_times, 400),
]


def main(tests: int = 400, replicates: int = 39) -> None:
    """Print the share of tests, in %, that each statistic rejects at the 5% level."""
    warnings.simplefilter("ignore", bc.ConvergenceWarning)  # a few refits have no maximum
    print(f"{'':36} KS  AD CvM  χ²")
    for name, truth in TRUTHS.items():
        for design, n in DESIGNS:
            rng, rejected = np.random.default_rng(1), []
            for _ in range(tests):
                fit = bc.mle(design(truth.rvs(n, seed=rng), rng), "weibull")
                table = bc.goodness_of_fit(fit, replicates=replicates, seed=rng)
                rejected.append(table["bootstrap_p_value"] <= 0.05)
            shares = " ".join(f"{share:3.0f}" for share in 100 * np.mean(rejected, axis=0))
            print(f"{name:14}{design.__name__:16}{n:5} {shares}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
