"""The scale on which NUTS moves random effects, which has no funnel.

A centred effect mixes badly where the data say little of its group, and a non-centred one where
they say much (Papaspiliopoulos, Roberts and Sköld, 2007). Here each is measured from its
conditional mean, in units of its conditional SD, as a quadratic log-likelihood would give them.
That is the non-centred form for a group with no data, and tends to the centred one as data grow.
The quadratic need only be roughly right, since it changes how the chains mix and nothing else.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayescens import ops
from bayescens.bayes.target import Target
from bayescens.models.grouped_rows import group_count
from bayescens.models.likelihood import Batch
from bayescens.models.random_terms import RandomTerm
from bayescens.models.space import Space
from bayescens.ops import Tensor

#: With several terms, the mode is sought this many more times, each with the effects of the last.
_CYCLES = 2
#: Differences are this share of an effect's conditional SD, and of a parameter's standard error.
_EFFECT_STEP, _PARAMETER_STEP = 1e-2, 1e-4


class Expansion(NamedTuple):
    """One term's log-likelihood, as Σ s u − information u² / 2 over its effects u.

    The slope s is `score` less `slopes` times the `linear_point`, and less some multiples of
    the effects of earlier terms, which are numbered through one term after another.
    """

    information: np.ndarray
    score: np.ndarray
    slopes: np.ndarray
    #: For each such multiple: this term's group, the earlier effect, and the factor.
    group: np.ndarray
    other: np.ndarray
    weight: np.ndarray


def linear_point(space: Space, point: Tensor) -> list[Tensor]:
    """Give a working point in which each step of a walk is multiplied by its SD, as it acts."""
    names = space.model.names
    linear = [point[j] for j in range(len(names))]
    for name, step in space.steps.items():
        j, axis = names.index(name), names.index(step.spread)
        linear[j] = point[j] * space.confined[step.spread].inverse(point[axis])
        linear[axis] = 0 * point[axis]
    return linear


def conditional_moments(
    spread: Tensor, information: Tensor, score: Tensor
) -> tuple[Tensor, Tensor]:
    """Give the mean and the SD of an effect over its `spread`, under such a log-likelihood."""
    variance = 1 / (1 + information * spread**2)
    return variance * spread * score, ops.sqrt(variance)


def effect_at(
    standard: Tensor, spread: Tensor, information: Tensor, score: Tensor
) -> tuple[Tensor, Tensor]:
    """Give an effect from its standardised value, and the log prior density of that value."""
    mean, sd = conditional_moments(spread, information, score)
    z = mean + sd * standard
    return spread * z, ops.log(sd) - z**2 / 2


def effects_of(
    expansions: Mapping[RandomTerm, Expansion],
    space: Space,
    points: np.ndarray,
    standard: np.ndarray,
) -> dict[str, np.ndarray]:
    """Give effects (groups, chains, draws) from working points and the standardised effects.

    Those of all terms lie one after another in `standard`, which is overwritten to save memory.
    """
    params, effects, start = space.population_of(0, points).values, {}, 0
    linear = np.array(linear_point(space, points))
    for term, x in expansions.items():
        links = sparse.csr_array((x.weight, (x.group, x.other)), (len(x.score), start))
        earlier, effects[term.name], _ = np.split(standard, [start, start := start + len(x.score)])
        spread = np.broadcast_to(term.spread_in(space.model.names, params), points.shape[1:])
        for chain, values in enumerate(effects[term.name].swapaxes(0, 1)):
            score = x.score[:, None] - x.slopes @ linear[:, chain] - links @ earlier[:, chain]
            values[:] = effect_at(values, spread[chain], x.information[:, None], score)[0]
    return effects


def expand(target: Target) -> tuple[Target, dict[RandomTerm, Expansion]]:
    """Give one sample's target with its effects settled, and the terms from the fewest groups up.

    Each term is expanded with the later ones integrated out, so that a site's effect does not hang
    on those of its lots.
    """
    terms = sorted(target.model.random_terms, key=partial(group_count, target.batch))
    for _ in range(_CYCLES if terms[1:] else 0):
        target = Target.of(_with_means(target, terms)[0], target.prior)
    batch, widths = _with_means(target, terms)
    point = target.peak.point[:, 0]
    means = np.concatenate([batch.offsets[term.name][:, 0] for term in terms])
    starts = np.cumsum([0, *(group_count(batch, term) for term in terms)])
    gradient, information, slopes = _derivatives(target, batch, terms, widths, starts)
    params, expansions, names = target.space.population_of(0, point).values, {}, target.model.names
    for name, step in target.space.steps.items():
        slopes[:, names.index(name)] /= params[names.index(step.spread)]
    score = gradient + information @ means + slopes @ linear_point(target.space, point)
    for term, start, end in reversed([*zip(terms, starts, starts[1:], strict=False)]):
        curvature = information.diagonal()[start:end]
        # Where the log-likelihood is convex it says nothing of scale, and the group is non-centred.
        concave = curvature > 0
        links = sparse.diags_array(1.0 * concave) @ information[start:end, :start]
        expansions[term] = Expansion(
            curvature * concave,
            score[start:end] * concave,
            slopes[start:end] * concave[:, None],
            *sparse.find(links),
        )
        spread = term.spread_in(names, params)
        shrunk = links.T @ sparse.diags_array(1 / (curvature * concave + spread**-2))
        information = information[:start, :start] - shrunk @ links
        score = score[:start] - shrunk @ score[start:end]
        slopes = slopes[:start] - shrunk @ slopes[start:end]
    return target, {term: expansions[term] for term in terms}


def _with_means(target: Target, terms: list[RandomTerm]) -> tuple[Batch, list[float]]:
    """Put each term's effects at their conditional means in turn, and give their usual widths."""
    batch, values, widths = target.batch, target.space.values(target.peak.point), []
    for term in terms:
        means, sd = batch.grouped[term].moments(values)
        batch = replace(batch, offsets={**batch.offsets, term.name: means})
        widths.append(np.median(sd))
    return batch, widths


