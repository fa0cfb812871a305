"""A method of estimation, as a study is told of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from bayescens.bayes import marginal
from bayescens.bayes.approximation import BOOTSTRAP
from bayescens.bayes.lindley import Expansion
from bayescens.bayes.losses import Loss, as_losses, is_smooth, with_squared_error
from bayescens.bayes.map_estimate import PosteriorMode
from bayescens.bayes.priors.joint import JointPrior, Priors
from bayescens.bayes.samplers.base import Sampler
from bayescens.bayes.samplers.choice import (
    SAMPLERS,
    make_sampler,
    runs_through_pymc,
    sampler_name,
    sampler_options,
)
from bayescens.bayes.spacings import SPACINGS, USUAL
from bayescens.bayes.tierney_kadane import LaplaceRatio
from bayescens.classical import bootstrap
from bayescens.classical.criteria import CriterionLike, as_criteria
from bayescens.classical.em import ExpectationMaximisation
from bayescens.classical.estimate import INTERVAL_METHODS
from bayescens.classical.estimators import Estimator, InnerSpacing, MaximumSpacing
from bayescens.classical.least_squares import LeastSquares, WeightedLeastSquares
from bayescens.errors import InputError
from bayescens.models import Model
from bayescens.support import checks
from bayescens.support.user_functions import check_function, random_arguments

_ESTIMATORS = {
    "mle": Estimator(),
    "em": ExpectationMaximisation(),
    "mps": MaximumSpacing(),
    "least-squares": LeastSquares(),
    "weighted-least-squares": WeightedLeastSquares(),
}
POINT = (*_ESTIMATORS, "map")
_SAMPLERS = tuple(name for name in SAMPLERS if not runs_through_pymc(name))
APPROXIMATIONS = {"lindley": Expansion, "tierney-kadane": LaplaceRatio}
BAYES = (*APPROXIMATIONS, *_SAMPLERS)
_CHAINS = tuple(name for name in _SAMPLERS if SAMPLERS[name].has_chains)
#: What stands for a name where the method is a user's function.
FUNCTION = "a function"
_RESAMPLES = 1000

#: The methods that each option belongs to.
_OPTION_OF = {
    "priors": ("map", *BAYES),
    "losses": (*BAYES, FUNCTION),
    "intervals": (*POINT, *BAYES, FUNCTION),
    "resamples": (*POINT, *APPROXIMATIONS, FUNCTION),
    "criteria": POINT,
    **dict.fromkeys(("risks", "likelihood"), _SAMPLERS),
    **dict.fromkeys(("draws", "tune", "chains", "thin"), _CHAINS),
}


@dataclass(frozen=True)
class Method:
    """A method with options, for `bc.run_study`. A bare name stands for ``Method(name)``.

    Parameters
    ----------
    name : str or callable
        ``"mle"``, ``"em"``, ``"mps"``, ``"least-squares"``, ``"weighted-least-squares"``,
        ``"map"``, ``"lindley"``, ``"tierney-kadane"``, or a sampler of `bc.fit` other than PyMC's.
        Or a function that takes a sample and gives a fit, or a dict of estimates by quantity. If it
        raises, only that replicate fails.
    label : str, optional
        The name in tables. By default, that of the method or the function.
    priors : dict, optional
        In place of the study's priors.
    losses : sequence of Loss, optional
        In place of squared error and the study's losses.
    intervals : sequence of str, optional
        Methods of `Estimate.interval`. By default ``"wald"`` and ``"log-wald"``. For a
        sampler, ``"hpd"`` (the default) and ``"equal-tailed"``. An approximation has
        ``"bootstrap-p"``, and by default none.
    resamples : int, optional
        The size of each bootstrap, 1,000 by default.
    criteria : sequence, optional
        Plan criteria of the observed information to average, such as ``"det"``.
    risks : bool, optional
        For a sampler, add the measure ``"risk"``: the mean posterior risk under each loss.
    draws, tune, chains, thin, target_accept, proposal_scale, as_published, likelihood
        As for `bc.fit`, but with one chain by default: for the Metropolis-Hastings samplers, the
        papers' 10,000 steps with 2,000 discarded. `as_published` is also an option of ``"mps"``.
    """

    name: str | Callable[..., Any]
    _: KW_ONLY
    label: str | None = None
    priors: Priors = None
    losses: Sequence[Loss] | None = None
    intervals: Sequence[str] | None = None
    resamples: int | None = None
    criteria: Sequence[CriterionLike] | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    thin: int | None = None
    target_accept: float | None = None
    proposal_scale: float | None = None
    as_published: bool = False
    risks: bool | None = None
    likelihood: str | None = None

    def __post_init__(self) -> None:
        if runs_through_pymc(self.name):
            raise InputError(
                f"a study cannot afford {sampler_name(self.name)}, since PyMC would take seconds "
                f"to compile the model for each replicate; use one of {', '.join(_SAMPLERS)}"
            )
        if callable(self.name):
            check_function("a method", self.name, "sample", **random_arguments(self.name, 0))
        else:
            checks.choice("method", self.name, (*POINT, *BAYES))
        for option, owners in _OPTION_OF.items():
            if getattr(self, option) is not None:
                checks.option_of(option, owners, _kind(self))


def _kind(method: Method) -> str:
    return method.name if isinstance(method.name, str) else FUNCTION


def _label(method: Method) -> str:
    if method.label is not None:
        return str(method.label)
    return getattr(method.name, "__name__", _kind(method)).strip("<>")


@dataclass(frozen=True)
class Recipe:
    """A method with every option checked and every default filled in."""

    name: str
    label: str
    prior: JointPrior | None
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    resamples: int
    criteria: tuple[Any, ...]
    sampler: Sampler | None
    function: Callable[..., Any] | None
    #: Those that change a method from the usual one of its name.
    options: dict[str, Any]

    @property
    def estimator(self) -> Estimator:
        """What a method that maximises something maximises it with."""
        if self.prior is not None:
            return PosteriorMode(self.prior)
        return InnerSpacing() if self.options.get("as_published") else _ESTIMATORS[self.name]

    @property
    def ranks_failures(self) -> str | None:
        """What messages call the method, if it needs the failures in order and so their times."""
        if self.options.get("likelihood") == SPACINGS:
            return "a posterior from spacings"
        if isinstance(_ESTIMATORS.get(self.name), LeastSquares):
            return "least squares"
        return "MPS" if self.name == "mps" else None

    def describe(self) -> dict[str, Any]:
        """Give everything that affects the results, as plain values."""
        sampler = self.sampler
        bootstraps = any(kind in bootstrap.METHODS for kind in self.intervals)
        return {
            "name": self.name,
            "priors": self.prior
            and [
                repr(part) if isinstance(key, str) else f"{key} ~ {part!r}"
                for key, part in self.prior.as_dict().items()
            ],
            "losses": [loss.label for loss in self.losses],
            "intervals": list(self.intervals),
            "resamples": self.resamples if bootstraps else None,
            "criteria": [criterion.label for criterion in self.criteria],
            "schedule": vars(sampler.schedule) if sampler and sampler.has_chains else None,
            "options": self.options,
        }


def make_recipes(
    methods: Iterable[Any], model: Model, priors: Any, losses: Iterable[Loss] | None
) -> tuple[Recipe, ...]:
    """Check the methods, and repeat each Bayesian one for each of the study's sets of priors."""
    recipes = []
    for given in checks.several(methods):
        method = given if isinstance(given, Method) else Method(given)
        label = _label(method)
        if _kind(method) not in _OPTION_OF["priors"] or method.priors is not None:
            recipes.append(_recipe(method, label, model, losses))
            continue
        for suffix, prior_set in _prior_sets(priors).items():
            recipes.append(
                _recipe(replace(method, priors=prior_set), label + suffix, model, losses)
            )
    labels = [recipe.label for recipe in recipes]
    if not labels:
        raise InputError("methods is empty, but a study needs at least one, such as 'mle'")
    if repeated := {label for label in labels if labels.count(label) > 1}:
        raise InputError(
            f"two methods are labelled {min(repeated)!r}; tell them apart with bc.Method(label=)"
        )
    return tuple(recipes)


