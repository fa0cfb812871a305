"""Whether what was left out of a sample could have changed it."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from bayescens.errors import InputError
from bayescens.reading import codes
from bayescens.reading import vocabulary as words
from bayescens.reading.header import follows_gap
from bayescens.reading.options import Ask
from bayescens.reading.roles import SMALL_GROUP, Roles, is_not_life, is_serial
from bayescens.reading.table import Column, Table, code, matches, shortened
from bayescens.reading.vocabulary import HARMLESS_KINDS, Kind
from bayescens.samples.sample import Sample

_FEW = 3  # a column with no more values than this could be a code


def check_columns(roles: Roles, selecting: list[Column]) -> list[str]:
    """Ask about the unused columns that are in doubt, or list them if `Options.trusted`."""
    for column in selecting if roles.fates_known() else roles.covariates.values():
        event_kinds = () if "event" in roles else words.EVENT_KINDS
        named = column.headed(words.FAILURE_MODE, *event_kinds)
        told = column.mentions(words.OUTCOME) and codes.speaks_of_survival(column)
        has_role = (
            column in (roles.get("event"), roles.get("cause")) or code(column.name) == "cause"
        )
        if named or told or has_role or codes.speaks_for_itself(column):
            raise InputError(f"{column} says how the units ended, so grouping by it biases a fit")
    doubts = _lots(roles)
    for column in (column for column in roles.free() if (column.text != "").any()):
        _check_truncation(column, roles)
        try:
            _check_cells(column, roles)
            if doubt := _doubt(column, roles):
                doubts.setdefault(column, doubt)
        except InputError as error:
            doubts[column] = str(error)
    if roles.options.trusted or not doubts:
        return list(doubts.values())
    (first, *others), columns = doubts, roles.table.columns
    halves = roles.table.separator == "," and [c.is_numeric for c in columns] == [True, True]
    message = doubts[first]
    if halves:
        message += f"; {Ask.COMMAS()}"
    if others:
        message += f"; also in doubt: {shortened(', '.join(map(str, others)), 300)}"
    raise InputError(message)


def _lots(roles: Roles) -> dict[Column, str]:
    """Doubt a table that gives each lot's size and its failures, but not its survivors."""
    if roles.has("removed", "survivors") or _has_several_fates(roles):
        return {}
    free = [c for c in roles.free() if _sizes(c) is not None and not c.headed(*words.TIMES)]
    counts = [roles[role] for role in ("count", "failed") if role in roles]
    tallies = counts + [c for c in free if c.mentions(words.RETURNS) or may_count(c, roles)]
    for tally, total in product(tallies, free + counts):
        named = total.mentions(words.LOT_SIZE) or tally.mentions(words.RETURNS)
        unused = next((column for column in (total, tally) if column in free), None)
        if named and unused and bounds_tally(total, tally):
            return {unused: Ask.LOTS(total, tally, unused)}
    return {}


def bounds_tally(total: Column, tally: Column) -> bool:
    """Say whether one column could count all the units of each row, and another some of them."""
    other = is_not_life(total) or words.CALENDAR.search(total.name)
    sizes, some = _sizes(total), _sizes(tally)
    if other or sizes is None or some is None or is_serial(sizes):
        return False
    rest = (sizes - some).dropna()
    return bool((rest >= 0).all() and rest.any())


def _sizes(column: Column) -> pd.Series | None:
    """Give a column's whole numbers. A spoilt cell must not hide those of lots or of returns."""
    named = column.mentions(words.LOT_SIZE) or column.mentions(words.RETURNS)
    if column.whole is None and named and column.is_numeric:
        return replace(column, cells=column.text[matches(column.text, words.NUMBER)]).whole
    return column.whole


def speaks_of_entry(column: Column) -> bool:
    """Say whether a heading tells of an age at the outset, as 'Burn-in hours' and 't0' do."""
    other = is_not_life(column) or words.CALENDAR.search(column.name)
    return column.mentions(words.OUTSET) and column.mentions(words.AGE) and not other


