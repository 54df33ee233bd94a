"""What happened in each row of a log, from its type of work and whatever else the row says."""

import re

import numpy as np

from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError
from ..columns.causes import failures_from_causes, no_fault_survivors
from ..columns.hints import folded, is_label
from ..columns.roles import Roles
from ..formats.table import Column, Floats, Table, first_few, shown
from ..options import Options, spelled
from ..request import Request
from .assets import Assets, Places
from .columns import is_order_status
from .work import Work, Works, read_work

SUSPENSIONS_IN_HISTORY_WARNING = WarningKind(
    "suspensions_in_history", "caution", "A suspension in the middle of a unit's history is taken to renew nothing."
)
WORK_TYPE_NOT_FOUND_WARNING = WarningKind(
    "work_type_not_found", "grave", "Every work order is taken as a failure, though a column may give its type."
)
_MOST_REPEATS = 10_000


def work_of_rows(table: Table, roles: Roles, request: Request, assets: Assets, dates: Column, when: Floats) -> Works:
    by_role, options, is_undated = roles.by_role, request.options, np.isnan(when)
    named = [by_role[role] for role in ("replaced", "candidates", "confirmed") if role in by_role]
    names_parts = np.logical_or.reduce([np.zeros(len(table), bool), *(~column.missing() for column in named)])
    if status := by_role.get("status"):
        works = read_work(table, status, options, assets.of_row, when)
        is_untyped = (works == Work.NONE) & (names_parts | ~is_undated)
        is_last = (when == assets.greatest(when)[assets.of_row]) & ~names_parts & ("time" in by_role)
        table.refuse(is_untyped & ~is_last, status, "the type of work is missing. Fill it in.")
        works[is_untyped] = Work.SUSPENDED
    else:
        works = _without_types(table, roles, options, is_undated & ~names_parts)
    for column in filter(is_order_status, [*roles.unplaced, *roles.ignored]):
        marks = [bool(re.fullmatch(r"can|cancell?ed|void(?:ed)?|rejected", folded(text))) for text in column.distinct]
        if (cancelled := column.spread(marks, bool)).any():
            table.notes.append(f"Skipped cancelled work at {table.where_all(cancelled)}.")
            works[cancelled], when[cancelled] = Work.NONE, np.nan
    # A unit may be listed as running, or as installed, with nothing more.
    works[is_undated & ~names_parts & np.isin(works, [Work.OTHER, Work.SUSPENDED, Work.END, Work.INSTALLED])] = (
        Work.NONE
    )
    table.refuse(is_undated & (works != Work.NONE), dates, "this row does not say when. Fill it in, or remove the row.")
    findings = [*named, *filter(None, [status])]
    works[no_fault_survivors(table, findings, works == Work.FAILURE, request)] = Work.OTHER
    return works


def _without_types(table: Table, roles: Roles, options: Options, is_empty: np.ndarray) -> Works:
    works = np.where(is_empty, Work.NONE, Work.FAILURE).astype(np.int8)
    causes = roles.by_role.get("candidates")
    if causes and "time" in roles.by_role and "replaced" not in roles.by_role and "preventive" not in options:
        works[~failures_from_causes(table, causes, options) & ~is_empty] = Work.SUSPENDED
        return works
    likely = [
        column
        for column in roles.unplaced
        if column.has_few_values(12) and len(column.filled_texts()) > 1 and not is_label(column.header)
    ]
    readings = [Reading(f"it is {shown(column.header)}", {"status_column": column.header}) for column in likely[:3]]
    for name in ("failed", "preventive", "running", "retired"):
        if name in options:
            problem = worded("{} needs a column of work types.", spelled(name))
            raise UndecidedError(Question(problem, readings, worded("Name it with {}.", spelled("status_column"))))
    remark = "No column gives the type of work, so every work order is taken as a failure."
    if not likely:
        table.notes.append(remark)
        return works
    headers = tuple(column.header for column in likely)
    table.questions.append(
        Question(
            worded("{} If {} gives it, name that with {}.", remark, first_few(headers), spelled("status_column")),
            [Reading("all are failures", {"ignore": ",".join(headers)})],
            kind=WORK_TYPE_NOT_FOUND_WARNING,
            columns=headers,
            lapses=True,
        )
    )
    return works


def with_counts(table: Table, column: Column, counts: Places, works: Works) -> Works:
    problem = "in a log, a count is the number of failures of one unit at one age. Give each unit rows of its own."
    table.refuse(counts > np.where(works == Work.FAILURE, _MOST_REPEATS, 1), column, problem)
    return np.where((works == Work.FAILURE) & (counts == 0), np.int8(Work.OTHER), works)


def question_suspensions(
    table: Table, by_role: dict[str, Column], is_suspended: np.ndarray, assets: Assets, when: Floats
) -> None:
    """In life data, a part that is changed before it fails is a suspension. Spans of observation only meet at one."""
    is_early = is_suspended & (when < assets.greatest(when)[assets.of_row])
    if not is_early.any() or "status" not in by_role or "entry" in by_role:
        return
    status = by_role["status"]
    value = status.value(int(is_early.argmax()))
    problem = (
        f"{shown(value)} comes before the end of a unit's history in {counted(int(is_early.sum()), 'row')}, at "
        f"{table.where_all(is_early)}. It is taken to renew nothing."
    )
    otherwise = worded("If those rows are planned work, give them a type of their own in {}.", spelled("preventive"))
    readings = [Reading("that is so", {"running": value})]
    table.questions.append(
        Question(problem, readings, otherwise, kind=SUSPENSIONS_IN_HISTORY_WARNING, columns=(status.header,))
    )
