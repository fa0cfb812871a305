"""The colour that a cause, a part or a level of a test has in every plot.

It follows from the sorted labels of the whole sample, whichever of them a plot shows. Levels take
the palette from its start, and causes and parts from its end, since one plot may have both.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayescens.classical.levels import Levels
from bayescens.families.parameters import Conditions
from bayescens.fits import Fit
from bayescens.plots.fit.conditions import rows_at
from bayescens.plots.style import COLOURS, ink, mark, part_mark
from bayescens.samples.causes import allowed_causes, by_name
from bayescens.samples.columns import described
from bayescens.samples.sample import Sample

#: More levels than this could not be told apart.
MOST_LEVELS = 10

#: By label, some rows of a sample and the style of their marks.
type Series = dict[str, tuple[np.ndarray, dict[str, Any]]]


def level_number(fit: Fit, conditions: Conditions) -> int | None:
    """Give the place of some conditions among the sample's levels, if they are one of them."""
    levels = _levels(fit, conditions)
    rows = rows_at(levels.sample, {name: conditions[name] for name in levels.conditions})
    return int(levels.index[rows][0]) if rows.any() else None


def colour_at(fit: Fit, conditions: Conditions) -> Any:
    """Give a level's colour, or the ink for other conditions. Without a few levels, give None."""
    if not 1 < len(_levels(fit, conditions)) <= MOST_LEVELS:
        return None
    return ink() if (number := level_number(fit, conditions)) is None else mark(number)["color"]


def by_level(fit: Fit, sample: Sample, names: Iterable[str]) -> Series:
    """Sort some of a fit's rows by the levels of some covariates, if each has its own colour."""
    if not 1 < len(levels := _levels(fit, names)) <= len(COLOURS):
        return {}
    each = map(levels.at, range(len(levels)))
    return {described(at): (rows_at(sample, at), mark(k)) for k, at in enumerate(each)}


def by_cause(sample: Sample, causes: Iterable[str]) -> Series:
    """Sort the failures whose cause is known."""
    if sample.cause is None or len(ordered := by_name(causes, sample)) < 2:
        return {}
    allowed = allowed_causes(sample.cause, ordered)
    known = (sum(allowed.values()) == 1) & np.isfinite(sample.upper)
    return {cause: (known & allowed[cause], part_mark(j)) for j, cause in enumerate(ordered)}


def _levels(fit: Fit, names: Iterable[str]) -> Levels:
    """Go by the model's own terms if `names` has them all. A stress has one colour in every lot."""
    names, terms = set(names), set(fit.model.required_covariates)
    return Levels.of(fit.sample, sorted(terms if terms and terms <= names else names))
