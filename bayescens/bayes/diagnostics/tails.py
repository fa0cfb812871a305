"""Probes of a posterior far beyond where any sampler goes.

An infinite integral can hide behind perfectly converged chains, because the mass that makes it
infinite lies where the density is e^-20 or e^-200 of its peak. So the ridges are followed out, and
for up to three parameters a coarse grid is laid over all that floating point can represent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_softmax, logsumexp

from bayescens.bayes.losses import AbsoluteError, Loss, log_integrand, unbalanced
from bayescens.bayes.marginal import Weighted
from bayescens.bayes.modes import tries_every_start
from bayescens.bayes.target import Target
from bayescens.errors import ConvergenceWarning, ImproperPosteriorWarning, UnstableEstimateWarning
from bayescens.models.space import Space
from bayescens.numerics.accuracy import rough_integrals
from bayescens.numerics.grid import lay_grid
from bayescens.numerics.ridge import follow_ridge, follow_ridges
from bayescens.quantities import Quantity
from bayescens.quantities.of_life import INTEGRALS

#: Below e^-700 of the peak a density is zero in floating point, and is taken to be so.
_DEPTH = 700.0
#: Nodes along each axis, by the number of parameters. With more, only the ridges are followed.
_NODES = {1: 201, 2: 49, 3: 21}
#: Following one ridge takes about this many evaluations for each parameter. All the ridges together
#: may take this many terms of the likelihood, which is tens of seconds.
_EVALUATIONS, _MOST_TERMS = 300, 4e8
#: With a random term, a likelihood of more terms than this would take longer to probe than to fit.
_MOST_TERMS_WITH_GROUPS = 20_000
#: An estimate is unstable if more than this share of its integral lies where no sampler went.
_MOST_UNEXPLORED = 0.01

#: A second mode matters if it holds this share of the mass of the first.
_SECOND_MODE = 1e-3
#: Chains have missed a tail if the grid finds over `_MISSED` of the mass beyond their outermost
#: `_TAIL` of draws. The gap allows for the grid's coarseness and for Monte Carlo error.
_TAIL, _MISSED = 0.01, 0.035
#: A ridge narrower than this is lost in rounding, and cannot be followed further.
_NARROWEST = 1e-7
#: A tail's rate of decay is judged only this far from the mode, past the bulk of any posterior.
_FAR_ENOUGH = 5.0
#: A density that falls as 1 / r has no integral. This allows for the error in measuring the power.
_LEAST_POWER = 1.05


def improper(target: Target) -> ImproperPosteriorWarning | None:
    """Look for a direction in which one sample's marginal density falls no faster than 1 / r."""
    for axis, (name, prior) in enumerate(zip(target.prior.names, target.prior.parts, strict=True)):
        if prior.proper:
            continue
        ridge = follow_ridge(target.objective(), target.peak, axis, np.inf)
        for side, way in enumerate(("shrinks", "grows")):
            distance, fall, width = (
                a[:, side, 0] for a in (ridge.distance, ridge.fall, ridge.width)
            )
            followed = np.logical_and.accumulate(np.isfinite(fall) & (width > _NARROWEST))
            distance, first = np.unique(distance[followed], return_index=True)
            if len(distance) < 4 or distance[-1] < _FAR_ENOUGH:
                continue
            near, far = fall[followed][first][[-3, -1]]
            if far - near < _LEAST_POWER * np.log(distance[-1] / distance[-3]):
                return ImproperPosteriorWarning(
                    f"the posterior is improper: its density does not die away as {name} {way}, "
                    "so it has no finite integral. The results describe only the region that was "
                    "explored. Use proper priors, such as the defaults."
                )
    return None


def unchecked(target: Target) -> list[str]:
    """Say which checks of the tails and the modes cannot be made in full."""
    notes, names, probed = [], target.model.names, _probed_axes(target)
    if not (target.prior.proper or target.peak.converged[0] or improper(target)):
        notes.append(
            "Not checked: whether the posterior is proper, since it has no mode to start from. "
            "Use proper priors, such as the defaults."
        )
    if _is_beyond_probing(target):
        notes.append(
            "Not checked: the tails beyond the draws, since the integrals over the groups would "
            "take too long. Whether a mean exists is judged from the draws alone."
        )
    elif len(names) not in _NODES and len(probed) < len(names):
        what = "the posterior"
        if probed:
            what = f"parameters other than {', '.join(names[axis] for axis in probed)}"
        notes.append(
            f"Not checked: the far tails of {what}, since the fit is too large. A mean that is "
            "infinite there would go unnoticed."
        )
    if not tries_every_start(target.prior):
        notes.append(
            "Not checked: modes at which two or more priors are at a lesser peak, since there are "
            "too many such combinations."
        )
    return notes


