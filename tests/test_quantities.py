"""Entropy, the variance, further lives, systems of strengths, and users' own quantities."""

import math
import pickle
import pprint

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayescens as bc
from bayescens.studies.expressions import parse_quantity

SAMPLE = bc.plans.ProgressiveTypeII([2, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 4]).observe(
    [0.02, 0.1, 0.13, 0.23, 0.24, 0.28, 0.3, 0.8, 0.88, 1.06, 1.47, 1.73]
)
WEIBULL = bc.family("weibull")
R1 = bc.Reliability(1)


@pytest.fixture(scope="module")
def estimate():
    return bc.mle(SAMPLE, "chen")


@pytest.fixture(scope="module")
def posterior():
    priors = {"alpha": bc.priors.Gamma(2, 4), "beta": bc.priors.Gamma(3, 4)}
    return bc.fit(SAMPLE, "chen", priors, sampler="nuts", draws=600, seed=1)


def test_the_reference_values(estimate):
    assert estimate.params == pytest.approx({"alpha": 0.416938, "beta": 0.628171}, abs=1e-6)
    assert estimate.estimate(bc.Entropy()) == pytest.approx(1.154597, abs=1e-6)
    assert estimate.estimate(bc.MeanLife(survived=1)) == pytest.approx(1.063436, abs=1e-6)


@pytest.mark.parametrize(
    ("life", "peer"),
    [
        (WEIBULL(0.2, 3), stats.weibull_min(0.2, scale=3)),
        (WEIBULL(500, 3e9), stats.weibull_min(500, scale=3e9)),
        (bc.Distribution(WEIBULL, (2.0, 3.0), 1e-5), stats.weibull_min(2, scale=3e-5)),
        (bc.family("lognormal")(0, 5), stats.lognorm(5)),
        (bc.family("lomax")(2.05, 3), stats.lomax(2.05, scale=3)),
        (bc.family("lomax")(2, 3), stats.lomax(2, scale=3)),
        (bc.family("lomax")(0.5, 3), stats.lomax(0.5, scale=3)),
        (bc.family("beta")(0.3, 0.6), stats.beta(0.3, 0.6)),
        (bc.Threshold("weibull")(0.3, 3, 100), stats.weibull_min(0.3, 100, 3)),
    ],
    ids=range(9),
)
def test_the_variance_and_the_entropy_match_scipy(life, peer):
    assert life.var() == pytest.approx(peer.var(), rel=1e-6)
    assert bc.Entropy()(life) == pytest.approx(peer.entropy(), abs=1e-6)


def test_they_hold_across_knots_and_between_distant_parts():
    two = bc.Mixture({"a": "lognormal", "b": "lognormal"})(0, 0.1, 0.3, 9, 0.2)
    parts, shares = [stats.lognorm(0.1), stats.lognorm(0.2, scale=np.exp(9))], np.array([0.3, 0.7])
    expected = shares @ ([part.entropy() for part in parts] - np.log(shares))
    assert bc.Entropy()(two) == pytest.approx(expected, abs=1e-6)
    assert bc.MeanLife(survived=5)(two) == pytest.approx(parts[1].mean() - 5, rel=1e-6)
    gap = 0.3 * (parts[0].sf(3) - parts[0].sf(4)) / 0.7
    assert bc.Unreliability(1, survived=3)(two) == pytest.approx(gap, rel=1e-9, abs=0)
    steps = bc.Piecewise([1, 4])(1.0, 0.01, 3.0)
    square = integrate.quad(lambda x: 2 * x * steps.sf(x), 0, 30, points=[1, 4])[0]
    assert steps.var() == pytest.approx(square - steps.mean() ** 2, rel=1e-6)


def test_units_that_never_fail():
    life = bc.LimitedFailure("exponential")(rate=1, share=0.5)
    assert life.var() == bc.MeanLife(survived=1)(life) == np.inf
    assert bc.Quantile(0.3, survived=1)(life) == np.inf  # only 1 / (1 + e) of them can still fail
    assert bc.Quantile(0.5 / (1 + np.e), survived=1)(life) == pytest.approx(np.log(2))
    with pytest.raises(bc.InputError, match="no entropy"):
        bc.Entropy()(life)


@pytest.mark.parametrize("age", [1e-9, 0.5, 30, 700, 1e5, 1e100])
def test_further_lives_hold_far_into_the_tail(age):
    life, gained, t = WEIBULL(2, 1), -np.log(0.9), 1e-3 / (1 + age)
    expected = {
        bc.MeanLife(survived=age): special.erfcx(age) * np.sqrt(np.pi) / 2,
        bc.Quantile(0.1, survived=age): gained / (age + np.sqrt(age**2 + gained)),
        bc.Unreliability(t, survived=age): -np.expm1(-t * (2 * age + t)),
        bc.Reliability(1e3 * t, survived=age): np.exp(-1e3 * t * (2 * age + 1e3 * t)),
    }
    assert_allclose([quantity(life) for quantity in expected], list(expected.values()), rtol=1e-7)


