"""The words that the reader knows, in headings, in cells and in the lines around a table."""

import re
from enum import Enum, IntEnum


def _any(lines: str) -> re.Pattern[str]:
    """Compile a pattern for any letter case, in which each new line is one more ``|``."""
    return re.compile(re.sub(r"\n +", "|", lines), re.IGNORECASE)


UNITS = r"(?:hour|hr|minute|min|second|sec|day|week|wk|month|year|yr|k?cycle|mile|rev|revolution)s?"
UNITS += r"|kilomet(?:er|re)s?|km|ms|h"
_NUMBER = r"(?:n|no|nr|num|number|count|qty|quantity)(?: units| items)?|units|items"
_FAILED = r"fail|failed|failure|event|dead|death|died|broken"
_FAILURES = r"failures|fails|events|deaths"
_CENSORED = r"(?:right )?censored|suspended|suspension|susp|run ?out"
_REMOVED = r"removed|withdrawn|removal|withdrawal|lost"
_REMOVALS = r"removals|withdrawals|suspensions"
_FLAG = r"(?: flag| indicator| ind| code| status)?"
_BOUND = r"(?:time |interval )?(?:{})(?: bound| limit| end ?point)?(?: time| interval)?"
_LIMIT = r"(?: time| age| point| limit)?"
_DATED = r"(?:date |dt )?(?:{})(?: date| dt| on| at| time)?"


class Kind(Enum):
    """What a heading says, in plain words: no capitals or prepositions, and 'time' for any unit."""

    # The lifetime, or else a date, a revision or the time that a failed unit was down.
    PERIOD = _any(r"year|yr|month|week|wk|day|rev|(?:repair|wait|waiting) time|time repair")
    TIME = _any(rf"""(?:t|x|ttf|futime)(?: i| time)?|age failure|state end time|zeit|temps|tiempo
        (?:(?:{_FAILED}|survival|operating|running|run|test|service|observed|elapsed|breakdown
        follow up) )?(?:time|life|lifetime|life time|lifespan|duration
        mileage)(?: time)?(?: (?:{_FAILED}|test|service|breakdown))?""")
    INSPECTION = _any(r"(?:time )?(?:inspection|inspected|read ?out)(?: time)?")
    LOWER = _any(_BOUND.format("lower|left|low|lo|l|lb|last inspected|last inspection"))
    UPPER = _any(_BOUND.format("upper|right|high|hi|u|ub"))
    START = _any(_BOUND.format("start|begin|from"))
    END = _any(_BOUND.format("end|stop|to"))
    TRUNCATION = _any(r"(?:left )?trun(?:c|cation)? ?(?:time|age|point)|left trunc(?:ation)?")
    RIGHT_TRUNCATION = _any(rf"""(?:right|upper|r) ?trun(?:c|cation|cated)?{_LIMIT}
        trunc(?:ation|ated)? (?:right|upper){_LIMIT}""")
    COUNT = _any(rf"""counts?|freq|frequency|frequencies|qty|quantity|anzahl
        (?:{_NUMBER}) (?:units|items|state)""")
    NUMBER = _any(_NUMBER)  # a count, or else a serial number or the number at risk
    STATUS = _any(rf"(?:status|delta|δ|fustat|f s|f c|f or s|state f or s){_FLAG}")
    # Under these, 1 may mean either fate.
    UNSIGNED = _any(rf"cens(?:or|oring)?(?: ?type|{_FLAG})|(?:state|outcome|result){_FLAG}")
    FAILED = _any(rf"(?:is |has )?(?:{_FAILED}|observed|uncensored|event observed|d){_FLAG}")
    FAILURES = _any(_FAILURES)
    FAILURE_NUMBER = _any(r"(?:fail|failure|event|death) (?:no|nr|num|number)")  # count, or serial
    N_FAILED = _any(rf"""(?:{_NUMBER}) (?:{_FAILED}|{_FAILURES})|d i
        (?:{_FAILED}|{_FAILURES}) (?:{_NUMBER})""")
    CENSORED = _any(rf"(?:is )?(?:{_CENSORED}){_FLAG}")
    SURVIVED = _any(r"(?:is )?(?:survived|alive|running)")  # as a number, those left on test
    REMOVED = _any(_REMOVED)
    N_REMOVED = _any(rf"""(?:{_NUMBER}) (?:{_CENSORED}|{_REMOVED}|{_REMOVALS}|censor)|{_REMOVALS}
        r|r ?i|(?:{_CENSORED}|{_REMOVED}) (?:{_NUMBER})""")
    AGE = _any(r"age(?: time)?")  # the lifetime in engineering, and a covariate in medicine
    LABEL = _any(r"""(?!.*(?:fail|status|event|cens|susp|surviv|remov|size|count|qty))(?:.* )?(?:id
        index|serial|batch|lot|group|name|operator|site|date|notes?|comments?|remarks?|temp|volts?
        temperature|voltage|stress|load|humidity|pressure|dose|sex|treatment|arm|supplier|material
        model|location|machine)(?: .*)?|i|unnamed 0
        (?:unit|item|specimen|sample|part|subject|patient|obs|row|test)(?: no| number)?""")
    MEASURE = _any(r"(?!)")  # known by its unit alone: it may be the lifetime, but counts nothing


