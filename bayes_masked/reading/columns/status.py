"""What a row's status says happened to the unit."""

import re
import unicodedata
from collections.abc import Iterator
from difflib import get_close_matches
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ...data.candidates import name_key
from ...warning import WarningKind
from ..advice import Question, Reading
from ..formats.table import Column, Mask, Table, first_few, ignoring, shown
from ..options import Options
from .dates import holds_dates
from .headers import FAILED_HEADER, RUNNING_HEADER, plain
from .hints import is_named, is_ordinary
from .names import is_no_fault
from .numbers import sniffed_counts, sniffed_numbers
from .roles import Roles, is_surpyval
from .serials import is_serial

STATUS_NOT_FOUND_WARNING = WarningKind(
    "status_not_found", "grave", "Every row is taken as a failure, though a column may tell the survivors."
)


class Kind(IntEnum):
    """A status. The first three are the records' own; the others are failures that say how they were seen."""

    FAILED, RUNNING, WITHDRAWN, LEFT, INTERVAL = range(5)


type Kinds = NDArray[np.int8]

# These cannot be a component's name, so they mark a survivor in a column of causes too.
_SURVIVOR = (
    "running,still running,censored,right censored,rightcensored,suspended,suspension,survived,survivor,surviving,"
    "r censored,rcensored,working,alive,unfailed,not failed,no failure,in service,operating,ok,"
    "zensiert,intakt,in betrieb,censuré,suspendu,en service,censurado,suspendido,en servicio,censurato,sospeso"
)
SURVIVOR_WORDS = frozenset(_SURVIVOR.split(","))
_WORDS = {
    Kind.FAILED: "failed,failure,failures,fail,f,exact,exact failure,event,dead,died,death,broken,observed,uncensored,"
    "ausgefallen,ausfall,défaillant,défaillance,en panne,panne,fallo,falla,fallado,falha,guasto,отказ,故障,失效",
    Kind.RUNNING: _SURVIVOR + ",s,c,r,rc,right,susp,cens,censor,suspend,suspensions,removed,active,"
    "run out,runout,pass,passed,good,no event,operational,right cens,uf,unfail,nf,no fail",
    Kind.WITHDRAWN: "withdrawn,withdrawal",
    Kind.LEFT: "left,left censored,leftcensored,l,lc,l censored,lcensored,left cens",
    Kind.INTERVAL: "interval,interval censored,intervalcensored,i,ic,i censored,icensored",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split(",")}
_SURPYVAL = {"0": Kind.FAILED, "1": Kind.RUNNING, "-1": Kind.LEFT, "2": Kind.INTERVAL}
# The option that defines values of each kind, and what they then mean.
_OPTIONS = {
    Kind.FAILED: ("failed", "failed"),
    Kind.RUNNING: ("running", "running"),
    Kind.LEFT: ("left_censored", "failed by this age"),
}
# The codes for failed, running and left-censored that tools in use give to three numbers.
_THREE_CODES = {
    frozenset({"0", "1", "2"}): [("1", "0", "2"), ("0", "1", "2")],
    frozenset({"1", "2", "3"}): [("1", "2", "3")],
    frozenset({"-1", "0", "1"}): [("0", "1", "-1"), ("1", "0", "-1")],
}
_NO_STATUS = "the status is missing. Write failed or running, or remove the row if it holds units or totals."
TRUTH = dict.fromkeys(("1", "true", "yes", "y", "t"), True) | dict.fromkeys(("0", "false", "no", "n"), False)


def word(text: str) -> str:
    """A status as it is looked up: `Right-censored.` gives `right censored`, and `1.0` gives `1`."""
    text = name_key(unicodedata.normalize("NFKC", text))
    if number := re.fullmatch(r"\+?(-?\d+)(?:[.,]0*)?(?:e[+-]?0+)?", text):
        return number[1]
    return " ".join(re.split(r"[-_ ]+", text.removesuffix("."))).strip() or text


def given_words(options: Options) -> dict[str, Kind]:
    """The status values that the user defined."""
    given = {kind: options[option] for kind, (option, _) in _OPTIONS.items() if option in options}
    return {word(text): kind for kind, texts in given.items() for text in texts.split(",")}


