"""``bayescens study``: the Monte Carlo studies of a settings file."""

from __future__ import annotations

import argparse
from contextlib import AbstractContextManager, nullcontext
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
    parser.add_argument("--replicates", type=int, help="in place of the file's")
    parser.add_argument("--seed", type=int, help="in place of the file's")
    parser.add_argument(
        "--measures",
        nargs="+",
        type=str.lower,
        metavar="NAME",
        help="for the tables (default: mean rmse length coverage)",
    )
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--json", action="store_true", help="print the long tables as JSON")


def run(args: argparse.Namespace) -> None:
    """Run each study, print its table, and write its files."""
    from bayescens.studies.result import MEASURES
    from bayescens.studies.study_file import read_studies
    from bayescens.support import checks

    studies = read_studies(args.settings)
    names = [checks.choice("study", name, studies) for name in args.only or studies]
    for measure in args.measures or ():
        checks.choice("measure", measure, MEASURES)
    if args.replicates is not None:
        checks.repetitions("--replicates", args.replicates)
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)

    as_json = {}
    with _client(args.scheduler) as client:
        for name in names:
            study = bc.run_study(
                **studies[name] | given(args, "replicates", "seed", "workers"),
                client=client,
                checkpoint=args.output and args.output / f"{name}.checkpoint.json",
            )
            if args.output:
                _write(study, args.output / name, given(args, "measures"))
            if args.json:
                as_json[name] = _describe(study)
            else:
                heading = (
                    f"{name}: {study.truth!r}, {study.replicates} replicates, seed {study.seed}"
                )
                heading = terminal.paragraphs([heading], terminal.screen_width())
                print(heading, study.to_text(**given(args, "measures")), sep="\n\n", flush=True)
    if args.json:
        print_json(as_json)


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


def _write(study: bc.Study, stem: Path, options: dict[str, Any]) -> None:
    from bayescens.studies.export import frame_as_csv
    from bayescens.support.files import write_text

    study.to_csv(f"{stem}.csv", **options)
    study.to_markdown(f"{stem}.md", **options)
    study.to_latex(f"{stem}.tex", **options)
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
