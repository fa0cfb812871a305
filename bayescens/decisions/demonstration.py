"""Tests that show a requirement if few enough units fail."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincc, gammaincc

from bayescens import families
from bayescens.bayes.priors.joint import JointPrior, Priors
from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.estimate import Estimate
from bayescens.classical.weibayes import STATE_PRIORS, known_shape
from bayescens.decisions.assurance import Assurance
from bayescens.decisions.failing_products import failing_products, one_life
from bayescens.decisions.judgement import RequirementLike, as_requirement
from bayescens.errors import InputError, UnstableEstimateWarning, warn
from bayescens.families import Distribution, FamilyLike
from bayescens.families.parameters import Parameterised, single
from bayescens.fits import as_fit
from bayescens.fits.ensemble import Ensemble
from bayescens.fits.truth import Truth, as_truth
from bayescens.models import Model
from bayescens.models.homogeneous import Homogeneous, model_of
from bayescens.plans import Plan, TypeI
from bayescens.quantities import Requirement
from bayescens.studies.expressions import notes_on_aliases
from bayescens.support import checks, digits, terminal
from bayescens.support.progress import shows_progress
from bayescens.support.wording import counted

#: Gives the confidence in the requirement if a test of so many units, for so long, is passed. With
#: None for the units, failed ones are replaced and the time is their total.
type Attained = Callable[[int | None, float], float]

_MOST_UNITS = 10**9
#: A time is sought within this many powers of ten of the requirement's own.
_DECADES = 30
#: A test that attains the confidence exactly must not be lost to rounding.
_ROUNDING = 1e-12
_SELDOM_PASSES = (
    "A product that only just meets the requirement will seldom pass. Find the chance for yours "
    "with .chance(truth), or --truth."
)


@dataclass(frozen=True, repr=False)
class Demonstration:
    """The test from `bc.demonstration`, whose docstring describes it."""

    requirement: Requirement
    confidence: float
    units: int | None
    time: float
    failures: int
    notes: tuple[str, ...] = ()
    prior_probability: float | None = None
    _prior: Ensemble | None = field(default=None, compare=False)

    @property
    def plan(self) -> Plan | None:
        """The Type-I plan, or None for a total time, since no plan replaces failed units."""
        return None if self.units is None else TypeI(self.units, self.time)

    @shows_progress("planning")
    def chance(self, truth: Truth | None = None) -> float:
        """Give the chance of passing under a truth or a fit, or else under the priors."""
        population: Parameterised
        if isinstance(truth, Parameterised | Estimate):
            population, weights = single(as_truth(truth)), np.ones(1)
        else:
            ensemble = self._prior if truth is None and self._prior else _ensemble_of(truth)
            population, weights = ensemble.population, ensemble.weights
        if (model := model_of(population)).random_terms:
            raise InputError(f"units of one group under {model.name} do not fail independently")
        if self.units is None and known_shape(model) != 1:
            raise InputError(
                f"a total time suits only exponential lives, but the truth is {model.name}; give "
                "the test its units or its time"
            )
        each = _passing(population.at(), self.units, self.time, self.failures)
        return float(np.sum(weights * each))

    @property
    def sentence(self) -> str:
        """The test in words."""
        time = digits.shown(self.time, 6)
        test = f"run any units for a total time of {time}, and replace those that fail"
        if self.units is not None:
            test = f"run {counted(self.units, 'unit')} to an age of {time}"
        measure = "confidence" if self.prior_probability is None else "posterior probability"
        allowed = f"at most {counted(self.failures, 'failure')}" if self.failures else "no failure"
        return (
            f"To show {self.requirement} with {100 * self.confidence:.10g}% {measure}, {test}. "
            f"The test is passed with {allowed}."
        )

    def __repr__(self) -> str:
        return terminal.paragraphs([self.sentence, *self.notes], terminal.screen_width())


@shows_progress("planning")
def demonstration(
    requirement: RequirementLike,
    family: FamilyLike | None = None,
    *,
    confidence: float,
    units: int | None = None,
    time: float | None = None,
    failures: int = 0,
    priors: Priors = None,
) -> Demonstration:
    """Find the least test that shows a requirement if no more than some `failures` occur.

    With no priors, a product that fails the requirement passes with a chance of at most
    1 - `confidence`. With priors it is a Bayesian assurance test: the requirement has that
    posterior probability, given any number of failures that passes.

    Parameters
    ----------
    requirement : Requirement or str
        Such as ``bc.Reliability(1000) >= 0.9``, ``"B10>=1000"`` or ``"MTBF>=500"``.
    family : str or Family, optional
        It needs one free parameter, as in ``bc.Fixed("weibull", shape=2)``, or up to three with
        priors. It plays no part if the test lasts one life: the time of a required R(t) or F(t), or
        the value of a required B-life.
    confidence : float
        Such as 0.9.
    units, time : optional
        Give one, and the other is found. With neither, the test lasts one life, but for an
        exponential it has a total time on any units, in which those that fail are replaced.
    failures : int
        The most failures with which the test is passed.
    priors : dict, optional
        As for `bc.fit`. Each parameter needs a proper one.

    Returns
    -------
    Demonstration
        It prints the test in words, and has ``.units``, ``.time`` and ``.plan``. For a total time,
        the units and the plan are None. ``.chance(truth)`` is the chance of passing under a
        distribution, an estimate or a posterior. With priors, ``.chance()`` is that under them, and
        ``.prior_probability`` is what they alone give the requirement.

    Examples
    --------
    >>> demonstration("R(1000)>=90%", bc.Fixed("weibull", shape=2), confidence=0.9, time=2000).units
    6
    """
    confidence = checks.probability("confidence", confidence)
    failures = checks.whole("failures", failures, least=0, most=_MOST_UNITS)
    if units is not None and time is not None:
        raise InputError("give units or time, and not both, since the other is to be found")
    if priors and family is None:
        raise InputError("priors need the family whose parameters they are for")
    # With no family only a test of one life is possible, as for a Weibull of unknown shape.
    model = Homogeneous("weibull" if family is None else family)
    requirement = as_requirement(requirement, model)
    if units is not None:
        units = checks.whole("units, which must exceed the failures,", units, least=failures + 1)
    elif time is not None:
        time = checks.number("time", time, above=0, below=model.upper)
    elif known_shape(model) != 1 and (time := one_life(requirement)) is None:
        raise InputError(f"give the units or the time of the test for {requirement}")
    search = _Search(requirement, model, confidence, units, time, failures)
    test = _assurance_test(search, priors) if priors else _classical_test(search)
    return replace(test, notes=(*test.notes, *notes_on_aliases([requirement.alias], model)))


def _classical_test(search: _Search) -> Demonstration:
    requirement, family = search.requirement, search.model.family
    if search.time is not None and search.time == one_life(requirement):
        family = families.family("exponential")  # every family gives the same test then
        assumption = "The test runs to the required age, so it assumes no distribution."
    elif len(family.names) == 1:
        assumption = f"It holds only if lives are {family.name}."
    else:
        raise InputError(
            "a test that does not run just to the required age needs priors, or a family with one "
            "free parameter, such as bc.Fixed('weibull', shape=2), or --family weibull --fixed "
            "shape=2"
        )
    products = failing_products(requirement, family)
    test = search.least(lambda n, t: 1 - np.nanmax(_passing(products, n, t, search.failures)))
    return replace(test, notes=(assumption, _SELDOM_PASSES))


def _assurance_test(search: _Search, priors: Priors) -> Demonstration:
    assurance = Assurance(search.requirement, JointPrior.of(priors, search.model))
    claimed = assurance.prior_probability
    claim = f"priors alone give {search.requirement} a probability of {digits.shown(claimed, 3)}"
    if not claimed:
        raise InputError(f"the {claim}, which no test can raise")
    if claimed >= search.confidence:
        if not search.failures:
            raise InputError(
                f"the {claim}, so the least of tests would show it. Ask for more confidence, or "
                "state weaker priors"
            )
        warn(UnstableEstimateWarning(f"the {claim}, so the test only has to leave that standing."))
    # With an unknown shape, the most failures need not be the worst news.
    outcomes = {0, search.failures}
    test = search.least(lambda n, t: min(assurance.after(n, t, r) for r in outcomes))
    test = replace(test, prior_probability=claimed, _prior=assurance.ensemble)
    chance = f"The {claim}, and the test a chance of {digits.shown(test.chance(), 3)} of passing."
    caution = f"It holds only if lives are {search.model.name}, and for those who share the priors."
    return replace(test, notes=(chance, caution))


@dataclass(frozen=True)
class _Search:
    """The checked arguments of `demonstration`."""

    requirement: Requirement
    model: Model
    confidence: float
    units: int | None
    time: float | None
    failures: int

    def least(self, attained: Attained) -> Demonstration:
        """Give the least test that attains the confidence."""
        units, time = self.units, self.time
        if time is None:
            time = self._least_time(lambda time: attained(units, time) - self.confidence)
        else:
            units = self._least_units(lambda n: attained(n, time) >= self.confidence - _ROUNDING)
        return Demonstration(self.requirement, self.confidence, units, time, self.failures)

    def _least_units(self, is_enough: Callable[[int], bool]) -> int:
        too_few, units = self.failures, self.failures + 1
        while not is_enough(units):
            if units > _MOST_UNITS:
                raise self._impossible(f"of up to {_MOST_UNITS:,} units for {self.time:g}")
            too_few, units = units, 2 * units
        return bisect_left(range(units), True, lo=too_few + 1, key=is_enough)

    def _least_time(self, surplus: Callable[[float], float]) -> float:
        longest = self.model.upper * (1 - _ROUNDING)
        time = min(one_life(self.requirement) or abs(self.requirement.value) or 1.0, longest)
        is_enough = surplus(time) >= 0
        for _ in range(_DECADES):
            further = time / 10 if is_enough else min(10 * time, longest)
            if (surplus(further) >= 0) != is_enough:
                return brentq(surplus, time, further, xtol=_ROUNDING * min(time, further))
            time = further
        raise self._impossible(
            "of any length" if self.units is None else f"of {self.units:,} units"
        )

    def _impossible(self, size: str) -> InputError:
        return InputError(
            f"no test {size} can show {self.requirement}: passing it would be too little evidence"
        )


def _passing(lives: Distribution, units: int | None, time: float, failures: int) -> np.ndarray:
    """Give the chance of no more than so many failures: binomial, or with replacement Poisson."""
    if units is None:
        return gammaincc(failures + 1, -lives.logsf(time))
    return betaincc(failures + 1, units - failures, lives.cdf(time))


def _ensemble_of(truth: object) -> Ensemble:
    if not isinstance(truth, Posterior):
        raise InputError(
            "the chance of passing needs a truth: a distribution, an estimate or a posterior, but "
            f"this is {truth!r}"
        )
    fit = as_fit(truth)
    if fit.lacks_estimates:
        raise InputError(f"no unit failed, so this posterior is a default prior's. {STATE_PRIORS}")
    for warning in fit.warnings:
        warn(warning)
    return fit.ensemble(checks.generator(0))
