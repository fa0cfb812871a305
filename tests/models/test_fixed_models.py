"""Known parameters of regressions, competing risks and users' models, and unidentified ones."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens.cli.main import main
from bayescens.studies.expressions import parse_truth

ENERGY = "arrhenius(temp, C)"
OVEN = bc.Sample(
    [350, 610, 840, 930, 1000], [1, 1, 1, 1, 0], [1, 1, 1, 1, 56], covariates={"temp": [125] * 5}
)
ARRHENIUS = bc.Regression("weibull", ENERGY, use={"temp": 55})
ASSUMED = bc.Fixed(ARRHENIUS, **{ENERGY: 0.7})
TERM = 11604.518 * (1 / 398.15 - 1 / 328.15)

TWO_TERMS = bc.Regression("weibull", "x + y", parameters={"shape": "x"}, use={"x": 10, "y": 0})
VALUES = {"shape": 2.0, "scale": 5e6, "x": -0.002, "y": 4e4, "shape~x": 0.001}


def two_term_sample():
    cells = [(x, y) for x in (200, 500, 900) for y in (1e-5, 3e-5)]
    plan = bc.plans.Groups(bc.plans.TypeII(15, 10).at(x=x, y=y) for x, y in cells)
    return plan.simulate(TWO_TERMS(VALUES), seed=1)


def weibull_terms(sample, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    failed = np.isfinite(sample.upper)
    terms = np.where(failed, law.logpdf(sample.lower), law.logsf(sample.lower))
    return sample.count * (terms - law.logsf(sample.entry))


def scipy_maximum(loglik, start):
    """Maximise over multiples of a dict of values."""

    def named(z):
        return dict(zip(start, z * np.array(list(start.values())), strict=True))

    with np.errstate(all="ignore"):
        best = optimize.minimize(
            lambda z: np.nan_to_num(-loglik(named(z)), nan=np.inf),
            np.ones(len(start)),
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000},
        )
    return named(best.x), -best.fun


def test_one_temperature_with_an_assumed_energy_is_the_plain_fit_moved_to_use():
    estimate, plain = bc.mle(OVEN, ASSUMED), bc.mle(OVEN, "weibull")
    assert estimate.params == pytest.approx({"shape": 2.2715, "scale": 251870}, rel=1e-4)
    assert estimate.loglik == pytest.approx(plain.loglik)
    at_use, in_oven = (x.interval(bc.Quantile(0.1), "profile") for x in (estimate, plain))
    assert at_use == pytest.approx(np.exp(-0.7 * TERM) * np.array(in_oven), rel=1e-5)


@pytest.mark.parametrize("names", [["shape"], ["scale"], ["x"], ["shape~x", "y"]])
def test_any_parameters_of_a_regression_can_be_fixed(names):
    sample, known = two_term_sample(), {name: VALUES[name] for name in names}
    x, y = sample.covariates["x"] - 10, sample.covariates["y"]

    def loglik(free):
        p = known | free
        shape, life = p["shape"] * np.exp(p["shape~x"] * x), np.exp(p["x"] * x + p["y"] * y)
        return weibull_terms(sample, shape, p["scale"] * life).sum()

    params, height = scipy_maximum(loglik, {k: v for k, v in VALUES.items() if k not in known})
    estimate = bc.mle(sample, bc.Fixed(TWO_TERMS, **known))
    assert estimate.params == pytest.approx(params, rel=1e-4)
    assert estimate.loglik == pytest.approx(height, abs=1e-6)


def test_one_cause_may_be_wholly_known_under_late_entry():
    model = bc.CompetingRisks({"surge": "exponential", "wear": "weibull"})
    truth = model({"surge.rate": 1e-3, "wear.shape": 3, "wear.scale": 800})
    drawn = bc.plans.TypeI(60, 900).simulate(truth, seed=2)
    failed = np.isfinite(drawn.upper)
    sample = bc.Sample(drawn.lower, failed, drawn.count, cause=drawn.cause, entry=drawn.lower / 4)
    wear = bc.Sample(drawn.lower, drawn.cause == "wear", drawn.count, entry=sample.entry)
    fixed = bc.Fixed(
        bc.CompetingRisks({"surge": "exponential", "wear": "weibull"}), **{"surge.rate": 1e-3}
    )
    expected = list(bc.mle(wear, "weibull").params.values())
    assert list(bc.mle(sample, fixed).params.values()) == pytest.approx(expected, rel=1e-6)
    posterior = bc.fit(sample, fixed, sampler="quadrature")
    assert posterior.estimate("wear.scale", bc.AbsoluteError()) == pytest.approx(
        expected[1], rel=0.05
    )


def test_a_level_and_a_cause_may_be_named_before_there_is_a_sample():
    times, flags = [3, 5, 8, 9, 12, 15, 20, 21], [1, 1, 1, 1, 1, 0, 0, 0]
    sample = bc.Sample(
        times, flags, covariates={"lot": list("AAAAABBB")}, cause=list("xyxyx") + [""] * 3
    )
    model = bc.Regression("exponential", "lot", use={"lot": "A"})
    rate = bc.mle(sample, bc.Fixed(model, **{"lot[B]": np.log(2)})).params["rate"]
    assert rate == pytest.approx(5 / (37 + 56 / 2))  # lot B has no failure
    by_cause = bc.Fixed(bc.CompetingRisks("weibull"), **{"x.shape": 1, "y.shape": 1})
    assert bc.mle(sample, by_cause).params == pytest.approx({"x.scale": 93 / 3, "y.scale": 93 / 2})
    with pytest.raises(bc.InputError, match=r"lot\[C\]"):
        bc.mle(sample, bc.Fixed(model, **{"lot[C]": 1}))


@pytest.mark.slow
def test_a_known_spread_of_lots_is_integrated_out():
    model = bc.Regression("weibull", "(1 | lot)")
    plan = bc.plans.Groups(bc.plans.TypeII(6, 4).at(lot=lot) for lot in "ABC")
    sample = plan.simulate(model({"shape": 2, "scale": 50, "sd(lot)": 0.4}), seed=1)
    fixed = bc.Fixed(model, **{"sd(lot)": 0.4})
    estimate, u = bc.mle(sample, fixed), np.linspace(-3, 3, 601)[:, None]
    shape, scale = estimate.params.values()
    terms, lots = weibull_terms(sample, shape, scale * np.exp(u)), sample.covariates["lot"]
    each = [
        np.exp(terms[:, lots == x].sum(axis=1)) * stats.norm.pdf(u[:, 0], 0, 0.4) for x in "ABC"
    ]
    assert estimate.loglik == pytest.approx(np.log(integrate.simpson(each, x=u[:, 0])).sum())
    exact, sampled = bc.fit(sample, fixed, sampler="quadrature"), bc.fit(sample, fixed, seed=1)
    assert sampled.estimate("shape") == pytest.approx(exact.estimate("shape"), abs=0.04)


def test_a_threshold_cannot_be_fixed_past_the_first_failure():
    model = bc.Regression(bc.Threshold("weibull"), parameters={"scale": "x"}, use={"x": 10})
    with pytest.raises(bc.InputError, match=r"threshold is fixed at 1e\+09, but"):
        bc.mle(two_term_sample(), bc.Fixed(model, threshold=1e9))


@pytest.mark.parametrize("values", [{}, {"shape": -1}, {"shape": 1, "scale": 2, ENERGY: 3}])
def test_bad_values_are_refused_at_once(values):
    with pytest.raises(bc.InputError, match=r"shape"):
        bc.Fixed(ARRHENIUS, **values)


def test_an_unidentified_coefficient_keeps_its_stated_prior():
    posterior = bc.fit(OVEN, ARRHENIUS, {ENERGY: bc.priors.Normal(0.7, 0.1)}, sampler="quadrature")
    assert posterior.interval(ENERGY) == pytest.approx((0.504, 0.896), abs=2e-3)
    in_oven = bc.fit(OVEN, "weibull", sampler="quadrature").interval(bc.Reliability(1000))
    assert posterior.interval(bc.Reliability(1000, at={"temp": 125})) == pytest.approx(
        in_oven, 1e-3
    )
    assert f"{ENERGY} rests on its prior" in str(posterior.summary())
    assert not posterior.warnings


def test_one_of_two_collinear_terms_needs_a_value_or_a_prior():
    drawn = two_term_sample()
    x = drawn.covariates["x"]
    failed = np.isfinite(drawn.upper)
    sample = bc.Sample(drawn.lower, failed, drawn.count, covariates={"x": x, "twice": 2 * x})
    model = bc.Regression("weibull", "x + twice", use={"x": 0, "twice": 0})
    slope = bc.mle(sample, bc.Regression("weibull", "x", use={"x": 0})).params["x"]
    fixed = bc.mle(sample, bc.Fixed(model, x=0.01))
    assert fixed.params["twice"] == pytest.approx((slope - 0.01) / 2)
    mode = bc.map_estimate(sample, model, {"x": bc.priors.Normal(0.01, 1e-6)})
    assert "not identified by the data" in str(mode.summary())
    for priors in (None, {"scale": bc.priors.Reciprocal()}, {"shape": bc.priors.Gamma(2, 1)}):
        with pytest.raises(bc.InputError, match=r"collinear.*bc\.Fixed.*proper prior"):
            bc.fit(sample, model, priors)


def test_check_model_tests_an_assumed_slope():
    plan = bc.plans.Groups(bc.plans.TypeII(20, 15).at(temp=t) for t in (100, 140))
    sample = plan.simulate(ARRHENIUS({"shape": 2, "scale": 1e5, ENERGY: 0.4}), seed=1)
    assumed = bc.mle(sample, ASSUMED)
    row = bc.check_model(assumed).loc["life terms"]
    assert row["df"] == 1
    assert row["statistic"] == pytest.approx(
        2 * (bc.mle(sample, ARRHENIUS).loglik - assumed.loglik)
    )


def test_it_is_saved_pickled_written_as_text_and_studied(tmp_path):
    posterior = bc.fit(OVEN, pickle.loads(pickle.dumps(ASSUMED)), sampler="quadrature")
    posterior.save(tmp_path / "oven.nc")
    b10 = bc.Quantile(0.1)
    assert bc.load_posterior(tmp_path / "oven.nc").interval(b10) == pytest.approx(
        posterior.interval(b10)
    )
    truth = parse_truth(
        f"Fixed(Regression('weibull', '{ENERGY}', use={{'temp': 55}}), **{{'{ENERGY}': 0.7}})"
        "({'shape': 2, 'scale': 1e5})"
    )
    assert truth.at({"temp": 125}).ppf(1 - 1 / np.e) == pytest.approx(1e5 * np.exp(0.7 * TERM))
    plans = {"oven": bc.plans.TypeII(200, 200).at(temp=125)}
    study = bc.run_study(truth, plans, ["mle"], replicates=100, seed=1, workers=1)
    assert study.layout("mean").loc[("oven", "scale"), :].item() == pytest.approx(1e5, rel=0.02)


def test_the_command_fixes_a_coefficient(tmp_path, capsys):
    rows = "350,F,1\n610,F,1\n840,F,1\n930,F,1\n1000,S,56\n".replace("\n", ",125\n")
    (file := tmp_path / "oven.csv").write_text("hours,status,qty,temp\n" + rows)
    model = [
        "--family",
        "weibull",
        "--life",
        ENERGY,
        "--use",
        "temp=55",
        "--fixed",
        f"{ENERGY}=0.7",
    ]
    assert main(["fit", str(file), *model, "--method", "mle", "--json"]) == 0
    assert '"scale": 2518' in capsys.readouterr().out


def test_a_plan_has_the_information_of_the_parameters_that_are_not_known():
    plan = bc.plans.Groups(bc.plans.TypeI(30, 2000).at(temp=temp) for temp in (100, 125))
    values = {"shape": 2.0, "scale": 2e5}
    whole = np.asarray(bc.information(plan, ARRHENIUS(values | {ENERGY: 0.7})))
    assert np.asarray(bc.information(plan, ASSUMED(values))) == pytest.approx(whole[:2, :2])


def test_a_quantity_that_known_values_settle_has_no_spread():
    factor, exact = bc.AccelerationFactor({"temp": 125}), np.exp(-0.7 * TERM)
    estimate = bc.mle(OVEN, ASSUMED)
    for method in ("log-wald", "profile"):
        assert estimate.interval(factor, method) == pytest.approx((exact, exact))
    posterior = bc.fit(OVEN, ASSUMED, sampler="quadrature")
    assert posterior.summary([factor])["median"].iloc[-1] == pytest.approx(exact)


def test_a_known_share_leaves_less_for_the_others():
    three = bc.Mixture(dict.fromkeys("abc", "exponential"))
    sample = bc.plans.Complete(90).simulate(three(1, 0.1, 1e-2, 0.8, 1e-4), seed=1)

    def loglik(values):
        shares = values["a.share"], 0.8, 0.2 - values["a.share"]
        rates = np.array([values[f"{part}.rate"] for part in "abc"])
        return np.log(stats.expon.pdf(sample.lower[:, None], scale=1 / rates) @ shares).sum()

    estimate = bc.mle(sample, bc.Fixed(three, **{"b.share": 0.8}))
    assert estimate.loglik == pytest.approx(loglik(estimate.params))
    assert estimate.loglik > loglik({"a.rate": 1, "a.share": 0.1, "b.rate": 1e-2, "c.rate": 1e-4})
    assert estimate.params["a.rate"] > estimate.params["c.rate"]  # those two could still swap
    with pytest.raises(bc.InputError, match="leave nothing for the rest"):
        bc.Fixed(three, **{"a.share": 0.7, "b.share": 0.6})


def test_an_empty_piece_is_named_unless_its_rate_is_known():
    pieces = bc.Piecewise([700, 5000])
    regression = bc.Regression(pieces, hazard="temp", use={"temp": 125})
    for model, known in ((pieces, {}), (regression, {"hazard~temp": 0.1})):
        with pytest.raises(bc.NoEstimateError, match="no unit was at risk after 5000"):
            bc.mle(OVEN, bc.Fixed(model, **known, **{"rate[0]": 1e-4}))
        estimate = bc.mle(OVEN, bc.Fixed(model, **known, **{"rate[2]": 1e-4}))
        assert estimate.params["rate[0]"] == pytest.approx(2 / (350 + 610 + 58 * 700))
