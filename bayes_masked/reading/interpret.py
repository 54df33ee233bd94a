"""One reading of a table: from its cells, and what the user said of them, to records."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..data.candidates import name_key
from ..data.records import FAILED, LIMIT_COLUMN, SPREAD_COLUMN, Data, with_observation
from ..errors import DataError
from ..wording import worded
from .advice import Question, WordedError
from .columns.ages import Ages, read_ages, split_pairs
from .columns.causes import (
    check_variety,
    no_fault_survivors,
    other_findings,
    read_causes,
)
from .columns.conventions import Convention
from .columns.dated import Calendar, PastAsOfError, read_dated
from .columns.dates import date_of
from .columns.numbers import Numbers
from .columns.roles import Roles, describe_roles, find_roles
from .columns.rules import check_ages, read_counts, read_cutoff, read_entry
from .columns.serials import question_serials
from .columns.sheet_columns import check_cells
from .columns.spread import check_layout, spread_columns, with_stated_spread
from .columns.status import Kind, Kinds
from .columns.survivors import read_kinds, settle_status
from .columns.suspects import find_suspect_columns, gather
from .columns.units import unit_of_columns
from .columns.unused import question_unused
from .earlier import cut_back, options_to_the_end
from .formats.table import Table
from .in_service import out_of_service, with_removals, with_the_rest_in_service
from .layouts.detection import other_layout
from .layouts.shipments import add_survivors, months_shipped
from .logs.reader import is_log, read_log
from .option_checks import check_needs, idle_warnings, unheeded_warnings
from .options import spelled
from .request import Request
from .unreported import with_reporting_limit
from .warranty.extract import Extract
from .warranty.production import by_build_date
from .warranty.stated import warranty_columns, with_stated_warranty
from .warranty.stock import add_survivors_and_stock
from .warranty.unused import ask_about_unsold, question_warranty_columns, with_sale_column
from .warranty.usage import with_limit_and_survey, with_readings
from .warranty.waits import with_delays, with_sales, without_idle_sales

_AGES = ("time", "start", "end", "entry", "cutoff")


def interpret(table: Table, request: Request) -> tuple[Data, list[Question]]:
    """The records, and the questions that should become warnings of theirs. The table is left as it was."""
    if is_log(request.options):
        table = table.copy()
        return _with_remarks(read_log(table, request), table)
    try:
        data, read, convention = _any_layout(table.copy(), request)
    except PastAsOfError as past:
        whole = replace(request, options=options_to_the_end(request.options, past))
        data, read, convention = _any_layout(table.copy(), whole)
        data = cut_back(data, read, past, convention)
    data = without_idle_sales(with_reporting_limit(data, read, request.options, convention), read)
    return _with_remarks(data, read)


def _with_remarks(data: Data, read: Table) -> tuple[Data, list[Question]]:
    notes, warnings = tuple(dict.fromkeys(read.notes)), tuple(dict.fromkeys(read.warnings))
    return replace(data, notes=notes, warnings=warnings), read.questions


def _any_layout(table: Table, request: Request) -> tuple[Data, Table, Convention]:
    """The records, the table that has the remarks on them, and how ages were taken from periods."""
    extract = None
    if found := other_layout(table, request):
        layout, rows = found
        check_layout(spread_columns(table, request))
        table = rows.table
        if request.shipments is not None and not rows.has_used_shipments:
            raise WordedError(
                worded("This table says itself how many units there are. Leave out {}.", spelled("shipments"))
            )
        table.warnings.extend(idle_warnings(request.options, layout))
        data, _ = _records(table, rows.roles, request)
        data = out_of_service(data, table, rows.removed)
        as_of = None if rows.as_of is None else date_of(rows.as_of)
        data = with_observation(replace(data, unit=rows.unit, as_of=as_of), timeline=rows.timeline, spread=rows.spread)
        convention = rows.convention
    else:
        data, calendar, extract = _one_a_row(table, request)
        convention = calendar.convention if calendar else Convention()
    return with_limit_and_survey(with_the_rest_in_service(data), table, request, extract), table, convention


def _one_a_row(table: Table, request: Request) -> tuple[Data, Calendar | None, Extract | None]:
    request = with_sale_column(table, request)
    options = request.options
    table.refuse_if_uneven()
    stated = spread_columns(table, request) | warranty_columns(table, request)
    roles = find_roles(table, request, reserved=list(stated.values()))
    if not len(table):
        raise DataError("There are headers but no rows. Add a row for each unit, or for each group of like units.")
    by_role = roles.by_role
    settle_status(table, roles, options)
    check_needs(options, by_role)
    ask_about_unsold(table, roles)
    if extract := Extract.of(table, roles, request):
        if extract.order:
            request = replace(request, options=options | {"date_order": extract.order})
        if extract.leave_out_faults(table, request):
            return _one_a_row(table, request)
        extract.place_failed_part()
    describe_roles(table, roles)
    split_pairs(roles)
    by_role |= stated
    data, calendar = _records(table, roles, request, extract)
    table.warnings.extend(unheeded_warnings(options, by_role, roles.suspects))
    if calendar is None:
        ages = [by_role[role] for role in _AGES if role in by_role]
        data = replace(data, unit=unit_of_columns(table, ages, roles.unplaced, options))
    else:
        check_layout(stated)
        data = calendar.place(data)
    question_warranty_columns(table, roles, data, request)
    question_unused(table, roles, data, options)
    question_serials(table, roles, data, is_complete=request.shipments is not None)
    is_by_period = calendar is not None and calendar.is_monthly
    if calendar and request.shipments is not None and extract and extract.stock:
        data, is_by_period = add_survivors_and_stock(data, table, calendar, request.shipments, extract)
    elif calendar and request.shipments is not None:
        listed, dates = calendar, by_role["in_service"]
        if extract and extract.has_production:
            listed, dates = by_build_date(calendar, extract.dates["build_date"]), by_role["build_date"]
        data, is_by_period = add_survivors(data, table, listed, request.shipments, dates)
    if extract and calendar:
        data = with_sales(with_delays(data, table, extract, calendar), table, extract, calendar, request)
    if extract:
        data = with_readings(data, table, extract)
    table.warnings.extend(idle_warnings(options, "months" if is_by_period else "dates" if calendar else "ages"))
    return data, calendar, extract


def _records(
    table: Table, roles: Roles, request: Request, extract: Extract | None = None
) -> tuple[Data, Calendar | None]:
    by_role, options = roles.by_role, request.options
    if "candidates" in by_role:
        check_variety(by_role["candidates"], options)
    kinds = read_kinds(table, roles, options)
    numeric = [by_role[role] for role in (*_AGES, "count", SPREAD_COLUMN, LIMIT_COLUMN) if role in by_role]
    numbers = Numbers(table, numeric, [*roles.unplaced, *roles.ignored], options.get("decimal"))
    calendar = None
    if "in_service" in by_role:
        shipped = partial(months_shipped, request.shipments)
        ages, calendar = read_dated(table, by_role, kinds, options, shipped, extract.other_dates if extract else None)
    else:
        ages = read_ages(table, roles, numbers, kinds)
    findings = [by_role[role] for role in ("status", "candidates", "confirmed") if role in by_role]
    findings += other_findings(roles.unplaced, by_role.get("candidates"))
    cleared = no_fault_survivors(table, findings, _statuses(ages) == FAILED, request)
    if cleared.any():
        ages = ages.running_at_the_end(cleared)
    check_ages(table, ages)
    count = read_counts(table, numbers, by_role.get("count"))
    entry = read_entry(table, numbers, by_role.get("entry"), ages)
    cutoff = read_cutoff(table, numbers, by_role.get("cutoff"), ages, entry, count)
    status = _statuses(ages)
    check_cells(table, by_role, roles.unplaced, status == FAILED)
    candidates, known = by_role.get("candidates"), request.never_suspected
    if candidates is None:
        roles.suspects = roles.suspects or find_suspect_columns(table, roles, status == FAILED)
        if roles.suspects:
            candidates, names = gather(table, roles.suspects)
            known = [name for name in names if name_key(name) not in (request.modules or ())]
            options = {name: value for name, value in options.items() if name != "set_separator"}
            request = replace(request, options=options, components=known)
    causes = read_causes(table, candidates, by_role.get("confirmed"), status == FAILED, cleared, known, request)
    data = Data(
        start=ages.start + 0.0,  # No negative zeros.
        end=ages.end,
        status=status,
        count=count,
        entry=entry + 0.0,
        cutoff=cutoff,
        **causes._asdict(),
        covariates=_covariates(table, roles, numbers),
        lines=table.lines,
        line_word=table.line_word,
    )
    data = with_removals(data, table, roles, calendar, cleared, has_shipments=request.shipments is not None)
    if calendar is None:
        data = with_stated_warranty(with_stated_spread(data, table, numbers, by_role), table, numbers, by_role, request)
    return data, calendar


def _statuses(ages: Ages) -> Kinds:
    return np.where(ages.kinds >= Kind.LEFT, np.int8(FAILED), ages.kinds)


def _covariates(table: Table, roles: Roles, numbers: Numbers) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for column in table.columns:
        if column in roles.ignored or (column in roles.unplaced and column not in roles.suspects):
            name = column.header
            while name in columns:
                name += "_again"
            if name != column.header:
                table.notes.append(f"A second column {column.header!r} is kept as {name!r}.")
            columns[name] = numbers.covariate(column)
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(table)))
    frame.attrs = {}
    return frame
