"""Displays, warnings, progress bars and completion, in a notebook and in a terminal."""

import io
import sys
import time

import nbformat
import numpy as np
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from public_surface import NAMESPACES

import bayescens as bc
from bayescens.support import progress

NASTY = "<script>alert(1)</script>"
FAR_TAIL = "lies so far in a tail"
CELLS = {
    "start": "import time, warnings, bayescens as bc\n"
    "from bayescens.support.progress import progress_bar\n"
    "fit, far = bc.mle(bc.load('fans'), 'weibull'), bc.Reliability(1e-9)",
    "repeated": "fit.interval(far)\nfit.interval(far)\ntable = fit.summary([far])\ntable",
    "later table": "table",
    "later call": "fit.interval(far)",
    "ignored": "with warnings.catch_warnings(action='ignore'):\n"
    "    table = fit.summary([far])\n"
    "table",
    "recorded": "fit.interval(far)\n"
    "with warnings.catch_warnings(record=True, action='always') as raised:\n"
    "    fit.interval(far)\n"
    "len(raised)",
    "by row": "bc.compare_families(bc.load('mechanical_3'), ['weibull', 'generalized_gamma'])",
    "short": "with progress_bar(2, 'work') as bar:\n    bar.update()",
    "long": "with progress_bar(2, 'work') as bar:\n    bar.update()\n    time.sleep(2)",
}


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """Run the cells, and give the outputs that would be saved and the bars that were seen."""
    bars = []

    class Watcher(NotebookClient):
        def process_message(self, msg, cell, cell_index):
            if "<progress" in (shown := msg["content"].get("data", {}).get("text/html", "")):
                bars.append((list(CELLS)[cell_index], shown))
            return super().process_message(msg, cell, cell_index)

    manager = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    if sys.platform != "win32":
        manager.transport, manager.ip = "ipc", str(tmp_path_factory.mktemp("k") / "k")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    Watcher(notebook, km=manager, timeout=120).execute(cleanup_kc=True)
    return dict(zip(CELLS, (cell.outputs for cell in notebook.cells), strict=True)), bars


def seen(outputs, form):
    return " ".join("".join(o.get("text") or o.data.get(form, "") for o in outputs).split())


@pytest.mark.xdist_group("kernel")
@pytest.mark.parametrize("form", ["text/html", "text/plain"])
def test_a_cell_shows_each_warning_once(kernel, form):
    outputs, _ = kernel
    for name in ("repeated", "later table", "later call", "ignored", "recorded"):
        assert seen(outputs[name], form).count(FAR_TAIL) == 1, name
    assert seen(outputs["by row"], form).count("higher away from this peak") == 1
    assert "see the warning printed above" in seen(outputs["repeated"], form)
    assert outputs["recorded"][-1].data["text/plain"] == "1"


@pytest.mark.xdist_group("kernel")
def test_only_long_work_shows_a_bar_and_none_is_saved(kernel):
    outputs, bars = kernel
    assert {name for name, _ in bars} & {"short", "long"} == {"long"}  # others may be either
    assert 'value="1" max="2"' in bars[-1][1]
    assert outputs["short"] == []
    assert seen(outputs["long"], "text/html") == seen(outputs["long"], "text/plain") == ""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_for(text, stream):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_terminal_shows_the_outermost_count_and_is_left_blank(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 0.0)
    with progress.progress_bar(None, "fitting"):
        wait_for("fitting [00:", terminal)
        with progress.progress_bar(8, "chains") as bar, progress.progress_bar(3, "inner"):
            bar.update(2)
            wait_for("2/8", terminal)
    *_, drawn, blank, after = terminal.getvalue().split("\r")
    assert (blank, after) == (" " * len(drawn.rstrip()), "")
    assert "inner" not in terminal.getvalue()


