"""The role that a header suggests for its column."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from ...data.candidates import name_key

OWN_COLUMNS = ("time", "status", "candidates", "start", "end", "count", "entry", "cutoff", "confirmed")
# Each role, as a message names it. The last two are those of lists and tallies.
ROLE_NAMES = {
    "time": "the age",
    "start": "the start of an interval",
    "end": "the end of an interval",
    "entry": "the entry age",
    "cutoff": "the cutoff",
    "status": "the status",
    "count": "the count",
    "candidates": "the causes",
    "confirmed": "the confirmed causes",
    "in_service": "the date in service",
    "failure_date": "the failure date",
    "as_of": "the as-of date",
    "id": "the unit",
    "replaced": "the parts replaced",
    "order": "the work order",
    "failed": "the failures' ages or number",
    "running": "the survivors' ages or number",
}

_UNIT = (
    r"(?:hours?|hrs?|h|days?|weeks?|months?|years?|yrs?|minutes?|mins?|seconds?|secs?|s|[km]?cycles?|kilocycles"
    r"|km|kilomet(?:er|re)s|miles|mi|revolutions|revs|operations|landings|starts)"
)
# In the singular these more often say when than how long.
_CALENDAR = "hour|day|week|month|year"
_IN_UNIT = rf"(?: (?:in )?{_UNIT})?"
_AGE = r"(?:time|age)"
_FAIL = r"(?:failure|failed|fail|fault)"
_UNITS = r"(?:units|items|systems|devices|parts|cases|obs|observations)"
_IN_SERVICE = r"(?:in ?service|install(?:ation|ed)?|commission(?:ing|ed)?|put in(?:to)? service|service start)"
TALLY_HEADER = (
    r"failures|suspensions|survivors|returns"
    r"|(?:number|no|num|n|qty|units)(?: of)? (?:failed|failures|failing|suspended|suspensions|censored|survivors)"
)
FAILED_HEADER = rf"(?:is |has )?(?:{_FAIL}|event|delta|observed|event observed|dead|died|death|broken|uncensored)"
RUNNING_HEADER = r"(?:is |still |right |is right )?(?:censored|suspended|suspension|survived|survivor|running|alive)"
INSPECTED_HEADER = rf"last (?:inspect(?:ed|ion)|seen working|good|ok)(?: {_AGE})?{_IN_UNIT}"

# For each role, the usual headers and then the less certain ones, as `plain` writes them.
_ALIASES = {
    "time": (
        rf"(?:(?:{_FAIL}|event|survival|operating|running|run|service|state end|unit) )?(?:times?|ages?){_IN_UNIT}"
        rf"|(?:{_AGE}|{_UNIT}) (?:to|at|until|in) (?:{_FAIL}|event|service|f or s|failure or suspension){_IN_UNIT}"
        rf"|(?:t|ttf|life|lifetime|life time|lifespan|duration|runtime|mileage|odometer){_IN_UNIT}"
        rf"|(?:(?:{_FAIL}|operating|running|run|service|flight|engine|total) )?(?!(?:h|s|mi|min|{_CALENDAR})$){_UNIT}",
        rf"{_CALENDAR}|x|stop|futime|usage|distance{_IN_UNIT}|(?:exit|stop) {_AGE}",
    ),
    "status": (
        rf"(?:(?:{_FAIL}|unit|event) )?status|(?:state )?(?:f or s|f s|s or f)|omega|event type"
        rf"|(?:{FAILED_HEADER}|{RUNNING_HEADER}|cens|censor|censoring)(?: (?:indicator|flag|code|type|status))?",
        r"state|outcome",
    ),
    "candidates": (
        rf"candidate(?: sets?| causes| components)?|suspects?|suspected(?: components?| parts?| causes?)?"
        rf"|(?:{_FAIL} )?causes?|{_FAIL} (?:modes?|components?|parts?|mechanism)|(?:mode|cause) of failure"
        r"|possible causes|masking set|masked set|mrs",
        r"modes?|components?|subset(?: id)?|failure type|failure code",
    ),
    "start": (
        rf"start{_IN_UNIT}|start {_AGE}{_IN_UNIT}|(?:interval|{_AGE}) start{_IN_UNIT}|{INSPECTED_HEADER}|xl|time ?1"
        rf"|(?:lower|left) (?:bound|limit|end|endpoint|{_AGE}){_IN_UNIT}|(?:t|{_AGE}|{_UNIT}) (?:lower|left|from)",
        rf"(?:lower|left|from|low|lo|lb|l){_IN_UNIT}",
    ),
    "end": (
        rf"end{_IN_UNIT}|end {_AGE}{_IN_UNIT}|(?:interval|{_AGE}) end{_IN_UNIT}|xr|time ?2"
        rf"|(?:upper|right) (?:bound|limit|end|endpoint|{_AGE}){_IN_UNIT}|(?:t|{_AGE}|{_UNIT}) (?:upper|right|to)",
        rf"(?:upper|right|to|high|hi|ub|r|u){_IN_UNIT}",
    ),
    "count": (
        rf"counts?|qty|quantity|freq|frequency|number in (?:state|group)|(?:number|no|num|n)(?: of)? {_UNITS}"
        rf"|{_UNITS} count|unit count",
        r"n|number|units",
    ),
    "entry": (rf"entry(?: {_AGE})?{_IN_UNIT}|{_AGE} at entry{_IN_UNIT}|left trunc(?:ation|ated)?(?: {_AGE})?|tl", ""),
    "cutoff": (rf"cut ?off(?: {_AGE})?{_IN_UNIT}|right trunc(?:ation|ated)?(?: {_AGE})?|tr", ""),
    "confirmed": (r"(?:confirmed|true|actual|verified) (?:cause|component|mode|failure mode)|root cause", ""),
    "in_service": (
        rf"{_IN_SERVICE}(?: date| on)?|date (?:of )?{_IN_SERVICE}|start date",
        r"(?:sales?|sold|ship|shipped|shipment|purchase|delivery) date|date (?:of )?(?:sale|sold|shipped|purchase)"
        r"|sold|shipped",
    ),
    "failure_date": (
        rf"{_FAIL} (?:date|on)|date (?:of )?{_FAIL}",
        r"(?:return|returned|claim|repair|removal|end) date|date (?:of )?(?:return|returned|claim)|returned",
    ),
    "as_of": (r"as ?of(?: date)?|(?:analysis|censor|censoring|data freeze) date|last seen(?: date)?", ""),
}
_MULTIPLE = r"(?:(?:kilo|mega|giga|k|m) ?|(?:hundreds?|thousands?|millions?|1000s?) (?:of )?)"
_MEASURE = rf"(?:{_AGE}|{_UNIT}|t)"
# These count only where the headers above leave the role empty, and the column's values suit it.
LAST_RESORTS = {
    "time": rf"{_MULTIPLE}{_UNIT}(?: to {_FAIL})?|{_AGE} (?:in )?{_MULTIPLE}{_UNIT}|kh|actuations|mis"
    rf"|(?:inspection|test|exposure) {_AGE}{_IN_UNIT}|{_AGE} (?:at|of) inspection{_IN_UNIT}",
    "start": rf"{_MEASURE} ?(?:l|lo|low|lb|min)",
    "end": rf"{_MEASURE} ?(?:u|r|hi|high|ub|max)|(?:found|first|first seen) (?:{_FAIL}|bad){_IN_UNIT}|{_FAIL} by",
    "count": r"frequencies|quantities|(?:number|no|num|n)(?: of)? (?:events|specimens|samples|records)",
    "in_service": r"(?:ship|shipment|shipping|sales?|install|installation) (?:month|quarter)"
    r"|(?:month|quarter) (?:shipped|sold|of sale)",
    "failure_date": rf"(?:{_FAIL}|return|claim|repair) (?:month|quarter)"
    r"|(?:month|quarter) (?:returned|failed|of (?:return|failure))",
}


class Rank(IntEnum):
    """How firm a column's claim to a role is. The lowest wins."""

    GIVEN = 0  # The user named the column.
    OWN = 1  # The header is the role's own name.
    USUAL = 2
    WEAK = 3
    NONE = 4