TIMES = (Kind.TIME, Kind.PERIOD, Kind.INSPECTION, Kind.LOWER, Kind.UPPER, Kind.START, Kind.END)
FAILURE_KINDS = (Kind.FAILED, Kind.FAILURES)
SURVIVAL_KINDS = (Kind.CENSORED, Kind.SURVIVED, Kind.REMOVED)
EVENT_KINDS = (Kind.STATUS, Kind.UNSIGNED, Kind.FAILED, Kind.CENSORED, Kind.SURVIVED)
# These say more about a row's units.
ROW_KINDS = (Kind.COUNT, Kind.NUMBER, Kind.TRUNCATION, Kind.RIGHT_TRUNCATION)
HARMLESS_KINDS = (Kind.LABEL, Kind.AGE, Kind.TIME, Kind.PERIOD, Kind.MEASURE)

# Headings that have a role only if their cells, and the other columns, bear it out.
START_DATE = _any(_DATED.format("install(?:ed|ation)?|commission(?:ed|ing)?|start|(?:in )?service"))
FAILURE_DATE = _any(_DATED.format("fail|failed|failure|event|death|died|breakdown"))
END_DATE = _any(_DATED.format("end|stop|last seen|last observed"))
FAILURE_MODE = _any(r"fail(?:ure)? (?:mode|cause|mechanism)|(?:mode|cause) (?:failure|death)")
FAILURE_LIST = _any(r"(?:fail|failed|failures?)(?: data| time)?|time fail(?:ed|ure)")
SURVIVOR_LIST = _any(rf"""(?:time )?(?:{_CENSORED}|suspensions|survivors|run ?outs)(?: data| time)?
    survivor time""")
SCALED_UNIT = _any(r"(?:kilo|mega|[km]|thousands? |millions? )(?:cycles|hours|miles|revs?|time)")
TRUNCATED = _any(r"left trunc(?:ation)?")  # an age, or else whether there was one
BARE_FLAG = _any("c")  # for censoring, or for a complete lifetime

# Parts of headings.
SURVIVAL = _any(r"""cens|zensi|susp|surviv(?:[^a]|a[^l]|$)|withdr|remov|unfail|no[nt]?[ -]?fail
    run.?out|running|working|alive|intact|remaining|at.risk|\blost\b|not.yet|(?:un|not.)broken""")
SUCCESS = _any(rf"{SURVIVAL.pattern}|\b(?:ok|pass|passed|good|success)\b")
INVERTED = _any(r"0 ?[=:] ?(?:yes|true)|1 ?[=:] ?(?:no|false)\b")
FATE = _any(r"fail|event|status|dead|death|mode(?!l)|cause")
OUTCOME = _any(rf"{FATE.pattern}|{SURVIVAL.pattern}|note|comment|remark|reason|result|state|fault")
LIFE = _any(r"""life|fail|break|ruptur|fractur|strength|endur|odomet|usage|surviv|cycles|hours|miles
    tensile|fatigue|burst|distance|actuations|operations
    \b(?:time|age|nf|starts|[km]revs?|length.(?:service|stay))\b""")
