"""Which estimates lie beyond the data: in stress, in time or in the share failed."""

from collections.abc import Iterator

import numpy as np

from bayescens.families.parameters import Conditions
from bayescens.families.parts import only
from bayescens.fits import Fit
from bayescens.models import Model
from bayescens.plots.fit.conditions import final_values, groupings
from bayescens.plots.fit.fitted import steps_of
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
)
from bayescens.quantities.conditions import distribution_of, known_causes
from bayescens.report.model_words import joined, value_in_words
from bayescens.report.rounding import SHARE
from bayescens.report.sentences import age_in_words, name_of, values_met
from bayescens.samples.causes import allowed_causes
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.samples.spellings import known_as
from bayescens.samples.steps import as_steps
from bayescens.support import checks

#: A mean life rests on the model's tail if the data stop short of this share failed.
_NEARLY_ALL = 0.95

_OfLife = Quantile | MeanLife | Reliability | Unreliability | Hazard | Incidence


def beyond_the_data(fit: Fit, estimates: dict[Quantity, float]) -> Iterator[str]:
    """Say of each estimate how it is extrapolated, or that none is."""
    sample = fit.sample.take(fit.sample.count > 0)
    if not sample.n_failures:
        yield "No unit failed, so the data only show that lives are long. The rest is the priors."
        return
    asked = {q: value for q, value in estimates.items() if not isinstance(q, ParameterValue)}
    by_reason: dict[str, list[str]] = {}
    for quantity, value in asked.items():
        if reasons := why_extrapolated(fit, quantity, value):
            reason = "; and ".join(dict.fromkeys(reasons))
            by_reason.setdefault(reason, []).append(name_of(quantity, fit))
    for reason, names in by_reason.items():
        subject = joined(names, "and").removeprefix("the ")
        yield f"The {subject} {'are' if names[1:] else 'is'} extrapolated {reason}."
    if by_reason:
        yield "The intervals assume that the model holds there, which these data cannot show."
    elif asked and all(isinstance(q, _OfLife | AccelerationFactor) for q in asked):
        ranges = ["times", "shares failed"]
        if fit.model.required_covariates:
            ranges.append("range of each covariate")
        yield f"The estimates above lie within the {joined(ranges, 'and')} that the data cover."
    yield from _unwatched_ages(sample)


def why_extrapolated(fit: Fit, quantity: Quantity, value: float) -> list[str]:
    """Give the ways in which an estimate lies beyond the data."""
    sample = fit.sample.take(fit.sample.count > 0)
    if isinstance(quantity, ParameterValue) or not sample.n_failures:
        return []
    reasons = [
        x for at in quantity.conditions(fit.model) for x in _in_stress(sample, at, fit.model)
    ]
    if isinstance(quantity, _OfLife):
        reasons += _in_life(fit, sample, quantity, value)
    return reasons


def _unwatched_ages(sample: Sample) -> Iterator[str]:
    """Name the ages that truncation hid: the first, the last, and the first gap between."""
    from_model = "comes from the model alone. Every life and reliability rests on it."
    if (limit := sample.right_truncation.max()) < np.inf:
        yield (
            f"No unit that outlived the age of {age_in_words(limit, sample)} could be in the data, "
            f"so the share that does {from_model}"
        )
    order = np.argsort(sample.entry)
    entries, watched_to = sample.entry[order], np.maximum.accumulate(last_seen(sample)[order])
    if entries[0]:
        yield (
            f"No unit was watched before the age of {age_in_words(entries[0], sample)}, so the "
            f"share that fails earlier {from_model}"
        )
    for row in np.flatnonzero(entries[1:] > watched_to[:-1])[:1]:
        start, end = (age_in_words(age, sample) for age in (watched_to[row], entries[row + 1]))
        yield (
            f"No unit was watched between the ages of {start} and {end}, so the share that fails "
            "then comes from the model alone."
        )


def _in_stress(sample: Sample, conditions: Conditions, model: Model) -> Iterator[str]:
    """Give a reason for each condition that lies outside those at which units ran and failed."""
    failed = sample.take(np.isfinite(sample.upper))
    for name, wanted in conditions.items():
        met, failing = values_met(sample, name), np.unique(final_values(failed, name))
        if met.dtype.kind == "U" or name in groupings(model):
            known = [checks.label(value) for value in failing.tolist()]
            if known_as(checks.label(wanted), known) not in known:
                yield f"in {name}, as no unit failed at {name} {checks.label(wanted)}"
            continue
        values = np.array(as_steps(wanted).values)
        for span, verb in ((met, "ran"), (failing, "failed")):
            if ((values < span[0]) | (values > span[-1])).any():
                extremes = dict.fromkeys(span[[0, -1]].tolist())
                ends = " to ".join(value_in_words(model, name, x) for x in extremes)
                yield f"in {name}, as units {verb} only at {ends}"
                break


def _in_life(fit: Fit, sample: Sample, quantity: _OfLife, value: float) -> Iterator[str]:
    """Give the reasons why a quantity's time, or its share failed, lies outside the data's."""
    fitted, seen = fit.centre(), last_seen(sample)
    # An incidence is of the life under all causes, and any other quantity of its own causes alone.
    cause = None if isinstance(quantity, Incidence) else quantity.cause
    distribution = distribution_of(fitted, quantity.at, cause)
    as_tested = fitted.at(sample.covariates)
    failed = np.isfinite(sample.upper)
    if cause:
        causes = known_causes(fit.model, cause)
        allowed = allowed_causes(sample.conditions["cause"], fit.model.causes)
        as_tested = only(as_tested, causes)
        failed = failed & np.any([allowed[c] for c in causes], axis=0)
    shares = as_tested.cdf(seen)
    # Where the units differ, only the fit can say what share each had reached.
    by_fit = bool(cause or fit.model.covariates)
    reached = (
        shares.max() if by_fit else 1 - steps_of(sample, distribution).survival.min(initial=1.0)
    )
    too_few = f"in the share failed, as the data reach only about {SHARE.rounded(reached)}"
    if isinstance(quantity, MeanLife):
        before = float(distribution.cdf(quantity.survived))
        if reached < before + _NEARLY_ALL * (1 - before):
            yield too_few
        return
    time = age_survived(quantity) + (value if isinstance(quantity, Quantile) else quantity.t)
    is_b_life = isinstance(quantity, Quantile) and not quantity.survived
    share = quantity.p if is_b_life else float(distribution.cdf(time))  # type: ignore[union-attr]
    if time > seen.max():
        yield f"in time, as no unit was watched past {age_in_words(seen.max(), sample)}"
    if share > reached and (by_fit or isinstance(quantity, Quantile) or time > seen.max()):
        yield too_few
    elif not fit.model.covariates and time < (first := seen[failed].min(initial=np.inf)):
        if (sample.lower[failed] < first).any():  # some may have failed sooner, unseen
            yield f"in time, as the first failures were found only at {age_in_words(first, sample)}"
        else:
            yield f"in time, as no failure was seen before {age_in_words(first, sample)}"
    elif fit.model.covariates and share < (least := shares[failed].min(initial=1.0)):
        yield f"in the share failed, as no failure was seen below about {SHARE.rounded(least)}"
