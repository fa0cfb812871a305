"""Any PyMC ``.dist()`` as a prior, for every sampler."""

import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.logprob.utils import ParameterValueError
from pymc.pytensorf import constant_fold, rvs_in_graph
from pytensor.tensor.random.op import RandomVariable

from bayescens import ops
from bayescens.bayes.priors import Prior
from bayescens.errors import InputError
from bayescens.numerics import tape
from bayescens.ops import Tensor
from bayescens.space import Coordinate

_COMPILED: dict[Hashable, Callable[..., np.ndarray]] = {}


class PyMCPrior(Prior):
    """Wraps a scalar, continuous ``.dist()``."""

    def __init__(self, dist: Any, name: str) -> None:
        node = dist.owner
        if node is None or not hasattr(node.op, "dist_params"):
            raise InputError(
                f"the prior for {name} must be a distribution such as pm.Gamma.dist(2, 1)"
            )
        if dist.ndim != 0 or not dist.dtype.startswith("float"):
            raise InputError(
                f"the prior for {name} must be one continuous value, but it has {dist.ndim} "
                f"dimensions and the type {dist.dtype}"
            )
        self.dist = dist
        params = node.op.dist_params(node)
        # A plain distribution is rebuilt from its numbers, so one compilation serves them all.
        self._plain = isinstance(node.op, RandomVariable) and all(p.ndim == 0 for p in params)
        if self._plain and rvs_in_graph(list(params)):
            raise InputError(
                f"the prior for {name} has random parameters; write a hierarchical model with "
                "bc.observe"
            )
        self._hyper = tuple(map(_number, params)) if self._plain else ()
        self._support = _support(dist)
        try:
            self._numeric(np.ones(1))
        except ParameterValueError as error:
            raise InputError(f"the prior {self!r} for {name} breaks the rule {error}") from None

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    @property
    def proper(self) -> bool:
        return not isinstance(self.dist.owner.op, pm.Flat | pm.HalfFlat)

    @property
    def kind(self) -> Any:
        return type(self.dist.owner.op) if self._plain else self.dist

    @property
    def hyper(self) -> tuple[float, ...]:
        return self._hyper

    def log_density(self, x: Coordinate, *hyper: Tensor) -> Tensor:
        if ops.is_symbolic(x.value):
            return self._symbolic(x.value, *hyper)
        return tape.as_one_step(self._numeric)(x.value)

    def _symbolic(self, value: Tensor, *hyper: Tensor) -> Tensor:
        node = self.dist.owner
        if not self._plain:
            return pm.logp(self.dist, value)
        rng, size = node.inputs[:2]
        return pm.logp(node.op.make_node(rng, size, *hyper).outputs[self.dist.index], value)

    def _numeric(self, value: np.ndarray) -> np.ndarray:
        if self.kind not in _COMPILED:
            inputs = [pt.dvector(), *(pt.dscalar() for _ in self._hyper)]
            _COMPILED[self.kind] = pytensor.function(
                inputs, self._symbolic(*inputs), on_unused_input="ignore"
            )
        return _COMPILED[self.kind](np.ravel(value), *self._hyper).reshape(np.shape(value))

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return pm.draw(self.dist, size, random_seed=rng) if self.proper else super().rvs(size, rng)

    def __repr__(self) -> str:
        name = getattr(self.dist.owner.op, "_print_name", ("CustomDist",))[0]
        logp = getattr(getattr(pm, name, None), "logp", None)
        if not self._plain or logp is None:
            return "pm." + pm.printing.str_for_dist(self.dist).split("~")[-1].strip()
        names = list(inspect.signature(logp).parameters)[1:]
        values = (f"{n}={v:.12g}" for n, v in zip(names, self._hyper, strict=False))
        return f"pm.{name}({', '.join(values)})"


def _support(dist: Any) -> tuple[float, float]:
    """Read the limits off the transform that PyMC itself would sample with."""
    transform = _default_transform(dist.owner.op, dist)
    if transform is None:
        return -math.inf, math.inf
    with np.errstate(all="ignore"):
        ends = [
            _number(transform.backward(pt.constant(end, dtype="float64"), *dist.owner.inputs))
            for end in (-1e300, 1e300)
        ]
    lower, upper = sorted(end if abs(end) < 1e299 else math.copysign(math.inf, end) for end in ends)
    return lower, upper


def _number(value: Tensor) -> float:
    return float(constant_fold([value])[0])
