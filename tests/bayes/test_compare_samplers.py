import numpy as np
import pymc as pm
import pytest
import scipy.stats
from cases import reference_model

import bayescens as bc

SAMPLE, PRIORS = bc.Sample([2, 3, 5, 6], [1, 1, 1, 0]), {"rate": bc.priors.Gamma(20, 40)}
EXACT = scipy.stats.gamma(23, scale=1 / 56)


def compared(samplers):
    return bc.compare_samplers(SAMPLE, "exponential", PRIORS, samplers=samplers, seed=1)


def failures(table):
    return [note for note in table.attrs["notes"] if " fails: " in note]


def test_every_kind_of_entry():
    fitted = bc.fit(SAMPLE, "exponential", PRIORS, sampler="gibbs", seed=2)
    table = compared({"a": "importance", "mh": {"draws": 3000}, "fitted": fitted})
    assert list(table.sampler) == ["a", "mh", "fitted", "quadrature"] and not failures(table)
    assert table.posteriors["fitted"] is fitted
    np.testing.assert_allclose(table.sd, EXACT.std(), rtol=0.06)
    assert (table.seconds_compiling + table.seconds_sampling < table.seconds).all()


def test_the_right_mean_with_the_wrong_spread_fails():
    rates = EXACT.rvs((4, 2000), random_state=1)
    draws = {"right": rates, "narrow": EXACT.mean() + 0.9 * (rates - EXACT.mean())}
    table = compared(
        {k: bc.from_draws({"rate": x}, SAMPLE, "exponential") for k, x in draws.items()}
    )
    assert table.error_in_mcse.abs().max() < 4
    error = EXACT.std() * np.sqrt((2 + EXACT.stats("k")) / (4 * rates.size))
    assert table.sd_error_in_mcse[1] == pytest.approx((table.sd[1] - EXACT.std()) / error, rel=0.1)
    (note,) = failures(table)
    assert note.startswith("narrow fails: its SD of rate") and note.endswith("too low.")
    assert "Check that right has the same priors" in repr(table)


def test_an_sd_is_judged_by_the_tails_of_the_reference():
    """Independent draws from a skewed posterior often have no value from its far tail."""
    sample, priors = bc.Sample([2, 3], [1, 0]), {"rate": bc.priors.Gamma(0.5, 1)}
    exact, size = scipy.stats.gamma(1.5, scale=1 / 6), 1000
    levels = np.random.default_rng(1).permutation(np.linspace(0.001, 0.985, size))
    unlucky = bc.from_draws({"rate": exact.ppf(levels).reshape(2, -1)}, sample, "exponential")
    table = bc.compare_samplers(sample, "exponential", priors, samplers={"unlucky": unlucky})
    error = exact.std() * np.sqrt((2 + exact.stats("k")) / (4 * size))
    assert table.sd_error_in_mcse[0] == pytest.approx((table.sd[0] - exact.std()) / error, rel=0.2)


@pytest.mark.parametrize(
    ("fitted", "message"),
    [
        ((bc.Sample([2, 3, 5, 7], [1, 1, 1, 0]), "exponential", PRIORS), "another sample"),
        ((SAMPLE, bc.Fixed("weibull", shape=2), None), "another model"),
        ((SAMPLE, "exponential", {"rate": bc.priors.Gamma(21, 40)}), "other priors"),
    ],
)
def test_a_posterior_of_something_else_is_refused(fitted, message):
    with pytest.raises(bc.InputError, match=message):
        compared({"mine": bc.fit(*fitted, sampler="quadrature")})


@pytest.mark.parametrize(
    ("samplers", "message"),
    [({"a": "slice"}, "unknown sampler"), ({"a": 3}, "unknown"), ({"quadrature": "mh"}, "label")],
)
def test_bad_entries(samplers, message):
    with pytest.raises(bc.InputError, match=message):
        compared(samplers)


@pytest.mark.slow
def test_a_trace_from_pymc():
    arguments = reference_model("mechanical_3")
    with bc.build_model(*arguments) as model:
        idata = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)
    table = bc.compare_samplers(*arguments, samplers={"mine": bc.from_pymc(model, idata)})
    assert not table.attrs["notes"] and table.error_in_mcse.abs().max() < 4


def test_past_three_parameters_the_reference_is_a_long_run_of_nuts():
    rng = np.random.default_rng(1)
    covariates = dict(zip("xy", rng.standard_normal((2, 60)), strict=True))
    sample = bc.Sample(rng.weibull(2, 60) * np.exp(covariates["x"]), covariates=covariates)
    model = bc.Regression("weibull", "x + y", use={"x": 0, "y": 0})
    table = bc.compare_samplers(sample, model, samplers=["nuts", "importance"], seed=1)
    assert not failures(table)
    short, long = (table[table.sampler == x].set_index("quantity") for x in ("nuts", "long nuts"))
    distance = (short.estimate - long.estimate) / np.hypot(short.mcse, long.mcse)
    np.testing.assert_allclose(short.error_in_mcse, distance)
    names = [text.get_text() for text in bc.plots.sampler_densities(table).legends[0].get_texts()]
    assert names == ["Long NUTS run", "nuts", "importance"]
    assert len(bc.plots.sampler_efficiency(table).axes[0].get_yticks()) == 2
    with pytest.raises(bc.InputError, match="quadrature serves up to 3"):
        bc.compare_samplers(sample, model, samplers=["quadrature"])
