"""Columns that know what their headings say, and the row in which the user sees each cell."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayescens.errors import InputError
from bayescens.reading import vocabulary as words
from bayescens.reading.vocabulary import BRACKETS, TIMES, Kind

_ENOUGH = 10_000  # cells in which to look for a date
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Its cells are indexed by row number, and its position counts from 1."""

    name: str
    position: int
    cells: pd.Series
    #: Its cell in a row of units, if the table has one.
    unit: str = ""

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.position}"

    def headed(self, *headings: Kind | re.Pattern[str] | None) -> bool:
        """Say whether the heading is of one of these kinds, or its plain words match a pattern."""
        plain = plain_words(BRACKETS.sub("", self.name))
        patterns = (heading for heading in headings if isinstance(heading, re.Pattern))
        return kind_of(self.name) in headings or any(any(map(p.fullmatch, plain)) for p in patterns)

    def mentions(self, pattern: re.Pattern[str]) -> bool:
        """Say whether some part of the heading matches, as written or in plain words."""
        return any(map(pattern.search, [self.name, *plain_words(self.name)]))

    @cached_property
    def text(self) -> pd.Series:
        """The cells as trimmed text, empty where there is no value."""
        return trimmed(self.cells)

    @cached_property
    def distinct(self) -> pd.Series:
        """The different texts, each in the row where it first appears."""
        return self.text.drop_duplicates()

    @cached_property
    def codes(self) -> set[str]:
        """The different texts, each spelled in one way."""
        return set(map(code, self.distinct))

    @cached_property
    def missing(self) -> pd.Series:
        """Which cells are empty, or say NA or the like."""
        return matches(self.text, words.MISSING)

    @cached_property
    def is_numeric(self) -> bool:
        return bool(2 * matches(self.text, words.NUMBER).sum() > (self.text != "").sum())

    @cached_property
    def has_dates(self) -> bool:
        return bool(matches(self.text[self.text != ""].head(_ENOUGH), words.DATE).any())

    @cached_property
    def is_flag(self) -> bool:
        """Whether the column could hold a yes or no for each row, and no larger numbers."""
        return not any(is_number(key) and key not in ("0", "1") for key in map(code, self.distinct))

    @cached_property
    def whole(self) -> pd.Series | None:
        """The values that are there, if all could be numbers of units, however punctuated."""
        text = self.text[~self.missing]
        grouped = matches(text, f"[1-9][0-9]{{0,2}}(?:(?:,|{words.GROUPING[',']})[0-9]{{3}})+")
        plain = matches(text, r"\+?[0-9]+(?:[.,][0-9]*)?(?:e\+?[0-9]{1,2})?")
        if text.empty or not (grouped | plain).all():
            return None
        text = text.mask(grouped, text[grouped].str.replace("[^0-9]", "", regex=True))
        values = as_floats(text.str.replace(",", "."))
        return values if (values == np.floor(values)).all() else None

    def refuse(self, wrong: pd.Series, reason: str) -> None:
        """Raise an error for the first cell that is `wrong`, if there is one."""
        if wrong.any():
            text = self.text[row := wrong.idxmax()]
            value = f"holds {shortened(text)!r}" if text else "is empty"
            raise InputError(f"row {row}: {self} {value}, {reason}")


@dataclass(frozen=True)
class Table:
    """The columns of data, what separated the cells, and the lines of text around them by row."""

    columns: list[Column]
    separator: str | None
    skipped: Mapping[int, str]
    #: For a table that was made longer, whose cells are counted from 1, the file's row of each.
    file_rows: np.ndarray | None = None
    header_row: int = 0
    #: Warnings from the making of it.
    doubts: Sequence[str] = ()

    def named(self, key: str | int, several: bool = False) -> list[Column]:
        """Give the columns that have this name or, failing that, this position."""
        columns = self.columns
        called = [column for column in columns if is_called(column.name, key)]
        if not (called := called or [c for c in columns if str(c.position) == str(key)]):
            raise InputError(f"there is no column {key!r}; the columns are {listing(columns)}")
        if len(called) > 1 and not several:
            raise InputError(f"columns {listing(called, ' and ')} share a name; give a position")
        return called


