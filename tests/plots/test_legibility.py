"""No label lies over another or is cut off, and every axis has enough ticks, in one style."""

import numpy as np
import pytest
from figure_cases import cases, estimate_of, plots_of
from figure_faults import COLUMN, drawn_texts, faults, faults_at_both_widths
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

import bayescens as bc
from bayescens.plots.canvas import finish, panel
from bayescens.plots.scales import set_scale


def test_the_check_finds_each_kind_of_fault():
    figure = Figure(figsize=(COLUMN, 3), layout="constrained")
    ax = figure.gca()
    ax.text(0.5, 0.5, "one", in_layout=False)
    ax.text(0.52, 0.5, "two", in_layout=False)
    ax.text(0.9, 0.1, "far too long for this figure", in_layout=False)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{1000 * x:.3g}"))
    ax.yaxis.set_major_locator(MultipleLocator(1))
    problems = "; ".join(faults(figure))
    for fault in ("'one' is over 'two'", "figure' is cut off", "mixed styles", "too few"):
        assert fault in problems


def value_of(label):
    """Read a tick's label, or a common power of ten."""
    text = label.removeprefix(r"$\mathdefault{").removesuffix("}$").replace("−", "-")
    factor, is_power, power = text.replace(r"{\times}", "").rpartition("10^")
    return float(factor or 1) * 10.0 ** int(power.strip("{}")) if is_power else float(text or 1)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("ratio", [1 + 1e-7, 1.3, 4, 11, 250, 1e5, 1e90])
def test_ticks_say_their_values_for_any_limits(log, ratio):
    ax = panel(None, (COLUMN, 2.2))
    for which in "xy":
        set_scale(ax, which, log)
    figure = finish([ax])
    for low in (1.3e-6, 730, 2.1e9):
        ax.set(xlim=(low, low * ratio), ylim=(low, low * ratio))
        assert not faults(figure)
        for axis in (ax.xaxis, ax.yaxis):
            power = value_of(axis.get_offset_text().get_text())
            written = [power * value_of(label.get_text()) for label in axis.get_ticklabels()]
            assert written == pytest.approx(axis.get_ticklocs(), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("tight", "probability"), ("huge", "reliability"), ("stressed and inspected", "life_stress")],
)
def test_some_hard_figures(kind, name):
    assert not faults_at_both_widths(plots_of(estimate_of(kind))[name]())


@pytest.mark.slow
@pytest.mark.parametrize("kind", cases())
def test_the_plots_of_every_kind_of_fit(kind):
    problems = {n: faults_at_both_widths(draw()) for n, draw in plots_of(estimate_of(kind)).items()}
    assert not any(problems.values()), problems


def test_long_labels_are_wrapped_and_many_are_set_upright():
    lots = np.repeat([f"supplier {k} north" for k in range(18)], 3)
    unit = "thousands of revolutions of the driving shaft"
    sample = bc.Sample(np.arange(1, 55), covariates={"lot": lots}, time_unit=unit)
    fit = bc.mle(sample, "exponential")
    assert not faults_at_both_widths(bc.plots.residuals(fit, "lot"))
    assert not faults_at_both_widths(bc.plots.hazard(fit))


def test_a_label_without_room_is_left_out_with_a_note_until_there_is_room():
    figure = bc.plots.timeline(bc.Sample(np.arange(1, 31), np.zeros(30), np.full(30, 120)))
    (ax,) = figure.axes
    ax.set_title("A title that the user has added")
    for width, is_crowded in ((COLUMN, True), (9, False)):
        figure.set_figwidth(width)
        assert not faults(figure)
        counts = [text for text in drawn_texts(figure) if text.get_text() == "120"]
        assert (len(counts) < 30) == ("no room" in ax.get_title("right")) == is_crowded


def test_lifetimes_over_many_decades_have_a_log_axis():
    (ax,) = plots_of(estimate_of("wide"))["reliability"]().axes
    assert ax.get_xscale() == "log"
    assert ax.get_xlim()[0] < cases()["wide"][0].failures.min()


def test_a_users_own_ticks_and_formulas_are_kept():
    ax = Figure().gca()
    ax.xaxis.set_major_locator(locator := MultipleLocator(300))
    bc.plots.histogram(estimate_of("plain"), ax=ax)
    assert ax.xaxis.get_major_locator() is locator
    figure = bc.plots.histogram(estimate_of("plain"))
    formula = r"$\mathrm{Time} \; t \; \mathrm{in} \; \mathrm{hours} \; \mathrm{of} \; \alpha$"
    figure.axes[0].set_xlabel(formula)
    assert not faults_at_both_widths(figure)
    assert figure.axes[0].get_xlabel() == formula


def test_a_user_may_hide_a_label_resize_it_or_zoom_past_it():
    figure = plots_of(estimate_of("plain"))["probability"]()
    (ax,) = figure.axes
    _, b10, b12, b50, _ = ax.texts
    ax.set_ylim(bottom=0.05)
    b12.set_visible(False)
    b50.set_fontsize(12)
    assert [text for text in drawn_texts(figure) if text in ax.texts[:4]] == [b10, b50]
    assert (b50.get_fontsize(), ax.get_title("right")) == (12, "")
