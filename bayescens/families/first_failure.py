"""The life of a unit that fails at the first of several independent causes."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import chain, pairwise
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from bayescens import ops
from bayescens.families.distribution import Distribution, select
from bayescens.families.exposure import CumulativeExposure
from bayescens.families.formulas import Formulas, integrated_log_mean
from bayescens.families.log_time_rule import log_time_rule, placed
from bayescens.families.mean_life import fall_of
from bayescens.families.numerical import log_integral
from bayescens.families.parts import Part, Parts
from bayescens.numerics.accuracy import is_rough
from bayescens.numerics.elementary import log_difference
from bayescens.ops import Tensor

#: The tanh-sinh rule on (0, 1) of Takahasi and Mori (1974), from 1e-30 to 1 - 1e-14. Its nodes
#: crowd towards both ends, so it copes with a density that is infinite at 0.
_S = np.arange(-3.75, 3.01, 1 / 16)
_NODES = expit(np.pi * np.sinh(_S))
_LOG_WEIGHTS = np.log(np.pi / 16 * np.cosh(_S) * _NODES) + log_expit(-np.pi * np.sinh(_S))
#: Where log S is nearer to 0 than this, F is the sum of the causes' own F to the last digit.
_EARLY = 1e-20
#: Past this cumulative hazard, failures are too few to matter to any but the rarest of causes.
_LAST_HAZARD = 30.0
#: The sizes of the Gauss rules that are tried in turn. An interval from 0 skips the first.
_GAUSS_SIZES = (8, 28, 56)
#: A Gauss rule serves if its estimated relative error is below the first, or if rough, the second.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-9, 1e-5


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
        return integrated_log_mean(self, params)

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
        pieces = []
        for start, end, empty in self._pieces(lower, upper, params):
            x = start + (end - start) * _NODES[axes]
            rest = self.logsf(x, *params) + _LOG_WEIGHTS[axes] + ops.log(end - start)
            sums = (_log_sum(hazard + rest) for hazard in self.log_hazards(x, params))
            pieces.append([ops.where(empty, -np.inf, total) for total in sums])
        return [log_sum_exp(of_cause) for of_cause in zip(*pieces, strict=True)]

    def gauss_shares(
        self, size: int, lower: Tensor, upper: Tensor, log_chance: Tensor, params: Sequence[Tensor]
    ) -> list[Tensor]:
        """Give each cause's share of an interval's chance, by a rule that a kernel follows."""
        rule = log_time_rule(size)
        # A kernel has no axis to spare for the nodes, so it takes them one by one.
        terms = [
            self._gauss_terms(float(node), float(weight), lower, upper, log_chance, params)
            for node, weight in zip(rule.nodes, rule.weights, strict=True)
        ]
        return [sum(of_cause) for of_cause in zip(*chain(*terms), strict=True)]

    @np.errstate(all="ignore")  # where a rule overflows, its error is NaN and another takes over
    def checked_log_shares(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        log_chance: np.ndarray,
        params: Sequence[np.ndarray],
        needed: Sequence[Any],
        fine_rule: Callable[..., Any],
        sizes: Sequence[int] = _GAUSS_SIZES,
    ) -> np.ndarray:
        """Give each cause's log share (causes, ...) of an interval's chance, with few nodes.

        Ever larger Gauss rules are tried, until the shares add up to 1 and those of the `needed`
        causes have settled. The rest is left to `fine_rule`, which acts as `log_incidences` does.
        """
        shape = np.broadcast_shapes(*map(np.shape, (lower, upper, log_chance, *params)))
        shares, pending = np.empty((len(self.parts), *shape)), np.ones(shape, dtype=bool)
        args: Sequence[Any] = [lower, upper, log_chance, *params]
        flags = np.array([np.broadcast_to(flag, shape) for flag in needed])
        tolerance = _ROUGH_TOLERANCE if is_rough() else _TOLERANCE
        for size in sizes[0 if np.any(lower) else 1 :]:
            trial, errors = self._gauss_with_errors(size, *args)
            shares[:, pending] = np.log(trial).reshape(len(trial), -1)
            unsettled = (flags & ~(errors < tolerance)).any(axis=0)
            pending[pending] = unsettled.ravel()
            if not unsettled.any():
                return shares
            args = [np.broadcast_to(arg, unsettled.shape)[unsettled] for arg in args]
            flags = flags[:, unsettled]
        incidences = np.array(fine_rule(*args[:2], args[3:]))
        shares[:, pending] = incidences - _log_sum(incidences)
        return shares

    def _gauss_with_errors(self, size: int, *args: Any) -> tuple[np.ndarray, np.ndarray]:
        """Give the shares and their relative errors, from the arguments of `gauss_shares`."""
        rule, axes = log_time_rule(size), (slice(None), *[None] * max(map(np.ndim, args)))
        lower, upper, log_chance, *params = args
        nodes, weights = rule.nodes[axes], rule.weights[axes]
        pieces = self._gauss_terms(nodes, weights, lower, upper, log_chance, params)
        measured = [[rule.sum_and_error(x) for x in terms] for terms in pieces]
        shares, errors = np.sum(measured, axis=0).swapaxes(0, 1)
        total = shares.sum(axis=0)
        return shares / total, errors / shares + np.abs(total - 1)

    def _gauss_terms(
        self,
        nodes: Tensor,
        weights: Tensor,
        lower: Tensor,
        upper: Tensor,
        log_chance: Tensor,
        params: Sequence[Tensor],
    ) -> Iterator[list[Tensor]]:
        """Give, for each smooth piece of an interval, what some nodes add to each cause's share."""
        has_kinks = bool(self.kinks(*params))
        for start, end, empty in self._pieces(lower, upper, params):
            origin: Tensor = 0.0
            # A density is smooth on the log of the time since the last threshold.
            for part, values in self.split(params) if has_kinks else ():
                least = part.least_life(*values)
                origin = ops.where((origin < least) & (least <= start), least, origin)
            since, log_weights = placed(nodes, weights, start - origin, end - origin)
            x = origin + since
            rest = self.logsf(x, *params) + (ops.where(empty, -np.inf, log_weights) - log_chance)
            yield [ops.exp(hazard + rest) for hazard in self.log_hazards(x, params)]

    def _pieces(
        self, lower: Tensor, upper: Tensor, params: Sequence[Tensor]
    ) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """Cut an interval at the kinks. The whole stands in for a piece that is marked as empty."""
        edges = [lower, upper]
        for kink in self.kinks(*params):
            edges = _with_cut(edges, kink)
        for start, end in pairwise(edges):
            empty = end <= start
            yield ops.where(empty, lower, start), ops.where(empty, upper, end), empty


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
    family, values = distribution.family, distribution.values
    start, end = lower / distribution.unit, upper / distribution.unit

    def by_landmarks(start: np.ndarray, end: np.ndarray, values: Sequence[Any]) -> np.ndarray:
        def log_densities(x: np.ndarray) -> np.ndarray:
            hazards = np.broadcast_arrays(*family.log_hazards(x, values))
            return np.array(hazards) + family.logsf(x, *values)

        return log_integral(log_densities, start, end, family.landmarks(*values))

    terms = np.array(np.broadcast_arrays(*family.log_hazards(end, values)))
    if np.any(lower < upper):
        log_chance = log_difference(distribution.logsf(lower), distribution.logsf(upper))
        needed = [lower < upper] * len(terms)
        sizes = (*_GAUSS_SIZES, 128)  # which still takes a tenth of the nodes that landmarks do
        within = family.checked_log_shares(
            start, end, log_chance, values, needed, by_landmarks, sizes
        )
        terms = np.where(lower < upper, within, terms)
    return terms - _log_sum(terms)


def log_shares_by(distribution: Distribution[FirstFailure], time: float) -> np.ndarray:
    """Give `log_shares` from age 0, for parameters (K). The time may be far past every life."""
    end = np.full(distribution.shape, time)
    if (late := distribution.logsf(time) < -_LAST_HAZARD).any():
        # The nodes crowd towards the end, which should therefore lie near the last failures.
        hazard = np.full(len(end), _LAST_HAZARD)
        centre, width = fall_of(lambda y, _: distribution.logsf(np.exp(y)), hazard)
        end[late] = np.exp(np.minimum(centre + width, math.log(time)))[late]
    shares = log_shares(distribution, 0.0, end)
    matters = late & ~(distribution.logsf(end) < shares.min(axis=0) + math.log(_TOLERANCE))
    if matters.any():
        shares[:, matters] = log_shares(select(distribution, end.shape, matters), 0.0, time)
    return shares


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
