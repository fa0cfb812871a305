import arviz as az
import numpy as np
import pymc as pm
import pytest
import scipy.stats
from cases import HEAVY_TIES, reference_model

import bayescens as bc
from bayescens.models.likelihood import pointwise

MIXED = bc.Sample.from_intervals([2, 3, 0, 1, 0], [2, np.inf, 1.5, 4, np.inf], [1, 4, 2, 3, 1])


def evaluate(model, graph, point):
    """Evaluate without compiling, which is quicker for a single point."""
    return model.compile_fn(
        graph, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )(point)


@pytest.mark.slow
def test_plain_pymc_tools_work_on_the_model():
    sample, family, priors = reference_model("mechanical_3")
    with bc.build_model(sample, family, priors) as model:
        idata = pm.sample(chains=4, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        with pytest.warns(UserWarning, match="object mode"):
            prior = pm.sample_prior_predictive(500, random_seed=1)
    assert [rv.name for rv in model.free_RVs] == ["delta", "mu"]
    assert [rv.name for rv in model.observed_RVs] == ["lifetime"] and not model.potentials
    assert abs(idata.posterior["delta"].mean() - 1.44987) < 4 * az.mcse(idata)["delta"]
    assert az.loo(idata).n_data_points == sample.n

    drawn = bc.family(family)(*(prior.prior[name].to_numpy()[0, :, None] for name in priors))
    uniforms = drawn.cdf(prior.prior_predictive["lifetime"].to_numpy()[0])
    assert scipy.stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-5


def test_arviz_draws_the_kaplan_meier_curve_of_a_trace():
    fans = bc.load("fans")
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 50_000)
        bc.observe("life", fans, "exponential", rate=rate)
        idata = pm.sample(
            20, tune=20, chains=1, progressbar=False, compute_convergence_checks=False
        )
        with pytest.warns(UserWarning, match="object mode"):
            pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
    lines = az.plot_ppc_censored(idata, num_samples=5).viz["observed_km"]["life"].item()
    failed = np.repeat(np.isfinite(fans.upper), fans.count)
    data = scipy.stats.CensoredData.right_censored(np.repeat(fans.lower, fans.count), ~failed)
    assert lines.get_ydata()[-1] == pytest.approx(scipy.stats.ecdf(data).sf.probabilities[-1])
    assert [rv.name for rv in model.copy().observed_RVs] == ["life"]
    assert pm.do(model, {"rate": 1e-4}).free_RVs == []


def test_rows_that_stand_for_many_units_are_warned_of():
    grouped = bc.Sample([1, 2, 3], [1, 1, 0], [1, 1, 1999])
    with pytest.warns(bc.BayescensWarning, match="az.loo would leave out whole rows"):
        bc.build_model(grouped, "weibull")
    with pm.Model(), pytest.warns(bc.BayescensWarning, match="2,001 units"):
        bc.observe("life", grouped, "exponential", rate=pm.HalfNormal("rate"))
    one_unit_a_row = bc.build_model(bc.Sample(np.arange(1, 2002)), "weibull")
    assert len(one_unit_a_row.coords["row"]) == 2001


@pytest.mark.filterwarnings("ignore:the sample has 11,000 units")
@pytest.mark.parametrize("repeat", [1, 1000])
def test_the_observed_variable_holds_every_kind_of_row(repeat):
    sample = bc.Sample.from_intervals(MIXED.lower, MIXED.upper, MIXED.count * repeat)
    model = bc.build_model(sample, "weibull")
    point = {"shape_log__": np.log(1.7), "scale_log__": np.log(3.0)}
    terms = evaluate(model, model.logp(model.observed_RVs, sum=False)[0], point)
    assert len(terms) == (11 if repeat == 1 else 5)
    expected = sample.count @ pointwise(sample, bc.family("weibull")(1.7, 3))
    assert terms.sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    "priors",
    [
        None,
        {"gamma": bc.priors.Gamma(2, 0.5), "lam": bc.priors.Reciprocal()},
        {"gamma": bc.priors.Normal(1, 2), "lam": bc.priors.LogNormal(3, 1)},
        {"gamma": bc.priors.Uniform(-1, 9)},
        {"gamma": pm.Weibull.dist(2, 4), "lam": pm.StudentT.dist(3, mu=10, sigma=50)},
    ],
)
def test_the_model_has_the_density_that_the_samplers_use(priors):
    sample = bc.load("carbonation_progressive")
    model = bc.build_model(sample, "inverse_weibull", priors)
    posterior = bc.fit(
        sample, "inverse_weibull", priors, sampler="quadrature", draws=8, chains=1, seed=1
    )
    workings = posterior._record.workings
    jacobian = sum(x.log_jacobian for x in workings.run.space.coordinates(workings.points))
    ours = (posterior.idata.sample_stats.lp.to_numpy() - jacobian)[0]

    natural = pm.model.transform.conditioning.remove_value_transforms(model)
    logp = natural.compile_logp(mode="FAST_COMPILE")
    draws = zip(posterior.draws("gamma")[0], posterior.draws("lam")[0], strict=True)
    theirs = np.array([logp({"gamma": gamma, "lam": lam}) for gamma, lam in draws])
    np.testing.assert_allclose(theirs - theirs[0], ours - ours[0], atol=1e-6)


def test_a_parameter_may_have_one_entry_for_each_row():
    stress = np.array([0.0, 0.5, 1.0, 1.5, 2.0])
    with pm.Model() as model:
        slope = pm.Normal("slope")
        life = bc.observe(
            "life", HEAVY_TIES, "weibull", shape=2, scale=30 * pm.math.exp(slope * stress)
        )
        with pytest.raises(bc.InputError, match="one entry for each of the sample's 5 rows"):
            bc.observe("bad", HEAVY_TIES, "weibull", shape=2, scale=np.ones(4))
        with pytest.raises(bc.InputError, match="takes the parameters shape, scale"):
            bc.observe("bad", HEAVY_TIES, "weibull", shape=2)
    peer = scipy.stats.weibull_min(2, scale=30 * np.exp(-0.2 * stress))
    terms = np.where(
        np.isinf(HEAVY_TIES.upper), peer.logsf(HEAVY_TIES.lower), peer.logpdf(HEAVY_TIES.lower)
    )
    assert evaluate(model, model.logp(life), {"slope": -0.2}) == pytest.approx(
        HEAVY_TIES.count @ terms
    )


def test_a_survivor_in_the_deep_tail_has_a_finite_gradient():
    model = bc.build_model(bc.Sample([2000.0], [0]), "gamma")
    point = {"shape_log__": np.log(3.0), "scale_log__": 0.0}
    logp, slope = model.compile_fn([model.logp(model.observed_RVs), model.dlogp()])(point)
    assert logp == pytest.approx(-1985.490342)
    assert np.isfinite(slope).all()
