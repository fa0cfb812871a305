"""A sample as the plain values that a posterior's file holds, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bayescens.plans import Groups
from bayescens.plans.parsing import parse_plan
from bayescens.samples.sample import Provenance, Sample, provenance_of, set_provenance
from bayescens.samples.steps import Steps

#: Arrays by the part of a file that they belong to, and then by name.
type Parts = dict[str, Any]


def is_plain(sample: Sample) -> bool:
    """Tell whether format 1 can hold a sample."""
    truncated = sample.entry.any() or sample.has_right_truncation
    return not (truncated or sample.conditions or isinstance(sample.plan, Groups))


def sample_to_values(sample: Sample, version: int) -> tuple[dict[str, Any], Parts]:
    """Give a sample's details and arrays. Its plan is stored as its `repr`."""
    if sample.plan is not None:
        parse_plan(repr(sample.plan))  # a plan that could not be read back is refused now
    details: dict[str, Any] = {"case": sample.case, "stop_time": sample.stop_time}
    parts = {"sample": {"lower": sample.lower, "upper": sample.upper, "count": sample.count}}
    if sample.time_unit:  # a reader that does not know this entry passes over it
        details["time_unit"] = sample.time_unit
    if any(provenance := provenance_of(sample)):
        details["provenance"] = provenance._asdict()
    if version > 1:
        details["labels"], parts["column"] = _columns(sample)
        parts["sample"]["entry"] = sample.entry
        if sample.has_right_truncation:
            parts["sample"]["right_truncation"] = sample.right_truncation
    return details, parts


def sample_from_values(details: dict[str, Any], parts: Parts, plan: str) -> Sample:
    """Invert `sample_to_values`."""
    conditions = {}
    for i, (name, labels) in enumerate(details.get("labels", {}).items()):
        conditions[name] = parts["column"][str(i)]
        if labels is not None:
            distinct = np.array([x if isinstance(x, str) else Steps(**x) for x in labels])
            conditions[name] = distinct[conditions[name]]
    cause = conditions.pop("cause", None)
    sample = Sample.from_intervals(**parts["sample"], cause=cause, covariates=conditions)
    sample.time_unit = details.get("time_unit")
    set_provenance(sample, Provenance(**details.get("provenance", {})))
    if plan != "None":
        sample.plan = parse_plan(plan)
        sample.case, sample.stop_time = details["case"], details["stop_time"]
    return sample


def _columns(sample: Sample) -> tuple[dict[str, list[Any] | None], dict[str, np.ndarray]]:
    """Give each condition's labels, if it has any, and its numbers or its positions in them."""
    labels: dict[str, list[Any] | None] = {}
    columns = {}
    for i, (name, values) in enumerate(sample.conditions.items()):
        labels[name], columns[str(i)] = None, values
        if values.dtype.kind != "f":
            distinct, columns[str(i)] = np.unique(values, return_inverse=True)
            labels[name] = [asdict(x) if isinstance(x, Steps) else x for x in distinct.tolist()]
    return labels, columns
