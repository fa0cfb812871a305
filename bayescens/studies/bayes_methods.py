"""The approximations and the samplers, applied to a study's samples."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bayescens.bayes.approximation import BOOTSTRAP, percentile_ends
from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.diagnostics import tails
from bayescens.bayes.losses import CustomLoss, Loss, Risk, SquaredError, applies, unbalanced
from bayescens.bayes.marginal import Marginal
from bayescens.bayes.part_order import with_parts_in_order
from bayescens.bayes.results.runs import Run
from bayescens.bayes.spacings import USUAL, rows_for
from bayescens.bayes.target import Target
from bayescens.classical.estimators import Estimator, Fits
from bayescens.errors import BayescensWarning, UnstableEstimateWarning
from bayescens.models.likelihood import Batch
from bayescens.quantities import Quantity
from bayescens.studies.method import APPROXIMATIONS
from bayescens.studies.outcome import Job, Outcome
from bayescens.support.user_functions import describe_error


def evaluate(job: Job, rng: np.random.Generator) -> Outcome:
    """Find the estimates under each loss, and the credible intervals."""
    density, sampler = _density(job, job.batch), job.recipe.sampler
    if sampler is None:
        return _approximate(job, density, rng)
    target = Target.from_density(density)
    outcome = Outcome({(loss.label, q.label): job.unknown() for q, loss in _pairs(job)})
    outcome.values |= {
        (kind, q.label): job.unknown(2) for kind in job.recipe.intervals for q in job.quantities
    }
    if "risks" in job.recipe.options:
        outcome.risks = {(loss.label, q.label): job.unknown() for q, loss in _pairs(job)}
    outcome.fitted = target.space, target.peak
    usable = np.isfinite(target.peak.value)
    outcome.fail(
        np.flatnonzero(~usable), "the posterior density is zero or overflows everywhere tried"
    )
    outcome.count("replicates had no failure, so the prior drives them", job.batch.failures == 0)
    outcome.count("replicates had more than one mode", tails.several_modes(target))
    mle = cache(partial(Estimator().fit, job.batch))
    for run in sampler.run(target, np.flatnonzero(usable), rng):
        _summarise(job, with_parts_in_order(run, target), outcome, mle)
    return outcome


def doubts(job: Job) -> list[BayescensWarning]:
    """Probe one sample's posterior. Whether an integral exists seldom depends on which."""
    first = job.batch.take(np.zeros(1, dtype=int))
    sampler, target = job.recipe.sampler, Target.from_density(_density(job, first))
    if not np.isfinite(target.peak.value[0]):
        return []
    warnings: list[BayescensWarning | None] = [tails.improper(target)]
    if sampler is not None:
        probe, depth = tails.Tails.probe(target), sampler.explored_depth
        warnings.append(sampler.bias(target))
        pairs = _pairs(job)
        if "risks" in job.recipe.options:
            pairs += [(q, Risk(loss)) for q, loss in pairs]
        for q, loss in pairs:
            try:
                warnings.append(probe.unstable(target.space, q, loss, depth))
            except Exception as error:  # a user's loss may fail this far out
                text = f"the far tail of {q} could not be checked under {loss} loss"
                warnings.append(UnstableEstimateWarning(f"{text}: {describe_error(error)}"))
    return list(filter(None, warnings))


def _density(job: Job, batch: Batch) -> PosteriorDensity:
    assert job.recipe.prior is not None
    if job.recipe.sampler is not None and job.recipe.sampler.samples_effects:
        batch = batch.approximate()
    batch = rows_for(job.recipe.options.get("likelihood", USUAL), batch)
    return PosteriorDensity.of(batch, job.recipe.prior)


def _pairs(job: Job) -> list[tuple[Quantity, Loss]]:
    return [
        (q, loss) for q in job.quantities for loss in job.recipe.losses if applies(loss, q.link)
    ]


def _approximate(job: Job, density: PosteriorDensity, rng: np.random.Generator) -> Outcome:
    approximator = APPROXIMATIONS[job.recipe.name](density)
    centre = approximator.centre
    outcome = Outcome(reasons=job.why_unfitted(approximator.estimator, centre))
    outcome.fitted = centre.space, centre.maximum
    for q, loss in _pairs(job):
        values = outcome.values[loss.label, q.label] = approximator.estimate(q, loss)
        outcome.count(
            f"estimates of {q} lie outside its range, and are kept", q.link.outside(values)
        )
    if job.recipe.intervals:
        means = [(q, SquaredError()) for q in job.quantities]
        outcome.values |= {(BOOTSTRAP, q.label): job.unknown(2) for q in job.quantities}
        for k in np.flatnonzero(centre.maximum.converged).tolist():
            refits = approximator.bootstrap(k, means, job.plan, job.recipe.resamples, rng)
            outcome.count("bootstrap refits failed", ~np.isfinite(refits).all(axis=0))
            for q, values in zip(job.quantities, refits, strict=True):
                outcome.values[BOOTSTRAP, q.label][:, k] = percentile_ends(values, job.level)
    return outcome


def _summarise(job: Job, run: Run, outcome: Outcome, mle: Callable[[], Fits]) -> None:
    def mle_of(quantity: Quantity) -> np.ndarray:
        return mle().take(run.samples).delta_method(quantity)[0]

    for quantity in job.quantities:
        marginal = replace(run.marginal(quantity), mle=partial(mle_of, quantity))
        for kind in job.recipe.intervals:
            ends = marginal.interval(kind, job.level)
            outcome.values[kind, quantity.label][:, run.samples] = ends
        for loss in job.recipe.losses:
            if applies(loss, quantity.link):
                _estimate(loss, marginal, (loss.label, quantity.label), run.samples, outcome)
    failed, doubtful = run.troubles()
    for trouble, marked in doubtful.items():
        outcome.count(f"replicates {trouble}", marked)
    for reason, marked in failed.items():
        outcome.fail(run.samples[marked], reason)


def _estimate(
    loss: Loss, marginal: Marginal, cell: tuple[str, str], samples: np.ndarray, outcome: Outcome
) -> None:
    """Fill in the estimates and any risks. An error in a user's loss fails only its sample."""

    def fill(marginal: Marginal, samples: np.ndarray | list[int]) -> None:
        if cell in outcome.risks:
            outcome.risks[cell][samples] = Risk(loss).estimate(marginal)
        outcome.values[cell][samples] = loss.estimate(marginal)

    if not isinstance(unbalanced(loss), CustomLoss):
        fill(marginal, samples)
        return
    for k, sample in enumerate(samples.tolist()):
        try:
            fill(marginal.row(k), [sample])
        except Exception as error:  # whatever it is, the study lists it with the failures
            outcome.reasons.setdefault(sample, describe_error(error))
