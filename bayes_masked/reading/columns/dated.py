"""Ages from the dates, or the months, in which units went into service and failed."""

from dataclasses import dataclass

import numpy as np

from ...wording import worded
from ..advice import Reading
from ..formats.table import Column, Floats, Mask, Table
from ..options import Options, spelled
from .ages import Ages, failed_where
from .dates import date_of, read_as_of, read_dates
from .headers import plain
from .periods import first_days, months_of, read_label
from .status import Kind, Kinds
from .units import conversion


@dataclass(frozen=True)
class Calendar:
    """Where dated records lie in time. Dates are days from 1970, or months from then if `is_monthly`.

    Attributes:
        in_service: Each row's date in service.
        as_of: The date on which all the survivors were last seen, if there is one.
        latest: The latest date in the records.
        order: The order of day and month, if it is known.
        head_start: What is added to a difference of dates to make an age: 1 if the month of shipment is in service.
        factor: The units of age in one day, or one month.
    """

    in_service: Floats
    as_of: float | None
    latest: float
    is_monthly: bool
    order: str | None
    head_start: int
    unit: str
    factor: float

    def last_day(self, date: float) -> float:
        return float(first_days(int(date) + 1) - 1) if self.is_monthly else date


def convention(period: str, options: Options, head_start: int) -> str:
    """The note that says what age a return has, where only its period is known."""
    is_exact = options.get("return_ages") == "exact"
    first = f"the {period} of shipment" if head_start else f"the {period} after shipment"
    age, other = ("at exactly k", "interval") if is_exact else ("between the ages k - 1 and k", "exact")
    return worded(
        "A unit returned in its k-th {}, counting {} as the first, failed {}; survivors are at their last "
        "k. The other convention is {}.",
        period,
        first,
        age,
        spelled("return_ages", other),
    )


def as_of_reading(latest: float) -> Reading:
    day = str(date_of(latest))
    return Reading(f"it was taken on {day}, the latest date in it", {"as_of": day})


def read_dated(
    table: Table, by_role: dict[str, Column], kinds: Kinds | None, options: Options
) -> tuple[Ages, Calendar]:
    began, ended, seen = by_role["in_service"], by_role["failure_date"], by_role.get("as_of")
    (first, last, *rest), order, is_monthly = read_dates_or_months(
        table, [began, ended, *([seen] if seen else [])], options
    )
    table.refuse(np.isnan(first), began, "the date in service is missing. Fill it in.")
    as_of = rest[0] if seen else np.full(len(table), np.nan)
    if not seen and "as_of" in options:
        day = as_of_day(options["as_of"], order)
        as_of[:] = months_of(day) if is_monthly else day
    undated = np.isnan(last)
    kinds = failed_where(~undated) if kinds is None else kinds
    running = kinds == Kind.RUNNING
    head_start = int(is_monthly and (~running & (last == first)).any())
    unit, factor = conversion("months" if is_monthly else "days", options)
    age = np.where(undated, as_of, last) - first + head_start
    latest = float(np.fmax(first, last).max())
    common = _common_date(np.where(undated, as_of, np.nan) if seen and undated.any() else as_of)
    calendar = Calendar(first, common, latest, is_monthly, order, head_start, unit, factor)
    _check_status(table, ended, kinds, undated)
    if (unseen := undated & np.isnan(as_of)).any():
        problem = "this unit has not failed, so its age needs the date on which the data was taken."
        readings = [] if seen else [as_of_reading(calendar.last_day(latest))]
        table.ask(unseen, seen or ended, problem, readings, worded("Give the true date with {}.", spelled("as_of")))
    table.refuse(first > as_of, began, "this is after the as-of date. Correct it, or remove units not yet in service.")
    table.refuse(np.floor(last) > as_of, ended, "this is after the as-of date. Correct it, or give a later as-of date.")
    table.refuse(last < first, ended, "this is before the unit went into service. Correct one of the dates.")
    table.refuse(
        ~running & (age == 0),
        ended,
        "the unit failed on the day it went into service, at age 0. Add the time of day, or remove the row if the "
        "unit was dead on arrival.",
    )
    survivors = ""
    if undated.any():
        when = "their as-of date" if seen else date_of(calendar.last_day(as_of[0]))
        survivors = f"; units with no failure date were running on {when}"
    table.notes.append(f"Ages are in {unit} from {began.header!r}{survivors}.")
    start = np.where(kinds == Kind.LEFT, 0.0, age)
    if is_monthly:
        table.notes.append(convention("month", options, head_start))
        if options.get("return_ages") != "exact":
            start = np.where(kinds == Kind.FAILED, age - 1, start)
    return Ages(start * factor, np.where(running, np.inf, age * factor), kinds, ended, ended), calendar


def _check_status(table: Table, ended: Column, kinds: Kinds, undated: Mask) -> None:
    running = kinds == Kind.RUNNING
    table.refuse(undated & ~running, ended, "the unit is no longer running, but has no date. Fill it in.")
    table.refuse(kinds == Kind.INTERVAL, ended, "an interval needs two ages. Give start and end columns, as ages.")
    if "failure" in plain(ended.header).replace("failed", "failure"):
        table.refuse(running & ~undated, ended, "the status says running, yet there is a failure date. Correct one.")


def _common_date(dates: Floats) -> float | None:
    known = dates[~np.isnan(dates)]
    return float(known[0]) if len(known) and known.min() == known.max() else None


def as_of_day(text: str, order: str | None) -> float:
    """The as-of date that an option gives. A month stands for its last day."""
    month = _month_named(text)
    return read_as_of(text, order) if month is None else float(first_days(month + 1) - 1)


def _month_named(text: str) -> int | None:
    label = read_label(text)
    return label.start if label and (label.scale, label.length) == ("month", 1) else None


def names_months(column: Column) -> bool:
    """Whether a column holds months such as `2025-02` or `Feb-25`, and not days."""
    texts = column.sample.filled_texts()[:5]
    return bool(texts) and all(_month_named(text) is not None for text in texts)


def read_months(table: Table, column: Column) -> Floats:
    months = column.spread([_month_named(text) for text in column.distinct], float)
    table.refuse(np.isnan(months) & ~column.missing(), column, "this is not a month. Write it as 2025-06.")
    return months


def read_dates_or_months(
    table: Table, columns: list[Column], options: Options
) -> tuple[list[Floats], str | None, bool]:
    """The columns as days; or all as months, if one has no days. Then the order of day and month, and which it is."""
    monthly = [column for column in columns if names_months(column)]
    daily = [column for column in columns if column not in monthly]
    days, order = read_dates(table, daily, options.get("date_order"))
    dates = dict(zip(daily, days, strict=True))
    # A spreadsheet keeps a month as its first day.
    is_monthly = bool(monthly) or any("month" in plain(c.header) and _are_firsts(dates[c]) for c in daily)
    if is_monthly:
        dates = {
            column: np.where(np.isnan(each), np.nan, months_of(np.nan_to_num(each))) for column, each in dates.items()
        }
        dates |= {column: read_months(table, column) for column in monthly}
    return [dates[column] for column in columns], order, is_monthly


def _are_firsts(days: Floats) -> bool:
    days = days[~np.isnan(days)]
    return len(days) > 0 and bool((first_days(months_of(days)) == days).all())
