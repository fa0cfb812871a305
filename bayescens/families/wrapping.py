"""Families and their wrappers as plain values for stored results, and as text for commands."""

import ast
from collections.abc import Callable, Iterable
from typing import Any

from bayescens.errors import InputError
from bayescens.families import lookup
from bayescens.families.base import Family
from bayescens.families.distortions import AlphaPower, Exponentiated, MarshallOlkin
from bayescens.families.distribution import Distribution, single_distribution
from bayescens.families.extension import Extension
from bayescens.families.fixed import Fixed
from bayescens.families.generators import Inverse, Power
from bayescens.families.limited_failure import LimitedFailure
from bayescens.families.mixture import Mixture
from bayescens.families.piecewise import Piecewise
from bayescens.families.threshold import Threshold
from bayescens.support import checks

WRAPPERS: dict[str, Callable[..., Family]] = {
    kind.__name__: kind
    for kind in (
        *(Fixed, LimitedFailure, Threshold),
        *(Exponentiated, Power, Inverse, MarshallOlkin, AlphaPower),
    )
}


def unwrapped(family: Family) -> tuple[Family, list[list[Any]]]:
    """Give the innermost family, and each wrapper's name and keywords from there outwards."""
    if not isinstance(family, Fixed | Extension):
        return family, []
    core, inner = unwrapped(family.general)
    keywords = family.fixed if isinstance(family, Fixed) else {}
    return core, [*inner, [type(family).__name__, keywords]]


def wrapped(family: Family, wrappers: Iterable[Any]) -> Family:
    """Invert `unwrapped`."""
    for name, keywords in wrappers:
        family = checks.call(WRAPPERS[checks.choice("wrapper", name, WRAPPERS)], family, **keywords)
    return family


def parse_family(text: str) -> Family:
    """Read a family's name, or text such as ``"Fixed(Threshold(weibull), shape=2)"``."""
    return _family(_parsed(text), text)


def parse_distribution(text: str) -> Distribution:
    """Read text such as ``"weibull(2, scale=100)"`` or ``"Threshold(weibull)(2, 100, 5)"``."""
    node, targets = _parsed(text), lookup.BUILT_IN
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Call):
        targets = {"family": _family(node.func, text)}
        text = ast.unparse(ast.Call(ast.Name("family"), node.args, node.keywords))
    elif isinstance(node, ast.Call) and getattr(node.func, "id", None) in WRAPPERS:
        raise InputError(
            f"cannot read the distribution {text!r}: its parameters go after the wrapped family, "
            "as in Threshold(weibull)(shape=2, scale=100, threshold=5)"
        )
    example = "weibull(shape=2, scale=100)"
    return single_distribution(checks.parse_call("distribution", text, targets, example))


def _parsed(text: str) -> ast.expr:
    """Parse text, which is never run. What is not an expression is taken for a name."""
    return checks.expression(text) or ast.Constant(text)


def _family(node: ast.expr, text: str) -> Family:
    match node:
        case ast.Name(name) | ast.Constant(str(name)):
            return lookup.family(checks.spelled(name, lookup.BUILT_IN))
        case ast.Call(ast.Name("Piecewise")):
            kinds = {"Piecewise": Piecewise}
            return checks.parse_call("family", ast.unparse(node), kinds, "Piecewise([100, 500])")
        case ast.Call(ast.Name(wrapper), [inner], keywords):
            try:
                values = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            except (ValueError, TypeError):
                pass  # refused below
            else:
                if wrapper == "Mixture" and isinstance(inner, ast.Dict):
                    labels = (getattr(key, "value", getattr(key, "id", "")) for key in inner.keys)
                    parts = (_family(part, text) for part in inner.values)
                    return checks.call(Mixture, dict(zip(labels, parts, strict=True)), **values)
                return wrapped(_family(inner, text), [(wrapper, values)])
    raise InputError(
        f"cannot read the family {text!r}: write a name, or wrappers and plain values as in "
        "Fixed(Threshold(weibull), shape=2) or Mixture({weak: weibull, strong: weibull})"
    )