def test_a_bar_within_a_hidden_one_is_hidden(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.progress_bar(2, "study", shown=False), progress.progress_bar(2, "x", shown=True):
        pass
    assert terminal.getvalue() == ""


def test_a_sample_shows_its_first_rows_as_text():
    covariates = {NASTY: NASTY, "fate": bc.Steps([0, 5], [1, 2])}
    sample = bc.Sample(np.arange(1, 1001) + 0.5, covariates=covariates, time_unit=NASTY)
    page = sample._repr_html_()
    assert "<script" not in page and page.count("&lt;script&gt;") == 2 + 20
    assert "1000 units" in page and "first 20 of the 1,000 rows" in page
    assert "<td>20.5</td>" in page and "<td>21.5</td>" not in page


def test_a_fit_shows_what_its_summary_shows_and_no_more():
    fans = bc.load("fans")
    with pytest.warns(bc.UnstableEstimateWarning, match="no unit failed"):
        no_failure = bc.fit(
            bc.Sample([2000], [0]), bc.Fixed("weibull", shape=2), sampler="quadrature"
        )
    heavy = bc.fit(fans, "weibull", sampler="quadrature")
    assert "mean" in heavy.summary().attrs["unreliable"]["scale"]
    for fit in (bc.mle(fans, "weibull"), heavy, no_failure):
        assert fit._repr_html_() == fit.summary()._repr_html_()


def test_a_posterior_of_many_variables_shows_the_first():
    rng = np.random.default_rng(1)
    draws = {"rate": rng.gamma(3, 0.1, (4, 1000)), NASTY: rng.normal(size=(4, 1000, 30))}
    page = bc.from_draws(draws, bc.Sample([2.0, 3.0, 5.0]), "exponential")._repr_html_()
    assert "<script" not in page and page.count("<tr") == 1 + 20
    assert "20 of the 31 rows" in page


@pytest.mark.parametrize("limit", [0.8, 1e-9], ids=["some fail", "all fail"])
def test_a_study_shows_its_figures_and_warnings(limit):
    plans = {NASTY: bc.plans.TypeI(3, limit)}
    with pytest.warns(bc.ConvergenceWarning, match="replicates failed"):
        study = bc.run_study(
            bc.family("exponential")(1), plans, ["mle"], replicates=99, seed=1, workers=1
        )
    page = study._repr_html_()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert f"{len(study.failures)} of 99 replicates failed" in page


def test_completion_offers_only_public_names():
    for module in (bc, *(getattr(bc, name) for name in NAMESPACES)):
        assert dir(module) == sorted(module.__all__)
    table = bc.mle(bc.load("fans"), "weibull").summary()
    assert {"to_latex", "estimate"} <= set(dir(table)) and "of" not in dir(table)


@pytest.mark.parametrize(("delay", "is_shown"), [(0.0, True), (np.inf, False)])
def test_a_fit_shows_its_steps_only_after_the_delay(monkeypatch, delay, is_shown):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", delay)
    bc.fit(bc.load("mice"), "uhlg", sampler="mh", draws=2000, tune=500, seed=1)
    assert ("/2500 [" in terminal.getvalue()) == bool(terminal.getvalue()) == is_shown


SLOW_CALLS = {
    "fitting": lambda fit: bc.mle(fit.sample, fit.model),
    "estimating": lambda fit: fit.interval("rate", "profile"),
    "comparing": lambda fit: bc.compare_families(fit.sample, [fit.model, "weibull"]),
    "bootstrap": lambda fit: bc.predict.life(fit, seed=1),
    "drawing": bc.plots.reliability,
}


@pytest.mark.parametrize("label", SLOW_CALLS)
def test_any_call_that_takes_long_shows_its_time(monkeypatch, label):
    class Waiting(type(bc.family("exponential"))):
        name, is_slow = "waiting", False

        def logsf(self, x, rate):
            if self.is_slow:
                wait_for(label, terminal)
            return -rate * x

    fit = bc.mle(bc.Sample([2.0, 3.0, 5.0, 7.0, 8.0], [1, 1, 1, 1, 0]), Waiting())
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWINGS", 0.01)
    Waiting.is_slow = True
    SLOW_CALLS[label](fit)
    assert label in terminal.getvalue()
    assert not terminal.getvalue().split("\r")[-2].strip()
