"""What holds for every plot: no global state, users' text as text, and clear refusals."""

import io
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import bayescens as bc

WEIBULL = bc.family("weibull")


def test_global_style_and_open_figures_are_untouched(short_chains):
    before, opened = dict(mpl.rcParams.copy()), plt.get_fignums()
    bc.plots.diagnostics(short_chains, quantities=["gamma", bc.Reliability(2)])
    assert dict(mpl.rcParams.copy()) == before
    assert plt.get_fignums() == opened


def test_a_figure_gives_jupyter_its_own_picture(carbonation):
    assert bc.plots.timeline(carbonation)._repr_png_().startswith(b"\x89PNG")


def test_plots_keep_to_the_axes_that_they_are_given(weibull_estimate, short_chains):
    figure = Figure(figsize=(9, 4))
    left, right = figure.subplots(1, 2)
    left.plot([1, 2], [3, 4], label="mine")
    assert bc.plots.trace(short_chains, quantities="gamma", ax=left) is figure
    assert bc.plots.pp(weibull_estimate, ax=right) is figure
    assert [text.get_text() for text in left.get_legend().get_texts()][:2] == ["mine", "Chain 1"]
    assert (figure.axes, figure.legends, figure.get_figheight()) == ([left, right], [], 4)


def test_labels_stay_text():
    labels = [r"$\oops$ 5% <b>", "_hidden"]
    figure, svg = bc.plots.shapes(dict.fromkeys(labels, WEIBULL(2, 1))), io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert r">$\oops$ 5% &lt;b&gt;</text>" in svg.getvalue()
    assert ">_hidden</text>" in svg.getvalue()


def test_panels_and_legend_do_not_overlap(short_chains):
    figure = bc.plots.diagnostics(short_chains, quantities="lam")
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for b in boxes for corner in b.corners())


@pytest.mark.parametrize("name", bc.plots.__all__)
def test_the_wrong_kind_of_data_is_refused(name):
    family = ["weibull"] if name == "prior_reliability" else []
    with pytest.raises(bc.InputError):
        getattr(bc.plots, name)("weibull", *family)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("trace", {"quantities": "betta"}, "Did you mean 'beta'"),
        ("trace", {"quantities": []}, "quantities is empty"),
        ("density", {"level": 95}, "level must be"),
        ("density", {"quantities": ["beta", bc.MeanLife()], "ax": Figure().gca()}, "has 2"),
        ("autocorrelation", {"max_lag": 0}, "max_lag must be"),
        ("pairs", {}, "only beta"),
        ("pp", {"ax": "left"}, "it is a str"),
        ("reliability", {"times": [2, 3]}, "between 0 and 1"),
        ("hazard", {"times": [-1, 0.5]}, "times is -1"),
        ("histogram", {"bins": 2.5}, "bins must be"),
        ("contours", {"parameters": ("beta", "beta")}, "two different names"),
    ],
)
def test_bad_options_are_refused(mice_posterior, name, options, message):
    with pytest.raises(bc.InputError, match=message):
        getattr(bc.plots, name)(mice_posterior, **options)


def test_rivals_must_share_their_sample(weibull_estimate, mice_posterior):
    with pytest.raises(bc.InputError, match="weibull and uhlg are fits of different samples"):
        bc.plots.ecdf([weibull_estimate, mice_posterior])


def test_long_tick_labels_keep_apart(carbonation):
    estimate = bc.mle(carbonation, "inverse_weibull")
    figure = bc.plots.profile(estimate, quantities=["gamma", bc.Reliability(1)])
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[1].get_xticklabels()]
    assert len(boxes) > 1
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
