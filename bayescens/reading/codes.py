"""What the codes for events and the labels for causes say about each unit."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescens.reading import vocabulary as words
from bayescens.reading.options import Ask, Events
from bayescens.reading.table import Column, Table, code, matches, shortened
from bayescens.reading.vocabulary import FATES, NO, SIDES, WORDS, YES, Fate, Kind
from bayescens.samples.spellings import is_symbol, shown, spellings

type Meanings = dict[str, Fate]
type Labels = tuple[pd.Series, list[str]]  # with a note if some spellings were changed


def read_fates(column: Column, table: Table, events: Events, modes: bool) -> tuple[pd.Series, str]:
    """Give each row's `Fate` and the codes' meanings. With `modes`, any label means a failure."""
    if column.has_dates:
        dated = matches(column.text, words.DATE) & ~matches(column.text, words.NEVER)
        column, modes = replace(column, cells=column.text.mask(dated, "a date")), True
        known = _modes(column) if column.headed(words.FAILURE_DATE) else {}
        meanings = {key: fate for key, fate in known.items() if key == "a date" or not fate}
    else:
        meanings = _modes(column) if modes else _usual(column, table)
    if events is not None:
        given = {code(key): code(fate) for key, fate in events.items()}
        # None and NaN stand for an empty cell, and so does 'blank' on a command line.
        for key in given.keys() & {"none", "nan", "<na>", "blank", "empty"} - column.codes:
            given.setdefault("", given[key])
        # A unit that is left censored did fail, so calling it a failure does not make it exact.
        left = [key for key in given if given[key] in YES and meanings.get(key) is Fate.LEFT]
        given |= dict.fromkeys(left if given.get("right") not in YES else (), "left")
        sure = (k for k in meanings if (modes and k) or (len(k) > 2 and k not in YES | NO))
        meanings = {key: meanings[key] for key in sure} | {key: FATES[given[key]] for key in given}
    rows, texts = column.text.factorize()
    fates = pd.Series(np.take([meanings.get(code(t), -1) for t in texts], rows), column.text.index)
    asked = Ask.CODES(mapping(column.codes - meanings.keys() if modes else column.codes))
    column.refuse(fates < 0, asked if events is None else Ask.UNMAPPED())
    sense = (f"{key or 'empty'} = {_in_words(meanings[key])}" for key in sorted(column.codes))
    return fates, shortened(", ".join(sense), 200)


def _in_words(fate: Fate) -> str:
    return "survivor" if fate is Fate.CENSORED else fate.name.lower()


def _usual(column: Column, table: Table) -> Meanings:
    """Give the meanings that the codes usually have, as far as the heading and any legend agree."""
    present, yes, meanings = column.codes, _meaning_of_yes(column), dict(WORDS)
    sides = {FATES[key] for key in present & {*SIDES, "interval"}}
    censoring = column.mentions(words.CENSORING)
    several = len(sides) > 1 and not column.headed(words.FAILURE_LIST)
    if several or (sides and (censoring or present & words.TYPES)):
        meanings |= SIDES | ({"none": Fate.FAILED} if censoring else {})
    elif present <= {"right", *WORDS}:
        meanings["right"] = Fate.CENSORED
    if yes is not None:
        answers = dict.fromkeys(YES, yes) | dict.fromkeys(NO, Fate(1 - yes))
        stated = legend([*(c.name for c in table.columns), *table.skipped.values()])
        meanings |= answers if stated.items() <= answers.items() else {}
        # Ticks in a column that is otherwise empty answer the heading's question.
        ticked = len(present) == 2 and "" in present and present & words.TICKS
        if ticked and column.headed(Kind.FAILED, *words.SURVIVAL_KINDS):
            meanings |= dict.fromkeys(words.TICKS, yes) | {"": Fate(1 - yes)}
    # F is false beside T, and alone under 'failed' it could be either.
    if "t" in present or (present == {"f"} and column.headed(Kind.FAILED)):
        del meanings["f"]
        if "t" in present and yes is not None and present.isdisjoint(WORDS.keys() - {"f"}):
            meanings["f"] = Fate(1 - yes)
    return meanings


def _meaning_of_yes(column: Column) -> Fate | None:
    if words.INVERTED.search(column.name) or column.headed(words.BARE_FLAG, Kind.UNSIGNED):
        return None
    if column.headed(*words.SURVIVAL_KINDS, Kind.N_REMOVED):
        return Fate.CENSORED
    if column.headed(Kind.STATUS, *words.FAILURE_KINDS):
        unclear = words.SURVIVAL.search(str(words.BRACKETS.findall(column.name)))
        return None if unclear and not legend([column.name]) else Fate.FAILED
    return None if words.SUCCESS.search(column.name) else Fate.FAILED


def _modes(column: Column) -> Meanings:
    """Take each label for a mode of failure, unless it speaks of survival or might do so."""
    spoken = column.codes & {*words.NO_MODE, "0"}
    empty = set(filter(words.MISSING.fullmatch, column.codes))
    doubtful = {*filter(words.NO_FAULT.search, column.codes), *words.MAY_NAME_A_MODE, *NO}
    failures = dict.fromkeys(column.codes - spoken - empty - doubtful, Fate.FAILED)
    # Where survivors have a word of their own, an empty cell may be an unknown mode.
    survivors = spoken or (empty if empty < column.codes else set())
    return failures | dict.fromkeys(survivors, Fate.CENSORED)


def read_causes(column: Column, failed: pd.Series, survived: pd.Series) -> Labels:
    """Give each failure's cause, which is empty for other rows and where it is unknown."""
    labels = column.text.mask(column.missing | matches(column.text, r"unknown|\?"), "")
    labels = labels.str.replace(r"\s*(\|)\s*|^([0-9]+)[.,]0+$", r"\1\2", regex=True)
    # Survivors may have labels of their own, such as 0 or 'end of test'.
    shared = labels.isin(labels[failed].unique()) & (labels != "")
    column.refuse(shared & survived, "a cause of other failures, but the unit did not fail")
    spoken = labels.isin([text for text in column.distinct if code(text) in words.NO_MODE])
    column.refuse(spoken & failed, "but the rest of the row says that the unit failed")
    return one_spelling(column, labels.where(failed, ""), separator="|")


