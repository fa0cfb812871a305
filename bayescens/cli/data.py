"""The DATA argument: a file or a bundled sample, with the options that say how to read it."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescens.cli.arguments import given, pairs
from bayescens.cli.model_options import values
from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.reading.reader import Reading
    from bayescens.samples.sample import Sample

_COLUMNS = {
    "time": "times",
    "event": "event codes",
    "count": "numbers of units",
    "removed": "numbers withdrawn",
    "lower": "lower bounds",
    "upper": "upper bounds",
    "failed": "numbers of failures",
    "entry": "ages at which units came under observation",
    "right_truncation": "ages by which units had to fail to be in the data",
    "cause": "causes of failure",
    "start": "dates on which units went into service",
    "end": "dates on which units failed",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare DATA and its options."""
    parser.add_argument("data", metavar="DATA", help="a CSV, text or xlsx file, or a sample's name")
    parser.add_argument(
        "--plan",
        help="the censoring plan, such as \"ProgressiveTypeII('1*10')\"; it adds the withdrawals "
        "to a list of failures, or checks those that the file has",
    )
    parser.add_argument(
        "--now",
        type=float,
        metavar="T",
        help="the time that a test with a --plan has reached, if it is still running",
    )
    parser.add_argument(
        "--condition",
        action="append",
        metavar="NAME=VALUE",
        help="a covariate that all units share, such as 'temp=Steps([0, 5], [60, 80])'",
    )
    parser.add_argument(
        "--time-unit",
        metavar="NAME",
        help="such as hours, for plots and reports (default: the one that the file states)",
    )
    reading = parser.add_argument_group("reading a file (a column is a name or a position from 1)")
    for name, content in _COLUMNS.items():
        flag = f"--{name.replace('_', '-')}-column"
        reading.add_argument(flag, metavar="COLUMN", help=f"the column of {content}")
    reading.add_argument("--ignore-column", action="append", metavar="COLUMN", help="leave it out")
    reading.add_argument(
        "--covariate-column", action="append", metavar="COLUMN", help="keep it as a covariate"
    )
    reading.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="use only these rows, as in temp=80; repeat it for more columns or more values",
    )
    reading.add_argument(
        "--events",
        metavar="CODE=FATE,...",
        help="1 (failed), 0 (survivor), left or interval for each code, as in 1=0,2=1,blank=0",
    )
    reading.add_argument(
        "--as-of", metavar="DATE", help="when the survivors, with no end date, were last seen"
    )
    reading.add_argument(
        "--inspected",
        action=argparse.BooleanOptionalAction,
        help="whether numbers of failures were found at inspections, and not timed exactly",
    )
    reading.add_argument(
        "--side-by-side",
        action="store_true",
        default=None,
        help="each column lists a group's lifetimes, and its heading is the covariate 'group'",
    )
    reading.add_argument(
        "--warranty",
        action="store_true",
        default=None,
        help="the file is a Nevada chart, of each shipment's returns by month",
    )
    reading.add_argument(
        "--exact",
        action="store_true",
        default=None,
        help="put a chart's returns at the ends of their months, and not within them",
    )
    reading.add_argument("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    reading.add_argument("--encoding", help="the encoding of a text file")
    reading.add_argument("--sheet", help="the name or position of a workbook's sheet")


def read(args: argparse.Namespace, covariates: Iterable[str] = ()) -> tuple[Sample, str, list[str]]:
    """Give the sample, a line that says how it was understood, and any warnings as notes.

    The `covariates` are read from their columns, unless an option sets them.
    """
    from bayescens.cli.plan_option import under
    from bayescens.plans import JointProgressive
    from bayescens.plans.base import conditions_by_group
    from bayescens.plans.parsing import parse_plan
    from bayescens.samples.columns import checked_time_unit
    from bayescens.samples.sample import with_covariates
    from bayescens.storage.datasets import catalogue, load
    from bayescens.support import checks

    options, path = _reading_options(args), Path(args.data).expanduser()
    plan = None if args.plan is None else parse_plan(args.plan)
    if plan is None and args.now is not None:
        raise InputError("--now needs the --plan of the test that is still running")
    if isinstance(plan, JointProgressive):
        covariates = [*covariates, "group"]
    shared = values("--condition", args.condition or (), "'temp=Steps([0, 5], [60, 80])'")
    # A single plan's conditions are those of every unit, but groups must be found in the data.
    by_plan = {k for k, v in conditions_by_group(plan).items() if len(set(v)) == 1} if plan else ()
    columns = [
        *options.get("covariates", ()),
        *(c for c in covariates if c not in {*shared, *by_plan}),
    ]
    if columns:
        options["covariates"] = list(dict.fromkeys(columns))
    if path.is_file() or path.suffix or len(path.parts) != 1:
        sample, account, warnings = _read_file(args, options)
        notes = [f"{type(warning).__name__}: {warning}" for warning in warnings]
    else:
        name = checks.choice("file or sample", args.data, catalogue())
        if _reading_options(args):
            raise InputError(
                f"{name} is a bundled sample, so options for reading files do not apply"
            )
        sample, account = load(name), f"bundled sample. {catalogue()[name]['credit']}"
        sample.time_unit, notes = checked_time_unit(args.time_unit) or sample.time_unit, []
    if twice := shared.keys() & sample.covariates.keys():
        raise InputError(f"--condition sets {min(twice)}, but it is also read from a column")
    if shared:
        sample = with_covariates(sample, **shared)
    return sample if plan is None else under(plan, sample, args.now), account, notes


def _read_file(args: argparse.Namespace, options: dict[str, Any]) -> Reading:
    from bayescens.reading.reader import read_chart_with_account, read_with_account
    from bayescens.samples.columns import checked_time_unit

    if not options.pop("warranty", False):
        if args.exact:
            raise InputError("--exact goes with --warranty, for a Nevada chart")
        return read_with_account(args.data, time_unit=args.time_unit, **options)
    if options.keys() - {"exact", "decimal", "encoding", "sheet"}:
        raise InputError(
            "a Nevada chart has no covariates or other columns to name, so of the options for "
            "reading, --warranty takes only --exact, --decimal, --encoding and --sheet"
        )
    sample, account, warnings = read_chart_with_account(args.data, **options)
    sample.time_unit = checked_time_unit(args.time_unit) or sample.time_unit
    return sample, account, warnings


def _reading_options(args: argparse.Namespace) -> dict[str, Any]:
    columns = given(args, *(f"{name}_column" for name in (*_COLUMNS, "ignore")))
    options = {name.removesuffix("_column"): value for name, value in columns.items()}
    if args.covariate_column:
        options["covariates"] = args.covariate_column
    if args.events is not None:
        options["events"] = _events(args.events)
    for condition in args.where or ():
        ((name, value),) = pairs("--where", [condition], "temp=80").items()
        where = options.setdefault("where", {})
        name = next((seen for seen in where if seen.casefold() == name.casefold()), name)
        where.setdefault(name, []).append(value)
    layout = given(args, "as_of", "inspected", "side_by_side", "warranty", "exact")
    return options | layout | given(args, "decimal", "encoding", "sheet")


def _events(text: str) -> dict[str, str]:
    """Read CODE=FATE,... in which a code may be empty, or hold commas or equals signs."""
    matches = re.findall(r"(.*?)=\s*([\w ?-]+)(?:,|$)", text)
    codes = {code.strip(): fate for code, fate in matches}
    if len(codes) < len(matches) or not re.search(r"=\s*[\w ?-]+$", text):
        raise InputError(f"--events has {text!r}, but it takes each code once, as in 1=0,2=1")
    return codes


def as_json(sample: Sample, account: str) -> dict[str, Any]:
    """Describe the sample for ``--json``."""
    from bayescens.samples.sample import provenance_of

    return {
        "read": account,
        "n": sample.n,
        "n_failures": sample.n_failures,
        "n_withdrawn": sample.n - sample.n_failures,
        "n_entered_late": int(sample.count[sample.entry > 0].sum()),
        "n_right_truncated": int(sample.count[sample.right_truncation < math.inf].sum()),
        "time_unit": sample.time_unit,
        "returns": provenance_of(sample).returns or None,
        "plan": sample.plan and repr(sample.plan),
        "case": sample.case,
        "stop_time": sample.stop_time,
    }
