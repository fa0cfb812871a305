"""A checkpoint never lends its results to another study, and old formats still open."""

import json
import os
import shutil
import stat
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT

import bayescens as bc
from bayescens.plans.stopping import FailureDrivenPlan, earlier
from bayescens.studies import runners

FIXTURES = ROOT / "tests/fixtures"
WEIBULL = bc.family("weibull")(2, 100)
STATED = {"shape": bc.priors.Gamma(4, 2), "scale": bc.priors.Gamma(4, 0.04)}
PLANS = {"a": bc.plans.TypeII(40, 30), "b": bc.plans.TypeII(60, 30)}
WITH_DEFAULTS = ["map", "lindley", "quadrature"]


def study(checkpoint, methods=("mle",), truth=WEIBULL, plans=PLANS):
    return bc.run_study(
        truth, plans, methods, replicates=6, seed=1, workers=1, checkpoint=checkpoint
    )


def defaults_study(checkpoint):
    """The study that release 0.1.0 ran for the checkpoint_v1_defaults files.

    The unfinished one was interrupted before the last two methods of plan b.
    """
    partly = bc.Method("lindley", priors={"shape": STATED["shape"]})
    stated = bc.Method("quadrature", label="stated", priors=STATED)
    return study(checkpoint, [stated, "map", partly, "quadrature", "mle"])


def format_2_study(checkpoint):
    """The study of checkpoint_v2.json, which holds all its tasks but one."""
    both = bc.Method("quadrature", priors=STATED, intervals=["hpd", "equal-tailed"])
    return study(checkpoint, [both, "mle"])


@pytest.fixture
def ran(monkeypatch):
    tasks, run_task = [], runners.run_task
    monkeypatch.setattr(runners, "run_task", lambda *args: tasks.append(args[1]) or run_task(*args))
    return tasks


def copy_of(name, folder):
    return Path(shutil.copy(FIXTURES / f"checkpoint_{name}.json", folder / "study.json"))


def assert_stored_table(found, name):
    expected = pd.read_csv(FIXTURES / f"checkpoint_{name}_table.csv")
    pd.testing.assert_frame_equal(found.table, expected, rtol=1e-6)


def test_a_checkpoint_of_format_2_resumes(tmp_path, ran):
    assert_stored_table(format_2_study(copy_of("v2", tmp_path)), "v2")
    assert ran == [("b", "mle", 0)]


def users_study(checkpoint):
    """The study of checkpoint_v3_users.json, which lacks plan b. Editing a function changes it."""
    plans = {
        "a": bc.plans.RandomRemovals(40, 25, 0.2),
        "b": bc.plans.UnifiedHybrid(40, 9, 20, 1, 2),
    }
    losses = [bc.CustomLoss("quartic", lambda estimate, truth: (estimate - truth) ** 4)]
    methods = [
        bc.Method("mle", intervals=["bootstrap-t"], resamples=100),
        bc.Method("quadrature", losses=[*losses, bc.Balanced(bc.Linex(0.5), 0.3)]),
        bc.Method(lambda sample: bc.least_squares(sample, truth.family), label="least squares"),
    ]
    truth, share = bc.Power("lindley")(2.0, 1.5), bc.Derived("share", lambda d: d.cdf(0.5))
    options = {"replicates": 6, "seed": 1, "workers": 1, "checkpoint": checkpoint}
    return bc.run_study(truth, plans, methods, quantities=[share], **options)


def test_a_checkpoint_with_a_users_functions_resumes(tmp_path, ran):
    assert_stored_table(users_study(copy_of("v3_users", tmp_path)), "v3_users")
    assert [plan for plan, *_ in ran] == ["b"] * 3


def test_a_finished_study_under_the_earlier_default_priors_opens_and_says_so(tmp_path, ran):
    path = copy_of("v1_defaults", tmp_path)
    before = path.read_bytes()
    with pytest.warns(bc.BayescensWarning, match="^map, lindley, quadrature: .* new checkpoint"):
        found = defaults_study(path)
    assert_stored_table(found, "v1_defaults")
    assert "earlier default priors" in found.to_markdown()
    assert (ran, path.read_bytes()) == ([], before)


def test_an_unfinished_study_runs_its_default_priors_again(tmp_path, ran):
    path = copy_of("v1_defaults_unfinished", tmp_path)
    path.chmod(0o600)
    before = path.read_bytes()
    with pytest.warns(bc.BayescensWarning, match=r"run again .* study\.earlier-priors\.json"):
        found = defaults_study(path)
    again = [(plan, method, 0) for plan in PLANS for method in WITH_DEFAULTS]
    assert ran == [*again, ("b", "mle", 0)]
    kept = tmp_path / "study.earlier-priors.json"
    assert (kept.read_bytes(), stat.S_IMODE(kept.stat().st_mode)) == (before, 0o600)

    fresh = defaults_study(None).table
    old = pd.read_csv(FIXTURES / "checkpoint_v1_defaults_table.csv")
    redone = fresh.method.isin(WITH_DEFAULTS)
    pd.testing.assert_frame_equal(found.table[redone], fresh[redone], check_exact=True)
    pd.testing.assert_frame_equal(found.table[~redone], old[~redone], rtol=1e-4)
    pd.testing.assert_frame_equal(defaults_study(path).table, found.table)  # and with no warning


