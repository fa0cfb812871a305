"""The files that ``bayescens fit`` can write beside its table."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescens.cli.arguments import given
from bayescens.errors import InputError
from bayescens.support.files import check_writable, write_atomically

if TYPE_CHECKING:
    from bayescens.support.summary import Summary


#: The suffixes that a file's name may have, where its format depends on that.
_SUFFIXES = {"report": (".html",), "plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg")}
_DPI = 200


def add_arguments(group: argparse._ArgumentGroup) -> None:
    """Declare an option for each file."""
    group.add_argument(
        "--plot", metavar="FILE", help="save the probability plot as .png, .pdf, .svg or .jpg"
    )
    group.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    group.add_argument("--save", metavar="FILE.nc", help="save the posterior")


def check(args: argparse.Namespace) -> None:
    """Refuse a file that could not be written, before any time is spent on the fit.

    A bootstrap without a seed is given one, so that the table and the files share their refits.
    """
    taken = {Path(args.data).expanduser().resolve()}
    for name, path in given(args, "save", "report", "plot").items():
        if (target := check_writable(path)) in taken:
            raise InputError(f"--{name} {path} would overwrite the data or another output")
        taken.add(target)
        if name in _SUFFIXES and Path(path).suffix.lower() not in _SUFFIXES[name]:
            raise InputError(
                f"--{name} is {path}, but its name must end in {' or '.join(_SUFFIXES[name])}"
            )
    if (args.plot or args.report) and "bootstrap" in (args.interval or ""):
        from bayescens.support.checks import integer_seed

        args.seed = integer_seed(args.seed)


def write(args: argparse.Namespace, fit: Any, summary: Summary, quantities: list[Any]) -> None:
    """Write the files that were asked for. Their intervals are of the kind that the table has."""
    if args.save:
        fit.save(args.save)
    if not (args.plot or args.report):
        return
    from bayescens.plots.fit.probability_plot import probability_for
    from bayescens.plots.interval_kind import Intervals

    method = "hpd" if args.method == "bayes" else args.interval or "log-wald"
    intervals = Intervals(fit, method, **given(args, "level", "side", "replicates", "seed"))
    if args.plot:
        figure, form = probability_for(intervals, quantities), Path(args.plot).suffix[1:].lower()
        write_atomically(args.plot, lambda file: figure.savefig(file, format=form, dpi=_DPI))
    if args.report:
        from bayescens.report.page import write_report

        write_report(
            args.report, intervals, summary, title=Path(args.data).name, quantities=quantities
        )