NOT_LIFE = _any(r"""cost|price|[$€£¥]|\b(?:usd|eur|gbp|spend|amount|fee|invoice|m?ttr)\b|kosten
    labou?r|\b(?:man|person|staff|crew|work|wrench|technician)[ _-]?(?:hours|hrs)|overtime|outage
    down.?time|delay|(?:lead|response|repair|maintenance)[ _-]?(?:time|h|d)
    to.(?:restore|fix)|(?:hours|days|time).(?:down|lost|spent)|(?<!to.)(?<!up)date\b""")
LOGARITHM = _any(r"(?<![a-z])(?:log(?:10)?|ln)(?![a-z])")
STRESS = _any(r"""stress|strain|temp\b|temperature|celsius|fahrenheit|kelvin|volt|humidity|pressure
    \b(?:deg ?[cfk]|kv|mpa|ksi|psi|rpm|rh|load|dose|amps|power|speed|torque|gauge|amplitude)\b""")
ATTRIBUTE = _any(rf"""{STRESS.pattern}|\b(?:score|weight|mass|diameter|thickness|width|cause)\b
    ^(?:lab|laboratory|plant|factory|rig|oven|chamber|cent(?:er|re)|inst|region|design|vendor|rate
    manufacturer|grade|rating|priority|severity|rank|length\W+[cm]?m|height|depth|size|order|ticket
    wo|work.order|parts|spares)\b""")
AMOUNT = _any(r"""size|weight|count(?!r)|qty|quantity|freq|units|samples|population|surviv|tested
    (?:on|in|under).test|(?:number|no\.?|#).of|^(?:n|w|wt|number|total)(?![a-z])""")
ORDINAL = _any(r"^(?:#|no|nr)\.?$")
ENTRY = _any(r"""trunc|truntime|entry|^tl$
    (?:observ|monitor|watch|track|record|follow)[a-z]*.?(?:from|since|beg[aiu]n)""")
# Together these two speak of an age at the outset, which the numbers must then bear out.
OUTSET = _any(r"""(?:burn|run|bed|break).?in(?![a-z]{2})|screen|initial|\binit\b|prior|previous
    already|begin|\bpre\b|offset|enrol|enter|install|commission|purchase|acqui|arriv|recei|start
    first.(?:seen|observ)|before.(?:test|stud|observ|use|serv)|\b(?:from|since|in)$
    \b(?:t|time|age).?(?:0|zero)\b""")
AGE = _any(r"""\b(?:time|age|life|mileage|odometer|usage)(?![a-z])|^t.?(?:0|in|zero)$
    ^(?:(?:burn|run|bed|break).?in|initial|from|since|offset|entered)$""")
CALENDAR = _any(r"(?<![a-z])(?:year|yr|month|week|day)(?![a-z])")  # as in 'Year installed'
LOT_SIZE = _any(r"""shipped|shipment|sold|sales|produced|built|deliver|installed|fielded|fleet
    manufactured|volume|(?:lot|batch|cohort).size""")
RETURNS = _any(r"return|claim")
SAMPLE_SIZE = _any(r"sample.?size|on.test|tested|\b(?:ship|units|qty|quantity|ss)\b|^samples$")
ROW_SUMMARY = _any(r"total|\bsum|%|\brate\b|percent|cumul|gesamt")
_AGE_UNIT = rf"{UNITS}|[md]|mos?|mis|quarters?"
AGE_HEADING = _any(
    rf"(?:(?:fail(?:s|ed|ures)?|returns|age|period|at|in|after|@)[ _]*)*"
    rf"(?:(?P<before>{_AGE_UNIT})[ _.#]*)?(?P<number>\d+(?:[., ]\d+)*)(?:st|nd|rd|th)?"
    rf"[ _]*\(?(?P<after>{_AGE_UNIT})?\)?"
)
_EQUIPMENT = r"""machine|asset|equipment|system|vehicle|truck|bus|car|aircraft|locomotive|engine
    pump|motor|compressor|turbine|generator|unit|device"""
