"""Settings for `bc.run_study`, read from a TOML file."""

import re
import tomllib
from collections.abc import Callable, Collection
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from bayescens.bayes.losses import parse_loss
from bayescens.bayes.priors.laws import parse_prior
from bayescens.errors import InputError
from bayescens.families.parameters import Parameterised
from bayescens.families.wrapping import parse_family
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.regression import Regression
from bayescens.plans.parsing import parse_plan
from bayescens.studies.expressions import parse_criterion, parse_quantity, parse_truth
from bayescens.studies.method import Method
from bayescens.studies.running import make_settings
from bayescens.support import checks


def read_studies(path: Path) -> dict[str, dict[str, Any]]:
    """Give each study's checked arguments, by name.

    The file's top level is one study. Or it has ``[[study]]`` tables, each with a ``name``, which
    take from the top level whatever they do not set themselves.
    """
    try:
        shared = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    studies: dict[str, dict[str, Any]] = {}
    for study in _of_type("study", shared.pop("study", [{}]), list):
        given = shared | _of_type("study", study, dict)
        name = given.pop("name", "study")
        # The name becomes part of file names.
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name) or name in studies:
            raise InputError(
                f"{path}: a study is named {name!r}, but each needs its own name, made of "
                "letters, digits, '.', '-' and '_'"
            )
        try:
            for key in given:
                checks.choice("setting", key, _study_parsers(()))
            if missing := [key for key in ("truth", "plans", "methods") if key not in given]:
                raise InputError(f"{missing[0]} is missing")
            # The truth comes first, as its coefficients' names may look like other expressions.
            names = _truth("truth", given["truth"]).parent.names
            studies[name] = _parsed(given, _study_parsers(names))
            make_settings(**studies[name])
        except InputError as error:
            raise InputError(f"{path}, {name}: {error}") from None
    return studies


type _Parser = Callable[[str, Any], Any]


def _parsed(given: dict[str, Any], parsers: dict[str, _Parser]) -> dict[str, Any]:
    return {
        key: parsers[checks.choice("setting", key, parsers)](key, value)
        for key, value in given.items()
    }


def _of_type[T](key: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        wanted = {str: "text in quotes", list: "a list", dict: "a table", bool: "true or false"}
        raise InputError(f"{key} must be {wanted[kind]}, but it is {value!r}")
    return value


def _as_it_is(key: str, value: Any) -> Any:
    return value


def _in_lower_case(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_in_lower_case(key, item) for item in value]
    return value.lower() if isinstance(value, str) else value


def _text(parse: Callable[[str], Any]) -> _Parser:
    return lambda key, value: parse(_of_type(key, value, str))


def _each(parse: _Parser) -> _Parser:
    return lambda key, value: [parse(f"each of {key}", item) for item in _of_type(key, value, list)]


def _plans(key: str, value: Any) -> dict[str, Any]:
    return {
        name: _text(parse_plan)(name, plan) for name, plan in _of_type(key, value, dict).items()
    }


def _priors(names: Collection[str], key: str, value: Any) -> dict[Any, Any]:
    """Read priors by parameter or quantity, or sets of them by label."""
    priors: dict[Any, Any] = {}
    for name, item in _of_type(key, value, dict).items():
        if isinstance(item, dict):
            priors[name] = _priors(names, name, item)
        elif (quantity := parse_quantity(name, names)) in priors:
            raise InputError(f"{key} has two priors for {quantity}, the second as {name}")
        else:
            priors[quantity] = _text(parse_prior)(name, item)
    return priors


def _truth(key: str, value: Any) -> Parameterised:
    if isinstance(value, str):
        return parse_truth(value)
    if not isinstance(value, dict):
        raise InputError(f"{key} must be text in quotes or a table, but it is {value!r}")
    given: dict[str, Any] = {
        name: _of_type(f"{key}.{name}", item, _TRUTH[checks.choice(f"{key} setting", name, _TRUTH)])
        for name, item in value.items()
    }
    if missing := [name for name in ("family", "values") if name not in given]:
        raise InputError(f"{key}.{missing[0]} is missing")
    values = {name: checks.number(name, number) for name, number in given.pop("values").items()}
    family, by_cause = parse_family(given.pop("family")), given.pop("competing_risks", False)
    common = given.pop("common", None)
    if common and not by_cause:
        raise InputError(f"{key}.common needs competing_risks; a mixture takes it in its family")
    model = Regression(family, **given) if given else None
    if by_cause:
        return CompetingRisks(model or family, common=common)(values)
    return model(values) if model else family(*family.in_order(values))


_TRUTH: dict[str, type] = {
    **dict.fromkeys(("family", "life", "hazard"), str),
    **dict.fromkeys(("parameters", "use", "values"), dict),
    "competing_risks": bool,
    "common": list,
}


def _shared(names: Collection[str]) -> dict[str, _Parser]:
    return {"priors": partial(_priors, names), "losses": _each(_text(parse_loss))}


def _method(names: Collection[str], key: str, value: Any) -> Method:
    parsers: dict[str, _Parser] = {
        **{field.name: _as_it_is for field in fields(Method)},
        **_shared(names),
        **dict.fromkeys(("name", "intervals"), _in_lower_case),
        "criteria": _each(_text(partial(parse_criterion, names=names))),
        "as_published": lambda key, value: _of_type(key, value, bool),
    }
    given = {"name": value} if isinstance(value, str) else _of_type(key, value, dict)
    return checks.call(Method, **_parsed(given, parsers))


def _study_parsers(names: Collection[str]) -> dict[str, _Parser]:
    """Give the parser of each setting, for a truth whose parameters have these names."""
    return {
        "truth": _truth,
        "plans": _plans,
        "methods": _each(partial(_method, names)),
        "quantities": _each(_text(partial(parse_quantity, names=names))),
        **_shared(names),
        "level": checks.level,
        **dict.fromkeys(("replicates", "seed"), _as_it_is),
    }
