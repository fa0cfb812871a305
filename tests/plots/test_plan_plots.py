import numpy as np
import pytest
from figure_reading import legend, line, rules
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
    assert_allclose(line(ax, "Units withdrawn"), [[0.4, 1.3, 2], [2, 1, 2]])
    marked = [rules(ax, label, "x") for label in ("T₁ = 1", "T₂ = 2", "Stop at 2 (t2)")]
    assert marked == [[1], [2], [2]]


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
        assert text.get_position() == (x, y)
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
