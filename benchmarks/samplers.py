"""One Bayesian fit beside its peers and floors. It needs R with rjags and coda."""

import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import arviz as az
import pandas as pd
import study
from timing import HERE, python, r_per_replicate, race, seconds, set_up

import bayescens as bc

FAMILY = "inverted_exponentiated_rayleigh"
PRIORS = {"delta": bc.priors.Gamma(7.5, 5), "mu": bc.priors.Gamma(5, 5)}


def fit(name: str, **options: object) -> bc.Posterior:
    return bc.fit(bc.load(name), FAMILY, PRIORS, progress=False, **options)


def by_pymc(name: str) -> None:
    import pymc as pm

    with bc.build_model(bc.load(name), FAMILY, PRIORS):
        pm.sample(2000, tune=500, chains=4, progressbar=False, quiet=True, random_seed=1)


def least_ess(draws: list) -> float:
    return min(float(az.ess(values)) for values in draws)


def jags_rate(seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "draws.csv"
        data = HERE.parent / "data" / "mechanical_3.csv"
        command = ["Rscript", HERE / "jags.R", data, out, str(seed)]
        time = float(subprocess.run(command, capture_output=True, check=True, text=True).stdout)
        draws = pd.read_csv(out)
    assert abs(draws["delta"].mean() - 1.44987) < 0.05, "JAGS must sample the same posterior"
    return least_ess([draws[name].to_numpy().reshape(4, -1) for name in PRIORS]) / time


def nuts_rate(seed: int) -> float:
    posterior = fit("mechanical_3", draws=5000, tune=1000, seed=seed)
    return least_ess([posterior.draws(name) for name in PRIORS]) / posterior.seconds


def whole_command(against: str | None) -> None:
    """Time ``bayescens fit`` from the start of its process."""
    command = partial(
        python, "-m", "bayescens", "fit", "mechanical_3", "--family", FAMILY, "--seed", "1"
    )
    times = race(
        3,
        floor=partial(python, "-c", "import nutpie"),
        warm=command,
        cold=partial(command, BAYESCENS_CACHE="off"),
    )
    for cache in ("warm", "cold"):
        print(
            f"bayescens fit, {cache} cache {times[cache]:.2f} s, import nutpie "
            f"{times['floor']:.2f} s: {times[cache] / times['floor']:.2f} times as long"
        )
    if against:
        other = seconds(partial(command, PYTHONPATH=str(Path(against).resolve())))
        print(f"  the other version {other:.1f} s: {other / times['cold']:.1f} times the cold one")


def one_walk() -> None:
    """Time a default fit by "mh", with all its checks, beside as many steps in R."""
    sample = study.PLANS["even"].simulate(study.GPUHLG, seed=1)
    walk = partial(bc.fit, sample, "gpuhlg", study.PRIORS, sampler="mh", seed=1, progress=False)
    pairs = [(4 * r_per_replicate(), race(5, ours=walk)["ours"]) for _ in range(3)]
    r, ours = map(statistics.median, zip(*pairs, strict=True))
    print(f"one mh fit {ours:.3f} s, 40,000 steps in R {r:.2f} s: {r / ours:.1f} times")


def main() -> None:
    whole_command(against := set_up(__doc__).against)
    one_walk()

    again = race(
        3, ours=partial(fit, "mechanical_1", seed=1), pymc=partial(by_pymc, "mechanical_1")
    )
    ratio = again["pymc"] / again["ours"]
    print(f"second fit {again['ours']:.3f} s, pm.sample {again['pymc']:.2f} s: {ratio:.1f} times")

    rates = [(nuts_rate(seed), jags_rate(seed)) for seed in range(5)]
    nuts, jags = map(statistics.median, zip(*rates, strict=True))
    print(f"effective draws per second: NUTS {nuts:.0f}, JAGS {jags:.0f}: {nuts / jags:.1f} times")
    if against:
        code = "from samplers import *; print(statistics.median(map(nuts_rate, range(6))))"
        other = float(python("-c", code, PYTHONPATH=str(Path(against).resolve())))
        print(f"  the other version {other:.0f}: {nuts / other:.1f} times")


if __name__ == "__main__":
    main()
