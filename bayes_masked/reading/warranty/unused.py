"""Columns of report dates, build dates and usage that no option names."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.records import FAILED, Data
from ...data.time_at_risk import TimeAtRisk
from ...warning import WarningKind
from ...wording import joined, worded
from ..advice import Question, Reading, all_of
from ..columns.dates import holds_dates
from ..columns.headers import guess_role, plain
from ..columns.months import names_months
from ..columns.numbers import sniffed_numbers
from ..columns.roles import Roles
from ..columns.units import unit_in
from ..formats.table import Column, Mask, Table, shown
from ..layouts.shipments import date_column
from ..options import spelled
from ..request import Request
from .production import BUILD_WORDS, SALE_WORDS

_REPORT_WORDS = re.compile(
    r"\b(?:report\w*|claim\w*|receiv\w+|submi\w+|notif\w+|filed|logged|entered|process\w+|paid)\b"
)
_REPAIR_WORDS = re.compile(r"\b(?:repair\w*|fail\w*|fault|breakdown|incident|occur\w+)\b")
_USAGE_WORDS = re.compile(r"\b(?:odo(?:meter)?|mileage|kilometerstand|laufleistung|(?:hour ?)?meter|usage)\b")
_NOT_A_READING = re.compile(r"\b(?:per|rate|annual|yearly|daily|monthly|limit|date|labou?r|class|type|rated|down\w*)\b")
_NOT_A_SALE = re.compile(r"\b(?:last|next|out|end|claim\w*|repair\w*)\b|^service")
_USUAL_LIMITS = 1000 * np.array([12, 18, 20, 24, 25, 30, 36, 40, 50, 60, 70, 75, 80, 100, 120, 150, 160, 200, 250])
# Readings stop at a limit if at least so many lie in each of the two stretches of this share under it.
_FEWEST_NEAR, _STRETCH = 5, 0.1

UNUSED_WARRANTY_COLUMNS_WARNING = WarningKind(
    "unused_warranty_columns", "grave", "Columns of report dates, build dates or usage are present, and are not used."
)


def with_sale_column(table: Table, request: Request) -> Request:
    """Report and build dates need dates in service, so a looser header, such as `Registered`, will do for those."""
    options = request.options
    if "in_service_column" in options or not {"report_date_column", "build_date_column"} & options.keys():
        return request
    free = request.free(table)
    if any((guess := guess_role(column.header)) and guess.role == "in_service" for column in free):
        return request
    sold = [column for column in _named(free, SALE_WORDS) if not guess_role(column.header) and _is_dated(column)]
    sold = [column for column in sold if not _NOT_A_SALE.search(plain(column.header))]
    return replace(request, options=options | {"in_service_column": sold[0].header}) if len(sold) == 1 else request


def ask_about_unsold(table: Table, roles: Roles) -> None:
    """Units with neither a date in service nor a failure may be unsold, which takes their build dates."""
    by_role = roles.by_role
    if "in_service" not in by_role or "build_date" in by_role:
        return
    is_undated = by_role["in_service"].missing() & by_role["failure_date"].missing()
    if not is_undated.any():
        return
    dated = [column for column in roles.unplaced if _is_dated(column) and not column.missing()[is_undated].all()]
    problem = "the date in service is missing, as that of an unsold unit is."
    otherwise = worded(
        "Otherwise add a column of build dates, named with {}; or give the date; or remove the units not yet sold.",
        spelled("build_date_column"),
    )
    readings = [_as_build_date(column) for column in _named(dated, BUILD_WORDS) or dated]
    table.ask(is_undated, by_role["in_service"], problem, readings, otherwise)


def question_warranty_columns(table: Table, roles: Roles, data: Data, request: Request) -> None:
    """Ask one question about them all. `data` has the table's rows."""
    failed = data.status == FAILED
    found = dict(_unused(roles, data, failed, request)) if failed.any() else {}
    if not found:
        return
    headers = tuple(column.header for column in found)
    options = {name: text for reading in found.values() for name, text in reading.options.items()}
    problem = (
        f"The column{'s' if len(found) > 1 else ''} {all_of([shown(header) for header in headers])} "
        f"{'are' if len(found) > 1 else 'is'} not used."
    )
    risks = {
        "report_date_column": "Claims that are still on their way make a fleet look better than it is.",
        "build_date_column": "Shipments are taken to have gone into service as they were built.",
        "usage_column": "Every part is taken to age by time, and no limit of usage to end the warranty.",
    }
    readings = [
        Reading(all_of([reading.condition for reading in found.values()]), options),
        Reading(f"{'they do' if len(found) > 1 else 'it does'} not matter", {"ignore": ",".join(headers)}),
    ]
    otherwise = ""
    if "usage_column" in options and "usage_limit" not in options | request.options:
        otherwise = worded("If the warranty ends at some usage, give {} too.", spelled("usage_limit"))
    text = joined(" ", [problem, *(risk for option, risk in risks.items() if option in options)])
    table.questions.append(Question(text, readings, otherwise, UNUSED_WARRANTY_COLUMNS_WARNING, headers, lapses=True))


