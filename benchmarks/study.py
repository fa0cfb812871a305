"""Studies beside the papers' loop in R, on two cores, and their memory. It needs R with coda."""

import resource
import statistics
from pathlib import Path

import loky
from timing import python, r_per_replicate, seconds, set_up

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


def in_version(folder: str, method: str) -> float:
    """Time the inverse Nakagami with another version of the package."""
    warm_up, timed = (f"per_replicate(NAKAGAMI, {method!r}, {n})" for n in (2, 500))
    code = f"from study import *; {warm_up}; print({timed})"
    return float(python("-c", code, PYTHONPATH=str(Path(folder).resolve())))


def peak_megabytes(method: str, replicates: int) -> float:
    per_replicate(GPUHLG, method, replicates)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    options = set_up(__doc__)
    # First, because a new process starts with its parent's peak on record.
    for method in ("mh", "quadrature"):
        for replicates in (1000, 5000):
            with loky.ProcessPoolExecutor(1) as fresh:
                peak = fresh.submit(peak_megabytes, method, replicates).result()
            print(f"{method}, {replicates} replicates: peak memory {peak:.0f} MB")

    for truth in (GPUHLG, NAKAGAMI):
        for method in ("mh", "quadrature"):
            per_replicate(truth, method, 50)  # imports and compiling are not timed, in R either
            pairs = [(r_per_replicate(), per_replicate(truth, method, 1000)) for _ in range(3)]
            r, ours = map(statistics.median, zip(*pairs, strict=True))
            print(
                f"{truth.family.name}, {method}: {1e3 * ours:.2f} ms per replicate, "
                f"R (gpuhlg) {1e3 * r:.0f} ms: {r / ours:.1f} times"
            )
            if options.against and truth is NAKAGAMI:
                other = in_version(options.against, method)
                print(f"  the other version {1e3 * other:.2f} ms: {other / ours:.1f} times")

    for method, replicates in (("mh", 4000), ("quadrature", 20_000)):
        one, two = (per_replicate(GPUHLG, method, replicates, workers) for workers in (1, 2))
        loky.get_reusable_executor().shutdown()  # so that each method pays to start its workers
        print(f"{method}, {replicates} replicates: two cores, {one / two:.2f} times")


if __name__ == "__main__":
    main()
