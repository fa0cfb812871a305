"""Timing that is fair on a noisy machine: rivals take turns, and the median round counts."""

import statistics
import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    """Time one call."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(rounds: int, **rivals: Callable[[], object]) -> dict[str, float]:
    """Give each rival's median time, after one call each to warm up."""
    for work in rivals.values():
        work()
    times = [[seconds(work) for work in rivals.values()] for _ in range(rounds)]
    return dict(zip(rivals, map(statistics.median, zip(*times, strict=True)), strict=True))
