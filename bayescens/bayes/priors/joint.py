"""The priors for all the parameters of a model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import logit

from bayescens import ops
from bayescens.bayes.priors.late_entry import LATE_ENTRY, EntryFactor, entry_factors
from bayescens.bayes.priors.laws import (
    DEFAULTS,
    Between,
    EvenShares,
    FlatInLog,
    LogNormal,
    Normal,
    Prior,
    UniformDefault,
    Weak,
    WeakSpread,
)
from bayescens.errors import InputError
from bayescens.families import Parameter
from bayescens.families.bounded import Bounded, PartShare, Share
from bayescens.families.new_group import Spread
from bayescens.families.parameters import Conversion
from bayescens.families.piecewise import Rate
from bayescens.models import Model, Population
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import PartOrder
from bayescens.models.pieces import walk_steps
from bayescens.models.quantity_with_prior import QuantityWithPrior, specs_with
from bayescens.models.space import Coordinate, Space
from bayescens.numerics.interior import ends_reached
from bayescens.numerics.newton import Maximum
from bayescens.numerics.transforms import Interval
from bayescens.ops import Tensor
from bayescens.quantities import Quantity, as_quantity
from bayescens.support import checks

#: A parameter's name, a `Quantile`, a `Reliability` or an `Unreliability` to a `bc.priors` prior or
#: a PyMC ``.dist()``. The parameters left out get the default.
type Priors = Mapping[Any, Any] | None

#: A default prior's SD over the MLE's distance from its centre. With five failures, a multiple of 2
#: still costs coverage, and one above 4 gains none (benchmarks/default_priors.py).
_SD_PER_DISTANCE = 4.0
#: The same for a random effect's SD, where a wider prior would set a new group's bounds.
_SD_PER_SPREAD = 2.0
#: The working scale has each step of a random walk in units of its own SD.
_STEP_OF_WALK = Weak(1.0)


@dataclass(frozen=True)
class JointPrior:
    """One prior for each parameter, in the model's order. Only `entry_factors` tie any together."""

    model: Model
    parts: tuple[Prior, ...]
    quantities: tuple[QuantityWithPrior, ...] = ()
    #: By position, each range that was given as such, for the summary.
    ranges: Mapping[int, Between] = field(default_factory=dict)
    #: Under late entry, these multiply the normal defaults.
    entry_factors: tuple[EntryFactor, ...] = ()
    #: Whether its defaults have been set from samples, and so must stay as they are.
    is_suited: bool = False
    #: The coefficients that only their priors identify, each with the reason.
    unidentified: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, priors: Priors, model: Model) -> Self:
        """Check a user's priors and fill in the defaults."""
        priors = {} if priors is None else priors
        if not isinstance(priors, Mapping):
            raise InputError(
                f"priors must be a dict from parameter name to prior, but it is {priors!r}"
            )
        given = {
            model.names.index(checks.choice(f"{model.name} parameter", key, model.names)): prior
            for key, prior in priors.items()
            if not isinstance(key, Quantity)
        }
        quantities: list[QuantityWithPrior] = []
        for quantity in (key for key in priors if isinstance(key, Quantity)):
            cause = getattr(quantity, "cause", "")
            if rival := [x for x in quantities if x.quantity.cause == cause]:
                raise InputError(
                    f"{rival[0].quantity} and {quantity} both set the level of life, so only one "
                    "can have a prior; state the spread by a prior on a shape"
                )
            quantities.append(
                QuantityWithPrior.of(quantity, model, [model.names[j] for j in given])
            )
            given[quantities[-1].axis] = priors[quantity]
        for name, step in walk_steps(model).items():
            if (j := model.names.index(name)) in given and given[j] != _STEP_OF_WALK:
                raise InputError(
                    f"{name} follows a random walk, so it takes no prior; give priors to the "
                    f"walk's first rate and to {step.spread}"
                )
            given[j] = _STEP_OF_WALK
        specs = enumerate(specs_with(model, quantities))
        parts = tuple(_as_prior(spec, given.get(j, _default(spec)), model) for j, spec in specs)
        ranges = {j: prior for j, prior in given.items() if isinstance(prior, Between)}
        return cls(model, parts, tuple(quantities), ranges)

    @cached_property
    def specs(self) -> tuple[Parameter, ...]:
        """What each prior is for."""
        return specs_with(self.model, self.quantities)

    @property
    def names(self) -> list[str]:
        """The name of what each prior is for."""
        return [spec.name for spec in self.specs]

    def as_dict(self) -> dict[str | Quantity, Prior]:
        """Give the priors as a user would state them."""
        keys = {stated.axis: stated.quantity for stated in self.quantities}
        return {keys.get(j, self.model.names[j]): prior for j, prior in enumerate(self.parts)}

    def space(self, batch: Batch) -> Space:
        """Give the working scale that these priors need."""
        return Space.of(batch, self.bounds, self.quantities)

    def log_mass(self) -> float:
        """Give the log of the integral of `log_density`.

        A threshold's prior counts beyond the first failure too, since it is the likelihood that is
        0 there.
        """
        pairs = zip(self.specs, self.parts, strict=True)
        return sum(
            prior.log_mass(*np.clip(prior.support, *_limits(spec, self.model)))
            for spec, prior in pairs
        ) + sum(factor.log_mean(self.model, self.sigmas(factor)) for factor in self.entry_factors)

    def sigmas(self, factor: EntryFactor) -> list[float]:
        """Give the SDs of the normal defaults that a factor multiplies."""
        return [self.parts[j].hyper[0] for j in factor.axes]

    @property
    def proper(self) -> bool:
        """Whether every prior has a finite integral."""
        return all(prior.proper for prior in self.parts)

    @property
    def informed(self) -> list[str]:
        """The names of what has a stated, proper prior."""
        pairs = zip(self.names, self.parts, strict=True)
        return [name for name, prior in pairs if prior.proper and not isinstance(prior, DEFAULTS)]

    @property
    def has_defaults(self) -> bool:
        """Whether any parameter has a default prior that `suited` sets from its sample."""
        return any(isinstance(prior, Weak | FlatInLog | WeakSpread) for prior in self.parts)

    def suited(self, batch: Batch, mle: Maximum) -> Self:
        """Set the defaults from each sample, widening the normal ones to hold its MLE well inside.

        A working coordinate reaches 20 or 200 under heavy censoring, or for lifetimes that are
        merely close together. Its standard error then grows in proportion, so a prior that is as
        wide as a multiple of the MLE stays weak along the whole ridge of the likelihood.
        """
        distance = np.where(mle.converged | ends_reached(mle).any(axis=0), np.abs(mle.point), 0.0)
        specs = self.model.specs
        multiples = [[_SD_PER_SPREAD if isinstance(x, Spread) else _SD_PER_DISTANCE] for x in specs]
        sigmas = np.maximum([[spec.spread] for spec in specs], multiples * distance)
        for alike in PartOrder.of(self.model).counterparts():  # so that no labelling is favoured
            sigmas[alike] = sigmas[alike].max(axis=0)
        parts, steps = list(self.parts), walk_steps(self.model)
        for j, (prior, sigma) in enumerate(zip(self.parts, sigmas, strict=True)):
            if isinstance(prior, Weak | WeakSpread) and specs[j].name not in steps:
                parts[j] = type(prior)(sigma if np.ptp(sigma) else float(sigma[0]))
            elif isinstance(prior, FlatInLog):
                parts[j] = FlatInLog.for_units(np.maximum(batch.failures + batch.units("right"), 1))
        normal = [j for j, prior in enumerate(parts) if isinstance(prior, Weak)]
        # Late entry gives a piecewise hazard no plateau, since each rate has its own time at risk.
        normal = [j for j in normal if not isinstance(specs[j], Rate)]
        factors = tuple(entry_factors(batch, normal))
        return replace(self, parts=tuple(parts), entry_factors=factors, is_suited=True)

    @cached_property
    def scan(self) -> list[Coordinate]:
        """A fine grid over each parameter's range, on which to find the peaks of its prior."""
        points = np.tile(np.linspace(-100, 100, 10_001), (len(self.parts), 1))
        for j, (spec, prior) in enumerate(zip(self.specs, self.parts, strict=True)):
            if isinstance(prior, Normal) and not spec.positive:  # a coefficient may be of any size
                points[j] = prior.mu + prior.sigma * points[j]
        space = Space(self.model, np.ones(1), self.bounds, {}, self.quantities)
        with np.errstate(all="ignore"):  # a parameter that may be negative has no log
            return space.prior_coordinates(points)

    @cached_property
    def peaks(self) -> list[list[float]]:
        """Up to three values at which each prior peaks on the working scale. A default has none."""
        peaks: list[list[float]] = []
        for prior, x in zip(self.parts, self.scan, strict=True):
            if isinstance(prior, DEFAULTS) or not prior.proper:
                peaks.append([])
                continue
            with np.errstate(all="ignore"):  # the scan runs far into the prior's tails
                height = prior.log_density(x, *prior.hyper) + x.log_jacobian
            tops = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
            peaks.append(x.value[tops[np.argsort(-height[tops])[:3]]].tolist())
        return peaks

    def with_defaults_for_improper(self) -> Self:
        """Replace each improper prior by a proper one with the same range."""
        parts = (
            prior
            if prior.proper
            else LogNormal(0, spec.spread)
            if spec.name in self.bounds
            else _default(spec)
            for spec, prior in zip(self.specs, self.parts, strict=True)
        )
        return replace(self, parts=tuple(parts))

    @cached_property
    def bounds(self) -> dict[str, Interval]:
        """The limits of each parameter that its prior confines to less than its whole range."""
        bounds = {}
        for spec, prior in zip(self.specs, self.parts, strict=True):
            lower, upper = np.clip(prior.support, *_limits(spec, self.model))
            if (lower, upper) != tuple(spec.link.limits):
                finite = (x if math.isfinite(x) else None for x in (lower, upper))
                bounds[spec.name] = Interval(*finite)
        return bounds

    @cached_property
    def hyper(self) -> tuple[tuple[Any, ...], ...]:
        """Each prior's own parameters, and then those of each factor for late entry."""
        return (*(x.hyper for x in self.parts), *(x.hyper for x in self.entry_factors))

    def log_density(
        self,
        coordinates: Sequence[Coordinate],
        *,
        jacobian: bool,
        hyper: Sequence[Sequence[Tensor]] | None = None,
    ) -> Tensor:
        """Give the log density of the parameters, or with `jacobian` of the working point."""
        total: Tensor = 0.0
        hyper, d = hyper or self.hyper, len(self.parts)
        for prior, x, numbers in zip(self.parts, coordinates, hyper[:d], strict=True):
            total = total + prior.log_density(x, *numbers)
            if jacobian:
                total = total + x.log_jacobian
        for factor, numbers in zip(self.entry_factors, hyper[d:], strict=True):
            total = total + factor.log_value(self.model, [x.working for x in coordinates], *numbers)
        return total

    def log_terms(self, coordinates: Sequence[Coordinate]) -> dict[str, np.ndarray]:
        """Give the terms of `log_density` by name, each with a value for every point."""
        each = zip(self.names, self.parts, coordinates, strict=True)
        terms = {
            name: prior.log_density(x, *prior.hyper) + 0 * x.working for name, prior, x in each
        }
        if factors := self.entry_factors:
            working = [x.working for x in coordinates]
            terms[LATE_ENTRY] = sum(x.log_value(self.model, working, *x.hyper) for x in factors)
        return terms

    def draw(self, space: Space, size: int, rng: np.random.Generator) -> Population:
        """Draw parameters for a single sample's space. Impossible draws are left out."""
        pairs = list(zip(self.names, self.parts, strict=True))
        given = {name: p.rvs(size, rng) for name, p in pairs if not isinstance(p, DEFAULTS)}
        points = np.zeros((len(pairs), size))
        for j, prior in enumerate(self.parts):
            if isinstance(prior, Weak):
                points[j] = rng.normal(0.0, prior.sigma, size)
            elif isinstance(prior, EvenShares):
                points[j] = logit(rng.beta(1.0, prior.later, size))
            elif isinstance(prior, UniformDefault):
                points[j] = rng.logistic(size=size)
            elif isinstance(prior, WeakSpread):
                points[j] = np.log(prior.rvs(size, rng))
            elif isinstance(prior, FlatInLog):
                points[j] = logit(prior.quantile(rng.random(size)))
        for factor in self.entry_factors:
            points[list(factor.axes)] = factor.draw(self.model, self.sigmas(factor), size, rng)
        points = space.with_values(points, given)
        return space.population(points[:, np.isfinite(points).all(axis=0)])

    def describe(self, space: Space) -> list[str]:
        """Write each prior out as a formula, for a single sample's space."""
        return [
            _describe_default(j, prior, space)
            if isinstance(prior, DEFAULTS)
            else f"{spec.name} ~ {self.ranges.get(j, prior)!r}"
            + _describe_truncation(spec, prior, space)
            + (" (not identified by the data)" if spec.name in self.unidentified else "")
            for j, (spec, prior) in enumerate(zip(self.specs, self.parts, strict=True))
        ] + [factor.describe(float(space.unit[0])) for factor in self.entry_factors]


