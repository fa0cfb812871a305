"""Integrals against the normal density, for the shapes that a group's likelihood can take."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr

from bayescens.numerics.normal_integral import NormalIntegral


def normal_peaks(centres, widths):
    centres, widths = (np.ravel(x) for x in np.meshgrid(centres, widths))

    def g(z, which):
        return stats.norm.logpdf(centres[which], z, widths[which])

    return NormalIntegral(g, len(centres)), centres, widths


def weibull_group(failures, log_hazard, slope):
    """The likelihood of a group whose cumulative hazard is exp(log_hazard - slope z)."""

    def g(z, which):
        with np.errstate(over="ignore"):
            return failures * (log_hazard - slope * z) - np.exp(log_hazard - slope * z)

    return NormalIntegral(g, 1)


def weibull_group_by_mpmath(failures, log_hazard, slope):
    def integrand(z):
        y = log_hazard - slope * z
        return mpmath.exp(failures * y - mpmath.exp(y)) * mpmath.npdf(z) if y < 50 else 0

    cliff = [(log_hazard - y) / slope for y in (-30, -10, -3, 0, 3, 6)]
    points = sorted([*range(-12, 13, 3), *(z for z in cliff if abs(z) < 12)])
    return float(mpmath.log(mpmath.quad(integrand, points)))


@pytest.mark.parametrize("near_normal", [False, True])
def test_normal_peaks_of_any_width_and_place(near_normal):
    integral, centres, widths = normal_peaks([-25, -3, 0, 0.4, 9], [1e-5, 0.01, 1, 1000])
    expected = stats.norm.logpdf(centres, 0, np.hypot(1, widths))
    np.testing.assert_allclose(integral.log_value(near_normal=near_normal), expected, atol=1e-6)
    mode, width, _ = integral.peak
    np.testing.assert_allclose(mode, centres / (1 + widths**2), atol=1e-6)
    np.testing.assert_allclose(width, widths / np.hypot(1, widths), rtol=1e-3)


def test_a_flat_likelihood_integrates_to_itself():
    integral = NormalIntegral(lambda z, which: np.full(z.shape, -700.0), 1)
    assert integral.log_value() == pytest.approx(-700, abs=1e-7)


@pytest.mark.parametrize(("slope", "tolerance"), [(0.3, 1e-6), (2, 1e-5), (-8, 2e-3)])
def test_a_cliff(slope, tolerance):
    offsets = np.array([-30.0, -4, 0, 2, 10])
    integral = NormalIntegral(lambda z, which: log_ndtr(offsets[which] + slope * z), len(offsets))
    expected = log_ndtr(offsets / np.hypot(1, slope))
    np.testing.assert_allclose(integral.log_value(), expected, atol=tolerance)
    np.testing.assert_allclose(integral.finer_log_value(), expected, atol=1e-7)


@pytest.mark.parametrize(
    "group", [(0, -2, 1), (0, 3, 2), (1, 0, 0.5), (1, -6, 3), (4, 2, 1.2), (2, 900, 300)]
)
def test_skewed_groups_and_one_that_overflows_at_zero(group):
    expected = weibull_group_by_mpmath(*group)
    assert weibull_group(*group).log_value() == pytest.approx(expected, abs=5e-5)


def test_the_quick_rule_serves_a_group_with_eight_failures():
    quick = weibull_group(8, 1, 1.5).log_value(near_normal=True)
    assert quick == pytest.approx(weibull_group_by_mpmath(8, 1, 1.5), abs=2e-6)


def test_an_impossible_problem_leaves_the_others_alone():
    def g(z, which):
        return np.where(which == 1, -np.inf, z)

    np.testing.assert_allclose(NormalIntegral(g, 3).log_value(), [0.5, -np.inf, 0.5], atol=1e-7)


def test_draws_follow_a_skewed_integrand():
    integral = NormalIntegral(lambda z, which: log_ndtr(3 * z), 5000)
    draws = integral.draw(np.random.default_rng(1), np.arange(5000))
    assert stats.kstest(draws, stats.skewnorm(3).cdf).pvalue > 1e-4


def test_repeated_draws_keep_to_their_own_integrand():
    skews = np.array([3.0, np.nan, -1.0])
    integral = NormalIntegral(lambda z, which: np.fmax(log_ndtr(skews[which] * z), -np.inf), 3)
    draws = integral.draw(np.random.default_rng(1), np.tile(np.arange(3), 3000))
    for k in (0, 2):
        assert stats.kstest(draws[k::3], stats.skewnorm(skews[k]).cdf).pvalue > 1e-4
