"""What a study's settings compute, to tell a change that their text does not show.

A user's family or plan keeps its name when its code is edited, or when a global that it reads
changes, and the text of a PyMC prior may leave out its numbers.
"""

from typing import Any

import numpy as np

from bayescens.families import Distribution
from bayescens.plans.base import Runs
from bayescens.studies.settings import Settings

#: The formulas are tried at these quantiles of the truth, which span what a study can see.
_PROBABILITIES = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
#: Another processor or library version rounds differently, but by far less than this.
_TOLERANCE = 1e-8


def fingerprints(settings: Settings) -> dict[str, list[Any]]:
    """Give lists of plain values, each named for the setting that it depends on."""
    truth, model = settings.truth, settings.model
    found: dict[str, list[Any]] = {
        "the family's declaration": [
            *(f"{spec.name}, {spec.positive}, {spec.time_power}" for spec in model.specs),
            str(model.power_parameter),
        ],
        "the family's formulas": _formulas(truth.baseline()),
    }
    for quantity in settings.quantities:
        found[f"the quantity {quantity}"] = [float(quantity(truth))]
    for label in settings.plans:
        found[f"the plan {label!r}"] = _samples(settings.simulate(label, 0))
    for label, recipe in settings.methods.items():
        if recipe.prior is not None:
            for name, prior in zip(recipe.prior.names, recipe.prior.parts, strict=True):
                found[f"the prior for {name} in {label!r}"] = [prior.identity]
    return found


def changed(stored: dict[str, list[Any]], found: dict[str, list[Any]]) -> str | None:
    """Describe the first stored fingerprint that no longer holds."""
    for name, values in stored.items():
        if not _same(values, found.get(name, [])):
            return f"{name} changed, though the settings print the same"
    return None


def _same(stored: list[Any], found: list[Any]) -> bool:
    if len(stored) != len(found) or isinstance(stored[0], str):
        return stored == found
    return np.allclose(stored, found, rtol=_TOLERANCE, atol=0, equal_nan=True)


def _formulas(truth: Distribution) -> list[float]:
    """Give quantiles, and f and S there, under the truth and beside it, where fits also look."""
    shares = truth.failing_share * _PROBABILITIES
    # Rounded, since near the end of a bounded range S would magnify a time's last digit.
    times = np.array([float(f"{time:.6g}") for time in truth.ppf(shares)])
    pairs = zip(truth.family.specs, truth.values, strict=True)
    moved = tuple(min(1.01 * value, spec.limits[1]) for spec, value in pairs)
    beside = Distribution(truth.family, moved, truth.unit)
    values = [times, *(f(times) for d in (truth, beside) for f in (d.pdf, d.sf))]
    return np.concatenate(values).tolist()


def _samples(runs: Runs) -> list[float]:
    """Sum up simulated tests: the failures, and each end of the units' lifetimes."""
    totals = [runs.n_failures.sum()]
    for ends in (runs.lower, runs.upper):
        used = (runs.count > 0) & (ends > 0) & np.isfinite(ends)
        # On the log scale, the longest few times cannot hide a change in the others.
        totals.append((runs.count[used] * np.abs(np.log(ends[used]))).sum())
    return [float(total) for total in totals]
