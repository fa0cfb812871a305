"""The usual names of columns, and what each says about its contents."""

import re
from enum import Enum
from functools import lru_cache

UNITS = (
    r"(?:hour|hr|minute|min|second|sec|day|week|wk|month|year|yr|k?cycle|mile|kilomet(?:er|re)"
    r"|rev|revolution)s?|km|ms|h"
)
# Words that speak of units which did not fail, wherever they appear.
SURVIVAL = re.compile(
    r"cens|zensi|susp|surviv(?!al)|withdr|remov|unfail|no[nt]?[ -]?fail|run.?out|running|working"
    r"|alive|intact|remaining|at.risk|\blost\b|not.yet|(?:un|not.)broken",
    re.IGNORECASE,
)
LOGARITHM = re.compile(r"(?i)(?<![a-z])(?:log(?:10)?|ln)(?![a-z])")

_NUMBER = r"(?:n|no|nr|num|number|count|qty|quantity)(?: units| items)?|units|items"
_FAILED = r"fail|failed|failure|event|dead|death|died|broken"
_FAILURES = r"failures|fails|events|deaths"
_CENSORED = r"(?:right )?censored|suspended|suspension|susp|run ?out"
_REMOVED = r"removed|withdrawn|removal|withdrawal|lost"
_REMOVALS = r"removals|withdrawals|suspensions"
_FLAG = r"(?: flag| indicator| ind| code| status)?"
_BOUND = r"(?:time |interval )?(?:{})(?: bound| limit| end ?point)?(?: time| interval)?"


class Kind(Enum):
    """What a name says. Each value matches the name once it is reduced to plain words."""

    # The lifetime, or else a date, a revision or the time that a failed unit was down.
    PERIOD = r"year|yr|month|week|wk|day|rev|repair time|time repair"
    TIME = (
        rf"(?:(?:{_FAILED}|survival|operating|running|run|test|service|observed|elapsed"
        r"|breakdown|follow up) )?(?:time|life|lifetime|life time|lifespan|duration|mileage)"
        rf"(?: time)?(?: (?:{_FAILED}|test|service|breakdown))?"
        r"|(?:t|x|ttf|futime)(?: i| time)?|age failure|state end time|zeit|temps|tiempo"
    )
    INSPECTION = r"(?:time )?(?:inspection|inspected|read ?out)(?: time)?"
    LOWER = _BOUND.format("lower|left|low|lo|l|lb|last inspected|last inspection")
    UPPER = _BOUND.format("upper|right|high|hi|u|ub")
    START = _BOUND.format("start|begin|from")
    END = _BOUND.format("end|stop|to")
    COUNT = rf"counts?|freq|frequency|qty|quantity|(?:{_NUMBER}) (?:units|items|state)|anzahl"
    NUMBER = _NUMBER  # a count, or else a serial number or the number at risk
    STATUS = rf"(?:status|delta|δ|fustat|f s|f c|f or s|state f or s){_FLAG}"
    UNSIGNED = rf"(?:cens|censor|censoring|state|outcome|result){_FLAG}"  # 1 means either fate
    FAILED = rf"(?:is |has )?(?:{_FAILED}|observed|uncensored|event observed|d){_FLAG}"
    FAILURES = _FAILURES
    FAILURE_NUMBER = r"(?:fail|failure|event|death) (?:no|nr|num|number)"  # how many, or which
    N_FAILED = (
        rf"(?:{_NUMBER}) (?:{_FAILED}|{_FAILURES})|(?:{_FAILED}|{_FAILURES}) (?:{_NUMBER})|d i"
    )
    CENSORED = rf"(?:is )?(?:{_CENSORED}){_FLAG}"
    SURVIVED = r"(?:is )?(?:survived|alive|running)"  # as a number, those left on test
    REMOVED = _REMOVED
    N_REMOVED = (
        rf"(?:{_NUMBER}) (?:{_CENSORED}|{_REMOVED}|{_REMOVALS}|censor)|{_REMOVALS}|r|r ?i"
        rf"|(?:{_CENSORED}|{_REMOVED}) (?:{_NUMBER})"
    )
    AGE = r"age(?: time)?"  # the lifetime in engineering, and a covariate in medicine
    LABEL = (
        r"(?!.*(?:fail|status|event|cens|susp|surviv|remov|size|count|qty))"
        r"(?:.* )?(?:id|index|serial|batch|lot|group|name|operator|site|date|notes?|comments?"
        r"|remarks?|temp|temperature|volts?|voltage|stress|load|humidity|pressure|dose|sex"
        r"|treatment|arm|supplier|material|model|location|machine)(?: .*)?"
        r"|(?:unit|item|specimen|sample|part|subject|patient|obs|row|test)"
        r"(?: no| number)?|i|unnamed 0"
    )
    MEASURE = r"(?!)"  # known by its unit alone: it may be the lifetime, but it counts nothing


