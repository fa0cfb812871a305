"""The classical fits that users call."""

import numpy as np

from bayescens.classical.em import ExpectationMaximisation
from bayescens.classical.estimate import Estimate, Solution
from bayescens.classical.estimators import Estimator, Fits, InnerSpacing, MaximumSpacing
from bayescens.classical.range_ends import at_null_end, describe_ends
from bayescens.classical.weibayes import known_shape
from bayescens.errors import NoEstimateError
from bayescens.models import Model, ModelLike, bound_model
from bayescens.models.base import require_identified
from bayescens.models.likelihood import Batch
from bayescens.models.part_search import why_no_peak
from bayescens.models.terms import RIGHT_TRUNCATION, TRUNCATION
from bayescens.numerics.objective import EDGE
from bayescens.quantities import LOG
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress

_MLE_METHODS = {"newton": Estimator(), "em": ExpectationMaximisation()}

#: A parameter is named as running away if its log has moved this far, a factor of 55, and at least
#: a quarter as far as any other.
_RAN_AWAY = 4.0


@shows_progress("fitting")
def mle(sample: Sample, family: ModelLike, *, method: str = "newton") -> Estimate:
    """Fit a family by maximum likelihood. No starting values are needed.

    The estimate is the highest peak. An `UnstableEstimateWarning` names any second peak within 2
    in log-likelihood, and any higher point that is no peak.

    Parameters
    ----------
    sample : Sample
        The record of the test.
    family : str, Family or Model
        A family, such as ``"weibull"``, or a model, such as a `Regression`.
    method : {"newton", "em"}
        Newton's method, or the EM algorithm, which reaches the same estimate more slowly.

    Raises
    ------
    NoEstimateError
        If the likelihood has no maximum.
    """
    estimator = _MLE_METHODS[checks.choice("method", method, _MLE_METHODS)]
    return estimate_with(estimator, sample, bound_model(family, sample))


@shows_progress("fitting")
def mps(sample: Sample, family: ModelLike, *, as_published: bool = False) -> Estimate:
    """Fit a family by maximum product of spacings. A tie gives the density in place of a spacing.

    Parameters
    ----------
    sample : Sample
        The record of the test. Its failure times must be exact.
    family : str or Family
        The family that all units follow.
    as_published : bool
        Leave out the first and the last spacing, which gives El-Saeed et al.'s (2023) figures.

    Raises
    ------
    InputError
        If a failure time is known only to lie in an interval, or the sample is truncated.
    NoEstimateError
        If the product has no maximum.
    """
    estimator = InnerSpacing() if as_published else MaximumSpacing()
    return estimate_with(estimator, sample, bound_model(family, sample))


def estimate_with(estimator: Estimator, sample: Sample, model: Model) -> Estimate:
    """Fit one sample, and insist on a true maximum."""
    if not estimator.has_prior:
        require_identified(model, sample)
    if model.no_maximum and not estimator.has_prior:
        raise NoEstimateError(
            f"the {model.name} {estimator.criterion} has no single maximum: {model.no_maximum}. "
            f"{estimator.advice}"
        )
    batch = Batch.of(sample, model)
    fits = estimator.fit(batch)
    if not fits.maximum.converged[0]:
        raise NoEstimateError(why_no_estimate(estimator, batch, fits, 0))
    estimate = Estimate(Solution(sample, batch, estimator, fits))
    for spec, value in zip(batch.model.specs, estimate.params.values(), strict=True):
        if not spec.allows(value) or (spec.link is LOG and value < 1e-300):
            raise NoEstimateError(
                f"the estimate of {spec.name} is beyond floating point in this time unit; "
                f"divide the times by about {batch.unit[0]:.1g}"
            )
    return estimate


def why_no_estimate(estimator: Estimator, batch: Batch, fits: Fits, sample: int) -> str:
    """Explain why one sample of a batch has no estimate."""
    maximum = fits.maximum
    if not batch.failures[sample]:
        cause = "no unit failed"
        if known_shape(batch.model):
            cause += ". Use bc.weibayes (bayescens weibayes) for a bound"
    elif reason := why_no_peak(batch.take(np.array([sample])), maximum.point[:, [sample]]):
        return (
            f"the {batch.model.name} {estimator.criterion} has no regular maximum: {reason}. Fit "
            f"fewer parts, or fix a shape with bc.Fixed. {estimator.advice}"
        )
    elif ends := describe_ends(fits, sample):
        advice = estimator.advice
        if at_null_end(fits)[sample]:
            advice = "Fit the family without that parameter, or use bc.fit for a bound on it."
        elif (
            type(estimator) is Estimator
            and not batch.units("left", "interval", *TRUNCATION)[sample]
        ):
            advice = "bc.fit still gives an answer, and bc.mps may."
        return (
            f"the {batch.model.name} {estimator.criterion} has no interior maximum: it {ends}. "
            + advice
        )
    elif not np.isfinite(maximum.value[sample]):
        cause = "it is zero or overflows at every value tried"
    elif fits.path is not None and fits.path[0, sample] < fits.path[-1, sample]:
        return f"EM did not converge in {len(fits.path) - 1} iterations; use method='newton'"
    elif _beyond_floating_point(batch, fits, sample):
        name = batch.model.names[np.abs(maximum.point[:, sample]).argmax()]
        return (
            f"the {batch.model.name} {estimator.criterion} is still rising where {name} leaves "
            f"floating point, so any peak is out of reach. Try another family. {estimator.advice}"
        )
    else:
        travel = maximum.point[:, sample] - fits.space.origin()[:, sample]
        runaways = [
            f"{name} {'grows' if distance > 0 else 'shrinks'}"
            for name, distance in zip(batch.model.names, travel, strict=True)
            if abs(distance) > max(_RAN_AWAY, np.abs(travel).max() / 4)
        ]
        cause = (
            f"it keeps rising or levels off as {' and '.join(runaways)}"
            if runaways
            else "the data do not tell the parameters apart"
        )
        if runaways and batch.units(*RIGHT_TRUNCATION)[sample]:
            cause += (
                f", and its log reaches {maximum.value[sample]:.4f} at "
                f"{fits.population(sample)!r}. Unless right-truncated failures thin out with age, "
                "they cannot show what share of the units fail"
            )
    return (
        f"the {batch.model.name} {estimator.criterion} has no maximum: {cause}. {estimator.advice}"
    )


def _beyond_floating_point(batch: Batch, fits: Fits, sample: int) -> bool:
    """Tell whether a search ran out of range, on data that may well have a peak further out.

    If no unit is known to have outlived a failure, a spike at one time explains every row.
    """
    lower, upper, count = (a[sample] for a in batch.gathered(*batch.rows).bounds_and_count())
    spread_out = lower[count > 0].max() > upper[count > 0].min()
    return bool(spread_out and np.abs(fits.maximum.point[:, sample]).max() >= EDGE)
