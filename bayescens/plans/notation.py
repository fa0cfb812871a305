"""The papers' notation for removals: ``"10, 0*9"`` is one 10 and then nine zeros."""

import itertools
import re
from collections.abc import Iterable, Mapping, Set

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError
from bayescens.samples.sample import MAX_COUNT
from bayescens.support import checks

type Removals = str | Iterable[int]

_TERM = re.compile(r"\s*(\d+)\s*(?:\*\s*(\d+)\s*)?")
_MAX_LENGTH = 10_000_000


def parse_removals(removals: Removals) -> tuple[int, ...]:
    """Read removals from a sequence or from the papers' notation."""
    parsed = _parse(removals)
    if sum(parsed) >= MAX_COUNT:
        raise InputError(f"the removals must add up to fewer than {MAX_COUNT:g} units")
    return parsed


def recorded_removals(removals: Removals, failures: ArrayLike) -> list[int]:
    """Read the number that a test withdrew at each failure, and put them in order of time."""
    times, parsed = checks.column("failures", failures), parse_removals(removals)
    if len(parsed) != len(times):
        raise InputError(
            f"removals has {len(parsed)} entries, but it needs one for each of the {len(times)} "
            "failures"
        )
    return [parsed[i] for i in np.argsort(times, kind="stable")]


def _parse(removals: Removals) -> tuple[int, ...]:
    if not isinstance(removals, str):
        if not np.iterable(removals) or isinstance(removals, Set | Mapping | bytes):
            raise InputError(
                "removals must be a sequence or text such as '10, 0*9', but it is "
                + checks.shown(removals)
            )
        return tuple(checks.whole(f"removal {i}", r, least=0) for i, r in enumerate(removals, 1))
    text = removals.strip().strip("()[]")
    parsed: list[int] = []
    for term in text.split(",") if text.strip() else ():
        if not (match := _TERM.fullmatch(term)):
            raise InputError(
                f"cannot read {term.strip()!r} in the removals {removals!r}: each term is a whole "
                "number, or value*repeats as in '10, 0*9'"
            )
        repeats = _count(match[2] or "1")
        if len(parsed) + repeats > _MAX_LENGTH:
            raise InputError(f"the removals {removals!r} have more than {_MAX_LENGTH:,} entries")
        parsed += [_count(match[1])] * repeats
    return tuple(parsed)


def _count(digits: str) -> int:
    # A float reads any number of digits, and is exact for every count that is allowed.
    if (count := float(digits)) >= MAX_COUNT:
        raise InputError(
            f"the removals must add up to fewer than {MAX_COUNT:g} units, but they hold {digits}"
        )
    return int(count)


def format_removals(removals: Iterable[int]) -> str:
    """Write removals in the papers' notation."""
    runs = ((value, len(list(run))) for value, run in itertools.groupby(removals))
    return ", ".join(f"{value}*{length}" if length > 1 else f"{value}" for value, length in runs)
