"""Reading the options that several commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayescens as bc
from bayescens.errors import BayescensWarning, InputError, warn

if TYPE_CHECKING:
    from bayescens.families.parameters import Parameterised


def add_json(options: argparse._ActionsContainer) -> None:
    """Declare ``--json``."""
    options.add_argument("--json", action="store_true", help="print the result as JSON")


def add_plot(options: argparse._ActionsContainer, what: str) -> None:
    """Declare ``--plot``."""
    options.add_argument("--plot", metavar="FILE", help=f"save {what} as .png, .pdf, .svg or .jpg")


def add_level(options: argparse._ActionsContainer, side: str | None = None) -> None:
    """Declare ``--level``, and ``--side`` with its default."""
    options.add_argument(
        "--level", type=level, default=0.95, help="of the intervals, as 90 or 0.9 (default: 95)"
    )
    options.add_argument(
        "--side",
        type=str.lower,
        choices=("lower", "upper", "safe"),
        default=side,
        help="give one-sided bounds; safe is the pessimistic one, such as the lower for a life and "
        "the upper for F(t) or a number of failures",
    )


def level(text: str) -> float:
    """Read ``--level`` as a probability."""
    from bayescens.support import checks

    try:
        return checks.level("--level", text)
    except InputError as error:  # argparse would put its own words in place of a ValueError's
        raise argparse.ArgumentError(None, str(error)) from None


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Pick the options that the user set, so that the library's defaults hold for the rest."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def pairs(flag: str, items: Iterable[str], example: str) -> dict[str, str]:
    """Read options of the form NAME=VALUE."""
    values: dict[str, str] = {}
    for item in items:
        # A name such as quantile(0.1, cause='wear') has an equals sign of its own.
        match = re.fullmatch(r"((?:[^=(]|\([^()]*\))*?|[^=]*)=(.*)", item, re.DOTALL)
        name, value = (part.strip() for part in match.groups()) if match else ("", "")
        if not (name and value) or name in values:
            raise InputError(f"{flag} has {item!r}, but it takes each name once, as in {example}")
        values[name] = value
    return values


def listed(text: str, names: Collection[str]) -> list[str]:
    """Split text at the commas that lie outside all brackets, unless it is one of the `names`."""
    if text in names:
        return [text]
    parts: list[str] = []
    for piece in text.split(","):
        if parts and len(re.findall(r"[(\[]", parts[-1])) > len(re.findall(r"[)\]]", parts[-1])):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return [part.strip() for part in parts]


def moved(quantity: Any, at: dict[str, Any]) -> Any:
    """Give the conditions of ``--at`` to a quantity that can take conditions and has none."""
    return replace(quantity, at=at) if at and getattr(quantity, "at", False) is None else quantity


def priors(args: argparse.Namespace, names: Collection[str]) -> dict[Any, Any]:
    """Read ``--prior``, for a model with parameters of these `names`."""
    from bayescens.bayes.priors.laws import parse_prior
    from bayescens.studies.expressions import parse_quantity

    stated = {}
    for name, text in pairs("--prior", args.prior or (), "'shape=Gamma(2, 0.5)'").items():
        if (key := parse_quantity(name, names)) in stated:
            raise InputError(f"--prior is given twice for {key}, the second time as {name}")
        stated[key] = parse_prior(text)
    return stated


def lifetimes(text: str) -> Parameterised | bc.Posterior:
    """Read a truth, open a saved posterior, or fit a table of past lives."""
    from bayescens.studies.expressions import parse_truth

    if text.rstrip().endswith(")"):
        return parse_truth(text)
    if not Path(text).is_file():
        raise InputError(
            f"{text!r} is neither a file nor a distribution such as 'weibull(shape=2, scale=100)'"
        )
    if Path(text).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
        sample = bc.read_sample(text)
        warn(
            BayescensWarning(
                f"this takes the lives in {text} ({sample.describe()}) to be Weibull. For another "
                "family, priors or options for reading, give the file that fit --save writes."
            )
        )
        return bc.fit(sample, "weibull", sampler="quadrature")
    return bc.load_posterior(text)
