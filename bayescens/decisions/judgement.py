"""Whether a fit shows that a requirement is met."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from bayescens.classical.weibayes import PRIOR_OR_SHAPE, Weibayes, weibayes_of
from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.fits.base import IntervalKind
from bayescens.models import Model
from bayescens.quantities import ParameterValue, Requirement, as_quantity, notes_on_groups
from bayescens.samples.columns import described
from bayescens.selection.averaging import Average, parts_of
from bayescens.studies.expressions import notes_on_aliases, parse_requirement
from bayescens.support import checks, digits, terminal
from bayescens.support.notebook import as_note, is_warning
from bayescens.support.progress import shows_progress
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


@shows_progress("estimating")
def judge(
    fit: FitLike | Average | Weibayes, requirement: RequirementLike, level: float = 0.9
) -> Verdict:
    """Say whether a fit shows a requirement, by the one-sided bound on the side that it needs.

    A posterior is judged by its credible bound, and an estimate by its profile likelihood. A
    Weibull of known shape that has no prior, or only a default one and no failure, is judged by
    the exact Weibayes bound. "Not shown" does not mean that the product fails the requirement.

    Parameters
    ----------
    fit : Estimate, Posterior, Average or Weibayes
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
    if isinstance(fit, Average):
        return _by_average(fit, requirement, level)
    common = as_fit(fit)
    requirement = _checked(requirement, common)
    needs_no_prior = common.lacks_estimates or not common.has_prior
    if needs_no_prior and (bounds := weibayes_of(common.sample, common.model)):
        return _by_weibayes(bounds, requirement, level)
    if common.lacks_estimates:
        return _no_finding(requirement, level)
    kind = IntervalKind(common.interval_method("profile", "equal-tailed"), level, requirement.side)
    with warnings.catch_warnings(record=True, action="always", category=BayescensWarning) as raised:
        ends = common.interval(requirement.quantity, kind).tolist()
    doubts = [x.message for x in raised or () if isinstance(x.message, Warning)]
    for doubt in doubts:
        warn(doubt)
    return _by_interval({common: 1.0}, requirement, kind, ends, doubts)


def _checked(value: RequirementLike, fit: Fit) -> Requirement:
    """Do as `as_requirement` does, for a fit, which may have more names than its model."""
    names = dict.fromkeys([*fit.model.scalar_names, *map(str, fit.parameters())])
    requirement = _parsed(value, names)
    return replace(requirement, quantity=fit.quantities([requirement.quantity])[0])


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


def _no_finding(requirement: Requirement, level: float) -> Verdict:
    obstacle = "No unit failed, so it would come from the default prior"
    return Verdict(requirement, level, math.nan, "credible", (PRIOR_OR_SHAPE,), None, obstacle)


def _by_average(average: Average, value: RequirementLike, level: float) -> Verdict:
    parts, doubts = parts_of(average)
    weights = {as_fit(posterior): weight for posterior, weight in parts}
    requirement = _checked(value, next(iter(weights)))
    if any(fit.lacks_estimates for fit in weights):
        return _no_finding(requirement, level)
    kind = IntervalKind("equal-tailed", level, requirement.side)
    ends = average.interval(requirement.quantity, kind.method, level, side=kind.side)
    return _by_interval(weights, requirement, kind, ends, doubts)


def _by_interval(
    weights: dict[Fit, float],
    requirement: Requirement,
    kind: IntervalKind,
    ends: Sequence[float],
    doubts: Sequence[Warning],
) -> Verdict:
    """Judge the `ends` from one fit, or from a mixture of several."""
    bound = ends[0] if requirement.side == "lower" else ends[1]
    notes = [as_note(warning) for fit in weights for warning in (*fit.warnings, *doubts)]
    notes += [remark for fit in weights for remark in _remarks(fit, requirement)]
    method, probability, obstacle = kind.method, None, None
    if each := [(w, p) for fit, w in weights.items() if (p := fit.probability(requirement, bound))]:
        method, probability = "credible", float(sum(w * chance for w, (chance, _) in each))
        error = math.hypot(*(w * error for w, (_, error) in each))
        if abs(probability - kind.level) < _ERRORS_APART * error:
            obstacle = f"Its Monte Carlo error, {error:.2g}, could reverse that; take more draws"
    if not all(fit.is_trusted for fit in weights):
        obstacle = "The fit cannot be trusted, as its warnings say"
    distinct = tuple(dict.fromkeys(notes))
    return Verdict(requirement, kind.level, bound, method, distinct, probability, obstacle)


def _remarks(fit: Fit, requirement: Requirement) -> Iterator[str]:
    model, quantity = fit.model, requirement.quantity
    if (failures := fit.sample.n_failures) < _FEW_FAILURES:
        effect = "rest on the priors" if fit.has_prior else "claim too much"
        few = f"only {counted(failures, 'failure')}" if failures else "no failure"
        yield f"With {few}, the bound may {effect}."
    if model.use and not isinstance(quantity, ParameterValue):
        yield f"It is judged at {described(quantity.conditions(model)[0])}."
    yield from notes_on_groups([quantity], model)
    yield from notes_on_aliases([requirement.alias], model)
