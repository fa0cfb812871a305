"""Draws from anywhere, held to the gamma posterior of an exponential rate."""

import arviz as az
import numpy as np
import pytest
import scipy.stats
import xarray as xr
from cases import NO_FAILURES, reference_model

import bayescens as bc

SAMPLE = bc.plans.ProgressiveTypeII("1*8").observe([12, 30, 41, 77, 90, 130, 160, 240])
SHAPE, RATE = 2 + SAMPLE.n_failures, 300 + SAMPLE.count @ SAMPLE.lower
EXACT = scipy.stats.gamma(SHAPE, scale=1 / RATE)


def rates(seed=1):
    return EXACT.rvs((4, 2000), random_state=seed)


@pytest.fixture(scope="module")
def posterior():
    return bc.from_draws({"rate": rates()}, SAMPLE, "exponential")


def test_estimates_under_each_loss_have_their_closed_forms(posterior):
    expected = {
        None: SHAPE / RATE,
        bc.Linex(500): SHAPE * np.log1p(500 / RATE) / 500,
        bc.GeneralEntropy(1): (SHAPE - 1) / RATE,
        bc.AbsoluteError(): EXACT.median(),
    }
    for loss, value in expected.items():
        assert abs(posterior.estimate("rate", loss) - value) < 4.5 * posterior.mcse("rate", loss)
    survival = bc.Reliability(100)
    exact = (1 + 100 / RATE) ** -SHAPE
    assert abs(posterior.estimate(survival) - exact) < 4.5 * posterior.mcse(survival)
    assert posterior.hpd("rate") == pytest.approx(az.hdi(rates().ravel(), prob=0.95))


def test_the_summary_names_what_could_not_be_checked(posterior):
    assert posterior.converged and not posterior.warnings
    notes = " ".join(posterior.summary().attrs["notes"])
    for subject in ("the posterior is proper", "modes", "tails", "the priors", "divergences"):
        assert subject in notes
    one_chain = bc.from_draws({"rate": rates()[:1]}, SAMPLE, "exponential")
    assert "whether separate chains agree" in " ".join(one_chain.summary().attrs["notes"])
    with pytest.raises(bc.InputError, match="needs the posterior density"):
        _ = posterior.log_evidence


def test_a_dataset_and_a_tree_give_what_the_fit_gave():
    sample, family, priors = reference_model("mechanical_3")
    fit = bc.fit(sample, family, priors, sampler="mh", draws=2000, seed=1)
    asked = [bc.Quantile(0.1)], [bc.Linex(0.5), bc.GeneralEntropy(0.5)]
    for draws in (fit.idata, fit.idata["posterior"], fit.idata["posterior"].to_dataset()):
        again = bc.from_draws(draws, sample, family)
        np.testing.assert_allclose(again.summary(*asked), fit.summary(*asked), rtol=1e-3)
    again = bc.from_draws(fit.idata, sample, family)
    assert again.loo().elpd == pytest.approx(fit.loo().elpd)
    columns = ["prior", "likelihood"]
    np.testing.assert_allclose(again.sensitivity()[columns], fit.sensitivity()[columns], rtol=1e-6)
    forecasts = [bc.predict.forecast(x, 1.0, 3, in_service="all", seed=1) for x in (again, fit)]
    np.testing.assert_allclose(*forecasts, rtol=1e-9)
    plans = [bc.optimal_plan(x, 8, 4, draws=100, seed=1).plan for x in (again, fit)]
    assert plans[0] == plans[1]


def test_other_arrays_are_quantities_by_name():
    effects = np.random.default_rng(2).normal([0, 5], 1, (4, 2000, 2))
    draws = {"rate": rates(), "mean": 1 / rates(), "effect": effects}
    posterior = bc.from_draws(draws, SAMPLE, "exponential")
    assert list(posterior.summary().index) == ["rate", "mean", "effect[0]", "effect[1]"]
    assert posterior.estimate("effect[1]") == pytest.approx(effects[..., 1].mean())
    assert posterior.estimate("mean", bc.GeneralEntropy(1)) == pytest.approx(1 / rates().mean())
    with pytest.raises(bc.InputError, match=r"effect\[1\] may be negative"):
        posterior.estimate("effect[1]", bc.GeneralEntropy(1))
    with pytest.raises(bc.InputError, match=r"effect is a vector, so name one entry"):
        posterior.estimate("effect")


def exact_rates(failures, exposure):
    """Draw rates (4, 2000, entries) from their posteriors under the prior 1 / rate."""
    return np.random.default_rng(1).gamma(failures, 1 / np.array(exposure), (4, 2000, 2))


