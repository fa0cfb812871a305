"""The predictive check: the data's curve among those of samples simulated from the fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayescens.classical.levels import Levels
from bayescens.classical.nonparametric import SurvivalCurve, nonparametric, survival_curve
from bayescens.errors import InputError
from bayescens.fits import FitLike, as_fit
from bayescens.plots.canvas import finish, heading, note, panels
from bayescens.plots.fit.colours import colour_at
from bayescens.plots.fit.fitted import given_window, note_if_only_the_prior, time_span
from bayescens.plots.labels import plain, with_unit
from bayescens.plots.scales import drawable, needs_log, set_scale
from bayescens.plots.style import BLUE, GREY, MANY, inked
from bayescens.predict.replicated import replicated, runs_by_plan
from bayescens.samples.columns import described
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress

_MOST_PANELS = 12
#: With this many failures in a panel, its replicates already lie within the width of a line or two.
_MOST_FAILURES = 20_000


@shows_progress("drawing")
def ppc(
    fit: FitLike,
    by: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    replicates: int = 100,
    seed: checks.Seed = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the data's Kaplan-Meier or Turnbull curve among those of samples from the fit.

    Each replicate has its own parameters, and is censored as the data were: by the sample's plan if
    it has one. If the model is right, the data's curve looks like one more of them.

    Parameters
    ----------
    fit : Estimate or Posterior
        The parameters are a posterior's draws, or an estimate's bootstrap refits.
    by : str, optional
        A covariate of the sample, even one that the model leaves out. Each of up to 12 levels has
        a panel. By default all units share one curve, though each keeps its own distribution.
    at : dict, optional
        Show only the units whose covariates have a value, or one of a list of values.
    replicates : int
        The number of simulated samples.
    seed : int or Generator, optional
        Makes the figure repeatable.
    ax : Axes, optional
        Where to draw a single panel. By default, in a new figure.
    """
    fit, rng = as_fit(fit), checks.generator(seed)
    size = checks.repetitions("replicates", replicates)
    split, at = _checked_by(fit.sample, by), _checked_at(at)
    levels = Levels.of(fit.sample.where(**at), split)
    _check_panels(levels, ax)
    axes, shown = panels(len(levels), ax), Levels.of(_thinned(levels, rng), split)

    # A plan runs all of its units, and those that `at` picks are taken from each run.
    keep = [*split, *at]
    whole = shown.sample.n == levels.sample.n
    by_plan = whole and runs_by_plan(fit.sample, [*fit.model.covariates, *keep])
    test, picked = (fit.sample, at) if by_plan else (shown.sample, {})
    runs = replicated(
        test, fit.random(size, rng), rng, keep=keep if by_plan else split, causes=False
    )
    curves = [
        [survival_curve(units) for _, units in Levels.of(run.where(**picked), split)]
        for run in runs
    ]

    observed = [nonparametric(units) for _, units in shown]
    is_plain = not (shown.sample.has_intervals or shown.sample.has_right_truncation)
    method = "Kaplan-Meier" if is_plain else "Turnbull"
    for k, ((conditions, units), panel_ax) in enumerate(zip(shown, axes, strict=True)):
        shared = Levels.of(units, keep)
        colour = colour_at(fit, shared.at(0) if len(shared) == 1 else conditions) or BLUE
        _draw(panel_ax, observed[k], [run[k] for run in curves], method, colour)
        panel_ax.set_xlabel(with_unit("Time t", fit.sample))
        if units.n < levels.total(np.ones(1))[k]:
            note(panel_ax, f"{units.n:,} units, taken at random")
        if k == 0:
            note_if_only_the_prior(panel_ax, fit)
        if title := described({**at, **conditions}):
            heading(panel_ax, title)
    handles = axes[0].lines[-2:]
    if len({panel_ax.lines[-2].get_color() for panel_ax in axes}) > 1:
        handles[0] = Line2D([], [], color=GREY, label="Replicates")
    return finish(axes, handles)


def _checked_by(sample: Sample, by: str | None) -> list[str]:
    if by is None:
        return []
    if isinstance(by, str) and by == "cause":
        raise InputError(
            "by is 'cause', but must be a covariate; for causes use bc.plots.incidence"
        )
    if not sample.covariates:
        raise InputError(f"unknown covariate {by!r}: the sample has no covariates")
    return [checks.choice("covariate", by, sample.covariates)]


def _checked_at(at: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if at is None:
        return {}
    if not (isinstance(at, Mapping) and all(isinstance(name, str) for name in at)):
        raise InputError(f"at must be a dict from covariates to their values, but it is {at!r}")
    return at


def _check_panels(levels: Levels, ax: Axes | None) -> None:
    most = _MOST_PANELS if ax is None else 1
    if len(levels) > most:
        ((name, values),) = levels.conditions.items()
        room = f"at most {most} have a panel each" if ax is None else "ax holds one panel"
        raise InputError(
            f"{name} has {len(levels):,} values, but {room}; choose among them, as in "
            f"at={{{name!r}: {values[: min(most, 3)].tolist()!r}}}"
        )


def _thinned(levels: Levels, rng: np.random.Generator) -> Sample:
    """Keep a random part of the units of any level that has too many failures to simulate."""
    sample = levels.sample
    failures = levels.total(np.isfinite(sample.upper))
    if failures.max() <= _MOST_FAILURES:
        return sample
    share = _MOST_FAILURES / np.maximum(failures, _MOST_FAILURES)
    count = rng.binomial(sample.count, share[levels.index])
    return sample.take(count > 0, count=count[count > 0])


def _draw(
    ax: Axes, data: SurvivalCurve, replicates: list[SurvivalCurve], method: str, colour: Any
) -> None:
    """Draw the curves over the times that the data or a usual replicate cover."""
    spans = np.array([time_span(curve) for curve in (data, *replicates)])
    start, end = max(spans[:, 0].min(), data.start), max(spans[0, 1], np.median(spans[1:, 1]))
    log = needs_log(data.upper)
    set_scale(ax, "x", log)
    if log:
        first = np.median([curve.upper[0] for curve in (data, *replicates) if len(curve.upper)])
        start = max(min(data.upper[0], first) / 2, data.start)

    def corners(curve: SurvivalCurve) -> tuple[np.ndarray, np.ndarray]:
        times, survival = curve.corners()
        return drawable(np.maximum(times, start / 2) if log else times), survival

    faint: dict[str, Any] = {"color": colour, "linewidth": 0.7, "label": "Replicates"}
    faint |= {"alpha": np.clip(2 / np.sqrt(len(replicates)), 0.05, 0.8)}
    faint |= {"rasterized": sum(len(curve.survival) for curve in replicates) > 5 * MANY}
    for curve in replicates:
        ax.plot(*corners(curve), **faint)
    bold: dict[str, Any] = inked() | {"linewidth": 1.8}
    ax.plot(*corners(data), label=f"Data ({method})", **bold)

    # Under heavy censoring an axis down to 0 would press the curves against the top.
    fall = 1 - min(curve.survival_at(np.array(end)) for curve in (data, *replicates)) or 1.0
    ax.set_xlim(start, end * 1.2 if log else end + 0.02 * (end - start))
    ax.set_ylim(1 - 1.03 * fall, 1 + 0.03 * fall)
    ax.set_ylabel(plain("Reliability R(t)" + given_window(data), 32))
