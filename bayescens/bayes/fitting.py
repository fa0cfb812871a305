"""The Bayesian fit that users call."""

import time
from dataclasses import replace

import numpy as np

from bayescens.bayes.density import checked_input
from bayescens.bayes.diagnostics.checks import Engine, review
from bayescens.bayes.diagnostics.tails import Tails
from bayescens.bayes.part_order import with_parts_in_order
from bayescens.bayes.priors.joint import Priors
from bayescens.bayes.results.effects import conditional_effects
from bayescens.bayes.results.posterior import Posterior
from bayescens.bayes.results.record import Record, Workings
from bayescens.bayes.samplers.choice import SamplerLike, make_sampler, sampler_name, sampler_options
from bayescens.bayes.spacings import USUAL, rows_for
from bayescens.bayes.target import Target
from bayescens.errors import NoEstimateError, warn
from bayescens.models import ModelLike
from bayescens.plans.base import sample_of
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import progress_bar, wants_progress
from bayescens.support.stopwatch import COMPILING


def fit(
    sample: Sample,
    family: ModelLike,
    priors: Priors = None,
    *,
    sampler: SamplerLike = "nuts",
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    thin: int = 1,
    seed: checks.Seed = None,
    progress: bool | None = None,
    target_accept: float | None = None,
    proposal_scale: float | None = None,
    as_published: bool = False,
    likelihood: str = USUAL,
) -> Posterior:
    """Find the posterior of the parameters of a family or a model.

    Parameters
    ----------
    sample : Sample
        The record of the test.
    family : str, Family or Model
        A family, such as ``"weibull"``, or a model, such as a `Regression`.
    priors : dict, optional
        From parameter name to a `bc.priors` prior or a PyMC ``.dist()``. A `Quantile`, a
        `Reliability` or an `Unreliability` may take the place of the scale. Parameters left out
        get a weak default.
    sampler : str or class
        ``"nuts"``; the Metropolis-Hastings samplers ``"mh"``, ``"mh-componentwise"`` and
        ``"gibbs"``; ``"quadrature"``, which is exact, for up to three parameters; or
        ``"importance"``. PyMC runs ``"pymc"`` (its own NUTS), ``"smc"``, ``"advi"``, and any step
        class, such as ``pm.Slice``.
    draws : int, optional
        Draws kept from each chain: 2,000, but 8,000 for the Metropolis-Hastings samplers, 5,000 for
        importance sampling and 4,000 for a step class.
    tune : int, optional
        Steps of burn-in: 500 for NUTS, 2,000 for the Metropolis-Hastings samplers and 1,000 for
        PyMC's chains. For ADVI, the steps of its optimiser: 10,000.
    chains : int
        The number of independent chains.
    thin : int
        Keep one step in this many. Each chain runs ``tune + draws * thin`` steps.
    seed : int or Generator, optional
        The same seed gives the same draws. Without one, the posterior records the one chosen.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or a notebook after a second.
    target_accept : float, optional
        For NUTS. By default 0.9, and a run of ``"nuts"`` that diverges is made again at 0.99.
    proposal_scale : float, optional
        Fix the proposal SDs at this multiple of the standard errors, and do not tune them.
    as_published : bool
        Run a Metropolis-Hastings step as its paper prints it, errors included.
    likelihood : {"usual", "spacings"}
        The second puts the product of spacings of `bc.mps` in the likelihood's place. Such a
        posterior has no evidence, LOO or sensitivity.

    Warns
    -----
    ConvergenceWarning, ImproperPosteriorWarning, UnstableEstimateWarning, BiasedSamplerWarning
        If the result cannot be trusted. The summary repeats each warning.
    """
    options = sampler_options(sampler_name(sampler), target_accept, proposal_scale, as_published)
    method = make_sampler(sampler, draws, tune, chains, thin, options)
    seed = checks.integer_seed(seed)
    batch, stated = checked_input(sample, family, priors)
    batch = rows_for(likelihood, batch)
    rows = sample if likelihood == USUAL else sample_of(batch.gathered(*batch.rows), 0)
    method = replace(method, sample=rows)
    method.check(batch.model)
    if method.samples_effects:
        batch = batch.approximate()
    started, compiled_before = time.perf_counter(), COMPILING.seconds
    with progress_bar(None, "fitting", shown=progress):
        target = Target.of(batch, stated, always_compiled=method.compiles)
        if not np.isfinite(target.peak.value[0]):
            raise NoEstimateError(
                "the posterior density is zero or overflows at every value tried; check that the "
                "priors suit the time unit of the data"
            )

        sampling_started = time.perf_counter() - COMPILING.seconds
        (run,) = method.run(target, np.zeros(1, dtype=int), seed, wants_progress(progress))
        run = with_parts_in_order(run, target)
        seconds_sampling = time.perf_counter() - COMPILING.seconds - sampling_started
        points, statistics = run.trace(target, method.schedule, seed)
        effects = run.effects
        if batch.model.random_terms and not effects:
            drawn = run.space.population_of(0, points)
            effects = conditional_effects(target.likelihood.quickest, drawn, seed)
        workings = Workings(
            prior=target.prior,
            schedule=method.schedule,
            seed=seed,
            run=run,
            points=points,
            tails=Tails.probe(target),
            effects=effects,
            likelihood=likelihood,
        )
        checked = review(workings.named(sample, statistics), Engine(method, target, workings))
    record = Record(
        draws=checked.draws,
        workings=workings,
        prior_text=target.prior.describe(target.space),
        sampler=method.name,
        warnings=checked.warnings,
        notes=checked.notes,
        seconds=time.perf_counter() - started,
        seconds_compiling=COMPILING.seconds - compiled_before,
        seconds_sampling=seconds_sampling,
    )
    for warning in record.warnings:
        warn(warning)
    return Posterior(record)
