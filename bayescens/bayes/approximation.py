"""What the approximations to Bayes estimates share: their checks, bootstrap and table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.diagnostics.no_failures import default_sets_the_level
from bayescens.bayes.diagnostics.prior_checks import mode_warnings
from bayescens.bayes.diagnostics.tails import improper
from bayescens.bayes.losses import (
    Balanced,
    Loss,
    SmoothLoss,
    SquaredError,
    applies,
    checked_pair,
    is_smooth,
    unbalanced,
    with_squared_error,
)
from bayescens.bayes.marginal import Sampled
from bayescens.bayes.target import Target
from bayescens.classical.bootstrap import reruns
from bayescens.classical.estimate import REPLICATES, report_refits
from bayescens.classical.estimators import Estimator, Fits
from bayescens.classical.fitting import why_no_estimate
from bayescens.classical.weibayes import withhold_estimates
from bayescens.errors import InputError, NoEstimateError, UnstableEstimateWarning, warn
from bayescens.models.facts import sample_facts
from bayescens.models.likelihood import Batch
from bayescens.models.verification import doubts_about
from bayescens.numerics.grid import MAX_AXES
from bayescens.plans import Plan
from bayescens.quantities import Quantity, QuantityLike, require_new_group, with_parameters
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.bounds import Interval, describe_intervals, end_probabilities, with_open_end
from bayescens.support.journal import symbols_of

if TYPE_CHECKING:
    from bayescens.support.summary import Summary

#: The one kind of interval that an approximation has.
BOOTSTRAP = "bootstrap-p"

type _Pairs = Sequence[tuple[Quantity, Loss]]
type _Notes = list[str | Warning]


class Approximator(ABC):
    """An approximation about a maximum, for each sample of a batch. It gives NaN where it fails."""

    name: ClassVar[str]
    #: What that maximum is called in a table.
    centre_name: ClassVar[str]
    #: Why an estimate may fail.
    breakdown: ClassVar[str]

    def __init__(self, density: PosteriorDensity, estimator: Estimator, centre: Fits) -> None:
        self.density, self.estimator, self.centre = density, estimator, centre

    @abstractmethod
    def _estimate(self, quantity: Quantity, loss: SmoothLoss) -> np.ndarray: ...

    @abstractmethod
    def doubt(self, quantity: Quantity, loss: Loss, value: float) -> str | None:
        """Give any reason not to trust an estimate for a batch of one."""

    @cached_property
    def mle(self) -> Fits:
        """For a balanced loss. The density's own is penalised if the likelihood has no one peak."""
        return Estimator().fit(self.density.batch)

    @property
    def advice(self) -> str:
        """What to do if the approximation fails."""
        if len(self.density.model.names) > MAX_AXES:
            return "Use bc.fit."
        return "Use bc.fit with sampler='quadrature' for the exact value."

    @np.errstate(all="ignore")  # callers test for finite results
    def estimate(self, quantity: Quantity, loss: Loss) -> np.ndarray:
        """Approximate the Bayes estimate under a smooth loss, which may be balanced."""
        smooth = unbalanced(loss)
        assert isinstance(smooth, SmoothLoss)
        values = self._estimate(quantity, smooth)
        if not isinstance(loss, Balanced):
            return values
        # A posterior with all its mass at that estimate has the same expectation.
        point = Sampled(quantity.link, quantity.link.forward(values)[:, None], np.zeros((1, 1)))
        return loss.estimate(replace(point, mle=lambda: self.mle.delta_method(quantity)[0]))

    def bootstrap(
        self, sample: int, pairs: _Pairs, test: Plan | Sample, size: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Give the estimates (pairs, size) from new runs of a test, at one sample's maximum."""
        kind: Any = type(self)
        batches = (
            Batch.of(run, self.density.model)
            for run in reruns(test, self.centre.population(sample), size, rng)
        )
        refits = (kind(PosteriorDensity.of(batch, self.density.stated)) for batch in batches)
        return np.hstack([[refit.estimate(*pair) for pair in pairs] for refit in refits])


def percentile_ends(values: np.ndarray, level: float, side: str | None = None) -> np.ndarray:
    """Give the percentile interval of the refits that succeeded, or NaN if there are too few."""
    if len(values := values[np.isfinite(values)]) < 2:
        return np.full(2, np.nan)
    return np.quantile(values, end_probabilities(level, side))


class ApproximateBayes:
    """Approximate Bayes estimates, from `bc.lindley` or `bc.tierney_kadane`."""

    def __init__(self, approximator: Approximator, sample: Sample) -> None:
        density, centre = approximator.density, approximator.centre
        if not centre.maximum.converged[0]:
            raise NoEstimateError(why_no_estimate(approximator.estimator, density.batch, centre, 0))
        self._approximator, self.sample, self.model = approximator, sample, density.model
        self.family, target = self.model.family, Target.from_density(density)
        doubts = map(UnstableEstimateWarning, doubts_about(sample, centre.population(0)))
        self.warnings = list(filter(None, (improper(target), *mode_warnings(target), *doubts)))
        for warning in self.warnings:
            warn(warning)

    def estimate(self, quantity: QuantityLike, loss: Loss | None = None) -> float:
        """Approximate the Bayes estimate under a smooth loss, squared error by default.

        Warns
        -----
        UnstableEstimateWarning
            If there is a sign that the approximation is poor, or that the estimate does not exist.
        """
        return self._estimate(*self._checked(quantity, loss), [])

    def interval(
        self,
        quantity: QuantityLike,
        loss: Loss | None = None,
        *,
        level: float = 0.95,
        side: str | None = None,
        replicates: int = REPLICATES,
        seed: checks.Seed = None,
    ) -> Interval:
        """Give the percentile bootstrap interval of `estimate`, which is no credible interval."""
        pair = self._checked(quantity, loss)
        (ends,) = self._intervals([pair], level, side, replicates, seed, [])
        return Interval(*map(float, ends))

    def summary(
        self,
        quantities: Iterable[QuantityLike] | None = None,
        losses: Iterable[Loss] | None = None,
        *,
        method: str | None = None,
        level: float = 0.95,
        side: str | None = None,
        replicates: int = REPLICATES,
        seed: checks.Seed = None,
    ) -> Summary:
        """Tabulate the parameters and any other quantities under each loss.

        The first columns are the maximum that the approximation starts from, and its standard
        error. With ``method="bootstrap-p"``, the last are the `interval` of the posterior mean.
        """
        import pandas as pd

        from bayescens.support.summary import Summary

        approximator, wanted = self._approximator, with_parameters(quantities, self.model)
        losses, notes = with_squared_error(losses), list[str | Warning](self.warnings)
        table = pd.DataFrame(
            [self._row(quantity, losses, notes) for quantity in wanted],
            pd.Index([quantity.label for quantity in wanted], name="quantity"),
            [approximator.centre_name, "se", "mean", *map(str, losses[1:])],
        )
        density, facts = approximator.density, sample_facts(self.sample, self.model)
        facts["Priors"] = "\n".join(density.prior.describe(density.space))
        facts["Method"] = approximator.name
        if method is not None:
            checks.choice("interval method", method, [BOOTSTRAP])
            pairs = [(quantity, SquaredError()) for quantity in wanted]
            table[["lower", "upper"]] = self._intervals(pairs, level, side, replicates, seed, notes)
            facts["Intervals"] = describe_intervals(level, method, side)
        elif side is not None:
            raise InputError(f"side needs an interval, and the only kind here is {BOOTSTRAP!r}")
        summary = Summary.of(table, facts, notes, symbols_of(self.model))
        if default_sets_the_level(density.prior, self.sample.n_failures):
            withhold_estimates(summary)
        return summary

    def _row(self, quantity: Quantity, losses: list[Loss], notes: _Notes) -> list[float]:
        row = [float(x[0]) for x in self._approximator.centre.estimate(quantity)]
        for loss in losses:
            row.append(np.nan)
            try:
                if applies(loss, quantity.link):
                    row[-1] = self._estimate(*self._checked(quantity, loss), notes)
            except NoEstimateError as error:
                notes.append(str(error))
        return row

    def _checked(self, quantity: QuantityLike, loss: Loss | None) -> tuple[Quantity, Loss]:
        (quantity, loss), name = checked_pair(quantity, loss, self.model), self._approximator.name
        if not is_smooth(loss):
            raise InputError(f"{name} needs a smooth loss, and {loss} is not one")
        require_new_group(quantity, self.model, f"{name} has no effects; use bc.fit")
        return quantity, loss

    def _estimate(self, quantity: Quantity, loss: Loss, notes: _Notes) -> float:
        approximator = self._approximator
        if isinstance(loss, Balanced) and not approximator.mle.maximum.converged[0]:
            raise NoEstimateError(f"{loss} loss needs the MLE, but the likelihood has no maximum")
        if not np.isfinite(value := float(approximator.estimate(quantity, loss)[0])):
            quantity(approximator.centre.population(0))  # a user's function says why it fails
            raise NoEstimateError(
                f"{approximator.name} to the {loss} estimate of {quantity} breaks down: "
                f"{approximator.breakdown}. {approximator.advice}"
            )
        if doubt := approximator.doubt(quantity, loss, value):
            notes.append(warning := UnstableEstimateWarning(doubt))
            warn(warning)
        return value

    def _intervals(
        self,
        pairs: _Pairs,
        level: float,
        side: str | None,
        size: int,
        seed: checks.Seed,
        notes: _Notes,
    ) -> np.ndarray:
        checks.probability("level", level)
        sides = [quantity.side(side) for quantity, _ in pairs]
        size, rng = checks.repetitions("replicates", size, least=2), checks.generator(seed)
        refits, ends = self._approximator.bootstrap(0, pairs, self.sample, size, rng), []
        notes.append(report_refits(int((~np.isfinite(refits)).any(axis=0).sum()), size))
        for (quantity, _), values, bound in zip(pairs, refits, sides, strict=True):
            limits = self._approximator.centre.space.limits(quantity)
            ends.append(with_open_end(percentile_ends(values, level, bound), limits, bound))
        return np.array(ends)

    def __repr__(self) -> str:
        return f"<{self._approximator.name} for {self.model.name}>"
