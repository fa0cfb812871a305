"""How often `compare_families` says that even its best family is rejected, and at what cost.

Usage: ``rejections.py [samples]``.
"""

import sys
import time
import warnings

import numpy as np

import bayescens as bc

USUAL = ["weibull", "lognormal", "gamma", "loglogistic"]


def until(life: np.ndarray, end: float | np.ndarray) -> bc.Sample:
    """Censor some lifetimes."""
    return bc.Sample(np.minimum(life, end), life <= end)


def inspected(life: np.ndarray) -> bc.Sample:
    """Find the failures at inspections every 20."""
    return bc.Sample.from_intervals(20 * np.floor(life / 20), 20 * np.ceil(life / 20))


def weak_batch(rng: np.random.Generator, n: int) -> np.ndarray:
    """Draw lives of which 15% are a tenth as long as the rest."""
    return np.where(rng.random(n) < 0.15, 10 * rng.weibull(2, n), 100 * rng.weibull(4, n))


CASES = {
    "Weibull, 20 units": lambda rng: bc.Sample(100 * rng.weibull(2, 20)),
    "Weibull, 2,000 units, 4% fail": lambda rng: until(100 * rng.weibull(2, 2000), 20),
    "Weibull, 100 units, inspected": lambda rng: inspected(100 * rng.weibull(2, 100)),
    "Weibull, 200 units, rounded to 5": lambda rng: bc.Sample(
        5 * np.maximum(np.round(20 * rng.weibull(2, 200)), 1)
    ),
    "Lognormal, 100 units, random censoring": lambda rng: until(
        rng.lognormal(4, 1, 100), rng.uniform(0, 300, 100)
    ),
    "Weak batch, 50 units": lambda rng: until(weak_batch(rng, 50), 110),
    "Weak batch, 200 units": lambda rng: until(weak_batch(rng, 200), 110),
    "Bathtub, 100 units": lambda rng: bc.Sample(
        np.minimum(400 * rng.weibull(0.6, 100), 100 * rng.weibull(5, 100))
    ),
}


def main(samples: int = 200) -> None:
    """Print the share rejected, and the CPU time of a comparison."""
    warnings.simplefilter("ignore", bc.BayescensWarning)
    rng = np.random.default_rng(1)
    for name, simulate in CASES.items():
        start = time.process_time()
        tables = [bc.compare_families(simulate(rng), USUAL) for _ in range(samples)]
        rejected = np.mean(["does not fit" in table.attrs["notes"][0] for table in tables])
        each = (time.process_time() - start) / samples
        print(f"{name:40}{rejected:7.1%} rejected {each:6.2f} s", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
