"""``bayescens demonstrate``: plan a test that shows a requirement."""

import argparse

import bayescens as bc
from bayescens.cli import model_options
from bayescens.cli.arguments import add_json, given, lifetimes, priors
from bayescens.cli.command import Command
from bayescens.cli.output import print_json
from bayescens.errors import InputError

_FIELDS = ("confidence", "units", "time", "failures", "prior_probability", "sentence", "notes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("requirement", metavar="REQUIREMENT", help="such as 'R(1000)>=90%%' or 'MTBF>=500'")
    add("--confidence", required=True, metavar="C", help="as 90 or 0.9")
    add("--units", type=int, metavar="N", help="the units that you have, to find the time")
    add("--time", type=float, metavar="T", help="how long each unit can run, to find the units")
    add("--failures", type=int, metavar="N", help="the most that still pass (default: 0)")
    add("--family", metavar="NAME", help="needed unless the test runs to the required age")
    add("--fixed", action="append", metavar="NAME=VALUE", help="a known parameter, as shape=2")
    add("--prior", action="append", metavar="NAME=PRIOR", help="for a Bayesian assurance test")
    add(
        "--truth",
        metavar="DISTRIBUTION",
        help="give the chance of passing under 'weibull(shape=2, scale=5000)', a table of past "
        "lives, or a saved posterior",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    """Find the test, and print it."""
    from bayescens.families.wrapping import parse_family
    from bayescens.support import checks, digits

    family, options = None, given(args, "units", "time", "failures")
    if args.family is not None:
        family = parse_family(args.family)
        if args.fixed:
            family = bc.Fixed(family, **model_options.values("--fixed", args.fixed, "shape=2"))
        options["priors"] = priors(args, family.names)
    elif args.fixed or args.prior:
        raise InputError("--fixed and --prior go with --family")
    confidence = checks.level("--confidence", args.confidence)
    test = bc.demonstration(args.requirement, family, confidence=confidence, **options)
    chance = None if args.truth is None else test.chance(lifetimes(args.truth))
    if args.json:
        fields = {name: getattr(test, name) for name in _FIELDS}
        print_json({"requirement": str(test.requirement), "chance": chance} | fields)
        return
    print(test)
    if chance is not None:
        print(f"Under {args.truth}, the chance of passing is {digits.shown(chance, 3)}.")


COMMAND = Command(
    "demonstrate",
    "find the units or the time for a test that shows a requirement",
    "REQUIREMENT --confidence C",
    {
        "The units that must last one life, with no failure": (
            'bayescens demonstrate "R(1000)>=90%" --confidence 90'
        ),
        "How long 10 units must run if one may fail, and the chance that ours pass": (
            'bayescens demonstrate "B10>=1000" --confidence 90 --family weibull --fixed shape=2 '
            '--units 10 --failures 1 --truth "weibull(shape=2, scale=8000)"'
        ),
    },
    add_arguments,
    run,
)
