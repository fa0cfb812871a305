"""What was tested and what was found, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from bayescens.classical.weibayes import Weibayes, short_side
from bayescens.fits import Fit
from bayescens.models.facts import sample_facts
from bayescens.plots.fit.conditions import groupings, where
from bayescens.plots.fit.paper_band import bounded_kind
from bayescens.plots.intervals import Intervals
from bayescens.plots.labels import b_name, bounds_in_words, in_unit, percent
from bayescens.quantities import (
    Hazard,
    Incidence,
    MeanLife,
    Quantile,
    Quantity,
    Reliability,
    Unreliability,
    age_survived,
    conditions_at,
)
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.samples.steps import by_step
from bayescens.support import digits
from bayescens.support.wording import counted

#: With fewer failures than this, a Wald interval covers noticeably less often than it claims.
_FEW_FOR_WALD = 20
#: A sentence names no more covariates than this.
_MOST_COVARIATES = 3


def age_in_words(age: float, sample: Sample) -> str:
    """Write one of a sample's times, with enough digits to tell it from the others."""
    return in_unit(digits.shown(age, spread=np.ptp(last_seen(sample))), sample)


def joined(items: list[str], word: str) -> str:
    """Write "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def values_met(sample: Sample, covariate: str) -> np.ndarray:
    """Give the distinct values of a covariate under which units ran, in order."""
    column = sample.covariates[covariate]
    starts, steps = by_step({covariate: column})
    ages = last_seen(sample)
    reached = (step[covariate][ages > t] for t, step in zip(starts, steps[1:], strict=True))
    return np.unique(np.concatenate([steps[0].get(covariate, column), *reached]))


def tested(fit: Fit) -> Iterator[str]:
    """Describe the units, and the model that was fitted to them."""
    sample, model = fit.sample.take(fit.sample.count > 0), fit.model
    failures, survivors = sample.n_failures, sample.n - sample.n_failures
    yield (
        f"The data cover {counted(sample.n, 'unit')}, with {counted(failures, 'failure')} and "
        f"{counted(survivors, 'suspension')}, up to an age of "
        f"{age_in_words(last_seen(sample).max(), sample)}."
    )
    if within := failures - int(sample.count[sample.lower == sample.upper].sum()):
        yield f"For {counted(within, 'failure')}, only an interval of time is known."
    if late := int(sample.count[sample.entry > 0].sum()):
        yield f"The fit allows for the late entry of {counted(late, 'unit')}."
    if limited := int(sample.count[sample.right_truncation < np.inf].sum()):
        yield f"The fit allows for the right truncation of {counted(limited, 'failure')}."
    if names := model.required_covariates:
        spans = [_span(name, values_met(sample, name)) for name in names[:_MOST_COVARIATES]]
        if unlisted := len(names) - len(spans):
            spans.append(counted(unlisted, "more covariate"))
        yield f"The units ran at {joined(spans, 'and')}."
    for grouping in groupings(model):
        yield (
            f"They come from {counted(len(values_met(sample, grouping)), 'group')} by {grouping}, "
            f"each with a random effect. A life or a reliability that names no {grouping} is for a "
            "unit from a new one."
        )
    if model.causes:
        yield f"The causes of failure are {joined(list(model.causes), 'and')}."
    name = model.name if len(names) <= _MOST_COVARIATES else f"a {model.family.name} regression"
    how = "Bayes' rule with the priors given below" if fit.is_posterior else fit.method
    yield f"The model is {name}, fitted by {how}."
    if pooled := sample_facts(sample, model).get("Pooled"):
        yield f"Note that {pooled}."


def _span(name: str, values: np.ndarray) -> str:
    if values.dtype.kind == "U":
        return f"{counted(len(values), 'level')} of {name}"
    return f"{name} from {digits.shown(values[0])} to {digits.shown(values[-1])}"


def name_of(quantity: Quantity, fit: Fit) -> str:
    """Name a quantity as an engineer would, with its conditions and its cause."""

    def time(t: float) -> str:  # as the user gave it, and as the table has it
        return in_unit(f"{t:.12g}", fit.sample)

    match quantity:
        case Quantile(p=p):
            name = f"the {b_name(p)} life"
        case MeanLife():
            name = "the mean life"
        case Reliability(t=t):
            name = f"the reliability at {time(t)}"
        case Unreliability(t=t):
            name = f"the share failed by {time(t)}"
        case Hazard(t=t):
            name = f"the hazard rate at {time(t)}"
        case Incidence(t=t, cause=cause):
            name = f"the share failed from {cause} by {time(t)}"
        case _:
            return f"the value of {quantity.label}"
    if age := age_survived(quantity):
        name += f" beyond a survived age of {time(age)}"
    name += where(fit.model, conditions_at(fit.model, quantity.at), "under")
    if quantity.cause and not isinstance(quantity, Incidence):
        name += f" if only {quantity.cause} acted"
    return name


def answer(quantity: Quantity, value: float, ends: np.ndarray, intervals: Intervals) -> str:
    """Give one estimate with its interval."""
    fit, name = intervals.fit, name_of(quantity, intervals.fit)
    spread = intervals.spread(quantity, ends)
    number = digits.shown(value, spread=spread)
    if value == np.inf:
        number = "infinite"
    elif isinstance(quantity, Quantile | MeanLife):
        number = in_unit(number, fit.sample)
    if isinstance(quantity, Quantile):
        name += f", by which {percent(quantity.p)} fail,"
        if value == np.inf and fit.family.is_irregular:
            number += ", as the fit has fewer than that ever failing"
    bounds = bounds_in_words(ends, intervals.side_of(quantity), spread)
    return f"{name[0].upper()}{name[1:]} is {number} ({intervals.name(quantity)}: {bounds})."


def weibayes_answer(quantity: Quantity, weibayes: Weibayes, intervals: Intervals) -> str:
    """Give the bound that survivors alone put on a quantity."""
    name, side = name_of(quantity, intervals.fit), short_side(weibayes, quantity)
    ends = np.array(weibayes.interval(quantity, intervals.level, side=side))
    bound = bounds_in_words(ends, side, np.inf)
    if isinstance(quantity, Quantile | MeanLife):
        bound = in_unit(bound, intervals.fit.sample)
    return f"{name[0].upper()}{name[1:]} is {bound} ({percent(intervals.level)} Weibayes bound)."


def about_intervals(intervals: Intervals, asked: list[Quantity]) -> Iterator[str]:
    """Say which kind of interval the page has, and whether so few failures can support it."""
    fit = intervals.fit
    if fit.is_posterior:
        yield "These estimates are posterior medians."
    if intervals.side is None:
        yield f"The table, the bands and the marks all show the {intervals.common_name}."
    else:
        yield from _about_sides(intervals, asked)
    if intervals.method in ("wald", "log-wald") and fit.sample.n_failures < _FEW_FOR_WALD:
        yield (
            f"With only {counted(fit.sample.n_failures, 'failure')} this kind is rough, and may "
            'claim too much; a profile interval (method="profile", or --interval profile) is more '
            "accurate."
        )


def _about_sides(intervals: Intervals, asked: list[Quantity]) -> Iterator[str]:
    if intervals.is_optimistic(bounded_kind(asked)):
        outlook, side = "optimistic", "a lower"
    else:
        outlook, side = "pessimistic", "an upper"
    yield (
        f"The band of the probability plot is the {outlook} bound, which is {side} bound on the "
        "share failed. Each other figure names its own."
    )
    if any(map(intervals.is_optimistic, asked)):
        yield (
            'An optimistic bound shows how good things may be, and not how bad. side="safe", or '
            "--side safe, gives each quantity its pessimistic bound."
        )
