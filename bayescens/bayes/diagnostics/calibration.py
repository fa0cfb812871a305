"""Whether failures come as often as a fitted model says, however the test was censored."""

import numpy as np

from bayescens.classical.edf import anderson_darling_sf
from bayescens.classical.residuals import cox_snell
from bayescens.errors import InputError
from bayescens.families.parameters import Parameterised
from bayescens.samples.sample import Sample

#: Each failure is handled by itself, so the time and the memory grow with their number.
MAX_FAILURES = 1_000_000


def calibration_test(
    sample: Sample, fitted: Parameterised, rng: np.random.Generator
) -> tuple[float, float]:
    """Give Anderson-Darling's statistic and its p-value, for one set of parameters.

    On the scale of its own cumulative hazard, each unit at risk fails at the rate 1. So against the
    total time on test on that scale, failures are a Poisson process under any uninformative
    censoring, and are uniform up to the next arrival (Barlow and Campo, 1975). That holds at a
    posterior draw as it does at the truth (Johnson, 2004).
    """
    lower, upper, count = (a[0] for a in cox_snell(sample, fitted).bounds_and_count())
    failed = np.isfinite(sample.upper) & (sample.upper < sample.right_truncation)
    if not 2 <= (failures := int(count[failed].sum())) <= MAX_FAILURES:
        raise InputError(
            f"the check takes from 2 to {MAX_FAILURES:,} failures, but there are {failures:,}"
        )
    # A unit that entered late joins the test at the hazard that it had gathered by then.
    at_entry = -fitted.at(sample.conditions).logsf(sample.entry)
    lower, upper = lower + at_entry, upper + at_entry
    # A failure within an interval is put at a random place in it, as the model would have it.
    start, end = (np.repeat(bound[failed], sample.count[failed]) for bound in (lower, upper))
    residuals = start - np.log1p(rng.random(failures) * np.expm1(start - end))
    knots = np.r_[residuals, lower[~failed], at_entry]
    joining = np.r_[-np.ones(failures), -sample.count[~failed], sample.count]
    order = np.argsort(knots)
    on_test = np.r_[0.0, np.cumsum(np.diff(knots[order]) * np.cumsum(joining[order])[:-1])]
    u = on_test[order < failures] / (on_test[-1] + rng.standard_exponential())
    with np.errstate(divide="ignore"):  # a failure that the model rules out makes it infinite
        logs = np.log(u) + np.log1p(-u[::-1])
    statistic = -failures - np.arange(1, 2 * failures, 2) @ logs / failures
    return statistic, max(anderson_darling_sf(min(statistic, 100.0), failures), 0.0)
