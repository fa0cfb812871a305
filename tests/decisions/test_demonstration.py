"""Demonstration tests, against closed forms and simulation."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import bayescens as bc

R90 = bc.Reliability(1000) >= 0.9
WEAR = bc.Fixed("weibull", shape=2)
GAMMA = {"rate": bc.priors.Gamma(3, 1500)}


@pytest.mark.parametrize(
    ("requirement", "family", "time", "expected"),
    [
        (R90, None, None, [22, 38, 52, 65]),
        ("B10>=1000", "weibull", 1000, [22, 38, 52, 65]),
        ("F(1000)<=10%", "lognormal", None, [22, 38, 52, 65]),
        (R90, WEAR, 2000, [6, 10, 14, 18]),
    ],
)
def test_units_for_up_to_three_failures(requirement, family, time, expected):
    options = {"confidence": 0.9, "time": time}
    tests = [bc.demonstration(requirement, family, failures=r, **options) for r in range(4)]
    assert [test.units for test in tests] == expected
    assert tests[1].plan == bc.plans.TypeI(expected[1], time or 1000)


def test_other_reference_values():
    family = bc.Fixed("weibull", shape=1.5)
    assert bc.demonstration("R(100)>=0.9", family, confidence=0.95, time=48).units == 86
    test = bc.demonstration("R(100)>=0.9", family, confidence=0.95, units=20)
    assert test.time == pytest.approx(126.434, abs=5e-4)
    family = bc.Fixed("weibull", shape=3)
    assert bc.demonstration("B1>=2000", family, confidence=0.95, time=8000, failures=1).units == 8
    assert bc.demonstration("R(1)>=0.5", confidence=0.75).units == 2  # exactly that confidence


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_total_time_with_and_without_a_prior(unit):
    options = {"confidence": 0.8, "failures": 2}
    requirement, priors = bc.MeanLife() >= 500 * unit, {"rate": bc.priors.Gamma(3, 1500 * unit)}
    plain = bc.demonstration(requirement, "exponential", **options)
    assert (plain.time / unit, plain.units, plain.plan) == (pytest.approx(2139.515), None, None)
    assert plain.chance(bc.family("exponential")(rate=1 / 500 / unit)) == pytest.approx(0.2)
    assured = bc.demonstration(requirement, "exponential", priors=priors, **options)
    assert assured.time / unit == pytest.approx(1860.489, abs=2e-3)
    assert assured.prior_probability == pytest.approx(stats.gamma.cdf(3, 3), abs=1e-6)
    assert "a probability of 0.577" in " ".join(str(assured).split())
    assert assured.chance() == pytest.approx(stats.nbinom.cdf(2, 3, 1500 / 3360.489), abs=1e-6)


def test_the_chance_under_a_posterior_and_under_an_estimate():
    sample = bc.Sample([400, 300], [1, 0], [3, 1])  # three failures in a total time of 1,500
    posterior = bc.fit(
        sample, "exponential", {"rate": bc.priors.Reciprocal()}, sampler="quadrature"
    )
    requirement = bc.MeanLife() >= 2000 / stats.gamma.ppf(0.8, 3)
    test = bc.demonstration(requirement, "exponential", confidence=0.8, failures=2)
    assert test.time == pytest.approx(2000)
    assert test.chance(posterior) == pytest.approx(0.367882, abs=1e-6)
    assert test.chance(bc.mle(sample, "exponential")) == pytest.approx(stats.poisson.cdf(2, 4))
    assert pickle.loads(pickle.dumps(test)) == test


@pytest.mark.parametrize(
    ("quantity", "truth", "known", "options"),
    [
        (bc.Quantile(0.1), bc.family("gompertz")(0.5, 0.1), None, {"failures": 1}),
        (bc.Quantile(0.01), bc.family("weibull")(3, 900), "shape", {"time": 700, "failures": 2}),
        (bc.MeanLife(), bc.family("lognormal")(5, 0.5), "sigma", {"units": 7, "failures": 1}),
        (bc.Hazard(40), bc.family("gamma")(2, 0.01), "shape", {"units": 12}),
    ],
)
def test_a_product_that_just_fails_seldom_passes(quantity, truth, known, options):
    value = float(quantity(truth))
    is_life = quantity.pessimistic == "lower"
    requirement = quantity >= value * 1.0001 if is_life else quantity <= value * 0.9999
    family = known and bc.Fixed(truth.family, **{known: truth.params[known]})
    test = bc.demonstration(requirement, family, confidence=0.9, **options)
    rng, runs, chance = np.random.default_rng(1), 1500, test.chance(truth)
    passed = [test.plan.simulate(truth, seed=rng).n_failures <= test.failures for _ in range(runs)]
    assert 0.06 < chance <= 0.1
    assert np.mean(passed) == pytest.approx(chance, abs=4 * (0.09 / runs) ** 0.5)


def test_a_worse_product_that_outlasts_the_test_is_allowed_for():
    # With the scale known, a smaller shape has an earlier B10 but fewer failures past the scale.
    family = bc.Fixed("weibull", scale=3000)
    test = bc.demonstration("B10>=1000", family, confidence=0.99, time=6000)
    assert test.units == 5  # a shape near 0 survives with the chance 1/e
    assert test.chance(family(shape=0.1)) < 0.01


def test_an_assurance_test_with_an_unknown_shape():
    priors = {"shape": bc.priors.Gamma(40, 20), bc.Quantile(0.1): bc.priors.LogNormal(7, 0.5)}
    test = bc.demonstration(
        "B10>=1000", "weibull", confidence=0.9, time=1500, failures=1, priors=priors
    )
    shape, z = np.linspace(0.5, 4.5, 201)[:, None], np.linspace(-6, 6, 801)
    limit = (np.log(1000) - 7) / 0.5

    def probability(units):
        survival = 0.9 ** (1.5 / np.exp(0.5 * z)) ** shape  # z is 0 at the required B10
        density = stats.gamma.pdf(shape, 40, scale=1 / 20) * stats.norm.pdf(z + limit)
        marginal = (density * stats.binom.pmf(1, units, 1 - survival)).sum(axis=0)
        return integrate.simpson(marginal[400:]) / integrate.simpson(marginal)

    assert probability(test.units - 1) < 0.9 <= probability(test.units)
    assert test.prior_probability == pytest.approx(stats.norm.sf(limit), abs=1e-4)


def test_priors_that_claim_the_requirement_by_themselves():
    options = {"confidence": 0.5, "priors": GAMMA}
    with pytest.raises(bc.InputError, match=r"priors alone give .* 0\.577"):
        bc.demonstration("MTBF>=500", "exponential", **options)
    with pytest.warns(bc.UnstableEstimateWarning, match="priors alone"):
        test = bc.demonstration("MTBF>=500", "exponential", failures=2, **options)
    assert test.time == pytest.approx(500 * stats.gamma.ppf(0.5, 5) - 1500, rel=1e-5)


@pytest.mark.parametrize(
    ("requirement", "family", "options", "message"),
    [
        (R90, "weibull", {"time": 2000}, "one free parameter"),
        (R90, None, {"units": 30}, "one free parameter"),
        (R90, WEAR, {"units": 5, "time": 5}, "not both"),
        (R90, WEAR, {"units": 2, "failures": 2}, "must exceed the failures"),
        (R90, WEAR, {"time": 1e-6}, "no test of up to"),
        ("MTTF>=500", WEAR, {}, "give the units or the time"),
        ("B10<=1000", WEAR, {"time": 1000}, "no test"),
        ("B10<=1000", WEAR, {"units": 10}, "no test"),
        ("B10>=1000", bc.Fixed("weibull", scale=500), {"units": 10}, "no weibull.* product meets"),
        (R90, "weibull", {"priors": {"shape": bc.priors.Gamma(4, 2)}}, "proper prior for scale"),
        (R90, "exponential", {"priors": {"rate": bc.priors.Reciprocal()}}, "proper prior"),
        (R90, None, {"priors": GAMMA}, "need the family"),
        (bc.Quantile(0.1), WEAR, {}, "expected a requirement"),
    ],
)
def test_refusals(requirement, family, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.demonstration(requirement, family, confidence=0.9, **options)


def test_truths_that_give_no_chance():
    test = bc.demonstration("MTBF>=500", "exponential", confidence=0.9)
    with pytest.warns(bc.UnstableEstimateWarning):
        unfailed = bc.fit(bc.Sample([9], [0]), "exponential", sampler="quadrature")
    refusals = (None, "needs a truth"), (WEAR(scale=9), "only exponential"), (unfailed, "default")
    for truth, message in refusals:
        with pytest.raises(bc.InputError, match=message):
            test.chance(truth)
