"""Which column plays which part, and which row of a file is the header."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from ...errors import DataError, unknown
from ..candidates import name_key
from ..formats.table import Column, Table, first_few, shown
from ..options import OPTIONS, Options, spelled

OWN_COLUMNS = ("time", "status", "candidates", "start", "end", "count", "entry", "cutoff", "confirmed")
# How far down a file the header may be.
HEADER_SEARCH = 100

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
_TALLY = (
    r"failures|suspensions|survivors|returns"
    r"|(?:number|no|num|n|qty|units)(?: of)? (?:failed|failures|failing|suspended|suspensions|censored|survivors)"
)
FAILED_HEADER = rf"(?:is |has )?(?:{_FAIL}|event|delta|observed|event observed|dead|died|death|broken|uncensored)"
RUNNING_HEADER = r"(?:is |still |right |is right )?(?:censored|suspended|suspension|survived|survivor|running|alive)"
INSPECTED_HEADER = rf"last (?:inspect(?:ed|ion)|seen working|good|ok)(?: {_AGE})?{_IN_UNIT}"

# For each part, the usual headers and then the less certain ones, as `plain` writes them.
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
_GIVEN, _OWN, _USUAL, _LESS_CERTAIN = range(4)
_DATE_PARTS = ("in_service", "failure_date", "as_of")


def plain(header: str) -> str:
    """A header in lower-case words, without punctuation or a remark in brackets: `Age (km)` gives `age`."""
    header = unicodedata.normalize("NFKC", header[:200])
    header = re.sub(r"(?<=\S)\s*(?:\([^()]*\)|\[[^\[\]]*\])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header).casefold()))


@lru_cache(maxsize=4096)
def _guess(header: str) -> tuple[str, int] | None:
    """The part that a header suggests, and how firmly."""
    if name_key(header) in OWN_COLUMNS:
        return name_key(header), _OWN
    if re.search(r"\b[kmg]?hz\b|%", header, re.IGNORECASE):
        return None
    words = plain(header)
    for rank in (_USUAL, _LESS_CERTAIN):
        for part, patterns in _ALIASES.items():
            if words and re.fullmatch(patterns[rank - _USUAL], words):
                return part, rank
    return (words, _USUAL) if words in OWN_COLUMNS else None


def names_causes(header: str) -> bool:
    return (guess := _guess(header)) is not None and guess[0] == "candidates"


def header_score(cells: Sequence[str], options: Options) -> int:
    """How much a row looks like the header: the number of parts it names, or 0 if it names no age."""
    keys = {name_key(cell) for cell in cells}
    parts = {guess[0] for cell in cells if (guess := _guess(cell))}
    parts |= {part for part in _ALIASES if name_key(options.get(f"{part}_column", "")) in keys - {""}}
    return len(parts) if parts & {"time", "start", "end", "in_service"} else 0


@dataclass(eq=False)
class Layout:
    """The columns that have a part, and those that have none."""

    parts: dict[str, Column]
    # One column per component, or several columns of names, when the user listed them.
    suspects: list[Column]
    ignored: list[Column]
    unplaced: list[Column]

    def place(self, part: str, column: Column) -> None:
        self.parts[part] = column
        self.unplaced.remove(column)

    def release(self, part: str) -> None:
        if part in self.parts:
            self.ignored.append(self.parts.pop(part))


def find_layout(table: Table, options: Options, covariates: Sequence[str] = ()) -> Layout:
    """Give each part its column: the one the user named, or else the one whose header fits best."""
    ignored = _named(table, options["ignore"]) if "ignore" in options else []
    ignored += [column for column in table.columns if column.header in covariates]
    claims: dict[str, list[tuple[int, Column]]] = {}
    suspects: list[Column] = []
    for part in _ALIASES:
        if (option := f"{part}_column") in options:
            columns = _named(table, options[option])
            if len(columns) == 1:
                claims[part] = [(_GIVEN, columns[0])]
            elif part == "candidates":
                suspects = columns
            else:
                raise DataError(f"{spelled(option)} fits {first_few(c.header for c in columns)}. It takes one column.")
    as_of = name_key(options.get("as_of", ""))
    if dates := [(_GIVEN, column) for column in table.columns if name_key(column.header) == as_of]:
        claims["as_of"] = dates
    taken = [*ignored, *suspects, *(claim[0][1] for claim in claims.values())]
    for column in table.columns:
        if column not in taken and (guess := _guess(column.header)):
            claims.setdefault(guess[0], []).append((guess[1], column))
    if suspects:
        claims.pop("candidates", None)
    _settle_ages(claims, table, options)
    parts = {part: _best(part, claim, table) for part, claim in claims.items()}
    taken += parts.values()
    layout = Layout(parts, suspects, ignored, [column for column in table.columns if column not in taken])
    _settle_by_company(layout, options)
    if "count_column" not in options:
        _check_count(table, layout)
    return layout


def _named(table: Table, names: str) -> list[Column]:
    """The columns that an option names. A header may itself hold a comma."""

    def matching(name: str) -> list[Column]:
        exact = [column for column in table.columns if column.header == name.strip()]
        return exact or [column for column in table.columns if name_key(column.header) == name_key(name)]

    if whole := matching(names):
        return whole
    for name in names.split(","):
        if not matching(name):
            raise DataError(unknown("column", name.strip(), (column.header for column in table.columns)))
    return list(dict.fromkeys(column for name in names.split(",") for column in matching(name)))


def _settle_ages(claims: dict[str, list[tuple[int, Column]]], table: Table, options: Options) -> None:
    """Ages come from a time, from bounds or from dates. Drop the claims of the sources that lose."""

    def rank(*parts: str) -> int:
        return min((rank for part in parts for rank, _ in claims.get(part, [])), default=_LESS_CERTAIN + 1)

    def drop(*parts: str) -> None:
        for part in parts:
            claims.pop(part, None)

    for part, date in (("start", "in_service"), ("end", "failure_date"), ("status", "failure_date")):
        if rank(part) != _GIVEN and part in claims and all(_holds_dates(column) for _, column in claims[part]):
            claims.setdefault(date, claims.pop(part))
    has_dates = "in_service" in claims and "failure_date" in claims
    dates_asked = rank(*_DATE_PARTS) == _GIVEN or "as_of" in options
    ages = rank("time", "start", "end")
    if has_dates and ages != _GIVEN and (dates_asked or ages > (_OWN if "as_of" in claims else _USUAL)):
        drop("time", "start", "end")
    elif rank("time") < rank("start", "end") and rank("time") != _OWN and "start" in claims and "end" in claims:
        drop("start", "end")
    elif rank("time") <= _USUAL:
        drop(*(bound for bound in ("start", "end") if rank(bound) == _LESS_CERTAIN and rank("start") > _USUAL))
    if "start" in claims and "end" in claims and rank("time") > rank("start", "end"):
        drop("time")
    if "end" in claims and "start" not in claims and "time" not in claims and "in_service" not in claims:
        claims["time"] = claims.pop("end")
    if "time" in claims or "start" in claims:
        if has_dates:
            table.notes.append(f"Ages are not taken from the dates. For that, give {spelled('in_service_column')}.")
        # A failure date is still of use where nothing else tells failures from survivors.
        drop("in_service", "as_of", *(["failure_date"] if "status" in claims or "end" in claims else []))
    elif not has_dates:
        raise DataError(
            f"No column of ages was found among {first_few((column.header for column in table.columns), 20) or 'none'}."
            f" The first row of the table must name its columns. Name the ages with {spelled('time_column')}; or "
            f"{spelled('start_column')} and {spelled('end_column')}; or, for dates, {spelled('in_service_column')} "
            f"and {spelled('failure_date_column')}."
        )


def _holds_dates(column: Column) -> bool:
    texts = Column(column.header, column.cells.iloc[:2000]).distinct
    return any(re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{1,2}(?:\d\d)?(?:[ T]|$)", text) for text in texts)


def _best(part: str, claim: list[tuple[int, Column]], table: Table) -> Column:
    firmest = min(rank for rank, _ in claim)
    columns = [column for rank, column in claim if rank == firmest]
    if len(columns) > 1:
        headers = [column.header for column in columns]
        option = f"{part}_column" if f"{part}_column" in OPTIONS else part
        remedy = f"Choose one with {spelled(option)}" if len(set(headers)) > 1 else "Rename or remove all but one"
        raise DataError(
            f"The columns {first_few(headers)} could each be the {part.replace('_', ' ')} column. {remedy}."
        )
    return columns[0]


def _settle_by_company(layout: Layout, options: Options) -> None:
    """Headers whose meaning depends on the others."""
    parts = layout.parts
    if "status" not in parts and is_surpyval(layout):
        for column in [column for column in layout.unplaced if plain(column.header) == "c"][:1]:
            layout.place("status", column)
    has_causes = "candidates" in parts or layout.suspects
    if not has_causes and "confirmed" in parts and plain(parts["confirmed"].header) == "root cause":
        parts["candidates"] = parts.pop("confirmed")
    if "candidates" in parts and "candidates_column" not in options:
        # Weibull++ fills its subset column with one label until the user gives the rows modes.
        column = parts["candidates"]
        if plain(column.header).startswith("subset") and len(column.distinct) == 1:
            layout.release("candidates")


def _check_count(table: Table, layout: Layout) -> None:
    """A column such as `No` or `N` may number the rows, and one such as `Failures` may count them."""
    if (count := layout.parts.get("count")) is None:
        for column in layout.unplaced:
            if re.fullmatch(_TALLY, plain(column.header)):
                raise DataError(
                    f"The column {shown(column.header)} seems to count units. If each row stands for that many, give "
                    f"{spelled('count_column', column.header)}; failures and survivors then need rows of their own. "
                    f"Otherwise give {spelled('ignore', column.header)}."
                )
    elif _guess(count.header) == ("count", _LESS_CERTAIN) and len(table) > 3:
        first = [count.value(row) for row in range(min(len(table), 50))]
        if first == [str(row + 1) for row in range(len(first))]:
            layout.release("count")
            table.warnings.append(
                f"The column {shown(count.header)} runs 1, 2, 3, so it is taken to number the rows. "
                f"If it counts units, give {spelled('count_column', count.header)}."
            )


def is_surpyval(layout: Layout) -> bool:
    return any(plain(layout.parts[part].header) in ("x", "xl") for part in ("time", "start") if part in layout.parts)


def describe_layout(table: Table, layout: Layout) -> None:
    """Note the headers that were interpreted, and doubt those that just missed."""
    renamed = [
        f"{shown(column.header)} as {part.replace('_', ' ')}"
        for part, column in layout.parts.items()
        if name_key(column.header) != part
    ]
    if renamed:
        table.notes.append(f"Read the columns {', '.join(renamed)}.")
    absent = [
        part for part in ("status", "candidates", "count", "cutoff", "confirmed", "entry") if part not in layout.parts
    ]
    for column in layout.unplaced:
        if plain(column.header) not in ("country", "county"):
            for part in get_close_matches(plain(column.header), absent, n=1, cutoff=0.8):
                table.warnings.append(
                    f"The column {shown(column.header)} is not used. If it is the {part} column, "
                    f"give {spelled(f'{part}_column', column.header)}."
                )
