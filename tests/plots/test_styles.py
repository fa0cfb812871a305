"""Every plot stays readable under LaTeX, in a dark style and in one column of a journal."""

import re
import warnings
from functools import cache
from itertools import combinations

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pytest
from figure_faults import COLUMN, faults, faults_at_both_widths
from figure_reading import lookalikes
from matplotlib.collections import Collection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

import bayescens as bc


@cache
def arguments():
    """What each plot is given. The labels have all that LaTeX would take for markup."""
    rng = np.random.default_rng(1)
    load = np.repeat([1.0, 2.0, 3.0], 12)
    lives = 4000 * rng.weibull(2, 36) / load
    sample = bc.Sample(
        np.minimum(lives, 4000),
        lives < 4000,
        covariates={"load_kN": load},
        cause=np.where(lives < 4000, rng.choice(["seal_#1", "R&D 5%"], 36), ""),
        time_unit="µ_cycles",
    )
    stressed = bc.mle(sample, bc.Regression("weibull", "log(load_kN)", use={"load_kN": 0.5}))
    weibull = bc.family("weibull")
    plans = {"plan_1": bc.plans.TypeII(20, 15), "50% & T": bc.plans.HybridTypeI(20, 15, 1.2)}
    with warnings.catch_warnings(action="ignore", category=bc.ConvergenceWarning):
        samplers = bc.compare_samplers(
            sample, "inverse_weibull", samplers={"m_h": {"sampler": "mh"}}, draws=200, seed=1
        )
    chains, fit = samplers.posteriors["m_h"], bc.mle(sample, "inverse_weibull")
    study = bc.run_study(weibull(2, 1), plans, ["mle"], replicates=20, seed=1, workers=1)
    of_chains = "autocorrelation density diagnostics pairs prior_posterior running_bgr running_mean"
    given = dict.fromkeys([*of_chains.split(), "trace"], chains)
    given |= dict.fromkeys(["bootstrap", "contours", "hazard", "pp", "profile", "qq"], fit)
    given |= dict.fromkeys(["coefficients", "life_stress", "probability", "residuals"], stressed)
    given |= {name: {"fit_1 {ours}": fit} for name in ("ecdf", "histogram")}
    given |= dict.fromkeys(["sampler_densities", "sampler_efficiency"], samplers)
    lots = bc.Regression("exponential", "(1 | lot_no)")
    by_lot = [bc.plans.TypeII(12, 10).at(lot_no=lot) for lot in ("A_1", "B#2", "C&D", "5%", "E")]
    grouped = bc.plans.Groups(by_lot).simulate(lots({"rate": 1, "sd(lot_no)": 1}), seed=1)
    return given | {
        "groups": bc.mle(grouped, lots),
        "ppc": chains,
        "reliability": fit,
        "incidence": bc.mle(sample, bc.CompetingRisks("exponential")),
        "forecast": bc.predict.forecast(chains, 1000, 4, seed=1),
        "cost_rate": bc.replacement_age(bc.mle(sample, "weibull"), 1, 20),
        "heatmap": study,
        "precision_duration": bc.compare_plans(plans, weibull(2, 1), replicates=200, seed=1),
        "prior_reliability": sample,
        "shapes": {"β = 2, $5 ~ x^2": weibull(2, 1)},
        "timeline": bc.plans.GeneralizedProgressiveHybridTypeII("1*10", t1=0.5, t2=1).simulate(
            weibull(2, 1), seed=1
        ),
    }


def drawn(name):
    options = {
        "groups": {"quantity": bc.Quantile(0.1)},
        "prior_reliability": {"family": "weibull"},
        "ppc": {"by": "load_kN", "replicates": 5, "seed": 1},
        "probability": {"b_lives": 10},
        "bootstrap": {"replicates": 50, "seed": 1},
        "diagnostics": {"quantities": "lam"},
    }
    return getattr(bc.plots, name)(arguments()[name], **options.get(name, {}))


def is_inside(box, figure):
    return all(figure.bbox.padded(1).contains(*corner) for corner in box.corners())


@pytest.mark.parametrize("name", bc.plots.__all__)
def test_under_latex_and_on_a_dark_ground_with_a_legend_whose_entries_differ(name):
    with matplotlib.style.context(["dark_background", {"text.usetex": True}]):
        figure = drawn(name)
        ticks = [label for ax in figure.axes for label in ax.get_yticklabels()]
        texts = [text.get_text() for text in (*ticks, *figure.findobj(Text))]
    assert not lookalikes(figure)
    for text in texts:
        if not text.startswith(r"$\mathdefault"):  # a number on an axis
            assert text.isascii()
            assert not re.search(r"(?<!\\)[%&#_$^~<>|]|textbackslash", text)
    colours = [line.get_color() for line in figure.findobj(Line2D)]
    colours += [colour for marks in figure.findobj(Collection) for colour in marks.get_edgecolor()]
    if name != "heatmap":  # its cells have their own ground
        colours += [text.get_color() for text in figure.findobj(Text) if text.get_text()]
        assert min(max(to_rgb(colour)) for colour in colours) > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("name", bc.plots.__all__)
def test_a_narrow_style_cuts_nothing(name):
    with mpl.rc_context({"figure.figsize": (COLUMN, 2.5)}):
        figure = drawn(name)
    assert not faults(figure)
    assert figure.get_figwidth() == COLUMN
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
    assert all(is_inside(box, figure) for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert figure.axes[0].bbox.width > 1.3 * figure.dpi


@pytest.mark.slow
@pytest.mark.parametrize("name", bc.plots.__all__)
def test_every_plot_is_legible(name):
    assert not faults_at_both_widths(drawn(name))


@pytest.mark.parametrize("name", ["trace", "probability"])
def test_the_legend_follows_a_new_size(name):
    figure = drawn(name)
    entries = len(figure.legends[0].get_texts())
    figure.set_size_inches(COLUMN, 4)
    figure.draw_without_rendering()
    (legend,) = figure.legends
    assert len(legend.get_texts()) == entries
    assert is_inside(legend.get_window_extent(), figure)
    assert figure.axes[0].bbox.width > 2 * figure.dpi
    assert figure.get_figheight() == 4


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_of_a_trace_fits_a_small_figure_of_the_users(layout):
    figure = Figure(figsize=(COLUMN, 2.6), layout=layout)
    bc.plots.trace(arguments()["trace"], quantities="lam", ax=(ax := figure.subplots()))
    figure.draw_without_rendering()
    assert is_inside(ax.get_legend().get_window_extent(), figure)
