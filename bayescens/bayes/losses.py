"""Loss functions, and the Bayes estimate under each."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.bayes import expected_loss
from bayescens.bayes.diagnostics.convergence import MAX_PARETO_K, pareto_k
from bayescens.bayes.marginal import Marginal, Sampled, WithPoint
from bayescens.errors import InputError, NoEstimateError, UnstableEstimateWarning, warn
from bayescens.models import Model
from bayescens.numerics.transforms import Transform
from bayescens.quantities import IDENTITY, LOG, Quantity, QuantityLike, as_quantity
from bayescens.support import checks
from bayescens.support.user_functions import check_function

#: The other columns of a summary and variants of a study, which a loss's name would overwrite.
_TAKEN = (
    *("SE", "AE", "mean", "sd", "median", "hpd_lower", "hpd_upper", "mcse", "ess_bulk", "ess_tail"),
    *("r_hat", "note", "hpd", "equal-tailed", "estimate", "observed"),
)


class Loss(ABC):
    """A loss function."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The name in tables."""

    @abstractmethod
    def _estimate(self, marginal: Marginal) -> np.ndarray:
        """Give the Bayes estimate for each sample of a batch."""

    @abstractmethod
    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Give the loss itself, on the quantity's own scale."""

    def _weighed(self, marginal: Marginal) -> Marginal:
        """Give the distribution under which `_cost` is averaged."""
        return marginal

    def _influence(self, marginal: Marginal) -> np.ndarray:
        return expected_loss.influence(self._cost, marginal, self._estimate(marginal))

    def estimate(self, marginal: ArrayLike | Marginal) -> Any:
        """Give the Bayes estimate from an array of a quantity's draws, of any shape.

        Warns
        -----
        UnstableEstimateWarning
            If the estimate rests on a few of the draws.

        Examples
        --------
        >>> round(bc.GeneralEntropy(1).estimate([1.0, 3.0]), 12)
        1.5
        """
        if isinstance(marginal, Marginal):
            return self._estimate(marginal)
        draws = checks.column("draws", np.ravel(marginal))
        if not draws.size:
            raise InputError("there are no draws, but an estimate needs at least one")
        if not (finite := np.isfinite(draws)).all():
            raise InputError(f"a draw is {draws[~finite][0]}, but each must be a finite number")
        link = LOG if (draws > 0).all() else IDENTITY
        if not applies(self, link):
            raise InputError(f"{self} loss needs positive draws, but one is {draws.min():g}")
        sampled = Sampled.of_values(draws, link)
        if warning := heavy_tail(sampled, self, "these draws"):
            warn(warning)
        return float(self._estimate(sampled)[0])

    def __str__(self) -> str:
        return self.label


class SmoothLoss(Loss):
    """A loss whose estimate is φ⁻¹(E[φ(q)]). The expectation is taken in log space."""

    @abstractmethod
    def log_terms(self, link: Transform, linked: np.ndarray) -> np.ndarray:
        """Give log |φ(q)|."""

    @abstractmethod
    def invert(self, log_mean: np.ndarray) -> np.ndarray:
        """Give the estimate from log E[φ(q)]."""

    @abstractmethod
    def sensitivity(self, estimate: np.ndarray) -> np.ndarray:
        """Give |d estimate / d log E[φ(q)]|."""

    @np.errstate(over="ignore")  # an estimate may be infinite
    def _estimate(self, marginal: Marginal) -> np.ndarray:
        return self.invert(marginal.log_mean_exp(self.log_terms(marginal.link, marginal.linked)))

    @np.errstate(over="ignore", invalid="ignore")  # the estimate may be 0 or infinite
    def influence(self, marginal: Marginal) -> np.ndarray:
        """Give values whose mean has the same Monte Carlo error as the estimate."""
        terms = self.log_terms(marginal.link, marginal.linked)
        log_mean = marginal.log_mean_exp(terms)[:, None]
        return np.expm1(terms - log_mean) * self.sensitivity(self.invert(log_mean))

    def _influence(self, marginal: Marginal) -> np.ndarray:
        return self.influence(marginal)


