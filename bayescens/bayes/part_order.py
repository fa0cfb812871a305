"""The posterior of parts whose labels could swap: its draws, its evidence and its notes."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from bayescens.bayes.density import PosteriorDensity
from bayescens.bayes.results.runs import Run
from bayescens.bayes.target import Target
from bayescens.models.part_order import PartOrder

#: So many draws give the mass of the other labellings, each at a cost that grows as k!.
_DRAWS_RELABELLED = 2000


def with_parts_in_order(run: Run, target: Target) -> Run:
    """Sort the parts of every draw, except where the priors name them in an order of their own."""
    if not (order := target.part_order).groups:
        return run
    wanted = target.is_in_order[run.samples]
    return run.with_points(lambda x: np.where(wanted, order.sorted_points(run.space, x), x))


def log_labellings(density: PosteriorDensity, order: PartOrder, points: np.ndarray) -> float:
    """Give the log of the whole mass over that in order, from draws (d, ...) that are in order.

    It is log k! for k parts with the same priors, and 0 if the priors allow only one labelling.
    """
    points = points.reshape(len(points), -1, 1)
    population = density.space.population(points[:, :: -(-points.shape[1] // _DRAWS_RELABELLED)])
    logs = np.array(
        [
            density.log_density(density.space.locate(relabelled), jacobian=False)
            for relabelled in order.relabellings(population)
        ]
    )[..., 0]
    logs = logs[:, np.isfinite(logs[0])]
    return float(logsumexp(logs - logs[0]) - np.log(logs.shape[1]))


def notes_on_parts(target: Target) -> Iterator[str]:
    """Say where the usual order does not hold, and where tied times leave a mode unexplored."""
    model, rows = target.model, target.batch.gathered("exact")
    if not target.is_in_order[0]:
        yield f"The priors tell the parts apart, and overrule the usual {target.part_order.rule}."
    times, position = np.unique(rows.lower[0], return_inverse=True)
    counts = np.bincount(position, rows.count[0], minlength=len(times))
    if model.causes:  # a cause can collapse only where no unit outlives it
        counts = counts * (times >= target.batch.gathered(*target.batch.rows).lower.max())
    has_shapes = any(x.time_power == 0 and not x.name.endswith(".share") for x in model.specs)
    if has_shapes and counts.max(initial=0) > 1:
        yield (
            f"Not checked: modes at which a part collapses onto tied failures, such as the "
            f"{counts.max():.0f} at {times[counts.argmax()]:g}. They come from rounding, and "
            "giving the times as intervals rules them out."
        )
