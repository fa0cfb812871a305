"""Quantities, their estimates and their intervals in plain sentences."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayescens.classical.weibayes import Weibayes, short_side
from bayescens.fits import Fit
from bayescens.numerics.transforms import LOGIT
from bayescens.plots.fit.paper_band import bounded_kind
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import b_name, percent
from bayescens.quantities import (
    AccelerationFactor,
    Hazard,
    Incidence,
    MeanLife,
    ParameterValue,
    Quantile,
    Quantity,
    Reliability,
    Unreliability,
    age_survived,
    conditions_at,
)
from bayescens.report.layout import capitalised
from bayescens.report.model_words import joined, model_in_words, parameter_in_words, where
from bayescens.report.rounding import NUMBER, SHARE, Measure
from bayescens.samples.columns import candidates
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.samples.steps import by_step
from bayescens.support import digits
from bayescens.support.wording import counted

#: With fewer failures than this, a Wald interval covers noticeably less often than it claims.
_FEW_FOR_WALD = 20
_LEAST_P = 0.001


def age_in_words(age: float, sample: Sample) -> str:
    """Write one of a sample's times, with enough digits to tell it from the others."""
    number = digits.shown(age, spread=np.ptp(last_seen(sample)))
    return Measure(sample.time_unit).exact(float(number))


def p_in_words(p_value: float) -> str:
    """Write a p-value in brackets."""
    return f"(p < {_LEAST_P})" if p_value < _LEAST_P else f"(p = {p_value:.2g})"


def sureness(level: float, *, is_credible: bool) -> str:
    """Write "90% confidence", or "90% probability" for a bound that rests on a prior."""
    return f"{percent(level)} {'probability' if is_credible else 'confidence'}"


def interval_name(intervals: Intervals) -> str:
    """Name a two-sided interval without its method."""
    return replace(intervals, side=None, is_plain=True).common_name


def values_met(sample: Sample, covariate: str) -> np.ndarray:
    """Give the distinct values of a covariate under which units ran, in order."""
    column = sample.covariates[covariate]
    starts, steps = by_step({covariate: column})
    ages = last_seen(sample)
    reached = (step[covariate][ages > t] for t, step in zip(starts, steps[1:], strict=True))
    return np.unique(np.concatenate([steps[0].get(covariate, column), *reached]))


def about_the_model(fit: Fit) -> Iterator[str]:
    """Describe the model, and how it was fitted."""
    yield from model_in_words(fit.model)
    if fit.lacks_estimates:
        return
    if fit.has_prior:
        yield "The fit is Bayesian, so it rests on prior assumptions as well as on the data."
    else:
        yield f"It is fitted by {fit.method}."


def measure_of(quantity: Quantity, fit: Fit) -> Measure:
    """Say how a quantity's values are written."""
    unit = fit.sample.time_unit
    if quantity.link is LOGIT:
        return SHARE
    if isinstance(quantity, ParameterValue):
        if any(x.name == quantity.name and x.time_power == 1 for x in fit.model.specs):
            return Measure(unit)
        return parameter_in_words(quantity.name, fit.model)[1]
    if isinstance(quantity, Hazard):
        return Measure(f"per {unit.removesuffix('s') if len(unit) > 3 else unit}" if unit else None)
    return Measure(unit) if isinstance(quantity, Quantile | MeanLife) else NUMBER


