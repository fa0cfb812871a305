"""The table is the same however the work is shared out, lost or interrupted."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from cases import ROOT
from distributed import Client, LocalCluster

import bayescens as bc
from bayescens.studies import runners
from bayescens.studies.settings import Task

pytestmark = pytest.mark.xdist_group("runners")


def study(**options):
    plans = {
        f"m = {m}": bc.plans.ProgressiveTypeII(bc.plans.remove_evenly(30, m)) for m in (15, 20, 25)
    }
    methods = ["mle", "quadrature", bc.Method("mh", draws=500, tune=100)]
    settings = {"replicates": 1200, "seed": 7, "workers": 1, **options}
    return bc.run_study(bc.family("weibull")(2, 100), plans, methods, **settings)


TASKS = 27
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="module")
def expected():
    return study().table


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.table, expected, check_exact=True)


def finished(checkpoint):
    return len(json.loads(checkpoint.read_text())["tasks"]) if checkpoint.exists() else 0


def wait_for_progress(checkpoint):
    deadline = time.monotonic() + 120
    while finished(checkpoint) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)


def count_tasks(monkeypatch):
    ran, run_task = [], runners.run_task
    monkeypatch.setattr(runners, "run_task", lambda *args: ran.append(args[1]) or run_task(*args))
    return ran


def test_two_workers(expected):
    assert_same(study(workers=2), expected)


def test_a_family_defined_on_the_spot_reaches_the_workers():
    class Rayleigh(bc.Family):
        parameters = (bc.Parameter("sigma", time_power=1),)

        def logpdf(self, x, sigma):
            return bc.ops.log(x / sigma**2) + self.logsf(x, sigma)

        def logsf(self, x, sigma):
            return -((x / sigma) ** 2) / 2

    settings = (Rayleigh()(3), {"a": bc.plans.TypeII(9, 6)}, ["mle", "quadrature"])
    one, two = (bc.run_study(*settings, replicates=30, seed=1, workers=w) for w in (1, 2))
    assert_same(two, one.table)


def deadly_plans(marker=None):
    """Give plans of which one ends the worker that runs it: always, or until `marker` exists."""
    parent = os.getpid()

    class Deadly(bc.plans.TypeII):
        def run(self, *args):
            if os.getpid() != parent and not (marker and marker.exists()):
                if marker:
                    marker.touch()
                psutil.Process().kill()
            return super().run(*args)

    return {"a": bc.plans.TypeII(9, 6), "b": Deadly(9, 6), "c": bc.plans.TypeII(9, 7)}


def small_study(plans, **options):
    settings = {"replicates": 1200, "seed": 1, **options}
    return bc.run_study(bc.family("exponential")(1), plans, ["mle"], **settings)


@pytest.mark.slow
def test_the_chunk_of_a_killed_local_worker_is_run_again(tmp_path):
    plans = deadly_plans(tmp_path / "killed")
    assert_same(small_study(plans, workers=2), small_study(plans, workers=1).table)
    assert (tmp_path / "killed").exists()


@pytest.mark.slow
def test_work_that_kills_every_worker_is_given_up(monkeypatch):
    monkeypatch.setattr(runners, "_MOST_DEATHS", 2)
    with pytest.raises(ChildProcessError, match="died 2 times in a row"):
        small_study({"b": deadly_plans()["b"]}, workers=2)


@pytest.fixture
def side_client(monkeypatch):
    """A client that is not Dask's default, with a backlog that small studies exceed."""
    monkeypatch.setattr(runners, "_CLUSTER_BACKLOG", 1)
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_dask_client_that_is_not_the_default(side_client):
    plans = {"a": bc.plans.TypeII(9, 6), "b": bc.plans.TypeII(9, 7)}
    assert_same(small_study(plans, client=side_client), small_study(plans, workers=1).table)


