"""F(t) where it is about 1e-20, so that 1 - R(t) would be 0.

Lifetimes are exponential and t is tiny, so F(t) is t times the rate, whose laws are known.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayescens as bc
from bayescens.bayes.target import Target
from bayescens.families import BUILT_IN
from bayescens.priors import Between, Gamma

T = 1e-20
F, R = bc.Unreliability(T), bc.Reliability(T)
SAMPLE = bc.Sample([0.5, 1, 1.5, 2, 5], [1, 1, 1, 1, 0])  # 4 failures in a total time of 10
POSTERIOR = stats.gamma(2 + 4, scale=T / (3 + 10))


@pytest.fixture(scope="module")
def posterior():
    return bc.fit(SAMPLE, "exponential", {F: Gamma(2, 3 / T)}, sampler="quadrature")


def test_it_is_the_share_failed_at_any_conditions():
    truth = bc.Regression("weibull", "x", use={"x": 0})({"shape": 2, "scale": 1, "x": 1})
    quantity = bc.Unreliability(2, at={"x": 1})
    assert quantity(truth) == pytest.approx(stats.weibull_min(2, scale=np.e).cdf(2))
    assert (quantity.label, F != R) == ("F(2 | x=1)", True)


def test_classical_estimates_and_criteria():
    estimate = bc.mle(SAMPLE, "exponential")
    ends = 0.4 * T * np.exp(stats.norm.interval(0.95, scale=0.5))
    assert_allclose(estimate.summary([F]).loc["F(1e-20)"], [0.4 * T, 0.2 * T, *ends], rtol=1e-6)
    assert_allclose(
        estimate.interval(F, "profile"), T * np.r_[estimate.interval("rate", "profile")]
    )
    plans, truth = [bc.plans.TypeII(9, 4)], bc.family("exponential")(2)
    table = bc.compare_plans(plans, truth, criteria=[F, bc.LogVariance(F)])
    assert_allclose(table[["var(F(1e-20))", "var(log F(1e-20))"]], [[T**2, 1 / 4]], rtol=1e-6)


def test_a_prior_on_it_gives_the_conjugate_posterior(posterior):
    table = posterior.summary([F, R], side="upper")
    expected = [POSTERIOR.mean(), POSTERIOR.std(), POSTERIOR.median(), 0, POSTERIOR.ppf(0.95)]
    assert_allclose(table.loc["F(1e-20)"].iloc[:5], expected, rtol=1e-3)
    assert_allclose(table.sd["R(1e-20)"], POSTERIOR.std(), rtol=1e-6)
    chains = bc.fit(SAMPLE, "exponential", posterior.priors, sampler="mh", draws=2000, seed=1)
    assert abs(chains.estimate(F) - POSTERIOR.mean()) < 4.5 * chains.mcse(F) < 0.1 * T


def test_a_moment_that_does_not_exist_is_found(posterior):
    with pytest.warns(bc.UnstableEstimateWarning, match=r"GE\(7\) estimate of F\(1e-20\)"):
        posterior.estimate(F, bc.GeneralEntropy(7))  # the gamma's shape is only 6


def test_a_saved_fit_keeps_it_apart_from_a_reliability(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bc.load_posterior(tmp_path / "fit.nc")
    assert loaded.priors == {F: Gamma(2, 3 / T)}
    assert_allclose(loaded.estimate(F), POSTERIOR.mean(), rtol=1e-6)


def test_every_family_that_takes_such_a_prior_is_solved_for_it():
    quantity = bc.Unreliability(0.3)
    for name in BUILT_IN.keys() - {"beta", "inverse_gaussian", "lindley"}:
        target = Target.of_sample(bc.Sample([0.2, 0.6]), name, {quantity: Between(T, 0.1)})
        points = np.zeros((len(target.prior.parts), 1))
        points[target.prior.quantities[0].axis] = np.log(T)
        assert_allclose(quantity(target.space.population(points)), T, rtol=1e-9, err_msg=name)


def test_a_study_and_its_checkpoint(tmp_path):
    def study(quantity):
        truth, plans = bc.family("exponential")(1), {"few": bc.plans.TypeII(9, 6)}
        options = {"replicates": 20, "seed": 1, "workers": 1, "checkpoint": tmp_path / "c.json"}
        return bc.run_study(truth, plans, ["mle"], quantities=[quantity], **options).table

    table = study(F).set_index(["quantity", "variant", "measure"]).value
    for measure, unit in (("bias", T), ("rmse", T), ("length", T), ("coverage", 1)):
        found, rate = (table[name].xs(measure, level="measure") for name in ("F(1e-20)", "rate"))
        assert_allclose(found, unit * rate, rtol=1e-6)
    assert study(F).value.tolist() == table.tolist()
    with pytest.raises(bc.InputError, match="quantities"):
        study(R)
