"""One reading of a table as a maintenance log."""

import numpy as np

from ...data.records import Data
from ...errors import DataError
from ...wording import worded
from ..advice import Question, Reading, UndecidedError, WordedError
from ..columns.dates import holds_dates
from ..columns.hints import folded
from ..columns.numbers import Numbers, sniffed_numbers
from ..columns.roles import Roles
from ..columns.rules import read_counts
from ..formats.table import Table, shown
from ..options import OPTIONS, Options, spelled
from ..request import Request
from .assets import Assets, Places, Register, in_register
from .calendar import DatedLog
from .columns import find_log_roles
from .meter import MeteredLog
from .orders import Orders, gather_orders
from .parts import question_unused_parts, read_parts, release_symptoms
from .retirements import with_undated_retirements
from .rows import question_suspensions, with_counts, work_of_rows
from .spells import as_spells
from .work import Work, has_endings

_NOT_FOR_LOGS: tuple[str, ...] = ("cutoff_column", "left_censored", "reported_within", "return_ages", "invalid_rows")
_NOT_FOR_LOGS += ("report_date_column", "build_date_column", "no_sale_date")
_NOT_FOR_LOGS += ("usage_column", "usage_date_column", "usage_limit", "usage_rates")
_ROLE_NAMES = {"id": "the unit", "failure_date": "date", "status": "work type", "in_service": "installation"}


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
    table.refuse_if_uneven()
    roles = find_log_roles(table, request)
    if not len(table):
        raise DataError("There are headers but no rows. Add a row for each work order.")
    by_role = roles.by_role
    release_symptoms(table, roles, request)
    with in_register():
        installed = options.get("in_service_column")
        register = None if request.shipments is None else Register.of(request.shipments, by_role, installed)
    assets = Assets(table, by_role["id"], register)
    is_dated = _is_dated(table, roles, register, options)
    numeric = [by_role[role] for role in ("time", "entry", "present_reading", "count") if role in by_role]
    numbers = Numbers(table, numeric, [*roles.unplaced, *roles.ignored], options.get("decimal"))
    clock = (
        DatedLog(table, by_role, assets, options) if is_dated else MeteredLog(table, roles, assets, numbers, options)
    )
    _describe(table, roles)
    works = work_of_rows(table, roles, request, assets, clock.column, clock.when)
    counts = read_counts(table, numbers, by_role.get("count")) if "count" in by_role else None
    if counts is not None:
        works = with_counts(table, by_role["count"], counts, works)
    histories = clock.histories(works)
    works[np.isnan(histories.ages)] = Work.NONE
    histories = with_undated_retirements(table, roles, assets, histories)
    if not histories.is_observed.any():
        raise DataError("No unit was in service during the log. Check the dates on which it starts and ends.")
    question_unused_parts(table, roles, assets)
    parts = read_parts(table, roles, request, works <= Work.SUSPENDED, works == Work.FAILURE)
    orders = gather_orders(table, by_role, options, assets.of_row, works, histories, parts)
    if "running" not in options:
        question_suspensions(table, by_role, (works == Work.SUSPENDED) & (orders.of_row < 0), assets, clock.when)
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


def _repeats(orders: Orders, counts: Places | None) -> Places:
    return np.ones(len(orders.ages), np.int64) if counts is None else np.maximum(counts[orders.first_row], 1)
