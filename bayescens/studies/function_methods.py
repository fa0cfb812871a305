"""A user's function, applied to a study's samples one at a time."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayescens.bayes import marginal
from bayescens.bayes.approximation import ApproximateBayes
from bayescens.bayes.losses import applies, is_smooth
from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.estimate import INTERVAL_METHODS, Estimate
from bayescens.errors import InputError, UnstableEstimateWarning
from bayescens.fits import as_fit
from bayescens.fits.base import IntervalKind
from bayescens.plans.base import Runs
from bayescens.quantities import ParameterValue, Quantity
from bayescens.selection.averaging import Average
from bayescens.studies.outcome import ESTIMATE, Job, Outcome
from bayescens.support import checks
from bayescens.support.user_functions import describe_error, random_arguments, seeded

#: An estimate or an interval, with its variant and its quantity.
type _Figure = tuple[str, Quantity, Any]


def evaluate(job: Job, runs: Runs, rng: np.random.Generator) -> Outcome:
    """Call the function on each sample. An error fails that replicate, and warnings are counted."""
    outcome = Outcome()
    for k, seed in enumerate(rng.integers(2**32, size=len(job.batch)).tolist()):
        try:
            figures, caught = _call(job, runs, k, seed)
        except Exception as error:  # whatever it is, the study lists it with the failures
            outcome.reasons[k] = describe_error(error)
            continue
        for variant, quantity, value in figures:
            if (cell := (variant, quantity.label)) not in outcome.values:
                outcome.values[cell] = job.unknown(*np.shape(value))
            outcome.values[cell][..., k] = value
        outcome.count("replicates gave a warning", bool(caught))
        if caught and not outcome.examples:
            text = f"the first warning was {describe_error(caught[0])}"
            outcome.examples.append(UnstableEstimateWarning(text))
    return outcome


def trial(job: Job, runs: Runs) -> list[float]:
    """Give every figure for the first sample under a fixed seed, or NaN if the function fails."""
    try:
        figures, _ = _call(job, runs, 0, seed=0)
    except Exception:  # the study itself reports it
        return [np.nan]
    return [float(x) for *_, value in figures for x in np.ravel(value)] or [np.nan]


def _call(job: Job, runs: Runs, k: int, seed: int) -> tuple[list[_Figure], list[Any]]:
    function = job.recipe.function
    assert function is not None
    with seeded(seed), warnings.catch_warnings(record=True, action="always") as caught:
        result = function(runs.sample(k), **random_arguments(function, seed))
        figures = list(_figures(job, result, seed))
    return figures, [warning.message for warning in caught or ()]


def _figures(job: Job, result: Any, seed: int) -> Iterator[_Figure]:
    if isinstance(result, Mapping) and result:
        return _of_dict(job, result)
    if isinstance(result, Estimate):
        return _of_estimate(job, result, seed)
    if isinstance(result, Posterior | Average | ApproximateBayes):
        return _of_bayes(job, result)
    raise InputError(
        f"the function must give a fit or a dict of estimates by quantity, but it gave {result!r}"
    )


def _of_dict(job: Job, estimates: Mapping[Any, Any]) -> Iterator[_Figure]:
    by_label = {quantity.label: quantity for quantity in job.quantities}
    for key, value in estimates.items():
        quantity = by_label[checks.choice("quantity of this study", str(key), by_label)]
        if not checks.is_number(np.asarray(value)[()]):
            raise InputError(f"the estimate of {quantity} must be a number, but it is {value!r}")
        yield ESTIMATE, quantity, float(value)


def _of_estimate(job: Job, estimate: Estimate, seed: int) -> Iterator[_Figure]:
    fit = as_fit(estimate, replicates=job.recipe.resamples, seed=seed)
    for quantity in _quantities(job, estimate):
        yield ESTIMATE, quantity, fit.estimate(quantity)
        for kind in job.recipe.intervals:
            if kind in INTERVAL_METHODS:
                yield kind, quantity, fit.ends(quantity, IntervalKind(kind, job.level))


def _of_bayes(job: Job, result: Posterior | Average | ApproximateBayes) -> Iterator[_Figure]:
    losses = job.recipe.losses
    if isinstance(result, ApproximateBayes):
        losses = tuple(filter(is_smooth, losses))
    for quantity in _quantities(job, result):
        for loss in losses:
            if applies(loss, quantity.link):
                yield loss.label, quantity, result.estimate(quantity, loss)
        for kind in job.recipe.intervals:
            if kind in marginal.INTERVALS and not isinstance(result, ApproximateBayes):
                yield kind, quantity, result.interval(quantity, kind, job.level)


def _quantities(job: Job, result: Any) -> list[Quantity]:
    """Leave out the parameters that the fit lacks, as one of another family does."""
    names = () if isinstance(result, Average) else result.model.scalar_names
    return [q for q in job.quantities if not isinstance(q, ParameterValue) or q.name in names]
