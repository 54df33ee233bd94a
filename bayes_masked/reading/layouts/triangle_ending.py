"""The day on which a triangle's records end, and how much of its last period had passed by then."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...warning import WarningKind
from ...wording import worded
from ..advice import WordedError
from ..columns.conventions import Convention, describe_last_period
from ..columns.dated import PastAsOfError
from ..columns.dates import date_of
from ..columns.months import as_of_day
from ..columns.periods import Periods, day_named_in, months_of, read_periods
from ..formats.table import Column
from ..options import Options, spelled
from .triangle_ages import CellAges, Whole, final_ages
from .triangle_parts import Triangle

LAST_PERIOD_WHOLE_WARNING = WarningKind(
    "last_period_whole", "caution", "A triangle's last period is taken as whole, since its labels give it no dates."
)


class Ending(NamedTuple):
    """The last day, from 1970, if it is known; and the share of the last period that was seen."""

    day: float | None
    part: float = 1.0


def with_weeks_placed(found: Triangle, shipments: Column | None, options: Options) -> Triangle:
    """Settle whether the dates that head weekly columns are their weeks' first days or their last."""
    columns, order = found.periods, options.get("date_order")
    if columns is None or columns.unit != "weeks" or columns.days is None or columns.day_named:
        return found
    day = day_named_in(found.table.title)
    rows = read_periods(shipments.filled_texts(), order) if shipments else None
    # What is said of the rows' dates holds for the columns', if they are the same day of the week.
    if shipments and rows and rows.days is not None and not ((rows.days - columns.days[0]) % 7).any():
        day = rows.day_named or day_named_in(shipments.header) or day
    if day is None and "as_of" in options and as_of_day(options["as_of"], order) in columns.days:
        day = "last"
    remedy = "" if day else " If it is the last, write Week ending before each."
    found.table.notes.append(f"The date over each column is taken as the {day or 'first'} day of its week.{remedy}")
    return replace(found, periods=columns.named_by(day))


def ending_of(
    found: Triangle,
    rows: Periods | None,
    ages: CellAges,
    observed: Whole,
    convention: Convention,
    period: str,
    options: Options,
) -> Ending:
    given = float(np.floor(as_of_day(options["as_of"], options.get("date_order")))) if "as_of" in options else None
    last = _last_period(found.periods, rows, ages, observed, convention, given)
    if given is None:
        return Ending(last.last_day(int(last.starts[-1])) if last else None)
    if last is None:
        return _taken_as_whole(found, given, period)
    start = int(last.starts[-1])
    last_day, part = last.last_day(start), last.part_seen(start, given)
    assert last_day is not None
    if given > last_day + 1:
        raise WordedError(
            worded(
                "The triangle ends on {}, before the as-of date. Add the later periods, with 0 where there were "
                "no returns, or leave out {}.",
                date_of(last_day),
                spelled("as_of"),
            )
        )
    if part <= 0:
        raise PastAsOfError(given)
    # The date that heads the last column stands for the whole of it.
    if part >= 1 or (last.days is not None and given == last.days[-1] and last.day_named != "first"):
        return Ending(last_day)
    if final_ages(ages, observed) is None:
        return _taken_as_whole(found, given, period)
    describe_last_period(found.table, period, part, given)
    return Ending(given, part)


def _last_period(
    columns: Periods | None,
    rows: Periods | None,
    ages: CellAges,
    observed: Whole,
    convention: Convention,
    given: float | None,
) -> Periods | None:
    """Periods of the calendar that end with the triangle's last, from the columns' labels or else from the rows'."""
    if ages.is_calendar and columns and columns.scale in ("month", "day"):
        return columns
    if rows and rows.scale in ("month", "day") and ages.unit == rows.unit and observed.any():
        has_own_cells = ages.head_start or (convention.is_spread and not ages.skips_own_period)
        since_first = int((observed + ages.place)[observed > 0].max()) - has_own_cells
        start = int(rows.starts.min()) + since_first * rows.length
        # The rows' labels cannot show whether the period of shipment is the first in service. An earlier date does.
        if given is not None and not (has_own_cells or ages.skips_own_period) and rows.part_seen(start, given) <= 0:
            start -= rows.length
        return Periods(rows.scale, np.array([start]), rows.length)
    is_by_month = ages.is_calendar and columns and columns.scale == "month of year"
    if given is not None and columns and is_by_month and months_of(given) % 12 == columns.starts[-1]:
        return Periods("month", np.array([months_of(given)]))
    return None


def _taken_as_whole(found: Triangle, given: float, period: str) -> Ending:
    """For a triangle in which the as-of date cannot be placed. Most periods end with a month."""
    is_at_a_turn = months_of(given - 1) != months_of(given + 1)
    if period not in ("week", "day") and not is_at_a_turn:
        found.table.warn(
            LAST_PERIOD_WHOLE_WARNING,
            f"The last {period} is taken as whole, since the labels do not show how much of it had passed by "
            f"{date_of(given)}. If it had only begun, label the shipments and the returns in full, as in 2025-06, or "
            "leave it out.",
        )
    return Ending(given)
