"""What the user said about a table, and how a message asks for more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayescens.errors import InputError

ROLES = ("time", "event", "count", "removed", "lower", "upper", "failed")

type ColumnKey = str | int

_ON_COMMAND_LINE = {
    **{name: (f"{name}=", f"--{name}-column") for name in (*ROLES, "ignore")},
    "events": ("events=", "--events"),
    "decimal": ("decimal='.' or ','", "--decimal"),
    "encoding": ("encoding=", "--encoding"),
    "sheet": ("sheet=", "--sheet"),
    "inspected": ("inspected=True", "--inspected"),
    "exact": ("inspected=False", "--no-inspected"),
}


def option(name: str) -> str:
    """Spell an option for both Python and the command line."""
    return "{} ({})".format(*_ON_COMMAND_LINE[name])


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `read_sample`."""

    time: ColumnKey | None = None
    event: ColumnKey | None = None
    count: ColumnKey | None = None
    removed: ColumnKey | None = None
    lower: ColumnKey | None = None
    upper: ColumnKey | None = None
    failed: ColumnKey | None = None
    ignore: ColumnKey | Sequence[ColumnKey] | None = None
    events: Mapping[Any, int] | None = None
    inspected: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', but it is {self.decimal!r}")
        if self.inspected not in (None, True, False):
            raise InputError(f"inspected must be True or False, but it is {self.inspected!r}")
        if self.events is not None and not (
            isinstance(self.events, Mapping) and all(v in (0, 1) for v in self.events.values())
        ):
            raise InputError(
                f"events must map codes to 1 (failed) or 0 (censored), but it is {self.events!r}"
            )

    @property
    def chosen(self) -> dict[str, ColumnKey]:
        """The column that the user chose for each role."""
        return {role: key for role in ROLES if (key := getattr(self, role)) is not None}

    @property
    def ignored(self) -> list[ColumnKey]:
        """The columns that the user set aside."""
        if self.ignore is None:
            return []
        return [self.ignore] if isinstance(self.ignore, str | int) else list(self.ignore)
