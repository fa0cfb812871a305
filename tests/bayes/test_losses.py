"""Balanced losses, users' losses and posterior risks, against a conjugate posterior."""

import math
import warnings

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayescens as bc
from bayescens.bayes.losses import parse_loss

SAMPLE = bc.plans.TypeII(10, 6).observe([0.1, 0.25, 0.3, 0.5, 0.8, 1.0])
PRIORS = {"rate": bc.priors.Gamma(3, 2)}
A, B = 3 + 6, 2 + 6.95
EXACT, MLE = stats.gamma(A, scale=1 / B), 6 / 6.95
PRECAUTIONARY = bc.CustomLoss("precautionary", lambda d, q: (d - q) ** 2 / d)
PINBALL = bc.CustomLoss("pinball", lambda d, q: 0.2 * (q - d) if q > d else 0.8 * (d - q))


@pytest.fixture(scope="module")
def posterior():
    return bc.fit(SAMPLE, "exponential", PRIORS, sampler="quadrature")


def drawn(seed, size=1000):
    rates = EXACT.rvs((2, size), random_state=seed)
    return bc.from_draws({"rate": rates}, SAMPLE, "exponential")


LOSSES = {
    bc.SquaredError(): lambda d, q: (d - q) ** 2,
    bc.Linex(2): lambda d, q: np.exp(2 * (d - q)) - 2 * (d - q) - 1,
    bc.GeneralEntropy(1.5): lambda d, q: (d / q) ** 1.5 - 1.5 * np.log(d / q) - 1,
    bc.AbsoluteError(): lambda d, q: np.abs(d - q),
    PRECAUTIONARY: PRECAUTIONARY.function,
}
SLICES = EXACT.ppf((np.arange(100_000) + 0.5) / 100_000)


@pytest.mark.parametrize("weight", [None, 0, 0.05, 0.7])
@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_the_estimate_and_risk_are_the_least_expected_loss(posterior, loss, weight):
    cost, share = LOSSES[loss], weight or 0
    least = optimize.minimize_scalar(
        lambda d: share * cost(d, MLE) + (1 - share) * cost(d, SLICES).mean(),
        bounds=(0.5, 1.5),
        options={"xatol": 1e-7},
    )
    loss = loss if weight is None else bc.Balanced(loss, weight)
    assert posterior.estimate("rate", loss) == pytest.approx(least.x, rel=2e-4)
    assert posterior.risk("rate", loss) == pytest.approx(least.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("loss", "expected", "error"),
    [
        (PRECAUTIONARY, math.sqrt(A * (A + 1)) / B, 1e-6),
        (bc.CustomLoss("Al-Bayyati", lambda d, q: q**2 * (d - q) ** 2), (A + 2) / B, 1e-6),
        (bc.CustomLoss("log", lambda d, q: math.log(d / q) ** 2), np.exp(special.psi(A)) / B, 1e-6),
        (PINBALL, EXACT.ppf(0.2), 1e-3),
    ],
    ids=str,
)
def test_custom_losses_with_known_estimates(posterior, loss, expected, error):
    assert posterior.estimate("rate", loss) == pytest.approx(expected, rel=error)


@pytest.mark.parametrize(("centre", "spread"), [(-5, 1), (1e-30, 1e-31), (1e9, 1)])
def test_a_custom_loss_in_any_units(centre, spread):
    draws = np.random.default_rng(1).normal(centre, spread, 2000)
    estimate = bc.CustomLoss("squared", lambda d, q: (d - q) ** 2).estimate(draws)
    assert estimate == pytest.approx(draws.mean(), abs=1e-4 * spread)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (bc.Balanced(bc.SquaredError(), 0.6), 0.4 * EXACT.std()),
        (PRECAUTIONARY, np.std(SLICES**2) / (2 * math.sqrt(EXACT.moment(2)))),
        (bc.CustomLoss("absolute", lambda d, q: abs(d - q)), 0.5 / EXACT.pdf(EXACT.median())),
    ],
    ids=str,
)
def test_monte_carlo_errors(loss, expected):
    assert drawn(1, 4000).mcse("rate", loss) == pytest.approx(expected / math.sqrt(8000), rel=0.2)


def test_a_summary_has_each_loss_and_on_request_its_risk(posterior):
    table = posterior.summary(losses=[bc.Linex(2), PRECAUTIONARY], risks=True).loc["rate"]
    assert table["SE risk"] == pytest.approx(EXACT.var())
    assert table["LINEX(2) risk"] == pytest.approx(2 * (EXACT.mean() - table["LINEX(2)"]))
    assert table["precautionary risk"] == pytest.approx(2 * (table["precautionary"] - A / B))
    assert "SE risk" not in posterior.summary()


def test_an_infinite_expected_loss_is_warned_of(posterior):
    steep = bc.CustomLoss("steep", lambda d, q: np.expm1(10 * (q - d)) - 10 * (q - d))
    with pytest.warns(bc.UnstableEstimateWarning, match="steep estimate of rate cannot be trusted"):
        posterior.estimate("rate", steep)
    few = bc.fit(
        bc.Sample([1.0]), "exponential", {"rate": bc.priors.Gamma(0.9, 1)}, sampler="quadrature"
    )
    few.estimate(bc.MeanLife(), bc.AbsoluteError())
    with pytest.warns(bc.UnstableEstimateWarning, match="SE risk"):
        few.risk(bc.MeanLife())


