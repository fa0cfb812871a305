"""Settings for `bc.run_study`, read from a TOML file."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from bayescens.bayes.losses import parse_loss
from bayescens.bayes.priors.laws import parse_prior
from bayescens.errors import InputError
from bayescens.families.wrapping import parse_distribution
from bayescens.plans.parsing import parse_plan
from bayescens.studies.expressions import parse_criterion, parse_quantity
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
    for own in _of_type("study", shared.pop("study", [{}]), list):
        given = shared | _of_type("study", own, dict)
        name = given.pop("name", "study")
        # The name becomes part of file names.
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name) or name in studies:
            raise InputError(
                f"{path}: a study is named {name!r}, but each needs its own name, made of "
                "letters, digits, '.', '-' and '_'"
            )
        try:
            studies[name] = _parsed(given, _STUDY)
            if missing := [key for key in ("truth", "plans", "methods") if key not in given]:
                raise InputError(f"{missing[0]} is missing")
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


def _text(parse: Callable[[str], Any]) -> _Parser:
    return lambda key, value: parse(_of_type(key, value, str))


def _each(parse: _Parser) -> _Parser:
    return lambda key, value: [parse(f"each of {key}", item) for item in _of_type(key, value, list)]


def _plans(key: str, value: Any) -> dict[str, Any]:
    return {
        name: _text(parse_plan)(name, plan) for name, plan in _of_type(key, value, dict).items()
    }


def _priors(key: str, value: Any) -> dict[str, Any]:
    return {
        name: (_priors if isinstance(item, dict) else _text(parse_prior))(name, item)
        for name, item in _of_type(key, value, dict).items()
    }


def _method(key: str, value: Any) -> Method:
    given = {"name": value} if isinstance(value, str) else _of_type(key, value, dict)
    return checks.call(Method, **_parsed(given, _METHOD))


_SHARED = {"priors": _priors, "losses": _each(_text(parse_loss))}
_METHOD: dict[str, _Parser] = {
    **{field.name: _as_it_is for field in fields(Method)},
    **_SHARED,
    "criteria": _each(_text(parse_criterion)),
    "as_published": lambda key, value: _of_type(key, value, bool),
}
_STUDY: dict[str, _Parser] = {
    "truth": _text(parse_distribution),
    "plans": _plans,
    "methods": _each(_method),
    "quantities": _each(_text(parse_quantity)),
    **_SHARED,
    **dict.fromkeys(("level", "replicates", "seed"), _as_it_is),
}
