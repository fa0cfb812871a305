"""Panels of posterior and prior densities."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bayescens.bayes.priors.laws import Weak
from bayescens.bayes.results.record import Record
from bayescens.bayes.results.trace import TraceValue
from bayescens.bayes.results.units import variable_name
from bayescens.errors import InputError
from bayescens.models import Population
from bayescens.plots.canvas import note
from bayescens.plots.chains.drawn import Drawn
from bayescens.plots.coordinates import dependence
from bayescens.plots.style import GREY, SHADE, pale, stroke
from bayescens.quantities import (
    IDENTITY,
    LOGIT,
    Derived,
    Entropy,
    MeanLife,
    ParameterValue,
    Quantile,
    Quantity,
)
from bayescens.quantities.base import EffectValue, seen_groups

_PRIOR_DRAWS = 100_000
#: For a quantile or the mean life, which a family may have to find numerically for every draw.
_COSTLY_DRAWS = 5000
_PRIOR_BINS = 50
#: The share of a panel's width, at either side, that does not set its height, as a density may be
#: unbounded there. It extends to the middle of the prior's second bin, as the first holds the pole.
_BOUNDARY = 1.5 / _PRIOR_BINS

#: Values, and the density at each.
type Curve = tuple[np.ndarray, np.ndarray]


def density(ax: Axes, drawn: Drawn) -> None:
    """Draw the posterior density with its mean and HPD interval."""
    curve = _posterior_curve(ax, drawn)
    drawn.mark_mean(ax, "x")
    drawn.mark_hpd(ax, "x")
    frame(ax, drawn, [curve], window(drawn, drawn.bulk(), margin=0.05))


def prior_posterior(ax: Axes, drawn: Drawn) -> None:
    """Draw the prior over the posterior and a margin on either side of it."""
    curves = [_posterior_curve(ax, drawn)]
    ends = window(drawn, drawn.bulk(), margin=0.4)
    try:
        values = _prior_draws(drawn)
    except InputError as reason:
        note(ax, f"No prior is shown: {reason}")
    else:
        if ends is not None:
            # A vague prior spans so many decades that smoothing would lose this small part of it.
            edges = (np.geomspace if drawn.log else np.linspace)(ends[0], ends[1], _PRIOR_BINS + 1)
            widths = np.diff(np.log10(edges) if drawn.log else edges)
            heights = np.histogram(values, edges)[0] / len(values) / widths
            curves.append(((edges[:-1] + edges[1:]) / 2, heights))
            ax.stairs(heights, edges, fill=True, fc=pale(), ec=GREY, lw=1, zorder=0, label="Prior")
    frame(ax, drawn, curves, ends)


def window(drawn: Drawn, values: np.ndarray, margin: float) -> np.ndarray | None:
    """Give limits that hold the values with a margin, inside the quantity's own range."""
    if len(np.unique(values)) < 2:
        return None
    ends = np.array([values.min(), values.max()])
    if drawn.log:
        decades = np.log10(ends)
        return 10 ** (decades + np.array([-1, 1]) * min(margin * np.ptp(decades), 10))
    link = drawn.quantity.link
    least, most = -np.inf if link is IDENTITY else 0, 1 if link is LOGIT else np.inf
    return np.clip(ends + np.array([-margin, margin]) * np.ptp(ends), least, most)


def frame(ax: Axes, drawn: Drawn, curves: list[Curve], ends: np.ndarray | None) -> None:
    """Label and limit a panel of densities."""
    drawn.name_axis(ax, "x")
    ax.set_ylabel("Density per decade" if drawn.log else "Density")
    if ends is None:
        ax.set_ylim(bottom=0)
        return
    across = (np.geomspace if drawn.log else np.linspace)(ends[0], ends[1], 1001)
    boundary = round(_BOUNDARY * len(across))
    peak = interior = 0.0
    for values, heights in curves:
        if len(values):
            # A curve's own points crowd near a pole, so its interior is read at even steps.
            even = np.interp(across[boundary:-boundary], values, heights, left=0, right=0)
            interior = np.nanmax(even, initial=interior)
            peak = np.nanmax(heights[(values >= ends[0]) & (values <= ends[1])], initial=peak)
    if peak > 3 * interior > 0:
        note(ax, "The density runs off the top")
        peak = 1.5 * interior
    ax.set(xlim=ends, ylim=(0, 1.05 * max(peak, interior) or 1))


