"""Quantities and criteria as text, as in commands and settings files."""

from bayescens.classical.criteria import NAMED, CriterionLike, LogVariance
from bayescens.quantities import Hazard, MeanLife, Quantile, QuantityLike, Reliability
from bayescens.support import checks

_QUANTITIES = {
    "R": Reliability,
    "h": Hazard,
    **{kind.__name__: kind for kind in (Reliability, Hazard, Quantile, MeanLife)},
}


def parse_quantity(text: str) -> QuantityLike:
    """Read ``R(t)``, ``h(t)``, ``quantile(p)``, ``mean`` or a parameter's name."""
    if text.strip().lower() in ("mean", "mean life"):
        return MeanLife()
    if text.isidentifier():
        return text
    return checks.parse_call("quantity", text, _QUANTITIES, "R(100), h(100), quantile(0.1) or mean")


def parse_criterion(text: str) -> CriterionLike:
    """Read a criterion's name, a quantity for its variance, or ``log:`` and a quantity."""
    if text.startswith("log:"):
        return LogVariance(parse_quantity(text.removeprefix("log:")))
    return text if text in NAMED else parse_quantity(text)
