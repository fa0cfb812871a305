"""Every check of a posterior, each with the condition under which it can be made."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayescens.bayes.diagnostics import convergence, range_checks, tails
from bayescens.bayes.diagnostics.misfit import misfit_warning
from bayescens.bayes.diagnostics.prior_checks import prior_warnings
from bayescens.bayes.part_order import notes_on_parts
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.record import Workings
from bayescens.bayes.samplers.base import Sampler
from bayescens.bayes.target import Target
from bayescens.classical.common_shape import differing_shapes
from bayescens.errors import BayescensWarning, ConvergenceWarning, UnstableEstimateWarning
from bayescens.models.part_order import unlabelled_parts
from bayescens.models.part_search import doubts_about_parts
from bayescens.models.verification import doubts_about, outermost

#: A warning, a note for the summary, or nothing.
type Finding = BayescensWarning | str | None


class Engine(NamedTuple):
    """What `bc.fit` knows beside the draws."""

    sampler: Sampler
    target: Target
    workings: Workings


@dataclass
class Review:
    """A posterior under review, with what has been found so far."""

    draws: Draws
    #: None for draws that were made elsewhere.
    engine: Engine | None = None
    warnings: list[BayescensWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def remedies(self) -> list[str]:
        """What to try if the chains have not converged, apart from longer ones."""
        if self.engine is None:
            return ["another parameterisation"]
        return self.engine.sampler.remedies(self.engine.target, self.engine.workings.run)


class Check(NamedTuple):
    """One check. If it cannot be made, the summary names its subject and the obstacle."""

    subject: str
    run: Callable[[Review], Iterable[Finding]]
    obstacle: Callable[[Review], str | None] = lambda review: None


def review(draws: Draws, engine: Engine | None = None) -> Review:
    """Make every check that can be made, and name the others in a note."""
    result, left_out = Review(draws, engine), dict[str, list[str]]()
    for check in _CHECKS:
        if obstacle := check.obstacle(result):
            left_out.setdefault(obstacle, []).append(check.subject)
            continue
        for finding in check.run(result):
            if isinstance(finding, str):
                result.notes.append(finding)
            elif finding is not None:
                result.warnings.append(finding)
    for obstacle, subjects in left_out.items():
        result.notes.append(f"Not checked, since {obstacle}: {'; '.join(subjects)}.")
    return result


def _of_the_density(subject: str, run: Callable[[Review, Engine], Iterable[Finding]]) -> Check:
    """Make a check that must evaluate the posterior density away from the draws."""
    return Check(
        subject,
        lambda review: run(review, review.engine) if review.engine else (),
        _unless_the_density_is_known,
    )


def _unless_the_density_is_known(review: Review) -> str | None:
    if review.engine is None:
        return "only the draws are known"
    if review.draws.model.random_terms[1:]:
        return "the effects of several random terms cannot be integrated out"
    return None


def _propriety(review: Review, engine: Engine) -> Iterator[Finding]:
    yield tails.improper(engine.target)


def _bias(review: Review, engine: Engine) -> Iterator[Finding]:
    yield engine.sampler.bias(engine.target)


def _modes(review: Review, engine: Engine) -> Iterator[Finding]:
    target = engine.target
    if tails.several_modes(target)[0]:
        advice = (
            "Check whether the priors conflict with the data, or have several peaks themselves."
        )
        if unlabelled_parts(target.model):
            other = target.space.population_of(0, target.modes.runner_up.point[:, 0])
            advice = (
                f"The second is no swap of labels: it lies at {other!r}, with about "
                f"{np.exp(-target.modes.lead[0]):.2g} times the mass of the first."
            )
        yield ConvergenceWarning(
            "the posterior has more than one mode, and the fit may miss one or misjudge its "
            f"weight. {advice}"
        )


def _parts(review: Review) -> Iterator[Finding]:
    if review.engine and unlabelled_parts(review.draws.model):
        target = review.engine.target
        doubts = doubts_about_parts(target.batch, target.space, target.peak)
        yield from map(UnstableEstimateWarning, doubts)
        yield from notes_on_parts(target)


def _divergences(review: Review) -> Iterator[Finding]:
    count = int(np.sum(review.draws.statistics.get("diverging", 0)))
    yield convergence.divergence_warning(count, review.remedies)


def _unless_recorded(review: Review) -> str | None:
    if review.engine or review.draws.statistics:
        return None
    return "the draws come with no statistics of their sampler"


def _convergence(review: Review) -> Iterator[Finding]:
    draws = review.draws
    if review.engine:
        yield from review.engine.workings.run.warnings()
    if draws.has_r_hat:
        mixing = {quantity.label: draws.mixing(quantity) for quantity in draws.unknowns()}
        yield from convergence.mixing_warnings(mixing, review.remedies)
        if draws.shape[0] == 1:
            yield "Not checked: whether separate chains agree, since there is only one."


def _tails(review: Review, engine: Engine) -> Iterator[Finding]:
    target, workings = engine.target, engine.workings
    yield range_checks.unresolved(target, workings.tails, *workings.run.points())
    yield range_checks.cut_short(target, *workings.run.points())
    is_sampled = workings.run.integration_error is None
    if is_sampled and not review.warnings:  # any other fault would explain a miss
        yield workings.tails.missed(target.model.names, workings.points)
    yield from tails.unchecked(target)
    yield from range_checks.notes(target)


def _model(review: Review) -> Iterator[Finding]:
    draws, fitted = review.draws, review.draws.centre
    if review.engine and not draws.model.random_terms:
        target = review.engine.target
        fitted = target.space.population_of(0, target.peak.point[:, 0])
    outer = map(draws.numbered, outermost(draws.points(), share=0.01))
    yield from map(UnstableEstimateWarning, doubts_about(draws.sample, fitted, outer))
    yield from differing_shapes(draws.sample, draws.model)


def _integrals(review: Review) -> Iterator[Finding]:
    if (engine := review.engine) and not engine.workings.run.effects:
        for rows in engine.target.batch.grouped.values():
            doubt = rows.doubt(engine.target.space.values(engine.target.peak.point))
            yield ConvergenceWarning(doubt) if doubt else None


def _data(review: Review) -> Iterator[Finding]:
    # With the density in hand, the check of the priors sees this and more.
    if not (review.engine or review.draws.model.random_terms):
        yield misfit_warning(review.draws)


def _priors(review: Review, engine: Engine) -> Iterator[Finding]:
    yield from prior_warnings(engine.target, *engine.workings.run.points())
    for name, reason in engine.target.prior.unidentified.items():
        yield (
            f"The estimate of {name} rests on its prior, and so does any answer for other "
            f"conditions than those tested: {reason}."
        )


_CHECKS = (
    _of_the_density("whether the posterior is proper", _propriety),
    _of_the_density("whether the sampler is biased, as a variational one is", _bias),
    _of_the_density("modes that no chain found", _modes),
    Check("divergences", _divergences, _unless_recorded),
    Check("convergence", _convergence),
    _of_the_density("tails beyond the draws", _tails),
    Check("the integrals over random effects", _integrals),
    Check("the model's own doubts", _model),
    Check("the parts", _parts),
    Check("whether the draws suit the data", _data),
    _of_the_density("how far the priors decide the answer", _priors),
)
