"""A quantile, R(t) or F(t) that takes the place of the parameter which sets the level of life.

A prior can then be put on it. Samplers move on the quantity itself, so a prior's bounds stay
straight, and the parameter is solved from F(t) = p.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families import Distribution, Parameter
from bayescens.families.bounded import Bounded, Share
from bayescens.families.parameters import Scaling
from bayescens.families.parts import only
from bayescens.families.piecewise import Rate
from bayescens.models.base import Model, Population
from bayescens.ops import Tensor
from bayescens.quantities import Quantile, Quantity, Reliability, Unreliability, as_quantity

#: Functions of log F and log S. A parameter that is not a scale must shift one of them evenly.
_LINKS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "power of S": lambda log_f, log_s: ops.log(-log_s),
    "power of F": lambda log_f, log_s: ops.log(-log_f),
    "odds": lambda log_f, log_s: log_f - log_s,
}
_SCALE = "scale"
#: A solved parameter's link is kept within this. Past 709 it overflows, and a survivor's term is
#: then finite but wrong. The gap is for draws from a grid, which fall between its nodes.
LARGEST_LINK = 600.0
#: A way of solving is tried at these values of the parameter's log, and at these shares failed.
_TRIAL_SHIFTS, _TRIAL_SHARES = np.array([[-1.5], [0.4], [2.0]]), np.array([0.05, 0.4, 0.9])


@dataclass(frozen=True)
class QuantityWithPrior:
    """A quantity, with the way to solve for the parameter at `axis`."""

    quantity: Quantile | Reliability | Unreliability
    axis: int
    way: str
    #: How far the link moves as the parameter's log does: 1 or -1.
    sign: float = 1.0

    @classmethod
    def of(cls, quantity: Quantity, model: Model, taken: Collection[str]) -> Self:
        """Find a parameter that is not `taken`, and that can give the quantity any value."""
        if (
            not isinstance(quantity, Quantile | Reliability | Unreliability)
            or quantity.at
            or quantity.survived
        ):
            raise InputError(
                f"a prior cannot be put on {quantity}; its key must be a parameter's name, or a "
                "Quantile, a Reliability or an Unreliability of a new unit at the use conditions"
            )
        if model.random_terms:
            raise InputError(
                f"a prior cannot be put on {quantity} under {model.random_terms[0]}, since no one "
                "parameter sets it for a new group; put priors on the parameters"
            )
        as_quantity(quantity, model)
        # A piece's rate sets only what lies within its piece.
        free = [j for j, spec in enumerate(model.specs) if not isinstance(spec, Bounded | Rate)]
        ways = [(_SCALE, 1.0), *((way, sign) for way in _LINKS for sign in (1.0, -1.0))]
        tried = (cls(quantity, j, way, sign) for way, sign in ways for j in free)
        able = [stated for stated in tried if stated._solves(model)]
        for stated in able:
            if model.names[stated.axis] not in taken:
                return stated
        if able:
            names = " or ".join(dict.fromkeys(model.names[x.axis] for x in able))
            raise InputError(
                f"a prior on {quantity} takes the place of that on {names}, so give only one"
            )
        advice = (
            f"name one cause, as in cause={model.causes[0]!r}"
            if model.causes
            else "put priors on its parameters"
        )
        raise InputError(
            f"no one parameter of {model.name} can give {quantity} any value, as a prior on it "
            f"needs; {advice}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Give plain values for a stored result."""
        quantity = {
            name: x for name, x in vars(self.quantity).items() if name not in ("at", "survived")
        }
        if isinstance(self.quantity, Unreliability):  # a bare t stands for a Reliability
            quantity["failed_by"] = quantity.pop("t")
        return vars(self) | {"quantity": quantity}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Invert `to_dict`."""
        kinds: dict[str, Any] = {"p": Quantile, "t": Reliability, "failed_by": Unreliability}
        given = stored["quantity"]
        (key,) = kinds.keys() & given.keys()
        quantity = kinds[key](given[key], cause=given.get("cause"))
        return cls(quantity, stored["axis"], stored["way"], stored["sign"])

    @property
    def spec(self) -> Parameter:
        """The quantity as a parameter."""
        if isinstance(self.quantity, Quantile):
            return Parameter(self.quantity.label, time_power=1)
        return Share(self.quantity.label)

    def solved(
        self,
        model: Model,
        values: Sequence[Tensor],
        unit: Tensor,
        scaling: Scaling,
        log_value: Tensor,
    ) -> Tensor:
        """Give the parameter's link, from the others and the quantity's log."""
        distribution = self._distribution(model, values, 0.0, unit, scaling)
        if isinstance(self.quantity, Quantile):
            return self._shift(
                model,
                values,
                distribution,
                log_value,
                self.quantity.p,
                float(np.log1p(-self.quantity.p)),
            )
        if isinstance(self.quantity, Reliability):
            p, log_survival = -ops.expm1(log_value), log_value
        else:
            p, log_survival = ops.exp(log_value), ops.log1mexp(log_value)
        return self._shift(
            model, values, distribution, float(np.log(self.quantity.t)), p, log_survival
        )

    def size(self, model: Model, values: Sequence[Tensor]) -> Tensor:
        """Give the size of the solved parameter's link, from all the values in a batch's terms."""
        return abs(model.specs[self.axis].link.forward(values[self.axis]))

    def _distribution(
        self, model: Model, values: Sequence[Tensor], linked: Tensor, unit: Tensor, scaling: Scaling
    ) -> Distribution:
        value = model.specs[self.axis].link.inverse(linked)
        values = (*values[: self.axis], value, *values[self.axis + 1 :])
        baseline = Population(model, values, unit, scaling).baseline()
        return (
            baseline
            if self.quantity.cause is None
            else only(baseline, self.quantity.cause.split("|"))
        )

    def _shift(
        self,
        model: Model,
        values: Sequence[Tensor],
        distribution: Distribution,
        log_time: Tensor,
        p: Tensor,
        log_survival: Tensor,
    ) -> Tensor:
        """Give the shift of the parameter's log after which a share p has failed by the time."""
        log_time = log_time - ops.log(distribution.unit)
        if self.way == _SCALE:
            return model.time_powers(values)[self.axis] * (
                log_time - _log_quantile(distribution, p)
            )
        link, time = _LINKS[self.way], ops.exp(log_time)
        before = link(
            distribution.family.logcdf(time, *distribution.values),
            distribution.family.logsf(time, *distribution.values),
        )
        return self.sign * (link(ops.log(p), log_survival) - before)

    @np.errstate(all="ignore")  # most ways suit no parameter, and may give anything
    def _solves(self, model: Model) -> bool:
        """Tell whether this way finds the parameter again, from the quantiles that it gives."""
        values = [np.float64(spec.example(j % 3)) for j, spec in enumerate(model.specs)]
        start, moved = (self._distribution(model, values, x, 1.0, {}) for x in (0.0, _TRIAL_SHIFTS))
        # Under a threshold or a share, some of the prior's values could not be reached.
        if np.any(start.family.least_life(*start.values)) or np.any(start.failing_share < 1):
            return False
        log_times, p = np.log(moved.ppf(_TRIAL_SHARES)), _TRIAL_SHARES
        shifts = self._shift(model, values, start, log_times, p, np.log1p(-p))
        return np.allclose(shifts, _TRIAL_SHIFTS, atol=1e-6)


def specs_with(model: Model, quantities: Sequence[QuantityWithPrior]) -> tuple[Parameter, ...]:
    """Give a model's parameters, with each quantity in the place that it takes."""
    replaced = {stated.axis: stated.spec for stated in quantities}
    return tuple(replaced.get(j, spec) for j, spec in enumerate(model.specs))


def _log_quantile(distribution: Distribution, p: Tensor) -> Tensor:
    if ops.is_symbolic(p, *distribution.values):
        from bayescens.families.symbolic_quantile import log_quantile

        return log_quantile(distribution.family, p, *distribution.values)
    return np.log(distribution.family.ppf(p, *distribution.values))
