"""``bayescens replace``: the age at which planned replacement costs least."""

import argparse

import bayescens as bc
from bayescens.cli import fit_options
from bayescens.cli.arguments import add_plot
from bayescens.cli.command import Command
from bayescens.cli.output import FIGURES, check_files, save_figure
from bayescens.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    costs = parser.add_argument_group("the costs")
    for flag, when in (("--planned", "before"), ("--unplanned", "after")):
        costs.add_argument(
            flag,
            type=float,
            required=True,
            metavar="C",
            help=f"of one replacement {when} a failure",
        )
    add_plot(fit_options.add_arguments(parser).output, "the cost rate's plot")


def run(args: argparse.Namespace) -> None:
    """Fit, print the advice, and save any plot."""
    import pandas as pd

    from bayescens.fits import as_fit
    from bayescens.models.facts import sample_facts
    from bayescens.support.summary import Summary

    check_files(args, {"plot": FIGURES})
    if args.side:
        raise InputError(
            "--side does not apply, since neither a low nor a high age is the safe one"
        )
    analysis = fit_options.Analysis.read(args)
    fit = analysis.fit()
    advice = bc.replacement_age(fit, args.planned, args.unplanned, level=args.level)
    figures = {
        x: getattr(advice, x) for x in ("age", "lower", "upper", "cost_rate", "run_to_failure")
    }
    facts = sample_facts(fit.sample, fit.model) | as_fit(fit).facts()
    table = pd.DataFrame(figures, pd.Index(["replacement"], name="policy"))
    analysis.show(fit, Summary.of(table, facts, [advice.sentence, *advice.notes]))
    if args.plot:
        save_figure(args.plot, bc.plots.cost_rate(advice))


COMMAND = Command(
    "replace",
    "find the age at which planned replacement costs least",
    "DATA --family NAME --planned C --unplanned C",
    {
        "When to replace, if a failure costs five times as much": (
            "bayescens replace mechanical --family weibull --method mle --planned 1 --unplanned 5"
        )
    },
    add_arguments,
    run,
)