def _prior_sets(priors: Any) -> dict[str, Priors]:
    """Give the sets of priors by the suffix of their labels."""
    values = priors.values() if isinstance(priors, Mapping) else ()
    if values and all(isinstance(value, Mapping | None) for value in values):
        return {f" ({label})": value for label, value in priors.items()}
    return {"": priors}


def _recipe(method: Method, label: str, model: Model, losses: Iterable[Loss] | None) -> Recipe:
    name = _kind(method)
    printed_step = method.as_published and name != "mps"
    options = sampler_options(name, method.target_accept, method.proposal_scale, printed_step)
    others: dict[str, Any] = {
        "as_published": bool(method.as_published),
        "risks": bool(method.risks),
    }
    if method.likelihood not in (None, USUAL):
        others["likelihood"] = checks.choice("likelihood", method.likelihood, (USUAL, SPACINGS))
    sampler = None
    if name in SAMPLERS:
        chains, thin = (1 if value is None else value for value in (method.chains, method.thin))
        sampler = make_sampler(
            name, method.draws, method.tune, chains, thin, options, for_study=True
        )
        sampler.check(model)
    if method.losses is None:
        shared = with_squared_error(losses)
        applied = [loss for loss in shared if name not in APPROXIMATIONS or is_smooth(loss)]
    else:
        applied = as_losses(checks.several(method.losses))
    if name in APPROXIMATIONS and not (applied and all(map(is_smooth, applied))):
        raise InputError(
            f"{APPROXIMATIONS[name].name} needs smooth losses, but was given {applied}"
        )
    resamples = _RESAMPLES if method.resamples is None else method.resamples
    return Recipe(
        name=name,
        label=label,
        prior=JointPrior.of(method.priors, model) if name in _OPTION_OF["priors"] else None,
        losses=tuple(applied) if name in _OPTION_OF["losses"] else (),
        intervals=_intervals(method),
        resamples=checks.repetitions("resamples", resamples, least=2),
        criteria=tuple(as_criteria(checks.several(method.criteria or ()), model)),
        sampler=sampler,
        options=options | {key: value for key, value in others.items() if value},
        function=method.name if callable(method.name) else None,
    )


def _intervals(method: Method) -> tuple[str, ...]:
    """Check a method's intervals. A function's fits may be of either kind."""
    offered: tuple[str, ...] = (BOOTSTRAP,) if _kind(method) in APPROXIMATIONS else ()
    if _kind(method) in (*POINT, FUNCTION):
        offered += INTERVAL_METHODS
    if _kind(method) in (*SAMPLERS, FUNCTION):
        offered += marginal.INTERVALS
    if method.intervals is None:
        return tuple(kind for kind in ("wald", "log-wald", "hpd") if kind in offered)
    kinds = (checks.choice("interval method", x, offered) for x in checks.several(method.intervals))
    intervals = tuple(dict.fromkeys(kinds))
    if "profile" in intervals and not _ESTIMATORS.get(_kind(method), Estimator).has_profile:
        raise InputError(
            f"{method.name} has no likelihood to profile; use 'log-wald' or a bootstrap"
        )
    return intervals
