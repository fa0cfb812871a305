"""The age of planned replacement, against SciPy's integrals and minima."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens.cli.main import main

WEIBULL = bc.family("weibull")


def best_by_scipy(sf, bounds, planned=1, unplanned=5):
    def rate(age):
        return (unplanned + (planned - unplanned) * sf(age)) / integrate.quad(sf, 0, age)[0]

    best = optimize.minimize_scalar(rate, bounds=bounds, options={"xatol": 1e-7})
    return best.x, best.fun


def weibull_age(shape, scale):
    return scale * best_by_scipy(lambda t: np.exp(-(t**shape)), (0.01, 3))[0]


@pytest.fixture(scope="module")
def sample():
    return bc.plans.TypeII(30, 20).simulate(WEIBULL(2.5, 1000), seed=1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_textbook_example_holds_in_any_unit(unit):
    advice = bc.replacement_age(WEIBULL(2.5, 1000 * unit), planned=1, unplanned=5)
    assert (advice.age / unit, advice.cost_rate * unit) == pytest.approx(
        (493.047, 0.00346204), 2e-6
    )
    assert advice.run_to_failure * unit == pytest.approx(5 / (1000 * math.gamma(1.4)))


@pytest.mark.parametrize(
    ("life", "law", "bounds"),
    [
        (bc.family("lognormal")(3, 0.5), stats.lognorm(0.5, scale=math.exp(3)), (1, 30)),
        (bc.family("gamma")(3, 1), stats.gamma(3), (0.1, 5)),
        (bc.family("beta")(2, 3), stats.beta(2, 3), (0.01, 0.9)),
        (WEIBULL(80, 5), stats.weibull_min(80, scale=5), (4, 5)),
        (bc.Threshold("weibull")(0.8, 10, 50), stats.weibull_min(0.8, 50, 10), (40, 55)),
    ],
)
def test_any_family_gets_its_least_cost_rate(life, law, bounds):
    advice = bc.replacement_age(life, 1, 5)
    assert (advice.age, advice.cost_rate) == pytest.approx(best_by_scipy(law.sf, bounds), 1e-5)


@pytest.mark.parametrize("life", [WEIBULL(1, 9), WEIBULL(0.6, 9), bc.family("lognormal")(3, 1.2)])
def test_without_wear_out_replacement_never_pays(life):
    advice = bc.replacement_age(life, 1, 5)
    assert (advice.age, advice.cost_rate) == (math.inf, pytest.approx(5 / life.mean()))
    assert repr(advice).startswith("Run each unit until it fails")


def test_an_estimates_interval_is_the_range_over_the_likelihood_region(sample):
    estimate = bc.mle(sample, "weibull")
    failed, least = np.isfinite(sample.upper), estimate.loglik - stats.chi2(1).ppf(0.9) / 2
    shapes, scales = np.linspace(1.8, 5, 65), np.linspace(700, 1300, 1201)[:, None]
    ages = []
    for shape in shapes:
        law = stats.weibull_min(shape, scale=scales)
        loglik = np.where(failed, law.logpdf(sample.lower), law.logsf(sample.lower)) @ sample.count
        ages += list(weibull_age(shape, scales[loglik >= least, 0]))
    advice = bc.replacement_age(estimate, 1, 5, level=0.9)
    assert advice.age == pytest.approx(weibull_age(*estimate.params.values()))
    assert (advice.lower, advice.upper) == pytest.approx((min(ages), max(ages)), rel=2e-3)


def test_with_a_known_shape_a_posteriors_ages_follow_its_scales(sample):
    posterior = bc.fit(sample, bc.Fixed("weibull", shape=2.5), sampler="quadrature")
    scales = [
        posterior.estimate("scale", bc.AbsoluteError()),
        *posterior.interval("scale", "equal-tailed"),
    ]
    advice = bc.replacement_age(posterior, 1, 5)
    assert [advice.age, advice.lower, advice.upper] == pytest.approx(
        0.493047 * np.array(scales), 1e-3
    )


def test_doubtful_wear_out_leaves_the_interval_open_and_the_plot_shows_the_curve():
    advice = bc.replacement_age(estimate := bc.mle(bc.load("fans"), "weibull"), 1, 30)
    assert advice.lower < advice.age < advice.upper == math.inf
    assert "may not pay at all" in advice.sentence and "No unit was seen past" in repr(advice)
    ages, rates = bc.plots.cost_rate(advice).axes[0].lines[0].get_data()
    sf = estimate.distribution.sf
    assert rates[9] == pytest.approx((30 - 29 * sf(ages[9])) / integrate.quad(sf, 0, ages[9])[0])


def test_conditions_move_the_age():
    truth = bc.Regression("weibull", "x", use={"x": 0})({"shape": 2.5, "scale": 1000, "x": -1})
    assert bc.replacement_age(truth, 1, 5, at={"x": 2}).age == pytest.approx(
        493.047 / math.e**2, 1e-5
    )


def test_a_failure_must_cost_more():
    with pytest.raises(bc.InputError, match="unplanned is 1, but it must exceed planned, 5"):
        bc.replacement_age(WEIBULL(2, 1), 5, 1)


def test_the_command_gives_the_advice(sample, tmp_path, capsys):
    rows = zip(sample.lower, np.isfinite(sample.upper).astype(int), sample.count, strict=True)
    (file := tmp_path / "a.csv").write_text(
        "time,event,count\n" + "".join(f"{t},{e},{n}\n" for t, e, n in rows)
    )
    costs = ["--planned", "1", "--unplanned", "5"]
    assert main(["replace", str(file), "--family", "weibull", "--method", "mle", *costs]) == 0
    age = weibull_age(*bc.mle(sample, "weibull").params.values())
    assert f"Replace at the age of {age:.1f}." in capsys.readouterr().out
