import warnings

import numpy as np
import pytest
from figure_faults import faults

import bayescens as bc


def compared(samplers):
    return bc.compare_samplers(bc.Sample(range(1, 20)), "exponential", samplers=samplers, seed=1)


@pytest.mark.parametrize("plot", ["trace", "autocorrelation", "running_bgr"])
def test_chain_plots_give_each_sampler_with_chains_a_row(plot):
    table, plot = compared(["nuts", "gibbs", "importance"]), getattr(bc.plots, plot)
    axes = plot(table).axes
    assert [ax.get_title("left") for ax in axes] == ["nuts", "gibbs"]
    assert axes[0].get_ylim() == axes[1].get_ylim()
    alone = plot(table.posteriors["gibbs"]).axes[0]
    np.testing.assert_array_equal(axes[1].lines[0].get_ydata(), alone.lines[0].get_ydata())
    with pytest.raises(bc.InputError, match="there are none in importance"):
        plot(compared(["importance"]))


def test_a_parameter_has_one_kind_of_axis_down_its_column():
    sample = bc.Sample([3, 9, 20, 20], [1, 1, 1, 0], [1, 1, 1, 4])
    samplers = {"long": {"sampler": "mh"}, "stuck": {"sampler": "mh", "tune": 0, "draws": 8}}
    with warnings.catch_warnings(action="ignore", category=bc.BayescensWarning):
        table = bc.compare_samplers(sample, "weibull", samplers=samplers, draws=400, seed=1)
    alone = [bc.plots.trace(table.posteriors[name], quantities="scale") for name in samplers]
    assert [figure.axes[0].get_yscale() for figure in alone] == ["log", "linear"]
    figure = bc.plots.trace(table, quantities="scale")
    assert [ax.get_yscale() for ax in figure.axes] == ["log", "log"]
    assert not faults(figure)