def test_a_vector_gives_the_rates_of_pieces():
    sample, family = bc.Sample([2.0, 4.0, 7.0, 12.0, 15.0]), bc.Piecewise([10])
    draws = exact_rates([3, 2], [33, 7])
    posterior = bc.from_draws({"rate": draws}, sample, family)
    assert list(posterior.summary().index) == ["rate[0]", "rate[1]"]
    np.testing.assert_allclose(posterior.draws(bc.Reliability(11)), np.exp(-draws @ [10, 1]))
    with pytest.raises(bc.InputError, match=r"needs draws of rate\[0\]"):
        bc.from_draws({"rate": draws[..., [0, 1, 1]]}, sample, family)


def test_a_labelled_vector_gives_each_cause_its_parameter():
    sample = bc.Sample([2.0, 4.0, 7.0, 12.0, 15.0], cause=["wear"] * 3 + ["surge"] * 2)
    draws = exact_rates([3, 2], [40, 40])
    trace = xr.Dataset({"rate": (("chain", "draw", "cause"), draws)}, {"cause": ["wear", "surge"]})
    posterior = bc.from_draws(trace, sample, bc.CompetingRisks("exponential"))
    wear_alone = posterior.draws(bc.Reliability(5, cause="wear"))
    np.testing.assert_allclose(wear_alone, np.exp(-5 * draws[..., 0]))


def test_a_parameter_may_have_an_entry_for_each_row(tmp_path):
    sample = bc.Sample([2.0, 40.0, 4.0, 70.0, 7.0], covariates={"lot": list("BABAB")})
    draws = exact_rates([2, 3], [110, 13])
    by_row = draws[..., [1, 0, 1, 0, 1]]
    fitted = bc.from_draws({"rate": by_row}, sample, "exponential")
    fitted.save(tmp_path / "lots.nc")
    for posterior in (fitted, bc.load_posterior(tmp_path / "lots.nc")):
        assert list(posterior.summary().index) == ["rate[A]", "rate[B]"]
        np.testing.assert_array_equal(posterior.draws("rate[A]"), draws[..., 0])
        in_b = posterior.draws(bc.Reliability(5, at={"lot": "B"}))
        np.testing.assert_allclose(in_b, np.exp(-5 * draws[..., 1]))
    by_row[0, :, 1::2] *= 3
    with pytest.warns(bc.ConvergenceWarning) as raised:
        bc.from_draws({"rate": by_row}, sample, "exponential")
    assert "rate[A]" in str(raised[0].message)


def test_a_rate_by_row_is_drawn_only_at_the_stresses_that_were_tested():
    loads = np.array([2.0, 2.0, 3.0, 3.0])
    sample = bc.Sample([5.0, 9.0, 2.0, 4.0], covariates={"load": loads})
    draws = {"rate": np.random.default_rng(1).gamma(20, 0.004, (4, 1000, 1)) * loads}
    draws["load"] = np.random.default_rng(2).normal(0, 0.01, (4, 1000))
    posterior = bc.from_draws(draws, sample, bc.Regression("exponential", "load", use={"load": 1}))
    (ax,) = bc.plots.life_stress(posterior).axes
    assert "Use" not in ax.get_legend_handles_labels()[1]


def test_chains_that_disagree_or_diverge_are_warned_of():
    with pytest.warns(bc.ConvergenceWarning) as raised:
        apart = bc.from_draws({"rate": rates() * [[1], [1], [1], [1.5]]}, SAMPLE, "exponential")
    assert "R-hat" in str(raised[0].message) and not apart.converged
    diverging = np.arange(8000).reshape(4, 2000) < 3
    tree = az.from_dict({"posterior": {"rate": rates()}, "sample_stats": {"diverging": diverging}})
    with pytest.warns(bc.ConvergenceWarning, match="3 transitions diverged"):
        bc.from_draws(tree, SAMPLE, "exponential")


def test_draws_that_do_not_suit_the_sample_are_warned_of():
    with pytest.warns(bc.UnstableEstimateWarning, match="draws and the data conflict"):
        bc.from_draws({"rate": 60 * rates()}, SAMPLE, "exponential")
    with pytest.warns(bc.UnstableEstimateWarning, match="no unit failed"):
        bc.from_draws({"rate": rates() / 1000}, NO_FAILURES, "exponential")


def test_an_infinite_expectation_is_warned_of():
    # Under Gamma(0.5, b), the mean life 1 / rate has a Pareto tail with k = 2.
    draws = np.random.default_rng(1).gamma(0.5, 1 / 3, (4, 2000))
    posterior = bc.from_draws({"rate": draws}, bc.Sample([2.0]), "exponential")
    with pytest.warns(bc.UnstableEstimateWarning, match="rests on a few draws"):
        posterior.estimate(bc.MeanLife())
    unreliable = posterior.summary([bc.MeanLife()]).attrs["unreliable"]
    assert unreliable == {"mean life": ["mean", "sd", "mcse"]}


