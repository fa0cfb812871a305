"""``bayescens sample-size``: the units for a stated precision."""

import argparse

import bayescens as bc
from bayescens.cli.arguments import add_json, add_level, given, lifetimes
from bayescens.cli.command import Command
from bayescens.cli.output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "distribution",
        metavar="TRUTH",
        help="such as 'weibull(shape=2, scale=100)', a table of past lives, or a saved posterior",
    )
    add("--quantity", required=True, metavar="Q", help="such as B10, MTTF or 'R(500)'")
    add("--time", type=float, required=True, metavar="T", help="when the test stops")
    add(
        "--factor",
        type=float,
        required=True,
        metavar="F",
        help="with 2, the bounds are half and twice the estimate, or its odds for a share",
    )
    add_level(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    """Find the number of units, and print it."""
    options = given(args, "quantity", "time", "factor", "level", "side")
    units = bc.sample_size(lifetimes(args.distribution), **options)
    if args.json:
        print_json({"units": units} | options)
        return
    print(
        f"Units to run to an age of {args.time:g}, to bound {args.quantity} within a factor of "
        f"{args.factor:g} at {100 * args.level:g}%: {units:,}"
    )


COMMAND = Command(
    "sample-size",
    "find the units that bound a quantity within a factor",
    "TRUTH --quantity Q --time T --factor F",
    {
        "The units for a lower bound on B10 within a factor of 1.5, in a test of 800 hours": (
            'bayescens sample-size "weibull(shape=2, scale=1000)" --quantity B10 --time 800 '
            "--factor 1.5 --side safe"
        )
    },
    add_arguments,
    run,
)