def _derivatives(
    target: Target, batch: Batch, terms: list[RandomTerm], widths: list[float], starts: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Give the gradient in the effects, and minus its slopes in them and in the working point."""
    given, point, root = batch.given(batch.offsets), target.peak.point, target.peak.root[0]
    k, size = len(terms), starts[-1]
    steps = np.r_[_EFFECT_STEP * np.array(widths), np.full(len(point), _PARAMETER_STEP)]

    def row_terms(shift: np.ndarray) -> np.ndarray:
        values, each = target.space.values(point + root @ shift[k:, None]), []
        for kind, rows in given.rows.items():
            columns = [term.effect_column for term in terms]
            moved = {x: rows.conditions[x] + du for x, du in zip(columns, shift, strict=False)}
            rows = replace(rows, conditions={**rows.conditions, **moved})
            each.append(rows.count * target.model.log_terms(kind, rows, values))
        return np.concatenate(each)[:, 0]

    def along(axis: int, f: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
        step = steps * (np.arange(len(steps)) == axis)
        return lambda shift: (f(shift + step) - f(shift - step)) / (2 * steps[axis])

    groups = [
        start + np.concatenate([x.conditions[term.group_column][:, 0] for x in given.rows.values()])
        for term, start in zip(terms, starts, strict=False)
    ]
    groups, origin = [group.astype(int) for group in groups], np.zeros(len(steps))
    gradient, information = np.zeros(size), sparse.csr_array((size, size))
    slopes = np.zeros((size, len(point)))
    for j, group in enumerate(groups):
        first = along(j, row_terms)
        gradient += np.bincount(group, first(origin), size)
        for axis in range(len(steps)):
            second = -along(axis, first)(origin)
            if axis < k:
                information += sparse.csr_array((second, (group, groups[axis])), (size, size))
            else:
                slopes[:, axis - k] += np.bincount(group, second, size)
    return gradient, information, np.linalg.solve(root.T, slopes.T).T
