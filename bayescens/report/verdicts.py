"""The verdict on a requirement, for the head of a page."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bayescens.decisions.judgement import Verdict, judge
from bayescens.fits import Fit
from bayescens.plots.intervals import Intervals
from bayescens.report.extrapolation import why_extrapolated
from bayescens.report.layout import Finding, remarks, without_code
from bayescens.report.rounding import SHARE
from bayescens.report.sentences import explained, measure_of, name_of, sureness
from bayescens.support.notebook import is_warning

#: A chance from a sampler's draws has the digits of a share with this spread: whole percentages.
_CHANCE_SPREAD = 0.5
_NO_PROOF = '"Not shown" does not mean that the product fails the requirement'


def finding_of(verdict: Verdict, fit: Fit, *, is_rejected: bool = False) -> Finding:
    """Put a verdict in words, whose figures are rounded so that they agree with it."""
    requirement = verdict.requirement
    limit = measure_of(requirement.quantity, fit).exact(requirement.value)
    outcome = "shown" if verdict.shown else "not shown"
    if verdict.shown and (is_rejected or any(map(is_warning, verdict.notes))):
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
    requirement, bound, level = verdict.requirement, verdict.bound, verdict.level
    quantity, side = requirement.quantity, requirement.side
    if verdict.obstacle and not fit.is_trusted:  # its figures would seem to settle the matter
        yield f"{verdict.obstacle}. {_NO_PROOF}."
        return
    measure = measure_of(quantity, fit)._replace(limit=requirement.value)
    estimate = spread = math.nan
    if not fit.lacks_estimates:
        estimate = fit.estimate(quantity)
        spread = Intervals(fit, verdict.method, level, side).spread(quantity, (bound, bound))
    if math.isfinite(bound) or verdict.shown:
        sure = sureness(level, is_credible=fit.has_prior and not fit.lacks_estimates)
        yield f"With {sure}, it is {measure.bounds((bound, bound), side, spread)}."
    else:
        yield "No bound can be given."
    if not math.isnan(estimate):
        yield f"The best estimate is {measure.rounded(estimate, spread)}."
    if verdict.probability is not None:
        chance = SHARE._replace(limit=level).rounded(verdict.probability, _CHANCE_SPREAD, "lower")
        yield f"The chance that the requirement is met is {chance}."
    if why_extrapolated(fit, quantity, estimate):
        yield "This lies beyond the data, so it depends on the model being right there."
    if verdict.shown:
        return
    opposite = replace(requirement, side="upper" if side == "lower" else "lower")
    if verdict.obstacle:
        yield f"{verdict.obstacle}. {_NO_PROOF}."
    elif requirement.is_met_by(estimate):
        yield f"{_NO_PROOF}: more data may show that it is met."
    elif judge(fit, opposite, max(level, 0.5)).shown:
        yield "The fit shows, at the same level, that the product misses the requirement."
    else:
        yield "The fit does not show that the product fails the requirement, either."