def test_the_mean_residual_life_of_other_kinds_of_family():
    assert bc.MeanLife(survived=1e8)(bc.family("lomax")(1.2, 3)) == pytest.approx((3 + 1e8) / 0.2)
    assert bc.MeanLife(survived=0.9)(bc.family("beta")(1, 1)) == pytest.approx(0.05)
    delayed = bc.Threshold("exponential")(rate=[1, 2], threshold=5)
    assert_allclose(bc.MeanLife(survived=1)(delayed), [5, 4.5], rtol=1e-7)


def test_a_survivor_of_an_exponential_is_as_good_as_new():
    fit = bc.mle(SAMPLE, "exponential")
    for kind, args in ((bc.MeanLife, ()), (bc.Quantile, [0.1]), (bc.Reliability, [2])):
        used, new = (fit.interval(kind(*args, survived=age), "profile") for age in (7, 0))
        assert used == pytest.approx(new, rel=1e-6)
        assert kind(*args, survived=7).pessimistic == "lower"


@pytest.mark.slow
def test_the_report_does_not_take_a_further_life_for_a_b_life(estimate, tmp_path):
    bc.write_report(estimate, tmp_path / "a.html", [bc.Quantile(0.1, survived=1.7)])
    page = " ".join((tmp_path / "a.html").read_text(encoding="utf-8").split())
    assert "B10 life beyond a survived age of 1.7 is extrapolated in time" in page
    assert "B10 = " not in page


def two_weibulls(strength, stress):
    model = bc.Regression("weibull", "g", parameters={"shape": "g"}, use={"g": 0})
    shape, scale = np.log(np.divide(stress, strength))
    return model({"shape": strength[0], "scale": strength[1], "g": scale, "shape~g": shape})


def system(s, k):
    return bc.StressStrength(strength={"g": 0}, stress={"g": 1}, system=(s, k))


def test_the_reference_system():
    assert system(2, 4)(two_weibulls((2, 3), (1.5, 2))) == pytest.approx(0.797076, abs=1e-6)


