"""``bayescens compare``: rank rival families."""

import argparse

from bayescens.cli import data, model_options, reports
from bayescens.cli.arguments import add_json
from bayescens.cli.command import Command
from bayescens.cli.output import check_files, print_table
from bayescens.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    model = parser.add_argument_group("the model")
    model.add_argument(
        "--family",
        "--families",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the families to compare (default: all whose range holds the data)",
    )
    model_options.add_arguments(model)
    parser.add_argument("--loo", action="store_true", help="add PSIS-LOO under the default priors")
    parser.add_argument("--seed", type=int, help="the random seed, for --loo")
    reports.add_arguments(parser)
    add_json(parser)
    data.add_arguments(parser)


def _listed(text: str) -> list[str]:
    """Split text at the commas that are not inside brackets."""
    names, depth = [""], 0
    for sign in text:
        depth += (sign == "(") - (sign == ")")
        if sign == "," and not depth:
            names.append("")
        else:
            names[-1] += sign
    return [name.strip() for name in names]


def run(args: argparse.Namespace) -> None:
    """Fit each family, print the ranking, and write any report."""
    from bayescens.selection.family_comparison import compare_families

    check_files(args, reports.suffixes(args))
    names = args.family and [name for group in args.family for name in _listed(group)]
    if not names and model_options.any_given(args):
        raise InputError("name the families to compare under this model, with --family")
    covariates = model_options.build(args, names[0]).covariates if names else ()
    sample, account, notes = data.read(args, covariates)
    models = names and [model_options.build(args, name, sample) for name in names]
    table = compare_families(sample, models, loo=args.loo, seed=args.seed)
    table.attrs["facts"] = {"Data": account} | table.attrs["facts"]
    table.attrs["notes"] = notes + table.attrs["notes"]
    print_table(table, args.json, {"sample": data.as_json(sample, account)})
    reports.write(args, table)


COMMAND = Command(
    "compare",
    "rank rival families for a life test",
    "DATA",
    {
        "Which of three families do the data favour?": (
            "bayescens compare mice --family weibull lognormal exponential"
        )
    },
    add_arguments,
    run,
)