def _posterior_curve(ax: Axes, drawn: Drawn) -> Curve:
    values, heights = drawn.density(drawn.log)
    ax.plot(values, heights, label="Posterior", **stroke(0))
    # The legend takes the last of a label's artists, and the line alone would look like a chain.
    ax.fill_between(values, heights, label="Posterior", **SHADE)
    return values, heights


def _prior_draws(drawn: Drawn) -> np.ndarray:
    """Draw the quantity from the priors that it depends on."""
    if (workings := drawn.record.workings) is None:
        return _given_prior_draws(drawn.record, drawn.quantity)
    prior, quantity = workings.prior, drawn.quantity
    if isinstance(quantity, ParameterValue) and quantity.name in prior.names:
        needed = np.arange(len(prior.parts)) == (j := prior.names.index(quantity.name))
        # A default prior is set on the working scale, so other parameters may carry it here.
        if isinstance(prior.parts[j], Weak):
            needed |= dependence(workings.run.space, workings.points[:, :1, 0])[j]
        for factor in prior.entry_factors:
            needed[list(factor.axes)] |= j in factor.axes
        parts = (
            part if need else Weak(0.1) for part, need in zip(prior.parts, needed, strict=True)
        )
        prior = replace(prior, parts=tuple(parts))
    size = (
        _COSTLY_DRAWS
        if isinstance(quantity, Quantile | MeanLife | Entropy | Derived)
        else _PRIOR_DRAWS
    )
    population = prior.draw(workings.run.space, size, np.random.default_rng(0))
    return _at_prior_draws(quantity, population)


@np.errstate(invalid="ignore")  # far out in a vague prior, where no bin is
def _at_prior_draws(quantity: Quantity, population: Population) -> np.ndarray:
    """Give a quantity at draws of the parameters, with new draws of any effects that it reads."""
    (size,), rng = population.shape, np.random.default_rng(1)
    params = population.model.names, population.values
    if isinstance(quantity, EffectValue):
        return quantity.term.spread_in(*params) * rng.standard_normal(size)
    labels: dict[str, list[str]] = {}
    for covariate, label in seen_groups(quantity, population.model):
        labels.setdefault(covariate, []).append(label)
    model = population.model.grouped({name: np.array(x) for name, x in labels.items()})
    effects = {
        term.name: term.spread_in(*params) * rng.standard_normal((len(term.labels), size))
        for term in model.random_terms
    }
    return quantity(replace(population, model=model, effects=effects))


def _given_prior_draws(record: Record, quantity: Quantity) -> np.ndarray:
    """Read a quantity from the prior group of a user's trace."""
    prior, model = record.groups.get("prior", {}), record.model

    def draws_of(name: str) -> np.ndarray:
        if name not in prior:
            raise InputError(f"the trace has no prior draws of {name}")
        return prior[name].transpose("chain", "draw", ...).to_numpy()

    if isinstance(quantity, TraceValue):
        return quantity.entry_of(draws_of(quantity.variable.name)).ravel()
    if isinstance(quantity, ParameterValue) and not isinstance(quantity, EffectValue):
        return draws_of(variable_name(quantity.name)).ravel()
    if model.coords or any(variable.name in model.names for variable in record.draws.variables):
        raise InputError(f"the trace has no prior draws of {quantity}")
    values = tuple(draws_of(variable_name(name)).ravel() for name in model.names)
    return _at_prior_draws(quantity, Population(model, values))
