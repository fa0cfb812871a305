"""The papers' patterns for spreading n - m removals over m failures."""

from bayescens.errors import InputError
from bayescens.support import checks


def remove_first(n: int, m: int) -> tuple[int, ...]:
    """Withdraw all n - m units at the first failure.

    Gives the `removals` for a test of `n` units with `m` failures.
    """
    return _share(n, m, [0])


def remove_last(n: int, m: int) -> tuple[int, ...]:
    """Withdraw all n - m units at the last failure, as Type-II censoring does.

    Gives the `removals` for a test of `n` units with `m` failures.
    """
    return _share(n, m, [-1])


def remove_middle(n: int, m: int) -> tuple[int, ...]:
    """Withdraw all n - m units at failure m / 2, rounded up.

    Gives the `removals` for a test of `n` units with `m` failures.
    """
    return _share(n, m, [(checks.whole("m", m) - 1) // 2])


def remove_ends(n: int, m: int) -> tuple[int, ...]:
    """Withdraw half at the first failure and half at the last. An odd unit goes first.

    Gives the `removals` for a test of `n` units with `m` failures.
    """
    return _share(n, m, [0, -1])


def remove_evenly(n: int, m: int) -> tuple[int, ...]:
    """Withdraw equally many at every failure. Units left over go to the earliest failures.

    Gives the `removals` for a test of `n` units with `m` failures.
    """
    return _share(n, m, list(range(checks.whole("m", m))))


def check_sizes(n: int, m: int) -> tuple[int, int]:
    """Check a number of units and a number of failures."""
    n, m = checks.whole("n", n), checks.whole("m", m)
    if m > n:
        raise InputError(f"m is {m}, but a test of n = {n} units allows at most {n} failures")
    return n, m


def _share(n: int, m: int, places: list[int]) -> tuple[int, ...]:
    n, m = check_sizes(n, m)
    each, extra = divmod(n - m, len(places))
    removals = [0] * m
    for rank, place in enumerate(places):
        removals[place] += each + (rank < extra)
    return tuple(removals)
