"""``--report`` and ``--title``, for every command that has them."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.decisions.judgement import Verdict


def add_arguments(group: argparse._ActionsContainer) -> None:
    """Declare the options."""
    group.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    group.add_argument("--title", metavar="TEXT", help="the title of that page")


def suffixes(args: argparse.Namespace) -> dict[str, Sequence[str]]:
    """Give what `check_files` needs for the report, and refuse a title without one."""
    if args.title is not None and not args.report:
        raise InputError("--title is the title of a report, so give --report FILE.html too")
    return {"report": (".html",)}


def write(args: argparse.Namespace, result: object, verdicts: Sequence[Verdict] = ()) -> None:
    """Write any report of a forecast or a comparison."""
    if args.report:
        from bayescens.report.page import page_maker, write_page

        make = page_maker(result, getattr(args, "seed", None) or 0, verdicts)
        write_page(args.report, make, args.title, Path(args.data).name)
