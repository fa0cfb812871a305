"""Fits that the tests of plots share."""

import pytest

import bayescens as bc


@pytest.fixture(scope="session")
def carbonation():
    return bc.load("carbonation_progressive")


@pytest.fixture(scope="session")
def weibull_estimate(carbonation):
    return bc.mle(carbonation, "weibull")


@pytest.fixture(scope="session")
def two_samplers(carbonation):
    """A short run, whose warning is expected."""
    priors = {"gamma": bc.priors.Gamma(8, 2)}
    with pytest.warns(bc.ConvergenceWarning):
        return bc.compare_samplers(
            carbonation, "inverse_weibull", priors, samplers=["mh"], draws=300, tune=300, seed=1
        )


@pytest.fixture(scope="session")
def short_chains(two_samplers):
    return two_samplers.posteriors["mh"]


@pytest.fixture(scope="session")
def mice_posterior():
    return bc.fit(bc.load("mice_1"), "uhlg", sampler="quadrature", draws=100, seed=1)
