"""``bayescens forecast``: how many units will fail, and what that will cost."""

import argparse
from typing import Any

import bayescens as bc
from bayescens.cli import fit_options, model_options, reports
from bayescens.cli.arguments import add_plot, given
from bayescens.cli.command import Command
from bayescens.cli.output import FIGURES, check_files, save_figure
from bayescens.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    period = parser.add_argument_group("the forecast")
    period.add_argument(
        "--within",
        type=float,
        required=True,
        metavar="T",
        help="how much longer each survivor runs, in the time unit of the data",
    )
    period.add_argument(
        "--periods",
        type=int,
        metavar="N",
        help="cut that time into equal parts (default: 12, or one for each number of --sales)",
    )
    period.add_argument(
        "--in-service",
        metavar="WHICH",
        help="the survivors that still run: all, last (those on test at its end), none, or a "
        "column with the number in each row",
    )
    period.add_argument(
        "--limit", type=float, metavar="AGE", help="the age at which a unit's warranty ends"
    )
    period.add_argument(
        "--sales",
        type=int,
        nargs="+",
        metavar="N",
        help="the new units at the start of every period, or a number for each period",
    )
    period.add_argument(
        "--at", action="append", metavar="NAME=VALUE", help="a condition of the units in --sales"
    )
    period.add_argument(
        "--replace",
        action="store_true",
        help="put in a new unit at each failure, for the rest of the first unit's warranty",
    )
    period.add_argument(
        "--cause", action="append", help="count only this cause's failures, under competing risks"
    )
    period.add_argument(
        "--cost",
        action="append",
        metavar="[CAUSE=]AMOUNT",
        help="of one failure, or repeated for each cause as in wear=120",
    )
    output = fit_options.add_arguments(parser).output
    add_plot(output, "the forecast's plot")
    reports.add_arguments(output)


def run(args: argparse.Namespace) -> None:
    """Fit, print the forecast, and write any files."""
    from bayescens.predict.counts import period_ends
    from bayescens.predict.fleet import IN_SERVICE_WORDS

    check_files(args, {"plot": FIGURES, **reports.suffixes(args)})
    options = given(args, "in_service", "limit", "replace", "cause", "level", "side", "seed")
    options |= _periods_and_sales(args) | ({"cost": _cost(args.cost)} if args.cost else {})
    period_ends(args.within, **given(args, "periods"))  # refused before any sampling
    if args.in_service not in (None, *IN_SERVICE_WORDS):
        args.covariate_column = [*(args.covariate_column or ()), args.in_service]
    analysis = fit_options.Analysis.read(args)
    if args.at:
        options["at"] = model_options.values("--at", args.at, "temp=60", analysis.sample)
    fit = analysis.fit()
    table = bc.predict.forecast(fit, args.within, **options)
    verdicts = analysis.show(fit, table)
    if args.plot:
        save_figure(args.plot, bc.plots.forecast(table))
    reports.write(args, table, verdicts)


def _periods_and_sales(args: argparse.Namespace) -> dict[str, Any]:
    if args.sales is None:
        return given(args, "periods")
    if len(args.sales) > 1:
        return {"sales": args.sales, "periods": len(args.sales)} | given(args, "periods")
    if args.periods is None:
        raise InputError(
            f"--sales {args.sales[0]} is the number sold in each period, so give --periods too"
        )
    return {"sales": args.sales[0], "periods": args.periods}


def _cost(items: list[str]) -> Any:
    if len(items) > 1 or "=" in items[0]:
        return model_options.values("--cost", items, "wear=120")
    return model_options.values("--cost", [f"cost={items[0]}"], "120")["cost"]


COMMAND = Command(
    "forecast",
    "predict how many units will fail, and what that will cost",
    "DATA --family NAME --within T",
    {
        "The failures in each 500 of the next 2,000 hours": (
            "bayescens forecast fans --family weibull --method mle --within 2000 --periods 4"
        ),
        "A 90% upper bound on the failures of these units, if none is replaced": (
            "bayescens forecast fans --family weibull --sampler quadrature --within 2000 "
            "--periods 1 --side safe --level 90"
        ),
        "The same, if each is replaced by a new unit that can fail too": (
            "bayescens forecast fans --family weibull --method mle --within 2000 "
            "--periods 1 --replace --side safe --level 90"
        ),
    },
    add_arguments,
    run,
)
