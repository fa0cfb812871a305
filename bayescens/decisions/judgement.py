"""Whether a fit shows that a requirement is met."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from bayescens.classical.weibayes import PRIOR_OR_SHAPE, Weibayes, weibayes_of
from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.fits.base import IntervalKind
from bayescens.models import Model
from bayescens.quantities import ParameterValue, Requirement, as_quantity, notes_on_groups
from bayescens.samples.columns import described
from bayescens.studies.expressions import notes_on_aliases, parse_requirement
from bayescens.support import checks, digits, terminal
from bayescens.support.notebook import as_note, is_warning
from bayescens.support.wording import counted

type RequirementLike = Requirement | str

#: A probability within this many of its errors of the level could lie on either side of it.
_ERRORS_APART = 2
#: With fewer failures, an approximate bound is passed noticeably too often (benchmarks/judge.py).
_FEW_FAILURES = 20
#: A sampler's draws do not resolve a probability beyond this.
_NEARLY_SURE = 0.999
_NO_PROOF_OF_FAILURE = "That does not mean that the product fails the requirement."


@dataclass(frozen=True, repr=False)
class Verdict:
    """The answer of `bc.judge`, whose docstring describes it."""

    requirement: Requirement
    level: float
    bound: float
    #: The kind of bound, such as "profile".
    method: str
    notes: tuple[str, ...]
    probability: float | None = None
    #: Any reason for which the bound can show nothing.
    obstacle: str | None = None

    @property
    def shown(self) -> bool:
        """Whether a bound that can be trusted meets the requirement."""
        return bool(self.requirement.is_met_by(self.bound)) and self.obstacle is None

    @property
    def sentence(self) -> str:
        """The verdict in words."""
        requirement = self.requirement
        evidence = f"The {100 * self.level:.10g}% {requirement.side} {self.method} bound"
        if math.isnan(self.bound):
            evidence += " cannot be given"
        else:
            margin = abs(self.bound - requirement.value)
            evidence += f" is {digits.shown(self.bound, spread=margin)}"
        if self.probability is not None:
            chance = digits.shown(self.probability, 3, spread=abs(self.probability - self.level))
            if self.probability > _NEARLY_SURE >= self.level:
                chance = f"over {_NEARLY_SURE}"
            evidence += f", and the requirement has a probability of {chance}"
        if self.obstacle:
            evidence += f". {self.obstacle}"
        if not self.shown:
            return f"Not shown: {requirement}. {evidence}. {_NO_PROOF_OF_FAILURE}"
        if any(map(is_warning, self.notes)):
            return f"Shown, with warnings: {requirement}. {evidence}."
        return f"Shown: {requirement}. {evidence}."

    def __bool__(self) -> bool:
        return self.shown

    def __repr__(self) -> str:
        return terminal.paragraphs([self.sentence, *self.notes], terminal.screen_width())


def judge(fit: FitLike | Weibayes, requirement: RequirementLike, level: float = 0.9) -> Verdict:
    """Say whether a fit shows a requirement, by the one-sided bound on the side that it needs.

    A posterior is judged by its credible bound, and an estimate by its profile likelihood. A
    Weibull of known shape that has no prior, or only a default one and no failure, is judged by
    the exact Weibayes bound. "Not shown" does not mean that the product fails the requirement.

    Parameters
    ----------
    fit : Estimate, Posterior or Weibayes
    requirement : Requirement or str
        Such as ``bc.Quantile(0.1) >= 1000``, ``"B10>=1000"`` or ``"R(1000)>=90%"``.
    level : float
        The confidence, or the posterior probability, that is needed.

    Returns
    -------
    Verdict
        It prints a sentence. ``.bound`` is the bound, or NaN if there is none, and ``.probability``
        a posterior's probability of the requirement, or None. ``.shown`` tells whether the bound
        meets the requirement. It is False too if the fit cannot be trusted, or if Monte Carlo error
        could reverse the verdict.

    Examples
    --------
    >>> judge(bc.mle(bc.load("fans"), "weibull"), "B10>=1000").shown
    True
    """
    level = checks.probability("level", level)
    if isinstance(fit, Weibayes):
        return _by_weibayes(fit, as_requirement(requirement, fit.model), level)
    common = as_fit(fit)
    names = dict.fromkeys([*common.model.scalar_names, *map(str, common.parameters())])
    requirement = _parsed(requirement, names)
    requirement = replace(requirement, quantity=common.quantities([requirement.quantity])[0])
    needs_no_prior = common.lacks_estimates or not common.has_prior
    if needs_no_prior and (bounds := weibayes_of(common.sample, common.model)):
        return _by_weibayes(bounds, requirement, level)
    if common.lacks_estimates:
        obstacle = "No unit failed, so it would come from the default prior"
        return Verdict(requirement, level, math.nan, "credible", (PRIOR_OR_SHAPE,), None, obstacle)
    return _by_interval(common, requirement, level)


def as_requirement(value: RequirementLike, model: Model) -> Requirement:
    """Read any text, and check that the model has the quantity."""
    requirement = _parsed(value, model.scalar_names)
    return replace(requirement, quantity=as_quantity(requirement.quantity, model))


def _parsed(value: RequirementLike, names: Collection[str]) -> Requirement:
    if isinstance(value, str):
        return parse_requirement(value, names)
    if not isinstance(value, Requirement):
        raise InputError(
            "expected a requirement, such as bc.Quantile(0.1) >= 1000 or 'B10>=1000', but this is "
            f"{value!r}"
        )
    return value


def _by_weibayes(bounds: Weibayes, requirement: Requirement, level: float) -> Verdict:
    ends = bounds.interval(requirement.quantity, level, side=requirement.side)
    notes = [f"It takes the Weibull shape {bounds.shape:g} as certain."]
    notes += notes_on_aliases([requirement.alias], bounds.model)
    return Verdict(requirement, level, getattr(ends, requirement.side), "Weibayes", tuple(notes))


def _by_interval(fit: Fit, requirement: Requirement, level: float) -> Verdict:
    kind = IntervalKind(fit.interval_method("profile", "equal-tailed"), level, requirement.side)
    with warnings.catch_warnings(record=True, action="always", category=BayescensWarning) as raised:
        lower, upper = fit.interval(requirement.quantity, kind).tolist()
    doubts = [x.message for x in raised or () if isinstance(x.message, Warning)]
    for doubt in doubts:
        warn(doubt)
    notes = (*map(as_note, [*fit.warnings, *doubts]), *_remarks(fit, requirement))
    bound = lower if requirement.side == "lower" else upper
    probability, obstacle = None, None
    if posterior := fit.probability(requirement, bound):
        probability, error = posterior
        if abs(probability - level) < _ERRORS_APART * error:
            obstacle = f"Its Monte Carlo error, {error:.2g}, could reverse that; take more draws"
    if not fit.is_trusted:
        obstacle = "The fit cannot be trusted, as its warnings say"
    method = "credible" if fit.is_posterior else kind.method
    return Verdict(requirement, level, bound, method, notes, probability, obstacle)


def _remarks(fit: Fit, requirement: Requirement) -> Iterator[str]:
    model, quantity = fit.model, requirement.quantity
    if (failures := fit.sample.n_failures) < _FEW_FAILURES:
        effect = "rest on the priors" if fit.has_prior else "claim too much"
        yield f"With only {counted(failures, 'failure')}, the bound may {effect}."
    if model.use and not isinstance(quantity, ParameterValue):
        yield f"It is judged at {described(quantity.conditions(model)[0])}."
    yield from notes_on_groups([quantity], model)
    yield from notes_on_aliases([requirement.alias], model)
