import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from cases import (
    NO_MAXIMUM,
    POSTERIOR,
    SCALABLE,
    ExponentiatedWeibull,
    reference_model,
    reference_values,
    rescaled,
)

import bayescens as bc

LOSSES = {"mean": None, "linex(0.5)": bc.Linex(0.5), "general_entropy(-2)": bc.GeneralEntropy(-2)}


def exact(*model):
    return bc.fit(*model, sampler="quadrature", seed=1)


def shortest(distribution, level=0.95):
    def ends(below):
        return distribution.ppf([below, below + level])

    best = scipy.optimize.minimize_scalar(lambda p: np.ptp(ends(p)), bounds=(0, 1 - level))
    return ends(best.x)


@pytest.mark.parametrize("name", POSTERIOR)
def test_every_reference_value(name):
    posterior = exact(*reference_model(name))
    assert posterior.integration_error < 1e-5
    for quantity, expected in reference_values(name):
        for key in LOSSES.keys() & expected.keys():
            assert posterior.estimate(quantity, LOSSES[key]) == pytest.approx(
                expected[key], rel=1e-5
            )
        row = posterior.summary([quantity]).loc[str(quantity)]
        assert row.sd == pytest.approx(expected["sd"], rel=1e-5)
        if "hpd_lower" in expected:
            ends = [expected["hpd_lower"], expected["hpd_upper"]]
            assert posterior.hpd(quantity) == pytest.approx(ends, abs=0.003 * np.ptp(ends))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_every_loss_has_its_closed_form_at_any_size(unit):
    sample = rescaled(bc.Sample([1, 2, 4, 5], [1, 1, 1, 0], [1, 1, 1, 3]), unit)
    posterior = exact(sample, "exponential", {"rate": bc.priors.Gamma(2, 3 * unit)})
    shape, rate = 5, 25 * unit
    truth = scipy.stats.gamma(shape, scale=1 / rate)
    expected = {
        bc.SquaredError(): shape / rate,
        bc.AbsoluteError(): truth.median(),
        bc.Linex(1e-9): shape * np.log1p(1e-9 / rate) / 1e-9,
        bc.Linex(-5 * unit): shape * np.log(0.8) / (-5 * unit),
        bc.GeneralEntropy(2): np.sqrt(4 * 3) / rate,
    }
    for loss, value in expected.items():
        assert posterior.estimate("rate", loss) == pytest.approx(value, rel=1e-4, abs=0)
    for level in (0.5, 0.95):
        assert posterior.hpd("rate", level) == pytest.approx(
            shortest(truth, level), rel=2e-3, abs=0
        )
    assert posterior.estimate(bc.Reliability(unit)) == pytest.approx((25 / 26) ** shape)
    assert posterior.estimate(bc.MeanLife()) == pytest.approx(rate / (shape - 1))

    row = posterior.chain_statistics().loc["rate"]
    moments = [truth.mean(), 4 / rate, *truth.ppf([0.25, 0.5, 0.75]), truth.std(), 2 / 5**0.5]
    assert list(row) == pytest.approx(moments, rel=5e-3, abs=0)


def test_a_prior_that_cuts_the_posterior_off():
    sample = bc.Sample([1.0, 2.0, 4.0])
    posterior = exact(sample, "exponential", {"rate": bc.priors.Uniform(0.1, 0.3)})
    whole = scipy.stats.gamma(4, scale=1 / 7)
    assert posterior.estimate("rate") == pytest.approx(
        whole.expect(lb=0.1, ub=0.3, conditional=True)
    )
    # The density rises all the way to the bound, so the HPD ends there.
    lower = whole.ppf(0.95 * whole.cdf(0.1) + 0.05 * whole.cdf(0.3))
    assert posterior.hpd("rate") == pytest.approx((lower, 0.3), abs=5e-4)


def test_a_parameter_that_may_be_negative():
    logs = np.array([-3.1, -2.0, -2.6, -1.2, -2.9, -2.2])
    priors = {"mu": bc.priors.Normal(0, 1e4), "sigma": bc.priors.Reciprocal()}
    posterior = exact(bc.Sample(np.exp(logs)), "lognormal", priors)
    truth = scipy.stats.t(5, logs.mean(), scipy.stats.sem(logs))
    assert posterior.estimate("mu") == pytest.approx(logs.mean())
    assert posterior.hpd("mu") == pytest.approx(truth.interval(0.95), abs=0.005)
    with pytest.raises(bc.InputError, match="needs a positive quantity"):
        posterior.estimate("mu", bc.GeneralEntropy(1))


def test_the_draws_are_independent_and_follow_the_weights():
    posterior = exact(*reference_model("flood"))
    for name in ("theta", "alpha"):
        draws = posterior.idata.posterior[name].to_numpy().ravel()
        assert len(np.unique(draws)) == len(draws)
        assert abs(draws.mean() - posterior.estimate(name)) < 4.5 * scipy.stats.sem(draws)
        assert abs(scipy.stats.spearmanr(draws[1:], draws[:-1])[0]) < 4.5 / np.sqrt(len(draws))


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("family", [name for name in SCALABLE if len(bc.family(name).names) < 3])
def test_default_priors_do_not_depend_on_the_time_unit(family, factor):
    sample = bc.load("mechanical_3")
    plain, scaled = exact(sample, family), exact(rescaled(sample, factor), family)
    assert scaled.estimate(bc.Reliability(factor)) == pytest.approx(
        plain.estimate(bc.Reliability(1))
    )
    assert scaled.hpd(bc.Reliability(factor)) == pytest.approx(
        plain.hpd(bc.Reliability(1)), abs=1e-3
    )
    assert np.isfinite([scaled.hpd(name) for name in scaled.family.names]).all()


def test_a_funnel_matches_integration_by_hand():
    with pytest.warns(bc.UnstableEstimateWarning, match="no maximum"):
        posterior = exact(NO_MAXIMUM, "weibull")
    # With v = shape × log(scale / 10200), the funnel is a plain hill.
    log_shape, v = np.meshgrid(np.linspace(-14, 18, 3201), np.linspace(-6, 30, 1441), indexing="ij")
    shape = np.exp(log_shape)
    hazard = sum((t / 10200) ** shape for t in NO_MAXIMUM.lower) * np.exp(-v)
    weights = np.exp(-v - hazard - (log_shape**2 + (v / shape) ** 2) / 18)
    reliability = np.exp(-((9100 / 10200) ** shape) * np.exp(-v))
    assert posterior.estimate(bc.Reliability(9100)) == pytest.approx(
        np.average(reliability, weights=weights), abs=1e-3
    )


def test_a_billion_units():
    sample = bc.Sample([1, 2, 4], [1, 1, 0], [10**8, 2 * 10**8, 7 * 10**8])
    expected = scipy.stats.gamma(3e8, scale=1 / 3.3e9).interval(0.95)
    assert exact(sample, "exponential").hpd("rate") == pytest.approx(
        expected, abs=0.01 * np.ptp(expected)
    )


def test_three_parameters_agree_with_a_chain():
    sample = bc.plans.TypeII(60, 50).simulate(ExponentiatedWeibull()(2, 1.5, 1), seed=1)
    priors = dict.fromkeys(ExponentiatedWeibull.names, bc.priors.Gamma(4, 3))
    table = bc.compare_samplers(sample, ExponentiatedWeibull, priors, samplers=["mh"], seed=1)
    assert len(table) == 6
    assert table.error_in_mcse.abs().max() < 4
