import io

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from cases import IER, PAPER_TRUTHS, Lomax

import bayescens as bc
from bayescens.models import as_model
from bayescens.models.likelihood import Batch
from bayescens.studies import bayes_methods
from bayescens.studies.outcome import Job
from bayescens.studies.running import make_settings

EVEN = {"even": bc.plans.ProgressiveTypeII("1*20")}
WEIBULL = bc.family("weibull")(2, 100)
INVERSE_WEIBULL = bc.family("inverse_weibull")(2, 1.5)


def run(*args, **options):
    return bc.run_study(*args, **{"seed": 1, "workers": 1, **options})


def cell(study, **labels):
    rows = study.table
    for column, label in labels.items():
        rows = rows[rows[column] == label]
    assert len(rows)
    return rows


@pytest.mark.parametrize(
    ("truth", "plan", "expected"),
    [
        (
            bc.family("uhlg")(0.5),
            bc.plans.GeneralizedProgressiveHybridTypeI("0*29, 20", k=20, time=0.8),
            {"mean": [0.5175], "mse": [0.0180], "length": [0.513]},
        ),
        (
            INVERSE_WEIBULL,
            bc.plans.TypeI(100, float(INVERSE_WEIBULL.ppf(0.7))),
            {"mean": [2.029, 1.520], "mse": [0.036, 0.024], "length": [0.721, 0.599]},
        ),
        (
            bc.family("inverse_nakagami")(1.5, 2.5),
            bc.plans.UnifiedProgressiveHybrid("20, 0*39", k=30, t1=1, t2=2),
            {"mean": [1.603, 2.510], "mse": [0.158, 0.099], "length": [1.516, 1.208]},
        ),
        (
            bc.family("gpuhlg")(0.5, 1.5),
            bc.plans.ProgressiveTypeII("0*49, 10"),
            {"mean": [0.512, 1.557], "mse": [0.053, 0.077], "length": [0.886, 1.060]},
        ),
    ],
)
def test_cells_of_an_independent_simulation(truth, plan, expected):
    study = run(truth, {"plan": plan}, [bc.Method("mle", intervals=["wald"])], replicates=4000)
    for measure, values in expected.items():
        rows = cell(study, measure=measure)
        # The reference has about as many replicates as this, and is rounded.
        assert (abs(rows.value - values) < 4 * np.sqrt(2) * rows.mcse + 0.0005).all()


@pytest.mark.parametrize("name", PAPER_TRUTHS)
def test_default_priors_give_hpd_intervals_that_cover(name):
    study = run(bc.family(name)(*PAPER_TRUTHS[name]), EVEN, ["quadrature"], replicates=2000)
    assert cell(study, measure="coverage").value.between(0.92, 0.98).all()


def test_every_measure_follows_from_the_replayed_samples():
    quantity = bc.Reliability(80)
    methods = [bc.Method("mle", intervals=["log-wald"], criteria=["det"])]
    study = run(WEIBULL, EVEN, methods, quantities=[quantity], replicates=520, level=0.8)
    fits = [bc.mle(study.replay("even", i), "weibull") for i in range(520)]
    errors = np.array([fit.estimate(quantity) for fit in fits]) - quantity(WEIBULL)
    lower, upper = np.array([fit.interval(quantity, level=0.8) for fit in fits]).T
    scores = {
        "mean": errors + quantity(WEIBULL),
        "bias": errors,
        "mab": abs(errors),
        "mse": errors**2,
        "length": upper - lower,
        "coverage": (lower < quantity(WEIBULL)) & (quantity(WEIBULL) < upper),
    }
    rows = cell(study, quantity="R(80)").set_index("measure")
    for measure, values in scores.items():
        assert tuple(rows.loc[measure, ["value", "mcse"]]) == pytest.approx(
            (values.mean(), scipy.stats.sem(values)), rel=1e-5
        )
    assert rows.value["rmse"] == pytest.approx(np.sqrt(rows.value["mse"]))
    assert (rows.replicates == 520).all()
    determinants = [np.linalg.det(fit.cov) for fit in fits]
    assert cell(study, quantity="det").value.item() == pytest.approx(
        np.mean(determinants), rel=1e-5
    )


