"""Mixtures, causes without labels and common parameters, against likelihoods written with SciPy."""

import json
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, logit

import bayescens as bc
from bayescens.cli.main import main
from bayescens.families.parts import parts_of

PARTS = {"weak": "weibull", "strong": "weibull"}
MIXTURE, CAUSES = bc.Mixture(PARTS), bc.CompetingRisks(PARTS)
TRUTH = MIXTURE(1.5, 20, 0.3, 4, 300)
PLAN = bc.plans.ProgressiveHybridTypeI("1*10, 0*70", time=380)
DOGLEG = PLAN.simulate(TRUTH, seed=1)
THREE = bc.Mixture(dict.fromkeys("abc", "weibull"), common=["shape"])


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def loglik(sample, sf, pdf):
    exact = sample.lower == sample.upper
    terms = np.where(exact, pdf(sample.lower), sf(sample.lower) - sf(sample.upper))
    return sample.count @ np.log(terms / sf(sample.entry))


def mixture_loglik(sample, shares, parts):
    def average(name):
        return lambda t: sum(w * getattr(x, name)(t) for w, x in zip(shares, parts, strict=True))

    return loglik(sample, average("sf"), average("pdf"))


def maximum(f, start):
    result = optimize.minimize(lambda x: -f(x), start, method="BFGS")
    return result.x, -result.fun


def test_the_formulas_are_weighted_sums():
    mixture = bc.Mixture({"a": "weibull", "b": "lognormal", "c": "exponential"})
    life = mixture(2, 5, 0.2, 3, 0.5, 0.3, 0.01)
    parts = weibull(2, 5), stats.lognorm(0.5, scale=np.exp(3)), stats.expon(scale=100)
    times = np.array([1e-12, 0.5, 8, 60, 5000])
    for name in ("pdf", "cdf", "sf"):
        expected = np.array([0.2, 0.3, 0.5]) @ [getattr(part, name)(times) for part in parts]
        assert getattr(life, name)(times) == pytest.approx(expected, rel=1e-11, abs=0)
    assert life.logsf(1e-12) == pytest.approx(-0.5e-14, rel=1e-9, abs=0)
    assert life.ppf(life.cdf(times[:-1])) == pytest.approx(times[:-1], rel=1e-9)
    assert life.mean() == pytest.approx(integrate.quad(life.sf, 0, np.inf)[0])


def test_the_parts_of_a_wrapped_mixture_add_up_to_the_whole():
    life = bc.Threshold(MIXTURE)(*TRUTH.values, 7)
    parts = parts_of(life)
    assert parts["weak"].distribution.sf(27) == pytest.approx(np.exp(-1))
    assert sum(x.share * x.distribution.sf(50) for x in parts.values()) == pytest.approx(
        life.sf(50)
    )


@pytest.mark.filterwarnings("ignore:.*second peak")  # the failure at 50.6 may be of either part
@pytest.mark.parametrize("kind", ["exact", "intervals", "late entry"])
def test_the_mle_needs_no_start(kind):
    sample = DOGLEG
    if kind == "intervals":
        lower = np.floor(sample.lower / 8) * 8
        upper = np.where(np.isfinite(sample.upper), lower + 8, np.inf)
        sample = bc.Sample.from_intervals(lower, upper, sample.count)
    if kind == "late entry":
        kept = sample.take(sample.lower > 4)
        sample = bc.Sample.from_intervals(kept.lower, kept.upper, kept.count, entry=4.0)

    def f(x):
        parts = weibull(*np.exp(x[:2])), weibull(*np.exp(x[3:]))
        return mixture_loglik(sample, expit([x[2], -x[2]]), parts)

    peaks = [maximum(f, [shape, 3, logit(0.3), 1.4, 5.7]) for shape in (0.4, 1.1)]
    point, value = max(peaks, key=lambda peak: peak[1])
    estimate = bc.mle(sample, MIXTURE)
    expected = [*np.exp(point[:2]), expit(point[2]), *np.exp(point[3:])]
    assert list(estimate.params.values()) == pytest.approx(expected, rel=1e-4)
    assert estimate.loglik == pytest.approx(value, abs=1e-6)


