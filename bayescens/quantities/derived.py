"""A quantity that a user's function works out from the lifetime distribution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.families.distribution import Distribution, select
from bayescens.families.parameters import Parameterised
from bayescens.numerics.transforms import IDENTITY, LOG, Transform
from bayescens.quantities.conditions import distribution_of
from bayescens.quantities.of_life import OfLife
from bayescens.support.user_functions import check_function, describe_error

#: What a function makes of many distributions at once is checked on so many of them, one by one.
_CHECKED = 3
#: The two may differ by this share, since a search or an integral stops when all have settled.
_TOLERANCE = 1e-7


@dataclass(frozen=True, repr=False)
class Derived(OfLife):
    """Any number that you can work out from a `Distribution`, as a quantity.

    Parameters
    ----------
    name : str
        Its name in tables and plots.
    function : callable
        Takes a `Distribution` and gives one number. It is first offered one whose parameters are
        arrays, which is far quicker. If that fails, it is called for each member in turn.
    positive : bool
        Say that it is always above 0. That allows `GeneralEntropy` loss, and puts ``"log-wald"``
        intervals on its log.
    at, cause : optional
        As for `Reliability`.

    Examples
    --------
    >>> variation = Derived("cv", lambda life: life.var() ** 0.5 / life.mean(), positive=True)
    >>> round(float(variation(bc.family("exponential")(rate=5))), 6)
    1.0
    """

    name: str
    function: Callable[[Distribution], Any] = field(hash=False)
    positive: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"Derived takes a name and then a function, but got {self.name!r}")
        check_function(f"the function of {self.name}", self.function, "distribution")

    @property
    def link(self) -> Transform:  # type: ignore[override]
        return LOG if self.positive else IDENTITY

    @property
    def label(self) -> str:
        return self._label(self.name)

    @np.errstate(all="ignore")  # searches try parameters at which anything may overflow
    def linked(self, distribution: Parameterised) -> Any:
        """Give NaN where the function fails, which spoils only that trial point or replicate."""
        return self.link.forward(self._values(distribution_of(distribution, self.at, self.cause)))

    @np.errstate(all="ignore")  # a NaN is reported
    def __call__(self, distribution: Parameterised) -> Any:
        life = distribution_of(distribution, self.at, self.cause)
        values = self._values(life)
        undefined = np.isnan(self.link.forward(values)) & ~np.isnan(sum(life.values, life.unit))
        for index in np.argwhere(undefined)[:1]:
            member = select(life, values.shape, tuple(index))
            try:
                value = self._one(member)
            except Exception as error:
                raise InputError(f"{self} fails at {member!r}: {describe_error(error)}") from error
            rule = "positive" if self.positive else "a number"
            raise InputError(f"{self} must be {rule}, but at {member!r} it is {value:g}")
        return values[()]

    def _values(self, life: Distribution) -> np.ndarray:
        shape = np.broadcast(*life.values, life.unit).shape

        def one_or_nan(position: int) -> float:
            try:
                return self._one(select(life, shape, np.unravel_index(position, shape)))
            except Exception:  # calling the quantity itself reports it
                return np.nan

        size = int(np.prod(shape))
        if size > _CHECKED and (together := self._together(life, shape)) is not None:
            # A function such as a mean of quantiles runs on arrays, but mixes their members.
            tried = np.linspace(0, size - 1, _CHECKED).astype(int)
            apart = [one_or_nan(position) for position in tried]
            if np.allclose(together.flat[tried], apart, _TOLERANCE, 0.0, equal_nan=True):
                return together
        return np.reshape([one_or_nan(position) for position in range(size)], shape)

    def _together(self, life: Distribution, shape: tuple[int, ...]) -> np.ndarray | None:
        try:
            values = np.array(self.function(select(life, shape, ...)), dtype=float)
        except Exception:  # it takes one distribution at a time
            return None
        return values if values.shape == shape else None

    def _one(self, life: Distribution) -> float:
        value = self.function(life)
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
            raise TypeError(f"the function must give one number, but it gave {value!r}")
        return float(np.asarray(value).item())
