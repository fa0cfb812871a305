"""The earliest format that can hold a posterior, so that earlier releases open what they can."""

from typing import Any

from bayescens.bayes.priors import laws
from bayescens.bayes.results.particles import Particles
from bayescens.bayes.results.record import Record
from bayescens.bayes.results.weighted import Approximation, ImportanceSample
from bayescens.plans import JointProgressive, RandomRemovals, UnifiedHybrid
from bayescens.plans.side_by_side import groups_of
from bayescens.samples.sample import RUNNING
from bayescens.storage.stored_sample import is_plain

#: What the description of a model may hold in formats 1 to 6.
_EARLIER_KEYS = {
    *("family", "own", "wrappers", "regression", "causes"),
    *("model", "specs", "use", "law", "strata", "lifetimes"),
}
_EARLIER_WRAPPERS = {"Fixed", "Threshold", "LimitedFailure"}
_LATER_FAMILIES = {
    "gompertz",
    "chen",
    "lomax",
    "lindley",
    "nadarajah_haghighi",
    "burr12",
    "rayleigh",
}


def earliest_version(record: Record) -> int:
    """Give the number of the format in which to write a record."""
    if _needs_format_7(record):
        return 7
    parts = record.workings.prior.parts if record.workings else ()
    if record.model.random_terms or any(isinstance(part, laws.HalfNormal) for part in parts):
        return 6
    if record.workings is None:
        return 4
    if isinstance(record.workings.run, Particles | ImportanceSample | Approximation):
        return 5
    prior = record.workings.prior
    if prior.entry_factors or any(isinstance(part, laws.FlatInLog) for part in prior.parts):
        return 3
    plain_priors = not (
        prior.quantities or any(isinstance(x, laws.LogUniform) for x in prior.parts)
    )
    plain_model = set(record.model.to_dict()) == {"family", "own"} and not record.notes
    return 1 if is_plain(record.sample) and plain_priors and plain_model else 2


def _needs_format_7(record: Record) -> bool:
    sample, workings = record.sample, record.workings
    plans = groups_of(sample.plan) if sample.plan else []
    return bool(
        record.from_spacings
        or sample.has_right_truncation
        or sample.case == RUNNING
        or any(isinstance(x, RandomRemovals | UnifiedHybrid | JointProgressive) for x in plans)
        or (workings and workings.prior.unidentified)
        or not _is_earlier_model(record.model.to_dict())
    )


def _is_earlier_model(model: dict[str, Any]) -> bool:
    inner = [*model.get("causes", {}).values(), *filter(None, [model.get("lifetimes")])]
    return (
        model.keys() <= _EARLIER_KEYS
        and "hazard" not in model.get("regression", {})
        and all(name in _EARLIER_WRAPPERS for name, _ in model.get("wrappers", ()))
        and bool(model.get("own", True) or model["family"] not in _LATER_FAMILIES)
        and all(map(_is_earlier_model, inner))
    )
