"""A bootstrap study's refits beside R's survreg, and predictions from an MLE beside its bootstrap.

The aims are a refit 40 times faster than survreg, and no prediction over twice its bootstrap.
"""

import statistics
import subprocess
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from timing import seconds, set_up

import bayescens as bc
from bayescens import predict

PLAN = bc.plans.ProgressiveTypeII("1*20")
ON_LIFE = partial(bc.Regression, life="log(load)", use={"load": 1.0})
ON_SHAPE = ON_LIFE("weibull", parameters={"shape": "log(load)"})
REPLICATES, RESAMPLES = 100, 1000
#: Prints the seconds for one Weibull fit of 20 failures and 20 survivors.
SURVREG = """
library(survival)
set.seed(1)
time <- rep(rweibull(20, 1.5), each = 2)
event <- rep(1:0, 20)
work <- function(fits) system.time(for (i in 1:fits) survreg(Surv(time, event) ~ 1))[["elapsed"]]
invisible(work(50))
cat(work(1000) / 1000)
"""


def survreg_fit() -> float:
    return float(subprocess.check_output(["Rscript", "-e", SURVREG]))


def study_refit() -> float:
    """Give the seconds of a whole study for each of its refits."""
    truth = bc.family("gpuhlg")(theta=0.5, alpha=1.5)
    method = bc.Method("mle", intervals=["bootstrap-t"], resamples=RESAMPLES)
    options = {"replicates": REPLICATES, "seed": 1, "workers": 1, "progress": False}
    study = partial(bc.run_study, truth, {"even": PLAN}, [method], **options)
    return seconds(study) / (REPLICATES * RESAMPLES)


def refits() -> None:
    study_refit()  # imports and compiling are not timed, in R either
    pairs = [(survreg_fit(), study_refit()) for _ in range(3)]
    theirs, ours = map(statistics.median, zip(*pairs, strict=True))
    print(f"A refit {1e6 * ours:.1f} µs, survreg {1e6 * theirs:.0f} µs: {theirs / ours:.0f} times")


def fleet(rows: int, seed: int = 1) -> bc.Sample:
    """Simulate units of many ages under three loads, of which about a third have failed."""
    rng = np.random.default_rng(seed)
    load = rng.integers(1, 4, rows).astype(float)
    life, age = 9000 * rng.weibull(1.5, rows) / load, rng.uniform(100, 5000, rows)
    return bc.Sample(np.minimum(life, age), life <= age, covariates={"load": load})


def estimates() -> Iterator[tuple[str, bc.Estimate]]:
    running = bc.plans.TypeII(40, 30).observe(np.linspace(300, 2500, 15), now=2600)
    for family in ("weibull", "gamma", "lognormal"):
        yield f"{family}, fans", bc.mle(bc.load("fans"), family)
        yield f"{family}, running", bc.mle(running, family)
    for family in ("weibull", "lognormal"):
        yield f"{family} regression", bc.mle(fleet(90), ON_LIFE(family))
    yield "term on the shape", bc.mle(fleet(30), ON_SHAPE)


def predictions(estimate: bc.Estimate) -> dict[str, Callable[..., object]]:
    forecast = partial(predict.forecast, within=2400, in_service="all")
    calls = {
        "failures": partial(predict.failures, within=1000, in_service="all"),
        "forecast": forecast,
        "warranty": partial(forecast, sales=10, limit=6000),
        "replaced": partial(forecast, sales=10, limit=6000, replace=True),
        "life": partial(predict.life, survived=500),
        "withdrawn": predict.withdrawn,
        "order": partial(predict.order, k=3, among=10),
        "samples": partial(predict.samples, size=100),
        "idata": partial(predict.idata, size=100),
    }
    if "shape~log(load)" in estimate.params:  # its refits take seconds, and dwarf all the rest
        calls = {name: calls[name] for name in ("failures", "replaced", "withdrawn")}
    if estimate.sample.plan:
        calls["stop_time"] = predict.stop_time
    return {name: partial(call, estimate, seed=1) for name, call in calls.items()}


def quickest(work: Callable[[], object]) -> float:
    """Give the least time of up to five calls, which stop after half a second."""
    times = [seconds(work)]
    while len(times) < 5 and sum(times) < 0.5:
        times.append(seconds(work))
    return min(times)


def large_fleet() -> None:
    """Time the slowest of four seeds, since they differ in whether normal draws need weights."""
    times = []
    for model in (ON_SHAPE, ON_LIFE("weibull")):
        call = partial(predict.failures, bc.mle(fleet(3001, seed=2), model), within=1000)
        times.append(max(seconds(partial(call, seed=seed)) for seed in range(4)))
    print("3,001 rows: failures {:.2f} s with a term on the shape, {:.2f} s without".format(*times))


def main() -> None:
    set_up(__doc__)
    refits()
    predict.idata(bc.mle(fleet(30), "weibull"), size=1)  # so that no import is timed
    warnings.simplefilter("ignore", bc.BayescensWarning)
    for name, estimate in estimates():
        bootstrap = quickest(partial(estimate.bootstrap, seed=1))
        calls = predictions(estimate).items()
        ratios = ", ".join(f"{label} {quickest(call) / bootstrap:.1f}" for label, call in calls)
        print(f"{name}: bootstrap {bootstrap:.2f} s; {ratios}", flush=True)
    large_fleet()


if __name__ == "__main__":
    main()
