"""The options that turn a family's name into a model."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import bayescens as bc
from bayescens.cli.arguments import pairs
from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.models import Model


def add_arguments(group: argparse._ArgumentGroup) -> None:
    """Declare the options that follow the family."""
    group.add_argument(
        "--life",
        metavar="TERMS",
        help="such as 'arrhenius(temp, C) + log(kv)', or '(1 | lot)'",
    )
    group.add_argument("--hazard", metavar="TERMS", help="terms that multiply the hazard")
    group.add_argument(
        "--parameter",
        action="append",
        metavar="NAME=TERMS",
        help="terms for one of the family's parameters, such as 'shape=log(kv)'",
    )
    group.add_argument(
        "--use",
        action="extend",
        nargs="+",
        metavar="NAME=VALUE",
        help="the conditions at which parameters and quantities are given, such as temp=10",
    )
    group.add_argument(
        "--competing-risks",
        action="store_true",
        help="fit the model to each cause of failure in --cause-column",
    )
    group.add_argument(
        "--common",
        action="append",
        metavar="NAME",
        help="a parameter that the causes or the parts share, such as shape",
    )
    group.add_argument(
        "--fixed",
        action="append",
        metavar="NAME=VALUE",
        help="a known parameter, such as shape=2 or 'arrhenius(temp, C)=0.7'",
    )
    group.add_argument(
        "--threshold", action="store_true", help="add an age before which no unit fails"
    )
    group.add_argument(
        "--limited-failure", action="store_true", help="let only a share of the units fail"
    )


def any_given(args: argparse.Namespace) -> bool:
    """Tell whether the model is more than a family."""
    wrappers = args.fixed, args.threshold, args.limited_failure, args.common
    return any((args.life, args.hazard, args.parameter, args.use, args.competing_risks, *wrappers))


def build(args: argparse.Namespace, family: str | None, sample: bc.Sample | None = None) -> Model:
    """Give the model of a family, or of those in ``--cause-family`` or ``--part``.

    Without a `sample` it only serves to name the covariates that are to be read.
    """
    from bayescens.families.wrapping import parse_family
    from bayescens.models import as_model

    cause_families = pairs(
        "--cause-family", getattr(args, "cause_family", None) or (), "wear=weibull"
    )
    mixed = pairs("--part", getattr(args, "part", None) or (), "weak=weibull")
    if args.competing_risks and not cause_families and args.cause_column is None:
        raise InputError(
            "competing risks need the causes of failure; give --cause-column, or name causes "
            "without labels by --cause-family"
        )
    if args.common and not (args.competing_risks or cause_families or mixed):
        raise InputError("--common goes with --part, --cause-family or --competing-risks")
    known = values("--fixed", args.fixed or (), "shape=2")
    names: dict[str, Any] = cause_families or {"": family}
    if mixed:
        mixture = bc.Mixture(
            {x: parse_family(name) for x, name in mixed.items()}, common=args.common
        )
        families = {"": _wrapped(args, mixture)}
    else:
        families = {cause: _wrapped(args, parse_family(name)) for cause, name in names.items()}
    # A bare name such as shape is fixed in the family of every cause.
    of_family = {
        x: known.pop(x) for x in list(known) if any(x in f.names for f in families.values())
    }
    parts = {
        cause: _with_terms(args, bc.Fixed(f, **of_family) if of_family else f, sample)
        for cause, f in families.items()
    }
    model: Any = parts if cause_families else parts[""]
    if args.competing_risks or cause_families:
        model = bc.CompetingRisks(model, common=args.common)
    return as_model(bc.Fixed(model, **known) if known else model)


def _wrapped(args: argparse.Namespace, family: bc.Family) -> bc.Family:
    if args.threshold:
        family = bc.Threshold(family)
    if args.limited_failure:
        family = bc.LimitedFailure(family)
    return family


def _with_terms(args: argparse.Namespace, family: bc.Family, sample: bc.Sample | None) -> Any:
    terms = pairs("--parameter", args.parameter or (), "'shape=log(kv)'")
    use = values("--use", args.use, "temp=10", sample) if args.use else None
    if args.life is not None or args.hazard is not None or terms:
        return bc.Regression(family, args.life, hazard=args.hazard, parameters=terms, use=use)
    if use:
        raise InputError(
            "--use goes with --life, --hazard or --parameter, which say how conditions act"
        )
    return family


def values(
    flag: str, items: Iterable[str], example: str, sample: bc.Sample | None = None
) -> dict[str, Any]:
    """Read options of the form NAME=VALUE, where a value is a number, a label or ``Steps(...)``.

    One of a `sample`'s labels stays text, even if it looks like a number, as 01 and 1.10 do.
    """
    columns = {} if sample is None else sample.covariates
    labels = {name: column for name, column in columns.items() if column.dtype.kind == "U"}
    return {
        name: text if text in labels.get(name, ()) else _value(text)
        for name, text in pairs(flag, items, example).items()
    }


def _value(text: str) -> Any:
    from bayescens.support import checks

    if text.lower().startswith("steps("):
        return checks.parse_call("steps", text, {"Steps": bc.Steps}, "Steps([0, 5], [60, 80])")
    try:
        return float(text)
    except ValueError:
        return text
