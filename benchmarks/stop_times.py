"""How often the 95% prediction interval for the stop of a running test holds the time of it.

Each test has 30 Weibull units with a shape of 1.5, and is seen up to a set time. Tests that have
stopped by then, or have fewer than two failures, are drawn again. Each interval is held against
2,000 continuations of its test under the truth. Posteriors have the default priors. Give
a number of tests to run other than 300.
"""

import sys
import warnings
from functools import partial

import numpy as np

import bayescens as bc
from bayescens.fits.ensemble import Ensemble
from bayescens.models.homogeneous import model_of
from bayescens.plans.base import run_plan, stop_times
from bayescens.predict.stopping_time import Survived

TRUTH = bc.family("weibull")(1.5, 100)
#: Each plan, with the share of such units that would have failed when it is looked at.
DESIGNS = [
    (bc.plans.TypeII(30, 20), 0.15),
    (bc.plans.ProgressiveTypeII("1*15"), 0.35),
    (bc.plans.GeneralizedProgressiveHybridTypeII("1*15", 100, 150), 0.35),
    (bc.plans.AdaptiveProgressiveTypeII("1*15", 60), 0.25),
    (bc.plans.UnifiedHybrid(30, 15, 20, 80, 100), 0.35),
    (bc.plans.RandomRemovals(30, 15, (2, 8)), 0.25),
    (bc.plans.JointProgressive({"A": 15, "B": 15}, "1*15"), 0.25),
]
FITS = (bc.mle, partial(bc.fit, sampler="quadrature"))
FUTURES = 2000


def running_test(plan: bc.plans.Plan, now: float, rng: np.random.Generator) -> bc.Sample:
    while True:
        sample = run_plan(plan, TRUTH, 1, rng, now).sample(0)
        if sample.case == "running" and sample.n_failures >= 2:
            return sample


def coverage(plan: bc.plans.Plan, share: float, tests: int, seed: int) -> list[str]:
    rng, now = np.random.default_rng(seed), float(TRUTH.ppf(share))
    truth = Ensemble(model_of(TRUTH)(TRUTH.params), np.ones(1))
    covered, failures = np.empty((len(FITS), tests)), np.empty(tests)
    for i in range(tests):
        sample = running_test(plan, now, rng)
        failures[i] = sample.n_failures
        stops = stop_times(sample, partial(Survived, truth, now), FUTURES, rng)
        for j, fit in enumerate(FITS):
            _, lower, upper = bc.predict.stop_time(fit(sample, "weibull"), seed=rng)
            covered[j, i] = np.mean((lower <= stops) & (stops <= upper))
    cells = [f"{100 * x.mean():.1f} ± {100 * x.std() / np.sqrt(tests):.1f}" for x in covered]
    return [f"{failures.mean():.1f}", *cells]


def main() -> None:
    tests = int(sys.argv[1]) if sys.argv[1:] else 300
    warnings.simplefilter("ignore", bc.BayescensWarning)
    print("| Plan | Mean failures so far | MLE | Posterior |\n|---|---|---|---|")
    for seed, (plan, share) in enumerate(DESIGNS):
        print(f"| `{plan!r}` | {' | '.join(coverage(plan, share, tests, seed))} |", flush=True)


if __name__ == "__main__":
    main()
