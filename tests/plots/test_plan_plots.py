from itertools import combinations

import numpy as np
import pytest
from figure_reading import legend, line, rules
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayescens as bc

WEIBULL = bc.family("weibull")
PLANS = {"right": bc.plans.TypeII(20, 15), "hybrid": bc.plans.HybridTypeI(20, 15, 1.2)}


@pytest.fixture(scope="module")
def study():
    return bc.run_study(WEIBULL(2, 1), PLANS, ["mle", "mps"], replicates=40, seed=1, workers=1)


def test_shapes_are_the_density_and_the_hazard():
    figure = bc.plots.shapes([WEIBULL(1, 1), WEIBULL(2, 1)], times=[2, 0, 1])
    density, hazard = (line(ax, "shape = 2, scale = 1") for ax in figure.axes)
    assert_allclose(density, [[0, 1, 2], [0, 2 / np.e, 4 / np.e**4]])
    assert_allclose(hazard[1], [0, 2, 4])


def test_timeline_shows_withdrawals_and_thresholds():
    plan = bc.plans.GeneralizedProgressiveHybridTypeII([2, 0, 1, 1], t1=1.0, t2=2.0)
    (ax,) = bc.plots.timeline(plan.observe([0.4, 0.9, 1.3])).axes
    assert_allclose(line(ax, "On test"), [[0, 0.4, 0.9, 1.3, 2], [8, 5, 4, 2, 0]])
    assert_allclose(line(ax, "Failure"), [[0.4, 0.9, 1.3], [7, 4, 3]])
    assert_allclose(line(ax, "Survivors withdrawn"), [[0.4, 1.3, 2], [2, 1, 2]])
    marked = [rules(ax, label, "x") for label in ("T₁ = 1", "T₂ = 2", "Stop at 2 (t2)")]
    assert marked == [[1], [2], [2]]


def counts_in_the_clear(ax):
    """Give the written counts by time, having checked that they touch nothing."""
    ax.figure.draw_without_rendering()
    written = [text for text in ax.texts if text.get_visible()]
    boxes = [text.get_window_extent() for text in written]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    axis = ax.spines["bottom"].get_window_extent()
    assert all(axis.y1 < box.y0 and box.y1 < ax.bbox.y0 for box in boxes)
    return {text.xy[0]: int(text.get_text()) for text in written}


def test_timeline_does_not_withdraw_the_units_of_a_running_test():
    (ax,) = bc.plots.timeline(bc.plans.ProgressiveTypeII("1*4").observe([1, 2], now=3)).axes
    lines = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert lines["Survivors withdrawn"] == [[1, 1], [2, 1]]
    assert lines["On test"][-1] == [3, 4]
    assert "Test still running at 3" in lines


def test_timeline_counts_every_withdrawal_of_a_large_fleet():
    times, counts = np.arange(1, 21) * 100, np.arange(20, 0, -1) ** 2
    (ax,) = bc.plots.timeline(bc.Sample(times, np.zeros(20), counts)).axes
    assert counts_in_the_clear(ax) == dict(zip(times, counts, strict=True))
    assert not ax.get_title("right")


def test_a_crowded_timeline_keeps_the_largest_counts_and_says_so():
    times, counts = np.arange(1, 201), np.ones(200)
    counts[[90, 91]] = 12345, 678
    ax = Figure(figsize=(4, 4), layout="constrained").subplots()
    bc.plots.timeline(bc.Sample(times, np.zeros(200), counts), ax=ax)
    written = counts_in_the_clear(ax)
    assert (written[91], written[92]) == (12345, 678)
    assert "Some labels have no room" in ax.get_title("right")
    assert ax.get_legend().get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize("level", [0.05, 0.99])
def test_the_colour_bar_of_coverage_keeps_to_chances(level):
    study = bc.run_study(
        WEIBULL(2, 1), PLANS, ["mle"], replicates=10, level=level, seed=1, workers=1
    )
    figure = bc.plots.heatmap(study, measure="coverage", quantities="shape")
    figure.draw_without_rendering()
    (ax, bar), values = figure.axes, figure.axes[0].images[0].get_array()
    assert 0 <= bar.get_xlim()[0] <= values.min() <= values.max() <= bar.get_xlim()[1] <= 1
    assert ax.images[0].norm(level) == pytest.approx(0.5)


def test_heatmap_cells_are_the_table(study):
    ax = bc.plots.heatmap(study, measure="coverage", quantities="scale").axes[0]
    rows = study.table.query("measure == 'coverage' and quantity == 'scale'")
    plans, methods = (
        [t.get_text() for t in axis.get_ticklabels()] for axis in (ax.yaxis, ax.xaxis)
    )
    assert plans == list(PLANS)
    for row, text in zip(rows.itertuples(), ax.texts, strict=True):
        x, y = methods.index(f"{row.method}\n{row.variant}"), plans.index(row.plan)
        assert ax.images[0].get_array()[y, x] == row.value
        assert text.xy == (x, y)
        assert text.get_text() == f"{row.value:.3g}\n± {row.mcse:.2g}"
    assert ax.images[0].norm(study.level) == pytest.approx(0.5)


def test_heatmap_refuses_a_quantity_that_was_not_studied(study):
    with pytest.raises(bc.InputError, match=r"R\(1\).*shape, scale"):
        bc.plots.heatmap(study, quantities=bc.Reliability(1))


def test_precision_is_plotted_against_duration():
    table = bc.compare_plans(PLANS, WEIBULL(2, 1), criteria=["det", "shape"], replicates=200)
    (ax,) = bc.plots.precision_duration(table, criterion="shape").axes
    for plan in PLANS:
        assert_allclose(line(ax, plan)[:, 0], table.loc[plan, ["duration", "var(shape)"]])
    across, upright = (np.ptp(bar.get_segments()[0], axis=0).max() for bar in ax.collections[-2:])
    assert_allclose(
        [across, upright], 2 * table.loc["hybrid", ["mcse_duration", "mcse_var(shape)"]]
    )
    table.loc["right", "duration"] = np.inf
    assert legend(bc.plots.precision_duration(table)) == ["right (not finite)", "hybrid"]


def test_plans_of_equal_precision_are_drawn_level():
    plans = {"early": bc.plans.ProgressiveTypeII("10, 0*19"), "late": bc.plans.TypeII(30, 20)}
    (ax,) = bc.plots.precision_duration(bc.compare_plans(plans, bc.family("exponential")(1.3))).axes
    early, late = (line(ax, plan)[1, 0] for plan in plans)
    assert abs(early - late) < 1e-3 * np.ptp(ax.get_ylim())