@dataclass(frozen=True)
class Tails:
    """Scattered points (d, K) that cover one posterior, with their depth and log weight."""

    points: np.ndarray
    #: How far the log density lies below its peak. On a ridge, that is the marginal density.
    depth: np.ndarray
    log_weights: np.ndarray

    @classmethod
    @rough_integrals()
    def probe(cls, target: Target) -> "Tails":
        """Lay the points for a batch of one."""
        d = len(target.model.names)
        if _is_beyond_probing(target):
            return cls(np.empty((d, 0)), np.empty(0), np.empty(0))
        if d in _NODES:
            grid = lay_grid(target.surface, target.peak, (_NODES[d],) * d, _DEPTH)
            depth = target.peak.value[0] - grid.log_density.ravel()
            points, log_weights = grid.points.reshape(d, -1), grid.log_weights[0]
        else:
            mode = np.r_[target.peak.point[:, 0], 0.0, 0.0][:, None]
            probed = np.hstack([mode, *_ridges(target)])
            points, (depth, log_weights) = probed[:d], probed[d:]
        if target.is_in_order[0]:  # a ridge may lead to another labelling of the parts
            points = target.part_order.sorted_points(target.space, points)
        kept = depth < _DEPTH
        return cls(points[:, kept], depth[kept], log_weights[kept])

    def missed(self, names: Sequence[str], draws: np.ndarray) -> ConvergenceWarning | None:
        """Say so if chains (d, chains, draws) leave out a long, low tail that the grid shows."""
        if len(names) not in _NODES or not self.depth.size:
            return None
        weights = np.exp(self.log_weights)
        for name, nodes, drawn in zip(names, self.points, draws, strict=True):
            low, high = np.quantile(drawn, [_TAIL, 1 - _TAIL])
            beyond = max(_mass_above(-low, -nodes, weights), _mass_above(high, nodes, weights))
            if beyond > _MISSED:
                return ConvergenceWarning(
                    f"the chains miss part of a tail of {name}, which holds about {beyond:.0%} of "
                    f"the posterior and {_TAIL:.0%} of the draws. Use sampler='quadrature'."
                )
        return None

    def unstable(
        self, space: Space, quantity: Quantity, loss: Loss, explored_depth: float
    ) -> UnstableEstimateWarning | None:
        """Check that an estimate's integral lies within `explored_depth` of the peak."""
        if isinstance(unbalanced(loss), AbsoluteError) or not self.depth.size:
            return None
        with np.errstate(all="ignore"):  # the points reach the edge of floating point
            linked = self._linked(space, quantity)
            near = self.depth <= max(explored_depth, self.depth.min())
            log_weights = log_softmax(self.log_weights[near])
            bulk = Weighted.of_values(quantity.link, linked[near], log_weights)
            terms = log_integrand(loss, linked, bulk) + self.log_weights
            terms = np.where(np.isnan(terms), -np.inf, terms)
            beyond = logsumexp(np.where(self.depth > explored_depth, terms, -np.inf))
            log_share = beyond - logsumexp(terms)
        if np.isposinf(terms).any():
            cause = "cannot be trusted: its posterior expectation is infinite, or overflows"
        elif log_share > np.log(_MOST_UNEXPLORED):
            cause = (
                "cannot be trusted: its posterior expectation is infinite, or depends on values "
                "too extreme for the sampler to reach"
            )
        else:
            return None
        return UnstableEstimateWarning(
            f"the {loss} estimate of {quantity} {cause}. Use the median (AbsoluteError), "
            "a milder loss or a tighter prior."
        )

    def _linked(self, space: Space, quantity: Quantity) -> np.ndarray:
        """Give a quantity at the points. An integral is kept, since each loss asks for it."""
        if not isinstance(quantity, INTEGRALS):
            return quantity.linked(space.population(self.points))
        if quantity not in self._integrals:
            with rough_integrals():
                self._integrals[quantity] = quantity.linked(space.population(self.points))
        return self._integrals[quantity]

    @cached_property
    def _integrals(self) -> dict[Quantity, np.ndarray]:
        return {}


def _mass_above(cutoff: float, nodes: np.ndarray, weights: np.ndarray) -> float:
    """Add up the nodes above a cutoff. The first may be a whole slice, whose cell straddles it."""
    above = nodes > cutoff
    first = nodes == nodes[above].min(initial=np.inf)
    return weights[above].sum() - weights[first].sum() / 2


def _is_beyond_probing(target: Target) -> bool:
    if not (terms := target.model.random_terms):
        return False
    return len(terms) > 1 or target.batch.terms > _MOST_TERMS_WITH_GROUPS


def _probed_axes(target: Target) -> list[int]:
    cost = _EVALUATIONS * len(target.model.names) * max(target.batch.terms, 1)
    return target.axes_by_priority[: int(_MOST_TERMS // cost)]


def _ridges(target: Target) -> Iterator[np.ndarray]:
    """Give the steps along each probed ridge as columns: the point, its depth and log weight."""
    if not (axes := _probed_axes(target)):
        return
    ridges = follow_ridges(target.objective(), target.peak, axes, _DEPTH)
    for k, axis in enumerate(axes):
        offsets, step = np.unique(ridges.distance[..., k] * [-1, 1], return_index=True)
        modes = ridges.modes[..., k].reshape(len(ridges.modes), -1)[:, step]
        points = np.insert(modes, axis, target.peak.point[axis, 0] + offsets, axis=0)
        depth = np.nan_to_num(ridges.fall[..., k].ravel()[step], nan=np.inf)
        yield np.vstack([points, depth, log_softmax(np.log(np.gradient(offsets)) - depth)])


def several_modes(target: Target) -> np.ndarray:
    """Tell which samples have a second mode with enough mass to matter."""
    return target.modes.lead < -np.log(_SECOND_MODE)
