"""What the user may say about a table, and every message that asks for more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from bayescens.errors import InputError
from bayescens.reading.table import code
from bayescens.reading.vocabulary import FATES

type Key = str | int  # a column's name or position
type Events = Mapping[Any, int | str] | None

TIME_ROLES = ("time", "start", "end", "lower", "upper")
ROLES = (*TIME_ROLES, "event", "failed", "removed", "count", "entry", "right_truncation", "cause")
OPTIONS = {name: f"{name}= (--{name.replace('_', '-')}-column)" for name in (*ROLES, "ignore")}
OPTIONS |= {name: f"{name}= (--{name})" for name in ("events", "encoding", "sheet")}
OPTIONS |= {"as_of": "as_of= (--as-of)", "covariates": "covariates= (--covariate-column)"}
OPTIONS |= {"decimal": "decimal='.' or ',' (--decimal)"}
OPTIONS |= {"inspected": "inspected=True (--inspected)"}
OPTIONS |= {"side_by_side": "side_by_side=True (--side-by-side)"}
OPTIONS |= {"exact": "inspected=False (--no-inspected)"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `read_sample`, with the named columns gathered by role."""

    chosen: Mapping[str, Key]
    covariates: Sequence[Key]
    ignore: Sequence[Key]
    events: Events = None
    as_of: Any = None
    inspected: bool | None = None
    side_by_side: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: Key | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', but it is {self.decimal!r}")
        if self.inspected not in (None, True, False):
            raise InputError(f"inspected must be True or False, but it is {self.inspected!r}")
        if self.side_by_side and (self.chosen or self.events is not None):
            rule = "side_by_side takes every column for a group's times, so none has another role"
            raise InputError(f"{rule}; write a survivor's time as in 123+")
        events = {} if self.events is None else self.events
        if not isinstance(events, Mapping) or not set(map(code, events.values())) <= FATES.keys():
            rule = "events must map codes to 1 (failed), 0 (survivor), 'left' or 'interval'"
            raise InputError(f"{rule}, but it is {events!r}")

    @property
    def trusted(self) -> bool:
        """Whether the times and the events were both named, so that no other column is in doubt."""
        return "event" in self.chosen and not self.chosen.keys().isdisjoint(TIME_ROLES)


