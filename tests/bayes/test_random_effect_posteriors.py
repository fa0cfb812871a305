"""Posteriors with random terms, against grids and normal theory that share no code with them."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from lots import WEIBULL_LOTS, by_lot, in_lots, row_terms, stopped_at, weibull_lots
from scipy import stats
from scipy.special import logsumexp, roots_legendre, softmax

import bayescens as bc
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.samplers import nutpie_groups, nutpie_kernel, nuts
from bayescens.bayes.samplers.choice import make_sampler
from bayescens.bayes.target import Target
from bayescens.models.likelihood import Batch
from bayescens.plans.base import run_plan

P = bc.priors
SAMPLE = weibull_lots(lots=4, units=5)
PRIORS = {
    "shape": P.LogNormal(0.7, 0.3),
    "scale": P.LogNormal(4.5, 0.5),
    "sd(lot)": P.HalfNormal(0.4),
}
NEW, SEEN = bc.Reliability(60), bc.Reliability(60, at={"lot": "B"})

# Short runs are judged here by their Monte Carlo errors.
pytestmark = pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")


def midpoints(lower, upper, size):
    """Give the nodes of the midpoint rule, and its log weight."""
    step = (upper - lower) / size
    return lower + step * (np.arange(size) + 0.5), np.log(step)


@pytest.fixture(scope="module")
def exact():
    """The posterior means and the log evidence of `SAMPLE` under `PRIORS`, by a plain grid."""
    limits = (-0.7, 2, 18), (2.5, 6.7, 42), (-6, 6, 80)
    nodes, log_steps = zip(*(midpoints(*x) for x in limits), strict=True)
    # The spread's density does not vanish at 0, where the midpoint rule would be rough.
    roots, sd_weights = roots_legendre(20)
    log_shape, log_scale, sd, z, _ = np.ix_(*nodes[:2], 1 + roots, nodes[2], [0])
    shape, normal = np.exp(log_shape), stats.norm.logpdf(z) + log_steps[2]
    log_rate, times, failed = -shape * (log_scale + sd * z), SAMPLE.lower, SAMPLE.upper < np.inf
    lots = normal + by_lot(SAMPLE, failed * np.log(shape * times ** (shape - 1)))
    lots = (
        lots + by_lot(SAMPLE, failed) * log_rate - by_lot(SAMPLE, times**shape) * np.exp(log_rate)
    )
    density = logsumexp(lots, axis=3, keepdims=True).sum(axis=4, keepdims=True) + sum(log_steps[:2])
    density += stats.norm.logpdf(log_shape, 0.7, 0.3) + stats.norm.logpdf(log_scale, 4.5, 0.5)
    density += stats.halfnorm.logpdf(sd, scale=0.4) + np.log(sd_weights).reshape(sd.shape)
    weights, survival = softmax(density), np.exp(-(60**shape) * np.exp(log_rate))
    in_b = weights * softmax(lots[..., 1:2], axis=3)
    means = {
        "shape": weights * shape,
        "scale": weights * np.exp(log_scale),
        "sd(lot)": weights * sd,
        NEW: weights * np.exp(normal) * survival,
        "lot[B]": in_b * sd * z,
        SEEN: in_b * survival,
    }
    return {name: terms.sum() for name, terms in means.items()}, logsumexp(density)


def assert_means(posterior, means, rel=0.0):
    for quantity, mean in means.items():
        error = 4.5 * posterior.mcse(quantity) + rel * abs(mean)
        assert posterior.estimate(quantity) == pytest.approx(mean, abs=error), quantity


def assert_no_divergences(posterior):
    assert posterior.converged and not posterior.idata.sample_stats["diverging"].any()


@pytest.fixture(scope="module")
def weighted():
    return bc.fit(SAMPLE, WEIBULL_LOTS, PRIORS, sampler="importance", draws=1000, seed=1)


def test_importance_sampling_matches_the_grid(weighted, exact):
    assert_means(weighted, exact[0])
    assert weighted.log_evidence == pytest.approx(exact[1], abs=5 * weighted.log_evidence.error)
    assert "for a unit from a new one" in " ".join(repr(weighted.summary([NEW])).split())


@pytest.mark.slow
def test_quadrature_matches_the_grid(exact):
    posterior = bc.fit(SAMPLE, WEIBULL_LOTS, PRIORS, sampler="quadrature", seed=1)
    assert_means(posterior, exact[0], rel=2e-4)
    assert posterior.mcse("sd(lot)") < 1e-4
    assert posterior.log_evidence == pytest.approx(exact[1], abs=2e-4)


@pytest.mark.slow
def test_metropolis_hastings_matches_the_grid(exact):
    options = {"draws": 200, "tune": 150, "chains": 16, "seed": 1}
    assert_means(bc.fit(SAMPLE, WEIBULL_LOTS, PRIORS, sampler="mh", **options), exact[0])


@pytest.fixture(params=["as arguments", "as vectors"])
def either_way(request, monkeypatch):
    """A few effects are the arguments of one kernel. Many go by group, or through PyMC."""
    if request.param == "as arguments":
        monkeypatch.setattr(nuts, "_pymc_model", None)
        monkeypatch.setattr(nutpie_groups, "grouped_density", None)
    else:
        monkeypatch.setattr(nutpie_kernel, "kernel_model", lambda *_: None)


@pytest.mark.slow
def test_nuts_matches_the_grid(exact, either_way):
    posterior = bc.fit(SAMPLE, WEIBULL_LOTS, PRIORS, seed=1)
    assert_no_divergences(posterior)
    assert_means(posterior, exact[0])


@pytest.mark.slow
def test_the_pymc_model_samples_its_prior_and_its_posterior(exact):
    with bc.build_model(SAMPLE, WEIBULL_LOTS, PRIORS) as model:
        drawn = pm.sample_prior_predictive(1000, random_seed=1)
        trace = pm.sample(1000, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    assert_means(bc.from_pymc(model, trace), exact[0])
    shape, scale, sd, effects = (drawn.prior[x].values[0] for x in (*PRIORS, "lot"))
    assert stats.kstest(sd, stats.halfnorm(scale=0.4).cdf).pvalue > 1e-4
    assert stats.kstest((effects.T / sd).ravel(), "norm").pvalue > 1e-4
    lives = drawn.prior_predictive["lifetime"].values[0].T
    shares = stats.weibull_min.cdf(lives, shape, scale=scale * np.exp(effects.T).repeat(5, axis=0))
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 1e-4


@pytest.mark.slow
def test_observe_takes_the_effects_of_a_users_own_model():
    effects = np.array([0.3, -0.2, 0.0, 0.5])
    with pm.Model() as model:
        lot = pm.Flat("effects", shape=4)
        params = {"shape": 2.0, "scale": 90.0, "sd(lot)": 0.4}
        with pytest.raises(bc.InputError, match="an effect for each of its 4 groups"):
            bc.observe("life", SAMPLE, WEIBULL_LOTS, **params, lot=np.zeros(3))
        bc.observe("life", SAMPLE, WEIBULL_LOTS, **params, lot=lot)
    law = stats.weibull_min(2, scale=90 * np.exp(effects.repeat(5)))
    logp = model.compile_logp(mode="FAST_COMPILE")({"effects": effects})
    assert logp == pytest.approx(row_terms(SAMPLE, law).sum())


@pytest.mark.slow
@pytest.mark.parametrize("crossed", [False, True])
def test_two_groupings_match_the_normal_mixed_model(crossed, either_way):
    """With sigma known, mu and the effects integrate out exactly, leaving a grid of two spreads."""
    lot, effect, p = in_lots(12, 4, 0.3)
    site = np.resize(np.arange(4), 48) if crossed else np.arange(48) // 12
    logs = 4 + effect + np.array([-0.5, 0.1, 0.6, 0])[site] + 0.3 * stats.norm.ppf(p)
    same_lot, same_site = (x[:, None] == x for x in (lot, site))
    sd_lot, sd_site = np.ix_(midpoints(0, 1.2, 40)[0], midpoints(0, 2.5, 40)[0])
    cov = 1 + 0.09 * np.eye(48) + sd_lot[..., None, None] ** 2 * same_lot
    cov = cov + sd_site[..., None, None] ** 2 * same_site
    solved = np.linalg.solve(cov, logs - 4)
    deviance = solved @ (logs - 4) + np.linalg.slogdet(cov)[1] + (sd_lot**2 + sd_site**2) / 0.25
    weights = softmax(-deviance / 2)
    given_spreads = {
        "mu": 4 + solved.sum(axis=-1),
        "sd(lot)": sd_lot,
        "sd(site)": sd_site,
        "lot[C]": sd_lot**2 * (solved @ (lot == "C")),
        "site[2]": sd_site**2 * (solved @ (site == 2)),
    }
    posterior = bc.fit(
        bc.Sample(np.exp(logs), covariates={"lot": lot, "site": site}),
        bc.Regression(bc.Fixed("lognormal", sigma=0.3), "(1 | lot) + (1 | site)"),
        {"mu": P.Normal(4, 1), "sd(lot)": P.HalfNormal(0.5), "sd(site)": P.HalfNormal(0.5)},
        seed=1,
    )
    assert_no_divergences(posterior)
    assert_means(posterior, {name: np.sum(weights * x) for name, x in given_spreads.items()})


@pytest.mark.slow
def test_effects_on_life_and_on_the_shape_match_weighted_draws_from_the_prior():
    rng, size = np.random.default_rng(1), 300_000
    priors = PRIORS | {"shape~sd(lot)": P.HalfNormal(0.3)}
    shape, scale, sd, shape_sd = (prior.rvs((size, 1), rng) for prior in priors.values())
    on_life, on_shape = (x * rng.standard_normal((size, 4)) for x in (sd, shape_sd))
    shapes, scales = shape * np.exp(on_shape), scale * np.exp(on_life)
    law = stats.weibull_min(shapes.repeat(5, axis=1), scale=scales.repeat(5, axis=1))
    weights = softmax(row_terms(SAMPLE, law).sum(axis=1))
    model = bc.Regression("weibull", "(1 | lot)", parameters={"shape": "(1 | lot)"})
    posterior = bc.fit(SAMPLE, model, priors, seed=1)
    assert_no_divergences(posterior)
    names = [*priors, "lot[A]", "shape~lot[A]"]
    for name, draws in zip(names, (shape, scale, sd, shape_sd, on_life, on_shape), strict=True):
        mean = weights @ draws[:, 0]
        error = np.hypot(np.linalg.norm(weights * (draws[:, 0] - mean)), posterior.mcse(name))
        assert posterior.estimate(name) == pytest.approx(mean, abs=4.5 * error), name


def test_one_lot_leaves_its_spread_to_the_prior():
    """Under a flat prior on log life, one lot's effect cannot be told from the scale."""
    sample = weibull_lots(lots=1, units=10)
    priors = {"scale": P.LogNormal(4.5, 30), "sd(lot)": P.HalfNormal(0.4)}
    model = bc.Regression(bc.Fixed("weibull", shape=2), "(1 | lot)")
    with pytest.warns(bc.BayescensWarning, match="one lot"):
        posterior = bc.fit(sample, model, priors, sampler="importance", draws=1000, seed=1)
    assert_means(posterior, {"sd(lot)": stats.halfnorm.mean(scale=0.4), "lot[A]": 0})


