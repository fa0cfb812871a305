"""Users' functions: methods, losses and quantities.

Workers get them by value, from loky or Dask, so a lambda or a notebook's function needs no care.
"""

import hashlib
import inspect
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.support.checks import DEFAULT_GENERATOR

#: The global generators serve all threads, of which a Dask worker may have several.
_GLOBAL_GENERATORS = threading.RLock()


def check_function(name: str, function: Any, *arguments: str, **options: Any) -> None:
    """Refuse anything that cannot be called with these arguments."""
    rule = f"{name} must be a function of ({', '.join(arguments)})"
    if not callable(function):
        raise InputError(f"{rule}, but it is {function!r}")
    if signature := _signature(function):
        try:
            signature.bind(*arguments, **options)
        except TypeError:
            raise InputError(f"{rule}, but it takes {signature}") from None


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions have none
        return None


def random_arguments(function: Any, seed: int) -> dict[str, Any]:
    """Give a value to a parameter ``seed`` or ``rng``, if a function has one that lacks any."""
    parameters = signature.parameters.values() if (signature := _signature(function)) else ()
    unset = [x.name for x in parameters if x.default is None or x.default is x.empty]
    offered = {"seed": seed, "rng": np.random.default_rng(seed)}
    return {name: value for name, value in offered.items() if name in unset}


def describe_error(error: Exception) -> str:
    """Give the kind of an error and its message, on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


@np.errstate(all="ignore")  # NaN and inf serve as well as any value
def value_or_nan(function: Callable[..., Any], *numbers: float) -> float:
    """Try a function for a fingerprint. Any error is left for its real use to report."""
    try:
        return float(function(*map(np.float64, numbers)))
    except Exception:
        return np.nan


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """For a while, seed NumPy's and Python's global generators, and our calls that have no seed."""
    with _GLOBAL_GENERATORS:
        of_numpy, of_python = np.random.get_state(), random.getstate()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        token = DEFAULT_GENERATOR.set(np.random.default_rng([seed, 1]))
        try:
            yield
        finally:
            np.random.set_state(of_numpy)  # noqa: NPY002
            random.setstate(of_python)
            DEFAULT_GENERATOR.reset(token)


def code_digest(function: Callable[..., Any]) -> str:
    """Digest the names and constants in a function, and in those of its module that it calls.

    That shows an edit to a branch which a trial of the function would not reach. Comments, layout
    and local names do not count. Nor does bytecode, which varies with the cell that holds it.
    """
    words = sorted(set(_words_of_function(function, set())))
    return hashlib.sha256(repr(words).encode()).hexdigest()


def _words_of_function(function: Any, seen: set[FunctionType]) -> Iterator[str]:
    while isinstance(function, partial):
        function = function.func
    if not isinstance(function, FunctionType) or function in seen:
        return
    if (function.__module__ or "").startswith("bayescens."):  # a new release may reword its own
        return
    seen.add(function)
    words = set(_words_of_code(function.__code__)) - {repr(function.__doc__), "None"}
    yield from words
    for helper in map(function.__globals__.get, words):
        if isinstance(helper, FunctionType) and helper.__globals__ is function.__globals__:
            yield from _words_of_function(helper, seen)


def _words_of_code(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _words_of_code(constant)
        else:  # a set's order differs between processes
            yield from map(repr, constant if isinstance(constant, frozenset) else [constant])
