"""Finding the status column, and reading each row's kind from it."""

import re

import numpy as np

from ...wording import worded
from ..formats.table import Column, Mask, Table, first_few
from ..options import MAX_COMPONENTS, Options, spelled
from .headers import FAILED_HEADER, RUNNING_HEADER, plain
from .names import is_no_fault
from .roles import Roles, is_surpyval
from .status import (
    KIND_OF_WORD,
    SURVIVOR_WORDS,
    TRUTH,
    Kind,
    Kinds,
    given_words,
    is_code,
    misspelt_status,
    names_statuses,
    word,
)
from .status_readings import blank_readings, may_name_causes, status_readings

_SURPYVAL = {"0": Kind.FAILED, "1": Kind.RUNNING, "-1": Kind.LEFT, "2": Kind.INTERVAL}
_NO_STATUS = "the status is missing. Write failed or running, or remove the row if it holds units or totals."
_OTHER_MEANINGS = worded(
    "Otherwise say what the values mean with {}, {} and {}; or write failed, running or withdrawn.",
    spelled("failed"),
    spelled("running"),
    spelled("left_censored"),
)


def find_status_column(roles: Roles, options: Options) -> None:
    """Where no header names the status, take the one column that holds nothing but status words."""
    given = given_words(options)
    found = []
    for column in roles.unplaced:
        words = {word(text) for text in column.distinct} if given and column.has_few_values(20) else set()
        if names_statuses(column) or (words & given.keys() and len(words - given.keys()) <= 1):
            found.append(column)
    if len(found) == 1:
        roles.place("status", found[0])


def status_names_causes(column: Column, options: Options) -> bool:
    """Whether a column headed `Event` or the like holds the causes of failures, and a word for survivors."""
    if given_words(options) or "status_column" in options or not may_name_causes(column):
        return False
    if not column.has_few_values(200):
        return False
    words = {word(text) for text in column.distinct}
    names = words - SURVIVOR_WORDS
    are_names = not any(name in KIND_OF_WORD or is_code({name}) or not name or misspelt_status(name) for name in names)
    return len(names) > 1 and names != words and are_names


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
    elif codes and is_code(codes):
        _check_blanks(table, column, column.blank())
        meaning = _settle_codes(table, roles, codes, has_cause) | meaning
    elif meaning:
        meaning = _complete_given(meaning, present)
    # Whether these failed is settled with the causes.
    findings = present if len(present) <= MAX_COMPONENTS else ()
    meaning = {each: Kind.FAILED for each in findings if is_no_fault(each)} | KIND_OF_WORD | meaning
    kinds = column.spread([meaning.get(each, -1) for each in words], np.int8)
    if (kinds < 0).any():
        _check_blanks(table, column, (kinds < 0) & column.blank())
        readings = status_readings(
            roles, present - meaning.keys(), {meaning[each] for each in present & meaning.keys()}
        )
        table.ask(kinds < 0, column, "this is not a status.", readings, _OTHER_MEANINGS)
    return kinds


def _check_blanks(table: Table, column: Column, blanks: Mask) -> None:
    if blanks.any() and (readings := blank_readings(column)):
        table.ask(blanks, column, _NO_STATUS, readings)
    table.refuse(blanks, column, _NO_STATUS)


def _complete_given(meaning: dict[str, Kind], present: set[str]) -> dict[str, Kind]:
    """The values that the user defined, and what follows for the others."""
    # Whoever says that 1 is a failure says so of TRUE and yes.
    by_truth = {TRUTH[each]: kind for each, kind in meaning.items() if each in TRUTH}
    meaning = {each: by_truth[truth] for each, truth in TRUTH.items() if truth in by_truth} | meaning
    # With one side of a two-valued status defined, the other value is the other side.
    rest = present - meaning.keys() - KIND_OF_WORD.keys() - {""}
    if "t" in present and "t" in meaning and "f" not in meaning:
        rest |= present & {"f"}  # Beside T, an F is false.
    open_sides = [side for side in (Kind.RUNNING, Kind.FAILED) if side not in meaning.values()]
    if len(rest) == 1 and open_sides and (present & meaning.keys() or is_code(rest)):
        meaning[rest.pop()] = open_sides[0]
    return meaning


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
        table.ask(np.arange(len(table)) == 0, column, problem, status_readings(roles, codes, set()), _OTHER_MEANINGS)
    meaning = {each: Kind.FAILED if each in failures else Kind.RUNNING for each in sorted(codes)}
    reading = " and ".join(f"{each} is {kind.name.lower()}" for each, kind in meaning.items())
    table.notes.append(f"In {column.header!r}, {reading}, going by {evidence}.")
    return meaning
