"""Priors for one parameter. Densities are written once, for NumPy and PyTensor."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtri

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families import Parameter
from bayescens.families.bounded import Share
from bayescens.families.new_group import Spread
from bayescens.models.space import Coordinate
from bayescens.numerics.transforms import LOG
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

    def probed(self) -> list[float] | None:
        """Give the log density at fixed values, or None if `repr` tells all that there is."""
        return None

    @abstractmethod
    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        """Give the log density of ``x.value``, up to a constant."""

    def log_mass(self, lower: float, upper: float) -> float:
        """Give the log of the integral of what `log_density` gives, between two limits."""
        raise InputError(f"the integral of the prior {self!r} is not known")

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw values."""
        raise InputError(f"the prior {self!r} is improper, so nothing can be drawn from it")

    def __repr__(self) -> str:
        instance: Any = self
        values = (f"{field.name}={getattr(self, field.name):.12g}" for field in fields(instance))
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

    def log_mass(self, lower: float, upper: float) -> float:
        below = ops.log_gammainc(self.shape, self.rate * np.array([lower, upper]))
        return ops.gammaln(self.shape) - self.shape * math.log(self.rate) + _log_rise(*below)

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(self.shape, 1 / self.rate, size) if self.proper else super().rvs(size, rng)


@dataclass(frozen=True, repr=False)
class _Gaussian(Prior):
    mu: float
    sigma: float

    def __post_init__(self) -> None:
        checks.number(f"a {type(self).__name__} prior's mu", self.mu)
        checks.number(f"a {type(self).__name__} prior's sigma", self.sigma, above=0)

    def _log_mass(self, lower: float, upper: float) -> float:
        z = (np.array([lower, upper]) - self.mu) / self.sigma
        # Φ keeps its digits in the lower tail, so limits in the upper one are mirrored.
        return _log_normal_mass(self.sigma) + _log_rise(*log_ndtr(-z[::-1] if z[0] > 0 else z))


class Normal(_Gaussian):
    """A normal prior with mean `mu` and SD `sigma`, truncated at 0 for a positive parameter."""

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return _normal(x.value, *hyper)

    def log_mass(self, lower: float, upper: float) -> float:
        return self._log_mass(lower, upper)

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mu, self.sigma, size)


class LogNormal(_Gaussian):
    """A prior under which the log of the parameter has mean `mu` and SD `sigma`."""

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return _normal(x.log_value, *hyper) - x.log_value

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.lognormal(self.mu, self.sigma, size)

    def log_mass(self, lower: float, upper: float) -> float:
        return self._log_mass(math.log(lower) if lower else -math.inf, math.log(upper))


class LogitNormal(_Gaussian):
    """What `Between` is for a probability."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        log_rest = ops.log1mexp(x.log_value)
        return _normal(x.log_value - log_rest, *hyper) - x.log_value - log_rest

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return expit(rng.normal(self.mu, self.sigma, size))

    def log_mass(self, lower: float, upper: float) -> float:
        return self._log_mass(*logit([lower, upper]))


@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """The size of a normal variable with mean 0 and SD `sigma`, as for a random effect's SD."""

    sigma: Any

    def __post_init__(self) -> None:
        checks.number("a HalfNormal prior's sigma", self.sigma, above=0)

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return _normal(x.value, 0.0, *hyper)

    def log_mass(self, lower: float, upper: float) -> float:
        return Normal(0.0, self.sigma).log_mass(lower, upper)

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return np.abs(rng.normal(0.0, self.sigma, size))


@dataclass(frozen=True)
class Between:
    """A prior that puts a value between `lower` and `upper` with the probability `mass`.

    It is normal on the log, on the logit for a probability, and on the value itself if that may be
    negative. The rest of the probability lies equally on either side.

    Examples
    --------
    >>> priors = {bc.Quantile(0.1): Between(2000, 8000), "shape": Between(1.5, 4, mass=0.9)}
    """

    lower: float
    upper: float
    mass: float = 0.95

    def __post_init__(self) -> None:
        lower = checks.number("a Between prior's lower limit", self.lower)
        checks.number("a Between prior's upper limit", self.upper, above=lower)
        checks.probability("a Between prior's mass", self.mass)

    def law(self, spec: Parameter) -> Prior:
        """Give the prior that this means for a parameter."""
        for limit in (self.lower, self.upper):
            checks.number(
                f"each limit of {self!r} for {spec.name}",
                limit,
                above=spec.limits[0],
                below=spec.limits[1],
            )
        link = LOG if isinstance(spec, Spread) else spec.link
        lower, upper = (float(link.forward(float(limit))) for limit in (self.lower, self.upper))
        kind = LogitNormal if isinstance(spec, Share) else LogNormal if spec.positive else Normal
        return kind((lower + upper) / 2, (upper - lower) / 2 / float(ndtri((1 + self.mass) / 2)))


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """A flat prior between the finite limits `lower` and `upper`."""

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

    def log_mass(self, lower: float, upper: float) -> float:
        return math.log(upper - lower)

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.uniform(self.lower, self.upper, size)


