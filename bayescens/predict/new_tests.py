"""Whole tests, simulated from a fit."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayescens.bayes.results.posterior import Posterior, random_draws
from bayescens.bayes.results.units import MAX_UNITS, OBSERVED, entries
from bayescens.errors import InputError
from bayescens.families.distribution import lifetimes_beyond
from bayescens.families.parameters import picked
from bayescens.models import Population
from bayescens.plans import Groups, Plan
from bayescens.plans.base import as_plan, run_plan
from bayescens.predict.predictive import Fit, as_fit, predictive
from bayescens.samples.sample import Sample
from bayescens.support import checks

if TYPE_CHECKING:
    import xarray as xr


def samples(
    posterior: Fit, size: int, *, plan: Plan | None = None, seed: checks.Seed = None
) -> list[Sample]:
    """Run the sample's plan, or another, `size` times, each time with new parameters.

    The parameters are draws from a posterior, or the bootstrap refits of an estimate.
    """
    if as_fit(posterior).sample.plan is None and plan is None:
        raise InputError("the sample has no plan to run again; pass one as plan=")
    plan, rng = as_plan(plan or posterior.sample.plan), checks.generator(seed)
    runs = run_plan(plan, _column_of_draws(posterior, size, rng), size, rng)
    return [runs.sample(i) for i in range(size)]


def idata(posterior: Fit, *, size: int = 500, seed: checks.Seed = None) -> xr.DataTree:
    """Give a copy of ``posterior.idata`` with predictive draws, for ``az.plot_ppc_censored``.

    The group ``posterior_predictive`` has `size` sets of uncensored lifetimes, because that is
    what ArviZ holds against the Kaplan-Meier curve. Each lies beyond its unit's entry. ArviZ's
    curve does not allow for that, so under late entry use `bc.plots.reliability`. If the sample has
    a single plan, the group ``replicated_tests`` has the ``lower`` and ``upper`` bounds that it
    records of those lifetimes. The tree of an `Estimate` has only the data beside these.
    """
    import xarray as xr

    from bayescens.bayes.results.inference_data import data_groups

    sample, rng = as_fit(posterior).sample, checks.generator(seed)
    if sample.n > MAX_UNITS:
        raise InputError(
            f"the sample has {sample.n:,} units, but ArviZ takes no counts, so at most "
            f"{MAX_UNITS:,} are expanded; use bc.predict.samples"
        )
    units = entries(sample)[1]
    drawn = _column_of_draws(posterior, size, rng).at(units.conditions)
    lifetimes = lifetimes_beyond(drawn, units.entry, rng.random((sample.n, size)).T)
    tree = posterior.idata.copy() if isinstance(posterior, Posterior) else data_groups(sample)

    def group(**variables: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {name: (("chain", "draw", "unit"), values[None]) for name, values in variables.items()},
            coords={"chain": [0], "draw": np.arange(size), "unit": np.arange(sample.n)},
        )

    tree["posterior_predictive"] = group(**{OBSERVED: lifetimes})
    if sample.plan is not None and not isinstance(sample.plan, Groups):
        runs = [sample.plan.run_on(units) for units in lifetimes]
        tree["replicated_tests"] = group(
            lower=np.array([np.repeat(run.lower[0], run.count[0]) for run in runs]),
            upper=np.array([np.repeat(run.upper[0], run.count[0]) for run in runs]),
        )
    return tree


def _column_of_draws(fit: Fit, size: int, rng: np.random.Generator) -> Population:
    """Pick parameters at random, with the shape (size, 1) that broadcasts against the units."""
    if isinstance(fit, Posterior):
        drawn = random_draws(fit, size, rng)
        return replace(drawn, values=tuple(value[:, None] for value in drawn.values))
    drawn = predictive(fit, rng, reflect=False).population
    which = rng.integers(len(drawn.values[0]), size=(checks.repetitions("size", size), 1))
    values = tuple(value[which] for value in drawn.values)
    if not np.ndim(drawn.unit):
        return replace(drawn, values=values)
    return Population(drawn.model, values, drawn.unit[which], picked(drawn.scaling, which))
