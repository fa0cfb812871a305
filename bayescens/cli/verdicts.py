"""``--require``: the verdicts that stand above a command's table."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayescens.cli.arguments import moved
from bayescens.cli.output import print_table

if TYPE_CHECKING:
    from bayescens.decisions.judgement import Verdict
    from bayescens.models import Model
    from bayescens.quantities import Requirement
    from bayescens.support.summary import Summary

_FIELDS = ("shown", "level", "bound", "method", "probability", "sentence", "notes")


def add_arguments(group: argparse._ActionsContainer) -> None:
    """Declare the option."""
    group.add_argument(
        "--require",
        action="append",
        metavar="REQUIREMENT",
        help="say whether the data show it at --level, as in 'B10>=1000' or 'R(1000)>=90%%'",
    )


def requirements(args: argparse.Namespace, model: Model, at: dict[str, Any]) -> list[Requirement]:
    """Read and check the requirements, and give them any conditions `at`."""
    if not args.require:  # judging loads modules that a plain fit should not wait for
        return []
    from bayescens.decisions.judgement import as_requirement
    from bayescens.studies.expressions import parse_requirement

    parsed = (parse_requirement(text, model.names) for text in args.require)
    return [as_requirement(replace(x, quantity=moved(x.quantity, at)), model) for x in parsed]


def print_with_table(
    verdicts: Sequence[Verdict],
    table: Summary,
    as_json: bool,
    fields: dict[str, Any],
    aliases: Mapping[str, str] | None = None,
) -> None:
    """Do as `print_table` does, with the verdicts first."""
    if not as_json:
        for verdict in verdicts:
            notes = tuple(note for note in verdict.notes if note not in table.attrs["notes"])
            print(replace(verdict, notes=notes), end="\n\n")
    elif verdicts:
        listed = [
            {"requirement": str(x.requirement)} | {name: getattr(x, name) for name in _FIELDS}
            for x in verdicts
        ]
        fields = {"verdicts": listed} | fields
    print_table(table, as_json, fields, aliases)
