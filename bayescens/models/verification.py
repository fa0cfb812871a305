"""Checks of a user's family or model at a sample's own times and unit, and at fitted values.

`families.conformance` tries a family at one set of parameters, with times near 1. A formula with a
knot, or with a branch on a parameter, can pass there and still be wrong where the data lie. These
checks see only a model's distributions, so they hold through every wrapper and regression.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.formulas import Formulas, numerical_log_mean
from bayescens.families.parameters import Conditions, Scaling, is_user_defined
from bayescens.models.base import Model, Population
from bayescens.samples.rows import HasRows
from bayescens.samples.sample import Sample

#: A larger sample is checked at this many of its times, evenly spread in rank.
_MOST_TIMES = 64
#: Two probabilities agree if they differ by less than this share, or than a plain formula's noise.
_TOLERANCE, _NOISE = 1e-3, 1e-8
#: Steps in log time for the slope of F. Rounding spoils the short and curvature the long, but only
#: a wrong formula fails at them all.
_STEPS = np.array([1e-7, 1e-5, 1e-3])[:, None]
#: These halvings leave a span in which no density holds a share of the units worth the name.
_HALVINGS = 30
#: Before a fit, lives of these multiples of the sample's are tried, so that a knot shows.
_STRETCHES = np.array([1.0, 30.0, 1 / 30])
#: A plain formula may overflow in the user's unit if a parameter's log is beyond this.
_LARGEST_LOG = 300.0


class _Probes(NamedTuple):
    """Some of a sample's times in increasing order, each with the conditions of its row."""

    times: np.ndarray
    conditions: Conditions

    @classmethod
    def of(cls, data: HasRows, upper: float) -> Self:
        times = np.stack(
            np.broadcast_arrays(data.lower, data.upper, data.entry, data.right_truncation)
        )
        usable = np.flatnonzero((times > 0) & (times < upper) & (data.count > 0))
        chosen = usable[np.unique(times.flat[usable], return_index=True)[1]]
        chosen = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), _MOST_TIMES), dtype=int)]
        conditions = {
            name: np.broadcast_to(values, times.shape).flat[chosen]
            for name, values in data.conditions.items()
        }
        return cls(times.flat[chosen], conditions)

    def with_effects(self, population: Population) -> Population:
        """Put these rows' groups at an effect of 0, if a population has no effects of its own."""
        if population.effects or not population.model.random_terms:
            return population
        model = population.model.grouped(self.conditions)
        effects = {term.name: np.zeros(len(term.labels)) for term in model.random_terms}
        return replace(population, model=model, effects=effects)


def require_time_powers(model: Model, data: HasRows, unit: float, scaling: Scaling) -> None:
    """Refuse a user's model whose fit to times divided by `unit` would not hold for the times."""
    if not (is_user_defined(model) and _has_time_powers(model)):
        return
    probes = _Probes.of(data, model.upper)
    values = tuple(np.float64(spec.example(j % 3)) for j, spec in enumerate(model.specs))
    if not probes.times.size:
        return
    for life in np.median(probes.times) / unit * _STRETCHES:
        trial = Population(model, model.rescale(values, np.log(life)), unit, scaling)
        if fault := _unit_fault(probes.with_effects(trial), probes):
            raise InputError(fault)


def doubts_about(
    sample: Sample, fitted: Population, others: Iterable[Population] = ()
) -> list[str]:
    """Give a model's own doubts about a fit, and the first fault in a user's formulas.

    The formulas are also tried at `others`, such as posterior draws, which a built-in model skips.
    """
    doubts = list(fitted.model.doubts(sample, fitted))
    if is_user_defined(fitted.model) and (fault := formula_fault(sample, chain([fitted], others))):
        doubts.append(fault)
    return doubts


def formula_fault(data: HasRows, populations: Iterable[Population]) -> str | None:
    """Describe the first rule that a model's formulas break at a sample's times, if any."""
    for population in populations:
        probes = _Probes.of(data, population.model.upper)
        if not probes.times.size:
            return None
        population = probes.with_effects(population)
        with np.errstate(all="ignore"):  # a formula that overflows here is not compared
            broken = next(_broken_rules(population.at(probes.conditions), probes.times), None)
        if broken:
            return (
                f"the formulas of {population!r} disagree, so no result can be trusted: {broken}."
            )
        if _has_time_powers(population.model) and (fault := _unit_fault(population, probes)):
            return fault
    return None


def outermost(points: np.ndarray, share: float = 0.0) -> np.ndarray:
    """Pick the points (d, N) that lie furthest each way on each axis, but for a share of them."""
    skipped = int(share * points.shape[1])
    return np.unique(np.argsort(points, axis=1)[:, [skipped, -1 - skipped]])


@np.errstate(all="ignore")  # a formula that overflows in the user's unit is not compared
def _unit_fault(scaled: Population, probes: _Probes) -> str | None:
    """Compare a population in a fit's terms with the one that its reported parameters give."""
    model, times = scaled.model, probes.times
    if not all(np.all(abs(scaled.linked(name)) < _LARGEST_LOG) for name in model.names):
        return None
    values = tuple(map(np.float64, scaled.params.values()))
    stated = Population(model, values, effects=scaled.effects)
    distributions = stated.at(probes.conditions), scaled.at(probes.conditions)
    for name, formula in (("S", "logsf"), ("F", "logcdf"), ("t f", "logpdf")):
        direct, rescaled = (
            _probability(distribution, formula, times) for distribution in distributions
        )
        if (wrong := _differ(direct, rescaled)).any():
            k = np.argmax(wrong)
            powers = ", ".join(spec.name for spec in model.specs if spec.time_power != 0)
            return (
                f"{model.name} gives a time_power to {powers}, but its formulas depend on the time "
                f"unit: {stated!r} has {name}(t) = {direct[k]:.5g} at t = {times[k]:.6g}, and "
                f"{rescaled[k]:.5g} once the lives are rescaled, as a fit does. If a formula "
                "holds a constant time, such as a knot, leave out every time_power, or make that "
                "time a parameter with time_power=1 and set it with bc.Fixed."
            )
    return None


