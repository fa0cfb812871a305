"""Checking a study's settings, and running it to its end."""

from collections.abc import Iterable, Mapping
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from bayescens.bayes.losses import Loss, with_squared_error
from bayescens.classical.estimate import Estimate
from bayescens.errors import InputError, warn
from bayescens.families.parameters import Parameterised, single
from bayescens.fits.truth import as_truth
from bayescens.models.base import require_one_distribution
from bayescens.models.homogeneous import model_of
from bayescens.models.part_order import require_in_order
from bayescens.plans import Plan, ProgressiveInterval
from bayescens.plans.base import as_plan, conditions_by_group
from bayescens.plans.side_by_side import groups_of
from bayescens.quantities import QuantityLike, require_new_group, with_parameters
from bayescens.studies import runners
from bayescens.studies.checkpoint import Checkpoint, open_checkpoint
from bayescens.studies.method import Method, make_recipes
from bayescens.studies.result import Study
from bayescens.studies.settings import Settings, Task
from bayescens.studies.tally import Tally
from bayescens.support import checks
from bayescens.support.files import PathLike
from bayescens.support.progress import progress_bar


def run_study(
    truth: Parameterised | Estimate,
    plans: Mapping[str, Plan],
    methods: Iterable[str | Method],
    *,
    priors: Mapping[str, Any] | None = None,
    quantities: Iterable[QuantityLike] | None = None,
    losses: Iterable[Loss] | None = None,
    level: float = 0.95,
    replicates: int = 1000,
    seed: checks.Seed = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate life tests, and measure how well each method recovers the truth.

    Parameters
    ----------
    truth : Distribution
        Or a model called with its parameters, or an `Estimate`, whose parameters are taken as true.
    plans : dict
        From label to plan.
    methods : sequence of str or Method
        Such as ``"mle"``, ``"mh"`` or ``"quadrature"``. All see the same samples.
    priors : dict, optional
        As for `bc.fit`, or a dict of such dicts by label, to run each Bayesian method under each.
    quantities : sequence, optional
        Quantities to add to the parameters.
    losses : sequence of Loss, optional
        Losses to add to squared error.
    level : float
        The level of every interval.
    replicates : int
        The number of simulated tests of each plan, at most 100,000,000.
    seed : int or Generator, optional
        By default, the checkpoint's seed or a new one.
    workers : int, optional
        The number of local processes. By default, one for each core.
    client : distributed.Client, optional
        Run on this Dask cluster instead.
    checkpoint : path, optional
        A file to keep finished work in, and to resume from. One study can use it at a time.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or a notebook after a second.

    Warns
    -----
    ConvergenceWarning
        If some replicates failed. `Study.failures` lists them.
    """
    if workers is not None:
        workers = checks.whole("workers", workers)
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a distributed.Client, but it is {client!r}")
    with nullcontext() if checkpoint is None else open_checkpoint(checkpoint) as store:
        if seed is None and store and store.settings:
            seed = store.settings["seed"]
        settings = make_settings(
            as_truth(truth), plans, methods, priors, quantities, losses, level, replicates, seed
        )
        if store:
            settings = store.adopt(settings)
        done = _finish(settings, store, workers, client, progress)
    study = Study(settings, done, doubts=store.doubts if store else ())
    for warning in study.warnings:
        warn(warning)
    return study


def _finish(
    settings: Settings,
    store: Checkpoint | None,
    workers: int | None,
    client: Any,
    progress: bool | None,
) -> dict[Task, Tally]:
    """Run the tasks that the checkpoint lacks, and give the results of all."""
    done = store.done if store else {}
    if len(done) == settings.n_tasks:  # the file stays as it is, in whichever format it has
        return done
    remaining = (task for task in settings.tasks() if task not in done)
    if client is None:
        results = runners.run_locally(settings, remaining, workers)
    else:
        results = runners.run_on_cluster(settings, remaining, client)

    def fits(tasks: Iterable[Task]) -> int:
        return sum(len(settings.span(task.plan, task.chunk)) for task in tasks)

    total = settings.replicates * len(settings.plans) * len(settings.methods)
    with closing(results), progress_bar(total, "study", "fit", progress, fits(done)) as bar:
        try:
            for task, tally in results:
                done[task] = tally
                bar.update(fits([task]))
                if store:
                    store.write_if_due()
        finally:
            if store:
                store.write_last()
    return done


def make_settings(
    truth: Parameterised,
    plans: Mapping[str, Plan],
    methods: Iterable[str | Method],
    priors: Mapping[str, Any] | None = None,
    quantities: Iterable[QuantityLike] | None = None,
    losses: Iterable[Loss] | None = None,
    level: float = 0.95,
    replicates: int = 1000,
    seed: checks.Seed = None,
) -> Settings:
    """Check all of a study's settings, so that none fails after hours of work."""
    model = model_of(single(truth))
    require_in_order(truth)
    if not isinstance(plans, Mapping) or not plans:
        raise InputError(f"plans must be a dict from label to plan, not empty, but it is {plans!r}")
    labelled = {str(label): as_plan(plan) for label, plan in plans.items()}
    if len(labelled) < len(plans):
        raise InputError(f"the plans' labels {list(plans)} must differ as text")
    recipes = make_recipes(methods, model, priors, with_squared_error(losses))
    by_order = [user for recipe in recipes if (user := recipe.ranks_failures)]
    for user in [*("EM" for recipe in recipes if recipe.name == "em"), *by_order]:
        require_one_distribution(model, user)
    for label, plan in labelled.items():
        model.check_design(conditions_by_group(plan))
        for part in groups_of(plan):
            if isinstance(part, ProgressiveInterval) and by_order:
                raise InputError(
                    f"{by_order[0]} needs exact failure times, but the plan {label!r} only "
                    "counts them"
                )
    wanted = with_parameters(quantities, model)
    for quantity in wanted:
        require_new_group(quantity, model, "each replicate draws new groups; ask about a new one")
        if not np.isfinite(true := quantity(truth)):
            raise InputError(f"the true {quantity} is {true}, but errors need a finite true value")
    return Settings(
        truth,
        model,
        labelled,
        {recipe.label: recipe for recipe in recipes},
        tuple(wanted),
        checks.probability("level", level),
        checks.repetitions("replicates", replicates),
        checks.integer_seed(seed),
    )
