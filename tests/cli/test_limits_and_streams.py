"""Runs that could never finish, and standard streams that are absent or cannot show everything."""

import io
import json
import os
import shlex
import subprocess
import sys

import pytest

import bayescens as bc
from bayescens.cli.main import main

HUGE = 10_000_000_000
STUDY = """
truth = "exponential(1)"
plans.short = "TypeI(3, 0.3)"
plans.long = "TypeII(9, 9)"
seed = 1
"""
HYBRID = "design 'weibull(2, 1)' --plan 'HybridTypeI(9, 5, 1)'"


@pytest.fixture(autouse=True)
def settings_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    endings = {
        "small": "methods = ['mle']\nreplicates = 20",
        "replicates": f"methods = ['mle']\nreplicates = {HUGE}",
        "draws": f"methods = [{{ name = 'mh', draws = {HUGE} }}]",
        "resamples": f"methods = [{{ name = 'mle', resamples = {HUGE} }}]",
    }
    for name, ending in endings.items():
        (tmp_path / f"{name}.toml").write_text(STUDY + ending)


@pytest.mark.parametrize(
    "line",
    [
        *(
            f"fit mice --family uhlg --sampler {sampler} --draws {HUGE}"
            for sampler in ("nuts", "mh", "gibbs", "quadrature")
        ),
        *(f"fit mice --family uhlg --{flag} {HUGE}" for flag in ("tune", "chains", "thin")),
        f"fit mice --family uhlg --method mle --interval bootstrap-p --replicates {HUGE}",
        f"study small.toml --output results --replicates {HUGE}",
        *(f"study {name}.toml --output results" for name in ("replicates", "draws", "resamples")),
        f"{HYBRID} --replicates {HUGE}",
        f"{HYBRID} --replicates 99999999",
        f"{HYBRID} --draws {HUGE}",
        f"design 'weibull(2, 1)' -n 9 -m 5 --draws {HUGE}",
        f"design 'weibull(2, 1)' -n {HUGE} -m 5",
        f"design 'weibull(2, 1)' -n {2 * HUGE} -m {HUGE}",
    ],
)
def test_a_run_that_could_never_finish_is_refused(line, capsys):
    status, (out, err) = main(shlex.split(line)), capsys.readouterr()
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert "at most" in err or "the limit is" in err
    assert not os.path.exists("results")


def test_a_progress_bar_needs_no_standard_error(monkeypatch):
    def fit(progress):
        options = {"sampler": "mh", "draws": 2000, "tune": 500, "seed": 1, "progress": progress}
        return bc.fit(bc.load("mice"), "uhlg", **options).estimate("beta")

    expected = fit(False)
    monkeypatch.setattr(sys, "stderr", None)
    assert fit(None) == fit(True) == expected


def test_without_standard_error_messages_stay_out_of_the_output(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["study", "absent.toml"]) == 2
    assert main(["study", "small.toml", "--json", "--workers", "1"]) == 0
    assert "replicates failed" in json.loads(capsys.readouterr().out)["study"]["warnings"][0]


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize("closed", ["2>&-", ">&- 2>&-"])
@pytest.mark.slow
def test_a_study_runs_on_workers_with_its_streams_closed(closed, tmp_path):
    command = f"{shlex.quote(sys.executable)} -m bayescens study small.toml --workers 2"
    subprocess.run(f"{command} --output results {closed}", shell=True, check=True)
    assert "long,rate" in (tmp_path / "results/study.csv").read_text()


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_results_print_in_a_legacy_code_page():
    truth, plans = bc.family("gpuhlg")(0.5, 1.5), {"few": bc.plans.HybridTypeI(6, 3, 0.2)}
    methods = ["mle", "lindley", "quadrature", bc.Method("mh", draws=50, tune=0, as_published=True)]
    study = bc.run_study(
        truth, plans, methods, losses=[bc.Linex(-9)], replicates=9, seed=1, workers=1
    )
    best, information = bc.optimal_plan(truth, 6, 3), bc.information(plans["few"], truth)
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    print(truth, truth.family, plans, study.replay("few", 0), best, information, file=stream)
    print(study, study.to_text(), bc.compare_plans(plans, truth), file=stream)
    assert b"few: theta" in stream.buffer.getvalue()
