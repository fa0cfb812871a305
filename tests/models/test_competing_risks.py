"""Competing risks, held to SciPy's integrals, to closed forms and to R."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from calibration import calibration_p_value
from cases import Lomax
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayescens as bc
from bayescens.classical.aalen_johansen import aalen_johansen
from bayescens.models.likelihood import pointwise
from bayescens.priors import Gamma

THREE = bc.CompetingRisks({"a": "weibull", "b": "lognormal", "c": "exponential"})
TRUTH = THREE({"a.shape": 0.4, "a.scale": 90, "b.mu": 2, "b.sigma": 0.3, "c.rate": 0.02})
LAWS = {"a": stats.weibull_min(0.4, scale=90), "b": stats.lognorm(0.3, scale=np.exp(2))}
LAWS["c"] = stats.expon(scale=50)
WEIBULLS = bc.CompetingRisks("weibull")
SURGE_AND_WEAR = WEIBULLS(
    {"surge.shape": 0.7, "surge.scale": 450, "wear.shape": 4, "wear.scale": 340}
)


def survival(t, laws=LAWS):
    return np.prod([law.sf(t) for law in laws.values()], axis=0)


def density(t, causes, laws=LAWS):
    others = {c: {k: law for k, law in laws.items() if k != c} for c in causes}
    return sum(laws[c].pdf(t) * survival(t, others[c]) for c in causes)


def chance(lower, upper, causes):
    # On the log of time the density of the first cause is bounded.
    ends = np.log(max(lower, 1e-60)), np.log(upper)
    return integrate.quad(lambda y: np.exp(y) * density(np.exp(y), causes), *ends, limit=200)[0]


MIXED = bc.Sample.from_intervals(
    [3, 6, 7, 9, 0, 0, 4, 5, 2],
    [3, 6, 7, np.inf, 8, 2, 9, 6, 11],
    entry=[0, 2, 0, 4, 0, 0, 1, 0, 0],
    cause=["a", "c | b", "", "", "b", "a", "a|c", "", "c"],
)


def test_every_kind_of_row_against_scipy():
    exact = [density(3, "a"), density(6, "bc") / survival(2), density(7, "abc")]
    grouped = [chance(0, 8, "b"), chance(0, 2, "a"), chance(4, 9, "ac") / survival(1)]
    expected = [
        *exact,
        survival(9) / survival(4),
        *grouped,
        chance(5, 6, "abc"),
        chance(2, 11, "c"),
    ]
    assert_allclose(pointwise(MIXED, TRUTH), np.log(expected), atol=1e-7)


def test_the_pymc_model_has_the_same_likelihood():
    with pm.Model():
        observed = bc.observe("lifetime", MIXED, THREE, **TRUTH.params)
    times = np.where(np.isfinite(MIXED.upper), MIXED.upper, MIXED.lower)
    assert_allclose(pm.logp(observed, times).eval(mode="FAST_COMPILE"), pointwise(MIXED, TRUTH))


def test_known_causes_are_fitted_as_if_the_others_were_withdrawals():
    plan = bc.plans.ProgressiveTypeII("1*40")
    hot = bc.Regression("weibull", "log(kv)", use={"kv": 1})
    model = bc.CompetingRisks({"wear": hot, "surge": "inverse_weibull"})
    values = dict(zip(model.names, [3, 900, -1, 0.8, 100], strict=True))
    sample = bc.plans.Groups(plan.at(kv=kv) for kv in (2, 4)).simulate(model(values), seed=1)
    estimate, loglik = bc.mle(sample, model), 0.0
    for cause, part in (("wear", hot), ("surge", "inverse_weibull")):
        own = bc.Sample(
            sample.lower, sample.cause == cause, sample.count, covariates=sample.covariates
        )
        loglik += (alone := bc.mle(own, part)).loglik
        for name, value in alone.params.items():
            assert estimate.params[f"{cause}.{name}"] == pytest.approx(value, 1e-6)
            assert estimate.se[f"{cause}.{name}"] == pytest.approx(alone.se[name], 1e-5)
        found = estimate.interval(bc.Quantile(0.1, cause=cause), "profile")
        assert_allclose(found, alone.interval(bc.Quantile(0.1), "profile"), 1e-4)
    assert estimate.loglik == pytest.approx(loglik)


MASKED = bc.Sample(
    [1, 2, 4, 5, 7, 8], [1] * 5 + [0], [3, 2, 1, 2, 2, 5], cause=[1, 2, 1, "1|2", "", ""]
)
EXPOSURE = MASKED.lower @ MASKED.count


def test_masked_exponential_causes_have_a_closed_form():
    estimate = bc.mle(MASKED, bc.CompetingRisks("exponential"))
    assert_allclose(list(estimate.params.values()), np.array([4, 2]) / 6 * 10 / EXPOSURE, 1e-8)
    assert "Pooled" not in estimate.summary().attrs["facts"]


@pytest.mark.parametrize("sampler", ["quadrature", "mh", "mh-componentwise", "nuts"])
def test_the_posterior_of_masked_exponential_causes(sampler):
    # The total rate is then a gamma variable, and the first cause's share an independent beta.
    priors = {"1.rate": Gamma(2, 10), "2.rate": Gamma(3, 10)}
    posterior = bc.fit(MASKED, bc.CompetingRisks("exponential"), priors, sampler=sampler, seed=1)
    total, share = stats.gamma(15, scale=1 / (10 + EXPOSURE)), stats.beta(6, 5)
    failed = 1 - (1 + 3 * total.kwds["scale"]) ** -15
    for quantity, mean in [
        ("1.rate", total.mean() * share.mean()),
        (bc.Hazard(2), total.mean()),
        (bc.Incidence(3, 2), failed * (1 - share.mean())),
    ]:
        assert abs(posterior.estimate(quantity) - mean) < 4.5 * posterior.mcse(quantity) + 1e-8


def test_quantities_of_the_whole_and_of_some_causes():
    assert bc.Reliability(6)(TRUTH) == pytest.approx(survival(6))
    assert bc.Reliability(6, cause=["c", "b"])(TRUTH) == pytest.approx(
        survival(6) / LAWS["a"].sf(6)
    )
    assert bc.MeanLife(cause="b")(TRUTH) == pytest.approx(LAWS["b"].mean())
    assert bc.MeanLife()(TRUTH) == pytest.approx(
        integrate.quad(survival, 0, 200, points=[7])[0], 1e-6
    )
    assert survival(bc.Quantile(0.3)(TRUTH)) == pytest.approx(0.7)
    for t in (1e-9, 5, 12, 1e9):
        for causes in ("a", "bc"):
            found = bc.Incidence(t, "|".join(causes))(TRUTH)
            assert found == pytest.approx(chance(0, min(t, 300), causes), rel=1e-6)


@pytest.mark.parametrize("shape", [0.6, 3, 300])
def test_a_cause_of_any_spread_beside_a_constant_hazard(shape):
    model = bc.CompetingRisks({"a": "loglogistic", "b": "exponential"})
    truth = model({"a.shape": shape, "a.scale": 4e6, "b.rate": 1e-7})
    law = stats.fisk(shape, scale=4e6)
    spared = integrate.quad(lambda p: np.exp(-1e-7 * law.ppf(p)), 0, 1, epsabs=1e-12, limit=200)[0]
    assert bc.Incidence(1e12, "a")(truth) == pytest.approx(spared, 1e-6)
    assert bc.MeanLife()(truth) == pytest.approx(1e7 * (1 - spared), 1e-6)


def test_the_mean_life_is_infinite_only_if_the_tails_together_are_too_heavy():
    model = bc.CompetingRisks(Lomax)
    truth = model({"a.shape": np.array([0.3, 0.51, 2]), "a.scale": 5, "b.shape": 0.5, "b.scale": 5})
    assert_allclose(bc.MeanLife()(truth), [np.inf, 5 / 0.01, 5 / 1.5], 1e-6)


def test_a_threshold_within_an_interval():
    model = bc.CompetingRisks({"a": bc.Threshold("weibull"), "b": "exponential"})
    truth = model({"a.shape": 1.5, "a.scale": 100, "a.threshold": 50, "b.rate": 0.005})
    sample = bc.plans.ProgressiveInterval(300, np.arange(30, 300, 30), [0] * 8).simulate(
        truth, seed=1
    )
    laws = {"a": stats.weibull_min(1.5, 50, 100), "b": stats.expon(scale=200)}
    rows = sample.take(sample.upper == 60)
    expected = [integrate.quad(density, 30, 60, (c, laws), points=[50])[0] for c in rows.cause]
    assert_allclose(pointwise(rows, truth), np.log(expected), 1e-7)
    estimate = bc.mle(sample, model)
    assert abs(estimate.params["a.threshold"] - 50) < 4 * estimate.se["a.threshold"]


def test_incidence_and_mean_life_under_steps():
    model = bc.CompetingRisks(bc.Regression("exponential", "x", use={"x": 0}))
    truth = model({"a.rate": 0.1, "a.x": -np.log(30), "b.rate": 0.2, "b.x": 0})
    at, early = {"x": bc.Steps([0, 2], [0, 1])}, -np.expm1(-0.6)
    expected = early / 3 + (1 - early) * -np.expm1(-3.2) * 3 / 3.2
    assert bc.Incidence(3, "a", at=at)(truth) == pytest.approx(expected, 1e-9)
    assert bc.MeanLife(at=at)(truth) == pytest.approx(early / 0.3 + (1 - early) / 3.2, 1e-7)
    assert bc.AccelerationFactor({"x": 1}, cause="a")(truth) == pytest.approx(30)


@pytest.mark.parametrize(
    "plan", [bc.plans.TypeI(4000, 9), bc.plans.ProgressiveInterval(4000, [3, 6, 9], [0, 0])]
)
def test_simulated_causes_come_as_often_as_they_should(plan):
    sample, edges = plan.simulate(TRUTH, seed=1), [0, 3, 6, 9]
    period = np.searchsorted(edges, sample.upper)
    found = [
        sample.count[(period == k) & (sample.cause == c)].sum() for k in (1, 2, 3) for c in "abc"
    ]
    expected = [chance(edges[k - 1], edges[k], c) for k in (1, 2, 3) for c in "abc"]
    found, expected = [*found, sample.n - sample.n_failures], np.array([*expected, survival(9)])
    assert stats.chisquare(found, 4000 * expected / expected.sum()).pvalue > 1e-4


def test_observed_causes_stay_with_their_failures():
    sample = bc.plans.ProgressiveTypeII("1*3").observe([5, 2, 9], cause=["b", "a", None])
    assert sample.cause.tolist() == ["a", "", "b", "", "", ""]
    assert (sample.plan.n, sample.stop_time) == (6, 9)
    groups = [bc.plans.ProgressiveInterval(5, [1, 2], [1]).at(x=1), bc.plans.TypeI(2, 9).at(x=2)]
    both = bc.plans.Groups(groups).observe([[2, 1], [7]], cause=[list("aba"), ["b"]]).to_frame()
    failed = both[both["upper"] < np.inf]
    assert failed[["upper", "cause"]].to_numpy().tolist() == [
        [1, "a"],
        [1, "b"],
        [2, "a"],
        [7, "b"],
    ]
    with pytest.raises(
        bc.InputError, match="cause has 1 entries, but it needs one for each of the 2"
    ):
        bc.plans.Complete(2).observe([1, 2], cause=["a"])


def mask_a_third(runs, rng):
    cause = runs.conditions["cause"]
    masked = np.where((cause != "") & (rng.random(cause.shape) < 1 / 3), "a|b", cause)
    return replace(runs, row_conditions={"cause": masked})


def test_calibration_with_masked_causes_under_a_progressive_hybrid_plan():
    priors = {
        "a.shape": Gamma(8, 8),
        "a.scale": Gamma(6, 3),
        "b.shape": Gamma(9, 3),
        "b.scale": Gamma(9, 6),
    }
    plan = bc.plans.ProgressiveHybridTypeI("1*6, 0*6", time=1.5)
    assert (
        calibration_p_value(WEIBULLS, priors, plan, "mh", 400, record=mask_a_third, thin=60) > 1e-4
    )


def test_a_study_covers_the_truth():
    quantities = [bc.Incidence(200, "surge"), bc.Quantile(0.1, cause="wear")]
    plans = {"hybrid": bc.plans.ProgressiveHybridTypeI("1*20, 0*80", time=400)}
    methods = [bc.Method("mle", intervals=["log-wald"])]
    study = bc.run_study(
        SURGE_AND_WEAR, plans, methods, quantities=quantities, replicates=400, seed=1, workers=1
    )
    coverage = study.table.query("measure == 'coverage'")["value"]
    assert len(coverage) == 6
    assert_allclose(coverage, 0.95, atol=0.05)


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_a_saved_fit_comes_back_with_its_causes(tmp_path):
    wear = bc.Regression(bc.Fixed("weibull", shape=3), "x", use={"x": 0})
    model = bc.CompetingRisks({"wear": wear, "surge": Lomax})
    truth = model(dict(zip(model.names, [5, -1, 2, 9], strict=True)))
    sample = bc.plans.TypeII(40, 30).at(x=bc.Steps([0, 2], [0, 1])).simulate(truth, seed=1)
    posterior, wanted = bc.fit(sample, model, sampler="mh", draws=100, tune=100), [bc.Quantile(0.1)]
    posterior.save(path := tmp_path / "fit.nc")
    for given in (Lomax, model):
        assert (
            bc.load_posterior(path, family=given).summary(wanted).equals(posterior.summary(wanted))
        )
    with pytest.raises(bc.InputError, match="your own family 'lomax'"):
        bc.load_posterior(path)
    with pytest.raises(bc.InputError, match="formulas differ"):
        bc.load_posterior(path, family=bc.CompetingRisks({"surge": Lomax, "wear": wear}))


@pytest.mark.parametrize(
    ("entry", "first", "second"),
    [
        (None, 0.43013392857, 0.40412946429),
        ([0, 0, 0, 1, 0, 4, 0, 6, 0, 3, 9, 0, 14, 0], 0.4814814815, 0.3969907407),
    ],
)
def test_aalen_johansen_matches_survfit(entry, first, second):
    cause = np.array(["a", "b", "a", "", "b", "", "a", "a", "", "b", "a", "", "b", ""])
    time = [2, 3, 3, 5, 7, 7, 8, 11, 12, 12, 15, 19, 20, 24]
    times, incidence = aalen_johansen(bc.Sample(time, cause != "", entry=entry, cause=cause))
    assert_allclose([incidence["a"][-1], incidence["b"][-1]], [first, second], 1e-9)
    at_8 = [incidence[label][times == 8][0] for label in "ab"]
    assert_allclose(at_8, [0.23125, 0.15] if entry is None else [0.3194444444, 0.1944444444], 1e-9)


TIMES = [2.0, 3, 5, 8, 13, 21, 34, 40]


@pytest.mark.parametrize(
    ("parts", "cause", "message"),
    [
        ("weibull", None, "has no causes of failure"),
        ("weibull", "a", "two or more causes, but there is only a"),
        ("weibull", "", "no failure has a cause"),
        ({"a": "weibull"}, "a", "there is only a"),
        (
            {"a": "weibull", "b": "weibull"},
            list("abababcb"),
            "row 7: the cause is 'c', but the model",
        ),
        ({"a": "weibull", "b": "beta"}, "a", "the same upper limit"),
        ({"a": "weibull", "a|b": "weibull"}, "a", r"cannot be labelled 'a\|b'"),
        (
            {"a": bc.Regression("gamma", "x"), "b": bc.Regression("gamma", "x", use={"x": 0})},
            "a",
            "same use",
        ),
        ({"a": "weibull", "b": WEIBULLS}, "a", "causes of its own"),
    ],
)
def test_causes_that_make_no_model(parts, cause, message):
    with pytest.raises(bc.InputError, match=message):
        bc.mle(bc.Sample(TIMES, cause=cause), bc.CompetingRisks(parts))


@pytest.mark.parametrize(
    ("causes", "message"),
    [(list("abababab"), "no unit failed from c"), (["a", "b|c"] * 4, "no failure tells b from c")],
)
def test_causes_that_the_data_leave_open(causes, message):
    sample = bc.Sample(TIMES, cause=causes)
    model = bc.CompetingRisks(dict.fromkeys("abc", "exponential"))
    with pytest.raises(bc.NoEstimateError, match=message):
        bc.mle(sample, model)
    with pytest.warns(bc.UnstableEstimateWarning, match=message):
        bc.fit(sample, model, dict.fromkeys(model.names, Gamma(2, 80)), sampler="quadrature")


def test_causes_that_only_their_families_tell_apart():
    model = bc.CompetingRisks({"surge": "exponential", "wear": "weibull"})
    times = bc.plans.Complete(200).simulate(SURGE_AND_WEAR, seed=1).failures
    with pytest.warns(bc.UnstableEstimateWarning, match="known to be from surge, so"):
        bc.mle(bc.Sample(times, cause=[""] * 199 + ["wear"]), model)


def test_an_interval_too_wide_for_the_rule_is_reported():
    time = np.r_[100 + 0.1 * np.arange(8), 20, 50, 70]
    cause = ["wear"] * 8 + ["surge"] * 3 + ["wear"]
    sample = bc.Sample.from_intervals([*time, 1], [*time, 300], cause=cause)
    with pytest.warns(bc.UnstableEstimateWarning, match=r"so little of \(1, 300\]"):
        bc.mle(sample, WEIBULLS)


def test_methods_that_would_lose_the_causes_refuse():
    sample = bc.Sample(TIMES, cause=list("abababab"))
    with pytest.raises(bc.InputError, match="MPS cannot use the causes"):
        bc.mps(sample, WEIBULLS)
    with pytest.raises(bc.InputError, match="cannot be held against"):
        bc.compare_families(sample, [WEIBULLS, "weibull"])
    with pytest.raises(bc.InputError, match="unknown cause 'c'"):
        bc.mle(sample, WEIBULLS).estimate(bc.Incidence(5, "c"))