TIMES = frozenset(
    {Kind.TIME, Kind.PERIOD, Kind.INSPECTION, Kind.LOWER, Kind.UPPER, Kind.START, Kind.END}
)

_BRACKETS = re.compile(r"[(\[{](.*)[)\]}]")
_NOT_A_UNIT = re.compile(r"%|percent|cum|total|left|log|\bln\b", re.IGNORECASE)
_TEMPERATURE = re.compile(r"[°º] ?[CFK]|℃|(?i:deg\w*\.? ?[CF]|celsius|kelvin)|K")
_LIFE_UNIT = re.compile(rf"(?i:(?:.*[\d ]|[km])?(?:{UNITS}))|s")
_OTHER_UNIT = re.compile(
    r"(?i:[kmg]?(?:hz|pa|ohms?|ω)|rpm|[mcnuµμ]m|inch(?:es)?|[km]v|volts?|kn|kg|kw|lbf?|[kp]si|bar)"
    r"|mA|[VW]|\w+/(?:s|min|h)"
)
# Headings so short that what follows in brackets decides what they stand for.
_SYMBOL = re.compile(r"(?i)[nrtx]|freq\.?|frequency")
_COUNTING = re.compile(rf"(?i){_NUMBER}|pcs|[-#]|failures|{_REMOVED}|{_REMOVALS}")


@lru_cache(maxsize=1024)
def kind_of(name: str) -> Kind | None:
    """Recognise a column's name in any letter case, with or without a unit."""
    stem, aside = _BRACKETS.sub("", name).lstrip("# ").rstrip(), remark(name).strip()
    if _TEMPERATURE.fullmatch(aside) and (aside != "K" or stem == "T"):  # K is also thousands
        return Kind.LABEL
    if kind := _match(name):
        return kind
    if not aside:
        return _match(stem)
    if _NOT_A_UNIT.search(aside):
        return None
    return _qualified(_match(stem), stem, aside)


def _qualified(kind: Kind | None, stem: str, aside: str) -> Kind | None:
    """Give what is left of a name's meaning in view of the words in its brackets."""
    life, other = _LIFE_UNIT.fullmatch(aside), _OTHER_UNIT.fullmatch(aside)
    symbol = _SYMBOL.fullmatch(stem)
    if kind in TIMES and SURVIVAL.search(aside) and "+" not in aside:
        return None
    if kind in (*TIMES, Kind.AGE, Kind.LABEL):
        timed = life or aside == "d" or "+" in aside
        return Kind.MEASURE if symbol and not timed else kind
    if life or other:
        # 'Suspended (h)' holds censored times, which must not be passed over.
        return None if SURVIVAL.search(stem) else Kind.MEASURE
    return None if symbol and not _COUNTING.fullmatch(aside) else kind


def remark(name: str) -> str:
    """Give the part of a name that is in brackets."""
    return "".join(_BRACKETS.findall(name))


def _match(name: str) -> Kind | None:
    # Reduced to plain words, 'Year' would be the same as 'Years'.
    if re.fullmatch(Kind.PERIOD.value, name.casefold().strip(". ")):
        return Kind.PERIOD
    # Splitting at capitals finds FailureTime, and not splitting finds a careless TIme.
    for spelling in (name, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)):
        words = _plain_words(spelling)
        for kind in Kind:
            if re.fullmatch(kind.value, words):
                return kind
    return None


def _plain_words(name: str) -> str:
    """Reduce a name so that 'Hours to failure' and 'time_failure' are the same."""
    words = " ".join(re.findall(r"[^\W_]+|%", name.casefold().replace("#", " number ")))
    words = re.sub(r" (?:of|in|at|on|to|until)(?= )", "", words)
    words = re.sub(rf"\b(?:{UNITS}|times)\b|(?<=time )[sd]$", "time", words)
    return re.sub(r"\btime(?: time)+", "time", words)
