"""A report's figures and words claim no more than the fit shows."""

import math
from statistics import NormalDist

import numpy as np
import pytest
import scipy.stats
from cases import ARRHENIUS, class_b

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.plots.fit.paper_band import PaperBand
from bayescens.plots.intervals import Intervals
from bayescens.report import meaning, pictures, units
from bayescens.report.layout import Table, without_code
from bayescens.report.model_words import model_in_words
from bayescens.report.rounding import NUMBER, SHARE, Measure
from bayescens.report.verdicts import finding_of

FANS = bc.mle(bc.load("fans"), "weibull")
SHARES = (np.arange(60) + 0.5) / 60


def reader(estimate):
    return lambda q: np.array([estimate.estimate(q), *estimate.interval(q, "log-wald")])


@pytest.mark.parametrize(
    ("measure", "figures", "text"),
    [
        (Measure("h"), (3137.2, 1686.2, 5836.9), "3,100 h (1,600 to 5,900)"),
        (NUMBER, (1000.0241, 1000.0178, 1000.0302), "1,000.024 (1,000.017 to 1,000.031)"),
        (SHARE, (0.99998472, 0.99991234, 0.9999991), "99.9985% (99.9912% to 99.99991%)"),
        (SHARE, (0.923, 0.774, 0.99986), "92% (77% to over 99.9%)"),
        (SHARE, (0.077, 0.00014, 0.226), "8% (under 0.1% to 23%)"),
        (SHARE._replace(limit=0.9995), (0.99993, 0.8, 1.0), "over 99.99% (80% to over 99.99%)"),
        (NUMBER, (0.012, 0, 0), "0.012 (0)"),
        (SHARE, (1.0, 1.0, 1.0), "over 99.999999999% (at least 99.999999999%)"),
        (NUMBER, (3.14e-9, 1.26e-9, 7.71e-9), "3.1 × 10⁻⁹ (1.2 × 10⁻⁹ to 7.8 × 10⁻⁹)"),
        (NUMBER, (-17.73, -20.81, -14.64), "-17.7 (-20.9 to -14.6)"),
        (NUMBER, (3.456, 0, 8), "3.5 (0 to 8)"),
        (NUMBER, (56.7, 2.19, math.inf), "57 (2.1 or more)"),
        (Measure(limit=1), (1.9, 1.004, 3.61), "1.9 (1.004 to 3.7)"),
    ],
)
def test_only_supported_digits_are_written(measure, figures, text):
    assert measure.with_bounds(figures[0], figures[1:]) == text


def test_a_bound_moves_outwards_but_never_past_a_limit():
    rng = np.random.default_rng(1)
    for value, gap in zip(rng.lognormal(3, 2, 300), rng.normal(size=300) ** 5 / 50, strict=True):
        measure = Measure(limit=value * math.exp(gap + math.copysign(1e-9, gap)))
        lower, upper = (
            float(measure.rounded(value, value, side).replace(",", ""))
            for side in ("lower", "upper")
        )
        assert 0.9 * value < lower <= value * (1 + 1e-12) and value * (1 - 1e-12) <= upper
        assert not lower <= measure.limit <= upper


def test_the_words_of_a_close_verdict_agree_with_it():
    bound = bc.judge(FANS, "B10>=1").bound

    def said(limit):
        finding = finding_of(bc.judge(FANS, f"B10>={limit}"), as_fit(FANS))
        return " ".join([finding.headline, *finding.sentences])

    close = said(math.floor(bound) - 1)
    assert close.startswith("Requirement shown")
    assert f"it is at least {math.floor(bound):,} hours" in close
    assert "more data may show that it is met" in said(math.ceil(bound))
    assert "does not show that the product fails" in said(3500)
    assert "the product misses the requirement" in said(9000)


def test_a_one_sided_bound_at_the_edge_claims_nothing():
    assert SHARE.bounds((0.0004, 1), "lower", 0.5) == "at least 0%"
    assert SHARE.bounds((0, 0.9996), "upper", 0.5) == "at most 100%"


