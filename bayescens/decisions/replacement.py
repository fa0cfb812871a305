"""The age at which to replace a unit before it fails (Barlow and Hunter, 1960).

A unit is replaced at failure or at the age T, whichever comes first. In the long run that costs
C(T) = (planned R(T) + unplanned F(T)) / ∫₀ᵀ R for each unit of time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.parameters import Conditions, Parameterised, single
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.fits.base import IntervalKind
from bayescens.quantities import as_quantity
from bayescens.quantities.conditions import distribution_of
from bayescens.quantities.of_life import OfLife
from bayescens.support import checks, digits, terminal
from bayescens.support.notebook import as_note
from bayescens.support.progress import shows_progress

#: Ages are tried at these log odds of failure. Past the last, a replacement saves under 1e-8.
_LOG_ODDS = np.linspace(-20.0, 20.0, 41)
#: Gauss-Legendre's rule on (0, 1), which is exact to about 1e-12 between two such ages.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(6)) + np.c_[[1, 0]]) / 2
#: These halvings place the best age so closely that differences of it can be taken.
_HALVINGS = 42


class Cycle:
    """The time for which a unit serves, for each of an array of distributions."""

    def __init__(self, life: Distribution) -> None:
        self.life = life
        shape = np.broadcast_shapes(life.shape, np.shape(life.unit))
        self._ones = [1] * len(shape)
        shares = life.failing_share * expit(_LOG_ODDS).reshape(-1, *self._ones)
        quantiles = np.broadcast_to(life.lifetimes(shares), (len(shares), *shape))
        # Quantiles alone would leave one long step between the parts of a mixture.
        even = np.exp(np.linspace(np.log(quantiles[0]), np.log(quantiles[-1]), len(shares)))
        kinks = [
            np.broadcast_to(x * life.unit, (1, *shape)) for x in life.family.kinks(*life.values)
        ]
        inside = (np.clip(kink, quantiles[0], quantiles[-1]) for kink in kinks)
        #: In increasing order along the first axis.
        self.ages = np.sort(np.concatenate([quantiles, even[1:-1], *inside]), axis=0)
        steps = map(self._between, self.ages, self.ages[1:])
        self.lengths = np.cumsum([self.ages[0], *steps], axis=0)

    def _between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        width = np.log(end / start)
        times = start * np.exp(width * _NODES.reshape(-1, *self._ones))
        return width * np.tensordot(_WEIGHTS, times * self.life.sf(times), 1)

    def length(self, age: Any) -> np.ndarray:
        """Give the mean of the life or the age, whichever is less."""
        before = np.maximum((self.ages <= age).sum(axis=0, keepdims=True) - 1, 0)
        start, length = (np.take_along_axis(x, before, 0)[0] for x in (self.ages, self.lengths))
        return np.where(age < start, age, length + self._between(start, age))


@dataclass(frozen=True, repr=False)
class _OfPolicy(OfLife):
    planned: float
    unplanned: float

    def cycle(self, distribution: Parameterised) -> Cycle:
        return Cycle(distribution_of(distribution, self.at))

    def cost(self, life: Distribution, age: Any) -> Any:
        """Give the mean cost of one replacement."""
        return self.planned + (self.unplanned - self.planned) * life.cdf(age)


@dataclass(frozen=True, repr=False)
class CostRate(_OfPolicy):
    """C(age). An infinite age is to run each unit until it fails."""

    age: float
    pessimistic = "upper"

    @property
    def label(self) -> str:
        return self._label("cost rate", self.age)

    @np.errstate(all="ignore")  # a draw far out may overflow
    def linked(self, distribution: Parameterised) -> Any:
        if math.isinf(self.age):
            return math.log(self.unplanned) - distribution_of(distribution, self.at).log_mean()
        return np.log(self.within(self.cycle(distribution)))

    def within(self, cycle: Cycle) -> np.ndarray:
        """Give the rate from a cycle that several ages share."""
        return self.cost(cycle.life, self.age) / cycle.length(self.age)


class BestAge(_OfPolicy):
    """The age with the least cost rate, which is infinite if none beats running to failure."""

    @property
    def label(self) -> str:
        return self._label("replacement age")

    @np.errstate(all="ignore")  # a draw far out may overflow
    def linked(self, distribution: Parameterised) -> Any:
        cycle = self.cycle(distribution)
        life, last = cycle.life, len(cycle.ages) - 1
        rates = self.cost(life, cycle.ages) / cycle.lengths
        best = np.nan_to_num(rates, nan=np.inf).argmin(axis=0, keepdims=True)
        low, high = (
            np.take_along_axis(cycle.ages, np.clip(best + step, 0, last), 0)[0] for step in (-2, 2)
        )
        for _ in range(_HALVINGS):
            age = low * np.sqrt(high / low)
            # The rate still falls where a further moment of service costs less than the mean.
            marginal = (self.unplanned - self.planned) * life.hazard(age)
            falls = marginal < (rate := self.cost(life, age) / cycle.length(age))
            low, high = np.where(falls, age, low), np.where(falls, high, age)
        pays = (best[0] < last - 1) & (np.log(rate) < math.log(self.unplanned) - life.log_mean())
        return np.where(pays, np.log(age), np.inf)[()]


@dataclass(frozen=True, repr=False)
class Replacement:
    """The answer of `bc.replacement_age`, whose docstring describes it."""

    age: float
    lower: float
    upper: float
    cost_rate: float
    run_to_failure: float
    level: float
    notes: tuple[str, ...]
    #: What `bc.plots.cost_rate` draws from.
    source: Fit | Parameterised = field(compare=False)
    policy: BestAge

    @property
    def sentence(self) -> str:
        """The advice in words."""
        age, lower, upper, rate, without = map(
            digits.shown, (self.age, self.lower, self.upper, self.cost_rate, self.run_to_failure)
        )
        if math.isinf(self.age):
            advice = f"Run each unit until it fails, at a cost of {rate} for each unit of time."
        else:
            advice = (
                f"Replace at the age of {age}. That costs {rate} for each unit of time, against "
                f"{without} if units run until they fail."
            )
        if math.isnan(self.lower) and math.isnan(self.upper):
            return advice
        ends = f"runs from {lower} to {upper}"
        if math.isinf(self.lower):
            ends = "holds no age at which replacement pays"
        elif math.isinf(self.upper):
            ends = f"starts at {lower} and has no upper end, so replacement may not pay at all"
        return f"{advice} The {100 * self.level:.10g}% interval for the best age {ends}."

    def __repr__(self) -> str:
        return terminal.paragraphs([self.sentence, *self.notes], terminal.screen_width())


@shows_progress("estimating")
def replacement_age(
    fit: FitLike | Parameterised,
    planned: float,
    unplanned: float,
    *,
    at: Conditions | None = None,
    level: float = 0.95,
) -> Replacement:
    """Find the age at which planned replacement gives the least cost in the long run.

    Parameters
    ----------
    fit : Estimate, Posterior or Distribution
    planned, unplanned : float
        The whole cost of one replacement before a failure, and of one after it.
    at : dict, optional
        The values of a model's covariates. Those left out are as in use.
    level : float
        Of the interval for the age: profile for an estimate, and equal-tailed for a posterior.

    Returns
    -------
    Replacement
        It prints its advice. ``.age`` is infinite if replacement never pays, and has the interval
        ``.lower`` to ``.upper``, which is NaN for a distribution. ``.cost_rate`` is the cost for
        each unit of time at that age, and ``.run_to_failure`` that with no planned replacement. A
        posterior gives the median of each.

    Examples
    --------
    >>> round(replacement_age(bc.family("weibull")(2.5, 1000), planned=1, unplanned=5).age, 3)
    493.047
    """
    planned, level = checks.number("planned", planned, above=0), checks.probability("level", level)
    if (unplanned := checks.number("unplanned", unplanned, above=0)) <= planned:
        raise InputError(
            f"unplanned is {unplanned:g}, but it must exceed planned, {planned:g}: it is the whole "
            "cost of a failure, the replacement included"
        )
    policy = BestAge(planned, unplanned, at=at)
    source = single(fit) if isinstance(fit, Parameterised) else as_fit(fit)
    value = source.estimate if isinstance(source, Fit) else lambda quantity: quantity(source)
    lower, upper, notes = math.nan, math.nan, list[str]()
    if isinstance(source, Fit):
        age, (lower, upper), notes = _from_fit(source, policy, level)
    else:
        age = float(value(as_quantity(policy, source.parent)))
    rate, without = (float(value(CostRate(planned, unplanned, x, at=at))) for x in (age, math.inf))
    return Replacement(age, lower, upper, rate, without, level, tuple(notes), source, policy)


def _from_fit(fit: Fit, policy: BestAge, level: float) -> tuple[float, list[float], list[str]]:
    if fit.lacks_estimates:
        raise InputError("no unit failed, so nothing shows wear-out; state priors, or test longer")
    (quantity,) = fit.quantities([policy])
    age, notes = fit.estimate(quantity), list(map(as_note, fit.warnings))
    kind = IntervalKind(fit.interval_method("profile", "equal-tailed"), level)
    ends = fit.band([quantity], kind)[1][:, 0].tolist()
    seen = fit.sample.lower[fit.sample.count > 0].max()
    if seen < age < math.inf and not fit.model.covariates:
        notes.append(f"No unit was seen past {seen:g}, so that age rests on the family's form.")
    return age, ends, notes
