"""The files that ``bayescens fit`` can write beside its table."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescens.cli.arguments import given
from bayescens.errors import InputError
from bayescens.support.files import check_writable

if TYPE_CHECKING:
    from bayescens.support.summary import Summary


def add_arguments(group: argparse._ArgumentGroup) -> None:
    """Declare an option for each file."""
    group.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    group.add_argument("--save", metavar="FILE.nc", help="save the posterior")


def check(args: argparse.Namespace) -> None:
    """Refuse a file that could not be written, before any time is spent on the fit."""
    taken = {Path(args.data).expanduser().resolve()}
    for name, path in given(args, "save", "report").items():
        if (target := check_writable(path)) in taken:
            raise InputError(f"--{name} {path} would overwrite the data or another output")
        taken.add(target)


def write(args: argparse.Namespace, fit: Any, summary: Summary, quantities: list[Any]) -> None:
    """Write the files that were asked for."""
    if args.save:
        fit.save(args.save)
    if args.report:
        from bayescens.report.page import write_report

        title = Path(args.data).name
        write_report(
            args.report, fit, summary, title=title, quantities=quantities, level=args.level
        )
