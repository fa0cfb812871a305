"""The search for the peaks of a mixture, or of causes without labels.

Such a likelihood has many peaks, and is unbounded where a part collapses onto a failure. So the
failures are dealt out to the parts in many ways, each part is fitted to those that it gets, and the
search climbs from every such fit. Collapsed parts are set aside (McLachlan and Peel, 2000).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations, product
from typing import Any

import numpy as np
from scipy.special import chdtri

from bayescens import ops
from bayescens.families import Distribution, Parameter
from bayescens.families.parameters import Conditions
from bayescens.families.parts import only, parts_of
from bayescens.models.base import Model
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import PartOrder, require_supported, unlabelled_parts
from bayescens.models.space import Space
from bayescens.models.terms import TERMS, terms_in
from bayescens.numerics.newton import Maximum, maximise
from bayescens.numerics.objective import Index, Objective, restrict
from bayescens.numerics.peaks import Peaks
from bayescens.numerics.rounding import is_clear_of_noise
from bayescens.ops import Tensor
from bayescens.samples.rows import Rows

_FAILURES = ("exact", "left", "interval")
#: The column of each failure's rank, from 0 to 1. Survivors come after them all.
_RANK, _SURVIVOR = "|rank", 2.0
#: The ranks at which one part's failures may end and the next one's begin.
_CUTS = (0.0, 0.08, 0.25, 0.5, 0.75, 0.92, 1.0)
_MOST_STARTS = 60
#: A start's coordinates are held this loosely to the origin, in case a part gets too few failures.
_START_SD = 10.0
#: Climbs stop at this squared distance in SEs, and only those that may matter are finished.
_ROUGHLY, _ITERATIONS, _WORTH_FINISHING = 1e-3, 60, 12.0
#: A part has collapsed if its density of log life is over `_HIGH`, as at a Weibull shape of 40, and
#: over `_NARROWER` divided by the SD of the log failure times, and is within `_NEAR` of that in log
#: at no more than `_FEW` distinct times.
_HIGH, _NARROWER, _NEAR, _FEW = 15.0, 5.0, 5.0, 3
#: The order is in doubt if this share of the normal approximation, in so many draws, has another.
_IN_DOUBT, _NORMAL_DRAWS = 0.05, 1000
#: A part shows no failures if less than this share of it has failed by the end of the test.
_NO_FAILURES = 1e-4
#: With so many terms in a batch's likelihoods, kernels save more time than they take.
_WORTH_COMPILING = 300


def quickest_for_parts(batch: Batch) -> Batch:
    """Compile a batch, if that pays for a search from so many starts."""
    return batch.compiled() if batch.terms * len(batch) >= _WORTH_COMPILING else batch


def peaks_of_parts(
    f: Objective, batch: Batch, space: Space, *, symmetric: bool = True, by_mass: bool = False
) -> Peaks:
    """Find the regular peaks, with their parts in order. Stated priors are not `symmetric`.

    Where there is no such peak, the best is the highest point reached, collapsed or not. A peak
    below a ridge of parts that have not collapsed does not count.
    """
    require_supported(batch.model)
    order, size = PartOrder.of(batch.model), len(batch)
    starts = _starts(batch, space, order.groups if symmetric else ())
    problems = np.tile(np.arange(size), starts.shape[1] // size)
    ends = maximise(
        restrict(f, problems), starts, tolerance=_ROUGHLY, iterations=_ITERATIONS, order=2
    )
    ends = _finished(f, batch, space, order, ends, problems)
    collapsed = np.isfinite(collapse_times(batch, space, ends.point, problems)).any(axis=0)
    ends.converged &= ~collapsed
    highest = np.nan_to_num(ends.value, nan=-np.inf).reshape(-1, size).argmax(axis=0)
    fallback = ends.take(highest * size + np.arange(size))
    peaks = Peaks.of(Peaks.of(fallback).ridge, by_mass=by_mass)
    peaks.add(ends.take(~collapsed), problems[~collapsed])
    lost = np.flatnonzero(~peaks.best.converged)
    peaks.best.put(lost, fallback.take(lost))
    # Between inspections a part can narrow at no cost, so a ridge there is a collapse in effect.
    outdone = np.flatnonzero(peaks.surpassed & (batch.units("left", "interval") == 0))
    peaks.best.put(outdone, peaks.ridge.take(outdone))
    return peaks


def _finished(
    f: Objective, batch: Batch, space: Space, order: PartOrder, ends: Maximum, problems: np.ndarray
) -> Maximum:
    """Finish the rough climbs that may be at high peaks, and put their parts in order."""
    regular = np.isnan(collapse_times(batch, space, ends.point, problems)).all(axis=0)
    top = (
        np.where(regular & ends.converged, ends.value, -np.inf).reshape(-1, len(batch)).max(axis=0)
    )
    chosen = np.flatnonzero(regular & (ends.value > top[problems] - _WORTH_FINISHING))
    ends.converged[:] = False
    if chosen.size:
        finished, problems = ends.take(chosen), problems[chosen]
        for _ in range(2):  # finishing can change an order that is nearly tied
            start, spread = (
                order.sorted_under(f, space, finished.point, problems),
                finished.least_se,
            )
            finished = maximise(restrict(f, problems), start, iterations=_ITERATIONS, spread=spread)
        finished.converged = is_clear_of_noise(f, finished, problems)
        ends.put(chosen, finished)
    return ends


@np.errstate(all="ignore")  # a search may have ended anywhere
def collapse_times(batch: Batch, space: Space, points: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Give the failure time (parts, K) onto which each part has collapsed at a point, or NaN."""
    model = batch.model
    if (rows := batch.rows.get("exact")) is None:
        return np.full((len(unlabelled_parts(model)), len(index)), np.nan)
    rows = rows.each(lambda column: column[:, index])
    weights, log_times = rows.count / rows.count.sum(axis=0), np.log(rows.lower)
    sd = np.sqrt((weights * (log_times - (weights * log_times).sum(axis=0)) ** 2).sum(axis=0))
    parts = parts_of(model.distribution(space.values(points, index), rows.conditions))
    times = []
    for _, life in parts.values():
        scaled = rows.lower / life.unit
        heights = life.family.logpdf(scaled, *life.values) + np.log(scaled)
        heights = np.where((rows.count > 0) & ~np.isnan(heights), heights, -np.inf)
        top = heights.max(axis=0)
        near = np.sort(np.where(heights > top - _NEAR, rows.lower, np.nan), axis=0)
        distinct = 1 + (np.diff(near, axis=0) > 0).sum(axis=0)
        is_spike = top > np.log(np.maximum(_HIGH, np.where(sd > 0, _NARROWER / sd, 0.0)))
        # Each coefficient lets a part pass through one more failure.
        is_spike &= distinct <= _FEW + len(model.covariates)
        times.append(np.where(is_spike, near[0] * batch.unit[index], np.nan))
    return np.array(times)


