"""Figures of a posterior's chains, with a panel for each quantity."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescens.bayes.results.posterior import Posterior
from bayescens.errors import InputError
from bayescens.plots.canvas import PANEL, finish, panels
from bayescens.plots.chains import chain_panels, density_panels
from bayescens.plots.chains.drawn import Drawn
from bayescens.plots.chains.sampler_figures import by_sampler
from bayescens.plots.inputs import Quantities
from bayescens.plots.intervals import Level
from bayescens.selection.sampler_comparison import SamplerComparison
from bayescens.support import checks
from bayescens.support.progress import shows_progress

_STRIP = (7.0, 2.3)
#: The pairs of more parameters than this would take minutes to draw, and could not be read.
_MOST_PAIRED = 10

type Panel = Callable[[Axes, Drawn], None]


@shows_progress("drawing")
def trace(
    posterior: Posterior | SamplerComparison,
    *,
    quantities: Quantities = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Plot the chains, with lines at the posterior mean and the HPD interval.

    Parameters
    ----------
    posterior : Posterior
        From `bc.fit`, `bc.from_pymc` or `bc.from_draws`. This plot, `autocorrelation` and
        `running_bgr` also take the result of `bc.compare_samplers`, and give a row of panels to
        each sampler that has Markov chains.
    quantities : str, Quantity or sequence of them, optional
        What to draw, one to a panel. By default the parameters, without any vectors.
    level : float
        Of the HPD interval.
    ax : Axes, optional
        Where to draw a single quantity.
    """
    if isinstance(posterior, SamplerComparison):
        return by_sampler(posterior, chain_panels.trace, quantities, ax, level)
    each = Drawn.each(posterior, quantities, level)
    return _fill(panels(len(each), ax, columns=1, size=_STRIP), chain_panels.trace, each)


@shows_progress("drawing")
def density(
    posterior: Posterior,
    *,
    quantities: Quantities = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Plot posterior densities, with the mean and the HPD interval. Options are as for `trace`."""
    return _figure(density_panels.density, Drawn.each(posterior, quantities, level), ax)


@shows_progress("drawing")
def autocorrelation(
    posterior: Posterior | SamplerComparison,
    *,
    quantities: Quantities = None,
    max_lag: int = chain_panels.MAX_LAG,
    ax: Axes | None = None,
) -> Figure:
    """Plot each chain's autocorrelation up to `max_lag`. Other options are as for `trace`."""
    draw = partial(chain_panels.autocorrelation, max_lag=checks.whole("max_lag", max_lag))
    if isinstance(posterior, SamplerComparison):
        return by_sampler(posterior, draw, quantities, ax)
    return _figure(draw, Drawn.each(posterior, quantities), ax)


@shows_progress("drawing")
def running_mean(
    posterior: Posterior, *, quantities: Quantities = None, ax: Axes | None = None
) -> Figure:
    """Plot each chain's mean as the chain grows. Options are as for `trace`."""
    return _figure(chain_panels.running_mean, Drawn.each(posterior, quantities), ax)


@shows_progress("drawing")
def running_bgr(
    posterior: Posterior | SamplerComparison,
    *,
    quantities: Quantities = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the Brooks-Gelman-Rubin statistic as the chains grow. Options are as for `trace`.

    It is the rank-normalised split R-hat of Vehtari et al. (2021), so the last point is the
    summary's ``r_hat``.
    """
    if isinstance(posterior, SamplerComparison):
        return by_sampler(posterior, chain_panels.running_bgr, quantities, ax)
    return _figure(chain_panels.running_bgr, Drawn.each(posterior, quantities), ax)


@shows_progress("drawing")
def prior_posterior(
    posterior: Posterior, *, quantities: Quantities = None, ax: Axes | None = None
) -> Figure:
    """Plot the prior against the posterior. Options are as for `trace`.

    Where a prior cannot be drawn from, as when it is improper, the panel says so.
    """
    return _figure(density_panels.prior_posterior, Drawn.each(posterior, quantities), ax)


@shows_progress("drawing")
def pairs(posterior: Posterior, *, quantities: Quantities = None, ax: Axes | None = None) -> Figure:
    """Plot each pair of quantities, and any divergences. Options are as for `trace`."""
    each = _paired(posterior, quantities)
    if len(each) < 2:
        name = each[0].quantity
        raise InputError(
            f"pairs needs at least two quantities, but there is only {name}; add one, as in "
            f"quantities=[{str(name)!r}, bc.Quantile(0.5)]"
        )
    couples = list(combinations(each, 2))
    axes = panels(len(couples), ax)
    for panel_ax, couple in zip(axes, couples, strict=True):
        chain_panels.pair(panel_ax, *couple)
    return finish(axes)


@shows_progress("drawing")
def diagnostics(
    posterior: Posterior, *, quantities: Quantities = None, level: Level = 0.95
) -> Figure:
    """Plot a page of all the chain plots. Options are as for `trace`.

    Where there are no chains, as for quadrature, it has only the densities and the pairs.
    """
    each = _paired(posterior, quantities, level)
    kinds: list[Panel] = [density_panels.density, density_panels.prior_posterior]
    # Two columns would make a long, narrow page of many quantities and their pairs.
    columns = 2 if len(each) < 3 else 4
    if each[0].record.draws.has_chains:
        columns = 3
        kinds = [chain_panels.trace, *kinds, chain_panels.running_mean]
        kinds += [chain_panels.running_bgr, chain_panels.autocorrelation]
    jobs: list[tuple[Callable[..., None], tuple[Drawn, ...]]] = [
        *((kind, (drawn,)) for drawn in each for kind in kinds),
        *((chain_panels.pair, couple) for couple in combinations(each, 2)),
    ]
    axes = panels(len(jobs), columns=columns, size=PANEL)
    for ax, (draw, subjects) in zip(axes, jobs, strict=True):
        draw(ax, *subjects)
    return finish(axes)


def _paired(posterior: Posterior, quantities: Quantities, level: Level = 0.95) -> list[Drawn]:
    each = Drawn.each(posterior, quantities, level)
    if quantities is None and len(each) > _MOST_PAIRED:
        raise InputError(
            f"the {len(each)} parameters have too many pairs for one figure; choose some, as in "
            f"quantities={[drawn.quantity.label for drawn in each[:3]]}"
        )
    return each


def _figure(draw: Panel, each: list[Drawn], ax: Axes | None) -> Figure:
    return _fill(panels(len(each), ax), draw, each)


def _fill(axes: list[Axes], draw: Panel, each: list[Drawn]) -> Figure:
    for ax, drawn in zip(axes, each, strict=True):
        draw(ax, drawn)
    return finish(axes)
