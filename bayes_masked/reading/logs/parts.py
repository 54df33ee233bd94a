"""The parts that each row of a log suspects, confirms as the cause, and replaces."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.candidates import name_key
from ...data.records import UNKNOWN_CAUSE, CandidateSet
from ...data.repair_log import NOT_SAID, NOTHING
from ...warning import WarningKind
from ..advice import Question, Reading
from ..columns.causes import check_variety, read_causes
from ..columns.dates import holds_dates
from ..columns.hints import folded, hints_at, is_label
from ..columns.names import MODULES_NOT_NAMED_WARNING, is_no_fault, is_not_known_yet
from ..columns.numbers import sniffed_numbers
from ..columns.roles import Roles
from ..columns.status import SURVIVOR_WORDS, word
from ..columns.suspects import gather
from ..formats.cells import ERROR_PROBLEM, error_rows
from ..formats.table import MISSING, Column, Mask, Table, ignoring, shown
from ..request import Request
from .assets import Assets
from .columns import is_order_status

type Codes = NDArray[np.int64]

# Beside `NOT_SAID` and `NOTHING`, a cell may be empty.
BLANK = -3
PARTS_NOT_FOUND_WARNING = WarningKind(
    "parts_not_found", "caution", "A log's units are each read as one part, though a column may name the parts."
)
_AND = re.compile(r"\s+and\s+|\s*[&+]\s*", re.IGNORECASE)
_NOTHING = re.compile(r"none|nil|nothing(?: replaced)?|no parts?(?: \w+)?|keine?|aucune?")
_EVERYTHING = re.compile(r"all(?: parts)?|everything|(?:whole|complete|entire) (?:unit|machine|system|asset)")


@dataclass(frozen=True)
class Parts:
    """Each array has a row's place in `sets`, or else `BLANK`, `NOT_SAID` or `NOTHING`."""

    components: tuple[str, ...]
    sets: list[CandidateSet]
    suspected: Codes
    confirmed: Codes
    replaced: Codes


def release_symptoms(table: Table, roles: Roles, request: Request) -> None:
    """Beside the parts replaced, a column such as `Cause` may hold words like leak or wear, which are not parts."""
    if (replaced := roles.by_role.get("replaced")) is None:
        return
    parts = _words(replaced)
    for role in ("candidates", "confirmed"):
        column = roles.by_role.get(role)
        if column is None or f"{role}_column" in request.options or name_key(column.header) == role:
            continue
        texts = [text for text in column.filled_texts() if _meaning(text, request) is None]
        naming = [text for text in texts if request.defines(text) or _names(text) & parts]
        if parts and 2 * len(naming) < len(texts):
            roles.release(role)
            table.notes.append(f"{shown(column.header)} does not name the parts that are replaced, so it is not used.")


def question_unused_parts(table: Table, roles: Roles, assets: Assets) -> None:
    """With no column of parts, one of a few words that change from order to order may hold them."""
    if (
        roles.suspects
        or {"replaced", "candidates", "confirmed"} & roles.by_role.keys()
        or "status" not in roles.by_role
    ):
        return
    for column in roles.unplaced:
        if not column.has_few_values(len(table) // 2) or sniffed_numbers(column) is not None or holds_dates(column):
            continue
        is_other = is_label(column.header) or hints_at(column.header, "remark", "condition") or is_order_status(column)
        if (hints_at(column.header, "part", "cause") or not is_other) and assets.varies(column):
            name = shown(column.header)
            readings = [
                Reading(f"{name} holds the parts replaced", {"replaced_column": column.header}),
                ignoring(column),
            ]
            problem = "No column names the parts, so each unit is read as one part."
            table.questions.append(Question(problem, readings, kind=PARTS_NOT_FOUND_WARNING, columns=(column.header,)))
            return


def _as_lists(column: Column, request: Request) -> Column:
    """Parts that were replaced together may be joined by `and`, `&` or `+`, if each is also named otherwise."""
    joined = [text for text in column.distinct if _AND.search(text) and '"' not in text and not request.defines(text)]
    if not joined or "set_separator" in request.options:
        return column
    named = _words(column)
    lists = {text: _AND.sub("|", text) for text in joined}
    lists = {text: parts for text, parts in lists.items() if _names(parts) <= named}
    return Column(column.header, pd.Series(column.spread([lists.get(text, text) for text in column.distinct], object)))


def _words(column: Column) -> set[str]:
    return {name for text in column.filled_texts() for name in _names(text)}


def _names(text: str) -> set[str]:
    return {name_key(name) for name in re.split(r"[|;,/*]| or ", text)}


def read_parts(table: Table, roles: Roles, request: Request, is_work: Mask, failed: Mask) -> Parts:
    by_role, known = roles.by_role, list(request.never_suspected)
    suspects = by_role.get("candidates")
    if roles.suspects:
        suspects, names = gather(table, roles.suspects)
        known += [name for name in names if name_key(name) not in (request.modules or ())]
    columns = {
        "replaced": (_as_lists(by_role["replaced"], request) if "replaced" in by_role else None, is_work),
        # With no other column for them, that of the suspects also names the parts of planned work.
        "suspected": (suspects, failed if "replaced" in by_role else is_work),
        "confirmed": (by_role.get("confirmed"), failed),
    }
    sets: dict[CandidateSet, int] = {(): 0}
    codes = {name: np.full(len(table), BLANK) for name in columns}
    for name, (column, rows) in columns.items():
        if column is not None:
            codes[name], known = _read_column(table, column, rows, known, sets, request)
    if confirmed := by_role.get("confirmed"):
        several = np.array([len(members) > 1 for members in sets])[np.maximum(codes["confirmed"], 0)]
        table.refuse(several, confirmed, "a confirmed cause is one component. Name it alone.")
    # It is enough that one column names a module.
    unnamed = [warning for warning in table.warnings if MODULES_NOT_NAMED_WARNING.matches(warning)]
    if len(unnamed) < sum(column is not None for column, _ in columns.values()):
        table.warnings[:] = [warning for warning in table.warnings if warning not in unnamed]
    return Parts(tuple(known) or ("unit",), list(sets), **codes)


def _read_column(
    table: Table, column: Column, rows: Mask, known: Sequence[str], sets: dict[CandidateSet, int], request: Request
) -> tuple[Codes, list[str]]:
    """Each row's code, and the components with those that the column adds. `sets` gains its sets."""
    check_variety(column, request.options)
    table.refuse(error_rows(column) & rows, column, ERROR_PROBLEM)
    meanings = [_meaning(text, request) for text in column.distinct]
    names_parts = rows & column.spread([meaning is None for meaning in meanings], bool)
    codes = np.where(rows, column.spread([meaning or 0 for meaning in meanings], np.int64), BLANK)
    request = replace(request, components=[*request.components, *known])
    causes = read_causes(table, column, None, names_parts, ~names_parts, known, request)
    places = np.array([sets.setdefault(members, len(sets)) if members else NOT_SAID for members in causes.sets], int)
    codes[names_parts] = places[causes.set_index[names_parts]]
    return codes, list(causes.components)


def _meaning(text: str, request: Request) -> int | None:
    """The code of a cell that names no part. That of the whole unit is 0."""
    if request.defines(text):
        return None
    key = name_key(text)
    if key == "*" or _EVERYTHING.fullmatch(key):
        return 0
    if key in UNKNOWN_CAUSE or is_not_known_yet(text):
        return NOT_SAID
    if key == "-" or _NOTHING.fullmatch(folded(text)) or is_no_fault(text):
        return NOTHING
    return BLANK if key in MISSING | {"[]"} or word(text) in SURVIVOR_WORDS else None