def _check_truncation(column: Column, roles: Roles) -> None:
    """Refuse an unused limit of right truncation (SurPyval's 'tr'), or a side that says so."""
    name, text = column.name.casefold(), column.text
    surpyval = name == "tr" and any(other.name in ("tl", "x") for other in roles.table.columns)
    if "right_truncation" not in roles and (surpyval or "trun" in name):
        limits = surpyval or column.mentions(words.UPPER_END)
        right = ~matches(text, words.UNTRUNCATED) if limits else matches(text, words.RIGHT)
        column.refuse(right, Ask.RIGHT_TRUNCATION())


def _check_cells(column: Column, roles: Roles) -> None:
    """Refuse times in several units, and a row that the column labels as a summary."""
    text, distinct, first = column.text, column.distinct, column is roles.table.columns[0]
    if 1 < len(distinct) < 10 and distinct.str.fullmatch(f"(?:{words.UNITS})").all():
        cause = f"but earlier rows are in {text.iloc[0]!r}; convert the times to one unit"
        column.refuse(text != text.iloc[0], cause)
    # A label that recurs is a category, and further right 'total loss of oil' is a remark.
    pattern = words.SUMMARY.pattern if first else rf"(?:{words.STATISTIC})\W*"
    if first and not column.mentions(words.PERSON):
        pattern += rf"|(?:{words.SHORT_STATISTIC})\W*"
    labels = text[text.isin(distinct[matches(distinct, pattern)])].drop_duplicates(keep=False)
    wrong = text.isin([*labels, *distinct[matches(distinct, words.TOTAL)]])
    # An unfamiliar label is no reason to doubt a row that has an event code.
    column.refuse(wrong | (first and "event" not in roles and _odd_ending(text)), Ask.SUMMARY())


def _odd_ending(text: pd.Series) -> np.ndarray:
    """Mark last rows with words of their own, below numbered rows or below an empty row."""
    worded = text.str.contains("[^0-9 ]{3}") & ~text.str.contains("[0-9]")
    unique_words = (worded & ~text.duplicated(keep=False)).to_numpy(bool)
    ending = np.logical_and.accumulate(unique_words[::-1])[::-1]
    if worded[~ending].any() or ending.all():
        ending &= follows_gap(text.index)
    # Summaries do not outnumber the rows that they summarise.
    return ending & (2 * ending.argmax() >= len(text))


def _doubt(column: Column, roles: Roles) -> str | None:
    """Give the question that an unused column raises."""
    name, known, harmless = column.name, roles.fates_known(), column.headed(*HARMLESS_KINDS)
    binary = len(column.distinct) == 2 and column.codes == {"0", "1"}
    if column.headed(Kind.FAILURE_NUMBER):
        return Ask.WHICH_FAILURE(column)
    if "end" in roles and column.has_dates and not words.ENTRY.search(name):
        later = column.mentions(words.LATER_DATE) and (roles["end"].missing & ~column.missing).any()
        return Ask.LAST_SEEN(column) if later and "as_of" not in roles else None
    # Naming the events settles which column says who failed, but not how many or since when.
    late = "entry" not in roles and words.ENTRY.search(name)
    if (
        "event" in roles.options.chosen
        and (column.headed(*words.EVENT_KINDS) or binary)
        and not late
    ):
        return None
    if "failed" in roles and not harmless and _is_on_test(column, roles):
        return Ask.ON_TEST(column)
    if late and (column.is_numeric or "end" in roles):
        return None if _numbers_the_rows(column) else Ask.ENTRY(column)
    if "time" in roles and words.OTHER_TIME.search(name) and column.is_numeric:
        return Ask.BOUND(column)
    if speaks_of_entry(column) and column.is_numeric and (known or not binary):
        return None  # it is judged against the times, once they are read
    shown = not known and ((binary and len(column.text) > 2) or codes.speaks_of_survival(column))
    hinted = not harmless and not known and _is_coded(column, "end" in roles)
    if shown or hinted or (not harmless and words.SURVIVAL.search(name)):
        if words.CUMULATIVE.search(name) and column.whole is not None:
            return Ask.CUMULATIVE(column)
        mapping = f" and give {codes.mapping(map(code, column.distinct.head(100)))}"
        other = Ask.OR_CAUSES() if column.whole is None else Ask.OR_REMOVALS()
        return Ask.FATES(column, *(("", "") if column.has_dates else (mapping, other)))
    counted = known and ("count" in roles or roles.keys() >= {"failed", "removed"})
    unlikely = counted or harmless or _has_zeros_beside_events(column, roles)
    return Ask.COUNTS(column) if not unlikely and may_count(column, roles) else None


