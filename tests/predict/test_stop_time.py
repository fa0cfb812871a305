"""When a running test will stop."""

import random

import numpy as np
import plain_life_test
import pytest
from scipy import integrate, stats

import bayescens as bc
from bayescens import plans
from bayescens.plans.base import stop_times

FAILURES, NOW = np.array([3.0, 8, 9, 14, 21, 26]), 30.0
PRIOR = {"rate": bc.priors.Gamma(2, 100)}
LEVELS = np.array([0.5, 0.025, 0.975])


def posterior_of(sample):
    return bc.fit(sample, "exponential", PRIOR, sampler="quadrature")


def assert_are_quantiles(cdf, prediction):
    error = np.sqrt(LEVELS * (1 - LEVELS) / 50_000)
    assert np.all(abs(np.array([*map(cdf, prediction)]) - LEVELS) < 5 * error)


def test_an_exponential_posterior_matches_its_closed_form():
    rate = stats.gamma(2 + 6, scale=1 / (100 + FAILURES.sum() + 14 * NOW))

    def cdf(time):  # at least 4 of the 14 that are left have failed
        return integrate.quad(
            lambda p: stats.binom.sf(3, 14, -np.expm1(-rate.ppf(p) * (time - NOW))),
            0,
            1,
            epsabs=1e-5,
        )[0]

    posterior = posterior_of(plans.TypeII(20, 10).observe(FAILURES, now=NOW))
    assert_are_quantiles(cdf, bc.predict.stop_time(posterior, seed=1))


def test_an_exponential_estimate_matches_lawlesss_pivot():
    """Just after failure 6, the wait for the next over the estimated mean wait is F(2, 12)."""
    estimate = bc.mle(plans.TypeII(20, 7).observe(FAILURES, now=26), "exponential")
    mean_wait = 1 / (14 * estimate.params["rate"])
    median, _, upper = bc.predict.stop_time(estimate, seed=1)
    assert median - 26 == pytest.approx(np.log(2) * mean_wait, rel=0.03)
    # The refits are stopped by the clock, so the pivot holds only roughly.
    assert stats.f.cdf((upper - 26) / mean_wait, 2, 12) == pytest.approx(0.975, abs=0.02)


def test_a_deadline_is_given_exactly():
    posterior = posterior_of(plans.HybridTypeI(20, 10, time=50).observe(FAILURES, now=NOW))
    median, lower, upper = bc.predict.stop_time(posterior, seed=1)
    assert NOW < lower < median == upper == 50
    for plan in (plans.TypeI(6, 50), plans.ProgressiveTypeI(20, [10, 50], [3])):
        assert bc.predict.stop_time(posterior_of(plan.observe(FAILURES, now=NOW))) == (50, 50, 50)


def test_a_test_may_never_stop_if_some_units_never_fail():
    sample = plans.TypeII(20, 10).observe(FAILURES, now=NOW)
    priors = PRIOR | {"share": bc.priors.Between(0.2, 0.7)}
    posterior = bc.fit(sample, bc.LimitedFailure("exponential"), priors, sampler="quadrature")
    _, lower, upper = bc.predict.stop_time(posterior, seed=1)
    assert NOW < lower < upper == np.inf


def test_a_finished_test_gives_its_stop_and_one_with_no_plan_is_refused():
    assert bc.predict.stop_time(posterior_of(plans.TypeII(20, 6).observe(FAILURES))) == (26,) * 3
    with pytest.raises(bc.InputError, match="no plan"):
        bc.predict.stop_time(posterior_of(bc.Sample(FAILURES)))


class Memoryless:
    """Standard exponential units that have reached an age."""

    def __init__(self, age):
        self.age = age

    def logsf(self, x):
        return min(self.age - x, 0)

    def lifetimes(self, p):
        return self.age - np.log1p(-p)


REMOVALS = [1, 2, 0, 2, 2]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("AdaptiveProgressiveTypeII", {"removals": REMOVALS, "time": 0.4}),
        ("GeneralizedProgressiveHybridTypeII", {"removals": REMOVALS, "t1": 0.6, "t2": 1.2}),
        ("ProgressiveFirstFailure", {"removals": [1, 0, 2], "group_size": 2}),
        ("RandomRemovals", {"n": 12, "m": 5, "p": (0.3, 0.6)}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_rest_of_a_test_matches_the_plain_tests_that_began_alike(kind, settings):
    """Among plain tests with one failure by now, take those with the commonest withdrawal."""
    plan, rng, now, stops = getattr(plans, kind)(**settings), random.Random(1), 0.1, {}
    for _ in range(4000):
        lifetimes = [rng.expovariate(1) for _ in range(12)]
        rows, stop, _ = plain_life_test.run(kind, settings, lifetimes, rng)
        early = [lower for lower, upper in rows if upper <= now]
        if len(early) == 1:
            stops.setdefault(rows[early[0], np.inf], []).append(stop)
    withdrawn = max(stops, key=lambda count: len(stops[count]))
    record = {"removals": [withdrawn]} if kind == "RandomRemovals" else {}
    sample = plan.observe([0.05], now=now, **record)
    ours = stop_times(sample, lambda _: Memoryless(now), 10_000, np.random.default_rng(1))
    assert stats.ks_2samp(ours, stops[withdrawn], method="asymp").pvalue > 1e-5


@pytest.mark.parametrize("joint", [True, False], ids=["joint", "side by side"])
def test_each_group_goes_on_with_its_own_lifetimes(joint):
    failures, group = [1, 2, 3, 4, 5, 9], [*"AAABAB"]
    if joint:
        sample = plans.JointProgressive({"A": 6, "B": 9}, "0*6, 8").observe(
            failures, group=group, now=10
        )
    else:
        each = [plans.TypeII(6, 5).at(group="A"), plans.TypeII(9, 3).at(group="B")]
        sample = plans.Groups(each).observe([[1, 2, 3, 5], [4, 9]], now=10)
    nearly_one = np.random.default_rng(1).normal(1, 1e-6, (4, 2000))
    draws = {"rate": 0.2 * nearly_one, "rate~group[B]": np.log(0.01 / 0.2) * nearly_one}
    model = bc.Regression("exponential", parameters={"rate": "group"}, use={"group": "A"})

    def cdf(time):
        each = stats.expon.cdf((time - 10) * np.array([2 * 0.2, 7 * 0.01]))
        return 1 - np.prod(1 - each) if joint else np.prod(each)

    assert_are_quantiles(cdf, bc.predict.stop_time(bc.from_draws(draws, sample, model), seed=1))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "posterior"])
def test_the_interval_covers_the_stops_of_whole_tests(method):
    plan, truth = plans.ProgressiveTypeII("1*15"), bc.family("exponential")(1)
    rng, covered = np.random.default_rng(1), []
    while len(covered) < 150:
        whole = plan.simulate(truth, seed=rng)
        sample = plan.observe(whole.failures[whole.failures <= 0.5], now=0.5)
        if sample.case == "running":
            if method == "mle":
                fit = bc.mle(sample, "exponential")
            else:
                fit = bc.fit(sample, "exponential", sampler="quadrature")
            _, lower, upper = bc.predict.stop_time(fit, seed=rng)
            covered.append(lower <= whole.stop_time <= upper)
    assert stats.binomtest(sum(map(int, covered)), 150, 0.95, "less").pvalue > 1e-3
