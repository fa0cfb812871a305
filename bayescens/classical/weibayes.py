"""Bounds where a Weibull's shape is known, and what is withheld when no unit failed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import gammainccinv

from bayescens.errors import InputError
from bayescens.families.catalogue.weibull import Weibull
from bayescens.families.fixed import Fixed
from bayescens.families.parameters import LIMITS_ALLOWED
from bayescens.families.special_case import SpecialCase
from bayescens.models import Model, Population, bound_model
from bayescens.models.facts import sample_facts
from bayescens.models.homogeneous import Homogeneous
from bayescens.quantities import Quantity, QuantityLike, as_quantity, with_parameters
from bayescens.samples.sample import Sample
from bayescens.support.bounds import (
    Interval,
    describe_intervals,
    end_probabilities,
    notes_on_sides,
    resolved_side,
)

if TYPE_CHECKING:
    from bayescens.support.summary import Summary

NO_ESTIMATE = (
    "No unit failed, so the data show only that lives are long, and any estimate would come from "
    "the default prior. None is given."
)
STATE_PRIORS = "State priors that you can defend, for the scale or a B-life, and for any shape."
PRIOR_OR_SHAPE = f"{STATE_PRIORS} Or fix a Weibull's shape, to get the Weibayes bound."
ABOUT_THE_BOUND = (
    "The Weibayes bound is a confidence bound that needs no prior, and takes the shape as certain."
)
COLUMNS = ["weibayes_lower", "weibayes_upper"]
#: These describe a table's rows or its sampler, and are no findings.
_NOT_FINDINGS = ("until", "ess_bulk", "ess_tail", "r_hat")
#: A quantity must move one way as the scale runs through these multiples of the greatest age.
_TRIAL_SCALES = np.geomspace(1e-4, 1e4, 65)


def weibayes(sample: Sample, shape: float) -> Weibayes:
    """Bound the lives of a Weibull of known shape, from few failures or none.

    With r failures, scale^shape is at least Σ t^shape over χ²(2r + 2) / 2, or over χ²(2r) / 2 if
    the test stopped at a failure. The bounds need no prior, and take the shape as certain.

    Parameters
    ----------
    sample : Sample
        Its failure times must be exact. Units may enter late.
    shape : float
        The Weibull shape. With 1, lives are exponential.

    Returns
    -------
    Weibayes
        Its ``interval(quantity, level=0.95, side="safe")`` and ``summary(quantities, level=0.95,
        side="safe")`` give the pessimistic bounds, or with ``side=None`` both ends. It serves
        `bc.judge` too.

    Examples
    --------
    >>> survivors = bc.Sample([2000], event=[0], count=[6])
    >>> weibayes(survivors, shape=2).interval(bc.Quantile(0.1), level=0.9)
    (1047.94, inf)
    """
    model = bound_model(Fixed("weibull", shape=shape), sample)
    if obstacle := _obstacle(sample):
        raise InputError(f"Weibayes needs {obstacle}; fit bc.Fixed('weibull', shape={shape:g})")
    return Weibayes(sample, model, float(shape))


def known_shape(model: Model) -> float | None:
    """Give the shape of a model that is one Weibull with only its scale unknown."""
    family = model.family
    if (
        isinstance(model, Homogeneous)
        and isinstance(family, SpecialCase)
        and type(family.general) is Weibull
        and [bool(spec.time_power) for spec in model.specs] == [True]
    ):
        return float(family.embed(1.0)[0])
    return None


def weibayes_of(sample: Sample, model: Model) -> Weibayes | None:
    """Give the bounds, or None if the model or the sample has none."""
    shape = known_shape(model)
    return None if shape is None or _obstacle(sample) else Weibayes(sample, model, shape)


def _obstacle(sample: Sample) -> str | None:
    if sample.has_intervals:
        return "exact failure times, but some failures are known only to lie in an interval"
    if sample.has_right_truncation:
        return "a record of every unit, but right truncation leaves out the long lives"
    if not sample.count @ (sample.lower > sample.entry):
        return "some running time, but no unit was watched for any"
    return None


class Weibayes:
    """The confidence bounds from `bc.weibayes`.

    In the time Σ t^shape, failures come as a Poisson process with the rate scale^-shape. So the
    bounds are those of a Poisson mean.
    """

    def __init__(self, sample: Sample, model: Model, shape: float) -> None:
        self.sample, self.model, self.shape = sample, model, shape
        rows = sample.take(sample.count > 0)
        self._oldest = oldest = rows.lower.max()  # the powers of shares of it cannot overflow
        each = (rows.lower / oldest) ** shape - (rows.entry / oldest) ** shape
        self._exposure = rows.count @ each
        self._stopped_at_a_failure = _stopped_at_a_failure(sample)

    def interval(
        self, quantity: QuantityLike, level: float = 0.95, *, side: str | None = "safe"
    ) -> Interval:
        """Give a quantity's pessimistic bound, the one on a given `side`, or with None both ends.

        The open end is the quantity's limit. So is the optimistic end if no unit failed.
        """
        quantity = as_quantity(quantity, self.model)
        bounded = short_side(self, quantity)
        side = resolved_side(side, quantity.pessimistic or bounded)
        below = end_probabilities(level, side)
        tails = below if bounded == "lower" else 1 - below[::-1]
        r = self.sample.n_failures
        # The most and the fewest failures that the test may have been expected to have.
        expected = gammainccinv([r if self._stopped_at_a_failure else r + 1, r], tails)
        if bounded == "upper":
            expected = expected[::-1]
        ends, is_closed = quantity.limits(self.model).copy(), (expected > 0) & (expected < np.inf)
        ends[is_closed] = [quantity(self._expecting(count)) for count in expected[is_closed]]
        return Interval(*map(float, ends))

    def summary(
        self,
        quantities: Iterable[QuantityLike] | None = None,
        *,
        level: float = 0.95,
        side: str | None = "safe",
    ) -> Summary:
        """Tabulate the scale and any other quantities. If a unit failed, each has its MLE too."""
        import pandas as pd

        from bayescens.support.summary import Summary

        wanted, r = with_parameters(quantities, self.model), self.sample.n_failures
        rows = pd.Index([q.label for q in wanted], name="quantity")
        ends = [self.interval(q, level, side=side) for q in wanted]
        table = pd.DataFrame(ends, rows, ["lower", "upper"])
        if r:
            table.insert(0, "estimate", [float(q(self._expecting(r))) for q in wanted])
        facts = sample_facts(self.sample, self.model)
        facts["Intervals"] = describe_intervals(level, "Weibayes", side)
        stop = "a failure" if self._stopped_at_a_failure else "set times"
        notes = [ABOUT_THE_BOUND, f"The test is taken to have stopped at {stop}."]
        if side != "safe":
            notes += notes_on_sides(side, {q.label: q.pessimistic for q in wanted})
        return Summary.of(table, facts, notes)

    def _expecting(self, failures: float) -> Population:
        """Give the Weibull under which the test would be expected to have so many failures."""
        with np.errstate(**LIMITS_ALLOWED):
            return self._with_scale(self._oldest * (self._exposure / failures) ** (1 / self.shape))

    def _with_scale(self, scale: Any) -> Population:
        family: Any = self.model.family
        return Population(self.model, (np.ones_like(scale)[()],), scale / family.embed(1.0)[1])

    def __repr__(self) -> str:
        return f"<Weibayes with shape {self.shape:g}; {self.sample.describe()}>"


def _stopped_at_a_failure(sample: Sample) -> bool:
    """Ask the plan. With none, every survivor must have left at the last failure."""
    if sample.case is not None:
        return sample.case.startswith("X_")
    survivors = sample.lower[np.isinf(sample.upper) & (sample.count > 0)]
    last = sample.upper[np.isfinite(sample.upper) & (sample.count > 0)].max(initial=-np.inf)
    return bool((survivors == last).all())


def short_side(bounds: Weibayes, quantity: Quantity) -> str:
    """Give the side of a quantity on which lives are short, and which survivors alone bound."""
    scales = bounds._oldest * _TRIAL_SCALES
    with np.errstate(invalid="ignore"):  # it may be infinite at both of two neighbours
        steps = np.diff(quantity.linked(bounds._with_scale(scales)))
    if (steps > 0).any() and (steps < 0).any():
        raise InputError(f"{quantity} has no Weibayes bound: it rises and falls with the scale")
    return "upper" if (steps < 0).any() else "lower"


def withhold_estimates(summary: Summary, advice: str = STATE_PRIORS) -> None:
    """Withhold every finding in a table whose numbers come from a default prior alone."""
    findings = [column for column in summary.columns if column not in _NOT_FINDINGS]
    summary.attrs["unreliable"] = {row: list(findings) for row in summary.index.tolist()}
    summary.attrs["notes"].append(f"{NO_ESTIMATE} {advice}")
    summary.attrs["facts"].pop("Intervals", None)


def bounds_in_place_of_estimates(
    summary: Summary, sample: Sample, model: Model, quantities: Sequence[Quantity], level: float
) -> None:
    """Withhold the findings of a table of `quantities`, and add any Weibayes bounds."""
    if (bounds := weibayes_of(sample, model)) is None:
        withhold_estimates(summary, PRIOR_OR_SHAPE)
        return
    withhold_estimates(summary, ABOUT_THE_BOUND)
    summary[COLUMNS] = [bounds.interval(q, level, side=short_side(bounds, q)) for q in quantities]
    summary.attrs["facts"]["Intervals"] = describe_intervals(level, "Weibayes", "safe")