@pytest.mark.filterwarnings("ignore::bayescens.errors.BayescensWarning")
def test_a_verdict_says_no_more_and_no_less_than_its_fit():
    def said(result, requirement, **options):
        finding = finding_of(bc.judge(result, requirement), as_fit(result), **options)
        return " ".join([finding.headline, *finding.sentences])

    unsettled = bc.fit(FANS.sample, "weibull", sampler="mh", draws=20, tune=5, seed=1)
    text = said(unsettled, "B10>=1")
    assert "cannot be trusted" in text and "probability" not in text and "more data" not in text
    mode = bc.map_estimate(FANS.sample, "weibull", {"shape": bc.priors.Gamma(4, 4)})
    assert "With 90% probability" in said(mode, "B10>=1")
    assert "shown, with warnings" in said(FANS, "B10>=1", is_rejected=True)
    # 20 survivors of 500 hours put the B10 life above 460.
    model = bc.Fixed("weibull", shape=2)
    survivors = bc.fit(bc.Sample([500], [0], [20]), model, sampler="quadrature")
    assert "the product misses the requirement" in said(survivors, "B10<=100")


@pytest.mark.parametrize(
    ("life", "family", "words"),
    [
        (scipy.stats.weibull_min(3), "weibull", "That shows wear-out"),
        (scipy.stats.weibull_min(0.5), "weibull", "That shows early failures"),
        (scipy.stats.weibull_min(1.1), "weibull", "The fit shows neither"),
        (scipy.stats.weibull_min(3), bc.Fixed("weibull", shape=0.7), "assumed. It means early"),
        (scipy.stats.weibull_min(3), "exponential", "assumes random failures"),
        (scipy.stats.lomax(2), "lomax", "failure rate falls with age."),
        # A log-logistic hazard peaks at scale (shape - 1)^(1 / shape), here 126.
        (scipy.stats.fisk(3, scale=100), "loglogistic", "rises until an age of about 130, then f"),
    ],
)
def test_what_the_shape_means(life, family, words):
    estimate = bc.mle(bc.Sample(life.ppf(SHARES)), family)
    (said,) = meaning.on_ageing(as_fit(estimate), reader(estimate), "95% interval")
    assert words in said


def test_the_activation_energy_and_the_acceleration_factors():
    estimate = bc.mle(class_b(), bc.Regression("lognormal", ARRHENIUS, use={"temp": 130}))
    rows = dict(meaning.key_figures(as_fit(estimate), reader(estimate)))
    energy = estimate.params[ARRHENIUS]
    assert rows["Activation energy"].startswith(f"{energy:.2f} eV (")
    factor = math.exp(energy / 8.617333e-5 * (1 / 403.15 - 1 / 423.15))
    assert rows["Acceleration factor at temp 150 °C, against use"].startswith(f"{factor:.1f} (")


def test_a_known_energy_gives_factors_without_intervals():
    model = bc.Fixed(bc.Regression("lognormal", ARRHENIUS, use={"temp": 130}), **{ARRHENIUS: 0.7})
    estimate = bc.mle(class_b(), model)
    factor = math.exp(0.7 / 8.617333e-5 * (1 / 403.15 - 1 / 423.15))
    assert next(meaning.key_figures(as_fit(estimate), reader(estimate)))[1] == f"{factor:.1f}"


@pytest.mark.parametrize(
    ("life", "others"), [("x + sqrt(x)", {}), ("x", {"shape": "x"}), ("log(x)", {"shape": "x"})]
)
def test_no_ratio_is_given_for_a_part_of_a_covariates_effect(life, others):
    x = np.tile([1.0, 2.0, 4.0], 20)
    sample = bc.Sample(-np.log(SHARES) * x, covariates={"x": x})
    estimate = bc.mle(sample, bc.Regression("weibull", life, parameters=others, use={"x": 1}))
    assert list(meaning.key_figures(as_fit(estimate), reader(estimate))) == []


