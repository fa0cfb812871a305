"""Truths, quantities, requirements and criteria as text, as in commands and settings files."""

import ast
import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from bayescens.classical.criteria import NAMED, CriterionLike, LogVariance
from bayescens.classical.weibayes import known_shape
from bayescens.errors import InputError
from bayescens.families.fixed import Fixed
from bayescens.families.mixture import Mixture
from bayescens.families.parameters import Parameterised, single
from bayescens.families.piecewise import Piecewise
from bayescens.families.wrapping import WRAPPERS, parse_distribution
from bayescens.models import Model, as_model
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.regression import Regression
from bayescens.quantities import (
    LOGIT,
    AccelerationFactor,
    Entropy,
    Hazard,
    Incidence,
    MeanLife,
    Quantile,
    QuantityLike,
    Reliability,
    Requirement,
    StressStrength,
    Unreliability,
)
from bayescens.samples.steps import Steps
from bayescens.support import checks

_QUANTITIES: dict[str, Any] = {
    "R": Reliability,
    "F": Unreliability,
    "h": Hazard,
    "mean": MeanLife,
    "MTTF": MeanLife,
    "MTBF": MeanLife,
    **{kind.__name__: kind for kind in (Reliability, Unreliability, Hazard, Quantile, MeanLife)},
    **{kind.__name__: kind for kind in (AccelerationFactor, Entropy, Incidence, StressStrength)},
}
_WORDS = {"MTTF": MeanLife(), "MTBF": MeanLife(), "median": Quantile(0.5)}
_USUAL = "B10 (or any percentage), median, MTTF, R(t), F(t), h(t), quantile(p), entropy"

_MODELS: dict[str, Any] = {"Regression": Regression, "CompetingRisks": CompetingRisks}
_REGRESSION = "Regression('weibull', 'log(kv)', use={'kv': 20})({'shape': 2, ...})"


def parse_truth(text: str) -> Parameterised:
    """Read text such as ``"weibull(shape=2, scale=100)"``, or a model called with a dict."""
    match checks.expression(text):
        case ast.Call(ast.Call(ast.Name(kind)) as model, [ast.Dict() as values], []) if kind in (
            makers := _MODELS | {"Fixed": Fixed}
        ):
            parts = *makers.values(), *WRAPPERS.values(), Piecewise, Mixture
            made = checks.parse_call("model", ast.unparse(model), makers, _REGRESSION, *parts)
            try:
                named = ast.literal_eval(values)
            except (ValueError, TypeError):
                raise InputError(
                    f"the values {ast.unparse(values)} must be plain numbers"
                ) from None
            return single(as_model(made)(named))
        case ast.Call(ast.Call(ast.Name(kind)) | ast.Name(kind)) if kind in _MODELS:
            raise InputError(f"{text!r} needs a dict of values after it, as in {_REGRESSION}")
    return parse_distribution(text)


def parse_quantity(text: str, names: Collection[str] = ()) -> QuantityLike:
    """Read one of the parameters' `names`, ``B10``, or a quantity such as ``R(9, at={'kv': 30})``.

    Letter case is free, but a parameter's exact name comes first.
    """
    if text in names:
        return text
    if name := alias(text):
        return _WORDS.get(name) or _b_life(name)
    if text.strip().lower() in ("mean", "mean life"):
        return MeanLife()
    if (name := checks.spelled(text.strip(), names)) in names:
        return name
    if text.strip().lower() == "entropy":
        return Entropy()
    choices = ", ".join([*names, _USUAL])
    head, bracket, _ = (part.strip() for part in text.partition("("))
    if not bracket or checks.spelled(head, _QUANTITIES) not in _QUANTITIES:
        hint = checks.suggestion(head, [*names, *_WORDS, *(_QUANTITIES if bracket else ())])
        raise InputError(f"unknown quantity or parameter {text!r}.{hint} Choose from: {choices}")
    return checks.parse_call("quantity", text, _QUANTITIES, "R(100) or quantile(0.1)", Steps)


def alias(text: str) -> str | None:
    """Spell an engineer's name for a quantity, such as B10 or MTTF, if `text` is one."""
    name = checks.spelled(text.strip(), _WORDS)
    if re.fullmatch(r"[Bb][0-9]*\.?[0-9]+", name):
        return name.upper()
    return name if name in _WORDS else None


def notes_on_aliases(aliases: Collection[str | None], model: Model) -> list[str]:
    """Say what MTBF stands for, if it is one of the `aliases` and life is not exponential."""
    if "MTBF" not in aliases or known_shape(model) == 1:
        return []
    return [
        "MTBF is taken as the mean life. Unless life is exponential, that is not the inverse of a "
        "failure rate, and it says little about early failures. B10 or R(t) does."
    ]


def _b_life(name: str) -> Quantile:
    checks.number(f"the percentage failed in {name}", float(name[1:]), above=0, below=100)
    return Quantile(float(f"{name[1:]}e-2"))


def parse_requirement(text: str, names: Collection[str] = ()) -> Requirement:
    """Read text such as ``"B10>=1000"`` or ``"R(1000)>=90%"``. The `names` are of parameters."""
    number = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
    if not (match := re.fullmatch(rf"(.+)([<>]=?|[≥≤])\s*({number})\s*(%?)", text.strip())):
        raise InputError(
            f"cannot read the requirement {text!r}: write a quantity, >= or <=, and a plain "
            'number, as in "B10>=1000" or "R(1000)>=90%". In a shell, keep the quotes'
        )
    written, sign, digits, percent = (part.strip() for part in match.groups())
    quantity = parse_quantity(written, names)
    if percent and not isinstance(quantity, str) and quantity.link is not LOGIT:
        raise InputError(f"the requirement {text!r} has a percentage, but {written} is no share")
    value = float(Decimal(digits) / 100 if percent else digits)
    side = "lower" if sign[0] in ">≥" else "upper"
    return Requirement(quantity, side, value, None if written in names else alias(written))


def parse_criterion(text: str, names: Collection[str] = ()) -> CriterionLike:
    """Read a criterion's name, a quantity for its variance, or ``log:`` and a quantity."""
    if text.lower().startswith("log:") and text not in names:
        return LogVariance(parse_quantity(text[len("log:") :], names))
    return parse_quantity(text, [*NAMED, *names])
