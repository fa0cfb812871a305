"""The life of a unit that fails at the first of several independent causes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from bayescens import ops
from bayescens.families.distribution import Distribution
from bayescens.families.exposure import CumulativeExposure
from bayescens.families.formulas import Formulas
from bayescens.families.numerical import log_integral, log_mean_of_survival
from bayescens.families.parts import Part, Parts
from bayescens.numerics.elementary import log_difference
from bayescens.ops import Tensor

#: The tanh-sinh rule on (0, 1) of Takahasi and Mori (1974), from 1e-30 to 1 - 1e-14. Its nodes
#: crowd towards both ends, so it copes with a density that is infinite at 0.
_S = np.arange(-3.75, 3.01, 1 / 16)
_NODES = expit(np.pi * np.sinh(_S))
_LOG_WEIGHTS = np.log(np.pi / 16 * np.cosh(_S) * _NODES) + log_expit(-np.pi * np.sinh(_S))
#: Where log S is nearer to 0 than this, F is the sum of the causes' own F to the last digit.
_EARLY = 1e-20


class FirstFailure(Parts):
    """S = Π S_j. The parameters are those of each cause's family in turn.

    See Crowder (2001), Classical Competing Risks.
    """

    def __init__(self, parts: Mapping[str, Formulas]) -> None:
        super().__init__(f"first of {', '.join(parts)}", parts)

    @classmethod
    def of(cls, distributions: Mapping[str, Distribution]) -> Distribution:
        """Join the causes' own distributions."""
        parts, values = {}, list[Tensor]()
        for cause, distribution in distributions.items():
            parts[cause] = distribution.family
            values += distribution.values
            if not (isinstance(distribution.unit, float) and distribution.unit == 1):
                parts[cause] = CumulativeExposure(distribution.family, steps=1)
                values.append(ops.log(distribution.unit))
        return Distribution(cls(parts), tuple(values))

    @classmethod
    def joined(cls, parts: Mapping[str, Part]) -> Distribution:
        return cls.of({cause: part.distribution for cause, part in parts.items()})

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.loghazard(x, *params) + self.logsf(x, *params)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return sum(part.logsf(x, *values) for part, values in self.split(params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        def early(_: Tensor, x: Tensor, *params: Tensor) -> Tensor:
            return log_sum_exp([part.logcdf(x, *values) for part, values in self.split(params)])

        log_s = self.logsf(x, *params)
        return ops.branch(log_s > -_EARLY, early, lambda s, *_: ops.log1mexp(s), log_s, x, *params)

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        return log_sum_exp(self.log_hazards(x, params))

    def log_mean(self, *params: np.ndarray) -> np.ndarray:
        return log_mean_of_survival(
            lambda x: self.logsf(x, *params), self.landmarks(*params), self.upper
        )

    def failing_share(self, *params: Tensor) -> Tensor:
        return 1 - math.prod(1 - part.failing_share(*values) for part, values in self.split(params))

    def log_hazards(self, x: Tensor, params: Sequence[Tensor]) -> list[Tensor]:
        """Give each cause's log hazard."""
        return [part.loghazard(x, *values) for part, values in self.split(params)]

    def log_incidences(
        self, lower: Tensor, upper: Tensor, params: Sequence[Tensor]
    ) -> list[Tensor]:
        """Give the log of each cause's ∫ h_j S from `lower` to `upper`, by a fixed rule.

        PyTensor can follow it, since no quantile places its nodes. The sum has a closed form, so
        the likelihood takes only the causes' shares from this. That cancels much of the rule's
        error, and all of it for hazards that are proportional.
        """
        axes = (slice(None), *[None] * max(getattr(a, "ndim", 0) for a in (lower, upper, *params)))
        edges = [lower, upper]
        for kink in self.kinks(*params):
            edges = _with_cut(edges, kink)
        pieces = []
        for start, end in pairwise(edges):
            empty = end <= start
            width = ops.where(empty, upper - lower, end - start)
            x = ops.where(empty, lower, start) + width * _NODES[axes]
            rest = self.logsf(x, *params) + _LOG_WEIGHTS[axes] + ops.log(width)
            sums = (_log_sum(hazard + rest) for hazard in self.log_hazards(x, params))
            pieces.append([ops.where(empty, -np.inf, total) for total in sums])
        return [log_sum_exp(of_cause) for of_cause in zip(*pieces, strict=True)]


def _with_cut(edges: Sequence[Tensor], time: Tensor) -> list[Tensor]:
    """Put a time in its place among edges that are in order, or at the nearer end."""
    between = (ops.where(time < a, a, ops.where(time > b, b, time)) for a, b in pairwise(edges))
    return [edges[0], *between, edges[-1]]


def log_sum_exp(terms: Iterable[Tensor], chosen: Iterable[Tensor] | None = None) -> Tensor:
    """Give log Σ exp(terms), over those that are chosen by a number above 0."""
    if chosen is not None:
        terms = [ops.where(c > 0, term, -np.inf) for term, c in zip(terms, chosen, strict=True)]
    terms = list(terms)
    top = _finite(reduce(lambda a, b: ops.where(a > b, a, b), terms))
    return top + _log(sum(ops.exp(term - top) for term in terms))


def _log_sum(terms: Tensor) -> Tensor:
    """Give log Σ exp(terms) along the first axis."""
    top = _finite(terms.max(axis=0))
    return top + _log(ops.exp(terms - top).sum(axis=0))


def _log(total: Tensor) -> Tensor:
    """Give a log whose gradient is not spoilt by a sum of 0, as before a cause's threshold."""
    return ops.where(total <= 0, -np.inf, ops.log(ops.where(total <= 0, 1.0, total)))


def _finite(top: Tensor) -> Tensor:
    return ops.where(top > -np.inf, top, 0.0)


@np.errstate(all="ignore")  # a hazard may be 0 or overflow at the outermost nodes
def log_shares(distribution: Distribution[FirstFailure], lower: Any, upper: Any) -> np.ndarray:
    """Give each cause's log chance (causes, ...), for a failure at a time or in an interval."""
    family, start, end = distribution.family, lower / distribution.unit, upper / distribution.unit

    def log_densities(x: np.ndarray) -> np.ndarray:
        hazards = np.broadcast_arrays(*family.log_hazards(x, distribution.values))
        return np.array(hazards) + family.logsf(x, *distribution.values)

    terms = np.array(np.broadcast_arrays(*family.log_hazards(end, distribution.values)))
    if np.any(lower < upper):
        within = log_integral(log_densities, start, end, family.landmarks(*distribution.values))
        terms = np.where(lower < upper, within, terms)
    return terms - _log_sum(terms)


@np.errstate(all="ignore")  # a hazard may be 0 or overflow at the outermost nodes
def integration_error(
    distribution: Distribution[FirstFailure], lower: Any, upper: Any
) -> np.ndarray:
    """Give the relative error of the sum of `log_incidences`, which bounds that of its shares."""
    integrated = log_sum_exp(
        distribution.family.log_incidences(
            lower / distribution.unit, upper / distribution.unit, distribution.values
        )
    )
    exact = log_difference(distribution.logsf(lower), distribution.logsf(upper))
    return np.nan_to_num(np.abs(np.expm1(integrated - exact)))