@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
@pytest.mark.parametrize("name", PAPER_TRUTHS)
def test_a_studys_quadrature_is_close_to_a_single_fit(name):
    truth = bc.family(name)(*PAPER_TRUTHS[name])
    derived = [kind(float(truth.ppf(0.4))) for kind in (bc.Reliability, bc.Hazard)]
    settings = make_settings(truth, EVEN, ["quadrature"], quantities=derived, replicates=12, seed=1)
    runs = settings.simulate("even", 0)
    batch = Batch.of(runs, as_model(truth.family))
    job = Job(settings.methods["quadrature"], settings.quantities, 0.95, runs.plan, batch)
    found = bayes_methods.evaluate(job, None)
    for i in range(12):
        table = bc.fit(runs.sample(i), name, sampler="quadrature").summary(derived)
        for label, row in table.iterrows():
            ends = [row.hpd_lower, row.hpd_upper]
            assert found.values["SE", label][i] == pytest.approx(row["mean"], abs=0.01 * row.sd)
            assert found.values["hpd", label][:, i] == pytest.approx(ends, abs=0.02 * np.ptp(ends))


@pytest.mark.filterwarnings("ignore:.*mixed badly")
def test_all_methods_see_the_same_samples_under_each_prior():
    priors = {
        "vague": None,
        "tight": {"delta": bc.priors.Gamma(7.5, 5), "mu": bc.priors.Gamma(5, 5)},
    }
    chains = [bc.Method(name, draws=1500, tune=300) for name in ("mh", "mh-componentwise", "gibbs")]
    methods = ["mle", "em", "mps", "map", "lindley", "quadrature", *chains]
    plans = {"large": bc.plans.ProgressiveTypeII("1*60")}
    study = run(
        bc.family(IER)(1.5, 1), plans, methods, priors=priors, losses=[bc.Linex(1)], replicates=12
    )
    means = cell(study, measure="mean", quantity="mu").set_index(["method", "variant"]).value
    assert means["em", "estimate"] == pytest.approx(means["mle", "estimate"], rel=1e-6)
    for label in priors:
        exact = means[f"quadrature ({label})"]
        assert exact["LINEX(1)"] < exact["SE"]
        # Lindley's error is of order 1 / n², and the chains' is Monte Carlo error.
        assert list(means[f"lindley ({label})"]) == pytest.approx(list(exact), abs=0.04)
        for name in ("mh", "mh-componentwise", "gibbs"):
            assert list(means[f"{name} ({label})"]) == pytest.approx(list(exact), abs=0.015)


def test_every_kind_of_interval_covers():
    kinds = ["wald", "log-wald", "profile", "bootstrap-p", "bootstrap-t"]
    method = bc.Method("mle", intervals=kinds, resamples=200)
    study = run(bc.family("exponential")(2), EVEN, [method], level=0.8, replicates=300)
    coverage = cell(study, measure="coverage")
    assert list(coverage.variant) == kinds
    assert (abs(coverage.value - 0.8) < 4.5 * np.sqrt(0.16 / 300)).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [("quadrature", {}), *((name, {"draws": 20_000}) for name in ("mh", "gibbs"))],
)
def test_equal_tailed_intervals_are_those_of_the_conjugate_posterior(name, options):
    method = bc.Method(name, intervals=["hpd", "equal-tailed"], **options)
    priors, plans = {"rate": bc.priors.Gamma(1, 1)}, {"few": bc.plans.Complete(2)}
    study = run(bc.family("exponential")(2), plans, [method], priors=priors, replicates=20)
    exposure = np.array([study.replay("few", i).failures.sum() for i in range(20)])
    lower, upper = scipy.stats.gamma(3, scale=1 / (1 + exposure)).interval(0.95)
    lengths = cell(study, measure="length").set_index("variant").value
    assert lengths["equal-tailed"] == pytest.approx(np.mean(upper - lower), rel=0.02)
    assert lengths["hpd"] < 0.95 * lengths["equal-tailed"]


def test_a_sampler_refuses_a_classical_interval():
    with pytest.raises(bc.InputError, match="Choose from: hpd, equal-tailed"):
        run(WEIBULL, EVEN, [bc.Method("quadrature", intervals=["wald"])])


def test_failed_replicates_are_counted_and_can_be_replayed():
    with pytest.warns(bc.ConvergenceWarning, match=r"mle: \d+ of 700 replicates failed"):
        study = run(
            bc.family("exponential")(0.1), {"short": bc.plans.TypeI(10, 1)}, ["mle"], replicates=700
        )
    failed = set(study.failures.replicate)
    assert failed == {i for i in range(700) if study.replay("short", i).n_failures == 0}
    assert (study.table.replicates == 700 - len(failed)).all()
    assert study.failures.reason.str.contains("no unit failed").all()
    assert "replicates failed" in study.to_markdown()


