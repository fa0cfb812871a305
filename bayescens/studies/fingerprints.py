"""What a study's settings compute, to tell a change that their text does not show.

A user's family, plan or function keeps its name when its code is edited, or when a global that it
reads changes, and the text of a PyMC prior may leave out its numbers.
"""

import re
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from bayescens.bayes.losses import CustomLoss, unbalanced
from bayescens.bayes.priors.laws import Prior
from bayescens.families import Distribution
from bayescens.families.parameters import Parameterised
from bayescens.plans.base import Runs
from bayescens.quantities import Derived
from bayescens.studies import function_methods
from bayescens.studies.settings import Settings
from bayescens.support.user_functions import code_digest, value_or_nan

#: The formulas are tried at these quantiles of the truth, which span what a study can see.
_PROBABILITIES = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
#: Another processor or library version rounds differently, but by far less than this.
_TOLERANCE = 1e-8
#: Some versions of PyMC work out a prior's numbers, such as 1 / rate, in single precision.
_PYMC_TOLERANCE = 1e-6
_NUMBER = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)")


def fingerprints(settings: Settings) -> dict[str, list[Any]]:
    """Give lists of plain values, each named for the setting that it depends on."""
    truth, model = settings.truth, settings.model
    prints: dict[str, list[Any]] = {
        "the family's declaration": [
            *(f"{spec.name}, {spec.positive}, {spec.time_power}" for spec in model.specs),
            str(model.power_parameter),
        ],
        "the family's formulas": _formulas(truth.baseline()),
    }
    for quantity in settings.quantities:
        prints[f"the quantity {quantity}"] = [float(quantity(truth))]
        if isinstance(quantity, Derived):  # a global that it reads may not matter at the truth
            prints[f"the quantity {quantity}"] += quantity.linked(_around(truth)).tolist()
    for label in settings.plans:
        runs = settings.simulate(label, 0)
        prints[f"the plan {label!r}"] = _samples(runs)
        prints |= _trials(settings, label, runs)
    for name, loss in _custom_losses(settings).items():
        true = [float(quantity(truth)) for quantity in settings.quantities]
        pairs = [(a * x, b * x) for x in true for a, b in permutations((0.5, 0.9, 1.01), 2)]
        prints[name] = [value_or_nan(loss.function, *pair) for pair in pairs]
    for name, holder in _holders(settings).items():
        if function := getattr(holder, "function", None):
            prints[f"the code of {name}"] = [code_digest(function)]
    for name, prior in _priors(settings).items():
        prints[name] = [prior.identity] if (probed := prior.probed()) is None else probed
    return prints


def has_probed_priors(settings: Settings) -> bool:
    """Tell whether any prior's fingerprint is numbers, which format 2 does not allow."""
    return any(prior.probed() for prior in _priors(settings).values())


def changed(
    stored: dict[str, list[Any]], current: dict[str, list[Any]], settings: Settings
) -> str | None:
    """Describe the first stored fingerprint that no longer holds, for settings that print alike."""
    priors = _priors(settings)
    for name, values in stored.items():
        if name not in priors:
            same = _same(values, current.get(name, []))
        elif (probed := priors[name].probed()) is None:
            same = True  # its text is among the settings
        elif isinstance(values[0], str):  # a digest of PyMC's graph, from format 2
            if not (same := values == [priors[name].identity]):
                name += ", or the version of PyMC,"
        else:
            # A log density is a difference of terms, which magnifies their rounding.
            limit = 10 * _PYMC_TOLERANCE
            same = len(values) == len(probed) and np.allclose(values, probed, limit, limit, True)
        if not same:
            return f"{name} changed, though the settings print the same"
    return None


def same_prior_text(stored: str, wanted: str) -> bool:
    """Compare two priors' texts, allowing for PyMC's rounding of their numbers."""
    (key, _, call), (other_key, _, other_call) = stored.partition("pm."), wanted.partition("pm.")
    first, second = _NUMBER.split(call), _NUMBER.split(other_call)
    if key != other_key or first[::2] != second[::2]:
        return False
    numbers, others = np.array([first[1::2], second[1::2]], dtype=float)
    return np.allclose(numbers, others, rtol=_PYMC_TOLERANCE, atol=0)


def _holders(settings: Settings) -> dict[str, Any]:
    """Name all that may hold a user's ``function``."""
    holders: dict[str, Any] = {f"the quantity {q}": q for q in settings.quantities}
    holders |= _custom_losses(settings)
    return holders | {f"the method {label!r}": x for label, x in settings.methods.items()}


def _custom_losses(settings: Settings) -> dict[str, CustomLoss]:
    return {
        f"the loss {loss} in {label!r}": loss
        for label, recipe in settings.methods.items()
        for loss in map(unbalanced, recipe.losses)
        if isinstance(loss, CustomLoss)
    }


def _trials(settings: Settings, plan: str, runs: Runs) -> dict[str, list[Any]]:
    """Give what each function makes of a plan's first sample, if it gives the same twice."""
    prints: dict[str, list[Any]] = {}
    for label, recipe in settings.methods.items():
        if recipe.function is not None:
            job = settings.job(plan, label, runs)
            first, second = (function_methods.trial(job, runs) for _ in range(2))
            if _same(first, second):
                prints[f"what the method {label!r} gives for the plan {plan!r}"] = first
    return prints


def _priors(settings: Settings) -> dict[str, Prior]:
    return {
        f"the prior for {name} in {label!r}": prior
        for label, recipe in settings.methods.items()
        if recipe.prior is not None
        for name, prior in zip(recipe.prior.names, recipe.prior.parts, strict=True)
    }


def _same(stored: list[Any], current: list[Any]) -> bool:
    if len(stored) != len(current) or isinstance(stored[0], str):
        return stored == current
    return np.allclose(stored, current, rtol=_TOLERANCE, atol=0, equal_nan=True)


def _around(truth: Parameterised) -> Parameterised:
    """Give the truth with each of its lifetimes multiplied by several factors."""
    return replace(truth, unit=truth.unit * np.geomspace(0.25, 4.0, 8))  # type: ignore[type-var]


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