class Guess(NamedTuple):
    role: str
    rank: Rank


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header in lower-case words, without punctuation or a remark in brackets: `Age (km)` gives `age`."""
    header = unicodedata.normalize("NFKC", header[:200])
    without_remark = re.sub(r"(?<=\S)\s*(?:\([^()]*\)|\[[^\[\]]*\])", " ", header)
    camel_case_split = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", without_remark)
    return " ".join(re.findall(r"[^\W_]+", camel_case_split.casefold()))


@lru_cache(maxsize=4096)
def guess_role(header: str) -> Guess | None:
    """The role that a header suggests, and how firmly."""
    if not any(map(str.isalpha, header)):  # The search for the header asks this of every number in many rows.
        return None
    if name_key(header) in OWN_COLUMNS:
        return Guess(name_key(header), Rank.OWN)
    is_rate_or_share = re.search(r"\b[kmg]?hz\b|%", header, re.IGNORECASE)
    words = plain(header)
    is_temperature = words == "t" and re.search(r"°|℃|[(\[]\s*(?:deg\w* ?)?[CFK]\s*[)\]]", header)
    if is_rate_or_share or is_temperature or not words:
        return None
    for role, (usual, _) in _ALIASES.items():
        if re.fullmatch(usual, words):
            return Guess(role, Rank.USUAL)
    for role, (_, weak) in _ALIASES.items():
        if re.fullmatch(weak, words):
            return Guess(role, Rank.WEAK)
    return Guess(words, Rank.USUAL) if words in OWN_COLUMNS else None
