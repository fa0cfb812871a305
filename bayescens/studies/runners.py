"""Ways to run a study's tasks. Each yields the results as they finish, in any order."""

import signal
from collections.abc import Generator
from concurrent.futures import as_completed
from dataclasses import replace
from functools import partial
from typing import Any

from bayescens.studies.settings import Settings, Task
from bayescens.studies.tally import Tally, run_task

type Results = Generator[tuple[Task, Tally], None, None]


def run_locally(settings: Settings, tasks: list[Task], workers: int | None) -> Results:
    """Run on `workers` processes, all cores by default. One worker means this process."""
    import loky

    workers = min(workers or loky.cpu_count(), len(tasks))
    if workers <= 1:
        yield from ((task, run_task(settings, task)) for task in tasks)
        return
    # loky sends a family that was defined in a notebook by value, and needs no __main__ guard.
    pool = loky.get_reusable_executor(workers, initializer=_ignore_interrupts)
    futures = {pool.submit(run_task, _only(settings, task), task): task for task in tasks}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    except BaseException:
        pool.shutdown(wait=False, kill_workers=True)
        raise


def _ignore_interrupts() -> None:
    """Leave Ctrl-C to the main process, which keeps the checkpoint and then stops the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_on_cluster(settings: Settings, tasks: list[Task], client: Any) -> Results:
    """Run on a Dask cluster, which gives a lost worker's tasks to the others."""
    from distributed import as_completed

    # Dask takes dataclasses and tuples among the arguments apart, so they are bound beforehand.
    futures = {
        client.submit(partial(run_task, _only(settings, task), task), pure=False): task
        for task in tasks
    }
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        client.cancel(list(futures))


def _only(settings: Settings, task: Task) -> Settings:
    """Leave out what a task does not need, so that less is sent to its worker."""
    return replace(
        settings,
        plans={task.plan: settings.plans[task.plan]},
        methods={task.method: settings.methods[task.method]},
    )
