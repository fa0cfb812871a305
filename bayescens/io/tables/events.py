"""The codes that say whether a unit failed."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayescens.io.tables.names import SURVIVAL, Kind, kind_of, remark
from bayescens.io.tables.numbers import is_number
from bayescens.io.tables.options import option
from bayescens.io.tables.table import Column, shortened

# Words mean the same under any heading. Answers take their meaning from the heading.
_WORDS = {
    **dict.fromkeys(["f", "fail", "failed", "failure", "event", "dead", "death", "died"], True),
    **dict.fromkeys(["broken", "uncensored", "exact"], True),
    **dict.fromkeys(["s", "susp", "suspended", "suspension", "withdrawn", "removed"], False),
    **dict.fromkeys(["c", "cens", "censor", "censored", "right censored", "not failed"], False),
    **dict.fromkeys(["survived", "survivor", "alive", "running", "working", "runout"], False),
    **dict.fromkeys(["run out", "still running", "ok", "pass", "passed"], False),
}
_ANSWERS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "false", "no", "n"], False),
}
_LEGEND = re.compile(r"(\w+) ?(?:=|:| - ) ?((?:right.|not )?\w+)")


def code(value: Any) -> str:
    """Spell a code in one way, so that 1, 1.0 and '1,0' are the same."""
    text = " ".join(re.split(r"[\s_]+|(?<=[a-z])-", str(value).strip().casefold()))
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", text):
        return f"{float(text.replace(',', '.')):.15g}"
    return text


def codes(column: Column) -> set[str]:
    """Give the different codes in a column."""
    return set(map(code, column.distinct))


def is_flag(column: Column) -> bool:
    """Say whether a column could hold a yes or no for each row, and not larger numbers."""
    return not any(is_number(value) and value not in _ANSWERS for value in codes(column))


def speaks_for_itself(column: Column) -> bool:
    """Say whether a column holds words for both fates and nothing else, as with F and S."""
    return len(column.distinct) < 20 and {_WORDS.get(c) for c in codes(column)} == {True, False}


def has_survival_word(column: Column) -> bool:
    """Say whether a column uses some word for a unit that did not fail."""
    words = [word for word, failed in _WORDS.items() if not failed and word != "c"]
    return bool(column.text.str.lower().isin(words).any())


def read_events(
    column: Column, mapping: Mapping[Any, int] | None, notes: Sequence[str]
) -> tuple[pd.Series, str]:
    """Give True for each row that failed, and the meaning of the codes in words."""
    spelled = {text: code(text) for text in column.distinct}
    present = sorted(set(spelled.values()))
    if mapping is not None:
        meanings = {code(key): bool(value) for key, value in mapping.items()}
        reason = f"which has no meaning in {option('events')}; add it there"
    else:
        meanings = _usual_meanings(column.name, present)
        reason = f"which could mean failed or censored; {ask_for_mapping(column)}"
        stated = legend([column.name, *notes])
        if any(meanings.get(key, failed) != failed for key, failed in stated.items()):
            meanings = {key: failed for key, failed in meanings.items() if key not in _ANSWERS}
    unknown = column.text.isin([text for text, key in spelled.items() if key not in meanings])
    column.refuse(unknown & (column.text == ""), "but it must say whether the unit failed")
    column.refuse(unknown, reason)
    failed = column.text.isin([text for text, key in spelled.items() if meanings[key]])
    sense = ", ".join(f"{key} = {'failed' if meanings[key] else 'censored'}" for key in present)
    return failed, sense


def _usual_meanings(name: str, present: list[str]) -> dict[str, bool]:
    yes = _meaning_of_yes(name)
    meanings = dict(_WORDS)
    if yes is not None:
        meanings |= {key: answer == yes for key, answer in _ANSWERS.items()}
    if "t" in present:
        del meanings["f"]
        if yes is not None and not any(key in _WORDS for key in present if key != "f"):
            meanings["f"] = not yes
    elif present == ["f"] and kind_of(name) is Kind.FAILED:
        del meanings["f"]  # either all failed, or 'failed' is false for all
    return meanings


def _meaning_of_yes(name: str) -> bool | None:
    """Say whether a yes under this heading is a failure, or give None if the heading is unclear."""
    kind = kind_of(name)
    if re.search(r"(?i)0 ?[=:] ?(yes|true)|1 ?[=:] ?(no|false)\b", name):
        return None
    if kind in (Kind.CENSORED, Kind.SURVIVED, Kind.REMOVED, Kind.N_REMOVED):
        return False
    if kind in (Kind.STATUS, Kind.FAILED, Kind.FAILURES):
        return None if SURVIVAL.search(remark(name)) and not legend([name]) else True
    negative = SURVIVAL.search(name) or re.search(r"(?i)\b(ok|pass|passed|good|success)\b", name)
    return None if kind is Kind.UNSIGNED or negative else True


def legend(lines: Sequence[str]) -> dict[str, bool]:
    """Find statements such as '1 = censored' or 'failed: 0'."""
    pairs = [(code(a), code(b)) for line in lines for a, b in _LEGEND.findall(line)]
    pairs += [(b, a) for a, b in pairs]
    return {answer: _WORDS[word] for answer, word in pairs if answer in _ANSWERS and word in _WORDS}


def ask_for_mapping(column: Column) -> str:
    """Word a request for the meaning of a column's codes."""
    present = sorted(shortened(key) for key in codes(column))[:6]
    # The meanings are left open, because an example would be copied whether right or wrong.
    keyword = ", ".join(f"{key!r}: ?" for key in present)
    flag = ",".join(f"{key}=?" for key in present)
    return f"give events={{{keyword}}} (--events {flag}) with each ? as 1 (failed) or 0 (censored)"
