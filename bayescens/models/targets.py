"""What a regression's terms act on: life, the hazard, or a parameter of the family."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.families.bounded import ThresholdParameter
from bayescens.families.piecewise import has_pieces
from bayescens.families.proportional_hazards import HAZARD, multiplies_hazard
from bayescens.models.covariate_terms import Term, parse_terms
from bayescens.support import checks

#: None for life, `HAZARD`, or a parameter's name.
type Target = str | None


def checked_terms(
    family: Family, life: str | None, hazard: str | None, parameters: Mapping[str, str] | None
) -> dict[Target, tuple[Term, ...]]:
    """Read the terms of each target that has any."""
    if not isinstance(parameters := {} if parameters is None else parameters, Mapping):
        raise InputError(
            f"parameters must be a dict, such as {{{family.names[0]!r}: 'log(kv)'}}, but it is "
            f"{parameters!r}"
        )
    if life is None and hazard is None and not parameters:
        raise InputError("a regression needs terms, as in Regression('weibull', 'log(kv)')")
    if life is not None and np.isfinite(family.upper):
        raise InputError(
            f"{family.name} lifetimes lie below {family.upper:g}, so they cannot be multiplied by "
            f"life terms; give parameters={{{family.names[0]!r}: {life!r}}} instead"
        )
    if life is not None and has_pieces(family):
        raise InputError(
            f"life terms would move the knots of {family.name}, and the likelihood would jump "
            f"whenever one passed a failure; give hazard={life!r} instead"
        )
    if hazard is not None and HAZARD in family.names:
        raise InputError(
            f"{family.name} has a parameter named {HAZARD}, whose terms would have the names of "
            "hazard terms; rename that parameter"
        )
    for name in parameters:
        checks.choice(f"{family.name} parameter", name, family.names)
    for spec in family.specs:
        if isinstance(spec, ThresholdParameter) and (life is not None or spec.name in parameters):
            raise InputError(
                f"the {spec.name} of {family.name} must be the same for all units, so it allows "
                "no life terms and no terms of its own; give terms to the other parameters, as in "
                f"parameters={{{family.names[0]!r}: ...}}"
            )
    texts = {key: text for key, text in ((None, life), (HAZARD, hazard)) if text is not None}
    texts |= {name: parameters[name] for name in family.names if name in parameters}
    return {key: parse_terms(text) for key, text in texts.items()}


def as_arguments(family: Family, texts: Mapping[Target, str | None]) -> dict[str, Any]:
    """Give the arguments of `Regression` for some terms, with `hazard` only if it has any."""
    parameters = {key: text for key, text in texts.items() if key in family.names and text}
    hazard = {"hazard": texts[HAZARD]} if has_hazard(family, texts) else {}
    return {"life": texts.get(None), **hazard, "parameters": parameters}


def has_hazard(family: Family, targets: Collection[Target]) -> bool:
    """Tell whether the hazard is among some targets, and not just a parameter of that name."""
    return HAZARD in targets and HAZARD not in family.names


def stand_ins(family: Family, targets: Collection[Target]) -> dict[Target, Target]:
    """Give each target one that stands for all those whose terms do just the same as its own."""
    alike = {target: None if target == family.scale_parameter else target for target in targets}
    if not has_hazard(family, targets):
        return alike
    on_hazard = {x for x in alike.values() if x == HAZARD or multiplies_hazard(family, x)}
    if on_hazard != set(alike.values()):
        # A Weibull's life acts through its shape, which other terms may make differ among units.
        on_hazard &= {HAZARD, family.power_parameter}
    return {target: HAZARD if x in on_hazard else x for target, x in alike.items()}
