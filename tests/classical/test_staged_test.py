"""The test of fit in a report stops early where refits are slow and the verdict is plain."""

import numpy as np
import pytest
from cases import Lomax
from scipy import stats

import bayescens as bc
from bayescens.classical.affordable_test import STATISTIC, staged_test

SHARES = (np.arange(30) + 0.5) / 30
HEAVY = bc.Sample(stats.lomax(1.0).ppf(SHARES))
TWO_CLUSTERS = bc.Sample(np.r_[1 + SHARES / 10, 500 + SHARES])


@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")  # a few refits may fail
@pytest.mark.parametrize(
    ("sample", "family", "size", "passes"),
    [(HEAVY, Lomax, 99, True), (TWO_CLUSTERS, Lomax, 299, False), (HEAVY, "lognormal", 999, True)],
    ids=["a plain pass", "a plain misfit", "quick refits"],
)
def test_the_size_and_the_verdict(sample, family, size, passes):
    table, refits = staged_test(bc.mle(sample, family), 999, seed=1)
    assert refits == size
    assert (table.loc[STATISTIC, "bootstrap_p_value"] > 0.05) == passes


def test_a_p_value_near_the_level_gets_every_refit(monkeypatch):
    estimate, sizes = bc.mle(HEAVY, Lomax), []
    table = bc.goodness_of_fit(estimate, replicates=0).assign(bootstrap_p_value=0.06)

    def borderline(_, replicates, seed):
        sizes.append(replicates)
        return table

    monkeypatch.setattr("bayescens.classical.affordable_test.goodness_of_fit", borderline)
    assert staged_test(estimate, 999, seed=1)[1] == 999
    assert sizes == [99, 299, 999]
