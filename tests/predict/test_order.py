"""The age at the k-th failure among some units."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc

SAMPLE = bc.plans.ProgressiveTypeII([2, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 4]).observe(
    [0.02, 0.1, 0.13, 0.23, 0.24, 0.28, 0.3, 0.8, 0.88, 1.06, 1.47, 1.73]
)
TOTAL_TIME = SAMPLE.count @ SAMPLE.lower


def test_the_reference_values():
    priors = {"alpha": bc.priors.Gamma(2, 4), "beta": bc.priors.Gamma(3, 4)}
    posterior = bc.fit(SAMPLE, "chen", priors, sampler="quadrature")
    among_the_rest = bc.predict.order(posterior, 2, 4, survived=1.73)
    assert among_the_rest == pytest.approx((2.2366, 1.7966, 4.1535), abs=1e-4)
    assert bc.predict.order(posterior, 5, 10) == pytest.approx((0.8499, 0.1759, 2.1910), abs=1e-4)


def test_an_exponential_estimate_gives_the_exact_interval():
    # Five times the wait for the first of five, over the estimated mean, is F(2, 2m).
    exact = TOTAL_TIME / 12 / 5 * stats.f(2, 24).ppf([0.025, 0.975])
    found = bc.predict.order(bc.mle(SAMPLE, "exponential"), 1, 5, survived=3, seed=1)
    assert np.array(found[1:]) - 3 == pytest.approx(exact, rel=0.05)
    assert found.estimate == pytest.approx(3 + np.log(2) * TOTAL_TIME / 12 / 5)


@pytest.mark.parametrize(
    ("k", "among", "message"), [(5, 4, "more than among"), (0, 4, "k must be"), (1, 2.5, "among")]
)
def test_bad_counts(k, among, message):
    with pytest.raises(bc.InputError, match=message):
        bc.predict.order(bc.mle(SAMPLE, "exponential"), k, among)


def test_units_of_one_new_group_are_refused():
    sample = bc.Sample([1, 2, 3, 20, 30, 50], covariates={"lot": list("aaabbb")})
    with pytest.raises(bc.InputError, match="one new lot are not independent"):
        bc.predict.order(bc.mle(sample, bc.Regression("weibull", "(1 | lot)")), 1, 3)
