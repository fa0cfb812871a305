"""Whole tests, simulated from a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayescens.bayes.results.units import MAX_UNITS, OBSERVED, entries
from bayescens.errors import InputError
from bayescens.families.window import Window
from bayescens.fits import FitLike, as_fit
from bayescens.plans import Groups, JointProgressive, Plan
from bayescens.plans.base import as_plan, replay, run_plan
from bayescens.predict.replicated import replicated
from bayescens.samples.sample import Sample, now_of
from bayescens.support import checks
from bayescens.support.progress import shows_progress

if TYPE_CHECKING:
    import xarray as xr


@shows_progress("predicting")
def samples(
    posterior: FitLike, size: int, *, plan: Plan | None = None, seed: checks.Seed = None
) -> list[Sample]:
    """Run the sample's plan, or another, `size` times, each time with new parameters.

    The parameters are draws from a posterior, or the bootstrap refits of an estimate. With no
    plan, the units are censored as the sample's were, and keep any truncation and the
    covariates that the model reads. A test that is still running is run as far as it has got,
    unless `plan` is given.
    """
    fit, rng = as_fit(posterior), checks.generator(seed)
    if fit.sample.plan is None and plan is None:
        return list(replicated(fit.sample, fit.random(size, rng), rng))
    now = now_of(fit.sample) if plan is None else np.inf
    plan = as_plan(plan or fit.sample.plan)
    runs = run_plan(plan, fit.random(size, rng).take(None), size, rng, now)
    return [runs.sample(i) for i in range(size)]


@shows_progress("predicting")
def idata(posterior: FitLike, *, size: int = 500, seed: checks.Seed = None) -> xr.DataTree:
    """Give a copy of ``posterior.idata`` with predictive draws, for ``az.plot_ppc_censored``.

    The group ``posterior_predictive`` has `size` sets of uncensored lifetimes, because that is
    what ArviZ holds against the Kaplan-Meier curve. Each lies in its unit's window. ArviZ's
    curve does not allow for that, so under truncation use `bc.plots.reliability`. If the sample has
    a single plan, the group ``replicated_tests`` has the ``lower`` and ``upper`` bounds that it
    records of those lifetimes. The tree of an `Estimate` has only the data beside these.
    """
    import xarray as xr

    fit, rng = as_fit(posterior), checks.generator(seed)
    sample = fit.sample
    if sample.n > MAX_UNITS:
        raise InputError(
            f"the sample has {sample.n:,} units, but ArviZ takes no counts, so at most "
            f"{MAX_UNITS:,} are expanded; use bc.predict.samples"
        )
    units = entries(sample)[1]
    drawn = fit.random(size, rng).take(None).at(units.conditions)
    window = Window(drawn, units.entry, units.right_truncation)
    lifetimes = window.lifetimes(rng.random((sample.n, size)).T)
    tree = fit.tree()

    def group(**variables: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {name: (("chain", "draw", "unit"), values[None]) for name, values in variables.items()},
            coords={"chain": [0], "draw": np.arange(size), "unit": np.arange(sample.n)},
        )

    tree["posterior_predictive"] = group(**{OBSERVED: lifetimes})
    if sample.plan is not None and not isinstance(sample.plan, Groups | JointProgressive):
        runs = [replay(sample.plan, units, rng, now_of(sample)) for units in lifetimes]
        tree["replicated_tests"] = group(
            lower=np.array([np.repeat(run.lower[0], run.count[0]) for run in runs]),
            upper=np.array([np.repeat(run.upper[0], run.count[0]) for run in runs]),
        )
    return tree
