"""What a result was worked out from, which it keeps out of sight for its report."""

import pickle
from typing import Any


class _Kept:
    def __init__(self, basis: object) -> None:
        self.basis = basis

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return _unpickled, (pickle.dumps(self.basis),)
        except (pickle.PicklingError, AttributeError, TypeError):
            # Numbers must pickle even if their fit cannot, as for a family defined in a function.
            return _Kept, (None,)


def _unpickled(pickled: bytes) -> _Kept:
    try:
        return _Kept(pickle.loads(pickled))
    except (AttributeError, ImportError):  # this program lacks the fit's family
        return _Kept(None)


def with_basis[T](result: T, basis: object) -> T:
    """Have a result keep its basis."""
    result._basis = _Kept(basis)  # type: ignore[attr-defined]
    return result


def basis_of(result: object) -> Any:
    """Give the basis that a result keeps, or None."""
    kept = getattr(result, "_basis", None)
    return kept.basis if isinstance(kept, _Kept) else None
