"""Studies beside the papers' loop in R, on two cores, and their memory. It needs R with coda."""

import resource
import statistics
import subprocess
from pathlib import Path

import loky
from timing import seconds

import bayescens as bc

PLANS = {"even": bc.plans.ProgressiveTypeII("1*20")}
#: The model, plan and priors of mh_loop.R.
GPUHLG = bc.family("gpuhlg")(theta=0.5, alpha=1.5)
PRIORS = {"theta": bc.priors.Gamma(6.52, 18.22), "alpha": bc.priors.Gamma(49.67, 27.5)}
NAKAGAMI = bc.family("inverse_nakagami")(nu=1.5, eta=2.5)


def per_replicate(truth: bc.Distribution, method: str, replicates: int, workers: int = 1) -> float:
    priors = PRIORS if truth.family == GPUHLG.family else None
    options = {"priors": priors, "replicates": replicates, "workers": workers, "progress": False}
    return seconds(lambda: bc.run_study(truth, PLANS, [method], seed=1, **options)) / replicates


def r_per_replicate() -> float:
    command = ["Rscript", Path(__file__).with_name("mh_loop.R")]
    return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[0])


def peak_megabytes(method: str, replicates: int) -> float:
    per_replicate(GPUHLG, method, replicates)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    # First, because a new process starts with its parent's peak on record.
    for method in ("mh", "quadrature"):
        for replicates in (1000, 10_000):
            with loky.ProcessPoolExecutor(1) as fresh:
                peak = fresh.submit(peak_megabytes, method, replicates).result()
            print(f"{method}, {replicates} replicates: peak memory {peak:.0f} MB")

    per_replicate(GPUHLG, "mle", 2)  # imports are not timed, in R either
    for truth, rounds in ((GPUHLG, 5), (NAKAGAMI, 1)):
        for method in ("mh", "quadrature"):
            pairs = [(r_per_replicate(), per_replicate(truth, method, 1000)) for _ in range(rounds)]
            r, ours = map(statistics.median, zip(*pairs, strict=True))
            print(
                f"{truth.family.name}, {method}: {1e3 * ours:.2f} ms per replicate, "
                f"R (gpuhlg) {1e3 * r:.0f} ms: {r / ours:.1f} times"
            )

    for method, replicates in (("mh", 4000), ("quadrature", 20_000)):
        gains = []
        for _ in range(3):
            one, two = (per_replicate(GPUHLG, method, replicates, workers) for workers in (1, 2))
            loky.get_reusable_executor().shutdown()  # so that each round pays to start its workers
            gains.append(one / two)
        print(f"{method}, {replicates} replicates: two cores, {statistics.median(gains):.2f} times")


if __name__ == "__main__":
    main()
