"""Plots of competing risks show the numbers that they claim to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayescens as bc

MODEL = bc.CompetingRisks("exponential")


def lines(figure, label):
    return [line.get_xydata() for line in figure.axes[0].lines if line.get_label() == label]


@pytest.mark.parametrize("bayesian", [False, True])
def test_the_incidences_lie_over_the_shares_that_failed(bayesian):
    sample = bc.Sample(
        [1, 2, 3, 4, 5], [1, 1, 1, 1, 0], [6, 3, 3, 6, 2], cause=["a", "b", "", "a", ""]
    )
    fit = bc.fit(sample, MODEL, sampler="quadrature", seed=1) if bayesian else bc.mle(sample, MODEL)
    figure = bc.plots.incidence(fit, times=[0, 2, 4])
    first, second = lines(figure, "Aalen-Johansen")
    assert_allclose(first[:, 1] * 20, [0, 6, 6, 8.4, 14.4, 14.4], atol=0.15 if bayesian else 1e-9)
    assert first[-1, 1] + second[-1, 1] == pytest.approx(0.9)
    ((_, (_, fitted), _),) = lines(figure, "a")
    assert fitted == pytest.approx(0.8 * -np.expm1(-2 * 18 / 55), abs=0.02 if bayesian else 1e-7)
    corners = figure.axes[0].collections[0].get_paths()[0].vertices
    expected = fit.interval(bc.Incidence(2, "a"), "equal-tailed" if bayesian else "profile")
    assert_allclose(
        np.unique(corners[corners[:, 0] == 2, 1]), expected, atol=0.025 if bayesian else 1e-3
    )


def test_each_cause_is_on_paper_as_if_the_others_were_withdrawals():
    time, cause = [1, 2, 3, 4, 5], np.array(["a", "b", "a", "b", "a"])
    figure = bc.plots.probability(bc.mle(bc.Sample(time, cause=cause), MODEL))
    alone = bc.plots.probability(bc.mle(bc.Sample(time, cause == "b"), "exponential"))
    marks = [line.get_xydata() for line in figure.axes[0].lines if line.get_linestyle() == "None"]
    assert_allclose(marks[2], lines(alone, "Kaplan-Meier")[0])
    (line,) = lines(figure, "b alone")
    assert_allclose(line[:, 1], -np.expm1(-line[:, 0] * 2 / 15), 1e-7)


def test_a_fit_without_causes_has_no_incidence():
    with pytest.raises(bc.InputError, match="CompetingRisks"):
        bc.plots.incidence(bc.mle(bc.Sample([1, 2]), "exponential"))


def test_causes_and_levels_have_different_marks():
    sample = bc.Sample(np.arange(1, 9), cause=["a", "b"] * 4, covariates={"x": [0, 0, 1, 1] * 2})
    model = bc.CompetingRisks(bc.Regression("exponential", "x", use={"x": 0}))
    (ax,) = bc.plots.probability(bc.mle(sample, model)).axes
    points = [line for line in ax.lines if line.get_linestyle() == "None"]
    assert len(points) == len({line.get_marker() for line in points}) == 4
