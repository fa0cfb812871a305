"""Which likelihoods may have several peaks, and where else the search for them starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayescens import families
from bayescens.families import Family
from bayescens.families.fixed import Fixed
from bayescens.families.piecewise import Piecewise
from bayescens.families.proportional_hazards import HAZARD
from bayescens.models.base import Model
from bayescens.models.chain_rule import log_likelihood
from bayescens.models.competing_risks import INTEGRATED, CompetingRisks, flag_of
from bayescens.models.design_matrix import start_of
from bayescens.models.fixed_model import general_of
from bayescens.models.homogeneous import Homogeneous
from bayescens.models.likelihood import Batch
from bayescens.models.regression import Regression
from bayescens.models.space import Space
from bayescens.models.terms import RIGHT_TRUNCATION, TRUNCATION
from bayescens.numerics.interior import maximise_holding
from bayescens.numerics.newton import MANY
from bayescens.samples.rows import Rows

#: The log of life has a location and a spread and a log-concave density. So the log-likelihood is
#: concave in suitable terms, under any censoring and with any life terms (Pratt, 1981).
_LOG_CONCAVE = {
    *("weibull", "exponential", "rayleigh", "lognormal", "loglogistic"),
    *("inverse_weibull", "inverse_rayleigh", "inverse_maxwell"),
}
#: It stays so under late entry, if every failure is timed.
_CONCAVE_AFTER_ENTRY = {"weibull", "exponential"}
#: For these there is no such proof, but the whole search finds no second peak when all units are
#: alike and watched from new. A family that is on no list gets the whole search.
_ONE_PEAK_IN_TRIALS = {
    *("gpuhlg", "uhlg", "beta", "kumaraswamy", "gamma", "generalized_exponential", "burr3"),
    *("inverse_gamma", "inverse_nakagami", "inverse_gompertz", "inverse_gaussian"),
    *("inverted_exponentiated_rayleigh", "birnbaum_saunders"),
}
#: Scattered starts lie within this of the centre on each axis: a factor of 12 either way.
_REACH = 2.5


def further_starts(batch: Batch, space: Space) -> list[np.ndarray] | None:
    """Give working points (d, N) to search from beside the origin, or None if one peak is all."""
    if has_one_peak(batch):
        return None
    fits = list(_simpler_fits(batch, space))
    centre = fits[-1] if fits else space.origin()
    return [*fits, *(centre + offset[:, None] for offset in _scatter(len(centre)))]


def has_one_peak(batch: Batch) -> bool:
    """Tell whether the likelihood is accurate and is known to have one peak at most."""
    if type(batch.model) is CompetingRisks:
        if batch.units(*INTEGRATED).any():
            return bool(has_resolved_causes(batch).all())
        return _has_simple_causes(batch.model, batch)
    return not _has_steps(batch) and _has_one_peak(general_of(batch.model), batch)


def has_resolved_causes(batch: Batch) -> np.ndarray:
    """Mark the samples in which each cause struck in more intervals than it has parameters.

    In trials the whole search finds no second peak for those, given three intervals at least. With
    fewer, it sometimes finds one at a steeper shape.
    """
    model, resolved = batch.model, np.ones(len(batch), dtype=bool)
    if type(model) is not CompetingRisks or not _has_simple_causes(model, batch):
        return ~resolved
    for cause, part in model.parts.items():
        ends = [
            np.where(x.count * x.conditions[flag_of(cause)], x.upper, 0) for x in _failures(batch)
        ]
        distinct = (np.diff(np.sort(np.vstack(ends), axis=0), axis=0, prepend=0) > 0).sum(axis=0)
        resolved &= distinct > max(len(part.names), 2)
    return resolved


def _has_steps(batch: Batch) -> bool:
    return any(column.endswith(start_of(1)) for column in batch.columns)


def _has_one_peak(model: Model, batch: Batch) -> bool:
    # A subclass may have any likelihood, so only the classes themselves count.
    if type(model) not in (Homogeneous, Regression) or batch.units(*RIGHT_TRUNCATION).any():
        return False
    targets = set(model.terms) if isinstance(model, Regression) else set()
    if isinstance(model.family, Piecewise):  # timed failures make it a Poisson regression
        is_timed = not batch.units("left", "interval").any()
        return is_timed and targets <= {HAZARD} and not model.family.smooth
    # A random term may add a peak at a spread of 0, which the estimator always tries.
    on_life = {None, model.family.scale_parameter}
    if not targets:
        known = _LOG_CONCAVE | _ONE_PEAK_IN_TRIALS
    elif targets <= on_life:
        known = _LOG_CONCAVE
    elif targets <= {*on_life, HAZARD}:
        known = {"weibull", "exponential"}  # their hazard terms are life terms by another name
    else:
        return False
    if "entry" in batch.rows:
        known = set() if batch.units("left", "interval").any() else _CONCAVE_AFTER_ENTRY
    if isinstance(family := model.family, Fixed):
        return _is_among(family.general, known & _LOG_CONCAVE)
    return _is_among(family, known)


def _is_among(family: Family, names: set[str]) -> bool:
    return family.name in names and families.is_built_in(family)


def _has_simple_causes(model: CompetingRisks, batch: Batch) -> bool:
    """Tell whether every failure has one known cause, each of which alone would have one peak."""
    if _has_steps(batch) or not all(_has_one_peak(part, batch) for part in model.parts.values()):
        return False
    return not any(
        (rows.count * (sum(rows.conditions[flag_of(cause)] for cause in model.causes) > 1)).any()
        for rows in _failures(batch)
    )


def _failures(batch: Batch) -> list[Rows]:
    return [batch.rows[kind] for kind in ("exact", *INTEGRATED) if kind in batch.rows]


def _simpler_fits(batch: Batch, space: Space) -> Iterator[np.ndarray]:
    """Fit simpler models, each from the last: without truncation, and without terms on shapes.

    Late entry makes a plateau at wide spreads of life, and right truncation one at long lives. Left
    out, they cannot draw the fit there, and the spread is that of the times themselves.
    """
    point = space.origin()
    is_term = np.array([["~" in name] for name in batch.model.names])
    held = np.where(is_term, point, np.nan)
    simpler = [batch] if is_term.any() else []
    if batch.units(*TRUNCATION).any():
        untruncated = {kind: rows for kind, rows in batch.rows.items() if kind not in TRUNCATION}
        whole = replace(batch, rows=untruncated)
        simpler.insert(0, whole.compiled() if batch.has_kernel else whole)
    for rows in simpler:
        fit = maximise_holding(log_likelihood(rows, space), point, held)
        point = np.where(fit.converged, fit.point, point)
        yield point


def _scatter(d: int) -> np.ndarray:
    """Give offsets (K, d) in opposite pairs, for peaks that a deep valley keeps from the others.

    They are fixed, so that a fit needs no seed. Past `MANY` coordinates, a few would find nothing.
    """
    if d > MANY:
        return np.empty((0, d))
    # Multiples of the square roots of primes fill a cube evenly.
    multiples = np.arange(1, (d + 1) // 2 + 1)[:, None] * np.sqrt([2, 3, 5, 7, 11, 13][:d])
    offsets = _REACH * np.cos(np.pi * multiples)
    return np.vstack([offsets, -offsets])
