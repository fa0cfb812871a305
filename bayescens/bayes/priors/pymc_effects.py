"""Random effects as PyMC variables, which samplers move on the scale of `bayes.expansion`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayescens.bayes.expansion import Expansion, conditional_moments
from bayescens.bayes.results.effects import group_dimension
from bayescens.bayes.results.units import variable_name
from bayescens.models.random_terms import RandomTerm
from bayescens.ops import Tensor


class _Conditional(Transform):
    """Standardises u, whose log-likelihood is taken as score u − information u² / 2."""

    name = "standardised"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd = _moments(*inputs[2:])
        return (value - mean) / sd

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd = _moments(*inputs[2:])
        return mean + sd * value

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(_moments(*inputs[2:])[1])


def _moments(spread: Tensor, information: Tensor, score: Tensor) -> tuple[Tensor, Tensor]:
    mean, sd = conditional_moments(spread, information, score)
    return spread * mean, spread * sd


def score_at(expansion: Expansion, point: Tensor, earlier: Sequence[Tensor]) -> Tensor:
    """Give an expansion's slope at a `linear_point`, and at the effects of the terms before it."""
    score = expansion.score - (expansion.slopes * point).sum(axis=1)
    if not earlier:
        return score
    return score[expansion.group].inc(-pt.concatenate(earlier)[expansion.other] * expansion.weight)


def effect_variables(
    model: pm.Model,
    expansions: Mapping[RandomTerm, Expansion],
    point: Tensor,
    params: Mapping[str, Tensor],
) -> dict[str, Tensor]:
    """Add each term's effects to the open model, whose parameters are at a `linear_point`."""
    effects: dict[str, Tensor] = {}
    for term, expansion in expansions.items():
        model.add_coord(group_dimension(term), list(term.labels))
        effects[term.name] = pm.CustomDist(
            variable_name(term.name),
            term.spread_in(list(params), list(params.values())),
            expansion.information,
            score_at(expansion, point, list(effects.values())),
            logp=lambda u, spread, *_: pm.logp(pm.Normal.dist(0.0, spread), u),
            random=_draw,
            support_point=lambda rv, size, *inputs: _moments(*inputs)[0],
            default_transform=_Conditional(),
            dims=group_dimension(term),
            class_name="GroupEffects",
        )
        effects[term.name].tag.prior_text = f"{term.name} ~ Normal(mu=0, sigma={term.spread})"
    return effects


def _draw(spread: np.ndarray, *others: np.ndarray, rng: np.random.Generator, size: Any) -> Any:
    shape = np.broadcast_shapes(spread.shape, *(x.shape for x in others)) if size is None else size
    return spread * rng.standard_normal(shape)
