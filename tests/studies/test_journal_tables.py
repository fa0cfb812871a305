"""Tables that go straight into a journal, and running a part of a grid."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import bayescens as bc
from bayescens.cli.main import main
from bayescens.plans.schemes import scheme_columns
from bayescens.support.journal import latex_numbers

PLANS = {
    "first": bc.plans.ProgressiveHybridTypeI("10, 0*9", 2.5),
    "last": bc.plans.ProgressiveHybridTypeI("0*14, 15", 2.5),
}
JOURNAL = {"digits": 3, "mcse": False, "symbols": True, "schemes": True}


@pytest.fixture(scope="module")
def study():
    truth = bc.family("gpuhlg")(theta=0.5, alpha=1.5)
    return bc.run_study(truth, PLANS, ["mle", "mps"], replicates=20, seed=1, workers=1)


def test_relative_absolute_bias_is_the_mean_of_the_relative_errors(study):
    thetas = [bc.mle(study.replay("last", k), "gpuhlg").params["theta"] for k in range(20)]
    errors, cell = (
        np.abs(np.array(thetas) - 0.5) / 0.5,
        (("last", "theta"), ("mle", "estimate", "rab")),
    )
    assert study.layout("rab").loc[cell] == pytest.approx(errors.mean(), rel=1e-5)
    assert study.layout("rab", values="mcse").loc[cell] == pytest.approx(
        errors.std(ddof=1) / 20**0.5, rel=1e-5
    )


def test_a_table_has_its_scheme_symbols_digits_and_caption(study):
    text = study.to_latex(
        measures=["bias"], methods=["mps"], caption="5% of θ", label="tab:a", **JOURNAL
    )
    bias = study.layout("bias")["mps"].to_numpy().ravel()
    figures = [f"${x:.3f}$" if x < 0 else f"{x:.3f}" for x in bias]
    assert r"n & m & Scheme & Quantity & \multicolumn{1}{c}{Bias} \\" in text
    assert rf"20 & 10 & (10, 0{{*}}9), T = 2.5 & \ensuremath{{\theta}} & {figures[0]} \\" in text
    assert rf" &  &  & \ensuremath{{\alpha}} & {figures[1]} \\" in text
    assert "\\caption{5\\% of \\ensuremath{\\theta}}\n\\label{tab:a}" in text
    assert "Monte Carlo" not in text and "MLE" not in text


def test_markdown_takes_the_same_options(study):
    text = study.to_markdown(
        measures=["mse"], quantities=["alpha"], digits=2, symbols={"alpha": "a"}
    )
    value, error = (
        study.layout("mse", values=x).loc[("last", "alpha"), :].iloc[0] for x in ("value", "mcse")
    )
    assert f"| last | a | {value:.2f} ({error:.2f}) |" in text and "θ" not in text


def test_plans_with_no_scheme_keep_their_labels():
    plans = dict.fromkeys("ab", bc.plans.TypeII(5, 3)) | {"c": bc.plans.TypeI(4, 9)}
    study = bc.run_study(
        bc.family("exponential")(1), plans, ["mle"], replicates=3, seed=1, workers=1
    )
    rows = study.to_markdown(schemes=True).splitlines()[2:5]
    columns = [row.split(" | ")[:3] for row in rows]
    assert columns == [["| 5", "3", "a"], ["| 5", "3", "b"], ["| 4", "", "TypeI T = 9"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"caption": "a", "label": "x}\\input{y"}, "may hold only"),
        ({"label": "a"}, "needs a caption"),
        ({"digits": -1}, "digits must be"),
        ({"methods": ["mel"]}, "Did you mean 'mle'"),
    ],
)
def test_bad_options_are_named(study, options, message):
    with pytest.raises(bc.InputError, match=message):
        study.to_latex(**options)


def test_signs_and_exponents_are_set_as_mathematics():
    assert latex_numbers("-1.2e-05 (inf; n=3)") == r"$-1.2 \times 10^{-5}$ ($\infty$; n=3)"


def test_a_fits_summary_takes_digits_and_symbols_and_both_tables_compile(study, tmp_path):
    posterior = bc.fit(study.replay("first", 0), "gpuhlg", sampler="quadrature")
    text = posterior.summary().to_latex(digits=2, mcse=False, symbols=True, caption="95% HPD")
    median = posterior.estimate("alpha", bc.AbsoluteError())
    assert " & Mean & SD & Median & HPD lower & HPD upper" in text and "hat" not in text
    assert f" & {median:.2f} & " in text.partition(r"\ensuremath{\alpha}")[2]
    assert r"\caption{95\% HPD}" in text
    assert r"\caption{$\alpha$}" in posterior.summary().to_latex(caption=r"$\alpha$")
    with pytest.warns(bc.UnstableEstimateWarning):
        vague = bc.fit(bc.Sample([3, 9], [1, 0]), "weibull", sampler="quadrature").summary()
    assert "the prior drives the result" in vague.to_latex(digits=2)
    if shutil.which("pdflatex"):
        body = text + study.to_latex(measures=["rab"], caption="θ & 5%", label="a", **JOURNAL)
        start = r"\documentclass{article}\begin{document}"
        (tmp_path / "paper.tex").write_text(start + body + r"\end{document}")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_some_plans_of_a_grid_give_the_figures_of_the_whole(tmp_path, capsys):
    (settings := tmp_path / "grid.toml").write_text(
        'truth = "exponential(1)"\nmethods = ["mle"]\nreplicates = 10\nseed = 1\n[plans]\n'
        '"n=9 a" = "TypeII(9, 5)"\nother = "TypeII(6, 5)"\n"n=9 b" = "TypeII(9, 7)"\n'
    )
    command = ["study", str(settings), "--workers", "1", "--output", str(tmp_path)]
    assert main(command) == main([*command, "--plan", "n=9*", "--journal", "--digits", "2"]) == 0
    whole, part = (pd.read_csv(tmp_path / f"study{x}.long.csv") for x in ("", ".plans-1-3"))
    pd.testing.assert_frame_equal(part, whole[whole.plan != "other"].reset_index(drop=True))
    assert r"\label{tab:study.plans-1-3}" in (tmp_path / "study.plans-1-3.tex").read_text()
    assert main([*command, "--plan", "othr"]) == 2
    assert "Did you mean 'other'" in capsys.readouterr().err


def test_a_summary_keeps_small_figures_and_an_approximation_its_symbols():
    sample = bc.Sample(np.array([1.0, 2.0, 3.0, 4.0]) * 1e9)
    assert r"4.0 \times 10^{-10}" in bc.mle(sample, "exponential").summary().to_latex(symbols=True)
    approximation = bc.lindley(bc.Sample([1.0, 2.0, 3.0, 4.0]), "lindley")
    assert r"\theta" in approximation.summary().to_latex(symbols=True)


def test_a_caption_in_latex_is_left_as_it_is():
    summary = bc.mle(bc.load("fans"), "exponential").summary()
    assert r"\caption{Nelson~(1982)}" in summary.to_latex(caption="Nelson~(1982)")


def test_the_schemes_of_joint_plans_and_random_removals():
    plans = {
        "joint": bc.plans.JointProgressive({"A": 4, "B": 3}, [2, 0, 2]),
        "random": bc.plans.RandomRemovals(8, 3, (2, 5)),
    }
    assert scheme_columns(plans) == {
        "joint": ("7", "3", "JointProgressive 4 A + 3 B, (2, 0, 2)"),
        "random": ("8", "3", "RandomRemovals p ~ Beta(2, 5)"),
    }
