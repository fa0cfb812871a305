"""The unit of time that a table states. Where there is any doubt, there is none."""

import re
from collections.abc import Mapping

from bayescens.reading import vocabulary as words
from bayescens.reading.table import Column

_ROLES_WITH_A_UNIT = ("time", "survivors", "lower", "upper", "entry", "right_truncation")


def time_unit(roles: Mapping[str, Column], given: str | None) -> tuple[str | None, list[str]]:
    """Give the user's unit or else the table's, and a warning if two of them disagree."""
    by_source = {
        f"{roles[role]} is": stated_unit(roles[role])
        for role in _ROLES_WITH_A_UNIT
        if role in roles
    }
    if "end" in roles:
        by_source["ages from dates are"] = "days"
    stated = {source: unit for source, unit in by_source.items() if unit}
    agreed = next(iter(stated.values())) if len(set(stated.values())) == 1 else None
    if given and (known := spelled_out(given)):
        stated["time_unit (--time-unit) says that the times are"] = known
    if len({unit.casefold() for unit in stated.values()}) < 2:
        return given or agreed, []
    clash = ", and ".join(f"{source} in {unit}" for source, unit in stated.items())
    return given, [f"{clash}. No time is converted, so check that they all have one unit"]


def stated_unit(column: Column) -> str | None:
    """Read a unit from the heading, its brackets and the row of units, if they all agree."""
    stem = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[_.]", " ", words.BRACKETS.sub(" ", column.name))
    asides = [*words.BRACKETS.findall(column.name), column.unit.strip("()[]-")]
    units = {spelled_out(aside) for aside in asides if aside}
    named = [w for w in stem.split() if spelled_out(w) and not words.DOUBTFUL_UNIT.fullmatch(w)]
    others = [word for word in stem.split() if word not in named]
    # Any other word may change the meaning, as in 'thousand hours' or 'hours per day'.
    if words.RESCALED.search(stem) or (named and not all(map(words.BESIDE_UNIT.fullmatch, others))):
        return None
    units |= set(map(spelled_out, named))
    return units.pop() if len(units) == 1 else None


def spelled_out(text: str) -> str | None:
    """Give a unit's full name. One with a multiplier, such as '1000 h', stays as it is written."""
    text = text.strip().removeprefix("in ")
    names = (name for name, spelling in words.UNIT_NAMES.items() if spelling.fullmatch(text))
    return next(names, text if words.MULTIPLE_UNIT.fullmatch(text) else None)
