"""``bayescens compare-groups``: whether suppliers, designs or lots differ in life."""

import argparse

import bayescens as bc
from bayescens.cli import data, reports
from bayescens.cli.arguments import add_json, add_plot, level, listed
from bayescens.cli.command import Command
from bayescens.cli.output import FIGURES, check_files, print_json, save_figure, table_as_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options = parser.add_argument_group("the comparison")
    options.add_argument("--by", required=True, metavar="COLUMN", help="names each unit's group")
    options.add_argument("--family", required=True, metavar="NAME", help="such as weibull")
    options.add_argument(
        "--quantity", action="append", help="to give ratios of (default: B10 and median)"
    )
    options.add_argument(
        "--level", type=level, default=0.95, help="of the intervals, as 90 or 0.9 (default: 95)"
    )
    add_plot(options, "the probability plot")
    reports.add_arguments(options)
    add_json(options)
    data.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Print the verdict and its tables, and write any files."""
    from bayescens.families.wrapping import parse_family

    check_files(args, {"plot": FIGURES, **reports.suffixes(args)})
    family = parse_family(args.family)
    quantities = [part for text in args.quantity or () for part in listed(text, family.names)]
    sample, account, notes = data.read(args, [args.by])
    result = bc.compare_groups(sample, family, args.by, quantities, level=args.level)
    attrs = result.estimates.attrs
    attrs.update(facts={"Data": account} | attrs["facts"], notes=notes + attrs["notes"])
    if args.json:
        tables = {name: getattr(result, name) for name in ("estimates", "tests", "ratios")}
        print_json({"verdict": result.verdict} | {x: table_as_json(t) for x, t in tables.items()})
    else:
        print(result)
    if args.plot:
        save_figure(args.plot, bc.plots.probability(result, level=args.level))
    reports.write(args, result)


COMMAND = Command(
    "compare-groups",
    "test whether groups differ in life, and by how much",
    "DATA --by COLUMN --family NAME",
    {
        "Do the insulation's lives differ by temperature, and in shape too?": (
            "bayescens compare-groups class_b --by temp --family lognormal --quantity B10"
        )
    },
    add_arguments,
    run,
)
