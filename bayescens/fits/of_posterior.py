"""A posterior as a `Fit`. All that it gives comes from its draws."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayescens.bayes.losses import AbsoluteError, Loss
from bayescens.bayes.marginal import Sampled, significant
from bayescens.bayes.results.posterior import Posterior, record_of
from bayescens.bayes.smooth_band import Candidates, smooth_band
from bayescens.classical.estimate import Estimate
from bayescens.classical.fitting import mle
from bayescens.errors import InputError, UnstableEstimateWarning, warn
from bayescens.families.parameters import Conditions
from bayescens.fits.base import Fit, IntervalKind, Together
from bayescens.fits.ensemble import Ensemble
from bayescens.models import Population
from bayescens.numerics.objective import impossible_if_undefined
from bayescens.quantities import IDENTITY, Quantity, QuantityLike, Requirement

if TYPE_CHECKING:
    import xarray as xr

    from bayescens.support.summary import Summary

#: Quantities that are costly enough to be found together are found at only this many draws.
_DRAWS_FOR_A_COSTLY_BAND = 1000


class PosteriorFit(Fit):
    """A posterior from any sampler."""

    is_posterior = True
    columns = ("median", "hpd_lower", "hpd_upper")

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self._posterior, self._record = posterior, record_of(posterior)
        self._draws = self._record.draws

    @property
    def method(self) -> str:
        source = " from spacings" if self._record.from_spacings else ""
        return f"posterior{source} by {self._posterior.sampler}"

    def facts(self) -> dict[str, str]:
        return {"Priors": "\n".join(self._record.prior_text)}

    @property
    def lacks_estimates(self) -> bool:
        return self._record.lacks_estimates

    @property
    def is_trusted(self) -> bool:
        return self._record.converged and not self._record.is_wrong

    @property
    def has_prior(self) -> bool:
        return True

    def parameters(self) -> list[Quantity]:
        return self._draws.parameters()

    def quantities(self, wanted: Iterable[QuantityLike]) -> list[Quantity]:
        return self._draws.quantities(wanted)

    def centre(self) -> Population:
        return self._draws.centre

    def estimate(self, quantity: Quantity) -> float:
        return self._posterior.estimate(quantity, AbsoluteError())

    def usual_width(self, quantity: Quantity) -> float:
        lower, upper = self._posterior.hpd(quantity)
        return upper - lower

    def interval_method(self, confidence: str = "profile", credible: str = "hpd") -> str:
        return credible

    def ends(self, quantity: Quantity, kind: IntervalKind) -> np.ndarray:
        return np.array(self._posterior.interval(quantity, **kind._asdict()))

    def probability(self, requirement: Requirement, bound: float) -> tuple[float, float]:
        draws, quantity = self._draws, requirement.quantity
        return draws.marginal(quantity).probability(requirement), draws.level_error(quantity, bound)

    def band(
        self, quantities: Sequence[Quantity], kind: IntervalKind, together: Together | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean, or for quantities that are found `together` the median, and the ends."""
        method, level, side = kind.method, kind.level, quantities[0].side(kind.side)
        if together:
            values = together(self._draws.random(_DRAWS_FOR_A_COSTLY_BAND, 0))
            each = Sampled(IDENTITY, values, np.full((1, 1), -np.log(values.shape[1])))
            return np.median(values, axis=1), each.interval(method, level, side)
        means, exact, ragged = [], [], []
        for marginal in map(self._draws.rough_marginal, quantities):
            means.append(marginal.mean(marginal.link.inverse(marginal.linked))[0])
            if isinstance(marginal, Sampled) and method == "hpd" and not side:
                ragged.append(Candidates.of(marginal, level))
            else:
                exact.append(marginal.interval(method, level, side))
        return np.array(means), smooth_band(ragged) if ragged else np.hstack(exact)

    def summary(
        self,
        quantities: Sequence[Quantity],
        kind: IntervalKind,
        losses: Iterable[Loss] | None = None,
    ) -> Summary:
        if kind.method != "hpd":
            raise InputError(f"method is {kind.method!r}, but a posterior's table has only 'hpd'")
        return self._posterior.summary(quantities, losses, level=kind.level, side=kind.side)

    def ensemble(self, rng: np.random.Generator, *, reflect: bool = False) -> Ensemble:
        return _weighted(*self._draws.weighted())

    def given_survival(
        self, age: float, conditions: Conditions, rng: np.random.Generator
    ) -> Ensemble:
        """Weight the draws or the nodes, since the unit's survival is news about the parameters."""
        population, log_weights = self._draws.weighted()
        with np.errstate(invalid="ignore"):  # a far node's parameters may overflow
            log_weights = log_weights + impossible_if_undefined(
                population.at(conditions).logsf(age)
            )
        if np.isneginf(log_weights).all():
            raise InputError(f"survived is {age:g}, but the fit lets no unit live that long")
        if self._draws.rests_on_the_tail(log_weights):
            warn(
                UnstableEstimateWarning(
                    f"survival to {age:g} is so unlikely under this fit that the prediction rests "
                    "on its far tail. Add the unit to the sample as a survivor, fit again, and use "
                    "bc.predict.withdrawn."
                )
            )
        return _weighted(population, log_weights)

    def random(self, size: int, rng: np.random.Generator) -> Population:
        return self._draws.random(size, rng)

    def maximised(self, *, allow_prior: bool) -> Estimate:
        return mle(self.sample, self.model)

    def tree(self) -> xr.DataTree:
        return self._posterior.idata.copy()


def _weighted(population: Population, log_weights: np.ndarray) -> Ensemble:
    used, weights = significant(log_weights)
    return Ensemble(population if used.all() else population.take(used), weights, "the posterior")