def test_a_power_law_and_a_factor_are_read_as_an_engineer_does():
    noise = [math.exp(0.1 * NormalDist().inv_cdf(p)) for p in SHARES[2::5]]
    kv, maker = np.repeat([10, 20, 10, 20], 12), np.repeat(["A", "A", "B", "B"], 12)
    times = np.tile(noise, 4) * 1e6 / kv**3 * np.where(maker == "B", 2, 1)
    sample = bc.Sample(times, covariates={"kv": kv, "maker": maker})
    estimate = bc.mle(sample, bc.Regression("lognormal", "log(kv) + maker"))
    rows = dict(meaning.key_figures(as_fit(estimate), reader(estimate)))
    assert float(rows["Exponent of the inverse power law in kv"].split()[0]) == 3
    assert float(rows["Life at maker B, as a multiple of that at A"].split()[0]) == 2


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            bc.Fixed(bc.Regression("weibull", ARRHENIUS), **{ARRHENIUS: 0.7}),
            "It takes the activation energy as known to be 0.7 eV.",
        ),
        (
            bc.CompetingRisks({"a": "burr12", "b": bc.Fixed("weibull", shape=2)}),
            "b, with the Weibull distribution). It takes the shape for b as known to be 2.",
        ),
        (
            bc.Mixture({"weak": "weibull", "strong": "weibull"}, common=["shape"]),
            "each with the Weibull distribution). They have the shape in common.",
        ),
        (bc.LimitedFailure("inverse_weibull"), "inverse Weibull distribution, in which only some"),
        (
            bc.Regression(bc.Piecewise([10, 2000]), hazard="x + (1 | lot)"),
            "ages 10 and 2,000. The failure rate depends on x and the lot, whose effect is random.",
        ),
    ],
)
def test_a_model_in_words(model, words):
    assert words in " ".join(model_in_words(bc.models.as_model(model)))


def test_failures_are_counted_by_group_and_by_cause():
    sample = bc.Sample(
        [1, 2, 3, 4, 5],
        [1, 1, 1, 1, 0],
        [5, 2, 2, 1, 1000],
        cause=["seal", "rod", "rod|seal", "", ""],
        covariates={"site": ["x", "y", "x", "y", "y"]},
    )
    _, groups, causes = units.described(sample, bc.models.as_model("weibull"))
    assert groups.rows == [["x", "7", "7", "0"], ["y", "1,003", "3", "1,000"]]
    assert causes.rows == [
        ["seal", "5", "50%"],
        ["rod", "2", "20%"],
        ["rod or seal", "2", "20%"],
        ["not known", "1", "10%"],
    ]


def test_a_wide_table_is_dealt_out_whole():
    pieces = list(Table(["row", *"abcdefghijklmnopqrst"], [["1", *["-1234.5678"] * 20]]).pieces())
    assert [k for piece in pieces for k in piece[1:]] == list(range(1, 21))
    assert all(piece[0] == 0 and len(piece) <= 8 for piece in pieces)


def test_a_caution_keeps_its_reason_and_drops_its_code():
    note = "the prior drives it. Use bc.fit. Try others. Give in_service= (--in-service)."
    assert without_code(note) == "The prior drives it. Try others."


def test_the_leading_plot_has_no_digits_or_names_of_its_own():
    fit = as_fit(bc.mle(FANS.sample, bc.Fixed("weibull", shape=2)))
    ((_, figure),) = pictures.leading(Intervals(fit, "log-wald"), [bc.Quantile(0.1)])
    texts = [x.get_text() for x in (*figure.axes[0].texts, *figure.legends[0].texts)]
    assert {"Fit", "95% confidence band on life"} <= {*texts}
    assert not any(word in x for x in texts for word in ("scale =", "shape=2", "Wald"))


def test_the_band_of_a_mixture_does_not_turn_back_at_its_bend():
    lives = np.r_[30 * -np.log(SHARES[::2]), np.linspace(82, 86, 12)]
    fit = as_fit(bc.mle(bc.Sample(lives), bc.Mixture({"a": "exponential", "b": "weibull"})))
    band = PaperBand.of(Intervals(fit, "log-wald"), {}, [bc.Quantile(0.1)], np.linspace(5, 90, 30))
    assert not band.on_life and (np.diff(band.ends) > 0).all()
