import numpy as np
import pandas as pd
import pytest
from cases import MLE, ROOT

import bayescens as bc
from bayescens.plans.parsing import parse_plan
from bayescens.storage.datasets import catalogue


def test_all_samples_are_listed_with_credit():
    assert set(catalogue()) == {path.stem for path in (ROOT / "data").glob("*.csv")}
    assert set(catalogue()) == {*MLE, "fans", "class_b"}
    assert len(MLE) == 22
    assert all(entry["credit"] for entry in catalogue().values())


@pytest.mark.parametrize("name", MLE)
def test_the_plan_rebuilds_the_file_from_its_failures_alone(name):
    rows = pd.read_csv(ROOT / "data" / f"{name}.csv")
    failed = rows[rows.event == 1]
    plan = parse_plan(MLE[name]["plan"])
    rebuilt = plan.observe(np.repeat(failed.time, failed["count"]))
    expected = bc.Sample(rows.time, rows.event, rows["count"]).to_frame()
    pd.testing.assert_frame_equal(rebuilt.to_frame(), expected)
    assert bc.load(name).plan == plan
    assert rebuilt.n == MLE[name]["n"]


@pytest.mark.parametrize(
    ("name", "case", "stop"),
    [("mechanical_1", "t1", 4.95), ("mechanical_2", "X_m", 1.6), ("mechanical_3", "t2", 1.55)],
)
def test_a_sample_tells_how_its_test_stopped(name, case, stop):
    sample = bc.load(name)
    assert (sample.case, sample.stop_time) == (case, stop)


def test_the_fans_have_the_fit_that_survreg_gives():
    estimate = bc.mle(bc.load("fans"), "weibull")
    assert (estimate.sample.n, estimate.sample.n_failures) == (70, 12)
    assert np.log(list(estimate.params.values())) == pytest.approx([0.0568, 10.1772], abs=1e-4)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(bc.InputError, match="Did you mean 'flood'"):
        bc.load("floods")


@pytest.mark.parametrize("text", ["TypeII(20)", "TypeII(20, m=print(1))", "os.system('x')", "1 +"])
def test_text_that_is_no_plan_is_refused(text):
    with pytest.raises(bc.InputError):
        parse_plan(text)
