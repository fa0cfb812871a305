"""A user's function as a study's method."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayescens as bc

TRUTH = bc.family("exponential")(2.0)
PLANS = {"II": bc.plans.TypeII(12, 8)}
PRIORS = {"rate": bc.priors.Gamma(2, 1)}
R = bc.Reliability(0.5)


def study(*methods, **options):
    settings = {"replicates": 6, "seed": 1, "workers": 1, "quantities": [R], **options}
    return bc.run_study(TRUTH, PLANS, methods, **settings)


def figures(result, method):
    rows = result.table[result.table.method == method]
    return rows.set_index(["variant", "quantity", "measure"]).value.sort_index()


def exposure(sample):
    return sample.lower @ sample.count


def closed_form(sample):
    rate = sample.n_failures / exposure(sample)
    return {"rate": rate, R: np.exp(-0.5 * rate)}


def test_a_dict_or_an_estimate_gives_the_figures_of_the_same_method_by_name():
    result = study("mle", closed_form, bc.Method(lambda s: bc.mle(s, "exponential"), label="fit"))
    named = figures(result, "mle")
    pd.testing.assert_series_equal(figures(result, "fit"), named, rtol=1e-6)
    pd.testing.assert_series_equal(figures(result, "closed_form"), named[["estimate"]], rtol=1e-6)


def test_a_posterior_gives_each_loss_and_its_interval():
    def conjugate(sample, rng):
        rates = rng.gamma(2 + sample.n_failures, 1 / (1 + exposure(sample)), (2, 4000))
        return bc.from_draws({"rate": rates}, sample, "exponential")

    def expanded(sample):
        return bc.lindley(sample, "exponential", PRIORS)

    options = {"priors": PRIORS, "losses": [bc.Linex(1), bc.AbsoluteError()], "replicates": 3}
    with warnings.catch_warnings(action="ignore", category=bc.BayescensWarning):
        result = study("quadrature", conjugate, "lindley", expanded, **options)
    assert result.failures.empty
    exact, drawn = figures(result, "quadrature"), figures(result, "conjugate")
    assert drawn.index.equals(exact.index)
    for measure in ("mean", "length"):
        np.testing.assert_allclose(drawn[:, :, measure], exact[:, :, measure], rtol=0.04)
    np.testing.assert_allclose(figures(result, "expanded"), figures(result, "lindley"), rtol=1e-4)


def test_a_fit_of_another_family_gives_only_what_it_shares_with_the_truth():
    result = study(lambda sample: bc.mle(sample, "lognormal"), replicates=2)
    assert set(result.table.quantity) == {R.label}
    assert set(result.table.method) == {"lambda"}


def test_an_error_fails_only_its_replicate_and_is_reported():
    def fussy(sample):
        if exposure(sample) > 4:
            raise ZeroDivisionError("too long")
        return closed_form(sample)

    with pytest.warns(bc.ConvergenceWarning, match="of 40 .*first: ZeroDivisionError: too long"):
        result = study(fussy, replicates=40)
    long = [k for k in range(40) if exposure(result.replay("II", k)) > 4]
    assert 0 < len(long) < 40
    assert result.failures.replicate.tolist() == long
    assert set(result.table.replicates) == {40 - len(long)}


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (None, "must give a fit or a dict"),
        ({"rat": 1.0}, "Did you mean 'rate'"),
        ({"rate": "1"}, "must be a number"),
        ({"rate": [1.0, 2.0]}, "must be a number"),
        ({"rate": np.nan}, "estimate of rate is undefined"),
    ],
)
def test_a_function_that_never_gives_an_estimate_still_gives_a_table(answer, reason):
    with pytest.warns(bc.ConvergenceWarning, match=f"6 of 6 .*{reason}"):
        result = study(lambda sample: answer)
    assert result.layout().isna().all(axis=None)


def test_warnings_are_counted_with_the_first_as_an_example():
    def doubtful(sample):
        warnings.warn("a rough guess", stacklevel=1)
        return {"rate": 2}

    with pytest.warns(bc.BayescensWarning) as caught:
        study(doubtful)
    assert [str(warning.message) for warning in caught] == [
        "doubtful: 6 replicates gave a warning.",
        "doubtful: the first warning was UserWarning: a rough guess",
    ]


def test_a_function_of_the_wrong_arguments_or_with_priors_is_refused():
    with pytest.raises(bc.InputError, match=r"function of \(sample\), but it takes \(a, b\)"):
        bc.Method(lambda a, b: None)
    with pytest.raises(bc.InputError, match="priors is an option of"):
        bc.Method(closed_form, priors=PRIORS)


RANDOM = [
    bc.Method(lambda sample: {"rate": np.random.rand()}, label="global"),  # noqa: NPY002
    bc.Method(lambda sample, rng: {"rate": rng.random()}, label="rng"),
    bc.Method(lambda sample, seed=None: {"rate": seed / 2**32}, label="seed"),
    bc.Method(lambda sample: closed_form(sample.plan.simulate(TRUTH)), label="ours"),
]


def test_random_functions_are_reproducible_and_leave_the_global_generator_alone():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    first, second = (study(*RANDOM) for _ in range(2))
    pd.testing.assert_frame_equal(first.table, second.table)
    assert (first.table.mcse > 0).all()
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


@pytest.mark.slow
@pytest.mark.xdist_group("runners")
def test_lambdas_run_on_workers():
    pd.testing.assert_frame_equal(study(*RANDOM, workers=2).table, study(*RANDOM).table)


def in_a_notebook(source, **names):
    exec(source, namespace := {"np": np, "__name__": "__main__", **names})
    return namespace["mine"]


CELL = """
def limit():
    return 1e6

def mine(sample):
    if sample.lower.max() > limit():
        raise ValueError
    return {"rate": factor / sample.lower.mean()}
"""


def test_a_checkpoint_notices_a_changed_function(tmp_path):
    path = tmp_path / "study.json"
    first = study(in_a_notebook(CELL, factor=1), checkpoint=path)
    reworded = CELL.replace("sample", "test").replace("ValueError", "ValueError  # rare")
    again = study(in_a_notebook(reworded, factor=1), checkpoint=path)
    pd.testing.assert_frame_equal(again.table, first.table)
    with pytest.raises(bc.InputError, match=r"what the method 'mine' gives .* changed"):
        study(in_a_notebook(CELL, factor=2), checkpoint=path)
    with pytest.raises(bc.InputError, match="the code of the method 'mine' changed"):
        study(in_a_notebook(CELL.replace("1e6", "1e5"), factor=1), checkpoint=path)


def test_a_function_that_cannot_be_seeded_still_resumes(tmp_path):
    def unseeded(sample):
        return {"rate": np.random.default_rng().random()}

    first, again = (study(unseeded, checkpoint=tmp_path / "study.json") for _ in range(2))
    pd.testing.assert_frame_equal(again.table, first.table)