def with_one(value):
    draws = rates()
    draws[2, 17] = value
    return draws


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"lam": rates()}, "needs draws of rate, but there are only those of lam"),
        ({"rate": rates()[0]}, r"rate has the shape \(2000,\), but it must be \(chains, draws\)"),
        ({"rate": rates()[:, :4]}, "each chain has 4 draws"),
        ({"rate": rates().reshape(250, 32)}, r"the shape \(250, 32\).*transpose it"),
        ({"rate": rates()[:0]}, "holds no draws"),
        ({"rate": rates(), "other": np.ones((4, 2000, 0))}, "other has .* no draws"),
        ({"rate": np.ma.masked_equal(with_one(1), 1)}, "draw 17 of chain 2 is impossible: rate"),
        (xr.Dataset({"rate": (("chain", "draw"), np.full((1, 8), "a"))}), "must be numbers"),
        (az.from_dict({"prior": {"rate": rates()}}), "no posterior group.*its groups are prior"),
        ({"rate": np.dstack([rates()] * 3)}, r"rate has the shape \(4, 2000, 3\)"),
        ({"rate": rates(), "other": rates()[:, :100]}, "the same chains and draws"),
        ({"rate": with_one(-1)}, "draw 17 of chain 2 is impossible: rate"),
        ({"rate": with_one(np.nan)}, "draw 17 of chain 2 is impossible: rate"),
        ({"rate": "fast"}, "must be an array of numbers"),
        (xr.Dataset({"rate": (("a", "b"), rates())}), "needs 'chain' and 'draw'"),
        (rates(), "must be a dict of arrays"),
        ({}, "no draws"),
    ],
)
def test_bad_draws_are_refused(draws, message):
    with pytest.raises(bc.InputError, match=message):
        bc.from_draws(draws, SAMPLE, "exponential")


def test_a_threshold_past_the_first_failure_is_refused():
    draws = {"rate": rates(), "threshold": with_one(12.5)}
    with pytest.raises(bc.InputError, match="impossible under draw 17 of chain 2"):
        bc.from_draws(draws, SAMPLE, bc.Threshold("exponential"))


def test_draws_that_are_far_too_wide_are_warned_of():
    wide = EXACT.mean() * np.random.default_rng(1).lognormal(0, 4, (4, 2000))
    with pytest.warns(bc.UnstableEstimateWarning, match="the draws and the data conflict"):
        bc.from_draws({"rate": wide}, SAMPLE, "exponential")


def test_a_trace_with_the_stages_of_smc_is_saved(tmp_path):
    tree = az.from_dict({"posterior": {"rate": rates()}})
    stages = np.array([[0.1, 1]] * 4, dtype=object)
    tree["sample_stats"] = xr.Dataset({"beta": (("chain", "stage"), stages)})
    bc.from_draws(tree, SAMPLE, "exponential").save(tmp_path / "smc.nc")
    np.testing.assert_allclose(bc.load_posterior(tmp_path / "smc.nc").draws("rate"), rates())


def test_named_dimensions_allow_more_chains_than_draws():
    draws = xr.DataArray(rates().reshape(250, 32), dims=["chain", "draw"])
    assert bc.from_draws({"rate": draws}, SAMPLE, "exponential").draws("rate").shape == (250, 32)


def test_a_name_with_a_slash_is_saved(tmp_path):
    draws = {"rate": rates(), "1/rate": 1 / rates(), "per/lot": np.dstack([rates()] * 2)}
    bc.from_draws(draws, SAMPLE, "exponential").save(tmp_path / "slash.nc")
    loaded = bc.load_posterior(tmp_path / "slash.nc")
    np.testing.assert_array_equal(loaded.draws("1/rate"), 1 / rates())
    np.testing.assert_array_equal(loaded.draws("per/lot[1]"), rates())


def test_the_draws_are_copied():
    draws = rates()
    posterior = bc.from_draws({"rate": draws}, SAMPLE, "exponential")
    draws[:] = 1.0
    np.testing.assert_allclose(posterior.draws("rate"), rates())
    np.testing.assert_array_equal(posterior.idata["posterior"]["rate"], rates())


def test_a_loss_takes_a_plain_array():
    draws = np.random.default_rng(1).normal(3, 0.2, (2, 500))
    assert bc.SquaredError().estimate(draws - 3) == pytest.approx(draws.mean() - 3)
    assert bc.Linex(2).estimate(draws) == pytest.approx(-np.log(np.exp(-2 * draws).mean()) / 2)
    assert bc.GeneralEntropy(2).estimate(draws) == pytest.approx((draws**-2).mean() ** -0.5)
    assert bc.AbsoluteError().estimate(draws.tolist()) == pytest.approx(np.median(draws))
    with pytest.raises(bc.InputError, match="needs positive draws, but one is -1"):
        bc.GeneralEntropy(2).estimate([2, -1])
    with pytest.raises(bc.InputError, match="a draw is nan"):
        bc.SquaredError().estimate([2, np.nan])
    with pytest.warns(bc.UnstableEstimateWarning, match="rests on a few draws"):
        bc.Linex(-500).estimate(draws)