def outside_draws(weighted, labels):
    """Give a posterior's draws as another program might, with the effects in some order."""
    effects = np.stack([weighted.draws(f"lot[{label}]") for label in labels], axis=2)
    draws = {name: (("chain", "draw"), weighted.draws(name)) for name in PRIORS}
    return xr.Dataset({**draws, "lot": (("chain", "draw", "label"), effects)})


def test_draws_from_elsewhere_are_matched_to_lots_by_label_or_by_position(weighted):
    labelled = outside_draws(weighted, "CADB").assign_coords(label=list("CADB"))
    for draws in (labelled, outside_draws(weighted, "ABCD"), weighted.idata):
        posterior = bc.from_draws(draws, SAMPLE, WEIBULL_LOTS)
        np.testing.assert_allclose(posterior.draws(SEEN), weighted.draws(SEEN))


@pytest.mark.parametrize(
    ("labels", "message"),
    [("ABC", r"\(chains, draws, 4\)"), ("ABCZ", "no unit has lot = Z"), ("ABCC", "no effect.*D")],
)
def test_draws_with_the_wrong_lots_are_refused(weighted, labels, message):
    draws = outside_draws(weighted, "ABCD"[: len(labels)]).assign_coords(label=list(labels))
    with pytest.raises(bc.InputError, match=message):
        bc.from_draws(draws, SAMPLE, WEIBULL_LOTS)


