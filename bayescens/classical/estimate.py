"""The result of a classical fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayescens.classical import bootstrap, intervals
from bayescens.classical.bootstrap import Bootstrap
from bayescens.classical.common_shape import differing_shapes
from bayescens.classical.criteria import CriterionLike, observed_once
from bayescens.classical.estimators import Estimator, Fits
from bayescens.classical.long_lives import doubts_about_long_lives
from bayescens.classical.range_ends import (
    beside_a_plateau,
    infinite_nearby,
    rests_on_a_threshold,
    values_nearby,
)
from bayescens.classical.rivals import rival_warnings
from bayescens.classical.spreads import spread_test
from bayescens.classical.weibayes import bounds_in_place_of_estimates
from bayescens.errors import (
    ConvergenceWarning,
    NoEstimateError,
    UnstableEstimateWarning,
    silenced,
    warn,
)
from bayescens.families import Distribution
from bayescens.models.facts import sample_facts
from bayescens.models.likelihood import Batch
from bayescens.models.part_search import doubts_about_parts
from bayescens.models.verification import doubts_about
from bayescens.quantities import (
    LOGIT,
    Derived,
    Quantity,
    QuantityLike,
    SpreadValue,
    as_quantity,
    notes_on_groups,
    with_parameters,
)
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.bounds import (
    Interval,
    describe_intervals,
    end_probabilities,
    notes_on_sides,
    with_open_end,
)
from bayescens.support.journal import symbols_of
from bayescens.support.progress import shows_progress

if TYPE_CHECKING:
    from bayescens.support.summary import Summary

INTERVAL_METHODS = (*intervals.FROM_FIT, *bootstrap.METHODS)
REPLICATES = 2000
#: A Wald interval this many logits to either side would span nearly all of (0, 1).
_WIDEST_LOGIT = 5.0
#: With a larger standard error on its log, a random effect's SD is within two of them of 0.
_WIDEST_LOG_SPREAD = 0.5


class Solution(NamedTuple):
    """A single classical fit, with what went into it."""

    sample: Sample
    batch: Batch
    estimator: Estimator
    fits: Fits

    @property
    def lacks_estimates(self) -> bool:
        """Whether no unit failed and a default prior sets the answer, which is then no finding."""
        return self.estimator.lacks_estimates(self.batch)


class Estimate:
    """A point estimate with its uncertainty, from `bc.mle`, `bc.mps` or `bc.map_estimate`.

    Attributes
    ----------
    sample : Sample
        The data that were fitted.
    model : Model
        What was fitted. A family stands for the model in which all units are alike.
    family : Family
        The model's lifetime family.
    method : str
        The estimator, in words.
    params : dict
        The estimate of each parameter.
    loglik : float
        The log-likelihood at the estimate, without the plan's combinatorial constant.
    history : ndarray or None
        For EM, the log-likelihood after each iteration.
    warnings : list of BayescensWarning
        Any reasons to doubt the estimate.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self._fits = solution, solution.fits
        self._population, batch = solution.fits.population(0), solution.batch
        self.sample, self.model, self.family = solution.sample, batch.model, batch.model.family
        self.method = solution.estimator.name
        self.params: dict[str, float] = self._population.params
        rows = self._fits.groups or batch  # the first may be compiled
        self.loglik = float(rows.loglik(self._fits.space.values(self._fits.maximum.point))[0])
        self.history = None if self._fits.path is None else self._fits.path[:, 0]
        self.warnings = [
            *solution.estimator.warnings(batch),
            *rival_warnings(solution.estimator, solution.fits),
            *map(UnstableEstimateWarning, doubts_about(self.sample, self._population)),
            *map(UnstableEstimateWarning, self._doubts_about_groups()),
            *map(UnstableEstimateWarning, doubts_about_long_lives(self.sample, self._fits)),
            *map(
                UnstableEstimateWarning,
                doubts_about_parts(batch, self._fits.space, self._fits.maximum),
            ),
        ]
        for warning in self.warnings:
            warn(warning)

    def _doubts_about_groups(self) -> Iterator[str]:
        if (groups := self._fits.groups) is None:
            return
        (term,) = self.model.random_terms
        if self.params.get(term.spread) == 0:
            yield (
                f"{term.spread} is estimated as 0, so the fit takes all groups to be alike, though "
                "the data allow some spread. Only profile intervals and bc.fit allow for that."
            )
        if doubt := groups.doubt(self._fits.space.values(self._fits.maximum.point)):
            yield doubt

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted distribution, at the use conditions if the model has covariates."""
        return self._population.at()

    @cached_property
    def cov(self) -> np.ndarray:
        """The covariance of the parameters, in their order, from the observed information."""
        return self._fits.parameter_cov()[0]

    @cached_property
    def se(self) -> dict[str, float]:
        """The standard error of each parameter."""
        return {name: self._estimate(name)[1] for name in self.model.names}

    def estimate(self, quantity: QuantityLike) -> float:
        """Give the estimate of a quantity, or of a parameter by name."""
        return float(as_quantity(quantity, self.model)(self._population))

    @shows_progress("estimating")
    def interval(
        self,
        quantity: QuantityLike,
        method: str = "log-wald",
        level: float = 0.95,
        *,
        side: str | None = None,
        replicates: int = REPLICATES,
        seed: checks.Seed = None,
    ) -> Interval:
        """Give a confidence interval, or a one-sided bound.

        Parameters
        ----------
        quantity : str or Quantity
            A parameter's name, or a quantity such as ``bc.Quantile(0.1)``.
        method : {"log-wald", "wald", "profile", "bootstrap-p", "bootstrap-t", "log-bootstrap-t"}
            The ``"log-"`` methods work on the log scale, or the logit scale for a probability.
        level : float
            The confidence level.
        side : {"lower", "upper", "safe"}, optional
            Give only this bound. The other end is the quantity's limit, such as 0, 1 or ``inf``.
            ``"safe"`` is the pessimistic one: lower for a life or R(t), and upper for F(t) or
            h(t). A parameter has none, and keeps both ends.
        replicates, seed
            For the bootstraps. A `ConvergenceWarning` says how many refits failed, if any did.
        """
        wanted = [as_quantity(quantity, self.model)]
        (ends,), _ = self._intervals(wanted, method, level, side, replicates, seed)
        if np.isnan(ends).any():
            raise NoEstimateError(self._no_interval(wanted[0], method))
        return Interval(*map(float, ends))

    def criterion(self, criterion: CriterionLike) -> float:
        """Measure the precision of this fit, as the papers do to rank censoring plans.

        Parameters
        ----------
        criterion : str, Quantity or LogVariance
            ``"det"`` or ``"trace"`` of `cov`, ``"trace-information"`` of its inverse, a quantity
            or a parameter's name for its variance, or ``bc.LogVariance(quantity)``.
        """
        return observed_once(self._fits, criterion)

    def bootstrap(self, *, replicates: int = REPLICATES, seed: checks.Seed = None) -> Bootstrap:
        """Simulate the test `replicates` times from the fit, and refit each.

        With no plan, the runs are censored as the sample was. The result's ``values(quantity)``
        gives the refitted estimates, and its ``failed`` counts the refits that found none.
        """
        return bootstrap.bootstrap(
            self._solution.estimator,
            self._fits,
            self.sample,
            checks.repetitions("replicates", replicates, least=2),
            checks.generator(seed),
        )

    @shows_progress("estimating")
    def summary(
        self,
        quantities: Iterable[QuantityLike] | None = None,
        *,
        method: str = "log-wald",
        level: float = 0.95,
        side: str | None = None,
        replicates: int = REPLICATES,
        seed: checks.Seed = None,
    ) -> Summary:
        """Tabulate the parameters and any other quantities. The options are those of `interval`."""
        import pandas as pd

        from bayescens.support.summary import Summary

        wanted = with_parameters(quantities, self.model)
        ends, notes = self._intervals(wanted, method, level, side, replicates, seed)
        table = pd.DataFrame(
            [[*self._estimate(q), *pair] for q, pair in zip(wanted, ends, strict=True)],
            index=pd.Index([q.label for q in wanted], name="quantity"),
            columns=["estimate", "se", "lower", "upper"],
        )
        lacking = [q for q, pair in zip(wanted, ends, strict=True) if np.isnan(pair).any()]
        facts = sample_facts(self.sample, self.model)
        facts |= self._solution.estimator.facts(self._solution.batch)
        facts["Method"] = f"{self.method}; log-likelihood {self.loglik:.4f}"
        if self._fits.space.spread_axes:
            statistic, p_value = spread_test(
                self._solution.batch, self._fits.space, self._fits.maximum
            )
            facts["Groups"] = (
                f"likelihood ratio {statistic:.4g} against all being alike, p = {p_value:.2g}"
            )
        facts["Intervals"] = describe_intervals(level, method, side)
        if self._solution.lacks_estimates:
            summary = Summary.of(table, facts, self.warnings)
            bounds_in_place_of_estimates(summary, self.sample, self.model, wanted, level)
            return summary
        notes += [self._no_interval(q, method) for q in lacking]
        notes += differing_shapes(self.sample, self.model)
        notes += notes_on_groups(wanted, self.model)
        notes += notes_on_sides(side, {q.label: q.pessimistic for q in wanted})
        return Summary.of(table, facts, [*self.warnings, *notes], symbols_of(self.model))

    def _estimate(self, quantity: QuantityLike) -> tuple[float, float]:
        quantity = as_quantity(quantity, self.model)
        value, se = self._fits.serving(quantity).estimate(quantity)
        return float(value[0]), float(se[0])

    def _intervals(
        self,
        wanted: list[Quantity],
        method: str,
        level: float,
        side: str | None,
        replicates: int,
        seed: checks.Seed,
    ) -> tuple[list[np.ndarray], list[str | Warning]]:
        checks.choice("interval method", method, INTERVAL_METHODS)
        # A bad level or side is refused before any refit.
        checks.probability("level", level)
        sides = {quantity: quantity.side(side) for quantity in wanted}
        notes: list[str | Warning] = []
        if method in intervals.FROM_FIT:
            from_fit = intervals.FROM_FIT[method]
            ends = [from_fit(self._fits.serving(q), q, level, sides[q])[:, 0] for q in wanted]
        else:
            for quantity in wanted:
                bootstrap.require_bootstrap_serves(quantity, self.model)
            refits = self.bootstrap(replicates=replicates, seed=seed)
            ends = [
                bootstrap.bootstrap_interval(refits, q, method, level, sides[q]) for q in wanted
            ]
            notes.append(report_refits(bootstrap.left_out(refits, method), refits.replicates))
        for quantity, pair in zip(wanted, ends, strict=True):
            pair[:] = with_open_end(pair, self._fits.space.limits(quantity), sides[quantity])
            z = ndtri(end_probabilities(level, sides[quantity])[int(sides[quantity] != "lower")])
            if doubt := self._doubt(quantity, method, pair, z):
                notes.append(warning := UnstableEstimateWarning(doubt))
                warn(warning)
        return ends, notes

    def _doubt(self, quantity: Quantity, method: str, ends: np.ndarray, z: float) -> str | None:
        """Say what is wrong with an interval, and widen a profile's unknown end to the limit."""
        fits = self._fits.serving(quantity)
        se, link = fits.delta_method(quantity)[1][0], quantity.link
        limits, is_wald = fits.space.limits(quantity), method in ("wald", "log-wald")
        if is_wald and isinstance(quantity, SpreadValue) and se > _WIDEST_LOG_SPREAD:
            return (
                f"the data do not rule out 0 for {quantity}, which its {method} interval cannot "
                "show. Use the profile interval."
            )
        if is_wald and link is LOGIT and se > _WIDEST_LOGIT:
            return (
                f"{quantity} lies so far in a tail that its {method} interval cannot be trusted. "
                "Use the profile interval."
            )
        if is_wald and infinite_nearby(fits, quantity, z):
            return (
                f"{quantity} reaches the end of its range for parameters that the data allow, "
                f"which its {method} interval cannot show. Use the profile interval."
            )
        if is_wald and rests_on_a_threshold(fits, quantity, self.sample):
            return (
                f"few units failed before {quantity}, so it rests on the threshold, and its "
                f"{method} interval tends to be too short. Use the profile interval."
            )
        if is_wald and beside_a_plateau(fits, quantity, ends, z):
            return (
                f"{quantity} may lie in another part of the mixture, which its {method} interval "
                "cannot show. Use a bootstrap interval, or bc.fit."
            )
        if method == "profile" and np.isfinite(se) and (lost := np.isnan(ends)).any():
            ends[lost] = limits[lost]
            return (
                f"the profile of {quantity} runs along a ridge that cannot be followed, so its "
                "interval is taken to the limit there and may be too wide. Try bc.fit."
            )
        is_users_profile = method == "profile" and isinstance(quantity, Derived)
        if is_users_profile and np.isnan(values_nearby(fits, quantity, z, slice(None))[1:]).any():
            return (
                f"the function of {quantity} fails for parameters that the data allow, so its "
                "profile interval cannot be trusted."
            )
        if (
            method in ("bootstrap-t", "log-wald")
            and ((ends < limits[0]) | (ends > limits[1])).any()
        ):
            return (
                f"the {method} interval of {quantity}, {Interval(*ends)}, reaches outside its "
                f"range {Interval(*limits)}. Use 'log-bootstrap-t' or 'profile', which stay inside."
            )
        return None

    def _no_interval(self, quantity: Quantity, method: str) -> str:
        value, reason = self.estimate(quantity), "Try another method."
        if self.model.family.is_irregular and value in quantity.link.limits:
            reason = "A threshold or a share puts it there; bc.fit shows how sure that is."
        elif isinstance(quantity, SpreadValue):
            reason = "Use the profile interval."
        return (
            f"{quantity} has no {method} interval: its estimate is {value:g}, and it or its "
            f"standard error is not finite at or near the fit. {reason}"
        )

    def __repr__(self) -> str:
        return (
            f"<Estimate by {self.method}: {self._population!r}, log-likelihood {self.loglik:.4f}>"
        )

    def _repr_html_(self) -> str:
        with silenced():
            return self.summary()._repr_html_()


def solution_of(estimate: Estimate) -> Solution:
    """Give the rest of the package an estimate's workings, which are not part of the public API."""
    return estimate._solution


def report_refits(failed: int, replicates: int) -> str | Warning:
    """Say how many bootstrap refits failed, and warn if any did."""
    text = f"{failed} of {replicates} bootstrap refits failed"
    if not failed:
        return f"{text}."
    warning = ConvergenceWarning(
        f"{text} to find a maximum. The result rests on the others, and may be biased if the "
        "share is not small."
    )
    warn(warning)
    return warning
