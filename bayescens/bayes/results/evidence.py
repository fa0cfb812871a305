"""The evidence: the likelihood of a sample, averaged over the priors."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, logsumexp

from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.part_order import log_labellings
from bayescens.bayes.priors.laws import DEFAULTS
from bayescens.bayes.results.record import Record
from bayescens.bayes.results.runs import Integral
from bayescens.bayes.results.weighted import Approximation
from bayescens.errors import (
    BiasedSamplerWarning,
    ConvergenceWarning,
    InputError,
    UnstableEstimateWarning,
    warn,
)
from bayescens.models.part_order import PartOrder

#: A larger error would move a Bayes factor by more than a tenth.
_MOST_ERROR = 0.1
#: More draws than this from each chain would add little but time.
_MOST_DRAWS = 4000


class LogEvidence(float):
    """A number whose `error` is its Monte Carlo standard error, or the error of quadrature."""

    error: float

    def __new__(cls, value: float, error: float) -> Self:
        number = super().__new__(cls, value)
        number.error = float(error)
        return number

    def __getnewargs__(self) -> Any:
        return float(self), self.error

    def __repr__(self) -> str:
        return f"{float(self):.4f} (error {round(self.error, 6):.1g})"


def log_evidence(record: Record) -> LogEvidence:
    """Integrate on a fit's grid, or bridge its draws."""
    if (workings := record.workings) is None:
        raise InputError(
            "the evidence needs the posterior density, which draws alone do not give; use bc.fit, "
            "or pm.sample_smc for a model of your own"
        )
    if record.model.random_terms[1:]:
        raise InputError(
            "the evidence needs the effects integrated out, which can be done for one random term "
            f"only, but {record.model.name} has {len(record.model.random_terms)}; compare by loo()"
        )
    prior, run, priors = workings.prior, workings.run, workings.prior.as_dict()
    if improper := [name for name, part in priors.items() if not part.proper]:
        raise InputError(
            f"the prior for {improper[0]} is improper, so the evidence has an arbitrary constant; "
            "give it a proper prior"
        )
    if any(isinstance(warning, BiasedSamplerWarning) for warning in record.warnings):
        raise InputError("the evidence needs draws of the posterior, so fit without as_published")
    constant, density = prior.log_mass(), workings.density(record.sample)
    order = PartOrder.of(record.model)
    if order.groups and order.holds(density.space, workings.points).mean() > 0.5:
        constant -= log_labellings(density, order, workings.points)
    else:
        order = replace(order, groups=())
    if isinstance(run, Integral):
        value = run.grid.log_mass[0]
        error = abs(value - run.grid.halved().log_mass[0])
    else:
        rng = np.random.default_rng(workings.seed)
        points = run.resampled(workings.seed) if isinstance(run, Approximation) else workings.points
        value, error = _bridged(density, order, order.sorted_points(density.space, points), rng)
    defaults = [str(name) for name, part in priors.items() if isinstance(part, DEFAULTS)]
    if defaults := [name for name in defaults if name not in run.space.steps]:
        warn(
            UnstableEstimateWarning(
                f"the evidence rests on the default prior for {' and '.join(defaults)}, whose "
                "width is arbitrary and may depend on the data. State priors to compare models."
            )
        )
    if not (record.converged and error < _MOST_ERROR):
        cause = f"its error is {error:.2g}" if record.converged else "the fit did not converge"
        warn(ConvergenceWarning(f"the evidence cannot be trusted, since {cause}."))
    return LogEvidence(value - constant, error)


def _bridged(
    density: PosteriorDensity, order: PartOrder, draws: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """Give the log integral of the target and its error, by Meng and Wong's (1996) optimal bridge.

    A normal proposal is fitted to the first half of each chain, and the second half is bridged to
    it. The error is Frühwirth-Schnatter's (2004), with the chains' autocorrelation.
    """
    from scipy.optimize import brentq

    first, second = np.array_split(draws[..., :: -(-draws.shape[2] // _MOST_DRAWS)], 2, axis=2)
    first = first.reshape(len(draws), -1)
    mean, root = first.mean(axis=1, keepdims=True), np.linalg.cholesky(np.atleast_2d(np.cov(first)))

    def log_ratio(points: np.ndarray) -> np.ndarray:
        z = np.linalg.solve(root, points - mean)
        proposal = -(z**2 + np.log(2 * np.pi)).sum(axis=0) / 2 - np.log(root.diagonal()).sum()
        log_density = density.log_density(points[..., None])[:, 0]
        return np.where(order.holds(density.space, points), log_density, -np.inf) - proposal

    drawn = log_ratio(second.reshape(len(draws), -1))
    proposed = log_ratio(mean + root @ rng.standard_normal((len(draws), len(drawn))))

    def imbalance(value: float) -> float:
        return float(
            logsumexp(-np.logaddexp(0, value - proposed))
            - logsumexp(-np.logaddexp(0, drawn - value))
        )

    finite = np.r_[drawn[np.isfinite(drawn)], proposed[np.isfinite(proposed)]]
    value = brentq(imbalance, finite.min() - 50, finite.max() + 50)
    at_draws, other = expit(value - drawn).reshape(second.shape[1:]), expit(proposed - value)
    errors = (
        convergence.mcse(at_draws) / at_draws.mean(),
        other.std() / np.sqrt(len(other)) / other.mean(),
    )
    return value, float(np.hypot(*errors))
