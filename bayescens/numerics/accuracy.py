"""Whether an integral is wanted to many digits, or only for its size.

A quantity reaches its integrals through any number of families that wrap one another, so the wish
is kept in the context and not passed down.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ROUGH = ContextVar("rough", default=False)


@contextmanager
def rough_integrals() -> Iterator[None]:
    """Let integrals stop early, with an error of a few per cent at most."""
    token = _ROUGH.set(True)
    try:
        yield
    finally:
        _ROUGH.reset(token)


def is_rough() -> bool:
    """Tell whether this is within `rough_integrals`."""
    return _ROUGH.get()
