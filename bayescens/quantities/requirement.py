"""A limit that a quantity must meet."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

from bayescens.numerics.transforms import LOGIT
from bayescens.support import checks


@dataclass(frozen=True, repr=False)
class Requirement:
    """What ``quantity >= value`` or ``quantity <= value`` gives."""

    #: A quantity, or a parameter's name.
    quantity: Any
    #: The side of the bound that can show it: "lower" for ``>=``, and "upper" for ``<=``.
    side: str
    value: float
    #: An engineer's name for the quantity, such as B10, if the requirement was written with one.
    alias: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        what = f"the required {self.name}"
        if isinstance(self.quantity, str):  # its range is known only with a model
            value = checks.number(what, self.value)
        elif self.quantity.link is LOGIT:
            value = checks.probability(f"{what}, a share such as 0.9,", self.value)
        else:
            value = checks.number(what, self.value, above=self.quantity.link.limits[0])
        object.__setattr__(self, "value", value)

    @property
    def name(self) -> str:
        """What a sentence calls the quantity."""
        return self.alias or str(self.quantity)

    def is_met_by(self, values: Any) -> Any:
        """Tell which values of the quantity meet it."""
        return values >= self.value if self.side == "lower" else values <= self.value

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"the requirement {self} is neither true nor false; ask bc.judge(fit, requirement) "
            "whether a fit shows it"
        )

    def __repr__(self) -> str:
        return f"{self.name} {'>=' if self.side == 'lower' else '<='} {self.value:.12g}"