def doubts_about_parts(batch: Batch, space: Space, peak: Maximum) -> Iterator[str]:
    """Give the reasons not to read the parts of one sample's fit one by one."""
    if not unlabelled_parts(batch.model):
        return
    order = PartOrder.of(batch.model)
    normal = np.random.default_rng(0).standard_normal((len(peak.point), _NORMAL_DRAWS))
    in_order = order.holds(space, peak.point + peak.root[0] @ normal).mean()
    if reason := idle_part(batch, space, peak.point):
        yield (
            f"{reason}. The parts' own parameters mean little, and their intervals may be far too "
            "short. Fit fewer parts."
        )
    elif _IN_DOUBT < in_order < 1 - _IN_DOUBT:
        yield (
            f"the data do not settle the {order.rule}, so each part's parameters may be another's. "
            "Quantities of the whole life are unaffected."
        )


def why_no_peak(batch: Batch, point: np.ndarray) -> str | None:
    """Say what became of the parts, if any, where one sample's search ended at a point (d, 1)."""
    if not (labels := unlabelled_parts(batch.model)):
        return None
    space = Space.of(batch)
    with np.errstate(all="ignore"):  # the search may have ended anywhere, and in either order
        point = PartOrder.of(batch.model).sorted_points(space, point)
    times = collapse_times(batch, space, point, np.zeros(1, dtype=int))[:, 0]
    for label, time in zip(labels, times, strict=True):
        if np.isfinite(time):
            return f"it is highest where {label} collapses onto the failure at {time:g}"
    if (idle := idle_part(batch, space, point)) or batch.model.causes:
        return idle
    last_seen = batch.gathered("right").lower.max(initial=0.0)
    for label, (_, life) in parts_of(space.population_of(0, point[:, 0]).baseline()).items():
        if last_seen and life.cdf(last_seen) < _NO_FAILURES:
            return f"it is highest where no unit of {label} fails, as under bc.LimitedFailure"
    return None


