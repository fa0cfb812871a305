"""When a test that is still running will stop."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayescens.classical.bootstrap import batch_sizes
from bayescens.errors import InputError
from bayescens.fits import FitLike, as_fit
from bayescens.fits.ensemble import Ensemble
from bayescens.plans.base import stop_times
from bayescens.predict.prediction import Prediction, few_runs_beyond
from bayescens.samples.sample import RUNNING, Sample, now_of
from bayescens.support import checks
from bayescens.support.bounds import end_probabilities
from bayescens.support.progress import shows_progress

#: The rest of the test is run between these numbers of times, within a budget of lifetimes.
_LEAST_RUNS, _MOST_RUNS, _BUDGET = 4000, 50_000, 2_000_000


@shows_progress("predicting")
def stop_time(fit: FitLike, *, level: float = 0.95, seed: checks.Seed = None) -> Prediction:
    """Predict when the plan will stop a test that is still running, by simulating the rest of it.

    Parameters
    ----------
    fit : Posterior or Estimate
        A fit of a sample from ``plan.observe(failures, now=...)``.
    level : float
        Of the equal-tailed prediction interval.
    seed : int or Generator, optional
        For the simulated tests, and the bootstrap of an `Estimate`.

    Returns
    -------
    Prediction
        The median, which for an `Estimate` is the plug-in median, and an interval, in time from the
        start of the test. Any of them may be a set time of the plan, or infinite if some units
        never fail. For a test that has stopped, all three are the time at which it did.
    """
    fitted, tails, rng = as_fit(fit), end_probabilities(level), checks.generator(seed)
    sample = fitted.sample
    if sample.plan is None:
        raise InputError(
            "the sample has no plan to stop it; make it with plan.observe(failures, now=...)"
        )
    if sample.case != RUNNING:
        return Prediction(*[sample.stop_time] * 3)
    mixture = fitted.ensemble(rng, reflect=True)
    runs = min(max(_BUDGET // sample.n, _LEAST_RUNS), _MOST_RUNS)
    central = stops = _simulated(sample, mixture, runs, rng)
    if mixture.central is not mixture:
        central = _simulated(sample, mixture.central, len(stops), rng)
    few_runs_beyond(len(stops), tails)
    # Quantiles that are never interpolated keep a deadline exact, and allow for infinite times.
    quantile = partial(np.quantile, method="inverted_cdf")
    return Prediction(float(quantile(central, 0.5)), *map(float, quantile(stops, tails)))


def _simulated(
    sample: Sample, mixture: Ensemble, runs: int, rng: np.random.Generator
) -> np.ndarray:
    """Give the stops of many runs, each with its own parameters."""
    picked, stops, done = mixture.picks(runs, rng), [], 0
    for size in batch_sizes(len(picked), sample.n):
        some = picked[done : (done := done + size), None]
        drawn = mixture.take(some) if len(mixture.weights) > 1 else mixture
        stops.append(stop_times(sample, partial(Survived, drawn, now_of(sample)), size, rng))
    return np.concatenate(stops)


@dataclass(frozen=True)
class Survived:
    """The lives (runs, units) of some units that have reached an age."""

    mixture: Ensemble
    age: float
    units: Sample

    def logsf(self, x: float) -> np.ndarray:
        return self._logsf(max(x, self.age)) - self._logsf(self.age)

    def lifetimes(self, p: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            log_survival = self._logsf(self.age) + np.log1p(-p)
        times = self.mixture.time_at(self.units.covariates, log_survival)
        return np.maximum(times, self.age)  # rounding must not put a failure in the past

    def _logsf(self, time: float) -> np.ndarray:
        return self.mixture.logsf(self.units.covariates, time)
