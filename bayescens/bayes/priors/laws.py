"""Priors for one parameter. Densities are written once, for NumPy and PyTensor."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.models.space import Coordinate
from bayescens.ops import Tensor, softplus
from bayescens.support import checks


class Prior(ABC):
    """A prior for one parameter, in the user's time unit."""

    @property
    def support(self) -> tuple[float, float]:
        """The limits of the values that the prior allows."""
        return 0.0, math.inf

    @property
    def proper(self) -> bool:
        """Whether the density has a finite integral."""
        return True

    @property
    def kind(self) -> Hashable:
        """Priors of one kind differ only in `hyper`, so they share a compiled model."""
        return type(self)

    @property
    def hyper(self) -> tuple[float, ...]:
        """The prior's own parameters."""
        return astuple(self)  # type: ignore[call-overload]

    @property
    def identity(self) -> str:
        """Text that is the same in every process, and differs whenever the density does."""
        return repr(self)

    @abstractmethod
    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        """Give the log density of ``x.value``, up to a constant."""

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw values."""
        raise InputError(f"the prior {self!r} is improper, so nothing can be drawn from it")

    def __repr__(self) -> str:
        own: Any = self
        values = (f"{field.name}={getattr(self, field.name):.12g}" for field in fields(own))
        return f"{type(self).__name__}({', '.join(values)})"


@dataclass(frozen=True, repr=False)
class Reciprocal(Prior):
    """The improper prior 1 / x, which is flat on the log scale."""

    @property
    def proper(self) -> bool:
        return False

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return -x.log_value


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """The density x^(shape − 1) exp(−rate x). ``Gamma(0, 0)`` is ``Reciprocal()``."""

    shape: float
    rate: float

    def __new__(cls, shape: float, rate: float) -> Any:
        return Reciprocal() if shape == 0 and rate == 0 else super().__new__(cls)

    def __getnewargs__(self) -> tuple[float, ...]:
        return self.hyper

    def __post_init__(self) -> None:
        for name, value in (("shape", self.shape), ("rate", self.rate)):
            if checks.number(f"a Gamma prior's {name}", value) < 0:
                raise InputError(f"a Gamma prior's {name} is {value:g}, but it cannot be negative")

    @property
    def proper(self) -> bool:
        return self.shape > 0 and self.rate > 0

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        shape, rate = hyper
        return (shape - 1) * x.log_value - rate * x.value

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(self.shape, 1 / self.rate, size) if self.proper else super().rvs(size, rng)


@dataclass(frozen=True, repr=False)
class _Gaussian(Prior):
    mu: float
    sigma: float

    def __post_init__(self) -> None:
        checks.number(f"a {type(self).__name__} prior's mu", self.mu)
        checks.number(f"a {type(self).__name__} prior's sigma", self.sigma, above=0)


class Normal(_Gaussian):
    """A normal prior. For a positive parameter it is truncated at 0."""

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return _normal(x.value, *hyper)

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mu, self.sigma, size)


class LogNormal(_Gaussian):
    """A prior under which the log of the parameter has mean `mu` and SD `sigma`."""

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return _normal(x.log_value, *hyper) - x.log_value

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.lognormal(self.mu, self.sigma, size)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """A flat prior between two finite limits."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        lower = checks.number("a Uniform prior's lower limit", self.lower)
        checks.number("a Uniform prior's upper limit", self.upper, above=lower)

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return 0.0

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.uniform(self.lower, self.upper, size)


@dataclass(frozen=True, repr=False)
class Weak(Prior):
    """The default: a normal prior centred on 0 for the working coordinate.

    That coordinate describes the times divided by a typical lifetime, and standardised covariates,
    so the prior is the same in any units.
    """

    #: One number, or one for each sample of a batch.
    sigma: Any

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return _normal(x.working, 0.0, *hyper) - x.log_jacobian


@dataclass(frozen=True, repr=False)
class Even(Prior):
    """The default for a bounded parameter: uniform over its range, so logistic on its logit."""

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return -softplus(x.working) - softplus(-x.working) - x.log_jacobian


#: The defaults, which are stated on the working scale.
DEFAULTS = (Weak, Even)


def _normal(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return (x - mu) ** 2 * (-0.5 / sigma**2)


NAMED = {kind.__name__: kind for kind in (Gamma, LogNormal, Normal, Uniform, Reciprocal)}


def parse_prior(text: str) -> Prior:
    """Read a prior from the text that its `repr` gives, such as ``"Gamma(2, 0.5)"``."""
    return checks.parse_call("prior", text, NAMED, "Gamma(2, 0.5)")
