"""The verdict on a requirement, for the head of a page."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bayescens.decisions.judgement import Verdict, judge
from bayescens.fits import Fit
from bayescens.report.extrapolation import why_extrapolated
from bayescens.report.layout import Finding, remarks, without_code
from bayescens.report.rounding import SHARE, width
from bayescens.report.sentences import explained, measure_of, name_of, sureness
from bayescens.support.notebook import is_warning

#: A sampler's draws do not resolve a probability that is nearer than this to 0 or 1.
_FINEST = 0.001


def finding_of(verdict: Verdict, fit: Fit) -> Finding:
    """Put a verdict in words, whose figures are rounded so that they agree with it."""
    requirement = verdict.requirement
    limit = measure_of(requirement.quantity, fit).exact(requirement.value)
    outcome = "shown" if verdict.shown else "not shown"
    if verdict.shown and any(map(is_warning, verdict.notes)):
        outcome += ", with warnings"
    headline = (
        f"Requirement {outcome}: {name_of(requirement.quantity, fit)} must be "
        f"at {'least' if requirement.side == 'lower' else 'most'} {limit}."
    )
    # The headline has the conditions and the groups that some of the notes give.
    notes = [x for x in remarks(verdict.notes) if not x.startswith(("It is judged", "The family"))]
    return Finding(
        headline,
        [*_evidence(verdict, fit), *map(without_code, notes), *explained([requirement.quantity])],
        not verdict.shown,
    )


def _evidence(verdict: Verdict, fit: Fit) -> Iterator[str]:
    requirement, bound = verdict.requirement, verdict.bound
    measure = measure_of(requirement.quantity, fit)._replace(limit=requirement.value)
    estimate = math.nan if fit.lacks_estimates else fit.estimate(requirement.quantity)
    spread = width(estimate, (bound, bound), requirement.side)
    if math.isnan(bound):
        yield "No bound can be given."
    else:
        sure = sureness(verdict.level, is_credible=verdict.probability is not None)
        yield f"With {sure}, it is {measure.bounds((bound, bound), requirement.side, spread)}."
    if not math.isnan(estimate):
        yield f"The best estimate is {measure.rounded(estimate, spread)}."
    if verdict.probability is not None:
        yield f"The chance that the requirement is met is {_chance(verdict)}."
    if why_extrapolated(fit, requirement.quantity, estimate):
        yield "This lies beyond the data, so it depends on the model being right there."
    if verdict.obstacle:
        yield f"{verdict.obstacle}."
    if verdict.shown:
        return
    opposite = replace(requirement, side="upper" if requirement.side == "lower" else "lower")
    if requirement.is_met_by(estimate):
        yield "That does not mean that the product fails it: more data may show that it is met."
    elif not fit.lacks_estimates and judge(fit, opposite, max(verdict.level, 0.5)).shown:
        yield "The data show, at the same level, that the product misses the requirement."
    else:
        yield "The data do not show that the product fails the requirement, either."


def _chance(verdict: Verdict) -> str:
    probability = verdict.probability or 0.0
    if probability > 1 - _FINEST >= verdict.level:
        return f"over {SHARE.exact(1 - _FINEST)}"
    if probability < _FINEST <= verdict.level:
        return f"under {SHARE.exact(_FINEST)}"
    return SHARE._replace(limit=verdict.level).rounded(probability, side="lower")