@pytest.mark.slow
def test_three_parts_with_a_common_shape_in_an_odd_unit():
    sample = bc.plans.Complete(90).simulate(THREE(3, 1e9, 0.2, 1e7, 0.5, 1e8), seed=2)

    def f(x):
        shares = np.exp([*x[4:], 0]) / np.exp([*x[4:], 0]).sum()
        return mixture_loglik(sample, shares, [weibull(x[0], np.exp(y)) for y in x[1:4]])

    point, value = maximum(f, [3, *np.log([1e7, 1e8, 1e9]), 0, 0])
    estimate = bc.mle(sample, THREE)
    assert estimate.loglik == pytest.approx(value, abs=1e-5)
    scales = [estimate.params[f"{part}.scale"] for part in "abc"]
    assert scales == pytest.approx(np.exp(point[1:4]), rel=1e-3)


def test_causes_without_labels_are_ordered_by_shape_and_ranked_with_families():
    truth = CAUSES({"weak.shape": 8, "weak.scale": 100, "strong.shape": 0.6, "strong.scale": 300})
    labelled = bc.plans.TypeI(80, 105).simulate(truth, seed=1)
    sample = bc.Sample.from_intervals(labelled.lower, labelled.upper, labelled.count)

    def f(x):
        a, b = weibull(*np.exp(x[:2])), weibull(*np.exp(x[2:]))
        return loglik(
            sample, lambda t: a.sf(t) * b.sf(t), lambda t: a.pdf(t) * b.sf(t) + b.pdf(t) * a.sf(t)
        )

    with np.errstate(divide="ignore"):  # SciPy's density at an entry age of 0 is never used
        point, value = maximum(f, np.log([0.6, 300, 8, 100]))
    estimate = bc.mle(sample, CAUSES)
    assert list(estimate.params.values()) == pytest.approx(np.exp(point), rel=1e-4)
    table = bc.compare_families(sample, ["weibull", CAUSES])
    assert table["loglik"].iloc[0] == pytest.approx(value, abs=1e-6)


@pytest.mark.slow
def test_bootstrap_refits_keep_the_order():
    refits = bc.mle(DOGLEG, MIXTURE).bootstrap(replicates=100, seed=1)
    assert refits.values("weak.scale").max() < 100 < refits.values("strong.scale").min()


def test_labelled_causes_share_a_shape_and_a_coefficient():
    each = bc.Regression("weibull", "x", use={"x": 0})
    model = bc.CompetingRisks(each, common=["shape", "x"])
    plan = bc.plans.Groups([bc.plans.TypeII(20, 15).at(x=x) for x in (1, 2, 4)])
    sample = plan.simulate(model({"shape": 2, "x": -1, "a.scale": 100, "b.scale": 150}), seed=1)
    # Hazards are then proportional, so the time and the cause of a failure are independent.
    pooled, estimate = bc.mle(sample, each).params, bc.mle(sample, model).params
    share = sample.count[sample.cause == "a"].sum() / sample.n_failures
    scales = pooled["scale"] * np.array([share, 1 - share]) ** (-1 / pooled["shape"])
    assert list(estimate.values()) == pytest.approx([pooled["shape"], pooled["x"], *scales])
    with pytest.raises(bc.InputError, match="scale cannot be common while terms"):
        bc.mle(sample, bc.CompetingRisks(each, common=["scale"]))


def test_a_regression_keeps_the_order_when_the_share_has_terms():
    model = bc.Regression(MIXTURE, "x", parameters={"weak.share": "x"}, use={"x": 0})
    plan = bc.plans.Groups([bc.plans.Complete(60).at(x=x) for x in (-1, 1)])
    swapped = MIXTURE(4, 300, 0.7, 1.5, 20).params | {"x": -3, "weak.share~x": -1}
    estimate = bc.mle(plan.simulate(model(swapped), seed=1), model)
    for name, true in (TRUTH.params | {"x": -3, "weak.share~x": 1}).items():
        assert abs(estimate.params[name] - true) < 4 * estimate.se[name]


@pytest.mark.parametrize("outlier", [2000, 5000, 9000, 50_000])
def test_a_part_that_collapses_is_named(outlier):
    bulk = weibull(3, 100).ppf((np.arange(20) + 0.5) / 20)
    with pytest.raises(bc.NoEstimateError, match=f"strong collapses onto the failure at {outlier}"):
        bc.mle(bc.Sample([*bulk, outlier]), MIXTURE)


def test_a_part_with_no_failures_points_to_limited_failure():
    early = weibull(2, 10).ppf((np.arange(20) + 0.5) / 20)
    with pytest.raises(bc.NoEstimateError, match="no unit of strong fails"):
        bc.mle(bc.Sample([*early, *[500] * 30], [1] * 20 + [0] * 30), MIXTURE)


