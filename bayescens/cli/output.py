"""What the commands print and save."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescens.cli.arguments import given
from bayescens.errors import InputError
from bayescens.support.files import check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescens.support.summary import Summary

FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_DPI = 200


def check_files(args: argparse.Namespace, suffixes: Mapping[str, Sequence[str]]) -> None:
    """Refuse an option's file if it could not be written, or lacks one of any `suffixes`."""
    taken = {Path(args.data).expanduser().resolve()}
    for name, path in given(args, *suffixes).items():
        if (target := check_writable(path)) in taken:
            raise InputError(f"--{name} {path} would overwrite the data or another output")
        taken.add(target)
        if suffixes[name] and Path(path).suffix.lower() not in suffixes[name]:
            raise InputError(
                f"--{name} is {path}, but its name must end in {' or '.join(suffixes[name])}"
            )


def save_figure(path: str, figure: Figure) -> None:
    """Write a figure in the format of the name's suffix."""
    form = Path(path).suffix[1:].lower()
    write_atomically(path, lambda file: figure.savefig(file, format=form, dpi=_DPI))


def print_json(payload: Any) -> None:
    """Print strict JSON: NaN becomes null, and an infinite value "inf" or "-inf"."""
    print(json.dumps(_plain(payload), indent=2, allow_nan=False))


def print_table(
    table: Summary, as_json: bool, fields: dict[str, Any], aliases: Mapping[str, str] | None = None
) -> None:
    """Print a table with its facts and notes.

    As JSON it comes with further `fields`. As text, some rows also have their `aliases`.
    """
    from bayescens.support.summary import printed

    if as_json:
        print_json(fields | table_as_json(table))
    else:
        print(printed(table, aliases))


def table_as_json(table: Summary) -> dict[str, Any]:
    """Give a table's rows, with its facts and notes."""
    from bayescens.support.summary import reliable

    return {"table": reliable(table).reset_index().to_dict("records"), **table.attrs}


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
