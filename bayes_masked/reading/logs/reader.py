"""One reading of a table as a maintenance log."""

import re

import numpy as np

from ...data.records import Data
from ...errors import DataError
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError, WordedError
from ..columns.causes import failures_from_causes, no_fault_survivors
from ..columns.dates import holds_dates
from ..columns.hints import folded, is_label
from ..columns.numbers import Numbers, sniffed_numbers
from ..columns.roles import Roles
from ..columns.rules import read_counts
from ..formats.table import Column, Floats, Table, first_few, shown
from ..options import OPTIONS, Options, spelled
from ..request import Request
from .assets import Assets, Places, Register, in_register
from .calendar import DatedLog
from .columns import find_log_roles, is_order_status
from .meter import MeteredLog
from .orders import Orders, gather_orders
from .parts import read_parts, release_symptoms
from .retirements import with_undated_retirements
from .spells import as_spells
from .work import Work, Works, has_endings, read_work

SUSPENSIONS_IN_HISTORY_WARNING = WarningKind(
    "suspensions_in_history", "caution", "A suspension in the middle of a unit's history is taken to renew nothing."
)
WORK_TYPE_NOT_FOUND_WARNING = WarningKind(
    "work_type_not_found", "grave", "Every work order is taken as a failure, though a column may give its type."
)
_NOT_FOR_LOGS: tuple[str, ...] = ("cutoff_column", "left_censored", "reported_within", "return_ages", "invalid_rows")
_NOT_FOR_LOGS += ("report_date_column", "build_date_column", "no_sale_date")
_NOT_FOR_LOGS += ("usage_column", "usage_date_column", "usage_limit", "usage_rates")
_ROLE_NAMES = {"id": "the unit", "failure_date": "date", "status": "work type", "in_service": "installation"}
_MOST_REPEATS = 10_000


def is_log(options: Options) -> bool:
    """Whether the options are those of a log, and do not mix them with others."""
    if "id_column" not in options:
        for name in options:
            if OPTIONS[name].needs == "id":
                template = "{} needs a maintenance log. Name the column that says whose each row is with {}."
                raise WordedError(worded(template, spelled(name), spelled("id_column")))
        return False
    for name in _NOT_FOR_LOGS:
        if name in options:
            template = "{} does not apply to a maintenance log, which has every failure at its own age. Leave it out."
            raise WordedError(worded(template, spelled(name)))
    return True


def read_log(table: Table, request: Request) -> Data:
    options = request.options
    if table.uneven:
        raise DataError(f"The lists differ in length: {table.uneven}. Give each a value for every row.")
    roles = find_log_roles(table, request)
    if not len(table):
        raise DataError("There are headers but no rows. Add a row for each work order.")
    by_role = roles.by_role
    release_symptoms(table, roles, request)
    with in_register():
        installed = options.get("in_service_column")
        register = None if request.shipments is None else Register.of(request.shipments, by_role["id"], installed)
    assets = Assets(table, by_role["id"], register)
    is_dated = _is_dated(table, roles, register, options)
    numeric = [by_role[role] for role in ("time", "entry", "present_reading", "count") if role in by_role]
    numbers = Numbers(table, numeric, [*roles.unplaced, *roles.ignored], options.get("decimal"))
    clock = (
        DatedLog(table, by_role, assets, options) if is_dated else MeteredLog(table, roles, assets, numbers, options)
    )
    _describe(table, roles)
    works = _works(table, roles, request, assets, clock.column, clock.when)
    counts = read_counts(table, numbers, by_role.get("count")) if "count" in by_role else None
    if counts is not None:
        works = _with_counts(table, by_role["count"], counts, works)
    histories = clock.histories(works)
    works[np.isnan(histories.ages)] = Work.NONE
    histories = with_undated_retirements(table, roles, assets, histories)
    if not histories.is_observed.any():
        raise DataError("No unit was in service during the log. Check the dates on which it starts and ends.")
    parts = read_parts(table, roles, request, works <= Work.SUSPENDED, works == Work.FAILURE)
    orders = gather_orders(table, by_role, options, assets.of_row, works, histories, parts)
    if "running" not in options:
        _question_suspensions(table, by_role, (works == Work.SUSPENDED) & (orders.of_row < 0), assets, clock.when)
    return as_spells(table, roles, numbers, assets, histories, orders, parts.components, _repeats(orders, counts))


def _is_dated(table: Table, roles: Roles, register: Register | None, options: Options) -> bool:
    """Choose between the calendar and a meter, and release the columns of the other."""
    by_role = roles.by_role
    known = by_role.keys() | (register.by_role.keys() if register else set())
    if "time" not in by_role and "failure_date" not in by_role:
        raise UndecidedError(_no_ages(roles))
    is_dated = "time" not in by_role
    if not is_dated and "failure_date" in by_role and not {"time_column", "end_column"} & options.keys():
        # A meter serves only if it also says how far each unit has run since its last work.
        has_ends = "present_reading" in known or ("status" in by_role and has_endings(by_role["status"], options))
        has_gaps = bool((by_role["time"].missing() & ~by_role["failure_date"].missing()).any())
        is_dated = "in_service" in known and ("as_of" in options or has_gaps or not has_ends)
        if "in_service" in known:
            other, role = ("time_column", "time") if is_dated else ("failure_date_column", "failure_date")
            header = by_role[role].header
            table.notes.append(worded("For ages from {}, give {}.", shown(header), spelled(other, header)))
    if is_dated and "entry_column" in options:
        template = "The ages come from dates, so give the date on which the log starts, or its column, with {}."
        raise WordedError(worded(template, spelled("log_start")))
    for role in ("time", "entry", "present_reading") if is_dated else ("in_service",):
        roles.release(role)
    if not is_dated and "as_of" in by_role and holds_dates(by_role["as_of"]):
        roles.release("as_of")
    if not is_dated and "as_of" in options and "as_of" not in by_role:
        table.notes.append(worded("The ages are not from dates, so {} ends no unit's history.", spelled("as_of")))
    return is_dated


def _no_ages(roles: Roles) -> Question:
    numeric = [column for column in roles.unplaced if sniffed_numbers(column) is not None]
    readings = [Reading(f"{shown(each.header)} is the unit's age", {"time_column": each.header}) for each in numeric]
    otherwise = worded(
        "Name a column of ages with {}, or one of dates with {}.",
        spelled("time_column"),
        spelled("failure_date_column"),
    )
    return Question("No column was found that says when the work was done.", readings[:4], otherwise)


def _describe(table: Table, roles: Roles) -> None:
    read_as = [
        f"{shown(column.header)} as {_ROLE_NAMES.get(role, role.replace('_', ' '))}"
        for role, column in sorted(roles.by_role.items(), key=lambda pair: table.columns.index(pair[1]))
        if folded(column.header) != role
    ]
    table.notes.append(f"Read a maintenance log, with {', '.join(read_as)}.")


def _works(table: Table, roles: Roles, request: Request, assets: Assets, dates: Column, when: Floats) -> Works:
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


def _with_counts(table: Table, column: Column, counts: Places, works: Works) -> Works:
    problem = "in a log, a count is the number of failures of one unit at one age. Give each unit rows of its own."
    table.refuse(counts > np.where(works == Work.FAILURE, _MOST_REPEATS, 1), column, problem)
    return np.where((works == Work.FAILURE) & (counts == 0), np.int8(Work.OTHER), works)


def _repeats(orders: Orders, counts: Places | None) -> Places:
    return np.ones(len(orders.ages), np.int64) if counts is None else np.maximum(counts[orders.first_row], 1)


def _question_suspensions(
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