def test_parts_that_the_data_cannot_tell_apart():
    quantiles = (np.arange(60) + 0.5) / 60
    exponentials = bc.Mixture(dict.fromkeys(PARTS, "exponential"))
    # Two exponentials scatter more than one, so they add nothing to lives that scatter less.
    with pytest.raises(bc.NoEstimateError, match=r"hardly tell weak from strong.*adds nothing"):
        bc.mle(bc.Sample(weibull(2, 1).ppf(quantiles)), exponentials)
    with pytest.warns(bc.UnstableEstimateWarning, match=r"hardly tell weak from strong.*adds only"):
        bc.mle(bc.Sample(weibull(0.85, 1).ppf(quantiles)), exponentials)


def test_an_order_in_doubt_is_named():
    scores = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    sample = bc.Sample(np.exp([*(0.1 * scores), *(2 * scores)]))
    with pytest.warns(bc.UnstableEstimateWarning, match="do not settle the order of weak and"):
        bc.mle(sample, bc.Mixture(dict.fromkeys(PARTS, "lognormal")))


def test_a_second_peak_is_named():
    cluster = np.exp(0.1 * stats.norm.ppf((np.arange(15) + 0.5) / 15))
    sample = bc.Sample(np.outer([1, 10, 100], cluster).ravel())
    with pytest.warns(bc.UnstableEstimateWarning, match="second peak nearly as high"):
        bc.mle(sample, bc.Mixture(dict.fromkeys(PARTS, "lognormal")))


@pytest.mark.slow
def test_a_study_needs_its_truth_in_order():
    study = bc.run_study(TRUTH, {"plan": PLAN}, ["mle"], replicates=10, seed=1, workers=1)
    assert study.layout(["bias"]).loc["plan", "weak.scale"].abs().max() < 5
    with pytest.raises(bc.InputError, match=r"write the truth as .*weak\.scale=20,"):
        bc.run_study(MIXTURE(4, 300, 0.7, 1.5, 20), {"plan": PLAN}, ["mle"])


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "dogleg.csv").write_text("time\n" + "\n".join(map(str, DOGLEG.failures)))
    sample = bc.Sample(DOGLEG.failures)
    parts = ["--part", "weak=weibull", "--part", "strong=weibull", "--common", "shape"]
    assert main(["fit", str(path), *parts, "--method", "mle", "--json"]) == 0
    expected = bc.mle(sample, pickle.loads(pickle.dumps(bc.Mixture(PARTS, common=["shape"]))))
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(expected.params)
    text = "weibull,Mixture({weak: weibull, 'strong': weibull}, common=['shape'])"
    assert main(["compare", str(path), "--family", text]) == 0
    assert f"{expected.loglik:.3f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.Mixture({"a": "weibull"}), "two or more families"),
        (lambda: bc.Mixture({"a.b": "weibull", "c": "weibull"}), "unlike 'a.b'"),
        (lambda: bc.Mixture({"a": "weibull", "b": "beta"}), "same upper limit"),
        (lambda: bc.Mixture({"a": "weibull", "b": MIXTURE}), "b has parts of its own"),
        (lambda: bc.Mixture({"a": bc.Threshold("gamma"), "b": "gamma"}), "threshold of its own"),
        (lambda: bc.Mixture(PARTS, common=["shap"]), "unknown common parameter 'shap'"),
        (lambda: bc.Mixture(PARTS, common=["shape", "scale"]), "none of their own"),
        (lambda: bc.Mixture(PARTS, common=["share"]), "share cannot be common"),
        (lambda: bc.Mixture({"a": "weibull", "b": "lognormal"}, common="mu"), "only one of a, b"),
        (lambda: bc.CompetingRisks({"a": MIXTURE, "b": "gamma"}), "or be a mixture"),
        (lambda: THREE(3, 1, 0.6, 10, 0.5, 100), "b.share and the other shares add up to 1.1"),
        (lambda: MIXTURE(1, 1, 1, 1, 1), "weak.share must be above 0 and below 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()


def test_a_wald_interval_that_misses_the_other_part_says_so():
    estimate = bc.mle(DOGLEG, MIXTURE)
    estimate.interval(bc.Quantile(0.1)), estimate.interval(bc.Quantile(0.6))
    with pytest.warns(bc.UnstableEstimateWarning, match="may lie in another part"):
        lower, _ = estimate.interval(bc.Quantile(0.35))
    # The data allow a weak share of over 35%, and B35 then lies among the early failures.
    assert estimate.interval("weak.share", "profile").upper > 0.35
    assert weibull(estimate.params["weak.shape"], estimate.params["weak.scale"]).sf(lower) < 1e-9