def trimmed(cells: pd.Series) -> pd.Series:
    """Give cells as trimmed text with ASCII digits and signs."""
    if cells.dtype.kind in "iuf":
        numbers = pa.array(cells.to_numpy(float, na_value=np.nan), from_pandas=True)
        return pd.Series(numbers.cast("string"), cells.index, dtype="string").fillna("")
    text = cells.astype("string").fillna("")
    if not pc.all(pc.string_is_ascii(pa.array(text)), min_count=0).as_py():
        wide = text.str.contains("[\uff01-\uff5e]")
        text = text.mask(wide, text[wide].str.translate(_FULL_WIDTH))
    return text.str.strip()


def as_floats(digits: pd.Series) -> pd.Series:
    return pd.Series(pa.array(digits.str.strip(" +")).cast("double").to_numpy(), digits.index)


def matches(text: pd.Series, pattern: re.Pattern[str] | str) -> pd.Series:
    """Mark the cells that match as a whole, in any letter case."""
    expression = pattern if isinstance(pattern, str) else pattern.pattern
    return text.str.fullmatch(f"(?:{expression})", case=False).astype(bool)


def is_number(text: str, mark: str | None = None) -> bool:
    """Say whether text is a number, or a number and a plus, under one decimal mark or either."""
    return re.fullmatch(words.NUMBERS[mark] if mark else words.NUMBER, text.strip()) is not None


def is_called(name: str, key: object) -> bool:
    """Compare a name with the user's, without regard to letter case or spacing."""
    wanted = isinstance(key, str) and key.translate(_FULL_WIDTH).casefold().split()
    return name.casefold().split() == wanted


def code(value: object) -> str:
    """Spell a code in one way, so that 1, 1.0 and '1,0' are the same."""
    text = " ".join(re.split(r"[\s_]+|(?<=[a-z])-", str(value).strip().casefold()))
    number = re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", text)
    return f"{float(text.replace(',', '.')):.15g}" if number else text


@lru_cache(maxsize=1024)
def kind_of(name: str) -> Kind | None:
    """Recognise a heading in any letter case, with or without a unit in brackets."""
    stem = BRACKETS.sub("", name).lstrip("# ").rstrip()
    aside = "".join(BRACKETS.findall(name)).strip()
    if words.TEMPERATURE.fullmatch(aside) and (aside != "K" or stem == "T"):  # K is also thousands
        return Kind.LABEL
    if (kind := _match(name)) or words.NOT_A_UNIT.search(aside):
        return kind
    kind, life = _match(stem), words.LIFE_UNIT.fullmatch(aside)
    symbol = aside and words.SYMBOL.fullmatch(stem)
    if kind in TIMES and words.SURVIVAL.search(aside) and "+" not in aside:
        return None
    if kind in (*TIMES, Kind.AGE, Kind.LABEL, Kind.TRUNCATION):
        return Kind.MEASURE if symbol and not (life or aside == "d" or "+" in aside) else kind
    if life or words.OTHER_UNIT.fullmatch(aside):
        # 'Suspended (h)' holds censored times, which must not be passed over.
        return None if words.SURVIVAL.search(stem) else Kind.MEASURE
    return None if symbol and not words.COUNTING_UNIT.fullmatch(aside) else kind


def _match(name: str) -> Kind | None:
    # Reduced to plain words, 'Year' would be the same as 'Years'.
    kinds = (kind for plain in plain_words(name) for kind in Kind if kind.value.fullmatch(plain))
    return Kind.PERIOD if Kind.PERIOD.value.fullmatch(name.strip(". ")) else next(kinds, None)


@lru_cache(maxsize=1024)
def plain_words(name: str) -> tuple[str, ...]:
    """Reduce a heading so that 'Hours to failure' and 'time_failure' are the same."""
    readings = []
    # Splitting at capitals finds FailureTime, and not splitting finds a careless TIme.
    for spelling in (name, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)):
        plain = " ".join(re.findall(r"[^\W_]+|%", spelling.casefold().replace("#", " number ")))
        plain = re.sub(r" (?:of|in|at|on|to|until)(?= )", "", plain)
        plain = re.sub(rf"\b(?:{words.UNITS}|times)\b|(?<=time )[sd]$", "time", plain)
        readings.append(re.sub(r"\btime(?: time)+", "time", plain))
    return tuple(readings)


def listing(columns: Iterable[Column], joint: str = ", ") -> str:
    return shortened(joint.join(f"{c.position} {c.name!r}" for c in columns), 300)


def shortened(text: str, limit: int = 60) -> str:
    return text if len(text) <= limit else text[:limit] + "..."