EQUIPMENT = _any(_EQUIPMENT)
SERIAL_NUMBER = _any(rf"""(?:.* )?(?:id|serial|s ?n|vin|tag)(?: no| nr| number)?
    (?:{_EQUIPMENT}|tail) (?:no|nr|number|name)""")
GROUP = _any(r"""\b(?:lot|batch|group|model|type|design|part|product|material|supplier|vendor|test
    run|rig|oven|chamber|cell|site|plant|lab|operator|customer|treatment|condition|study|experiment
    manufacturer|cluster|litter|cause|mode)\b""")
OTHER_TIME = _any(r"start|stop|upper|lower|(?:time|^t).?(?:2|max)|^(?:max|end|tr)$")
LATER_DATE = _any(rf"{SURVIVAL.pattern}|last|end|stop|retire|scrap|replac|decommis|sold|as.of|out")
CUMULATIVE = _any(r"(?<![a-z])cum(?:ul[a-z]*)?(?![a-z])")
CENSORING = _any("cens")
PERSON = _any(r"name|operator")

# What follows a heading in brackets, and the headings so short that it decides their meaning.
BRACKETS = _any(r"[(\[{](.*)[)\]}]")
NOT_A_UNIT = _any(r"%|percent|cum|total|left|log|\bln\b")
TEMPERATURE = _any(r"(?-i:[°º] ?[CFK]|℃|K)|deg\w*\.? ?[CF]|celsius|kelvin")
LIFE_UNIT = _any(rf"(?:.*[\d ]|[km])?(?:{UNITS})|(?-i:s)")
OTHER_UNIT = _any(r"""[kmg]?(?:hz|pa|ohms?|ω)|rpm|[mcnuµμ]m|inch(?:es)?|[km]v|volts?|kn|kg|kw|lbf?
    [kp]si|bar|(?-i:mA|[VW]|\w+/(?:s|min|h))""")
COUNTING_UNIT = _any(rf"{_NUMBER}|pcs|[-#]|failures|{_REMOVED}|{_REMOVALS}")
SYMBOL = _any(r"[nrtx]|freq\.?|frequency")

# The unit of the times.
UNIT_NAMES = {
    "hours": _any(r"h|(?:hr|hour)s?"),
    "minutes": _any(r"min(?:ute)?s?"),
    "seconds": _any(r"(?-i:s)|sec(?:ond)?s?"),
    "days": _any(r"(?-i:d)|days?"),
    "weeks": _any(r"(?:wk|week)s?"),
    "months": _any(r"months?"),
    "years": _any(r"(?:yr|year)s?"),
    "cycles": _any(r"cycles?"),
    "kilocycles": _any(r"k(?:ilo)?cycles?"),
    "miles": _any(r"miles?"),
    "km": _any(r"km|kilomet(?:er|re)s?"),
    "revolutions": _any(r"rev(?:olution)?s?"),
}
MULTIPLE_UNIT = _any(rf"""(?-i:ms)|(?:kilo|mega|[km])(?:cycles|hours|miles|revs?)
    (?:10[0,]*|10\^\d|1e\d|(?:thousand|million)s?(?: of)?) ?(?:{UNITS})""")
DOUBTFUL_UNIT = _any(r"min|second|[sd]|(?-i:H)")  # outside brackets, these have other meanings
BESIDE_UNIT = _any(rf"""{_FAILED}|{_FAILURES}|{_CENSORED}|suspensions|times?|t|ttf|life|lifetime|age
    duration|survival|operating|running|run|test|service|elapsed|breakdown|inspection|distance
    lower|upper|left|right|start|end|from|bound|entry|of|in|at|on|to|until|[-/,:]""")
RESCALED = _any(rf"""{LOGARITHM.pattern}|10|\de\d|00|[*×^%]|sqrt|root|hundred|thousand|million
    \b(?:per|k|kilo|mega)\b""")