def _default(spec: Parameter) -> Prior:
    if isinstance(spec, Spread):
        return WeakSpread(spec.spread)
    if isinstance(spec, PartShare):
        return EvenShares(float(spec.later))
    if isinstance(spec, Share):
        return FlatInLog.for_units(np.ones(1))
    return UniformDefault() if isinstance(spec, Bounded) else Weak(spec.spread)


def greatest(spec: Parameter, space: Space) -> float:
    """Give the greatest value of a parameter that a single sample allows."""
    if spec.name not in space.model.names:
        return _limits(spec, space.model)[1]
    return float(space.limits(as_quantity(spec.name, space.model))[1])


def _limits(spec: Parameter, model: Model) -> tuple[float, float]:
    """Give the range of a parameter, or of a quantity that stands in for one."""
    is_life = spec.name not in model.names and spec.time_power
    return (0.0, model.upper) if is_life else spec.limits


def _describe_truncation(spec: Parameter, prior: Prior, space: Space) -> str:
    most = greatest(spec, space)
    cuts = []
    if spec.positive and prior.support[0] < 0:
        cuts.append("above 0")
    if prior.support[1] > most:
        cuts.append(f"below {most:.6g}")
    return " " + " and ".join(cuts) if cuts else ""


def _describe_default(
    j: int, prior: Weak | UniformDefault | FlatInLog | WeakSpread, space: Space
) -> str:
    specs = space.model.specs
    if isinstance(prior, WeakSpread):
        return f"{specs[j].name} ~ HalfNormal(sigma={prior.sigma:.4g}) (default)"
    if step := space.steps.get(specs[j].name):
        sigma = f"{step.size:.4g} * {step.spread}"
        return f"{specs[j].name} ~ LogNormal(mu=log({step.previous}), sigma={sigma}) (random walk)"

    def conversion(coefficients: float) -> Conversion:
        known = {spec.name: 1.0 if spec.positive else coefficients for spec in specs}
        return space.take(0).conversion(j, known)

    # The mean at the use conditions would be a sum over the coefficients.
    where = "" if conversion(1.0) == conversion(0.0) else " at the centre of the data"
    if isinstance(spec := specs[j], PartShare) and not spec.is_one_of_two:
        left = " - ".join([f"{spec.available:g}", *spec.earlier])
        room = "" if left == "1" else f"({left}) * "
        return f"{spec.name} ~ {room}Beta(1, {spec.later}) (default)"
    if isinstance(prior, UniformDefault):
        most = greatest(specs[j], space)
        return f"{specs[j].name} ~ Uniform(lower=0, upper={most:.6g}){where} (default)"
    if isinstance(prior, FlatInLog):
        name = specs[j].name
        return f"{name} ~ 1 / ({name} + {prior.floor:.4g}) on (0, 1){where} (default)"
    mean, sd = conversion(0.0).normal(prior.sigma)
    power = specs[j].time_power
    centre = f"{mean:.4g}" + (f" * {power}" if isinstance(power, str) else "")
    kind = "LogNormal" if specs[j].positive else "Normal"
    return f"{specs[j].name} ~ {kind}(mu={centre}, sigma={sd:.4g}){where} (default)"


def _as_prior(spec: Parameter, prior: Any, model: Model) -> Prior:
    if isinstance(prior, Between):
        prior = prior.law(spec)
    if ops.is_symbolic(prior):
        from bayescens.bayes.priors.pymc_prior import PyMCPrior

        prior = PyMCPrior(prior, spec.name)
    if not isinstance(prior, Prior):
        raise InputError(
            f"the prior for {spec.name} is {prior!r}, but it must come from bc.priors, such as "
            "bc.priors.Gamma(2, 0.5), or be a PyMC .dist()"
        )
    if spec.positive and prior.support[1] <= 0:
        raise InputError(f"{spec.name} must be positive, but its prior {prior!r} has no such value")
    if prior.support[0] >= (most := _limits(spec, model)[1]):
        raise InputError(
            f"{spec.name} must be below {most:g}, but its prior {prior!r} has no such value"
        )
    return prior
