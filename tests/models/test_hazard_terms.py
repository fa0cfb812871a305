"""Terms that multiply the hazard, against SciPy's distributions and plain integrals."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens import ops
from bayescens.errors import InputError

LOADS = (1.0, 2.0, 3.0)


class OwnWeibull(bc.Family):
    parameters = ("k", bc.Parameter("life", time_power=1))

    def logpdf(self, x, k, life):
        return ops.log(k / x) + k * ops.log(x / life) + self.logsf(x, k, life)

    def logsf(self, x, k, life):
        return -((x / life) ** k)


@pytest.fixture(scope="module")
def sample():
    """Lognormal lives whose hazard doubles with each unit of load, drawn by inversion."""
    rng, load = np.random.default_rng(1), np.repeat(LOADS, 40)
    lives = stats.lognorm(0.8, scale=500).isf(rng.random(len(load)) ** 0.5 ** (load - 1))
    covariates = {"load": load, "lot": np.tile(list("abcdef"), 20)}
    return bc.Sample(np.minimum(lives, 700), lives < 700, covariates=covariates)


def loglik(baseline, log_ratio, time, failed):
    log_hazard = baseline.logpdf(time) - baseline.logsf(time) + log_ratio
    return failed * log_hazard + np.exp(log_ratio) * baseline.logsf(time)


@pytest.mark.parametrize(
    ("family", "scipys"),
    [
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        ("weibull", lambda shape, scale: stats.weibull_min(shape, scale=scale)),
        ("exponential", lambda rate: stats.expon(scale=1 / rate)),
        (bc.Fixed("weibull", shape=2), lambda scale: stats.weibull_min(2, scale=scale)),
        (OwnWeibull, lambda k, life: stats.weibull_min(k, scale=life)),
    ],
)
def test_the_estimate_maximises_the_likelihood(sample, family, scipys):
    estimate = bc.mle(sample, bc.Regression(family, hazard="load", use={"load": 0.5}))
    *params, slope = best = np.array(list(estimate.params.values()))

    def total(factors):
        *params, slope = best * factors
        log_ratio = slope * (sample.covariates["load"] - 0.5)
        return loglik(scipys(*params), log_ratio, sample.lower, np.isfinite(sample.upper)).sum()

    assert estimate.model.names[-1] == "hazard~load"
    assert estimate.loglik == pytest.approx(total(1.0), abs=1e-8)
    assert optimize.approx_fprime(np.ones(len(best)), total) == pytest.approx(0, abs=1e-3)
    expected = scipys(*params).sf(300) ** np.exp(slope * 1.5)
    assert estimate.estimate(bc.Reliability(300, at={"load": 2})) == pytest.approx(expected)


def test_a_weibull_is_the_same_model_as_with_life_terms(sample):
    on_hazard, on_life = (
        bc.mle(sample, bc.Regression("weibull", **{key: "load"}, use={"load": -5}))
        for key in ("hazard", "life")
    )
    shape, scale, slope = on_life.params.values()
    assert list(on_hazard.params.values()) == pytest.approx([shape, scale, -shape * slope], 1e-5)
    b10 = bc.Quantile(0.1)
    assert on_hazard.interval(b10, "wald") == pytest.approx(on_life.interval(b10, "wald"), 1e-4)
    assert bc.check_model(on_hazard).to_numpy() == pytest.approx(
        bc.check_model(on_life).to_numpy(), abs=1e-5
    )


@pytest.mark.parametrize("load", [-6.0, 0.0, 5.0])
def test_quantiles_and_means_beside_life_terms(load):
    model = bc.Regression("gamma", "z", hazard="load", use={"load": 0, "z": 0})
    life = model({"shape": 2.5, "scale": 10, "z": 0.5, "hazard~load": 0.7}).at(
        {"load": load, "z": 1}
    )
    baseline, ratio = stats.gamma(2.5, scale=10 * np.exp(0.5)), np.exp(0.7 * load)
    p = np.array([1e-9, 0.1, 0.5, 0.99])
    assert ratio * baseline.logsf(life.ppf(p)) == pytest.approx(np.log1p(-p), rel=1e-6)
    assert life.logcdf(1e-12) == pytest.approx(np.log(ratio) + baseline.logcdf(1e-12))
    end = life.ppf(0.9999)
    mean = integrate.quad(lambda t: np.exp(ratio * baseline.logsf(t)), 0, end)[0]
    assert life.mean() == pytest.approx(mean, rel=3e-4)


def test_the_share_that_fails_and_a_heavy_tail_follow_the_ratio():
    model = bc.Regression(bc.LimitedFailure("exponential"), hazard="x", use={"x": 0})
    life = model({"rate": 1, "share": 0.2, "hazard~x": np.log(3)}).at({"x": 1})
    assert life.failing_share == pytest.approx(1 - 0.8**3)
    assert life.cdf(life.ppf(0.4)) == pytest.approx(0.4)
    assert life.ppf(0.5) == life.mean() == np.inf
    truth = bc.Regression("loglogistic", hazard="x", use={"x": 0})(
        {"shape": 1, "scale": 10, "hazard~x": np.log(3)}
    )
    assert truth.at({"x": np.array([1.0, -1.0])}).mean() == pytest.approx([5, np.inf])


def test_a_hazard_term_beside_steps_of_a_life_term():
    model = bc.Regression("lognormal", "kv", hazard="x", use={"kv": 0, "x": 0})
    truth = model({"mu": 1, "sigma": 0.5, "kv": -np.log(2), "hazard~x": np.log(3)})
    life = truth.at({"kv": np.array(bc.Steps([0, 2], [0, 1])), "x": 1})
    assert life.sf(2.5) == pytest.approx(stats.lognorm(0.5, scale=np.e).sf(3) ** 3)
    assert life.ppf(life.cdf(2.5)) == pytest.approx(2.5)
    with pytest.raises(InputError, match="hazard~x changes in steps"):
        truth.at({"kv": 0, "x": np.array(bc.Steps([0, 2], [0, 1]))})


def test_a_random_effect_against_plain_integrals():
    model = bc.Regression("lognormal", hazard="load + (1 | lot)", use={"load": 1})
    values = {"mu": 6.2, "sigma": 0.8, "hazard~load": 0.7, "hazard~sd(lot)": 0.6}
    plan = bc.plans.Groups(
        [bc.plans.TypeII(12, 9).at(load=LOADS[k % 3], lot=f"L{k}") for k in range(9)]
    )
    data = plan.simulate(model(values), seed=2)
    estimate = bc.mle(data, model)
    mu, sigma, slope, sd = estimate.params.values()
    baseline, u = stats.lognorm(sigma, scale=np.exp(mu)), np.linspace(-8, 8, 801)[:, None] * sd
    log_ratio = slope * (data.covariates["load"] - 1) + u
    terms = data.count * loglik(baseline, log_ratio, data.lower, np.isfinite(data.upper))

    def average(values):
        return np.trapezoid(values * stats.norm(0, sd).pdf(u[:, 0]), u[:, 0])

    lots = data.covariates["lot"]
    total = sum(np.log(average(np.exp(terms[:, lots == x].sum(axis=1)))) for x in set(lots))
    assert sd > 0.1
    assert estimate.loglik == pytest.approx(total, abs=1e-5)
    b10 = estimate.estimate(bc.Quantile(0.1))
    assert average(baseline.sf(b10) ** np.exp(u[:, 0])) == pytest.approx(0.9, abs=1e-7)


def test_the_mean_life_in_a_new_group():
    """Under a ratio r, a lognormal's mean grows as exp(1 / 2r), which has no expectation."""
    model = bc.Regression("lognormal", hazard="(1 | lot)")
    slight, wide = (model({"mu": 0, "sigma": 1, "hazard~sd(lot)": sd}).at() for sd in (0.1, 0.7))
    z, y = np.linspace(-6, 6, 61), np.linspace(-20, 20, 801)[:, None]
    survival = np.exp(np.exp(0.1 * z) * stats.norm.logsf(y))
    means = np.trapezoid(survival * np.exp(y), y[:, 0], axis=0)
    assert slight.mean() == pytest.approx(np.trapezoid(means * stats.norm.pdf(z), z), rel=1e-5)
    assert wide.mean() == np.inf


