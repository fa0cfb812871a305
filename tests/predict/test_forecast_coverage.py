"""Warranty forecasts hold the returns of simulated units as often as they should."""

import runpy

import numpy as np
import pytest
from cases import ROOT

import bayescens as bc


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_coverage_with_sales_a_limit_and_replacement():
    coverage = runpy.run_path(str(ROOT / "benchmarks/forecasts.py"))["warranty_coverage"]
    truth, rng = bc.family("weibull")(1.5, 8), np.random.default_rng(1)
    options = {"within": 6, "sales": [40], "limit": 5, "replace": True}
    # The counts' own spread and the parameters' are alike here, so neither alone would cover.
    held = np.array([coverage(truth, [100] * 4, options, rng)[1:] for _ in range(40)])
    error = held.std(axis=0) / np.sqrt(len(held))
    assert (held.mean(axis=0) + 2.5 * error > 0.95).all()
    assert (error < 0.025).all()
