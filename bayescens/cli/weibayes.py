"""``bayescens weibayes``: bounds from few failures or none, given the Weibull shape."""

import argparse

import bayescens as bc
from bayescens.cli import data, verdicts
from bayescens.cli.arguments import add_json, add_level, listed
from bayescens.cli.command import Command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("--shape", type=float, required=True, help="the Weibull shape; 1 is exponential")
    add("--quantity", action="append", metavar="Q,...", help="such as B10 (default) or 'R(500)'")
    add_level(parser, side="safe")
    verdicts.add_arguments(parser)
    add_json(parser)
    data.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Print the bounds."""
    from bayescens.studies.expressions import alias, notes_on_aliases, parse_quantity

    sample, account, notes = data.read(args, ())
    bounds = bc.weibayes(sample, args.shape)
    names = bounds.model.names
    texts = [part for text in args.quantity or ["B10"] for part in listed(text, names)]
    asked = {text: parse_quantity(text, names) for text in texts}
    aliases = {str(quantity): name for text, quantity in asked.items() if (name := alias(text))}
    table = bounds.summary(asked.values(), level=args.level, side=args.side)
    table.attrs["facts"] = {"Data": account} | table.attrs["facts"]
    notes += table.attrs["notes"] + notes_on_aliases(list(aliases.values()), bounds.model)
    table.attrs["notes"] = notes
    judged = [bc.judge(bounds, text, args.level) for text in args.require or ()]
    fields = {"level": args.level, "side": args.side, "sample": data.as_json(sample, account)}
    verdicts.print_with_table(judged, table, args.json, fields, aliases)


COMMAND = Command(
    "weibayes",
    "bound lives from few failures or none, given the Weibull shape",
    "DATA --shape SHAPE",
    {
        "Lower 90% bounds for exponential lives, and whether they show a requirement": (
            'bayescens weibayes fans --shape 1 --quantity "MTBF,R(1000)" --level 90 '
            '--require "MTBF>=15000"'
        )
    },
    add_arguments,
    run,
)
