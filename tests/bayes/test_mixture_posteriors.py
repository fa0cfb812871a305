"""Posteriors of parts whose labels could swap, against sums over a plain grid."""

import numpy as np
import pytest
from calibration import calibration_p_value
from scipy import stats
from scipy.special import logsumexp

import bayescens as bc
from bayescens.models import as_model
from bayescens.priors import LogNormal, Uniform

EXPONENTIALS = bc.Mixture({"weak": "exponential", "strong": "exponential"})
WEIBULLS = bc.Mixture({"weak": "weibull", "strong": "weibull"})
THREE = bc.Mixture(dict.fromkeys("abc", "weibull"), common=["shape"])
SAMPLE = bc.plans.Complete(40).simulate(EXPONENTIALS(8, 0.4, 0.3), seed=3)
THREE_KINDS = bc.plans.Complete(60).simulate(THREE(3, 1, 0.2, 10, 0.5, 100), seed=2)


def exact(weak, strong):
    """Give the log evidence over both labellings, and the mean share of the shorter lives."""
    y, share = np.linspace(-4, 5, 61), (np.arange(30) + 0.5) / 30
    a, b, w = np.meshgrid(y, y, share, indexing="ij", sparse=True)
    total = stats.norm.logpdf(a, weak, 1) + stats.norm.logpdf(b, strong, 1)
    for t in SAMPLE.failures:
        total = total + np.logaddexp(
            np.log(w) + a - np.exp(a) * t, np.log1p(-w) + b - np.exp(b) * t
        )
    weights = np.exp(total - logsumexp(total))
    return logsumexp(total) + np.log(0.15**2 / 30), (weights * np.where(a > b, w, 1 - w)).sum()


@pytest.mark.parametrize(
    ("weak", "strong", "sampler"),
    [
        (0.5, 0.5, "nuts"),
        (0.8, 0.4, "nuts"),
        (2, -1, "nuts"),
        pytest.param(0.5, 0.5, "quadrature", marks=pytest.mark.slow),
    ],
)
def test_the_posterior_and_the_evidence(weak, strong, sampler):
    priors = {"weak.rate": LogNormal(weak, 1), "strong.rate": LogNormal(strong, 1)}
    priors["weak.share"] = Uniform(0, 1)
    posterior = bc.fit(SAMPLE, EXPONENTIALS, priors, sampler=sampler, seed=1)
    log_evidence, share = exact(weak, strong)
    assert posterior.log_evidence == pytest.approx(log_evidence, abs=0.05)
    assert posterior.estimate("weak.share") == pytest.approx(share, abs=0.01)


def test_priors_may_name_the_parts_in_another_order():
    priors = {"weak.rate": LogNormal(-1, 0.5), "strong.rate": LogNormal(2, 0.5)}
    posterior = bc.fit(SAMPLE, EXPONENTIALS, priors, seed=1)
    assert posterior.estimate("weak.rate") < 1 < posterior.estimate("strong.rate")
    assert "overrule the usual order" in str(posterior.summary())


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_draws_stay_in_order_where_chains_change_labels():
    sample = bc.plans.Complete(20).simulate(bc.family("exponential")(1), seed=1)
    posterior = bc.fit(sample, EXPONENTIALS, draws=500, seed=1)
    draws = posterior.idata["posterior"]
    assert (draws["weak.rate"] >= draws["strong.rate"]).all()
    assert any("hardly tell weak from strong" in str(x) for x in posterior.warnings)