@pytest.mark.parametrize(
    ("family", "terms", "targets"),
    [
        ("weibull", {"life": "load"}, "hazard and on life"),
        (OwnWeibull, {"life": "load"}, "hazard and on life"),
        ("weibull", {"parameters": {"scale": "load"}}, "scale and on hazard"),
        ("exponential", {"parameters": {"rate": "load"}}, "rate and on hazard"),
    ],
)
@pytest.mark.parametrize("fit", [bc.mle, bc.fit])
def test_terms_that_do_the_same_are_refused(sample, family, terms, targets, fit):
    with pytest.raises(
        InputError, match=f"cannot be told apart, since .* on {targets} do the same"
    ):
        fit(sample, bc.Regression(family, hazard="load", **terms))


def test_other_refusals(sample):
    class Named(bc.Family):
        parameters = ("hazard",)

        def logpdf(self, x, hazard):
            return ops.log(hazard) - hazard * x

        def logsf(self, x, hazard):
            return -hazard * x

    with pytest.raises(InputError, match=r"sd\(lot\) and hazard~sd\(lot\) cannot be told apart"):
        bc.Regression("weibull", "(1 | lot)", hazard="(1 | lot)")
    with pytest.raises(InputError, match="has a parameter named hazard"):
        bc.Regression(Named, hazard="load")
    with pytest.raises(InputError, match="cannot stand for the hazard terms"):
        bc.check_model(bc.mle(sample, bc.Regression("lognormal", hazard="load")))
    fits = (
        bc.mle(sample, model)
        for model in (
            bc.Regression(Named, parameters={"hazard": "load"}),
            bc.Regression("exponential", hazard="load"),
        )
    )
    assert next(fits).params["hazard~load"] == pytest.approx(next(fits).params["hazard~load"])


def test_a_posterior_is_saved_and_pickled(sample, tmp_path):
    model = bc.Regression("lognormal", hazard="load", use={"load": 1})
    posterior = bc.fit(sample, pickle.loads(pickle.dumps(model)), seed=1)
    estimate = bc.mle(sample, model)
    difference = posterior.estimate("hazard~load") - estimate.params["hazard~load"]
    assert abs(difference) < 0.04  # a third of its standard error
    posterior.save(tmp_path / "fit.nc")
    b10 = bc.Quantile(0.1, at={"load": 3})
    assert bc.load_posterior(tmp_path / "fit.nc").estimate(b10) == posterior.estimate(b10)
