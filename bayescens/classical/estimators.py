"""Batched estimators that maximise something: the likelihood, or the product of spacings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayescens.classical.by_cause import (
    falls_apart,
    is_worth_fixed_rules,
    joined_maximum,
    through_fixed_rules,
)
from bayescens.classical.group_effects import with_distance
from bayescens.classical.spreads import peaks_with_spreads
from bayescens.errors import BayescensWarning, InputError
from bayescens.models import Population
from bayescens.models.base import require_one_distribution
from bayescens.models.chain_rule import log_likelihood
from bayescens.models.grouped_rows import GroupedRows
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import unlabelled_parts
from bayescens.models.part_search import peaks_of_parts, quickest_for_parts
from bayescens.models.pieces import require_no_walk
from bayescens.models.space import Space
from bayescens.models.starts import further_starts
from bayescens.numerics.newton import Maximum
from bayescens.numerics.objective import ALL, Index, Objective, restrict
from bayescens.numerics.peaks import Peaks, find_peaks
from bayescens.quantities import Quantity, seen_groups
from bayescens.quantities.of_life import INTEGRALS
from bayescens.samples.rows import Rows

#: With a random term and this many terms of the likelihood, kernels save more time than they take.
_INTEGRALS_WORTH_COMPILING = 100_000


@dataclass(frozen=True)
class Fits:
    """One fit for each sample of a batch. Only those where ``maximum.converged`` count."""

    space: Space
    objective: Objective
    maximum: Maximum
    #: For EM, the log-likelihood (iterations, samples) along the way.
    path: np.ndarray | None = None
    #: All that the search found, with any other peaks. `take` leaves it behind.
    peaks: Peaks | None = None
    #: For a single fit with a random term, the rows that tell of each group's effect.
    groups: GroupedRows | None = None

    def take(self, samples: np.ndarray) -> Fits:
        """Pick out some of the fits."""
        objective = restrict(self.objective, samples)
        return Fits(self.space.take(samples), objective, self.maximum.take(samples))

    def population(self, sample: int) -> Population:
        """Give the parameters fitted to one sample, with any effects at their conditional means."""
        fits = self if self.groups is None else self._with_distance(self.groups)
        return fits.space.population_of(sample, fits.maximum.point[:, sample])

    def serving(self, *quantities: Quantity) -> Fits:
        """Give the fit from which some quantities' errors follow, if they read a group's effect."""
        for quantity in quantities:
            if len(seen_groups(quantity, self.space.model)) > 1:
                raise InputError(
                    f"{quantity} reads two groups, but a classical interval can allow for the "
                    "effect of only one; use bc.fit"
                )
        if self.groups and any(seen_groups(q, self.space.model) for q in quantities):
            return self._with_distance(self.groups)
        return self

    def _with_distance(self, groups: GroupedRows) -> Fits:
        return Fits(*with_distance(self.space, self.objective, self.maximum, groups))

    def linked(self, quantity: Quantity) -> Objective:
        """Give a quantity, on its link scale, as a function of the working point."""

        @np.errstate(invalid="ignore")  # failed fits and trial steps may lie anywhere
        def value(points: np.ndarray, index: Index) -> np.ndarray:
            return quantity.linked(self.space.population(points, index))

        return value

    def gradient(self, quantity: Quantity) -> np.ndarray:
        """Give a quantity's change (samples, d) on its link scale along each column of the root."""
        f = self.linked(quantity)
        return self.maximum.root_in(lambda points: f(points, ALL)[None])[:, 0]

    @np.errstate(invalid="ignore", over="ignore")  # a failed fit may lie anywhere
    def delta_method(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """Give a quantity and its standard error on the link scale, or NaN where the fit failed."""
        if isinstance(quantity, INTEGRALS) and quantity in self._integrals:
            return self._integrals[quantity]
        f, maximum = self.linked(quantity), self.maximum
        unmasked = f(maximum.point, ALL), np.linalg.norm(self.gradient(quantity), axis=1)
        value, se = np.where(maximum.converged, unmasked, np.nan)
        if isinstance(quantity, INTEGRALS):  # a table asks for each several times
            self._integrals[quantity] = value, se
        return value, se

    @cached_property
    def _integrals(self) -> dict[Quantity, tuple[np.ndarray, np.ndarray]]:
        return {}

    @np.errstate(invalid="ignore", over="ignore")  # a failed fit may lie anywhere
    def estimate(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """Give a quantity and its standard error on its own scale."""
        value, se = self.delta_method(quantity)
        return quantity.link.inverse(value), se * np.exp(quantity.link.log_derivative(value))

    @np.errstate(all="ignore")  # a failed fit may lie anywhere
    def parameter_cov(self) -> np.ndarray:
        """Give the covariance (samples, d, d) of the parameters on their own scale."""
        return self.maximum.cov_in(self.space.parameters)


class Estimator:
    """Maximum likelihood by Newton's method. Subclasses change the data or the objective."""

    name: ClassVar[str] = "maximum likelihood"
    #: What is maximised, for messages.
    criterion: ClassVar[str] = "likelihood"
    advice: ClassVar[str] = "bc.fit with proper priors still gives an answer."
    has_prior: ClassVar[bool] = False
    #: Whether it can fit a smoothed hazard, whose likelihood and posterior have no useful peak.
    allows_walks: ClassVar[bool] = False
    #: Whether what is maximised falls from its peak as a log-likelihood does.
    has_profile: ClassVar[bool] = True

    def prepare(self, batch: Batch) -> Batch:
        """Give the rows whose likelihood is maximised."""
        return batch

    def objective(self, batch: Batch, space: Space) -> Objective:
        """Give what is maximised."""
        return log_likelihood(batch, space)

    def solve(self, batch: Batch) -> Fits:
        """Fit prepared rows."""
        space = Space.of(batch)
        objective = self.objective(batch, space)
        if unlabelled_parts(batch.model):
            peaks = peaks_of_parts(objective, batch, space)
        elif space.spread_axes:
            peaks = peaks_with_spreads(batch, space, objective)
        elif self._is_plain and is_worth_fixed_rules(batch):
            peaks = through_fixed_rules(batch, self._peaks)
        else:
            peaks = self._peaks(batch)
        return Fits(space, objective, peaks.best, peaks=peaks)

    @property
    def _is_plain(self) -> bool:
        """Whether what is maximised is the likelihood alone."""
        return type(self).objective is Estimator.objective

    def _peaks(self, batch: Batch) -> Peaks:
        if self._is_plain and falls_apart(batch):
            return Peaks.of(joined_maximum(batch, lambda _, part: self._peaks(part).best))
        space = Space.of(batch)
        objective, starts = self.objective(batch, space), further_starts(batch, space)
        return find_peaks(objective, space.origin(), starts, space.null_ends)

    def fit(self, batch: Batch) -> Fits:
        """Fit every sample of a batch."""
        if not self.allows_walks:
            require_no_walk(batch.model, self.name)
        batch = self.prepare(batch)
        if batch.grouped and batch.terms * len(batch) >= _INTEGRALS_WORTH_COMPILING:
            batch = batch.compiled()
        elif unlabelled_parts(batch.model):
            batch = quickest_for_parts(batch)
        fits = self.solve(batch)
        if len(batch) == 1 == len(batch.grouped):
            return replace(fits, groups=next(iter(batch.grouped.values())))
        return fits

    def for_refits(self) -> Estimator:
        """Give the quickest estimator with the same answers, for a bootstrap."""
        return self

    def facts(self, batch: Batch) -> dict[str, str]:
        """Give any settings that a summary should show."""
        return {}

    def lacks_estimates(self, batch: Batch) -> bool:
        """Tell whether, for a batch of one, no unit failed and a default prior sets the answer."""
        return False

    def warnings(self, batch: Batch) -> Sequence[BayescensWarning]:
        """Give any reasons to doubt the estimate for a batch of one."""
        return []


class MaximumSpacing(Estimator):
    """Maximum product of spacings (Cheng and Amin, 1983; Ng et al., 2012).

    Each spacing is the likelihood of a lifetime between two neighbouring failures, so the product
    is the likelihood of other rows. A tie has equal bounds, and so gives the density.
    """

    name = "maximum product of spacings"
    criterion = "product of spacings"
    #: Whether the spacings before the first failure and after the last count.
    has_ends: ClassVar[bool] = True

    def prepare(self, batch: Batch) -> Batch:
        return self.spacings(batch, "MPS")

    def spacings(self, batch: Batch, user: str) -> Batch:
        """Give the rows whose likelihood is the product, or refuse in the name of its `user`."""
        require_exact_times(batch, user)
        times, _, count = batch.gathered("exact").bounds_and_count()
        order = np.argsort(np.where(count > 0, times, np.inf), axis=1)
        times, count = (np.take_along_axis(a, order, axis=1) for a in (times, count))
        edges = np.column_stack([np.zeros(len(batch)), times])
        last = np.take_along_axis(edges, (count > 0).sum(axis=1, keepdims=True), axis=1)
        counted = self.has_ends | (edges[:, :-1] > 0)
        parts = [
            Rows(edges[:, :-1], times, np.where(counted, np.minimum(count, 1), 0)),
            Rows(last, last + np.inf, np.full_like(last, self.has_ends)),
            Rows(times, times, np.maximum(count - 1, 0)),
            batch.gathered("right"),
        ]
        return Batch.of(Rows.joined(parts), batch.model, batch.unit)


class InnerSpacing(MaximumSpacing):
    """The same without the first and the last spacing, as in El-Saeed et al.'s (2023) figures."""

    name = "maximum product of the inner spacings (as published)"
    has_ends = False


def require_exact_times(batch: Batch, user: str) -> None:
    """Refuse all but exact failures and survivors, alike and watched from new."""
    require_one_distribution(batch.model, user)
    if batch.units("left", "interval").any():
        raise InputError(
            f"{user} needs exact failure times, but this sample has interval-censored or "
            "left-censored rows; use maximum likelihood"
        )
    if batch.units(*batch.rows.keys() - {"exact", "right"}).any():
        raise InputError(
            f"{user} cannot allow for late entry or right truncation, since it needs the order of "
            "all the failures; use maximum likelihood"
        )