def one_spelling(column: Column, labels: pd.Series, separator: str | None = None) -> Labels:
    """Give each label its commonest spelling. A cell may hold several, between separators."""
    sizes = labels.value_counts(sort=False)
    parts = {cell: cell.split(separator) if separator else [cell] for cell in sizes.index}
    counts = Counter[str]()
    for cell, size in sizes.items():
        counts.update(dict.fromkeys(parts[cell], size))
    if not (groups := spellings(label for label, _ in counts.most_common())):
        return labels, []
    for first, second, *_ in filter(is_symbol, groups):
        cause = f"which may or may not mean {first!r}; if it does, spell the two alike"
        rows = labels.isin([cell for cell in parts if second in parts[cell]])
        column.refuse(rows, f"{cause}, and if not, give them longer labels that differ")
    usual = {label: group[0] for group in groups for label in group}
    cells = {cell: (separator or "").join(usual.get(p, p) for p in parts[cell]) for cell in parts}
    note = (
        f"{column} has labels that differ only in letter case, spacing or the coding of accents: "
        f"{shown(groups)}. They were taken as one, under the first spelling"
    )
    return labels.map(cells).astype("string"), [note]


def speaks_for_itself(column: Column) -> bool:
    """Say whether a column holds words for different fates and nothing else, as with F and S."""
    codes = column.codes if len(column.distinct) < 20 else set()
    several = len({FATES.get(key) for key in codes}) > 1
    return several and codes <= {*WORDS, "left", "right"} and not codes.isdisjoint(WORDS)


def speaks_of_survival(column: Column) -> bool:
    """Say whether some cell seems to tell of a unit that did not fail."""
    text = column.distinct.str.lower()
    known = text.isin([word for word in WORDS if not WORDS[word] and word != "c"])
    told = text.str.contains(f"{words.STOPPED.pattern}|{words.PREVENTIVE.pattern}", case=False)
    # Beside CM, for corrective maintenance, PM is not the afternoon.
    return bool(known.any() or told.any() or ((text == "pm").any() and (text == "cm").any()))


def legend(lines: Iterable[str]) -> Meanings:
    """Find statements such as '1 = censored' or 'failed: 0'."""
    pairs = [(code(a), code(b)) for line in lines for a, b in words.LEGEND.findall(line)]
    pairs += [(b, a) for a, b in pairs]
    return {answer: WORDS[word] for answer, word in pairs if answer in YES | NO and word in WORDS}


def mapping(codes: Iterable[str]) -> str:
    """Word the option that gives the first few codes their meanings, which it leaves open."""
    # On a command line, a first code such as -1 would pass for a flag.
    keys = sorted(map(shortened, codes), key=lambda key: (key.startswith("-"), key))[:6]
    flag = ",".join(f"{key or 'blank'}=?" for key in keys)
    flag = flag if re.fullmatch(r"[\w=?,.-]*", flag) else shlex.quote(flag)
    return Ask.MAPPING(", ".join(f"{key!r}: ?" for key in keys), flag)