@dataclass(frozen=True)
class SquaredError(SmoothLoss):
    """Squared-error loss. The estimate is the posterior mean."""

    @property
    def label(self) -> str:
        return "SE"

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return (estimate - truth) ** 2

    def log_terms(self, link: Transform, linked: np.ndarray) -> np.ndarray:
        return link.log_abs(linked)

    def invert(self, log_mean: np.ndarray) -> np.ndarray:
        return np.exp(log_mean)

    def sensitivity(self, estimate: np.ndarray) -> np.ndarray:
        return estimate

    def _estimate(self, marginal: Marginal) -> np.ndarray:
        if marginal.link is IDENTITY:  # it may be negative, and so has no log
            return marginal.mean(marginal.linked)
        return super()._estimate(marginal)

    def influence(self, marginal: Marginal) -> np.ndarray:
        return marginal.link.inverse(marginal.linked)


@dataclass(frozen=True)
class _Asymmetric(SmoothLoss):
    c: float

    def __post_init__(self) -> None:
        name = f"the c of {type(self).__name__}"
        if checks.number(name, self.c) == 0:
            raise InputError(f"{name} is 0, but it must be positive or negative")


class Linex(_Asymmetric):
    """LINEX loss (Varian, 1975), with the estimate −log E[exp(−c q)] / c.

    For c > 0, an overestimate costs more than an underestimate.
    """

    @property
    def label(self) -> str:
        return f"LINEX({self.c:.12g})"

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return np.expm1(self.c * (estimate - truth)) - self.c * (estimate - truth)

    @np.errstate(over="ignore")  # c q may pass the largest double
    def log_terms(self, link: Transform, linked: np.ndarray) -> np.ndarray:
        return -self.c * link.inverse(linked)

    def invert(self, log_mean: np.ndarray) -> np.ndarray:
        return -log_mean / self.c

    def sensitivity(self, estimate: np.ndarray) -> np.ndarray:
        return np.full_like(estimate, 1 / abs(self.c))


class GeneralEntropy(_Asymmetric):
    """General-entropy loss (Calabria and Pulcini, 1994), with the estimate E[q^−c]^(−1/c).

    c = −1 gives the mean.
    """

    @property
    def label(self) -> str:
        return f"GE({self.c:.12g})"

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        log_ratio = self.c * (np.log(estimate) - np.log(truth))
        return np.expm1(log_ratio) - log_ratio

    def log_terms(self, link: Transform, linked: np.ndarray) -> np.ndarray:
        return -self.c * link.log_abs(linked)

    def invert(self, log_mean: np.ndarray) -> np.ndarray:
        return np.exp(-log_mean / self.c)

    def sensitivity(self, estimate: np.ndarray) -> np.ndarray:
        return estimate / abs(self.c)


@dataclass(frozen=True)
class AbsoluteError(Loss):
    """Absolute-error loss. The estimate is the posterior median, which needs no finite moment."""

    @property
    def label(self) -> str:
        return "AE"

    def _estimate(self, marginal: Marginal) -> np.ndarray:
        return marginal.quantile(np.array([0.5]))[:, 0]

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return np.abs(estimate - truth)