@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
@pytest.mark.parametrize("function", [lambda d, q: d - q, lambda d, q: 0 * q, lambda d, q: np.nan])
def test_a_loss_with_no_minimum_is_refused(function):
    with pytest.raises(bc.NoEstimateError, match="has no minimum"):
        bc.CustomLoss("odd", function).estimate([1.0, 2.0, 4.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.Balanced(bc.Linex(1), 1), "below 1, but it is 1"),
        (lambda: bc.Balanced("SE", 0.5), "a loss is"),
        (lambda: bc.Balanced(bc.Balanced(bc.Linex(1), 0.5), 0.5), "not balanced"),
        (lambda: bc.Balanced(bc.Linex(1), 0.5).estimate([1.0, 2.0]), "needs an MLE"),
        (lambda: bc.CustomLoss("mean", max), "tables do not use"),
        (lambda: bc.CustomLoss("one", lambda d: d), r"function of \(estimate, truth\)"),
        (lambda: drawn(1).summary(losses=[PINBALL, bc.CustomLoss("pinball", max)]), "two losses"),
    ],
)
def test_bad_losses_are_refused(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:no unit failed")
def test_a_balanced_loss_says_when_there_is_no_mle():
    none = bc.from_draws(
        {"rate": EXACT.rvs((2, 1000), random_state=1) / 100},
        bc.plans.TypeI(5, 1.0).observe([]),
        "exponential",
    )
    with pytest.raises(bc.NoEstimateError, match=r"needs the MLE, but .* no unit failed"):
        none.estimate("rate", bc.Balanced(bc.SquaredError(), 0.5))


def test_a_balanced_loss_is_read_from_its_label():
    for loss in (bc.SquaredError(), bc.Linex(-2), bc.AbsoluteError()):
        assert parse_loss(str(balanced := bc.Balanced(loss, 0.3))) == balanced


def study(*losses, **options):
    method = bc.Method("quadrature", priors=PRIORS, losses=losses, risks=True)
    truth, plans = bc.family("exponential")(1.0), {"II": SAMPLE.plan}
    return bc.run_study(truth, plans, [method], replicates=8, seed=1, workers=1, **options)


def test_a_study_has_the_new_losses_and_the_risks():
    balanced = bc.Balanced(bc.SquaredError(), 0.3)
    result = study(bc.SquaredError(), balanced, PRECAUTIONARY, bc.Balanced(PRECAUTIONARY, 0.3))
    values = result.table.set_index(["variant", "measure"]).value
    total = np.array([(s := result.replay("II", k)).lower @ s.count for k in range(8)])
    second_moment = A * (A + 1) / (2 + total) ** 2
    expected = {
        ("SE", "risk"): A / (2 + total) ** 2,
        (balanced.label, "mean"): 0.3 * 6 / total + 0.7 * A / (2 + total),
        ("precautionary", "mean"): np.sqrt(second_moment),
        ("balanced(precautionary, 0.3)", "mean"): np.sqrt(
            0.3 * 36 / total**2 + 0.7 * second_moment
        ),
    }
    for cell, each in expected.items():
        assert values[cell] == pytest.approx(each.mean(), rel=1e-3)


def test_a_loss_that_raises_fails_only_its_replicate():
    def fussy(estimate, truth):
        if np.size(truth) > 10 and np.median(truth) > 1:
            raise RuntimeError("too high")
        return (estimate - truth) ** 2

    with pytest.warns(bc.BayescensWarning):
        result = study(bc.SquaredError(), bc.CustomLoss("fussy", fussy))
    assert 0 < len(result.failures) < 8
    assert set(result.failures.reason) == {"RuntimeError: too high"}
    counts = result.table.groupby("variant").replicates.max()
    assert (counts["SE"], counts["fussy"]) == (8, 8 - len(result.failures))


def test_a_checkpoint_notices_a_changed_loss(tmp_path):
    def weighted(power):
        return bc.CustomLoss("weighted", lambda d, q: q**power * (d - q) ** 2)

    first, again = (study(weighted(1), checkpoint=tmp_path / "a.json") for _ in range(2))
    assert again.table.equals(first.table)
    with pytest.raises(bc.InputError, match="the loss weighted in 'quadrature' changed"):
        study(weighted(2), checkpoint=tmp_path / "a.json")


def test_a_linex_risk_is_infinite_where_the_mean_is():
    # With no failure, E[1 / rate] is infinite under this prior. The LINEX estimate is finite.
    sample, prior = bc.Sample([9.0], event=[0]), {"rate": bc.priors.Gamma(0.5, 1)}
    with warnings.catch_warnings(action="ignore"):  # that there is no failure
        posterior = bc.fit(sample, "exponential", prior, sampler="quadrature")
    with pytest.warns(bc.UnstableEstimateWarning, match=r"LINEX\(20\) risk"):
        posterior.risk(bc.MeanLife(), bc.Linex(20))
