"""A classical estimate as a `Fit`. Its uncertainty comes from the likelihood or from refits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from bayescens.classical.bootstrap import (
    MOST_LEFT_OUT,
    Bootstrap,
    bootstrap,
    bootstrap_interval,
    refitted,
)
from bayescens.classical.estimate import REPLICATES, Estimate, report_refits, solution_of
from bayescens.classical.estimators import Fits
from bayescens.classical.fitting import mle
from bayescens.classical.intervals import FROM_FIT
from bayescens.classical.likelihood_draws import likelihood_draws
from bayescens.classical.region import boundary
from bayescens.errors import InputError, NoEstimateError, UnstableEstimateWarning, warn
from bayescens.fits.base import Fit, IntervalKind, Together
from bayescens.fits.ensemble import Ensemble
from bayescens.models import Population
from bayescens.models.starts import has_one_peak
from bayescens.numerics.objective import ALL
from bayescens.quantities import Quantity, QuantityLike, as_quantities
from bayescens.samples.survivors import with_pooled_ages
from bayescens.support import checks
from bayescens.support.bounds import with_open_end

if TYPE_CHECKING:
    import xarray as xr

    from bayescens.bayes.losses import Loss
    from bayescens.support.summary import Summary

#: The normal approximation holds if, over this many draws from it, the error of its log density
#: has a smaller SD than this.
_PARABOLIC, _TRIAL_DRAWS = 0.15, 100
#: With an SD below this, weights can mend it. They must leave this share of its draws effective.
_NEARLY_PARABOLIC, _LEAST_EFFECTIVE = 0.6, 0.4
#: With this many failures, draws from the normal approximation may stand for the refits.
_MANY_FAILURES, _NORMAL_DRAWS = 100, 8000
#: Neighbours on a curve have their extremes at nearly the same points of the likelihood region's
#: boundary. So where they are costly, those of one in this many are sought.
_STRIDE = 4
#: A plug-in prediction averages over this many draws of the groups' effects.
_PLUG_IN_DRAWS = 400
_WEIGHTED = "draws weighted by the likelihood"
_GROUPS = (
    "a bootstrap makes the spread of a few groups too small, so this prediction's interval may be "
    "too narrow. Predict from bc.fit."
)
_MAP = (
    "a bootstrap of a MAP estimate treats the priors as sure, so this prediction's interval is too "
    "narrow if they matter. Predict from bc.fit."
)


class EstimateFit(Fit):
    """An estimate, with the size and the seed of the bootstrap that its intervals share."""

    is_posterior = False
    columns = ("estimate", "lower", "upper")

    def __init__(
        self, estimate: Estimate, *, replicates: int = REPLICATES, seed: int | None = None
    ) -> None:
        super().__init__(estimate)
        self._estimate, self._solution = estimate, solution_of(estimate)
        self._fits = self._solution.fits
        self._for_seen_groups: Fits | None = None
        self._bootstrap: dict[str, Any] = {"replicates": replicates, "seed": seed}

    @property
    def method(self) -> str:
        return self._estimate.method

    def facts(self) -> dict[str, str]:
        return {"Method": self.method}

    @property
    def lacks_estimates(self) -> bool:
        return self._solution.lacks_estimates

    @property
    def is_trusted(self) -> bool:
        return True

    @property
    def has_prior(self) -> bool:
        return self._solution.estimator.has_prior

    def parameters(self) -> list[Quantity]:
        return self.quantities(self.model.names)

    def quantities(self, wanted: Iterable[QuantityLike]) -> list[Quantity]:
        return as_quantities(checks.several(wanted), self.model)

    def centre(self) -> Population:
        return self._fits.population(0)

    def estimate(self, quantity: Quantity) -> float:
        return self._estimate.estimate(quantity)

    def usual_width(self, quantity: Quantity) -> float:
        return 4 * float(self._fits.serving(quantity).estimate(quantity)[1][0])

    def interval_method(self, confidence: str = "profile", credible: str = "hpd") -> str:
        is_lacking = confidence == "profile" and not self._solution.estimator.has_profile
        return "log-wald" if is_lacking else confidence

    def ends(self, quantity: Quantity, kind: IntervalKind) -> np.ndarray:
        method, level, side = kind.method, kind.level, quantity.side(kind.side)
        if method in FROM_FIT:
            ends = FROM_FIT[method](self._serving(quantity), quantity, level, side)[:, 0]
        else:
            ends = bootstrap_interval(self._refits, quantity, method, level, side)
        return with_open_end(ends, self._fits.space.limits(quantity), side)

    def _serving(self, quantity: Quantity) -> Fits:
        """Give the same fit for every seen group, so that their effects are found only once."""
        if (fits := self._fits.serving(quantity)) is self._fits:
            return fits
        self._for_seen_groups = self._for_seen_groups or fits
        return self._for_seen_groups

    @cached_property
    def _refits(self) -> Bootstrap:
        return self._estimate.bootstrap(**self._bootstrap)

    def interval(self, quantity: Quantity, kind: IntervalKind) -> np.ndarray:
        try:
            return np.array(self._estimate.interval(quantity, **kind._asdict(), **self._bootstrap))
        except NoEstimateError:  # a label then says that there are no bounds
            return np.full(2, np.nan)

    def band(
        self, quantities: Sequence[Quantity], kind: IntervalKind, together: Together | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        evaluate = together or (lambda population: np.array([q(population) for q in quantities]))
        # The extremes of a likelihood region of this level are the ends of the profile intervals.
        region = 2 * kind.level - 1 if quantities[0].side(kind.side) else kind.level
        if kind.method == "profile" and region > 0:
            edge = boundary(
                self._fits.serving(*quantities),
                quantities[::_STRIDE] if together else quantities,
                region,
            )
            ends = np.sort(evaluate(edge), axis=1)[:, [0, -1]]
        else:
            ends = np.array([self.ends(quantity, kind) for quantity in quantities])
        return evaluate(self.centre()), ends.T

    def summary(
        self,
        quantities: Sequence[Quantity],
        kind: IntervalKind,
        losses: Iterable[Loss] | None = None,
    ) -> Summary:
        if losses:
            raise InputError(f"losses need a posterior, but this is a fit by {self.method}")
        return self._estimate.summary(quantities, **kind._asdict(), **self._bootstrap)

    def summary_of(self, quantity: Quantity, kind: IntervalKind) -> Summary:
        import pandas as pd

        from bayescens.support.summary import Summary

        if self.lacks_estimates:
            return self.summary([quantity], kind._replace(method="log-wald"))
        row = np.hstack(
            [*self._fits.serving(quantity).estimate(quantity), self.interval(quantity, kind)]
        )
        columns = ["estimate", "se", "lower", "upper"]
        return Summary.of(pd.DataFrame([row], [quantity.label], columns), {})

    def ensemble(self, rng: np.random.Generator, *, reflect: bool = False) -> Ensemble:
        plug_in, estimator = self._plug_in, self._solution.estimator
        if self._fits.space.spread_axes and (drawn := likelihood_draws(self._fits, rng)):
            return Ensemble.even(self._with_effects(drawn, rng), _WEIGHTED, plug_in=plug_in)
        is_large = estimator.has_profile and self.sample.n_failures >= _MANY_FAILURES
        if is_large and (normal := self._normal(rng)):
            drawn = self._with_effects(self._fits.space.population_of(0, normal[0]), rng)
            return Ensemble.even(drawn, normal[1], plug_in=plug_in)
        notes = list[str | Warning]()
        sample = with_pooled_ages(self.sample, self.model.covariates)
        refits = bootstrap(estimator, self._fits, sample, REPLICATES, rng)
        if refits.failed == refits.replicates:
            raise NoEstimateError("no bootstrap refit found a maximum; predict from bc.fit")
        if refits.failed > MOST_LEFT_OUT * REPLICATES:
            notes.append(report_refits(refits.failed, REPLICATES))
        if estimator.has_prior or self.model.random_terms:
            notes.append(
                warning := UnstableEstimateWarning(_MAP if estimator.has_prior else _GROUPS)
            )
            warn(warning)
        source, reflected_in = f"{refits.replicates - refits.failed} bootstrap refits", None
        # No reflection can reach past a fitted threshold, or above the share that ever fails. Nor
        # does one hold for an effect, which is drawn and not refitted.
        if reflect and not (self.family.is_irregular or self.model.random_terms):
            source, reflected_in = f"{source}, by the generalised pivot", self.centre()
        drawn = self._with_effects(refitted(refits), rng)
        return Ensemble.even(drawn, source, plug_in=plug_in, reflected_in=reflected_in, notes=notes)

    @cached_property
    def _plug_in(self) -> Population:
        """The estimate, with draws of any effects, since a chance is not linear in them."""
        size = _PLUG_IN_DRAWS if self.model.random_terms else 1
        repeated = np.repeat(self._fits.maximum.point, size, axis=1)
        # A point prediction must not depend on the seed.
        return self._with_effects(self._fits.space.population_of(0, repeated), checks.generator(0))

    def _with_effects(self, population: Population, rng: np.random.Generator) -> Population:
        """Draw the effects of the sample's groups, given some parameters."""
        if (groups := self._fits.groups) is None:
            return population
        values = self._fits.space.values(self._fits.space.locate(population))
        (term,) = self.model.random_terms
        return replace(population, effects={term.name: groups.draw(values, rng)})

    def _normal(self, rng: np.random.Generator) -> tuple[np.ndarray, str] | None:
        """Draw from the normal approximation if it holds, to spare a large sample its refits.

        If it nearly holds, and each refit would have to search for several peaks, the draws are
        weighted by the likelihood. Gives the working points, and their source in words.
        """
        maximum = self._fits.maximum
        z = rng.standard_normal((len(maximum.point), _NORMAL_DRAWS))
        points = maximum.point + maximum.root[0] @ z

        def misses(draws: int) -> np.ndarray:
            exact = self._fits.objective(points[:, :draws, None], ALL)[:, 0]
            return exact + (z[:, :draws] ** 2).sum(axis=0) / 2

        tried = misses(_TRIAL_DRAWS)
        error = tried.std() if np.isfinite(tried).all() else np.inf
        if error < _PARABOLIC:
            return points, "the normal approximation"
        if error < _NEARLY_PARABOLIC and not has_one_peak(self._solution.batch):
            weights = softmax(misses(_NORMAL_DRAWS))
            if 1 / (weights @ weights) >= _LEAST_EFFECTIVE * _NORMAL_DRAWS:
                return rng.choice(points, _NORMAL_DRAWS, p=weights, axis=1), _WEIGHTED
        return None

    def random(self, size: int, rng: np.random.Generator) -> Population:
        refits = self.ensemble(rng).population
        return refits.take(rng.integers(refits.shape[0], size=checks.repetitions("size", size)))

    def with_drawn_effects(self, rng: np.random.Generator) -> Population:
        fitted = self._fits.space.population_of(0, self._fits.maximum.point)
        return self._with_effects(fitted, rng).take(0)

    def maximised(self, *, allow_prior: bool) -> Estimate:
        estimator = self._solution.estimator
        if (estimator.has_prior and not allow_prior) or not estimator.has_profile:
            return mle(self.sample, self.model)
        return self._estimate

    def tree(self) -> xr.DataTree:
        from bayescens.bayes.results.inference_data import data_groups

        return data_groups(self.sample)