def name_of(quantity: Quantity, fit: Fit) -> str:
    """Name a quantity as an engineer would, with its conditions and its cause."""
    time = Measure(fit.sample.time_unit).exact
    match quantity:
        case ParameterValue(name=parameter):
            return parameter_in_words(parameter, fit.model)[0]
        case AccelerationFactor():
            name = "the acceleration factor"
        case Quantile(p=p):
            name = f"the {b_name(p)} life"
        case MeanLife():
            name = "the mean life"
        case Reliability(t=t):
            name = f"the reliability at {time(t)}"
        case Unreliability(t=t):
            name = f"the share failed by {time(t)}"
        case Hazard(t=t):
            name = f"the failure rate at {time(t)}"
        case Incidence(t=t, cause=cause):
            name = f"the share failed from {joined(candidates(cause), 'or')} by {time(t)}"
        case _:
            return f"the value of {quantity.label}"
    if age := age_survived(quantity):
        name += f" beyond a survived age of {time(age)}"
    name += where(fit.model, conditions_at(fit.model, quantity.at))
    if quantity.cause and not isinstance(quantity, Incidence):
        name += f" if only {joined(candidates(quantity.cause), 'and')} acted"
    return name


def explained(quantities: list[Quantity]) -> Iterator[str]:
    """Say what each B-life is."""
    for p in dict.fromkeys(q.p for q in quantities if isinstance(q, Quantile) and not q.survived):
        yield f"The {b_name(p)} life is the age by which {percent(p)} fail."


def answer(quantity: Quantity, value: float, ends: np.ndarray, intervals: Intervals) -> str:
    """Give one estimate with its interval."""
    fit, name = intervals.fit, name_of(quantity, intervals.fit)
    measure, spread = measure_of(quantity, fit), intervals.spread(quantity, ends)
    number, side = measure.rounded(value, spread), intervals.side_of(quantity)
    if isinstance(quantity, Quantile):
        name += f", by which {percent(quantity.p)} fail,"
        if value == np.inf and fit.family.is_irregular:
            number += ", as the fit has fewer than that ever failing"
    bounds = measure.bounds(ends.tolist(), side, spread)
    if side is None:
        bounds = f"{interval_name(intervals)}: {bounds}"
    else:
        outlook = "optimistic bound, with" if intervals.is_optimistic(quantity) else "with"
        bounds = f"{outlook} {sureness(intervals.level, is_credible=fit.has_prior)}: {bounds}"
    return f"{capitalised(name)} is {number} ({bounds})."


def weibayes_answer(quantity: Quantity, weibayes: Weibayes, intervals: Intervals) -> str:
    """Give the bound that survivors alone put on a quantity."""
    fit, side = intervals.fit, short_side(weibayes, quantity)
    ends = weibayes.interval(quantity, intervals.level, side=side)
    bound = measure_of(quantity, fit).bounds(ends, side, np.inf)
    sure = sureness(intervals.level, is_credible=False)
    return f"{capitalised(name_of(quantity, fit))} is {bound}, with {sure}."


def about_intervals(intervals: Intervals, has_verdicts: bool) -> Iterator[str]:
    """Say what a reader must know of the bounds."""
    if _is_rough(intervals):
        failures = counted(intervals.fit.sample.n_failures, "failure")
        yield f"With only {failures} the bounds are rough, and may claim too much."
    if has_verdicts:
        yield "A verdict has its own one-sided bound, which may differ from those in the plots."


def about_the_method(intervals: Intervals, asked: list[Quantity]) -> Iterator[str]:
    """Tell an analyst which kind of interval the page has."""
    if intervals.fit.is_posterior:
        yield "The estimates in the sentences are posterior medians."
    if intervals.side is None:
        yield f"The sentences, the table, the bands and the marks show the {intervals.common_name}."
    else:
        is_optimistic = intervals.is_optimistic(bounded_kind(asked))
        outlook, side = ("optimistic", "a lower") if is_optimistic else ("pessimistic", "an upper")
        yield (
            f"The band of the probability plot is the {outlook} bound, which is {side} bound on "
            "the share failed. Each other figure names its own."
        )
    if _is_rough(intervals):
        yield 'A profile interval (method="profile", or --interval profile) is more accurate.'


def _is_rough(intervals: Intervals) -> bool:
    is_wald = intervals.method in ("wald", "log-wald")
    return is_wald and intervals.fit.sample.n_failures < _FEW_FOR_WALD