def idle_part(batch: Batch, space: Space, point: np.ndarray) -> str | None:
    """Say so if one sample's likelihood is nearly as high without some part as at a point (d, 1).

    The χ² limit is a lenient one, since a spare part gains more than its parameters would suggest.
    """
    model, labels = batch.model, unlabelled_parts(batch.model)
    values, starts = space.values(point), np.hstack([point, space.origin()])
    for label in reversed(labels):
        fewer = replace(batch, model=_Without(model, label))
        ends = maximise(
            lambda points, _: fewer.loglik(space.values(points)),  # noqa: B023 - used at once
            starts,
            tolerance=_ROUGHLY,
            iterations=_ITERATIONS,
        )
        gain = batch.loglik(values)[0] - ends.value.max()
        # Every part but the last has a share among its parameters, and the last one costs as much.
        lost = max(sum(name.startswith(f"{x}.") for name in model.names) for x in labels)
        if 2 * gain < chdtri(max(lost, 1), 0.05):
            worth = f"only {gain:.2f}" if gain > 0.005 else "nothing"
            return (
                f"the data hardly tell {' from '.join(labels)}, since {label} adds {worth} to the "
                "log-likelihood of a fit without it"
            )
    return None


def _starts(batch: Batch, space: Space, alike: Sequence[Sequence[str]]) -> np.ndarray:
    """Give starts (d, ways × N), each the fit of the parts to one way of dealing out failures."""
    labels, origin = unlabelled_parts(batch.model), space.origin()
    every_rank = np.tile([-1.0, _SURVIVOR], (1, len(labels)))
    pooled = _fit_dealt(_ranked(batch, None), space, every_rank, origin)
    ranked = _ranked(batch, space.values(pooled) if batch.model.covariates else None)
    return _fit_dealt(ranked, space, _windows(labels, alike), pooled)


def _windows(labels: Sequence[str], alike: Sequence[Sequence[str]]) -> np.ndarray:
    """Give the ranks (ways, 2 × parts) at which each part's failures begin and end.

    The last window wraps around, so that a wide part may lie on both sides of a narrow one.
    """
    k = len(labels)
    cuts = _CUTS if k < len(_CUTS) - 1 else np.linspace(0, 1, k + 1)
    places = [[labels.index(label) for label in group] for group in alike]
    orders = [
        order
        for order in (permutations(range(k)) if k < len(_CUTS) - 1 else [tuple(range(k))])
        if all(np.all(np.diff([order[j] for j in group]) > 0) for group in places)
    ]
    windows = [
        [end for j in order for end in (ends[j], ends[(j + 1) % k])]
        for ends, order in product(combinations(cuts, k), orders)
    ]
    # The choice is fixed, so that a fit needs no seed.
    return np.random.default_rng(0).permutation(windows)[:_MOST_STARTS]


