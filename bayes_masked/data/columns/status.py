"""What a row's status says happened to the unit."""

import re
import unicodedata
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ..candidates import name_key
from ..formats.table import Column, Mask, Table, first_few
from ..options import Options, spelled
from .headers import FAILED_HEADER, RUNNING_HEADER, plain
from .roles import Roles, is_surpyval


class Kind(IntEnum):
    """A status. The first three are the records' own; the others are failures that say how they were seen."""

    FAILED, RUNNING, WITHDRAWN, LEFT, INTERVAL = range(5)


type Kinds = NDArray[np.int8]

# These cannot be a component's name, so they mark a survivor in a column of causes too.
_SURVIVOR = (
    "running,still running,censored,right censored,rightcensored,suspended,suspension,survived,survivor,surviving,"
    "working,alive,unfailed,not failed,no failure,in service,operating,ok"
)
SURVIVOR_WORDS = frozenset(_SURVIVOR.split(","))
_WORDS = {
    Kind.FAILED: "failed,failure,failures,fail,f,exact,exact failure,event,dead,died,death,broken,observed,uncensored",
    Kind.RUNNING: _SURVIVOR + ",s,c,r,rc,right,susp,cens,censor,suspend,suspensions,removed,active,"
    "run out,runout,pass,passed,good,no event,operational",
    Kind.WITHDRAWN: "withdrawn,withdrawal",
    Kind.LEFT: "left,left censored,leftcensored,l,lc",
    Kind.INTERVAL: "interval,interval censored,intervalcensored,i,ic",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split(",")}
_SURPYVAL = {"0": Kind.FAILED, "1": Kind.RUNNING, "-1": Kind.LEFT, "2": Kind.INTERVAL}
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
    choices = (("failed", Kind.FAILED), ("running", Kind.RUNNING))
    return {word(text): kind for option, kind in choices if option in options for text in options[option].split(",")}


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


def read_status(table: Table, roles: Roles, options: Options, has_cause: Mask | None) -> Kinds:
    """Each row's kind, from the status column. `has_cause` marks the rows that carry a cause, if any can."""
    column = roles.by_role["status"]
    words = [word(text) for text in column.distinct]
    present = set(words)
    meaning = given_words(options)
    if meaning:
        # Whoever says that 1 is a failure says so of TRUE and yes.
        by_truth = {TRUTH[each]: kind for each, kind in meaning.items() if each in TRUTH}
        meaning = {each: by_truth[truth] for each, truth in TRUTH.items() if truth in by_truth} | meaning
        # With one side of a two-valued status defined, the other value is the other side.
        rest = present - meaning.keys() - _KINDS.keys()
        if "t" in present and "t" in meaning and "f" not in meaning:
            rest |= present & {"f"}  # Beside T, an F is false.
        if len(rest) == 1 and len(sides := set(meaning.values())) == 1 and (present & meaning.keys() or _is_code(rest)):
            meaning[rest.pop()] = Kind.RUNNING if Kind.FAILED in sides else Kind.FAILED
    elif plain(column.header) == "c" and is_surpyval(roles) and present & _SURPYVAL.keys():
        meaning = dict(_SURPYVAL)
        table.notes.append("'c' has SurPyval's codes: 0 failed, 1 running, -1 left- and 2 interval-censored.")
    elif present - {""} and _is_code(present - {""}):
        table.refuse(column.blank(), column, _NO_STATUS)
        meaning = _settle_codes(table, column, words, has_cause)
    meaning = _KINDS | meaning
    kinds = column.spread([meaning.get(each, -1) for each in words], np.int8)
    if (kinds < 0).any():
        table.refuse((kinds < 0) & column.blank(), column, _NO_STATUS)
        table.fail(
            kinds < 0,
            column,
            f"this is not a status. Write failed, running or withdrawn, or say what the values mean with "
            f"{spelled('failed')} and {spelled('running')}. If this is not the status column, name that with "
            f"{spelled('status_column')}, or give {spelled('ignore', column.header)}.",
        )
    return kinds


def _is_code(words: set[str]) -> bool:
    return all(each in TRUTH or re.fullmatch(r"-?\d", each) for each in words) or words == {"t", "f"}


def _settle_codes(table: Table, column: Column, words: list[str], has_cause: Mask | None) -> dict[str, Kind]:
    """Tools disagree on whether 1 is a failure. The header may say, and so may the rows that carry a cause."""
    present = set(words)
    truth = TRUTH | {"f": False}
    header = re.sub(r" (indicator|flag|code|status)$", "", plain(column.header))
    by_header = by_causes = None
    if present <= truth.keys():
        for pattern, failure in ((FAILED_HEADER, True), (RUNNING_HEADER, False)):
            if re.fullmatch(pattern, header):
                by_header = {each for each in present if truth[each] == failure}
    if has_cause is not None and has_cause.any():
        caused = {words[code] for code in np.flatnonzero(column.found_in(has_cause))}
        if present <= truth.keys() and len({truth[each] for each in caused}) == 1:
            by_causes = {each for each in present if truth[each] == truth[min(caused)]}
        elif len(caused) == 1 and len(present) <= 2:
            by_causes = caused
    failures = by_causes if by_header is None else by_header
    conflict = by_header is not None and by_causes is not None and by_header != by_causes
    if failures is None or conflict:
        problem = (
            "the header and the rows that carry a cause disagree on which value is a failure"
            if conflict
            else f"the values {first_few(sorted(present))} mean different things in different tools"
        )
        choices = " or ".join(spelled("failed", each) for each in sorted(present, reverse=True)[:2])
        more = f", and which a survivor with {spelled('running')}" if len(present) != 2 else ""
        table.fail(np.arange(len(table)) == 0, column, f"{problem}. Say which is a failure with {choices}{more}.")
    meaning = {each: Kind.FAILED if each in failures else Kind.RUNNING for each in sorted(present)}
    reading = " and ".join(f"{each} is {kind.name.lower()}" for each, kind in meaning.items())
    evidence = "the rows that carry a cause" if by_header is None else "its header"
    table.notes.append(f"In {column.header!r}, {reading}, going by {evidence}.")
    return meaning


def assume_all_failed(table: Table, roles: Roles) -> Kinds:
    """With no sign of a survivor every row is a failure, unless some column may be a status that we missed."""
    for column in roles.unplaced:
        if column.has_few_values(4):
            words = {word(text) for text in column.distinct} - {""}
            if len(words) == 2 and (words <= TRUTH.keys() or words == {"t", "f"}):
                table.fail(
                    np.arange(len(table)) == 0,
                    column,
                    f"there is no status column, but this may be one. If it is, give "
                    f"{spelled('status_column', column.header)} with {spelled('failed')}. "
                    f"If every unit failed, give {spelled('ignore', column.header)}.",
                )
    remark = "There is no status column, so every row is taken as a failure."
    if roles.unplaced:
        headers = first_few(column.header for column in roles.unplaced)
        table.warnings.append(f"{remark} If the status is in {headers}, give {spelled('status_column')}.")
    else:
        table.notes.append(remark)
    return np.full(len(table), Kind.FAILED, np.int8)