class Ask(StrEnum):
    """Advice on a table that is in doubt. It says when each option is right, and tests try each."""

    def __call__(self, *values: object) -> str:
        return " ".join(self.split()).format(*values, **OPTIONS)

    ENCODING = "row {}: the text is not valid {}; name its encoding with {encoding}"
    GUESSED_ENCODING = """the file is not UTF-8, and its encoding was guessed to be {}, which gives
        {}; name the right one with {encoding}, such as cp1250, cp1251, cp1252, cp932 or gbk"""
    NOT_TEXT = "this is neither text nor a workbook; save it as CSV or .xlsx, or give {encoding}"
    SHEET = "the data could be on any of the sheets {}; choose one with {sheet}"
    HEADING = """row {}: {!r} is neither a number nor a familiar heading; correct it, or if it is
        the heading, name it with {time}"""
    COMMAS = "if commas occur within numbers, quote them, or if a line is one number give {decimal}"
    SPACES = "keep units in the heading and write NA in gaps; if a line is one number, {decimal}"

    TWO_COLUMNS = "columns {} could each be the {} column; choose one with {}"
    NO_HEADER = """row {}: there are {} columns and no header; if every number is a failure time,
        put one on each line; if this is a table, give the position of its times with {time}, or of
        bounds on them with {lower} and {upper}"""
    NO_TIMES = """the times cannot be found among the columns {}; name the column of each unit's age
        with {time}, or columns of bounds on its life with {lower} and {upper}"""
    OR_GROUPS = "; or if each column lists the lifetimes of one group, give {side_by_side}"
    NO_LIFETIMES = """no column holds lifetimes, to judge by the headings {}; only if one does give
        each unit's age at failure, name it with {time}"""
    DATES = """no column seems to hold ages, but {} hold dates; name the date on which each unit
        went into service with {start} and the date on which it failed with {end}{}"""
    OR_AGES = "; or if a column does give each unit's age, name it with {time}"
    GUESSED = """{} was taken for the lifetimes, as the only numbers in a table with dates; if it
        does give each unit's age, name it with {time}; for ages from the dates of installation and
        failure, name those with {start} and {end}"""
    LISTS = """{} could hold the times of survivors or their numbers; for times, head it 'Survivor
        times' and drop all but the two lists; for numbers removed, name it with {removed}"""
    CODES_OR_NUMBERS = """{} could hold event codes or numbers of units; for codes, give {}, and for
        the number {} in each row, name it with {}"""
    NEEDS = "{} cannot be used without the {} column; name that with {}"
    CLASH = "the {} {} cannot be combined with the {} {}; leave out the wrong one with {ignore}"

    FATES = """{} may say which units failed; if so, name it with {event}{}{}; only if it says
        nothing of failure or censoring, leave it out with {ignore}"""
    OR_CAUSES = "; if it gives causes of failure, and is empty for survivors, name it with {cause}"
    OR_REMOVALS = "; if it counts survivors withdrawn in each row, name it with {removed}"
    COUNTS = """{} may hold numbers of units; for the units that share a row's fate, name it with
        {count}, and for others that were withdrawn then, with {removed}; if it describes the units,
        name it with {covariates} or leave it out with {ignore}"""
    WHICH_FAILURE = """{} may number the failures or count them; for counts, name it with {failed},
        and for serial numbers, leave it out with {ignore}"""
    CUMULATIVE = """{} may hold running totals; replace them with each row's own number, under a
        heading such as 'failures'; only if each row is one unit, leave it out with {ignore}"""
    ON_TEST = """{} may hold numbers of units still on test; list the survivors in a column headed
        'removed', each in the last row that counts it, and then leave this one out with {ignore}"""
    LOTS = """{} may count all the units of each row, and {} only those that failed. If so, list the
        survivors too: head the columns 'lower' and 'upper' for the ages between which the failures
        happened (from 0, if only a lot's present age is known), 'failed', and 'removed' for the
        rest of the row's units. If not, leave out {} with {ignore}"""
    REPAIRS = """{} repeats while the ages rise, as in the history of repaired units. Such ages are
        not lifetimes: give the time that each part ran, or each unit's first failure alone. Only if
        every row is a different unit, leave it out with {ignore}"""
    ENTRY = """{} may mark a late start; if it is the age at which each unit came under observation,
        counted as the times are, name it with {entry}; only if every unit was watched from its time
        0, leave it out with {ignore}"""
    RIGHT_TRUNCATION = """but right truncation biases a fit that does not allow for it; name the
        ages by which units had to fail to be in the table with {right_truncation}; only if every
        unit is listed whether it failed or not, leave this column out with {ignore}"""
    BOUND = """{} may be a bound or a late start; name bounds on each lifetime with {lower} and
        {upper}, or the ages at which units came under observation with {entry}; if it is neither,
        and the times count from 0, leave it out with {ignore}"""
    LAST_SEEN = """{} may say when survivors were last seen; if so, name it with {as_of}, and if
        not, leave it out with {ignore}"""
    SUMMARY = """so the row seems to be a total or another summary; delete it, or if it is data,
        leave this column out with {ignore}"""
    GROUPS = """{} splits the units into groups with clearly different lives, and the sample pools
        them. To fit one group, name it with {covariates} and use sample.where (--where NAME=VALUE).
        To pool them on purpose, leave it out with {ignore}"""

    CODES = "which could mean a failure or a survivor; give {}"
    MAPPING = """events={{{}}} (--events {}) with each ? as 1 (failed at that time), 0 (still
        working), 'left' (failed at some earlier time) or 'interval' (failed between two bounds)"""
    UNMAPPED = "which has no meaning in {events}; add it there"
    MARK = "where the mark could be a decimal mark or separate thousands; give {decimal}"
    WRONG_MARK = "which does not fit the decimal mark {!r}; check {decimal}"
    DATE_AS_TIME = """a date or a clock time; give the time on test as a plain number in one unit,
        or name columns of dates with {start} and {end}"""
    AS_OF = "so the unit is a survivor; give the date on which it was last seen with {as_of}"
    DISAGREES = "which does not agree with the bounds; if it counts failures, name it with {failed}"
    REMOVED = """in a survivor's row, so it is unclear how many left; if the events count failures,
        name them with {failed}; if this column only repeats them, leave it out with {ignore}"""
    INSPECTED = """the failures in {} may have been found at inspections or timed exactly; give
        {inspected} if they happened since the previous row's time, or {exact} if at their own"""
    OUT_OF_ORDER = """but each inspection must be later than the one before; sort the rows, or if
        there are several groups, name the column that tells them apart with {covariates}"""