@pytest.mark.parametrize(("s", "k"), [(1, 1), (1, 3), (3, 3), (40, 200)])
@pytest.mark.parametrize("ratio", [1e-3, 0.7, 30])
def test_a_system_with_a_common_shape_has_a_closed_form(s, k, ratio):
    hazard_ratio = ratio**-2.0  # the stress's over a strength's
    fails = np.prod([j / (j + hazard_ratio) for j in range(s, k + 1)])
    found = system(s, k).linked(two_weibulls((2, 1), (2, ratio)))
    assert special.expit(-found) == pytest.approx(fails, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: system(3, 2), "s at most k"),
        (lambda: system(1.5, 2), "s must be"),
        (lambda: bc.StressStrength(strength={}, stress={}, system=2), r"must be \(s, k\)"),
        (lambda: bc.MeanLife(survived=-1), "0 or more"),
        (lambda: bc.mle(bc.load("flood"), "beta").estimate(bc.MeanLife(survived=1)), "below 1"),
        (
            lambda: bc.fit(SAMPLE, "chen", {bc.Quantile(0.1, survived=1): bc.priors.Gamma(1, 1)}),
            "new unit",
        ),
        (lambda: bc.Derived("q", lambda: 1), r"function of \(distribution\)"),
        (lambda: bc.Derived(len, "q"), "a name and then a function"),
        (lambda: bc.mle(SAMPLE, "chen").summary([bc.Derived("beta", R1)]), "named beta"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(bc.InputError, match=message):
        make()


def test_text_forms():
    assert parse_quantity("Entropy") == bc.Entropy()
    assert parse_quantity("mean(survived=3)") == bc.MeanLife(survived=3)
    assert parse_quantity("R(2, survived=3)") == bc.Reliability(2, survived=3)
    text = "StressStrength(strength={'g': 0}, stress={'g': 1}, system=(2, 4))"
    assert parse_quantity(text) == system(2, 4)


WAYS_TO_WRITE_R1 = {
    "on arrays": lambda life: life.sf(1),
    "one at a time": lambda life: math.exp(life.logsf(1)),
    "mixing its members": lambda life: np.mean(life.sf(1)) + 0 * life.sf(1),
    "from parameters": lambda life: np.exp(-life.params["alpha"] * (np.e - 1)),
}


@pytest.mark.parametrize("way", WAYS_TO_WRITE_R1)
def test_a_derived_quantity_is_as_good_as_a_built_in_one(way, estimate, posterior):
    derived = bc.Derived("r", WAYS_TO_WRITE_R1[way])
    for method in ("wald", "profile", "bootstrap-p"):
        ours, built_in = (
            estimate.interval(q, method, replicates=100, seed=1) for q in (derived, R1)
        )
        assert ours == pytest.approx(built_in, rel=1e-5)
    assert posterior.hpd(derived) == pytest.approx(posterior.hpd(R1))
    assert pickle.loads(pickle.dumps(posterior)).estimate(R1) == posterior.estimate(R1)


def test_a_positive_one_has_a_log_and_no_safe_side(estimate, posterior):
    b10, derived = bc.Quantile(0.1), bc.Derived("b", lambda life: life.ppf(0.1), positive=True)
    assert estimate.interval(derived, side="safe") == pytest.approx(estimate.interval(b10))
    loss, derived = bc.GeneralEntropy(-2), bc.Derived("r", R1, positive=True)
    assert posterior.estimate(derived, loss) == pytest.approx(posterior.estimate(R1, loss))


def test_it_follows_a_variable_that_its_function_reads(posterior):
    time = 1
    derived = bc.Derived("r", lambda life: life.sf(time))
    posterior.hpd(derived)
    time = 2
    assert posterior.hpd(derived) == pytest.approx(posterior.hpd(bc.Reliability(2)))


def fussy(life):
    return math.sqrt(life.params["beta"] - 0.5)


def test_a_function_that_fails_says_where(estimate, posterior):
    with pytest.raises(bc.InputError, match=r"q fails at chen\(.*beta=0\.[0-4].*ValueError"):
        posterior.estimate(bc.Derived("q", fussy))
    with pytest.raises(bc.InputError, match="must give one number"):
        estimate.estimate(bc.Derived("q", lambda life: life.ppf([0.1, 0.9])))
    with pytest.raises(bc.InputError, match="q must be positive"):
        estimate.estimate(bc.Derived("q", lambda life: life.logsf(1), positive=True))
    with pytest.warns(bc.UnstableEstimateWarning, match="the function of q fails"):
        estimate.interval(bc.Derived("q", fussy), "profile")


def study(quantities, method="mle", **options):
    truth, plans = bc.family("chen")(0.4, 0.6), {"a": bc.plans.TypeII(20, 15)}
    options = {"replicates": 60, "seed": 1, "workers": 1} | options
    return bc.run_study(truth, plans, [method], quantities=quantities, **options)


@pytest.mark.parametrize("method", ["mle", "lindley"])
def test_in_a_study_it_fails_only_its_own_replicates(method):
    with pytest.warns(bc.BayescensWarning, match="failed"):
        table = study([bc.Derived("q", fussy)], method).table
    counts = table[table["measure"] == "mean"].set_index("quantity")["replicates"]
    assert 30 < counts["q"] < counts["beta"] == 60


@pytest.mark.slow
def test_a_lambda_reaches_the_workers():
    derived = bc.Derived("r", lambda life: float(life.sf(1)))
    table = study([derived, R1], replicates=600, workers=2).table
    means = table[table["measure"] == "mean"].set_index("quantity")["value"]
    assert means["r"] == pytest.approx(means["R(1)"])


def test_a_checkpoint_knows_a_changed_function(tmp_path):
    def capped(cap):
        return [bc.Derived("r", lambda life: min(life.sf(1), cap))]

    path = tmp_path / "study.json"
    assert study(capped(0.6), checkpoint=path).table.equals(
        study(capped(0.6), checkpoint=path).table
    )
    edited = [bc.Derived("r", lambda life: min(life.sf(1), 0.6) if life.sf(1) > 1e-300 else 1)]
    for changed in (capped(0.7), edited):  # neither differs at the truth
        with pytest.raises(bc.InputError, match="the quantity r changed"):
            study(changed, checkpoint=path)


def test_tables_refuse_two_quantities_of_one_name():
    posterior = bc.fit(bc.load("fans"), "exponential", sampler="quadrature")
    median, mean = (bc.Derived("life", f) for f in (lambda x: x.ppf(0.5), lambda x: x.mean()))
    for quantities in ([median, mean], [bc.Derived("rate", mean.function)]):
        with pytest.raises(bc.InputError, match="two different quantities are named"):
            posterior.summary(quantities)
    with pytest.raises(bc.InputError, match="two different quantities are named"):
        bc.compare_plans(bc.plans.TypeII(9, 5), bc.family("rayleigh")(1), criteria=[median, mean])


def test_quantities_serve_as_keys_where_sorting_is_only_tried():
    by_quantity = {bc.Quantile(0.1): 1, bc.Reliability(2): 2, "shape": 3}
    assert "Reliability(t=2.0): 2" in pprint.pformat(by_quantity)
