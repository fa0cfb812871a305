"""``bayescens study``: the Monte Carlo studies of a settings file."""

from __future__ import annotations

import argparse
import re
from contextlib import AbstractContextManager, nullcontext
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import bayescens as bc
from bayescens.cli.arguments import given
from bayescens.cli.command import Command
from bayescens.cli.output import print_json
from bayescens.errors import InputError
from bayescens.support import terminal

_SETTINGS = """\
a settings file, study.toml:
  truth = "weibull(shape=2, scale=100)"
  plans.short = "TypeII(20, 10)"
  methods = ["mle", "mps"]
  quantities = ["B10"]
  replicates = 200
  seed = 1"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.epilog = _SETTINGS
    parser.add_argument(
        "settings",
        metavar="SETTINGS.toml",
        type=Path,
        help="the truth, plans and methods, as below",
    )
    parser.add_argument(
        "--output",
        metavar="FOLDER",
        type=Path,
        help="write each study's tables here, with a checkpoint from which a second run resumes",
    )
    parser.add_argument("--only", action="append", metavar="NAME", help="run only this study")
    parser.add_argument(
        "--plan",
        action="append",
        metavar="LABEL",
        help="run only this plan, or those that match a pattern such as 'n=40*'",
    )
    parser.add_argument("--replicates", type=int, help="in place of the file's")
    parser.add_argument("--seed", type=int, help="in place of the file's")
    parser.add_argument(
        "--measures",
        nargs="+",
        type=str.lower,
        metavar="NAME",
        help="for the tables (default: mean rmse length coverage)",
    )
    parser.add_argument("--digits", type=int, help="decimal places in the tables")
    parser.add_argument(
        "--no-mcse", action="store_true", help="leave Monte Carlo errors out of the tables"
    )
    parser.add_argument(
        "--journal",
        action="store_true",
        help="give the files' tables a caption, symbols, and columns for n, m and the scheme",
    )
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--json", action="store_true", help="print the long tables as JSON")


def run(args: argparse.Namespace) -> None:
    """Run each study, print its table, and write its files."""
    from bayescens.studies.result import MEASURES
    from bayescens.studies.study_file import read_studies
    from bayescens.support import checks, journal

    studies = read_studies(args.settings)
    studies = {
        name: studies[checks.choice("study", name, studies)] for name in args.only or studies
    }
    stems = {name: name for name in studies}
    if args.plan:
        studies, stems = _with_some_plans(studies, args.plan)
    journal.checked_digits(args.digits)
    shown: dict[str, Any] = given(args, "measures", "digits") | {"mcse": not args.no_mcse}
    for measure in args.measures or ():
        checks.choice("measure", measure, MEASURES)
    if args.replicates is not None:
        checks.repetitions("--replicates", args.replicates)
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)

    as_json = {}
    with _client(args.scheduler) as client:
        for name, settings in studies.items():
            study = bc.run_study(
                **settings | given(args, "replicates", "seed", "workers"),
                client=client,
                checkpoint=args.output and args.output / f"{stems[name]}.checkpoint.json",
            )
            if args.output:
                _write(study, args.output / stems[name], shown, for_journal=args.journal)
            if args.json:
                as_json[name] = _describe(study)
            else:
                heading = (
                    f"{name}: {study.truth!r}, {study.replicates} replicates, seed {study.seed}"
                )
                heading = terminal.paragraphs([heading], terminal.screen_width())
                print(heading, study.to_text(**shown), sep="\n\n", flush=True)
    if args.json:
        print_json(as_json)


def _with_some_plans(
    studies: dict[str, dict[str, Any]], wanted: list[str]
) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """Keep the plans that are asked for. Their files are named by their places in the grid."""
    from bayescens.support import checks
    from bayescens.support.files import short_name

    labels = list(dict.fromkeys(x for settings in studies.values() for x in settings["plans"]))
    chosen: set[str] = set()
    for text in wanted:
        matches = [] if text in labels else [x for x in labels if fnmatchcase(x, text)]
        chosen.update(matches or [checks.choice("plan", text, labels)])
    parts, stems = {}, {}
    for name, settings in studies.items():
        if places := [str(k) for k, x in enumerate(settings["plans"], 1) if x in chosen]:
            plans = {x: plan for x, plan in settings["plans"].items() if x in chosen}
            parts[name] = settings | {"plans": plans}
            stems[name] = short_name("-".join([f"{name}.plans", *places]))
    return parts, stems


def _client(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install bayescens with its 'dask' extra"
        ) from None
    return Client(address)


def _write(study: bc.Study, stem: Path, options: dict[str, Any], *, for_journal: bool) -> None:
    from bayescens.studies.export import frame_as_csv
    from bayescens.support.files import write_text

    study.to_csv(f"{stem}.csv", **{key: options[key] for key in options.keys() & {"measures"}})
    if for_journal:
        caption = f"{study.replicates:,} simulated tests of each plan, from {study.truth!r}."
        options = options | {"symbols": True, "schemes": True, "caption": caption}
    study.to_markdown(f"{stem}.md", **options)
    label = "tab:" + re.sub(r"[^\w.-]", "-", stem.name, flags=re.ASCII) if for_journal else None
    study.to_latex(f"{stem}.tex", **options, label=label)
    write_text(f"{stem}.long.csv", frame_as_csv(study.table))
    write_text(f"{stem}.failures.csv", frame_as_csv(study.failures))


def _describe(study: bc.Study) -> dict[str, Any]:
    return {
        "truth": repr(study.truth),
        "replicates": study.replicates,
        "seed": study.seed,
        "table": study.table.to_dict("records"),
        "failures": study.failures.to_dict("records"),
        "warnings": [str(warning) for warning in study.warnings],
    }


COMMAND = Command(
    "study",
    "run the Monte Carlo studies of a settings file",
    "SETTINGS.toml",
    {"Run that study, and keep its tables": "bayescens study study.toml --output results"},
    add_arguments,
    run,
)
