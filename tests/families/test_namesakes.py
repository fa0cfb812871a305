"""A user's family that has a built-in family's name, and what release 0.2.0 stored with one."""

import shutil

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, Lomax

import bayescens as bc
from bayescens import ops

FIXTURES = ROOT / "tests/fixtures"


class Chen(bc.Family):
    """It has the built-in family's names, with their meanings exchanged."""

    name = "chen"
    parameters = ("alpha", "beta")

    def logpdf(self, x, alpha, beta):
        log_hazard = ops.log(alpha * beta) + (alpha - 1) * ops.log(x) + x**alpha
        return log_hazard + self.logsf(x, alpha, beta)

    def logsf(self, x, alpha, beta):
        return -beta * ops.expm1(x**alpha)


def study(family, checkpoint):
    plans = {"a": bc.plans.TypeII(20, 15)}
    truth = bc.family(family)(alpha=0.8, beta=0.8)
    return bc.run_study(
        truth, plans, ["mle"], replicates=600, seed=1, workers=1, checkpoint=checkpoint
    )


def test_each_keeps_its_own_formulas():
    sample = bc.load("mechanical")
    theirs, ours = (bc.mle(sample, family).params for family in (Chen, "chen"))
    assert theirs == pytest.approx({"alpha": ours["beta"], "beta": ours["alpha"]}, rel=1e-6)
    assert abs(ours["alpha"] / ours["beta"] - 1) > 0.1


def test_a_saved_posterior_needs_the_users_family_even_if_the_formulas_agree():
    path = FIXTURES / "posterior_own_lomax.nc"
    with pytest.raises(bc.InputError, match="your own family 'lomax'; pass that as family="):
        bc.load_posterior(path)
    with pytest.raises(bc.InputError, match="fitted with 'lomax'"):
        bc.load_posterior(path, family="lomax")
    posterior = bc.load_posterior(path, family=Lomax)
    assert type(posterior.family) is Lomax
    shape, scale = (posterior.idata.posterior[name].to_numpy() for name in ("shape", "scale"))
    assert posterior.draws(bc.Reliability(2)) == pytest.approx((1 + 2 / scale) ** -shape)


def test_a_checkpoint_resumes_with_the_users_family_alone(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_own_chen.json", tmp_path)
    with pytest.raises(bc.InputError, match="different settings: family"):
        study("chen", path)
    expected = pd.read_csv(FIXTURES / "checkpoint_own_chen_table.csv")
    with pytest.warns(bc.UnstableEstimateWarning, match="checkpoint of an earlier release"):
        resumed = study(Chen, path)
    np.testing.assert_allclose(resumed.table["value"], expected["value"], rtol=1e-6)
