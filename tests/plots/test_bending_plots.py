"""Models that bend are on Weibull paper, with each part's line."""

import warnings

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import bayescens as bc

SAMPLE = bc.Sample(np.r_[np.linspace(3, 15, 10), np.linspace(60, 140, 40)])


def lines_on_weibull_paper(model, values):
    draws = dict(
        zip(model.names, np.outer(values, np.linspace(0.99, 1.01, 400))[:, None], strict=True)
    )
    with warnings.catch_warnings(action="ignore", category=bc.BayescensWarning):
        ax = bc.plots.probability(bc.from_draws(draws, SAMPLE, model)).axes[0]
    shares = np.array([0.01, 0.3, 0.9])
    assert_allclose(ax.yaxis.get_transform().transform(shares), np.log(-np.log1p(-shares)))
    return {line.get_label(): line.get_data() for line in ax.lines}


def test_a_mixtures_parts_add_up_to_the_fit():
    model = bc.Mixture({"weak": "exponential", "strong": "weibull"})
    lines = lines_on_weibull_paper(model, [0.1, 0.2, 4, 100])
    times, weak = lines["weak, 20% of the units"]
    assert_allclose(weak, 0.2 * stats.expon(scale=10).cdf(times), rtol=1e-3)
    assert_allclose(weak + lines["strong, 80% of the units"][1], lines[model.name][1])


def test_causes_without_labels_have_lines_and_no_points_of_their_own():
    model = bc.CompetingRisks({"early": "exponential", "wear": "lognormal"})
    lines = lines_on_weibull_paper(model, [0.005, 4.6, 0.25])
    times, early = lines["early alone"]
    assert_allclose(early, stats.expon(scale=200).cdf(times), rtol=1e-3)
    assert list(lines) == ["Kaplan-Meier", "early alone", "wear alone", model.name]


def test_a_piecewise_line_has_a_corner_at_each_knot():
    model = bc.Piecewise([15, 60])
    lines = lines_on_weibull_paper(model, [0.015, 0.001, 0.02])
    assert np.isin([15, 60], lines[model.name][0]).all()