class LogUniform(Uniform):
    """A prior that is flat on the log, between the positive limits `lower` and `upper`."""

    def __post_init__(self) -> None:
        lower = checks.number("a LogUniform prior's lower limit", self.lower, above=0)
        checks.number("a LogUniform prior's upper limit", self.upper, above=lower)

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return -x.log_value

    def log_mass(self, lower: float, upper: float) -> float:
        return math.log(math.log(upper / lower))

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.lower * (self.upper / self.lower) ** rng.random(size)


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

    def log_mass(self, lower: float, upper: float) -> float:
        return _log_normal_mass(self.sigma)


@dataclass(frozen=True, repr=False)
class UniformDefault(Prior):
    """The default for a threshold: uniform over its range, so logistic on its logit.

    In files and checkpoints from release 0.2.0, it is a share's default too.
    """

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return -softplus(x.working) - softplus(-x.working) - x.log_jacobian

    def log_mass(self, lower: float, upper: float) -> float:
        return 0.0

    def __repr__(self) -> str:
        return "Even()"  # the text by which study checkpoints know it


@dataclass(frozen=True, repr=False)
class EvenShares(UniformDefault):
    """The default for a part's share: all ways of sharing out the units are equally likely.

    So it takes a Beta(1, `later`) fraction of what the earlier shares leave.
    """

    #: The number of parts after it.
    later: float

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        return -softplus(-x.working) - hyper[0] * softplus(x.working) - x.log_jacobian

    def log_mass(self, lower: float, upper: float) -> float:
        return -math.log(self.later)


@dataclass(frozen=True, repr=False)
class FlatInLog(Prior):
    """The default for a share: the density 1 / (share + floor), flat on the log above the floor.

    A large share with long lives explains a test's failures as well as a small one with short
    lives. A uniform prior would put nearly all of its mass on the first.
    """

    #: One number, or one for each sample of a batch.
    floor: Any

    @classmethod
    def for_units(cls, n: np.ndarray) -> FlatInLog:
        """Put the floor at a tenth of a unit, well below any share that a sample could show."""
        return cls(0.1 / n if np.ptp(n) else 0.1 / float(n[0]))

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        (floor,), log_share = hyper, -softplus(-x.working)
        of_logit = log_share - softplus(x.working) - ops.log(ops.exp(log_share) + floor)
        return of_logit - x.log_jacobian

    def log_mass(self, lower: float, upper: float) -> float:
        return math.log(math.log1p(1 / self.floor))

    def quantile(self, p: Tensor) -> Tensor:
        """Give the share below which the prior has the probability p."""
        return self.floor * ops.expm1(p * math.log1p(1 / self.floor))


class WeakSpread(HalfNormal):
    """The default for a random effect's SD. `sigma` is one number, or one for each sample."""

    def __post_init__(self) -> None:
        pass


#: The defaults, which are stated on the working scale or have no unit.
DEFAULTS = (Weak, UniformDefault, FlatInLog, WeakSpread)


def _normal(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return (x - mu) ** 2 * (-0.5 / sigma**2)


def _log_normal_mass(sigma: float) -> float:
    return math.log(sigma * math.sqrt(2 * math.pi))


def _log_rise(log_lower: float, log_upper: float) -> float:
    return float(log_upper + np.log(-np.expm1(log_lower - log_upper)))


NAMED: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Between, Gamma, HalfNormal, LogNormal, LogUniform, Normal, Uniform, Reciprocal)
}


def parse_prior(text: str) -> Prior | Between:
    """Read a prior from the text that its `repr` gives, such as ``"Gamma(2, 0.5)"``."""
    return checks.parse_call("prior", text, NAMED, "Gamma(2, 0.5)")
