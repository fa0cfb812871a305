"""Generated families in use. The conformance suite holds their formulas to mpmath."""

import pickle

import numpy as np
import pytest
from cases import ExponentiatedWeibull, Lomax, rescaled
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayescens as bc
from bayescens.cli.main import main
from bayescens.families.wrapping import parse_family
from bayescens.studies.expressions import parse_truth

B10 = bc.Quantile(0.1)
SAMPLE = bc.plans.TypeII(200, 170).simulate(bc.Power("lomax")(1.0, 3.0, 2.5), seed=1)


@pytest.mark.parametrize(
    ("life", "peer"),
    [
        (bc.Exponentiated("weibull")(2, 3, 0.4), stats.exponweib(0.4, 2, scale=3)),
        (bc.Power(Lomax)(3, 8, 1.5), stats.burr12(1.5, 3, scale=4)),
        (bc.Power("gamma")(0.005, 1, 400), stats.gengamma(0.005, 400)),
        (bc.Inverse("gamma")(3, 0.5), stats.invgamma(3, scale=2)),
        (bc.MarshallOlkin(Lomax)(1, 1, 5), stats.fisk(1, scale=5)),
        (bc.AlphaPower("rayleigh")(2, 1), stats.rayleigh(scale=2)),
    ],
    ids=lambda x: getattr(x, "family", x).__class__.__name__,
)
def test_known_members_match_scipy(life, peer):
    p = np.array([0.3, 0.6, 0.999])
    assert_allclose(life.ppf(p), peer.ppf(p), rtol=1e-9)
    assert_allclose(life.logpdf(peer.ppf(p)), peer.logpdf(peer.ppf(p)), rtol=1e-9)
    assert life.mean() == pytest.approx(np.nan_to_num(peer.mean(), nan=np.inf), rel=1e-3)


def test_a_power_of_time_may_leave_floating_point():
    pareto = bc.Power("lomax")(shape=0.002, scale=1, exponent=1000)  # S = x^-2 beyond 1
    assert_allclose(pareto.sf([10, 1e3]), [1e-2, 1e-6], rtol=1e-9)
    assert_allclose(pareto.hazard([10, 1e3]), [0.2, 0.002], rtol=1e-9)
    assert pareto.ppf(0.99) == pytest.approx(10, rel=1e-9)
    assert pareto.logcdf(0.1) == pytest.approx(np.log(0.002) + 1000 * np.log(0.1))


def test_a_tiny_power_of_a_steep_family_keeps_its_density():
    x = np.array([0.5, 1.9])  # in the limit F = (x / 2)³
    assert_allclose(bc.Exponentiated("weibull")(1e20, 2, 3e-20).pdf(x), 3 * x**2 / 8, rtol=1e-5)


def test_a_power_keeps_a_unit_family_within_its_range():
    x = np.array([1e-9, 0.5, 0.999])
    assert_allclose(bc.Power("uhlg")(0.7, 2).logsf(x), bc.family("gpuhlg")(0.7, 2).logsf(x), 1e-10)
    assert np.isfinite(bc.Power("uhlg")(0.7, 0.01).logpdf(1 - 1e-16))


def test_limited_failure_and_knots_pass_through():
    life = bc.Exponentiated(bc.LimitedFailure("exponential"))(rate=1, share=0.5, power=2)
    assert life.failing_share == pytest.approx(0.25)
    assert life.ppf([1 / 16, 0.3]).tolist() == pytest.approx([np.log(2), np.inf])
    assert life.mean() == np.inf
    life = bc.MarshallOlkin(bc.Piecewise([1, 4]))(1.0, 0.01, 3.0, 2.0)
    assert life.mean() == pytest.approx(integrate.quad(life.sf, 0, 30, points=[1, 4])[0], rel=1e-6)


@pytest.mark.parametrize(
    "text", ["Inverse(Power(Fixed(lomax, shape=1)))", "Fixed(Power(exponential), exponent=2)"]
)
def test_the_time_unit_changes_no_estimate_and_no_default_prior(text):
    def b10s(factor):
        sample, family = rescaled(SAMPLE, factor), parse_family(text)
        fits = bc.mle(sample, family), bc.fit(sample, family, sampler="quadrature", draws=100)
        return [fit.estimate(B10) / factor for fit in fits]

    assert b10s(1e7) == pytest.approx(b10s(1), rel=1e-5)


