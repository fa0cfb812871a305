"""A user's family in a compiled model."""

import numpy as np
import pymc as pm
import pytest
from cases import HEAVY_TIES
from scipy import special, stats

import bayescens as bc
from bayescens import ops
from bayescens.models import as_model, symbolic
from bayescens.models.terms import TERMS

SETTINGS = {"factor": 1.0, "threshold": 1e6}
PRIORS = {"rate": bc.priors.Gamma(2, 3)}


def fingerprint(family):
    return symbolic.fingerprint(as_model(family), TERMS, [])


class Scaled(bc.Family):
    """An exponential whose rate is multiplied by a global."""

    parameters = (bc.Parameter("rate", time_power=-1),)

    def logpdf(self, x, rate):
        return ops.log(SETTINGS["factor"] * rate) + self.logsf(x, rate)

    def logsf(self, x, rate):
        return ops.where(rate * x < SETTINGS["threshold"], -SETTINGS["factor"] * rate * x, -np.inf)


class OpsGamma(bc.Family):
    parameters = ("shape", bc.Parameter("scale", time_power=1))

    def logpdf(self, x, shape, scale):
        return shape * ops.log(x / scale) - x / scale - ops.log(x) - ops.gammaln(shape)

    def logsf(self, x, shape, scale):
        return ops.log_gammaincc(shape, x / scale)


class StatsGamma(OpsGamma):
    def logpdf(self, x, shape, scale):
        return stats.gamma.logpdf(x, shape, scale=scale)


class SpecialGamma(OpsGamma):
    def logsf(self, x, shape, scale):
        return np.log(special.gammaincc(shape, x / scale))


@pytest.mark.parametrize(("name", "value"), [("factor", 1 + 1e-15), ("threshold", 2e6)])
def test_the_fingerprint_follows_every_constant(name, value, monkeypatch):
    before = fingerprint(Scaled())
    assert fingerprint(Scaled()) == before
    monkeypatch.setitem(SETTINGS, name, value)
    assert fingerprint(Scaled()) != before


def test_the_fingerprint_follows_the_declaration():
    unscaled = type("Unscaled", (Scaled,), {"parameters": ("rate",)})
    assert fingerprint(unscaled()) != fingerprint(Scaled())
    assert fingerprint(OpsGamma()) == fingerprint(OpsGamma())


@pytest.mark.parametrize("sampler", ["nuts", "mh"])
def test_a_kernel_uses_a_global_as_it_is_now(sampler, monkeypatch):
    sample = bc.Sample([1, 2, 4, 5], [1, 1, 1, 0])
    for factor in (1.0, 10.0):
        monkeypatch.setitem(SETTINGS, "factor", factor)
        posterior = bc.fit(sample, Scaled, PRIORS, sampler=sampler, seed=1)
        exact = 5 / (3 + 12 * factor)
        assert posterior.estimate("rate") == pytest.approx(exact, abs=5 * posterior.mcse("rate"))


def test_formulas_are_checked_again_after_a_global_changes(monkeypatch):
    bc.family(Scaled)
    monkeypatch.setitem(SETTINGS, "threshold", 0.5)
    with pytest.raises(bc.InputError, match="F must rise"):
        bc.family(Scaled)


def observe(sample, family):
    with pm.Model():
        return bc.observe("life", sample, family, shape=2, scale=pm.HalfNormal("scale"))


def study(_, family):
    plans = {"a": bc.plans.TypeII(20, 15)}
    return bc.run_study(bc.family(family)(2, 3), plans, ["nuts"], replicates=2, workers=1)


@pytest.mark.parametrize(
    ("entry", "family"),
    [
        *((entry, StatsGamma) for entry in (bc.fit, bc.build_model, observe, study)),
        *((entry, SpecialGamma) for entry in (bc.build_model, observe)),
    ],
)
def test_a_family_that_calls_scipy_is_told_which_samplers_work(entry, family):
    with pytest.raises(bc.InputError, match=r"bayescens\.ops.*'mh'.*'quadrature'"):
        entry(HEAVY_TIES, family)


def test_scipy_may_serve_a_formula_that_the_sample_does_not_need():
    life = observe(bc.Sample([1.0, 2.0]), SpecialGamma)
    assert life.name == "life"


@pytest.mark.parametrize(
    ("sampler", "family"), [("mh", OpsGamma), ("nuts", OpsGamma), ("nuts", SpecialGamma)]
)
def test_samplers_run_on_the_incomplete_gamma(sampler, family):
    priors = {"shape": bc.priors.Gamma(2, 1), "scale": bc.priors.Gamma(2, 0.1)}
    found = bc.fit(HEAVY_TIES, family, priors, sampler=sampler, seed=1)
    exact = bc.fit(HEAVY_TIES, SpecialGamma, priors, sampler="quadrature")
    for name in priors:
        assert found.estimate(name) == pytest.approx(exact.estimate(name), abs=5 * found.mcse(name))
