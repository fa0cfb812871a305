"""``bayescens design``: search for the best removals, or compare given plans."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from bayescens.cli.arguments import add_json, given, lifetimes
from bayescens.cli.command import Command
from bayescens.cli.output import print_table
from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.bayes.results.posterior import Posterior
    from bayescens.classical.criteria import CriterionLike
    from bayescens.families.parameters import Parameterised
    from bayescens.support.summary import Summary

_PRICES = {"unit": "unit put on test", "failure": "failure", "time": "unit of time"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "distribution",
        metavar="DISTRIBUTION",
        help="the lifetimes to plan for, such as 'weibull(shape=2, scale=100)' or "
        "\"Regression('exponential', 'kv', use={'kv': 20})({'rate': 0.01, 'kv': -0.3})\", a table "
        "of past lives, or a saved posterior",
    )
    parser.add_argument(
        "--criterion",
        action="append",
        help="det (the default), trace, trace-information, a parameter or a quantity such as "
        "'R(50)' for its variance, or 'log:B10' for the variance of a log; a comparison "
        "takes several",
    )
    parser.add_argument("--draws", type=int, help="posterior draws to average over (default: 500)")
    parser.add_argument("--seed", type=int, help="the random seed (default: 0)")
    add_json(parser)

    search = parser.add_argument_group("to search for the best removals")
    search.add_argument("-n", type=int, help="the number of units")
    search.add_argument("-m", type=int, help="the number of failures")
    search.add_argument(
        "--max-duration", type=float, metavar="T", help="limit the expected duration"
    )
    search.add_argument("--max-cost", type=float, metavar="C", help="limit the expected cost")
    search.add_argument("--search", type=str.lower, help="auto (the default), exhaustive or local")

    compare = parser.add_argument_group("to compare plans")
    compare.add_argument(
        "--plan",
        action="append",
        help="a plan such as 'TypeII(20, 10)' or 'Groups([TypeI(9, 50).at(kv=30), ...])'; repeat "
        "it for each plan",
    )
    compare.add_argument(
        "--replicates", type=int, help="runs of each plan that is simulated (default: 10000)"
    )

    costs = parser.add_argument_group("costs")
    for name, each in _PRICES.items():
        costs.add_argument(f"--{name}-cost", type=float, metavar="C", help=f"the price per {each}")


def run(args: argparse.Namespace) -> None:
    """Search or compare, and print the result."""
    options = given(args, "draws", "seed")
    prices = {name: getattr(args, f"{name}_cost") for name in _PRICES}
    options["cost"] = {name: price for name, price in prices.items() if price is not None} or None
    fields, table = (_compare if args.plan else _search)(args, options)
    print_table(table, args.json, fields)


def _search(args: argparse.Namespace, options: dict[str, Any]) -> tuple[dict[str, Any], Summary]:
    from bayescens.design.optimal import optimal_plan

    if args.n is None or args.m is None:
        raise InputError("give both -n and -m to search for a plan, or --plan to compare plans")
    if args.replicates is not None:
        raise InputError("--replicates goes with --plan: a search simulates no tests")
    first, *others = args.criterion or ["det"]
    if others:
        raise InputError(f"a search takes one --criterion, but {1 + len(others)} were given")
    options |= given(args, "max_duration", "max_cost", "search")
    truth = lifetimes(args.distribution)
    best = optimal_plan(truth, args.n, args.m, _criterion(first, truth), **options)
    fields = {name: value for name, value in vars(best).items() if name != "table"}
    return fields | {"plan": repr(best.plan), "removals": list(best.plan.removals)}, best.table


def _compare(args: argparse.Namespace, options: dict[str, Any]) -> tuple[dict[str, Any], Summary]:
    from bayescens.design.comparison import compare_plans
    from bayescens.plans.parsing import parse_plan

    for name in given(args, "n", "m", "max_duration", "max_cost", "search"):
        flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
        raise InputError(f"{flag} belongs to a search, so it cannot be used with --plan")
    plans = [parse_plan(text) for text in args.plan]
    options |= given(args, "replicates")
    truth = lifetimes(args.distribution)
    if args.criterion:
        options["criteria"] = [_criterion(text, truth) for text in args.criterion]
    return {}, compare_plans(plans, truth, **options)


def _criterion(text: str, truth: Parameterised | Posterior) -> CriterionLike:
    from bayescens.design.scenarios import model_in
    from bayescens.studies.expressions import parse_criterion

    return parse_criterion(text, model_in(truth).names)


COMMAND = Command(
    "design",
    "search for the best censoring plan, or compare plans",
    "DISTRIBUTION",
    {
        "The withdrawals that best estimate B10 from 12 units and 6 failures": (
            'bayescens design "weibull(shape=2, scale=100)" -n 12 -m 6 --criterion log:B10'
        ),
        "Stop at the tenth failure, or at the time 80?": (
            'bayescens design "weibull(shape=2, scale=100)" --plan "TypeII(20, 10)" '
            '--plan "TypeI(20, 80)"'
        ),
    },
    add_arguments,
    run,
)