def find_status_column(roles: Roles, options: Options) -> None:
    """Where no header names the status, take the one column that holds nothing but status words."""
    given = given_words(options)
    found = []
    for column in roles.unplaced:
        if column.has_few_values(20):
            words = {word(text) for text in column.distinct}
            kinds = {_KINDS.get(each) for each in words}
            has_both = {Kind.FAILED, Kind.RUNNING} <= kinds or words & {"failed", "censored", "suspended"}
            if (None not in kinds and has_both) or (words & given.keys() and len(words - given.keys()) <= 1):
                found.append(column)
    if len(found) == 1:
        roles.place("status", found[0])


def status_names_causes(column: Column, options: Options) -> bool:
    """Whether a column headed `Event` or the like holds the causes of failures, and a word for survivors."""
    is_event = re.fullmatch(r"(?:event|outcome|failure|fault)(?: type)?", plain(column.header))
    if not is_event or given_words(options) or "status_column" in options or not column.has_few_values(200):
        return False
    words = {word(text) for text in column.distinct}
    names = words - SURVIVOR_WORDS
    are_names = not any(name in _KINDS or _is_code({name}) or not name or _misspelt_status(name) for name in names)
    return len(names) > 1 and names != words and are_names


def _misspelt_status(text: str) -> str | None:
    return next(iter(get_close_matches(text, [each for each in _KINDS if len(each) > 4], n=1, cutoff=0.8)), None)


def read_status(table: Table, roles: Roles, options: Options, has_cause: Mask | None) -> Kinds:
    """Each row's kind, from the status column. `has_cause` marks the rows that carry a cause, if any can."""
    column = roles.by_role["status"]
    words = [word(text) for text in column.distinct]
    present = set(words)
    meaning = given_words(options)
    codes = present - {""} - meaning.keys()
    if {"failed", "running"} & options.keys():
        meaning = _complete_given(meaning, present)
    elif plain(column.header) == "c" and is_surpyval(roles) and present & _SURPYVAL.keys():
        meaning = _SURPYVAL | meaning
        table.notes.append("'c' has SurPyval's codes: 0 failed, 1 running, -1 left- and 2 interval-censored.")
    elif codes and _is_code(codes):
        table.refuse(column.blank(), column, _NO_STATUS)
        meaning = _settle_codes(table, roles, codes, has_cause) | meaning
    elif meaning:
        meaning = _complete_given(meaning, present)
    # Whether these failed is settled with the causes.
    meaning = {each: Kind.FAILED for each in present if is_no_fault(each)} | _KINDS | meaning
    kinds = column.spread([meaning.get(each, -1) for each in words], np.int8)
    if (kinds < 0).any():
        table.refuse((kinds < 0) & column.blank(), column, _NO_STATUS)
        readings = list(
            _readings(roles, present - meaning.keys(), {meaning[each] for each in present & meaning.keys()})
        )
        table.ask(kinds < 0, column, "this is not a status.", readings, "Otherwise write failed, running or withdrawn.")
    return kinds


def _complete_given(meaning: dict[str, Kind], present: set[str]) -> dict[str, Kind]:
    """The values that the user defined, and what follows for the others."""
    # Whoever says that 1 is a failure says so of TRUE and yes.
    by_truth = {TRUTH[each]: kind for each, kind in meaning.items() if each in TRUTH}
    meaning = {each: by_truth[truth] for each, truth in TRUTH.items() if truth in by_truth} | meaning
    # With one side of a two-valued status defined, the other value is the other side.
    rest = present - meaning.keys() - _KINDS.keys() - {""}
    if "t" in present and "t" in meaning and "f" not in meaning:
        rest |= present & {"f"}  # Beside T, an F is false.
    open_sides = [side for side in (Kind.RUNNING, Kind.FAILED) if side not in meaning.values()]
    if len(rest) == 1 and open_sides and (present & meaning.keys() or _is_code(rest)):
        meaning[rest.pop()] = open_sides[0]
    return meaning


