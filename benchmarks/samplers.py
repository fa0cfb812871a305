"""NUTS beside plain PyMC and JAGS, and quadrature beside NUTS. It needs R with rjags."""

import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import arviz as az
import pandas as pd
import pymc as pm
from timing import race, seconds

import bayescens as bc

HERE = Path(__file__).parent
FAMILY = "inverted_exponentiated_rayleigh"
PRIORS = {"delta": bc.priors.Gamma(7.5, 5), "mu": bc.priors.Gamma(5, 5)}


def fit(name: str, **options: object) -> bc.Posterior:
    return bc.fit(bc.load(name), FAMILY, PRIORS, progress=False, **options)


def by_pymc(name: str) -> None:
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


def main() -> None:
    exact = seconds(lambda: fit("mechanical_3", sampler="quadrature").summary())
    first = seconds(lambda: fit("mechanical_3", seed=1).summary())
    print(f"first NUTS fit {first:.2f} s, quadrature {exact:.3f} s: {first / exact:.0f} times")

    again = race(
        5, ours=partial(fit, "mechanical_1", seed=1), pymc=partial(by_pymc, "mechanical_1")
    )
    ratio = again["pymc"] / again["ours"]
    print(f"second fit {again['ours']:.3f} s, pm.sample {again['pymc']:.2f} s: {ratio:.1f} times")

    rates = [(nuts_rate(seed), jags_rate(seed)) for seed in range(5)]
    nuts, jags = map(statistics.median, zip(*rates, strict=True))
    print(f"effective draws per second: NUTS {nuts:.0f}, JAGS {jags:.0f}: {nuts / jags:.1f} times")


if __name__ == "__main__":
    main()