def test_a_study_warns_of_an_improper_posterior():
    priors = dict.fromkeys(["theta", "alpha"], bc.priors.Reciprocal())
    with pytest.warns(bc.BayescensWarning) as caught:
        run(
            bc.family("gpuhlg")(0.5, 1.5),
            EVEN,
            [bc.Method("mh", draws=50, tune=0)],
            priors=priors,
            replicates=3,
        )
    assert bc.ImproperPosteriorWarning in [warning.category for warning in caught]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (bc.Method("mh", draws=1000, tune=0, proposal_scale=0.01), "chains that mixed badly"),
        ("lindley", "estimates of shape lie outside its range"),
        ("quadrature", "replicates had no failure"),
    ],
)
def test_doubtful_replicates_are_counted(method, message):
    with pytest.warns(bc.BayescensWarning) as caught:
        run(WEIBULL, {"short": bc.plans.TypeI(8, 40)}, [method], replicates=100)
    assert any(message in str(warning.message) for warning in caught)


def test_a_cell_does_not_depend_on_the_rest_of_the_study():
    alone = run(WEIBULL, EVEN, ["quadrature"], replicates=20)
    among = run(
        WEIBULL, {"other": bc.plans.Complete(9), **EVEN}, ["mle", "quadrature"], replicates=20
    )
    assert cell(among, plan="even", method="quadrature").reset_index(drop=True).equals(alone.table)


@pytest.fixture(scope="module")
def awkward():
    labels = ["=1+1", "a|b_c*\n<i>", r"[50% & $x$] \input{y}"]
    return run(
        WEIBULL, dict.fromkeys(labels, EVEN["even"]), [bc.Method("mle", label="@m")], replicates=5
    )


def test_the_layout_has_plans_down_and_methods_across(awkward):
    wide = awkward.layout(["mse", "coverage"])
    assert wide.shape == (6, 3)
    expected = cell(awkward, plan="=1+1", quantity="scale", measure="mse").value.item()
    assert wide.loc[("=1+1", "scale"), ("@m", "estimate", "mse")] == expected


def test_the_text_has_a_block_for_each_plan_and_quantity(awkward):
    heading, measures, estimate, *_ = awkward.to_text().splitlines()
    mean = cell(awkward, plan="=1+1", quantity="shape", measure="mean").iloc[0]
    assert (heading, measures.split()) == ("=1+1: shape", ["mean", "rmse", "length", "coverage"])
    assert estimate.split()[:4] == ["@m,", "estimate", f"{mean.value:.4g}", f"({mean.mcse:.2g})"]


def test_labels_stay_text_in_csv(awkward, tmp_path):
    text = awkward.to_csv(tmp_path / "table.csv", measures=["bias"])
    assert (tmp_path / "table.csv").read_text() == text
    table = pd.read_csv(io.StringIO(text))
    assert list(table.plan[::2]) == ["'=1+1", *list(awkward.plans)[1:]]
    np.testing.assert_allclose(table["'@m estimate bias"], cell(awkward, measure="bias").value)


def test_labels_stay_text_in_markdown_and_latex(awkward):
    assert r"| a\|b\_c\* &lt;i&gt; | shape |" in awkward.to_markdown()
    assert r"{[}50\% \& \$x\${]} \textbackslash{}input\{y\} & shape &" in awkward.to_latex()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth": "weibull"}, "expected a distribution"),
        ({"plans": {}}, "plans must be a dict"),
        ({"plans": {"a": "1*10"}}, "expected a plan"),
        ({"methods": ["mel"]}, "Did you mean 'mle'"),
        ({"methods": ["mh", "mh"]}, "two methods are labelled 'mh'"),
        ({"replicates": 0}, "replicates must be"),
        ({"workers": 0}, "workers must be"),
        ({"truth": Lomax()(0.5, 1), "quantities": [bc.MeanLife()]}, "finite true value"),
        ({"plans": {"a": bc.plans.ProgressiveInterval(9, [1], [])}, "methods": ["mps"]}, "MPS"),
    ],
)
def test_bad_settings_are_refused_at_once(changes, message):
    with pytest.raises(bc.InputError, match=message):
        run(**{"truth": WEIBULL, "plans": EVEN, "methods": ["mle"], **changes})


def test_an_option_of_another_method_is_refused():
    with pytest.raises(bc.InputError, match="losses is an option of"):
        bc.Method("mle", losses=[bc.Linex(1)])


def test_a_replicate_that_lacks_only_an_interval_is_not_said_to_be_left_out_of_all():
    truth = bc.Threshold("weibull")(shape=3, scale=1, threshold=5)
    plans, certain = {"all": bc.plans.Complete(200)}, bc.Reliability(1)
    with pytest.warns(bc.ConvergenceWarning, match="failed for some or all of its figures"):
        study = bc.run_study(
            truth, plans, ["mle"], quantities=[certain], replicates=5, seed=1, workers=1
        )
    used = study.layout(values="replicates")
    assert len(study.failures) == used.loc[("all", "shape"), ("mle", "estimate", "mean")] == 5
