"""B-lives, MTTF, F(t), percentages and letter case, in commands and in settings files."""

import json
import shlex

import pytest
from scipy import stats

import bayescens as bc
from bayescens.cli.main import main
from bayescens.studies.expressions import parse_criterion, parse_quantity
from bayescens.studies.study_file import read_studies
from bayescens.support import checks

NAMES = ("shape", "scale")


def test_the_quantities_and_a_lower_bound(capsys):
    line = (
        "fit --quantity b10,B0.1,Median,mttf mice --quantity 'f(0.5, at={}), quantile(0.3)' "
        "--family Exponential --method MLE --interval Log-Wald --level 90 --side LOWER"
    )
    assert main([*shlex.split(line), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["level"], found["side"]) == (0.9, "lower")
    law = stats.expon(scale=bc.load("mice").failures.mean())
    expected = {f"quantile({p})": law.ppf(p) for p in (0.1, 0.001, 0.5, 0.3)}
    expected |= {"mean life": law.mean(), "F(0.5)": law.cdf(0.5), "rate": 1 / law.mean()}
    assert {row["quantity"]: row["estimate"] for row in found["table"]} == pytest.approx(expected)
    bound = law.ppf(0.1) * stats.lognorm(39**-0.5).ppf(0.1)
    assert (found["table"][1]["lower"], found["table"][1]["upper"]) == (pytest.approx(bound), "inf")

    assert main(shlex.split(line)) == 0
    text = capsys.readouterr().out
    for row in ("B10 = quantile(0.1)", "B0.1 = quantile(0.001)", "MTTF = mean life", "F(0.5)"):
        assert f"\n{row} " in text


@pytest.mark.parametrize(
    ("text", "names", "expected"),
    [
        ("B99.9", NAMES, bc.Quantile(0.999)),
        ("SHAPE", NAMES, "shape"),
        ("r(5)", NAMES, bc.Reliability(5)),
        ("unreliability(5, cause='a')", NAMES, bc.Unreliability(5, cause="a")),
        ("MTTF(at={'kv': 3})", NAMES, bc.MeanLife(at={"kv": 3})),
        ("median", ["median"], "median"),
        ("B10", ["B10"], "B10"),
        ("B10", ["b10"], bc.Quantile(0.1)),
        ("LOG(kv)", ["log(kv)"], "log(kv)"),
    ],
)
def test_letter_case_is_free_and_a_parameters_own_name_wins(text, names, expected):
    assert parse_quantity(text, names) == expected


def test_criteria():
    assert parse_criterion("Trace", NAMES) == "trace"
    assert parse_criterion("LOG:b1", NAMES) == bc.LogVariance(bc.Quantile(0.01))


@pytest.mark.parametrize("text", ["L10", "S(5)", "mean time", "", "LOAD"])
def test_an_unknown_quantity_lists_the_known_ones(text):
    with pytest.raises(bc.InputError, match=r"load, Load, B10.*median, MTTF, R\(t\), F\(t\)"):
        parse_quantity(text, ["load", "Load"])


@pytest.mark.parametrize(
    ("value", "level"), [("90", 0.9), ("90%", 0.9), ("0.9", 0.9), (99.9, 0.999), ("5%", 0.05)]
)
def test_levels(value, level):
    assert checks.level("level", value) == level


@pytest.mark.parametrize("value", ["0", "1", "5", "100", "100%", "-90", "nan", "inf", "high", True])
def test_what_is_no_level(value):
    with pytest.raises(bc.InputError, match=f"percentage such as 90 or 90%, but it is {value}"):
        checks.level("level", value)


def test_a_settings_file(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'truth = "Weibull(2, 1)"\nplans.few = "TypeII(9, 5)"\nlevel = 90\n'
        'methods = ["MPS", { name = "MLE", intervals = ["Profile"] }]\n'
        'quantities = ["b10", "MTTF", "F(1)"]\npriors."F(1)" = "between(0.1, 0.9)"\n'
    )
    study = read_studies(path)["study"]
    assert study["quantities"] == [bc.Quantile(0.1), bc.MeanLife(), bc.Unreliability(1)]
    assert study["methods"] == [bc.Method("mps"), bc.Method("mle", intervals=["profile"])]
    assert (study["level"], list(study["priors"])) == (0.9, [bc.Unreliability(1)])
    path.write_text(path.read_text() + 'priors."f(1)" = "Uniform(0, 1)"')
    with pytest.raises(bc.InputError, match=r"two priors for F\(1\)"):
        read_studies(path)
