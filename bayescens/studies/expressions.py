"""Truths, quantities and criteria as text, as in commands and settings files."""

import ast
import re
from collections.abc import Collection
from typing import Any

from bayescens.classical.criteria import NAMED, CriterionLike, LogVariance
from bayescens.errors import InputError
from bayescens.families.fixed import Fixed
from bayescens.families.limited_failure import LimitedFailure
from bayescens.families.parameters import Member, single
from bayescens.families.threshold import Threshold
from bayescens.families.wrapping import parse_distribution
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.regression import Regression
from bayescens.quantities import (
    AccelerationFactor,
    Hazard,
    Incidence,
    MeanLife,
    Quantile,
    QuantityLike,
    Reliability,
    StressStrength,
)
from bayescens.samples.steps import Steps
from bayescens.support import checks

_KINDS = (Reliability, Hazard, Quantile, MeanLife, AccelerationFactor, Incidence, StressStrength)
_QUANTITIES = {"R": Reliability, "h": Hazard, "mean": MeanLife} | {k.__name__: k for k in _KINDS}

_MODELS: dict[str, Any] = {"Regression": Regression, "CompetingRisks": CompetingRisks}
_REGRESSION = "Regression('weibull', 'log(kv)', use={'kv': 20})({'shape': 2, ...})"


def parse_truth(text: str) -> Member:
    """Read text such as ``"weibull(shape=2, scale=100)"``, or a model called with a dict."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        node = None  # `parse_call` words the error
    match node:
        case ast.Call(ast.Call(ast.Name(kind)) as model, [ast.Dict() as values], []) if (
            kind in _MODELS
        ):
            parts = Regression, Fixed, Threshold, LimitedFailure
            made = checks.parse_call("model", ast.unparse(model), _MODELS, _REGRESSION, *parts)
            try:
                named = ast.literal_eval(values)
            except (ValueError, TypeError):
                raise InputError(
                    f"the values {ast.unparse(values)} must be plain numbers"
                ) from None
            return single(made(named))
        case ast.Call(ast.Call(ast.Name(kind)) | ast.Name(kind)) if kind in _MODELS:
            raise InputError(f"{text!r} needs a dict of values after it, as in {_REGRESSION}")
    return parse_distribution(text)


def parse_quantity(text: str, names: Collection[str] = ()) -> QuantityLike:
    """Read a parameter's name, ``mean``, ``B10``, or a quantity such as ``R(100, at={'kv': 30})``.

    A name that is not a plain word, as a coefficient's may not be, must be among `names`.
    """
    if text in names:
        return text
    if text.strip().lower() in ("mean", "mean life"):
        return MeanLife()
    if life := re.fullmatch(r"B(\d+(?:\.\d+)?)", text.strip(), re.IGNORECASE):
        return Quantile(float(f"{life[1]}e-2"))
    if text.isidentifier():
        return text
    example = "R(100), h(100), B10, quantile(0.1) or mean"
    example += f", or name a parameter: {', '.join(names)}" * bool(names)
    return checks.parse_call("quantity", text, _QUANTITIES, example, Steps)


def parse_criterion(text: str, names: Collection[str] = ()) -> CriterionLike:
    """Read a criterion's name, a quantity for its variance, or ``log:`` and a quantity."""
    if text.startswith("log:") and text not in names:
        return LogVariance(parse_quantity(text.removeprefix("log:"), names))
    return text if text in NAMED else parse_quantity(text, names)