@np.errstate(all="ignore")  # padding, and samples with no failure, have no rank
def _ranked(batch: Batch, values: Sequence[np.ndarray] | None) -> Batch:
    """Give the rows their ranks: by time, or by F(t) at some values. Truncation is left out."""
    kinds = [kind for kind in _FAILURES if kind in batch.rows]
    failures, ranks = [batch.rows[kind] for kind in kinds], {}
    if failures:
        keys = [
            rows.upper
            if values is None
            else batch.model.distribution(values, rows.conditions).logcdf(rows.upper)
            for rows in failures
        ]
        order = np.argsort(np.vstack(keys), axis=0)
        count = np.take_along_axis(np.vstack([rows.count for rows in failures]), order, axis=0)
        in_order = (count.cumsum(axis=0) - count / 2) / count.sum(axis=0)
        by_row = np.take_along_axis(in_order, order.argsort(axis=0), axis=0)
        ranks = dict(zip(kinds, np.split(by_row, np.cumsum([len(x) for x in keys])), strict=False))
    if "right" in batch.rows:
        ranks["right"] = np.full_like(batch.rows["right"].count, _SURVIVOR)
    rows = {
        kind: replace(batch.rows[kind], conditions={**batch.rows[kind].conditions, _RANK: rank})
        for kind, rank in ranks.items()
    }
    return replace(batch, model=_Dealt(batch.model), rows=rows)


def _fit_dealt(ranked: Batch, space: Space, windows: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Fit every sample under each set of windows."""
    ranked = quickest_for_parts(ranked)
    way, problems = np.indices((len(windows), len(ranked))).reshape(2, -1)
    origin = space.origin()[:, problems]

    def objective(points: np.ndarray, index: Index) -> np.ndarray:
        ends = (np.broadcast_to(end, points.shape[1:]) for end in windows[way[index]].T)
        loglik = ranked.loglik([*space.values(points, problems[index]), *ends], problems[index])
        distances = (x - centre[index] for x, centre in zip(points, origin, strict=True))
        return loglik - sum(x**2 for x in distances) / (2 * _START_SD**2)

    return maximise(objective, start[:, problems], tolerance=0.1, iterations=20, order=2).point


class _Variant(Model):
    """Another likelihood for the encoded rows of a model with parts."""

    def __init__(self, model: Model, extra: Sequence[Parameter] = ()) -> None:
        self.model, self.name, self.upper = model, model.name, model.upper
        self.causes = model.causes
        self.specs = (*model.specs, *extra)
        self.names = tuple(spec.name for spec in self.specs)

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution[Any]:
        return self.model.distribution(values[: len(self.model.names)], conditions)


class _Without(_Variant):
    """One part is left out."""

    def __init__(self, model: Model, label: str) -> None:
        super().__init__(model)
        self.kept = [other for other in unlabelled_parts(model) if other != label]

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution[Any]:
        return only(super().distribution(values, conditions), self.kept)


class _Dealt(_Variant):
    """Each row is of the part whose window holds its rank. The windows follow the parameters."""

    def __init__(self, model: Model) -> None:
        ends = product(unlabelled_parts(model), ("begins", "ends"))
        super().__init__(model, [Parameter(f"{label} {end}") for label, end in ends])

    def log_terms(self, kind: str, rows: Rows, values: Sequence[Tensor]) -> Tensor:
        parts = parts_of(self.distribution(values, rows.conditions)).values()
        ends, rank = values[len(self.model.names) :], rows.conditions[_RANK]
        total: Tensor = 0.0
        for (share, life), first, last in zip(parts, ends[::2], ends[1::2], strict=True):
            lower, upper = rows.lower / life.unit, rows.upper / life.unit
            term = terms_in(life.unit, kind, TERMS[kind](life.family, lower, upper, *life.values))
            # A unit outlives the causes that it does not fail from.
            otherwise = life.family.logsf(upper, *life.values) if self.causes else 0.0
            after, before = rank > first, rank <= last
            is_dealt = (after & before) | ((first > last) & (after | before))
            total = total + ops.where(is_dealt, term + ops.log(share), otherwise)
        return total
