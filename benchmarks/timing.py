"""Timing that is fair on a noisy machine: rivals take turns, and the median round counts."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).parent


def set_up(description: str | None) -> argparse.Namespace:
    """Start the script again with an empty cache of its own, and without AVX-512."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--avx512", action="store_true", help="use it if the processor has it")
    parser.add_argument("--against", metavar="FOLDER", help="another version's source, to compare")
    options = parser.parse_args()
    if "BENCHMARK_IS_SET_UP" in os.environ:
        return options
    import llvmlite.binding as llvm

    env = {"OPENBLAS_NUM_THREADS": "1", "BENCHMARK_IS_SET_UP": "1"}
    env["PYTHONDONTWRITEBYTECODE"] = ""  # users' imports have bytecode, so the timed ones must too
    if (features := llvm.get_host_cpu_features()).get("avx512f") and not options.avx512:
        features.update({name: False for name in features if name.startswith(("avx512", "avx10"))})
        env["NUMBA_CPU_FEATURES"] = features.flatten()
        env["NPY_DISABLE_CPU_FEATURES"] = "X86_V4 AVX512_ICL AVX512_SPR"
    with tempfile.TemporaryDirectory() as env["BAYESCENS_CACHE"]:
        sys.exit(subprocess.run([sys.executable, *sys.argv], env=os.environ | env).returncode)


def python(*arguments: str, **variables: str) -> str:
    """Run Python in this folder with some variables set, and give what it prints."""
    options = {"cwd": HERE, "env": os.environ | variables, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, *arguments], check=True, **options).stdout


def r_per_replicate() -> float:
    """Give the seconds that the papers' loop in R takes for an MLE and 10,000 steps."""
    done = subprocess.run(["Rscript", HERE / "mh_loop.R"], capture_output=True, check=True)
    return float(done.stdout.split()[0])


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
