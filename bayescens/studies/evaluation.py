"""One method applied to a batch of samples, by the same code as a single fit."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayescens import criteria
from bayescens.bayes import quadrature, tails
from bayescens.bayes.fitting import reach_of_draws
from bayescens.bayes.lindley import Expansion
from bayescens.bayes.losses import Loss, SmoothLoss, applies
from bayescens.bayes.marginal import Integrated, Marginal, Sampled
from bayescens.bayes.mode import PosteriorMode
from bayescens.bayes.paper_samplers import PaperSampler
from bayescens.bayes.target import Target
from bayescens.classical import bootstrap, intervals
from bayescens.classical.em import ExpectationMaximisation
from bayescens.classical.estimators import Estimator, Fits, MaximumSpacing
from bayescens.classical.fitting import why_no_estimate
from bayescens.errors import BayescensWarning
from bayescens.likelihood import Batch
from bayescens.plans import Plan
from bayescens.quantities import Quantity
from bayescens.studies.method import POINT, Recipe

ESTIMATE, OBSERVED, HPD = "estimate", "observed", "hpd"

_ESTIMATORS = {"mle": Estimator(), "em": ExpectationMaximisation(), "mps": MaximumSpacing()}
#: Chains are run for as many samples at once as keep this many numbers in memory.
_DRAWS_IN_MEMORY = 12_500_000
#: Draws are summarised this many at a time, which fit in the processor's cache.
_DRAWS_IN_CACHE = 100_000
_ROUGHEST_GRID = 0.1

#: A variant (the loss or the kind of interval), and the label of a quantity.
type Key = tuple[str, str]


@dataclass
class Outcome:
    """What a method found for each sample. NaN marks a sample for which it failed."""

    #: Estimates and criteria have the shape (samples), and intervals (2, samples).
    values: dict[Key, np.ndarray] = field(default_factory=dict)
    #: Why a sample failed.
    reasons: dict[int, str] = field(default_factory=dict)
    #: Lesser troubles, such as bootstrap refits that failed.
    counts: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Evaluation:
    """A method, what to estimate with it, and the samples."""

    recipe: Recipe
    quantities: Sequence[Quantity]
    level: float
    plan: Plan
    batch: Batch

    def run(self, rng: np.random.Generator) -> Outcome:
        """Apply the method."""
        if self.recipe.name in POINT:
            return self._point_estimates(rng)
        if self.recipe.name == "lindley":
            return self._lindley()
        outcome, target = self._blank(), self._target()
        usable = np.isfinite(target.peak.value)
        for sample in np.flatnonzero(~usable).tolist():
            outcome.reasons[sample] = "the posterior density is zero or overflows everywhere tried"
        failures = self.batch.units("exact", "left", "interval")
        outcome.counts["replicates had no failure, so the prior drives them"] = int(
            (failures == 0).sum()
        )
        outcome.counts["replicates had more than one mode"] = int(tails.several_modes(target).sum())
        explore = {"quadrature": self._integrate, "nuts": self._nuts}.get(self.recipe.name)
        (explore or self._walk)(target, np.flatnonzero(usable), outcome, rng)
        for values in outcome.values.values():
            values[..., list(outcome.reasons)] = np.nan
        return outcome

    def doubts(self) -> list[BayescensWarning]:
        """Probe one sample's posterior. Whether an integral exists seldom depends on which."""
        recipe = self.recipe
        if recipe.name in POINT:
            return []
        target = self._target().take(np.zeros(1, dtype=int))
        if not np.isfinite(target.peak.value[0]):
            return []
        found: list[BayescensWarning | None] = [tails.improper(target)]
        if recipe.name == "lindley":
            return list(filter(None, found))
        reach = quadrature.BRISK.depth
        if recipe.schedule is not None:
            reach = reach_of_draws(recipe.schedule)
            if recipe.name != "nuts":
                found.append(self._sampler().bias(target))
        probe = tails.Tails.probe(target)
        found += [probe.unstable(target.space, q, loss, reach) for q, loss in self._pairs()]
        return list(filter(None, found))

    def _target(self) -> Target:
        assert self.recipe.prior is not None
        return Target(self.batch, self.recipe.prior)

    def _sampler(self) -> PaperSampler:
        assert self.recipe.schedule is not None
        return PaperSampler(self.recipe.name, self.recipe.schedule, **self.recipe.options)

    def _pairs(self) -> list[tuple[Quantity, Loss]]:
        losses = self.recipe.losses
        return [(q, loss) for q in self.quantities for loss in losses if applies(loss, q.link)]

    def _point_estimates(self, rng: np.random.Generator) -> Outcome:
        recipe = self.recipe
        estimator = (
            _ESTIMATORS[recipe.name] if recipe.prior is None else PosteriorMode(recipe.prior)
        )
        fits = estimator.fit(self.batch)
        outcome = Outcome(reasons=self._without_estimate(estimator, fits))
        for q in self.quantities:
            outcome.values[ESTIMATE, q.label] = fits.estimate(q)[0]
            for kind in recipe.intervals:
                outcome.values[kind, q.label] = (
                    intervals.FROM_FIT[kind](fits, q, self.level)
                    if kind in intervals.FROM_FIT
                    else np.full((2, len(self.batch)), np.nan)
                )
        if kinds := [kind for kind in recipe.intervals if kind in bootstrap.METHODS]:
            for sample in np.flatnonzero(fits.maximum.converged)[:, None]:
                refits = bootstrap.bootstrap(
                    estimator,
                    self.batch.take(sample),
                    fits.take(sample),
                    self.plan,
                    recipe.resamples,
                    rng,
                )
                outcome.counts["bootstrap refits failed"] += refits.failed
                for q, kind in itertools.product(self.quantities, kinds):
                    ends = bootstrap.bootstrap_interval(refits, q, kind, self.level)
                    outcome.values[kind, q.label][:, sample[0]] = ends
        for criterion in recipe.criteria:
            outcome.values[OBSERVED, criterion.label] = criteria.observed(fits, criterion)
        return outcome

    def _without_estimate(self, estimator: Estimator, fits: Fits) -> dict[int, str]:
        failed = np.flatnonzero(~fits.maximum.converged).tolist()
        return {i: why_no_estimate(estimator, self.batch, fits, i) for i in failed}

    def _lindley(self) -> Outcome:
        target = self._target()
        expansion = Expansion(target)
        values = {
            (loss.label, q.label): expansion.estimate(q, loss)
            for q, loss in self._pairs()
            if isinstance(loss, SmoothLoss)
        }
        outcome = Outcome(values, self._without_estimate(Estimator(), target.mle))
        for q, loss in self._pairs():
            impossible = int(q.link.outside(values[loss.label, q.label]).sum())
            outcome.counts[f"estimates of {q} lie outside its range, and are included"] += (
                impossible
            )
        return outcome

    def _blank(self) -> Outcome:
        size = len(self.batch)
        values = {(loss.label, q.label): np.full(size, np.nan) for q, loss in self._pairs()}
        return Outcome(
            values | {(HPD, q.label): np.full((2, size), np.nan) for q in self.quantities}
        )

    def _summarise(
        self, outcome: Outcome, samples: np.ndarray, marginal_of: Callable[[Quantity], Marginal]
    ) -> None:
        for quantity in self.quantities:
            marginal = marginal_of(quantity)
            outcome.values[HPD, quantity.label][:, samples] = marginal.hpd(self.level)
            for loss in self.recipe.losses:
                if applies(loss, quantity.link):
                    outcome.values[loss.label, quantity.label][samples] = loss.estimate(marginal)

    def _integrate(
        self, target: Target, samples: np.ndarray, outcome: Outcome, _: np.random.Generator
    ) -> None:
        for group, grid, error in quadrature.integrate(target, quadrature.BRISK, samples):
            self._summarise(outcome, group, partial(Integrated.of, target.space.take(group), grid))
            for sample in group[~(error < _ROUGHEST_GRID)]:
                outcome.reasons[sample] = "quadrature did not settle"

    def _walk(
        self, target: Target, samples: np.ndarray, outcome: Outcome, rng: np.random.Generator
    ) -> None:
        sampler = self._sampler()
        draws = sampler.schedule.draws * sampler.schedule.chains
        for group in _groups(samples, _DRAWS_IN_MEMORY // (draws * len(target.prior.parts))):
            chains = sampler.run(target.take(group), rng)
            for part in _groups(np.arange(len(group)), _DRAWS_IN_CACHE // draws):
                points = chains.points[..., part[0] : part[-1] + 1]
                space = target.space.take(group[part])
                self._summarise(outcome, group[part], partial(Sampled.of, space, points))
                outcome.counts["replicates had chains that mixed badly"] += _unmixed(points)
            for sample in group[chains.acceptance.min(axis=(0, 1)) == 0]:
                outcome.reasons[sample] = "a chain never moved after burn-in"

    def _nuts(
        self, target: Target, samples: np.ndarray, outcome: Outcome, rng: np.random.Generator
    ) -> None:
        from bayescens.bayes.nuts import run_nuts

        assert self.recipe.schedule is not None
        for sample in samples[:, None]:
            one, seed = target.take(sample), int(rng.integers(2**32))
            points, statistics = run_nuts(one, self.recipe.schedule, seed, **self.recipe.options)
            self._summarise(outcome, sample, partial(Sampled.of, one.space, points[..., None]))
            outcome.counts["replicates had divergences"] += int(statistics["diverging"].any())


def _unmixed(points: np.ndarray) -> int:
    """Count the samples with under about 50 effective draws, by the spread of 20 batch means.

    ArviZ's estimate would take longer than the chains themselves.
    """
    d, chains, draws, size = points.shape
    if draws < 1000:  # a short run has few effective draws even if it mixes well
        return 0
    batches = points[:, :, : draws // 200 * 200 : 10].reshape(d, 20 * chains, -1, size)
    return int(
        (50 * batches.mean(axis=2).var(axis=1) > 20 * chains * batches.var(axis=(1, 2)))
        .any(axis=0)
        .sum()
    )


def _groups(samples: np.ndarray, most: int) -> list[np.ndarray]:
    """Cut samples into groups of about equal size, with at most `most` in each."""
    return np.array_split(samples, -(-len(samples) // max(most, 1))) if len(samples) else []
