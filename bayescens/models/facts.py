"""What was fitted to what, in words."""

from collections.abc import Iterable

import numpy as np

from bayescens.models.base import Model
from bayescens.models.stratified import Stratified, shared_within, unstratified
from bayescens.samples.causes import causes_in
from bayescens.samples.columns import described
from bayescens.samples.sample import Sample, how_it_ended


def sample_facts(
    sample: Sample, model: Model | None = None, *, rivals: Iterable[Model] = ()
) -> dict[str, str]:
    """Give the lines above a table of one model, or of several rivals."""
    facts = {} if model is None else {"Family": model.name}
    if model is not None and model.use:
        facts["Use"] = described(model.use)
    elif model is not None and unstratified(model).required_covariates:
        facts["Use"] = "none given, so parameters are for each term's mean or first level"
    facts["Sample"] = sample.describe()
    if sample.plan is not None:
        facts["Sample"] += f"; {how_it_ended(sample)}"
        facts["Plan"] = repr(sample.plan)
    models = [model] if model else list(rivals)
    used = {name for fitted in models for name in fitted.covariates}
    if isinstance(model, Stratified):
        used |= set(shared_within(sample, model.strata))
    used |= {"cause" for fitted in models if fitted.causes}
    if pooled := _pooled(sample, used):
        facts["Pooled"] = f"the fit does not tell apart {' or '.join(pooled)}"
    return facts


def _pooled(sample: Sample, used: set[str]) -> list[str]:
    """Name the causes and covariates that differ among the units, and that no model uses."""
    pooled = []
    for name, values in sample.conditions.items():
        if name not in used:
            known = ~np.isnan(values) if values.dtype.kind == "f" else values != ""
            labels = np.unique(values[known & (sample.count > 0)]).tolist()
            if name == "cause":  # a masked cause names several
                labels = causes_in(sample)
            if (distinct := len(labels)) > 1:
                kinds = "causes of failure" if name == "cause" else f"values of {name}"
                pooled.append(f"the {distinct} {kinds}")
    return pooled
