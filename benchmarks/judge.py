"""How often `bc.judge` shows a requirement at 90% for a product that only just fails it.

Lives are Weibull with a shape of 2, and the requirement is the true B10. The bounds are those that
`judge` reads, found for all tests at once. A test with no MLE, or for the posterior with no
failure, shows nothing. Give a number of replicates to run other than 4,000.
"""

import sys

import numpy as np

import bayescens as bc
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.samplers.choice import make_sampler
from bayescens.bayes.target import Target
from bayescens.classical.intervals import profile
from bayescens.models import as_model
from bayescens.models.likelihood import Batch
from bayescens.plans.base import run_plan

LEVEL, B10 = 0.9, bc.Quantile(0.1)
MODEL = as_model("weibull")
TRUTH = bc.family("weibull")(shape=2, scale=1000)
PLANS = {
    "10 units, to 3 failures": bc.plans.TypeII(10, 3),
    "20 units, to 5 failures": bc.plans.TypeII(20, 5),
    "50 units, to 20 failures": bc.plans.TypeII(50, 20),
    "10 units, to the true B30": bc.plans.TypeI(10, TRUTH.ppf(0.3)),
    "20 units, to the true B25": bc.plans.TypeI(20, TRUTH.ppf(0.25)),
    "50 units, to the true B10": bc.plans.TypeI(50, TRUTH.ppf(0.1)),
    "300 units, to the true B1": bc.plans.TypeI(300, TRUTH.ppf(0.01)),
    "1,000 units, to the true B1": bc.plans.TypeI(1000, TRUTH.ppf(0.01)),
}


def row(plan: bc.plans.Plan, replicates: int) -> list[str]:
    rng = np.random.default_rng(1)
    batch = Batch.of(run_plan(plan, TRUTH, replicates, rng), MODEL)
    target = Target.of(batch.take(np.flatnonzero(batch.failures)), JointPrior.of(None, MODEL))
    fits = target.mle.take(np.flatnonzero(target.mle.maximum.converged))
    classical = profile(fits, B10, LEVEL, "lower")[0]
    sampler = make_sampler("quadrature", None, None, 1, 1, {}, for_study=True)
    runs = sampler.run(target, np.arange(len(target.batch)), rng)
    credible = np.hstack([run.marginal(B10).interval("hpd", LEVEL, "lower")[0] for run in runs])
    shares = [np.sum(bounds >= B10(TRUTH)) / replicates for bounds in (classical, credible)]
    return [f"{batch.failures.mean():.0f}", *(f"{share:.1%}" for share in shares)]


def main() -> None:
    replicates = int(sys.argv[1]) if sys.argv[1:] else 4000
    print("| Test | Failures | MLE | Default posterior |\n|---|---|---|---|")
    for label, plan in PLANS.items():
        print("|", " | ".join([label, *row(plan, replicates)]), "|", flush=True)


if __name__ == "__main__":
    main()