@pytest.mark.parametrize("where", ["here", "workers", "cluster"])
@pytest.mark.slow
def test_the_largest_study_starts_without_listing_its_tasks(where, request, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    options = {"workers": 1 if where == "here" else 2}
    if where == "cluster":
        options = {"client": request.getfixturevalue("side_client")}
    listed, new = [], Task.__new__
    monkeypatch.setattr(Task, "__new__", lambda *args: listed.append(args) or new(*args))
    monkeypatch.setattr("bayescens.support.progress.Bar.update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        small_study({"a": bc.plans.TypeII(9, 6)}, replicates=100_000_000, **options)
    assert 0 < len(listed) < 100  # of 200,000


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(expected, tmp_path):
    checkpoint, done_at_loss = tmp_path / "checkpoint.json", []
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster) as client,
    ):

        def kill_a_worker():
            wait_for_progress(checkpoint)
            psutil.Process(cluster.workers[0].pid).kill()
            done_at_loss.append(finished(checkpoint))

        killer = threading.Thread(target=kill_a_worker)
        killer.start()
        found = study(client=client, checkpoint=checkpoint)
        killer.join()
    assert 0 < done_at_loss[0] < TASKS
    assert_same(found, expected)


def test_a_run_that_is_killed_resumes_where_it_stopped(expected, tmp_path, monkeypatch):
    checkpoint = tmp_path / "checkpoint.json"
    code = f"import sys, {Path(__file__).stem} as tests; tests.study(checkpoint=sys.argv[1])"
    folders = os.pathsep.join(map(str, [Path(__file__).parent, ROOT / "tests"]))
    command, env = [sys.executable, "-c", code, checkpoint], os.environ | {"PYTHONPATH": folders}
    with subprocess.Popen(command, env=env) as process:
        wait_for_progress(checkpoint)
        with pytest.raises(bc.InputError, match="in use by a study that is still running"):
            study(checkpoint=checkpoint)
        process.kill()
    done, ran = finished(checkpoint), count_tasks(monkeypatch)
    assert 0 < done < TASKS
    assert_same(study(checkpoint=checkpoint, seed=None), expected)
    assert len(ran) == TASKS - done


def stored_study(checkpoint, **changes):
    """The study of the stored checkpoint, which holds all its tasks but one."""
    settings = {
        "truth": bc.family("gpuhlg")(0.5, 1.5),
        "plans": {"even": bc.plans.ProgressiveTypeII("1*20")},
        "methods": ["mh", "quadrature", "mle"],
        "priors": {"theta": bc.priors.Gamma(2, 4), "alpha": bc.priors.Gamma(3, 2)},
        "losses": [bc.Linex(0.5)],
        "replicates": 510,
        "seed": 1,
    }
    return bc.run_study(**settings | changes, workers=1, checkpoint=checkpoint)


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(ROOT / "tests/fixtures/checkpoint_v1.json", tmp_path))


def test_a_checkpoint_of_format_1_still_resumes(stored, monkeypatch):
    ran = count_tasks(monkeypatch)
    expected = pd.read_csv(ROOT / "tests/fixtures/checkpoint_v1_table.csv")
    pd.testing.assert_frame_equal(stored_study(stored).table, expected, rtol=1e-6)
    assert ran == [("even", "mle", 1)]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"replicates": 600}, "replicates was 510 and is now 600"),
        ({"truth": bc.family("gpuhlg")(0.5, 1.6)}, "truth > alpha was 1.5 and is now 1.6"),
        ({"plans": {"even": bc.plans.TypeII(40, 20)}}, "plans > even was ProgressiveTypeII"),
        ({"priors": None}, "methods > mh > priors was"),
        ({"methods": ["mh"]}, "methods > quadrature was present and is now absent"),
    ],
)
def test_a_checkpoint_from_other_settings_is_refused_and_kept(stored, changes, reason):
    before = stored.read_bytes()
    with pytest.raises(bc.InputError, match=reason):
        stored_study(stored, **changes)
    assert stored.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace(", 500, ", ", 499, "), "checksum"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "newer"),
        (lambda text: "[1, 2]", "not a study checkpoint"),
    ],
)
def test_a_spoilt_checkpoint_is_refused_and_kept(stored, spoil, reason):
    stored.write_text(spoilt := spoil(stored.read_text()))
    with pytest.raises(bc.InputError, match=reason):
        stored_study(stored)
    assert stored.read_text() == spoilt