Fate = IntEnum("Fate", "CENSORED FAILED LEFT INTERVAL", start=0)  # what became of a row's units
_WORDS = {  # under any heading
    Fate.CENSORED: """s, susp, suspended, suspension, withdrawn, removed, c, cens, censor, censored,
    survived, ok, not failed, no failure, unfailed, survivor, alive, running, pass, passed, working,
    runout, run out, still running""",
    Fate.FAILED: """f, fail, failed, failure, event, dead, death, died, broken, uncensored,
    not censored, exact""",
    Fate.INTERVAL: "interval",
}
# A side, in full or by its initial, with any form of the word 'censored' before or after it.
_CENSORED_ON = {
    form.format(side=side, word=word): fate
    for fate, name in {Fate.LEFT: "left", Fate.CENSORED: "right", Fate.INTERVAL: "interval"}.items()
    for side in (name, name[0], f"{name[0]}.")
    for word in ("censored", "censoring", "censor", "cens", "cens.")
    for form in ("{side} {word}", "{side}{word}", "{word} {side}", "{word} ({side})")
}
WORDS = {word: fate for fate in _WORDS for word in re.split(r",\s+", _WORDS[fate])} | _CENSORED_ON
# These have other meanings too, as in 'left the study', so they count only beside one another,
# beside one of the TYPES, or under a heading that speaks of censoring.
_SIDES = {Fate.LEFT: "left l lc", Fate.CENSORED: "right r rc", Fate.INTERVAL: "i ic"}
SIDES = {word: fate for fate in _SIDES for word in _SIDES[fate].split()}
FATES = WORDS | SIDES | {"0": Fate(0), "false": Fate(0), "1": Fate(1), "true": Fate(1)}
TYPES = {"exact", *(word for word, fate in _CENSORED_ON.items() if fate is not Fate.LEFT)}
# Answers take their meaning from the heading.
YES, NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "no", "n"}
TICKS = {"x", "×", "✓", "✔", "√", "yes", "y"}
MAY_NAME_A_MODE = {"c", "s", "suspension"}
NO_MODE = {word for word in WORDS if not WORDS[word]} - MAY_NAME_A_MODE | {"none", "in service"}
STOPPED = _any(rf"""{SURVIVAL.pattern}|end.of.(?:test|study|trial)|time.?out|\bEOT\b
    (?:test|study|trial).(?:end|stop|termin|complet|over|abort)|(?:still|in).(?:service|use)$
    still.(?:ok|good)|^(?:stopped|terminated)$""")
PREVENTIVE = _any(r"prevent(?:at)?ive (?:repl|chang|rem)|^(?:prevent(?:at)?ive|planned|scheduled)$")
NO_FAULT = _any(rf"""{STOPPED.pattern}|prevent|planned|schedul
    ^(?:no|not|pm|nff|good|active|operational|operating|replaced|retired|scrapped|sold)\b""")
UNTRUNCATED = _any(r"|na|n/a|nan|none|-|\+?inf|infinity|0|no|false")
UPPER_END = _any(r"right|upper|limit|max|^r.?trun")  # in a heading that speaks of truncation
RIGHT = _any(r"(?:right|interval|both)\b.*|r")  # as a side of truncation

