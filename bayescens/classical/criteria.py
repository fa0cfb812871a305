"""Measures of precision by which censoring plans are ranked.

A criterion is a function of an information matrix, observed or expected. The matrix is kept on the
working scale, where it is well conditioned in any time unit, and the criterion is worked out as a
log, where it cannot overflow. A stack of matrices has the shape (d, d, ..., N).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayescens.classical.estimators import Fits
from bayescens.errors import InputError, UnstableEstimateWarning, warn
from bayescens.families.parameters import Parametric
from bayescens.models import Population
from bayescens.models.space import Space
from bayescens.numerics.derivatives import along_steps
from bayescens.quantities import (
    IDENTITY,
    Quantity,
    QuantityLike,
    as_quantities,
    as_quantity,
    with_parameters,
)
from bayescens.support import checks

#: A matrix is singular if a pivot is under this share of its diagonal entry: it is mostly rounding.
_SINGULAR = 1e-12
#: On the working scale, fourth-order differences with this step have an error of about 1e-12.
_STEP = 1e-4
#: With tight lifetimes a quantity varies within a standard error, so a step is at most this share.
_STEP_IN_SE = 0.01

#: Maps information matrices (d, d, ..., N) to the logs (..., N) of a criterion. It must hold for
#: complex matrices too, since a search differentiates it by a complex step.
type Measure = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Tangent:
    """Working points (d, N), and the gradients there of functions of the parameters."""

    space: Space
    point: np.ndarray
    #: The differencing step, for all coordinates or for each (d, N).
    step: np.ndarray | float = _STEP

    @cached_property
    def population(self) -> Population:
        """The N sets of parameters."""
        return self.space.population(self.point)

    @np.errstate(all="ignore")  # callers test for finite results
    def gradient(self, f: Callable[[Population], np.ndarray]) -> np.ndarray:
        """Give the gradient (d, rows, N) of a function that has values (rows, N)."""
        d, size = self.point.shape
        step = np.broadcast_to(self.step, (d, size))

        def values(points: np.ndarray) -> np.ndarray:
            return f(self.space.population(points[:, :, None])).swapaxes(0, 1)

        changes = along_steps(values, self.point, step.T[:, :, None] * np.eye(d))[1]
        return np.moveaxis(changes, -1, 0) / step[:, None]

    def linearise(self, *quantities: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """Give the quantities' gradients as log factors (q, N) times vectors (d, q, N)."""
        with np.errstate(invalid="ignore"):  # callers test for finite results
            factors = [q.link.log_derivative(q.linked(self.population)) for q in quantities]
        return np.stack(factors), np.hstack([self.gradient(q.linked) for q in quantities])

    @cached_property
    def jacobian(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of the parameters, in the form that `linearise` gives."""
        return self.linearise(*with_parameters(None, self.space.model))

    @cached_property
    def inverse_jacobian(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the working point in each parameter, in the same form."""
        factors, vectors = self.jacobian
        return -factors, np.linalg.inv(vectors.T).transpose(1, 2, 0)


@np.errstate(all="ignore")  # singular matrices are marked at the end
def invert(information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the covariances and their log determinants, which are inf for a singular matrix.

    The sweep operator (Goodnight, 1979), applied to the whole stack at once, is many times faster
    than LAPACK is on small matrices, and one singular matrix does not stop the rest.
    """
    swept, log_det, regular = information.copy(), np.zeros_like(information[0, 0]), True
    for j in range(len(swept)):
        pivot = swept[j, j].copy()
        regular = regular & (pivot > _SINGULAR * information[j, j])
        log_det -= np.log(pivot)
        row = swept[j] / pivot
        swept -= swept[j][:, None] * row
        swept[j] = swept[:, j] = row
        swept[j, j] = -1 / pivot
    return -swept, np.where(regular, log_det, np.inf)


def _squared_length(log_factors: np.ndarray, vectors: np.ndarray) -> Measure:
    """Give the function M -> log Σ vᵀMv, summed over vectors as `Tangent.linearise` gives them."""
    with np.errstate(invalid="ignore"):  # an infinite quantity gives NaN, which callers report
        largest = log_factors.max(axis=0)
        scaled = vectors * np.exp(log_factors - largest)
        weights = np.einsum("iqn,jqn->ijn", scaled, scaled)

    @np.errstate(all="ignore")  # a singular matrix may give a sum that is not positive
    def measure(matrices: np.ndarray) -> np.ndarray:
        return 2 * largest + np.log(np.einsum("ijn,ij...n->...n", weights, matrices))

    return measure


def _total_variance(log_factors: np.ndarray, vectors: np.ndarray) -> Measure:
    length = _squared_length(log_factors, vectors)

    def measure(information: np.ndarray) -> np.ndarray:
        cov, log_det = invert(information)
        return np.where(log_det < np.inf, length(cov), np.inf)

    return measure


class Criterion:
    """A measure of precision, made from the information I or the covariance V = I⁻¹."""

    larger_is_better: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """The name in tables."""
        raise NotImplementedError

    def measure(self, tangent: Tangent) -> Measure:
        """Give the log of the criterion at these points, as a function of the information."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class _Determinant(Criterion):
    label = "det"

    def measure(self, tangent: Tangent) -> Measure:
        factors, vectors = tangent.jacobian
        log_volume = factors.sum(axis=0) + np.linalg.slogdet(vectors.T).logabsdet
        return lambda information: invert(information)[1] + 2 * log_volume


@dataclass(frozen=True)
class _Trace(Criterion):
    label = "trace"

    def measure(self, tangent: Tangent) -> Measure:
        return _total_variance(*tangent.jacobian)


@dataclass(frozen=True)
class _TraceInformation(Criterion):
    label = "trace-information"
    larger_is_better = True

    def measure(self, tangent: Tangent) -> Measure:
        return _squared_length(*tangent.inverse_jacobian)


@dataclass(frozen=True)
class _Variance(Criterion):
    quantity: Quantity

    @property
    def label(self) -> str:
        return f"var({self.quantity})"

    def measure(self, tangent: Tangent) -> Measure:
        return _total_variance(*tangent.linearise(self.quantity))


@dataclass(frozen=True)
class LogVariance(Criterion):
    """A plan criterion: the variance of the log of `quantity`, which is the same in any time unit.

    ``LogVariance(bc.Quantile(u))`` is the papers' variance of the log u-quantile.
    """

    quantity: QuantityLike

    @property
    def label(self) -> str:
        return f"var(log {self.quantity})"

    def measure(self, tangent: Tangent) -> Measure:
        quantity = as_quantity(self.quantity, tangent.space.model)
        factors, vectors = tangent.linearise(quantity)
        with np.errstate(invalid="ignore"):  # callers test for finite results
            log_value = quantity.link.log_abs(quantity.linked(tangent.population))
            factors = factors - log_value
        return _total_variance(factors, vectors)


#: The criteria that are asked for by name.
NAMED: dict[str, Criterion] = {c.label: c for c in (_Determinant(), _Trace(), _TraceInformation())}

type CriterionLike = Criterion | QuantityLike


def as_criterion(value: CriterionLike, model: Parametric) -> Criterion:
    """Turn a name or a quantity into a criterion, and check that it suits the model."""
    if (
        isinstance(value, str)
        and checks.choice("criterion", value, [*NAMED, *model.names]) in NAMED
    ):
        return NAMED[value]
    if isinstance(value, str | Quantity):
        return _Variance(as_quantity(value, model))
    if not isinstance(value, Criterion):
        raise InputError(
            f"a criterion is one of {', '.join(map(repr, NAMED))}, a parameter's name, a quantity "
            f"or bc.LogVariance(quantity), but this is {value!r}"
        )
    if isinstance(value, LogVariance) and as_quantity(value.quantity, model).link is IDENTITY:
        raise InputError(
            f"LogVariance needs a positive quantity, but {value.quantity} may be negative"
        )
    return value


def as_criteria(values: Iterable[CriterionLike], model: Parametric) -> list[Criterion]:
    """Check some criteria, whose quantities a table must be able to tell apart."""
    criteria = [as_criterion(value, model) for value in values]
    as_quantities((c.quantity for c in criteria if isinstance(c, _Variance | LogVariance)), model)
    return criteria


def observed(fits: Fits, criterion: CriterionLike) -> np.ndarray:
    """Give a criterion of each sample's observed information, or NaN where the fit failed."""
    criterion = as_criterion(criterion, fits.space.model)
    values = np.full(len(fits.maximum.converged), np.nan)
    if (converged := np.flatnonzero(fits.maximum.converged)).size:
        peak = fits.maximum.take(converged)
        information = np.moveaxis(peak.information, 0, -1)
        step = np.minimum(Tangent.step, _STEP_IN_SE / np.sqrt(np.einsum("iin->in", information)))
        measure = criterion.measure(Tangent(fits.space.take(converged), peak.point, step))
        with np.errstate(over="ignore"):  # `unusable` explains an infinite value
            values[converged] = np.exp(measure(information))
    return values


def observed_once(fits: Fits, criterion: CriterionLike) -> float:
    """Give a criterion of a single fit, and warn if it is not a usable number."""
    criterion = as_criterion(criterion, fits.space.model)
    if isinstance(criterion, _Variance | LogVariance):
        fits = fits.serving(as_quantity(criterion.quantity, fits.space.model))
    value = float(observed(fits, criterion)[0])
    if not 0 < value < np.inf:
        warn(unusable(criterion, value))
    return value


def unusable(criterion: Criterion, value: float) -> UnstableEstimateWarning:
    """Say why a criterion came out as 0, inf or NaN."""
    cause = (
        "the quantity is not finite at or near these parameters"
        if np.isnan(value)
        else "it is beyond floating point; use bc.LogVariance or another time unit"
    )
    return UnstableEstimateWarning(f"{criterion} is given as {value:g}, because {cause}.")