@pytest.mark.filterwarnings("ignore:.*run again from the start")
def test_an_interrupted_restart_keeps_no_old_default_and_overwrites_no_copy(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path, other = (
        copy_of("v1_defaults_unfinished", tmp_path),
        tmp_path / "study.earlier-priors.json",
    )
    before = path.read_bytes()
    other.write_text("something else")
    monkeypatch.setattr(runners, "run_task", interrupt)
    with pytest.raises(KeyboardInterrupt):
        defaults_study(path)
    stored = json.loads(path.read_text())
    assert stored["format_version"] == 2
    assert {method for (_, method, _), _ in stored["tasks"]} == {"stated", "mle"}
    assert other.read_text() == "something else"
    assert (tmp_path / "study.earlier-priors-2.json").read_bytes() == before


def test_a_study_begun_with_a_uniform_share_goes_on_with_it(tmp_path, ran):
    """Release 0.2.0 ran plan a for the checkpoint, and both plans for the table."""
    path, truth = copy_of("v2_share", tmp_path), bc.LimitedFailure("exponential")(0.02, 0.3)
    plans = {"a": bc.plans.TypeI(40, 150), "b": bc.plans.TypeI(60, 150)}
    for _ in ("unfinished", "finished"):
        with pytest.warns(bc.BayescensWarning) as caught:
            found = study(path, ["quadrature"], truth, plans)
        assert "default prior was uniform" in str(caught[0].message)
        assert_stored_table(found, "v2_share")
        assert ran == [("b", "quadrature", 0)]
    with warnings.catch_warnings(action="ignore"):
        fresh = study(tmp_path / "new.json", ["quadrature"], truth, plans)
    assert "uniform" not in fresh.to_markdown()
    assert not np.allclose(fresh.table["value"], found.table["value"], rtol=0.01)


def test_work_from_the_search_for_one_peak_is_kept_and_marked(tmp_path, ran):
    """Release 0.2.0 ran plan a for the checkpoint, and both plans for the table."""
    path, truth = copy_of("v2_threshold", tmp_path), bc.Threshold("weibull")(1.8, 100, 30)
    for _ in ("unfinished", "finished"):
        with pytest.warns(bc.BayescensWarning, match="^mps: .* lesser peak .* new checkpoint"):
            found = study(path, ["mps"], truth)
        assert_stored_table(found, "v2_threshold")
        assert found.to_markdown().count("lesser peak") == 1
        assert ran == [("b", "mps", 0)]
    for _ in ("new", "finished"):
        assert not study(tmp_path / "new.json", ["mps"], truth).warnings


def assert_refused(path, reason, **settings):
    before = path.read_bytes()
    with pytest.raises(bc.InputError, match=reason):
        study(path, **settings)
    assert path.read_bytes() == before


def mixture_method(means):
    import pymc as pm

    prior = pm.NormalMixture.dist(w=[0.5, 0.5], mu=means, sigma=[0.5, 0.5])
    return [bc.Method("map", priors=STATED | {"shape": prior})]


def test_a_changed_mixture_prior_is_refused(tmp_path, ran):
    path = tmp_path / "study.json"
    first = study(path, mixture_method([2.0, 2.5]))
    assert study(path, mixture_method([2.0, 2.5])).table.equals(first.table)
    assert len(ran) == 2
    assert_refused(path, "prior", methods=mixture_method([2.0, 3.0]))


def pymc_methods(rate=3.0):
    """PyMC 6.3 gave 1 / 3 in single precision for checkpoint_v2_pymc.json, which lacks plan b."""
    import pymc as pm

    plain = pm.Gamma.dist(6, rate)
    mixed = pm.Mixture.dist([0.5, 0.5], [plain, pm.Exponential.dist(3)])
    priors = {"plain": plain, "mixed": mixed}
    return [bc.Method("map", label=k, priors=STATED | {"shape": x}) for k, x in priors.items()]


def test_a_study_resumes_under_another_version_of_pymc(tmp_path, ran):
    path = copy_of("v2_pymc", tmp_path)
    assert "0.333333343267" in path.read_text()
    assert_refused(path, "priors", methods=pymc_methods(rate=3.0001))
    assert_stored_table(study(path, pymc_methods()), "v2_pymc")
    assert ran == [("b", "plain", 0), ("b", "mixed", 0)]


def custom_method(rate):
    """The prior of checkpoint_v3.json, from PyMC 6.3, and of checkpoint_v2_custom.json."""
    import pymc as pm

    prior = pm.CustomDist.dist(logp=lambda x: pm.logp(pm.Gamma.dist(6, rate), x))
    return [bc.Method("map", priors=STATED | {"shape": prior})]


def test_a_prior_whose_text_has_no_numbers_is_known_by_its_density(tmp_path, ran):
    path = copy_of("v3", tmp_path)
    assert_refused(path, "the prior for shape in 'map' changed", methods=custom_method(3.001))
    assert_stored_table(study(path, custom_method(3.0)), "v3")
    assert ran == [("b", "map", 0)]
    assert json.loads(path.read_text())["format_version"] == 3


def test_format_2_cannot_tell_a_change_in_such_a_prior_from_one_in_pymc(tmp_path):
    path = copy_of("v2_custom", tmp_path)
    assert_refused(path, "or the version of PyMC, changed", methods=custom_method(3.001))


def test_format_2_knows_such_a_prior_under_the_same_pymc(tmp_path, monkeypatch, ran):
    with monkeypatch.context() as as_released:
        as_released.setattr("bayescens.bayes.priors.pymc_prior.PyMCPrior.probed", lambda _: None)
        first = study(path := tmp_path / "study.json", custom_method(3.0))
    assert json.loads(path.read_text())["format_version"] == 2
    assert study(path, custom_method(3.0)).table.equals(first.table)
    assert len(ran) == 2


def hold_open(path, monkeypatch, tries):
    """Fail so many tries at replacing a file, as Windows does while another program has it open."""
    replace, refusals = os.replace, iter(range(tries))

    def refusing(source, target):
        if Path(target) == path and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("bayescens.support.files.time.sleep", lambda _: None)


@pytest.mark.parametrize("tries", [2, 7], ids=["briefly", "through one write"])
def test_a_checkpoint_that_is_open_for_a_while_is_written_later(tries, tmp_path, monkeypatch, ran):
    hold_open(path := tmp_path / "study.json", monkeypatch, tries)
    first = study(path)
    assert study(path).table.equals(first.table)
    assert len(ran) == 2
    assert list(tmp_path.glob("*.json")) + list(tmp_path.glob("*.tmp")) == [path]


def test_a_checkpoint_that_stays_open_loses_no_work(tmp_path, monkeypatch, ran):
    path = copy_of("v2", tmp_path)
    before = path.read_bytes()
    hold_open(path, monkeypatch, 1000)
    with pytest.warns(bc.BayescensWarning, match=r"Close study\.json") as caught:
        assert_stored_table(format_2_study(path), "v2")
    (spare,) = tmp_path.glob("study.latest-*.json")
    assert spare.name in str(caught[0].message) and path.read_bytes() == before
    assert_stored_table(format_2_study(spare), "v2")
    assert len(ran) == 1


def test_format_1_admits_that_it_cannot_check_a_mixture_prior(tmp_path, ran):
    with pytest.warns(bc.BayescensWarning, match="only by that text"):
        found = study(copy_of("v1_mixture", tmp_path), mixture_method([2.0, 2.5]))
    assert_stored_table(found, "v1_mixture")
    assert ran == []


def test_a_family_whose_formula_changed_is_refused(tmp_path):
    wear = {"from": 50.0}

    class Wearing(bc.Family):
        """The hazard doubles at a set age, far beyond the times that identify a family by name."""

        parameters = ("rate",)

        def logpdf(self, x, rate):
            return bc.ops.log(rate * bc.ops.where(x > wear["from"], 2, 1)) + self.logsf(x, rate)

        def logsf(self, x, rate):
            return -rate * (x + bc.ops.where(x > wear["from"], x - wear["from"], 0))

    study(path := tmp_path / "study.json", truth=Wearing()(0.01))
    wear["from"] = 60.0
    assert_refused(path, "the family's formulas changed", truth=Wearing()(0.01))


def test_a_plan_whose_rule_changed_is_refused(tmp_path):
    limit = {"time": 80.0}

    class Deadline(FailureDrivenPlan):
        n, cases, schedule = 30, ("all", "deadline"), np.zeros(30, dtype=int)

        def stop(self, course):
            return earlier(course.failure(30, "all"), course.clock(limit["time"], "deadline"))

    study(path := tmp_path / "study.json", plans={"own": Deadline()})
    limit["time"] = 80.01
    assert_refused(path, "the plan 'own' changed", plans={"own": Deadline()})


def test_other_intervals_are_refused(tmp_path):
    study(path := tmp_path / "study.json", ["quadrature"])
    for intervals in ([], ["hpd", "equal-tailed"]):
        assert_refused(path, "intervals", methods=[bc.Method("quadrature", intervals=intervals)])


@pytest.mark.parametrize("name", ["study.json", "é" * 125 + ".json"])
def test_a_second_study_is_refused_while_the_first_runs(name, tmp_path, monkeypatch):
    path, run_task, refusals = tmp_path / name, runners.run_task, []

    def start_another(*args):
        monkeypatch.setattr(runners, "run_task", run_task)
        with pytest.raises(bc.InputError, match="in use by a study that is still running") as error:
            study(path, ["mps"])
        refusals.append(error)
        return run_task(*args)

    monkeypatch.setattr(runners, "run_task", start_another)
    first = study(path)
    assert len(refusals) == 1
    assert study(path).table.equals(first.table)
    assert_refused(path, "different settings", methods=["mps"])