def test_labels_that_look_like_a_count_are_still_labels():
    """As text, lot 10 sorts before lot 2."""
    labels, rng = [str(k) for k in range(12)], np.random.default_rng(1)
    sample = stopped_at(150, 100 * rng.weibull(2, 24), lot=labels * 2)
    draws = {name: (("chain", "draw"), prior.rvs((2, 200), rng)) for name, prior in PRIORS.items()}
    draws["lot"] = ("chain", "draw", "label"), (effects := rng.normal(0, 0.1, (2, 200, 12)))
    posterior = bc.from_draws(xr.Dataset(draws, {"label": labels}), sample, WEIBULL_LOTS)
    np.testing.assert_array_equal(posterior.draws("lot[2]"), effects[..., 2])


@pytest.mark.parametrize(
    ("family", "name", "most", "law"),
    [
        ("exponential", "rate", np.inf, lambda x: stats.expon(scale=1 / x)),
        (bc.Fixed("lognormal", sigma=2), "mu", np.inf, lambda x: stats.lognorm(2, scale=np.exp(x))),
        (
            bc.Fixed(bc.Threshold("exponential"), rate=1),
            "threshold",
            0.3,
            lambda x: stats.expon(x),
        ),
    ],
    ids=["positive", "real", "bounded"],
)
@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_a_half_normal_prior_on_any_parameter(family, name, most, law):
    sample, prior = bc.Sample([0.3, 0.8, 1.1, 2], [1, 1, 1, 0]), {name: P.HalfNormal(0.5)}
    posterior = bc.fit(sample, family, prior, sampler="quadrature")
    x, log_step = midpoints(0, min(most, 5), 4000)
    density = row_terms(sample, law(x[:, None])).sum(axis=1) + stats.halfnorm.logpdf(x, scale=0.5)
    assert posterior.estimate(name) == pytest.approx(softmax(density) @ x, rel=1e-4)
    assert posterior.log_evidence == pytest.approx(logsumexp(density) + log_step, abs=1e-4)
    variable = bc.build_model(sample, family, prior)[name]
    ends = pm.logp(variable, np.array([0.1, 0.2])).eval(mode="FAST_COMPILE")
    assert ends[0] - ends[1] == pytest.approx((0.2**2 - 0.1**2) / (2 * 0.5**2))