def test_draws_from_elsewhere_are_put_in_order():
    rng = np.random.default_rng(1)
    fast, slow, share = rng.lognormal([[[2]], [[-1]], [[-1]]], 0.1, (3, 4, 1000))
    swapped = np.arange(4)[:, None] < 2
    draws = {
        "weak.rate": np.where(swapped, slow, fast),
        "strong.rate": np.where(swapped, fast, slow),
        "weak.share": np.where(swapped, 1 - share, share),
    }
    posterior = bc.from_draws(draws, SAMPLE, EXPONENTIALS)
    assert posterior.estimate("weak.share") == pytest.approx(share.mean())
    assert "50% of the draws were relabelled" in str(posterior.summary())


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
@pytest.mark.slow
def test_a_second_mode_is_reported():
    cluster = np.exp(0.1 * stats.norm.ppf((np.arange(15) + 0.5) / 15))
    sample = bc.Sample(np.outer([1, 10, 100], cluster).ravel())
    posterior = bc.fit(sample, bc.Mixture({"a": "lognormal", "b": "lognormal"}), draws=200, seed=1)
    assert any("no swap of labels" in str(x) for x in posterior.warnings)


@pytest.mark.slow
def test_a_part_that_overflows_far_from_its_lives_does_not_stop_nuts():
    sample = bc.plans.Complete(60).simulate(WEIBULLS(150, 1e-3, 0.3, 2, 1e3), seed=1)
    weak = (sample.failures < 1).sum()
    share = bc.fit(sample, WEIBULLS, seed=1).estimate("weak.share")
    assert share == pytest.approx((weak + 1) / 62, abs=0.005)


@pytest.mark.slow
def test_three_shares_have_a_dirichlet_posterior_and_are_stored(tmp_path):
    posterior = bc.fit(THREE_KINDS, THREE, seed=1)
    counts = np.histogram(THREE_KINDS.failures, [0, 2, 20, np.inf])[0]
    for name, count in zip(["a.share", "b.share"], counts, strict=False):
        assert posterior.estimate(name) == pytest.approx((count + 1) / 63, abs=0.015)
    posterior.save(path := tmp_path / "three.nc")
    assert str(bc.load_posterior(path).summary()) == str(posterior.summary())


class Rayleigh(bc.Family):
    parameters = (bc.Parameter("scale", time_power=1),)

    def logpdf(self, x, scale):
        return bc.ops.log(2 * x / scale**2) + self.logsf(x, scale)

    def logsf(self, x, scale):
        return -((x / scale) ** 2)


@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
@pytest.mark.parametrize(
    "kind", [bc.Mixture, pytest.param(bc.CompetingRisks, marks=pytest.mark.slow)]
)
def test_a_users_part_and_a_common_parameter_are_stored(kind, tmp_path):
    model = kind({"a": Rayleigh, "b": "weibull"}, common=["scale"])
    posterior = bc.fit(SAMPLE, model, sampler="importance", draws=200, seed=1)
    posterior.save(path := tmp_path / "own.nc")
    assert bc.load_posterior(path, family=Rayleigh).estimate("scale") == posterior.estimate("scale")
    with pytest.raises(bc.InputError, match="your own family 'Rayleigh'"):
        bc.load_posterior(path)


@pytest.mark.slow
def test_the_pymc_model_of_three_parts_has_the_same_posterior():
    ours, theirs = (
        bc.fit(THREE_KINDS, THREE, sampler=sampler, draws=600, tune=400, seed=1)
        for sampler in ("nuts", "pymc")
    )
    for name in ("a.share", "b.share"):
        assert theirs.estimate(name) == pytest.approx(ours.estimate(name), abs=0.01)


@pytest.mark.slow
def test_calibration_under_a_progressive_hybrid_plan():
    priors = {
        "weak.shape": LogNormal(1, 0.3),
        "weak.scale": LogNormal(0, 0.7),
        "weak.share": Uniform(0.1, 0.9),
        "strong.shape": LogNormal(1, 0.3),
        "strong.scale": LogNormal(0, 0.7),
    }
    plan = bc.plans.ProgressiveHybridTypeI("1*5, 0*20", time=2.0)
    model = as_model(WEIBULLS)
    assert calibration_p_value(model, priors, plan, "mh", 300, thin=400) > 0.001
