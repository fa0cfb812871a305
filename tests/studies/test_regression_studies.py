"""Studies of a regression, from settings files and with checkpoints."""

import pandas as pd
import pytest

import bayescens as bc
from bayescens.cli.main import main
from bayescens.studies.study_file import read_studies

SETTINGS = """
seed = 1
replicates = 3
quantities = ["lot[b]", "R(50, at={'kv': 30, 'lot': 'b'})",
    "StressStrength(strength={'lot': 'a'}, stress={'lot': 'b'})"]
methods = [{ name = "map", criteria = ["log(kv)"] }]
priors."log(kv)" = "Normal(-2, 0.001)"
plans.three = '''Groups([Complete(30).at(kv=30, lot='a'), Complete(30).at(kv=40, lot='b'),
    Complete(30).at(kv=50, lot='a')])'''

[truth]
family = "weibull"
life = "log(kv) + lot"
parameters = { shape = "log(kv)" }
use = { kv = 20, lot = "a" }
values = { shape = 2, scale = 1000, "log(kv)" = -3, "lot[b]" = -0.5, "shape~log(kv)" = 0.1 }
"""


def test_coefficients_are_quantities_criteria_and_prior_keys(tmp_path):
    (path := tmp_path / "s.toml").write_text(SETTINGS)
    assert main(["study", str(path), "--workers", "1", "--output", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "study.csv", index_col="quantity")
    labels = {"shape~log(kv)", "R(50 | kv=30, lot=b)", "P(lot=b < lot=a)", "var(log(kv))"}
    assert labels < set(table.index)
    assert table.loc["log(kv)", "map estimate mean"] == pytest.approx(-2, abs=0.005)
    latex = (tmp_path / "study.tex").read_text()
    for text in ("lot{[}b{]}", r"\textasciitilde{}log", r"\textbar{} kv=30,", r"\textless{} lot"):
        assert text in latex


def test_a_checkpoint_knows_the_terms_and_the_use(tmp_path):
    plans = {"two": bc.plans.Groups([bc.plans.TypeII(9, 6).at(x=x) for x in (2, 3)])}
    path = tmp_path / "study.json"

    def run(term="x", use=1):
        truth = bc.Regression("exponential", term, use={"x": use})({"rate": 1, term: 0})
        return bc.run_study(truth, plans, ["mle"], replicates=3, seed=1, workers=1, checkpoint=path)

    first = run().table
    with pytest.raises(bc.InputError, match="use > x was 1 and is now 2"):
        run(use=2)
    with pytest.raises(bc.InputError, match="different settings"):
        run("log(x)")
    pd.testing.assert_frame_equal(run().table, first, check_exact=False)


@pytest.mark.parametrize(
    "truth",
    [
        """{family = "exponential", competing_risks = true, values = {"a.rate"=1, "b.rate"=3}}""",
        '''"CompetingRisks(Fixed('gamma', shape=1))({'a.scale': 3, 'b.scale': 1})"''',
    ],
)
def test_a_settings_file_with_competing_risks(tmp_path, truth):
    settings = f"""
        truth = {truth}
        plans.all = "Complete(30)"
        methods = ["mle"]
        quantities = ["Incidence(100, 'b')"]
    """
    (path := tmp_path / "settings.toml").write_text(settings)
    study = read_studies(path)["study"]
    assert study["quantities"][0](study["truth"]) == pytest.approx(0.75)
