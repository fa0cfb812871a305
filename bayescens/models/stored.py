"""Making a model again from the plain values of its `to_dict`."""

import json
from typing import Any

from bayescens.errors import InputError
from bayescens.families.fixed import holding
from bayescens.families.mixture import Mixture
from bayescens.families.parts import parts_inside
from bayescens.families.piecewise import Piecewise
from bayescens.families.wrapping import wrapped
from bayescens.models.base import Model
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.homogeneous import ModelLike, as_model, bound_model
from bayescens.models.regression import Regression
from bayescens.models.stratified import Stratified
from bayescens.samples.sample import Sample


def stored_model(
    name: str, stored: dict[str, Any], given: ModelLike | None, sample: Sample
) -> Model:
    """Give the model of a stored fit. `given` is the user's own family, or the whole model."""
    if strata := stored.get("strata"):
        return Stratified(stored_model(name, stored["lifetimes"], given, sample), sample, **strata)
    model = bound_model(_rebuilt(stored, given), sample)
    if _comparable(json.loads(json.dumps(model.to_dict()))) != _comparable(stored):
        raise InputError(f"it was fitted with {name!r}, whose formulas differ from {model.name!r}")
    return model


def _rebuilt(stored: dict[str, Any], given: ModelLike | None) -> Model:
    if known := stored.get("known"):
        return holding(_rebuilt(stored["general"], given), known)
    if isinstance(given, Model):
        return given
    if parts := stored.get("causes"):
        families = {
            cause: given if part.get("own", True) else None for cause, part in parts.items()
        }
        return CompetingRisks(
            {cause: _rebuilt(part, families[cause]) for cause, part in parts.items()},
            common=stored.get("common"),
        )
    if (parts := stored.get("parts")) and not parts_inside(given):
        # What was given, if anything, is the family of the parts that are the user's own.
        each = {x: _rebuilt(part, given if part["own"] else None) for x, part in parts.items()}
        given = Mixture({x: part.family for x, part in each.items()}, common=stored["common"])
    if (pieces := stored.get("pieces")) and given is None:
        given = Piecewise(**pieces)
    kind = "family" if "family" in stored else "model"
    if given is None and stored.get("own", True):
        raise InputError(f"it used your own {kind} {stored[kind]!r}; pass that as family=")
    model = as_model(stored[kind] if given is None else given)
    if "wrappers" not in model.to_dict():
        model = as_model(wrapped(model.family, _comparable(stored).get("wrappers", ())))
    if not (terms := stored.get("regression")):
        return model
    return Regression(model.family, **terms | {"use": terms["use"] or None})


def _comparable(stored: dict[str, Any]) -> dict[str, Any]:
    """Bring a description to a form that is equal for any two of the same model."""
    stored = dict(stored)
    if "general" in stored:
        stored["general"] = _comparable(stored["general"])
    for key in stored.keys() & {"causes", "parts"}:  # their order is that of the parameters
        stored[key] = [(label, _comparable(part)) for label, part in stored[key].items()]
    if "fixed" in stored:  # a file may give a lone `Fixed` wrapper in this shorter form
        stored["wrappers"] = [["Fixed", stored.pop("fixed")]]
    if stored.get("own"):  # a user's family is known by its formulas, and may have been renamed
        del stored["family"]
    return stored
