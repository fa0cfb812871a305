"""What a fit needs to know of a piecewise hazard: its knots, empty pieces and random walk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.families.fixed import Fixed
from bayescens.families.parameters import Parametric
from bayescens.families.piecewise import WALK_SPREAD, Piecewise, Rate, rate_names, spans
from bayescens.models.base import Model
from bayescens.samples.sample import Sample


def knots_of(family: Family) -> list[float]:
    """Give the knots of any rates to be estimated, unless a wrapper has moved them."""
    knots = sorted({x for spec in family.specs if isinstance(spec, Rate) for x in spec.knots})
    if knots and not set(knots) <= set(map(float, family.kinks(*family.example_values()))):
        raise InputError(
            f"{family.name} moves the knots of a piecewise hazard, but a fit needs them to stay "
            "where they are given"
        )
    return knots


class Step(NamedTuple):
    """log rate ~ Normal(log `previous`, (`size` × `spread`)²), for parameters of these names."""

    previous: str
    spread: str
    size: float


def walk_steps(model: Parametric) -> dict[str, Step]:
    """Give the step that leads to each smoothed rate but a walk's first, by that rate's name."""
    # A model of several parts puts a prefix on the names of each.
    walks = {
        spec.name.rpartition("rate[")[0]: spec.knots
        for spec in model.specs
        if isinstance(spec, Rate) and spec.smooth
    }
    steps = {}
    for prefix, knots in walks.items():
        names, spread = [prefix + name for name in rate_names(knots)], prefix + WALK_SPREAD
        if missing := [name for name in (*names, spread) if name not in model.names]:
            raise InputError(
                f"{missing[0]} belongs to a random walk, so it cannot be fixed or shared; for "
                f"smoothing of a known strength, give {spread} a narrow prior"
            )
        for previous, name, size in zip(names, names[1:], _step_sizes(knots), strict=False):
            steps[name] = Step(previous, spread, size)
    return steps


def _step_sizes(knots: tuple[float, ...]) -> list[float]:
    """Give the SDs of a Brownian motion in log time, from the middle of each piece to the next.

    Their mean square is 1. The last piece has no end, and counts as wide as the one before.
    """
    starts, widths = np.r_[0.0, knots], np.diff(knots, prepend=0.0)
    distances = np.diff(np.log(starts + np.r_[widths, widths[-1]] / 2))
    return np.sqrt(distances / distances.mean()).tolist()


def require_no_walk(model: Parametric, method: str) -> None:
    """Refuse a smoothed hazard, for a method that cannot weigh its random walk."""
    if walk_steps(model):
        raise InputError(
            f"{method} cannot smooth a piecewise hazard, since the random walk is a prior with an "
            "unknown spread; use bc.fit, or leave out smooth=True"
        )


def empty_piece(model: Model, sample: Sample) -> str | None:
    """Name a piece whose rate has no maximum likelihood estimate, unless a walk fills it in."""
    family = model.family.general if isinstance(model.family, Fixed) else model.family
    if not isinstance(family, Piecewise) or family.smooth or not sample.n_failures:
        return None
    failed = np.isfinite(sample.upper) & (sample.count > 0)
    for name, (start, end) in zip(family.names, spans(family.knots), strict=True):
        within = failed & (sample.upper > start) & (sample.lower <= end)
        if name in model.names and not within.any():
            event = "failed" if _is_watched(sample, start, end) else "was at risk"
            return (
                f"no unit {event} {_during(start, end)}, the piece of {name} (leave out a knot, or "
                "use smooth=True)"
            )
    return None


def unwatched_pieces(family: Family, sample: Sample) -> Iterator[str]:
    """Say which rates of a smoothed hazard come from the walk and not from the data."""
    if isinstance(family, Piecewise) and family.smooth:
        pieces = zip(family.names, spans(family.knots), strict=False)
        if unseen := {name: span for name, span in pieces if not _is_watched(sample, *span)}:
            yield (
                f"no unit was at risk {' or '.join(_during(*span) for span in unseen.values())}, "
                f"so only the random walk gives {' and '.join(unseen)}."
            )


def _is_watched(sample: Sample, start: float, end: float) -> bool:
    last = np.where(np.isfinite(sample.upper), sample.upper, sample.lower)
    return bool(((sample.count > 0) & (sample.entry < end) & (last > start)).any())


def _during(start: float, end: float) -> str:
    return f"after {start:g}" if np.isinf(end) else f"in ({start:g}, {end:g}]"
