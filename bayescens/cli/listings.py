"""``bayescens families``, ``samples`` and ``plans``: the names that the other commands take."""

import argparse
import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import bayescens as bc
from bayescens.cli.arguments import add_json
from bayescens.cli.command import Command
from bayescens.cli.output import print_table

#: By name, the cells of each row.
type _Rows = dict[str, dict[str, Any]]


def _families() -> _Rows:
    from bayescens.families import BUILT_IN

    return {
        name: {
            "parameters": ", ".join(family.names),
            "lifetimes": "above 0" if math.isinf(family.upper) else f"0 to {family.upper:g}",
        }
        for name, family in sorted(BUILT_IN.items())
    }


def _samples() -> _Rows:
    from bayescens.storage.datasets import catalogue

    return {
        name: {"units": (s := bc.load(name)).n, "failures": s.n_failures, "source": about["credit"]}
        for name, about in sorted(catalogue().items())
    }


def _plans() -> _Rows:
    kinds = {name: getattr(bc.plans, name) for name in bc.plans.__all__ if name[0].isupper()}
    return {
        name: {"arguments": ", ".join(inspect.signature(kind).parameters)}
        for name, kind in kinds.items()
        if kind is not bc.plans.Plan
    }


def _run(rows: Callable[[], _Rows], index: str, note: str, args: argparse.Namespace) -> None:
    import pandas as pd

    from bayescens.support.summary import Summary

    table = pd.DataFrame.from_dict(rows(), "index").rename_axis(index)
    print_table(Summary.of(table, {}, [note]), args.json, {})


def _listing(name: str, what: str, rows: Callable[[], _Rows], index: str, note: str) -> Command:
    examples = {f"Print {what}": f"bayescens {name}"}
    return Command(name, f"list {what}", "", examples, add_json, partial(_run, rows, index, note))


COMMANDS = (
    _listing(
        "families",
        "the families, with their parameters and ranges",
        _families,
        "family",
        "Give a name to --family. In Python, help(bc.family('weibull')) has a family's formula.",
    ),
    _listing(
        "samples",
        "the bundled samples",
        _samples,
        "sample",
        "Give a name as DATA, in place of a file.",
    ),
    _listing(
        "plans",
        "the censoring plans, with their arguments",
        _plans,
        "plan",
        'Give a plan as in --plan "TypeII(20, 10)". In Python, help(bc.plans.TypeII) explains one.',
    ),
)