def _readings(roles: Roles, unknown: set[str], known: set[Kind]) -> Iterator[Reading]:
    """The ways to read a status whose `unknown` values have no meaning yet, beside values of the `known` kinds."""
    column = roles.by_role["status"]
    written = {word(text): text for text in reversed(column.distinct)}
    values = [written[each] for each in sorted(unknown, reverse=_is_code(unknown))]
    may_be_causes = "candidates" not in roles.by_role and not roles.suspects
    as_causes = {"candidates_column": column.header}
    if not known and len(values) > 3 and sniffed_counts(column) is not None:
        yield from _tally_readings(column, [*filter(None, [roles.by_role.get("count")]), *roles.unplaced])
    elif len(values) == 1:
        slip = _misspelt_status(word(values[0]))
        kinds = [_KINDS[slip]] if slip else [*_OPTIONS] if known else [Kind.FAILED, Kind.RUNNING]
        # The value most likely means what no other does.
        yield from (_meaning({kind: values}) for kind in sorted(kinds, key=known.__contains__) if kind in _OPTIONS)
    elif len(values) == 2 and not known:
        for one, other in (values, values[::-1]):
            if _is_code(unknown) and word(one) not in TRUTH.keys() | {"f"}:
                yield _meaning({Kind.LEFT: [one], Kind.RUNNING: [other]})
            yield _meaning({Kind.FAILED: [one], Kind.RUNNING: [other]})
    elif not known and (orders := _THREE_CODES.get(frozenset(unknown))):
        for failed, running, left in orders:
            yield _meaning({Kind.FAILED: [failed], Kind.RUNNING: [running], Kind.LEFT: [left]})
    if may_be_causes and known == {Kind.RUNNING}:
        survivors = ",".join(text for each, text in written.items() if each not in unknown)
        yield Reading("the other values are causes", as_causes | {"running": survivors})
    elif known and len(values) > 1:
        yield from (_meaning({kind: values}) for kind in (Kind.FAILED, Kind.RUNNING) if kind not in known)
    if not known and len(values) > 2:
        for survivor in _likely_survivors(roles, values):
            failures = [value for value in values if value != survivor]
            if may_be_causes:
                yield Reading(
                    f"{shown(survivor)} is a survivor and the rest are causes", as_causes | {"running": survivor}
                )
            else:
                yield _meaning({Kind.FAILED: failures, Kind.RUNNING: [survivor]})
    if not known and not _is_code(unknown):
        yield ignoring(column)


def _meaning(values: dict[Kind, list[str]]) -> Reading:
    condition = ", ".join(f"{first_few(texts, 4)} means {_OPTIONS[kind][1]}" for kind, texts in values.items())
    return Reading(condition, {_OPTIONS[kind][0]: ",".join(texts) for kind, texts in values.items()})


def _likely_survivors(roles: Roles, values: list[str]) -> list[str]:
    """Of several values, the likeliest to mark survivors: 0, or else the two of the oldest rows."""
    column, time = roles.by_role["status"].sample, roles.by_role.get("time")
    ages = sniffed_numbers(time) if time else None
    oldest = [] if ages is None else [column.value(int(row)) for row in np.argsort(-ages, kind="stable")[:20]]
    return ["0"] if "0" in values else [value for value in dict.fromkeys([*oldest, *values]) if value in values][:2]


def _tally_readings(failures: Column, others: list[Column]) -> Iterator[Reading]:
    """Ways in which a column of whole numbers may count each row's failures."""
    failed, name = sniffed_counts(failures), shown(failures.header)
    for other in others[:4]:
        units = sniffed_counts(other)
        if other is failures or failed is None or units is None or is_ordinary(other.header):
            continue
        if (units >= failed).all():
            condition = f"{name} counts the failures found among {shown(other.header)}"
            yield Reading(condition, {"failed": failures.header, "count_column": other.header})
        if np.nansum(units) > np.nansum(failed):
            condition = f"{name} counts failures and {shown(other.header)} survivors"
            yield Reading(condition, {"failed": failures.header, "running": other.header})
    yield Reading(f"{name} counts failures and no unit survived", {"count_column": failures.header})


def _is_code(words: set[str]) -> bool:
    return all(each in TRUTH or re.fullmatch(r"-?\d", each) for each in words) or words == {"t", "f"}