def _unused(roles: Roles, data: Data, failed: Mask, request: Request) -> Iterator[tuple[Column, Reading]]:
    by_role = roles.by_role
    free = [column for column in roles.unplaced if column not in roles.suspects]
    if "in_service" in by_role:
        dated = [column for column in free if _is_dated(column)]
        if "report_date" not in by_role:
            of_claims = [column for column in dated if _is_only_for(column, ~by_role["failure_date"].missing())]
            yield from _report_dates(of_claims, by_role["failure_date"])
        when = None if request.shipments is None else date_column(request.shipments)
        if "build_date" not in by_role and when and BUILD_WORDS.search(plain(when.header)):
            yield from ((column, _as_build_date(column)) for column in _named(dated, BUILD_WORDS)[:1])
    if "usage" not in by_role:
        for column in free:
            if _holds_readings(column, data, failed, is_dated="in_service" in by_role):
                yield column, _as_usage(column, failed, request)
                break


def _report_dates(columns: list[Column], failure: Column) -> Iterator[tuple[Column, Reading]]:
    repairs = [column for column in _named(columns, _REPAIR_WORDS) if not _REPORT_WORDS.search(plain(column.header))]
    if repairs and _REPORT_WORDS.search(plain(failure.header)):
        condition = f"units failed on {shown(repairs[0].header)} and were reported on {shown(failure.header)}"
        options = {"failure_date_column": repairs[0].header, "report_date_column": failure.header}
        yield repairs[0], Reading(condition, options)
    elif reports := _named(columns, _REPORT_WORDS):
        header = reports[0].header
        yield reports[0], Reading(f"claims arrived on {shown(header)}", {"report_date_column": header})


def _holds_readings(column: Column, data: Data, failed: Mask, *, is_dated: bool) -> bool:
    """Beside ages that are not from dates, a column that every unit has is more likely another age, or a covariate."""
    words, unit = plain(column.header), unit_in(column.header)
    is_named = _USAGE_WORDS.search(words) or unit in ("miles", "km") or (is_dated and unit in ("hours", "cycles"))
    if not is_named or _NOT_A_READING.search(words) or "/" in column.header or (unit and unit == data.unit):
        return False
    if TimeAtRisk(data).is_left_truncated.any() or TimeAtRisk(data).is_right_truncated.any():
        return False
    if not is_dated and (failed.all() or not _is_only_for(column, failed)):
        return False
    claimed = column.take(np.flatnonzero(failed))
    return sniffed_numbers(claimed) is not None and len(claimed.filled_texts()) > min(failed.sum() / 2, 10)


def _as_usage(column: Column, failed: Mask, request: Request) -> Reading:
    condition, options = f"{shown(column.header)} is the usage", {"usage_column": column.header}
    readings = sniffed_numbers(column.take(np.flatnonzero(failed)))
    assert readings is not None
    for limit in () if "usage_limit" in request.options else _USUAL_LIMITS[np.nanmax(readings) <= _USUAL_LIMITS][:1]:
        before, last = np.histogram(readings, limit * (1 - _STRETCH * np.array([2, 1, 0])))[0]
        if min(before, last) >= _FEWEST_NEAR and 2 * last >= before:
            return Reading(f"{condition}, covered up to {limit:,}", options | {"usage_limit": str(limit)})
    return Reading(condition, options)


def _as_build_date(column: Column) -> Reading:
    return Reading(f"units were built on {shown(column.header)}", {"build_date_column": column.header})


def _named(columns: list[Column], words: re.Pattern[str]) -> list[Column]:
    return [column for column in columns if words.search(plain(column.header))]


def _is_dated(column: Column) -> bool:
    """A few claims among many units may all miss a column's sample."""
    if not column.sample.filled_texts():
        column = column.take(np.flatnonzero(~column.blank()))
    return holds_dates(column) or names_months(column)


def _is_only_for(column: Column, rows: Mask) -> bool:
    return bool(column.missing()[~rows].all())