def test_a_fit_matches_the_same_family_written_by_hand():
    sample = bc.plans.TypeII(300, 280).simulate(ExponentiatedWeibull()(2, 1.5, 40), seed=2)
    generated, written = (
        bc.mle(sample, family) for family in (bc.Exponentiated("weibull"), ExponentiatedWeibull)
    )
    assert generated.params == pytest.approx(written.params, rel=1e-6)


@pytest.mark.slow
def test_an_exact_draw_of_a_rate_follows_its_power_of_time():
    family, priors = bc.Power("exponential"), {"rate": bc.priors.Gamma(2, 100)}
    sample = bc.plans.TypeII(30, 25).simulate(family(0.02, 1.3), seed=1)
    exact = bc.fit(sample, family, priors, sampler="quadrature")
    drawn = bc.fit(sample, family, priors, sampler="gibbs", draws=8000, seed=1)
    assert abs(drawn.estimate("rate") - exact.estimate("rate")) < 4.5 * drawn.mcse("rate")


def test_a_name_that_is_taken_gets_a_number():
    assert bc.Exponentiated(ExponentiatedWeibull).names == ("power", "shape", "scale", "power2")
    assert parse_family("AlphaPower(AlphaPower(AlphaPower(lindley)))").names[1:] == (
        *("base", "base2", "base3"),
    )


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (bc.Power("weibull"), "exponent only repeats the work of shape and scale"),
        (bc.Exponentiated(ExponentiatedWeibull), "power2 only repeats the work of power"),
        (bc.Threshold(bc.MarshallOlkin("loglogistic")), "tilt only repeats the work of scale"),
        (bc.Regression(bc.Power("chen"), "x"), "exponent only repeats the work of beta"),
    ],
    ids=["power", "own", "wrapped", "regression"],
)
def test_a_redundant_parameter_is_named(family, message):
    sample = bc.Sample([1, 2, 3, 5, 8], covariates={"x": [0, 1, 0, 1, 0]})
    for fit in (bc.mle, bc.fit):
        with pytest.raises(bc.InputError, match=f"{message}.*bc.Fixed"):
            fit(sample, family)


def test_a_known_value_cures_the_redundancy():
    fixed = bc.mle(SAMPLE, bc.Fixed(bc.Power("weibull"), shape=2))
    assert fixed.loglik == pytest.approx(bc.mle(SAMPLE, "weibull").loglik)


@pytest.mark.parametrize(
    ("generator", "family", "message"),
    [
        (bc.Inverse, "beta", r"needs a family on \(0, inf\)"),
        (bc.Inverse, bc.LimitedFailure("weibull"), "never fail"),
        (bc.Power, bc.Threshold("gamma"), r"Threshold\(Power\(\.\.\.\)\)"),
        (bc.Inverse, bc.Piecewise([3]), "knots"),
        (bc.AlphaPower, bc.Mixture({"a": "weibull", "b": "gamma"}), "each of the parts"),
        (bc.MarshallOlkin, 3, "family must be a name"),
    ],
)
def test_what_a_generator_cannot_go_around(generator, family, message):
    with pytest.raises(bc.InputError, match=message):
        generator(family)


@pytest.mark.parametrize("inner", ["lomax", Lomax], ids=["built in", "own"])
@pytest.mark.slow
def test_a_posterior_is_saved_and_pickled(inner, tmp_path):
    family = bc.Fixed(bc.Inverse(bc.Power(inner)), shape=1)
    posterior = bc.fit(SAMPLE, family, sampler="mh", draws=3000, seed=1)
    posterior.save(tmp_path / "a.nc")
    loaded = bc.load_posterior(tmp_path / "a.nc", family=Lomax if inner is Lomax else None)
    for again in (loaded, pickle.loads(pickle.dumps(posterior))):
        assert again.family == family
        assert again.estimate(B10) == pytest.approx(posterior.estimate(B10))


def test_commands_and_study_files_name_them(capsys):
    truth = parse_truth("MarshallOlkin(chen)(alpha=0.4, beta=0.6, tilt=2)")
    assert truth.family == bc.MarshallOlkin("chen")
    text = "Regression(Inverse('gamma'), 'x', use={'x': 0})({'shape': 2, 'scale': 3, 'x': 1})"
    assert parse_truth(text).model.family == bc.Inverse("gamma")
    assert main(["compare", "flood", "--family", "Power(exponential)", "weibull"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    logliks = {row[0]: row[1] for row in rows if len(row) >= 7}
    assert logliks["Power(exponential)"] == logliks["weibull"]
