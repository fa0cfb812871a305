"""The estimators that maximise something, applied to a study's samples."""

import itertools

import numpy as np

from bayescens.classical import bootstrap, criteria, intervals
from bayescens.classical.estimators import Estimator, Fits
from bayescens.classical.rivals import has_rival
from bayescens.studies.outcome import ESTIMATE, OBSERVED, Job, Outcome


def evaluate(job: Job, rng: np.random.Generator) -> Outcome:
    """Find the estimates, their intervals and any plan criteria."""
    recipe, estimator = job.recipe, job.recipe.estimator
    fits = estimator.fit(job.batch)
    outcome = Outcome(reasons=job.why_unfitted(estimator, fits), fitted=(fits.space, fits.maximum))
    outcome.count("replicates had a close second peak or a higher point", has_rival(fits))
    for q in job.quantities:
        outcome.values[ESTIMATE, q.label] = fits.estimate(q)[0]
        for kind in recipe.intervals:
            from_fit = intervals.FROM_FIT.get(kind)
            outcome.values[kind, q.label] = (
                from_fit(fits, q, job.level) if from_fit else job.unknown(2)
            )
    if kinds := [kind for kind in recipe.intervals if kind in bootstrap.METHODS]:
        _fill_in_bootstraps(job, kinds, estimator, fits, outcome, rng)
    for criterion in recipe.criteria:
        outcome.values[OBSERVED, criterion.label] = criteria.observed(fits, criterion)
    return outcome


def _fill_in_bootstraps(
    job: Job,
    kinds: list[str],
    estimator: Estimator,
    fits: Fits,
    outcome: Outcome,
    rng: np.random.Generator,
) -> None:
    for sample, refits in bootstrap.bootstraps(
        estimator, fits, job.plan, job.recipe.resamples, rng
    ):
        outcome.count("bootstrap refits failed", max(bootstrap.left_out(refits, k) for k in kinds))
        for q, kind in itertools.product(job.quantities, kinds):
            ends = bootstrap.bootstrap_interval(refits, q, kind, job.level)
            outcome.values[kind, q.label][:, sample] = ends