@dataclass(frozen=True)
class CustomLoss(Loss):
    """A loss of your own. The estimate minimises its posterior mean, which is done numerically.

    Parameters
    ----------
    name : str
        The name in tables.
    function : callable
        Of (estimate, truth). One that works on arrays is far quicker.

    Examples
    --------
    >>> precautionary = bc.CustomLoss("precautionary", lambda d, q: (d - q) ** 2 / d)
    >>> round(precautionary.estimate([1.0, 7.0]), 5)
    5.0
    """

    name: str
    function: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or self.name in _TAKEN:
            raise InputError(
                f"a loss's name must be text that tables do not use, but it is {self.name!r}"
            )
        check_function(f"the loss {self.name}", self.function, "estimate", "truth")

    @property
    def label(self) -> str:
        return self.name

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        pairs = np.broadcast(estimate, truth)
        # A function of plain numbers is called for each pair, where any real error recurs.
        with suppress(TypeError, ValueError):
            if np.shape(costs := self.function(estimate, truth)) == pairs.shape:
                return np.asarray(costs, dtype=float)
        return np.reshape([self._cost_of_pair(*pair) for pair in pairs], pairs.shape)

    def _cost_of_pair(self, estimate: float, truth: float) -> float:
        try:
            return float(self.function(estimate, truth))
        except OverflowError:  # the math module raises this where NumPy gives inf
            return np.inf

    def _estimate(self, marginal: Marginal) -> np.ndarray:
        rows = map(marginal.row, range(len(marginal.linked)))
        estimates = np.array([expected_loss.minimiser(self._cost, row) for row in rows])
        if np.isnan(estimates).any():
            raise NoEstimateError(
                f"the expected {self} loss has no minimum: it is undefined or infinite, or it does "
                "not rise on both sides of any estimate"
            )
        return estimates


@dataclass(frozen=True)
class Balanced(Loss):
    """A loss that also counts the distance from the MLE (Jozani, Marchand and Parsian, 2006).

    It is ``weight * loss(estimate, MLE) + (1 - weight) * loss(estimate, truth)``, for any other
    loss, and a weight from 0 up to but not including 1.
    """

    loss: Loss
    weight: float

    def __post_init__(self) -> None:
        if self.loss is None or isinstance(as_loss(self.loss), Balanced):
            raise InputError(f"Balanced needs a loss that is not balanced, but it is {self.loss}")
        if not (checks.is_number(self.weight) and 0 <= self.weight < 1):
            raise InputError(
                "the weight of Balanced must be at least 0 and below 1, but it is "
                + checks.shown(self.weight)
            )

    @property
    def label(self) -> str:
        return f"balanced({self.loss}, {self.weight:.12g})"

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return self.loss._cost(estimate, truth)

    def _weighed(self, marginal: Marginal) -> Marginal:
        if marginal.mle is None:
            raise InputError(f"{self} loss needs an MLE, which only a fit of one model has")
        return WithPoint.of(marginal, marginal.mle(), self.weight)

    def _estimate(self, marginal: Marginal) -> np.ndarray:
        return self.loss._estimate(self._weighed(marginal))

    def _influence(self, marginal: Marginal) -> np.ndarray:
        return (1 - self.weight) * self.loss._influence(self._weighed(marginal))[:, :-1]


