"""The figures of a report, in the order of its sections."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from bayescens import plots
from bayescens.bayes.results.posterior import Posterior
from bayescens.plots.fit.conditions import reference_conditions
from bayescens.plots.fit.probability_plot import probability_for
from bayescens.plots.interval_kind import Intervals
from bayescens.quantities import Quantile, Quantity, QuantityLike

#: A large model gets panels for only this many parameters, other quantities and stresses.
_MOST_PARAMETERS, _MOST_QUANTITIES, _MOST_STRESSES = 4, 2, 3
#: With more parameters, a profile or bootstrap band takes many seconds.
_MOST_FOR_SLOW_BANDS = 10

type Figures = Iterator[tuple[str, Figure]]


def are_affordable(intervals: Intervals) -> bool:
    """Tell whether there is time for more bands than that of the probability plot."""
    quick = intervals.method in ("wald", "log-wald", "hpd")
    return quick or len(intervals.fit.model.names) <= _MOST_FOR_SLOW_BANDS


def leading(intervals: Intervals, quantities: list[Quantity]) -> Figures:
    """Give the probability plot."""
    yield "Where the model fits, the points follow its line", probability_for(intervals, quantities)


def further(intervals: Intervals, quantities: list[Quantity]) -> Figures:
    """Give the other plots of the fitted life."""
    fit = intervals.fit
    model, at = fit.model, reference_conditions(fit, None)
    p = next((q.p for q in quantities if isinstance(q, Quantile)), 0.5)
    for name in model.covariates[:_MOST_STRESSES]:
        yield f"Life against {name}", plots.life_stress(fit, name, p=p, level=intervals)
    if model.causes:
        yield "The share failed from each cause", plots.incidence(fit, level=intervals)
    yield "Reliability", plots.reliability(fit, at=at, level=intervals)
    yield "Hazard rate", plots.hazard(fit, at=at, level=intervals)
    if not at:
        yield "The course of the test", plots.timeline(fit.sample)
    elif len(model.names) > len(model.family.names):
        yield "Coefficients", plots.coefficients(fit, level=intervals)


def diagnostic(intervals: Intervals, quantities: list[Quantity]) -> Figures:
    """Give the residuals, and the chains or profiles from which the intervals come."""
    fit, names = intervals.fit, intervals.fit.model.names
    if fit.model.covariates:
        yield "Residuals: a good fit follows the line, and shows no trend", plots.residuals(fit)
    others = [quantity for quantity in quantities if quantity.label not in names]
    shown: list[QuantityLike] = [*names[:_MOST_PARAMETERS], *others[:_MOST_QUANTITIES]]
    total = len(names) + len(others)
    some = f" of {len(shown)} of the {total} estimates" * (len(shown) < total)
    if isinstance(fit, Posterior):
        yield f"The posterior{some}", plots.diagnostics(fit, quantities=shown, level=intervals)
    elif intervals.method == "profile" and are_affordable(intervals):
        yield f"Profiles{some}", plots.profile(fit, quantities=shown, level=intervals)
