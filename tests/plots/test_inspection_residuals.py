"""Residuals of inspection data show a wrong model as a trend, and lie flat under the right one."""

import numpy as np
import pytest
from figure_cases import INSPECTIONS, inspected
from numpy.testing import assert_allclose
from scipy import stats

import bayescens as bc

SHARES = (np.arange(600) + 0.5) / 600


def stems(ax):
    """Give the place and the height of each residual."""
    return np.array(ax.collections[1].get_offsets()).T


def binomial_deviance_residual(failed, at_risk, chance):
    gain = stats.binom.logpmf(failed, at_risk, [failed / at_risk, chance])
    return np.sign(failed - at_risk * chance) * np.sqrt(2 * (gain[0] - gain[1]))


def test_each_inspection_has_the_deviance_residual_of_its_count():
    failed = np.array([0, 9, 30, 12, 20, 5])
    plan = bc.plans.ProgressiveInterval(100, INSPECTIONS, [0, 10, 0, 5, 0])
    fit = bc.mle(plan.observe(failed), "weibull")
    life = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    chance = -np.expm1(np.diff(life.logsf([0, *INSPECTIONS])))
    expected = binomial_deviance_residual(failed, np.array([100, 100, 81, 51, 34, 14]), chance)
    assert_allclose(stems(bc.plots.residuals(fit).axes[1]), [INSPECTIONS, expected], rtol=1e-4)


def test_a_late_unit_counts_only_from_its_entry():
    rows = [0, 1, 2, 1, 2], [1, 2, np.inf, 2, np.inf], [5, 10, 15, 30, 10]
    fit = bc.mle(bc.Sample.from_intervals(*rows, entry=[0, 0, 0, 1, 1]), "exponential")
    chance = np.full(2, -np.expm1(-fit.params["rate"]))
    expected = binomial_deviance_residual(np.array([5, 40]), np.array([30, 65]), chance)
    assert_allclose(stems(bc.plots.residuals(fit).axes[1]), [[1, 2], expected], rtol=1e-4)


@pytest.mark.parametrize("stressed", [False, True])
def test_a_wrong_family_bends_and_the_right_one_lies_flat(stressed):
    x = np.resize([0.0, 0.5, 1.0], len(SHARES)) if stressed else np.zeros(len(SHARES))
    sample = inspected(stats.lognorm(0.8, scale=600).ppf(SHARES) * np.exp(-x), covariates={"x": x})
    models = (bc.Regression(name, "x") if stressed else name for name in ("weibull", "lognormal"))
    wrong, right = (stems(bc.plots.residuals(bc.mle(sample, m)).axes[1])[1] for m in models)
    assert wrong[0] < -2 < 2 < wrong.max() and wrong[-2:].min() < -2
    assert np.abs(right).max() < 1


def test_a_missing_term_bends_the_residuals_against_its_covariate():
    x = np.resize(np.linspace(0, 2, 40), len(SHARES))
    lives = stats.weibull_min(2, scale=500).ppf(SHARES) * np.exp(0.7 * (x - 1) ** 2)
    sample = inspected(lives, covariates={"x": x, "square": x**2})
    fits = (bc.mle(sample, bc.Regression("weibull", terms)) for terms in ("x", "x + square"))
    wrong, right = (stems(bc.plots.residuals(fit, "x").axes[2])[1] for fit in fits)
    assert max(wrong[0], wrong[-1]) < -2 < 2 < wrong[3]
    assert np.abs(right).max() < 1
