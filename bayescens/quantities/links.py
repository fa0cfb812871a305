"""The scales, such as the log, on which quantities neither overflow nor meet a bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit


@dataclass(frozen=True)
class Link:
    """The way back from an unbounded scale y to a quantity q."""

    inverse: Callable[[Any], Any]
    #: log |q| as a function of y.
    log_abs: Callable[[Any], Any]
    #: log dq/dy as a function of y.
    log_derivative: Callable[[Any], Any]

    @property
    def limits(self) -> np.ndarray:
        """The least and the greatest value of q."""
        return self.inverse(np.array([-np.inf, np.inf]))

    def outside(self, values: Any) -> Any:
        """Tell which values q cannot take."""
        return (values < self.limits[0]) | (values > self.limits[1])


def _exp(y: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.exp(y)


def _same(y: Any) -> Any:
    return y


def log_abs_of(y: Any) -> Any:
    """Give log |y|, which is -inf at 0."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(y))


def _log_expit_derivative(y: Any) -> Any:
    return log_expit(y) + log_expit(-y)


IDENTITY = Link(_same, log_abs_of, np.zeros_like)
LOG = Link(_exp, _same, _same)
LOGIT = Link(expit, log_expit, _log_expit_derivative)