@pytest.mark.parametrize("sigma", [0, -1, np.inf, "wide"])
def test_a_half_normal_prior_needs_a_positive_width(sigma):
    with pytest.raises(bc.InputError, match="HalfNormal prior's sigma"):
        P.HalfNormal(sigma)


@pytest.mark.slow
def test_lots_under_progressive_plans_are_calibrated():
    """A truth drawn from the prior has a uniform share of its posterior below it."""
    size, rng = 300, np.random.default_rng(1)
    removals = {"A": [3, 0, 0], "B": [0, 0, 3], "C": [1, 1, 1, 1], "D": [4]}
    plan = bc.plans.Groups(bc.plans.ProgressiveTypeII(x).at(lot=k) for k, x in removals.items())
    truth = WEIBULL_LOTS({name: prior.rvs(size, rng)[:, None] for name, prior in PRIORS.items()})
    truth = truth.in_groups({"lot": np.array(list(removals))}, size, rng)
    batch, b10 = Batch.of(run_plan(plan, truth, size, rng), truth.model), bc.Quantile(0.1)
    target = Target.of(batch, JointPrior.of(PRIORS, truth.model))
    sampler = make_sampler("importance", 400, None, 1, 1, {}, for_study=True)
    true, shares = np.array([*truth.values, b10(truth), truth.effects["lot"][0]]), []
    for run in sampler.run(target, np.arange(size), rng):
        points, log_weights = run.points()
        drawn = run.space.population_of(0, points)
        (lots,) = batch.take(run.samples).grouped.values()
        draws = np.array([*drawn.params.values(), b10(drawn), lots.draw(drawn.values, rng)[0]])
        shares.append((draws < true[:, run.samples[0]]) @ softmax(log_weights))
    assert len(shares) == size
    assert stats.kstest(shares, "uniform").pvalue.min() > 1e-4
