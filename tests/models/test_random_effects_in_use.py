"""Simulation, predictions, checks of fit and the other estimators, under a random term."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import bayescens as bc
from bayescens.classical.bootstrap import reruns
from bayescens.classical.estimators import Estimator
from bayescens.models.likelihood import Batch
from bayescens.plans import Groups, ProgressiveTypeII, TypeI, TypeII
from bayescens.plans.base import run_plan, sample_of
from bayescens.samples.survivors import Survivors
from bayescens.studies.study_file import read_studies

MODEL = bc.Regression("weibull", "(1 | lot)")
TRUTH = MODEL({"shape": 2.0, "scale": 100.0, "sd(lot)": 0.5})
STRESSED = bc.Regression("weibull", "log(kv) + (1 | lot)", use={"kv": 20})
STRESSED_TRUTH = STRESSED({**TRUTH.params, "log(kv)": -2.0})
B10, SEEN_B10 = bc.Quantile(0.1), bc.Quantile(0.1, at={"lot": "A"})


def in_lots(plan, lots="ABCDEFGH"):
    return Groups(plan.at(lot=lot) for lot in lots)


def without_plan(sample):
    rows = sample.lower, sample.upper, sample.count
    return bc.Sample.from_intervals(*rows, covariates=sample.covariates)


PLAN = in_lots(ProgressiveTypeII([2, 0, 0, 2]))


@pytest.fixture(scope="module")
def sample():
    return PLAN.simulate(TRUTH, seed=3)


@pytest.fixture(scope="module")
def estimate(sample):
    return bc.mle(sample, MODEL)


def test_each_run_draws_one_new_effect_for_each_lot():
    truth = bc.Regression("lognormal", "(1 | lot)")({"mu": 0, "sigma": 0.3, "sd(lot)": 0.4})
    runs = run_plan(in_lots(TypeII(1, 1), "AAB"), truth, 20_000, np.random.default_rng(0))
    lives = runs.lower[np.isfinite(runs.upper) & (runs.count > 0)].reshape(-1, 3)
    expected = [[0.25, 0.16, 0], [0.16, 0.25, 0], [0, 0, 0.25]]
    assert np.cov(np.log(lives).T) == pytest.approx(np.array(expected), abs=0.01)


@pytest.mark.parametrize("lots", [8, 60])
def test_a_bootstrap_keeps_type_ii_censoring_in_each_lot(lots):
    sample = without_plan(
        in_lots(ProgressiveTypeII([2, 0, 3]), range(lots)).simulate(TRUTH, seed=0)
    )
    (runs,) = reruns(sample, TRUTH, 400, np.random.default_rng(0))
    first_lot = [sample_of(runs, k).where(lot=0) for k in range(400)]
    assert {(lot.n, lot.n_failures) for lot in first_lot} == {(8, 3)}
    # The first of 8 Weibull lives has the same variance of its log as any one of them.
    variance = np.var([np.log(lot.failures[0]) for lot in first_lot])
    assert variance == pytest.approx(np.pi**2 / 24 + 0.25, rel=0.3)


def test_a_bootstrap_still_censors_a_lot_that_failed_whole():
    sample = without_plan(in_lots(TypeI(3, 130)).simulate(TRUTH, seed=0))
    assert any(sample.where(lot=lot).n_failures == 3 for lot in "ABCDEFGH")
    (runs,) = reruns(sample, TRUTH, 100, np.random.default_rng(0))
    assert runs.lower.max() == 130


def test_a_study_from_a_file_replays_and_resumes(tmp_path):
    (path := tmp_path / "lots.toml").write_text(
        f"""methods = [{{name = "mle", intervals = ["wald"]}}]
        quantities = ["sd(lot)"]
        replicates = 3
        plans.blocks = "{PLAN!r}"
        [truth]
        family = "weibull"
        life = "(1 | lot)"
        values = {{shape = 2, scale = 100, "sd(lot)" = 0.5}}"""
    )
    settings = read_studies(path)["study"] | {"workers": 1, "checkpoint": tmp_path / "work.json"}
    study = bc.run_study(**settings, seed=1)
    refits = [bc.mle(study.replay("blocks", k), MODEL).params["sd(lot)"] for k in range(3)]
    mean = study.table.query("quantity == 'sd(lot)' and measure == 'mean'")["value"].item()
    assert mean == pytest.approx(np.mean(refits), rel=1e-4)
    assert bc.run_study(**settings).table.equals(study.table)


@pytest.mark.parametrize("quantity", [SEEN_B10, "lot[A]"])
def test_methods_without_effects_refuse_a_seen_lot(sample, estimate, quantity):
    with pytest.raises(bc.InputError, match="a bootstrap draws new groups"):
        estimate.bootstrap(replicates=3, seed=0).values(quantity)
    with pytest.raises(bc.InputError, match="Lindley's approximation has no effects"):
        bc.lindley(sample, MODEL).estimate(quantity)


def test_methods_for_independent_units_refuse_a_random_term(sample):
    levels = [{"kv": kv, "lot": "A"} for kv in (30, 40)]
    for call, reason in [
        (lambda: bc.information(PLAN, TRUTH), "not independent"),
        (lambda: bc.compare_plans([TypeII(20, 10)], TRUTH), "not independent"),
        (lambda: bc.optimal_plan(TRUTH, 10, 5), "not independent"),
        (lambda: bc.optimal_allocation(STRESSED_TRUTH, levels, 20, 50), "not independent"),
        (lambda: bc.mps(sample, MODEL), "share one distribution"),
        (lambda: bc.mle(sample, MODEL, method="em"), "share one distribution"),
        (lambda: bc.fit(sample, MODEL, sampler="smc"), "cannot follow"),
        (lambda: bc.fit(sample, MODEL, sampler="advi"), "cannot follow"),
        (lambda: bc.run_study(TRUTH, {"a": PLAN}, ["mle"], quantities=[SEEN_B10]), "new groups"),
    ]:
        with pytest.raises(bc.InputError, match=reason):
            call()


@pytest.mark.parametrize("quantity", [B10, SEEN_B10])
def test_a_criterion_is_the_squared_standard_error(estimate, quantity):
    se = estimate.summary([quantity]).loc[quantity.label, "se"]
    assert estimate.criterion(quantity) == pytest.approx(se**2, rel=1e-5)


def test_check_model_halves_the_chi_square_at_the_boundary(sample, estimate):
    statistic = 2 * (estimate.loglik - bc.mle(sample, "weibull").loglik)
    table = bc.check_model(estimate)
    assert list(table.index) == ["groups alike"]
    assert table.iloc[0].tolist() == pytest.approx([statistic, 1, stats.chi2.sf(statistic, 1) / 2])


def test_check_model_keeps_the_random_term_in_its_wider_models():
    plan = Groups(in_lots(TypeII(5, 4), "ABCD").at(kv=kv) for kv in (20, 30, 40))
    sample = plan.simulate(STRESSED_TRUTH, seed=1)
    estimate, lives = bc.mle(sample, STRESSED), "factor(kv) + (1 | lot)"
    free, apart = (
        bc.mle(sample, bc.Regression("weibull", lives, parameters=terms)).loglik
        for terms in (None, {"shape": "factor(kv)"})
    )
    table = bc.check_model(estimate).loc[["life terms", "common shape"]]
    assert table["df"].tolist() == [1, 2]
    gains = [free - estimate.loglik, apart - free]
    assert (table["statistic"] / 2).tolist() == pytest.approx(gains, abs=1e-5)


def test_check_model_does_not_test_levels_that_have_two_lots_each():
    plan = Groups(TypeII(9, 8).at(lot=lot, kv=20 + 10 * (lot % 3)) for lot in range(6))
    table = bc.check_model(bc.mle(plan.simulate(STRESSED_TRUTH, seed=1), STRESSED))
    assert list(table.index) == ["groups alike"]
    assert "5 groups to a level" in table.attrs["notes"][0]


def test_goodness_of_fit_sees_a_wrong_family_within_the_lots():
    truth = bc.Regression("loglogistic", "(1 | lot)")({"shape": 4, "scale": 100, "sd(lot)": 0.5})
    sample = in_lots(TypeII(40, 40)).simulate(truth, seed=0)
    table = bc.goodness_of_fit(bc.mle(sample, MODEL), replicates=39, seed=0)
    assert "trend" not in table.index
    assert table["p_value"].isna().all()
    assert table.loc["Anderson-Darling", "bootstrap_p_value"] <= 0.05


@pytest.fixture(scope="module")
def posterior(sample):
    return bc.fit(sample, MODEL, sampler="importance", draws=1000, seed=0)


def lot_by_effect(lot, shape, scale, within):
    """Give a lot's log-likelihood, and its survivors' expected failures, at each scale."""
    column = (slice(None), *[None] * np.ndim(scale))
    time, count, failed = lot.lower[column], lot.count[column], np.isfinite(lot.upper)[column]
    hazard = (time / scale) ** shape
    loglik = count * (failed * np.log(shape / time * hazard) - hazard)
    failing = count * ~failed * -np.expm1(hazard - ((time + within) / scale) ** shape)
    return loglik.sum(axis=0), failing.sum(axis=0)


def test_a_posterior_forecast_uses_each_survivors_own_lot(sample, posterior):
    shape, scale = posterior.draws("shape"), posterior.draws("scale")
    expected = sum(
        lot_by_effect(sample.where(lot=x), shape, scale * np.exp(posterior.draws(f"lot[{x}]")), 30)[
            1
        ]
        for x in "ABCDEFGH"
    )
    forecast = bc.predict.forecast(posterior, 30, 3, in_service="all", seed=0)
    assert forecast["total"].iloc[-1] == pytest.approx(expected.mean(), rel=1e-9)


def test_a_plug_in_forecast_integrates_over_each_lots_effect():
    sample = in_lots(TypeI(40, 12), range(30)).simulate(TRUTH, seed=1)
    estimate, z, expected = bc.mle(sample, MODEL), np.linspace(-7, 7, 281), 0.0
    shape, scale, sd = estimate.params.values()
    assert sd > 0.3  # or the effects' means would do as well
    for lot in range(30):
        loglik, failing = lot_by_effect(sample.where(lot=lot), shape, scale * np.exp(sd * z), 5)
        expected += softmax(loglik - z**2 / 2) @ failing
    assert bc.predict.failures(estimate, within=5, seed=0).estimate == pytest.approx(expected, 0.03)


def test_an_estimate_predicts_a_new_lot_by_its_normalised_likelihood():
    # With normal logs in a balanced layout, a new lot's log life is a scale mixture of normals.
    model, lots, size = bc.Regression("lognormal", "(1 | lot)"), 6, 4
    truth = model({"mu": 0, "sigma": 0.3, "sd(lot)": 0.5})
    sample = in_lots(TypeII(size, size), range(lots)).simulate(truth, seed=0)
    logs = np.log([sample.where(lot=lot).failures for lot in range(lots)])
    sigma, sd = np.geomspace(0.05, 2, 200)[:, None], np.linspace(0.005, 10, 1000)
    between = sd**2 + sigma**2 / size
    weights = softmax(
        -lots * (size - 1) * np.log(sigma)
        - logs.var(axis=1).sum() * size / (2 * sigma**2)
        - (lots - 1) / 2 * np.log(between)
        - logs.mean(axis=1).var() * lots / (2 * between)
    )
    spread = np.sqrt(sigma**2 + sd**2 + between / lots)
    life = bc.predict.life(bc.mle(sample, model), level=0.9, seed=0)
    shares = [(weights * stats.norm.cdf(np.log(x), logs.mean(), spread)).sum() for x in life]
    assert shares == pytest.approx([0.5, 0.05, 0.95], abs=0.012)


def test_predicted_samples_keep_a_seen_lot_and_draw_a_new_one(posterior):
    runs = bc.predict.samples(posterior, 600, plan=in_lots(TypeII(30, 30), "AZ"), seed=0)
    seen, new = ([np.log(run.where(lot=x).failures).mean() for run in runs] for x in "AZ")
    shape, sd, effect = map(posterior.draws, ("shape", "sd(lot)", "lot[A]"))
    centre = np.log(posterior.draws("scale")) - np.euler_gamma / shape
    noise = np.mean(np.pi**2 / 6 / shape**2) / 30
    assert np.mean(seen) == pytest.approx(np.mean(centre + effect), abs=0.05)
    assert np.var(seen) == pytest.approx(np.var(centre + effect) + noise, rel=0.3)
    assert np.var(new) == pytest.approx(np.var(centre) + np.mean(sd**2) + noise, rel=0.4)


def test_pooling_ages_keeps_many_lots_apart():
    rng, lot = np.random.default_rng(0), np.repeat(np.arange(200), 300)
    age = rng.uniform(0, 100, lot.size)
    sample = bc.Sample(age, np.zeros(lot.size, dtype=bool), covariates={"lot": lot})
    pooled = Survivors.of(sample, ["lot"]).pooled()
    assert len(pooled.age) < lot.size / 7
    for power in (0, 0.5, 3):
        totals = np.bincount(pooled.conditions["lot"].astype(int), pooled.units * pooled.age**power)
        assert totals == pytest.approx(np.bincount(lot, age**power), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "Slice"])
def test_pymcs_samplers_draw_the_effects(sample, posterior, sampler):
    import pymc as pm

    fit = bc.fit(sample, MODEL, sampler=getattr(pm, sampler, sampler), draws=1000, tune=400, seed=0)
    for name in ("shape", "sd(lot)", "lot[A]", "lot[H]"):
        error = np.hypot(fit.mcse(name), posterior.mcse(name))
        assert fit.estimate(name) == pytest.approx(posterior.estimate(name), abs=4 * error)


def test_a_peak_next_to_a_spread_of_0_is_found():
    """One of these samples peaks at 0.01, within the span of Newton's differences from 0."""
    truth = bc.Regression("weibull", "(1 | lot)")({"shape": 2.9, "scale": 100, "sd(lot)": 0})
    plan = bc.plans.Groups(bc.plans.TypeII(6, 4).at(lot=lot) for lot in "ABCDEFGH")
    runs = run_plan(plan, truth, 100, np.random.default_rng(0))
    fits = Estimator().fit(Batch.of(runs, truth.model))
    assert fits.maximum.converged.all()
    nudged = fits.maximum.point[:, None] + 0.002 * np.array([[0, 0], [0, 0], [1, -1]])[..., None]
    assert (fits.objective(nudged, slice(None)) < fits.maximum.value + 1e-5).all()
