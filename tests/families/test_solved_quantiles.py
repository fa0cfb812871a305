"""Quantiles that must be searched for, against the closed forms of the built-in families."""

import numpy as np
import pytest
from cases import typical
from scipy.special import logit

import bayescens as bc
from bayescens.families import BUILT_IN
from bayescens.families.formulas import log_odds_at, solve_log_odds
from bayescens.families.numerical import time_at_log_odds

SHARES = np.array([1e-12, 1e-3, 0.1, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_search_needs_few_evaluations(name):
    truth, calls = typical(name), []

    def log_odds(x):
        calls.append(x)
        return log_odds_at(truth.family, x, *truth.values)

    times = time_at_log_odds(log_odds, logit(SHARES), truth.family.upper)
    np.testing.assert_allclose(times, truth.ppf(SHARES), rtol=1e-9)
    assert len(calls) <= 25


@pytest.mark.parametrize("shape", [0.05, 1.0, 1e4, 1e9])
@pytest.mark.parametrize("scale", [1e-40, 1.0, 3e7])
def test_lives_of_any_scale_and_tightness(shape, scale):
    times = solve_log_odds(bc.family("weibull"), logit(SHARES), shape, scale)
    np.testing.assert_allclose(times, scale * (-np.log1p(-SHARES)) ** (1 / shape), rtol=1e-12)


def test_shares_that_are_never_reached():
    limited = bc.LimitedFailure("weibull")
    times = solve_log_odds(limited, logit([0.0, 0.3, 0.7, 1.0, np.nan]), 2.0, 1.0, 0.6)
    np.testing.assert_allclose(times[:3], [0, np.log(2) ** 0.5, np.inf])
    assert times[3] == np.inf and np.isnan(times[4])