@dataclass(frozen=True)
class Risk(Loss):
    """Stands for a loss in a table, but gives the expected loss of its Bayes estimate."""

    of: Loss

    @property
    def label(self) -> str:
        return f"{self.of} risk"

    def _cost(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return self.of._cost(estimate, truth)

    @np.errstate(all="ignore")  # a risk may be infinite
    def _estimate(self, marginal: Marginal) -> np.ndarray:
        weighed, estimate = self.of._weighed(marginal), self.of._estimate(marginal)[:, None]
        return weighed.mean(self._cost(estimate, weighed.link.inverse(weighed.linked)))


def unbalanced(loss: Loss) -> Loss:
    """Give the loss inside a balanced one, or else the loss itself."""
    return loss.loss if isinstance(loss, Balanced) else loss


def is_smooth(loss: Loss) -> bool:
    """Tell whether an estimate follows from one expectation, as the approximations need."""
    return isinstance(unbalanced(loss), SmoothLoss)


def influence_of(loss: Loss, marginal: Marginal) -> np.ndarray:
    """Give values whose mean has the same Monte Carlo error as the estimate."""
    return loss._influence(marginal)


@np.errstate(all="ignore")  # the points may reach the edge of floating point
def log_integrand(loss: Loss, linked: np.ndarray, bulk: Marginal) -> np.ndarray:
    """Give the log of what an estimate needs the expectation of. The median needs none.

    A loss with no formula needs its own expectation, at a typical value of the posterior's `bulk`.
    """
    link = bulk.link
    if isinstance(loss := unbalanced(loss), SmoothLoss):
        return loss.log_terms(link, linked)
    if isinstance(loss, Risk) and is_smooth(loss.of):
        # At any other value, the steep side of a lopsided loss would hide the tail on the other.
        centre = unbalanced(loss.of)._estimate(bulk)[0]
    else:
        centre = bulk.quantile(np.array([0.5]))[0, 0]
    truths, terms = link.inverse(linked), np.full(linked.shape, -np.inf)
    inside = (link.limits[0] < truths) & (truths < link.limits[1])
    terms[inside] = np.log(np.abs(loss._cost(centre, truths[inside])))
    return terms


def as_loss(loss: Loss | None) -> Loss:
    """Check a loss. None means squared error."""
    if not isinstance(loss, Loss | None):
        raise InputError(
            "a loss is bc.SquaredError(), bc.Linex(c), bc.GeneralEntropy(c), bc.AbsoluteError(), "
            f"bc.Balanced(loss, weight) or bc.CustomLoss(name, function), but this is {loss!r}"
        )
    return SquaredError() if loss is None else loss


def with_squared_error(losses: Iterable[Loss] | Loss | None) -> list[Loss]:
    """List squared error and then the other losses, each once."""
    return as_losses([None, *checks.several(losses)])


def as_losses(losses: Iterable[Loss | None]) -> list[Loss]:
    """Check some losses, and list each once."""
    by_label: dict[str, Loss] = {}
    for loss in map(as_loss, losses):
        if by_label.setdefault(loss.label, loss) != loss and not is_smooth(loss):
            raise InputError(f"two losses are named {loss.label!r}, but each needs its own name")
    return list(by_label.values())


def applies(loss: Loss, link: Transform) -> bool:
    """Tell whether a loss is defined: general entropy needs a positive quantity."""
    inner = unbalanced(loss.of if isinstance(loss, Risk) else loss)
    return not (isinstance(inner, GeneralEntropy) and link is IDENTITY)


def loss_for(quantity: Quantity, loss: Loss | None) -> Loss:
    """Check a loss, and that it applies to a quantity."""
    loss = as_loss(loss)
    if not applies(loss, quantity.link):
        raise InputError(f"{loss} loss needs a positive quantity, but {quantity} may be negative")
    return loss


def checked_pair(quantity: QuantityLike, loss: Loss | None, model: Model) -> tuple[Quantity, Loss]:
    """Check a model's quantity and a loss for it."""
    quantity = as_quantity(quantity, model)
    return quantity, loss_for(quantity, loss)


def heavy_tail(draws: Marginal, loss: Loss, name: str) -> UnstableEstimateWarning | None:
    """Say so if an estimate rests on a few draws, which is all that draws alone can show."""
    if isinstance(unbalanced(loss), AbsoluteError):
        return None
    terms = log_integrand(loss, draws.linked, draws)
    if (k := pareto_k(terms)) <= MAX_PARETO_K:
        return None
    return UnstableEstimateWarning(
        f"the {loss} estimate of {name} cannot be trusted: it rests on a few draws (Pareto k = "
        f"{k:.2g}), and its posterior expectation may be infinite. Use the median (AbsoluteError), "
        "a milder loss or a tighter prior."
    )


_WRITTEN = {
    "SE": SquaredError,
    "AE": AbsoluteError,
    "GE": GeneralEntropy,
    **{kind.__name__: kind for kind in (SquaredError, AbsoluteError, Linex, GeneralEntropy)},
    "balanced": Balanced,
}


def parse_loss(text: str) -> Loss:
    """Read a loss from its label or its class, such as ``"LINEX(0.5)"``."""
    match checks.expression(text):
        case ast.Call(ast.Name(name), [inner, ast.Constant() as weight], []) if (
            name.lower() == "balanced"
        ):
            return Balanced(parse_loss(ast.unparse(inner)), checks.literal(weight))
    return checks.parse_call("loss", text, _WRITTEN, "linex(0.5), ge(-2), ae or balanced(se, 0.3)")
