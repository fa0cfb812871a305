"""Time the plan search, against scoring the same plans one at a time.

Run ``python benchmarks/design.py``. Each case has a fresh process, so that its peak memory is its
own. Imports are not timed.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from bayescens import family, information, optimal_plan, plans

WEIBULL = family("weibull")(shape=2, scale=100)
PEER_PLANS = 200


def search(n: int, m: int, **options: object) -> int:
    return optimal_plan(WEIBULL, n, m, **options).scored


def one_at_a_time(n: int, m: int) -> int:
    """Score random plans as a user's own loop would."""
    for removals in np.random.default_rng(0).multinomial(n - m, np.full(m, 1 / m), PEER_PLANS):
        np.linalg.det(information(plans.ProgressiveTypeII(removals), WEIBULL))
    return PEER_PLANS


def measure(work: Callable[[], int]) -> tuple[int, float, float, float]:
    """Give the plans scored, the wall and processor seconds, and the peak memory in MB."""
    wall, cpu = time.perf_counter(), time.process_time()
    scored = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return scored, wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    cases = {
        "n=20, m=10, exhaustive": (20, 10, {"search": "exhaustive"}),
        "n=100, m=50, local": (100, 50, {"search": "local"}),
        "n=100, m=50, local, time limit": (100, 50, {"search": "local", "max_duration": 100}),
    }
    print(f"{'':31}{'plans':>8}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'loop s':>9}{'ratio':>8}")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name, (n, m, options) in cases.items():
            scored, wall, cpu, peak = pool.submit(
                measure, partial(search, n, m, **options)
            ).result()
            peer_wall = pool.submit(measure, partial(one_at_a_time, n, m)).result()[1]
            loop = peer_wall / PEER_PLANS * scored
            figures = f"{scored:8,}{wall:8.2f}{cpu:8.2f}{peak:9.0f}"
            print(f"{name:31}{figures}{loop:9.0f}{loop / wall:7.0f}x")
    print(f"loop: bc.information on as many plans, one at a time, scaled up from {PEER_PLANS}.")


if __name__ == "__main__":
    main()
