"""What the commands print."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayescens.support.summary import Summary


def print_json(payload: Any) -> None:
    """Print strict JSON: NaN becomes null, and an infinite value "inf" or "-inf"."""
    print(json.dumps(_plain(payload), indent=2, allow_nan=False))


def print_table(
    table: Summary, as_json: bool, fields: dict[str, Any], aliases: Mapping[str, str] | None = None
) -> None:
    """Print a table with its facts and notes.

    As JSON it comes with further `fields`. As text, some rows also have their `aliases`.
    """
    from bayescens.support.summary import printed, reliable

    if as_json:
        print_json(
            fields | {"table": reliable(table).reset_index().to_dict("records"), **table.attrs}
        )
    else:
        print(printed(table, aliases))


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
