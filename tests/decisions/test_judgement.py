"""Requirements, and the verdicts on them."""

import html
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import bayescens as bc
from bayescens.studies.expressions import parse_requirement

B10, MEAN = bc.Quantile(0.1), bc.MeanLife()
FANS = bc.load("fans")
TOTAL_TIME = FANS.count @ FANS.lower
FLAT = {"rate": bc.priors.Reciprocal()}
#: The exact posterior of the fans' mean life under that prior.
EXACT = stats.invgamma(12, scale=TOTAL_TIME)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("B10>=1000", B10 >= 1000),
        (" b10 > 1e3 ", np.float64(1000) <= B10),
        ("R(1000)>=99.9%", bc.Reliability(1000) >= 0.999),
        ("F(5) ≤ .1", bc.Unreliability(5) < 0.1),
        ("mtbf>=500", MEAN >= 500),
        ("R(9, at={'kv': 30})>=0.9", bc.Reliability(9, at={"kv": 30}) >= 0.9),
    ],
)
def test_text_and_comparisons_agree(text, expected):
    assert parse_requirement(text) == expected == pickle.loads(pickle.dumps(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("B10", "keep the quotes"),
        ("B10=1000", "cannot read"),
        ("B10>=1,000", "plain number"),
        ("B10>=90%", "no share"),
        ("R(1000)>=90", "a share such as 0.9"),
        ("B10>=-1", "above 0"),
        ("B10>=1e999", "finite"),
        ("life>=1", "unknown quantity"),
    ],
)
def test_bad_requirements(text, message):
    with pytest.raises(bc.InputError, match=message):
        parse_requirement(text)


def test_a_requirement_is_no_truth_value():
    with pytest.raises(TypeError, match=r"bc\.judge"):
        _ = 1000 <= B10 <= 2000


def test_an_estimate_is_judged_by_its_profile_on_the_side_needed():
    fit, failed = bc.mle(FANS, "weibull"), np.isfinite(FANS.upper)

    def fall(b10):
        def deviance(shape):
            law = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
            return -2 * FANS.count @ np.where(failed, law.logpdf(FANS.lower), law.logsf(FANS.lower))

        return optimize.minimize_scalar(deviance, bounds=(0.3, 3)).fun + 2 * fit.loglik

    low, high = bc.judge(fit, B10 >= 2000), bc.judge(fit, "B10<=5000")
    assert [fall(low.bound), fall(high.bound)] == pytest.approx(
        [stats.norm.ppf(0.9) ** 2] * 2, 1e-4
    )
    assert (low.shown, high.shown, low.probability) == (False, True, None)
    assert bool(high) and not low
    assert "does not mean that the product fails" in low.sentence
    assert bc.judge(fit, B10 >= 2000, level=0.8).sentence.startswith("Shown: quantile(0.1) >= 2000")


def test_a_known_shape_gives_the_exact_bound():
    verdict = bc.judge(bc.mle(FANS, "exponential"), "MTBF>=20000")
    assert verdict.bound == pytest.approx(2 * TOTAL_TIME / stats.chi2.ppf(0.9, 26))
    assert not verdict.shown and "inverse of a failure" not in " ".join(verdict.notes)
    assert "inverse of a failure" in " ".join(bc.judge(bc.weibayes(FANS, 2), "MTBF>=9").notes)


@pytest.mark.parametrize(("sampler", "error"), [("quadrature", 1e-6), ("importance", 0.02)])
def test_a_posterior_gives_the_probability(sampler, error):
    posterior = bc.fit(FANS, "exponential", FLAT, sampler=sampler, seed=1)
    easy, hard = bc.judge(posterior, MEAN >= 18000), bc.judge(posterior, "rate<=4e-5")
    assert (easy.shown, hard.shown) == (True, False)
    assert easy.bound == pytest.approx(EXACT.ppf(0.1), rel=error)
    assert [easy.probability, hard.probability] == pytest.approx(EXACT.sf([18e3, 25e3]), abs=error)


def outside(offsets=0.0):
    rates = 1 / EXACT.rvs((4, 1000), random_state=1)
    return bc.from_draws({"rate": rates * np.exp(offsets)}, FANS, "exponential")


def test_a_verdict_within_monte_carlo_error_is_not_shown():
    posterior = outside()
    bound = bc.judge(posterior, MEAN >= 1).bound
    assert bc.judge(posterior, 0.9 * bound <= MEAN).shown
    close = bc.judge(posterior, 0.999 * bound <= MEAN)
    assert close.probability > 0.9 and not close.shown and "Monte Carlo" in close.sentence
    assert not bc.judge(posterior, EXACT.ppf(1e-6) <= MEAN, level=0.9999).shown  # too few draws


def test_chains_that_disagree_show_nothing():
    with pytest.warns(bc.ConvergenceWarning):
        verdict = bc.judge(outside(np.array([[0], [0], [0], [0.4]])), MEAN >= 100)
    assert verdict.bound > 100 and not verdict.shown
    assert "cannot be trusted" in verdict.sentence and "ConvergenceWarning" in str(verdict)


@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
def test_no_failures():
    def verdict(family, priors=None):
        posterior = bc.fit(bc.Sample([2000], [0], [6]), family, priors, sampler="quadrature")
        return bc.judge(posterior, "B10>=1000")

    default, known = verdict("weibull"), verdict(wear := bc.Fixed("weibull", shape=2))
    assert not default.shown and np.isnan(default.bound) and default.probability is None
    assert known.shown and known.bound == pytest.approx(1047.94, abs=0.005)
    stated = verdict(wear, {B10: bc.priors.Between(1000, 5000)})
    assert stated.sentence.startswith("Shown, with warnings")


def test_the_report_begins_with_its_verdicts(tmp_path):
    fit, path = bc.mle(FANS, "exponential"), tmp_path / "fans.html"
    bc.write_report(fit, path, require=["MTBF>=15000", B10 <= 1000], level=0.9)
    page = path.read_text()
    shown = "Requirement shown: the mean life must be at least 15,000 hours."
    not_shown = "Requirement not shown: the B10 life must be at most 1,000 hours."
    in_full = html.escape(bc.judge(fit, "MTBF>=15000").sentence)
    places = [page.index(x) for x in (shown, not_shown, "What was", in_full)]
    assert places == sorted(places)


def test_an_average_is_judged_by_the_mixture_of_its_posteriors():
    priors = [(2, 3e4), (6, 2e5)]
    fits = [
        bc.fit(FANS, "exponential", {"rate": bc.priors.Gamma(*x)}, sampler="quadrature")
        for x in priors
    ]
    average = bc.average(fits, "evidence")
    parts = [stats.invgamma(12 + a, scale=TOTAL_TIME + b) for a, b in priors]
    verdict = bc.judge(average, "MTBF>=18000")
    assert verdict.shown
    assert verdict.probability == pytest.approx(
        average.weights @ [x.sf(18000) for x in parts], 1e-3
    )
    assert average.weights @ [x.sf(verdict.bound) for x in parts] == pytest.approx(0.9, 1e-3)


def test_an_approximation_points_to_the_posterior():
    with pytest.raises(bc.InputError, match=r"call bc\.fit with the same arguments"):
        bc.judge(bc.lindley(FANS, "exponential"), "B10>=1000")