# Values. Thousands are grouped by whichever mark is not the decimal one, or by a gap.
GROUPING = {".": "[, \u00a0\u2009\u202f'’]", ",": "[. \u00a0\u2009\u202f'’]"}
NUMBERS = {
    mark: rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?(?: ?\+)?"
    for mark, grouping in GROUPING.items()
}
NUMBER = _any("|".join(NUMBERS.values()))
MISSING = _any(r"|na|n/a|nan|nat|null|none|[-–—.*]")
INFINITE = _any(r"\+?(?:inf|infinity|∞)")
CLOCK = r"[ T,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?z| ?[+-]\d\d:?\d\d)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = _any(rf"""(?:\d{{1,4}}(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?|[-/. ]+{_MONTH}[-/., ]+)\d{{1,4}}
    {_MONTH}[-/. ]+\d\d?[-/., ]+\d{{2,4}})(?:{CLOCK})?""")
MONTH_NAMES = {  # in English, German, French and Spanish
    "Jan": "jan(?:uary?|vier|v)?|ene(?:ro)?",
    "Feb": "feb(?:ruary?|rero)?|févr(?:ier)?",
    "Mar": "mar(?:ch|s|zo)?|märz?|mrz",
    "Apr": "a[pvb]r(?:il)?",
    "May": "mayo?|mai",
    "Jun": "jun(?:e|io?)?|juin",
    "Jul": "jul(?:y|io?)?|juil(?:let)?",
    "Aug": "aug(?:ust)?|août|ago(?:sto)?",
    "Sep": "sep(?:t|tember|ti?embre)?",
    "Oct": "o[ck]t(?:ober|[ou]bre)?",
    "Nov": "nov(?:ember|i?embre)?",
    "Dec": "d[eéi][cz](?:ember|i?embre)?",
}
_YEAR, _NAMED_MONTH = r"(?:19|20)\d\d", "|".join(MONTH_NAMES.values())
MONTH = _any(rf"""(?:\d{{1,4}}[-/. ]*)?(?:{_NAMED_MONTH})\.?(?:[-/.,'’ ]*\d{{1,4}}){{0,2}}
    {DATE.pattern}|\d\d?[-/.]{_YEAR}|\d\d?/\d\d|{_YEAR}[-/]\d
    {_YEAR}[-/.m_]?(?:0[1-9]|1[0-2])(?:\d\d)?""")
NEVER = _any(r"(?:.*[-/. ])?(?:0000|0001|1899|1900|2099|2999|9999)\b.*|1970-01-01.*")  # as dates

# The lines around a table.
WIDE_GAP = _any(r"\s{2,}|\t")
COMMENT = _any(r"#+ .*|#|```\w*|:?[-=]{3,}:?")
FOOTNOTE = _any(r"(?:source|exported|generated|printed)\b.*|notes?\b\D*|\D+ \D+ \D+")
UNIT_CELL = _any(rf"{UNITS}|[sd]|[(\[]\D*[)\]]")
DAMAGED_VALUE = _any(rf"{MISSING.pattern}|#[A-Z/0]+[!?]?|=.*|.*(?<!\w)\d.*")
LEGEND = _any(r"(\w+) ?(?:=|:| - ) ?((?:right.|left.|not )?\w+)")
# A formula that runs along one row is no summary of the rows above it.
TOTAL_FORMULA = _any(r"""=(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?
    STDEV[.A-Z]*)\((?:\d+,)?\$?([A-Z]+)\$?(\d+):\$?(?:\1\$?|[A-Z]+\$?(?!\2\)))\d+\)""")
TOTAL = _any(r"(?:.* )?(?:sub-?)?totals?:?")
STATISTIC = _any(r"""(?:grand |sub-?)?totals?|sum|mean|average|avg|median|count|variance|mt[tb]f
    [bl]10 life|st(?:d|andard)?\W*(?:dev(?:iation)?|err(?:or)?)|sample size|summe|gesamt|mittelwert
    durchschnitt|standardabweichung|somme|moyenne|suma|promedio""").pattern
SHORT_STATISTIC = r"min(?:imum)?|max(?:imum)?|std|s\.?d|range"  # also names people and settings
SUMMARY = _any(rf"(?:{STATISTIC})\b\D*")
POSSIBLE_SUMMARY = _any(rf"(?:{SHORT_STATISTIC})\b\D*|(?:n|cv|se|var)\W*")
_THINGS = r"(?:units|items|specimens|samples|parts|devices|patients|subjects)"
_SIZE = r"(\d{1,3}(?:[,.]\d{3})+|\d+)(?![.,]?\d)"
_UNFAILED = r"(?:censored|suspen(?:ded|sions)|surviv(?:ed|ors)|withdrawn|unfailed|still \w+)"
STATED_SIZE = _any(rf"""^\W*{_SIZE} {_THINGS}\b
    (?<![\d.,]){_SIZE} (?:[a-z]+s )(?:were )?(?:put |placed )?(?:on test|under test|tested)
    (?:(?:on|under) test|tested|sample size|(?:number of|no\.? of|total) {_THINGS}
    ^\W*(?:{_THINGS}|n)|\bn(?= ?=))[\s:=,;|]+{_SIZE}(?! ?[a-z°%/-]|\.\d)""")
STATED_SURVIVORS = _any(rf"""{_UNFAILED}[\s:=,;|]+[1-9]\d*$
    \b(?:[1-9]\d*|others?|rest|remaining) (?:[a-z]+ ){{0,3}}(?:{_UNFAILED}|not fail)""")