def _settle_codes(table: Table, roles: Roles, codes: set[str], has_cause: Mask | None) -> dict[str, Kind]:
    """Tools disagree on whether 1 is a failure. The header may say, and so may the rows that carry a cause.

    `codes` are the column's values, other than those that the user gave for left-censored failures.
    """
    column = roles.by_role["status"]
    words = [word(text) for text in column.distinct]
    truth = TRUTH | {"f": False}
    header = re.sub(r" (indicator|flag|code|status)$", "", plain(column.header))
    by_header = by_causes = None
    if codes <= truth.keys():
        for pattern, failure in ((f"{FAILED_HEADER}|failures|returns", True), (f"(?:{RUNNING_HEADER})s?", False)):
            if re.fullmatch(pattern, header):
                by_header = {each for each in codes if truth[each] == failure}
    if has_cause is not None and (caused := {words[at] for at in np.flatnonzero(column.found_in(has_cause))} & codes):
        if codes <= truth.keys() and len({truth[each] for each in caused}) == 1:
            by_causes = {each for each in codes if truth[each] == truth[min(caused)]}
        elif len(caused) == 1 and len(codes) <= 2:
            by_causes = caused
    failures = by_causes if by_header is None else by_header
    evidence = "the rows that carry a cause" if by_header is None else "its header"
    if failures is None and len(codes) == 1 and len(set(words)) == 2 and "-1" not in words:
        failures, evidence = set(), "the other value's being left-censored"
    conflict = by_header is not None and by_causes is not None and by_header != by_causes
    if failures is None or conflict:
        problem = (
            "the header and the rows that carry a cause disagree on which value is a failure."
            if conflict
            else f"the values {first_few(sorted(codes))} mean different things in different tools."
        )
        table.ask(np.arange(len(table)) == 0, column, problem, list(_readings(roles, codes, set())))
    meaning = {each: Kind.FAILED if each in failures else Kind.RUNNING for each in sorted(codes)}
    reading = " and ".join(f"{each} is {kind.name.lower()}" for each, kind in meaning.items())
    table.notes.append(f"In {column.header!r}, {reading}, going by {evidence}.")
    return meaning


def assume_all_failed(table: Table, roles: Roles) -> Kinds:
    """With no sign of a survivor every row is a failure, unless some column may be a status that we missed."""
    if flags := [column for column in roles.unplaced if _is_two_valued_flag(column)]:
        headers = ",".join(column.header for column in flags)
        readings = [_as_status(column) for column in flags[:2]]
        if len(flags) > 1:
            condition = f"{first_few(column.header for column in flags)} each mark a component"
            readings.insert(0, Reading(condition, {"candidates_column": headers}))
        readings.append(Reading("every unit failed", {"ignore": headers}))
        table.ask(np.arange(len(table)) == 0, flags[0], "there is no status column, but this may be one.", readings)
    remark = "There is no status column, so every row is taken as a failure."
    if suspicious := [column for column in roles.unplaced if _may_tell_survivors(column)]:
        names = tuple(column.header for column in suspicious)
        readings = [
            _as_status(column) for column in suspicious if column.has_few_values(4) and not column.blank().any()
        ]
        counts = [c for c in roles.unplaced if sniffed_counts(c) is not None and not is_ordinary(c.header)]
        if len(counts) > 1:
            readings = [
                each for column in counts[:3] for each in list(_tally_readings(column, counts))[:-1]
            ] or readings
        readings = [*readings[:4], Reading("every unit failed", {"ignore": ",".join(names)})]
        problem = f"{remark} But {first_few(names)} may tell failures from survivors."
        table.questions.append(
            Question(problem, readings, columns=names, lapses=True, is_about_status=True, kind=STATUS_NOT_FOUND_WARNING)
        )
    else:
        table.notes.append(remark)
    return np.full(len(table), Kind.FAILED, np.int8)


def _as_status(column: Column) -> Reading:
    return Reading(f"{shown(column.header)} is the status", {"status_column": column.header})


def _is_two_valued_flag(column: Column) -> bool:
    words = {word(text) for text in column.distinct} - {""} if column.has_few_values(4) else set()
    return len(words) == 2 and (words <= TRUTH.keys() or words == {"t", "f"})


def _may_tell_survivors(column: Column) -> bool:
    """Words, codes, counts and blanks may. Measurements, dates in every row, and labels of units or sites do not."""
    if is_ordinary(column.header) or len(column.sample.distinct) == 1:
        return False
    if column.sample.missing().any():
        return True
    if sniffed_numbers(column) is not None:
        return sniffed_counts(column) is not None and not is_named(column.header, "count")
    return not holds_dates(column) and not is_serial(column)