def _broken_rules(distribution: Distribution, times: np.ndarray) -> Iterator[str]:
    """Give each rule that fails, with the first time at which it does."""
    family = distribution.family
    survival, failed, density = (
        _probability(distribution, formula, times) for formula in ("logsf", "logcdf", "logpdf")
    )

    def broken(rule: str, wrong: np.ndarray, left: np.ndarray, right: np.ndarray) -> Iterator[str]:
        for k in np.flatnonzero(wrong)[:1]:
            yield f"{rule}, but at t = {times[k]:.6g} the two are {left[k]:.5g} and {right[k]:.5g}"

    def equal(rule: str, left: np.ndarray, right: np.ndarray) -> Iterator[str]:
        return broken(rule, _differ(left, right), left, right)

    yield from equal("F must equal 1 - S", failed, 1 - survival)
    yield from broken("S must be at most 1", survival > 1 + _NOISE, survival, np.ones(len(times)))

    # At a knot the density is the slope on one side only, so any value between the two will do.
    before, after = (
        _probability(distribution, "logsf", times * np.exp(s)) for s in (-_STEPS, _STEPS)
    )
    slopes = np.array([before - survival, survival - after]) / _STEPS
    nearest = np.clip(density, slopes.min(axis=0), slopes.max(axis=0))
    wrong = _differ(density, nearest).all(axis=0) & (before[0] != 1)
    rule = "the density must be the slope of F"
    yield from broken(rule, wrong, density / times, nearest[1] / times)

    hazard = _probability(distribution, "loghazard", times)
    wrong = _differ(hazard * survival, density)
    rule = "the hazard must be f / S"
    yield from broken(rule, wrong, hazard / times, density / survival / times)

    for starts in (np.r_[times[0], times[:-1]], np.full_like(times, times[0])):
        yield from _jumps(distribution, starts, times)

    if type(family).ppf is not Formulas.ppf:
        p = np.where((failed > 1e-6) & (failed < distribution.failing_share - 1e-6), failed, np.nan)
        quantiles = family.ppf(np.nan_to_num(p, nan=0.5), *distribution.values) * distribution.unit
        yield from equal(
            "F(ppf(p)) must equal p", _probability(distribution, "logcdf", quantiles), p
        )
    if (power := family.power_parameter) is not None:
        pairs = zip(family.names, distribution.values, strict=True)
        doubled = replace(
            distribution, values=tuple(2 * x if name == power else x for name, x in pairs)
        )
        rule = f"doubling the power_parameter {power} must square S"
        yield from equal(rule, _probability(doubled, "logsf", times), survival**2)
    if _has_closed_mean(family):
        values = np.broadcast_arrays(*distribution.values)
        stated, integral = family.log_mean(*values), numerical_log_mean(family, *values)
        if np.any(np.isfinite(stated) & np.isposinf(integral)):
            yield "log_mean is finite, but S falls too slowly for there to be a mean"


def _jumps(distribution: Distribution, start: np.ndarray, end: np.ndarray) -> Iterator[str]:
    """Seek a jump in S within each span, by following the half that its density explains least."""
    ends = np.log([start, end])
    for _ in range(_HALVINGS):
        nodes = np.array([ends[0], ends.mean(axis=0), ends[1]])
        survival, density = (
            _probability(distribution, f, np.exp(nodes)) for f in ("logsf", "logpdf")
        )
        drop = -np.diff(survival, axis=0)
        mass = (density[:-1] + density[1:]) / 2 * np.diff(nodes, axis=0)
        unexplained = np.abs(drop - mass)
        least = _TOLERANCE * np.minimum(survival[1], 1 - survival[1]) + 1e-6
        if not (unexplained > least).any():
            return
        ends = np.where(unexplained[0] > unexplained[1], nodes[:-1], nodes[1:])
    # Next to a pole of the density, the mass is underrated by a factor but not by this much.
    for half, k in np.argwhere((unexplained > least) & (mass < 1e-4 * np.abs(drop)))[:1]:
        yield (
            f"S must be continuous, but at t = {np.exp(nodes[1, k]):.6g} it jumps from "
            f"{survival[half, k]:.5g} to {survival[half + 1, k]:.5g}"
        )


def _has_time_powers(model: Model) -> bool:
    """Tell whether a fit may rescale lives, as one cause's regression does even in a fixed unit."""
    return any(spec.time_power != 0 for spec in model.specs)


def _has_closed_mean(family: Formulas) -> bool:
    return not family.log_mean.__module__.startswith("bayescens.")


def _probability(distribution: Distribution, name: str, times: np.ndarray) -> np.ndarray:
    """Give S or F, or a density or hazard of log time. Each is free of the unit."""
    formula: Callable[..., np.ndarray] = getattr(distribution.family, name)
    scaled = times / distribution.unit
    result = np.exp(formula(scaled, *distribution.values))
    if name in ("logpdf", "loghazard"):
        result = result * scaled
    return np.where(scaled < distribution.family.upper, result, np.nan)


def _differ(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Tell where two finite values disagree."""
    return np.abs(left - right) > _TOLERANCE * np.maximum(abs(left), abs(right)) + _NOISE
