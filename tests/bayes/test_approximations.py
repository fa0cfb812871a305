"""Tierney and Kadane's approximation, and what it shares with Lindley's."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc

PLAN = bc.plans.ProgressiveTypeII([2, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 4])
SAMPLE = PLAN.observe([0.02, 0.1, 0.13, 0.23, 0.24, 0.28, 0.3, 0.8, 0.88, 1.06, 1.47, 1.73])
PRIORS = {"alpha": bc.priors.Gamma(2, 4), "beta": bc.priors.Gamma(3, 4)}
RATE = {"rate": bc.priors.Gamma(3, 2)}
TOTAL = SAMPLE.lower @ SAMPLE.count


def test_reference_values():
    approximation = bc.tierney_kadane(SAMPLE, "chen", PRIORS)
    assert approximation.estimate("alpha") == pytest.approx(0.420737, abs=2e-6)
    assert approximation.estimate("beta") == pytest.approx(0.638450, abs=2e-6)
    posterior = bc.fit(SAMPLE, "chen", PRIORS, sampler="quadrature")
    for loss, expected in ((bc.SquaredError(), 0.419675), (bc.Linex(2), 0.410927)):
        balanced = bc.Balanced(loss, 0.3)
        assert posterior.estimate("alpha", balanced) == pytest.approx(expected, abs=2e-6)
        assert approximation.estimate("alpha", balanced) == pytest.approx(expected, abs=5e-4)


def log_laplace(power, rate):
    """Laplace's approximation to the integral of x^power exp(−rate x), which is Stirling's."""
    return (power + 0.5) * np.log(power) - power - (power + 1) * np.log(rate)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_gamma_posterior_gives_stirlings_formula(unit):
    sample = PLAN.observe(unit * SAMPLE.lower[np.isfinite(SAMPLE.upper)])
    approximation = bc.tierney_kadane(sample, "exponential", {"rate": bc.priors.Gamma(3, 2 * unit)})
    a, b = 14, (2 + TOTAL) * unit

    def expectation(power, rate):
        return np.exp(log_laplace(a + power, b + rate) - log_laplace(a, b))

    assert approximation.estimate("rate") == pytest.approx(expectation(1, 0), rel=1e-6)
    assert approximation.estimate("rate", bc.GeneralEntropy(2)) == pytest.approx(
        expectation(-2, 0) ** -0.5, rel=1e-6
    )
    assert approximation.estimate(bc.Reliability(unit)) == pytest.approx(
        expectation(0, unit), rel=1e-6
    )
    for c in (2 * unit, 1e-8 * unit):
        linex = approximation.estimate("rate", bc.Linex(c))
        assert linex == pytest.approx((a + 1) * np.log1p(c / b) / c, rel=1e-4)


def test_tight_lifetimes():
    sample = bc.plans.Complete(30).simulate(bc.family("weibull")(5000, 1000), seed=1)
    exact = bc.fit(sample, "weibull", sampler="quadrature").summary()
    errors = bc.tierney_kadane(sample, "weibull").summary()["mean"] - exact["mean"]
    assert (errors.abs() < 0.05 * exact["sd"]).all()


def test_lindley_warns_of_a_loss_that_is_too_steep():
    with pytest.warns(bc.UnstableEstimateWarning, match="too steep"):
        bc.lindley(bc.load("fans"), "weibull").estimate("scale", bc.Linex(1))


def test_a_quantity_that_may_be_negative():
    exact = bc.fit(SAMPLE, "lognormal", sampler="quadrature").summary().loc["mu"]
    estimate = bc.tierney_kadane(SAMPLE, "lognormal").estimate("mu")
    assert estimate == pytest.approx(exact["mean"], abs=0.05 * exact["sd"])


def test_an_expectation_that_is_infinite_is_refused_or_warned_of():
    with pytest.raises(bc.NoEstimateError, match="breaks down"):
        bc.tierney_kadane(SAMPLE, "exponential", RATE).estimate("rate", bc.Linex(-50))
    with pytest.warns(bc.UnstableEstimateWarning, match="cannot be trusted"):
        bc.tierney_kadane(SAMPLE, "weibull").estimate(bc.MeanLife())


@pytest.mark.parametrize(
    ("approximate", "centre", "value"),
    [(bc.lindley, "mle", 12 / TOTAL), (bc.tierney_kadane, "mode", 14 / (2 + TOTAL))],
)
def test_a_summary(approximate, centre, value):
    approximation, loss = approximate(SAMPLE, "exponential", RATE), bc.Linex(1)
    table = approximation.summary([bc.Reliability(1)], [loss])
    assert list(table) == [centre, "se", "mean", "LINEX(1)"]
    assert table.loc["rate", centre] == pytest.approx(value)
    assert table.loc["R(1)", "LINEX(1)"] == approximation.estimate(bc.Reliability(1), loss)
    assert "Gamma" in str(table)
    with pytest.raises(bc.InputError, match="needs a smooth loss"):
        approximation.summary(losses=[bc.AbsoluteError()])
    with pytest.raises(bc.InputError, match="side needs an interval"):
        approximation.summary(side="lower")


def test_the_bootstrap_has_the_sampling_distribution_of_the_estimate():
    approximation = bc.tierney_kadane(SAMPLE, "exponential", RATE)
    totals = stats.gamma(12, scale=(2 + TOTAL) / 14).ppf([0.9, 0.1])
    interval = approximation.interval("rate", level=0.8, seed=1)
    assert interval == pytest.approx(15 / (2 + totals), rel=0.04)
    table = approximation.summary(method="bootstrap-p", level=0.8, seed=1)
    assert tuple(table.loc["rate", ["lower", "upper"]]) == interval


def test_a_study_gives_what_single_fits_do():
    method = bc.Method("tierney-kadane", intervals=["bootstrap-p"], resamples=50)
    loss = bc.Balanced(bc.Linex(1), 0.5)
    options = {"priors": RATE, "losses": [loss], "replicates": 3, "seed": 1, "workers": 1}
    study = bc.run_study(bc.family("exponential")(1.0), {"a": PLAN}, [method], **options)
    values = study.table.set_index(["variant", "measure"]).value
    fits = [bc.tierney_kadane(study.replay("a", k), "exponential", RATE) for k in range(3)]
    expected = np.mean([fit.estimate("rate", loss) for fit in fits])
    assert values[loss.label, "mean"] == pytest.approx(expected)
    lengths = [np.diff(fit.interval("rate", replicates=200, seed=1)) for fit in fits]
    assert values["bootstrap-p", "length"] == pytest.approx(np.mean(lengths), rel=0.4)