def _has_zeros_beside_events(column: Column, roles: Roles) -> bool:
    """Say whether zeros make numbers unlikely as counts, and the events unlikely as removals."""
    if not roles.fates_known() or roles.has("failed") or words.AMOUNT.search(column.name):
        return False
    zeros = column.whole is not None and not column.whole.all()
    return zeros and (column.is_flag or _has_several_fates(roles))


def _has_several_fates(roles: Roles) -> bool:
    return "event" in roles and len(roles["event"].codes) > 1


def _is_coded(column: Column, dated: bool) -> bool:
    if ((distinct := column.distinct) == "").any() or words.FATE.search(column.name):
        return len(distinct) > 1 or column.is_flag
    described = dated or is_not_life(column) or column.has_dates or "trun" in column.name.lower()
    few = 1 < len(distinct) <= min(_FEW, max(len(column.text) - 1, 2)) or (distinct == "0").all()
    return bool(few) and (not described or column.mentions(words.OUTCOME))


def _is_on_test(column: Column, roles: Roles) -> bool:
    """Say whether a column beside numbers of failures may count the units that remain."""
    if (sizes := column.whole) is None:
        return False
    tallies = [roles[role].whole for role in ("failed", "removed") if role in roles]
    exceeds = sizes.max() > sum(tally.sum() for tally in tallies if tally is not None)
    falls = len(tallies) == 1 and sizes.is_monotonic_decreasing and may_count(column, roles)
    return falls or bool(exceeds and words.AMOUNT.search(column.name))


def _numbers_the_rows(column: Column) -> bool:
    return (rows := column.whole) is not None and is_serial(rows) and rows.is_monotonic_increasing


def may_count(column: Column, roles: Roles) -> bool:
    """Say whether an unused column could hold numbers of units."""
    amount = words.AMOUNT.search(column.name)
    if (column.mentions(words.ATTRIBUTE) and not amount) or (sizes := column.whole) is None:
        return False
    # R and pandas write their row labels, gaps and all, in a first column with no name.
    if (sizes == 1).all() or (column.position == 1 and not column.name and sizes.is_unique):
        return False
    if amount:
        return not (column.headed(Kind.NUMBER) and _numbers_the_rows(column))
    return not is_serial(sizes) and bool("failed" in roles or sizes.min() < SMALL_GROUP)


def check_lines(table: Table, sample: Sample) -> None:
    """Refuse a sample that has fewer units than a title or a footer says."""
    for row, line in table.skipped.items():
        sizes = [int(re.sub(r"\D", "", "".join(size))) for size in words.STATED_SIZE.findall(line)]
        survivors = words.STATED_SURVIVORS.search(line) and not codes.legend([line])
        too_few = max(sizes, default=0) > sample.n
        if too_few or (survivors and np.isfinite(sample.upper).all()):
            held = f"{sample.n} units" if too_few else "failures"
            cause = f"row {row} says {shortened(line)!r}, but the table has only {held}"
            raise InputError(f"{cause}; add the survivors, or delete the line if it does not apply")
