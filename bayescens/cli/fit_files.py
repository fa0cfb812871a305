"""The files that ``bayescens fit`` can write beside its table."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescens.cli import reports
from bayescens.cli.arguments import add_plot, given
from bayescens.cli.output import FIGURES, check_files, save_figure

if TYPE_CHECKING:
    from bayescens.support.summary import Summary


def add_arguments(group: argparse._ArgumentGroup) -> None:
    """Declare an option for each file."""
    add_plot(group, "the probability plot")
    reports.add_arguments(group)
    group.add_argument("--save", metavar="FILE.nc", help="save the posterior")


def check(args: argparse.Namespace) -> None:
    """Refuse a file that could not be written, before any time is spent on the fit.

    A bootstrap without a seed is given one, so that the table and the files share their refits.
    """
    check_files(args, {"save": (), **reports.suffixes(args), "plot": FIGURES})
    if (args.plot or args.report) and "bootstrap" in (args.interval or ""):
        from bayescens.support.checks import integer_seed

        args.seed = integer_seed(args.seed)


def write(
    args: argparse.Namespace, fit: Any, summary: Summary, quantities: list[Any], verdicts: list[Any]
) -> None:
    """Write the files that were asked for. Their intervals are of the kind that the table has."""
    if args.save:
        fit.save(args.save)
    if not (args.plot or args.report):
        return
    from bayescens.fits import as_fit
    from bayescens.plots.fit.probability import probability_for
    from bayescens.plots.intervals import Intervals

    common = as_fit(fit, **given(args, "replicates", "seed"))
    method = common.interval_method(args.interval or "log-wald")
    intervals = Intervals(common, method, **given(args, "level", "side"))
    if args.plot:
        save_figure(args.plot, probability_for(intervals, quantities))
    if args.report:
        from bayescens.report.of_fit import fit_page
        from bayescens.report.page import write_page

        asked, seed = common.quantities(quantities), args.seed or 0
        make = partial(fit_page, intervals, summary, asked, verdicts, seed)
        write_page(args.report, make, args.title, Path(args.data).name)
