"""Tests of whether a fit suits its sample."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayescens.classical import censoring_model
from bayescens.classical.bootstrap import reruns
from bayescens.classical.edf import (
    STATISTICS,
    anderson_darling_sf,
    edf_statistics,
    on_turnbull_intervals,
)
from bayescens.classical.estimate import Estimate, report_refits, solution_of
from bayescens.classical.refitting import refit
from bayescens.classical.residuals import EXPONENTIAL, cox_snell, largest_trend, on_one_schedule
from bayescens.errors import InputError
from bayescens.models import Population
from bayescens.models.facts import sample_facts
from bayescens.models.likelihood import Batch
from bayescens.samples.rows import HasRows, is_truncated
from bayescens.support import checks
from bayescens.support.progress import progress_bar, shows_progress
from bayescens.support.summary import Summary


@shows_progress("testing the fit")
def goodness_of_fit(
    estimate: Estimate, *, replicates: int = 1000, bins: int | None = None, seed: checks.Seed = None
) -> Summary:
    """Test a fit by the KS, Anderson-Darling, Cramér-von Mises and chi-square statistics.

    They compare the fit with the Kaplan-Meier estimate, or with Turnbull's if intervals overlap.
    With covariates or truncation, they hold the Cox-Snell residuals against the exponential law. A
    further row, ``"trend"``, tests whether the residuals drift along a covariate, as they do under
    wrong terms. It needs a covariate with three or more values. Under a random term, residuals are
    taken at the groups' fitted effects, in the sample and in each refit alike.

    Parameters
    ----------
    estimate : Estimate
        The fit to test, such as the result of `bc.mle`.
    replicates : int
        The size of the parametric bootstrap, or 0 to leave it out.
    bins : int, optional
        The number of equally likely chi-square bins. By default 2 D^0.4 for D failures, rounded up.
    seed : int or Generator, optional
        For the bootstrap.

    Returns
    -------
    DataFrame
        For each test its ``statistic``, the usual ``p_value`` (for a complete sample only; it
        ignores that parameters were fitted, and so is too high), and a ``bootstrap_p_value``
        that allows for fitting and for censoring.
    """
    if not isinstance(estimate, Estimate):
        raise InputError(
            f"goodness_of_fit takes the result of a fit such as bc.mle, not {estimate!r}"
        )
    sample, fitted = estimate.sample, solution_of(estimate).fits.population(0)
    alike = not (estimate.model.covariates or is_truncated(sample))
    overlap = alike and bool(censoring_model.overlapping(sample).any())
    replicates = checks.repetitions("replicates", replicates, least=0)
    bins = max(2, math.ceil(2 * sample.n_failures**0.4)) if bins is None else bins
    bins = checks.whole("bins", bins, least=2)
    # With two values of a covariate, any term fits both.
    used = sample.count > 0
    covariates = estimate.model.required_covariates
    along = [x for x in covariates if len(np.unique(sample.covariates[x][used])) > 2]
    statistics = partial(_statistics, bins=bins, along=along, alike=alike, overlap=overlap)
    observed = statistics(sample, fitted)[:, 0]
    table = pd.DataFrame(
        {"statistic": observed, "p_value": np.nan, "bootstrap_p_value": np.nan},
        index=pd.Index([*STATISTICS, "trend"] if along else STATISTICS, name="test"),
    )
    notes: list[str | Warning] = []
    timed = (sample.lower == sample.upper) & (sample.upper < sample.right_truncation)
    if sample.count[timed].sum() == sample.n > 1 and not estimate.model.random_terms:
        shares = np.repeat(-np.expm1(-cox_snell(sample, fitted).lower), sample.count)
        table.loc[list(STATISTICS), "p_value"] = _usual_p_values(shares, observed, bins)
        notes.append("p_value ignores that the parameters were fitted, so it is too high.")
    if replicates:
        simulated = _simulated(estimate, statistics, replicates, checks.generator(seed))
        notes.append(report_refits(replicates - simulated.shape[1], replicates))
        if simulated.size:
            # The chi-square statistic is discrete, and rounding must not break its ties.
            as_large = (simulated >= observed[:, None] * (1 - 1e-9)).sum(axis=1)
            table["bootstrap_p_value"] = (1 + as_large) / (1 + simulated.shape[1])
    if overlap:
        notes.append("The intervals overlap, so the fit is compared with Turnbull's estimate.")
    if estimate.model.covariates:
        notes.append(
            "The first four rows test the Cox-Snell residuals of all units together, which says "
            "much of the family and little of the terms."
        )
    facts = {
        "Fit": repr(fitted),
        **sample_facts(sample, rivals=[estimate.model]),
        "Bins": str(bins),
    }
    return Summary.of(table, facts, notes)


def _statistics(
    data: HasRows, fitted: Population, bins: int, along: list[str], alike: bool, overlap: bool
) -> np.ndarray:
    """Give the statistics (tests, samples), with that of a trend along any covariates named."""
    if alike:
        return edf_statistics(on_turnbull_intervals(data) if overlap else data, fitted.at(), bins)
    residuals = cox_snell(data, fitted)
    statistics = edf_statistics(on_one_schedule(residuals), EXPONENTIAL, bins)
    if not along:
        return statistics
    covariates = (np.atleast_2d(data.conditions[name])[0] for name in along)
    return np.vstack([statistics, largest_trend(residuals, covariates)])


def _simulated(
    estimate: Estimate,
    statistics: Callable[[HasRows, Population], np.ndarray],
    replicates: int,
    rng: np.random.Generator,
) -> np.ndarray:
    sample, _, estimator, fit = solution_of(estimate)
    blocks = []
    with progress_bar(replicates, "testing the fit", "refit") as bar:
        for runs in reruns(sample, fit.population(0), replicates, rng, cost=4):
            batch = Batch.of(runs, estimate.model)
            fits = refit(estimator, batch, fit.maximum, replicates)
            # A failed refit may lie anywhere. It borrows a sound point, and is then left out.
            converged = fits.maximum.converged
            fitted = fits.space.population(
                np.where(converged, fits.maximum.point, fit.maximum.point)
            )
            means = {x.name: rows.moments(fitted.values)[0] for x, rows in batch.grouped.items()}
            blocks.append(statistics(runs, replace(fitted, effects=means))[:, converged])
            bar.update(len(converged))
    return np.hstack(blocks)


def _usual_p_values(shares: np.ndarray, statistics: np.ndarray, bins: int) -> list[float]:
    """Give the textbook p-values, from the fitted share failed at each failure."""
    import scipy.stats  # slow to import, and every worker of a study imports this module

    kolmogorov, anderson, _, chi_square, *_ = statistics
    return [
        scipy.stats.kstwo.sf(kolmogorov, len(shares)),
        anderson_darling_sf(anderson, len(shares)),
        scipy.stats.cramervonmises(shares, "uniform").pvalue,
        scipy.stats.chi2.sf(chi_square, bins - 1),
    ]
