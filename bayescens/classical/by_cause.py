"""Maximum likelihood for competing risks, by way of quicker problems."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayescens.models.chain_rule import log_likelihood
from bayescens.models.fixed_rules import least_sizes, needs_rules, with_rules
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space
from bayescens.models.starts import has_one_peak
from bayescens.numerics.newton import Maximum, maximise
from bayescens.numerics.objective import Objective, restrict
from bayescens.numerics.peaks import Peaks
from bayescens.numerics.rounding import is_clear_of_noise

#: A maximum under fixed rules stands if their log-likelihood is within `_ACCURACY` there. The rules
#: are chosen to be `_MARGIN` times as accurate at the maxima of the first `_PILOTS` samples.
_ACCURACY, _MARGIN, _PILOTS = 1e-6, 10.0, 8
#: A pilot with less curvature than this is nearly on a plateau, and far from typical.
_WELL_PEAKED = 0.5
#: An error above this may have misled a search. The rules are given up if more than this share of
#: the samples have one.
_MISLEADING, _MOST_MISLED = 1e-2, 0.2
_ITERATIONS = 40
#: From this many samples, a kernel with fixed rules saves more time than it takes to make.
_SAMPLES_WORTH_COMPILING = 16


def falls_apart(batch: Batch) -> bool:
    """Tell whether each cause can be fitted alone, and then has one peak at most."""
    sizes = [len(axes) for axes, _ in batch.summands]
    return sum(sizes) == len(batch.model.names) and has_one_peak(batch)


def joined_maximum(batch: Batch, solve: Callable[[list[int], Batch], Maximum]) -> Maximum:
    """Put together the maxima of the summands, each of which `solve` gets with its axes."""
    d, size = len(batch.model.names), len(batch)
    point, curvature, axes = np.empty((d, size)), np.empty((size, d)), np.zeros((size, d, d))
    value, converged = np.zeros(size), np.ones(size, dtype=bool)
    for block, summand in batch.summands:
        part = solve(block, summand)
        point[block], curvature[:, block] = part.point, part.curvature
        axes[:, *np.ix_(block, block)] = part.axes
        value, converged = value + part.value, converged & part.converged
    order = curvature.argsort(axis=1)
    axes = np.take_along_axis(axes, order[:, None], axis=2)
    return Maximum(point, value, np.sort(curvature, axis=1), axes, converged)


def part_of(whole: Maximum, block: list[int]) -> Maximum:
    """Give the maximum over some axes, with the others held at their peak."""
    axes = whole.axes[:, block]
    curvature, turn = np.linalg.eigh((axes * whole.curvature[:, None]) @ axes.mT)
    return replace(whole, point=whole.point[block], curvature=curvature, axes=turn)


def is_worth_fixed_rules(batch: Batch) -> bool:
    """Tell whether a batch has causes in intervals, many samples, and no range with an end."""
    is_many = len(batch) >= _SAMPLES_WORTH_COMPILING
    return is_many and needs_rules(batch) and not Space.of(batch).null_ends


def through_fixed_rules(batch: Batch, solve: Callable[[Batch], Peaks]) -> Peaks:
    """Fit causes in intervals by a kernel, and again by NumPy wherever its rules fall short."""
    space, first = Space.of(batch), np.arange(_PILOTS)
    f, origin = log_likelihood(batch, space), space.origin()
    pilots = maximise(
        restrict(f, first), origin[:, first], tolerance=1e-2, iterations=_ITERATIONS // 2
    )
    is_typical = pilots.converged & (pilots.curvature[:, 0] > _WELL_PEAKED)
    tolerance = np.where(is_typical, _ACCURACY / _MARGIN, np.inf)
    sizes = least_sizes(batch.take(first), space.values(pilots.point, first), tolerance)
    if not (
        sizes and is_typical.any() and (quick := with_rules(batch, sizes).compiled()).has_kernel
    ):
        return solve(batch)
    peaks = solve(quick)
    values = space.values(peaks.best.point)
    with np.errstate(invalid="ignore"):  # a failed search may end where both are impossible
        errors = np.nan_to_num(np.abs(quick.loglik(values) - batch.loglik(values)), nan=np.inf)
    if (is_misled := errors > _MISLEADING).mean() > _MOST_MISLED:
        return solve(batch)
    # A rival far from the maximum may be an error of the rules.
    has_rival = peaks.runner_up.converged | peaks.surpassed
    if (wrong := np.flatnonzero((errors > _ACCURACY) | has_rival)).size:
        starts = [(x.point, x.value > -np.inf) for x in (peaks.runner_up, peaks.ridge)]
        mended = _climbed_again(f, wrong, peaks.best.point, [*starts, (origin, is_misled)])
        for name in ("best", "runner_up", "ridge"):
            getattr(peaks, name).put(wrong, getattr(mended, name))
    return peaks


def _climbed_again(
    f: Objective,
    problems: np.ndarray,
    first: np.ndarray,
    others: list[tuple[np.ndarray, np.ndarray]],
) -> Peaks:
    """Climb for some problems from points (d, N), and from other points where their masks hold."""
    owners = [np.flatnonzero(mask[problems]) for _, mask in others]
    starts = [points[:, problems[some]] for (points, _), some in zip(others, owners, strict=True)]
    every = problems[np.hstack([np.arange(len(problems)), *owners])]
    ends = maximise(
        restrict(f, every), np.hstack([first[:, problems], *starts]), iterations=_ITERATIONS
    )
    ends.converged = is_clear_of_noise(f, ends, every)
    peaks = Peaks.of(ends.take(np.arange(len(problems))))
    peaks.add(ends.take(np.arange(len(problems), len(every))), np.hstack(owners))
    return peaks
